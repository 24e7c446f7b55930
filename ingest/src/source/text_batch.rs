//! Gathers the rows of a text format into batches.

use std::sync::Arc;

use arrow::array::{ArrayRef, StringBuilder};

use super::{Batch, Batches, Part, Places};
use crate::error::Result;
use crate::store::chunk::CHUNK_ROWS;

/// Batches are cut at about this size, so that wide rows keep to the memory budget.
pub const BATCH_BYTES: usize = 4 << 20;

/// What a cell takes in a batch beyond its text: its offset.
const CELL_BYTES: usize = size_of::<i32>();
/// About what a noted oddity takes, so that a file of nothing else is cut into batches too.
const ODDITY_BYTES: usize = 32;

pub struct TextBatch {
    columns: Vec<StringBuilder>,
    bytes: usize,
    batch: Batch,
}

impl TextBatch {
    pub fn new(width: usize) -> Self {
        Self {
            columns: (0..width).map(|_| StringBuilder::with_capacity(0, 0)).collect(),
            bytes: 0,
            batch: Batch { places: Places::counting("line"), ..Batch::default() },
        }
    }

    pub fn finish(mut self) -> Batch {
        let arrays = self.columns.iter_mut().map(|column| Arc::new(column.finish()) as ArrayRef);
        Batch { arrays: arrays.collect(), ..self.batch }
    }

    /// Adds the row found at `line`. Cells that are empty or absent are null.
    pub fn push<'a>(&mut self, line: u64, cells: impl IntoIterator<Item = &'a str>) {
        let mut cells = cells.into_iter();
        for column in &mut self.columns {
            let cell = cells.next().unwrap_or("");
            self.bytes += cell.len() + CELL_BYTES;
            column.append_option((!cell.is_empty()).then_some(cell));
        }
        self.batch.places.push(self.batch.rows, line);
        self.batch.rows += 1;
    }

    pub fn note(&mut self, oddity: &'static str, line: u64) {
        self.bytes += ODDITY_BYTES;
        self.batch.oddities.push((oddity, line));
    }
}

/// A reader of a text format.
pub trait RowSource: Send + 'static {
    /// How messages count its rows.
    fn places() -> Places {
        Places::counting("line")
    }

    /// Adds at most two rows. Returns false at the end of the table.
    fn next_row(&mut self, batch: &mut TextBatch) -> Result<bool>;
}

/// The rows of `width` cells that the reader from `open` yields.
pub fn text_part<R: RowSource>(
    width: usize,
    open: impl Fn() -> Result<R> + Send + Sync + 'static,
) -> Part {
    Part::new(move || Ok(text_batches(width, open()?)))
}

fn text_batches<R: RowSource>(width: usize, mut source: R) -> Batches {
    let mut more = true;
    Box::new(move || {
        if !more {
            return Ok(None);
        }
        let mut rows = TextBatch::new(width);
        rows.batch.places = R::places();
        while more && rows.batch.rows + 2 <= CHUNK_ROWS && rows.bytes < BATCH_BYTES {
            more = source.next_row(&mut rows)?;
        }
        Ok(Some(rows.finish()))
    })
}
