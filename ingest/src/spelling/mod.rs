//! Numbers, dates and truth values as people and spreadsheets write them.

mod cell;
mod declared;
mod number;
mod padded;
mod time;

pub use declared::declared;
pub use number::{DecimalMark, is_amount, is_integer, number};
pub use time::{DateOrder, is_zone, time};

/// `true` or `false`, in any letter case.
pub fn truth(text: &str) -> Option<bool> {
    let is = |word: &str| text.eq_ignore_ascii_case(word);
    (is("true") || is("false")).then(|| is("true"))
}

/// Whether `text` says that an edge has a direction, as Gephi and GDF write it.
pub fn direction(text: &str) -> Option<bool> {
    let is = |word: &str| text.eq_ignore_ascii_case(word);
    let is_undirected = is("undirected") || is("mutual") || text == "0";
    truth(text).or((is_undirected || is("directed") || text == "1").then_some(!is_undirected))
}

/// Whether `text` is a date in either order.
pub fn is_time(text: &str) -> bool {
    time(text, DateOrder::DayFirst).or_else(|| time(text, DateOrder::MonthFirst)).is_some()
}

/// Whether `text` stands for a null. Only columns of numbers, dates and truth values ask.
pub fn is_missing(text: &str) -> bool {
    const MARKS: [&str; 12] =
        ["", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n", "%na%", "%null%"];
    MARKS.iter().any(|mark| text.eq_ignore_ascii_case(mark))
}
