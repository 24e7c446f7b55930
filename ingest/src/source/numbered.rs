//! The nodes of formats that only count them.

use std::ops::Range;
use std::path::Path;

use super::text_batch::{RowSource, TextBatch, text_part};
use super::{Declared, Heading, Reading, Table};
use crate::error::Result;

/// A node for each of `numbers`, whose id is `prefix` and the number.
pub fn nodes(path: &Path, prefix: &'static str, numbers: Range<u64>) -> Table {
    let headings = vec![Heading::new("id", Reading::AsTyped)];
    let part = text_part(1, move || Ok(Numbers { prefix, numbers: numbers.clone() }));
    Table::new(path, headings, Declared::leading_keys(1), vec![part])
}

struct Numbers {
    prefix: &'static str,
    numbers: Range<u64>,
}

impl RowSource for Numbers {
    fn next_row(&mut self, batch: &mut TextBatch) -> Result<bool> {
        let Some(number) = self.numbers.next() else { return Ok(false) };
        batch.push(number, [&*format!("{}{number}", self.prefix)]);
        Ok(true)
    }
}
