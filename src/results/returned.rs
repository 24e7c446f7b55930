//! The values that a template's `RETURN` asks for.

use gmmf_ingest::Result;
use serde_json::{Map, Value};

use super::rounded;
use crate::problem::Problem;
use crate::problem::evaluate::{Datum, Program, Subject};
use crate::problem::selection::Witness;
use crate::template::{Part, Shown};

pub struct Returned<'p> {
    /// A value that this graph cannot give has no program, and is null. The problem has warned of it.
    items: Vec<(&'p str, Option<Program<'p>>)>,
    row_of_node: &'p [u32],
}

fn to_json(value: &Datum) -> Value {
    match *value {
        Datum::Null => Value::Null,
        Datum::Bool(truth) => truth.into(),
        Datum::Int(whole) => whole.into(),
        Datum::Grade(grade) => rounded(grade).into(),
        Datum::Float(number) if number.is_finite() => number.into(),
        Datum::List(ref members) => members.iter().map(to_json).collect(),
        _ => value.to_string().into(),
    }
}

/// A returned value as a table shows it.
pub fn as_text(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        Value::Array(members) => members.iter().map(as_text).collect::<Vec<_>>().join("; "),
        other => other.to_string(),
    }
}

impl<'p> Returned<'p> {
    pub fn new(problem: &Problem<'p>) -> Result<Self> {
        let Problem { graph, template, .. } = *problem;
        let bind = |shown: &'p Shown| {
            let program = Program::of_value(graph, &shown.expression, None, "").ok();
            Ok((shown.name.as_str(), program.map(Program::confirmed).transpose()?))
        };
        let items = template.output.values.iter().map(bind).collect::<Result<_>>()?;
        Ok(Self { items, row_of_node: graph.row_of_node()? })
    }

    pub fn of(&self, image: &[u32], witnesses: &[Option<Witness<'p>>]) -> Map<String, Value> {
        let subject = |part| match part {
            Part::Node(row) => Subject::node(image[row], self.row_of_node),
            Part::Edge(edge) => witnesses[edge].as_ref().map_or(Subject::Missing, Witness::subject),
        };
        let value = |program: &Program<'p>| to_json(&program.value(&subject));
        self.items
            .iter()
            .map(|(name, program)| (name.to_string(), program.as_ref().map_or(Value::Null, value)))
            .collect()
    }
}
