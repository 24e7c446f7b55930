//! What a stored cell is worth as a number or a time, if it is text too.

use super::{DateOrder, DecimalMark, is_integer, number, time};
use crate::value::Value;

impl Value<'_> {
    /// The cell as a number. Text counts if it is one, written with a decimal point. An integer too
    /// long to be exact is rounded.
    pub fn number(self) -> Option<f64> {
        match self {
            Self::Int(whole) => Some(whole as f64),
            Self::Float(number) => Some(number),
            Self::Text(text) => match number(text, DecimalMark::Point) {
                Some(number) => number.number(),
                None => is_integer(text).then(|| text.parse().ok())?,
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
                match orders.map(|order| time(text, order)) {
                    [Some(a), Some(b)] => (a == b).then_some(a),
                    [a, b] => a.or(b),
                }
            }
            _ => None,
        }
    }
}
