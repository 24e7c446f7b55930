//! The values of expressions, and how two of them compare.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt::{self, Display};

use gmmf_ingest::internal::{Value, truth};

use crate::template::Literal;

/// In microseconds.
pub const DAY: i64 = 86_400_000_000;

#[derive(Clone, Debug, PartialEq)]
pub enum Datum<'a> {
    Null,
    Bool(bool),
    /// True in part, from 0 to 1.
    Grade(f64),
    Int(i64),
    Float(f64),
    /// Microseconds since 1970.
    Time(i64),
    /// Microseconds.
    Duration(i64),
    Text(Cow<'a, str>),
    List(Vec<Datum<'a>>),
}

impl<'a> From<Value<'a>> for Datum<'a> {
    #[inline]
    fn from(cell: Value<'a>) -> Self {
        match cell {
            Value::Bool(truth) => Self::Bool(truth),
            Value::Int(whole) => Self::Int(whole),
            Value::Float(number) => Self::Float(number),
            Value::Time(micros) => Self::Time(micros),
            Value::Text(text) => Self::Text(text.into()),
            Value::List(list) => Self::of_texts(list.members()),
        }
    }
}

impl<'a> From<&'a Literal> for Datum<'a> {
    fn from(value: &'a Literal) -> Self {
        match value {
            Literal::Bool(truth) => Self::Bool(*truth),
            Literal::Int(whole) => Self::Int(*whole),
            Literal::Float(number) => Self::Float(*number),
            Literal::Text(text) | Literal::Long(text) => Self::Text(text.into()),
            Literal::DefaultLabel => Self::Text(value.to_string().into()),
        }
    }
}

impl From<Option<bool>> for Datum<'_> {
    #[inline]
    fn from(truth: Option<bool>) -> Self {
        truth.map_or(Self::Null, Self::Bool)
    }
}

impl<'a> Datum<'a> {
    pub fn of_texts(texts: impl Iterator<Item = &'a str>) -> Self {
        Self::List(texts.map(|text| Self::Text(text.into())).collect())
    }

    /// A truth that may be partial.
    #[inline]
    pub fn of_grade(grade: Option<f64>) -> Self {
        match grade {
            None => Self::Null,
            Some(whole @ (0.0 | 1.0)) => Self::Bool(whole == 1.0),
            Some(grade) => Self::Grade(grade),
        }
    }

    pub fn into_owned(self) -> Datum<'static> {
        match self {
            Self::Null => Datum::Null,
            Self::Bool(truth) => Datum::Bool(truth),
            Self::Grade(grade) => Datum::Grade(grade),
            Self::Text(text) => Datum::Text(text.into_owned().into()),
            Self::List(members) => Datum::List(members.into_iter().map(Self::into_owned).collect()),
            quantity => quantity.as_quantity(),
        }
    }

    /// How true it is. `None` if that is unknown.
    #[inline]
    pub fn grade(&self) -> Option<f64> {
        match self {
            Self::Bool(truth) => Some(f64::from(*truth)),
            Self::Grade(grade) => Some(*grade),
            Self::Text(text) => truth(text).map(f64::from),
            _ => None,
        }
    }

    #[inline]
    pub fn number(&self) -> Option<f64> {
        match self {
            Self::Int(whole) => Some(*whole as f64),
            Self::Float(number) | Self::Grade(number) => Some(*number),
            Self::Text(text) => Value::Text(text).number(),
            _ => None,
        }
    }

    pub fn time(&self) -> Option<i64> {
        match self {
            Self::Time(micros) => Some(*micros),
            Self::Text(text) => Value::Text(text).time(),
            _ => None,
        }
    }

    /// Its place on a line: a number, or seconds.
    pub fn magnitude(&self) -> Option<f64> {
        let micros = || if let Self::Duration(micros) = self { Some(*micros) } else { self.time() };
        self.number().or_else(|| Some(micros()? as f64 / 1e6))
    }

    /// A text as the number or the date that it spells, as tables often hold those as text.
    pub fn as_quantity(&self) -> Datum<'static> {
        match *self {
            Self::Int(whole) => Datum::Int(whole),
            Self::Time(micros) => Datum::Time(micros),
            Self::Duration(micros) => Datum::Duration(micros),
            _ => match (self, self.number()) {
                (Self::Text(text), Some(number)) => {
                    text.parse().map_or(Datum::Float(number), Datum::Int)
                }
                (_, Some(number)) => Datum::Float(number),
                (_, None) => self.time().map_or(Datum::Null, Datum::Time),
            },
        }
    }

    /// The members of a list. Any other value is its own only member.
    #[inline]
    pub fn members(&self) -> &[Self] {
        if let Self::List(members) = self { members } else { std::slice::from_ref(self) }
    }

    /// `None` for a null, a NaN, and values of kinds that have no order between them.
    #[inline]
    pub fn order(&self, other: &Datum) -> Option<Ordering> {
        match (self, other) {
            (Self::Int(a), Datum::Int(b))
            | (Self::Time(a), Datum::Time(b))
            | (Self::Duration(a), Datum::Duration(b)) => Some(a.cmp(b)),
            (Self::Text(a), Datum::Text(b)) => Some(a.cmp(b)),
            (Self::Bool(a), Datum::Bool(b)) => Some(a.cmp(b)),
            (Self::Text(_), Datum::Bool(_)) | (Self::Bool(_), Datum::Text(_)) => {
                self.grade()?.partial_cmp(&other.grade()?)
            }
            (Self::Text(_), _) => self.as_quantity().order(other),
            (_, Datum::Text(_)) => self.order(&other.as_quantity()),
            _ => self.number()?.partial_cmp(&other.number()?),
        }
    }

    /// Values of different kinds are unequal. A list equals a single value if one of its members does.
    pub fn equals(&self, other: &Datum) -> Option<bool> {
        match (self, other) {
            (Self::Null, _) | (_, Datum::Null) => None,
            (Self::Float(number), _) | (_, Datum::Float(number)) if number.is_nan() => None,
            (Self::List(a), Datum::List(b)) if a.len() != b.len() => Some(false),
            (Self::List(a), Datum::List(b)) => {
                any_of(a.iter().zip(b).map(|(a, b)| Some(!a.equals(b)?))).map(|differs| !differs)
            }
            (Self::List(members), _) => any_of(members.iter().map(|member| member.equals(other))),
            (_, Datum::List(_)) => other.equals(self),
            _ => Some(self.order(other) == Some(Ordering::Equal)),
        }
    }
}

/// True if one is, and otherwise unknown if one is.
#[inline]
pub fn any_of(truths: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    let mut is_known = true;
    for truth in truths {
        match truth {
            Some(true) => return truth,
            Some(false) => {}
            None => is_known = false,
        }
    }
    is_known.then_some(false)
}

impl Display for Datum<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => Ok(()),
            Self::Bool(truth) => truth.fmt(f),
            Self::Int(whole) => whole.fmt(f),
            Self::Float(number) | Self::Grade(number) => number.fmt(f),
            Self::Time(micros) => Value::Time(*micros).fmt(f),
            Self::Duration(micros) => {
                let rest = jiff::SignedDuration::from_micros(*micros % DAY).abs().to_string();
                let sign = if *micros < 0 { "-" } else { "" };
                match ((micros / DAY).abs(), micros % DAY) {
                    (0, _) => write!(f, "{sign}{rest}"),
                    (days, 0) => write!(f, "{sign}P{days}D"),
                    (days, _) => write!(f, "{sign}P{days}D{}", &rest[1..]),
                }
            }
            Self::Text(text) => f.write_str(text),
            Self::List(members) => {
                f.write_str(&members.iter().map(Self::to_string).collect::<Vec<_>>().join("; "))
            }
        }
    }
}
