//! The ingest's kernels, one by one, for the benchmarks in `bench/`.

use std::hint::black_box;

use super::id_table::{IdTable, hash};
use super::record::{Record, radix_sort};

/// The size of one partition of ids, and of one bucket of edges, at 13 million nodes.
const COUNT: u32 = 1 << 16;

/// Passes each kernel's name and a closure that runs it once to `time`.
pub fn for_each_kernel(time: &mut dyn FnMut(&str, &mut dyn FnMut())) {
    let scrambled = |number: u32| hash(&number.to_le_bytes()) as u32;
    let ids =
        Vec::from_iter((0..COUNT).map(|number| format!("n{}", scrambled(number)).into_bytes()));
    let mut table = IdTable::default();
    ids.iter().for_each(|id| _ = table.insert(hash(id), id, 0));
    time("look up 65,536 ids", &mut || {
        ids.iter().for_each(|id| _ = black_box(table.find(hash(id), id)))
    });
    let records: Vec<_> = (0..COUNT)
        .map(|row| Record::new(0, scrambled(row) >> 15, scrambled(!row) >> 10, row))
        .collect();
    let (mut sorted, mut spare) = (Vec::new(), Vec::new());
    time("sort 65,536 edges", &mut || {
        sorted.clone_from(&records);
        radix_sort(black_box(&mut sorted), &mut spare);
    });
}
