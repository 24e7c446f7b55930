//! Making, opening and checking stores.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use gmmf::IngestOptions;
use gmmf_ingest::internal::Graph;
use pyo3::prelude::*;
use serde_json::json;

use crate::errors::guarded;
use crate::job::Job;
use crate::keywords::Keywords;

#[pyclass(frozen, module = "gmmf._native")]
pub struct Store(pub Arc<gmmf::Store>);

#[pymethods]
impl Store {
    #[new]
    fn open(path: PathBuf) -> PyResult<Self> {
        Ok(Self(guarded(|| gmmf::Store::open(path))?.into()))
    }

    #[staticmethod]
    fn is_at(path: PathBuf) -> bool {
        Graph::is_at(&path)
    }

    /// As JSON.
    fn info(&self) -> PyResult<String> {
        Ok(guarded(|| Ok(json!(self.0.info()).to_string()))?)
    }

    fn verify(&self, threads: usize) -> PyResult<Job> {
        let store = self.0.clone();
        Job::start(threads, move |watch| store.verify(watch))
    }
}

fn options(keywords: &Keywords) -> PyResult<IngestOptions> {
    let mut options: IngestOptions = keywords.parse()?;
    options.tables = keywords.tables();
    Ok(options)
}

/// A job that gives the summary, as JSON.
#[pyfunction]
pub fn ingest(out: PathBuf, keywords: Keywords) -> PyResult<Job> {
    let options = options(&keywords)?;
    Job::start(keywords.threads, move |watch| {
        let summary = gmmf::ingest(out, &options, watch)?;
        let fields = json!({
            "nodes": summary.nodes,
            "edges": summary.edges,
            "merged_rows": summary.merged_rows,
            "bare_nodes": summary.bare_nodes,
            "dropped_edges": summary.dropped_edges,
            "skipped_rows": summary.skipped_rows,
            "warnings": summary.warnings,
            "text": summary.to_string(),
        });
        Ok(fields.to_string())
    })
}

/// A job that gives the text of a dry run, and its warnings.
#[pyfunction]
pub fn preview(keywords: Keywords) -> PyResult<Job> {
    let options = options(&keywords)?;
    Job::start(keywords.threads, move |watch| {
        let preview = gmmf_ingest::internal::preview(&options, watch)?;
        Ok((preview.to_string(), preview.warnings))
    })
}

/// The node tables and the edge tables of a folder, or a single file; and the warnings.
#[pyfunction]
pub fn tables_at(path: PathBuf) -> PyResult<([Vec<OsString>; 2], Vec<String>)> {
    let (options, unread) = guarded(|| gmmf::internal::tables_at(&path))?;
    let tables = [options.nodes, options.edges];
    Ok((tables.map(|paths| paths.into_iter().map(Into::into).collect()), Vec::from_iter(unread)))
}
