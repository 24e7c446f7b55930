//! From the names in a template to the store's columns.

use gmmf_ingest::internal::{Graph, Side, TYPE_COLUMN, listed, nearest_hint, position, quoted};

/// Names that mean the same in the knowledge base's templates and in common tables.
const SYNONYMS: [(&str, &[&str]); 5] = [
    ("rdf:type", &[TYPE_COLUMN]),
    ("startTime", &["start", "time", "date"]),
    ("endTime", &["end"]),
    ("latitude", &["lat"]),
    ("longitude", &["lon", "lng", "long"]),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field<'g> {
    /// A node's labels, or an edge's layer.
    Type,
    Column {
        name: &'g str,
        kind: &'g str,
    },
}

/// The field called `name`, or what to say if there is none.
pub fn resolve<'g>(graph: &'g Graph, side: Side, name: &str) -> Result<Field<'g>, String> {
    let own = graph.columns(side).map(|(name, _)| (name, name));
    let known = own.chain([(TYPE_COLUMN, TYPE_COLUMN)]).chain(graph.aliases(side));
    let names = known.clone().map(|(name, _)| name);
    let synonyms =
        SYNONYMS.iter().filter(|(usual, _)| position(name, [*usual].into_iter()).is_some());
    let mut wanted =
        [name].into_iter().chain(synonyms.flat_map(|(_, others)| others.iter().copied()));
    let Some((_, stored)) =
        wanted.find_map(|name| position(name, names.clone())).and_then(|at| known.clone().nth(at))
    else {
        let (noun, hint) = (side.noun(), nearest_hint(name, names.clone()));
        let columns = listed(graph.columns(side).map(|(name, _)| name).chain([TYPE_COLUMN]));
        return Err(format!(
            "the graph has no {noun} column {}{hint} (it has {columns})",
            quoted(name)
        ));
    };
    let column = graph.columns(side).find(|(name, _)| *name == stored);
    Ok(column.map_or(Field::Type, |(name, kind)| Field::Column { name, kind }))
}
