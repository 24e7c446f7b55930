//! A test of a node's or an edge's fields against values that the template gives.

use std::collections::BTreeSet;
use std::fmt::{self, Display};

use gmmf_ingest::internal::{TYPE_COLUMN, quoted};
use serde::{Deserialize, Deserializer, Serialize};

/// A value written in a template.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Literal {
    Bool(bool),
    Int(i64),
    /// The digits of an integer that `Int` cannot hold, with its sign.
    Long(String),
    Float(f64),
    Text(String),
    /// The edge label 0 of the `.graph` benchmarks, which an edge without a label has too.
    DefaultLabel,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Bound {
    pub value: Literal,
    pub inclusive: bool,
}

/// The likeness below which a text is not like another at all, unless the template says otherwise.
pub const FUZZY_THRESHOLD: f64 = 0.6;

/// Grades a value from 0 to 1. The graded ones fall in a straight line, to 0 at their scale.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Function {
    Exact(Vec<Literal>),
    Differs(Literal),
    Range {
        min: Option<Bound>,
        max: Option<Bound>,
        /// True in JSON. Otherwise it is a pattern's comparison, and follows Cypher's rules.
        null_passes: bool,
    },
    /// For dates, `scale` is in seconds.
    Near {
        value: Literal,
        scale: f64,
    },
    Vector {
        value: Vec<f64>,
        scale: f64,
    },
    Geo {
        latitude: f64,
        longitude: f64,
        metres: f64,
    },
    Fuzzy {
        value: String,
        threshold: f64,
    },
    /// The types that were asked for, and the grade of each type that is related to them.
    Ontology {
        values: Vec<String>,
        grades: Vec<(String, f64)>,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub struct FieldTest {
    /// One column, or one for each coordinate.
    pub fields: Vec<String>,
    pub function: Function,
}

impl FieldTest {
    pub fn new(field: impl Into<String>, function: Function) -> Self {
        Self { fields: vec![field.into()], function }
    }

    pub fn of_type(names: impl IntoIterator<Item = String>) -> Self {
        Self::new(TYPE_COLUMN, Function::Exact(names.into_iter().map(Literal::Text).collect()))
    }

    /// Equal for tests that ask the same, in whatever order they list their values.
    pub fn key(&self) -> String {
        let Function::Exact(values) = &self.function else { return format!("{self:?}") };
        let values = BTreeSet::from_iter(values.iter().map(|value| format!("{value:?}")));
        format!("{:?}", (&self.fields, values))
    }
}

/// Bounds a weight or a similarity that is read from a file, so that the product of two of them,
/// summed over a template, stays finite.
pub const MOST_WEIGHT: f64 = 1e100;

/// Bounded, so that sums of weights stay far from overflow.
pub fn positive(name: &str, number: f64) -> Result<f64, String> {
    match (1e-15..=1e15).contains(&number) {
        true => Ok(number),
        false => {
            Err(format!("{name} is {number}, and must be a positive number from 1e-15 to 1e15"))
        }
    }
}

/// The `weight` of a template edge, which may be 0 or negative.
pub fn strength(number: f64) -> Result<f64, String> {
    match number.abs() < MOST_WEIGHT {
        true => Ok(number),
        false => {
            Err(format!("the weight is {number:e}, and must be below {MOST_WEIGHT:e} in size"))
        }
    }
}

pub fn share(name: &str, number: f64) -> Result<f64, String> {
    match (0.0..=1.0).contains(&number) {
        true => Ok(number),
        false => Err(format!("{name} is {number}, and must be from 0 to 1")),
    }
}

impl Display for FieldTest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let field = self.fields.join("/");
        let joined = |values: &[Literal]| {
            values.iter().map(Literal::to_string).collect::<Vec<_>>().join(" | ")
        };
        let end = |bound: &Option<Bound>| {
            bound.as_ref().map_or("..".to_owned(), |bound| bound.value.to_string())
        };
        let is_open = |bound: &Option<Bound>| bound.as_ref().is_some_and(|bound| !bound.inclusive);
        match &self.function {
            Function::Exact(values) if [TYPE_COLUMN, "rdf:type"].contains(&&*field) => {
                f.write_str(&joined(values))
            }
            Function::Exact(values) => write!(f, "{field} = {}", joined(values)),
            Function::Differs(value) => write!(f, "{field} <> {value}"),
            Function::Range { min, max, .. } => {
                let left = if is_open(min) { '(' } else { '[' };
                let right = if is_open(max) { ')' } else { ']' };
                write!(f, "{field} in {left}{}, {}{right}", end(min), end(max))
            }
            Function::Near { value, .. } => write!(f, "{field} near {value}"),
            Function::Vector { value, .. } => write!(f, "{field} near {value:?}"),
            Function::Geo { latitude, longitude, metres } => {
                write!(f, "within {metres} m of {latitude}, {longitude}")
            }
            Function::Fuzzy { value, .. } => write!(f, "{field} like {}", quoted(value)),
            Function::Ontology { values, .. } => write!(f, "akin to {}", values.join(" | ")),
        }
    }
}

impl Display for Literal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool(truth) => truth.fmt(f),
            Self::Int(whole) => whole.fmt(f),
            Self::Float(number) => number.fmt(f),
            Self::Text(text) | Self::Long(text) => f.write_str(text),
            Self::DefaultLabel => f.write_str("0"),
        }
    }
}

impl<'de> Deserialize<'de> for Literal {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        use serde_json::Value;
        Ok(match Value::deserialize(deserializer)? {
            Value::Bool(truth) => Self::Bool(truth),
            Value::String(text) => Self::Text(text),
            Value::Number(number) => match (number.as_i64(), number.is_f64()) {
                (Some(whole), _) => Self::Int(whole),
                (None, true) => Self::Float(number.as_f64().unwrap_or_default()),
                (None, false) => Self::Long(number.to_string()),
            },
            other => {
                return Err(serde::de::Error::custom(format!(
                    "expected text, a number, true or false, found {other}"
                )));
            }
        })
    }
}
