//! What the Python package shares with the command. It pins this crate's exact version; nothing
//! here is stable.

use std::path::Path;

use gmmf_ingest::{IngestOptions, Result};

pub use crate::cli::inputs::template;
pub use crate::cli::matching::{flaws, headline};
pub use crate::cli::run_with_arguments;
pub use crate::listing::Listing;
pub use crate::report::picture::picture;
use crate::{Run, Shard};

/// The options that ingest a folder's `nodes.*` and `edges.*`, or a single file; and a warning.
pub fn tables_at(path: &Path) -> Result<(IngestOptions, Option<String>)> {
    crate::store::tables_at(path)
}

/// Refuses, before a search, a folder that [`Run::write`] would refuse after it.
pub fn check_folder_of_run(folder: &Path) -> Result<()> {
    Run::check_folder(folder)
}

/// The run that `json` was serialised from.
pub fn run_from_json(json: &[u8]) -> serde_json::Result<Run> {
    serde_json::from_slice(json).map(Run::restored)
}

/// The shard of this process, if it is a task of a Slurm job array.
pub fn shard_of_slurm_task() -> Result<Option<Shard>> {
    Shard::of_slurm_task(|name| std::env::var(name).ok())
}
