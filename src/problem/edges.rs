//! Binds the template's edges to relations.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use foldhash::HashMap;
use gmmf_ingest::Result;
use gmmf_ingest::internal::{Graph, Layer};
use rayon::prelude::*;

use super::place;
use super::relation::{Combine, Relation};
use super::selection::Selection;
use crate::options::{MatchOptions, Padding};
use crate::template::{Criterion, Template};

/// What one template edge is scored against.
#[derive(Default)]
pub struct EdgeBinding {
    /// Edges of one kind have the same selection.
    pub selection: usize,
    /// Its place among the parallel edges of its kind, heaviest first.
    pub rank: usize,
    pub relation: usize,
    /// For a required edge: the relation that is 1 wherever the edge is present.
    pub presence: Option<usize>,
    /// A[i,j].
    pub weight: f64,
    /// Under centered padding: whether the graph edge that matches it is thereby not extra. Of
    /// several template edges that could claim the same one, only the first does.
    pub explains: bool,
}

pub struct Edges<'a> {
    pub bindings: Vec<EdgeBinding>,
    pub selections: Vec<Selection<'a>>,
    pub relations: Vec<Relation<'a>>,
    /// Under centered padding: all layers, and how many of them join each pair either way.
    pub extra: Option<(Selection<'a>, Relation<'a>)>,
}

/// The index of `key`, which is the next free one if it is new.
fn number<K: std::hash::Hash + Eq>(known: &mut HashMap<K, usize>, key: K) -> usize {
    let next = known.len();
    *known.entry(key).or_insert(next)
}

/// The layers that any of the `selections` reads.
pub fn layers_of<'s, 'a: 's>(
    selections: impl Iterator<Item = &'s Selection<'a>>,
) -> Vec<Layer<'a>> {
    let all = selections.flat_map(|selection| &selection.layers);
    let distinct: BTreeMap<_, _> = all.map(|&(layer, _)| (layer.name(), layer)).collect();
    distinct.into_values().collect()
}

impl<'a> Edges<'a> {
    pub fn bind(graph: &'a Graph, template: &'a Template, options: &MatchOptions) -> Result<Self> {
        let (selections, mut bindings) = select(graph, template, options.weighted)?;
        rank_parallel_edges(graph, template, &selections, &mut bindings);
        let mut recipes = HashMap::default();
        for (edge, binding) in template.edges.iter().zip(&mut bindings) {
            // Weights add up, so each of several parallel edges earns them all.
            if options.weighted {
                binding.rank = 0;
            }
            let (selection, rank) = (binding.selection, binding.rank);
            let combine = if options.weighted { Combine::Sum } else { Combine::Nth(rank) };
            binding.relation = number(&mut recipes, (selection, combine));
            binding.presence =
                edge.required.then(|| number(&mut recipes, (selection, Combine::HasNth(rank))));
        }

        let all = (options.padding == Padding::Centered).then(|| Selection::of_all_layers(graph));
        // Confirms their checksums on all threads.
        let layers = layers_of(selections.iter().chain(&all)).into_par_iter().with_max_len(1);
        layers.try_for_each(|layer| layer.matrices().map(drop))?;
        let mut recipes: Vec<_> = recipes.into_iter().collect();
        recipes.sort_unstable_by_key(|(_, index)| *index);
        let relations = recipes
            .iter()
            .map(|&((selection, combine), _)| selections[selection].relation(combine));
        let relations = relations.collect::<Result<_>>()?;
        let extra = all
            .map(|all| all.relation(Combine::Sum).map(|relation| (all, relation)))
            .transpose()?;
        Ok(Self { bindings, selections, relations, extra })
    }
}

/// A selection for each kind of edge, and bindings that have only theirs and their weight.
fn select<'a>(
    graph: &'a Graph,
    template: &'a Template,
    weighted: bool,
) -> Result<(Vec<Selection<'a>>, Vec<EdgeBinding>)> {
    let mut kinds = HashMap::default();
    let mut selections = Vec::new();
    let mut bindings = Vec::new();
    for edge in &template.edges {
        let directed = edge.directed && graph.is_directed();
        let selection = number(&mut kinds, (Criterion::key(&edge.criteria), directed));
        if selection == selections.len() {
            let place = place(template, "edge", &edge.id);
            selections.push(Selection::new(graph, &edge.criteria, directed, weighted, &place)?);
        }
        let weight = edge.weight * if weighted { edge.strength } else { 1.0 };
        bindings.push(EdgeBinding { selection, weight, ..EdgeBinding::default() });
    }
    Ok((selections, bindings))
}

/// Sets `rank` and `explains`. Required edges come first, and then the heavier.
fn rank_parallel_edges(
    graph: &Graph,
    template: &Template,
    selections: &[Selection],
    bindings: &mut [EdgeBinding],
) {
    let mut order: Vec<usize> = (0..bindings.len()).collect();
    let priority = |edge: usize| (template.edges[edge].required, bindings[edge].weight);
    order.sort_by(|&a, &b| priority(b).partial_cmp(&priority(a)).unwrap_or(Ordering::Equal));
    let mut between = HashMap::<[usize; 2], Vec<usize>>::default();
    for index in order {
        let edge = &template.edges[index];
        let selection = bindings[index].selection;
        let [from, to] = edge.ends;
        let earlier = between.entry([from.min(to), from.max(to)]).or_default();
        let same_way = |&&other: &&usize| {
            let other = &template.edges[other];
            other.ends == edge.ends || !(other.directed && edge.directed && graph.is_directed())
        };
        let rivals = || earlier.iter().filter(same_way).map(|&other| &bindings[other]);
        let rank = rivals().filter(|other| other.selection == selection).count();
        let is_claimed = rivals().any(|other| {
            other.explains
                && selections[other.selection].shares_a_layer_with(&selections[selection])
        });
        (bindings[index].rank, bindings[index].explains) = (rank, !is_claimed);
        earlier.push(index);
    }
}
