//! The rows below the header of a delimited file.

use super::lines::Lines;
use super::records::Records;
use super::text_batch::{RowSource, TextBatch};
use crate::error::Result;
use crate::names::quoted;

/// Which lines are rows.
#[derive(Clone)]
pub struct Rules {
    pub width: usize,
    pub has_comments: bool,
    pub header: Option<Vec<String>>,
    pub only: Option<Only>,
}

/// In a file of both nodes and edges, the rows of one table: those in which a column is empty, or
/// those in which it is not.
#[derive(Clone, Copy)]
pub struct Only {
    pub column: usize,
    pub is_empty: bool,
}

pub struct Body {
    records: Records,
    rules: Rules,
    /// A row that is a spreadsheet's totals if no other follows it, and its line.
    totals: Option<(u64, Vec<String>)>,
}

impl Body {
    pub fn new(records: Records, rules: Rules) -> Self {
        Self { records, rules, totals: None }
    }

    /// Whether what its last lines mean depends on those that follow.
    pub fn is_in_mid_row(&self) -> bool {
        self.totals.is_some() || self.records.is_in_mid_record()
    }

    /// `lines` are the next stretch of the file.
    pub fn going_on_with(mut self, lines: Lines) -> Self {
        self.records.lines = lines;
        self
    }
}

impl RowSource for Body {
    fn next_row(&mut self, batch: &mut TextBatch) -> Result<bool> {
        let (records, rules) = (&mut self.records, &self.rules);
        let more = records.advance()?;
        match self.totals.take_if(|_| more || records.lines.ends_file) {
            Some((line, cells)) if more => batch.push(line, cells.iter().map(String::as_str)),
            Some((line, _)) => batch.note("row(s) of totals were skipped", line),
            None => {}
        }
        if !more {
            return Ok(false);
        }
        // `#rust,#go` is data, unless the file has shown that it has comments.
        let spaced = records.raw.get(1..).is_some_and(|rest| rest.starts_with(' '));
        if records.raw.trim_end() == "```"
            || records.is_comment()
                && (records.width() != rules.width || (rules.has_comments && spaced))
        {
            batch.note("comment line(s) among the data were skipped", records.line);
        } else if rules.width > 1
            && rules.header.as_ref().is_some_and(|header| records.cells().eq(header))
        {
            batch.note("repeat(s) of the header were skipped", records.line);
        } else if rules.only.is_some_and(|Only { column, is_empty }| {
            records.cells().nth(column).is_none_or(str::is_empty) != is_empty
        }) {
            // It is a row of the file's other table.
        } else if records.width() == rules.width && looks_like_totals(records) {
            self.totals = Some((records.line, records.cells().map(str::to_owned).collect()));
        } else {
            push_record(records, rules.width, batch)?;
        }
        Ok(true)
    }
}

/// `Total`, and then nothing but sums and gaps.
fn looks_like_totals(records: &Records) -> bool {
    let is_label = |cell: &str| {
        ["total", "totals", "grand total", "sum"].iter().any(|word| cell.eq_ignore_ascii_case(word))
    };
    records.cells().next().is_some_and(is_label)
        && records.cells().any(str::is_empty)
        && records.cells().skip(1).all(|cell| !cell.contains(char::is_alphabetic))
}

/// Adds the current record as a row of `width` cells.
pub fn push_record(records: &Records, width: usize, batch: &mut TextBatch) -> Result<()> {
    if records.width() > width
        && let Some(surplus) = records.cells().skip(width).find(|cell| !cell.is_empty())
    {
        let problem = format!(
            "{} fields instead of {width}, so {} has no column; quote fields that contain the \
             delimiter, or set --delimiter",
            records.width(),
            quoted(surplus)
        );
        return Err(records.lines.error_at(records.line, problem));
    }
    if records.width() < width {
        batch.note("short row(s) were filled with nulls", records.line);
    }
    batch.push(records.line, records.cells());
    Ok(())
}
