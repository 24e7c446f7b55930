//! One cell of an attribute column.

use std::fmt::{self, Display};

use crate::spelling::{self, DateOrder, DecimalMark};

/// Ends each member of a list. It cannot occur in UTF-8.
const MEMBER_END: u8 = 0xFF;

/// A cell that is not null.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value<'a> {
    /// True or false.
    Bool(bool),
    /// A whole number.
    Int(i64),
    /// A number that is not NaN.
    Float(f64),
    /// Microseconds since 1970, in UTC.
    Time(i64),
    /// Text.
    Text(&'a str),
    /// Several texts.
    List(List<'a>),
}

/// The members of a list cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct List<'a>(pub(crate) &'a [u8]);

impl<'a> List<'a> {
    pub(crate) fn push_member(encoded: &mut Vec<u8>, member: &str) {
        encoded.extend_from_slice(member.as_bytes());
        encoded.push(MEMBER_END);
    }

    /// The members, in order.
    pub fn members(self) -> impl Iterator<Item = &'a str> {
        let pieces = self.0.split_inclusive(|&byte| byte == MEMBER_END);
        pieces.filter_map(|piece| str::from_utf8(&piece[..piece.len() - 1]).ok())
    }
}

impl Value<'_> {
    /// The cell as a number. Text counts if it is one, written with a decimal point. An integer too
    /// long to be exact is rounded.
    pub fn number(self) -> Option<f64> {
        match self {
            Self::Int(whole) => Some(whole as f64),
            Self::Float(number) => Some(number),
            Self::Text(text) => match spelling::number(text, DecimalMark::Point) {
                Some(number) => number.number(),
                None => spelling::is_integer(text).then(|| text.parse().ok())?,
            },
            _ => None,
        }
    }

    /// The cell in microseconds since 1970. Text counts if it spells one date only.
    pub fn time(self) -> Option<i64> {
        match self {
            Self::Time(micros) => Some(micros),
            Self::Text(text) => {
                let orders = [DateOrder::DayFirst, DateOrder::MonthFirst];
                match orders.map(|order| spelling::time(text, order)) {
                    [Some(a), Some(b)] => (a == b).then_some(a),
                    [a, b] => a.or(b),
                }
            }
            _ => None,
        }
    }
}

impl Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Bool(truth) => truth.fmt(f),
            Self::Int(whole) => whole.fmt(f),
            Self::Float(number) => number.fmt(f),
            Self::Time(micros) => match chrono::DateTime::from_timestamp_micros(micros) {
                Some(time) => time.format("%Y-%m-%dT%H:%M:%S%.fZ").fmt(f),
                None => write!(f, "{micros} microseconds after 1970"),
            },
            Self::Text(text) => f.write_str(text),
            Self::List(list) => f.write_str(&list.members().collect::<Vec<_>>().join("; ")),
        }
    }
}
