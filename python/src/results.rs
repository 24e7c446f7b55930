//! Matches, which stay on this side until Python asks for one, and their files.

use std::fs::File;
use std::io;
use std::path::PathBuf;

use gmmf::internal::{flaws, headline, picture, run_from_json};
use gmmf::{Match, ResultTables, Run};
use gmmf_ingest::internal::{IoContext, bad_input, bad_usage};
use parquet::arrow::arrow_reader::ParquetRecordBatchReader;
use pyo3::exceptions::PyIndexError;
use pyo3::prelude::*;
use serde::Serialize;

use crate::errors::guarded;
use crate::job::Job;
use crate::table::Table;

/// Parquet is read in batches of so many rows: few batches, none of them large.
const BATCH_ROWS: usize = 1 << 16;

enum Source {
    Run(Box<Run>),
    Listed(Vec<Match>),
}

/// The matches of a run, or some of an enumeration's.
#[pyclass(frozen, module = "gmmf._native")]
pub struct Results(Source);

fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("results have only string keys")
}

impl Results {
    pub fn of_run(run: Run) -> Self {
        Self(Source::Run(run.into()))
    }

    pub fn of_listed(matches: Vec<Match>) -> Self {
        Self(Source::Listed(matches))
    }

    fn all(&self) -> &[Match] {
        match &self.0 {
            Source::Run(run) => &run.matches().matches,
            Source::Listed(matches) => matches,
        }
    }

    fn one<T>(&self, index: usize, read: impl FnOnce(&Match) -> T) -> PyResult<T> {
        let found = self.all().get(index).ok_or_else(|| PyIndexError::new_err(index))?;
        Ok(guarded(|| Ok(read(found)))?)
    }

    fn run(&self) -> gmmf::Result<&Run> {
        match &self.0 {
            Source::Run(run) => Ok(run),
            Source::Listed(_) => Err(bad_usage("enumerated matches are not a run")),
        }
    }
}

#[pymethods]
impl Results {
    /// A job that gives the run in a folder, or in the file of a sweep's cell.
    #[staticmethod]
    fn open(path: PathBuf) -> PyResult<Job> {
        Job::start(1, move |_| Run::open(path).map(Self::of_run))
    }

    /// Takes what `to_json` gave.
    #[staticmethod]
    fn from_json(json: &str) -> PyResult<Self> {
        let read = || match json.starts_with('[') {
            true => serde_json::from_str(json).map(Self::of_listed),
            false => run_from_json(json.as_bytes()).map(Self::of_run),
        };
        Ok(guarded(|| read().map_err(|cause| bad_input("results", cause)))?)
    }

    fn to_json(&self) -> String {
        match &self.0 {
            Source::Run(run) => to_json(run),
            Source::Listed(matches) => to_json(matches),
        }
    }

    fn __len__(&self) -> usize {
        self.all().len()
    }

    /// A match's fields, as JSON.
    fn fields(&self, index: usize) -> PyResult<String> {
        self.one(index, to_json)
    }

    /// A match's template nodes and graph nodes, in the template's order.
    fn places(&self, index: usize) -> PyResult<Vec<(&str, &str)>> {
        let found = self.all().get(index).ok_or_else(|| PyIndexError::new_err(index))?;
        let nodes = found.nodes.iter();
        Ok(nodes.filter_map(|node| Some((&*node.template_node, node.node.as_deref()?))).collect())
    }

    fn flaws(&self, index: usize) -> PyResult<String> {
        self.one(index, flaws)
    }

    fn picture(&self, py: Python<'_>, index: usize) -> PyResult<String> {
        py.detach(|| self.one(index, picture))
    }

    fn groups(&self) -> Vec<usize> {
        self.all().iter().map(|found| found.group).collect()
    }

    fn warnings(&self) -> PyResult<Vec<String>> {
        Ok(guarded(|| Ok(self.run()?.matches().warnings.clone()))?)
    }

    fn headline(&self) -> PyResult<String> {
        Ok(guarded(|| Ok(headline(self.run()?.matches())))?)
    }

    /// The run's fields, with no matches, as JSON.
    fn outcome(&self) -> PyResult<String> {
        let mut outcome = guarded(|| Ok(self.run()?.matches().clone()))?;
        outcome.matches.clear();
        Ok(to_json(&outcome))
    }

    fn save(&self, py: Python<'_>, folder: PathBuf) -> PyResult<()> {
        Ok(py.detach(|| guarded(|| self.run()?.write(folder)))?)
    }

    /// The table `name` of `parts`, each from the match at an index on.
    #[staticmethod]
    fn table(py: Python<'_>, parts: Vec<(Bound<'_, Self>, usize)>, name: &str) -> PyResult<Table> {
        let parts: Vec<_> = parts.iter().map(|(part, first)| (part.get(), *first)).collect();
        let pick = |tables: ResultTables| {
            let batch = match name {
                "matches" => Some(tables.matches),
                "nodes" => Some(tables.nodes),
                "edges" => Some(tables.edges),
                _ => tables.restarts,
            };
            batch.ok_or_else(|| bad_usage(format!("an enumeration has no table of {name}")))
        };
        let batch = |&(part, first): &(&Self, usize)| match &part.0 {
            Source::Run(run) => pick(run.matches().to_arrow()),
            Source::Listed(matches) => pick(ResultTables::of_enumerated(&matches[first..])),
        };
        let table = || {
            let mut batches = parts.iter().map(batch).collect::<gmmf::Result<Vec<_>>>()?;
            // The type of a returned value is the narrowest that holds all its cells.
            if batches.is_empty() || batches.iter().any(|own| own.schema() != batches[0].schema()) {
                let all = parts.iter().flat_map(|(part, first)| &part.all()[*first..]);
                batches = vec![pick(ResultTables::of_enumerated(&Vec::from_iter(all.cloned())))?];
            }
            Ok(Table::new(batches[0].schema(), batches))
        };
        Ok(py.detach(|| guarded(table))?)
    }
}

/// A job that gives one of the Parquet tables of a sweep or an enumeration.
#[pyfunction]
pub fn read_table(path: PathBuf) -> PyResult<Job> {
    Job::start(1, move |watch| {
        let file = File::open(&path).or_cannot("open", &path)?;
        let reader = ParquetRecordBatchReader::try_new(file, BATCH_ROWS).map_err(io::Error::other);
        Table::read(&path.to_string_lossy(), reader.or_cannot("read", &path)?, watch)
    })
}

#[pyfunction]
pub fn write_report(results: PathBuf, page: PathBuf) -> PyResult<Job> {
    Job::start(0, move |_| gmmf::write_report(results, page))
}
