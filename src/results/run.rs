//! The record of one search: `run.json`, and each cell of a sweep.

use std::fs;
use std::path::Path;

use gmmf_ingest::Result;
use gmmf_ingest::internal::{IoContext, bad_input};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::files::{FORMAT_VERSION, Pending, read_json};
use super::tables::{self, TABLES};
use super::writer::Writer;
use crate::options::MatchOptions;
use crate::outcome::{Matches, NodeOutline, Restart};
use crate::store::Store;
use crate::template::Template;

pub const RUN_FILE: &str = "run.json";
const FORMAT: &str = "gmmf-run";

/// All that is needed to repeat a search, and all that it found: what `gmmf match --out` saves.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Run {
    format: String,
    format_version: u32,
    gmmf_version: String,
    pub(crate) graph: GraphRecord,
    template_path: String,
    /// The template as it was understood.
    template: Value,
    pub(crate) options: Value,
    pub(crate) results: Matches,
    pub(crate) restarts: Vec<Restart>,
    pub(crate) outline: Vec<NodeOutline>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct GraphRecord {
    pub path: String,
    fingerprint: String,
    pub directed: bool,
    pub nodes: u64,
    pub edges: u64,
}

impl GraphRecord {
    pub fn of(Store { graph, origin }: &Store) -> Self {
        Self {
            path: origin.clone(),
            fingerprint: graph.fingerprint().into(),
            directed: graph.is_directed(),
            nodes: graph.node_count().into(),
            edges: graph.edge_count(),
        }
    }
}

/// Paths that are not Unicode cannot be recorded, which is no reason to lose the results.
pub fn to_json(value: &impl Serialize) -> Value {
    serde_json::to_value(value).unwrap_or_default()
}

impl Run {
    /// The record of the `results` that [`find_matches`](crate::find_matches) gave for these arguments.
    pub fn new(
        store: &Store,
        template: &Template,
        options: &MatchOptions,
        results: Matches,
    ) -> Self {
        Self {
            format: FORMAT.into(),
            format_version: FORMAT_VERSION,
            gmmf_version: env!("CARGO_PKG_VERSION").into(),
            graph: GraphRecord::of(store),
            template_path: template.origin.clone(),
            template: to_json(template),
            options: to_json(options),
            restarts: results.restarts.clone(),
            outline: results.outline.clone(),
            results,
        }
    }

    /// Reads the folder of a run, or the file of one of a sweep's cells.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if path.is_dir() { Self::read(&path.join(RUN_FILE)) } else { Self::read(path) }
    }

    pub(crate) fn read(file: &Path) -> Result<Self> {
        read_json(file, FORMAT).map(Self::restored)
    }

    /// Gives the results back the fields that are saved beside them.
    pub(crate) fn restored(mut self) -> Self {
        (self.results.restarts, self.results.outline) =
            (self.restarts.clone(), self.outline.clone());
        self
    }

    /// What the search found.
    pub fn matches(&self) -> &Matches {
        &self.results
    }

    /// A numeric option, such as `epsilon`.
    pub(crate) fn number(&self, option: &str) -> f64 {
        self.options[option].as_f64().unwrap_or_default()
    }

    /// Refuses a folder in which writing would overwrite anything but an earlier run. A graph's own
    /// folder has a `nodes.parquet` too.
    pub(crate) fn check_folder(folder: &Path) -> Result<()> {
        let taken = TABLES.into_iter().chain([RUN_FILE]).find(|name| folder.join(name).exists());
        match taken {
            _ if folder.exists() && !folder.is_dir() => {
                Err(bad_input(folder.display(), "it is not a folder; choose another --out"))
            }
            Some(name) if Self::read(&folder.join(RUN_FILE)).is_err() => Err(bad_input(
                folder.display(),
                format!("it has a {name} that is not from an earlier run; choose another --out"),
            )),
            _ => Ok(()),
        }
    }

    /// Writes `run.json` and the four tables. None replaces an earlier one until all are written.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<()> {
        let folder = folder.as_ref();
        Self::check_folder(folder)?;
        fs::create_dir_all(folder).or_cannot("create", folder)?;
        let record = Pending::with_json(&folder.join(RUN_FILE), self)?;
        let mut writer = Writer::new(folder);
        writer.add(tables::of_search(&self.results))?;
        let tables = writer.finish()?;
        [record].into_iter().chain(tables).try_for_each(Pending::commit)
    }
}
