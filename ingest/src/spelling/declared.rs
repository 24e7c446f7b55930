//! Values whose type the file declares, in XML Schema's names or a programming language's.

use super::{DecimalMark, number, truth};
use crate::value::Value;

const TEXT: [&str; 11] = [
    "string",
    "normalizedstring",
    "token",
    "language",
    "name",
    "ncname",
    "anyuri",
    "hexbinary",
    "base64binary",
    "langstring",
    "char",
];
const NUMBERS: [&str; 17] = [
    "integer",
    "int",
    "long",
    "short",
    "byte",
    "nonnegativeinteger",
    "positiveinteger",
    "nonpositiveinteger",
    "negativeinteger",
    "unsignedlong",
    "unsignedint",
    "unsignedshort",
    "unsignedbyte",
    "gyear",
    "decimal",
    "double",
    "float",
];

/// What `text` stands for, given the name of its type. What does not fit the type stays text, and so
/// does an integer too long to be exact. NaN is null.
pub fn declared<'a>(kind: &str, text: &'a str) -> Option<Value<'a>> {
    let is = |kinds: &[&str]| kinds.iter().any(|own| own.eq_ignore_ascii_case(kind));
    let bare = text.trim();
    let typed = if is(&TEXT) {
        None
    } else if is(&["boolean", "bool"]) {
        truth(bare).or(matches!(bare, "0" | "1").then(|| bare == "1")).map(Value::Bool)
    } else if is(&NUMBERS) {
        let is_whole =
            bare.trim_start_matches(['+', '-']).bytes().all(|byte| byte.is_ascii_digit());
        match bare.parse::<f64>() {
            Ok(number) if number.is_nan() => return None,
            Ok(_) if is_whole => bare.parse().ok().map(Value::Int),
            parsed => parsed.ok().map(Value::Float),
        }
    } else {
        let time = || Value::Text(bare).time().map(Value::Time);
        number(bare, DecimalMark::Point).or_else(time).or(truth(bare).map(Value::Bool))
    };
    typed.or(Some(Value::Text(text)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_type_decides_however_the_value_is_padded() {
        for (kind, text, expected) in [
            ("integer", " 007 ", Some(Value::Int(7))),
            ("decimal", "+0042.5", Some(Value::Float(42.5))),
            ("double", "-INF", Some(Value::Float(f64::NEG_INFINITY))),
            ("double", "NaN", None),
            ("boolean", "1", Some(Value::Bool(true))),
            ("date", "1970-01-02+01:00", Some(Value::Time(23 * 3_600_000_000))),
            ("dateTime", "+1970-01-01T00:00:01Z", Some(Value::Time(1_000_000))),
            ("token", "7", Some(Value::Text("7"))),
            ("integer", "seven", Some(Value::Text("seven"))),
            ("integer", "25000000000000000001", Some(Value::Text("25000000000000000001"))),
        ] {
            assert_eq!(declared(kind, text), expected, "{text} as {kind}");
        }
    }
}
