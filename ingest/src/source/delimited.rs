//! CSV, TSV, edge lists and their kin. The files of one flag are judged together.

use foldhash::{HashMap, HashSet};

use super::blocks::BlockSize;
use super::body::Rules;
use super::dialect::{Dialect, IsHeader, Row, cells};
use super::guess::Verdict;
use super::header::Header;
use super::lines::Lines;
use super::{Contents, Declared, Input, Part, file_names, positions, relay};
use crate::error::{Result, bad_input};
use crate::names::{fold, listed};
use crate::options::TextOptions;
use crate::store::Side;

/// So many rows without a header are looked at in all. In a large graph it takes thousands before a
/// node is seen at both ends.
const ROWS_JUDGED: usize = 5000;

/// What the caller needs of a table.
pub struct Wanted<'a> {
    pub side: Side,
    pub is_header: IsHeader<'a>,
    /// The flags that choose the key columns, for messages.
    pub flags: &'a str,
    /// Whether those flags were given, so that the keys need no guess.
    pub has_flags: bool,
}

struct File<'a> {
    input: &'a Input,
    dialect: Dialect,
    /// The lines above the data.
    skipped: u64,
    /// The roles of its columns, if it has no header.
    positions: Declared,
}

/// The tables of each of `inputs`.
pub fn open(
    inputs: &[&Input],
    wanted: &Wanted,
    warnings: &mut Vec<String>,
) -> Result<Vec<Contents>> {
    let mut files = Vec::new();
    let mut rows_held = 0;
    for input in inputs {
        let dialect = Dialect::detect(input, &input.context.options.text, wanted.is_header)?;
        let mut file = File::new(input, dialect);
        rows_held += file.dialect.sample.len();
        if rows_held > ROWS_JUDGED {
            file.dialect.cut_sample();
        }
        files.push(file);
    }
    lend_headers(&mut files, wanted, warnings)?;
    let mut by_width = HashMap::<usize, Vec<&mut File>>::default();
    for file in &mut files {
        file.announce_doubts(warnings)?;
        if file.dialect.header.is_none() {
            by_width.entry(file.dialect.width).or_default().push(file);
        }
    }
    let mut by_width: Vec<_> = by_width.into_iter().collect();
    by_width.sort_by_key(|(width, _)| *width);
    for (_, mut alike) in by_width {
        judge_without_header(&mut alike, wanted, warnings)?;
    }
    Ok(files.into_iter().map(|file| file.into_tables(wanted.side, warnings)).collect())
}

/// Gives each part that has no header that of its table: of a file that holds only a header, or else
/// of the part before it.
fn lend_headers(files: &mut [File], wanted: &Wanted, warnings: &mut Vec<String>) -> Result<()> {
    let is_lone =
        |at: &usize| files[*at].dialect.header.is_some() && files[*at].dialect.sample.is_empty();
    let mut lone: Vec<_> = (0..files.len()).filter(is_lone).collect();
    // A part of one row may look like a header too.
    let sure: Vec<_> = lone.iter().copied().filter(|&at| files[at].is_header_file()).collect();
    lone.retain(|at| {
        sure.binary_search(at).is_ok()
            || !sure.iter().any(|&header| files[header].heads_first_row_of(&files[*at]))
    });
    let table_of = |file: &File| {
        (file.input.name.parent().map(ToOwned::to_owned), file_names::table_stem(&file.input.name))
    };
    let mut by_table = HashMap::<_, Vec<usize>>::default();
    lone.iter().for_each(|&at| by_table.entry(table_of(&files[at])).or_default().push(at));
    let mut last_headed = None;
    for at in (0..files.len()).filter(|at| lone.binary_search(at).is_err()) {
        let last_before =
            |among: &[usize]| among[..among.partition_point(|&other| other < at)].last().copied();
        let namesake = by_table
            .get(&table_of(&files[at]))
            .and_then(|own| last_before(own).or(own.first().copied()));
        let only = lone.first().copied().filter(|_| lone.len() == 1);
        let has_own = files[at].dialect.header.is_some();
        let options = &files[at].input.context.options.text;
        let lender = match namesake.or(last_before(&lone)).or(only.filter(|_| !has_own)) {
            Some(lender) if has_own && !files[lender].heads_first_row_of(&files[at]) => None,
            None if !has_own && options.header.is_none() => {
                let (here, width) = (&files[at], files[at].dialect.width);
                let fits = |other: &usize| {
                    files[*other].dialect.width == width && !here.dialect.sample.is_empty()
                };
                let lender = last_headed.filter(fits).or(lone.iter().copied().find(fits));
                match lender.filter(|_| here.starts_with_data()) {
                    None => None,
                    Some(lender) => {
                        let guess =
                            format!("it has the header of {}", files[lender].input.name.display());
                        let verdict =
                            Verdict::of(lender, false, guess, "give it a header of its own");
                        Some(verdict.settle(&here.input.name, [], warnings)?)
                    }
                }
            }
            lender => lender,
        };
        match lender {
            Some(lender) => {
                let Dialect { header, syntax, .. } = files[lender].dialect.clone();
                files[at].borrow_header(header, syntax.delimiter, wanted)?;
            }
            None => last_headed = has_own.then_some(at),
        }
    }
    Ok(())
}

/// Decides once for `files`, which have no header and one width.
fn judge_without_header(
    files: &mut [&mut File],
    wanted: &Wanted,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let keys = wanted.side.key_count();
    files.sort_by_key(|file| std::cmp::Reverse(file.dialect.sample.len()));
    let mut room = ROWS_JUDGED;
    for file in files.iter_mut() {
        if room > file.dialect.sample.len() {
            file.dialect.extend_sample(file.input, room)?;
        }
        room = room.saturating_sub(file.dialect.sample.len());
    }
    let File { input, dialect, .. } = &*files[0];
    let (name, width, own) = (&input.name, dialect.width, cells(&dialect.sample));
    // Parts that all start alike have a header, which must not pass for a row that recurs.
    let is_new = |row: &&[String]| Some(row) != own.first();
    let others = files[1..].iter().flat_map(|file| cells(&file.dialect.sample)).filter(is_new);
    let rows: Vec<_> = own.iter().copied().chain(others).take(ROWS_JUDGED).collect();
    let (shown, may_have_header) =
        (|| rows.iter().copied(), input.context.options.text.header.is_none());
    if wanted.side == Side::Edges && !wanted.has_flags && dialect.banner.is_none() {
        positions::is_not_matrix(&rows, width).settle(name, shown(), warnings)?;
    }
    if may_have_header {
        for file in files.iter().filter(|file| !file.starts_with_data()) {
            let rows = cells(&file.dialect.sample);
            positions::first_row_is_data(&rows, true, wanted.flags).settle(
                &file.input.name,
                rows.clone(),
                warnings,
            )?;
        }
        positions::first_row_is_data(&rows, dialect.is_list(), wanted.flags).settle(
            name,
            shown(),
            warnings,
        )?;
    }
    if !rows.is_empty() && width < keys {
        let problem =
            format!("its rows have {width} field(s), and {keys} are needed; set --delimiter");
        return Err(bad_input(name.display(), problem));
    }
    let mut declared = Declared::leading_keys(keys);
    if wanted.side == Side::Edges && dialect.banner.is_none() {
        if may_have_header {
            positions::first_row_is_edge(&own, dialect.is_whole).settle(name, shown(), warnings)?;
        }
        declared = match positions::of_edges(&rows, width) {
            Verdict::Sure(declared) | Verdict::Likely { value: declared, .. }
                if wanted.has_flags =>
            {
                declared
            }
            verdict => verdict.settle(name, shown(), warnings)?,
        };
    }
    for file in files {
        (file.positions, file.dialect.width) = (declared.clone(), width.max(keys));
    }
    Ok(())
}

impl<'a> File<'a> {
    fn new(input: &'a Input, dialect: Dialect) -> Self {
        let skipped = match (&dialect.header, dialect.sample.first()) {
            (Some(header), _) => header.line,
            (None, Some(first)) => first.line - 1,
            (None, None) => 0,
        };
        Self { input, dialect, skipped, positions: Declared::default() }
    }

    fn starts_with_data(&self) -> bool {
        let rows = cells(&self.dialect.sample);
        !matches!(positions::first_row_is_data(&rows, true, ""), Verdict::Unsure { .. })
    }

    /// Whether a file that holds only a header is meant to, by its syntax or its name.
    fn is_header_file(&self) -> bool {
        let declares = |header: &Row| Header::parse(&header.cells).declares_keys();
        self.dialect.header.as_ref().is_some_and(declares)
            || file_names::is_header(&self.input.name)
    }

    /// Whether what looks like the header of `part` is a row under this file's lone header. It is
    /// not if this is just an empty part, or if the two headers have names in common.
    fn heads_first_row_of(&self, part: &File) -> bool {
        let [Some(own), Some(other)] = [self, part].map(|file| file.dialect.header.as_ref()) else {
            return false;
        };
        let names: HashSet<_> = own.cells.iter().map(|name| fold(name)).collect();
        let shared = other.cells.iter().filter(|name| names.contains(&fold(name))).count();
        self.is_header_file()
            && !Header::parse(&other.cells).declares_keys()
            && other.cells.len() <= own.cells.len()
            && 2 * shared <= other.cells.len()
    }

    fn borrow_header(&mut self, header: Option<Row>, delimiter: u8, wanted: &Wanted) -> Result<()> {
        let text = self.input.context.options.text.clone();
        let options = TextOptions { delimiter: Some(delimiter), header: Some(false), ..text };
        *self = Self::new(self.input, Dialect::detect(self.input, &options, wanted.is_header)?);
        self.dialect.width = header.as_ref().map_or(0, |header| header.cells.len());
        self.dialect.cut_sample();
        (self.dialect.header, self.dialect.syntax.multiline) = (header, true);
        Ok(())
    }

    fn announce_doubts(&self, warnings: &mut Vec<String>) -> Result<()> {
        let (name, dialect) = (&self.input.name, &self.dialect);
        if dialect.title_lines > 0 {
            let skipped = dialect.title_lines;
            warnings.push(format!(
                "{}: {skipped} line(s) above the header were skipped",
                name.display()
            ));
        }
        if let Some(line) = dialect.doubtful_comment {
            let guess = format!("line {line} is a comment, and skipped it");
            Verdict::of((), false, guess, "put its first field in quotes").settle(
                name,
                [],
                warnings,
            )?;
        }
        if let Some(mark) = dialect.trailing_comment() {
            let guess = format!("the {mark} in every row, and what follows it, are values");
            let remedy = "cut those comments off the rows";
            Verdict::of((), false, guess, remedy).settle(name, [], warnings)?;
        }
        let is_own = |header: &&Row| {
            header.line == self.skipped && self.input.context.options.text.header.is_none()
        };
        let Some(header) = dialect.header.as_ref().filter(is_own) else { return Ok(()) };
        // `u v` above `v w` has known names, and is an edge all the same.
        let rest: Vec<_> =
            cells(&dialect.sample).into_iter().filter(|row| *row != header.cells).collect();
        let recurs = |cell: &String| rest.iter().any(|row| row.contains(cell));
        let is_sure = header.cells.len() != 2
            || header.cells[0].is_empty()
            || !header.cells.iter().any(recurs);
        let guess = format!("{} are the names of the columns", listed(&header.cells));
        Verdict::of((), is_sure, guess, "pass --header false").settle(name, [], warnings)
    }

    fn into_tables(self, side: Side, warnings: &mut Vec<String>) -> Contents {
        let Dialect { syntax, header, sample, banner, has_comments, width, .. } = self.dialect;
        let names = header.map(|header| header.cells);
        let mut header = match &names {
            Some(names) => Header::parse(names),
            None => Header::unnamed(width, self.positions),
        };
        banner.into_iter().for_each(|known| known.apply(&mut header, names.is_none()));
        header.declared.promised_rows = self.dialect.promised_rows;
        header.declared.semicolons = syntax.delimiter == b';';
        warnings.extend(
            header
                .warnings
                .drain(..)
                .map(|warning| format!("{}: {warning}", self.input.name.display())),
        );
        let first_value = |column| {
            sample
                .iter()
                .filter_map(|row| row.cells.get(column))
                .find(|cell: &&String| !cell.is_empty())
                .cloned()
        };
        let mut contents = Contents::default();
        for (side, header, only) in header.tables(side) {
            // The edges of a file that holds both tables are read last, and show the progress.
            let input = if only.is_some() && side == Side::Nodes {
                self.input.quietly()
            } else {
                self.input.clone()
            };
            let (rules, skipped) =
                (Rules { width, has_comments, header: names.clone(), only }, self.skipped);
            let part = Part::of_drafts(move || {
                let mut lines = Lines::open(&input)?;
                while lines.number < skipped && lines.read_into(&mut String::new())? {}
                relay::drafts(lines, syntax, rules.clone(), BlockSize::of_batch(width))
            });
            let mut table = header.into_table(&self.input.name, part);
            table.first_values = (0..width).map(first_value).collect();
            contents.append(Contents::of_one(side, table));
        }
        contents
    }
}
