//! The functions that a condition can call, and the expressions that they stand for.

use std::path::Path;

use gmmf_ingest::internal::{ID_COLUMN, TYPE_COLUMN, nearest_hint, quoted};

use super::shapes::Entry;
use super::tokens::{State, unsupported};
use crate::template::expression::{CalendarField, Expr, Operator};
use crate::template::field_test::{FUZZY_THRESHOLD, FieldTest, Literal};
use crate::template::units;

/// Each function's name, how it is called, and its operator if it is no more than that.
const FUNCTIONS: [(&str, &str, Option<Operator>); 30] = [
    ("abs", "number", Some(Operator::Abs)),
    ("ceil", "number", Some(Operator::Ceil)),
    ("coalesce", "value, ...", Some(Operator::Coalesce)),
    ("date", "value", Some(Operator::Date)),
    ("datetime", "value", Some(Operator::DateTime)),
    ("distance", "place, place", None),
    ("duration", "text", Some(Operator::Duration)),
    ("duration.between", "time, time", None),
    ("exists", "property or edge", None),
    ("floor", "number", Some(Operator::Floor)),
    ("fuzzy", "text, text [, threshold]", None),
    ("geo", "place, place, metres", None),
    ("id", "node", None),
    ("labels", "node", None),
    ("localdatetime", "value", Some(Operator::DateTime)),
    ("near", "value, value, scale", Some(Operator::Near)),
    ("ontology", "node or property, types, table [, decay [, max_steps]]", None),
    ("point", "{latitude: degrees, longitude: degrees}", None),
    ("point.distance", "place, place", None),
    ("round", "number", Some(Operator::Round)),
    ("size", "text or list", Some(Operator::Size)),
    ("sqrt", "number", Some(Operator::Sqrt)),
    ("toFloat", "value", Some(Operator::ToFloat)),
    ("toInteger", "value", Some(Operator::ToInteger)),
    ("toLower", "text", Some(Operator::ToLower)),
    ("toString", "value", Some(Operator::ToString)),
    ("toUpper", "text", Some(Operator::ToUpper)),
    ("trim", "text", Some(Operator::Trim)),
    ("type", "edge", None),
    ("vector", "list, list, scale", Some(Operator::Vector)),
];

const CALENDAR: [(&str, CalendarField); 6] = [
    ("year", CalendarField::Year),
    ("month", CalendarField::Month),
    ("day", CalendarField::Day),
    ("dayOfWeek", CalendarField::DayOfWeek),
    ("hour", CalendarField::Hour),
    ("minute", CalendarField::Minute),
];

pub const MISPLACED_WEIGHT: &str =
    "weight(condition, number) must enclose a whole top-level condition";

pub struct Function {
    name: &'static str,
    arguments: &'static str,
    operator: Option<Operator>,
}

impl Function {
    pub fn named(name: &str) -> Result<Self, String> {
        let found = FUNCTIONS.iter().find(|known| known.0.eq_ignore_ascii_case(name));
        if let Some(&(name, arguments, operator)) = found {
            return Ok(Self { name, arguments, operator });
        }
        Err(match name.to_lowercase().as_str() {
            "count" | "sum" | "avg" | "min" | "max" | "collect" => format!(
                "the aggregation {name}() is not supported here; RETURN can have count(*) or count(DISTINCT node), alone"
            ),
            "all" | "any" | "none" | "single" | "reduce" => {
                format!("the list function {name}() is not supported; test a list with IN")
            }
            "weight" => MISPLACED_WEIGHT.into(),
            _ => unsupported(name).map(str::to_owned).unwrap_or_else(|| {
                let hint = nearest_hint(name, FUNCTIONS.iter().map(|known| known.0));
                format!("the function {} is not supported{hint}", quoted(name))
            }),
        })
    }

    fn misused(&self) -> String {
        format!("write it as {}({})", self.name, self.arguments)
    }

    pub fn call(&self, mut arguments: Vec<Expr>, state: &mut State) -> Result<Expr, String> {
        if let Some(operator) = self.operator {
            let takes_any = operator == Operator::Coalesce && !arguments.is_empty();
            let fits = takes_any || arguments.len() == self.arguments.split(',').count();
            return if fits { Expr::apply(operator, arguments) } else { Err(self.misused()) };
        }
        let distance = |places: &[Expr]| {
            let place = |given: &Expr| {
                if let Expr::Part(part) = given { Expr::place_of(*part) } else { given.clone() }
            };
            Expr::apply(Operator::Distance, places.iter().map(place).collect())
        };
        match (self.name, &arguments[..]) {
            ("distance" | "point.distance", places @ [_, _]) => distance(places),
            ("geo", [_, _, metres]) => {
                let zero = Expr::Literal(Literal::Int(0));
                Expr::apply(Operator::Near, vec![distance(&arguments[..2])?, zero, metres.clone()])
            }
            ("fuzzy", [_, _] | [_, _, _]) => {
                arguments.resize(3, Expr::Literal(Literal::Float(FUZZY_THRESHOLD)));
                Expr::apply(Operator::Fuzzy, arguments)
            }
            ("duration.between", [from, to]) => {
                let times =
                    [to, from].map(|time| Expr::apply(Operator::DateTime, vec![time.clone()]));
                Expr::apply(Operator::Subtract, times.into_iter().collect::<Result<_, _>>()?)
            }
            // What an edge asks of the pattern's own nodes comes before it, joined by AND.
            ("exists", [edge]) if matches!(edge.conjuncts(), [.., Expr::Exists(_)]) => {
                Ok(edge.clone())
            }
            ("exists", [Expr::Property(..)]) => {
                Expr::apply(Operator::Not, vec![Expr::apply(Operator::IsNull, arguments)?])
            }
            ("id", [Expr::Part(part)]) => Ok(Expr::Property(*part, ID_COLUMN.into())),
            ("type", [Expr::Part(part)]) => Ok(Expr::Property(*part, TYPE_COLUMN.into())),
            ("labels", [Expr::Part(part)]) => {
                Expr::apply(Operator::AsList, vec![Expr::Property(*part, TYPE_COLUMN.into())])
            }
            ("ontology", [tested, types, Expr::Literal(table), rest @ ..]) if rest.len() <= 2 => {
                self.ontology(tested, types, table, rest, state)
            }
            _ => Err(self.misused()),
        }
    }

    /// The call of a function that is given a map in braces.
    pub fn call_with_map(&self, entries: Vec<Entry>) -> Result<Expr, String> {
        let value = |key: &str| {
            entries.iter().find(|entry| entry.key == key).map(|entry| entry.value.clone())
        };
        let in_unit = |entry: &Entry| {
            let unit = Expr::Duration(units::microseconds(units::seconds(Some(&entry.key))?));
            Expr::apply(Operator::Multiply, vec![unit, entry.value.clone()])
        };
        match (self.name, value("latitude"), value("longitude")) {
            ("point", Some(latitude), Some(longitude)) if entries.len() == 2 => {
                Expr::apply(Operator::List, vec![latitude, longitude])
            }
            ("duration", ..) => entries.iter().try_fold(Expr::Duration(0), |sum, entry| {
                Expr::apply(Operator::Add, vec![sum, in_unit(entry)?])
            }),
            _ => Err(self.misused()),
        }
    }

    fn ontology(
        &self,
        tested: &Expr,
        types: &Expr,
        table: &Literal,
        rest: &[Expr],
        state: &mut State,
    ) -> Result<Expr, String> {
        let (part, field) = match tested {
            Expr::Part(part) => (*part, TYPE_COLUMN),
            Expr::Property(part, field) => (*part, field.as_str()),
            _ => return Err(self.misused()),
        };
        let types = types.literals().or_else(|| Some(vec![types.literal()?.clone()]));
        let numbers: Option<Vec<f64>> = rest.iter().map(Expr::number).collect();
        let (types, numbers) = types
            .zip(numbers)
            .ok_or_else(|| self.misused() + ", with values and not parameters")?;
        if let Some(steps) = numbers.get(1).filter(|steps| **steps < 0.0 || steps.fract() != 0.0) {
            return Err(format!("max_steps is {steps}, and must be a whole number, 0 or more"));
        }
        let function = state.ontologies.function(
            types.iter().map(Literal::to_string).collect(),
            Path::new(&table.to_string()),
            numbers.first().copied(),
            numbers.get(1).map(|&steps| steps as u32),
            &mut state.template.warnings,
        )?;
        Ok(Expr::Test(part, FieldTest::new(field, function)))
    }
}

/// `of.key`: a property of a node or an edge, or a field of a date.
pub fn member(of: Expr, key: String) -> Result<Expr, String> {
    if let Expr::Part(part) = of {
        return Ok(Expr::Property(part, key));
    }
    match CALENDAR.iter().find(|(name, _)| name.eq_ignore_ascii_case(&key)) {
        Some(&(_, field)) => Expr::apply(Operator::Calendar(field), vec![of]),
        None => Err(format!(
            "the field {} is not supported; a date has {}, and a key with a dot needs backticks",
            quoted(&key),
            CALENDAR.map(|(name, _)| name).join(", ")
        )),
    }
}
