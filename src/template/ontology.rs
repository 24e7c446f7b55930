//! Closeness of types, from a table of child and parent.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use foldhash::HashMap;
use gmmf_ingest::internal::{nearest_hint, quoted, read_rows};
use gmmf_ingest::{Result, TextOptions};

use super::field_test::{Function, share};

/// The tables that one template names, each read once.
#[derive(Debug)]
pub struct Ontologies<'a> {
    /// What their paths are relative to.
    folder: &'a Path,
    text: &'a TextOptions,
    read: HashMap<PathBuf, Ontology>,
}

impl<'a> Ontologies<'a> {
    pub fn new(folder: &'a Path, text: &'a TextOptions) -> Self {
        Self { folder, text, read: HashMap::default() }
    }

    /// The function that grades types by how near they are to one of `values`.
    pub fn function(
        &mut self,
        values: Vec<String>,
        table: &Path,
        decay: Option<f64>,
        max_steps: Option<u32>,
        warnings: &mut Vec<String>,
    ) -> Result<Function, String> {
        // By default a sibling type, two steps away, earns a quarter, and a cousin nothing.
        const DECAY: f64 = 0.5;
        const MAX_STEPS: u32 = 2;
        let decay = share("decay", decay.unwrap_or(DECAY))?;
        if !self.read.contains_key(table) {
            let read = Ontology::read(&self.folder.join(table), self.text);
            self.read.insert(table.to_owned(), read.map_err(|cause| cause.to_string())?);
        }
        let ontology = &self.read[table];
        for value in values.iter().filter(|value| ontology.types().all(|known| known != *value)) {
            let hint = nearest_hint(value, ontology.types());
            warnings.push(format!("{} has no type {}{hint}", table.display(), quoted(value)));
        }
        let grades = ontology.grades(&values, decay, max_steps.unwrap_or(MAX_STEPS));
        Ok(Function::Ontology { grades, values })
    }
}

/// Each type's parents and children.
#[derive(Debug, Default)]
struct Ontology(HashMap<String, Vec<String>>);

impl Ontology {
    fn read(path: &Path, text: &TextOptions) -> Result<Self> {
        let mut ontology = Self::default();
        read_rows(path, &["child", "parent"], 2, text, |row| {
            // A root has no parent.
            if let [Some(child), Some(parent)] = row.cells {
                ontology.0.entry(child.clone()).or_default().push(parent.clone());
                ontology.0.entry(parent.clone()).or_default().push(child.clone());
            }
            Ok(())
        })?;
        Ok(ontology)
    }

    fn types(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    /// `decay` to the power of the steps from the nearest of `values`, for up to `max_steps` steps.
    fn grades(&self, values: &[String], decay: f64, max_steps: u32) -> Vec<(String, f64)> {
        let mut grades = BTreeMap::new();
        let mut frontier = values.to_vec();
        let mut grade = 1.0;
        for _ in 0..=max_steps {
            frontier.retain(|name| {
                !grades.contains_key(name) && grades.insert(name.clone(), grade).is_none()
            });
            frontier =
                frontier.iter().filter_map(|name| self.0.get(name)).flatten().cloned().collect();
            grade *= decay;
            if frontier.is_empty() {
                break;
            }
        }
        grades.into_iter().collect()
    }
}
