//! Writes attribute columns. Typed values are written once, as they are read. Text that may spell
//! something else waits in a spill file until all of its column has been seen.

use std::collections::BTreeMap;

use arrow::array::Array;
use xxhash_rust::xxh3::Xxh3;

use super::inference::{Spelling, Tally, warning_of_declared_amounts};
use super::ordered::Ordered;
use super::scan::Scanned;
use super::{IngestSummary, Job};
use crate::error::Result;
use crate::limits::COLUMNS;
use crate::names::quoted;
use crate::source::{Heading, Reading, cells};
use crate::spelling;
use crate::spill::BlockFile;
use crate::store::chunk::{Chunk, ChunkBuilder, Encoded, Kind};
use crate::store::column::ChunkEntry;
use crate::store::manifest::{ColumnEntry, DataFile, Extent, SourceEntry, TableEntry};
use crate::store::{ID_COLUMN, Side};
use crate::value::Value;

/// A chunk that has been written, or added to a [`Block`].
#[derive(Clone)]
pub struct Piece {
    column: Box<str>,
    kind: Kind,
    count: usize,
    extent: Extent,
    /// Present if the chunk is still in the spill file.
    tally: Option<Box<Tally>>,
    /// It is given if this is the column's first chunk of text.
    warning: Option<String>,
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
    fn settle(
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
}

type Settled = (Vec<Piece>, Option<(u32, String)>);
/// A column's chunks, each with its first row.
type Placed = Vec<(u32, Piece)>;

/// A table's columns in their stored order, with every chunk in the store.
pub struct Columns(Vec<(String, Placed)>);

/// Settles the undecided columns, and gives back the room that their text took.
pub fn settle(job: &Job, scanned: &Scanned, summary: &mut IngestSummary) -> Result<Columns> {
    let plan = &scanned.plan;
    let mut by_name = BTreeMap::<&str, Placed>::new();
    let placed = scanned
        .batches
        .iter()
        .flat_map(|batch| batch.pieces.iter().map(|piece| (batch.first_row, piece)));
    for (first_row, piece) in placed {
        by_name.entry(&piece.column).or_default().push((first_row, piece.clone()));
    }
    let id = (plan.side == Side::Nodes).then_some(ID_COLUMN);
    let planned = id.into_iter().chain(plan.columns.iter().map(String::as_str));
    let mut ordered: Vec<_> =
        planned.map(|name| (name, by_name.remove(name).unwrap_or_default())).collect();
    ordered.extend(by_name);
    COLUMNS.check(ordered.len() as u64, job.out.display())?;
    let settle = |(name, pieces): (&str, _)| {
        Ok((name.to_owned(), settle_column(job, scanned, name, pieces, summary)?))
    };
    let settled = ordered.into_iter().map(settle).collect::<Result<_>>()?;
    scanned.columns.undecided.discard();
    Ok(Columns(settled))
}

/// Writes every column's directory.
pub fn finish(
    job: &Job,
    scanned: &Scanned,
    Columns(settled): Columns,
    digest: &mut Xxh3,
) -> Result<TableEntry> {
    let (plan, mut columns) = (&scanned.plan, Vec::new());
    for (name, mut pieces) in settled {
        if name == ID_COLUMN {
            pieces.extend_from_slice(&scanned.bare_ids);
        }
        digest.update(name.as_bytes());
        let mut counts = [0; Kind::ALL.len()];
        let entry = |(first_row, piece): &(u32, Piece)| {
            let Extent { at, len, crc } = piece.extent;
            counts[piece.kind as usize] += piece.count;
            digest.update(bytemuck::bytes_of(&[*first_row, crc]));
            ChunkEntry { at, len, crc, first_row: *first_row }
        };
        let directory = job
            .file(DataFile::Columns)
            .append_extent(&pieces.iter().map(entry).collect::<Vec<_>>())?;
        let commonest = Kind::ALL
            .into_iter()
            .filter(|&kind| counts[kind as usize] > 0)
            .max_by_key(|&kind| counts[kind as usize]);
        columns.push(ColumnEntry {
            name,
            kind: commonest.map_or("empty", Kind::name).to_owned(),
            directory,
        });
    }
    let source = |batches: &[super::scan::ScannedBatch]| SourceEntry {
        path: plan.tables[batches[0].position.table].path.display().to_string(),
        first_row: batches[0].first_row,
    };
    let sources =
        scanned.batches.chunk_by(|a, b| a.position.table == b.position.table).map(source).collect();
    Ok(TableEntry {
        sources,
        columns,
        id_aliases: plan.id_aliases.clone(),
        type_aliases: plan.type_aliases.clone(),
    })
}

fn settle_column(
    job: &Job,
    scanned: &Scanned,
    name: &str,
    pieces: Placed,
    summary: &mut IngestSummary,
) -> Result<Placed> {
    let (undecided, mut decided): (Placed, Placed) =
        pieces.into_iter().partition(|(_, piece)| piece.tally.is_some());
    if undecided.is_empty() {
        let first_text = decided.iter().find(|(_, piece)| piece.kind == Kind::Text);
        summary.warnings.extend(first_text.and_then(|(_, piece)| piece.warning.clone()));
        return Ok(decided);
    }
    let mut tally = Tally::default();
    undecided
        .iter()
        .filter_map(|(_, piece)| piece.tally.as_deref())
        .for_each(|later| tally.add(later));
    let semicolons = scanned.plan.tables.iter().any(|table| table.semicolons);
    let spelling = tally.verdict(name, semicolons, &job.options.text)?;
    summary.warnings.extend(tally.warning_of_amounts(name).filter(|_| spelling.is_none()));
    job.monitor.begin("typing columns", undecided.len() as u64);
    let ordered = Ordered::new(job)?;
    let settle = |chunks: &mut ChunkBuilder, at: usize| {
        let mut block = Block::default();
        let settled = scanned.columns.settle(&mut block, &undecided[at].1, spelling, chunks)?;
        ordered.put((at, 0), block.bytes, true).map(|()| settled)
    };
    let mut settled = job.for_each_index(undecided.len(), job.workers(16 << 20), settle)?;
    for ((pieces, _), start) in settled.iter_mut().zip(ordered.finish().into_values()) {
        pieces.iter_mut().for_each(|piece| piece.place(start));
    }
    let (mut first_misfit, mut misfits) = (None, 0);
    for ((first_row, _), (pieces, misfit)) in undecided.iter().zip(settled) {
        first_misfit = first_misfit.or(misfit.map(|(row, text)| (first_row + row, text)));
        misfits += pieces
            .iter()
            .filter(|piece| piece.kind == Kind::Text)
            .map(|piece| piece.count)
            .sum::<usize>();
        decided.extend(pieces.into_iter().map(|piece| (*first_row, piece)));
    }
    if let Some((row, text)) = first_misfit {
        let (name, place) = (quoted(name), scanned.place(row));
        summary.warnings.push(format!("column {name} has {misfits} value(s) unlike the rest, kept as text; the first is {text} at {place}"));
    }
    decided.sort_by_key(|(first_row, _)| *first_row);
    Ok(decided)
}
