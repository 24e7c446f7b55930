//! Builds a store from tables, out of core.
//!
//! 1. `scan` decodes batches on all threads. Attributes go straight to their columns, and ids and
//!    endpoints go to disk, partitioned by hash.
//! 2. `id_map` joins endpoints to nodes one partition at a time, so its table fits in cache.
//! 3. `sort` partitions the numbered edges by sampled splitters, so there is no global merge.
//! 4. `layers` sorts each bucket and appends it to the CSR arrays.
//! 5. `checks` reads the staged store for what only shows once ids are joined.
//!
//! The graph that results depends neither on the threads nor on the memory budget.

mod checks;
mod columns;
mod direction;
mod id_map;
mod id_table;
mod inference;
mod job;
#[cfg(feature = "kernels")]
pub mod kernels;
mod keys;
mod layers;
mod numbering;
mod ordered;
mod pieces;
mod plan;
mod preview;
mod queue;
mod record;
mod scan;
mod sort;
mod summary;
mod turnstile;
mod types;

use std::path::Path;

use job::Job;
pub use preview::{Preview, preview};
use scan::Scanned;
pub use summary::IngestSummary;

use crate::error::{Error, IoContext, Result, bad_input, bad_usage};
use crate::monitor::Monitor;
use crate::options::IngestOptions;
use crate::source::{self, Context, STANDARD_INPUT};

use crate::store::Graph;
use crate::store::manifest::{DataFile, Manifest};
use crate::store::staging::Staging;

/// Reads the tables that `options` names, and writes them as a store in the folder `out`.
///
/// The store appears whole or not at all, and one that it replaces stays usable until then.
pub fn ingest(
    out: impl AsRef<Path>,
    options: &IngestOptions,
    monitor: &dyn Monitor,
) -> Result<IngestSummary> {
    let out = out.as_ref();
    let staging = Staging::begin(out, options.force)?;
    let (_, manifest, summary) = build(out, &staging, options, monitor, true)?;
    staging.commit(&manifest)?;
    Ok(summary)
}

/// Ingests to files that have no name once this returns, and that go when the graph is dropped.
pub fn ingest_transient(
    options: &IngestOptions,
    monitor: &dyn Monitor,
) -> Result<(Graph, IngestSummary)> {
    let folder = tempfile::tempdir().or_cannot("write in", &std::env::temp_dir())?;
    let staging = Staging::begin(folder.path(), false)?;
    let (graph, _, summary) = build(folder.path(), &staging, options, monitor, false)?;
    Ok((graph, summary))
}

fn check_input(options: &IngestOptions) -> Result<()> {
    let all = options.nodes.iter().chain(&options.edges);
    if all.clone().next().is_none() {
        return Err(bad_usage("there is nothing to ingest; name the tables with --edges"));
    } else if all.filter(|path| *path == Path::new(STANDARD_INPUT)).count() > 1 {
        return Err(bad_usage(
            "standard input can be named only once; pipe the other table through `<(...)`",
        ));
    }
    Ok(())
}

fn interrupted(place: impl std::fmt::Display) -> Error {
    bad_input(place, "the ingest was interrupted; nothing was changed")
}

fn build(
    out: &Path,
    staging: &Staging,
    options: &IngestOptions,
    monitor: &dyn Monitor,
    durable: bool,
) -> Result<(Graph, Manifest, IngestSummary)> {
    check_input(options)?;
    let folder = &staging.data_folder();
    let job = Job::new(options, monitor, out, folder)?;
    let mut summary = IngestSummary::default();
    let mut manifest = Manifest { generation: staging.generation.clone(), ..Manifest::default() };
    let mut write = || {
        let (directed, mut nodes, edges) = read_tables(&job, folder, &mut summary)?;
        manifest.directed = directed;
        let findings = write_store(&job, &mut nodes, &edges, &mut manifest, &mut summary)?;
        Ok((nodes, edges, findings))
    };
    let (nodes, edges, findings) = if durable { job.flushing_meanwhile(write) } else { write() }?;
    // In a search, the same flag also serves the template and the tables of pairs.
    if durable {
        summary.warnings.extend(plan::unknown_kept_columns([&nodes.plan, &edges.plan], options));
    }
    let graph = Graph::with_manifest(out, manifest.clone())?;
    checks::run(&job, &graph, [&nodes, &edges], &findings, &mut summary)?;
    summary.describe(&graph);
    Ok((graph, manifest, summary))
}

/// Step 1. Returns whether the graph is directed, its nodes and its edges.
fn read_tables(
    job: &Job,
    scratch: &Path,
    summary: &mut IngestSummary,
) -> Result<(bool, Scanned, Scanned)> {
    let context = Context::new(job.options, scratch);
    let read = || {
        let tables = source::open_graph(job.options, &context, job.monitor)?;
        let (stated, nodes, edges) = plan::plan(tables, &context, summary)?;
        let nodes = scan::scan(job, nodes, summary)?;
        Ok((stated, nodes, scan::scan(job, edges, summary)?))
    };
    // A reader that is stopped fails in its own words, so the request is looked for first.
    let read: Result<_> = context.watched(job.monitor, read);
    let (mut stated, nodes, edges) = job.proceed().and(read)?;
    edges.batches.iter().for_each(|batch| stated.add(&batch.directions));
    Ok((stated.is_directed(job.options, &mut summary.warnings)?, nodes, edges))
}

/// Steps 2 to 4.
fn write_store(
    job: &Job,
    nodes: &mut Scanned,
    edges: &Scanned,
    manifest: &mut Manifest,
    summary: &mut IngestSummary,
) -> Result<checks::Findings> {
    let directed = manifest.directed;
    // Each step frees its input, so this order also keeps the least on the disk.
    let node_columns = columns::settle(job, nodes, summary)?;
    let edge_columns = columns::settle(job, edges, summary)?;
    let joined = id_map::join(job, nodes, edges)?;
    summary.bare_nodes = u64::from(joined.bare_count()) + joined.implied;
    let unknown_ids = joined.unknown_ids.clone();
    let repeated = numbering::write(job, &joined, nodes, manifest)?;
    let mut digest = xxhash_rust::xxh3::Xxh3::new();
    manifest.node_table = columns::finish(job, nodes, node_columns, &mut digest)?;
    manifest.edge_table = columns::finish(job, edges, edge_columns, &mut digest)?;
    manifest.weight_column = edges.plan.weight_column.clone();
    let (sorted, first_dangling) = sort::partition(job, joined, edges, directed, summary)?;
    manifest.layers = layers::write(job, &sorted, &edges.types, directed)?;
    manifest.file_lengths = DataFile::ALL.map(|file| job.file(file).len());
    manifest.fingerprint = fingerprint(manifest, digest);
    Ok(checks::Findings { first_dangling, unknown_ids, repeated })
}

/// `digest` holds the columns. Blocks in the other files lie in a fixed order, so their entries
/// in the manifest stand for their content.
fn fingerprint(manifest: &Manifest, mut digest: xxhash_rust::xxh3::Xxh3) -> String {
    let Manifest { directed, node_types, layers, weight_column, row_of_node, .. } = manifest;
    let rest = serde_json::json!([directed, node_types, layers, weight_column, row_of_node.crc]);
    digest.update(rest.to_string().as_bytes());
    format!("{:032x}", digest.digest128())
}
