//! Numbers, dates and truth values as people and spreadsheets write them.

mod declared;
mod number;
mod time;

pub use declared::declared;
pub use number::{DecimalMark, is_amount, is_integer, number};
pub use time::{DateOrder, is_zone, time};

/// `true` or `false`, in any letter case.
pub fn truth(text: &str) -> Option<bool> {
    let is = |word: &str| text.eq_ignore_ascii_case(word);
    (is("true") || is("false")).then(|| is("true"))
}

/// Whether `text` stands for a null. Only columns of numbers, dates and truth values ask.
pub fn is_missing(text: &str) -> bool {
    const MARKS: [&str; 12] =
        ["", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n", "%na%", "%null%"];
    MARKS.iter().any(|mark| text.eq_ignore_ascii_case(mark))
}
