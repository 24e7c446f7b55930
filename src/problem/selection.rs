//! The graph edges that a template edge accepts, and what each is worth.

use std::collections::BTreeMap;
use std::ops::{Index, Range};
use std::sync::OnceLock;

use foldhash::HashSet;
use gmmf_ingest::Result;
use gmmf_ingest::internal::{
    Column, Csr, Direction, Graph, Layer, Side, bad_input, bad_usage, quoted,
};

use super::built::{BuiltMatrix, Combine, Contribution, Turned, windows};
use super::evaluate::{Program, Subject};
use super::relation::Relation;
use super::traced::TracedLayer;
use super::verdicts::Verdicts;
use super::watch::Watch;
use crate::template::{Criterion, MOST_WEIGHT};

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

    /// The grade and the value of the edge in `row`, if it passes `filters`.
    #[inline]
    fn judge<'f>(
        &self,
        filters: impl IntoIterator<Item = &'f Program<'a>>,
        layer: &'a str,
        row: u32,
        layer_grade: f64,
    ) -> Result<Option<(f64, f64)>>
    where
        'a: 'f,
    {
        let mut grade = layer_grade;
        for filter in filters {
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
        match cell.number().filter(|weight| weight.abs() < MOST_WEIGHT) {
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
                    if let Some((grade, value)) =
                        self.judge(&self.filters, layer, row, layer_grade)?
                    {
                        witnesses.push(Witness { layer, row, grade, value, reversed });
                    }
                }
            }
        }
        witnesses.sort_by(|a, b| b.value.total_cmp(&a.value));
        Ok(witnesses)
    }

    pub fn relation(&self, combine: Combine, watch: Watch) -> Result<Relation<'a>> {
        use Direction::{Incoming, Outgoing};
        let needs_rows = !self.filters.is_empty()
            || (self.per_edge && !matches!(combine, Combine::Nth(0) | Combine::HasNth(0)));
        if let (&[(layer, 1.0)], false, false) = (&self.layers[..], needs_rows, self.either_way) {
            return layer.matrices().map(Relation::Stored);
        }
        let stored =
            self.layers.iter().map(|(layer, _)| watch.check().and_then(|()| layer.matrices()));
        let stored: Vec<[Csr; 2]> = stored.collect::<Result<_>>()?;
        let windows_of = |ways: &[Direction]| {
            let matrices =
                stored.iter().flat_map(|both| ways.iter().map(|&way| both[way as usize]));
            windows(&Vec::from_iter(matrices), self.graph.node_count())
        };
        let first_ways = if self.either_way { &[Outgoing, Incoming][..] } else { &[Outgoing] };
        let (first, has_second) =
            (windows_of(first_ways), self.graph.is_directed() && !self.either_way);
        if !needs_rows {
            let build = |windows: &[Range<u32>], ways: &[Direction]| {
                BuiltMatrix::build(
                    windows,
                    combine,
                    &|window| Ok(self.gather_pairs(&stored, ways, &windows[window])),
                    watch,
                )
            };
            let second =
                has_second.then(|| build(&windows_of(&[Incoming]), &[Incoming])).transpose()?;
            return Ok(Relation::Built(Box::new((build(&first, first_ways)?, second))));
        }

        // Only the outgoing matrices can be traced to input rows, so the other way is a transposition.
        let (sieve, has_values) = (self.sieve(watch)?, self.is_graded() || self.weights.is_some());
        let outgoing = |window: usize| self.gather_edges(&sieve, &first[window]);
        let turned = self
            .either_way
            .then(|| Turned::new(first.len(), &outgoing, has_values, &first, watch))
            .transpose()?;
        let both = |window: usize| {
            let mut found = outgoing(window)?;
            // A loop is one edge, whichever way it is read.
            turned
                .iter()
                .flat_map(|turned| turned.within(window))
                .filter(|edge| !edge.is_loop())
                .for_each(|edge| found.push(edge));
            Ok(found)
        };
        let built = BuiltMatrix::build(&first, combine, &both, watch)?;
        let second =
            has_second.then(|| built.transposed(&windows_of(&[Incoming]), watch)).transpose()?;
        Ok(Relation::Built(Box::new((built, second))))
    }

    /// One contribution for each layer and way that joins a pair of nodes.
    fn gather_pairs(
        &self,
        stored: &[[Csr; 2]],
        ways: &[Direction],
        window: &Range<u32>,
    ) -> Vec<Contribution> {
        let mut found = Vec::new();
        for (both, &(_, grade)) in stored.iter().zip(&self.layers) {
            for (turn, &way) in ways.iter().enumerate() {
                let csr = both[way as usize];
                for index in csr.rows_within(window.clone()) {
                    let (row, columns) = (csr.rows[index], &csr.targets[csr.entries_at(index)]);
                    let columns = columns.iter().filter(|&&column| turn == 0 || column != row);
                    found.extend(columns.map(|&column| Contribution::new(row, column, grade)));
                }
            }
        }
        found
    }

    fn sieve(&self, watch: Watch) -> Result<Sieve<'_, 'a>> {
        /// Looking up a cell costs about as much as scanning this many.
        const LOOK_UP_CELLS: u64 = 48;
        let edges: u64 = self.layers.iter().map(|(layer, _)| layer.edge_count()).sum();
        let mut sieve = Sieve { scanned: Vec::new(), others: Vec::new() };
        for filter in &self.filters {
            match filter.grader().filter(|grader| {
                !grader.is_graded() && edges * LOOK_UP_CELLS >= self.graph.edge_count()
            }) {
                Some(grader) => sieve.scanned.push(Verdicts::of(grader, watch)?),
                None => sieve.others.push(filter),
            }
        }
        Ok(sieve)
    }

    /// One contribution for each accepted edge that leaves a node of `window`.
    fn gather_edges(
        &self,
        sieve: &Sieve<'_, 'a>,
        window: &Range<u32>,
    ) -> Result<Vec<Contribution>> {
        let mut found = Vec::new();
        for (layer, &(_, grade)) in self.traced()?.iter().zip(&self.layers) {
            let (csr, rows) = (layer.outgoing, layer.outgoing.rows_within(window.clone()));
            let mut edges: Vec<(u32, u32)> =
                layer.rows.within(csr.offsets[rows.start] as usize..csr.offsets[rows.end] as usize);
            sieve.scanned.iter().for_each(|verdicts| verdicts.retain(&mut edges));
            let mut index = rows.start;
            for (entry, row) in edges {
                while csr.offsets[index + 1] <= entry {
                    index += 1;
                }
                let judged = self.judge(sieve.others.iter().copied(), layer.name, row, grade)?;
                found.extend(judged.map(|(_, value)| {
                    Contribution::new(csr.rows[index], csr.targets[entry as usize], value)
                }));
            }
        }
        Ok(found)
    }
}

/// The filters of a selection, made ready for all its edges.
struct Sieve<'s, 'a> {
    /// The tests that were run over their whole columns.
    scanned: Vec<Verdicts>,
    others: Vec<&'s Program<'a>>,
}

/// One of a problem's selections. Template edges that ask for the same thing have the same one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SelectionId(usize);

#[derive(Default)]
pub struct Selections<'a>(Vec<Selection<'a>>);

impl<'a> Index<SelectionId> for Selections<'a> {
    type Output = Selection<'a>;

    fn index(&self, id: SelectionId) -> &Selection<'a> {
        &self.0[id.0]
    }
}

impl<'a> Selections<'a> {
    pub fn add(&mut self, selection: Selection<'a>) -> SelectionId {
        self.0.push(selection);
        SelectionId(self.0.len() - 1)
    }

    /// The layers that any of them reads.
    pub fn layers(&self) -> Vec<Layer<'a>> {
        let all = self.0.iter().flat_map(|selection| &selection.layers);
        let distinct: BTreeMap<_, _> = all.map(|&(layer, _)| (layer.name(), layer)).collect();
        distinct.into_values().collect()
    }
}
