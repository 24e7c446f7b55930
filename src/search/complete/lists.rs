//! Intersections of ascending lists.

use crate::problem::relation::gallop;

/// From this ratio of lengths on, searching the longer list beats reading it.
pub const SEARCH_RATIO: usize = 8;

/// Writes the members of both lists to `out`, which is as long as the shorter. Returns how many
/// there are, and the entries that it read.
#[inline]
pub fn intersect(a: &[u32], b: &[u32], out: &mut [u32]) -> (usize, usize) {
    let (short, long) = if a.len() <= b.len() { (a, b) } else { (b, a) };
    let (mut count, mut at_short, mut at_long) = (0, 0, 0);
    if long.len() >= SEARCH_RATIO * short.len() {
        for &node in short {
            at_long = gallop(long, at_long, node);
            out[count] = node;
            count += usize::from(long.get(at_long) == Some(&node));
        }
        return (count, SEARCH_RATIO / 2 * short.len());
    }
    // Without branches, as which list is ahead cannot be predicted.
    while at_short < short.len() && at_long < long.len() {
        let (left, right) = (short[at_short], long[at_long]);
        out[count] = left;
        count += usize::from(left == right);
        at_short += usize::from(left <= right);
        at_long += usize::from(left >= right);
    }
    (count, at_short + at_long)
}

/// Writes the members of `list` that are `wanted` to `out`, which has room for one more than there
/// are. Returns how many.
#[inline(always)]
pub fn filter(list: &[u32], wanted: impl Fn(u32) -> bool, out: &mut [u32]) -> usize {
    let mut count = 0;
    for &node in list {
        out[count] = node;
        count += usize::from(wanted(node));
    }
    count
}
