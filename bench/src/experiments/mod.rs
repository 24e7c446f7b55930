//! The paper's experiments, and recall. Each writes a table and a plot.

pub mod connectome;
pub mod overlapping;
pub mod recall;

use std::path::Path;

use anyhow::Result;
use gmmf::{MatchOptions, Silent, Store, Template};

use crate::workloads::Mapping;
use crate::workloads::correlated::pair_table;

/// The objective of a given mapping under `options`, found by seeding every node.
pub fn objective_of(
    store: &Store,
    template: &Template,
    options: &MatchOptions,
    mapping: &Mapping,
    scratch: &Path,
) -> Result<f64> {
    let mut options = options.clone();
    let seeds = scratch.join("all-seeds.csv");
    std::fs::write(&seeds, pair_table(mapping.iter().map(|(node, place)| (node, place, None))))?;
    (options.seeds, options.restarts) = (Some(seeds), 1);
    Ok(gmmf::find_matches(store, template, &options, &Silent)?.matches[0].objective)
}
