//! The edges of one type.

use std::ops::Range;

use super::csr::Csr;
use super::manifest::{DataFile, LayerEntry};
use super::mapped::MappedFiles;
use crate::error::{Error, Result, damaged};

/// One layer of an open store. Within a store, its name identifies it.
#[derive(Clone, Copy)]
pub struct Layer<'g> {
    pub(super) entry: &'g LayerEntry,
    pub(super) files: &'g MappedFiles,
}

impl<'g> Layer<'g> {
    /// Empty for the edges that have no type.
    pub fn name(self) -> &'g str {
        &self.entry.name
    }

    /// Parallel ones included.
    pub fn edge_count(self) -> u64 {
        self.entry.edges
    }

    /// In an undirected store both directions are the same.
    pub fn matrix(self, direction: Direction) -> Result<Csr<'g>> {
        let entry = match direction {
            Direction::Outgoing => self.entry.outgoing,
            Direction::Incoming => self.entry.incoming.unwrap_or(self.entry.outgoing),
        };
        let matrix = Csr {
            rows: self.files.array(DataFile::Rows, entry.rows)?,
            offsets: self.files.array(DataFile::Offsets, entry.offsets)?,
            targets: self.files.array(DataFile::Targets, entry.targets)?,
        };
        if matrix.offsets.get(matrix.rows.len()..) != Some(&[matrix.targets.len() as u32]) {
            return Err(self.damaged("its arrays differ in size"));
        }
        Ok(matrix)
    }

    /// Outgoing, then incoming.
    pub fn matrices(self) -> Result<[Csr<'g>; 2]> {
        Ok([self.matrix(Direction::Outgoing)?, self.matrix(Direction::Incoming)?])
    }

    /// The input rows of its edges.
    pub fn edge_rows(self) -> Result<EdgeRows<'g>> {
        Ok(EdgeRows {
            first: self.files.array(DataFile::EdgeRows, self.entry.edge_rows)?,
            repeats: self.files.array(DataFile::Repeats, self.entry.repeats)?,
        })
    }

    pub(super) fn damaged(self, problem: &str) -> Error {
        damaged(&self.files.store, format!("layer {:?}: {problem}", self.name()))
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
    /// The entry and the row of every edge behind `entries`, ascending.
    pub fn within(&self, entries: Range<usize>) -> Vec<(u32, u32)> {
        let before =
            |bound: usize| self.repeats.partition_point(|repeat| (repeat[0] as usize) < bound);
        let repeats =
            &self.repeats[before(entries.start)..before(entries.end).max(before(entries.start))];
        let firsts = |entries: Range<usize>| entries.map(|entry| (entry as u32, self.first[entry]));
        let (mut edges, mut next) =
            (Vec::with_capacity(entries.len() + repeats.len()), entries.start);
        for &[entry, row] in repeats.iter().filter(|repeat| entries.contains(&(repeat[0] as usize)))
        {
            let end = next.max(entry as usize + 1);
            edges.extend(firsts(std::mem::replace(&mut next, end)..end));
            edges.push((entry, row));
        }
        edges.extend(firsts(next..entries.end));
        edges
    }

    /// The rows of the parallel edges behind `entry`, ascending.
    pub fn of(&self, entry: usize) -> impl Iterator<Item = u32> {
        let start = self.repeats.partition_point(|repeat| (repeat[0] as usize) < entry);
        let further =
            self.repeats[start..].iter().take_while(move |repeat| repeat[0] as usize == entry);
        std::iter::once(self.first[entry]).chain(further.map(|repeat| repeat[1]))
    }
}
