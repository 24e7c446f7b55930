//! Writes the node types, and the two maps between nodes and input rows.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::Job;
use super::id_map::{Joined, Resolved};
use super::scan::Scanned;
use super::turnstile::Turnstile;
use crate::error::Result;
use crate::spill::BlockFile;
use crate::store::manifest::{DataFile, Extent, Manifest};
use crate::store::{NONE, NodeType};
use crate::value::List;

/// The numbers that a thread reads or writes at once.
const PIECE: usize = 1 << 18;
/// A piece or a batch, and the buffers that it passes through.
const BYTES_PER_WORKER: usize = 2 << 20;

/// Node rows that repeat an earlier row's id, spilled as `[row, node, whether its type differs]`.
pub struct Repeated {
    pub file: BlockFile,
}

pub fn write(
    job: &Job,
    joined: &Joined,
    nodes: &Scanned,
    manifest: &mut Manifest,
) -> Result<Repeated> {
    let mut start = 0;
    let counts = joined
        .type_counts
        .iter()
        .map(|(&rank, &count)| (&nodes.types.names[rank as usize][..], count));
    for (labels, count) in
        counts.chain([(&[][..], joined.bare_count())]).filter(|(_, count)| *count > 0)
    {
        let labels = List(labels).members().map(str::to_owned).collect();
        manifest.node_types.push(NodeType { labels, start, end: start + count });
        start += count;
    }
    manifest.nodes = start;

    let repeated = Repeated { file: job.spill()? };
    manifest.node_of_row = write_node_of_row(job, joined, nodes, &manifest.node_types, &repeated)?;
    manifest.row_of_node = write_inverse(job, manifest.node_of_row, manifest.nodes as usize)?;
    Ok(repeated)
}

/// Joins the pieces of an array that ends the column file, whose blocks are whole multiples of eight bytes.
fn padded(job: &Job, pieces: impl IntoIterator<Item = Extent>) -> Result<Extent> {
    let mut whole = Extent::default();
    pieces.into_iter().for_each(|piece| whole.grow(piece));
    let padding = &[NONE][..whole.len as usize % 8 / 4];
    whole.grow(job.file(DataFile::Columns).append_extent(padding)?);
    Ok(whole)
}

/// Appends `count` numbers to the column file, on all threads, and returns their pieces.
fn append(job: &Job, count: usize, number: impl Fn(usize) -> u32 + Sync) -> Result<Vec<Extent>> {
    let columns = job.file(DataFile::Columns);
    let start = columns.reserve(4 * count);
    job.for_each_index(count.div_ceil(PIECE), job.workers(BYTES_PER_WORKER), |(), piece| {
        let numbers: Vec<_> = (piece * PIECE..count).take(PIECE).map(&number).collect();
        columns.write_extent(start + 4 * (piece * PIECE) as u64, &numbers)
    })
}

fn write_node_of_row(
    job: &Job,
    joined: &Joined,
    nodes: &Scanned,
    node_types: &[NodeType],
    repeated: &Repeated,
) -> Result<Extent> {
    let (columns, bare) = (job.file(DataFile::Columns), joined.bare_count() as usize);
    let ranks: Vec<u32> = joined.type_counts.keys().copied().collect();
    let has_repeats = joined.declared < nodes.rows;
    let has_implied = nodes.plan.tables.iter().any(|table| table.is_implied);
    let type_differs = |node: u32, rank: u32| {
        let kept_rank = ranks[node_types.partition_point(|kind| kind.end <= node)];
        // The edges may have given a type to a node whose rows have none.
        let is_retyped = has_implied && nodes.types.names[rank as usize].is_empty();
        rank != kept_rank && !is_retyped
    };
    // An id's first row stands, so the batches must take turns to mark their nodes.
    let words = if has_repeats { joined.declared.div_ceil(64) as usize } else { 0 };
    let seen = Turnstile::new(vec![0u64; words]);
    let start = columns.reserve(4 * nodes.rows as usize);
    let write_batch = |(resolved, types): &mut (Resolved, Vec<u32>), index| {
        let (batch, ticket) = (&nodes.batches[index], has_repeats.then(|| seen.ticket(index)));
        joined.resolve(nodes, index, resolved)?;
        if let Some(ticket) = ticket {
            nodes.read_types(batch, types)?;
            ticket.in_turn(|seen| {
                let mut repeats = Vec::new();
                for ((node, &rank), row) in
                    resolved.nodes.iter_mut().zip(&*types).zip(batch.first_row..)
                {
                    let Some(word) = seen.get_mut(*node as usize / 64) else { continue };
                    let bit = 1 << (*node % 64);
                    if std::mem::replace(word, *word | bit) & bit != 0 {
                        repeats.push([row, *node, type_differs(*node, rank).into()]);
                        *node = NONE;
                    }
                }
                repeated.file.append(&repeats)
            })?;
        }
        columns.write_extent(start + 4 * u64::from(batch.first_row), &resolved.nodes)
    };
    let batches = nodes.batches.len();
    job.monitor.begin("numbering nodes", (batches + bare.div_ceil(PIECE)) as u64);
    let mut pieces = job.for_each_index(batches, job.workers(BYTES_PER_WORKER), write_batch)?;
    pieces.extend(append(job, bare, |index| joined.declared + index as u32)?);
    padded(job, pieces)
}

/// Writes the row of each of so many `nodes`, a window of them at a time, to keep to the budget.
fn write_inverse(job: &Job, node_of_row: Extent, nodes: usize) -> Result<Extent> {
    let (columns, rows) = (job.file(DataFile::Columns), node_of_row.len as usize / 4);
    let window = (job.working_bytes() / 4 / PIECE).max(1) * PIECE;
    let steps = nodes.div_ceil(window) * rows.div_ceil(PIECE) + nodes.div_ceil(PIECE);
    job.monitor.begin("indexing nodes", steps as u64);
    let mut pieces = Vec::new();
    for first in (0..nodes).step_by(window) {
        let slots = (0..window.min(nodes - first)).into_par_iter();
        let row_of_node: Vec<_> = slots.map(|_| AtomicU32::new(0)).collect();
        let invert = |numbers: &mut Vec<u32>, piece: usize| {
            let first_row = piece * PIECE;
            numbers.clear();
            let at = node_of_row.at + 4 * first_row as u64;
            columns.read(at, PIECE.min(rows - first_row), numbers)?;
            for (&node, row) in numbers.iter().zip(first_row as u32..) {
                if let Some(slot) = row_of_node.get((node as usize).wrapping_sub(first)) {
                    slot.store(row, Relaxed);
                }
            }
            Ok(())
        };
        job.for_each_index(rows.div_ceil(PIECE), job.workers(BYTES_PER_WORKER), invert)?;
        pieces.extend(append(job, row_of_node.len(), |node| row_of_node[node].load(Relaxed))?);
    }
    padded(job, pieces)
}
