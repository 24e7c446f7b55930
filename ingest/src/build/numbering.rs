//! Writes the node types, and the two maps between nodes and input rows.

use super::Job;
use super::id_map::{Joined, Resolved};
use super::scan::Scanned;
use crate::error::Result;
use crate::spill::BlockFile;
use crate::store::manifest::{DataFile, Extent, Manifest};
use crate::store::{NONE, NodeType};
use crate::value::List;

const PIECE: usize = 1 << 18;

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

    let columns = job.file(DataFile::Columns);
    let repeated = write_node_of_row(job, joined, nodes, manifest)?;
    let rows = manifest.node_of_row.len as usize / 4;
    pad(columns, &mut manifest.node_of_row)?;
    // Inverted a window of nodes at a time, to keep to the budget.
    let (window, mut piece) = (job.working_bytes() / 4, Vec::<u32>::new());
    for first in (0..start as usize).step_by(window) {
        let mut row_of_node = vec![0u32; window.min(start as usize - first)];
        for first_row in (0..rows).step_by(PIECE) {
            job.advance(0)?;
            piece.clear();
            columns.read(
                manifest.node_of_row.at + 4 * first_row as u64,
                PIECE.min(rows - first_row),
                &mut piece,
            )?;
            for (&node, row) in piece.iter().zip(first_row as u32..) {
                if let Some(slot) = row_of_node.get_mut((node as usize).wrapping_sub(first)) {
                    *slot = row;
                }
            }
        }
        columns.extend(&mut manifest.row_of_node, &row_of_node)?;
    }
    pad(columns, &mut manifest.row_of_node)?;
    Ok(repeated)
}

/// Blocks of the column file are whole multiples of eight bytes.
fn pad(file: &BlockFile, extent: &mut Extent) -> Result<()> {
    file.extend(extent, &[NONE][..extent.len as usize % 8 / 4])
}

fn write_node_of_row(
    job: &Job,
    joined: &Joined,
    nodes: &Scanned,
    manifest: &mut Manifest,
) -> Result<Repeated> {
    let columns = job.file(DataFile::Columns);
    let repeated = Repeated { file: job.spill()? };
    let ranks: Vec<u32> = joined.type_counts.keys().copied().collect();
    let has_repeats = joined.declared < nodes.rows;
    let has_implied = nodes.plan.tables.iter().any(|table| table.is_implied);
    let mut seen = vec![0u64; if has_repeats { joined.declared.div_ceil(64) as usize } else { 0 }];
    let (mut resolved, mut types) = (Resolved::default(), Vec::new());

    for (index, batch) in nodes.batches.iter().enumerate() {
        joined.resolve(nodes, index, &mut resolved)?;
        if has_repeats {
            nodes.read_types(batch, &mut types)?;
            let mut repeats = Vec::new();
            for ((node, &rank), row) in resolved.nodes.iter_mut().zip(&types).zip(batch.first_row..)
            {
                let Some(word) = seen.get_mut(*node as usize / 64) else { continue };
                if *word >> (*node % 64) & 1 == 1 {
                    let kept_rank =
                        ranks[manifest.node_types.partition_point(|kind| kind.end <= *node)];
                    // The edges may have given a type to a node whose rows have none.
                    let is_retyped = has_implied && nodes.types.names[rank as usize].is_empty();
                    repeats.push([
                        row,
                        std::mem::replace(node, NONE),
                        u32::from(rank != kept_rank && !is_retyped),
                    ]);
                } else {
                    *word |= 1 << (*node % 64);
                }
            }
            repeated.file.append(&repeats)?;
        }
        columns.extend(&mut manifest.node_of_row, &resolved.nodes)?;
        job.advance(0)?;
    }
    for first in (joined.declared..manifest.nodes).step_by(PIECE) {
        columns.extend(
            &mut manifest.node_of_row,
            &Vec::from_iter((first..manifest.nodes).take(PIECE)),
        )?;
    }
    Ok(repeated)
}
