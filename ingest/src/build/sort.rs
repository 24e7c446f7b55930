//! The first half of a sample sort of the edges: sends each to a bucket that fits in memory.
//!
//! Splitters are whole records drawn from the data, so even one hub, or one pair of nodes with
//! millions of parallel edges, spreads over many buckets.

use bytemuck::{Pod, Zeroable};

use super::id_map::{Joined, Resolved};
use super::scan::Scanned;
use super::{IngestSummary, Job};
use crate::error::Result;
use crate::options::Dangling;
use crate::spill::{BlockFile, Buckets};
use crate::store::NONE;

/// One entry of one matrix. It sorts by matrix, row, column and input row.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(transparent)]
pub struct Record(u128);

impl Record {
    #[inline]
    pub fn new(matrix: u32, from: u32, to: u32, row: u32) -> Self {
        Self(
            u128::from(matrix) << 96
                | u128::from(from) << 64
                | u128::from(to) << 32
                | u128::from(row),
        )
    }

    /// Twice the layer's rank, plus one for the incoming direction.
    #[inline]
    pub fn matrix(self) -> u32 {
        (self.0 >> 96) as u32
    }

    #[inline]
    pub fn from(self) -> u32 {
        (self.0 >> 64) as u32
    }

    #[inline]
    pub fn to(self) -> u32 {
        (self.0 >> 32) as u32
    }

    #[inline]
    pub fn row(self) -> u32 {
        self.0 as u32
    }
}

/// Bucket k holds the records after splitter k − 1, up to and including splitter k.
pub struct Partitioned {
    pub file: BlockFile,
    pub blocks: Vec<Buckets>,
    pub splitters: Vec<Record>,
    pub bucket_records: usize,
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
        let node_bits = nodes.max(1).ilog2() + 1;
        let cell_bits = ((1usize << 16) / matrices.max(1)).max(1).ilog2().min(node_bits);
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
        let (first, end) = (self.before[cell] as usize, self.before[cell + 1] as usize);
        first + self.splitters[first..end].partition_point(|splitter| *splitter < record)
    }
}

/// Sorts records that are in the order of their input rows, by a stable radix sort on the bits in
/// which they differ. In a bucket those are few.
pub fn radix_sort(records: &mut Vec<Record>, spare: &mut Vec<Record>) {
    const DIGIT_BITS: u32 = 11;
    let mut differing =
        records.iter().fold(0, |bits, record| bits | (record.0 ^ records[0].0)) >> 32 << 32;
    spare.resize(records.len(), Record::default());
    while differing != 0 {
        let shift = differing.trailing_zeros();
        let digit = |record: &Record| (record.0 >> shift) as usize % (1 << DIGIT_BITS);
        let mut next = [0u32; 1 << DIGIT_BITS];
        records.iter().for_each(|record| next[digit(record)] += 1);
        next.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        for record in records.iter() {
            spare[next[digit(record)] as usize] = *record;
            next[digit(record)] += 1;
        }
        std::mem::swap(records, spare);
        differing &= !(((1 << DIGIT_BITS) - 1) << shift);
    }
}

/// The input row of an edge with an undeclared endpoint, and that endpoint.
pub type DanglingEdge = (u32, String);

/// Buckets hold about this many samples, which keeps them within a third of their mean size.
const SAMPLES_PER_BUCKET: usize = 64;

/// Calls `visit` with the records of a batch's `rows`. `ends` holds its sources, then its targets.
#[inline]
fn for_each_record(
    ends: &[u32],
    layers: &[u32],
    first_row: u32,
    directed: bool,
    rows: impl Iterator<Item = usize>,
    mut visit: impl FnMut(Record),
) {
    let (sources, targets) = ends.split_at(layers.len());
    for index in rows {
        let (source, target, matrix, row) =
            (sources[index], targets[index], 2 * layers[index], first_row + index as u32);
        if source != NONE && target != NONE {
            visit(Record::new(matrix, source, target, row));
            if directed || source != target {
                visit(Record::new(matrix + u32::from(directed), target, source, row));
            }
        }
    }
}

#[derive(Default)]
struct Buffers {
    resolved: Resolved,
    layers: Vec<u32>,
    buckets: Vec<Vec<Record>>,
    joined: Vec<Record>,
}

pub fn partition(
    job: &Job,
    joined: &Joined,
    edges: &Scanned,
    directed: bool,
    summary: &mut IngestSummary,
) -> Result<(Partitioned, Option<DanglingEdge>)> {
    // Small buckets sort in cache, but too many make each block's share of one too short to read.
    let affordable = job.working_bytes() / (8 * size_of::<Record>());
    let bucket_records = (2 * edges.rows as usize / 512).max(1 << 16).min(affordable);
    let stride = bucket_records / SAMPLES_PER_BUCKET;
    let (numbered, workers) = (job.spill()?, job.workers(8 << 20));
    job.monitor.begin("partitioning edges", 2 * edges.batches.len() as u64);
    let sampled =
        job.for_each_index(edges.batches.len(), workers, |buffers: &mut Buffers, index| {
            let batch = &edges.batches[index];
            joined.resolve(edges, index, &mut buffers.resolved)?;
            edges.read_types(batch, &mut buffers.layers)?;
            let (ends, mut sample) = (&buffers.resolved.nodes, Vec::new());
            let rows = (batch.first_row as usize).next_multiple_of(stride)
                - batch.first_row as usize..batch.rows;
            for_each_record(
                ends,
                &buffers.layers,
                batch.first_row,
                directed,
                rows.step_by(stride),
                |record| sample.push(record),
            );
            let unresolved = (0..batch.rows)
                .filter(|&row| ends[row] == NONE || ends[batch.rows + row] == NONE)
                .count();
            let mut dangling = None;
            for key in (0..batch.rows)
                .flat_map(|row| [row, batch.rows + row])
                .take_while(|_| unresolved > 0 && job.options.dangling == Dangling::Error)
            {
                if ends[key] == NONE
                    && let id = buffers.resolved.endpoint(edges, batch, key)?
                    && !id.is_empty()
                {
                    dangling = Some((batch.first_row + (key % batch.rows) as u32, id));
                    break;
                }
            }
            Ok((numbered.append(ends)?, sample, unresolved as u64, dangling))
        })?;
    summary.dropped_edges = sampled.iter().map(|batch| batch.2).sum::<u64>() - edges.skipped_rows;
    let first_dangling = sampled.iter().find_map(|batch| batch.3.clone());
    let mut sample: Vec<_> = sampled.iter().flat_map(|batch| &batch.1).copied().collect();
    sample.sort_unstable();
    let splitters: Vec<_> =
        sample.into_iter().skip(SAMPLES_PER_BUCKET).step_by(SAMPLES_PER_BUCKET).collect();

    let file = job.spill()?;
    let finder = BucketFinder::new(
        &splitters,
        2 * edges.types.names.len(),
        joined.declared + joined.bare_count(),
    );
    let blocks =
        job.for_each_index(edges.batches.len(), workers, |buffers: &mut Buffers, index| {
            let (batch, Buffers { resolved, layers, buckets, joined }) =
                (&edges.batches[index], buffers);
            resolved.nodes.clear();
            numbered.read(sampled[index].0, 2 * batch.rows, &mut resolved.nodes)?;
            edges.read_types(batch, layers)?;
            buckets.resize(splitters.len() + 1, Vec::new());
            for_each_record(
                &resolved.nodes,
                layers,
                batch.first_row,
                directed,
                0..batch.rows,
                |record| {
                    buckets[finder.bucket_of(record)].push(record);
                },
            );
            file.append_buckets(buckets, joined)
        })?;
    Ok((Partitioned { file, blocks, splitters, bucket_records }, first_dangling))
}
