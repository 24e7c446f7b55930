//! Princeton's WordNet 3.0 as a graph of synsets, from the files of Debian's `wordnet-base`.

use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};

pub const INSTALLED_AT: &str = "/usr/share/wordnet";
/// The manual's own converter.
const SCRIPT: &str = include_str!("../../../examples/wordnet.py");

/// Writes `nodes.csv` and `edges.csv` to the folder `out`.
pub fn convert(python: &Path, out: &Path) -> Result<()> {
    let status = Command::new(python).args(["-c", SCRIPT, INSTALLED_AT]).arg(out).status()?;
    ensure!(status.success(), "converting WordNet ended with {status}");
    Ok(())
}
