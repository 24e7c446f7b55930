//! Works out, from a file's first records, how its fields are separated and where its header is.

use foldhash::HashMap;

use super::layouts::{self, Banner};
use super::lines::Lines;
use super::records::{Records, Syntax};
use super::{Input, positions};
use crate::error::{Result, bad_usage};
use crate::options::{TextOptions, can_delimit};

/// Enough rows to tell delimiters apart. Every file is read so far with each of them.
const SAMPLE_ROWS: usize = 200;
const SAMPLE_BYTES: usize = 1 << 20;
/// A file that has only lines like `#tag` for so long is taken to be all such lines.
const LEADING_BYTES: usize = 16 << 20;
/// A header is looked for under a title of at most so many rows.
const TITLE_ROWS: usize = 30;
const DELIMITERS: [u8; 5] = *b"\t,;| ";

/// What makes a row look like the column names that the caller needs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Naming {
    /// The usual names, or those that flags give.
    Known,
    /// Their pattern only, as in `protein1 protein2`, which ids may have too.
    Patterned,
}

pub type IsHeader<'a> = &'a dyn Fn(&[String]) -> Option<Naming>;

#[derive(Clone, Debug)]
pub struct Row {
    pub line: u64,
    pub cells: Vec<String>,
    /// The `#` or `%` that starts it, with the spaces after that.
    mark: String,
}

impl Row {
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    fn is_comment(&self) -> bool {
        !self.mark.is_empty()
    }

    /// Whether it could be a row whose first id is a hashtag.
    fn could_be_data(&self, width: usize) -> bool {
        self.mark.len() == 1
            && self.cells.len() == width
            && self.filled() >= width.min(2)
            && !self.cells[0].is_empty()
    }

    fn unmarked(mut self) -> Self {
        self.cells[0].insert_str(0, &std::mem::take(&mut self.mark));
        self
    }
}

pub fn cells(rows: &[Row]) -> Vec<&[String]> {
    rows.iter().map(|row| &row.cells[..]).collect()
}

#[derive(Clone, Debug)]
pub struct Dialect {
    pub syntax: Syntax,
    pub header: Option<Row>,
    /// The first rows of data.
    pub sample: Vec<Row>,
    /// Whether they are all of its rows.
    pub is_whole: bool,
    /// What a comment above the data states of the kind of graph.
    pub banner: Option<&'static Banner>,
    /// The rows that a comment below the banner counts.
    pub promised_rows: Option<u64>,
    /// Lines above the header that are not comments, such as a title.
    pub title_lines: usize,
    /// The first line that was skipped as a comment though it could be data.
    pub doubtful_comment: Option<u64>,
    pub has_comments: bool,
    pub width: usize,
}

#[derive(Default)]
struct Sample {
    rows: Vec<Row>,
    is_whole: bool,
    banner: Option<&'static Banner>,
    promised_rows: Option<u64>,
}

impl Dialect {
    pub fn detect(input: &Input, options: &TextOptions, is_header: IsHeader) -> Result<Self> {
        if let Some(byte) = options.delimiter.filter(|&byte| !can_delimit(byte)) {
            return Err(bad_usage(format!(
                "the delimiter is the byte {byte:#04x}, and must be an ASCII character that is no quote or line end"
            )));
        }
        let delimiters = options.delimiter.map_or(DELIMITERS.to_vec(), |delimiter| vec![delimiter]);
        let (mut best, mut first_fault) = (None::<((usize, usize), Self)>, None);
        for delimiter in delimiters {
            let mut syntax = Syntax { delimiter, quotes: &['"'], multiline: true };
            let mut sampled = sample(input, syntax, SAMPLE_ROWS);
            if sampled.as_ref().is_ok_and(|sample| uses_apostrophes(&sample.rows)) {
                syntax.quotes = &['\''];
                sampled = sample(input, syntax, SAMPLE_ROWS);
            }
            let dialect = match sampled {
                Ok(sample) => Self::from_sample(syntax, sample, options.header, is_header),
                Err(fault) => {
                    first_fault.get_or_insert(fault);
                    continue;
                }
            };
            // On a tie the earlier delimiter stays: a tab is less often part of the text.
            let merit = dialect.merit(is_header);
            if best.as_ref().is_none_or(|(best, _)| merit > *best) {
                best = Some((merit, dialect));
            }
        }
        // A delimiter that fails is more likely the right one than one that separates nothing.
        let best =
            best.map(|(_, dialect)| dialect).filter(|best| best.width > 1 || first_fault.is_none());
        let mut dialect = best.ok_or_else(|| first_fault.expect("there is a delimiter"))?;
        dialect.syntax.multiline = dialect.header.is_some() || !dialect.is_list();
        Ok(dialect)
    }

    /// Whether tabs or spaces separate the fields, as in edge lists, which seldom have a header.
    pub fn is_list(&self) -> bool {
        b"\t ".contains(&self.syntax.delimiter)
    }

    /// The mark that seems to start a comment in every row, in a list that has comments above it too.
    pub fn trailing_comment(&self) -> Option<&'static str> {
        let is_plain_list = self.header.is_none() && self.has_comments && !self.sample.is_empty();
        let is_in_all = |mark: &&str| {
            self.sample.iter().all(|row| row.cells.iter().skip(1).any(|cell| cell == mark))
        };
        ["%", "#"].into_iter().find(is_in_all).filter(|_| is_plain_list)
    }

    /// Keeps only the first few rows, so that a table of many parts takes little memory.
    pub fn cut_sample(&mut self) {
        const KEPT: usize = 8;
        self.is_whole &= self.sample.len() <= KEPT;
        self.sample.truncate(KEPT);
        self.sample.shrink_to_fit();
    }

    /// Takes up to so many `rows` of data into the sample.
    pub fn extend_sample(&mut self, input: &Input, rows: usize) -> Result<()> {
        if let Some(last) = self.sample.last().map(|row| row.line).filter(|_| !self.is_whole) {
            let longer = sample(input, self.syntax, rows)?;
            let later = longer.rows.into_iter().filter(|row| row.line > last && !row.is_comment());
            self.sample.extend(later);
            self.is_whole = longer.is_whole;
        }
        Ok(())
    }

    fn from_sample(
        syntax: Syntax,
        sample: Sample,
        header: Option<bool>,
        is_header: IsHeader,
    ) -> Self {
        let Sample { mut rows, is_whole, banner, promised_rows } = sample;
        rows.retain(|row| row.line > 1 || !row.cells[0].starts_with("sep="));
        let first_content = rows.iter().position(|row| !row.is_comment()).unwrap_or(rows.len());
        let usual = usual_width(rows.iter().filter(|row| !row.is_comment()))
            .or_else(|| {
                usual_width(rows.iter().filter(|row| row.mark.len() == 1))
                    .filter(|&width| width > 1)
            })
            .unwrap_or(0);
        let found = (first_content.saturating_sub(1)..rows.len().min(first_content + TITLE_ROWS))
            .find(|&at| is_header_at(&rows, at, usual, is_header, header == Some(true)));
        let header_at = match header {
            Some(false) => None,
            Some(true) => found.or((first_content < rows.len()).then_some(first_content)),
            None => found,
        };
        let mut sample = rows.split_off(header_at.map_or(first_content, |at| at + 1));
        let mut header = header_at.and_then(|_| rows.pop());
        let mut doubtful_comment = None;
        if header.is_none() {
            doubtful_comment = adopt_hashtags(&mut rows, &mut sample, usual);
        }
        let has_comments = rows.iter().chain(&header).any(Row::is_comment);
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
        let is_data = |row: &Row| {
            !row.is_comment()
                || row.could_be_data(width)
                || (!has_comments && row.cells.len() == width)
        };
        let sample = sample.into_iter().filter(is_data).map(Row::unmarked).collect();
        let title_lines = rows.iter().filter(|row| !row.is_comment()).count();
        Self {
            syntax,
            header,
            sample,
            is_whole,
            banner,
            promised_rows,
            title_lines,
            doubtful_comment,
            has_comments,
            width,
        }
    }

    /// A known header counts most, then the share of rows that are of one width.
    fn merit(&self, is_header: IsHeader) -> (usize, usize) {
        /// From this percentage on, the other rows are taken to be faults.
        const NEARLY_ALL: usize = 90;
        /// Without a header, shares that lie this close tie, and the earlier delimiter stays.
        const ALIKE: usize = 10;
        let regular = self.sample.iter().filter(|row| row.cells.len() == self.width).count();
        let percent = (100 * regular).checked_div(self.sample.len()).unwrap_or(100);
        let only_first = |row: &Row| row.cells[1..].iter().all(String::is_empty);
        let known = self.header.as_ref().is_some_and(|header| is_header(&header.cells).is_some());
        match (known, self.width) {
            // Spaces are common in names, so they separate only where nothing else does.
            (true, _) if self.syntax.delimiter == b' ' => {
                (usize::from(percent > NEARLY_ALL), percent + self.width)
            }
            (true, 1) => (1, percent),
            (true, width) => (1 + width, percent),
            (false, 0 | 1) => (0, 0),
            // It only ends the lines.
            (false, _) if !self.sample.is_empty() && self.sample.iter().all(only_first) => (0, 0),
            (false, _) => (0, percent / ALIKE),
        }
    }
}

/// Whether `rows[at]` is the header of a table whose rows are `usual`ly so wide.
fn is_header_at(
    rows: &[Row],
    at: usize,
    usual: usize,
    is_header: IsHeader,
    must_exist: bool,
) -> bool {
    let row = &rows[at];
    let above: Vec<_> = rows[..at].iter().filter(|row| !row.is_comment()).collect();
    let set_apart = above.last().is_some_and(|last| last.line + 1 < row.line);
    let under_title = set_apart || above.iter().all(|title| title.filled() < row.filled().max(2));
    let in_place = !row.is_comment() || (above.is_empty() && row.cells.len() == usual);
    let is_unlike_data = || {
        let below = cells(&rows[at + 1..]);
        let rest: Vec<_> = below.iter().copied().filter(|cells| *cells != row.cells).collect();
        must_exist
            || positions::names_numbers(&row.cells, &rest)
            || !positions::is_like_data(&row.cells, &rest)
    };
    in_place
        && under_title
        && (2 * row.filled() > usual || row.cells[0].is_empty() && row.filled() + 1 == usual)
        && is_header(&row.cells).is_some_and(|naming| naming == Naming::Known || is_unlike_data())
}

/// Moves those of the leading `comments` that are rows such as `#rust,#go` to the `data`. If such
/// lines have too little in common with the data they stay, and the first is returned.
fn adopt_hashtags(comments: &mut Vec<Row>, data: &mut Vec<Row>, width: usize) -> Option<u64> {
    let count = comments.iter().rev().take_while(|row| row.could_be_data(width)).count();
    let tagged: Vec<_> =
        comments[comments.len() - count..].iter().cloned().map(Row::unmarked).collect();
    let (first, below) = (tagged.first()?, cells(data));
    let is_digits = |cell: &str| cell.bytes().all(|byte| byte.is_ascii_digit());
    if !below.is_empty() && below.iter().all(|row| is_digits(&row[0])) {
        // Above numbers, `#1 2` is an edge that was put out of use, and `#a b` names the columns.
        return is_digits(&first.cells[0][1..]).then_some(first.line);
    }
    let is_like_data = |row: &Row| positions::is_like_data(&row.cells, &below);
    if !below.is_empty() && !is_like_data(first) {
        return Some(first.line);
    }
    comments.truncate(comments.len() - count);
    data.splice(..0, tagged);
    None
}

/// The first rows, up to `count` that are not comments. Of the comments above them it has the last
/// and the first few, so that any number of them takes little memory.
fn sample(input: &Input, syntax: Syntax, count: usize) -> Result<Sample> {
    let mut records = Records::new(Lines::open(&input.quietly())?, syntax);
    let mut sampled = Sample::default();
    let (mut bytes, mut leading_bytes, mut content) = (0, 0, 0);
    while content < count && bytes < SAMPLE_BYTES && leading_bytes < LEADING_BYTES {
        match records.advance() {
            Ok(true) => {}
            Ok(false) => return Ok(Sample { is_whole: true, ..sampled }),
            // A fault is reported when the file is read for good, with the right syntax.
            Err(_) if syntax.multiline => {
                return sample(input, Syntax { multiline: false, ..syntax }, count);
            }
            Err(fault) if content == 0 => return Err(fault),
            Err(_) => break,
        }
        let mut cells: Vec<_> = records.cells().map(str::to_owned).collect();
        let mut mark = String::new();
        if records.is_comment() {
            let name = cells[0].trim_start_matches(['#', '%', ' ']).to_owned();
            mark = std::mem::replace(&mut cells[0], name);
            mark.truncate(mark.len() - cells[0].len());
            if content == 0 && sampled.banner.is_none() {
                sampled.banner = layouts::with_banner(&records.raw.to_lowercase());
            } else if content == 0 && sampled.promised_rows.is_none() {
                sampled.promised_rows = layouts::promised_rows(&records.raw);
            }
            // Between spaces, the mark of `# from to` is a field of its own.
            if syntax.delimiter == b' ' && cells[0].is_empty() && cells.len() > 1 {
                cells.remove(0);
                mark.push(' ');
            }
        }
        let is_leading = content == 0 && !mark.is_empty();
        if is_leading && (sampled.rows.len() > count || leading_bytes > SAMPLE_BYTES) {
            sampled.rows.pop();
        }
        *(if is_leading { &mut leading_bytes } else { &mut bytes }) += records.raw.len() + 1;
        content += usize::from(mark.is_empty());
        sampled.rows.push(Row { line: records.line, cells, mark });
    }
    Ok(sampled)
}

fn usual_width<'a>(rows: impl Iterator<Item = &'a Row>) -> Option<usize> {
    let mut counts = HashMap::<usize, usize>::default();
    rows.for_each(|row| *counts.entry(row.cells.len()).or_default() += 1);
    counts.into_iter().max_by_key(|&(width, count)| (count, width)).map(|(width, _)| width)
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
