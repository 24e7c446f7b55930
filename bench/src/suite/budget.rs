//! Many ids under a small memory budget.

use std::path::Path;

use anyhow::{Result, ensure};
use serde_json::json;

use super::graph::Graph;
use crate::output::Table;
use crate::workloads::knowledge_base::{PAPER_NODES, Shape};

/// `size` is 1 for 20 million ids.
pub fn run(size: f64, scratch: &Path, out: &Path) -> Result<()> {
    let shape = Shape { edges_per_node: 1.0, ..Shape::at_scale(size * 20e6 / PAPER_NODES) };
    let graph = Graph::generate("many-ids", &shape, scratch)?;
    let (mut table, mut fingerprints) = (Table::default(), Vec::new());
    for memory in ["16G", "256M", "32M"] {
        let (measured, info) = (graph.ingest(&["--memory", memory])?, graph.info()?);
        let more = json!({"nodes": info.nodes});
        table.push(graph.row(&format!("gmmf --memory {memory}"), &measured, more));
        fingerprints.push(info.fingerprint);
    }
    table.save(out, "budget")?;
    fingerprints.dedup();
    ensure!(fingerprints.len() == 1, "the graph depends on the memory budget");
    Ok(())
}
