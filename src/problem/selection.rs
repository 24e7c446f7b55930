//! The graph edges that a template edge accepts, and what each is worth.

use std::ops::Range;
use std::sync::OnceLock;

use foldhash::HashSet;
use gmmf_ingest::Result;
use gmmf_ingest::internal::{Column, Direction, Graph, Layer, Side, bad_input, bad_usage, quoted};
use rayon::prelude::*;

use super::evaluate::{Program, Subject};
use super::relation::{BuiltMatrix, Combine, Contribution, Relation, windows};
use super::traced::TracedLayer;
use crate::template::Criterion;

/// A graph edge that a template edge accepts.
#[derive(Clone, Copy)]
pub struct Witness<'a> {
    pub layer: &'a str,
    pub row: u32,
    /// How well it meets the criteria, from 0 to 1.
    pub grade: f64,
    /// The grade, times its weight if weights count.
    pub value: f64,
    /// Whether it runs against the template edge.
    pub reversed: bool,
}

impl<'a> Witness<'a> {
    pub fn subject(&self) -> Subject<'a> {
        Subject::Edge { layer: self.layer, row: self.row }
    }
}

pub struct Selection<'a> {
    graph: &'a Graph,
    /// Each layer that counts, with its grade.
    pub layers: Vec<(Layer<'a>, f64)>,
    /// The same layers, once an edge has been looked up.
    traced: OnceLock<Vec<TracedLayer<'a>>>,
    /// The criteria on columns.
    filters: Vec<Program<'a>>,
    weights: Option<Column<'a>>,
    /// Whether the store is directed and the template edge is not.
    pub either_way: bool,
    /// Whether parallel edges in one layer are told apart.
    per_edge: bool,
}

impl<'a> Selection<'a> {
    /// `place` names the template edge, for messages.
    pub fn new(
        graph: &'a Graph,
        criteria: &'a [Criterion],
        directed: bool,
        weighted: bool,
        place: &str,
    ) -> Result<Self> {
        let bind = |criterion: &'a Criterion| {
            Program::of_condition(graph, &criterion.expression, Some(Side::Edges), place)?
                .confirmed()
        };
        let programs: Vec<_> = criteria.iter().map(bind).collect::<Result<_>>()?;
        let (filters, on_type): (Vec<_>, Vec<_>) =
            programs.into_iter().partition(Program::needs_rows);
        let graded = |layer: Layer<'a>| {
            let subject = Subject::Edge { layer: layer.name(), row: 0 };
            (layer, on_type.iter().map(|program| program.grade(&|_| subject)).product::<f64>())
        };
        let layers = graph.layers().map(graded).filter(|&(_, grade)| grade > 0.0).collect();
        let weights = graph
            .weight_column()
            .filter(|_| weighted)
            .map(|name| graph.column(Side::Edges, name))
            .transpose()?;
        Ok(Self {
            graph,
            layers,
            traced: OnceLock::new(),
            filters,
            weights,
            either_way: graph.is_directed() && !directed,
            per_edge: true,
        })
    }

    /// Every layer, either way, with 1 for each layer and direction that joins a pair.
    pub fn of_all_layers(graph: &'a Graph) -> Self {
        let layers = graph.layers().map(|layer| (layer, 1.0)).collect();
        Self {
            graph,
            layers,
            traced: OnceLock::new(),
            filters: Vec::new(),
            weights: None,
            either_way: graph.is_directed(),
            per_edge: false,
        }
    }

    /// Whether an edge may fit in part.
    pub fn is_graded(&self) -> bool {
        self.layers.iter().any(|&(_, grade)| grade != 1.0)
            || self.filters.iter().any(Program::is_graded)
    }

    pub fn shares_a_layer_with(&self, other: &Self) -> bool {
        let names: HashSet<_> = self.layers.iter().map(|(layer, _)| layer.name()).collect();
        other.layers.iter().any(|(layer, _)| names.contains(layer.name()))
    }

    /// The grade and the value of the edge in `row`, if it is accepted.
    fn judge(&self, layer: &'a str, row: u32, layer_grade: f64) -> Result<Option<(f64, f64)>> {
        let mut grade = layer_grade;
        for filter in &self.filters {
            grade *= filter.grade(&|_| Subject::Edge { layer, row });
            if grade == 0.0 {
                return Ok(None);
            }
        }
        let Some(cell) =
            self.weights.as_ref().map(|weights| weights.get(row)).transpose()?.flatten()
        else {
            return Ok(Some((grade, grade)));
        };
        match cell.number().filter(|weight| weight.abs() < 1e100) {
            Some(weight) => Ok(Some((grade, grade * weight))),
            None => {
                let (file, row) = self
                    .graph
                    .source_of(Side::Edges, row)
                    .ok_or_else(|| bad_usage("a weight is not a number"))?;
                let problem = format!(
                    "the weight {} is not a finite number; mend it, or drop --weighted",
                    quoted(&cell.to_string())
                );
                Err(bad_input(format!("{file}, row {row}"), problem))
            }
        }
    }

    pub fn traced(&self) -> Result<&[TracedLayer<'a>]> {
        if let Some(traced) = self.traced.get() {
            return Ok(traced);
        }
        // Not within `get_or_init`: checksums run on the thread pool, where waiting could deadlock.
        let traced =
            self.layers.iter().map(|&(layer, _)| TracedLayer::new(layer)).collect::<Result<_>>()?;
        Ok(self.traced.get_or_init(|| traced))
    }

    /// The accepted edges from `source` to `target`, best first.
    pub fn between(&self, source: u32, target: u32) -> Result<Vec<Witness<'a>>> {
        let mut witnesses = Vec::new();
        let ways = [(source, target, false), (target, source, true)];
        let ways = &ways[..1 + usize::from(self.either_way && source != target)];
        let parallel = if self.per_edge { usize::MAX } else { 1 };
        for (traced, &(_, layer_grade)) in self.traced()?.iter().zip(&self.layers) {
            let layer = traced.name;
            for &(from, to, reversed) in ways {
                for row in traced.rows_between(from, to).take(parallel) {
                    if let Some((grade, value)) = self.judge(layer, row, layer_grade)? {
                        witnesses.push(Witness { layer, row, grade, value, reversed });
                    }
                }
            }
        }
        witnesses.sort_by(|a, b| b.value.total_cmp(&a.value));
        Ok(witnesses)
    }

    pub fn relation(&self, combine: Combine) -> Result<Relation<'a>> {
        let needs_rows = !self.filters.is_empty()
            || (self.per_edge && !matches!(combine, Combine::Nth(0) | Combine::HasNth(0)));
        if let (&[(layer, 1.0)], false, false) = (&self.layers[..], needs_rows, self.either_way) {
            return layer.matrices().map(Relation::Stored);
        }
        let build = |directions: &[Direction]| {
            let gather = |window: Range<u32>| {
                let work: Vec<_> = self
                    .layers
                    .iter()
                    .flat_map(|layer| directions.iter().map(move |direction| (*layer, *direction)))
                    .collect();
                let gather = |&(layer, direction): &_| {
                    self.gather(layer, direction, window.clone(), needs_rows)
                };
                Ok(work.par_iter().map(gather).collect::<Result<Vec<_>>>()?.concat())
            };
            BuiltMatrix::build(&self.windows(directions)?, combine, gather)
        };
        Ok(Relation::Built(Box::new(match (self.graph.is_directed(), self.either_way) {
            (false, _) => (build(&[Direction::Outgoing])?, None),
            (true, true) => (build(&[Direction::Outgoing, Direction::Incoming])?, None),
            (true, false) => (build(&[Direction::Outgoing])?, Some(build(&[Direction::Incoming])?)),
        })))
    }

    fn windows(&self, directions: &[Direction]) -> Result<Vec<Range<u32>>> {
        let mut matrices = Vec::new();
        for &(layer, _) in &self.layers {
            let both = layer.matrices()?;
            matrices.extend(directions.iter().map(|&direction| both[direction as usize]));
        }
        Ok(windows(&matrices, self.graph.node_count()))
    }

    fn gather(
        &self,
        (layer, grade): (Layer<'a>, f64),
        direction: Direction,
        window: Range<u32>,
        needs_rows: bool,
    ) -> Result<Vec<Contribution>> {
        // Only the outgoing matrix can be traced to input rows, so then it is read transposed.
        let transposed = needs_rows && direction == Direction::Incoming;
        let csr = layer.matrices()?[if transposed { 0 } else { direction as usize }];
        let edge_rows = needs_rows.then(|| layer.edge_rows()).transpose()?;
        // A loop is one edge, whichever way it is read.
        let skips_loops = self.either_way && direction == Direction::Incoming;
        let mut found = Vec::new();
        for index in if transposed { 0..csr.rows.len() } else { csr.rows_within(window.clone()) } {
            for entry in csr.entries_at(index) {
                let (source, target) = (csr.rows[index], csr.targets[entry]);
                let (row, column) = if transposed { (target, source) } else { (source, target) };
                if !window.contains(&row) || (skips_loops && row == column) {
                    continue;
                }
                let Some(edge_rows) = &edge_rows else {
                    found.push(Contribution::new(row, column, grade));
                    continue;
                };
                for edge in edge_rows.of(entry) {
                    found.extend(
                        self.judge(layer.name(), edge, grade)?
                            .map(|(_, value)| Contribution::new(row, column, value)),
                    );
                }
            }
        }
        Ok(found)
    }
}
