//! What the columns of a table without a header are, judged by what they hold.

use foldhash::HashSet;

use super::Declared;
use super::guess::Verdict;
use crate::names::{listed, words};
use crate::spelling::{self, DecimalMark};
use crate::value::Value;

/// A relation repeats at least so much more often than a node.
const REPEATS_OF_RELATION: usize = 2;
/// In fewer rows than this, even a relation may not repeat.
const FEW_ROWS: usize = 20;
/// The largest numbers of two columns of one graph's nodes are within this factor of each other.
const SAME_SCALE: f64 = 20.0;
/// A table of only numbers that is this wide is a matrix rather than edges with attributes.
const WIDE: usize = 32;

const AS_EDGES: &str = "--src column1 --dst column2";
const AS_TRIPLES: &str = "--src column1 --dst column3 --edge-type column2";

fn number(cell: &str) -> Option<f64> {
    cell.parse().ok().or_else(|| spelling::number(cell, DecimalMark::Comma).and_then(Value::number))
}

/// Whether two cells could be names of one series, as `n1` and `n23` or `gene_a` and `gene_b` are.
fn are_alike(a: &str, b: &str) -> bool {
    let shape = |cell: &str| {
        let mut shape: Vec<_> =
            cell.chars().map(|c| if c.is_ascii_digit() { '0' } else { c }).collect();
        shape.dedup_by(|a, b| (*a, *b) == ('0', '0'));
        shape
    };
    let series = |cell| {
        words(cell).split_last().map(|(_, first)| first.to_vec()).filter(|first| !first.is_empty())
    };
    shape(a) == shape(b) || series(a).is_some_and(|first| Some(first) == series(b))
}

/// Whether some cell of `first` is a word above a column of numbers.
pub fn names_numbers(first: &[String], rest: &[&[String]]) -> bool {
    let heads = |(column, cell): (usize, &String)| {
        let below = |row: &&[String]| row.get(column).is_some_and(|cell| number(cell).is_some());
        cell.starts_with(char::is_alphabetic)
            && number(cell).is_none()
            && !spelling::is_missing(cell)
            && rest.iter().all(below)
    };
    !rest.is_empty() && first.iter().enumerate().any(heads)
}

/// Whether `first` has something in common with the `rest` that names of columns would not have.
pub fn is_like_data(first: &[String], rest: &[&[String]]) -> bool {
    let later: HashSet<&String> = rest.iter().flat_map(|row| row.iter()).collect();
    let is_in_series = |(column, cell): (usize, &String)| {
        rest.iter().filter_map(|row| row.get(column)).any(|below| are_alike(cell, below))
    };
    first.iter().any(|cell| !cell.is_empty() && (later.contains(cell) || number(cell).is_some()))
        || first.iter().enumerate().take(2).all(is_in_series)
}

/// Whether the first row is data, given that it has no known names. `flags` choose the key columns.
pub fn first_row_is_data(rows: &[&[String]], is_list: bool, flags: &str) -> Verdict<()> {
    let Some((first, rest)) = rows.split_first() else { return Verdict::Sure(()) };
    let is_header = names_numbers(first, rest);
    if !is_header && is_like_data(first, rest) {
        return Verdict::Sure(());
    }
    if !is_header && is_list {
        let guess = format!("the first row, {}, is data", listed(*first));
        return Verdict::of((), rest.is_empty(), guess, format!("name its columns with {flags}"));
    }
    Verdict::Unsure {
        problem: "the first row has no known column names".to_owned(),
        remedy: format!("choose columns with {flags}, or pass --header false if this row is data"),
    }
}

/// The distinct cells of a column.
struct Column<'a> {
    cells: HashSet<&'a str>,
    /// The largest, if all are numbers.
    largest: Option<f64>,
    /// Whether it could hold ids or types, as fractions, dates and truth values could not.
    could_name: bool,
}

impl<'a> Column<'a> {
    fn of(rows: &[&'a [String]], index: usize) -> Self {
        let cells: HashSet<_> =
            rows.iter().filter_map(|row| row.get(index)).map(String::as_str).collect();
        let present = || cells.iter().filter(|cell| !spelling::is_missing(cell));
        let numbers: Option<Vec<f64>> = present().map(|cell| number(cell)).collect();
        let could_name = match &numbers {
            Some(numbers) => {
                !numbers.is_empty()
                    && numbers.iter().all(|number| number.fract() == 0.0 && *number >= 0.0)
            }
            None => {
                !present().all(|cell| spelling::is_time(cell) || spelling::truth(cell).is_some())
            }
        };
        let largest = numbers.map(|numbers| numbers.into_iter().fold(0.0, f64::max));
        Self { cells, largest, could_name }
    }

    fn shared_with(&self, other: &Self) -> usize {
        self.cells.intersection(&other.cells).count()
    }
}

/// Whether the first three columns are head, relation and tail, and whether that is sure.
fn are_triples([first, middle, last]: &[Column; 3], rows: usize) -> (bool, bool) {
    let (with_middle, with_last) = (first.shared_with(middle), first.shared_with(last));
    let (middles, lasts) = (middle.cells.len(), last.cells.len());
    let middle_repeats = REPEATS_OF_RELATION * middles <= rows;
    match (first.largest, middle.largest, last.largest) {
        _ if !last.could_name || !middle.could_name => (false, true),
        (Some(_), None, Some(_)) => (true, true),
        (Some(_), Some(_), None) => (false, true),
        // Small integers meet by chance, so what they share is no proof.
        (Some(heads), Some(relations), Some(tails)) => {
            let ratio = |a: f64, b: f64| (a.max(b) + 1.0) / (a.min(b) + 1.0);
            let is_middle_of_scale = ratio(heads, relations) < REPEATS_OF_RELATION as f64;
            let could_be_tails =
                ratio(heads, tails) < SAME_SCALE && (with_last > 0 || with_middle == 0);
            let could_be_relations = (middle_repeats || rows < FEW_ROWS)
                && (middles < lasts || (middle_repeats && with_last > with_middle))
                && !(is_middle_of_scale && with_middle > 0 && with_middle >= with_last);
            let is_possible = could_be_tails && could_be_relations;
            (
                is_possible && !is_middle_of_scale && middles < lasts && with_last >= with_middle,
                !is_possible,
            )
        }
        // The tails may be numbers, as in `ann age 30`, but weights are far more usual.
        (None, None, Some(_)) => {
            (false, with_middle > 0 || 2 * REPEATS_OF_RELATION * middles > rows)
        }
        _ if with_last > 2 * with_middle => (true, true),
        _ if with_middle > 2 * with_last => (false, true),
        (None, Some(_), None) => (middles < lasts, false),
        (_, Some(_), _) => (false, true),
        _ => (2 * REPEATS_OF_RELATION * lasts > middles, REPEATS_OF_RELATION * middles <= lasts),
    }
}

/// Whether `rows` are square and have the zeros or the symmetry of a graph's matrix.
fn is_matrix(rows: &[&[String]], width: usize) -> bool {
    let as_numbers =
        |row: &&[String]| row.iter().map(|cell| number(cell)).collect::<Option<Vec<_>>>();
    if width < 3
        || (rows.len() != width && width < WIDE)
        || rows.iter().any(|row| row.len() != width)
    {
        return false;
    }
    let Some(matrix) = rows.iter().map(as_numbers).collect::<Option<Vec<_>>>() else {
        return false;
    };
    let side = width.min(matrix.len());
    matrix.len() <= width
        && (matrix.iter().flatten().all(|&entry| entry == 0.0 || entry == 1.0)
            || (0..side).all(|at| matrix[at][at] == 0.0)
            // Three weighted edges along a path are symmetric by chance.
|| (width > 3 && (0..side).all(|a| (0..a).all(|b| matrix[a][b] == matrix[b][a]))))
}

/// Refuses an adjacency matrix, with or without the names of its nodes round it.
pub fn is_not_matrix(rows: &[&[String]], width: usize) -> Verdict<()> {
    let Some((first, rest)) = rows.split_first() else { return Verdict::Sure(()) };
    let is_named_alike = width > 2
        && !rest.is_empty()
        && (rest.len() + 1 == width || width >= WIDE)
        && first.iter().skip(1).zip(rest).all(|(name, row)| *name == row[0])
        && first[0].parse::<f64>().is_err()
        && rest
            .iter()
            .all(|row| row[1..].iter().all(|cell| cell.is_empty() || number(cell).is_some()));
    let is_under_names = names_numbers(first, rest) && is_matrix(rest, width);
    if !is_named_alike && !is_under_names && !is_matrix(rows, width) {
        return Verdict::Sure(());
    }
    Verdict::Unsure {
        problem: "this looks like an adjacency matrix, which is not read".to_owned(),
        remedy: format!(
            "write it with `scipy.io.mmwrite` as a sparse array; if its rows are edges after all, pass {AS_EDGES}"
        ),
    }
}

/// Whether the first row is `NODES EDGES`, as in many programming contests and benchmarks.
fn starts_with_counts(rows: &[&[String]], is_whole: bool) -> bool {
    /// With so many rows, that the first holds both of the largest numbers is no chance.
    const ENOUGH_ROWS: usize = 100;
    let ends =
        |row: &&[String]| Some([row.first()?.parse::<u64>().ok()?, row.get(1)?.parse().ok()?]);
    let Some(pairs) = rows.iter().map(ends).collect::<Option<Vec<_>>>() else { return false };
    let Some((&[nodes, edges], rest)) = pairs.split_first() else { return false };
    let largest = rest.iter().flatten().copied().max().unwrap_or(u64::MAX);
    let counts_rows = if is_whole {
        edges == rest.len() as u64
    } else {
        edges > largest && rest.len() >= ENOUGH_ROWS
    };
    rest.len() > 1 && nodes >= largest && counts_rows
}

/// The first row of a file of edges, if it may be no edge.
pub fn first_row_is_edge(rows: &[&[String]], is_whole: bool) -> Verdict<()> {
    let guess =
        "the first row is an edge, though it could count the nodes and the edges".to_owned();
    Verdict::of(
        (),
        !starts_with_counts(rows, is_whole),
        guess,
        format!("pass --header true {AS_EDGES}"),
    )
}

/// The roles of `width` columns of edges, from the first `rows` of all the files.
pub fn of_edges(rows: &[&[String]], width: usize) -> Verdict<Declared> {
    if width < 3 || rows.is_empty() {
        return Verdict::Sure(Declared::leading_keys(2));
    }
    let columns = [0, 1, 2].map(|index| Column::of(rows, index));
    let (is_triples, is_sure) = are_triples(&columns, rows.len());
    let is_typed = width == 3 && columns[2].could_name && columns[2].largest.is_none();
    if is_triples {
        let declared = Declared { keys: vec![0, 2], type_column: Some(1), ..Declared::default() };
        let guess = "the columns are head, relation and tail".to_owned();
        return Verdict::of(declared, is_sure, guess, format!("choose them, as with {AS_EDGES}"));
    }
    let declared = Declared { type_column: is_typed.then_some(2), ..Declared::leading_keys(2) };
    let is_sure = is_sure && width < WIDE && columns[..2].iter().all(|column| column.could_name);
    let guess = "the first two columns are source and target".to_owned();
    Verdict::of(declared, is_sure, guess, format!("choose them, as with {AS_TRIPLES}"))
}
