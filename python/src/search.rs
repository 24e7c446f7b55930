//! Templates, and the jobs that search for them.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;

use gmmf::internal::Listing;
use gmmf::{EnumerateOptions, Enumerated, MatchOptions, Run, SweepOptions, TextOptions};
use pyo3::prelude::*;
use serde_json::json;

use crate::errors::guarded;
use crate::job::Job;
use crate::keywords::{ExplainFlags, Keywords, SweepFlags};
use crate::results::Results;
use crate::store::Store;

#[pyclass(frozen, module = "gmmf._native")]
pub struct Template(Arc<gmmf::Template>);

#[pymethods]
impl Template {
    /// A job that gives the template in a file or a folder or, if there is none of that name, a pattern.
    #[staticmethod]
    fn read(argument: PathBuf, keywords: Keywords) -> PyResult<Job> {
        let text: TextOptions = keywords.parse()?;
        Job::start(keywords.threads, move |watch| {
            Ok(Self(gmmf::internal::template(&argument, &text, watch)?.into()))
        })
    }

    #[staticmethod]
    fn from_json(json: &str) -> PyResult<Self> {
        Ok(Self(guarded(|| gmmf::Template::from_json(json))?.into()))
    }

    fn named(&self, name: String) -> Self {
        Self((*self.0).clone().named(name).into())
    }

    fn name(&self) -> &str {
        self.0.name()
    }

    fn node_ids(&self) -> Vec<&str> {
        self.0.node_ids().collect()
    }
}

/// A job that gives the explanation as JSON, and the warnings.
#[pyfunction]
pub fn explain(store: &Store, template: &Template, keywords: Keywords) -> PyResult<Job> {
    let (store, template) = (store.0.clone(), template.0.clone());
    let ExplainFlags { require, param, .. } = keywords.parse()?;
    Job::start(keywords.threads, move |_| {
        let explanation = gmmf::explain(&store, &template.with(&require, &param)?)?;
        Ok((json!(explanation).to_string(), explanation.warnings))
    })
}

/// A job that gives the results, and writes them to `out`.
#[pyfunction]
pub fn find(
    store: &Store,
    template: &Template,
    keywords: Keywords,
    out: Option<PathBuf>,
) -> PyResult<Job> {
    let (store, template) = (store.0.clone(), template.0.clone());
    let mut options: MatchOptions = keywords.parse()?;
    options.tables = keywords.tables();
    Job::start(keywords.threads, move |watch| {
        out.as_deref().map(gmmf::internal::check_folder_of_run).transpose()?;
        let found = gmmf::find_matches(&store, &template, &options, watch)?;
        let run = Run::new(&store, &template, &options, found);
        out.map(|out| run.write(out)).transpose()?;
        Ok(Results::of_run(run))
    })
}

fn enumerate_options(keywords: &Keywords) -> PyResult<EnumerateOptions> {
    let mut options: EnumerateOptions = keywords.parse()?;
    options.tables = keywords.tables();
    Ok(options)
}

/// The count in digits, whether it is complete, and the warnings.
fn tally(Enumerated { count, complete, warnings, .. }: Enumerated) -> (String, bool, Vec<String>) {
    (count.to_string(), complete, warnings)
}

/// A job that gives a [`tally`].
#[pyfunction]
pub fn count(store: &Store, template: &Template, keywords: Keywords) -> PyResult<Job> {
    let (store, template) = (store.0.clone(), template.0.clone());
    let options = enumerate_options(&keywords)?;
    Job::start(keywords.threads, move |watch| {
        gmmf::count_matches(&store, &template, &options, watch).map(tally)
    })
}

fn go_on_if(condition: bool) -> ControlFlow<()> {
    if condition { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
}

/// A job that gives batches of matches, or else writes them to `out`, and then gives a [`tally`].
#[pyfunction]
pub fn enumerate(
    store: &Store,
    template: &Template,
    keywords: Keywords,
    out: Option<PathBuf>,
) -> PyResult<Job> {
    let (store, template) = (store.0.clone(), template.0.clone());
    let options = enumerate_options(&keywords)?;
    Job::start(keywords.threads, move |watch| {
        let Some(out) = out else {
            let give = |matches: &[_]| go_on_if(watch.give(Results::of_listed(matches.to_vec())));
            return gmmf::enumerate(&store, &template, &options, watch, give).map(tally);
        };
        Listing::check_folder(&out)?;
        let (mut listing, mut written) = (Listing::create(&out)?, Ok(()));
        let listed = gmmf::enumerate(&store, &template, &options, watch, |matches| {
            written = listing.add(matches);
            go_on_if(written.is_ok())
        })?;
        written?;
        listing.finish(&store, &template, &options, &listed)?;
        Ok(tally(listed))
    })
}

/// A job that gives the sweep's summary, as JSON.
#[pyfunction]
pub fn sweep(
    store: &Store,
    templates: Vec<Bound<'_, Template>>,
    keywords: Keywords,
    epsilons: Vec<f64>,
    lambdas: Vec<f64>,
    out: PathBuf,
) -> PyResult<Job> {
    let store = store.0.clone();
    let templates: Vec<_> = templates.iter().map(|template| (*template.get().0).clone()).collect();
    let SweepFlags { shard, matching } = keywords.parse()?;
    let mut options = SweepOptions::default();
    (options.matching, options.epsilons, options.lambdas) = (matching, epsilons, lambdas);
    (options.shard, options.memory) = (shard.unwrap_or_default(), options.matching.memory);
    options.matching.tables = keywords.tables();
    Job::start(keywords.threads, move |watch| {
        let summary = gmmf::sweep(&store, &templates, &options, out, watch)?;
        let fields = json!({
            "computed": summary.computed,
            "reused": summary.reused,
            "finished": summary.finished,
            "failures": summary.failures,
            "warnings": summary.warnings,
        });
        Ok(fields.to_string())
    })
}

/// As `K/N`, if this process is a task of a Slurm job array.
#[pyfunction]
pub fn shard_of_slurm_task() -> PyResult<Option<String>> {
    Ok(guarded(gmmf::internal::shard_of_slurm_task)?.map(|shard| shard.to_string()))
}
