//! A table whose columns are known only once all of it has been read.
//!
//! In JSON, GML or GraphML any row may bring a new column, and nodes and edges share a file. So the
//! file is parsed once, and its rows wait on disk in a form that is quick to read again.

use std::sync::Arc;

use foldhash::HashMap;
use roaring::RoaringTreemap;

use super::text_batch::BATCH_BYTES;
use super::{Batch, Context, Declared, Heading, Input, Part, Places, Reading, Table, tagged};
use crate::error::Result;
use crate::limits::{COLUMNS, FIELD_BYTES};
use crate::store::chunk::CHUNK_ROWS;
use crate::value::Value;
use crate::{names, spelling};

/// A null takes eight bytes in a batch, so batches of many sparse columns have few rows.
pub const CELLS_PER_BATCH: usize = 1 << 20;

/// The named cells of one row. Of two with the same name, the later stands.
#[derive(Default)]
pub struct Fields {
    pub cells: Vec<(String, Vec<u8>)>,
    bytes: u64,
}

impl Fields {
    pub fn set(&mut self, name: &str, value: Value) -> Result<(), String> {
        self.set_tagged(name, tagged::encode(value))
    }

    /// The error is the limit that the row has passed.
    pub fn set_tagged(&mut self, name: &str, cell: Vec<u8>) -> Result<(), String> {
        self.bytes += (name.len() + cell.len()) as u64;
        FIELD_BYTES.allows(self.bytes).and(COLUMNS.allows(self.cells.len() as u64 + 1))?;
        self.cells.push((name.to_owned(), cell));
        Ok(())
    }
}

fn is_integer(value: Value) -> bool {
    matches!(value, Value::Int(_))
        || matches!(value, Value::Text(text) if spelling::is_integer(text))
}

/// What a column's cells are. Text that spells an integer counts as one.
#[derive(Clone, Copy, Default)]
pub struct Held {
    pub integers: bool,
    pub others: bool,
}

struct Block {
    at: u64,
    len: usize,
}

/// In a block, a row is its place (`u64`) and its count of cells (`u32`), and then for each cell
/// its column and its length (`u32` each) and the tagged cell.
pub struct Gatherer {
    input: Input,
    /// "line", or what else a row's place counts.
    unit: &'static str,
    headings: Vec<Heading>,
    /// The leading columns, which the format fills by position and no name refers to.
    keys: usize,
    by_name: HashMap<String, usize>,
    /// By column.
    held: Vec<Held>,
    blocks: Vec<Block>,
    pending: Vec<u8>,
    pending_rows: usize,
    pub rows: u64,
}

impl Gatherer {
    pub fn new(input: &Input, unit: &'static str, keys: &[&str]) -> Self {
        Self {
            input: input.clone(),
            unit,
            headings: keys.iter().map(|name| Heading::new(*name, Reading::AsTyped)).collect(),
            keys: keys.len(),
            by_name: HashMap::default(),
            held: vec![Held::default(); keys.len()],
            blocks: Vec::new(),
            pending: Vec::new(),
            pending_rows: 0,
            rows: 0,
        }
    }

    /// The position of the column `name`, which is added if it is new.
    fn column(&mut self, name: &str) -> Result<usize> {
        if let Some(&column) = self.by_name.get(name) {
            return Ok(column);
        }
        COLUMNS.check(self.headings.len() as u64 + 1, self.input.name.display())?;
        self.by_name.insert(name.to_owned(), self.headings.len());
        self.headings.push(Heading::new(name, Reading::AsTyped));
        self.held.push(Held::default());
        Ok(self.headings.len() - 1)
    }

    /// The position of the column `name`, in any letter case. It is added if there is none.
    pub fn column_like(&mut self, name: &str) -> Result<usize> {
        let names = self.headings.iter().map(|heading| heading.name.as_str());
        names::position(name, names).map_or_else(|| self.column(name), Ok)
    }

    /// Adds a column before any row has it. If several name it, inference wins.
    pub fn declare(&mut self, name: &str, reading: Reading) -> Result<()> {
        let column = self.column(name)?;
        if reading != Reading::AsTyped {
            self.headings[column].reading = reading;
        }
        Ok(())
    }

    /// The columns after the leading keys.
    pub fn named_headings(&self) -> &[Heading] {
        &self.headings[self.keys..]
    }

    /// A column that is not there holds nothing.
    pub fn held_in(&self, name: &str) -> Held {
        self.by_name.get(name).map_or(Held::default(), |&column| self.held[column])
    }

    pub fn push(&mut self, place: u64, keys: &[&str], fields: &Fields) -> Result<()> {
        self.pending.extend_from_slice(&place.to_le_bytes());
        self.pending.extend_from_slice(&((keys.len() + fields.cells.len()) as u32).to_le_bytes());
        for (column, key) in keys.iter().enumerate() {
            self.push_cell(column, &tagged::encode(Value::Text(key)));
        }
        for (name, cell) in &fields.cells {
            let column = self.column(name)?;
            let Held { integers, others } = &mut self.held[column];
            *(if is_integer(tagged::decode(cell)) { integers } else { others }) = true;
            self.push_cell(column, cell);
        }
        (self.rows, self.pending_rows) = (self.rows + 1, self.pending_rows + 1);
        let is_full = self.pending_rows == CHUNK_ROWS
            || self.pending.len() > BATCH_BYTES
            || self.pending_rows * self.headings.len() > CELLS_PER_BATCH;
        if is_full { self.flush() } else { Ok(()) }
    }

    fn push_cell(&mut self, column: usize, cell: &[u8]) {
        self.pending.extend_from_slice(bytemuck::bytes_of(&[column as u32, cell.len() as u32]));
        self.pending.extend_from_slice(cell);
    }

    /// Sends the rows that are in memory to disk.
    pub fn flush(&mut self) -> Result<()> {
        let pending = std::mem::take(&mut self.pending);
        if !pending.is_empty() {
            let at = self.input.context.waiting_rows()?.append(&pending)?;
            self.blocks.push(Block { at, len: pending.len() });
        }
        self.pending_rows = 0;
        Ok(())
    }

    pub fn into_table(self) -> Result<Table> {
        self.into_table_without(RoaringTreemap::new())
    }

    /// Leaves out the rows at the `skipped` places.
    pub fn into_table_without(mut self, skipped: RoaringTreemap) -> Result<Table> {
        self.flush()?;
        let (context, unit, width) = (self.input.context.clone(), self.unit, self.headings.len());
        let waiting = Arc::new(Waiting { context, unit, width, skipped });
        let part = |block: Block| {
            let waiting = waiting.clone();
            Part::new(move || {
                let mut batch = Some(waiting.batch(&block)?);
                Ok(Box::new(move || Ok(batch.take())))
            })
        };
        let parts = self.blocks.into_iter().map(part).collect();
        Ok(Table::new(&self.input.name, self.headings, Declared::leading_keys(self.keys), parts))
    }
}

struct Waiting {
    context: Arc<Context>,
    unit: &'static str,
    width: usize,
    skipped: RoaringTreemap,
}

fn take<T: bytemuck::Pod>(bytes: &mut &[u8]) -> T {
    bytemuck::pod_read_unaligned(
        bytes.split_off(..size_of::<T>()).expect("a block holds whole rows"),
    )
}

impl Waiting {
    fn batch(&self, block: &Block) -> Result<Batch> {
        let mut bytes = Vec::new();
        self.context.waiting_rows()?.read(block.at, block.len, &mut bytes)?;
        let mut columns = vec![Vec::<(usize, &[u8])>::new(); self.width];
        let mut batch = Batch { places: Places::counting(self.unit), ..Batch::default() };
        let mut rest = &bytes[..];
        while !rest.is_empty() {
            let (place, cells): (u64, u32) = (take(&mut rest), take(&mut rest));
            let is_kept = !self.skipped.contains(place);
            for _ in 0..cells {
                let [column, len]: [u32; 2] = take(&mut rest);
                let cell = rest.split_off(..len as usize).expect("a block holds whole cells");
                let column = &mut columns[column as usize];
                column.pop_if(|(row, _)| *row == batch.rows);
                column.extend(is_kept.then_some((batch.rows, cell)));
            }
            if is_kept {
                batch.places.push(batch.rows, place);
                batch.rows += 1;
            }
        }
        let nulls = tagged::array::<&[u8]>(batch.rows, Vec::new());
        let array = |cells: Vec<_>| {
            if cells.is_empty() { nulls.clone() } else { tagged::array(batch.rows, cells) }
        };
        batch.arrays = columns.into_iter().map(array).collect();
        Ok(batch)
    }
}
