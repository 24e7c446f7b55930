//! Tables with the roles of their columns and the types that their names give.

use super::file_names::{self, NamedType};
use super::roles::{self, EndType, Finder, Roles};
use super::{Contents, Reading, Table};
use crate::error::Result;
use crate::names::quoted;
use crate::options::IngestOptions;
use crate::store::Side;

/// Holds the direction of each edge, where a table has one in a column named `Type`.
const DIRECTION: &str = "direction";

pub struct Resolved {
    pub table: Table,
    pub roles: Roles,
    /// A type that all rows have.
    pub fixed_type: Option<String>,
    /// Its rows are what the edges say of their ends, and they yield to those of other node tables.
    pub is_implied: bool,
}

/// The node tables and the edge tables.
pub fn resolve(
    contents: Contents,
    options: &IngestOptions,
    warnings: &mut Vec<String>,
) -> Result<[Vec<Resolved>; 2]> {
    let Contents { mut nodes, edges, warnings: earlier } = contents;
    warnings.extend(earlier);
    file_names::assign_spaces(&mut nodes, &edges);
    // A guess that holds for many parts is announced for the first.
    let (mut edge_roles, mut last) = (Vec::new(), None::<&Table>);
    for table in &edges {
        let is_like_last = last.replace(table).is_some_and(|last| last.headings == table.headings);
        let mut repeated = Vec::new();
        edge_roles.push(Finder::new(table, options).of_edges(if is_like_last {
            &mut repeated
        } else {
            warnings
        })?);
    }
    let layout = edge_roles.iter().find_map(|roles| roles.layout);
    let node_roles = nodes
        .iter()
        .map(|table| Finder::new(table, options).of_nodes(layout))
        .collect::<Result<_>>()?;
    Ok([with_types(nodes, node_roles, Side::Nodes), with_types(edges, edge_roles, Side::Edges)])
}

fn with_types(tables: Vec<Table>, roles: Vec<Roles>, side: Side) -> Vec<Resolved> {
    let named = file_names::types(&Vec::from_iter(&tables));
    // If every file has a column of types, their names only tell the parts apart.
    let names_matter = side == Side::Nodes && roles.iter().any(|roles| roles.type_column.is_none());
    let resolve = |((mut table, mut roles), named): ((Table, Roles), Option<NamedType>)| {
        let has_column = roles.type_column.is_some();
        let named = match named {
            Some(NamedType::Beside(name)) if names_matter => Some(name),
            Some(NamedType::Beside(name) | NamedType::Instead(name)) if !has_column => Some(name),
            _ => None,
        };
        // A node may have several types, and an edge has one.
        let declared =
            table.declared.fixed_type.clone().filter(|_| side == Side::Nodes || !has_column);
        let fixed_type = declared.or(named);
        let spare = roles
            .spare_type_column
            .filter(|&column| fixed_type.is_none() && Some(column) != roles.weight);
        roles.type_column = roles.type_column.or(spare);
        if let Some(heading) =
            roles.type_column.filter(|_| side == Side::Nodes).map(|at| &mut table.headings[at])
        {
            heading.reading = roles::reading_of_types(heading);
        }
        if let Some(column) = roles.direction.filter(|_| table.declared.direction_column.is_none())
        {
            (table.headings[column].name, table.headings[column].reading) =
                (DIRECTION.to_owned(), Reading::AsTyped);
        }
        Resolved { table, roles, fixed_type, is_implied: false }
    };
    tables.into_iter().zip(roles).zip(named).map(resolve).collect()
}

impl Resolved {
    /// The roles, for the summary.
    pub fn describe(&self) -> String {
        let Roles { keys, type_column, weight, end_types, .. } = &self.roles;
        let name = |column: usize| quoted(&self.table.headings[column].name);
        let key_roles: &[&str] = if keys.len() == 1 { &["id"] } else { &["source", "target"] };
        let columns = key_roles.iter().zip(keys).map(|(role, &column)| (*role, Some(column)));
        let columns = columns.chain([("type", *type_column), ("weight", *weight)]);
        let mut parts: Vec<_> = columns
            .filter_map(|(role, column)| Some(format!("{role} = {}", name(column?))))
            .collect();
        let whose = if self.table.is_from_file() { "file's" } else { "table's" };
        parts.extend(
            self.fixed_type
                .iter()
                .map(|name| format!("type {} from the {whose} name", quoted(name))),
        );
        for (end, kind) in key_roles.iter().zip(end_types) {
            parts.extend(kind.iter().map(|kind| match kind {
                EndType::Column(column) => format!("{end}'s type = {}", name(*column)),
                EndType::Fixed(kind) => format!("{end}s of type {}", quoted(kind)),
            }));
        }
        parts.join(", ")
    }
}
