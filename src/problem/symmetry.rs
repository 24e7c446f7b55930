//! The symmetries of a template: permutations of its nodes that change nothing that it asks for.

use xxhash_rust::xxh3::{xxh3_64, xxh3_128_with_seed};

use super::Problem;
use super::objective::Image;
use crate::template::Measure;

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

impl Features {
    pub fn of(problem: &Problem) -> Self {
        let class = |text: String| xxh3_64(text.as_bytes());
        let nodes = problem.nodes.iter().enumerate().map(|(row, node)| Feature {
            class: node.class,
            ends: [row; 2],
            is_ordered: true,
        });
        let edges = problem.bound_edges().map(|(edge, binding)| Feature {
            class: class(format!(
                "{:?}",
                (binding.weight, binding.selection, edge.required, edge.clause)
            )),
            ends: edge.ends,
            is_ordered: edge.directed && problem.graph.is_directed(),
        });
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
