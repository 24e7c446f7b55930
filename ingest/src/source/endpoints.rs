//! Node types that are held in the edge tables.
//!
//! Whether an id occurs under two types is known only once all edges have been seen, so these tables
//! are read twice. The first pass partitions what they say of their ends by id, on disk. That gives a
//! node table, and tells whether ids need their type before them, as in `gene:11`, to stay apart.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, StringArray};
use foldhash::{HashMap, HashSet};

use super::guess::Verdict;
use super::layouts::Scope;
use super::resolved::Resolved;
use super::roles::{EndType, Roles};
use super::{
    Batch, Batches, Context, Declared, Heading, LOCAL_ID, Part, Reading, Table, cells, tagged,
};
use crate::error::{IoContext, Result};
use crate::limits::TYPES;
use crate::names::{fold, quoted};
use crate::spill::{PARTITIONS, Partitions};
use crate::store::chunk::CHUNK_ROWS;
use crate::value::{List, Value};

/// The last member of a claim says which kind of table made it.
const BY_EDGE: &str = "";
const BY_NODE: &str = "node";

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

/// Who has said what of an id. A claim is four list members: the id, a type, a name, and who made it.
struct Claims(Partitions);

/// An id that has two types, and those types.
type Clash = Option<[String; 3]>;

impl Claims {
    fn add(&mut self, claim: [&str; 4]) -> Result<()> {
        let write =
            |bytes: &mut Vec<u8>| claim.iter().for_each(|member| List::push_member(bytes, member));
        self.0.push(claim[0].as_bytes(), write)
    }

    fn add_edges(&mut self, batch: &Batch, roles: &Roles, spaces: &mut Spaces) -> Result<()> {
        let ids = [0, 1].map(|end| texts(&batch.arrays[roles.keys[end]]));
        for end in 0..2 {
            let types = types_of(batch, &roles.end_types[end]);
            let names = roles.end_names.map(|columns| texts(&batch.arrays[columns[end]]));
            let mut seen = HashSet::default();
            // A row that lacks an end is skipped or refused, and declares nothing.
            for row in (0..batch.rows).filter(|&row| ids.iter().all(|ids| !ids[row].is_empty())) {
                let claim = [
                    &*ids[end][row],
                    &types[row],
                    names.as_ref().map_or("", |names| &names[row]),
                    BY_EDGE,
                ];
                if seen.insert(claim) {
                    spaces.add(claim[1]);
                    self.add(claim)?;
                }
            }
        }
        Ok(())
    }

    /// For each id of a partition: the types that those `by` gave it, each with the least name.
    fn of_partition(
        &self,
        partition: usize,
        by: &str,
    ) -> Result<BTreeMap<String, BTreeMap<String, String>>> {
        let mut ids = BTreeMap::<String, BTreeMap<String, String>>::new();
        self.0.read(partition, |bytes| {
            let members: Vec<_> = List(bytes).members().collect();
            for &[id, kind, name, _] in members.as_chunks().0.iter().filter(|claim| claim[3] == by)
            {
                let least =
                    ids.entry(id.to_owned()).or_default().entry(kind.to_owned()).or_default();
                if !name.is_empty() && (least.is_empty() || name < least.as_str()) {
                    name.clone_into(least);
                }
            }
        })?;
        Ok(ids)
    }

    fn clash(&self, by: &str, context: &Context) -> Result<Clash> {
        for partition in 0..PARTITIONS {
            context.advance(0).or_cannot("read a file in", &context.scratch)?;
            for (id, types) in self.of_partition(partition, by)? {
                let mut types = types.into_keys().filter(|kind| !kind.is_empty());
                if let (Some(first), Some(second)) = (types.next(), types.next()) {
                    return Ok(Some([id, first, second]));
                }
            }
        }
        Ok(None)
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

/// Which columns the table of endpoints has.
#[derive(Clone, Copy)]
struct Shape {
    is_qualified: bool,
    has_types: bool,
    has_names: bool,
}

struct Endpoint {
    id: String,
    types: BTreeSet<String>,
    name: String,
    local_id: String,
}

impl Shape {
    fn table(self, path: &Path, claims: Claims) -> Resolved {
        let columns =
            [("id", true), ("type", true), ("name", self.has_names), (LOCAL_ID, self.is_qualified)];
        let heading = |(name, is_kept)| {
            Heading::new(name, if is_kept { Reading::AsTyped } else { Reading::Ignored })
        };
        let claims = Arc::new(claims);
        let part = Part::new(move || Ok(self.batches(claims.clone())));
        let table = Table::new(path, columns.map(heading).into(), Declared::default(), vec![part]);
        let roles = Roles { keys: vec![0], type_column: Some(1), ..Roles::default() };
        Resolved { table, roles, fixed_type: None, is_implied: false }
    }

    fn endpoints(self, id: String, names_by_type: BTreeMap<String, String>) -> Vec<Endpoint> {
        let endpoint = |kind: &str, types: BTreeSet<String>, name: String| Endpoint {
            id: qualified(kind, &id),
            types: if self.has_types { types } else { BTreeSet::new() },
            name,
            local_id: id.clone(),
        };
        if self.is_qualified {
            let one = |(kind, name): (String, String)| endpoint(&kind, [kind.clone()].into(), name);
            return names_by_type.into_iter().map(one).collect();
        }
        let name = names_by_type.values().filter(|name| !name.is_empty()).min().cloned();
        vec![endpoint("", names_by_type.into_keys().collect(), name.unwrap_or_default())]
    }

    fn batches(self, claims: Arc<Claims>) -> Batches {
        let (mut partitions, mut ready) = (0..PARTITIONS, Vec::new());
        Box::new(move || {
            while ready.len() < CHUNK_ROWS
                && let Some(partition) = partitions.next()
            {
                let ids = claims.of_partition(partition, BY_EDGE)?;
                ready.extend(ids.into_iter().flat_map(|(id, types)| self.endpoints(id, types)));
            }
            let rows = ready.split_off(ready.len().saturating_sub(CHUNK_ROWS));
            let text = |cell: fn(&Endpoint) -> &String| -> ArrayRef {
                Arc::new(
                    rows.iter()
                        .map(|row| Some(cell(row)).filter(|text| !text.is_empty()))
                        .collect::<StringArray>(),
                )
            };
            let types =
                rows.iter().map(|row| tagged::encode_list(&row.types)).enumerate().collect();
            let arrays = vec![
                text(|row| &row.id),
                tagged::array(rows.len(), types),
                text(|row| &row.name),
                text(|row| &row.local_id),
            ];
            Ok((!rows.is_empty()).then(|| Batch { rows: rows.len(), arrays, ..Batch::default() }))
        })
    }
}
