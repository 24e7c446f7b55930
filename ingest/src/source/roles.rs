//! Which columns hold the ids, the endpoints, the types, the weights and the directions.
//!
//! A flag wins over what the format declares, that over a known layout, and that over the usual names.

use foldhash::{HashMap, HashSet};

use super::dialect::Naming;
use super::guess::Verdict;
use super::header::Header;
use super::layouts::{self, Layout, Scope};
use super::pairs::{self, Pair};
use super::{Declared, FrameIndex, Heading, Reading, Table};
use crate::error::{Result, bad_usage};
use crate::names::{self, Distinct, fold, nearest_hint, quoted};
use crate::options::IngestOptions;
use crate::spelling;
use crate::store::Side;

/// A part that a column can play.
struct Role {
    flag: &'static str,
    /// Folded, and best first.
    usual: &'static [&'static str],
    /// First words that give the role away, as in `ORIGIN_COUNTRY_NAME`.
    first_words: &'static [&'static str],
}

const ID: Role = Role {
    flag: "--id",
    usual: &[
        "id", "nodeid", "vertexid", "entityid", "node", "vertex", "entity", "name", "uri", "key",
    ],
    first_words: &[],
};
#[rustfmt::skip]
const ENDS: [Role; 2] = [
    Role {
        flag: "--src",
        usual: &["src", "node1", "head", "source", "from", "subject", "fromnodeid", "srcnid", "startid", "sourceid", "srcid", "fromid", "u"],
        first_words: &["src", "source", "from", "origin", "sender"],
    },
    Role {
        flag: "--dst",
        usual: &["dst", "node2", "tail", "target", "to", "object", "tonodeid", "dstnid", "endid", "targetid", "dstid", "toid", "destination", "dest", "v"],
        first_words: &["dst", "target", "to", "dest", "destination", "receiver", "recipient"],
    },
];
// Not `label`: on nodes that is more often a name to display.
const NODE_TYPE: Role = Role {
    flag: "--node-type",
    // Cypher names the result of `labels(n)` so.
    usual: &["labelsn", "type", "rdftype", "nodetype", "entitytype", "labels", "labelv"],
    first_words: &[],
};
#[rustfmt::skip]
const EDGE_TYPE: Role = Role {
    flag: "--edge-type",
    usual: &[
        "type", "rdftype", "edgetype", "etype", "predicate", "relation", "relationtype", "reltype", "relationshiptype",
        "relationship", "rel", "metaedge", "channel", "layer", "labele", "label",
    ],
    first_words: &[],
};
const WEIGHT: Role = Role { flag: "--weight", usual: &["weight", "edgeweight"], first_words: &[] };
/// Names that hold the types only if nothing else gives any, of nodes and of edges.
const SPARE_TYPES: [&[&str]; 2] = [&["kind", "category", "categories"], &["kind", "interaction"]];
/// In columns of these names, `;` and `|` separate a node's types.
const LISTS_OF_TYPES: [&str; 3] = ["labels", "category", "categories"];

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

/// A table's columns, by the names that flags call them.
struct Columns<'a> {
    /// A repeated name has a suffix. A column that is not read has no name.
    names: Vec<String>,
    folded: Vec<String>,
    headings: &'a [Heading],
    first_values: &'a [Option<String>],
}

impl<'a> Columns<'a> {
    fn new(headings: &'a [Heading], first_values: &'a [Option<String>]) -> Self {
        let written: HashSet<_> = headings.iter().map(|heading| heading.name.as_str()).collect();
        let mut distinct = Distinct::default();
        let name = |heading: &Heading| match heading.reading {
            Reading::Ignored => String::new(),
            _ => distinct.claim(&heading.name, |form| written.contains(form)),
        };
        let names: Vec<_> = headings.iter().map(name).collect();
        Self {
            folded: names.iter().map(|name| fold(name)).collect(),
            names,
            headings,
            first_values,
        }
    }

    fn named(&self, wanted: &str) -> Option<usize> {
        let written =
            || names::position(wanted, self.headings.iter().map(|heading| heading.name.as_str()));
        names::position(wanted, self.names.iter().map(String::as_str)).or_else(written)
    }

    /// By its name, or as `column5`.
    fn chosen(&self, wanted: &str) -> Option<usize> {
        let by_position =
            || fold(wanted).strip_prefix("column")?.parse::<usize>().ok()?.checked_sub(1);
        self.named(wanted).or_else(|| by_position().filter(|&at| at < self.names.len()))
    }

    fn first_of(&self, usual: &[&str], is_free: impl Fn(&usize) -> bool) -> Option<usize> {
        usual.iter().find_map(|name| {
            (0..self.folded.len()).filter(&is_free).find(|&at| self.folded[at] == *name)
        })
    }

    fn exact(&self, names: &[&str]) -> Option<Vec<usize>> {
        names.iter().map(|name| self.names.iter().position(|own| own == name)).collect()
    }

    fn usual(&self, role: &Role) -> Option<usize> {
        let leads = |at: &usize| {
            let first_word = self.names[*at].split([' ', '_', '-', '.']).next().unwrap_or("");
            role.first_words.contains(&&*fold(first_word))
        };
        let by_word: Vec<_> = (0..self.names.len()).filter(leads).collect();
        self.first_of(role.usual, |_| true).or(if by_word.len() == 1 {
            Some(by_word[0])
        } else {
            None
        })
    }

    fn id(&self, index: Option<FrameIndex>) -> Option<usize> {
        let usual = self.usual(&ID);
        if usual.is_some_and(|at| self.folded[at].ends_with("id")) {
            return usual;
        }
        let is_numbering = |index: &FrameIndex| {
            let first = self.first_values.get(index.column).and_then(Option::as_deref);
            !index.holds_labels || first.is_some_and(spelling::is_integer)
        };
        let read: Vec<_> =
            (0..self.names.len()).filter(|&at| !self.names[at].is_empty()).take(2).collect();
        // A first column such as `person_id` is a better id than `name`.
        let first = usize::from(index.is_some_and(|index| index.column == 0));
        let ends_in_id =
            |name: &String| ["_id", " id", "Id", "ID"].iter().any(|end| name.ends_with(end));
        let leading = self.names.get(first).is_some_and(ends_in_id).then_some(first);
        // An index that only numbers the rows yields to any other candidate.
        let labels = index.filter(|index| !is_numbering(index)).map(|index| index.column);
        let only = index.and(read.first().copied().filter(|_| read.len() == 1));
        labels.or(leading).or(usual).or(only).or(index.map(|index| index.column))
    }

    /// The pairs that could be the endpoints, best first.
    fn rival_ends(&self) -> Vec<(usize, Pair)> {
        let mut pairs = pairs::find(&self.names);
        let mut first_of_name = HashMap::default();
        for (at, heading) in
            self.headings.iter().enumerate().filter(|(at, _)| !self.names[*at].is_empty())
        {
            let first = *first_of_name.entry(&heading.name).or_insert(at);
            pairs.extend((first != at).then(|| Pair::of_namesakes([first, at], &heading.name)));
        }
        let holds_times = |&at: &usize| {
            self.first_values.get(at).and_then(Option::as_deref).is_some_and(spelling::is_time)
        };
        pairs.retain(|pair| !pair.columns.iter().all(holds_times));
        let mut ranked: Vec<_> =
            pairs.into_iter().filter_map(|pair| Some((pair.rank()?, pair))).collect();
        ranked.sort_by_key(|(rank, _)| *rank);
        ranked
    }

    fn ends(&self) -> Option<(Verdict<[usize; 2]>, Naming)> {
        let rivals = self.rival_ends();
        let usual_place = |end: usize, at: usize| {
            ENDS[end].usual.iter().position(|name| *name == self.folded[at])
        };
        let both_usual = |(_, pair): &(usize, Pair)| {
            usual_place(1, pair.columns[1])?;
            Some((usual_place(0, pair.columns[0])?, pair.columns))
        };
        if let Some((_, columns)) = rivals.iter().filter_map(both_usual).min() {
            return Some((Verdict::Sure(columns), Naming::Known));
        }
        let unpaired = self.usual(&ENDS[0]).zip(self.usual(&ENDS[1])).map(<[usize; 2]>::from);
        let is_usual =
            unpaired.is_some_and(|ends| (0..2).all(|end| usual_place(end, ends[end]).is_some()));
        let Some((rank, best)) = rivals.first().filter(|(rank, _)| !is_usual || *rank == 0) else {
            return unpaired.map(|ends| (Verdict::Sure(ends), Naming::Known));
        };
        let is_alone = rivals.get(1).is_none_or(|(next, _)| next > rank);
        let is_sure = is_alone
            && (best.is_convincing() || (rivals.len() == 1 && unpaired == Some(best.columns)));
        let [source, target] = best.columns.map(|at| quoted(&self.names[at]));
        let guess = format!("{source} and {target} are the ends of its edges");
        let naming = if unpaired.is_some() { Naming::Known } else { Naming::Patterned };
        Some((
            Verdict::of(best.columns, is_sure, guess, "choose them with --src and --dst"),
            naming,
        ))
    }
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
            self.table.column_error(&format!("no column {} for {flag}{hint}", quoted(name)))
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
        Ok([0, 1].map(|end| columns.map(|columns| EndType::Column(columns[end]))))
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
            end_types: self.end_types(layout, &pairs, &keys)?,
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
