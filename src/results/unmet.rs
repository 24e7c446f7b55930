//! Which of the conditions on one node or edge a match fails, in their author's words.

use gmmf_ingest::Result;
use gmmf_ingest::internal::Side;

use crate::problem::Problem;
use crate::problem::evaluate::{Program, Subject};
use crate::problem::selection::Witness;
use crate::template::Criterion;

type Worded<'p> = Vec<(&'p str, Program<'p>)>;

pub struct Unmet<'p> {
    problem: &'p Problem<'p>,
    nodes: Vec<Worded<'p>>,
    edges: Vec<Worded<'p>>,
    row_of_node: &'p [u32],
}

fn failed<'p>(worded: &Worded<'p>, subject: Subject<'p>) -> Vec<&'p str> {
    worded
        .iter()
        .filter(|(_, program)| program.grade(&|_| subject) < 1.0)
        .map(|&(words, _)| words)
        .collect()
}

fn joined(words: Vec<&str>) -> Option<String> {
    (!words.is_empty()).then(|| words.join(" AND "))
}

impl<'p> Unmet<'p> {
    pub fn new(problem: &'p Problem<'p>) -> Result<Self> {
        let Problem { graph, template, .. } = *problem;
        let bind = |side, criteria: &'p [Criterion]| -> Result<Worded<'p>> {
            let written = criteria
                .iter()
                .filter_map(|criterion| Some((criterion.written.as_ref()?, &criterion.expression)));
            written
                .map(|(written, asks)| {
                    Ok((
                        &*written.words,
                        Program::of_condition(graph, asks, Some(side), "")?.confirmed()?,
                    ))
                })
                .collect()
        };
        let nodes = template
            .nodes
            .iter()
            .map(|node| bind(Side::Nodes, &node.criteria))
            .collect::<Result<_>>()?;
        let edges = template
            .edges
            .iter()
            .map(|edge| bind(Side::Edges, &edge.criteria))
            .collect::<Result<_>>()?;
        Ok(Self { problem, nodes, edges, row_of_node: graph.row_of_node()? })
    }

    pub fn of_node(&self, row: usize, node: u32) -> Option<String> {
        joined(failed(&self.nodes[row], Subject::node(node, self.row_of_node)))
    }

    /// For an edge that is missing: those that the nearest miss among the graph's edges of its type fails.
    pub fn of_edge(
        &self,
        edge: usize,
        image: &[u32],
        witness: Option<&Witness<'p>>,
    ) -> Result<Option<String>> {
        let (worded, edges) = (&self.edges[edge], &self.problem.edges);
        if witness.is_some() || worded.is_empty() {
            return Ok(witness.and_then(|witness| joined(failed(worded, witness.subject()))));
        }
        let selection = &edges.selections[edges.bindings[edge].selection];
        let [from, to] = self.problem.template.edges[edge].ends.map(|end| image[end]);
        let misses = selection.traced()?.iter().flat_map(|layer| {
            let back = layer.rows_between(to, from).filter(|_| selection.either_way);
            let rows = layer.rows_between(from, to).chain(back);
            rows.map(|row| failed(worded, Subject::Edge { layer: layer.name, row }))
        });
        Ok(misses.filter(|words| !words.is_empty()).min_by_key(Vec::len).and_then(joined))
    }
}
