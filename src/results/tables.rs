//! The tables of a run, a sweep or an enumeration, as Arrow batches.

use std::sync::Arc;

use arrow::array::{
    ArrayRef, BooleanArray, Float64Array, Int64Array, RecordBatch, StringArray, new_null_array,
};
use arrow::datatypes::DataType;
use serde_json::Value;

use super::returned::as_text;
use crate::outcome::{EditKind, Match, Matches};

pub const TABLES: [&str; 4] =
    ["matches.parquet", "nodes.parquet", "edges.parquet", "restarts.parquet"];

type Columns = Vec<(&'static str, ArrayRef)>;

fn counts<T>(rows: &[T], cell: impl Fn(&T) -> usize) -> ArrayRef {
    optional_counts(rows, |row| Some(cell(row)))
}

fn optional_counts<T>(rows: &[T], cell: impl Fn(&T) -> Option<usize>) -> ArrayRef {
    Arc::new(rows.iter().map(|row| cell(row).map(|count| count as i64)).collect::<Int64Array>())
}

fn numbers<T>(rows: &[T], cell: impl Fn(&T) -> f64) -> ArrayRef {
    Arc::new(Float64Array::from_iter_values(rows.iter().map(cell)))
}

fn truths<T>(rows: &[T], cell: impl Fn(&T) -> bool) -> ArrayRef {
    Arc::new(rows.iter().map(|row| Some(cell(row))).collect::<BooleanArray>())
}

fn texts<'a, T>(rows: &[T], cell: impl Fn(&T) -> Option<&'a String>) -> ArrayRef {
    Arc::new(rows.iter().map(cell).collect::<StringArray>())
}

fn matches(rows: &[Match]) -> Columns {
    vec![
        ("rank", counts(rows, |found| found.rank)),
        ("group", counts(rows, |found| found.group)),
        ("objective", numbers(rows, |found| found.objective)),
        ("edit_distance", numbers(rows, |found| found.edit_distance)),
        ("edges_matched", counts(rows, |found| found.edges_matched)),
        ("edges_missing", counts(rows, |found| found.edges_missing)),
        ("edges_extra", counts(rows, |found| found.edges_extra)),
        ("nodes_imperfect", counts(rows, |found| found.edits_of(EditKind::ImperfectNode).count())),
        (
            "constraints_broken",
            counts(rows, |found| found.edits_of(EditKind::BrokenConstraint).count()),
        ),
        ("optimal", truths(rows, |found| found.optimal)),
    ]
}

/// The columns of the matches' table that say how a run went.
fn outcome(search: &Matches) -> Columns {
    let rows = &search.matches;
    let mut times_found = vec![0; rows.len() + 1];
    search
        .restarts
        .iter()
        .filter_map(|restart| restart.rank.filter(|&rank| rank <= rows.len()))
        .for_each(|rank| times_found[rank] += 1);
    vec![
        ("times_found", counts(rows, |found| times_found.get(found.rank).copied().unwrap_or(0))),
        ("complete", truths(rows, |_| search.complete)),
        ("capped", truths(rows, |_| search.capped)),
        ("proved", truths(rows, |_| search.proved)),
    ]
}

fn odds(rows: &[Match]) -> Columns {
    vec![
        ("surprise", numbers(rows, |found| found.surprise)),
        ("stands_out", truths(rows, |found| found.stands_out)),
    ]
}

fn per_match<'a, T>(
    matches: &'a [Match],
    parts: impl Fn(&'a Match) -> &'a [T],
) -> Vec<(&'a Match, &'a T)> {
    matches.iter().flat_map(|found| parts(found).iter().map(move |part| (found, part))).collect()
}

fn nodes(matches: &[Match]) -> Columns {
    let rows = &per_match(matches, |found| &found.nodes);
    vec![
        ("rank", counts(rows, |(found, _)| found.rank)),
        ("group", counts(rows, |(found, _)| found.group)),
        ("template_node", texts(rows, |(_, node)| Some(&node.template_node))),
        ("node", texts(rows, |(_, node)| node.node.as_ref())),
        ("node_type", texts(rows, |(_, node)| Some(&node.node_type))),
        ("label", texts(rows, |(_, node)| node.label.as_ref())),
        ("similarity", numbers(rows, |(_, node)| node.similarity)),
    ]
}

fn edges(matches: &[Match]) -> Columns {
    let rows = &per_match(matches, |found| &found.edges);
    vec![
        ("rank", counts(rows, |(found, _)| found.rank)),
        ("group", counts(rows, |(found, _)| found.group)),
        ("template_edge", texts(rows, |(_, edge)| Some(&edge.template_edge))),
        ("template_src", texts(rows, |(_, edge)| Some(&edge.template_src))),
        ("template_dst", texts(rows, |(_, edge)| Some(&edge.template_dst))),
        ("src", texts(rows, |(found, edge)| found.mapping.get(&edge.template_src))),
        ("dst", texts(rows, |(found, edge)| found.mapping.get(&edge.template_dst))),
        ("wanted", texts(rows, |(_, edge)| Some(&edge.wanted))),
        ("matched", truths(rows, |(_, edge)| edge.matched)),
        ("similarity", numbers(rows, |(_, edge)| edge.similarity)),
        ("edge_type", texts(rows, |(_, edge)| edge.edge_type.as_ref())),
        ("source_file", texts(rows, |(_, edge)| edge.source_file.as_ref())),
        ("source_row", optional_counts(rows, |(_, edge)| edge.source_row.map(|row| row as usize))),
    ]
}

fn restarts(search: &Matches) -> Columns {
    let rows: &Vec<_> = &search.restarts.iter().zip(1..).collect();
    vec![
        ("restart", counts(rows, |(_, number)| *number)),
        ("rank", optional_counts(rows, |(restart, _)| restart.rank)),
        ("objective", numbers(rows, |(restart, _)| restart.objective)),
        ("edit_distance", numbers(rows, |(restart, _)| restart.edit_distance)),
        ("iterations", counts(rows, |(restart, _)| restart.iterations as usize)),
    ]
}

/// The tables of a run, in the order of [`TABLES`].
pub fn of_search(search: &Matches) -> Vec<RecordBatch> {
    batches(columns_of_search(search), &search.matches)
}

fn columns_of_search(search: &Matches) -> Vec<Columns> {
    let all = &search.matches;
    let mut columns = [matches(all), outcome(search), odds(all)].concat();
    // A run that does not say why it stopped is from before these fields, so they are not known.
    let is_unknown = |name: &&str| {
        search.stopped.is_none() && ["capped", "proved", "surprise", "stands_out"].contains(name)
    };
    for (_, column) in columns.iter_mut().filter(|(name, _)| is_unknown(name)) {
        *column = new_null_array(column.data_type(), column.len());
    }
    vec![columns, nodes(all), edges(all), restarts(search)]
}

/// The same, with columns that say which template, ε and λ they are from.
pub fn of_cell(search: &Matches, epsilon: f64, lambda: f64) -> Vec<RecordBatch> {
    let named = |columns: Columns| {
        let rows = &vec![(); columns[0].1.len()];
        let option = |name, value: f64| (name, numbers(rows, |()| value));
        let template = ("template", texts(rows, |()| Some(&search.template)));
        [vec![template, option("epsilon", epsilon), option("lambda", lambda)], columns].concat()
    };
    batches(columns_of_search(search).into_iter().map(named).collect(), &search.matches)
}

/// The first three tables, for matches that were enumerated, and so have no groups.
pub fn of_listed(listed: &[Match]) -> Vec<RecordBatch> {
    let mut tables = vec![[matches(listed), odds(listed)].concat(), nodes(listed), edges(listed)];
    tables.iter_mut().for_each(|columns| columns.retain(|(name, _)| *name != "group"));
    batches(tables, listed)
}

/// The narrowest type that holds the values of both.
pub fn wider(first: DataType, second: DataType) -> DataType {
    use DataType::{Float64, Int64, Null, Utf8};
    match (first, second) {
        (Null, other) | (other, Null) => other,
        (Int64, Float64) | (Float64, Int64) => Float64,
        (first, second) if first == second => first,
        _ => Utf8,
    }
}

/// The column of one of a `RETURN`'s values.
fn returned(rows: &[Match], name: &str) -> ArrayRef {
    let cells = rows.iter().map(|found| found.returned.get(name).unwrap_or(&Value::Null));
    let kind = |cell: &Value| match cell {
        Value::Null => DataType::Null,
        Value::Bool(_) => DataType::Boolean,
        Value::Number(number) if number.is_i64() => DataType::Int64,
        Value::Number(_) => DataType::Float64,
        _ => DataType::Utf8,
    };
    match cells.clone().map(kind).fold(DataType::Null, wider) {
        DataType::Null => new_null_array(&DataType::Null, rows.len()),
        DataType::Boolean => Arc::new(BooleanArray::from_iter(cells.map(Value::as_bool))),
        DataType::Int64 => Arc::new(Int64Array::from_iter(cells.map(Value::as_i64))),
        DataType::Float64 => Arc::new(Float64Array::from_iter(cells.map(Value::as_f64))),
        _ => Arc::new(StringArray::from_iter(
            cells.map(|cell| (!cell.is_null()).then(|| as_text(cell))),
        )),
    }
}

/// The first table is that of `rows`, and gains the values of their `RETURN`.
fn batches(tables: Vec<Columns>, rows: &[Match]) -> Vec<RecordBatch> {
    let batch = |(index, columns): (usize, Columns)| {
        let mut columns: Vec<_> =
            columns.into_iter().map(|(name, array)| (name.to_owned(), array, true)).collect();
        for name in
            rows.iter().take(usize::from(index == 0)).flat_map(|first| first.returned.keys())
        {
            let mut free = name.clone();
            while columns.iter().any(|(taken, ..)| taken.eq_ignore_ascii_case(&free)) {
                free.push('_');
            }
            columns.push((free, returned(rows, name), true));
        }
        RecordBatch::try_from_iter_with_nullable(columns).expect("the columns are of one length")
    };
    tables.into_iter().enumerate().map(batch).collect()
}

/// Results as Arrow tables, with the columns of the Parquet files of the same names.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ResultTables {
    /// A row for each match.
    pub matches: RecordBatch,
    /// A row for each template node of each match.
    pub nodes: RecordBatch,
    /// A row for each template edge of each match.
    pub edges: RecordBatch,
    /// A row for each restart. An enumeration has none.
    pub restarts: Option<RecordBatch>,
}

impl ResultTables {
    /// The tables of matches that [`enumerate`](crate::enumerate) gave.
    pub fn of_enumerated(matches: &[Match]) -> Self {
        Self::new(of_listed(matches))
    }

    fn new(tables: Vec<RecordBatch>) -> Self {
        let mut tables = tables.into_iter();
        let [matches, nodes, edges] =
            std::array::from_fn(|_| tables.next().expect("all results have these three"));
        Self { matches, nodes, edges, restarts: tables.next() }
    }
}

impl Matches {
    /// The tables that `gmmf match --out` writes.
    pub fn to_arrow(&self) -> ResultTables {
        ResultTables::new(of_search(self))
    }
}
