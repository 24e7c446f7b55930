//! `gmmf ingest`

use std::path::PathBuf;

use gmmf_ingest::{IngestOptions, Result};

use super::print;
use super::progress::Console;

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  gmmf ingest --nodes nodes.parquet --edges 'edges/*.parquet' --out graph.store"
)]
pub struct Arguments {
    /// The folder of the new store
    #[arg(long, value_name = "STORE", help_heading = "Store")]
    out: PathBuf,
    #[command(flatten)]
    options: IngestOptions,
}

pub fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    console.catch_interrupts();
    let summary = gmmf_ingest::ingest(&arguments.out, &arguments.options, console)?;
    console.clear();
    console.warn(&summary.warnings);
    if console.quiet { Ok(()) } else { print(summary) }
}
