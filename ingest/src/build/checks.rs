//! Faults that show only once ids are joined: rows that disagree, dangling edges, bad weights.

use foldhash::HashSet;

use super::numbering::Repeated;
use super::scan::Scanned;
use super::sort::DanglingEdge;
use super::{IngestSummary, Job};
use crate::error::{Result, bad_input};
use crate::names::{fold, listed, quoted};
use crate::options::{Dangling, Duplicates};
use crate::source::cells::with_id;
use crate::store::{Graph, ID_COLUMN, Layer, Side, TYPE_COLUMN};
use crate::value::Value;

pub struct Findings {
    pub first_dangling: Option<DanglingEdge>,
    pub unknown_ids: Vec<String>,
    pub repeated: Repeated,
}

pub fn run(
    job: &Job,
    graph: &Graph,
    [nodes, edges]: [&Scanned; 2],
    findings: &Findings,
    summary: &mut IngestSummary,
) -> Result<()> {
    let options = job.options;
    check_repeats(job, graph, nodes, &findings.repeated, summary)?;
    if !nodes.plan.tables.is_empty() && !findings.unknown_ids.is_empty() {
        let index = nodes.plan.tables.iter().find_map(|table| table.unused_index.as_deref());
        let hint = match (better_id_column(job, graph, &findings.unknown_ids)?, index) {
            (Some(column), _) => {
                format!("; they fit the node column {0}, so try --id {0}", quoted(column))
            }
            (None, Some(index))
                if findings.unknown_ids.iter().all(|id| id.parse::<u64>().is_ok()) =>
            {
                format!("; if they are the data frame's index, pass --id {}", quoted(index))
            }
            _ => String::new(),
        };
        let fate = match (options.dangling, &findings.first_dangling) {
            (Dangling::Error, Some(DanglingEdge { place, id })) => {
                let problem = format!(
                    "the endpoint {} is in no node table; declare it, or pass --dangling keep or drop{hint}",
                    quoted(id)
                );
                return Err(bad_input(place, problem));
            }
            (_, Some(DanglingEdge { place, .. })) => {
                format!(
                    "{} edge(s) were dropped for it, the first at {place}",
                    summary.dropped_edges
                )
            }
            (Dangling::Keep, _) => format!("{} were kept as bare nodes", summary.bare_nodes),
            _ => format!("{} edge(s) were dropped for it", summary.dropped_edges),
        };
        let examples = listed(findings.unknown_ids.iter().take(3));
        summary.warnings.push(format!(
            "some endpoints are dangling (in no node table), such as {examples}: {fate}{hint}"
        ));
    }
    job.proceed()?;
    warn_of_lookalikes(
        "node",
        graph.node_types().iter().flat_map(|kind| &kind.labels).map(String::as_str),
        summary,
    );
    warn_of_lookalikes("edge", graph.layers().map(Layer::name), summary);
    check_weights(job, graph, edges)
}

/// Types such as `Account` and `account.` stay apart, but are more often a slip than a distinction.
fn warn_of_lookalikes<'a>(
    noun: &str,
    names: impl Iterator<Item = &'a str>,
    summary: &mut IngestSummary,
) {
    let mut first_spelling = foldhash::HashMap::default();
    let has_letters = |name: &&str| name.contains(char::is_alphabetic);
    let mut pairs = names
        .filter(has_letters)
        .map(|name| [*first_spelling.entry(fold(name)).or_insert(name), name]);
    if let Some(pair) = pairs.find(|[first, name]| first != name) {
        summary.warnings.push(format!(
            "the {noun} types {} differ only in case, accents or punctuation, and are kept apart",
            listed(pair)
        ));
    }
}

fn check_repeats(
    job: &Job,
    graph: &Graph,
    nodes: &Scanned,
    repeated: &Repeated,
    summary: &mut IngestSummary,
) -> Result<()> {
    const PIECE: u64 = 1 << 16;
    summary.merged_rows = repeated.file.len() / size_of::<[u32; 3]>() as u64;
    if summary.merged_rows == 0 {
        return Ok(());
    }
    let open = |(name, _)| Ok((name, graph.column(Side::Nodes, name)?));
    let columns: Vec<_> = graph.columns(Side::Nodes).map(open).collect::<Result<_>>()?;
    let (row_of_node, mut disagreeing) = (graph.row_of_node()?, 0);
    let show =
        |value: Option<Value>| value.map_or("null".to_owned(), |value| quoted(&value.to_string()));
    for first in (0..summary.merged_rows).step_by(PIECE as usize) {
        job.proceed()?;
        let mut repeats = Vec::<[u32; 3]>::new();
        repeated.file.read(
            first * size_of::<[u32; 3]>() as u64,
            PIECE.min(summary.merged_rows - first) as usize,
            &mut repeats,
        )?;
        for [row, node, type_differs] in repeats {
            let kept = row_of_node[node as usize];
            let mut difference = (type_differs == 1).then(|| quoted(TYPE_COLUMN));
            for (name, column) in &columns {
                let (here, there) = (column.get(row)?, column.get(kept)?);
                let spelled = |value: Option<Value>| value.map(|value| value.to_string());
                if here != there && spelled(here) != spelled(there) {
                    difference.get_or_insert_with(|| {
                        format!("{} ({} and {})", quoted(name), show(there), show(here))
                    });
                }
            }
            let Some(difference) = difference else { continue };
            disagreeing += 1;
            if job.options.duplicates == Duplicates::Error {
                let id = show(graph.column(Side::Nodes, ID_COLUMN)?.get(row)?);
                let remedy = match type_differs {
                    1 => {
                        "if they are two nodes, say which one each edge means with --src-type and --dst-type; \
                          if they are one, pass --duplicates first"
                    }
                    _ => "mend them, or pass --duplicates first",
                };
                let problem = format!(
                    "the id {id} is also at {}, and the two differ in {difference}; {remedy}",
                    nodes.place(kept)
                );
                return Err(bad_input(nodes.place(row), problem));
            }
        }
    }
    if disagreeing > 0 {
        summary.warnings.push(format!(
            "{disagreeing} node row(s) disagree with the first row of their id, which stands"
        ));
    }
    Ok(())
}

/// The node column that holds most of the `unknown` endpoints, if one does.
fn better_id_column<'a>(
    job: &Job,
    graph: &'a Graph,
    unknown: &[String],
) -> Result<Option<&'a str>> {
    let unknown: HashSet<&str> = unknown.iter().map(String::as_str).collect();
    let mut best = (unknown.len() / 2, None);
    for (name, _) in graph.columns(Side::Nodes).filter(|(name, _)| *name != ID_COLUMN) {
        let find = |_, value: Value| with_id(value, |id| unknown.get(id).copied());
        let hits = graph.column(Side::Nodes, name)?.filter_map_while(|| job.proceed(), find)?;
        let distinct = hits.into_iter().flatten().collect::<HashSet<_>>().len();
        if distinct > best.0 {
            best = (distinct, Some(name));
        }
    }
    Ok(best.1)
}

/// A column that was taken for its name alone is checked when `--weighted` uses it.
fn check_weights(job: &Job, graph: &Graph, edges: &Scanned) -> Result<()> {
    let Some(name) = graph.weight_column().filter(|_| job.options.weight.is_some()) else {
        return Ok(());
    };
    let is_bad = |row, value: Value| (!value.number().is_some_and(f64::is_finite)).then_some(row);
    let column = graph.column(Side::Edges, name)?;
    let bad_rows = column.filter_map_while(|| job.proceed(), is_bad)?;
    let Some(row) = bad_rows.into_iter().flatten().min() else { return Ok(()) };
    let value = quoted(&column.get(row)?.map(|value| value.to_string()).unwrap_or_default());
    Err(bad_input(
        edges.place(row),
        format!("the weight {value} is not a finite number; mend it, or choose another --weight"),
    ))
}
