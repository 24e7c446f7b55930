//! The first half of a sample sort of the edges: sends each to a bucket that fits in memory.
//!
//! Splitters are whole records drawn from the data, so even one hub, or one pair of nodes with
//! millions of parallel edges, spreads over many buckets.

use super::id_map::{Joined, Resolved};
use super::record::{Packing, Record};
use super::scan::{Scanned, ScannedBatch};
use super::{IngestSummary, Job};
use crate::error::Result;
use crate::names::quoted;
use crate::options::Dangling;
use crate::spill::{SplitBuckets, SplitSpill};
use crate::store::NONE;

/// Bucket k holds the records after splitter k − 1, up to and including splitter k.
pub struct Partitioned {
    spill: SplitSpill,
    /// One for each batch, with its first row.
    blocks: Vec<(u32, SplitBuckets)>,
    packings: Vec<Packing>,
    pub splitters: Vec<Record>,
    pub bucket_records: usize,
}

impl Partitioned {
    /// Fills `records` with a bucket, in the order of the input. It can be taken only once.
    pub fn take(&self, job: &Job, bucket: usize, records: &mut Vec<Record>) -> Result<()> {
        records.clear();
        let mut bytes = Vec::new();
        for (first_row, block) in &self.blocks {
            job.proceed()?;
            self.spill.read_bucket(block, bucket, &mut bytes)?;
            self.packings[bucket].unpack(&mut bytes, *first_row, records);
        }
        self.spill.release(bucket);
        Ok(())
    }
}

/// Finds a record's bucket. A table over (matrix, leading bits of the row) narrows the search to the
/// few splitters in one cell, and most cells have none.
struct BucketFinder<'a> {
    splitters: &'a [Record],
    /// The splitters before each cell.
    before: Vec<u32>,
    cell_bits: u32,
    shift: u32,
}

impl<'a> BucketFinder<'a> {
    fn new(splitters: &'a [Record], matrices: usize, nodes: u32) -> Self {
        /// So that the table stays in the cache.
        const MOST_CELLS: usize = 1 << 16;
        let node_bits = nodes.max(1).ilog2() + 1;
        let cell_bits = (MOST_CELLS / matrices.max(1)).max(1).ilog2().min(node_bits);
        let shift = node_bits - cell_bits;
        let before = |cell: usize| {
            let from = (cell as u64 % (1 << cell_bits)) << shift;
            let first = Record::new((cell >> cell_bits) as u32, from as u32, 0, 0);
            splitters.partition_point(|splitter| *splitter < first) as u32
        };
        Self {
            splitters,
            before: (0..=matrices << cell_bits).map(before).collect(),
            cell_bits,
            shift,
        }
    }

    #[inline]
    fn bucket_of(&self, record: Record) -> usize {
        let cell = (record.matrix() as usize) << self.cell_bits
            | (u64::from(record.from()) >> self.shift) as usize;
        let first = self.before[cell] as usize;
        let end = self.before[cell + 1] as usize;
        first + self.splitters[first..end].partition_point(|splitter| *splitter < record)
    }
}

/// An edge with an undeclared endpoint.
#[derive(Clone)]
pub struct DanglingEdge {
    /// Its file and line, and the column of that endpoint.
    pub place: String,
    pub id: String,
}

/// Buckets hold about this many samples, which keeps them within a third of their mean size.
const SAMPLES_PER_BUCKET: usize = 64;

/// One batch of edges in node numbers, and the buffers that it passes through.
#[derive(Default)]
struct Buffers {
    /// Its sources, then its targets.
    ends: Resolved,
    layers: Vec<u32>,
    buckets: Vec<Vec<u8>>,
    joined: Vec<u8>,
}

/// What the first pass learns of a batch.
struct Sampled {
    /// Where its ends were spilled.
    at: u64,
    sample: Vec<Record>,
    /// Its edges that lack an end.
    unresolved: u64,
    first_dangling: Option<DanglingEdge>,
}

struct Passes<'a> {
    job: &'a Job<'a>,
    edges: &'a Scanned,
    directed: bool,
    /// By batch.
    numbered: SplitSpill,
}

/// Uses up `joined`, and the keys of `edges`.
pub fn partition(
    job: &Job,
    joined: Joined,
    edges: &Scanned,
    directed: bool,
    summary: &mut IngestSummary,
) -> Result<(Partitioned, Option<DanglingEdge>)> {
    /// Small buckets sort in cache, but too many make each block's share of one too short to read.
    const BUCKETS: usize = 512;
    const LEAST_RECORDS: usize = 1 << 16;
    /// Sorting takes four times a bucket's size, and two threads should be able to.
    const BUCKETS_IN_BUDGET: usize = 8;
    /// A batch's records, both ways and with a copy.
    const WORKER_BYTES: usize = 8 << 20;
    let affordable = job.working_bytes() / (BUCKETS_IN_BUDGET * size_of::<Record>());
    let bucket_records = (2 * edges.rows as usize / BUCKETS).max(LEAST_RECORDS).min(affordable);
    let (batches, workers) = (edges.batches.len(), job.workers(WORKER_BYTES));
    let passes = Passes { job, edges, directed, numbered: job.split_spill(batches)? };
    job.monitor.begin("partitioning edges", 2 * batches as u64);
    let sampled = job.for_each_index(batches, workers, |buffers, index| {
        passes.number(&joined, index, bucket_records / SAMPLES_PER_BUCKET, buffers)
    })?;
    let nodes = joined.declared + joined.bare_count();
    drop(joined);
    edges.keys.release_all();
    let unresolved: u64 = sampled.iter().map(|batch| batch.unresolved).sum();
    summary.dropped_edges = unresolved - edges.skipped_rows;
    let first_dangling = sampled.iter().find_map(|batch| batch.first_dangling.clone());

    let mut sample: Vec<_> = sampled.iter().flat_map(|batch| &batch.sample).copied().collect();
    sample.sort_unstable();
    let splitters: Vec<_> =
        sample.into_iter().skip(SAMPLES_PER_BUCKET).step_by(SAMPLES_PER_BUCKET).collect();
    let matrices = 2 * edges.types.names.len();
    let finder = BucketFinder::new(&splitters, matrices, nodes);
    let bounds = [&[Record::default()], &splitters[..], &[Record::new(matrices as u32, 0, 0, 0)]];
    let packings: Vec<_> =
        bounds.concat().windows(2).map(|pair| Packing::between(pair[0], pair[1])).collect();
    let spill = job.split_spill(packings.len())?;
    let blocks = job.for_each_index(batches, workers, |buffers: &mut Buffers, index| {
        passes.distribute(index, sampled[index].at, &finder, &packings, buffers)?;
        let block = spill.append_buckets(&mut buffers.buckets, &mut buffers.joined)?;
        Ok((edges.batches[index].first_row, block))
    })?;
    Ok((Partitioned { spill, blocks, packings, splitters, bucket_records }, first_dangling))
}

impl Passes<'_> {
    /// The first pass: numbers the ends of a batch's edges, and samples every `stride`-th.
    fn number(
        &self,
        joined: &Joined,
        index: usize,
        stride: usize,
        buffers: &mut Buffers,
    ) -> Result<Sampled> {
        let batch = &self.edges.batches[index];
        joined.resolve(self.edges, index, &mut buffers.ends)?;
        self.edges.read_types(batch, &mut buffers.layers)?;
        let (ends, first_row) = (&buffers.ends.nodes, batch.first_row as usize);
        let rows = (first_row.next_multiple_of(stride) - first_row..batch.rows).step_by(stride);
        let mut sample = Vec::new();
        self.for_each_record(batch, ends, &buffers.layers, rows, |record| sample.push(record));
        let lacks_end = |&row: &usize| ends[row] == NONE || ends[batch.rows + row] == NONE;
        let unresolved = (0..batch.rows).filter(lacks_end).count() as u64;
        let first_dangling = match self.job.options.dangling {
            Dangling::Error | Dangling::Drop if unresolved > 0 => {
                self.first_dangling(batch, &buffers.ends)?
            }
            _ => None,
        };
        Ok(Sampled {
            at: self.numbered.file_of(index).append(ends)?,
            sample,
            unresolved,
            first_dangling,
        })
    }

    fn first_dangling(
        &self,
        batch: &ScannedBatch,
        ends: &Resolved,
    ) -> Result<Option<DanglingEdge>> {
        let keys = (0..batch.rows).flat_map(|row| [row, batch.rows + row]);
        for key in keys.filter(|&key| ends.nodes[key] == NONE) {
            // The keys of a skipped row are empty.
            let id = ends.endpoint(self.edges, batch, key)?;
            if !id.is_empty() {
                let table = &self.edges.plan.tables[batch.position.table];
                let column = quoted(&table.headings[table.roles.keys[key / batch.rows]].name);
                let row = self.edges.place(batch.first_row + (key % batch.rows) as u32);
                return Ok(Some(DanglingEdge { place: format!("{row}, column {column}"), id }));
            }
        }
        Ok(None)
    }

    /// The second pass: fills the buckets with the records of a batch whose ends are spilled `at`.
    fn distribute(
        &self,
        index: usize,
        at: u64,
        finder: &BucketFinder,
        packings: &[Packing],
        buffers: &mut Buffers,
    ) -> Result<()> {
        let Buffers { ends, layers, buckets, .. } = buffers;
        let batch = &self.edges.batches[index];
        ends.nodes.clear();
        self.numbered.file_of(index).read(at, 2 * batch.rows, &mut ends.nodes)?;
        self.numbered.release(index);
        self.edges.read_types(batch, layers)?;
        buckets.resize(packings.len(), Vec::new());
        let route = |record| {
            let bucket = finder.bucket_of(record);
            packings[bucket].push(record, batch.first_row, &mut buckets[bucket]);
        };
        self.for_each_record(batch, &ends.nodes, layers, 0..batch.rows, route);
        Ok(())
    }

    #[inline]
    fn for_each_record(
        &self,
        batch: &ScannedBatch,
        ends: &[u32],
        layers: &[u32],
        rows: impl Iterator<Item = usize>,
        mut visit: impl FnMut(Record),
    ) {
        let (sources, targets) = ends.split_at(batch.rows);
        for index in rows {
            let (source, target) = (sources[index], targets[index]);
            let (matrix, row) = (2 * layers[index], batch.first_row + index as u32);
            if source != NONE && target != NONE {
                visit(Record::new(matrix, source, target, row));
                if self.directed || source != target {
                    visit(Record::new(matrix + u32::from(self.directed), target, source, row));
                }
            }
        }
    }
}
