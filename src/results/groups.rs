//! Gathers matches that share most of their nodes.

use std::hash::Hash;

use foldhash::HashMap;

/// The group of each set of nodes, which come best first. A set that shares more than `max_overlap`
/// of its nodes with a better one joins the group of the one that it shares most with.
pub fn assign_groups<T: Hash + Eq>(
    sets: impl Iterator<Item = Vec<T>>,
    max_overlap: f64,
) -> Vec<usize> {
    /// A node that very many matches share is compared with the best of them only.
    const HOLDERS: usize = 512;
    let mut holders = HashMap::<T, Vec<usize>>::default();
    let mut groups = Vec::new();
    let mut count = 0;
    for nodes in sets {
        let mut sharing: Vec<usize> =
            nodes.iter().filter_map(|node| holders.get(node)).flatten().copied().collect();
        sharing.sort_unstable();
        let closest = sharing.chunk_by(PartialEq::eq).rev().max_by_key(|run| run.len());
        let joined = closest
            .filter(|run| run.len() as f64 > max_overlap * nodes.len() as f64)
            .map(|run| groups[run[0]]);
        count += usize::from(joined.is_none());
        for node in nodes {
            let holders = holders.entry(node).or_default();
            holders.extend((holders.len() < HOLDERS).then_some(groups.len()));
        }
        groups.push(joined.unwrap_or(count));
    }
    groups
}
