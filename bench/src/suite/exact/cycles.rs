//! Counts the directed triangles and 4-cycles of a graph, beside DuckDB and Kuzu.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use serde_json::{Value, json};

use crate::output::Table;
use crate::suite::graph::Graph;
use crate::suite::peers::Peers;
use crate::suite::scratch_in;

#[derive(clap::Args)]
pub struct Arguments {
    /// Folders with nodes.parquet and edges.parquet
    #[arg(required = true)]
    graphs: Vec<PathBuf>,
    /// For each count of a peer, after it has loaded the graph
    #[arg(long, default_value_t = 60)]
    seconds: u64,
    /// The Python in which the peers are installed
    #[arg(long, default_value = "python3")]
    python: PathBuf,
    /// The folder for the table, and for the stores while it runs
    #[arg(long, default_value = "target/bench")]
    out: PathBuf,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let scratch = scratch_in(&arguments.out)?;
    let peers = Peers { python: arguments.python.clone(), scratch: scratch.path().into() };
    let mut table = Table::default();
    for tables in &arguments.graphs {
        let name = tables.file_name().unwrap_or_default().to_string_lossy();
        let graph = Graph::new(&name, tables, scratch.path());
        graph.ingest(&[])?;
        let mut counts = Vec::new();
        for (length, pattern) in [(3, "(a)-->(b)-->(c)-->(a)"), (4, "(a)-->(b)-->(c)-->(d)-->(a)")]
        {
            let measured = graph.enumerate(pattern.as_ref(), &["--count"])?;
            let count = serde_json::from_str::<Value>(&measured.output)?["count"].as_u64();
            table.push(json!({"graph": name, "tool": "gmmf", "length": length, "cycles": count, "seconds": measured.seconds}));
            counts.push((length, count));
        }
        for tool in ["duckdb-cycles", "kuzu-cycles"] {
            let limit = arguments.seconds.to_string();
            let Some((_, outcome)) =
                peers.run(tool, &graph, &["--seconds".as_ref(), limit.as_ref()])?
            else {
                continue;
            };
            for (&(length, own), counted) in counts.iter().zip(outcome.counts) {
                let (count, seconds) = counted.unzip();
                ensure!(
                    count.is_none() || count == own,
                    "{tool} counts {count:?} cycles of length {length}"
                );
                table.push(json!({"graph": name, "tool": tool, "length": length, "cycles": count, "seconds": seconds}));
            }
        }
    }
    table.save(&arguments.out, "cycles")
}
