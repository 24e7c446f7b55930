//! Reads a small table row by row, for seeds, similarities and the like.

use std::path::{Path, PathBuf};

use super::delimited::Wanted;
use super::dialect::Naming;
use super::open::open_files;
use super::{Context, Table, batches, cells, files};
use crate::arrow_tables::ArrowTables;
use crate::error::{Result, bad_input};
use crate::names::{self, quoted};
use crate::options::TextOptions;
use crate::spelling::{self, DecimalMark};
use crate::store::Side;
use crate::value::Value;

/// One row, with the cells that were asked for.
pub struct Row<'a> {
    /// In the order of the columns asked for. `None` is a null, or a column that the table lacks.
    pub cells: &'a [Option<String>],
    place: &'a dyn Fn() -> String,
    mark: Option<DecimalMark>,
}

impl Row<'_> {
    /// The file and the row.
    pub fn place(&self) -> String {
        (self.place)()
    }

    /// An error that names the file and the row.
    pub fn error(&self, problem: impl std::fmt::Display) -> crate::Error {
        bad_input(self.place(), problem)
    }

    /// The same, for a fault of the cell in `column`.
    pub fn error_in(&self, column: &str, problem: impl std::fmt::Display) -> crate::Error {
        self.error(problem).in_column(column)
    }

    /// The `index`-th cell as a number, with whichever decimal mark makes it one.
    pub fn number(&self, index: usize) -> Option<f64> {
        let text = self.cells[index].as_deref()?;
        let read = |mark| spelling::number(text, mark).and_then(Value::number);
        match self.mark {
            Some(mark) => read(mark),
            None => text.parse().ok().or_else(|| read(DecimalMark::Comma)),
        }
    }
}

/// Calls `visit` for each row of the table at `path`. The first `required` of `columns` must exist.
pub fn read_rows(
    path: &Path,
    columns: &[&str],
    required: usize,
    text: &TextOptions,
    visit: impl FnMut(&Row) -> Result<()>,
) -> Result<()> {
    read_rows_among(&ArrowTables::default(), path, columns, required, text, visit)
}

fn open(path: &Path, first_column: &str, text: &TextOptions) -> Result<Vec<Table>> {
    let is_header = |cells: &[String]| {
        names::position(first_column, cells.iter().map(String::as_str)).map(|_| Naming::Known)
    };
    let context = Context::for_text(TextOptions { header: Some(true), ..text.clone() });
    let files = files::find(&[PathBuf::from(path)], false, &context, &mut Vec::new())?;
    let wanted = Wanted { side: Side::Edges, is_header: &is_header, flags: "", has_flags: true };
    Ok(open_files(&files, &wanted)?.edges)
}

/// [`read_rows`], where `path` may also name one of `tables`.
pub fn read_rows_among(
    tables: &ArrowTables,
    path: &Path,
    columns: &[&str],
    required: usize,
    text: &TextOptions,
    mut visit: impl FnMut(&Row) -> Result<()>,
) -> Result<()> {
    let opened = match tables.get(path) {
        Some(table) => vec![batches::open(table.hold(path)?, path)?],
        None => open(path, columns[0], text)?,
    };
    for table in opened {
        let names = table.headings.iter().map(|heading| heading.name.as_str());
        let positions: Vec<_> =
            columns.iter().map(|column| names::position(column, names.clone())).collect();
        if let Some(missing) = positions[..required].iter().position(Option::is_none) {
            let column = columns[missing];
            return Err(table
                .column_error(&format!("no column {}", quoted(column)))
                .in_column(column));
        }
        for mut part in table.parts.into_iter().map(super::Part::read) {
            while let Some(batch) = part()? {
                let mut grid = vec![None; batch.rows * columns.len()];
                for (index, position) in
                    positions.iter().enumerate().filter_map(|(index, at)| Some((index, (*at)?)))
                {
                    cells::for_each_value(
                        &batch.arrays[position],
                        super::Reading::AsTyped,
                        |row, value| {
                            grid[row * columns.len() + index] = Some(value.to_string());
                        },
                    );
                }
                for (row, cells) in grid.chunks(columns.len()).enumerate() {
                    visit(&Row {
                        cells,
                        place: &|| batch.places.describe(&table.path, row),
                        mark: text.decimal,
                    })?;
                }
            }
        }
    }
    Ok(())
}
