//! The symmetries of a template: permutations of its nodes that change nothing that it asks for.

use foldhash::HashSet;
use xxhash_rust::xxh3::{xxh3_64, xxh3_128_with_seed};

use super::Problem;
use super::objective::Image;
use crate::random::mix;
use crate::template::{Measure, TemplateEdge};

/// A node, an edge or a constraint of the template, reduced to what it asks for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Feature {
    pub class: u64,
    pub ends: [usize; 2],
    pub is_ordered: bool,
}

#[derive(Clone)]
pub struct Features {
    pub all: Vec<Feature>,
    graph_nodes: u32,
}

/// Where parallel edges are of several clauses, what an edge asks includes which others are of its
/// own, but not which number that clause has.
fn with_clauses(features: &[Feature], edges: &[TemplateEdge]) -> Vec<Feature> {
    let pair =
        |edge: &TemplateEdge| [edge.ends[0].min(edge.ends[1]), edge.ends[0].max(edge.ends[1])];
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
        let class = |text: String| xxh3_64(text.as_bytes());
        let nodes = problem.nodes.iter().enumerate().map(|(row, node)| Feature {
            class: node.class,
            ends: [row; 2],
            is_ordered: true,
        });
        let edges: Vec<Feature> = problem
            .bound_edges()
            .map(|(edge, binding)| Feature {
                class: class(format!("{:?}", (binding.weight, binding.selection, edge.required))),
                ends: edge.ends,
                is_ordered: edge.directed && problem.graph.is_directed(),
            })
            .collect();
        let edges = with_clauses(&edges, &problem.template.edges);
        let constraints = problem.template.constraints.iter().map(|spec| Feature {
            class: class(format!("{:?}", (spec.weight, &spec.measure, spec.min, spec.max))),
            ends: spec.ends,
            is_ordered: spec.measure != Measure::Distance && spec.min != spec.max.map(|max| -max),
        });
        let all = nodes.chain(edges).chain(constraints).collect();
        Self { all, graph_nodes: problem.graph.node_count() }
    }

    /// Equal for matches that differ by a symmetry. Those lay the same features on the same graph
    /// nodes, so a hash of that serves, and no symmetry has to be found.
    pub fn key(&self, image: &Image) -> u128 {
        let laid = |feature: &Feature| {
            // The places that stand for "unmatched" are all alike.
            let [a, b] = feature.ends.map(|end| u64::from(image[end].min(self.graph_nodes)));
            let pair = if feature.is_ordered { a << 32 | b } else { a.min(b) << 32 | a.max(b) };
            xxh3_128_with_seed(&pair.to_le_bytes(), feature.class)
        };
        self.all.iter().map(laid).fold(0, u128::wrapping_add)
    }
}
