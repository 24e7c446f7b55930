//! An attribute column, in input row order.

use std::sync::OnceLock;

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use super::chunk::{CHUNK_ROWS, Chunk};
use super::manifest::{ColumnEntry, DataFile, Extent};
use super::mapped::MappedFiles;
use crate::error::{Result, damaged};
use crate::value::Value;

/// One line of a column's directory, which is sorted by `first_row`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct ChunkEntry {
    pub at: u64,
    pub len: u64,
    pub crc: u32,
    pub first_row: u32,
}

/// A reader of one column. Each chunk's checksum is confirmed when it is first used.
pub struct Column<'a> {
    files: &'a MappedFiles,
    pub(super) directory: &'a [ChunkEntry],
    chunks: Vec<OnceLock<Chunk<'a>>>,
    /// Every row with a value is below this.
    rows: u64,
}

/// Some of a column's cells that are not null.
pub struct Cells<'a> {
    chunk: Chunk<'a>,
    first_row: u32,
}

impl<'a> Cells<'a> {
    /// Gives `visit` each row, ascending, with its value.
    #[inline(always)]
    pub fn for_each(self, mut visit: impl FnMut(u32, Value<'a>)) {
        self.chunk.for_each(|row, value| visit(self.first_row + row as u32, value));
    }
}

impl<'a> Column<'a> {
    pub(super) fn open(files: &'a MappedFiles, entry: &ColumnEntry, rows: u64) -> Result<Self> {
        let directory: &[ChunkEntry] = files.array(DataFile::Columns, entry.directory)?;
        Ok(Self { files, directory, chunks: vec![OnceLock::new(); directory.len()], rows })
    }

    fn chunk(&self, index: usize) -> Result<&Chunk<'a>> {
        if let Some(chunk) = self.chunks[index].get() {
            return Ok(chunk);
        }
        let ChunkEntry { at, len, crc, first_row } = self.directory[index];
        let bytes = self.files.array(DataFile::Columns, Extent { at, len, crc })?;
        let malformed =
            || damaged(&self.files.store, format!("the chunk at byte {at} is malformed"));
        let fits = |chunk: &Chunk| u64::from(first_row) + chunk.end() <= self.rows;
        let chunk = Chunk::parse(bytes).filter(fits).ok_or_else(malformed)?;
        Ok(self.chunks[index].get_or_init(|| chunk))
    }

    /// Confirms every chunk's checksum now. After that, reading cannot fail.
    pub fn check(&self) -> Result<()> {
        (0..self.directory.len()).into_par_iter().try_for_each(|index| self.chunk(index).map(drop))
    }

    /// [`Column::check`], if so many scattered `reads` would come to most chunks anyway.
    pub fn prepare_for(&self, reads: u64) -> Result<()> {
        if reads >= self.directory.len() as u64 { self.check() } else { Ok(()) }
    }

    /// A bound, and not an exact count: where the last chunk would end if it were full.
    pub fn row_count(&self) -> usize {
        self.directory.last().map_or(0, |last| last.first_row as usize + CHUNK_ROWS)
    }

    /// Gives `visit` the cells of each chunk, on all threads and in no order.
    pub fn for_each_chunk(&self, visit: impl Fn(Cells<'a>) -> Result<()> + Sync) -> Result<()> {
        let cells = |index: usize| {
            Ok(Cells { chunk: *self.chunk(index)?, first_row: self.directory[index].first_row })
        };
        (0..self.directory.len()).into_par_iter().try_for_each(|index| visit(cells(index)?))
    }

    /// Sets the bit in `marks` of each row that is not null and `passes`, on all threads, for as
    /// long as `proceed` does not fail.
    pub fn mark(
        &self,
        marks: &mut [u64],
        proceed: impl Fn() -> Result<()> + Sync,
        passes: impl Fn(u32, Value<'a>) -> bool + Copy + Sync,
    ) -> Result<()> {
        /// A chunk that lies across two tasks is opened by both, so a task has many.
        const TASK_ROWS: usize = 16 * CHUNK_ROWS;
        let before =
            |row: usize| self.directory.partition_point(|entry| (entry.first_row as usize) < row);
        marks.par_chunks_mut(TASK_ROWS / 64).enumerate().try_for_each(|(task, marks)| {
            let start = task * TASK_ROWS;
            for index in before((start + 1).saturating_sub(CHUNK_ROWS))..before(start + TASK_ROWS) {
                proceed()?;
                let first_row = self.directory[index].first_row;
                let passes = move |row: usize, value| passes(first_row + row as u32, value);
                self.chunk(index)?.mark(marks, first_row as isize - start as isize, passes);
            }
            Ok(())
        })
    }

    /// The value in `row`, or `None` for a null.
    pub fn get(&self, row: u32) -> Result<Option<Value<'a>>> {
        let end = self.directory.partition_point(|entry| entry.first_row <= row);
        for index in (0..end).rev() {
            let first_row = self.directory[index].first_row;
            if first_row != self.directory[end - 1].first_row {
                break;
            }
            if let Some(value) = self.chunk(index)?.get(row.wrapping_sub(first_row) as usize) {
                return Ok(Some(value));
            }
        }
        Ok(None)
    }

    /// What `keep` makes of each row that is not null, on all threads, in a fixed order.
    pub fn filter_map<T: Send>(
        &self,
        keep: impl Fn(u32, Value<'a>) -> Option<T> + Sync,
    ) -> Result<Vec<Vec<T>>> {
        self.filter_map_while(|| Ok(()), keep)
    }

    /// The same, for as long as `proceed`, which is asked before each chunk, does not fail.
    pub(crate) fn filter_map_while<T: Send>(
        &self,
        proceed: impl Fn() -> Result<()> + Sync,
        keep: impl Fn(u32, Value<'a>) -> Option<T> + Sync,
    ) -> Result<Vec<Vec<T>>> {
        let scan = |index: usize| {
            proceed()?;
            let first_row = self.directory[index].first_row;
            let values = self.chunk(index)?.values();
            Ok(values.filter_map(|(row, value)| keep(first_row + row as u32, value)).collect())
        };
        (0..self.directory.len()).into_par_iter().map(scan).collect()
    }
}
