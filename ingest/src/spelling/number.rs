//! Numbers, with either decimal mark and with digit groups.

use crate::value::Value;

/// The mark between a number's whole part and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DecimalMark {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// The number that `text` spells. Codes such as `007`, and whole numbers too long to hold
/// exactly, are not numbers.
pub fn number(text: &str, mark: DecimalMark) -> Option<Value<'static>> {
    let is_full_width = |c: char| ('\u{ff01}'..='\u{ff5e}').contains(&c);
    if !text.is_ascii() && text.contains(is_full_width) {
        let narrow = |c: char| {
            char::from_u32(u32::from(c).wrapping_sub(0xfee0))
                .filter(|_| is_full_width(c))
                .unwrap_or(c)
        };
        return number(&text.chars().map(narrow).collect::<String>(), mark);
    }
    let (point, group) = match mark {
        DecimalMark::Point => ('.', ','),
        DecimalMark::Comma => (',', '.'),
    };
    let (negative, digits) = split_sign(text);
    let sign = if negative { -1.0 } else { 1.0 };
    if digits.eq_ignore_ascii_case("inf") || digits.eq_ignore_ascii_case("infinity") {
        return Some(Value::Float(sign * f64::INFINITY));
    }
    let (whole, rest) = digits.split_at(digits.find([point, 'e', 'E']).unwrap_or(digits.len()));
    if whole.len() > 1 && whole.starts_with('0') {
        return None;
    }
    let ungrouped;
    let whole = if whole.bytes().all(|byte| byte.is_ascii_digit()) {
        whole
    } else {
        ungrouped = ungroup(whole, group)?;
        &ungrouped
    };
    if rest.is_empty() {
        let size: i128 = whole.parse().ok()?;
        return i64::try_from(if negative { -size } else { size }).ok().map(Value::Int);
    }
    let size: f64 = if point == '.' && whole.len() + rest.len() == digits.len() {
        digits.parse().ok()?
    } else if rest.contains(group) {
        return None;
    } else {
        format!("{whole}{}", rest.replacen(point, ".", 1)).parse().ok()?
    };
    size.is_finite().then_some(Value::Float(sign * size))
}

/// Whether `text` is a whole number as programs write one, of any length.
pub fn is_integer(text: &str) -> bool {
    let digits = text.strip_prefix('-').unwrap_or(text);
    digits.bytes().all(|byte| byte.is_ascii_digit())
        && (text == "0" || digits.starts_with(|first| first != '0'))
}

/// Whether `text` is a number with a currency or a percent sign, such as `$195.54` or `12 %`.
pub fn is_amount(text: &str) -> bool {
    const SIGNS: [char; 12] = ['$', '€', '£', '¥', '₹', '₩', '₽', '₺', '₪', '₿', '¢', '%'];
    const CODES: [&str; 8] = ["USD", "EUR", "GBP", "JPY", "CHF", "CNY", "CAD", "AUD"];
    let inner = text.trim_matches(['-', '(', ')']);
    let unsigned = inner.strip_prefix(SIGNS).or(inner.strip_suffix(SIGNS));
    let uncoded = || {
        let without = |code| inner.strip_prefix(code)?.strip_prefix(' ');
        CODES.iter().find_map(|code| without(*code).or(inner.strip_suffix(code)))
    };
    unsigned.or_else(uncoded).is_some_and(|digits| {
        [DecimalMark::Point, DecimalMark::Comma]
            .iter()
            .any(|&mark| number(digits.trim(), mark).is_some())
    })
}

/// Accountants write a negative number as `(5)` or `5-`.
fn split_sign(text: &str) -> (bool, &str) {
    let bracketed = || text.strip_prefix('(')?.strip_suffix(')');
    match text.strip_prefix(['-', '\u{2212}']).or_else(bracketed).or(text.strip_suffix('-')) {
        Some(digits) => (true, digits),
        None => (false, text.strip_prefix('+').unwrap_or(text)),
    }
}

/// The digits of `1,234,567` or `1 234 567`, if they are grouped in threes.
fn ungroup(whole: &str, group: char) -> Option<String> {
    let mut digits = String::new();
    for (index, part) in whole.split([group, ' ', '\u{a0}', '\u{202f}', '\'']).enumerate() {
        let fits = if index == 0 { (1..=3).contains(&part.len()) } else { part.len() == 3 };
        if !fits || !part.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        digits.push_str(part);
    }
    Some(digits)
}

#[cfg(test)]
mod tests {
    use super::DecimalMark::{Comma, Point};
    use super::*;

    #[test]
    fn reads_the_usual_spellings() {
        for (text, mark, expected) in [
            ("-9223372036854775808", Point, Value::Int(i64::MIN)),
            ("1,234.5", Point, Value::Float(1234.5)),
            ("1.234,5", Comma, Value::Float(1234.5)),
            ("1\u{a0}234,5", Comma, Value::Float(1234.5)),
            ("1,234", Point, Value::Int(1234)),
            ("1,234", Comma, Value::Float(1.234)),
            ("1,5E+03", Comma, Value::Float(1500.0)),
            ("(2.5)", Point, Value::Float(-2.5)),
            ("\u{2212}7", Point, Value::Int(-7)),
            (".5", Point, Value::Float(0.5)),
            ("４１．５", Point, Value::Float(41.5)),
        ] {
            assert_eq!(number(text, mark), Some(expected), "{text}");
        }
    }

    #[test]
    fn leaves_codes_as_text() {
        for text in ["007", "", "-", "e5", "1,5", "1.2.3", "9223372036854775808", "12e999", "--1"] {
            assert_eq!(number(text, Point), None, "{text}");
        }
    }
}
