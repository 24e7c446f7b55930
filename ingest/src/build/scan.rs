//! The one pass over the input: decodes batches on all threads, and sends each column its way.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::direction::Stated;
use super::keys::{KeyWriter, for_each_key, rows_without_key};
use super::ordered::Ordered;
use super::pieces::{Block, ColumnSink, Piece};
use super::plan::{Plan, Work};
use super::queue::{Position, Queue};
use super::types::{CodesOnDisk, Ranked, TypeCodes};
use super::{IngestSummary, Job};
use crate::error::Result;
use crate::limits::{EDGES, NODES};
use crate::source::{Batch, PlacesOnDisk};
use crate::spill::{BlockFile, PARTITIONS, SplitBuckets, SplitSpill};
use crate::store::chunk::ChunkBuilder;
use crate::store::{ID_COLUMN, Side};
use crate::value::Value;

/// Decoded pages, a batch, and the buffers that it is written through.
const BYTES_PER_WORKER: usize = 32 << 20;
const SKIPPED: &str = "row(s) with a null id or endpoint were skipped";

pub struct ScannedBatch {
    pub position: Position,
    pub first_row: u32,
    pub rows: usize,
    /// In `Scanned::marks`.
    places: PlacesOnDisk,
    /// The ids, or all sources and then all targets, in `Scanned::keys`.
    pub keys: SplitBuckets,
    /// Where each key's partition (`u8`) and each row's type are, in `Scanned::marks`.
    pub routes_at: u64,
    types: CodesOnDisk,
    pub pieces: Vec<Piece>,
    pub directions: Stated,
    oddities: Oddities,
}

/// One side's rows, in input order.
pub struct Scanned {
    pub plan: Plan,
    pub batches: Vec<ScannedBatch>,
    pub rows: u32,
    pub skipped_rows: u64,
    /// By partition. It is the largest spill, and goes as the ids are joined.
    pub keys: SplitSpill,
    pub marks: BlockFile,
    pub types: Ranked,
    pub columns: ColumnSink,
    /// Further chunks of the id column, each with its first row.
    pub bare_ids: Vec<(u32, Piece)>,
}

impl Scanned {
    /// The rank of each row's type.
    pub fn read_types(&self, batch: &ScannedBatch, types: &mut Vec<u32>) -> Result<()> {
        batch.types.read(&self.marks, batch.rows, types)?;
        types.iter_mut().for_each(|code| *code = self.types.rank_of_code[*code as usize]);
        Ok(())
    }

    /// The file and line of `row`.
    pub fn place(&self, row: u32) -> String {
        let batch = &self.batches[self.batches.partition_point(|batch| batch.first_row <= row) - 1];
        batch.places.fetch(&self.marks).describe(
            &self.plan.tables[batch.position.table].path,
            (row - batch.first_row) as usize,
        )
    }
}

struct Scan<'a> {
    job: &'a Job<'a>,
    plan: &'a Plan,
    keys: SplitSpill,
    marks: BlockFile,
    types: TypeCodes,
    columns: ColumnSink,
    ordered: Ordered<'a>,
}

#[derive(Default)]
struct Buffers {
    keys: KeyWriter,
    chunks: ChunkBuilder,
    types: Vec<u32>,
}

pub fn scan(job: &Job, (plan, parts): Work, summary: &mut IngestSummary) -> Result<Scanned> {
    let queue = Queue::new(parts);
    let scan = Scan {
        job,
        plan: &plan,
        keys: job.split_spill(PARTITIONS)?,
        marks: job.spill()?,
        types: TypeCodes::default(),
        columns: ColumnSink::new(job)?,
        ordered: Ordered::new(job)?,
    };
    let workers = (0..job.workers(BYTES_PER_WORKER)).into_par_iter().with_max_len(1);
    let mut batches: Vec<_> = workers.flat_map_iter(|_| scan.work(&queue)).collect();
    queue.finish()?;
    batches.sort_unstable_by_key(|batch| batch.position);
    let Scan { keys, marks, types, columns, ordered, .. } = scan;
    let starts = ordered.finish();
    let limit = if plan.side == Side::Nodes { NODES } else { EDGES };
    let (mut rows, mut oddities) = (0, Oddities::default());
    for batch in &mut batches {
        batch.pieces.iter_mut().for_each(|piece| piece.place(starts[&batch.position.turn()]));
        batch.first_row = rows as u32;
        rows += batch.rows as u64;
        limit.check(rows, plan.tables[batch.position.table].path.display())?;
        oddities.add(std::mem::take(&mut batch.oddities));
    }
    let skipped_rows = oddities.0.get(SKIPPED).map_or(0, |(count, _)| *count);
    summary.skipped_rows += skipped_rows;
    summary.warnings.extend(oddities.warnings());
    summary.warnings.extend(broken_promises(&plan, &batches));
    Ok(Scanned {
        plan,
        batches,
        rows: rows as u32,
        skipped_rows,
        keys,
        marks,
        types: types.ranked(),
        columns,
        bare_ids: Vec::new(),
    })
}

/// A warning for each table that has another number of rows than its dump says.
fn broken_promises(plan: &Plan, batches: &[ScannedBatch]) -> impl Iterator<Item = String> {
    let mut counts = vec![0; plan.tables.len()];
    batches.iter().for_each(|batch| counts[batch.position.table] += batch.rows as u64);
    plan.tables.iter().zip(counts).filter_map(|(table, count)| {
        let promised = table.promised_rows.filter(|&promised| promised != count)?;
        Some(format!(
            "{}: the dump promises {promised} rows, and there are {count}; if it was cut short, fetch it again",
            table.path.display()
        ))
    })
}

/// How often each oddity was seen, and its first few places.
#[derive(Default)]
struct Oddities(BTreeMap<&'static str, (u64, Vec<String>)>);

impl Oddities {
    const LISTED: usize = 10;

    fn note(&mut self, oddity: &'static str, place: impl FnOnce() -> String) {
        let (count, places) = self.0.entry(oddity).or_default();
        *count += 1;
        places.extend((places.len() < Self::LISTED).then(place));
    }

    fn add(&mut self, later: Self) {
        for (oddity, (count, places)) in later.0 {
            let (total, listed) = self.0.entry(oddity).or_default();
            *total += count;
            listed.extend(places.into_iter().take(Self::LISTED - listed.len()));
        }
    }

    fn warnings(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|(oddity, (count, places))| {
            let more = if *count > places.len() as u64 { "; ..." } else { "" };
            format!("{count} {oddity}: {}{more}", places.join("; "))
        })
    }
}

impl Scan<'_> {
    fn work(&self, queue: &Queue) -> Vec<ScannedBatch> {
        let mut buffers = Buffers::default();
        let mut scanned = Vec::new();
        while let Some((position, draft)) = queue.next_draft() {
            let taken = match draft {
                Some(draft) => {
                    draft().and_then(|batch| self.take(batch, position, &mut buffers)).map(Some)
                }
                None => self.ordered.put(position.turn(), Vec::new(), true).map(|()| None),
            };
            match taken {
                Ok(batch) => scanned
                    .extend(batch.filter(|batch| batch.rows > 0 || !batch.oddities.0.is_empty())),
                Err(fault) => {
                    queue.fail(position, fault);
                    buffers = Buffers::default();
                }
            }
        }
        scanned
    }

    fn take(
        &self,
        batch: Batch,
        position: Position,
        buffers: &mut Buffers,
    ) -> Result<ScannedBatch> {
        let (plan, side) = (&self.plan.tables[position.table], self.plan.side);
        let place = |row| batch.places.describe(&plan.path, row);
        let mut oddities = Oddities::default();
        for &(oddity, line) in &batch.oddities {
            oddities.note(oddity, || format!("{}, line {line}", plan.path.display()));
        }
        self.types.code_rows(&batch, plan, side, &mut buffers.types)?;
        let skipped = rows_without_key(&batch, plan, self.job.options.skip_bad_rows)?;
        skipped.iter().for_each(|&row| oddities.note(SKIPPED, || place(row)));
        for_each_key(&batch, plan, &skipped, |row, id| {
            buffers.keys.push(id, (side == Side::Nodes).then(|| buffers.types[row]));
            if side == Side::Nodes && !id.is_empty() {
                buffers.chunks.push(row, Value::Text(id));
            }
        });
        let mut block = Block::default();
        let mut pieces = block.add(ID_COLUMN, &mut buffers.chunks);
        for (heading, array) in plan.attributes_of(&batch) {
            pieces.extend(self.columns.take(
                &mut block,
                heading,
                array,
                &place,
                &mut buffers.chunks,
            )?);
        }
        self.ordered.put(position.turn(), block.bytes, false)?;
        let (keys, routes_at) = buffers.keys.finish(&self.keys, &self.marks)?;
        let types = CodesOnDisk::write(&self.marks, &buffers.types)?;
        self.job.advance(batch.file_bytes)?;
        let directions = Stated::by_rows(&batch, &plan.path, plan.roles.direction)?;
        let (rows, places) = (batch.rows, batch.places.set_aside(&self.marks)?);
        Ok(ScannedBatch {
            position,
            first_row: 0,
            rows,
            places,
            keys,
            routes_at,
            types,
            pieces,
            directions,
            oddities,
        })
    }
}
