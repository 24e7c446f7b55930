//! Whether the graph is directed: by the flag, by what formats state, and by what rows do.

use std::path::{Path, PathBuf};

use crate::error::{Result, bad_input};
use crate::names::quoted;
use crate::options::IngestOptions;
use crate::source::{Batch, Reading, Table, cells};
use crate::spelling;

/// What has said that edges are undirected, and what that they are directed.
#[derive(Default)]
pub struct Stated {
    /// The first file that says so of all its edges.
    files: [Option<PathBuf>; 2],
    /// How many rows say so, and the place of the first.
    rows: [(u64, Option<String>); 2],
}

impl Stated {
    pub fn by_formats(edges: &[Table], options: &IngestOptions) -> Result<Self> {
        let first = |directed| edges.iter().find(|table| table.declared.directed == Some(directed));
        let files = [false, true].map(|directed| first(directed).map(|table| table.path.clone()));
        let stated = Self { files, ..Self::default() };
        stated.is_directed(options, &mut Vec::new()).map(|_| stated)
    }

    pub fn by_rows(batch: &Batch, path: &Path, column: Option<usize>) -> Result<Self> {
        let (mut stated, mut fault) = (Self::default(), None);
        let Some(column) = column else { return Ok(stated) };
        cells::for_each_value(&batch.arrays[column], Reading::AsTyped, |row, value| {
            let place = || batch.places.describe(path, row);
            cells::with_id(value, |text| match spelling::direction(text) {
                Some(directed) => {
                    let (count, first) = &mut stated.rows[usize::from(directed)];
                    *count += 1;
                    first.get_or_insert_with(place);
                }
                None if fault.is_some() || spelling::is_missing(text) => {}
                None => {
                    let problem = format!(
                        "{} is no direction, in a column of directions; mend it, or pass --edge-type \
                         column{} if the column holds types",
                        quoted(text),
                        column + 1
                    );
                    fault = Some(bad_input(place(), problem));
                }
            });
        });
        fault.map_or(Ok(stated), Err)
    }

    pub fn add(&mut self, later: &Self) {
        for ((count, first), (more, place)) in self.rows.iter_mut().zip(&later.rows) {
            *count += more;
            *first = first.take().or_else(|| place.clone());
        }
    }

    pub fn is_directed(&self, options: &IngestOptions, warnings: &mut Vec<String>) -> Result<bool> {
        let [undirected_file, directed_file] = &self.files;
        let [(undirected_rows, first_undirected), (_, first_directed)] = &self.rows;
        let directed = directed_file
            .as_ref()
            .map(|path| path.display().to_string())
            .or(first_directed.clone());
        match (undirected_file, first_undirected, directed) {
            _ if options.undirected => Ok(false),
            (Some(undirected), _, Some(directed)) => {
                let problem =
                    format!("it is undirected and {directed} is not; --undirected joins them");
                Err(bad_input(undirected.display(), problem))
            }
            (None, Some(first), Some(_)) => {
                warnings.push(format!(
                    "{undirected_rows} edge(s) are undirected among directed ones, the first at {first}, \
                     and now run from source to target; --undirected ignores all directions"
                ));
                Ok(true)
            }
            (file, row, _) => Ok(file.is_none() && row.is_none()),
        }
    }
}
