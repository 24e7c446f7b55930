//! One cell of an attribute column.

use std::fmt::{self, Display};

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
