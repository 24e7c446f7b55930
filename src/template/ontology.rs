//! Closeness of types, from a table of child and parent.

use std::collections::BTreeMap;
use std::path::Path;

use foldhash::HashMap;
use gmmf_ingest::internal::read_rows;
use gmmf_ingest::{Result, TextOptions};

/// Each type's parents and children.
#[derive(Default)]
pub struct Ontology(HashMap<String, Vec<String>>);

impl Ontology {
    pub fn read(path: &Path, text: &TextOptions) -> Result<Self> {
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

    pub fn types(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    /// `decay` to the power of the steps from the nearest of `values`, for up to `max_steps` steps.
    pub fn grades(&self, values: &[String], decay: f64, max_steps: u32) -> Vec<(String, f64)> {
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
