//! One row of the objective's linear part: what a template node earns at a graph node by itself.
//!
//! L(v) = λ · weight · S(v) · avoid(v) + loops(v), and −∞ where the node is not allowed.

use std::collections::BTreeMap;

use sprs::CsVecI;

use super::NodeBinding;
use super::node_set::NodeSet;

pub struct Unary<'p> {
    pub binding: &'p NodeBinding,
    /// λ times the node's weight.
    pub coefficient: f64,
    /// A greater similarity counts as this.
    most_similarity: f64,
    /// The product of 1 − ε over the `--avoid` rows of each node.
    avoid: CsVecI<f64, u32>,
    /// Self-loops belong to one node, so they are scored here and not in the quadratic part.
    loops: CsVecI<f64, u32>,
    /// The nodes that loops lift above their similarity, best first: candidates, then others.
    lifted: [Vec<(f64, u32)>; 2],
    /// The allowed nodes that are not candidates.
    others: NodeSet,
    /// The greatest L(v).
    pub best: f64,
    /// The first ceiling that [`Self::ranked`] gives for each group, or −∞ if it is empty.
    pub ceilings: [f64; 2],
}

/// The two groups of nodes that a row ranks apart, as their values lie far apart.
#[derive(Clone, Copy, PartialEq)]
pub enum Group {
    Candidates,
    Others,
}

fn sparse(nodes: u32, entries: BTreeMap<u32, f64>) -> CsVecI<f64, u32> {
    let (indexes, values) = entries.into_iter().unzip();
    CsVecI::new(nodes as usize, indexes, values)
}

#[inline]
fn entry(vector: &CsVecI<f64, u32>, node: u32) -> Option<f64> {
    if vector.nnz() == 0 { None } else { vector.get(node as usize).copied() }
}

impl<'p> Unary<'p> {
    pub fn new(
        binding: &'p NodeBinding,
        nodes: u32,
        coefficient: f64,
        most_similarity: f64,
        avoid: BTreeMap<u32, f64>,
        loops: BTreeMap<u32, f64>,
    ) -> Self {
        let allowed = binding.allowed.clone().unwrap_or_else(|| NodeSet::of_range(0..nodes));
        let others = NodeSet::unindexed(allowed.members - &binding.similarity.candidates.members);
        let (avoid, loops) = (sparse(nodes, avoid), sparse(nodes, loops));
        let mut unary = Self {
            binding,
            coefficient,
            most_similarity,
            avoid,
            loops,
            lifted: Default::default(),
            others,
            best: f64::NEG_INFINITY,
            ceilings: [0.0; 2],
        };
        let lifted = unary
            .loops
            .iter()
            .filter(|(_, bonus)| **bonus > 0.0)
            .map(|(node, _)| (unary.value(node as u32), node as u32));
        let mut lifted: Vec<_> = lifted.filter(|(value, _)| value.is_finite()).collect();
        lifted.sort_by(|a, b| b.0.total_cmp(&a.0));
        let (candidates, others) =
            lifted.into_iter().partition(|&(_, node)| unary.group_of(node) == Group::Candidates);
        unary.lifted = [candidates, others];
        let mut best = unary.best;
        for group in [Group::Candidates, Group::Others] {
            for (ceiling, node) in unary.ranked(group, 0) {
                if ceiling <= best {
                    break;
                }
                best = best.max(unary.value(node));
            }
        }
        let first = |group| unary.ranked(group, 0).next().map_or(f64::NEG_INFINITY, |cell| cell.0);
        Self { best, ceilings: [Group::Candidates, Group::Others].map(first), ..unary }
    }

    #[inline]
    pub fn group_of(&self, node: u32) -> Group {
        if self.binding.similarity.candidates.contains(node) {
            Group::Candidates
        } else {
            Group::Others
        }
    }

    /// The part of L(v) that comes from S, which is what the similarity penalty multiplies.
    #[inline]
    pub fn similarity_part(&self, node: u32) -> f64 {
        self.coefficient
            * self.binding.similarity.of(node).min(self.most_similarity)
            * entry(&self.avoid, node).unwrap_or(1.0)
    }

    #[inline]
    pub fn value(&self, node: u32) -> f64 {
        if self.binding.allowed.as_ref().is_some_and(|allowed| !allowed.contains(node)) {
            return f64::NEG_INFINITY;
        }
        self.similarity_part(node) + entry(&self.loops, node).unwrap_or(0.0)
    }

    pub fn members(&self, group: Group) -> &NodeSet {
        match group {
            Group::Candidates => &self.binding.similarity.candidates,
            Group::Others => &self.others,
        }
    }

    /// Whether L is the same for all candidates, and 0 for all other allowed nodes.
    pub fn is_two_valued(&self) -> bool {
        !self.binding.similarity.is_graded() && self.avoid.nnz() + self.loops.nnz() == 0
    }

    /// Whether it is so, and every node is allowed.
    pub fn is_plain(&self) -> bool {
        self.is_two_valued() && self.binding.allowed.is_none()
    }

    /// Every node of a group, each with a ceiling on its own value and on those of all that
    /// follow. A node may come twice. `salt` decides the order among equals.
    pub fn ranked(&self, group: Group, salt: u64) -> impl Iterator<Item = (f64, u32)> {
        let candidates = (group == Group::Candidates).then(|| self.binding.similarity.ranked(salt));
        let others =
            (group == Group::Others).then(|| self.others.rotated(self.others.hull.clone(), salt));
        let candidates = candidates
            .into_iter()
            .flatten()
            .map(|(grade, node)| (self.coefficient * grade.min(self.most_similarity), node));
        let mut plain =
            candidates.chain(others.into_iter().flatten().map(|node| (0.0, node))).peekable();
        let lifted = &self.lifted[group as usize];
        let tied = lifted.partition_point(|cell| cell.0 >= lifted[0].0);
        let (front, back) = lifted[..tied].split_at((salt % tied.max(1) as u64) as usize);
        let mut lifted = back.iter().chain(front).chain(&lifted[tied..]).copied().peekable();
        std::iter::from_fn(move || {
            lifted
                .next_if(|cell| plain.peek().is_none_or(|next| cell.0 >= next.0))
                .or_else(|| plain.next())
        })
    }

    /// Both groups, one after the other, so the ceilings hold within each.
    pub fn all_ranked(&self, salt: u64) -> impl Iterator<Item = (f64, u32)> {
        self.ranked(Group::Candidates, salt).chain(self.ranked(Group::Others, salt))
    }
}
