//! Binds the template's edges to relations.
//!
//! One graph edge satisfies one template edge, so template edges that could take the same graph
//! edge cannot be scored apart. If they ask for the same thing, the k-th of them is scored against
//! the k-th best graph edge. If they do not, they are [`Rivals`], and are scored together.

use std::collections::BTreeMap;
use std::collections::hash_map::Entry;
use std::ops::Index;

use foldhash::HashMap;
use gmmf_ingest::Result;
use gmmf_ingest::internal::Graph;
use rayon::prelude::*;

use super::built::Combine;
use super::place;
use super::relation::Relation;
use super::rivals::{Rival, Rivals, Tally};
use super::selection::{Selection, SelectionId, Selections, Witness};
use super::watch::Watch;
use crate::options::{MatchOptions, Padding};
use crate::template::{Criterion, Template, TemplateEdge};

/// One of a problem's relations.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct RelationId(usize);

/// What one template edge accepts, and what it weighs.
pub struct EdgeBinding {
    pub selection: SelectionId,
    /// Its entry A[i,j] of the template's matrix.
    pub weight: f64,
    /// Whether it is the first of the template edges that ask for its layer between its ends.
    /// Centered padding counts such a layer once.
    pub is_first_in_layer: bool,
}

/// One term of the objective between two template nodes: a template edge, or several rivals.
pub struct Link {
    pub ends: [usize; 2],
    /// The template edges that it scores.
    pub edges: Vec<usize>,
    /// It has an entry wherever one of those edges is matched, and earns `weight` times that.
    pub relation: RelationId,
    pub weight: f64,
    /// Under centered padding: how many layers its edges take between two nodes, which are
    /// thereby not extra.
    pub explained: Option<RelationId>,
    /// If it has required edges: the relation that is 1 wherever they are all matched.
    pub required: Option<RelationId>,
    /// The first of the template edges that it takes turns with, or else its own first.
    pub rivalry: usize,
    choice: Choice,
}

/// Which graph edges a link's template edges take.
#[derive(Clone, PartialEq)]
enum Choice {
    /// The k-th best of a selection, counted from 0.
    Nth(SelectionId, usize),
    Rivals(Rivals),
}

/// How a relation is made.
#[derive(PartialEq)]
enum Recipe {
    Alone(SelectionId, Combine),
    Together(Rivals, Tally),
}

pub struct Edges<'a> {
    pub bindings: Vec<EdgeBinding>,
    pub links: Vec<Link>,
    pub selections: Selections<'a>,
    relations: Vec<Relation<'a>>,
    /// Under centered padding: all layers, and how many of them join each pair either way.
    pub extra: Option<(Selection<'a>, Relation<'a>)>,
}

impl<'a> Index<RelationId> for Edges<'a> {
    type Output = Relation<'a>;

    fn index(&self, id: RelationId) -> &Relation<'a> {
        &self.relations[id.0]
    }
}

impl<'a> Edges<'a> {
    pub fn bind(
        graph: &'a Graph,
        template: &'a Template,
        options: &MatchOptions,
        watch: Watch,
    ) -> Result<Self> {
        let mut binder = Binder::new(graph, template, options)?;
        for parallel in parallel_edges(template, &binder.bindings) {
            binder.mark_first_in_layer(&parallel);
            binder.competing(&parallel).iter().for_each(|edges| binder.add_links(edges));
        }
        let Binder { selections, bindings, mut links, recipes, is_centered, .. } = binder;
        links.sort_by_key(|link| link.edges[0]);

        // Confirms their checksums on all threads.
        let layers = if is_centered { graph.layers().collect() } else { selections.layers() };
        layers
            .into_par_iter()
            .with_max_len(1)
            .try_for_each(|layer| watch.check().and_then(|()| layer.matrices().map(drop)))?;
        let make = |recipe: &Recipe| match recipe {
            Recipe::Alone(selection, combine) => selections[*selection].relation(*combine, watch),
            Recipe::Together(rivals, tally) => rivals.relation(graph, &selections, *tally, watch),
        };
        let relations = recipes.iter().map(make).collect::<Result<_>>()?;
        let all = is_centered.then(|| Selection::of_all_layers(graph));
        let extra = all
            .map(|all| all.relation(Combine::Sum, watch).map(|relation| (all, relation)))
            .transpose()?;
        Ok(Self { bindings, links, selections, relations, extra })
    }

    /// The graph edge that each of a link's edges takes, with the link's ends at `places`.
    pub fn witnesses(&self, link: &Link, places: [u32; 2]) -> Result<Vec<Option<Witness<'a>>>> {
        match &link.choice {
            Choice::Nth(selection, rank) => {
                let between = self.selections[*selection].between(places[0], places[1])?;
                Ok(vec![between.get(*rank).copied()])
            }
            Choice::Rivals(rivals) => rivals.choose(&self.selections, places),
        }
    }
}

/// The edges between each pair of template nodes: the required first, and then the heavier.
fn parallel_edges(template: &Template, bindings: &[EdgeBinding]) -> Vec<Vec<usize>> {
    let mut order: Vec<usize> = (0..bindings.len()).collect();
    order.sort_by(|&a, &b| bindings[b].weight.total_cmp(&bindings[a].weight));
    order.sort_by_key(|&edge| !template.edges[edge].required);
    let mut between = BTreeMap::<[usize; 2], Vec<usize>>::new();
    for edge in order {
        between.entry(template.edges[edge].sorted_ends()).or_default().push(edge);
    }
    between.into_values().collect()
}

struct Binder<'a> {
    graph: &'a Graph,
    edges: &'a [TemplateEdge],
    is_weighted: bool,
    is_centered: bool,
    selections: Selections<'a>,
    bindings: Vec<EdgeBinding>,
    links: Vec<Link>,
    recipes: Vec<Recipe>,
}

impl<'a> Binder<'a> {
    fn new(graph: &'a Graph, template: &'a Template, options: &MatchOptions) -> Result<Self> {
        let (mut kinds, mut selections) = (HashMap::default(), Selections::default());
        let mut bindings = Vec::new();
        for edge in &template.edges {
            let directed = edge.directed && graph.is_directed();
            let kind = (Criterion::key(&edge.criteria), directed);
            let selection = match kinds.entry(kind) {
                Entry::Occupied(known) => *known.get(),
                Entry::Vacant(new) => {
                    let (criteria, place) = (&edge.criteria, place(template, "edge", &edge.id));
                    *new.insert(selections.add(Selection::new(
                        graph,
                        criteria,
                        directed,
                        options.weighted,
                        &place,
                    )?))
                }
            };
            let weight = edge.weight * if options.weighted { edge.strength } else { 1.0 };
            bindings.push(EdgeBinding { selection, weight, is_first_in_layer: false });
        }
        Ok(Self {
            graph,
            edges: &template.edges,
            is_weighted: options.weighted,
            is_centered: options.padding == Padding::Centered,
            selections,
            bindings,
            links: Vec::new(),
            recipes: Vec::new(),
        })
    }

    fn selection(&self, edge: usize) -> &Selection<'a> {
        &self.selections[self.bindings[edge].selection]
    }

    /// Whether two parallel edges accept a layer and a direction in common.
    fn overlap(&self, a: usize, b: usize) -> bool {
        let (first, second) = (&self.edges[a], &self.edges[b]);
        let are_directed = first.directed && second.directed && self.graph.is_directed();
        (first.ends == second.ends || !are_directed)
            && self.selection(a).shares_a_layer_with(self.selection(b))
    }

    fn mark_first_in_layer(&mut self, parallel: &[usize]) {
        let mut firsts = Vec::new();
        for &edge in parallel {
            if !firsts.iter().any(|&first| self.overlap(first, edge)) {
                self.bindings[edge].is_first_in_layer = true;
                firsts.push(edge);
            }
        }
    }

    /// Splits parallel edges into sets, such that no set affects what another earns. Edges of
    /// different clauses may share a graph edge, but centered padding must count its layer once.
    fn competing(&self, parallel: &[usize]) -> Vec<Vec<usize>> {
        let compete = |a: usize, b: usize| {
            !self.is_weighted
                && (self.is_centered || self.edges[a].clause == self.edges[b].clause)
                && self.overlap(a, b)
        };
        let mut sets: Vec<Vec<usize>> = Vec::new();
        for (at, &edge) in parallel.iter().enumerate() {
            let joined =
                sets.extract_if(.., |set| set.iter().any(|&at| compete(parallel[at], edge)));
            let mut set: Vec<usize> = joined.flatten().chain([at]).collect();
            set.sort();
            sets.push(set);
        }
        sets.into_iter().map(|set| set.into_iter().map(|at| parallel[at]).collect()).collect()
    }

    /// Whether the best choice is for the k-th of these edges to take the k-th best graph edge.
    fn take_turns(&self, edges: &[usize]) -> bool {
        let (first, selection) = (edges[0], self.selection(edges[0]));
        let is_alike = |&other: &usize| {
            self.bindings[other].selection == self.bindings[first].selection
                && self.edges[other].clause == self.edges[first].clause
                && (self.edges[other].required == self.edges[first].required
                    || !selection.is_graded())
        };
        let has_one_layer = selection.layers.len() == 1 && !selection.either_way;
        edges.len() == 1 || (edges.iter().all(is_alike) && (has_one_layer || !self.is_centered))
    }

    fn relation(&mut self, recipe: Recipe) -> RelationId {
        let known = self.recipes.iter().position(|known| *known == recipe);
        self.recipes.extend(known.is_none().then_some(recipe));
        RelationId(known.unwrap_or(self.recipes.len() - 1))
    }

    fn add_links(&mut self, edges: &[usize]) {
        if self.take_turns(edges) {
            (0..edges.len()).for_each(|rank| self.add_single(edges, rank));
        } else {
            self.add_rivals(edges);
        }
    }

    fn add_single(&mut self, in_turn: &[usize], rank: usize) {
        let (edge, rivalry) = (in_turn[rank], in_turn[0]);
        let EdgeBinding { selection, weight, .. } = self.bindings[edge];
        let value = if self.is_weighted { Combine::Sum } else { Combine::Nth(rank) };
        let has_values = self.is_weighted || self.selection(edge).is_graded();
        let presence = if has_values { Combine::HasNth(rank) } else { value };
        let (explains, is_required) = (self.is_centered && rank == 0, self.edges[edge].required);
        let mut relation = |combine| self.relation(Recipe::Alone(selection, combine));
        let (relation, explained, required) = (
            relation(value),
            explains.then(|| relation(presence)),
            is_required.then(|| relation(presence)),
        );
        let (ends, choice) = (self.edges[edge].ends, Choice::Nth(selection, rank));
        let edges = vec![edge];
        self.links.push(Link {
            ends,
            edges,
            relation,
            weight,
            explained,
            required,
            rivalry,
            choice,
        });
    }

    fn add_rivals(&mut self, edges: &[usize]) {
        let ends = self.edges[edges[0]].ends;
        let rival = |&edge: &usize| Rival {
            selection: self.bindings[edge].selection,
            weight: self.bindings[edge].weight,
            is_required: self.edges[edge].required,
            is_flipped: self.edges[edge].ends != ends && self.graph.is_directed(),
            clause: self.edges[edge].clause,
        };
        let rivals =
            Rivals { edges: edges.iter().map(rival).collect(), is_centered: self.is_centered };
        let is_required = rivals.edges.iter().any(|rival| rival.is_required);
        let mut relation = |tally| self.relation(Recipe::Together(rivals.clone(), tally));
        let link = Link {
            ends,
            edges: edges.to_vec(),
            relation: relation(Tally::Earned),
            weight: 1.0,
            explained: rivals.is_centered.then(|| relation(Tally::Layers)),
            required: is_required.then(|| relation(Tally::Required)),
            rivalry: edges[0],
            choice: Choice::Rivals(rivals),
        };
        self.links.push(link);
    }
}
