//! Searches unlike the headline's: conditions, edges of any type, huge hubs and little memory.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::time::Duration;

use anyhow::{Result, ensure};
use rand::RngExt;
use serde_json::json;

use super::graph::Graph;
use super::measure::medians;
use super::probes::{seconds_to_stop, serial_share};
use crate::output::Table;
use crate::workloads::knowledge_base::TEMPLATES;
use crate::workloads::random;

const ROUNDS: usize = 3;
const MANY_THREADS: usize = 16;
/// A search is short, so its threads are sampled often.
const SERIAL_WINDOW: Duration = Duration::from_millis(40);
const LITTLE_MEMORY: &str = "128M";

/// The condition passes half of the generated edges.
pub const PATTERNS: [(&str, &str); 3] = [
    ("one edge", "(a)-[x:rel0]->(b)"),
    ("one edge with a condition", "(a)-[x:rel0]->(b) WHERE x.time > date('2019-02-12')"),
    ("a triangle of any type", "(a)-->(b)-->(c)-->(a)"),
];
/// A hub at both `a` and `c` makes every pair of other nodes a match.
const DIAMOND: &str = "(a)-->(b)<--(c), (a)-->(d)<--(c)";

/// Times `graph`'s patterns, beside the `baseline` binary if there is one.
pub fn patterns(graph: &Graph, baseline: Option<&Path>, out: &Path) -> Result<()> {
    let files = TEMPLATES.map(|(name, _)| (name, graph.template(name)));
    let mut table = Table::default();
    for (name, template) in
        files.into_iter().chain(PATTERNS.map(|(name, text)| (name, text.into())))
    {
        let ours = || graph.search(&template, &[]);
        let ([now], before) = match baseline {
            Some(binary) => {
                let [now, before] =
                    medians(ROUNDS, [&ours, &|| graph.search_with(binary, &template)])?;
                ([now], Some(before.seconds))
            }
            None => (medians(ROUNDS, [&ours])?, None),
        };
        let command = || graph.search_command(&template, &[]);
        let mut slowest_stop = 0f64;
        for share in [0.1, 0.4, 0.7] {
            let wait =
                seconds_to_stop(&mut command()?, Duration::from_secs_f64(share * now.seconds))?;
            slowest_stop = slowest_stop.max(wait.unwrap_or(0.0));
        }
        table.push(json!({
            "template": name, "seconds": now.seconds, "heap_MiB": now.heap.round(),
            "baseline_over_this": before.map(|before| before / now.seconds),
            "serial_%": 100.0 * serial_share(&mut command()?, MANY_THREADS, SERIAL_WINDOW)?,
            "slowest_Ctrl-C_seconds": slowest_stop,
        }));
    }
    table.save(out, "patterns")
}

/// Fails unless a small budget gives the same matches, on any number of threads.
pub fn memory(graph: &Graph, out: &Path) -> Result<()> {
    let (template, mut table) = (graph.template("few"), Table::default());
    let usual = graph.search(&template, &[])?.output;
    for (memory, threads) in ["1G", LITTLE_MEMORY]
        .into_iter()
        .flat_map(|memory| [2, MANY_THREADS].map(|threads| (memory, threads)))
    {
        let measured =
            graph.search(&template, &["--memory", memory, "--threads", &threads.to_string()])?;
        ensure!(
            measured.output == usual,
            "--memory {memory} on {threads} threads gives other matches"
        );
        table.push(json!({
            "memory": memory, "threads": threads, "seconds": measured.seconds, "heap_MiB": measured.heap.round(),
        }));
    }
    table.save(out, "match-memory")
}

/// A random graph of two edges a node, and the same with two hubs that lead to all its nodes.
pub fn hubs(nodes: u32, scratch: &Path, out: &Path) -> Result<()> {
    let graph = |name: &str, hubs: u32| -> Result<Graph> {
        let (path, random) = (scratch.join(format!("{name}.csv")), &mut random(1));
        let mut text = BufWriter::new(File::create(&path)?);
        writeln!(text, "src,dst")?;
        let plain = (0..2 * nodes).map(|_| [0, 1].map(|_| random.random_range(0..nodes)));
        let spokes = (nodes..nodes + hubs).flat_map(|hub| (0..nodes).map(move |node| [hub, node]));
        plain.chain(spokes).try_for_each(|[from, to]| writeln!(text, "{from},{to}"))?;
        text.flush()?;
        let graph = Graph::new(name, &path, scratch);
        graph.ingest(&[]).map(|_| graph)
    };
    let (plain, with_hubs, mut table) = (graph("plain", 0)?, graph("hubs", 2)?, Table::default());
    for padding in ["naive", "centered"] {
        let search = |graph: &Graph| graph.search(DIAMOND.as_ref(), &["--padding", padding]);
        let [without, with] = medians(ROUNDS, [&|| search(&plain), &|| search(&with_hubs)])?;
        table.push(json!({
            "padding": padding, "seconds_without_hubs": without.seconds, "seconds_with_hubs": with.seconds,
            "ratio": with.seconds / without.seconds,
        }));
    }
    table.save(out, "hubs")
}
