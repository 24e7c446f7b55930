//! Generators, benchmarks and the paper's experiments.

mod experiments;
mod output;
mod plot;
mod suite;
mod workloads;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use workloads::knowledge_base;

/// Benchmarks gmmf, and repeats the paper's experiments
#[derive(Parser)]
enum Command {
    /// Measure speed, memory and quality, beside whichever peers are installed
    Run(suite::Arguments),
    /// Ingest a knowledge base whose edges are piped from the generator, and match its templates
    Stream(suite::streamed::Arguments),
    /// Count the embeddings of a published query set, beside DAF
    Counts(suite::exact::counts::Arguments),
    /// Decide which of a list of LAD pairs have an embedding
    Pairs(suite::exact::pairs::Arguments),
    /// Count triangles and 4-cycles, beside DuckDB and Kuzu
    Cycles(suite::exact::cycles::Arguments),
    /// Prove the best matches of noisy templates, beside uclasm
    Proofs(suite::exact::proofs::Arguments),
    /// Compare recall over seeds, kinds of start and values of epsilon
    Recall(experiments::recall::Arguments),
    /// The paper's two overlapping templates, over epsilon and lambda
    TwoTemplates(experiments::overlapping::Arguments),
    /// The paper's three overlapping templates, over two epsilons
    ThreeTemplates(experiments::overlapping::Arguments),
    /// How often each overlapping copy is found, and why not when it is not
    Recovery(experiments::overlapping::Arguments),
    /// The paper's search for a brain region in another scan
    Connectome(experiments::connectome::Arguments),
    /// Write a knowledge base with templates and their planted copies
    Generate {
        /// The folder to write
        out: PathBuf,
        #[command(flatten)]
        shape: knowledge_base::Shape,
    },
    /// Write the sample knowledge base of data-samples/payments
    SampleData {
        /// The data-samples folder
        out: PathBuf,
    },
}

/// The name under which this program acts as `gmmf`, so that the benchmark can time whole commands.
const AS_GMMF: &str = "gmmf";

fn main() -> anyhow::Result<ExitCode> {
    if std::env::args_os().next().is_some_and(|name| name == AS_GMMF) {
        return Ok(gmmf::run_command_line());
    }
    match Command::parse() {
        Command::Run(arguments) => suite::run(&arguments)?,
        Command::Stream(arguments) => suite::streamed::run(&arguments)?,
        Command::Counts(arguments) => suite::exact::counts::run(&arguments)?,
        Command::Pairs(arguments) => suite::exact::pairs::run(&arguments)?,
        Command::Cycles(arguments) => suite::exact::cycles::run(&arguments)?,
        Command::Proofs(arguments) => suite::exact::proofs::run(&arguments)?,
        Command::Recall(arguments) => experiments::recall::run(&arguments)?,
        Command::TwoTemplates(arguments) => experiments::overlapping::two_templates(&arguments)?,
        Command::ThreeTemplates(arguments) => {
            experiments::overlapping::three_templates(&arguments)?
        }
        Command::Recovery(arguments) => experiments::overlapping::recovery(&arguments)?,
        Command::Connectome(arguments) => experiments::connectome::run(&arguments)?,
        Command::Generate { out, shape } => knowledge_base::write(&out, &shape)?,
        Command::SampleData { out } => workloads::payments::write(&out)?,
    }
    Ok(ExitCode::SUCCESS)
}
