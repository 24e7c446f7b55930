//! What a search gives back, in the user's own ids. These types are also the format of the JSON output.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// The outcome of a search. It serialises to the output of `gmmf match --json`.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Matches {
    /// The template's name.
    pub template: String,
    /// False if a time limit or an interrupt cut the search short.
    pub complete: bool,
    /// Whether [`max_matches`](crate::MatchOptions::max_matches) ended the search, so that there may be more.
    #[serde(default)]
    pub capped: bool,
    /// Why the search ended. `None` in the record of a run from before this field.
    #[serde(default)]
    pub stopped: Option<Stop>,
    /// Whether it is certain that no match scores above the first or, if there is none, that none exists.
    #[serde(default)]
    pub proved: bool,
    /// Whether it is certain that every match has an edit.
    #[serde(default)]
    pub no_exact_copy: bool,
    /// If given, every match that [`enumerate`](crate::enumerate) has within this edit distance is here.
    #[serde(default)]
    pub listed_within: Option<f64>,
    /// No match can have a greater objective.
    pub upper_bound: f64,
    /// What the user should know, a sentence each.
    pub warnings: Vec<String>,
    /// The distinct matches, best first.
    pub matches: Vec<Match>,
    /// What each restart found, in order.
    #[serde(skip)]
    pub restarts: Vec<Restart>,
    #[serde(skip)]
    pub(crate) outline: Vec<NodeOutline>,
}

/// Why a search ended.
#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Stop {
    /// Further seeds had stopped bringing new copies.
    NothingNew,
    /// New matches were still coming, but too slowly to go on. More restarts search further.
    Slowed,
    /// It had as many matches as were wanted.
    MaxMatches,
    /// Every random restart had given its match.
    Restarts,
    /// The time limit passed, or it was interrupted.
    CutShort,
}

/// One placement of the template in the graph.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Match {
    /// From 1.
    pub rank: usize,
    /// From 1. A match that shares most of its nodes with a better one has that one's group.
    pub group: usize,
    /// The objective, free of the penalties that steered the search.
    pub objective: f64,
    /// The total cost of [`Match::edits`].
    pub edit_distance: f64,
    /// The template edges that the graph has.
    pub edges_matched: usize,
    /// The template edges that it lacks.
    pub edges_missing: usize,
    /// Graph edges between matched nodes that the template lacks. Counted under centered padding only.
    pub edges_extra: usize,
    /// Whether the objective reaches the upper bound, which proves that no match is better. Under
    /// [`prove`](crate::MatchOptions::prove), that is the bound which the proof has left.
    pub optimal: bool,
    /// In bits: how unlikely its edges are, given the degrees of their ends.
    #[serde(default)]
    pub surprise: f64,
    /// Whether a match this good is not to be expected anywhere in a random graph with the same
    /// types and degrees. A group that owes this to a part of a better match does not stand out.
    #[serde(default)]
    pub stands_out: bool,
    /// The graph node of each template node, by id.
    pub mapping: BTreeMap<String, String>,
    /// How the match differs from the template.
    pub edits: Vec<Edit>,
    /// In the template's order.
    pub nodes: Vec<MatchedNode>,
    /// In the template's order.
    pub edges: Vec<MatchedEdge>,
    /// The values that the template's `RETURN` asks for, by name and in its order.
    #[serde(default, skip_serializing_if = "serde_json::Map::is_empty")]
    pub returned: serde_json::Map<String, serde_json::Value>,
}

/// A template node and its place.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MatchedNode {
    /// Its id in the template.
    pub template_node: String,
    /// The graph node's id. `None` only under [`allow_unmatched`](crate::MatchOptions::allow_unmatched).
    pub node: Option<String>,
    /// The graph node's labels, joined by `; `.
    pub node_type: String,
    /// The graph node's `label`, `name`, `title` or `textValue`, if it has one.
    pub label: Option<String>,
    /// S, before `--avoid`.
    pub similarity: f64,
}

/// A template edge, and the graph edge that matches it if there is one.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MatchedEdge {
    /// Its id in the template.
    pub template_edge: String,
    /// The template node that it leaves.
    pub template_src: String,
    /// The template node that it enters.
    pub template_dst: String,
    /// False if an edge in either direction will do.
    pub directed: bool,
    /// What it asks for, in words.
    pub wanted: String,
    /// Whether the graph has such an edge.
    pub matched: bool,
    /// How well that edge fits, from 0 to 1.
    pub similarity: f64,
    /// That edge's type.
    pub edge_type: Option<String>,
    /// The input file that it came from.
    pub source_file: Option<String>,
    /// Its place among that file's data rows, from 1.
    pub source_row: Option<u64>,
}

/// One difference between the template and a match.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Edit {
    /// What is wrong.
    pub kind: EditKind,
    /// The id of the template's node, edge or condition. For an extra edge, its type.
    pub id: String,
    /// The template nodes concerned: one, a source and a target, or all that a condition depends on.
    pub template_nodes: Vec<String>,
    /// Its part of the edit distance.
    pub cost: f64,
    /// The conditions that are not met, as the template words them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub condition: Option<String>,
}

/// The ways in which a match can differ from its template.
#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum EditKind {
    /// The graph lacks a template edge.
    MissingEdge,
    /// A graph edge fits a template edge only in part.
    ImperfectEdge,
    /// The graph has an edge that the template lacks.
    ExtraEdge,
    /// A node's similarity is below 1.
    ImperfectNode,
    /// A condition that has a weight of its own does not hold, or holds only in part.
    BrokenConstraint,
}

/// What one restart found.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Restart {
    /// The rank of its match, which `--top` may have cut. `None` if it lacks a required edge.
    pub rank: Option<usize>,
    /// The objective of its match.
    pub objective: f64,
    /// The edit distance of its match.
    pub edit_distance: f64,
    /// Its Frank-Wolfe iterations.
    pub iterations: u32,
}

/// What the report says of a template node.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub(crate) struct NodeOutline {
    pub id: String,
    pub wanted: String,
    pub candidates: u64,
    /// The distinct graph nodes that the restarts put there.
    pub recovered: u64,
}

impl Matches {
    /// The mappings in a printed outcome. All else may have been cut from it, as by `jq`.
    pub(crate) fn mappings_in(json: &str) -> serde_json::Result<Vec<BTreeMap<String, String>>> {
        #[derive(Deserialize)]
        struct Printed {
            matches: Vec<Mapped>,
        }
        #[derive(Deserialize)]
        struct Mapped {
            mapping: BTreeMap<String, String>,
        }
        let Printed { matches } = serde_json::from_str(json)?;
        Ok(matches.into_iter().map(|found| found.mapping).collect())
    }

    /// Keeps the `top` matches, if that is given.
    pub(crate) fn truncate(&mut self, top: Option<usize>) {
        let cut = self.matches.drain(top.unwrap_or(usize::MAX).min(self.matches.len())..);
        let least_cut = cut.map(|found| found.edit_distance).fold(f64::INFINITY, f64::min);
        self.listed_within.take_if(|within| least_cut <= *within);
    }

    /// The best match of each group, best first.
    pub fn best_of_groups(&self) -> impl Iterator<Item = &Match> {
        let mut groups = 0;
        self.matches.iter().filter(move |found| {
            let opens_group = found.group > groups;
            groups = groups.max(found.group);
            opens_group
        })
    }
}

impl MatchedNode {
    pub(crate) fn shown(&self) -> &str {
        self.node.as_deref().unwrap_or("(unmatched)")
    }
}

impl Match {
    pub(crate) fn edits_of(&self, kind: EditKind) -> impl Iterator<Item = &Edit> {
        self.edits.iter().filter(move |edit| edit.kind == kind)
    }
}
