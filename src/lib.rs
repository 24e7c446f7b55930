//! Finds the noisy copies of a small template in a huge knowledge graph.
//!
//! [`ingest`] turns node and edge tables into a [`Store`]. [`find_matches`] searches a store for a
//! [`Template`], and [`sweep`] does so for a grid of templates and options. [`enumerate`] and
//! [`count_matches`] give every match within some edits. [`write_report`] turns
//! what a search or a sweep has written into an HTML page.
//!
//! ```
//! use gmmf::{IngestOptions, MatchOptions, Silent, Store, Template};
//!
//! let folder = tempfile::tempdir()?;
//! let edges = folder.path().join("edges.csv");
//! std::fs::write(&edges, "src,dst,type\nann,bob,pays\nbob,cy,pays\ncy,ann,knows\n")?;
//!
//! let mut tables = IngestOptions::default();
//! tables.edges.push(edges);
//! gmmf::ingest(folder.path().join("store"), &tables, &Silent)?;
//!
//! let store = Store::open(folder.path().join("store"))?;
//! let template = Template::from_pattern("(a)-[:pays]->(b)-[:pays]->(c)-[:pays]->(a)")?;
//! let found = gmmf::find_matches(&store, &template, &MatchOptions::default(), &Silent)?;
//! assert_eq!((found.matches[0].edges_matched, found.matches[0].edges_missing), (2, 1));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Wherever options take the path of a table, they also take Arrow batches: see [`ArrowTables`].
//! [`Matches::to_arrow`] gives the results as such, and a [`Run`] saves them.
//!
//! ```
//! use std::sync::Arc;
//!
//! use gmmf::arrow::array::{ArrayRef, RecordBatch, StringArray};
//! use gmmf::{IngestOptions, MatchOptions, Silent, Store, Template, Wishes};
//!
//! let texts = |cells: &[&str]| Arc::new(StringArray::from(cells.to_vec())) as ArrayRef;
//! let edges = [("src", texts(&["ann", "bob"])), ("dst", texts(&["bob", "cy"]))];
//! let mut input = IngestOptions::default();
//! input.edges.push(input.tables.add("payments", RecordBatch::try_from_iter(edges)?));
//! let (store, _) = Store::temporary(&input, &Silent)?;
//!
//! let payment = Template::builder("payment").node("a", Wishes::any()).node("b", Wishes::any());
//! let payment = payment.edge("a", "b", Wishes::any().required()).build()?;
//! let seeds = [("template_node", texts(&["a"])), ("node", texts(&["bob"]))];
//! let mut options = MatchOptions::default();
//! options.seeds = Some(options.tables.add("seeds", RecordBatch::try_from_iter(seeds)?));
//! let found = gmmf::find_matches(&store, &payment, &options, &Silent)?;
//! assert_eq!(&found.to_arrow().nodes["node"], &texts(&["bob", "cy"]));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! All work runs on rayon's current thread pool, and no result depends on its size. The library
//! never prints: progress goes to a [`Monitor`], and warnings come back with the results.
//!
//! The default feature `cli` is the `gmmf` command, and makes the options `clap::Args`. Without it,
//! the library needs no argument parser, progress bar or signal handler.

// Some helpers serve only the command, and the default build finds what is really dead.
#![cfg_attr(not(feature = "cli"), allow(dead_code))]

mod builder;
#[cfg(feature = "cli")]
mod cli;
mod count;
mod enumeration;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod internal;
mod listing;
mod matching;
mod monitors;
mod options;
mod outcome;

mod problem;
mod random;
mod report;
mod results;
mod scratch;
mod search;
mod settling;
mod store;
mod sweep;
mod template;
mod work;

/// The version of Arrow whose batches this crate takes and gives.
pub use arrow;
pub use builder::{TemplateBuilder, Wishes};
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::run_command_line;
pub use count::Count;
pub use enumeration::{EnumerateOptions, Enumerated, count_matches, enumerate};
pub use gmmf_ingest::{
    ArrowTable, ArrowTables, Dangling, DateOrder, DecimalMark, Duplicates, Error, ErrorKind,
    IngestOptions, IngestSummary, Monitor, Result, Silent, TextOptions,
};
pub use matching::find_matches;
pub use options::{Init, MatchOptions, Objective, Padding, Penalty};
pub use outcome::{Edit, EditKind, Match, MatchedEdge, MatchedNode, Matches, Restart, Stop};
pub use problem::explain::{ExplainedCondition, ExplainedPart, Explanation, explain};
pub use report::write_report;
pub use results::run::Run;
pub use results::tables::ResultTables;
#[cfg(feature = "kernels")]
#[doc(hidden)]
pub use search::kernels::for_each_kernel;
pub use store::{ColumnInfo, LayerInfo, NodeTypeInfo, Store, StoreInfo, ingest};
pub use sweep::{Shard, SweepOptions, SweepSummary, sweep};
pub use template::Template;
