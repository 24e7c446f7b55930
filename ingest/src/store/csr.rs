//! A sparse matrix, read in place.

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

    /// The row and the column of every entry, in order.
    pub fn entries(self) -> impl Iterator<Item = [u32; 2]> {
        let row = move |(index, &row): (usize, &u32)| {
            self.targets[self.entries_at(index)].iter().map(move |&column| [row, column])
        };
        self.rows.iter().enumerate().flat_map(row)
    }

    /// Where `node` is among the listed rows.
    ///
    /// Within a type, nodes are spread evenly, so interpolation lands within a few cache lines of the
    /// row. Where it does not, the window widens until it holds the node.
    #[inline]
    pub fn index_of(&self, node: u32) -> Option<usize> {
        /// So many rows take 32 KiB, where a plain binary search stays in the cache.
        const IN_CACHE: usize = 1 << 13;
        /// The first window reaches a cache line of rows to each side of the guess.
        const FIRST_REACH: usize = 16;
        /// Each window is so many times as wide as the last, so that a bad guess costs few steps.
        const WIDENING: usize = 8;
        let (rows, count) = (self.rows, self.rows.len());
        if count <= IN_CACHE {
            return rows.binary_search(&node).ok();
        }
        let density = count as f64 / (f64::from(rows[count - 1]) - f64::from(rows[0]) + 1.0);
        let closer = |at: usize| {
            ((at as f64 + density * (f64::from(node) - f64::from(rows[at]))) as usize)
                .min(count - 1)
        };
        let guess = closer(closer(closer(0)));
        let mut low = guess.saturating_sub(FIRST_REACH);
        let mut high = (guess + FIRST_REACH).min(count - 1);
        while (low > 0 && rows[low] > node) || (high < count - 1 && rows[high] < node) {
            let reach = WIDENING * (high - low);
            (low, high) = if rows[low] > node {
                (low.saturating_sub(reach), low)
            } else {
                (high, (high + reach).min(count - 1))
            };
        }
        rows[low..=high].binary_search(&node).ok().map(|at| low + at)
    }

    /// The entries of `node`'s row.
    #[inline]
    pub fn entries_of(&self, node: u32) -> Range<usize> {
        self.index_of(node).map_or(0..0, |index| self.entries_at(index))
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_are_found_however_unevenly_they_lie() {
        let clustered =
            (5..30_000).step_by(3).chain(1_000_000..1_020_000).chain([4_000_000_000]).collect();
        let squares = (3..40_000u32).map(|root| root * root).collect();
        for rows in [clustered, squares, Vec::from_iter((100..90_000).step_by(7))] {
            let csr = Csr { rows: &rows, offsets: &[], targets: &[] };
            for node in rows.iter().flat_map(|&row| [row - 1, row, row + 1]).chain([0, u32::MAX]) {
                assert_eq!(csr.index_of(node), rows.binary_search(&node).ok(), "{node}");
            }
        }
    }
}
