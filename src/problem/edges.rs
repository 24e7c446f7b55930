//! Binds the template's edges to relations.

use foldhash::HashMap;
use gmmf_ingest::Result;
use gmmf_ingest::internal::{Graph, quoted};
use rayon::prelude::*;

use super::relation::{Combine, Relation};
use super::selection::Selection;
use crate::options::{MatchOptions, Padding};
use crate::template::{Criterion, Template};

/// What one template edge is scored against.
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
    pub crowd: Option<(Selection<'a>, Relation<'a>)>,
}

/// The index of `key`, which is the next free one if it is new.
fn number<K: std::hash::Hash + Eq>(known: &mut HashMap<K, usize>, key: K) -> usize {
    let next = known.len();
    *known.entry(key).or_insert(next)
}

/// The layers that any of the `selections` reads.
pub fn layers_of<'s, 'a: 's>(selections: impl Iterator<Item = &'s Selection<'a>>) -> Vec<usize> {
    let distinct: std::collections::BTreeSet<_> =
        selections.flat_map(|selection| &selection.layers).map(|layer| layer.0).collect();
    distinct.into_iter().collect()
}

impl<'a> Edges<'a> {
    pub fn bind(graph: &'a Graph, template: &'a Template, options: &MatchOptions) -> Result<Self> {
        let (mut kinds, mut selections, mut bindings) =
            (HashMap::default(), Vec::new(), Vec::new());
        for edge in &template.edges {
            let directed = edge.directed && graph.is_directed();
            let selection = number(&mut kinds, (Criterion::key(&edge.criteria), directed));
            if selection == selections.len() {
                let place = format!("{}, edge {}", template.origin, quoted(&edge.id));
                selections.push(Selection::new(
                    graph,
                    &edge.criteria,
                    directed,
                    options.weighted,
                    &place,
                )?);
            }
            let weight = edge.weight * if options.weighted { edge.strength } else { 1.0 };
            bindings.push(EdgeBinding {
                selection,
                rank: 0,
                relation: 0,
                presence: None,
                weight,
                explains: false,
            });
        }

        let mut order: Vec<usize> = (0..bindings.len()).collect();
        let priority = |edge: usize| (template.edges[edge].required, bindings[edge].weight);
        order.sort_by(|&a, &b| {
            priority(b).partial_cmp(&priority(a)).unwrap_or(std::cmp::Ordering::Equal)
        });
        let (mut recipes, mut between) =
            (HashMap::default(), HashMap::<[usize; 2], Vec<usize>>::default());
        for index in order {
            let (edge, selection) = (&template.edges[index], bindings[index].selection);
            let earlier = between
                .entry([edge.ends[0].min(edge.ends[1]), edge.ends[0].max(edge.ends[1])])
                .or_default();
            let same_way = |other: &&usize| {
                let other = &template.edges[**other];
                other.ends == edge.ends || !(other.directed && edge.directed && graph.is_directed())
            };
            let rivals = || earlier.iter().filter(same_way).map(|&other| &bindings[other]);
            let shares_layer = |other: &EdgeBinding| {
                let theirs = &selections[other.selection].layers;
                selections[selection]
                    .layers
                    .iter()
                    .any(|(layer, _)| theirs.binary_search_by_key(layer, |own| own.0).is_ok())
            };
            let rank = if options.weighted {
                0
            } else {
                rivals().filter(|other| other.selection == selection).count()
            };
            let explains = !rivals().any(|other| other.explains && shares_layer(other));
            earlier.push(index);
            let relation = number(
                &mut recipes,
                (selection, if options.weighted { Combine::Sum } else { Combine::Nth(rank) }),
            );
            let presence =
                edge.required.then(|| number(&mut recipes, (selection, Combine::HasNth(rank))));
            bindings[index] = EdgeBinding { rank, relation, presence, explains, ..bindings[index] };
        }

        let all = (options.padding == Padding::Centered).then(|| Selection::of_all_layers(graph));
        layers_of(selections.iter().chain(&all))
            .into_par_iter()
            .with_max_len(1)
            .try_for_each(|layer| graph.matrices(layer).map(drop))?;
        let mut recipes: Vec<_> = recipes.into_iter().collect();
        recipes.sort_unstable_by_key(|(_, index)| *index);
        let relations = recipes
            .iter()
            .map(|((selection, combine), _)| selections[*selection].relation(graph, *combine));
        let relations = relations.collect::<Result<_>>()?;
        let crowd = all
            .map(|all| all.relation(graph, Combine::Sum).map(|relation| (all, relation)))
            .transpose()?;
        Ok(Self { bindings, selections, relations, crowd })
    }
}
