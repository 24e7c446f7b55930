//! JSON: one object for each row, on lines or in an array, or a node-link document with both tables.
//!
//! The document is streamed, and only one row of it is in memory at a time.

mod fields;
mod non_finite;

use std::fmt;

use non_finite::Standardised;
use serde::Deserializer as _;
use serde::de::{self, DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::Deserializer;
use serde_json::value::RawValue;

use super::format::Format;
use super::gathered::Gatherer;
use super::metered::Meter;
use super::usual_names::Columns;
use super::{Contents, Input, Reading, foreign};
use crate::error::{Error, Result, bad_input};
use crate::names::fold;
use crate::store::Side;

const NODE_LISTS: [&str; 2] = ["nodes", "vertices"];
const EDGE_LISTS: [&str; 4] = ["links", "edges", "relationships", "rels"];
/// Objects that may hold those lists in their turn.
const WRAPPERS: [&str; 2] = ["graph", "elements"];
/// The id of a node that links refer to by its position.
const POSITION: &str = "position";

/// Tells the layout from the start of a file, which is in lower case. `None` if it is no JSON.
pub fn format(text: &str, is_whole: bool, extension: &str) -> Option<Format> {
    let has_entry = |key: &str, value_start: &str| {
        let key = format!("\"{key}\"");
        let value = |(at, _): (usize, _)| text[at + key.len()..].trim_start().strip_prefix(':');
        let mut values = text.match_indices(&key).filter_map(value);
        values.any(|value| value.trim_start().starts_with(value_start))
    };
    let has_key = |key: &str| has_entry(key, "");
    let is_lines = matches!(extension, "jsonl" | "ndjson");
    let inside = text.strip_prefix(['{', '[']).unwrap_or_default().trim_start();
    if !is_lines && extension != "json" && !inside.starts_with(['"', '{', '[']) {
        return None;
    } else if has_key("@context") || has_key("@id") {
        return Some(Format::Foreign(&foreign::JSON_LD));
    } else if has_key("@value") || has_entry("oute", "{") || has_entry("ine", "{") {
        return Some(Format::Foreign(&foreign::GRAPHSON));
    }
    let standard = non_finite::WORDS.iter().fold(text.to_owned(), |text, (word, standard)| {
        text.replace(&word.to_lowercase(), standard)
    });
    let mut values = Deserializer::from_str(&standard).into_iter::<IgnoredAny>();
    let is_one_object = text.starts_with('{')
        && match values.next() {
            Some(Ok(_)) => values.next().is_none(),
            _ => !is_whole || extension == "json",
        };
    let has_lists = NODE_LISTS.iter().chain(&EDGE_LISTS).any(|key| has_key(key));
    let is_template = ["nodedef", "edgedef", "template_id"].iter().any(|key| has_key(key));
    let is_document = !is_lines && is_one_object && !is_template && (has_lists || !is_whole);
    Some(if is_document { Format::NodeLink } else { Format::JsonRows })
}

struct Reader<'a> {
    meter: &'a Meter<'a>,
    /// The nodes and the edges, each once a list or a row of it has been seen.
    tables: [Option<Gatherer>; 2],
    input: &'a Input,
    directed: Option<bool>,
    numbers_nodes: bool,
    /// A fault of ours, kept here while the parser unwinds.
    fault: Option<Error>,
}

impl<'a> Reader<'a> {
    fn new(input: &'a Input, meter: &'a Meter<'a>) -> Self {
        Self {
            meter,
            tables: [None, None],
            input,
            directed: None,
            numbers_nodes: false,
            fault: None,
        }
    }

    fn table(&mut self, side: Side) -> &mut Gatherer {
        let is_numbered = self.numbers_nodes && side == Side::Nodes;
        let keys: &[&str] = if is_numbered { &[POSITION] } else { &[] };
        self.tables[side as usize].get_or_insert_with(|| Gatherer::new(self.input, "line", keys))
    }

    /// The row is of `side`, unless it says otherwise.
    fn row(&mut self, side: Side, raw: &RawValue) -> Result<()> {
        self.meter.mark();
        let line = self.meter.line() - raw.get().matches('\n').count() as u64;
        let (said, fields) = fields::of_row(raw).map_err(|problem| {
            bad_input(format!("{}, line {line}", self.input.name.display()), problem)
        })?;
        let side = said.unwrap_or(side);
        let position =
            (self.numbers_nodes && side == Side::Nodes).then(|| self.table(side).rows.to_string());
        self.table(side).push(line, position.as_deref().as_slice(), &fields)
    }

    fn finish(&mut self, parsed: serde_json::Result<()>) -> Result<()> {
        let syntax = |cause: serde_json::Error| {
            let remedy = match cause.to_string().starts_with("invalid unicode") {
                true => {
                    "; if the file is not UTF-8, name its encoding, as in --encoding windows-1252"
                }
                false => "",
            };
            match cause.is_io() {
                true => self.meter.error(cause),
                false => {
                    bad_input(self.input.name.display(), format!("not valid JSON: {cause}{remedy}"))
                }
            }
        };
        self.fault.take().map_or_else(|| parsed.map_err(syntax), Err)
    }
}

/// Reads any JSON value. An array holds rows of `side`, and an object may hold such arrays.
struct Walk<'r, 'a> {
    reader: &'r mut Reader<'a>,
    side: Option<Side>,
}

impl<'de> DeserializeSeed<'de> for Walk<'_, '_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Walk<'_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(if self.side.is_some() { "a list of objects" } else { "an object" })
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut rows: A) -> Result<(), A::Error> {
        let Self { reader, side } = self;
        side.into_iter().for_each(|side| _ = reader.table(side));
        while let Some(raw) = rows.next_element::<Box<RawValue>>()? {
            if let Some(Err(fault)) = side.map(|side| reader.row(side, &raw)) {
                reader.fault = Some(fault);
                return Err(de::Error::custom("the row is refused"));
            }
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        if self.side.is_some() {
            return Err(de::Error::invalid_type(de::Unexpected::Map, &self));
        }
        let reader = self.reader;
        while let Some(key) = entries.next_key::<String>()? {
            reader.meter.mark();
            let key = key.to_lowercase();
            let side = match key.as_str() {
                key if NODE_LISTS.contains(&key) => Some(Side::Nodes),
                key if EDGE_LISTS.contains(&key) => Some(Side::Edges),
                key if WRAPPERS.contains(&key) => None,
                "directed" => {
                    let directed = entries.next_value::<Option<bool>>()?;
                    reader.directed = reader.directed.or(directed);
                    continue;
                }
                _ => {
                    entries.next_value::<IgnoredAny>()?;
                    continue;
                }
            };
            entries.next_value_seed(Walk { reader, side })?;
        }
        Ok(())
    }

    /// A graph's own attributes may count its nodes and edges.
    fn visit_u64<E>(self, _: u64) -> Result<(), E> {
        Ok(())
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }
}

/// Objects in one array, or one after another.
pub fn open_rows(input: &Input, side: Side) -> Result<Contents> {
    let meter = Meter::new(input);
    let (mut reader, mut text) = (Reader::new(input, &meter), meter.open()?);
    let is_array = text.starts_with(b'[')?;
    let mut parser = Deserializer::from_reader(Standardised::new(text));
    let parsed = if is_array {
        parser
            .deserialize_seq(Walk { reader: &mut reader, side: Some(side) })
            .and_then(|()| parser.end())
    } else {
        let mut parsed = Ok(());
        for raw in parser.into_iter::<Box<RawValue>>() {
            match raw {
                Ok(raw) => reader.row(side, &raw)?,
                Err(cause) => parsed = Err(cause),
            }
        }
        parsed
    };
    reader.finish(parsed)?;
    let [nodes, edges] = reader.tables.map(|rows| rows.map(Gatherer::into_table).transpose());
    Ok(Contents {
        nodes: Vec::from_iter(nodes?),
        edges: Vec::from_iter(edges?),
        warnings: Vec::new(),
    })
}

/// Where the ids of a document's `nodes` are in their table, if any of them is an integer.
fn column_of_integer_ids(nodes: &Gatherer) -> Option<usize> {
    let headings = nodes.named_headings();
    let columns = Columns::new(headings, &[]);
    // D3's nodes have names, which may be numbers, and links refer to their positions all the same.
    let usual = columns.id(None).filter(|&at| fold(&headings[at].name) != "name");
    let id = usual.or(columns.first_of(&["key"], |_| true))?;
    // The table starts with the column of positions.
    nodes.held_in(&headings[id].name).integers.then_some(1 + id)
}

pub fn open_node_link(input: &Input) -> Result<Contents> {
    let meter = Meter::new(input);
    let mut reader = Reader { numbers_nodes: true, ..Reader::new(input, &meter) };
    let mut parser = Deserializer::from_reader(Standardised::new(meter.open()?));
    let parsed = parser.deserialize_map(Walk { reader: &mut reader, side: None });
    reader.finish(parsed.and_then(|()| parser.end()))?;
    let [nodes, Some(edges)] = reader.tables else {
        let problem = "it has no list of \"links\" or \"edges\"; write it with NetworkX's \
                       `node_link_data`, or name it *.jsonl if it has an object for each row";
        return Err(bad_input(input.name.display(), problem));
    };
    let mut contents = Contents::default();
    if let Some(nodes) = nodes.filter(|nodes| nodes.rows > 0) {
        // D3 and old NetworkX refer to nodes by position, which shows if no id is such a number.
        let sources = edges.held_in("source");
        let are_numbers = sources.integers && !sources.others;
        let id = column_of_integer_ids(&nodes).filter(|_| are_numbers);
        let mut table = nodes.into_table()?;
        if !are_numbers || id.is_some() {
            table.declared.keys = Vec::from_iter(id);
            table.headings[0].reading = Reading::Ignored;
        }
        contents.nodes.push(table);
    }
    let mut edges = edges.into_table()?;
    edges.declared.directed = reader.directed;
    contents.edges.push(edges);
    Ok(contents)
}
