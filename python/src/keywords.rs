//! Python's keywords, read by the parser of the command's flags, so that the two cannot differ.

use std::collections::BTreeMap;
use std::error::Error as _;
use std::ffi::OsString;

use clap::error::{ContextKind, ContextValue};
use clap::{Arg, ArgAction, Args, Command};
use gmmf::{ArrowTables, EnumerateOptions, IngestOptions, MatchOptions, Shard, TextOptions};
use gmmf_ingest::internal::{bad_usage, quoted};
use pyo3::prelude::*;
use serde_json::json;

use crate::errors::guarded;
use crate::table::Table;

/// A keyword's value. As on the command line, one word may list several values.
#[derive(FromPyObject)]
enum Words {
    One(OsString),
    Many(Vec<OsString>),
}

/// A `gmmf._keywords.Keywords`.
#[derive(FromPyObject)]
pub struct Keywords<'py> {
    words: BTreeMap<String, Words>,
    /// The tables that some of the words name.
    tables: BTreeMap<String, Bound<'py, Table>>,
    pub threads: usize,
}

/// The options of a sweep, but for its values of ε and λ.
#[derive(Args)]
pub struct SweepFlags {
    /// Run only the K-th of N parts of the grid, as "K/N" [default: the Slurm array task, or all]
    #[arg(long)]
    pub shard: Option<Shard>,
    #[command(flatten)]
    pub matching: MatchOptions,
}

#[derive(Args)]
pub struct ExplainFlags {
    /// Template nodes, edges and conditions that every match must meet; `where` is all conditions
    #[arg(long, value_delimiter = ',')]
    pub require: Vec<String>,
    /// The values of the template's parameters
    #[arg(long)]
    pub param: Vec<String>,
    #[command(flatten)]
    text: TextOptions,
}

fn command<T: Args>() -> Command {
    T::augment_args(Command::new("gmmf").no_binary_name(true).disable_help_flag(true))
}

impl Keywords<'_> {
    pub fn tables(&self) -> ArrowTables {
        let mut tables = ArrowTables::default();
        self.tables
            .iter()
            .for_each(|(name, table)| _ = tables.add(name, table.get().for_library()));
        tables
    }

    pub fn parse<T: Args>(&self) -> PyResult<T> {
        Ok(guarded(|| {
            let command = command::<T>();
            let mut line = Vec::new();
            for (name, words) in &self.words {
                let flag = command.get_arguments().find(|flag| flag.get_id() == name);
                line.extend(spell(flag.expect("the package checks the names"), words)?);
            }
            // Each value is a word of its own by now, and may have a comma.
            let command = command.mut_args(|flag| flag.value_delimiter(None));
            let parsed = command.try_get_matches_from(line);
            parsed
                .and_then(|matches| T::from_arg_matches(&matches))
                .map_err(|fault| refusal(&fault))
        })?)
    }
}

fn takes_many(flag: &Arg) -> bool {
    matches!(flag.get_action(), ArgAction::Append)
}

fn spell(flag: &Arg, words: &Words) -> gmmf::Result<Vec<OsString>> {
    let long = format!("--{}", flag.get_long().unwrap_or_default());
    let values = match words {
        Words::One(word) if !flag.get_action().takes_values() => {
            return match word.to_str() {
                Some("true") => Ok(vec![long.into()]),
                Some("false") => Ok(Vec::new()),
                _ => Err(bad_usage(format!("{} must be True or False", flag.get_id()))),
            };
        }
        Words::One(word) => match flag.get_value_delimiter().zip(word.to_str()) {
            Some((delimiter, list)) => list.split(delimiter).map(OsString::from).collect(),
            None => vec![word.clone()],
        },
        Words::Many(words) if takes_many(flag) => words.clone(),
        Words::Many(_) => return Err(bad_usage(format!("{} takes one value", flag.get_id()))),
    };
    Ok(values
        .iter()
        .map(|value| OsString::from_iter([long.as_ref(), "=".as_ref(), &**value]))
        .collect())
}

fn refusal(fault: &clap::Error) -> gmmf::Error {
    let text = |kind| fault.get(kind).map(ToString::to_string);
    let (Some(flag), Some(value)) =
        (text(ContextKind::InvalidArg), text(ContextKind::InvalidValue))
    else {
        return bad_usage(
            fault.to_string().lines().next().unwrap_or_default().trim_start_matches("error: "),
        );
    };
    let remedy = match (fault.get(ContextKind::ValidValue), fault.source()) {
        (Some(ContextValue::Strings(choices)), _) => format!("it is one of {choices:?}"),
        (_, cause) => cause.map(ToString::to_string).unwrap_or_default(),
    };
    let flag = flag.split(' ').next().unwrap_or_default();
    bad_usage(format!("{flag} cannot be {}: {remedy}", quoted(&value)))
}

/// As JSON: for each set of options, what the command line knows of each.
#[pyfunction]
pub fn flags() -> String {
    let describe = |command: Command| -> serde_json::Map<_, _> {
        let describe = |flag: &Arg| {
            let choices = flag.get_possible_values();
            let described = json!({
                "help": flag.get_help().map(ToString::to_string),
                "is_switch": !flag.get_action().takes_values(),
                "choices": choices.iter().map(|choice| choice.get_name()).collect::<Vec<_>>(),
                "default": flag.get_default_values().first().map(|word| word.to_string_lossy()),
            });
            (flag.get_id().to_string(), described)
        };
        command.get_arguments().map(describe).collect()
    };
    json!({
        "ingest": describe(command::<IngestOptions>()),
        "match": describe(command::<MatchOptions>()),
        "enumerate": describe(command::<EnumerateOptions>()),
        "explain": describe(command::<ExplainFlags>()),
        "sweep": describe(command::<SweepFlags>()),
        "text": describe(command::<TextOptions>()),
    })
    .to_string()
}
