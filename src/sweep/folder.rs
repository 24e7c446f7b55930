//! A sweep's folder: one file for each finished cell, and the combined tables.
//!
//! Every write happens under the folder's lock and ends in a rename, so shards may share the
//! folder, and a process may be killed at any point.

use std::fs;
use std::path::{Path, PathBuf};

use gmmf_ingest::Result;
use gmmf_ingest::internal::{IoContext, bad_input, quoted};
use xxhash_rust::xxh3::xxh3_64;

use super::identity::{FORMAT, Identity};
use crate::results::files::{Pending, lock, read_json};
use crate::results::run::{RUN_FILE, Run};
use crate::results::tables::{self, TABLES};
use crate::results::writer::Writer;

pub const SWEEP_FILE: &str = "sweep.json";
const CELLS: &str = "cells";

/// One point of the grid.
#[derive(Clone, Copy)]
pub struct Cell<'a> {
    pub template: &'a str,
    pub epsilon: f64,
    pub lambda: f64,
}

impl std::fmt::Display for Cell<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}, epsilon {:?}, lambda {:?}", quoted(self.template), self.epsilon, self.lambda)
    }
}

pub struct Folder<'a>(pub &'a Path);

fn remove_if_present(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => Ok(()),
        removed => removed.or_cannot("remove", path),
    }
}

impl Folder<'_> {
    /// Starts a sweep here, or confirms that this is the same sweep as before.
    pub fn claim(&self, mut identity: Identity) -> Result<()> {
        let path = self.0.join(SWEEP_FILE);
        let foreign =
            TABLES.into_iter().chain([RUN_FILE, CELLS]).find(|name| self.0.join(name).exists());
        if let Some(name) = foreign.filter(|_| !path.exists()) {
            return Err(bad_input(
                self.0.display(),
                format!("it has a {name} and is not a sweep; choose another --out"),
            ));
        }
        fs::create_dir_all(self.0).or_cannot("create", self.0)?;
        let _lock = lock(self.0)?;
        let earlier: Option<Identity> =
            path.exists().then(|| read_json(&path, FORMAT)).transpose()?;
        if let Some(earlier) = &earlier {
            let changes = identity.changes_since(earlier);
            if !changes.is_empty() {
                let problem = format!(
                    "since this sweep began, {}; undo that to resume it, or choose another --out",
                    changes.join(", and ")
                );
                return Err(bad_input(self.0.display(), problem));
            }
            identity.inherit(earlier);
        }
        if earlier.as_ref() != Some(&identity) {
            Pending::with_json(&path, &identity)?.commit()?;
        }
        fs::create_dir_all(self.0.join(CELLS)).or_cannot("write in", self.0)
    }

    /// The template's name is the user's text, so only its plain letters reach the file's name.
    fn file(&self, cell: Cell, extension: &str) -> PathBuf {
        let plain: String = cell
            .template
            .chars()
            .map(|c| if c.is_ascii_alphanumeric() { c } else { '_' })
            .take(40)
            .collect();
        let name = format!(
            "{plain}-{:016x}-e{:?}-l{:?}.{extension}",
            xxh3_64(cell.template.as_bytes()),
            cell.epsilon,
            cell.lambda
        );
        self.0.join(CELLS).join(name)
    }

    /// A cell whose file is damaged is not done, and so is computed again.
    pub fn is_done(&self, cell: Cell) -> bool {
        Run::read(&self.file(cell, "json")).is_ok()
    }

    /// Removes what would mislead while `cells` are being computed.
    pub fn reopen(&self, cells: &[Cell]) -> Result<()> {
        let _lock = lock(self.0)?;
        // Another process may have finished them, and the tables, since they were listed.
        for &cell in cells.iter().filter(|&&cell| !self.is_done(cell)) {
            let stale = TABLES
                .map(|name| self.0.join(name))
                .into_iter()
                .chain(["json", "failed"].map(|extension| self.file(cell, extension)));
            stale.into_iter().try_for_each(|path| remove_if_present(&path))?;
        }
        Ok(())
    }

    pub fn commit(&self, cell: Cell, run: &Run) -> Result<()> {
        let _lock = lock(self.0)?;
        Pending::with_json(&self.file(cell, "json"), run)?.commit()
    }

    pub fn record_failure(&self, cell: Cell, message: &str) -> Result<()> {
        let _lock = lock(self.0)?;
        Pending::with_content(&self.file(cell, "failed"), |file| writeln!(file, "{message}"))?
            .commit()
    }

    /// What went wrong in `cell`, if it failed.
    pub fn failure(&self, cell: Cell) -> Option<String> {
        let message = fs::read_to_string(self.file(cell, "failed"))
            .ok()
            .filter(|_| !self.file(cell, "json").exists());
        message.map(|message| message.trim_end().to_owned())
    }

    fn files(&self, extension: &str) -> Result<Vec<PathBuf>> {
        let folder = self.0.join(CELLS);
        let entries = fs::read_dir(&folder)
            .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let mut files: Vec<PathBuf> = entries.or_cannot("list", &folder)?;
        files.retain(|file| file.extension().is_some_and(|own| own == extension));
        files.sort();
        Ok(files)
    }

    /// The messages of all cells that failed.
    pub fn failures(&self) -> Result<Vec<String>> {
        self.files("failed")?
            .iter()
            .map(|file| fs::read_to_string(file).or_cannot("read", file))
            .collect()
    }

    /// The files of the finished cells: for each template by name, its cells by λ and ε.
    pub fn finished_cells(&self) -> Result<Vec<Vec<PathBuf>>> {
        let key = |file: PathBuf| {
            Run::read(&file).map(|run| {
                (run.number("lambda"), run.number("epsilon"), run.results.template, file)
            })
        };
        let mut cells: Vec<_> = self.files("json")?.into_iter().map(key).collect::<Result<_>>()?;
        cells.sort_by(|a, b| a.2.cmp(&b.2).then(a.0.total_cmp(&b.0)).then(a.1.total_cmp(&b.1)));
        Ok(cells
            .chunk_by(|a, b| a.2 == b.2)
            .map(|cells| cells.iter().map(|cell| cell.3.clone()).collect())
            .collect())
    }

    /// Writes the combined tables if no cell of `grid` is still to come, and says whether none is.
    pub fn combine(&self, grid: &[Cell]) -> Result<bool> {
        let _lock = lock(self.0)?;
        if !grid
            .iter()
            .all(|&cell| self.file(cell, "json").exists() || self.file(cell, "failed").exists())
        {
            return Ok(false);
        }
        let mut writer = Writer::new(self.0);
        for file in self.finished_cells()?.iter().flatten() {
            let run = Run::read(file)?;
            writer.add(tables::of_cell(
                &run.results,
                run.number("epsilon"),
                run.number("lambda"),
            ))?;
        }
        writer.finish()?.into_iter().try_for_each(Pending::commit).map(|()| true)
    }
}
