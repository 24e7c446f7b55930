//! What an ingest did.

use std::fmt::{self, Display};

use crate::names::printable;
use crate::store::Graph;

/// What an ingest did. Its `Display` is the text that `gmmf ingest` prints.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct IngestSummary {
    /// The nodes in the store.
    pub nodes: u64,
    /// The edges in the store, parallel ones included.
    pub edges: u64,
    /// Node rows that repeated an id, and were merged into its first row.
    pub merged_rows: u64,
    /// Endpoints that no node table declared, and that were kept as nodes.
    pub bare_nodes: u64,
    /// Edges that were left out for such an endpoint.
    pub dropped_edges: u64,
    /// Rows that were left out for a null id or endpoint.
    pub skipped_rows: u64,
    /// What the user should know, a sentence each.
    pub warnings: Vec<String>,
    pub(super) choices: Vec<String>,
    directed: bool,
    by_type: [Vec<(String, u64)>; 2],
}

impl IngestSummary {
    pub(super) fn describe(&mut self, graph: &Graph) {
        let node_types = graph
            .node_types()
            .iter()
            .map(|kind| (kind.labels.join("; "), u64::from(kind.end - kind.start)));
        self.by_type = [
            node_types.collect(),
            graph.layers().map(|layer| (layer.name().to_owned(), layer.edge_count())).collect(),
        ];
        [self.nodes, self.edges] = self.by_type.each_mut().map(|counts| {
            counts.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
            counts.iter().map(|(_, count)| count).sum()
        });
        self.directed = graph.is_directed();
    }
}

impl Display for IngestSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 12;
        for choice in &self.choices {
            writeln!(f, "{}", printable(choice))?;
        }
        let edges = if self.directed { "directed edges" } else { "undirected edges" };
        for ((total, noun), counts) in
            [(self.nodes, "nodes"), (self.edges, edges)].into_iter().zip(&self.by_type)
        {
            writeln!(f, "{total} {noun}")?;
            for (name, count) in counts.iter().take(SHOWN) {
                writeln!(
                    f,
                    "  {count:>11}  {}",
                    if name.is_empty() { "(no type)".into() } else { printable(name) }
                )?;
            }
            if counts.len() > SHOWN {
                writeln!(f, "  and {} more types; `gmmf info` lists all", counts.len() - SHOWN)?;
            }
        }
        let Self { merged_rows, bare_nodes, dropped_edges, skipped_rows, .. } = self;
        write!(
            f,
            "{merged_rows} node rows merged, {bare_nodes} nodes known only as endpoints, \
             {dropped_edges} dangling edges dropped, {skipped_rows} rows skipped"
        )
    }
}
