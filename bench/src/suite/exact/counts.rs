//! Counts the embeddings of a query set, and compares them with the published counts and with DAF.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use gmmf::{EnumerateOptions, Template};
use rand::seq::SliceRandom;
use serde_json::json;

use super::{geometric_mean, pool, timed_count};
use crate::output::Table;
use crate::workloads::{random, temporary_store};

/// Below this, a time says more about starting up than about searching.
const SLOW_SECONDS: f64 = 0.2;
/// DAF's own time leaves out reading the graph, so its process gets this much longer.
const READING_SECONDS: f64 = 0.3;

#[derive(clap::Args)]
pub struct Arguments {
    /// A .graph file
    graph: PathBuf,
    /// A folder with .graph queries in or below it
    queries: PathBuf,
    /// The published counts: on each line a query's name first, and its count last
    #[arg(long)]
    answers: Option<PathBuf>,
    /// DAF's executable
    #[arg(long, default_value = "DAF")]
    daf: PathBuf,
    /// Run only a random sample of this many queries
    #[arg(long)]
    sample: Option<usize>,
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// For each query
    #[arg(long, default_value_t = 5.0)]
    seconds: f64,
    /// The folder for the tables
    #[arg(long, default_value = "target/bench")]
    out: PathBuf,
}

fn queries_in(path: &Path, found: &mut Vec<PathBuf>) -> Result<()> {
    if path.is_dir() {
        return fs::read_dir(path)?.try_for_each(|entry| queries_in(&entry?.path(), found));
    }
    found.extend(
        path.extension().filter(|extension| *extension == "graph").map(|_| path.to_owned()),
    );
    Ok(())
}

fn read_answers(path: &Path) -> Result<BTreeMap<String, String>> {
    let answer = |line: &str| {
        let mut words = line.split([' ', ':']).filter(|word| !word.is_empty());
        Some((words.next()?.trim_end_matches(".graph").to_owned(), words.next_back()?.to_owned()))
    };
    Ok(fs::read_to_string(path)?.lines().filter_map(answer).collect())
}

impl Arguments {
    fn has_daf(&self) -> bool {
        let found = Command::new("sh").args(["-c", "command -v \"$0\""]).arg(&self.daf).output();
        found.is_ok_and(|found| found.status.success())
    }

    /// Its count and its seconds, if it ends in time.
    fn run_daf(&self, query: &Path) -> Result<Option<(String, f64)>> {
        let mut command = Command::new("timeout");
        command.arg((self.seconds + READING_SECONDS).to_string()).arg(&self.daf);
        let printed = String::from_utf8(
            command.arg("-d").arg(&self.graph).arg("-q").arg(query).output()?.stdout,
        )?;
        let after = |label: &str| printed.split_once(label)?.1.split_whitespace().next();
        let seconds = after("Total time:")
            .and_then(|millis| millis.parse().ok())
            .map(|millis: f64| millis / 1e3);
        Ok(after("#Matches:")
            .map(str::to_owned)
            .zip(seconds.filter(|&seconds| seconds <= self.seconds)))
    }
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let store = temporary_store(&arguments.graph, true)?;
    let answers = arguments.answers.as_deref().map(read_answers).transpose()?.unwrap_or_default();
    let mut queries = Vec::new();
    queries_in(&arguments.queries, &mut queries)?;
    queries.sort();
    queries.shuffle(&mut random(arguments.seed));
    queries.truncate(arguments.sample.unwrap_or(usize::MAX));
    let has_daf = arguments.has_daf();
    if !has_daf {
        eprintln!("DAF is skipped: {} cannot be run", arguments.daf.display());
    }
    let mut options = EnumerateOptions::default();
    (options.with_symmetries, options.time_limit) =
        (true, Some(Duration::from_secs_f64(arguments.seconds)));
    let (one_thread, all_threads) = (pool(1)?, pool(0)?);

    let (mut table, mut finished, mut checked, mut total) = (Table::default(), [0, 0], 0, 0u128);
    let (mut where_finished, mut where_slow, mut by_threads) = (Vec::new(), Vec::new(), Vec::new());
    for query in &queries {
        let name = query.file_stem().context("a query has no name")?.to_string_lossy();
        let template = Template::read(query)?;
        let (counted, seconds) = timed_count(&one_thread, &store, &template, &options)?;
        let count = counted.complete.then(|| counted.count.to_string());
        let daf = has_daf.then(|| arguments.run_daf(query)).transpose()?.flatten();
        if let Some((count, answer)) = count.as_ref().zip(answers.get(&*name)) {
            ensure!(count == answer, "{name} has {count} embeddings, and {answer} are published");
            checked += 1;
        }
        if let Some((count, (theirs, _))) = count.as_ref().zip(daf.as_ref())
            && count != theirs
        {
            eprintln!("{name} has {count} embeddings, and DAF counts {theirs}");
        }
        total = total.saturating_add(counted.count.to_u128().unwrap_or(u128::MAX));
        finished =
            [finished[0] + u32::from(counted.complete), finished[1] + u32::from(daf.is_some())];
        let daf_seconds = daf.as_ref().map(|(_, seconds)| *seconds);
        where_finished
            .extend(daf_seconds.filter(|&daf| daf > SLOW_SECONDS).map(|daf| daf / seconds));
        // A count that was cut short is charged only the limit.
        where_slow.extend(
            Some(daf_seconds.unwrap_or(arguments.seconds))
                .filter(|&daf| has_daf && daf > SLOW_SECONDS)
                .map(|daf| daf / seconds),
        );
        if counted.complete && seconds > SLOW_SECONDS {
            by_threads.push(seconds / timed_count(&all_threads, &store, &template, &options)?.1);
        }
        let daf_count = daf.map(|(count, _)| count);
        table.push(json!({"query": name, "count": count, "seconds": seconds, "DAF_count": daf_count, "DAF_seconds": daf_seconds}));
    }
    table.save(&arguments.out, "counts")?;
    let mut summary = Table::default();
    summary.push(json!({
        "queries": queries.len(), "finished": finished[0], "equal_to_published": checked, "embeddings": total.to_string(),
        "DAF_finished": has_daf.then_some(finished[1]),
        "DAF_slow_but_finished": where_finished.len(), "speed-up_on_those": geometric_mean(&where_finished),
        "DAF_slow_or_unfinished": where_slow.len(), "speed-up_on_these": geometric_mean(&where_slow),
        "1_thread_/_all": geometric_mean(&by_threads),
    }));
    summary.save(&arguments.out, "counts-summary")
}
