//! Node types that are held in the edge tables.
//!
//! Whether an id occurs under two types is known only once all edges have been seen, so these tables
//! are read twice. The first pass partitions what they say of their ends by id, on disk. That gives a
//! node table, and tells whether ids need their type before them, as in `gene:11`, to stay apart.

mod claims;
mod nodes;

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, StringArray};
use claims::{BY_EDGE, BY_NODE, Claims};
use foldhash::{HashMap, HashSet};
use nodes::Shape;

use super::guess::Verdict;
use super::layouts::Scope;
use super::resolved::Resolved;
use super::roles::EndType;
use super::{Batch, Context, Heading, Part, Reading, Table, cells};
use crate::error::{IoContext, Result};
use crate::limits::TYPES;
use crate::names::{fold, quoted};
use crate::spill::Partitions;
use crate::value::Value;

/// The cells of a column as text. A null is empty.
fn texts(array: &dyn Array) -> Vec<String> {
    let mut texts = vec![String::new(); array.len()];
    cells::for_each_value(array, Reading::AsTyped, |row, value| texts[row] = value.to_string());
    texts
}

fn types_of(batch: &Batch, kind: &Option<EndType>) -> Vec<String> {
    match kind {
        Some(EndType::Column(column)) => texts(&batch.arrays[*column]),
        Some(EndType::Fixed(name)) => vec![name.clone(); batch.rows],
        None => vec![String::new(); batch.rows],
    }
}

fn qualified(kind: &str, id: &str) -> String {
    if kind.is_empty() { id.to_owned() } else { format!("{kind}:{id}") }
}

/// Each of `ids` behind its type. A null stays null.
fn qualify(ids: &dyn Array, types: &[String]) -> ArrayRef {
    let ids = texts(ids);
    let cell = |(id, kind): (&String, &String)| (!id.is_empty()).then(|| qualified(kind, id));
    Arc::new(ids.iter().zip(types).map(cell).collect::<StringArray>())
}

fn has_end_types(edges: &Resolved) -> bool {
    edges.roles.end_types.iter().any(Option::is_some)
}

fn for_each_batch(
    table: &Table,
    context: &Context,
    mut visit: impl FnMut(&Batch) -> Result<()>,
) -> Result<()> {
    for mut batches in table.parts.iter().cloned().map(Part::read) {
        while let Some(batch) = batches()? {
            context.advance(0).or_cannot("read", &table.path)?;
            visit(&batch)?;
        }
    }
    Ok(())
}

/// The types that the edges give their ends, by a spelling in which `users` is `User`.
#[derive(Default)]
struct Spaces {
    exact: HashSet<String>,
    loose: HashMap<String, String>,
}

impl Spaces {
    fn loosely(name: &str) -> String {
        fold(name).trim_end_matches('s').to_owned()
    }

    fn add(&mut self, name: &str) {
        if !self.exact.contains(name) {
            self.exact.insert(name.to_owned());
            self.loose.entry(Self::loosely(name)).or_insert_with(|| name.to_owned());
        }
    }

    fn find(&self, label: &str) -> Option<&String> {
        self.exact.get(label).or_else(|| self.loose.get(&Self::loosely(label)))
    }

    /// For each node of a batch, the label by which the edges know it, or else its first.
    fn of_nodes(
        &self,
        batch: &Batch,
        types: Option<(usize, Reading)>,
        fixed: Option<&str>,
    ) -> Vec<String> {
        let choose = |labels: &[&str]| {
            let known = labels.iter().find_map(|label| self.find(label)).map(String::as_str);
            known.or(labels.first().copied()).unwrap_or_default().to_owned()
        };
        let mut spaces = vec![choose(fixed.as_slice()); batch.rows];
        if let Some((column, reading)) = types {
            cells::for_each_value(&batch.arrays[column], reading, |row, cell| {
                spaces[row] = match cell {
                    Value::List(list) => choose(&Vec::from_iter(list.members().chain(fixed))),
                    one => cells::with_id(one, |label| {
                        choose(&Vec::from_iter([label].into_iter().chain(fixed)))
                    }),
                };
            });
        }
        spaces
    }
}

impl Resolved {
    fn type_source(&self) -> (Option<(usize, Reading)>, Option<String>) {
        let column =
            self.roles.type_column.map(|column| (column, self.table.headings[column].reading));
        (column, self.fixed_type.clone())
    }

    /// Replaces the `key`-th key by a column that has each id behind its type.
    fn qualify_key(
        &mut self,
        key: usize,
        types: impl Fn(&Batch) -> Vec<String> + Send + Sync + 'static,
    ) -> usize {
        let column = self.roles.keys[key];
        let heading = Heading::new(self.table.headings[column].name.clone(), Reading::AsTyped);
        self.roles.keys[key] =
            self.table.derive(heading, move |batch| qualify(&batch.arrays[column], &types(batch)));
        column
    }
}

/// Gives the nodes the types that `edges` hold for them. Returns a line for the summary, if ids have
/// had their types put before them.
pub fn apply(
    nodes: &mut Vec<Resolved>,
    edges: &mut [Resolved],
    context: &Context,
    warnings: &mut Vec<String>,
) -> Result<Option<String>> {
    let Some(first) = edges.iter().find(|table| has_end_types(table)) else { return Ok(None) };
    let (path, scope) = (first.table.path.clone(), first.roles.scope);
    let has_spaces =
        edges.iter().any(|edges| edges.table.declared.spaces.iter().any(Option::is_some));
    if has_spaces || (scope != Scope::Type && !nodes.is_empty()) {
        return Ok(None);
    }
    let (mut claims, mut spaces) = (Claims(Partitions::new(&context.scratch)?), Spaces::default());
    // Without node tables, the one that is made here must have every endpoint.
    for Resolved { table, roles, .. } in
        edges.iter().filter(|table| nodes.is_empty() || has_end_types(table))
    {
        for_each_batch(table, context, |batch| {
            claims.add_edges(batch, roles, &mut spaces)?;
            TYPES.check(spaces.exact.len() as u64, table.path.display())
        })?;
    }
    let mut edges_know_nodes = nodes.is_empty();
    for table in &*nodes {
        let (column, fixed) = table.type_source();
        for_each_batch(&table.table, context, |batch| {
            let (ids, types) = (
                texts(&batch.arrays[table.roles.keys[0]]),
                spaces.of_nodes(batch, column, fixed.as_deref()),
            );
            edges_know_nodes |=
                types.iter().any(|kind| !kind.is_empty() && spaces.exact.contains(kind));
            ids.iter().zip(&types).try_for_each(|(id, kind)| claims.add([id, kind, "", BY_NODE]))
        })?;
    }
    let clash = match claims.clash(BY_EDGE, context)? {
        _ if scope == Scope::Graph => None,
        Some([id, first, second]) if !edges_know_nodes => {
            let (id, first, second) = (quoted(&id), quoted(&first), quoted(&second));
            let guess = format!(
                "the endpoint {id} is one node, though it has the types {first} and {second}"
            );
            let remedy = "give the node tables these types, as with --node-type";
            Verdict::of(None, false, guess, remedy).settle(&path, [], warnings)?
        }
        None if edges_know_nodes => claims.clash(BY_NODE, context)?,
        clash => clash,
    };
    if clash.is_some() {
        qualify_all(nodes, edges, Arc::new(spaces), warnings);
    }
    let has_names =
        edges.iter().any(|table| has_end_types(table) && table.roles.end_names.is_some());
    let shape =
        Shape { is_qualified: clash.is_some(), has_types: scope != Scope::Issuer, has_names };
    nodes.push(Resolved { is_implied: !nodes.is_empty(), ..shape.table(&path, claims) });
    Ok(clash.map(|[id, first, second]| {
        let [first, second] = [first, second].map(|kind| quoted(&qualified(&kind, &id)));
        format!("an id may stand for several nodes, so ids are written like {first} and {second}")
    }))
}

fn qualify_all(
    nodes: &mut [Resolved],
    edges: &mut [Resolved],
    spaces: Arc<Spaces>,
    warnings: &mut Vec<String>,
) {
    for table in edges {
        for (end, kind) in table.roles.end_types.clone().into_iter().enumerate() {
            if kind.is_none() {
                let (file, flag) = (table.table.path.display(), ["--src-type", "--dst-type"][end]);
                warnings.push(format!("{file}: ids are unique only within a type, and one end of its edges has none; give it with {flag}"));
                continue;
            }
            let plain = table.qualify_key(end, move |batch| types_of(batch, &kind));
            table.table.headings[plain].reading = Reading::Ignored;
        }
    }
    for table in nodes {
        let (spaces, (column, fixed)) = (spaces.clone(), table.type_source());
        let plain =
            table.qualify_key(0, move |batch| spaces.of_nodes(batch, column, fixed.as_deref()));
        table.table.keep_as_local_id(plain);
        "id".clone_into(&mut table.table.headings[table.roles.keys[0]].name);
    }
}
