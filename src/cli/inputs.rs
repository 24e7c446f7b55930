//! The GRAPH and TEMPLATE arguments, which several commands take.

use std::path::{Path, PathBuf};

use gmmf_ingest::internal::{Graph, bad_usage, ingest_elsewhere};
use gmmf_ingest::{Monitor, Result, TextOptions};

use super::progress::Console;
use crate::monitors::Quietly;
use crate::store::{Store, tables_at};
use crate::template::Template;

#[derive(clap::Args)]
pub struct GraphArgument {
    /// A store; or a folder with nodes.* and edges.* tables, or a graph file, which is ingested first
    graph: PathBuf,
    /// Ignore the direction of edges, if GRAPH is not a store yet
    #[arg(long, help_heading = "Objective")]
    undirected: bool,
}

impl GraphArgument {
    pub fn open(&self, text: &TextOptions, console: &Console) -> Result<Store> {
        if Graph::is_at(&self.graph) {
            let store = Store::open(&self.graph)?;
            return match self.undirected && store.graph.is_directed() {
                true => Err(bad_usage(
                    "--undirected cannot change a store; ingest again with --undirected",
                )),
                false => Ok(store),
            };
        }
        let (mut options, unread) = tables_at(&self.graph)?;
        console.warn(unread.as_slice());
        (options.undirected, options.text) = (self.undirected, text.clone());
        let instead =
            "`gmmf ingest` has flags for this, and writes a store that this command takes";
        let (graph, summary) = ingest_elsewhere(&options, console, &["--undirected"], instead)?;
        console.warn(&summary.warnings);
        Ok(Store { graph, origin: self.graph.display().to_string() })
    }
}

#[derive(clap::Args)]
pub struct GraphAndTemplate {
    #[command(flatten)]
    graph: GraphArgument,
    /// A JSON or .cypher file, a folder of tables, a graph file, or a pattern
    template: PathBuf,
}

impl GraphAndTemplate {
    pub fn open(&self, text: &TextOptions, console: &Console) -> Result<(Store, Template)> {
        // The template first, as its faults show at once and the graph may need ingesting.
        let template = template(&self.template, text, console)?;
        Ok((self.graph.open(text, console)?, template))
    }
}

/// A file or a folder or, if there is none of that name, a pattern.
pub fn template(argument: &Path, text: &TextOptions, monitor: &dyn Monitor) -> Result<Template> {
    match argument.to_str().filter(|pattern| !argument.exists() && Template::is_pattern(pattern)) {
        Some(pattern) => Template::from_pattern(pattern),
        None => Template::read_watched(argument, text, &Quietly(monitor)),
    }
}
