//! A relation: the matrix B that one kind of template edge is scored against.
//!
//! For an edge of one type and no further conditions, it is a stored layer, used in place. Any
//! other is built once, a window of rows at a time, into arrays that leave the heap when they are
//! large. So the solver knows only one kind of matrix.

use std::ops::Range;

use gmmf_ingest::Result;
use gmmf_ingest::internal::{Csr, Direction, Spool, Spooled};
use rayon::prelude::*;

use super::surprise::Degrees;

/// The entries gathered at once while a relation is built, at 16 bytes each.
const WINDOW_ENTRIES: usize = 2 << 20;

/// One direction of a relation.
#[derive(Clone, Copy)]
pub struct Matrix<'a> {
    pub csr: Csr<'a>,
    /// `None` if every entry is 1.
    weights: Option<&'a [f64]>,
    /// The least and the greatest of 0 and its entries.
    extremes: [f64; 2],
    /// If given, each entry is multiplied by its edge's bits.
    degrees: Option<&'a Degrees<'a>>,
}

/// One row of a [`Matrix`].
#[derive(Clone, Copy, Default)]
pub struct Neighbours<'a> {
    pub nodes: &'a [u32],
    weights: Option<&'a [f64]>,
    degrees: Option<&'a Degrees<'a>>,
}

impl<'a> Neighbours<'a> {
    pub fn is_unweighted(&self) -> bool {
        self.weights.is_none() && self.degrees.is_none()
    }

    #[inline]
    pub fn weight_at(&self, index: usize) -> f64 {
        let weight = self.weights.map_or(1.0, |weights| weights[index]);
        self.degrees
            .map_or(weight, |degrees| weight * degrees.bits(self.nodes.len(), self.nodes[index]))
    }

    #[inline]
    pub fn weight_of(&self, node: u32) -> f64 {
        self.nodes.binary_search(&node).map_or(0.0, |index| self.weight_at(index))
    }

    #[inline]
    pub fn iter(self) -> impl Iterator<Item = (u32, f64)> + 'a {
        self.nodes.iter().enumerate().map(move |(index, &node)| (node, self.weight_at(index)))
    }

    /// The indexes of the neighbours that lie in `nodes`.
    pub fn within(&self, nodes: &Range<u32>) -> Range<usize> {
        let before = |bound: u32| self.nodes.partition_point(|&node| node < bound);
        before(nodes.start)..before(nodes.end)
    }
}

/// The first index from `from` on whose node is not below `node`.
#[inline]
pub fn gallop(nodes: &[u32], from: usize, node: u32) -> usize {
    let (mut low, mut stride) = (from, 1);
    while low + stride <= nodes.len() && nodes[low + stride - 1] < node {
        low += stride;
        stride *= 2;
    }
    low + nodes[low..nodes.len().min(low + stride - 1)].partition_point(|&other| other < node)
}

impl<'a> Matrix<'a> {
    /// The same, with each entry multiplied by its edge's bits. `degrees` are those of its columns.
    pub fn in_bits(self, degrees: &'a Degrees<'a>) -> Self {
        let most = if self.csr.targets.is_empty() { 0.0 } else { degrees.most_bits(1) };
        Self {
            degrees: Some(degrees),
            extremes: self.extremes.map(|extreme| extreme * most),
            ..self
        }
    }

    /// The most that `coefficient` times an entry of `list`, which is one of its rows, can be.
    #[inline]
    pub fn ceiling_of(&self, list: Neighbours, coefficient: f64) -> f64 {
        let share = |degrees: &Degrees| degrees.most_bits(list.nodes.len()) / degrees.most_bits(1);
        self.ceiling(coefficient)
            * self.degrees.filter(|_| !list.nodes.is_empty()).map_or(1.0, share)
    }

    #[inline]
    fn slice(&self, entries: Range<usize>) -> Neighbours<'a> {
        Neighbours {
            nodes: &self.csr.targets[entries.clone()],
            weights: self.weights.map(|weights| &weights[entries]),
            degrees: self.degrees,
        }
    }

    #[inline]
    pub fn row(&self, node: u32) -> Neighbours<'a> {
        self.slice(self.csr.entries_of(node))
    }

    #[inline]
    pub fn row_at(&self, index: usize) -> Neighbours<'a> {
        self.slice(self.csr.entries_at(index))
    }

    pub fn is_unweighted(&self) -> bool {
        self.weights.is_none() && self.degrees.is_none()
    }

    /// Equal for matrices that are the same arrays.
    pub fn key(&self) -> usize {
        // The arrays are aligned, so the lowest bit is free.
        self.csr.offsets.as_ptr().addr() | usize::from(self.degrees.is_some())
    }

    /// The most that `coefficient` times an entry, or an absent one, can be.
    pub fn ceiling(&self, coefficient: f64) -> f64 {
        (coefficient * self.extremes[0]).max(coefficient * self.extremes[1])
    }

    /// The size of `coefficient` times an average entry, from a sample.
    pub fn typical(&self, coefficient: f64) -> f64 {
        const SAMPLE: usize = 256;
        let entries = self.csr.targets.len();
        if self.is_unweighted() || entries == 0 {
            return coefficient.abs();
        }
        let size = |entry: usize| {
            let row = self.csr.offsets.partition_point(|&offset| offset as usize <= entry) - 1;
            self.row_at(row).weight_at(entry - self.csr.offsets[row] as usize).abs()
        };
        let sample = (0..entries).step_by(entries.div_ceil(SAMPLE));
        coefficient.abs() * sample.clone().map(size).sum::<f64>() / sample.len() as f64
    }

    /// The self-loops, ascending.
    pub fn diagonal(&self) -> Vec<(u32, f64)> {
        let entry = |(index, &node): (usize, &u32)| {
            Some((node, self.row_at(index).weight_of(node))).filter(|cell| cell.1 != 0.0)
        };
        self.csr.rows.par_iter().enumerate().filter_map(entry).collect()
    }
}

pub struct BuiltMatrix {
    rows: Spooled<u32>,
    offsets: Spooled<u32>,
    targets: Spooled<u32>,
    weights: Option<Spooled<f64>>,
    extremes: [f64; 2],
}

pub enum Relation<'g> {
    /// Outgoing, then incoming.
    Stored([Csr<'g>; 2]),
    /// The second is absent if the first is symmetric.
    Built(Box<(BuiltMatrix, Option<BuiltMatrix>)>),
}

impl Relation<'_> {
    /// Outgoing, then incoming.
    pub fn matrices(&self) -> [Matrix<'_>; 2] {
        [Direction::Outgoing, Direction::Incoming].map(|direction| self.matrix(direction))
    }

    pub fn matrix(&self, direction: Direction) -> Matrix<'_> {
        let incoming = direction == Direction::Incoming;
        match self {
            Self::Stored(both) => Matrix {
                csr: both[usize::from(incoming)],
                weights: None,
                extremes: [0.0, 1.0],
                degrees: None,
            },
            Self::Built(both) => {
                let built = both.1.as_ref().filter(|_| incoming).unwrap_or(&both.0);
                let csr =
                    Csr { rows: &built.rows, offsets: &built.offsets, targets: &built.targets };
                Matrix {
                    csr,
                    weights: built.weights.as_deref(),
                    extremes: built.extremes,
                    degrees: None,
                }
            }
        }
    }
}

/// One graph edge that counts towards a relation: its row and column in one word, and its value.
#[derive(Clone, Copy)]
pub struct Contribution(u64, f64);

impl Contribution {
    #[inline]
    pub fn new(row: u32, column: u32, value: f64) -> Self {
        Self(u64::from(row) << 32 | u64::from(column), value)
    }
}

/// How the parallel edges between two nodes become one entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Combine {
    /// The value of the k-th best, counted from 0, if there are that many.
    Nth(usize),
    /// 1 if there is a k-th.
    HasNth(usize),
    Sum,
}

impl Combine {
    /// `values` is best first.
    pub fn apply(self, mut values: impl Iterator<Item = f64>) -> Option<f64> {
        match self {
            Self::Nth(rank) => values.nth(rank),
            Self::HasNth(rank) => values.nth(rank).map(|_| 1.0),
            Self::Sum => values.reduce(|sum, value| sum + value),
        }
    }
}

/// Ranges of rows in which `matrices` hold about [`WINDOW_ENTRIES`] between them.
pub fn windows(matrices: &[Csr], nodes: u32) -> Vec<Range<u32>> {
    let entries_before = |node: u32| -> usize {
        matrices.iter().map(|csr| csr.offsets[csr.rows_within(0..node).end] as usize).sum()
    };
    let mut windows = Vec::new();
    let mut start = 0;
    while start < nodes {
        let most = entries_before(start) + WINDOW_ENTRIES;
        let mut end = start + 1;
        let mut too_far = nodes + 1;
        while end + 1 < too_far {
            let middle = end.midpoint(too_far);
            *if entries_before(middle) <= most { &mut end } else { &mut too_far } = middle;
        }
        windows.push(std::mem::replace(&mut start, end)..end);
    }
    windows
}

impl BuiltMatrix {
    /// `gather` gives the contributions to the rows in a window. The windows ascend.
    pub fn build(
        windows: &[Range<u32>],
        combine: Combine,
        gather: impl Fn(Range<u32>) -> Result<Vec<Contribution>>,
    ) -> Result<Self> {
        let mut rows = Spool::default();
        let mut offsets = Spool::default();
        let mut targets = Spool::default();
        let (mut weights, mut extremes) = (Spool::default(), [0f64; 2]);
        for window in windows {
            let mut contributions = gather(window.clone())?;
            contributions
                .par_sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| b.1.total_cmp(&a.1)));
            let mut last_row = None;
            for parallel in contributions.chunk_by(|a, b| a.0 == b.0) {
                let Some(value) = combine.apply(parallel.iter().map(|edge| edge.1)) else {
                    continue;
                };
                let (row, column) = ((parallel[0].0 >> 32) as u32, parallel[0].0 as u32);
                if last_row.replace(row) != Some(row) {
                    rows.push(row)?;
                    offsets.push(targets.count() as u32)?;
                }
                // Weights are written only from the first that is not 1.
                if value != 1.0 || weights.count() > 0 {
                    (weights.count()..targets.count()).try_for_each(|_| weights.push(1.0))?;
                    weights.push(value)?;
                }
                targets.push(column)?;
                extremes = [extremes[0].min(value), extremes[1].max(value)];
            }
        }
        offsets.push(targets.count() as u32)?;
        let weights = (weights.count() > 0).then(|| weights.finish()).transpose()?;
        Ok(Self {
            rows: rows.finish()?,
            offsets: offsets.finish()?,
            targets: targets.finish()?,
            weights,
            extremes,
        })
    }
}
