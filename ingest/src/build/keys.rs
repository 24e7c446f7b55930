//! A batch's keys, which are its ids or its endpoints: checked, and spilled by partition.

use super::id_table::hash;
use super::plan::TablePlan;
use crate::error::{Result, bad_input};
use crate::limits::ID_BYTES;
use crate::names::quoted;
use crate::source::{Batch, Reading, cells};
use crate::spill::{BlockFile, PARTITIONS, SplitBuckets, SplitSpill};
use crate::value::Value;

/// The rows that have a null key, ascending, if they `may_be_skipped`. A key that cannot serve as
/// an id is an error.
pub fn rows_without_key(
    batch: &Batch,
    plan: &TablePlan,
    may_be_skipped: bool,
) -> Result<Vec<usize>> {
    // Each is a row, a column, and what is wrong unless the key is null.
    let mut faults = Vec::new();
    for (&column, prefix) in plan.roles.keys.iter().zip(&plan.prefixes) {
        let longest = (ID_BYTES.most as usize).saturating_sub(prefix.len());
        let array = &batch.arrays[column];
        if cells::are_all_short_texts(array, longest) {
            continue;
        }
        let null = |row| (row, column, None);
        let mut next = 0;
        cells::for_each_value(array, Reading::AsTyped, |row, value| {
            faults.extend((std::mem::replace(&mut next, row + 1)..row).map(null));
            match unfit_as_id(value, longest) {
                Some(problem) => faults.push((row, column, Some(problem))),
                None if value == Value::Text("") => faults.push(null(row)),
                None => {}
            }
        });
        faults.extend((next..batch.rows).map(null));
    }
    faults.sort_unstable();
    let fatal = faults.iter().find(|(.., problem)| problem.is_some() || !may_be_skipped);
    if let Some((row, column, problem)) = fatal {
        let null = "the value is null or empty; --skip-bad-rows skips, counts and lists such rows";
        let row = batch.places.describe(&plan.path, *row);
        let place = format!("{row}, column {}", quoted(&plan.headings[*column].name));
        return Err(bad_input(place, problem.as_deref().unwrap_or(null)));
    }
    faults.dedup_by_key(|(row, ..)| *row);
    Ok(faults.into_iter().map(|(row, ..)| row).collect())
}

#[inline]
fn unfit_as_id(value: Value, longest: usize) -> Option<String> {
    match value {
        Value::Float(id) if id.abs() >= 2f64.powi(53) => {
            Some(format!("{id} is a float too large to be exact; write ids as integers or text"))
        }
        Value::List(_) => Some("a list cannot be an id; choose another column".to_owned()),
        _ => cells::with_id(value, |id| {
            let (most, what) = (ID_BYTES.most, ID_BYTES.what);
            (id.len() > longest)
                .then(|| format!("{} is past the limit of {most} {what}", quoted(id)))
        }),
    }
}

/// Calls `visit` with each row's key, a key column at a time. That of a `skipped` row is empty.
#[inline]
pub fn for_each_key(
    batch: &Batch,
    plan: &TablePlan,
    skipped: &[usize],
    mut visit: impl FnMut(usize, &str),
) {
    let mut qualified = String::new();
    for (&column, prefix) in plan.roles.keys.iter().zip(&plan.prefixes) {
        let mut next = 0;
        cells::for_each_value(&batch.arrays[column], Reading::AsTyped, |row, value| {
            if !skipped.is_empty() && skipped.binary_search(&row).is_ok() {
                return;
            }
            (std::mem::replace(&mut next, row + 1)..row).for_each(|gap| visit(gap, ""));
            cells::with_id(value, |id| {
                if prefix.is_empty() {
                    return visit(row, id);
                }
                qualified.clone_from(prefix);
                qualified.push_str(id);
                visit(row, &qualified);
            });
        });
        (next..batch.rows).for_each(|gap| visit(gap, ""));
    }
}

/// In place of a length, says that one of two bytes follows.
const LONG: u8 = u8::MAX;

/// Collects a batch's keys by partition: a byte of length, the id and, for nodes, a `u32` type.
pub struct KeyWriter {
    buckets: Vec<Vec<u8>>,
    routes: Vec<u8>,
    joined: Vec<u8>,
}

impl Default for KeyWriter {
    fn default() -> Self {
        Self { buckets: vec![Vec::new(); PARTITIONS], routes: Vec::new(), joined: Vec::new() }
    }
}

impl KeyWriter {
    /// An empty id marks a row that is skipped.
    #[inline]
    pub fn push(&mut self, id: &str, node_type: Option<u32>) {
        // The hash table uses the lowest and the highest bits.
        let partition = (hash(id.as_bytes()) >> 40) as u8;
        let bucket = &mut self.buckets[usize::from(partition)];
        bucket.push(id.len().min(LONG.into()) as u8);
        if id.len() >= LONG.into() {
            bucket.extend_from_slice(&(id.len() as u16).to_le_bytes());
        }
        bucket.extend_from_slice(id.as_bytes());
        if let Some(node_type) = node_type {
            bucket.extend_from_slice(&node_type.to_le_bytes());
        }
        self.routes.push(partition);
    }

    pub fn finish(&mut self, keys: &SplitSpill, marks: &BlockFile) -> Result<(SplitBuckets, u64)> {
        let written = (
            keys.append_buckets(&mut self.buckets, &mut self.joined)?,
            marks.append(&self.routes)?,
        );
        self.routes.clear();
        Ok(written)
    }
}

/// The ids in a bucket, each with the `TAIL` bytes that follow it.
#[inline]
pub fn records<const TAIL: usize>(mut bytes: &[u8]) -> impl Iterator<Item = (&[u8], [u8; TAIL])> {
    std::iter::from_fn(move || {
        let (id, rest) = match bytes {
            [] => return None,
            [LONG, low, high, rest @ ..] => rest.split_at(u16::from_le_bytes([*low, *high]).into()),
            [length, rest @ ..] => rest.split_at((*length).into()),
        };
        let (tail, rest) = rest.split_first_chunk()?;
        bytes = rest;
        Some((id, *tail))
    })
}
