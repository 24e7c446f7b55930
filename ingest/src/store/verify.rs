//! Reads every byte of a store.

use rayon::prelude::*;

use xxhash_rust::xxh3::xxh3_64;

use super::{Csr, Direction, Graph, NONE, Side};
use crate::error::{Result, damaged};
use crate::monitor::Monitor;

/// A hash of a matrix's entries that does not depend on their order.
fn entry_sum(matrix: Csr, edge: impl Fn(u32, u32) -> [u32; 2]) -> u64 {
    let mut sum = 0u64;
    for (index, &row) in matrix.rows.iter().enumerate() {
        for &column in &matrix.targets[matrix.entries_at(index)] {
            sum = sum.wrapping_add(xxh3_64(bytemuck::bytes_of(&edge(row, column))));
        }
    }
    sum
}

impl Graph {
    /// Confirms every checksum, that checksums cover every byte, and the structure of every matrix.
    pub fn verify(&self, monitor: &dyn Monitor) -> Result<()> {
        monitor.begin("verifying bytes", self.size());
        self.files.forget_checksums();
        let done = |bytes: Result<u64>| bytes.inspect(|&bytes| monitor.advance(bytes));
        let layers =
            (0..self.layers().len()).into_par_iter().map(|layer| done(self.verify_layer(layer)));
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

    fn verify_layer(&self, layer: usize) -> Result<u64> {
        let entry = &self.manifest.layers[layer];
        let fault =
            |what: &str| damaged(&self.files.store, format!("layer {:?}: {what}", entry.name));
        let rows = self.edge_rows(layer)?;
        let mut covered = entry.edge_rows.len + entry.repeats.len;
        let stored =
            [(Direction::Outgoing, Some(entry.outgoing)), (Direction::Incoming, entry.incoming)];
        for (direction, extents) in stored {
            let Some(extents) = extents else { continue };
            let matrix = self.matrix(layer, direction)?;
            matrix.check(self.node_count()).map_err(|what| fault(&what))?;
            if matrix.targets.len() != rows.first.len() {
                return Err(fault("its matrices differ in size"));
            }
            covered += extents.rows.len + extents.offsets.len + extents.targets.len;
        }
        let [outgoing, incoming] = self.matrices(layer)?;
        if entry_sum(outgoing, |from, to| [from, to]) != entry_sum(incoming, |to, from| [from, to])
        {
            return Err(fault("its two directions disagree"));
        }
        Ok(covered)
    }

    fn verify_numbering(&self) -> Result<u64> {
        let (row_of_node, node_of_row) = (self.row_of_node()?, self.node_of_row()?);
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
