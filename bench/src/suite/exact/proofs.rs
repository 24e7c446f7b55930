//! How often and how soon `match --prove` proves its best match, beside uclasm.

use std::path::PathBuf;

use anyhow::Result;
use serde_json::{Value, json};

use crate::output::Table;
use crate::suite::graph::Graph;
use crate::suite::peers::Peers;
use crate::suite::scratch_in;
use crate::workloads::sampled;

#[derive(clap::Args)]
pub struct Arguments {
    /// A folder with nodes.* and edges.*
    graph: PathBuf,
    /// JSON templates. Without any, they are sampled from the graph
    templates: Vec<PathBuf>,
    /// How many are sampled
    #[arg(long, default_value_t = 20)]
    count: usize,
    #[command(flatten)]
    size: sampled::Size,
    /// For each proof
    #[arg(long, default_value_t = 10)]
    seconds: u64,
    /// For each run of uclasm, which is told the best match's edit distance
    #[arg(long, default_value_t = 60)]
    peer_seconds: u64,
    /// The Python in which uclasm is installed
    #[arg(long, default_value = "python3")]
    python: PathBuf,
    /// The folder for the table, and for the store while it runs
    #[arg(long, default_value = "target/bench")]
    out: PathBuf,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let scratch = scratch_in(&arguments.out)?;
    let mut peers =
        Some(Peers { python: arguments.python.clone(), scratch: scratch.path().into() });
    let graph = Graph::new("graph", &arguments.graph, scratch.path());
    graph.ingest(&[])?;
    let (mut table, mut proved) = (Table::default(), 0);
    let [limit, peer_limit] =
        [arguments.seconds, arguments.peer_seconds].map(|seconds| seconds.to_string());
    let (folder, count) = (scratch.path().join("sampled"), arguments.count);
    let templates = match &arguments.templates[..] {
        [] => sampled::write(&graph.store, &folder, count, arguments.size, 1)?,
        given => given.to_vec(),
    };
    for template in &templates {
        let measured =
            graph.search(template, &["--prove", "--time-limit", &limit, "--top", "1"])?;
        let found: Value = serde_json::from_str(&measured.output)?;
        let edits = found["matches"][0]["edit_distance"].to_string();
        proved += u32::from(found["proved"] == true);
        let flags = [
            template.as_os_str(),
            "--edits".as_ref(),
            edits.as_ref(),
            "--seconds".as_ref(),
            peer_limit.as_ref(),
        ];
        let peer =
            peers.as_ref().map(|peers| peers.run("uclasm", &graph, &flags)).transpose()?.flatten();
        peers.take_if(|_| peer.is_none());
        let (peer_edits, peer_seconds) =
            peer.and_then(|(_, outcome)| *outcome.counts.first()?).unzip();
        table.push(json!({
            "template": template.file_stem().map(|name| name.to_string_lossy()), "edits": found["matches"][0]["edit_distance"],
            "proved": found["proved"], "seconds": measured.seconds, "uclasm_edits": peer_edits, "uclasm_seconds": peer_seconds,
        }));
    }
    table.save(&arguments.out, "proofs")?;
    println!("{proved} of {} were proved", table.0.len());
    Ok(())
}
