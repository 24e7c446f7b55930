//! CSV, TSV, edge lists and their kin.

use std::path::Path;

use super::dialect::{Dialect, IsHeader, Row};
use super::lines::Lines;
use super::records::Records;
use super::text_batch::{RowSource, TextBatch, text_part};
use super::{Declared, Input, Table, header};
use crate::error::{Result, bad_input};
use crate::names::quoted;
use crate::options::TextOptions;

/// What the caller needs of a table.
pub struct Wanted<'a> {
    pub is_header: IsHeader<'a>,
    /// How many leading columns are keys, if there is no header.
    pub keys: usize,
    /// The flags that choose them, for messages.
    pub flags: &'a str,
}

/// Opens the files of one side in order. A file that holds only a header heads those after it.
#[derive(Default)]
pub struct DelimitedFiles {
    lone_header: Option<(Row, u8)>,
}

impl DelimitedFiles {
    pub fn open(&mut self, input: &Input, wanted: &Wanted) -> Result<Table> {
        let (path, options) = (&input.name, &input.context.options.text);
        let mut dialect = Dialect::detect(input, options, wanted.is_header)?;
        let last_header_line = dialect.header.as_ref().map_or(0, |header| header.line);
        match (&dialect.header, &self.lone_header) {
            (Some(header), _) => {
                self.lone_header =
                    dialect.sample.is_empty().then(|| (header.clone(), dialect.syntax.delimiter));
            }
            (None, Some((header, delimiter))) => {
                let options = TextOptions {
                    delimiter: Some(*delimiter),
                    header: Some(false),
                    ..options.clone()
                };
                dialect = Dialect::detect(input, &options, wanted.is_header)?;
                (dialect.width, dialect.header) = (header.cells.len(), Some(header.clone()));
            }
            (None, None) if dialect.sample.is_empty() => dialect.width = wanted.keys,
            (None, None) if options.header.is_none() => {
                dialect.confirm_headerless(path, wanted.flags)?
            }
            (None, None) => {}
        }
        let (headings, mut declared) = match &dialect.header {
            Some(header) => header::parse(&header.cells),
            None => (
                header::parse(&vec![String::new(); dialect.width]).0,
                positions(path, &dialect, wanted.keys)?,
            ),
        };
        declared.semicolons = dialect.syntax.delimiter == b';';
        let warning = (dialect.title_lines > 0).then(|| {
            format!(
                "{}: {} line(s) above the header were skipped",
                path.display(),
                dialect.title_lines
            )
        });

        let skip = dialect
            .sample
            .first()
            .filter(|_| last_header_line == 0)
            .map_or(last_header_line, |row| row.line - 1);
        let Dialect { syntax, width, has_comments, header, .. } = dialect;
        let (owned, header) = (input.clone(), header.map(|header| header.cells));
        let part = text_part(width, move || {
            let mut lines = Lines::open(&owned)?;
            while lines.number < skip && lines.read_into(&mut String::new())? {}
            let (records, header) = (Records::new(lines, syntax), header.clone());
            Ok(Body { records, width, has_comments, header, totals: None })
        });
        let mut table = Table::new(path, headings, declared, vec![part]);
        table.warnings.extend(warning);
        Ok(table)
    }
}

/// The roles of columns that have no names.
fn positions(path: &Path, dialect: &Dialect, keys: usize) -> Result<Declared> {
    if dialect.width < keys {
        let problem = format!(
            "its rows have {} field(s), and {keys} are needed; set --delimiter",
            dialect.width
        );
        return Err(bad_input(path.display(), problem));
    }
    if keys == 2 && dialect.is_triples() {
        return Ok(Declared { keys: vec![0, 2], type_column: Some(1), ..Declared::default() });
    }
    let is_word = |row: &Row| row.cells.get(keys).is_some_and(|cell| cell.parse::<f64>().is_err());
    let typed = keys == 2 && dialect.width == 3 && dialect.sample.iter().all(is_word);
    Ok(Declared { type_column: typed.then_some(keys), ..Declared::leading_keys(keys) })
}

struct Body {
    records: Records,
    width: usize,
    has_comments: bool,
    header: Option<Vec<String>>,
    /// A row that is a spreadsheet's totals if no other follows it, and its line.
    totals: Option<(u64, Vec<String>)>,
}

impl RowSource for Body {
    fn next_row(&mut self, batch: &mut TextBatch) -> Result<bool> {
        let records = &mut self.records;
        let more = records.advance()?;
        match self.totals.take() {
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
                && (records.width() != self.width || (self.has_comments && spaced))
        {
            batch.note("comment line(s) among the data were skipped", records.line);
        } else if self.width > 1
            && self.header.as_ref().is_some_and(|header| records.cells().eq(header))
        {
            batch.note("repeat(s) of the header were skipped", records.line);
        } else if records.width() == self.width && looks_like_totals(records) {
            self.totals = Some((records.line, records.cells().map(str::to_owned).collect()));
        } else {
            push_record(records, self.width, batch)?;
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
