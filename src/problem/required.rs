//! Keeps each end of a required edge to the nodes that have such an edge, so that every search
//! starts among those.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};

use super::edges::Edges;
use super::node_set::NodeSet;
use super::nodes::NodeBinding;
use super::semi_join::semi_join;
use crate::work::Work;

/// For each template node, the only places that its required edges leave it, if they bind it at
/// all. `None` if no match can have all the required edges.
pub fn places_left(
    nodes: &[NodeBinding],
    edges: &Edges,
    places: u32,
) -> Option<Vec<Option<NodeSet>>> {
    let mut left: Vec<Option<NodeSet>> = vec![None; nodes.len()];
    let mut arcs = Vec::new();
    for link in &edges.links {
        let Some(required) = link.required else { continue };
        let [outgoing, incoming] = edges[required].matrices();
        for end in link.ends {
            let allowed = || nodes[end].allowed.clone().unwrap_or(NodeSet::of_range(0..places));
            left[end].get_or_insert_with(allowed);
        }
        let [from, to] = link.ends;
        if from != to {
            arcs.extend([
                (from, to, [outgoing.csr, incoming.csr]),
                (to, from, [incoming.csr, outgoing.csr]),
            ]);
        } else if let Some(own) = &mut left[from] {
            let looped = outgoing.diagonal().into_iter().map(|(node, _)| node);
            *own =
                NodeSet::of_ascending(&Vec::from_iter(looped.filter(|&node| own.contains(node))));
        }
    }
    // A long chain of edges could shed one node a turn, and the searches need no fixed point.
    const TURNS: usize = 8;
    let mut due = BTreeSet::from_iter(0..arcs.len());
    for _ in 0..TURNS {
        for (from, to, matrices) in std::mem::take(&mut due).into_iter().map(|index| arcs[index]) {
            let (own, other) = (left[from].as_ref()?, left[to].as_ref()?);
            if let Some(narrower) = semi_join(own, matrices, other, 1, &mut Work::default()) {
                left[from] = Some(narrower);
                due.extend((0..arcs.len()).filter(|&index| arcs[index].1 == from));
            }
        }
    }
    let all =
        left.iter().zip(nodes).filter_map(|(left, node)| left.as_ref().or(node.allowed.as_ref()));
    (left.iter().all(Option::is_none) || have_distinct_members(all.collect())).then_some(left)
}

/// Whether each set can be given a member of its own (Kuhn's algorithm).
pub fn have_distinct_members(mut sets: Vec<&NodeSet>) -> bool {
    fn seat(
        set: usize,
        sets: &[&NodeSet],
        owners: &mut HashMap<u32, usize>,
        seen: &mut HashSet<u32>,
    ) -> bool {
        let members = || sets[set].members.iter();
        let free = members().find(|node| !owners.contains_key(node));
        let found = free.or_else(|| {
            members().find(|&node| seen.insert(node) && seat(owners[&node], sets, owners, seen))
        });
        found.map(|node| owners.insert(node, set)).is_some()
    }
    // A set with as many members as there are sets always has one to spare.
    let count = sets.len();
    sets.retain(|set| (set.len as usize) < count);
    let mut owners = HashMap::default();
    (0..sets.len()).all(|set| seat(set, &sets, &mut owners, &mut HashSet::default()))
}
