//! Keeps the nodes of a set that have a neighbour in another set. Nothing here is approximate.

use std::ops::Range;

use gmmf_ingest::internal::Csr;
use rayon::prelude::*;

use super::node_set::NodeSet;
use super::relation::gallop;
use crate::work::Work;

/// The rows that one task reads: enough to outweigh handing it to a thread.
const TASK_ROWS: usize = 1 << 14;
/// Finding a node's row costs about as much as reading this many rows in order.
const LOOK_UP: usize = 8;

/// Calls `visit` with the index of each of these `rows` whose node is in `set`, ascending.
#[inline]
pub fn for_each_row(csr: Csr, rows: Range<usize>, set: &NodeSet, mut visit: impl FnMut(usize)) {
    if rows.is_empty() {
        return;
    }
    if is_scanned(csr.rows_within(set.hull.clone()).len(), set) {
        return rows.filter(|&index| set.contains(csr.rows[index])).for_each(visit);
    }
    let mut index = rows.start;
    for node in set.members.range(csr.rows[rows.start]..=csr.rows[rows.end - 1]) {
        index = gallop(csr.rows, index, node);
        if csr.rows[index] == node {
            visit(index);
        }
    }
}

fn is_scanned(rows: usize, set: &NodeSet) -> bool {
    set.is_fast() && rows < LOOK_UP * set.len as usize
}

/// About how many rows and entries it takes to read the lists of `set`.
pub fn reading_cost(csr: Csr, set: &NodeSet) -> Work {
    let rows = csr.rows_within(set.hull.clone());
    let entries = (csr.offsets[rows.end] - csr.offsets[rows.start]) as usize;
    let read = rows.len().min(set.len as usize);
    Work::of(rows.len().min(LOOK_UP * read) + entries * read / rows.len().max(1))
}

/// The members of `own` with at least `degree` neighbours along `forward`, and `count` of them in `other`.
pub fn with_neighbours(
    own: &NodeSet,
    forward: Csr,
    other: &NodeSet,
    [degree, count]: [usize; 2],
) -> Vec<u32> {
    let rows = forward.rows_within(own.hull.clone());
    let other = other.for_tests(reading_cost(forward, own));
    let task = |first: usize| {
        let mut kept = Vec::new();
        for_each_row(forward, first..rows.end.min(first + TASK_ROWS), own, |index| {
            let list = &forward.targets[forward.entries_at(index)];
            let mut fitting =
                within(list, &other.hull).iter().filter(|&&node| other.contains(node));
            if list.len() >= degree && (0..count).all(|_| fitting.next().is_some()) {
                kept.push(forward.rows[index]);
            }
        });
        kept
    };
    let firsts = rows.clone().step_by(TASK_ROWS);
    if own.len as usize <= TASK_ROWS / LOOK_UP || rows.len() <= TASK_ROWS {
        return firsts.flat_map(task).collect();
    }
    firsts.collect::<Vec<_>>().into_par_iter().map(task).collect::<Vec<_>>().concat()
}

/// The part of an ascending list that lies in `hull`, or more if the list is short.
#[inline]
pub fn within<'l>(list: &'l [u32], hull: &Range<u32>) -> &'l [u32] {
    /// Below this, reading the whole list is faster than two searches.
    const SEARCHED: usize = 32;
    if list.len() < SEARCHED {
        return list;
    }
    let list = &list[list.partition_point(|&node| node < hull.start)..];
    &list[..list.partition_point(|&node| node < hull.end)]
}

/// The members of `own` that have a neighbour in `other`, or `None` if all have. The matrices run
/// from `own` to `other`, and back; whichever is cheaper is read. Members with fewer than `degree`
/// neighbours in all may go too.
pub fn semi_join(
    own: &NodeSet,
    [forward, back]: [Csr; 2],
    other: &NodeSet,
    degree: usize,
    work: &mut Work,
) -> Option<NodeSet> {
    /// Reading back writes and sorts each entry, where reading forward stops at the first that fits.
    const BACK_PENALTY: u64 = 4;
    let (forward_cost, back_cost) = (reading_cost(forward, own), reading_cost(back, other));
    let kept = if forward_cost <= back_cost.times(BACK_PENALTY) {
        *work += forward_cost;
        with_neighbours(own, forward, other, [degree, 1])
    } else {
        let (mut reached, mut read) = (Vec::new(), 0);
        let own = own.for_tests(back_cost);
        for_each_row(back, back.rows_within(other.hull.clone()), other, |index| {
            let list = within(&back.targets[back.entries_at(index)], &own.hull);
            read += list.len();
            reached.extend(list.iter().filter(|&&node| own.contains(node)));
        });
        *work += back_cost + Work::of(read);
        reached.sort_unstable();
        reached.dedup();
        reached
    };
    (kept.len() < own.len as usize).then(|| NodeSet::of_ascending(&kept))
}
