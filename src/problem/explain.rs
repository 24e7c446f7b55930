//! How many candidates each part of a template has, and the likely typo where there are none.

use gmmf_ingest::internal::{Direction, Graph, Side};
use gmmf_ingest::{Result, Silent};
use serde::Serialize;

use super::built::Combine;
use super::candidates::Candidates;
use super::check_shape;
use super::hints::{edge_value_hints, node_hints, type_hints};
use super::node_set::NodeSet;
use super::selection::Selection;
use super::watch::Watch;
use crate::options::MatchOptions;
use crate::store::Store;
use crate::template::{Condition, Criterion, Template, TemplateEdge};

/// The candidates of a template's parts. It serialises to the output of `gmmf explain --json`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Explanation {
    /// The template's name.
    pub template: String,
    /// In the template's order.
    pub nodes: Vec<ExplainedPart>,
    /// In the template's order.
    pub edges: Vec<ExplainedPart>,
    /// By their ids.
    pub conditions: Vec<ExplainedCondition>,
    /// What the user should know of the template itself, a sentence each.
    #[serde(skip)]
    pub warnings: Vec<String>,
}

/// A template node or edge, and its candidates.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ExplainedPart {
    /// Its id in the template.
    pub id: String,
    /// What it asks for, in words.
    pub asks: String,
    /// The nodes whose similarity is above 0, or the pairs of nodes that a fitting edge joins.
    pub candidates: u64,
    /// For an edge: those of its candidates whose ends are candidates of the template edge's ends.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub between_candidates: Option<u64>,
    /// The likely typos, if it has no candidates.
    pub hints: Vec<String>,
}

/// A top-level condition of a template.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ExplainedCondition {
    /// The name by which it can be required.
    pub id: String,
    /// As the template words it.
    pub asks: String,
    /// The node or edge whose fit it is part of. `None` if it has a weight of its own.
    pub part_of: Option<String>,
    /// What breaking it costs.
    pub weight: f64,
    /// Whether a match that breaks it is no match.
    pub required: bool,
}

/// Counts the candidates in `store` of each node and edge of `template`, and suggests typos.
///
/// A template with parameters must have been given their values, by [`Template::with`].
pub fn explain(store: &Store, template: &Template) -> Result<Explanation> {
    let (graph, template) = (&store.graph, &*template.adjusted(&[], &[])?);
    check_shape(
        graph,
        template,
        &MatchOptions { allow_unmatched: true, ..MatchOptions::default() },
    )?;
    let mut candidates = Candidates::new(graph, template, Watch::new(&Silent));
    let (mut nodes, mut similarities) = (Vec::new(), Vec::new());
    for node in &template.nodes {
        let similarity = candidates.of(&node.criteria, "")?;
        nodes.push(ExplainedPart {
            id: node.id.clone(),
            asks: Criterion::describe(&node.criteria),
            candidates: similarity.candidates.len.into(),
            between_candidates: None,
            hints: node_hints(graph, &node.criteria, &mut candidates)?,
        });
        similarities.push(similarity);
    }
    let explained = |edge: &TemplateEdge| {
        explain_edge(graph, template, edge, edge.ends.map(|end| &similarities[end].candidates))
    };
    let edges = template.edges.iter().map(explained).collect::<Result<_>>()?;
    Ok(Explanation {
        template: template.name.clone(),
        nodes,
        edges,
        conditions: conditions(template),
        warnings: template.warnings.clone(),
    })
}

fn conditions(template: &Template) -> Vec<ExplainedCondition> {
    let nodes = template.nodes.iter().map(|node| (&node.id, node.weight, &node.criteria, false));
    let edges =
        template.edges.iter().map(|edge| (&edge.id, edge.weight, &edge.criteria, edge.required));
    let of_parts = nodes.chain(edges).flat_map(|(part, weight, criteria, required)| {
        criteria.iter().filter_map(move |criterion| {
            let written = criterion.written.clone().filter(|written| !written.id.is_empty())?;
            let (part_of, required) = (Some(part.clone()), required || criterion.required);
            Some(ExplainedCondition {
                id: written.id,
                asks: written.words,
                part_of,
                weight,
                required,
            })
        })
    });
    let of_its_own = |condition: &Condition| ExplainedCondition {
        id: condition.written.id.clone(),
        asks: condition.written.words.clone(),
        part_of: None,
        weight: condition.weight(),
        required: condition.required,
    };
    let mut all: Vec<_> = of_parts.chain(template.conditions.iter().map(of_its_own)).collect();
    // Shorter first keeps where2 before where10.
    all.sort_by(|a, b| (a.id.len(), &a.id).cmp(&(b.id.len(), &b.id)));
    all
}

/// `from` and `to` are the candidates of its ends.
fn explain_edge(
    graph: &Graph,
    template: &Template,
    edge: &TemplateEdge,
    [from, to]: [&NodeSet; 2],
) -> Result<ExplainedPart> {
    let selection = Selection::new(graph, &edge.criteria, edge.directed, false, "")?;
    let watch = Watch::new(&Silent);
    let relation = selection.relation(Combine::HasNth(0), watch)?;
    let count = |direction| -> u64 {
        let matrix = relation.matrix(direction);
        let in_row = |index: usize| {
            let source = matrix.csr.rows[index];
            let fits = |&&node: &&u32| to.contains(node) && edge.is_loop() == (node == source);
            if from.contains(source) {
                matrix.row_at(index).nodes.iter().filter(fits).count()
            } else {
                0
            }
        };
        matrix.csr.rows_within(from.hull.clone()).map(in_row).sum::<usize>() as u64
    };
    let all = relation.matrix(Direction::Outgoing).csr.targets.len() as u64;
    let between = count(Direction::Outgoing);
    let mut hints = type_hints(graph, Side::Edges, &edge.criteria)?;
    if all == 0 && !selection.layers.is_empty() {
        hints.extend(edge_value_hints(graph, edge, watch)?);
    }
    if between == 0
        && let reversed @ 1.. = count(Direction::Incoming)
    {
        hints.push(format!("{reversed} such edges run the other way; is it reversed?"));
    }
    let [source, target] = edge.ends.map(|end| &template.nodes[end].id);
    let arrow = if edge.directed { "->" } else { "--" };
    let asks = format!("{source} {arrow} {target}: {}", Criterion::describe(&edge.criteria));
    Ok(ExplainedPart {
        id: edge.id.clone(),
        asks,
        candidates: all,
        between_candidates: Some(between),
        hints,
    })
}
