//! Noisy templates sampled from real graphs.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Result;
use serde_json::{Value, json};

use super::graph::{Graph, mebibytes, quality};
use super::measure::Measured;
use super::peers::{Peers, RESTARTS};
use crate::output::Table;
use crate::workloads::{Quality, sampled, wordnet};

/// On WordNet, if it is installed, and the `given` graphs.
pub fn run(
    peers: &Peers,
    given: &[PathBuf],
    baseline: Option<&Path>,
    templates: usize,
    out: &Path,
) -> Result<()> {
    let (scratch, mut sources) = (&peers.scratch, given.to_vec());
    if Path::new(wordnet::INSTALLED_AT).join("data.noun").exists() {
        sources.push(scratch.join("wordnet-base"));
        wordnet::convert(&peers.python, &scratch.join("wordnet-base"))?;
    } else {
        eprintln!("WordNet is skipped: the package wordnet-base is not installed");
    }
    let mut table = Table::default();
    for source in sources {
        let name = source.file_name().unwrap_or_default().to_string_lossy();
        let graph = Graph::new(&name, &source, scratch);
        let (ingest, info) = (graph.ingest(&[])?, graph.info()?);
        let size =
            json!({"nodes": info.nodes, "edges": info.edges, "on_disk_MiB": mebibytes(info.bytes)});
        table.push(graph.row("gmmf ingest", &ingest, size));

        let templates =
            sampled::write(&graph.store, &scratch.join("sampled"), templates, sampled::USUAL, 1)?;
        let (mut runs, few) = (BTreeMap::<&str, Vec<_>>::new(), RESTARTS.to_string());
        for template in &templates {
            let mut note = |tool, measured: Measured| {
                quality(template, &measured)
                    .map(|quality| runs.entry(tool).or_default().push((measured, quality)))
            };
            note("gmmf", graph.search(template, &[])?)?;
            note(
                "gmmf, a match for each restart",
                graph.search(template, &["--max-matches", &few])?,
            )?;
            baseline.map_or(Ok(()), |binary| {
                note("the baseline", graph.search_with(binary, template)?)
            })?;
        }
        runs.into_iter().for_each(|(tool, runs)| table.push(median_row(&graph, tool, runs)));
        let theirs = |template: &PathBuf| peers.search("mgmmf", &graph, template, RESTARTS);
        if let Some(runs) =
            templates.iter().map(theirs).map(Result::transpose).collect::<Option<Result<_>>>()
        {
            table.push(median_row(&graph, "mgmmf", runs?));
        }
    }
    table.save(out, "dumps")
}

/// The template of median time, and the quality over all.
fn median_row(graph: &Graph, tool: &str, mut runs: Vec<(Measured, Quality)>) -> Value {
    runs.sort_by(|a, b| a.0.seconds.total_cmp(&b.0.seconds));
    let reached = runs.iter().filter(|(_, quality)| quality.best >= quality.known).count();
    let reached = json!({"known_score_reached": format!("{reached} of {}", runs.len())});
    graph.row(tool, &runs[runs.len() / 2].0, reached)
}
