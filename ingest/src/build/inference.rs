//! What the text in a column stands for, judged on all of its cells.
//!
//! A cell that does not fit the verdict is stored as the text that it was, so nothing is lost.

use arrow::array::Array;

use crate::error::{Result, bad_input};
use crate::names::quoted;
use crate::options::TextOptions;
use crate::source::{Heading, Reading, cells};
use crate::spelling::{self, DateOrder, DecimalMark};
use crate::value::Value;

#[derive(Clone, Copy, PartialEq)]
pub enum Spelling {
    Number(DecimalMark),
    Time(DateOrder),
    Truth,
}

/// Rivals stand next to each other.
const SPELLINGS: [Spelling; 5] = [
    Spelling::Number(DecimalMark::Point),
    Spelling::Number(DecimalMark::Comma),
    Spelling::Time(DateOrder::DayFirst),
    Spelling::Time(DateOrder::MonthFirst),
    Spelling::Truth,
];

impl Spelling {
    pub fn read(self, text: &str) -> Option<Value<'static>> {
        match self {
            Self::Number(mark) => spelling::number(text, mark),
            Self::Time(order) => spelling::time(text, order).map(Value::Time),
            Self::Truth => spelling::truth(text).map(Value::Bool),
        }
    }
}

/// What to say of a column that its file declares to be text, if its first cells are amounts.
pub fn warning_of_declared_amounts(
    heading: &Heading,
    array: &dyn Array,
    place: &dyn Fn(usize) -> String,
) -> Option<String> {
    /// Enough to outvote a stray `100%`, and too few to cost anything.
    const CELLS_JUDGED: usize = 64;
    if heading.reading != Reading::AsTyped {
        return None;
    }
    let (first, mut tally) = (array.slice(0, array.len().min(CELLS_JUDGED)), Tally::default());
    cells::for_each_value(&first, heading.reading, |row, value| {
        if let Value::Text(text) = value {
            tally.count(text, || place(row));
        }
    });
    tally.warning_of_amounts(&heading.name)
}

#[derive(Clone, Default)]
pub struct Tally {
    cells: u64,
    fits: [u64; 5],
    /// A number, and a date, that rival spellings read differently, each with its place.
    ambiguous: [Option<(String, String)>; 2],
    /// Cells such as `$195.54`, and the first of them with its place.
    amounts: u64,
    first_amount: Option<(String, String)>,
}

impl Tally {
    pub fn count(&mut self, text: &str, place: impl Fn() -> String) {
        if spelling::is_missing(text) {
            return;
        }
        self.cells += 1;
        // No text is both a number and a date, so the likelier is tried first.
        let has_dates = self.fits[2] + self.fits[3] > self.fits[0] + self.fits[1];
        for pair in if has_dates { [1, 0] } else { [0, 1] } {
            let first = SPELLINGS[2 * pair].read(text);
            let leaves_no_doubt = if pair == 0 {
                !text.contains(['.', ','])
            } else {
                text.bytes().take(4).all(|byte| byte.is_ascii_digit())
            };
            let second = if leaves_no_doubt { first } else { SPELLINGS[2 * pair + 1].read(text) };
            self.fits[2 * pair] += u64::from(first.is_some());
            self.fits[2 * pair + 1] += u64::from(second.is_some());
            if first.zip(second).is_some_and(|(first, second)| first != second) {
                self.ambiguous[pair].get_or_insert_with(|| (text.to_owned(), place()));
            }
            if first.or(second).is_some() {
                return;
            }
        }
        self.fits[4] += u64::from(spelling::truth(text).is_some());
        if spelling::is_amount(text) {
            self.amounts += 1;
            self.first_amount.get_or_insert_with(|| (text.to_owned(), place()));
        }
    }

    pub fn add(&mut self, later: &Self) {
        self.cells += later.cells;
        self.amounts += later.amounts;
        self.first_amount = self.first_amount.take().or_else(|| later.first_amount.clone());
        self.fits.iter_mut().zip(later.fits).for_each(|(total, count)| *total += count);
        for (example, later) in self.ambiguous.iter_mut().zip(&later.ambiguous) {
            *example = example.take().or_else(|| later.clone());
        }
    }

    /// What to say of a column that stays text, if it is one of amounts.
    pub fn warning_of_amounts(&self, column: &str) -> Option<String> {
        let quantities = self.amounts + self.fits[0].max(self.fits[1]);
        let (text, place) = self.first_amount.as_ref().filter(|_| 2 * quantities > self.cells)?;
        Some(format!(
            "column {0} holds amounts such as {1} at {place}, which are kept as text and cannot be \
             compared as numbers; remove the currency or percent signs, or pass --keep-text {0}",
            quoted(column),
            quoted(text)
        ))
    }

    /// The spelling that most cells have, if there is one.
    pub fn verdict(
        &self,
        column: &str,
        semicolons: bool,
        options: &TextOptions,
    ) -> Result<Option<Spelling>> {
        let allowed = |at: &usize| match SPELLINGS[*at] {
            Spelling::Number(mark) => options.decimal.is_none_or(|chosen| chosen == mark),
            Spelling::Time(order) => options.dates.is_none_or(|chosen| chosen == order),
            Spelling::Truth => true,
        };
        let best = (0..SPELLINGS.len()).rev().filter(allowed).max_by_key(|&at| self.fits[at]);
        let Some(best) = best.filter(|&at| 2 * self.fits[at] > self.cells) else { return Ok(None) };
        let tied = best < 4 && allowed(&(best ^ 1)) && self.fits[best ^ 1] == self.fits[best];
        // Between commas or tabs, 1.234 is taken as programs write it.
        let in_doubt =
            |(text, _): &&(String, String)| tied && (best >= 2 || semicolons || text.contains(','));
        match self.ambiguous.get(best / 2).and_then(Option::as_ref).filter(in_doubt) {
            Some((text, place)) => {
                let flags = if best < 2 {
                    "--decimal point or --decimal comma"
                } else {
                    "--dates day-first or --dates month-first"
                };
                let problem = format!(
                    "{} can be read in two ways; pass {flags}, or --keep-text {}",
                    quoted(text),
                    quoted(column)
                );
                Err(bad_input(format!("{place}, column {}", quoted(column)), problem))
            }
            None => Ok(Some(SPELLINGS[best])),
        }
    }
}
