//! The complete search, on published query sets and beside the tools that do the same job.

pub mod counts;
pub mod cycles;
pub mod pairs;
pub mod proofs;

use std::time::Instant;

use anyhow::Result;
use gmmf::{EnumerateOptions, Enumerated, Silent, Store, Template};

/// Counts on the threads of `pool`. Returns the seconds too.
fn timed_count(
    pool: &rayon::ThreadPool,
    store: &Store,
    template: &Template,
    options: &EnumerateOptions,
) -> Result<(Enumerated, f64)> {
    let started = Instant::now();
    let counted = pool.install(|| gmmf::count_matches(store, template, options, &Silent))?;
    Ok((counted, started.elapsed().as_secs_f64()))
}

/// With 0, one thread for each core.
fn pool(threads: usize) -> Result<rayon::ThreadPool> {
    Ok(rayon::ThreadPoolBuilder::new().num_threads(threads).build()?)
}

fn geometric_mean(ratios: &[f64]) -> Option<f64> {
    let logarithms = ratios.iter().map(|ratio| ratio.ln());
    (!ratios.is_empty()).then(|| (logarithms.sum::<f64>() / ratios.len() as f64).exp())
}
