//! Joins the pieces of each attribute column, once all are read: settles its type, and lists its chunks.

use std::collections::BTreeMap;

use xxhash_rust::xxh3::Xxh3;

use super::inference::Tally;
use super::ordered::Ordered;
use super::pieces::{Block, Piece};
use super::scan::Scanned;
use super::{IngestSummary, Job};
use crate::error::Result;
use crate::limits::COLUMNS;
use crate::names::quoted;
use crate::store::chunk::{ChunkBuilder, Kind};
use crate::store::column::ChunkEntry;
use crate::store::manifest::{ColumnEntry, DataFile, Extent, SourceEntry, TableEntry};
use crate::store::{ID_COLUMN, Side};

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
    scanned.columns.discard();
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
    /// A batch's text, its typed cells and their encoding.
    const WORKER_BYTES: usize = 16 << 20;
    let mut settled = job.for_each_index(undecided.len(), job.workers(WORKER_BYTES), settle)?;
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
