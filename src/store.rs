//! An open graph, as library users see it.

use std::path::Path;

use gmmf_ingest::internal::{
    FORMAT_VERSION, Graph, Side, bad_input, ingest_transient, or_cancelled, table_like, tables_in,
};
use gmmf_ingest::{IngestOptions, IngestSummary, Monitor, Result};
use serde::Serialize;

/// A graph that has been ingested. It is memory-mapped, and may be shared between threads.
pub struct Store {
    pub(crate) graph: Graph,
    /// Where it came from, for the record of a run.
    pub(crate) origin: String,
}

/// What a store holds. It serialises to the output of `gmmf info --json`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct StoreInfo {
    /// The version of the on-disk format.
    pub format_version: u32,
    /// Whether edges have a direction.
    pub directed: bool,
    /// The number of nodes.
    pub nodes: u64,
    /// The number of edges, parallel ones included.
    pub edges: u64,
    /// One for each edge type.
    pub layers: Vec<LayerInfo>,
    /// One for each set of node labels.
    pub node_types: Vec<NodeTypeInfo>,
    /// The node columns that templates can name, besides `type`.
    pub node_columns: Vec<ColumnInfo>,
    /// The edge columns that templates can name, besides `type`.
    pub edge_columns: Vec<ColumnInfo>,
    /// The size of the data files.
    pub bytes: u64,
    /// Equal for stores that were ingested from the same files with the same options.
    pub fingerprint: String,
}

/// The edges of one type.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LayerInfo {
    /// Empty for edges without a type.
    pub name: String,
    /// Their number.
    pub edges: u64,
}

/// The nodes that have the same labels.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct NodeTypeInfo {
    /// The labels, joined by `; `. Empty for nodes without a type.
    pub name: String,
    /// Their number.
    pub nodes: u64,
}

/// An attribute column.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ColumnInfo {
    /// Its name.
    pub name: String,
    /// What most of its values are: `text`, `number`, `boolean`, `timestamp`, `list` or `empty`.
    pub kind: String,
}

/// Reads the tables that `options` names, and writes them as a store in the folder `out`.
///
/// The store appears whole or not at all, and one that it replaces stays usable until then. If
/// `monitor` stops the job, the error is of the kind [`Cancelled`](crate::ErrorKind::Cancelled).
pub fn ingest(
    out: impl AsRef<Path>,
    options: &IngestOptions,
    monitor: &dyn Monitor,
) -> Result<IngestSummary> {
    or_cancelled(gmmf_ingest::ingest(out, options, monitor), monitor)
}

impl Store {
    /// Opens the store in the folder `path`. This reads none of its nodes or edges.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self { graph: Graph::open(path.as_ref())?, origin: path.as_ref().display().to_string() })
    }

    /// Ingests tables to a store that exists only until it is dropped.
    pub fn temporary(
        options: &IngestOptions,
        monitor: &dyn Monitor,
    ) -> Result<(Self, IngestSummary)> {
        let origin =
            options.edges.first().map(|path| path.display().to_string()).unwrap_or_default();
        let (graph, summary) = or_cancelled(ingest_transient(options, monitor), monitor)?;
        Ok((Self { graph, origin }, summary))
    }

    /// Reads every byte, and fails if any is not as it was written.
    pub fn verify(&self, monitor: &dyn Monitor) -> Result<()> {
        self.graph.verify(monitor)
    }

    /// What the store holds.
    pub fn info(&self) -> StoreInfo {
        let graph = &self.graph;
        let columns = |side| {
            graph
                .columns(side)
                .map(|(name, kind)| ColumnInfo { name: name.into(), kind: kind.into() })
                .collect()
        };
        let node_types = graph.node_types().iter().map(|kind| NodeTypeInfo {
            name: kind.labels.join("; "),
            nodes: (kind.end - kind.start).into(),
        });
        StoreInfo {
            format_version: FORMAT_VERSION,
            directed: graph.is_directed(),
            nodes: graph.node_count().into(),
            edges: graph.edge_count(),
            layers: graph
                .layers()
                .map(|layer| LayerInfo { name: layer.name().into(), edges: layer.edge_count() })
                .collect(),
            node_types: node_types.collect(),
            node_columns: columns(Side::Nodes),
            edge_columns: columns(Side::Edges),
            bytes: graph.size(),
            fingerprint: graph.fingerprint().into(),
        }
    }
}

/// The options that ingest a folder's `nodes.*` and `edges.*`, or a single file; and a warning if
/// the nodes may lie in the folder under another name.
pub(crate) fn tables_at(path: &Path) -> Result<(IngestOptions, Option<String>)> {
    let mut options = IngestOptions::default();
    if !path.is_dir() {
        options.edges = vec![path.to_owned()];
        return Ok((options, None));
    }
    (options.nodes, options.edges) = (tables_in(path, Side::Nodes)?, tables_in(path, Side::Edges)?);
    if options.nodes.is_empty() && options.edges.is_empty() {
        return Err(bad_input(
            path.display(),
            "neither a store nor a folder with nodes.* and edges.* tables",
        ));
    }
    let (only, lacking) = match (&options.nodes[..], &options.edges[..]) {
        ([nodes], []) => (nodes, Side::Edges),
        ([], [edges]) => (edges, Side::Nodes),
        _ => return Ok((options, None)),
    };
    let problem = table_like(only, path)?.map(|unread| {
        format!(
            "it has no {noun}s.* table, and {} is not read; if that holds the {noun}s, rename it, \
             or ingest the two tables first",
            unread.display(),
            noun = lacking.noun()
        )
    });
    // Edges alone are a usual graph, and nodes alone hardly ever.
    match (problem, lacking) {
        (Some(problem), Side::Edges) => Err(bad_input(path.display(), problem)),
        (problem, _) => {
            Ok((options, problem.map(|problem| format!("{}: {problem}", path.display()))))
        }
    }
}
