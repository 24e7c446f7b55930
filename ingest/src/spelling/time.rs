//! Dates and times.

use std::sync::LazyLock;

use chrono::{NaiveDate, NaiveTime};
use jiff::tz::{Offset, TimeZoneDatabase};

use super::padded;

/// How to read a date such as 01/02/2024.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DateOrder {
    /// 1 February
    DayFirst,
    /// 2 January
    MonthFirst,
}

const ANY_ORDER: [&str; 8] = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%d.%m.%Y",
    "%d %B %Y",
    "%d-%B-%Y",
    "%B %d, %Y",
    "%B %d %Y",
    "%Y.%m.%d",
];
const CLOCKS: [&str; 4] = ["%I:%M:%S%.f %p", "%I:%M %p", "%H:%M:%S%.f", "%H:%M"];

/// From `1/2/2024` to a long date with nanoseconds, an offset and the longest name of a zone.
const LENGTHS: std::ops::RangeInclusive<usize> = 8..=96;

/// The instant that `text` spells, in microseconds since 1970. An offset wins over a zone's name,
/// and without either the time is in UTC.
pub fn time(text: &str, order: DateOrder) -> Option<i64> {
    if !LENGTHS.contains(&text.len()) {
        return None;
    }
    let (date, rest) = padded::date(text, order).or_else(|| any_date(text, order))?;
    // After a bare date, `-05` or `-0500` is more often the end of a code than an offset.
    let is_zone =
        rest.starts_with(['Z', '[']) || (rest.starts_with(['+', '-']) && rest.contains(':'));
    let (clock, zone) = if rest.is_empty() || is_zone {
        (NaiveTime::MIN, rest)
    } else {
        let rest = rest.trim_start_matches(['T', ' ', ',']);
        padded::clock(rest).or_else(|| any_clock(rest))?
    };
    let local = date.and_time(clock).and_utc().timestamp_micros();
    if zone.is_empty() {
        return Some(local);
    }
    let zone = zone.trim();
    let seconds_east = match zone.strip_suffix(']').and_then(|zone| zone.split_once('[')) {
        Some((written, name)) if written.trim().is_empty() => offset_in(name, local)?,
        Some((written, _)) => offset(written.trim())?,
        // Abbreviations such as CST and IST stand for several zones each.
        None if zone.contains('/') => offset_in(zone, local)?,
        None => offset(zone)?,
    };
    Some(local - seconds_east * 1_000_000)
}

/// The date that `text` starts with, and what follows it.
fn any_date(text: &str, order: DateOrder) -> Option<(NaiveDate, &str)> {
    // A four-digit year tells a date from a version number, and turns most other text away early.
    let has_year =
        |text: &str| text.as_bytes().windows(4).any(|four| four.iter().all(u8::is_ascii_digit));
    if !has_year(text) {
        return None;
    }
    let ordered = match order {
        DateOrder::DayFirst => ["%d/%m/%Y", "%d-%m-%Y"],
        DateOrder::MonthFirst => ["%m/%d/%Y", "%m-%d-%Y"],
    };
    let year_first = text.bytes().skip(1).take(3).all(|byte| byte.is_ascii_digit());
    let mut formats =
        ANY_ORDER.iter().chain(&ordered).filter(|f| f.starts_with("%Y") == year_first);
    let found = formats.find_map(|format| NaiveDate::parse_and_remainder(text, format).ok());
    found.filter(|(_, rest)| has_year(&text[..text.len() - rest.len()]))
}

fn any_clock(text: &str) -> Option<(NaiveTime, &str)> {
    CLOCKS.iter().find_map(|format| NaiveTime::parse_and_remainder(text, format).ok())
}

/// Whether `zone` is an offset or the name of a zone.
pub fn is_zone(zone: &str) -> bool {
    offset_in(zone, 0).is_some()
}

/// The offset that `zone` has when its clocks show `local`. Of two such instants it is the first's.
fn offset_in(zone: &str, local: i64) -> Option<i64> {
    // The rules are built in, so that a file gives the same store on every machine.
    static ZONES: LazyLock<TimeZoneDatabase> = LazyLock::new(TimeZoneDatabase::bundled);
    offset(zone).or_else(|| {
        let shown = Offset::UTC.to_datetime(jiff::Timestamp::from_microsecond(local).ok()?);
        let instant = ZONES.get(zone).ok()?.to_timestamp(shown).ok()?;
        Some((local - instant.as_microsecond()) / 1_000_000)
    })
}

/// Seconds east of Greenwich.
fn offset(zone: &str) -> Option<i64> {
    if matches!(zone, "" | "Z" | "z" | "UTC" | "GMT") {
        return Some(0);
    }
    let digits = zone.strip_prefix(['+', '-'])?.replace(':', "");
    let number = i64::from(digits.parse::<u16>().ok()?);
    let minutes = match digits.len() {
        2 => number * 60,
        4 => number / 100 * 60 + number % 100,
        _ => return None,
    };
    Some(if zone.starts_with('-') { -60 * minutes } else { 60 * minutes })
}

#[cfg(test)]
mod tests {
    use super::*;

    const FIRST_OF_FEBRUARY: i64 = 1_706_745_600_000_000;

    #[test]
    fn every_spelling_gives_the_same_instant() {
        for text in [
            "2024-02-01",
            "2024/2/1",
            "01.02.2024",
            "01/02/2024",
            "1 Feb 2024",
            "February 1, 2024",
            "2024-02-01T00:00:00.000Z",
            "2024-02-01 05:30:00+05:30",
            "2024-01-31T19:00-0500",
            "01/02/2024 12:00 AM",
            "2024-02-01+00:00",
            "2024-02-01T01:00:00+01:00[Europe/Paris]",
            "2024-02-01T00:00:00Z[Asia/Tokyo]",
            "2024-02-01T09:00[Asia/Tokyo]",
            "2024-01-31 19:00:00 America/New_York",
        ] {
            assert_eq!(time(text, DateOrder::DayFirst), Some(FIRST_OF_FEBRUARY), "{text}");
        }
        assert_eq!(time("02/01/2024", DateOrder::MonthFirst), Some(FIRST_OF_FEBRUARY));
    }

    /// `text`, and all that differ from it in one character.
    fn variants(text: &str) -> impl Iterator<Item = String> {
        let changes = ["", "0", "1", "3", "6", "9", "-", "/", ":", ".", " ", "Z", "P", "é"];
        let changed =
            move |at: usize| changes.map(|new| format!("{}{new}{}", &text[..at], &text[at + 1..]));
        (0..text.len()).flat_map(changed).chain([text.to_owned()])
    }

    #[test]
    fn reading_by_position_agrees_with_the_formats() {
        for text in ["2024-02-29T1", "0001/12/31", "01/02/2024 1", "12-11-1999"] {
            for order in [DateOrder::DayFirst, DateOrder::MonthFirst] {
                assert!(padded::date(text, order).is_some());
                for text in variants(text).filter(|text| padded::date(text, order).is_some()) {
                    assert_eq!(padded::date(&text, order), any_date(&text, order), "{text}");
                }
            }
        }
        for text in ["10:30", "23:59:50Z", "01:02:03.123456789+01", "11:00:00.5 UTC", "09:15-PM"] {
            assert!(padded::clock(text).is_some());
            for text in variants(text).filter(|text| padded::clock(text).is_some()) {
                assert_eq!(padded::clock(&text), any_clock(&text), "{text}");
            }
        }
    }

    #[test]
    fn other_text_is_no_date() {
        for text in [
            "1.2.3",
            "2024-13-01",
            "2024-02-01 and more",
            "20240201",
            "10.11.12",
            "13/02/24 10:00:00.123456",
            "2024-02-01-0001",
            "2024-02-01T10:00[Mars/Base]",
        ] {
            assert_eq!(time(text, DateOrder::DayFirst), None, "{text}");
        }
    }
}
