//! Runs gmmf and its peers as whole processes, and judges what they return.

use std::fs;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use gmmf::{MatchOptions, Store, Template};
use serde::Deserialize;
use serde_json::{Value, json};

use super::measure::{Measured, evict, measure, median_of};
use crate::experiments::objective_of;
use crate::workloads::{Mapping, Quality, Scored, judge, tables};

const PEERS: &str = include_str!("../../peers/peers.py");
pub const MIB: f64 = (1 << 20) as f64;

pub struct Tools {
    pub python: PathBuf,
    pub scratch: PathBuf,
    /// Each of gmmf's times is the median of this many runs.
    pub repeats: usize,
}

/// A folder of tables, and its store.
pub struct Graph {
    pub name: String,
    pub tables: PathBuf,
    pub store: PathBuf,
}

impl Graph {
    pub fn template(&self, name: &str) -> PathBuf {
        self.tables.join(format!("{name}.json"))
    }
}

#[derive(Deserialize)]
pub struct PeerOutcome {
    skipped: Option<String>,
    #[serde(default)]
    seconds: f64,
    #[serde(default)]
    pub bytes: f64,
    #[serde(default)]
    mappings: Vec<Mapping>,
}

/// The columns that every row has. `more` adds to them.
pub fn row(graph: &Graph, tool: &str, measured: &Measured, more: Value) -> Value {
    let mut row = json!({"graph": graph.name, "tool": tool, "seconds": measured.seconds, "heap_MiB": measured.heap.round(), "resident_MiB": measured.resident.round()});
    more.as_object().into_iter().flatten().for_each(|(key, value)| row[key] = value.clone());
    row
}

impl Quality {
    pub fn columns(&self, template: &str) -> Value {
        json!({"template": template, "copies": format!("{} of {}", self.recovered, self.copies), "best": self.best, "known": self.known})
    }
}

fn gmmf(subcommand: &str) -> Result<Command> {
    let mut command = Command::new(std::env::current_exe()?);
    command.arg0(crate::AS_GMMF).args([subcommand, "--quiet"]);
    Ok(command)
}

fn remove(folder: &Path) -> Result<()> {
    if folder.exists() {
        fs::remove_dir_all(folder)?;
    }
    Ok(())
}

impl Tools {
    /// The same, without repeats.
    pub fn once(&self) -> Self {
        Self { repeats: 1, python: self.python.clone(), scratch: self.scratch.clone() }
    }

    pub fn graph(&self, name: &str, tables: &Path) -> Graph {
        Graph {
            name: name.into(),
            tables: tables.into(),
            store: self.scratch.join(format!("{name}.store")),
        }
    }

    /// Builds the graph's store, and returns the measurement and the store's size in MiB.
    pub fn ingest(&self, graph: &Graph, flags: &[&str]) -> Result<(Measured, f64)> {
        let options = tables(&graph.tables)?;
        let measured = median_of(self.repeats, || {
            remove(&graph.store)?;
            let mut command = gmmf("ingest")?;
            command
                .args(
                    options.nodes.iter().flat_map(|nodes| ["--nodes".as_ref(), nodes.as_os_str()]),
                )
                .arg("--edges")
                .args(&options.edges);
            measure(command.arg("--out").arg(&graph.store).args(flags))
        })?;
        Ok((measured, (Store::open(&graph.store)?.info().bytes as f64 / MIB).round()))
    }

    pub fn search(
        &self,
        graph: &Graph,
        template: &Path,
        flags: &[&str],
        cold: bool,
    ) -> Result<(Measured, Quality)> {
        #[derive(Deserialize)]
        struct Printed {
            matches: Vec<Scored>,
        }
        let measured = median_of(self.repeats, || {
            if cold {
                evict(&graph.store)?;
            }
            measure(gmmf("match")?.arg(&graph.store).arg(template).arg("--json").args(flags))
        })?;
        let quality = judge(template, &serde_json::from_str::<Printed>(&measured.output)?.matches)?;
        Ok((measured, quality))
    }

    pub fn sweep(&self, graph: &Graph, templates: &[PathBuf], epsilons: &str) -> Result<Measured> {
        let out = self.scratch.join("sweep");
        median_of(self.repeats, || {
            remove(&out).and_then(|()| {
                measure(
                    gmmf("sweep")?
                        .arg(&graph.store)
                        .args(templates)
                        .args(["--epsilon", epsilons, "--out"])
                        .arg(&out),
                )
            })
        })
    }

    /// `None`, with a notice, if the peer is not installed. The time is the peer's own, without Python's start.
    pub fn peer(
        &self,
        tool: &str,
        graph: &Graph,
        template: Option<(&Path, u64)>,
    ) -> Result<Option<(Measured, PeerOutcome)>> {
        if Command::new(&self.python).arg("--version").output().is_err() {
            eprintln!("{tool} is skipped: {} cannot be run", self.python.display());
            return Ok(None);
        }
        let scratch = tempfile::tempdir_in(&self.scratch)?;
        let mut command = Command::new(&self.python);
        command
            .args(["-c", PEERS, tool])
            .arg(std::path::absolute(&graph.tables)?)
            .arg(scratch.path());
        if let Some((template, restarts)) = template {
            command.arg(template).arg(restarts.to_string());
        }
        let measured =
            measure(command.args(["--threads", &rayon::current_num_threads().to_string()]));
        let Ok(measured) = measured else {
            eprintln!("{tool} is skipped: it failed, perhaps for lack of memory");
            return Ok(None);
        };
        let outcome: PeerOutcome = serde_json::from_str(
            measured.output.lines().last().context("the peer printed nothing")?,
        )?;
        outcome.skipped.iter().for_each(|reason| eprintln!("{tool} is skipped: {reason}"));
        Ok(outcome
            .skipped
            .is_none()
            .then_some((Measured { seconds: outcome.seconds, ..measured }, outcome)))
    }

    /// A peer's matches are scored by gmmf's objective.
    pub fn peer_search(
        &self,
        tool: &str,
        graph: &Graph,
        template: &Path,
        restarts: u64,
    ) -> Result<Option<(Measured, Quality)>> {
        let Some((measured, outcome)) = self.peer(tool, graph, Some((template, restarts)))? else {
            return Ok(None);
        };
        let store = Store::open(&graph.store)?;
        let parsed = Template::read(template)?;
        let score = |mapping: Mapping| {
            Ok(Scored {
                objective: objective_of(
                    &store,
                    &parsed,
                    &MatchOptions::default(),
                    &mapping,
                    &self.scratch,
                )?,
                mapping,
            })
        };
        let scored: Vec<_> = outcome.mappings.into_iter().map(score).collect::<Result<_>>()?;
        Ok(Some((measured, judge(template, &scored)?)))
    }
}
