//! A JSON template as it is written, before any check.

use std::path::PathBuf;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value};

use crate::template::Literal;

/// One value, or a list of them.
pub struct Several<T>(pub Vec<T>);

impl<'de, T: DeserializeOwned> Deserialize<'de> for Several<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let list = match Value::deserialize(deserializer)? {
            list @ Value::Array(_) => list,
            one => Value::Array(vec![one]),
        };
        serde_json::from_value(list).map(Self).map_err(serde::de::Error::custom)
    }
}

#[derive(Deserialize)]
#[serde(expecting = "an object with nodedef and edgedef")]
pub struct Document {
    pub name: Option<Literal>,
    pub nodedef: Vec<Definition>,
    pub edgedef: Option<Vec<Definition>>,
    #[serde(rename = "timeConstraints")]
    pub time_constraints: Option<Vec<ConstraintDefinition>>,
    #[serde(rename = "geoConstraints")]
    pub geo_constraints: Option<Vec<ConstraintDefinition>>,
    pub conditions: Option<Vec<ConditionDefinition>>,
    #[serde(rename = "return")]
    pub returned: Option<Several<String>>,
    #[serde(flatten)]
    pub further: Map<String, Value>,
}

#[derive(Deserialize)]
#[serde(expecting = "an object that defines a node or an edge")]
pub struct Definition {
    pub template_id: Option<Literal>,
    pub importance: Option<f64>,
    pub similarities: Option<Vec<Similarity>>,
    pub node1: Option<Several<Literal>>,
    pub node2: Option<Several<Literal>>,
    pub directed: Option<bool>,
    pub weight: Option<f64>,
    pub required: Option<bool>,
    pub exempt: Option<bool>,
    #[serde(flatten)]
    pub further: Map<String, Value>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with field_name and function")]
pub struct Similarity {
    pub field_name: Several<String>,
    pub function: FunctionDefinition,
    pub required: Option<bool>,
    /// The reference implementation writes it, and does not use it.
    pub importance: Option<f64>,
}

#[derive(Deserialize)]
#[serde(
    tag = "type",
    rename_all = "snake_case",
    deny_unknown_fields,
    expecting = "an object with a type"
)]
pub enum FunctionDefinition {
    Exact {
        values: Several<Literal>,
    },
    Range {
        min_value: Option<Literal>,
        max_value: Option<Literal>,
    },
    Near {
        value: Literal,
        scale: f64,
        units: Option<String>,
    },
    Vector {
        value: Vec<f64>,
        scale: f64,
    },
    Geo {
        latitude: f64,
        longitude: f64,
        scale: f64,
        units: Option<String>,
    },
    Fuzzy {
        value: String,
        threshold: Option<f64>,
    },
    Ontology {
        values: Several<Literal>,
        table: PathBuf,
        decay: Option<f64>,
        max_steps: Option<u32>,
    },
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct RangeDefinition {
    pub min_value: Option<Literal>,
    pub max_value: Option<Literal>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ConstraintDefinition {
    #[serde(rename = "template_id")]
    pub template_id: Option<Literal>,
    pub node1: Several<Literal>,
    pub node2: Several<Literal>,
    pub importance: Option<f64>,
    pub units: Option<String>,
    pub min_value: Option<f64>,
    pub max_value: Option<f64>,
    pub constraint: Option<String>,
    #[serde(flatten)]
    pub further: Map<String, Value>,
}

/// A condition in a pattern's syntax: its text alone, or with more.
#[derive(Deserialize)]
#[serde(try_from = "Value")]
pub struct ConditionDefinition(pub FullCondition);

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a text, or an object with `where`")]
pub struct FullCondition {
    pub template_id: Option<Literal>,
    #[serde(rename = "where")]
    pub text: String,
    pub importance: Option<f64>,
    pub required: Option<bool>,
}

impl TryFrom<Value> for ConditionDefinition {
    type Error = serde_json::Error;

    fn try_from(given: Value) -> Result<Self, Self::Error> {
        let full = if given.is_string() { serde_json::json!({"where": given}) } else { given };
        serde_json::from_value(full).map(Self)
    }
}
