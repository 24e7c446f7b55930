//! Messages for the commands that ingest their input in passing, and lack the flags of `gmmf ingest`.

use crate::build::{IngestSummary, ingest_transient};
use crate::error::Result;
use crate::monitor::Monitor;
use crate::options::{IngestOptions, TextOptions};
use crate::store::Graph;

/// A message is a problem and then remedies, with this between them.
const BETWEEN_CLAUSES: &str = "; ";

/// The flags that `clause` names, each as the name of its field.
fn options_in(clause: &str) -> impl Iterator<Item = String> {
    let flags = clause.split([' ', ',']).filter_map(|word| word.strip_prefix("--"));
    let is_name = |flag: &&str| {
        flag.starts_with(|c: char| c.is_ascii_lowercase())
            && flag.chars().all(|c| c.is_ascii_lowercase() || c == '-')
    };
    flags.filter(is_name).map(|flag| flag.replace('-', "_"))
}

/// [`ingest_transient`], for a command that has only the flags of text files and `own_flags`. A
/// remedy that needs any other flag gives way to `instead`.
pub fn ingest_elsewhere(
    options: &IngestOptions,
    monitor: &dyn Monitor,
    own_flags: &[&str],
    instead: &str,
) -> Result<(Graph, IngestSummary)> {
    let text_options = serde_json::json!(TextOptions::default());
    let own_options: Vec<_> = own_flags.iter().flat_map(|flag| options_in(flag)).collect();
    let reword = |message: &str| {
        let (first, rows) = message.split_at(message.find('\n').unwrap_or(message.len()));
        let is_usable = |clause: &&str| {
            options_in(clause)
                .all(|option| text_options.get(&option).is_some() || own_options.contains(&option))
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
