//! A graph, and whole gmmf commands on it.

use std::fs;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use gmmf::{Store, StoreInfo};
use serde::Deserialize;
use serde_json::{Value, json};

use super::measure::{Measured, measure};
use crate::workloads::knowledge_base::{self, Shape};
use crate::workloads::{Quality, Scored, judge};

pub struct Graph {
    name: String,
    pub tables: PathBuf,
    pub store: PathBuf,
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

pub fn mebibytes(bytes: u64) -> f64 {
    (bytes as f64 / f64::from(1 << 20)).round()
}

/// How good the matches are that a [`Graph::search`] printed.
pub fn quality(template: &Path, search: &Measured) -> Result<Quality> {
    #[derive(Deserialize)]
    struct Printed {
        matches: Vec<Scored>,
    }
    judge(template, &serde_json::from_str::<Printed>(&search.output)?.matches)
}

impl Graph {
    pub fn new(name: &str, tables: &Path, scratch: &Path) -> Self {
        Self {
            name: name.into(),
            tables: tables.into(),
            store: scratch.join(format!("{name}.store")),
        }
    }

    pub fn generate(name: &str, shape: &Shape, scratch: &Path) -> Result<Self> {
        knowledge_base::write(&scratch.join(name), shape)?;
        Ok(Self::new(name, &scratch.join(name), scratch))
    }

    pub fn template(&self, name: &str) -> PathBuf {
        self.tables.join(format!("{name}.json"))
    }

    pub fn info(&self) -> Result<StoreInfo> {
        Ok(Store::open(&self.store)?.info())
    }

    pub fn ingest(&self, flags: &[&str]) -> Result<Measured> {
        measure(&mut self.ingest_command(flags)?)
    }

    /// Removes the store, and returns the command that makes it anew.
    pub fn ingest_command(&self, flags: &[&str]) -> Result<Command> {
        remove(&self.store)?;
        let (options, mut command) = (gmmf::internal::tables_at(&self.tables)?.0, gmmf("ingest")?);
        for (flag, paths) in [("--nodes", &options.nodes), ("--edges", &options.edges)] {
            paths.iter().for_each(|path| _ = command.arg(flag).arg(path));
        }
        command.arg("--out").arg(&self.store).args(flags);
        Ok(command)
    }

    pub fn search(&self, template: &Path, flags: &[&str]) -> Result<Measured> {
        measure(&mut self.search_command(template, flags)?)
    }

    pub fn search_command(&self, template: &Path, flags: &[&str]) -> Result<Command> {
        let mut command = gmmf("match")?;
        command.arg(&self.store).arg(template).arg("--json").args(flags);
        Ok(command)
    }

    /// The same search by another build of gmmf.
    pub fn search_with(&self, binary: &Path, template: &Path) -> Result<Measured> {
        measure(Command::new(binary).args(self.search_command(template, &[])?.get_args()))
    }

    pub fn enumerate(&self, template: &Path, flags: &[&str]) -> Result<Measured> {
        measure(gmmf("enumerate")?.arg(&self.store).arg(template).arg("--json").args(flags))
    }

    pub fn sweep(&self, templates: &[PathBuf], flags: &[&str]) -> Result<Measured> {
        let out = self.store.with_extension("sweep");
        remove(&out)?;
        measure(gmmf("sweep")?.arg(&self.store).args(templates).arg("--out").arg(&out).args(flags))
    }

    /// The row of a search for `template`.
    pub fn search_row(
        &self,
        tool: &str,
        template: &str,
        measured: &Measured,
        quality: Quality,
    ) -> Value {
        let Quality { best, known, recovered, copies } = quality;
        let copies = format!("{recovered} of {copies}");
        self.row(
            tool,
            measured,
            json!({"template": template, "copies": copies, "best": best, "known": known}),
        )
    }

    /// The columns that every row of a table has, and `more`.
    pub fn row(&self, tool: &str, measured: &Measured, more: Value) -> Value {
        let mut row = json!({
            "graph": self.name, "tool": tool, "seconds": measured.seconds,
            "heap_MiB": measured.heap.round(), "resident_MiB": measured.resident.round(),
        });
        more.as_object().into_iter().flatten().for_each(|(key, value)| row[key] = value.clone());
        row
    }
}
