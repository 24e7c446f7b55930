//! Dates and clock times as programs write them, with every number padded to its full width.
//!
//! Reading these by position is many times as fast as trying formats. Each function gives what the
//! formats in `time.rs` would, or `None` to leave the text to them.

use chrono::{NaiveDate, NaiveTime};

use super::DateOrder;

#[inline]
fn number(digits: &[u8]) -> Option<u32> {
    let append =
        |number, digit: &u8| digit.is_ascii_digit().then(|| 10 * number + u32::from(digit - b'0'));
    digits.iter().try_fold(0, append)
}

/// `2024-02-01` or `01/02/2024`, with either separator, and the text after it.
#[inline]
pub fn date(text: &str, order: DateOrder) -> Option<(NaiveDate, &str)> {
    let (date, rest) = text.split_at_checked(10)?;
    let date = date.as_bytes();
    let is_separated = |[first, second]: [usize; 2]| {
        matches!([date[first], date[second]], [b'-', b'-'] | [b'/', b'/'])
    };
    let [year, month, day] = match order {
        _ if is_separated([4, 7]) => [0, 5, 8],
        DateOrder::DayFirst if is_separated([2, 5]) => [6, 3, 0],
        DateOrder::MonthFirst if is_separated([2, 5]) => [6, 0, 3],
        _ => return None,
    };
    let (month, day) = (number(&date[month..][..2])?, number(&date[day..][..2])?);
    Some((NaiveDate::from_ymd_opt(number(&date[year..][..4])? as i32, month, day)?, rest))
}

/// `19:09`, `19:09:25` or `19:09:25.5`, and the zone after it.
#[inline]
pub fn clock(text: &str) -> Option<(NaiveTime, &str)> {
    const FRACTION_DIGITS: usize = 9;
    let bytes = text.as_bytes();
    let after = |mark: u8, at: usize| bytes.get(at..)?.strip_prefix(&[mark]);
    let (hour, minute) = (number(bytes.get(..2)?)?, number(after(b':', 2)?.get(..2)?)?);
    let (mut second, mut nanos, mut end) = (0, 0, 5);
    if let Some(rest) = after(b':', end) {
        (second, end) = (number(rest.get(..2)?)?, 8);
        if let Some(rest) = after(b'.', end) {
            let digits = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
            let missing = FRACTION_DIGITS.checked_sub(digits).filter(|_| digits > 0)?;
            (nanos, end) = (number(&rest[..digits])? * 10u32.pow(missing as u32), 9 + digits);
        }
    }
    // Anything else may be AM or PM.
    let is_zone = matches!(
        bytes[end..],
        [] | [b'Z' | b'+' | b'-' | b'[', ..] | [b' ', b'+' | b'-' | b'U', ..]
    );
    Some((
        NaiveTime::from_hms_nano_opt(hour, minute, second, nanos).filter(|_| is_zone)?,
        &text[end..],
    ))
}
