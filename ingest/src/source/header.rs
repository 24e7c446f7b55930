//! Header rows, including those that declare roles and types: Neo4j's `:ID(Space)`, Gremlin's
//! `~from`, APOC's `_start` and LDBC's `Person.id`.

use std::path::Path;
use std::sync::Arc;

use arrow::array::{Array, AsArray, StringArray};

use super::body::Only;
use super::{Declared, FrameIndex, Heading, Part, Reading, Table};
use crate::names::quoted;
use crate::spelling;
use crate::store::Side;

/// The types of Gremlin's headers. After a colon, any other word is part of the name.
const GREMLIN_TYPES: [&str; 12] = [
    "STRING", "CHAR", "BOOL", "BOOLEAN", "BYTE", "SHORT", "INT", "LONG", "FLOAT", "DOUBLE", "DATE",
    "DATETIME",
];
const APOC_NODE: [&str; 2] = ["_id", "_labels"];
const APOC_EDGE: [&str; 3] = ["_start", "_end", "_type"];
/// What pandas calls a column without a name, once it has read it back.
const PANDAS_UNNAMED: &str = "Unnamed: 0";

/// A cell of the form `name:TYPE(space){options}`.
struct Field<'a> {
    name: &'a str,
    /// In capitals.
    kind: String,
    space: Option<&'a str>,
    options: &'a str,
}

impl<'a> Field<'a> {
    fn parse(cell: &'a str) -> Option<Self> {
        let (cell, options) = cell.split_once('{').unwrap_or((cell, ""));
        let (declaration, rest) = cell.split_once('(').unwrap_or((cell, ""));
        let (name, kind) = declaration.rsplit_once(':')?;
        let (space, after) =
            rest.split_once(')').map_or((None, ""), |(space, after)| (Some(space), after));
        let kind = format!("{}{}", kind.trim(), after.trim()).to_ascii_uppercase();
        Some(Self { name: name.trim(), kind, space, options: options.trim_end_matches('}') })
    }

    fn option(&self, wanted: &str) -> Option<&'a str> {
        let mut entries = self.options.split(',').filter_map(|entry| entry.split_once(':'));
        let (_, value) = entries.find(|(key, _)| key.trim().eq_ignore_ascii_case(wanted))?;
        Some(value.trim().trim_matches(['"', '\'']))
    }

    fn heading(&self, written: &str) -> Heading {
        let reading = match self.kind.as_str() {
            "IGNORE" => Reading::Ignored,
            "STRING" | "CHAR" => Reading::AsTyped,
            kind if kind == "LABEL" || kind.ends_with("[]") => Reading::Split,
            _ => Reading::Inferred,
        };
        Heading::new(if self.name.is_empty() { written } else { self.name }, reading)
    }
}

#[derive(Clone, Default)]
pub struct Header {
    pub headings: Vec<Heading>,
    pub declared: Declared,
    pub warnings: Vec<String>,
    /// The columns of each key, and those of the types. Where there are several, they are joined.
    key_parts: Vec<Vec<usize>>,
    type_parts: Vec<usize>,
    /// Columns of times, each with the zone that those without one are in.
    zones: Vec<(usize, String)>,
}

impl Header {
    pub fn unnamed(width: usize, declared: Declared) -> Self {
        let heading = |index| Heading::new(format!("column{}", index + 1), Reading::Inferred);
        Self { headings: (0..width).map(heading).collect(), declared, ..Self::default() }
    }

    pub fn parse(cells: &[String]) -> Self {
        let mut header = Self::unnamed(cells.len(), Declared::default());
        for (heading, cell) in
            header.headings.iter_mut().zip(cells).filter(|(_, cell)| !cell.is_empty())
        {
            cell.trim().clone_into(&mut heading.name);
        }
        let is_index =
            |first: &String| cells.len() > 1 && (first.is_empty() || first == PANDAS_UNNAMED);
        header.declared.index = cells
            .first()
            .filter(|first| is_index(first))
            .map(|_| FrameIndex { column: 0, holds_labels: true });
        let fields: Vec<_> = cells.iter().map(|cell| Field::parse(cell)).collect();
        if !header.neo4j(cells, &fields) && !header.gremlin(cells, &fields) {
            header.ldbc(cells);
        }
        header
    }

    fn neo4j(&mut self, cells: &[String], fields: &[Option<Field>]) -> bool {
        let all = |kind: &str| -> Vec<usize> {
            (0..cells.len())
                .filter(|&at| fields[at].as_ref().is_some_and(|field| field.kind == kind))
                .collect()
        };
        // In `rdf:id` the colon is part of a name. Neo4j's manual writes its keywords in capitals.
        let mut ids = all("ID");
        ids.retain(|&at| cells[at].contains(":ID") || cells[at].starts_with(':'));
        self.key_parts = match (all("START_ID"), all("END_ID")) {
            (starts, ends) if !starts.is_empty() && !ends.is_empty() => vec![starts, ends],
            _ if !ids.is_empty() => vec![ids],
            _ => return false,
        };
        let declared = &mut self.declared;
        declared.keys = self.key_parts.iter().map(|parts| parts[0]).collect();
        let keys = || declared.keys.iter().filter_map(|&key| fields[key].as_ref());
        declared.spaces = keys().map(|key| key.space.map(str::to_owned)).collect();
        declared.fixed_type = keys().find_map(|key| key.option("label")).map(str::to_owned);
        self.type_parts = all("LABEL");
        declared.type_column = self.type_parts.first().or(all("TYPE").first()).copied();
        for (at, field) in fields.iter().enumerate() {
            let Some(field) = field else { continue };
            self.headings[at] = field.heading(&self.headings[at].name);
            match field.option("timezone") {
                Some(zone) if spelling::is_zone(zone) => self.zones.push((at, zone.to_owned())),
                Some(zone) => self.warnings.push(format!(
                    "the time zone {} is unknown, so times without one are taken to be in UTC",
                    quoted(zone)
                )),
                None => {}
            }
        }
        true
    }

    fn gremlin(&mut self, cells: &[String], fields: &[Option<Field>]) -> bool {
        let find = |name: &str| cells.iter().position(|cell| cell.eq_ignore_ascii_case(name));
        self.declared.keys = match (find("~from"), find("~to"), find("~id")) {
            (Some(from), Some(to), _) => vec![from, to],
            (_, _, Some(id)) => vec![id],
            _ => return false,
        };
        self.declared.type_column = find("~label");
        if let (Some(labels), [_]) = (find("~label"), &self.declared.keys[..]) {
            self.headings[labels].reading = Reading::Split;
        }
        let is_typed = |field: &&Field| GREMLIN_TYPES.contains(&field.kind.trim_end_matches("[]"));
        for (heading, field) in self.headings.iter_mut().zip(fields) {
            if let Some(field) = field.as_ref().filter(is_typed) {
                *heading = field.heading(&heading.name);
                heading.name = heading.name.replace("\\:", ":");
            }
        }
        true
    }

    fn ldbc(&mut self, cells: &[String]) {
        let space = |at: usize| {
            let space = cells.get(at)?.strip_suffix(".id")?;
            space.starts_with(char::is_uppercase).then(|| space.to_owned())
        };
        let spaces = vec![space(0), space(1)];
        if spaces.iter().all(Option::is_some) {
            self.declared = Declared { spaces, ..Declared::leading_keys(2) };
        }
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.headings.iter().position(|heading| heading.name == name)
    }

    /// Where the columns of APOC's nodes and edges start, if this is its export of both.
    fn apoc(&self) -> Option<[usize; 2]> {
        let has_all = APOC_NODE.iter().chain(&APOC_EDGE).all(|name| self.position(name).is_some());
        Some([self.position(APOC_NODE[0])?, self.position(APOC_EDGE[0])?]).filter(|_| has_all)
    }

    /// Whether the header itself says which columns are the keys.
    pub fn declares_keys(&self) -> bool {
        !self.declared.keys.is_empty() || self.apoc().is_some()
    }

    /// The file's one table, which is of `side`; or its two, each with the rule for its rows.
    pub fn tables(self, side: Side) -> Vec<(Side, Self, Option<Only>)> {
        let Some([id, start]) = self.apoc() else { return vec![(side, self, None)] };
        let table = |side, others: &[&str]| {
            let mut header = self.clone();
            for (at, heading) in header.headings.iter_mut().enumerate() {
                // Each table's attributes follow its own columns.
                let is_other = id < start
                    && self.position(APOC_EDGE[2]) > Some(start)
                    && (at < start) == (side == Side::Edges);
                if is_other || others.contains(&heading.name.as_str()) {
                    heading.reading = Reading::Ignored;
                }
            }
            (side, header, Some(Only { column: start, is_empty: side == Side::Nodes }))
        };
        vec![table(Side::Nodes, &APOC_EDGE), table(Side::Edges, &APOC_NODE)]
    }

    pub fn into_table(self, path: &Path, part: Part) -> Table {
        let mut table = Table::new(path, self.headings, self.declared, vec![part]);
        for (column, zone) in self.zones {
            table.respell(column, move |cell| {
                let is_open = |text: &&str| !text.ends_with(']') && spelling::is_time(text);
                let zoned = cell.filter(is_open).map(|text| format!("{text}[{zone}]"));
                zoned.or(cell.map(str::to_owned))
            });
        }
        let is_nodes = self.key_parts.len() == 1;
        for (key, parts) in
            self.key_parts.into_iter().enumerate().filter(|(_, parts)| parts.len() > 1)
        {
            // The parts of a node's id stay as attributes, if they have names.
            for &part in &parts {
                if !is_nodes || table.headings[part].name.starts_with(':') {
                    table.headings[part].reading = Reading::Ignored;
                }
            }
            let name = if is_nodes { ":ID" } else { [":START_ID", ":END_ID"][key] };
            table.declared.keys[key] =
                join(&mut table, Heading::new(name, Reading::AsTyped), parts, |cells| {
                    let escaped = |cell: &Option<&str>| {
                        Some(cell.as_ref()?.replace('\\', "\\\\").replace('|', "\\|"))
                    };
                    Some(cells.iter().map(escaped).collect::<Option<Vec<_>>>()?.join("|"))
                });
        }
        if self.type_parts.len() > 1 {
            self.type_parts
                .iter()
                .for_each(|&part| table.headings[part].reading = Reading::Ignored);
            let labels = |cells: &[Option<&str>]| {
                Some(cells.iter().flatten().copied().collect::<Vec<_>>().join(";"))
            };
            let heading = Heading::new(":LABEL", Reading::Split);
            table.declared.type_column = Some(join(&mut table, heading, self.type_parts, labels));
        }
        table
    }
}

/// Adds a column that is made of the text in `parts`.
fn join(
    table: &mut Table,
    heading: Heading,
    parts: Vec<usize>,
    make: fn(&[Option<&str>]) -> Option<String>,
) -> usize {
    table.derive(heading, move |batch| {
        let columns: Vec<_> =
            parts.iter().map(|&part| batch.arrays[part].as_string::<i32>()).collect();
        let cell = |row| {
            make(&Vec::from_iter(
                columns.iter().map(|column| column.is_valid(row).then(|| column.value(row))),
            ))
        };
        Arc::new((0..batch.rows).map(cell).collect::<StringArray>())
    })
}
