//! A relation: the matrix B that one kind of template edge is scored against.
//!
//! For an edge of one type and no further conditions, it is a stored layer, used in place. Any
//! other is built once, a window of rows at a time, into arrays that leave the heap when they are
//! large. So the searches know only one kind of matrix.

use std::ops::Range;

use gmmf_ingest::internal::{Csr, Direction};
use rayon::prelude::*;

use super::built::BuiltMatrix;
use super::surprise::Degrees;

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

    #[inline(always)]
    pub fn weight_at(&self, index: usize) -> f64 {
        if self.is_unweighted() { 1.0 } else { self.own_weight_at(index) }
    }

    /// Apart, as it is too long for the compiler to put it in every loop.
    #[inline]
    fn own_weight_at(&self, index: usize) -> f64 {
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
                Matrix {
                    csr: built.csr(),
                    weights: built.weights.as_deref(),
                    extremes: built.extremes,
                    degrees: None,
                }
            }
        }
    }
}
