//! Messages for the commands that ingest their input in passing, and lack the flags of `gmmf ingest`.

use clap::{Args, Command};

use crate::build::{IngestSummary, ingest_transient};
use crate::error::Result;
use crate::monitor::Monitor;
use crate::options::{IngestOptions, TextOptions};
use crate::store::Graph;

/// A message is a problem and then remedies, with this between them.
const BETWEEN_CLAUSES: &str = "; ";

fn flags_of<T: Args>() -> Vec<String> {
    let command = T::augment_args(Command::new("gmmf"));
    command.get_arguments().filter_map(|flag| Some(format!("--{}", flag.get_long()?))).collect()
}

/// [`ingest_transient`], for a command that has only the flags of text files and `own_flags`. A
/// remedy that needs any other flag gives way to `instead`.
pub fn ingest_elsewhere(
    options: &IngestOptions,
    monitor: &dyn Monitor,
    own_flags: &[&str],
    instead: &str,
) -> Result<(Graph, IngestSummary)> {
    let (mut lacking, shared) = (flags_of::<IngestOptions>(), flags_of::<TextOptions>());
    lacking.retain(|flag| !shared.contains(flag) && !own_flags.contains(&flag.as_str()));
    let reword = |message: &str| {
        let (first, rows) = message.split_at(message.find('\n').unwrap_or(message.len()));
        let is_usable = |clause: &&str| {
            !clause.split([' ', ',']).any(|word| lacking.iter().any(|flag| flag == word))
        };
        let mut clauses = first.split(BETWEEN_CLAUSES);
        let mut kept = Vec::from_iter(clauses.next());
        let (usable, unusable): (Vec<_>, Vec<_>) = clauses.partition(is_usable);
        kept.extend(usable.into_iter().chain((!unusable.is_empty()).then_some(instead)));
        kept.join(BETWEEN_CLAUSES) + rows
    };
    let (graph, mut summary) =
        ingest_transient(options, monitor).map_err(|fault| fault.reworded(reword))?;
    summary.warnings.iter_mut().for_each(|warning| *warning = reword(warning));
    Ok((graph, summary))
}
