//! `gmmf sweep`

use std::path::PathBuf;

use clap::{Arg, ArgAction, ArgMatches};
use gmmf_ingest::internal::bad_input;
use gmmf_ingest::{Monitor, Result};

use super::inputs::{self, GraphArgument};
use super::print;
use super::progress::Console;
use crate::options::MatchOptions;
use crate::sweep::{Shard, SweepOptions, sweep};

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  gmmf sweep graph.store templates/*.json --epsilon 0,1e-10,0.01,0.5 --out night"
)]
#[command(mut_arg("epsilon", as_list), mut_arg("lambda", as_list), mut_arg("epsilon_sequence", |flag| flag.hide(true)))]
pub struct Arguments {
    #[command(flatten)]
    graph: GraphArgument,
    /// JSON or .cypher files, folders of tables, graph files, or a pattern
    #[arg(required = true, value_name = "TEMPLATE")]
    templates: Vec<PathBuf>,
    /// The sweep's folder; the same command resumes it
    #[arg(long, value_name = "DIR", help_heading = "Sweep")]
    out: PathBuf,
    /// Run only the K-th of N parts of the grid [default: the Slurm array task, or all]
    #[arg(long, value_name = "K/N", help_heading = "Sweep")]
    shard: Option<Shard>,
    #[command(flatten)]
    options: MatchOptions,
}

fn as_list(flag: Arg) -> Arg {
    flag.action(ArgAction::Append).value_delimiter(',').value_name("LIST").help_heading("Sweep")
}

/// A sweep inside someone else's job array would else do part of its grid without a word.
fn shard_from_slurm(console: &Console) -> Result<Shard> {
    let shard = Shard::of_slurm_task(|name| std::env::var(name).ok())?.unwrap_or_default();
    if shard != Shard::default() {
        console.announce(&format!(
            "running shard {shard} of the sweep, as this is a task of a Slurm job array; --shard 1/1 runs all of it"
        ));
    }
    Ok(shard)
}

pub fn run(arguments: Arguments, flags: &ArgMatches, console: &Console) -> Result<()> {
    let Arguments { graph, templates, out, shard, options } = arguments;
    console.catch_interrupts();
    let shard = shard.map_or_else(|| shard_from_slurm(console), Ok)?;
    let templates: Vec<_> = templates
        .iter()
        .map(|path| inputs::template(path, &options.text, console))
        .collect::<Result<_>>()?;
    let store = graph.open(&options.text, console)?;
    let list = |name| flags.get_many::<f64>(name).into_iter().flatten().copied().collect();
    let options = SweepOptions {
        memory: options.memory,
        matching: options,
        epsilons: list("epsilon"),
        lambdas: list("lambda"),
        shard,
    };
    let summary = sweep(&store, &templates, &options, &out, console)?;
    console.clear();
    console.warn(&summary.warnings);
    let state = if summary.finished {
        "the sweep is finished"
    } else {
        "the sweep has cells still to come"
    };
    print(format!(
        "{} cells computed, {} already done, {} failed; {state}",
        summary.computed,
        summary.reused,
        summary.failures.len()
    ))?;
    if !summary.failures.is_empty() {
        return Err(bad_input(
            out.display(),
            format!(
                "these cells failed, and the same command tries them again:\n{}",
                summary.failures.join("\n")
            ),
        ));
    } else if console.should_stop() && !summary.finished {
        return Err(bad_input(
            out.display(),
            "the sweep was interrupted; the same command resumes it",
        ));
    } else if summary.finished {
        console.note("`gmmf report` on its folder writes the report");
    }
    Ok(())
}
