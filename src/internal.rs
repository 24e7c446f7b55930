//! What the Python package shares with the command. It pins this crate's exact version; nothing
//! here is stable.

use std::path::Path;

use gmmf_ingest::{IngestOptions, Monitor, Result};

pub use crate::cli::inputs::template;
pub use crate::cli::matching::{flaws, headline};
pub use crate::cli::run_with_arguments;
pub use crate::listing::Listing;
pub use crate::report::picture::picture;
use crate::{MatchOptions, Matches, Run, Shard, Store, Template, find_matches};

/// The options that ingest a folder's `nodes.*` and `edges.*`, or a single file.
pub fn tables_at(path: &Path) -> Result<IngestOptions> {
    crate::store::tables_at(path)
}

/// [`find_matches`], which applies `top` as the command does: last, so that more is known of the rest.
pub fn find_top_matches(
    store: &Store,
    template: &Template,
    options: &MatchOptions,
    monitor: &dyn Monitor,
) -> Result<Matches> {
    options.check()?;
    let limit = template.adjusted(&options.require, &options.param)?.output.limit();
    let uncut = MatchOptions { top: Some(usize::MAX), ..options.clone() };
    let mut found = find_matches(store, template, &uncut, monitor)?;
    found.truncate(options.top.or(limit.map(|limit| limit as usize)).unwrap_or(usize::MAX));
    Ok(found)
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
