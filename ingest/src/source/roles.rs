//! Which columns hold the ids, the endpoints, the types and the weights.

use super::{Heading, Table, header};
use crate::error::Result;
use crate::names::{self, fold, nearest_hint, quoted};
use crate::options::IngestOptions;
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
const SOURCE: Role = Role {
    flag: "--src",
    usual: &[
        "src",
        "node1",
        "head",
        "source",
        "from",
        "subject",
        "fromnodeid",
        "srcnid",
        "startid",
        "sourceid",
        "srcid",
        "fromid",
        "u",
    ],
    first_words: &["src", "source", "from", "origin", "sender"],
};
const TARGET: Role = Role {
    flag: "--dst",
    usual: &[
        "dst",
        "node2",
        "tail",
        "target",
        "to",
        "object",
        "tonodeid",
        "dstnid",
        "endid",
        "targetid",
        "dstid",
        "toid",
        "destination",
        "dest",
        "v",
    ],
    first_words: &["dst", "target", "to", "dest", "destination", "receiver", "recipient"],
};
// Not `label`: on nodes that is more often a name to display.
const NODE_TYPE: Role = Role {
    flag: "--node-type",
    usual: &["type", "rdftype", "nodetype", "entitytype", "labels", "labelv"],
    first_words: &[],
};
const EDGE_TYPE: Role = Role {
    flag: "--edge-type",
    usual: &[
        "type",
        "rdftype",
        "edgetype",
        "etype",
        "relation",
        "relationtype",
        "relationship",
        "rel",
        "predicate",
        "channel",
        "layer",
        "labele",
        "label",
    ],
    first_words: &[],
};
const WEIGHT: Role = Role { flag: "--weight", usual: &["weight", "edgeweight"], first_words: &[] };

pub struct Roles {
    /// The id column, or the source and target columns.
    pub keys: Vec<usize>,
    pub type_column: Option<usize>,
    pub weight: Option<usize>,
}

impl Role {
    fn usual_in(&self, names: &[&str]) -> Option<usize> {
        let by_name =
            self.usual.iter().find_map(|usual| names.iter().position(|name| fold(name) == *usual));
        let leads = |at: &usize| {
            self.first_words
                .contains(&&*fold(names[*at].split([' ', '_', '-', '.']).next().unwrap_or("")))
        };
        let by_word: Vec<_> = (0..names.len()).filter(leads).collect();
        by_name.or(if by_word.len() == 1 { Some(by_word[0]) } else { None })
    }
}

fn key_roles(side: Side, options: &IngestOptions) -> Vec<(Role, Option<&str>)> {
    match side {
        Side::Nodes => vec![(ID, options.id.as_deref())],
        Side::Edges => vec![(SOURCE, options.src.as_deref()), (TARGET, options.dst.as_deref())],
    }
}

fn usual_key(role: &Role, side: Side, names: &[&str]) -> Option<usize> {
    let usual = role.usual_in(names);
    // A first column such as `person_id` is a better id than `name`.
    let ends_in_id = |name: &&str| ["_id", " id", "Id", "ID"].iter().any(|end| name.ends_with(end));
    let weak = usual.is_none_or(|at| !fold(names[at]).ends_with("id"));
    if side == Side::Nodes && weak && names.first().is_some_and(ends_in_id) {
        Some(0)
    } else {
        usual
    }
}

fn names_of(headings: &[Heading]) -> Vec<&str> {
    headings.iter().map(|heading| heading.name.as_str()).collect()
}

/// Whether a row of a text file names the key columns.
pub fn is_header(cells: &[String], side: Side, options: &IngestOptions) -> bool {
    let (headings, declared) = header::parse(cells);
    let names = names_of(&headings);
    let is_named = |(role, chosen): &(Role, Option<&str>)| {
        chosen.is_some_and(|chosen| {
            names::position(chosen, cells.iter().map(String::as_str)).is_some()
        }) || usual_key(role, side, &names).is_some()
    };
    !declared.keys.is_empty() || key_roles(side, options).iter().all(is_named)
}

impl Roles {
    /// A flag wins over what the format declares, and that over the usual names.
    pub fn of(table: &Table, side: Side, options: &IngestOptions) -> Result<Self> {
        let (names, declared) = (names_of(&table.headings), &table.declared);
        let fail = |problem: String| table.column_error(&problem);
        let chosen = |role: &Role, name: Option<&str>| {
            let find = |name: &str| {
                names::position(name, names.iter().copied()).ok_or_else(|| {
                    fail(format!(
                        "no column {} for {}{}",
                        quoted(name),
                        role.flag,
                        nearest_hint(name, names.iter().copied())
                    ))
                })
            };
            name.map(find).transpose()
        };
        let roles = key_roles(side, options);
        let mut keys = Vec::new();
        for (index, (role, name)) in roles.iter().enumerate() {
            let by_format = declared.keys.get(index).filter(|_| declared.keys.len() == roles.len());
            let only_column = (side == Side::Nodes && names.len() == 1).then_some(0);
            let key = chosen(role, *name)?
                .or(by_format.copied())
                .or(usual_key(role, side, &names))
                .or(only_column);
            let missing = || {
                fail(format!(
                    "no column has a usual name such as {:?}, so choose one with {}",
                    role.usual[0], role.flag
                ))
            };
            keys.push(key.ok_or_else(missing)?);
        }
        let unused = |column: &usize| !keys.contains(column);
        let (type_role, type_name) = match side {
            Side::Nodes => (NODE_TYPE, options.node_type.as_deref()),
            Side::Edges => (EDGE_TYPE, options.edge_type.as_deref()),
        };
        let gremlin_label = names.iter().position(|name| *name == "~label");
        let usual_type =
            declared.type_column.or(gremlin_label).or(type_role.usual_in(&names)).filter(unused);
        let type_column = chosen(&type_role, type_name)?.or(usual_type);
        let weight = match side {
            Side::Nodes => None,
            Side::Edges => chosen(&WEIGHT, options.weight.as_deref())?
                .or(WEIGHT.usual_in(&names).filter(unused)),
        };
        Ok(Self { keys, type_column, weight })
    }
}
