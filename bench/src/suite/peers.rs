//! Runs the peers, through `peers/peers.py`, and judges what they return.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use gmmf::{MatchOptions, Store, Template};
use serde::Deserialize;

use super::graph::Graph;
use super::measure::{Measured, measure};
use crate::experiments::objective_of;
use crate::workloads::{Mapping, Quality, Scored, judge};

const DRIVER: &str = include_str!("../../peers/peers.py");
/// As many as gmmf makes by default.
pub const RESTARTS: u64 = 32;

pub struct Peers {
    pub python: PathBuf,
    pub scratch: PathBuf,
}

#[derive(Deserialize)]
pub struct Outcome {
    skipped: Option<String>,
    #[serde(default)]
    seconds: f64,
    #[serde(default)]
    pub bytes: u64,
    #[serde(default)]
    mappings: Vec<Mapping>,
    /// For each question: the answer and its seconds, unless the time ran out.
    #[serde(default)]
    pub counts: Vec<Option<(u64, f64)>>,
}

impl Peers {
    /// `None`, with a notice, if the peer is not installed. The time is the peer's own, without Python's start.
    pub fn run(
        &self,
        tool: &str,
        graph: &Graph,
        arguments: &[&OsStr],
    ) -> Result<Option<(Measured, Outcome)>> {
        if Command::new(&self.python).arg("--version").output().is_err() {
            eprintln!("{tool} is skipped: {} cannot be run", self.python.display());
            return Ok(None);
        }
        let scratch = tempfile::tempdir_in(&self.scratch)?;
        let mut command = Command::new(&self.python);
        command
            .args(["-c", DRIVER, tool])
            .arg(std::path::absolute(&graph.tables)?)
            .arg(scratch.path())
            .args(arguments);
        let measured =
            measure(command.args(["--threads", &rayon::current_num_threads().to_string()]));
        let Ok(measured) = measured else {
            eprintln!("{tool} is skipped: it failed, as the lines above may explain");
            return Ok(None);
        };
        let outcome: Outcome = serde_json::from_str(
            measured.output.lines().last().context("the peer printed nothing")?,
        )?;
        outcome.skipped.iter().for_each(|reason| eprintln!("{tool} is skipped: {reason}"));
        Ok(outcome
            .skipped
            .is_none()
            .then_some((Measured { seconds: outcome.seconds, ..measured }, outcome)))
    }

    /// A peer's matches are scored by gmmf's objective.
    pub fn search(
        &self,
        tool: &str,
        graph: &Graph,
        template: &Path,
        restarts: u64,
    ) -> Result<Option<(Measured, Quality)>> {
        let restarts = restarts.to_string();
        let Some((measured, outcome)) =
            self.run(tool, graph, &[template.as_ref(), restarts.as_ref()])?
        else {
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
