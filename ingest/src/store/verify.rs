//! Reads every byte of a store.

use rayon::prelude::*;

use xxhash_rust::xxh3::xxh3_64;

use super::{Graph, Layer, NONE, Side};
use crate::error::{Result, damaged};
use crate::monitor::Monitor;

/// Returns the bytes that it has read.
fn verify_layer(layer: Layer, nodes: u32) -> Result<u64> {
    let (rows, entry) = (layer.edge_rows()?, layer.entry);
    let [outgoing, incoming] = layer.matrices()?;
    for matrix in [outgoing, incoming] {
        matrix.check(nodes).map_err(|problem| layer.damaged(&problem))?;
        if matrix.targets.len() != rows.first.len() {
            return Err(layer.damaged("its matrices differ in size"));
        }
    }
    if entry_sum(outgoing.entries()) != entry_sum(incoming.entries().map(|[to, from]| [from, to])) {
        return Err(layer.damaged("its two directions disagree"));
    }
    let matrices = entry.incoming.iter().chain([&entry.outgoing]);
    let extents = matrices.flat_map(|matrix| [matrix.rows, matrix.offsets, matrix.targets]);
    Ok(extents.chain([entry.edge_rows, entry.repeats]).map(|extent| extent.len).sum())
}

/// A hash of a matrix's entries that does not depend on their order.
fn entry_sum(entries: impl Iterator<Item = [u32; 2]>) -> u64 {
    entries.map(|entry| xxh3_64(bytemuck::bytes_of(&entry))).fold(0, u64::wrapping_add)
}

impl Graph {
    /// Confirms every checksum, that checksums cover every byte, and the structure of every matrix.
    pub fn verify(&self, monitor: &dyn Monitor) -> Result<()> {
        monitor.begin("verifying bytes", self.size());
        self.files.forget_checksums();
        let done = |bytes: Result<u64>| bytes.inspect(|&bytes| monitor.advance(bytes));
        let layers = Vec::from_iter(self.layers()).into_par_iter();
        let layers = layers.map(|layer| done(verify_layer(layer, self.node_count())));
        let mut covered = layers.sum::<Result<u64>>()? + done(self.verify_numbering())?;
        for side in [Side::Nodes, Side::Edges] {
            for (name, _) in self.columns(side) {
                covered += done(self.verify_column(side, name))?;
            }
        }
        if covered != self.size() {
            return Err(damaged(&self.files.store, "some of its bytes belong to no block"));
        }
        Ok(())
    }

    fn verify_numbering(&self) -> Result<u64> {
        let row_of_node = self.row_of_node()?;
        let node_of_row = self.node_of_row()?;
        let returns =
            |(row, &node): (usize, &u32)| row_of_node.get(node as usize) == Some(&(row as u32));
        let used = || node_of_row.par_iter().enumerate().filter(|(_, node)| **node != NONE);
        if !used().all(returns) || used().count() != row_of_node.len() {
            return Err(damaged(&self.files.store, "its nodes and rows do not correspond"));
        }
        Ok(self.manifest.row_of_node.len + self.manifest.node_of_row.len)
    }

    fn verify_column(&self, side: Side, name: &str) -> Result<u64> {
        let column = self.column(side, name)?;
        column.check()?;
        let chunks: u64 = column.directory.iter().map(|chunk| chunk.len).sum();
        Ok(chunks + size_of_val(column.directory) as u64)
    }
}
