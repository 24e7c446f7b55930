//! Decides whether each pattern of a list of LAD pairs has an embedding, and checks the verdicts.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, ensure};
use gmmf::{EnumerateOptions, Template};
use serde_json::json;

use super::{pool, timed_count};
use crate::output::Table;
use crate::workloads::temporary_store;

#[derive(clap::Args)]
pub struct Arguments {
    /// On each line: a name, a pattern's path and a target's, from this file's folder
    pairs: PathBuf,
    /// On each line: a name, a family, and 1 or 0 for whether there is an embedding
    #[arg(long)]
    answers: PathBuf,
    /// For each pair
    #[arg(long, default_value_t = 10.0)]
    seconds: f64,
    /// The folder for the tables
    #[arg(long, default_value = "target/bench")]
    out: PathBuf,
}

fn lines(path: &Path) -> Result<Vec<Vec<String>>> {
    let words = |line: &str| line.split_whitespace().map(str::to_owned).collect::<Vec<_>>();
    Ok(fs::read_to_string(path)?.lines().map(words).filter(|words| words.len() >= 3).collect())
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let answer = |words: Vec<String>| Some((words[0].clone(), words[2].parse::<u8>().ok()? == 1));
    let answers: BTreeMap<_, _> =
        lines(&arguments.answers)?.into_iter().filter_map(answer).collect();
    let (folder, threads) = (arguments.pairs.parent().unwrap_or(Path::new("")), pool(1)?);
    let mut options = EnumerateOptions::default();
    (options.limit, options.time_limit) =
        (Some(1), Some(Duration::from_secs_f64(arguments.seconds)));
    let (mut table, mut decided, mut checked, mut absent) = (Table::default(), 0, 0, 0);
    for words in lines(&arguments.pairs)? {
        let (name, [pattern, target]) = (&words[0], [1, 2].map(|word| folder.join(&words[word])));
        if !pattern.exists() || !target.exists() {
            absent += 1;
            continue;
        }
        let store = temporary_store(&target, true)?;
        let (counted, seconds) =
            timed_count(&threads, &store, &Template::read(pattern)?, &options)?;
        let has_embedding = counted.count.to_u128() != Some(0);
        let verdict = (has_embedding || counted.complete).then_some(has_embedding);
        let is_wrong =
            verdict.zip(answers.get(name)).is_some_and(|(verdict, answer)| verdict != *answer);
        ensure!(!is_wrong, "the verdict on {name} differs from the published one");
        decided += u32::from(verdict.is_some());
        checked += u32::from(verdict.is_some() && answers.contains_key(name));
        table.push(json!({"pair": name, "has_embedding": verdict, "published": answers.get(name), "seconds": seconds}));
    }
    table.save(&arguments.out, "pairs")?;
    println!(
        "{decided} of {} pairs were decided; {checked} have a published verdict, and agree. {absent} lack their files.",
        table.0.len()
    );
    Ok(())
}
