//! The symmetries of a template: permutations of its nodes that change nothing that it asks for.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};
use xxhash_rust::xxh3::xxh3_128_with_seed;

use super::Image;
use super::Problem;
use super::condition_key::{ConditionKey, Feature, class_of};
use crate::random::mix;
use crate::template::TemplateEdge;

#[derive(Clone)]
pub struct Features {
    /// The nodes, and then the edges.
    parts: Vec<Feature>,
    /// Each with the template nodes that it depends on.
    conditions: Vec<(ConditionKey, Vec<usize>)>,
    size: usize,
    graph_nodes: u32,
}

/// The template, with all that it asks of one node, or between two, as a single label.
pub struct Labels {
    pub colours: Vec<u64>,
    pub neighbours: Vec<BTreeMap<usize, u64>>,
}

/// Numbers the edges that are alike and parallel, as a condition names one and not the other.
fn told_apart(edges: &[Feature]) -> Vec<Feature> {
    let mut seen = HashMap::<_, u64>::default();
    let numbered = |edge: &Feature| {
        let count = seen.entry((edge.class, edge.laid(&|end| end as u32))).or_default();
        *count += 1;
        Feature { class: mix(edge.class, *count), ..*edge }
    };
    edges.iter().map(numbered).collect()
}

/// Where parallel edges are of several clauses, what an edge asks includes which others are of its
/// own, but not which number that clause has.
fn with_clauses(features: &[Feature], edges: &[TemplateEdge]) -> Vec<Feature> {
    let pair = TemplateEdge::sorted_ends;
    let split: HashSet<_> = edges.iter().filter(|edge| edge.clause > 0).map(pair).collect();
    let with_clause = |(&own, edge): (&Feature, &TemplateEdge)| {
        let all = features.iter().zip(edges).take_while(|_| split.contains(&pair(edge)));
        let fellows =
            all.filter(|(_, other)| pair(other) == pair(edge) && other.clause == edge.clause);
        let seen = |(other, _): (&Feature, _)| {
            mix(
                other.class,
                u64::from(own.is_ordered && other.is_ordered && other.ends != own.ends),
            )
        };
        Feature {
            class: fellows
                .map(seen)
                .map(|seen| mix(own.class, seen))
                .fold(own.class, u64::wrapping_add),
            ..own
        }
    };
    features.iter().zip(edges).map(with_clause).collect()
}

impl Features {
    pub fn of(problem: &Problem) -> Self {
        let (template, is_directed) = (problem.template, problem.graph.is_directed());
        let nodes = problem.nodes.iter().enumerate().map(|(row, node)| Feature {
            class: node.class,
            ends: [row; 2],
            is_ordered: true,
        });
        let edges: Vec<Feature> = problem
            .bound_edges()
            .map(|(edge, binding)| Feature {
                class: class_of((binding.weight, binding.selection, edge.required)),
                ends: edge.ends,
                is_ordered: edge.directed && is_directed,
            })
            .collect();
        let edges = with_clauses(&edges, &template.edges);
        let named = told_apart(&edges);
        let conditions = template.conditions.iter().map(|condition| {
            (
                ConditionKey::of(condition, &named, is_directed),
                template.nodes_of(&condition.expression),
            )
        });
        let (conditions, parts) = (conditions.collect(), nodes.chain(edges).collect());
        Self { parts, conditions, size: problem.size(), graph_nodes: problem.graph.node_count() }
    }

    /// Those of the nodes and edges alone.
    pub fn without_conditions(self) -> Self {
        Self { conditions: Vec::new(), ..self }
    }

    fn key_of_conditions(&self, place: &dyn Fn(usize) -> u32) -> u64 {
        self.conditions.iter().map(|(key, _)| key.at(place)).fold(0, u64::wrapping_add)
    }

    /// Whether the conditions are the same with each node moved to `image(row)`. Labels show that only in part.
    pub fn keeps_conditions(&self, image: &dyn Fn(usize) -> usize) -> bool {
        self.key_of_conditions(&|row| image(row) as u32)
            == self.key_of_conditions(&|row| row as u32)
    }

    pub fn labels(&self) -> Labels {
        /// A condition on more nodes than this gives no label to each pair of them.
        const MOST_PAIRED: usize = 8;
        let (mut colours, mut neighbours) =
            (vec![0u64; self.size], vec![BTreeMap::new(); self.size]);
        let mut add = |own: usize, other: usize, hash: u64| {
            let label = if own == other {
                &mut colours[own]
            } else {
                neighbours[own].entry(other).or_default()
            };
            *label = label.wrapping_add(hash);
        };
        for &Feature { class, ends: [from, to], is_ordered } in &self.parts {
            add(from, to, mix(class, 1));
            add(to, from, mix(class, 1 + u64::from(is_ordered)));
        }
        for (key, nodes) in &self.conditions {
            for &own in nodes {
                for &other in
                    nodes.iter().filter(|&&other| other == own || nodes.len() <= MOST_PAIRED)
                {
                    add(
                        own,
                        other,
                        key.at(&|row| u32::from(row == own) + 2 * u32::from(row == other)),
                    );
                }
            }
        }
        Labels { colours, neighbours }
    }

    /// Equal for matches that differ by a symmetry. Those lay the same features on the same graph
    /// nodes, so a hash of that serves, and no symmetry has to be found.
    pub fn key(&self, image: &Image) -> u128 {
        // The places that stand for "unmatched" are all alike.
        let place = |row: usize| image[row].min(self.graph_nodes);
        let laid = |feature: &Feature| {
            xxh3_128_with_seed(&feature.laid(&place).to_le_bytes(), feature.class)
        };
        self.parts.iter().map(laid).fold(self.key_of_conditions(&place).into(), u128::wrapping_add)
    }
}
