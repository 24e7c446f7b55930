//! What kind of value an expression has, as far as the kinds of the store's columns tell.
//!
//! Cypher makes a null of a comparison between a date and a number, and so finds nothing, silently.
//! Here that is an error.

use crate::template::{Literal, Operator};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// It depends on the cell. Text may spell a number or a date, so it is of this kind too.
    Any,
    Boolean,
    Grade,
    Number,
    Time,
    Duration,
    Node,
    Edge,
}

impl Kind {
    pub fn of_column(kind: &str) -> Self {
        match kind {
            "number" => Self::Number,
            "timestamp" => Self::Time,
            "boolean" => Self::Boolean,
            _ => Self::Any,
        }
    }

    pub fn of_literal(value: &Literal) -> Self {
        match value {
            Literal::Bool(_) => Self::Boolean,
            Literal::Int(_) | Literal::Float(_) => Self::Number,
            _ => Self::Any,
        }
    }

    fn noun(self) -> &'static str {
        match self {
            Self::Any => "a value",
            Self::Boolean => "true or false",
            Self::Grade | Self::Number => "a number",
            Self::Time => "a date",
            Self::Duration => "a duration",
            Self::Node => "a node",
            Self::Edge => "an edge",
        }
    }

    pub fn check_is_condition(self) -> Result<(), String> {
        match self {
            Self::Any | Self::Boolean | Self::Grade => Ok(()),
            _ => Err(format!("{} is no condition; compare it with something", self.noun())),
        }
    }

    /// The kind of `operator` applied to values of these kinds.
    pub fn of(operator: Operator, operands: &[Self]) -> Result<Self, String> {
        use Operator as O;
        let is_identity = matches!(operator, O::Equal | O::Differ) && operands[0] == operands[1];
        if let Some(part) =
            operands.iter().find(|kind| matches!(kind, Self::Node | Self::Edge) && !is_identity)
        {
            return Err(format!("{} is no value; name one of its properties", part.noun()));
        }
        let plain = |index: usize| {
            if operands[index] == Self::Grade { Self::Number } else { operands[index] }
        };
        let graded =
            |otherwise| if operands.contains(&Self::Grade) { Self::Grade } else { otherwise };
        Ok(match operator {
            O::And | O::Or | O::Xor | O::Not => {
                operands.iter().try_for_each(|kind| kind.check_is_condition())?;
                graded(Self::Boolean)
            }
            O::Equal | O::Differ | O::Less | O::LessOrEqual => match (plain(0), plain(1)) {
                (a, b) if a == b || a == Self::Any || b == Self::Any => Self::Boolean,
                (a, b) => return Err(mismatch(a, "compared with", b)),
            },
            O::In | O::IsNull | O::StartsWith | O::EndsWith | O::Contains | O::Matches => {
                Self::Boolean
            }
            O::Add | O::Subtract | O::Multiply | O::Divide | O::Remainder | O::Power => {
                arithmetic(operator, plain(0), plain(1))?
            }
            O::Negate | O::Abs => arithmetic(O::Multiply, plain(0), Self::Number)?,
            O::Date | O::DateTime | O::Calendar(_) if plain(0) == Self::Number => {
                return Err(
                    "it holds no dates, and a number's unit is not known; ingest it as dates"
                        .into(),
                );
            }
            O::Date | O::DateTime => Self::Time,
            O::Duration => Self::Duration,
            O::Near => {
                let apart = arithmetic(O::Subtract, plain(0), plain(1))?;
                Self::of(O::Less, &[apart, plain(2)]).map(|_| Self::Grade)?
            }
            O::Fuzzy | O::Vector => Self::Grade,
            O::Coalesce => graded(Self::Any),
            O::List | O::AsList | O::ToLower | O::ToUpper | O::Trim | O::ToString => Self::Any,
            O::Round
            | O::Floor
            | O::Ceil
            | O::Sqrt
            | O::Size
            | O::ToInteger
            | O::ToFloat
            | O::Calendar(_)
            | O::Distance => Self::Number,
        })
    }
}

fn arithmetic(operator: Operator, left: Kind, right: Kind) -> Result<Kind, String> {
    use Kind::{Any, Duration, Number, Time};
    use Operator::{Add, Divide, Multiply, Subtract};
    Ok(match (operator, left, right) {
        (_, Any, _) | (_, _, Any) => Any,
        (_, Number, Number) | (Divide, Duration, Duration) => Number,
        (Add | Subtract, Time, Duration) | (Add, Duration, Time) => Time,
        (Subtract, Time, Time)
        | (Add | Subtract, Duration, Duration)
        | (Multiply | Divide, Duration, Number)
        | (Multiply, Number, Duration) => Duration,
        _ => return Err(mismatch(left, "combined in this way with", right)),
    })
}

fn mismatch(left: Kind, verb: &str, right: Kind) -> String {
    let remedy = match [left, right].contains(&Kind::Number)
        && [Kind::Time, Kind::Duration].iter().any(|kind| [left, right].contains(kind))
    {
        true => {
            "; dates take durations such as duration(\"P3D\"), and a column of numbers takes numbers"
        }
        false => "",
    };
    format!("{} cannot be {verb} {}{remedy}", left.noun(), right.noun())
}
