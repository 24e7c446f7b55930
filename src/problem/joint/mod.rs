//! Joint conditions: all that are not between just two nodes, such as `x.time < y.time`.
//!
//! Where the graph has parallel edges, one choice of a graph edge for each template edge must serve
//! all the conditions. So conditions that share an edge are judged together, by the choice that
//! loses least. A condition on an edge that is missing is not counted, as that edge has been.
//!
//! The loss of a partial match is that of the conditions whose nodes are all placed. Placing a
//! further node never lowers it, so a search may add it up node by node, and prune on the way.

mod choice;

use std::ops::{Add, Sub};
use std::sync::OnceLock;

use choice::Choice;
use gmmf_ingest::internal::{Graph, NONE, bad_input};
use gmmf_ingest::{Error, Result};

use super::edges::Edges;
use super::evaluate::Program;
use super::selection::Witness;
use crate::template::{Condition, Part, Template};

/// What a match loses by joint conditions. A broken required one is worse than all else.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Loss {
    pub required: f64,
    /// The weights of what is broken, and what the chosen edges fit worse than the best.
    pub edits: f64,
}

impl Loss {
    pub const NONE: Self = Self { required: 0.0, edits: 0.0 };
}

impl Add for Loss {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { required: self.required + other.required, edits: self.edits + other.edits }
    }
}

impl Sub for Loss {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self { required: self.required - other.required, edits: self.edits - other.edits }
    }
}

pub struct Joint<'a> {
    pub spec: &'a Condition,
    /// The template nodes that it depends on. There is at least one.
    pub nodes: Vec<usize>,
    edges: Vec<usize>,
    program: Program<'a>,
    place: String,
}

impl<'a> Joint<'a> {
    pub fn new(
        graph: &'a Graph,
        template: &Template,
        spec: &'a Condition,
        place: String,
    ) -> Result<Self> {
        let program = Program::of_condition(graph, &spec.expression, None, &place)?.confirmed()?;
        let mut nodes = template.nodes_of(&spec.expression);
        nodes.extend(nodes.is_empty().then_some(0));
        let edge = |part| if let Part::Edge(edge) = part { Some(edge) } else { None };
        let edges = spec.expression.parts().into_iter().filter_map(edge).collect();
        Ok(Self { spec, nodes, edges, program, place })
    }

    fn loss(&self, grade: f64) -> Loss {
        let required = f64::from(self.spec.required && grade == 0.0);
        Loss { required, edits: self.spec.weight() * (1.0 - grade) }
    }
}

/// Template edges that could take the same graph edge, or one edge that has no such rival.
#[derive(Default)]
struct Rivalry {
    links: Vec<usize>,
    edges: Vec<usize>,
    /// The conditions that name one of them.
    joints: Vec<usize>,
}

pub struct Joints<'a> {
    pub all: Vec<Joint<'a>>,
    template: &'a Template,
    is_directed: bool,
    row_of_node: &'a [u32],
    /// For each template node, the conditions that depend on it.
    at_node: Vec<Vec<usize>>,
    /// For each template edge, the one under which its rivalry is kept.
    rivalry_of: Vec<usize>,
    rivalries: Vec<Rivalry>,
    /// The first failure to choose. From then on no loss may be trusted.
    fault: OnceLock<Error>,
}

impl<'a> Joints<'a> {
    pub fn new(
        graph: &'a Graph,
        template: &'a Template,
        edges: &Edges,
        all: Vec<Joint<'a>>,
    ) -> Result<Self> {
        let mut at_node = vec![Vec::new(); template.nodes.len()];
        let mut rivalry_of = vec![0; template.edges.len()];
        let mut rivalries: Vec<Rivalry> =
            template.edges.iter().map(|_| Rivalry::default()).collect();
        for (index, link) in edges.links.iter().enumerate() {
            link.edges.iter().for_each(|&edge| rivalry_of[edge] = link.rivalry);
            rivalries[link.rivalry].links.push(index);
            rivalries[link.rivalry].edges.extend(&link.edges);
        }
        for (index, joint) in all.iter().enumerate() {
            joint.nodes.iter().for_each(|&node| at_node[node].push(index));
            joint.edges.iter().for_each(|&edge| rivalries[rivalry_of[edge]].joints.push(index));
        }
        let row_of_node = if all.is_empty() { &[] } else { graph.row_of_node()? };
        Ok(Self {
            all,
            template,
            is_directed: graph.is_directed(),
            row_of_node,
            at_node,
            rivalry_of,
            rivalries,
            fault: OnceLock::new(),
        })
    }

    /// How many conditions depend on the template node `row`.
    #[inline]
    pub fn count_at(&self, row: usize) -> usize {
        self.at_node[row].len()
    }

    /// Fails if some loss could not be worked out. No result may be given out without this.
    pub fn check(&self) -> Result<()> {
        self.fault.get().cloned().map_or(Ok(()), Err)
    }

    fn or_fault<T: Default>(&self, outcome: impl FnOnce() -> Result<T>) -> T {
        if self.fault.get().is_some() {
            return T::default();
        }
        outcome().map_err(|fault| self.fault.get_or_init(|| fault)).unwrap_or_default()
    }

    /// What the loss grows by when `row` is put at `node`, beside the other nodes that `image` places.
    pub fn loss_at(&self, edges: &Edges<'a>, row: usize, node: u32, image: &[u32]) -> Loss {
        let place = |other: usize| {
            if other == row { node } else { image.get(other).copied().unwrap_or(NONE) }
        };
        self.or_fault(|| {
            let mut choice = Choice::new(self, edges, &place, &self.at_node[row])?;
            let with = choice.least_loss(|_| true)?;
            if with == Loss::NONE {
                return Ok(with);
            }
            Ok(with - choice.least_loss(|joint| !joint.nodes.contains(&row))?)
        })
    }

    /// Gives `judge` each set of conditions that have to be judged together.
    fn for_each_set(
        &self,
        edges: &Edges<'a>,
        image: &[u32],
        mut judge: impl FnMut(&mut Choice<'_, 'a>) -> Result<()>,
    ) -> Result<()> {
        let (place, mut is_judged) = (|row: usize| image[row], vec![false; self.all.len()]);
        for first in 0..self.all.len() {
            if !is_judged[first] {
                let mut choice = Choice::new(self, edges, &place, &[first])?;
                choice.joints().for_each(|joint| is_judged[joint] = true);
                judge(&mut choice)?;
            }
        }
        Ok(())
    }

    /// The loss of the nodes that `image` places.
    pub fn loss(&self, edges: &Edges<'a>, image: &[u32]) -> Loss {
        let mut total = Loss::NONE;
        let add =
            |choice: &mut Choice| choice.least_loss(|_| true).map(|loss| total = total + loss);
        self.or_fault(|| self.for_each_set(edges, image, add));
        total
    }

    /// Puts the best choice into `witnesses`, and returns how far each condition holds under it.
    pub fn choose(
        &self,
        edges: &Edges<'a>,
        image: &[u32],
        witnesses: &mut [Option<Witness<'a>>],
    ) -> Result<Vec<f64>> {
        let mut grades = vec![1.0; self.all.len()];
        self.for_each_set(edges, image, |choice| choice.make(witnesses, &mut grades))?;
        Ok(grades)
    }
}

fn too_many_choices(joint: &Joint) -> Error {
    let problem = "the graph has too many parallel edges to try every choice for it; \
                   narrow each edge by a condition of its own, or compare fewer edges at once";
    bad_input(&joint.place, problem)
}
