//! The inner loops of belief propagation, each over one block of a matrix's rows.

use multiversion::multiversion;

/// The greatest R that is sent, which keeps its sums within 64 bits.
pub const HIGHEST_STEP: i32 = 160;
/// Far enough to cover a miss of the second-level cache.
const PREFETCHED_AHEAD: usize = 48;

/// The processor's own reading ahead stops at each page of a mapped file. This covers a miss of all caches.
const READ_AHEAD_BYTES: usize = 2048;
/// The numbers in a cache line.
const LINE: usize = 16;
/// So a hub's running sums stay in the second-level cache, and take no more memory than others.
const SUMMED_AT_ONCE: usize = 1 << 14;

/// log₂ in steps, read off the bits of the float. Between powers of two it is a straight line.
#[inline]
pub fn log_steps(number: f32) -> i32 {
    (number.to_bits() >> 21) as i32 - (127 << 2)
}

/// Asks for the cache line at `address`, which need not exist.
#[inline(always)]
#[allow(unsafe_code)]
fn prefetch<T>(address: *const T) {
    // These loops wait for memory, and this takes a third or more off their time.
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has the instruction, and it reads nothing and never faults.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// The value of `item`, which is part of a long array that is read from front to back.
#[inline(always)]
fn streamed(item: &u32) -> u32 {
    read_ahead(std::slice::from_ref(item));
    *item
}

/// Asks for what follows `line`, which is a cache line's worth of such an array.
#[inline(always)]
fn read_ahead(line: &[u32]) {
    prefetch(line.as_ptr().wrapping_byte_add(READ_AHEAD_BYTES));
}

/// Adds each row's message to its node's total. `totals` begins at `first_node`.
pub fn add_messages(totals: &mut [u16], first_node: u32, nodes: &[u32], values: &[u8]) {
    let mut add = |nodes: &[u32], values: &[u8]| {
        read_ahead(nodes);
        for (node, &value) in nodes.iter().zip(values) {
            let total = &mut totals[(node - first_node) as usize];
            *total = total.saturating_add(value.into());
        }
    };
    let (nodes, values) = (nodes.as_chunks::<LINE>(), values.as_chunks::<LINE>());
    nodes.0.iter().zip(values.0).for_each(|(nodes, values)| add(nodes, values));
    add(nodes.1, values.1);
}

/// Sets `steps` to `base` plus the total of each row's node.
pub fn read_totals(
    steps: &mut Vec<i32>,
    base: i32,
    totals: &[u16],
    first_node: u32,
    nodes: &[u32],
    offsets: &[u32],
) {
    steps.resize(nodes.len(), 0);
    let read = |steps: &mut [i32], nodes: &[u32]| {
        read_ahead(nodes);
        for (step, node) in steps.iter_mut().zip(nodes) {
            *step = base + i32::from(totals[(node - first_node) as usize]);
        }
    };
    let (steps, nodes) = (steps.as_chunks_mut::<LINE>(), nodes.as_chunks::<LINE>());
    for ((steps, nodes), offsets) in steps.0.iter_mut().zip(nodes.0).zip(offsets.chunks(LINE)) {
        // The next kernel reads them.
        read_ahead(offsets);
        read(steps, nodes);
    }
    read(steps.1, nodes.1);
}

/// Buffers for summing R over each row of a block.
#[derive(Default)]
pub struct RowSums {
    running: Vec<u64>,
    by_row: Vec<f32>,
}

impl RowSums {
    pub fn of(
        &mut self,
        offsets: &[u32],
        targets: &[u32],
        first_node: u32,
        sent: &[u8],
        linear: &[u64; 256],
    ) -> &[f32] {
        let Self { running, by_row } = self;
        // A row's sum is a difference of running sums, which spares a loop of unpredictable length.
        let (mut start, mut ends) = (offsets[0] as usize, &offsets[1..]);
        let (mut before, mut carried) = (0, 0);
        by_row.clear();
        while let Some(&last) = ends.last() {
            let count = (last as usize - start).min(SUMMED_AT_ONCE);
            running.resize(running.len().max(count + 1), 0);
            running[0] = carried;
            running_sums(
                &targets[start..],
                first_node,
                sent,
                linear,
                carried,
                &mut running[1..=count],
            );
            let whole;
            (whole, ends) =
                ends.split_at(ends.partition_point(|&end| end as usize <= start + count));
            by_row.extend(whole.iter().map(|end| {
                let through = running[streamed(end) as usize - start];
                through.wrapping_sub(std::mem::replace(&mut before, through)) as i64 as f32
            }));
            (start, carried) = (start + count, running[count]);
        }
        by_row
    }
}

/// The running sum of R over as many `targets` as there are `sums`. The last of `sent` stands for
/// all nodes outside it.
fn running_sums(
    targets: &[u32],
    first_node: u32,
    sent: &[u8],
    linear: &[u64; 256],
    mut sum: u64,
    sums: &mut [u64],
) {
    let Some(outside) = sent.len().checked_sub(1) else { return };
    let index = |target: u32| (target.wrapping_sub(first_node) as usize).min(outside);
    let ahead = targets.get(PREFETCHED_AHEAD..).unwrap_or_default();
    let (front, back) = sums.split_at_mut(sums.len().min(ahead.len()) / LINE * LINE);

    let mut add = |target: u32| {
        sum = sum.wrapping_add(linear[usize::from(sent[index(target)])]);
        sum
    };
    let lines = front.as_chunks_mut::<LINE>().0.iter_mut().zip(targets.as_chunks::<LINE>().0);
    for ((slots, targets), later) in lines.zip(ahead.as_chunks::<LINE>().0) {
        read_ahead(later);
        for ((slot, &target), &later) in slots.iter_mut().zip(targets).zip(later) {
            prefetch(sent.as_ptr().wrapping_add(index(later)));
            *slot = add(target);
        }
    }
    back.iter_mut().zip(&targets[front.len()..]).for_each(|(slot, &target)| *slot = add(target));
}

/// Takes an arc's `own` message, and under rarity the degree, out of each row's total.
#[multiversion(targets("x86_64+avx2"))]
pub fn to_sent_steps(steps: &mut [i32], own: &[u8], offsets: &[u32], by_degree: bool) {
    steps.iter_mut().zip(own).for_each(|(step, &own)| *step -= i32::from(own));
    for (step, (start, end)) in steps.iter_mut().zip(offsets.iter().zip(&offsets[1..])) {
        let discount = if by_degree { log_steps((end - start) as i32 as f32) } else { 0 };
        *step = (*step - discount).clamp(1, HIGHEST_STEP);
    }
}

/// Writes log(M / q) for each row's sum.
#[multiversion(targets("x86_64+avx2"))]
pub fn to_messages(
    row_sums: &[f32],
    offsets: &[u32],
    by_degree: bool,
    scale: f32,
    most: f32,
    values: &mut [u8],
) {
    for ((value, sum), (start, end)) in
        values.iter_mut().zip(row_sums).zip(offsets.iter().zip(&offsets[1..]))
    {
        let odds = sum.abs() * scale / if by_degree { (end - start) as i32 as f32 } else { 1.0 };
        *value = log_steps(1.0 + if odds < most { odds } else { most }) as u8;
    }
}
