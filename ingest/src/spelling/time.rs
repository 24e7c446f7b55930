//! Dates and times.

use chrono::{NaiveDate, NaiveTime};

/// How to read a date such as 01/02/2024.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, serde::Serialize)]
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

/// The instant that `text` spells, in microseconds since 1970. Without an offset it is in UTC.
pub fn time(text: &str, order: DateOrder) -> Option<i64> {
    // A four-digit year tells a date from a version number, and turns most other text away early.
    let has_year = text.as_bytes().windows(4).any(|four| four.iter().all(u8::is_ascii_digit));
    if !(8..=48).contains(&text.len()) || !has_year {
        return None;
    }
    let ordered = match order {
        DateOrder::DayFirst => ["%d/%m/%Y", "%d-%m-%Y"],
        DateOrder::MonthFirst => ["%m/%d/%Y", "%m-%d-%Y"],
    };
    let year_first = text.bytes().take(4).all(|byte| byte.is_ascii_digit());
    let formats = ANY_ORDER.iter().chain(&ordered).filter(|f| f.starts_with("%Y") == year_first);
    let (date, rest) =
        formats.into_iter().find_map(|format| NaiveDate::parse_and_remainder(text, format).ok())?;
    let (clock, zone) = if rest.is_empty() || rest == "Z" {
        (NaiveTime::MIN, "")
    } else {
        let rest = rest.trim_start_matches(['T', ' ', ',']);
        CLOCKS.iter().find_map(|format| NaiveTime::parse_and_remainder(rest, format).ok())?
    };
    Some(date.and_time(clock).and_utc().timestamp_micros() - offset(zone.trim())? * 1_000_000)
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
        ] {
            assert_eq!(time(text, DateOrder::DayFirst), Some(FIRST_OF_FEBRUARY), "{text}");
        }
        assert_eq!(time("02/01/2024", DateOrder::MonthFirst), Some(FIRST_OF_FEBRUARY));
    }

    #[test]
    fn other_text_is_no_date() {
        for text in ["1.2.3", "2024-13-01", "2024-02-01 and more", "20240201", "10.11.12"] {
            assert_eq!(time(text, DateOrder::DayFirst), None, "{text}");
        }
    }
}
