//! Graphs too large to lie on the disk beside their store: the generator pipes its edges to the ingest.

use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;

use super::graph::{Graph, mebibytes, quality};
use super::hard::PATTERNS;
use super::measure::{evict, medians};
use super::probes::with_peak_disk;
use super::scratch_in;
use crate::output::Table;

use crate::workloads::knowledge_base::{self, Edges, Shape, TEMPLATES};

const ROUNDS: usize = 3;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    shape: Shape,
    /// The ingest's memory budget
    #[arg(long, default_value = "2G")]
    memory: String,
    /// Leave the store, the nodes and the templates in this folder
    #[arg(long)]
    keep: Option<PathBuf>,
    /// Search the store that `--keep` has left, from a cold cache, and ingest nothing
    #[arg(long, requires = "keep")]
    again: bool,
    /// The folder for the tables of results, and for the store while it runs
    #[arg(long, default_value = "target/bench")]
    out: PathBuf,
}

pub fn run(Arguments { shape, memory, keep, again, out }: &Arguments) -> Result<()> {
    let scratch = scratch_in(out)?;
    let folder = keep.as_deref().unwrap_or(scratch.path());
    let graph = Graph::new("streamed", folder, folder);
    if !again {
        let edges = knowledge_base::write_all_but_edges(folder, shape)?;
        ingest(&graph, edges, memory)?.save(out, "streamed-ingest")?;
    }
    let mut table = Table::default();
    for (name, _) in TEMPLATES {
        let template = graph.template(name);
        if *again {
            evict(&graph.store)?;
        }
        let measured = graph.search(&template, &[])?;
        let mut row =
            graph.search_row("gmmf match", name, &measured, quality(&template, &measured)?);
        row["CPU_seconds"] = measured.cpu_seconds.into();
        row["read_MiB"] = mebibytes(measured.read).into();
        table.push(row);
    }
    table.save(out, "streamed-match")?;
    condition(&graph)?.save(out, "streamed-condition")
}

/// One edge with a condition, beside the same without it.
fn condition(graph: &Graph) -> Result<Table> {
    let ([(_, plain), (_, conditional), ..], mut table) = (PATTERNS, Table::default());
    let search = |pattern: &str| graph.search(pattern.as_ref(), &[]);
    let [without, with] = medians(ROUNDS, [&|| search(plain), &|| search(conditional)])?;
    table.push(json!({
        "one_edge_seconds": without.seconds, "with_a_condition": with.seconds,
        "ratio": with.seconds / without.seconds,
    }));
    Ok(table)
}

/// The generator runs meanwhile, and so its time is in the seconds, but not in the CPU seconds.
fn ingest(graph: &Graph, edges: Edges, memory: &str) -> Result<Table> {
    let (reader, writer) = std::io::pipe()?;
    let mut command = graph.ingest_command(&["--edges", "-", "--memory", memory])?;
    let generator = std::thread::spawn(|| edges.stream(writer));
    let (measured, disk) = with_peak_disk(command.stdin(reader), &graph.store)?;
    generator.join().expect("the generator does not panic")?;
    let (info, mut table) = (graph.info()?, Table::default());
    let more = json!({
        "CPU_seconds": measured.cpu_seconds, "nodes": info.nodes, "edges": info.edges,
        "store_MiB": mebibytes(info.bytes), "peak_disk_MiB": mebibytes(disk),
        "times_the_store": disk as f64 / info.bytes as f64,
    });
    table.push(graph.row("gmmf ingest", &measured, more));
    Ok(table)
}
