//! One table of one file, and the ways in which columns are added to it as it is read.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, StringArray};

use super::{Batch, Declared, Draft, Heading, Part, Reading, cells};
use crate::error::{Error, Result, bad_input};
use crate::names::{Distinct, fold, listed};

/// Holds ids as they were written, where the `id` column has them behind their id space.
pub const LOCAL_ID: &str = "local_id";

#[derive(Clone)]
pub struct Table {
    pub path: PathBuf,
    /// The file or folder that the user named, whose name may be a type. Empty for an Arrow table.
    pub named_as: PathBuf,
    pub headings: Vec<Heading>,
    pub declared: Declared,
    pub parts: Vec<Part>,
    /// The first value of each column, if the file's first rows have been looked at.
    pub first_values: Vec<Option<String>>,
    /// Columns of the file that have no heading, as they cannot be stored.
    pub nested: Vec<String>,
    pub warnings: Vec<String>,
}

impl Table {
    pub fn new(path: &Path, headings: Vec<Heading>, declared: Declared, parts: Vec<Part>) -> Self {
        let (path, named_as) = (path.to_owned(), path.to_owned());
        Self {
            path,
            named_as,
            headings,
            declared,
            parts,
            first_values: Vec::new(),
            nested: Vec::new(),
            warnings: Vec::new(),
        }
    }

    pub fn is_from_file(&self) -> bool {
        !self.named_as.as_os_str().is_empty()
    }

    /// Has `alter` applied to every batch that is read.
    pub fn alter(&mut self, alter: impl Fn(&mut Batch) + Send + Sync + 'static) {
        let alter = Arc::new(alter);
        for part in &mut self.parts {
            let (plain, alter) = (part.clone(), alter.clone());
            *part = Part::of_drafts(move || {
                let (mut drafts, alter) = (plain.clone().drafts(), alter.clone());
                let altered = move |draft: Draft| -> Draft {
                    let alter = alter.clone();
                    Box::new(move || {
                        let mut batch = draft()?;
                        alter(&mut batch);
                        Ok(batch)
                    })
                };
                Ok(Box::new(move || Ok(drafts()?.map(&altered))))
            });
        }
    }

    /// Adds a column that is worked out from the others, and returns its position.
    pub fn derive(
        &mut self,
        heading: Heading,
        cells: impl Fn(&Batch) -> ArrayRef + Send + Sync + 'static,
    ) -> usize {
        self.alter(move |batch| batch.arrays.push(cells(batch)));
        self.headings.push(heading);
        self.headings.len() - 1
    }

    /// Rewrites the cells of a column of a text file.
    pub fn respell(
        &mut self,
        column: usize,
        respell: impl Fn(Option<&str>) -> Option<String> + Send + Sync + 'static,
    ) {
        self.alter(move |batch| {
            let cells = batch.arrays[column].as_string::<i32>().iter();
            batch.arrays[column] = Arc::new(cells.map(&respell).collect::<StringArray>());
        });
    }

    /// Stores a column of ids as `local_id` and, if it has a name of its own, under that too.
    pub fn keep_as_local_id(&mut self, column: usize) {
        let written =
            std::mem::replace(&mut self.headings[column], Heading::new(LOCAL_ID, Reading::AsTyped))
                .name;
        if !["id", "localid"].contains(&&*fold(&written)) && !written.starts_with(':') {
            self.derive(Heading::new(written, Reading::AsTyped), move |batch| {
                batch.arrays[column].clone()
            });
        }
    }

    /// The first value in a column, if it is near the top.
    pub fn first_value(&self, column: usize) -> Result<Option<String>> {
        if let Some(known) = self.first_values.get(column) {
            return Ok(known.clone());
        }
        let (batch, mut first) =
            (self.parts.first().map_or(Ok(None), |part| part.clone().read()())?, None);
        for batch in batch.iter() {
            cells::for_each_value(&batch.arrays[column], Reading::AsTyped, |_, value| {
                _ = first.get_or_insert_with(|| value.to_string())
            });
        }
        Ok(first)
    }

    /// Adds a column that has one value, unless there is a column of that name.
    pub fn add_constant(&mut self, name: &str, value: Option<String>) {
        if self.headings.iter().all(|heading| heading.name != name) {
            self.derive(Heading::new(name, Reading::Inferred), move |batch| {
                Arc::new(std::iter::repeat_n(value.as_deref(), batch.rows).collect::<StringArray>())
            });
        }
    }

    /// An error about a column, followed by the columns that there are.
    pub fn column_error(&self, problem: &str) -> Error {
        let names = self.headings.iter().filter(|heading| heading.reading != Reading::Ignored);
        let mut distinct = Distinct::default();
        let names = listed(names.map(|heading| distinct.claim(&heading.name, |_| false)));
        let mut message = problem.to_owned();
        if !names.is_empty() {
            message += &format!("; its columns are {names}");
        }
        if !self.nested.is_empty() {
            message += &format!("; flatten the nested {} to use them", listed(&self.nested));
        }
        bad_input(self.path.display(), message)
    }
}
