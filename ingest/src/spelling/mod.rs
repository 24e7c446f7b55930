//! Numbers, dates and truth values as people and spreadsheets write them.

mod number;
mod time;

pub use number::{DecimalMark, number};
pub use time::{DateOrder, time};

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
