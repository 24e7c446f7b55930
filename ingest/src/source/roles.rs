//! Which columns hold the ids, the endpoints, the types, the weights and the directions.
//!
//! A flag wins over what the format declares, that over a known layout, and that over the usual names.

use super::dialect::Naming;
use super::guess::Verdict;
use super::header::Header;
use super::layouts::{self, Layout, Scope};
use super::pairs::{self, Pair};
use super::usual_names::{
    Columns, EDGE_TYPE, ENDS, ID, LISTS_OF_TYPES, NODE_TYPE, Role, SPARE_TYPES, WEIGHT,
};
use super::{Declared, Heading, Reading, Table};
use crate::error::{Result, bad_usage};
use crate::names::{fold, nearest_hint, quoted};
use crate::options::IngestOptions;
use crate::store::Side;

/// Where the type of the nodes at one end of a table's edges is found.
#[derive(Clone)]
pub enum EndType {
    Column(usize),
    Fixed(String),
}

#[derive(Default)]
pub struct Roles {
    /// The id column, or the source and target columns.
    pub keys: Vec<usize>,
    pub type_column: Option<usize>,
    /// What gives the types if neither that nor the file's name does.
    pub spare_type_column: Option<usize>,
    pub weight: Option<usize>,
    pub direction: Option<usize>,
    pub end_types: [Option<EndType>; 2],
    pub end_names: Option<[usize; 2]>,
    pub scope: Scope,
    pub layout: Option<&'static Layout>,
}

fn key_flags(side: Side, options: &IngestOptions) -> Vec<(&'static Role, Option<&str>)> {
    match side {
        Side::Nodes => vec![(&ID, options.id.as_deref())],
        Side::Edges => vec![(&ENDS[0], options.src.as_deref()), (&ENDS[1], options.dst.as_deref())],
    }
}

/// Whether the flags choose all the key columns.
pub fn has_flags(side: Side, options: &IngestOptions) -> bool {
    key_flags(side, options).iter().all(|(_, chosen)| chosen.is_some())
}

/// Whether a row of a text file names the key columns.
pub fn is_header(cells: &[String], side: Side, options: &IngestOptions) -> Option<Naming> {
    let header = Header::parse(cells);
    let columns = Columns::new(&header.headings, &[]);
    let is_named = |(role, chosen): &(&Role, Option<&str>)| {
        let is_written = |at: usize| !cells[at].is_empty();
        chosen.and_then(|chosen| columns.named(chosen)).is_some_and(is_written)
            || if side == Side::Nodes { columns.id(None) } else { columns.usual(role) }.is_some()
    };
    let is_known = side == Side::Edges
        && (layouts::with_columns(&columns.names).is_some() || apoc_ends(&columns).is_some());
    if header.declares_keys() || is_known || key_flags(side, options).iter().all(is_named) {
        return Some(Naming::Known);
    }
    let is_word = |cell: &String| cell.starts_with(char::is_alphabetic);
    match side {
        Side::Nodes if header.declared.index.is_some() => {
            cells[1..].iter().any(is_word).then_some(Naming::Patterned)
        }
        Side::Nodes => None,
        Side::Edges => columns.ends().map(|(_, naming)| naming),
    }
}

fn apoc_ends(columns: &Columns) -> Option<Vec<usize>> {
    columns.exact(&["_start", "_end"])
}

/// Works out the roles of one table.
pub struct Finder<'a> {
    table: &'a Table,
    columns: Columns<'a>,
    options: &'a IngestOptions,
}

impl<'a> Finder<'a> {
    pub fn new(table: &'a Table, options: &'a IngestOptions) -> Self {
        Self { table, columns: Columns::new(&table.headings, &table.first_values), options }
    }

    fn by_flag(&self, flag: &str, name: Option<&str>) -> Result<Option<usize>> {
        let unknown = |name| {
            let hint = nearest_hint(name, self.columns.names.iter().map(String::as_str));
            let problem = format!("no column {} for {flag}{hint}", quoted(name));
            self.table.column_error(&problem).in_column(name)
        };
        name.map(|name| self.columns.chosen(name).ok_or_else(|| unknown(name))).transpose()
    }

    fn missing(&self, role: &Role) -> crate::Error {
        let (example, flag) = (role.usual[0], role.flag);
        self.table.column_error(&format!(
            "no column has a usual name such as {example:?}; choose one with {flag}"
        ))
    }

    fn declared_keys(&self, side: Side) -> Option<&[usize]> {
        let Declared { keys, .. } = &self.table.declared;
        (keys.len() == side.key_count()).then_some(keys)
    }

    /// `layout` is that of the edges which come with these nodes.
    pub fn of_nodes(&self, layout: Option<&Layout>) -> Result<Roles> {
        let (columns, declared) = (&self.columns, &self.table.declared);
        let of_layout = |name: Option<&str>| columns.first_of(name.as_slice(), |_| true);
        let id = (self.by_flag(ID.flag, self.options.id.as_deref())?)
            .or(self.declared_keys(Side::Nodes).map(|keys| keys[0]))
            .or(columns.exact(&["_id", "_labels"]).map(|apoc| apoc[0]))
            .or(of_layout(layout.and_then(|layout| layout.node_id)))
            .or(columns.id(declared.index))
            .or((columns.names.len() == 1).then_some(0))
            .ok_or_else(|| self.missing(&ID))?;
        let is_free = |column: &usize| *column != id;
        let usual = (declared.type_column)
            .or(columns.exact(&["_labels"]).map(|apoc| apoc[0]))
            .or(of_layout(layout.and_then(|layout| layout.node_type)))
            .or(columns.first_of(NODE_TYPE.usual, is_free));
        Ok(Roles {
            keys: vec![id],
            type_column: self
                .by_flag(NODE_TYPE.flag, self.options.node_type.as_deref())?
                .or(usual.filter(is_free)),
            spare_type_column: columns.first_of(SPARE_TYPES[0], is_free),
            ..Roles::default()
        })
    }

    fn ends(&self, layout: Option<&Layout>, warnings: &mut Vec<String>) -> Result<Vec<usize>> {
        let columns = &self.columns;
        let flags = key_flags(Side::Edges, self.options);
        let chosen: Vec<_> = flags
            .iter()
            .map(|(role, name)| self.by_flag(role.flag, *name))
            .collect::<Result<_>>()?;
        let of_layout =
            || layout?.keys.iter().map(|key| columns.first_of(&[key], |_| true)).collect();
        let mut found = self
            .declared_keys(Side::Edges)
            .map(<[_]>::to_vec)
            .or(apoc_ends(columns))
            .or_else(of_layout);
        if found.is_none()
            && chosen.contains(&None)
            && let Some((verdict, _)) = columns.ends()
        {
            found = Some(verdict.settle(&self.table.path, [], warnings)?.to_vec());
        }
        let end = |end: usize| {
            let key =
                chosen[end].or(found.as_ref().map(|keys| keys[end])).or(columns.usual(&ENDS[end]));
            key.ok_or_else(|| self.missing(&ENDS[end]))
        };
        let ends = vec![end(0)?, end(1)?];
        if ends[0] == ends[1] {
            let name = quoted(&columns.names[ends[0]]);
            let problem = format!(
                "the same column, {name}, is both ends of every edge; choose two with --src and --dst"
            );
            return Err(bad_usage(self.table.column_error(&problem)));
        }
        Ok(ends)
    }

    /// The column that says which edges have a direction.
    fn direction(&self, layout: Option<&Layout>) -> Result<Option<usize>> {
        let named =
            self.columns.first_of(layout.and_then(|layout| layout.direction).as_slice(), |_| true);
        let first = named.map(|column| self.table.first_value(column)).transpose()?.flatten();
        let says_direction =
            first.is_some_and(|first| ["directed", "undirected"].contains(&&*fold(&first)));
        Ok(self.table.declared.direction_column.or(named.filter(|_| says_direction)))
    }

    fn end_types(
        &self,
        layout: Option<&Layout>,
        pairs: &[Pair],
        keys: &[usize],
        warnings: &mut Vec<String>,
    ) -> Result<[Option<EndType>; 2]> {
        let by_flag = |flag, name: &Option<String>| match name.as_deref() {
            Some("") => Ok(None),
            Some(name) if name.starts_with('=') => Ok(Some(EndType::Fixed(name[1..].to_owned()))),
            name => self.by_flag(flag, name).map(|column| column.map(EndType::Column)),
        };
        let IngestOptions { src_type, dst_type, .. } = self.options;
        if src_type.is_some() || dst_type.is_some() {
            return Ok([by_flag("--src-type", src_type)?, by_flag("--dst-type", dst_type)?]);
        }
        if let Some(types) = &self.table.declared.end_types {
            return Ok(types.clone().map(|name| Some(EndType::Fixed(name))));
        }
        let of_layout = layout
            .and_then(|layout| layout.end_types)
            .filter(|_| !has_flags(Side::Edges, self.options));
        let of_layout = of_layout.and_then(|names| {
            let [source, target] = names.map(|name| self.columns.first_of(&[name], |_| true));
            Some([source?, target?])
        });
        let is_free = |pair: &&Pair| {
            pair.holds_types() && !pair.columns.iter().any(|column| keys.contains(column))
        };
        let mut columns = of_layout.or(pairs.iter().find(is_free).map(|pair| pair.columns));
        if self.is_reversed(pairs, keys) {
            columns.iter_mut().for_each(|columns| columns.reverse());
        }
        match columns {
            Some(columns) => Ok(columns.map(|column| Some(EndType::Column(column)))),
            None => {
                Ok([self.lone_end_type(keys, 0, warnings)?, self.lone_end_type(keys, 1, warnings)?])
            }
        }
    }

    /// A column such as `target_type` that has no twin for the other end, and so may mean something
    /// else. Node tables, if there are any, have the say on types.
    fn lone_end_type(
        &self,
        keys: &[usize],
        end: usize,
        warnings: &mut Vec<String>,
    ) -> Result<Option<EndType>> {
        let has_nodes = !self.options.nodes.is_empty() || self.declared_keys(Side::Edges).is_some();
        let names = &self.columns.names;
        let is_free = |column: &usize| {
            let is_edge_type = |name: &str| self.columns.chosen(name) == Some(*column);
            !has_nodes
                && !keys.contains(column)
                && !self.options.edge_type.as_deref().is_some_and(is_edge_type)
        };
        let Some(column) = pairs::type_of_end(names, keys[end]).filter(is_free) else {
            return Ok(None);
        };
        let (name, (noun, flag)) =
            (quoted(&names[column]), [("source", "--src-type"), ("target", "--dst-type")][end]);
        // `source_type` is as often the kind of source that a fact is from.
        let verdict = if fold(&names[column]).starts_with("source") {
            let guess = format!("{name} describes the edges, and not their {noun}s");
            Verdict::of(None, false, guess, format!("pass {flag} {name}"))
        } else {
            let guess = format!("{name} holds the type of each {noun}");
            Verdict::of(Some(EndType::Column(column)), false, guess, format!("pass {flag} ''"))
        };
        verdict.settle(&self.table.path, [], warnings)
    }

    /// Whether the flags have made the table's targets the sources.
    fn is_reversed(&self, pairs: &[Pair], keys: &[usize]) -> bool {
        pairs.iter().any(|pair| pair.columns == [keys[1], keys[0]])
    }

    pub fn of_edges(&self, warnings: &mut Vec<String>) -> Result<Roles> {
        let (columns, options) = (&self.columns, self.options);
        let layout = layouts::with_columns(&columns.names);
        let keys = self.ends(layout, warnings)?;
        let chosen_type = self.by_flag(EDGE_TYPE.flag, options.edge_type.as_deref())?;
        let direction = self.direction(layout)?.filter(|&column| Some(column) != chosen_type);
        let is_free = |column: &usize| !keys.contains(column) && Some(*column) != direction;
        let usual_type = (self.table.declared.type_column)
            .or(columns.exact(&["_type"]).map(|apoc| apoc[0]))
            .or(columns.first_of(layout.and_then(|layout| layout.edge_type).as_slice(), is_free))
            // Gephi's `Type` is the direction, and its `Kind` tells parallel edges apart.
            .or(direction.and(columns.first_of(&["kind"], is_free)))
            .or(columns.first_of(EDGE_TYPE.usual, is_free));
        let pairs = pairs::find(&columns.names);
        let mut end_names = pairs
            .iter()
            .find(|pair| pair.holds_names() && pair.columns.iter().all(is_free))
            .map(|pair| pair.columns);
        if self.is_reversed(&pairs, &keys) {
            end_names.iter_mut().for_each(|columns| columns.reverse());
        }
        let has_type_flags = options.src_type.is_some() || options.dst_type.is_some();
        Ok(Roles {
            type_column: chosen_type.or(usual_type.filter(is_free)),
            spare_type_column: columns.first_of(SPARE_TYPES[1], is_free),
            weight: self
                .by_flag(WEIGHT.flag, options.weight.as_deref())?
                .or(columns.first_of(WEIGHT.usual, is_free)),
            direction,
            end_types: self.end_types(layout, &pairs, &keys, warnings)?,
            end_names,
            scope: layout.filter(|_| !has_type_flags).map_or(Scope::Type, |layout| layout.scope),
            layout,
            keys,
        })
    }
}

/// How the cells of a node table's column of types are read.
pub fn reading_of_types(heading: &Heading) -> Reading {
    let is_list =
        heading.reading == Reading::Split || LISTS_OF_TYPES.contains(&&*fold(&heading.name));
    Reading::Labels { separated: is_list }
}
