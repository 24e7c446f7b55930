//! `gmmf report`

use std::path::PathBuf;

use gmmf_ingest::Result;
use gmmf_ingest::internal::printable;

use super::print;
use crate::report::write_report;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  gmmf report night --out night.html")]
pub struct Arguments {
    /// The --out folder of a sweep or of a match
    #[arg(value_name = "DIR")]
    results: PathBuf,
    /// The page to write [default: report.html in DIR]
    #[arg(long, value_name = "FILE.html")]
    out: Option<PathBuf>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let page = arguments.out.clone().unwrap_or_else(|| arguments.results.join("report.html"));
    write_report(&arguments.results, &page)?;
    print(printable(&page.to_string_lossy()))
}
