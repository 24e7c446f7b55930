//! A layer whose edges can be traced to their input rows.

use gmmf_ingest::Result;
use gmmf_ingest::internal::{Csr, Direction, EdgeRows, Layer};

/// Its checksums are confirmed, so reading it takes no lock and cannot fail.
#[derive(Clone, Copy)]
pub struct TracedLayer<'a> {
    pub name: &'a str,
    pub outgoing: Csr<'a>,
    pub rows: EdgeRows<'a>,
}

impl<'a> TracedLayer<'a> {
    pub fn new(layer: Layer<'a>) -> Result<Self> {
        let (outgoing, rows) = (layer.matrix(Direction::Outgoing)?, layer.edge_rows()?);
        Ok(Self { name: layer.name(), outgoing, rows })
    }

    /// The rows of the parallel edges from `source` to `target`, ascending.
    #[inline]
    pub fn rows_between(&self, source: u32, target: u32) -> impl Iterator<Item = u32> {
        self.outgoing.find(source, target).into_iter().flat_map(|entry| self.rows.of(entry))
    }
}
