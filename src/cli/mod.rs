//! The command line. Each command turns its flags into one library call, and prints the result.

mod enumerate;
mod explain;
mod ingest;
pub(crate) mod inputs;
mod inspect;
pub(crate) mod matching;
mod pipe;
mod progress;
mod report;
mod sweep;
mod table;

use std::ffi::OsString;
use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use gmmf_ingest::internal::{IoContext, bad_usage, panic_message, printable};
use gmmf_ingest::{ErrorKind, Result};
use progress::Console;

/// Finds the noisy copies of a small template in a huge knowledge graph
#[derive(Parser)]
#[command(name = "gmmf", version, max_term_width = 110)]
#[command(
    after_help = "Example:\n  gmmf match data-samples/payments data-samples/templates/laundering.json"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// The number of threads [default: all cores]
    #[arg(long, global = true, value_name = "N", help_heading = "General", value_parser = clap::value_parser!(u16).range(..=4096))]
    threads: Option<u16>,
    /// Print only results, warnings and errors
    #[arg(short, long, global = true, help_heading = "General")]
    quiet: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Turn node and edge tables into a store
    Ingest(ingest::Arguments),
    /// Show what a store holds
    Info(inspect::InfoArguments),
    /// Check every byte of a store
    Verify(inspect::VerifyArguments),
    /// Find the copies of a template
    Match(matching::Arguments),
    /// List or count every match within some edits, with none missed
    Enumerate(enumerate::Arguments),
    /// Count the candidates of each template node and edge, and suggest typos
    Explain(explain::Arguments),
    /// Match many templates at many values of epsilon and lambda, resumably
    Sweep(sweep::Arguments),
    /// Write an HTML page about a run or a sweep
    Report(report::Arguments),
    /// Print a script that completes gmmf's commands and flags in a shell
    #[command(
        after_help = "Example:\n  gmmf completions bash > ~/.local/share/bash-completion/completions/gmmf"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// The `gmmf` binary's whole body.
pub fn run_command_line() -> ExitCode {
    run_with_arguments(std::env::args_os()).into()
}

/// Runs the command that `arguments` spell, from the program's name on, and returns its status.
pub fn run_with_arguments(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let matches = Cli::command().get_matches_from(arguments);
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|fault| fault.exit());
    // Decoders may panic on a damaged file, which is caught and reported as a fault of that file.
    if std::env::var_os("RUST_BACKTRACE").is_none_or(|value| value == "0") {
        std::panic::set_hook(Box::new(|_| {}));
    }
    let console = Console::new(cli.quiet);
    let outcome =
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| run(cli, &matches, &console)));
    console.clear();
    let (message, status) = match outcome {
        Ok(Ok(())) => return 0,
        Ok(Err(fault)) => (fault.to_string(), if fault.kind() == ErrorKind::Usage { 2 } else { 1 }),
        Err(panic) => (
            format!(
                "internal error: {}; run `gmmf verify` on the store, and if it passes, report this bug",
                panic_message(&*panic)
            ),
            1,
        ),
    };
    let _ = writeln!(
        io::stderr(),
        "error: {}",
        message.lines().map(printable).collect::<Vec<_>>().join("\n")
    );
    status
}

fn run(cli: Cli, matches: &clap::ArgMatches, console: &Console) -> Result<()> {
    // The main thread is one of the pool, so `--threads 1` runs on one thread.
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(cli.threads.map_or(0, usize::from))
        .stack_size(8 << 20)
        .use_current_thread();
    pool.build_global().map_err(|cause| {
        bad_usage(format!("cannot start the threads: {cause}; lower --threads"))
    })?;
    match cli.command {
        Command::Ingest(arguments) => ingest::run(&arguments, console),
        Command::Info(arguments) => inspect::info(&arguments),
        Command::Verify(arguments) => inspect::verify(&arguments, console),
        Command::Match(arguments) => matching::run(arguments, console),
        Command::Enumerate(arguments) => enumerate::run(arguments, console),
        Command::Explain(arguments) => explain::run(&arguments, console),
        Command::Sweep(arguments) => {
            sweep::run(arguments, matches.subcommand().map_or(matches, |(_, own)| own), console)
        }
        Command::Report(arguments) => report::run(&arguments),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "gmmf", &mut script);
            print(String::from_utf8_lossy(&script).trim_end())
        }
    }
}

/// Prints a result. A reader that has gone away, as `head` does, is no error.
fn print(text: impl std::fmt::Display) -> Result<()> {
    print_while_read(text).map(drop)
}

/// The same. Returns whether the reader is still there.
fn print_while_read(text: impl std::fmt::Display) -> Result<bool> {
    match io::stdout().lock().write_all(format!("{text}\n").as_bytes()) {
        Err(cause) if cause.kind() == io::ErrorKind::BrokenPipe => Ok(false),
        written => written.map(|()| true).or_cannot("write to", "standard output".as_ref()),
    }
}

fn print_json(value: &impl serde::Serialize) -> Result<()> {
    print(serde_json::to_string(value).expect("results have only string keys"))
}
