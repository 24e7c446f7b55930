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
mod id_map;
mod id_table;
mod inference;
mod interner;
#[cfg(feature = "kernels")]
pub mod kernels;
mod layers;
mod numbering;
mod plan;
mod scan;
mod sort;
mod summary;

use std::path::Path;

pub use summary::IngestSummary;

use crate::error::{IoContext, Result, bad_input, bad_usage};
use crate::monitor::Monitor;
use crate::options::IngestOptions;
use crate::source::{self, Context};
use crate::spill::BlockFile;
use crate::store::Graph;
use crate::store::manifest::{DataFile, Manifest};
use crate::store::staging::Staging;

/// What every phase needs.
struct Job<'a> {
    options: &'a IngestOptions,
    monitor: &'a dyn Monitor,
    out: &'a Path,
    /// Holds the data files and the unnamed spill files.
    folder: &'a Path,
    files: Vec<BlockFile>,
}

impl Job<'_> {
    fn file(&self, file: DataFile) -> &BlockFile {
        &self.files[file as usize]
    }

    fn spill(&self) -> Result<BlockFile> {
        BlockFile::temporary(self.folder)
    }

    /// Half the budget: the rest is for decoders, indexes and the allocator's slack.
    fn working_bytes(&self) -> usize {
        (self.options.memory / 2).max(8 << 20) as usize
    }

    /// How many threads the budget allows, if each needs `bytes`.
    fn workers(&self, bytes: usize) -> usize {
        (self.working_bytes() / bytes.max(1)).clamp(1, rayon::current_num_threads())
    }

    /// Maps `0..count` in order, on at most `workers` threads, each with a state of its own.
    fn for_each_index<S: Default, T: Send>(
        &self,
        count: usize,
        workers: usize,
        work: impl Fn(&mut S, usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        use rayon::prelude::*;
        use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
        let next = AtomicUsize::new(0);
        let worker = |_| -> Result<Vec<(usize, T)>> {
            let mut state = S::default();
            let indexes = std::iter::repeat_with(|| next.fetch_add(1, Relaxed))
                .take_while(|&index| index < count);
            let step = |index| self.advance(1).and_then(|()| Ok((index, work(&mut state, index)?)));
            indexes.map(step).collect::<Result<_>>().inspect_err(|_| next.store(count, Relaxed))
        };
        let done: Vec<_> =
            (0..workers).into_par_iter().with_max_len(1).map(worker).collect::<Result<_>>()?;
        let mut done: Vec<_> = done.into_iter().flatten().collect();
        done.sort_unstable_by_key(|(index, _)| *index);
        Ok(done.into_iter().map(|(_, result)| result).collect())
    }

    fn advance(&self, steps: u64) -> Result<()> {
        self.monitor.advance(steps);
        match self.monitor.should_stop() {
            true => Err(bad_input(
                self.out.display(),
                "the ingest was interrupted; nothing was changed",
            )),
            false => Ok(()),
        }
    }
}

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

fn build(
    out: &Path,
    staging: &Staging,
    options: &IngestOptions,
    monitor: &dyn Monitor,
    durable: bool,
) -> Result<(Graph, Manifest, IngestSummary)> {
    if options.nodes.is_empty() && options.edges.is_empty() {
        return Err(bad_usage("there is nothing to ingest; name the tables with --edges"));
    }
    let folder = &staging.data_folder();
    let files = DataFile::ALL.iter().map(|file| BlockFile::create(&folder.join(file.name())));
    let job = Job { options, monitor, out, folder, files: files.collect::<Result<_>>()? };
    let tables = source::open_graph(options, &Context { text: &options.text, scratch: folder })?;
    let mut summary = IngestSummary::default();
    monitor.begin("reading bytes", tables.bytes);
    let (directed, nodes, edges) = plan::plan(tables, options, &mut summary)?;
    let (mut nodes, mut edges) =
        (scan::scan(&job, nodes, &mut summary)?, scan::scan(&job, edges, &mut summary)?);
    let mut manifest =
        Manifest { generation: staging.generation.clone(), directed, ..Manifest::default() };

    let findings = flushing_meanwhile(&job, durable, || {
        let joined = id_map::join(&job, &mut nodes, &edges)?;
        // The numbering and the freeing of large files are serial, so each runs beside other work.
        let node_keys = nodes.keys.take();
        let (partitioned, repeated) = rayon::join(
            || sort::partition(&job, &joined, &edges, directed, &mut summary),
            || {
                drop(node_keys);
                numbering::write(&job, &joined, &nodes, &mut manifest)
            },
        );
        let ((sorted, first_dangling), repeated) = (partitioned?, repeated?);
        summary.bare_nodes = joined.bare_count().into();
        let unknown_ids = joined.unknown_ids.clone();
        let spent = (joined, edges.keys.take());
        let mut digest = xxhash_rust::xxh3::Xxh3::new();
        manifest.node_table = columns::finish(&job, &nodes, &mut digest, &mut summary)?;
        manifest.edge_table = columns::finish(&job, &edges, &mut digest, &mut summary)?;
        manifest.weight_column = edges.plan.weight_column.clone();
        manifest.layers =
            rayon::join(|| layers::write(&job, &sorted, &edges.types, directed), || drop(spent))
                .0?;
        manifest.file_lengths = DataFile::ALL.map(|file| job.file(file).len());
        manifest.fingerprint = fingerprint(&manifest, digest);
        Ok(checks::Findings { first_dangling, unknown_ids, repeated })
    })?;
    let graph = Graph::with_manifest(out, manifest.clone())?;
    checks::run(&graph, [&nodes, &edges], &findings, options, &mut summary)?;
    summary.describe(&graph);
    Ok((graph, manifest, summary))
}

/// Runs `work` while another thread sends the data files to disk, so that little is left to wait for.
fn flushing_meanwhile<T>(job: &Job, durable: bool, work: impl FnOnce() -> Result<T>) -> Result<T> {
    use std::sync::mpsc::{RecvTimeoutError, channel};
    if !durable {
        return work();
    }
    let sync = || job.files.iter().try_for_each(BlockFile::sync);
    std::thread::scope(|scope| {
        let (working, done) = channel::<()>();
        let flusher = scope.spawn(move || {
            while done.recv_timeout(std::time::Duration::from_millis(50))
                == Err(RecvTimeoutError::Timeout)
            {
                sync()?;
            }
            sync()
        });
        let result = work();
        drop(working);
        let flushed = flusher.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        result.and_then(|value| flushed.map(|()| value))
    })
}

/// `digest` holds the columns. Blocks in the other files lie in a fixed order, so their entries
/// in the manifest stand for their content.
fn fingerprint(manifest: &Manifest, mut digest: xxhash_rust::xxh3::Xxh3) -> String {
    let Manifest { directed, node_types, layers, weight_column, row_of_node, .. } = manifest;
    let rest = serde_json::json!([directed, node_types, layers, weight_column, row_of_node.crc]);
    digest.update(rest.to_string().as_bytes());
    format!("{:032x}", digest.digest128())
}
