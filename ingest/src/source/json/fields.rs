//! From one JSON object to the cells of a row.
//!
//! Values are taken from their text, so that a long integer keeps its digits. An object inside the
//! row gives columns such as `address.city`, and an array gives a list.

use std::fmt;

use foldhash::HashSet;
use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::limits::{COLUMNS, NESTING};
use crate::names::quoted;
use crate::source::gathered::Fields;
use crate::source::tagged;
use crate::spelling;
use crate::store::Side;
use crate::value::Value;

/// Objects whose entries are the row's own attributes.
const WRAPPERS: [&str; 3] = ["properties", "attributes", "data"];

type Parsed<T> = Result<T, String>;

/// An object's entries, in order.
struct Entries<'a>(Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Entries<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Entries(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Entries<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut entries: A) -> Result<Self, A::Error> {
        while let Some(entry) = entries.next_entry()? {
            self.0.push(entry);
            COLUMNS.allows(self.0.len() as u64).map_err(serde::de::Error::custom)?;
        }
        Ok(self)
    }
}

impl<'a> Entries<'a> {
    fn get(&self, key: &str) -> Option<&'a RawValue> {
        self.0.iter().find(|entry| entry.0 == key).map(|entry| entry.1)
    }
}

fn parse<'a, T: Deserialize<'a>>(raw: &'a RawValue) -> Parsed<T> {
    serde_json::from_str(raw.get()).map_err(|cause| format!("{cause} of this row"))
}

fn is_object(raw: &RawValue) -> bool {
    raw.get().starts_with('{')
}

/// The cells of a row, and its side if it says which it is.
pub fn of_row(raw: &RawValue) -> Parsed<(Option<Side>, Fields)> {
    if !is_object(raw) {
        let example = r#"{"source": "a", "target": "b"}"#;
        return Err(format!("expected an object such as {example}, found {}", quoted(raw.get())));
    }
    let (row, mut fields) = (parse::<Entries>(raw)?, Fields::default());
    if let Some(side) = apoc_row(&row, &mut fields)? {
        return Ok((Some(side), fields));
    }
    for (key, value) in &row.0 {
        if !WRAPPERS.contains(&key.as_str()) || !is_object(value) {
            add(key, value, 0, &mut fields)?;
            continue;
        }
        let taken: HashSet<_> = row.0.iter().map(|entry| &entry.0).collect();
        for (inner, value) in parse::<Entries>(value)?.0 {
            let name = if taken.contains(&inner) { format!("{key}.{inner}") } else { inner };
            add(&name, value, 0, &mut fields)?;
        }
    }
    Ok((None, fields))
}

/// APOC writes nodes and relationships to one file. They get the columns of its CSV export.
fn apoc_row(row: &Entries, fields: &mut Fields) -> Parsed<Option<Side>> {
    let has_only = |keys: &[&str]| row.0.iter().all(|entry| keys.contains(&entry.0.as_str()));
    let id_in = |end| match row.get(end).filter(|end| is_object(end)) {
        Some(end) => parse::<Entries>(end).map(|end| end.get("id")),
        None => Ok(None),
    };
    let (side, own) = match row.get("type").map(RawValue::get) {
        Some("\"node\"") if has_only(&["type", "id", "labels", "properties"]) => {
            (Side::Nodes, vec![("_id", row.get("id")), ("_labels", row.get("labels"))])
        }
        Some("\"relationship\"") if id_in("start")?.is_some() => {
            let ends = [("_start", id_in("start")?), ("_end", id_in("end")?)];
            (Side::Edges, ends.into_iter().chain([("_type", row.get("label"))]).collect())
        }
        _ => return Ok(None),
    };
    for (name, value) in own {
        value.map_or(Ok(()), |value| add(name, value, 0, fields))?;
    }
    if let Some(properties) = row.get("properties").filter(|raw| raw.get() != "null") {
        parse::<Entries>(properties)?
            .0
            .iter()
            .try_for_each(|(key, value)| add(key, value, 0, fields))?;
    }
    Ok(Some(side))
}

fn add(name: &str, raw: &RawValue, depth: u64, fields: &mut Fields) -> Parsed<()> {
    NESTING.allows(depth)?;
    let text = raw.get();
    match text.as_bytes()[0] {
        b'{' => parse::<Entries>(raw)?
            .0
            .iter()
            .try_for_each(|(key, value)| add(&format!("{name}.{key}"), value, depth + 1, fields)),
        b'[' => {
            // A member that is itself nested stays the JSON that it is.
            let member = |raw: &RawValue| {
                if raw.get().starts_with('"') { parse(raw) } else { Ok(raw.get().to_owned()) }
            };
            let members =
                parse::<Vec<&RawValue>>(raw)?.into_iter().filter(|raw| raw.get() != "null");
            let members: Vec<String> = members.map(member).collect::<Parsed<_>>()?;
            fields.set_tagged(name, tagged::encode_list(members))
        }
        b'"' => fields.set(name, Value::Text(&parse::<String>(raw)?)),
        b'n' => Ok(()),
        b't' | b'f' => fields.set(name, Value::Bool(text == "true")),
        _ => spelling::declared("double", text).map_or(Ok(()), |number| fields.set(name, number)),
    }
}
