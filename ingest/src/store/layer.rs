//! The edges of one type, as sparse matrices.

use std::ops::Range;

use sprs::CsMatViewI;

/// A CSR matrix that lists only the rows that have entries, so its size does not depend on n.
#[derive(Clone, Copy, Debug)]
pub struct Csr<'a> {
    /// The nodes that have entries, ascending.
    pub rows: &'a [u32],
    /// Where each row's entries start, and one more for the end.
    pub offsets: &'a [u32],
    /// Each row's neighbours, strictly ascending.
    pub targets: &'a [u32],
}

impl Csr<'_> {
    /// The entries of the `index`-th listed row.
    #[inline]
    pub fn entries_at(&self, index: usize) -> Range<usize> {
        self.offsets[index] as usize..self.offsets[index + 1] as usize
    }

    /// The entries of `node`'s row.
    #[inline]
    pub fn entries_of(&self, node: u32) -> Range<usize> {
        self.rows.binary_search(&node).map_or(0..0, |index| self.entries_at(index))
    }

    /// The entry from `source` to `target`.
    #[inline]
    pub fn find(&self, source: u32, target: u32) -> Option<usize> {
        let entries = self.entries_of(source);
        self.targets[entries.clone()].binary_search(&target).ok().map(|at| entries.start + at)
    }

    /// The indexes of the listed rows that lie in `nodes`.
    pub fn rows_within(&self, nodes: Range<u32>) -> Range<usize> {
        let before = |bound: u32| self.rows.partition_point(|&row| row < bound);
        before(nodes.start)..before(nodes.end.max(nodes.start))
    }

    /// Reads the whole matrix, and says what is wrong with its structure.
    pub(super) fn check(&self, nodes: u32) -> Result<(), String> {
        let ascending = self.rows.is_sorted_by(|a, b| a < b);
        if !ascending || self.rows.last().is_some_and(|&last| last >= nodes) {
            return Err("its rows are out of order or range".into());
        }
        let shape = (self.rows.len(), nodes as usize);
        let matrix = CsMatViewI::try_new(shape, self.offsets, self.targets, self.targets);
        matrix.map(drop).map_err(|(.., cause)| cause.to_string())
    }
}

/// One direction of a layer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    /// Rows are sources.
    Outgoing,
    /// Rows are targets.
    Incoming,
}

/// Traces the entries of a layer's outgoing matrix to the input rows of their edges.
#[derive(Clone, Copy)]
pub struct EdgeRows<'a> {
    pub(super) first: &'a [u32],
    /// (entry, row) of each parallel edge after the first, ascending.
    pub(super) repeats: &'a [[u32; 2]],
}

impl EdgeRows<'_> {
    /// The rows of the parallel edges behind `entry`, ascending.
    pub fn of(&self, entry: usize) -> impl Iterator<Item = u32> {
        let start = self.repeats.partition_point(|repeat| (repeat[0] as usize) < entry);
        let further =
            self.repeats[start..].iter().take_while(move |repeat| repeat[0] as usize == entry);
        std::iter::once(self.first[entry]).chain(further.map(|repeat| repeat[1]))
    }
}
