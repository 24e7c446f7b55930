//! Encodes each batch's part of an attribute column. Typed values are written once, as they are read.
//! Text that may spell something else waits in a spill file until all of its column has been seen.

use arrow::array::Array;

use super::Job;
use super::inference::{Spelling, Tally, warning_of_declared_amounts};
use crate::error::Result;
use crate::names::quoted;
use crate::source::{Heading, Reading, cells};
use crate::spelling;
use crate::spill::BlockFile;
use crate::store::chunk::{Chunk, ChunkBuilder, Encoded, Kind};
use crate::store::manifest::Extent;
use crate::value::Value;

/// A chunk that has been written, or added to a [`Block`].
#[derive(Clone)]
pub struct Piece {
    pub column: Box<str>,
    pub kind: Kind,
    pub count: usize,
    pub extent: Extent,
    /// Present if the chunk is still in the spill file.
    pub tally: Option<Box<Tally>>,
    /// It is given if this is the column's first chunk of text.
    pub warning: Option<String>,
}

pub struct ColumnSink {
    undecided: BlockFile,
}

impl Piece {
    /// Tells it where its block has been written.
    pub fn place(&mut self, block_start: u64) {
        if self.tally.is_none() {
            self.extent.at += block_start;
        }
    }
}

/// Chunks that go to the store together, once it is their turn.
#[derive(Default)]
pub struct Block {
    pub bytes: Vec<u8>,
}

impl Block {
    /// Takes what is in `chunks`. The pieces count from the block's start.
    pub fn add(&mut self, column: &str, chunks: &mut ChunkBuilder) -> Vec<Piece> {
        let piece = |Encoded { kind, count, bytes }| {
            let extent = Extent {
                at: self.bytes.len() as u64,
                len: bytes.len() as u64,
                crc: crc32fast::hash(&bytes),
            };
            match self.bytes.is_empty() {
                true => self.bytes = bytes,
                false => self.bytes.extend_from_slice(&bytes),
            }
            Piece { column: column.into(), kind, count, extent, tally: None, warning: None }
        };
        chunks.take().into_iter().map(piece).collect()
    }
}

impl ColumnSink {
    pub fn new(job: &Job) -> Result<Self> {
        Ok(Self { undecided: job.spill()? })
    }

    pub fn take(
        &self,
        block: &mut Block,
        heading: &Heading,
        array: &dyn Array,
        place: &dyn Fn(usize) -> String,
        chunks: &mut ChunkBuilder,
    ) -> Result<Vec<Piece>> {
        if heading.reading != Reading::Inferred {
            cells::for_each_value(array, heading.reading, |row, value| chunks.push(row, value));
            let mut pieces = block.add(&heading.name, chunks);
            if let Some(text) = pieces.iter_mut().find(|piece| piece.kind == Kind::Text) {
                text.warning = warning_of_declared_amounts(heading, array, place);
            }
            return Ok(pieces);
        }
        let mut tally = Tally::default();
        cells::for_each_value(array, Reading::AsTyped, |row, value| {
            cells::with_id(value, |text| {
                tally.count(text, || place(row));
                chunks.push(row, Value::Text(text));
            });
        });
        let mut waiting = Block::default();
        let mut pieces = waiting.add(&heading.name, chunks);
        let start = self.undecided.append(&waiting.bytes)?;
        for piece in &mut pieces {
            piece.place(start);
            piece.tally = Some(Box::new(tally.clone()));
        }
        Ok(pieces)
    }

    /// The final chunks for `piece`, and its first cell that does not fit the spelling.
    pub fn settle(
        &self,
        block: &mut Block,
        piece: &Piece,
        spelling: Option<Spelling>,
        chunks: &mut ChunkBuilder,
    ) -> Result<Settled> {
        let mut bytes = Vec::<u64>::new();
        self.undecided.read(piece.extent.at, piece.extent.len as usize / 8, &mut bytes)?;
        let mut misfit = None;
        for (row, value) in
            Chunk::parse(bytemuck::cast_slice(&bytes)).expect("it was just written").values()
        {
            let (Some(spelling), Value::Text(text)) = (spelling, value) else {
                chunks.push(row, value);
                continue;
            };
            match spelling.read(text) {
                Some(typed) => chunks.push(row, typed),
                None if spelling::is_missing(text) => {}
                None => {
                    misfit.get_or_insert_with(|| (row as u32, quoted(text)));
                    chunks.push(row, value);
                }
            }
        }
        Ok((block.add(&piece.column, chunks), misfit))
    }

    /// Gives back the room that the waiting text took.
    pub fn discard(&self) {
        self.undecided.discard();
    }
}

type Settled = (Vec<Piece>, Option<(u32, String)>);
