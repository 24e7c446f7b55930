//! The one way in which a layout is decided: it is known, announced as a guess, or refused.

use std::path::Path;

use crate::error::{Result, bad_input};
use crate::names::listed;

/// How many rows an error shows.
const ROWS_SHOWN: usize = 3;

pub enum Verdict<T> {
    /// A flag or the file says so, or the content leaves no doubt. Nothing is said.
    Sure(T),
    /// `guess` completes "guessed that ...", and `remedy` names the flags that override it.
    Likely {
        value: T,
        guess: String,
        remedy: String,
    },
    Unsure {
        problem: String,
        remedy: String,
    },
}

impl<T> Verdict<T> {
    /// `value`, as a guess unless `is_sure`.
    pub fn of(value: T, is_sure: bool, guess: String, remedy: impl Into<String>) -> Self {
        if is_sure {
            Self::Sure(value)
        } else {
            Self::Likely { value, guess, remedy: remedy.into() }
        }
    }

    /// The value, with a warning if it is a guess; or else an error that shows the first `rows`.
    pub fn settle<'a>(
        self,
        file: &Path,
        rows: impl IntoIterator<Item = &'a [String]>,
        warnings: &mut Vec<String>,
    ) -> Result<T> {
        match self {
            Self::Sure(value) => Ok(value),
            Self::Likely { value, guess, remedy } => {
                warnings
                    .push(format!("{}: guessed that {guess}; if not, {remedy}", file.display()));
                Ok(value)
            }
            Self::Unsure { problem, remedy } => {
                let shown =
                    rows.into_iter().take(ROWS_SHOWN).map(|row| format!("\n  {}", listed(row)));
                Err(bad_input(
                    file.display(),
                    format!("{problem}; {remedy}{}", shown.collect::<String>()),
                ))
            }
        }
    }
}
