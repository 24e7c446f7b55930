//! The benchmark. All figures come from one run on one machine, so that their ratios mean something.

mod budget;
mod dumps;
pub mod exact;
mod graph;
mod growth;
mod hard;
mod headline;
mod ingest;
mod matchers;
mod measure;
mod peers;
mod probes;
pub mod streamed;

use std::path::PathBuf;

use anyhow::Result;
use clap::ValueEnum;
use graph::Graph;
use peers::Peers;

use crate::workloads::knowledge_base::Shape;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// Ingest and match on two sizes of knowledge base; the ingest beside its peers
    Headline,
    /// Match beside mgmmf and graspologic
    Matchers,
    /// Ingest from CSV beside Parquet: time, disk, serial share, and the wait after Ctrl-C
    Ingest,
    /// Conditions, edges of any type, huge hubs and little memory; the serial share, and the wait after Ctrl-C
    Hard,
    /// Sampled templates on real graphs
    Dumps,
    /// One thing varied at a time
    Growth,
    /// 20 million ids in a small memory budget
    Budget,
}

#[derive(clap::Args)]
pub struct Arguments {
    /// Graphs a hundredth of the size, which take a minute or two in all
    #[arg(long)]
    quick: bool,
    /// Run only these parts
    #[arg(long, value_enum, value_delimiter = ',')]
    only: Vec<Part>,
    /// Real graphs to sample templates from, besides WordNet: folders with nodes.* and edges.*, or files
    #[arg(long, num_args = 1..)]
    dump: Vec<PathBuf>,
    /// A small and a large knowledge base to use, laid out as `generate` does, in place of new ones
    #[arg(long, num_args = 2, value_names = ["SMALL", "LARGE"])]
    graphs: Vec<PathBuf>,
    /// Another build of gmmf, which the parts `hard` and `dumps` time beside this one
    #[arg(long, value_name = "BINARY")]
    baseline: Option<PathBuf>,
    /// The Python in which the peers are installed
    #[arg(long, default_value = "python3")]
    python: PathBuf,
    /// The folder for tables and plots, and for the graphs while it runs
    #[arg(long, default_value = "target/bench")]
    out: PathBuf,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let out = &arguments.out;
    let folder = scratch_in(out)?;
    let scratch = folder.path();
    let peers = Peers { python: arguments.python.clone(), scratch: scratch.into() };
    let size = if arguments.quick { 0.01 } else { 1.0 };
    let wants = |part| arguments.only.is_empty() || arguments.only.contains(&part);
    let graph = |index: usize, name: &str, scale: f64| match arguments.graphs.get(index) {
        Some(given) => Ok(Graph::new(name, given, scratch)),
        None => Graph::generate(name, &Shape::at_scale(scale * size), scratch),
    };
    if wants(Part::Headline) {
        headline::run(&peers, &[graph(0, "small", 0.1)?, graph(1, "large", 1.0)?], out)?;
    }
    if wants(Part::Matchers) {
        let tiny = Shape { template_nodes: 12, ..Shape::at_scale(0.00005) };
        matchers::run(
            &peers,
            &[Graph::generate("tiny", &tiny, scratch)?, graph(0, "small", 0.1)?],
            out,
        )?;
    }
    if wants(Part::Ingest) {
        ingest::run(&graph(1, "large", 1.0)?, scratch, out)?;
    }
    let baseline = arguments.baseline.as_deref();
    if wants(Part::Hard) {
        /// The nodes that each hub leads to.
        const SPOKES: f64 = 4e6;
        let large = graph(1, "large", 1.0)?;
        large.ingest(&[])?;
        hard::patterns(&large, baseline, out)?;
        hard::memory(&large, out)?;
        hard::hubs((SPOKES * size) as u32, scratch, out)?;
    }
    if wants(Part::Dumps) {
        dumps::run(&peers, &arguments.dump, baseline, if arguments.quick { 3 } else { 10 }, out)?;
    }
    if wants(Part::Growth) {
        growth::run((0.1 * size).max(0.003), scratch, out)?;
    }
    if wants(Part::Budget) {
        budget::run(size, scratch, out)?;
    }
    Ok(())
}

/// A temporary folder beside the results, as the system's may be too small for stores.
fn scratch_in(out: &std::path::Path) -> std::io::Result<tempfile::TempDir> {
    std::fs::create_dir_all(out)?;
    tempfile::tempdir_in(out)
}
