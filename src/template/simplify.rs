//! Builds expressions in their simplest form, and refuses constants that make no sense.
//!
//! A comparison of a property with a value becomes a [`FieldTest`], as in JSON. So it means the same
//! wherever it stands, and can be run over a whole column.

use gmmf_ingest::internal::{Value, quoted};
use regex::Regex;

use super::expression::{Expr, Operator};
use super::field_test::{Bound, FieldTest, Function, Literal, positive, share};
use super::units;

/// Expressions are evaluated by recursion, so their depth is bounded.
pub const MOST_DEPTH: usize = 64;

pub fn too_deep() -> String {
    format!("this is nested more than {MOST_DEPTH} deep; split it up")
}

/// A regular expression that has to match a whole text, as in Cypher.
pub fn whole_text_regex(pattern: &str) -> Result<Regex, String> {
    // Alone first, so that a stray bracket cannot pair with one of ours.
    // The line end closes a comment of `(?x)`, and is otherwise skipped.
    let compiled =
        Regex::new(pattern).and_then(|_| Regex::new(&format!("\\A(?:{pattern}(?x)\n)\\z")));
    compiled.map_err(|cause| {
        let cause = cause.to_string();
        let reason = cause.lines().last().unwrap_or_default().trim_start_matches("error: ");
        format!("{} is no regular expression: {reason}", quoted(pattern))
    })
}

impl Expr {
    /// `operator` applied to as many `operands` as it takes.
    pub fn apply(operator: Operator, operands: Vec<Self>) -> Result<Self, String> {
        check_constants(operator, &operands)?;
        let applied = simpler(operator, &operands)?.unwrap_or(Self::Apply(operator, operands));
        match applied.depth() <= MOST_DEPTH {
            true => Ok(applied),
            false => Err(too_deep()),
        }
    }

    /// The same, with the values that `value_of` knows in the place of their parameters.
    pub fn with_values(&self, value_of: &dyn Fn(&str) -> Option<Self>) -> Result<Self, String> {
        let each = |all: &[Self]| -> Result<Vec<Self>, String> {
            all.iter().map(|one| one.with_values(value_of)).collect()
        };
        Ok(match self {
            Self::Parameter(name) => value_of(name).unwrap_or_else(|| self.clone()),
            Self::Apply(operator, operands) => Self::apply(*operator, each(operands)?)?,
            Self::Exists(edge) => {
                let mut edge = edge.clone();
                edge.asks = [each(&edge.asks[0])?, each(&edge.asks[1])?];
                Self::Exists(edge)
            }
            _ => self.clone(),
        })
    }

    /// Its value, if that is written out. A date is its text.
    pub fn literal(&self) -> Option<&Literal> {
        match self {
            Self::Literal(value) => Some(value),
            Self::Apply(Operator::DateTime, operands) => operands[0].literal(),
            _ => None,
        }
    }

    pub fn number(&self) -> Option<f64> {
        match *self {
            Self::Literal(Literal::Int(whole)) => Some(whole as f64),
            Self::Literal(Literal::Float(number)) => Some(number),
            _ => None,
        }
    }

    /// Its members, if it is a list whose values are all written out.
    pub fn literals(&self) -> Option<Vec<Literal>> {
        let Self::Apply(Operator::List, members) = self else { return None };
        members.iter().map(|member| member.literal().cloned()).collect()
    }
}

fn check_constants(operator: Operator, operands: &[Expr]) -> Result<(), String> {
    match (operator, operands) {
        (Operator::Date | Operator::DateTime, [Expr::Literal(value)]) => {
            let text = value.to_string();
            let remedy = "write it as \"2024-01-31\" or \"2024-01-31T12:00:00Z\"";
            let time = Value::Text(&text).time();
            time.map(drop).ok_or_else(|| format!("{} is no date; {remedy}", quoted(&text)))
        }
        (Operator::Matches, [_, Expr::Literal(Literal::Text(pattern))]) => {
            whole_text_regex(pattern).map(drop)
        }
        (Operator::Matches, [_, pattern])
            if !matches!(pattern, Expr::Parameter(_) | Expr::Null) =>
        {
            Err("`=~` needs its regular expression as a text in quotes, or as a parameter".into())
        }
        (Operator::Near | Operator::Vector, [.., scale]) => {
            let seconds =
                if let Expr::Duration(micros) = scale { Some(*micros as f64 / 1e6) } else { None };
            scale.number().or(seconds).map_or(Ok(()), |scale| positive("scale", scale).map(drop))
        }
        (Operator::Fuzzy, [_, _, threshold]) => {
            threshold.number().map_or(Ok(()), |threshold| share("threshold", threshold).map(drop))
        }
        _ => Ok(()),
    }
}

fn simpler(operator: Operator, operands: &[Expr]) -> Result<Option<Expr>, String> {
    use super::expression::Part::Node;
    use Expr::{Part, Property};
    Ok(match (operator, operands) {
        (Operator::Negate, [Expr::Literal(value)]) => negated(value).map(Expr::Literal),
        (Operator::Negate, [Expr::Duration(micros)]) => micros.checked_neg().map(Expr::Duration),
        // A date that is written with a time keeps it.
        (Operator::Date, [text @ Expr::Literal(_)]) => {
            Some(Expr::Apply(Operator::DateTime, vec![text.clone()]))
        }
        (Operator::Duration, [Expr::Literal(value)]) => {
            let text = value.to_string();
            let remedy = "write it as \"P3D\", \"PT1H30M\" or {days: 3}";
            let micros = units::duration(&text);
            Some(Expr::Duration(
                micros.ok_or_else(|| format!("{} is no duration; {remedy}", quoted(&text)))?,
            ))
        }
        (Operator::Differ, [Part(Node(a)), Part(Node(b))]) if a != b => Some(Expr::TRUE),
        (Operator::Equal, [Part(Node(a)), Part(Node(b))]) if a != b => {
            return Err(
                "two nodes of a pattern are always distinct; give both places one name".into()
            );
        }
        // A test compares text as it is written, but one moment has many spellings.
        (Operator::Equal | Operator::Differ | Operator::In, _) if operands.iter().any(has_date) => {
            None
        }
        (Operator::In, [Property(part, key), list]) => list
            .literals()
            .filter(|values| !values.is_empty())
            .map(|values| Expr::Test(*part, FieldTest::new(key, Function::Exact(values)))),
        (_, [Property(part, key), value] | [value, Property(part, key)]) => {
            let is_above = !matches!(operands[0], Property(..));
            let function = value.literal().and_then(|value| compared(operator, value, is_above));
            function.map(|function| Expr::Test(*part, FieldTest::new(key, function)))
        }
        _ => None,
    })
}

fn has_date(value: &Expr) -> bool {
    matches!(value, Expr::Apply(operator, operands) if *operator == Operator::DateTime || operands.iter().any(has_date))
}

fn negated(value: &Literal) -> Option<Literal> {
    let digits = match value {
        Literal::Float(number) => return Some(Literal::Float(-number)),
        Literal::Int(_) | Literal::Long(_) => value.to_string(),
        _ => return None,
    };
    let signed = digits.strip_prefix('-').map_or_else(|| format!("-{digits}"), str::to_owned);
    Some(signed.parse().map_or(Literal::Long(signed), Literal::Int))
}

/// The function of a comparison. `is_above` is for a property that stands on the right.
fn compared(operator: Operator, value: &Literal, is_above: bool) -> Option<Function> {
    let bound = Some(Bound { value: value.clone(), inclusive: operator == Operator::LessOrEqual });
    let (min, max) = if is_above { (bound, None) } else { (None, bound) };
    match operator {
        Operator::Equal => Some(Function::Exact(vec![value.clone()])),
        Operator::Differ => Some(Function::Differs(value.clone())),
        Operator::Less | Operator::LessOrEqual => {
            Some(Function::Range { min, max, null_passes: false })
        }
        _ => None,
    }
}
