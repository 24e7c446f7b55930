//! Works out, from a file's first records, how its fields are separated and where its header is.

use std::path::Path;

use foldhash::{HashMap, HashSet};

use super::Input;
use super::lines::Lines;
use super::records::{Records, Syntax};
use crate::error::{Result, bad_input};
use crate::names::{listed, quoted};
use crate::options::TextOptions;
use crate::spelling::{self, DecimalMark};

const SAMPLE: usize = 200;
const DELIMITERS: [u8; 5] = *b"\t,;| ";

/// Says whether a row holds the column names that the caller needs.
pub type IsHeader<'a> = &'a dyn Fn(&[String]) -> bool;

#[derive(Clone, Debug)]
pub struct Row {
    pub line: u64,
    pub cells: Vec<String>,
    comment: bool,
}

impl Row {
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }
}

#[derive(Clone, Debug)]
pub struct Dialect {
    pub syntax: Syntax,
    pub header: Option<Row>,
    /// The first rows of data.
    pub sample: Vec<Row>,
    /// Lines above the header that are not comments, such as a title.
    pub title_lines: usize,
    pub has_comments: bool,
    pub width: usize,
}

impl Dialect {
    pub fn detect(input: &Input, options: &TextOptions, is_header: IsHeader) -> Result<Self> {
        let delimiters = options.delimiter.map_or(DELIMITERS.to_vec(), |delimiter| vec![delimiter]);
        let mut best: Option<((usize, usize), Self)> = None;
        for delimiter in delimiters {
            let mut syntax = Syntax { delimiter, quotes: &['"'], multiline: true };
            let mut rows = sample(input, syntax)?;
            if uses_apostrophes(&rows) {
                syntax.quotes = &['\''];
                rows = sample(input, syntax)?;
            }
            let dialect = Self::from_rows(syntax, rows, options.header, is_header);
            // On a tie the earlier delimiter stays: a tab is less often part of the text.
            let merit = dialect.merit(is_header);
            if best.as_ref().is_none_or(|(best, _)| merit > *best) {
                best = Some((merit, dialect));
            }
        }
        let (_, mut dialect) = best.expect("there is at least one delimiter");
        dialect.syntax.multiline =
            dialect.header.is_some() || !b"\t ".contains(&dialect.syntax.delimiter);
        Ok(dialect)
    }

    fn from_rows(
        syntax: Syntax,
        mut rows: Vec<Row>,
        header: Option<bool>,
        is_header: IsHeader,
    ) -> Self {
        rows.retain(|row| row.line > 1 || !row.cells[0].starts_with("sep="));
        let first_content = rows.iter().position(|row| !row.comment).unwrap_or(rows.len());
        let usual = usual_width(&rows[first_content..]);
        let fits = |at: usize| {
            let row = &rows[at];
            let above: Vec<_> = rows[..at].iter().filter(|row| !row.comment).collect();
            let set_apart = above.last().is_some_and(|last| last.line + 1 < row.line);
            let under_title =
                set_apart || above.iter().all(|title| title.filled() < row.filled().max(2));
            let in_place = !row.comment || (at + 1 == first_content && row.cells.len() == usual);
            in_place && under_title && 2 * row.filled() > usual && is_header(&row.cells)
        };
        let found = (0..rows.len().min(first_content + 30)).find(|&at| fits(at));
        let header_at = match header {
            Some(false) => None,
            Some(true) => found.or((first_content < rows.len()).then_some(first_content)),
            None => found,
        };
        let sample = rows.split_off(header_at.map_or(first_content, |at| at + 1));
        let has_comments = rows.iter().any(|row| row.comment);
        let mut header = header_at.and_then(|_| rows.pop());
        // A delimiter at the end of every line is not a column.
        if let Some(Row { cells, .. }) = &mut header {
            let is_unused =
                |at: usize| sample.iter().all(|row| row.cells.get(at).is_none_or(String::is_empty));
            while cells.len() > 1 && cells[cells.len() - 1].is_empty() && is_unused(cells.len() - 1)
            {
                cells.pop();
            }
        }
        let width = header.as_ref().map_or(usual, |header| header.cells.len());
        let title_lines = rows.iter().filter(|row| !row.comment).count();
        Self { syntax, header, sample, title_lines, has_comments, width }
    }

    /// A known header counts most, then the share of rows that are of one width.
    fn merit(&self, is_header: IsHeader) -> (usize, usize) {
        let regular = self.sample.iter().filter(|row| row.cells.len() == self.width).count();
        let percent = (100 * regular).checked_div(self.sample.len()).unwrap_or(100);
        let known = self.header.as_ref().is_some_and(|header| is_header(&header.cells));
        match (known, self.width) {
            // Spaces are common in names, so they separate only where nothing else does.
            (true, _) if self.syntax.delimiter == b' ' => {
                (usize::from(percent > 90), percent + self.width)
            }
            (true, 1) => (1, percent),
            (true, width) => (1 + width, percent),
            (false, 0 | 1) => (0, 0),
            (false, _) => (0, percent / 10),
        }
    }

    /// With no known names in sight, makes sure that the first row is data and not a header.
    pub fn confirm_headerless(&self, path: &Path, flags: &str) -> Result<()> {
        let Some((first, rest)) = self.sample.split_first() else { return Ok(()) };
        let is_number = |cell: &String| spelling::number(cell, DecimalMark::Point).is_some();
        let names_numbers = |(column, cell): (usize, &String)| {
            let below = |row: &Row| row.cells.get(column).is_some_and(is_number);
            !cell.bytes().any(|byte| byte.is_ascii_digit())
                && !rest.is_empty()
                && rest.iter().all(below)
        };
        let later: HashSet<&String> = rest.iter().flat_map(|row| &row.cells).collect();
        let like_data = first.cells.iter().any(|cell| later.contains(cell) || is_number(cell))
            || b"\t ".contains(&self.syntax.delimiter);
        if like_data && !first.cells.iter().enumerate().any(names_numbers) {
            return Ok(());
        }
        let problem = match &first.cells[..] {
            [only] => format!("{} is not a known column name", quoted(only)),
            cells => format!("{} are not known column names", listed(cells)),
        };
        let remedy =
            format!("choose columns with {flags}, or pass --header false if this row is data");
        Err(bad_input(
            format!("{}, line {}", path.display(), first.line),
            format!("{problem}; {remedy}"),
        ))
    }

    /// Whether three unnamed columns are head, relation and tail, and not source, target and more.
    pub fn is_triples(&self) -> bool {
        let column = |index: usize| -> HashSet<&String> {
            self.sample.iter().filter_map(|row| row.cells.get(index)).collect()
        };
        let (first, middle, last) = (column(0), column(1), column(2));
        let is_number = |cell: &&String| cell.parse::<f64>().is_ok();
        let weighted = last.iter().all(is_number) && !first.iter().all(is_number);
        let typed_last = first.is_disjoint(&last) && last.len() < middle.len();
        self.width == 3
            && !weighted
            && !typed_last
            && !middle.iter().all(is_number)
            && first.is_disjoint(&middle)
    }
}

fn sample(input: &Input, syntax: Syntax) -> Result<Vec<Row>> {
    let mut records = Records::new(Lines::open(&input.quietly())?, syntax);
    let (mut rows, mut bytes, mut content) = (Vec::new(), 0, 0);
    while content < SAMPLE && bytes < 1 << 20 {
        match records.advance() {
            Ok(true) => {}
            // A fault is reported when the file is read for good, with the right syntax.
            Err(_) if records.syntax.multiline => {
                return sample(input, Syntax { multiline: false, ..syntax });
            }
            Err(fault) if content == 0 => return Err(fault),
            Ok(false) | Err(_) => break,
        }
        let comment = records.is_comment();
        let mut cells: Vec<_> = records.cells().map(str::to_owned).collect();
        if comment {
            cells[0] = cells[0].trim_start_matches(['#', '%', ' ']).to_owned();
        }
        bytes += records.raw.len();
        content += usize::from(!comment);
        rows.push(Row { line: records.line, cells, comment });
    }
    Ok(rows)
}

fn usual_width(rows: &[Row]) -> usize {
    let mut counts = HashMap::<usize, usize>::default();
    rows.iter().for_each(|row| *counts.entry(row.cells.len()).or_default() += 1);
    counts.into_iter().max_by_key(|&(width, count)| (count, width)).map_or(0, |(width, _)| width)
}

/// Whether some column opens with `'` in every row, and closes with it in most.
fn uses_apostrophes(rows: &[Row]) -> bool {
    let body = rows.get(1..).filter(|body| !body.is_empty()).unwrap_or(rows);
    let wraps = |column: usize| {
        let opens = |row: &Row| row.cells.get(column).is_some_and(|cell| cell.starts_with('\''));
        let closes = |row: &&Row| {
            row.cells[column..].iter().any(|cell| cell.len() > 1 && cell.ends_with('\''))
        };
        body.iter().all(opens) && 2 * body.iter().filter(closes).count() > body.len()
    };
    (0..body.first().map_or(0, |row| row.cells.len())).any(wraps)
}
