//! Turns assignments into matches as users read them, distinct, ranked and itemised, and saves those.

mod best;
mod describe;
pub(crate) mod files;
mod groups;

pub(crate) mod returned;
pub(crate) mod run;
pub(crate) mod tables;
mod unmet;
pub(crate) mod writer;

pub(crate) use best::Best;
pub(crate) use describe::Describer;
pub(crate) use groups::assign_groups;

/// Rounds away the noise of summation, so that equal scores compare equal and print well.
pub(crate) fn rounded(number: f64) -> f64 {
    // Thirteen digits would round a whole edge out of a score with a large λ.
    let text = if number.abs() < 1e10 { format!("{number:.12e}") } else { format!("{number:.2}") };
    text.parse().unwrap_or(number) + 0.0
}
