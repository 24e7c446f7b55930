//! The on-disk format, and reading it.
//!
//! Opening a store reads its manifest and checks the files' lengths. Each block's checksum is
//! confirmed when the block is first asked for, so damage is an error and never a wrong result.

pub(crate) mod chunk;
pub(crate) mod column;
mod csr;
mod layer;
pub(crate) mod manifest;
mod mapped;
mod spool;
pub(crate) mod staging;
mod verify;

use std::path::Path;

pub use column::Column;
pub use csr::Csr;
pub use layer::{Direction, EdgeRows, Layer};
use manifest::{DataFile, Manifest, TableEntry};
pub use manifest::{FORMAT_VERSION, NodeType};
use mapped::MappedFiles;
pub use spool::{Spool, Spooled};

use crate::error::{Result, damaged};

#[cfg(target_endian = "big")]
compile_error!("stores are little-endian and are read in place");

/// Stands for "no node" and "no row".
pub const NONE: u32 = u32::MAX;
/// The name of the column of node ids.
pub const ID_COLUMN: &str = "id";
/// The name under which types are always available.
pub const TYPE_COLUMN: &str = "type";

/// One of a graph's two tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// The node table.
    Nodes,
    /// The edge table.
    Edges,
}

impl Side {
    /// "node" or "edge".
    pub fn noun(self) -> &'static str {
        match self {
            Self::Nodes => "node",
            Self::Edges => "edge",
        }
    }

    /// A node has an id, and an edge has two endpoints.
    pub(crate) fn key_count(self) -> usize {
        self as usize + 1
    }
}

/// An open store.
pub struct Graph {
    manifest: Manifest,
    files: MappedFiles,
}

impl Graph {
    /// Opens the store in the folder `path`, in time that does not depend on its nodes and edges.
    pub fn open(path: &Path) -> Result<Self> {
        let mut manifest = Manifest::read(path)?;
        loop {
            let generation = manifest.generation.clone();
            let failure = match Self::with_manifest(path, manifest) {
                Ok(graph) => return Ok(graph),
                Err(failure) => failure,
            };
            // A rebuild may have replaced the files between the two reads.
            manifest = Manifest::read(path)?;
            if manifest.generation == generation {
                return Err(failure);
            }
        }
    }

    pub(crate) fn with_manifest(path: &Path, manifest: Manifest) -> Result<Self> {
        let mut next = 0;
        let consecutive = manifest.node_types.iter().all(|node_type| {
            std::mem::replace(&mut next, node_type.end) == node_type.start && node_type.start < next
        });
        let numbered =
            manifest.row_of_node.len == 4 * u64::from(manifest.nodes).next_multiple_of(2);
        let stored = manifest.row_of_node.len <= manifest.file_lengths[DataFile::Columns as usize];
        if !consecutive || !numbered || !stored || next != manifest.nodes {
            return Err(damaged(path, "its node counts disagree"));
        }
        Ok(Self { files: MappedFiles::open(path, &manifest)?, manifest })
    }

    /// Whether `path` holds a store, whole or not.
    pub fn is_at(path: &Path) -> bool {
        path.join(manifest::MANIFEST).is_file()
    }

    /// Whether edges have a direction.
    pub fn is_directed(&self) -> bool {
        self.manifest.directed
    }

    /// The number of nodes. They are numbered from 0.
    pub fn node_count(&self) -> u32 {
        self.manifest.nodes
    }

    /// The bytes of the data files.
    pub fn size(&self) -> u64 {
        self.manifest.file_lengths.iter().sum()
    }

    /// Identifies the content.
    pub fn fingerprint(&self) -> &str {
        &self.manifest.fingerprint
    }

    /// The node types, in the order of their nodes.
    pub fn node_types(&self) -> &[NodeType] {
        &self.manifest.node_types
    }

    /// The type of `node`.
    pub fn type_of(&self, node: u32) -> &NodeType {
        let types = self.node_types();
        &types[types.partition_point(|node_type| node_type.end <= node)]
    }

    /// In the order of their names.
    pub fn layers(&self) -> impl ExactSizeIterator<Item = Layer<'_>> + Clone {
        self.manifest.layers.iter().map(|entry| Layer { entry, files: &self.files })
    }

    /// Parallel ones included.
    pub fn edge_count(&self) -> u64 {
        self.layers().map(Layer::edge_count).sum()
    }

    /// The row that holds each node's attributes.
    pub fn row_of_node(&self) -> Result<&[u32]> {
        Ok(&self.files.array(DataFile::Columns, self.manifest.row_of_node)?
            [..self.node_count() as usize])
    }

    /// The node of each row; [`NONE`] for a row that was skipped or merged into an earlier one.
    pub fn node_of_row(&self) -> Result<&[u32]> {
        self.files.array(DataFile::Columns, self.manifest.node_of_row)
    }

    fn table(&self, side: Side) -> &TableEntry {
        match side {
            Side::Nodes => &self.manifest.node_table,
            Side::Edges => &self.manifest.edge_table,
        }
    }

    /// The name and kind of each stored column. Types are not a stored column.
    pub fn columns(&self, side: Side) -> impl Iterator<Item = (&str, &str)> + Clone {
        self.table(side).columns.iter().map(|column| (column.name.as_str(), column.kind.as_str()))
    }

    /// The input's own names for the id and type columns, each with the name that it has here.
    pub fn aliases(&self, side: Side) -> impl Iterator<Item = (&str, &str)> + Clone {
        let table = self.table(side);
        let ids = table.id_aliases.iter().map(|alias| (alias.as_str(), ID_COLUMN));
        ids.chain(table.type_aliases.iter().map(|alias| (alias.as_str(), TYPE_COLUMN)))
    }

    /// Runs `work`, which reads the store here and there. If that is not all in memory, the system
    /// would otherwise read megabytes around each place, and push out what is needed next.
    pub fn with_scattered_reads<T>(&self, work: impl FnOnce() -> T) -> T {
        self.files.expect_scattered_reads(true);
        let done = work();
        self.files.expect_scattered_reads(false);
        done
    }

    /// The stored column of exactly this name.
    pub fn column(&self, side: Side, name: &str) -> Result<Column<'_>> {
        let entry = self.table(side).columns.iter().find(|column| column.name == name);
        let missing = || damaged(&self.files.store, format!("it has no column {name:?}"));
        let rows = match side {
            Side::Nodes => self.manifest.node_of_row.len / size_of::<u32>() as u64,
            Side::Edges => u32::MAX.into(),
        };
        Column::open(&self.files, entry.ok_or_else(missing)?, rows)
    }

    /// The name of the edge column that holds weights.
    pub fn weight_column(&self) -> Option<&str> {
        self.manifest.weight_column.as_deref()
    }

    /// The input file of `row`, and its place among that file's data rows, counted from 1.
    pub fn source_of(&self, side: Side, row: u32) -> Option<(&str, u32)> {
        let sources = &self.table(side).sources;
        let source = sources[..sources.partition_point(|source| source.first_row <= row)].last()?;
        Some((&source.path, row.checked_sub(source.first_row)? + 1))
    }
}
