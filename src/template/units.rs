//! Units of time and of length.

use gmmf_ingest::internal::quoted;

const DAY: f64 = 86_400.0;
const TIME: [(&[&str], f64); 8] = [
    (&["millisecond", "ms"], 1e-3),
    (&["second", "sec", "s"], 1.0),
    (&["minute", "min"], 60.0),
    (&["hour", "hr", "h"], 3600.0),
    (&["day", "d"], DAY),
    (&["week", "w"], 7.0 * DAY),
    (&["month"], 365.25 / 12.0 * DAY),
    (&["year", "yr", "y"], 365.25 * DAY),
];
const LENGTH: [(&[&str], f64); 5] = [
    (&["metre", "meter", "m"], 1.0),
    (&["kilometre", "kilometer", "km"], 1000.0),
    (&["mile", "mi"], 1609.344),
    (&["nautical mile", "nmi"], 1852.0),
    (&["foot", "feet", "ft"], 0.3048),
];

fn convert(unit: &str, table: &[(&[&str], f64)]) -> Result<f64, String> {
    let lower = unit.trim().to_lowercase().replace('_', " ");
    let singular = lower.strip_suffix('s').filter(|singular| singular.len() > 1).unwrap_or(&lower);
    let found = table.iter().find(|(names, _)| names.contains(&singular)).map(|(_, size)| *size);
    let known = || table.iter().map(|(names, _)| names[0]).collect::<Vec<_>>().join(", ");
    found.ok_or_else(|| format!("the unit {} is unknown; use one of {}", quoted(unit), known()))
}

/// Seconds in one `unit`; without one, in a day.
pub fn seconds(unit: Option<&str>) -> Result<f64, String> {
    unit.map_or(Ok(DAY), |unit| convert(unit, &TIME))
}

/// Metres in one `unit`; without one, 1.
pub fn metres(unit: Option<&str>) -> Result<f64, String> {
    unit.map_or(Ok(1.0), |unit| convert(unit, &LENGTH))
}

/// Durations and times are held in whole microseconds.
pub fn microseconds(seconds: f64) -> i64 {
    (seconds * 1e6).round() as i64
}

/// The microseconds of a duration such as `P3DT12H` or `3 days 12 hours`.
pub fn duration(text: &str) -> Option<i64> {
    let span: jiff::Span = text.parse().ok()?;
    let calendar = [
        (i64::from(span.get_years()), "year"),
        (span.get_months().into(), "month"),
        (span.get_weeks().into(), "week"),
        (span.get_days().into(), "day"),
        (span.get_hours().into(), "hour"),
        (span.get_minutes(), "minute"),
        (span.get_seconds(), "second"),
        (span.get_milliseconds(), "millisecond"),
    ];
    let finer = span.get_microseconds().checked_add(span.get_nanoseconds() / 1000)?;
    calendar.into_iter().try_fold(finer, |sum, (count, unit)| {
        sum.checked_add(count.checked_mul(microseconds(convert(unit, &TIME).ok()?))?)
    })
}
