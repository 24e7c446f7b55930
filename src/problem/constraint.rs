//! Conditions between the properties of two nodes. Like an edge, each is one quadratic term.

use gmmf_ingest::Result;
use gmmf_ingest::internal::Graph;

use super::band::Band;
use super::evaluate::{Program, Subject};
use super::node_set::NodeSet;
use crate::template::{Condition, Part};

pub struct Constraint<'a> {
    pub spec: &'a Condition,
    pub ends: [usize; 2],
    program: Program<'a>,
    row_of_node: &'a [u32],
    band: Option<Band<'a>>,
}

impl<'a> Constraint<'a> {
    /// `pools` has the candidates of each end that no edge leads to, which then needs an index.
    pub fn new(
        graph: &'a Graph,
        spec: &'a Condition,
        ends: [usize; 2],
        pools: [Option<&NodeSet>; 2],
        place: &str,
    ) -> Result<Self> {
        let program = Program::of_condition(graph, &spec.expression, None, place)?.confirmed()?;
        let band = Band::new(graph, &spec.expression, ends, pools)?;
        Ok(Self { spec, ends, program, row_of_node: graph.row_of_node()?, band })
    }

    /// How far it holds with `node` at `end`, and `other` at the other end.
    pub fn grade(&self, end: usize, node: u32, other: u32) -> f64 {
        let place = |part| if part == Part::Node(self.ends[end]) { node } else { other };
        self.program.grade(&|part| Subject::node(place(part), self.row_of_node))
    }

    /// Candidates for `end` that meet it with `other`, if that end has an index.
    pub fn partners(&self, end: usize, other: u32, salt: u64) -> impl Iterator<Item = u32> {
        let near = self.band.iter().flat_map(move |band| band.around(end, other, salt));
        near.filter(move |&node| node != other && self.grade(end, node, other) > 0.0)
    }
}
