//! Numbers the distinct types, from many threads. A type is its labels, encoded as a list.

use std::sync::Mutex;

use foldhash::HashMap;

use super::plan::TablePlan;
use crate::error::Result;
use crate::limits::TYPES;
use crate::source::{Batch, cells};
use crate::spill::BlockFile;
use crate::store::Side;
use crate::value::{List, Value};

/// The numbers depend on which thread came first, so they never reach a store.
#[derive(Default)]
pub struct TypeCodes(Mutex<HashMap<Vec<u8>, u32>>);

/// The names in sorted order, and each number's place in that order.
#[derive(Default)]
pub struct Ranked {
    pub names: Vec<Vec<u8>>,
    pub rank_of_code: Vec<u32>,
}

/// The codes of a batch's rows, set aside in as few bytes as they need.
pub struct CodesOnDisk {
    at: u64,
    are_bytes: bool,
}

impl CodesOnDisk {
    pub fn write(file: &BlockFile, codes: &[u32]) -> Result<Self> {
        let are_bytes = codes.iter().fold(0, |bits, code| bits | code) <= u8::MAX.into();
        let at = match are_bytes {
            true => file.append(&Vec::from_iter(codes.iter().map(|&code| code as u8))),
            false => file.append(codes),
        }?;
        Ok(Self { at, are_bytes })
    }

    /// Fills `codes` with those of the batch's `rows`.
    pub fn read(&self, file: &BlockFile, rows: usize, codes: &mut Vec<u32>) -> Result<()> {
        codes.clear();
        if !self.are_bytes {
            return file.read(self.at, rows, codes);
        }
        let mut bytes = Vec::<u8>::new();
        file.read(self.at, rows, &mut bytes)?;
        codes.extend(bytes.into_iter().map(u32::from));
        Ok(())
    }
}

impl TypeCodes {
    /// Fills `codes` with the type of each row.
    pub fn code_rows(
        &self,
        batch: &Batch,
        plan: &TablePlan,
        side: Side,
        codes: &mut Vec<u32>,
    ) -> Result<()> {
        let code_of =
            |cell: Option<Value>| self.code(&encoded(plan.fixed_type.as_ref(), cell, side));
        let mut highest = code_of(None);
        codes.clear();
        codes.resize(batch.rows, highest);
        if let Some(column) = plan.roles.type_column {
            let mut known = HashMap::<Vec<u8>, u32>::default();
            cells::for_each_value(
                &batch.arrays[column],
                plan.headings[column].reading,
                |row, cell| {
                    let mut cached = |key: &[u8]| match known.get(key) {
                        Some(&code) => code,
                        None => *known.entry(key.to_owned()).or_insert(code_of(Some(cell))),
                    };
                    codes[row] = match cell {
                        Value::List(list) => cached(list.0),
                        other => cells::with_id(other, |text| cached(text.as_bytes())),
                    };
                    highest = highest.max(codes[row]);
                },
            );
        }
        let place = format_args!("{} (is the type column the right one?)", plan.path.display());
        TYPES.check(highest.into(), place)
    }

    fn code(&self, name: &[u8]) -> u32 {
        let mut codes = self.0.lock().expect("no thread panics while it holds the lock");
        let next = codes.len() as u32;
        codes.get(name).copied().unwrap_or_else(|| *codes.entry(name.to_owned()).or_insert(next))
    }

    pub fn ranked(self) -> Ranked {
        let mut entries: Vec<_> = self.0.into_inner().unwrap_or_default().into_iter().collect();
        entries.sort_unstable();
        let mut rank_of_code = vec![0; entries.len()];
        entries.iter().zip(0..).for_each(|((_, code), rank)| rank_of_code[*code as usize] = rank);
        Ranked { names: entries.into_iter().map(|(name, _)| name).collect(), rank_of_code }
    }
}

/// The labels of a row: that of its whole table, and those in its `cell`. An edge's cell is one label.
pub fn encoded(fixed: Option<&String>, cell: Option<Value>, side: Side) -> Vec<u8> {
    let own = match cell {
        Some(Value::List(list)) if side == Side::Nodes => {
            list.members().map(str::to_owned).collect()
        }
        other => Vec::from_iter(other.map(|value| value.to_string())),
    };
    let labels = fixed.into_iter().chain(own.iter().filter(|label| Some(*label) != fixed));
    let mut encoded = Vec::new();
    labels
        .filter(|label| !label.is_empty())
        .for_each(|label| List::push_member(&mut encoded, label));
    encoded
}
