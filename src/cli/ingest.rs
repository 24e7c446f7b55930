//! `gmmf ingest`

use std::path::PathBuf;

use gmmf_ingest::internal::preview;
use gmmf_ingest::{IngestOptions, Result};

use super::print;
use super::progress::Console;

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  gmmf ingest --nodes nodes.parquet --edges 'edges/*.parquet' --out graph.store"
)]
pub struct Arguments {
    /// The folder of the new store
    #[arg(long, value_name = "STORE", help_heading = "Store", required_unless_present = "dry_run")]
    out: Option<PathBuf>,
    /// Show the first nodes and edges as they would be read, and write nothing
    #[arg(long, help_heading = "Store")]
    dry_run: bool,
    #[command(flatten)]
    options: IngestOptions,
}

pub fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    console.catch_interrupts();
    let Some(out) = arguments.out.as_ref().filter(|_| !arguments.dry_run) else {
        let preview = preview(&arguments.options, console)?;
        console.clear();
        console.warn(&preview.warnings);
        return print(preview);
    };
    let summary = gmmf_ingest::ingest(out, &arguments.options, console)?;
    console.clear();
    console.warn(&summary.warnings);
    if console.quiet { Ok(()) } else { print(summary) }
}
