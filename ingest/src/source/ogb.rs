//! The raw files of the Open Graph Benchmark. Nodes are numbered from 0 within each type.
//!
//! ```text
//! edge.csv  num-node-list.csv  [edge_reltype.csv]                  one type of node
//! relations/head___relation___tail/edge.csv  num-node-dict.csv     several
//! ```

use std::path::Path;

use super::dumps::holding;
use super::files::InputFile;
use super::format::plain_name;
use super::lines::Lines;
use super::text_batch::{RowSource, TextBatch, text_part};
use super::{Contents, Declared, Heading, Input, Reading, Table, numbered};
use crate::error::Result;
use crate::limits::NODES;
use crate::names::{listed, quoted};

const EDGES: &str = "edge.csv";
const EDGE_TYPES: &str = "edge_reltype.csv";
const EDGE_COUNT: &str = "num-edge-list.csv";
const COUNT: &str = "num-node-list.csv";
const COUNTS_BY_TYPE: &str = "num-node-dict.csv";
pub const MANY_GRAPHS: &str = "this dataset holds many graphs that number their nodes alike, which is not read; \
                               write one graph, or give the nodes distinct ids";

/// The head, relation and tail that the folder of the file at `path` is named after.
pub fn relation(path: &Path) -> Option<[String; 3]> {
    triple(path.parent()?.file_name()?.to_str()?)
}

pub fn triple(name: &str) -> Option<[String; 3]> {
    let parts = name.split("___").filter(|part| !part.is_empty());
    parts.map(str::to_owned).collect::<Vec<_>>().try_into().ok()
}

pub fn name_types(edges: &mut Table, [head, relation, tail]: &[String; 3]) {
    edges.declared.fixed_type = Some(relation.clone());
    edges.declared.end_types = Some([head.clone(), tail.clone()]);
}

pub fn is(file: &InputFile, name: &str) -> bool {
    plain_name(&file.input.name) == name
}

/// Takes out of `files` all that belongs to a dataset, but for the edges in relations' folders, which
/// are read like any table.
pub fn take(files: &mut Vec<InputFile>) -> Result<Contents> {
    let in_relation = |file: &InputFile| is(file, EDGES) && relation(&file.input.name).is_some();
    let is_sign = |file: &InputFile| in_relation(file) || is(file, COUNT);
    let datasets = &holding(files, is_sign) & &holding(files, |file| is(file, EDGES));
    let taken: Vec<_> = files
        .extract_if(.., |file| datasets.contains(&file.named_as) && !in_relation(file))
        .collect();
    let beside = |file: &InputFile, name: &str| {
        let is_it = |other: &&InputFile| {
            is(other, name) && other.input.name.parent() == file.input.name.parent()
        };
        taken.iter().find(is_it).map(|other| &other.input)
    };
    let promised_rows = |file: &InputFile| {
        let first = |count| Lines::open(count)?.next_content(&[]);
        let count = beside(file, EDGE_COUNT).map(first).transpose();
        count.map(|count| count.flatten()?.parse().ok())
    };
    for file in files.iter_mut().filter(|file| in_relation(file)) {
        file.promised_rows = promised_rows(file)?;
    }
    let mut contents = Contents::default();
    for file in &taken {
        if is(file, COUNTS_BY_TYPE) {
            contents.nodes.extend(counted_nodes(&file.input, true)?);
        } else if let Some(count) = beside(file, COUNT).filter(|_| is(file, EDGES)) {
            contents.nodes.extend(counted_nodes(count, false)?);
            let mut edges = edges(&file.input, beside(file, EDGE_TYPES));
            edges.declared.promised_rows = promised_rows(file)?;
            contents.edges.push(edges);
        }
    }
    let names = taken.iter().map(|file| plain_name(&file.input.name));
    let unread = names.filter(|name| name != EDGES && name != EDGE_TYPES).collect();
    contents.warnings.extend(taken.first().and_then(|file| unread_warning(&file.named_as, unread)));
    Ok(contents)
}

/// A warning, if some of the `unread` files or arrays hold attributes.
pub fn unread_warning(dataset: &Path, mut unread: Vec<String>) -> Option<String> {
    unread.retain(|name| {
        (name.starts_with("node") || name.starts_with("edge")) && !name.starts_with("nodetype-has")
    });
    unread.sort();
    unread.dedup();
    let dataset = dataset.display();
    (!unread.is_empty())
        .then(|| format!("{dataset}: the features and labels in {} are not stored", listed(unread)))
}

/// A row of counts, under a row of types if the file is `typed`.
fn counted_nodes(input: &Input, typed: bool) -> Result<Vec<Table>> {
    let mut lines = Lines::open(input)?;
    let types = if typed { lines.next_content(&[])?.unwrap_or_default() } else { String::new() };
    let line = lines.next_content(&[])?.unwrap_or_default();
    let counts: Option<Vec<u64>> = line.split(',').map(|count| count.trim().parse().ok()).collect();
    let Some(counts) = counts.filter(|counts| counts.len() == types.split(',').count()) else {
        return Err(lines
            .error(format!("expected the count of each type of node, found {}", quoted(&line))));
    };
    NODES.check(
        counts.iter().fold(0, |sum: u64, &count| sum.saturating_add(count)),
        lines.place(),
    )?;
    if lines.next_content(&[])?.is_some() {
        return Err(lines.error(MANY_GRAPHS));
    }
    let table = |(name, count): (&str, u64)| {
        let mut table = numbered::nodes(&input.name, "", 0..count);
        table.declared.fixed_type = typed.then(|| name.trim().to_owned());
        table
    };
    Ok(types.split(',').zip(counts).map(table).collect())
}

pub fn edge_headings(has_types: bool) -> Vec<Heading> {
    let names = &["src", "dst", "type"][..2 + usize::from(has_types)];
    names.iter().map(|name| Heading::new(*name, Reading::AsTyped)).collect()
}

fn edges(ends: &Input, types: Option<&Input>) -> Table {
    let headings = edge_headings(types.is_some());
    let (name, ends, types) = (&ends.name, ends.clone(), types.cloned());
    let part = text_part(headings.len(), move || {
        Ok(Edges { ends: Lines::open(&ends)?, types: types.as_ref().map(Lines::open).transpose()? })
    });
    Table::new(name, headings, Declared::leading_keys(2), vec![part])
}

/// The types, if there are any, are in a file of their own, row for row.
struct Edges {
    ends: Lines,
    types: Option<Lines>,
}

impl RowSource for Edges {
    fn next_row(&mut self, batch: &mut TextBatch) -> Result<bool> {
        let line = self.ends.next_content(&[])?;
        let kind = self.types.as_mut().map(|types| types.next_content(&[])).transpose()?;
        if kind.as_ref().is_some_and(|kind| kind.is_some() != line.is_some()) {
            return Err(self.ends.error(format!("this file and {EDGE_TYPES} differ in length")));
        }
        let Some(line) = line else { return Ok(false) };
        let ends: Vec<_> = line.split(',').map(str::trim).collect();
        if ends.len() != 2 || !ends.iter().all(|end| end.parse::<u64>().is_ok()) {
            return Err(self
                .ends
                .error(format!("expected the numbers of two nodes, found {}", quoted(&line))));
        }
        batch.push(self.ends.number, ends.into_iter().chain(kind.flatten().as_deref()));
        Ok(true)
    }
}
