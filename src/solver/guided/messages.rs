//! Belief propagation over the template's edges.
//!
//! The message of the arc i → j tells each candidate v of i how well v's neighbours in that arc's
//! relation could serve as j, judging j by its other edges only:
//!
//! ```text
//! M(v) = q + (1 − q) · x(v),   x(v) from Σ_{u ∈ N(v)} R(u),   R(u) = prior(u) · Π other messages of j at u
//! ```
//!
//! q is the chance that a true copy lacks the edge, so a missing edge lowers a node without ruling
//! it out. A message is stored as log(M / q) in one byte, and only for the rows that its relation
//! has. A sweep reads each relation once in each direction, and has no branch that depends on data.

use std::ops::Range;
use std::sync::Mutex;

use gmmf_ingest::Monitor;
use rayon::prelude::*;

use super::knob;
use crate::problem::objective::{Arc, Objective};
use crate::problem::similarity::NodeSet;

/// Logarithms are to base 2, in steps of a quarter.
pub const STEPS: f32 = 4.0;
/// log₂ q.
pub const MISSING_BITS: f32 = -3.0;
/// The range of log₂ R that a message can carry, which keeps its sums within 64 bits.
const LOWEST_BITS: f32 = -24.0;
const HIGHEST_STEP: i32 = 160;
/// The most that an imperfect similarity lowers the prior.
pub const PRIOR_BITS: f32 = 8.0;

/// What a message asks of a neighbourhood.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Evidence {
    /// How unlikely it is by chance: x is the sum with each edge divided by the degrees of both its
    /// ends, scaled to a mean of 1. A copy stands out, and a hub that is near everything does not.
    Rarity,
    /// Whether it can be completed: x is the sum, cut off at 1. This suits matches that need hubs.
    Feasibility,
}

/// log₂ in steps, read off the bits of the float. Between powers of two it is a straight line.
#[inline]
fn log_steps(number: f32) -> i32 {
    (number.to_bits() >> 21) as i32 - (127 << 2)
}

#[derive(Default)]
pub struct Buffers {
    /// The prior and all messages, for each node in the hull of the pool.
    pub totals: Vec<u16>,
    /// R in steps above the lowest, for each node in the hull, and a last 0 for all others.
    sent: Vec<u8>,
    sums: Vec<u64>,
}

pub struct Messages<'a, 'p> {
    objective: &'a Objective<'p>,
    evidence: Evidence,
    /// For each arc, the rows of its matrix that lie in the hull of its source's pool.
    rows: Vec<Range<usize>>,
    /// For each arc, one byte for each of those rows. Empty until it is first computed.
    values: Vec<Vec<u8>>,
    spare: Mutex<Vec<Buffers>>,
}

/// A leaf is placed last, by its one edge, so nothing needs to be known about its candidates.
pub fn is_leaf(objective: &Objective, node: usize) -> bool {
    matches!(objective.arcs_from(node), [only] if objective.arcs_from(only.to).len() > 1)
}

impl<'a, 'p> Messages<'a, 'p> {
    pub fn propagate(
        objective: &'a Objective<'p>,
        evidence: Evidence,
        monitor: &dyn Monitor,
    ) -> Self {
        let rows = |arc: &Arc| {
            arc.matrix.csr.rows_within(objective.problem.nodes[arc.from].pool.hull.clone())
        };
        let (rows, values) =
            (objective.arcs.iter().map(rows).collect(), vec![Vec::new(); objective.arcs.len()]);
        let mut messages = Self { objective, evidence, rows, values, spare: Mutex::default() };
        let schedule = schedule(
            objective,
            knob(if evidence == Evidence::Rarity { "SWEEPS" } else { "FSWEEPS" }, 2.0) as usize,
        );
        monitor
            .begin("rating candidates", schedule.iter().map(|senders| senders.len() as u64).sum());
        for senders in schedule.iter().take_while(|_| !monitor.should_stop()) {
            let send =
                |&node: &usize| messages.with_buffers(|buffers| messages.send_from(node, buffers));
            let sent: Vec<_> = senders.par_iter().with_max_len(1).map(send).collect();
            sent.into_iter().flatten().for_each(|(arc, values)| messages.values[arc] = values);
            monitor.advance(senders.len() as u64);
        }
        messages
    }

    pub fn with_buffers<T>(&self, work: impl FnOnce(&mut Buffers) -> T) -> T {
        let spare = || self.spare.lock().expect("no thread panics while it holds the lock");
        let mut buffers = spare().pop().unwrap_or_default();
        let result = work(&mut buffers);
        spare().push(buffers);
        result
    }

    fn pool(&self, node: usize) -> &'p NodeSet {
        &self.objective.problem.nodes[node].pool
    }

    /// The nodes of an arc's rows, as offsets into its source's hull.
    fn offsets(&self, arc: usize) -> impl Iterator<Item = usize> {
        let Arc { from, matrix, .. } = &self.objective.arcs[arc];
        let start = self.pool(*from).hull.start;
        matrix.csr.rows[self.rows[arc].clone()].iter().map(move |node| (node - start) as usize)
    }

    /// Fills `totals`, and returns the log₂ R that a total of 0 stands for.
    pub fn add_up(&self, node: usize, totals: &mut Vec<u16>) -> f32 {
        let (pool, similarity) = (self.pool(node), &self.objective.problem.nodes[node].similarity);
        totals.clear();
        totals.resize(pool.hull.len(), (PRIOR_BITS * STEPS) as u16);
        if similarity.is_graded() {
            for member in &pool.members {
                let below_best = 2 * log_steps((similarity.best() / similarity.of(member)) as f32);
                let total = &mut totals[(member - pool.hull.start) as usize];
                *total = total.saturating_sub(below_best as u16);
            }
        }
        let mut base = -PRIOR_BITS;
        for arc in self.objective.arc_ids(node).filter(|&arc| !self.values[arc].is_empty()) {
            self.offsets(arc)
                .zip(&self.values[arc])
                .for_each(|(at, &value)| totals[at] = totals[at].saturating_add(value.into()));
            base += MISSING_BITS;
        }
        base
    }

    /// The messages that `node` sends, each with the arc that receives it.
    fn send_from(&self, node: usize, buffers: &mut Buffers) -> Vec<(usize, Vec<u8>)> {
        let (pool, base) = (self.pool(node), self.add_up(node, &mut buffers.totals));
        let listened_to = |&arc: &usize| !is_leaf(self.objective, self.objective.arcs[arc].to);
        let send = |arc: usize| {
            let Arc { matrix, back, .. } = &self.objective.arcs[arc];
            let (own, rows) = (&self.values[arc], self.rows[arc].clone());
            let base = ((base - if own.is_empty() { 0.0 } else { MISSING_BITS } - LOWEST_BITS)
                * STEPS) as i32;
            let discount = i32::from(self.evidence == Evidence::Rarity);
            buffers.sent.resize(pool.hull.len() + 1, 0);
            buffers.sent[pool.hull.len()] = 0;
            let degrees =
                matrix.csr.offsets[rows.start..=rows.end].windows(2).map(|ends| ends[1] - ends[0]);
            for (index, (at, degree)) in self.offsets(arc).zip(degrees).enumerate() {
                let others =
                    i32::from(buffers.totals[at]) - own.get(index).copied().map_or(0, i32::from);
                let step =
                    (base + others - discount * log_steps(degree as f32)).clamp(1, HIGHEST_STEP);
                buffers.sent[at] = if pool.is_range() || pool.contains(pool.hull.start + at as u32)
                {
                    step as u8
                } else {
                    0
                };
            }
            (*back, self.receive(*back, &buffers.sent, &mut buffers.sums))
        };
        self.objective.arc_ids(node).filter(listened_to).map(send).collect()
    }

    /// About how many of an arc's rows are in its source's pool.
    fn rows_in_pool(&self, arc: usize) -> f32 {
        let Arc { from, matrix, .. } = &self.objective.arcs[arc];
        match self.pool(*from) {
            pool if pool.len <= 256 => {
                pool.members.iter().filter(|&node| !matrix.row(node).nodes.is_empty()).count()
                    as f32
            }
            pool => self.rows[arc].len() as f32 * pool.len as f32 / pool.hull.len() as f32,
        }
    }

    fn receive(&self, arc: usize, sent: &[u8], sums: &mut Vec<u64>) -> Vec<u8> {
        /// Rows at a time, so that their running sums stay in cache.
        const BLOCK: usize = 2048;
        let Arc { from, to, matrix, back, .. } = &self.objective.arcs[arc];
        let (csr, start, outside) = (matrix.csr, self.pool(*to).hull.start, sent.len() - 1);
        let linear: [u64; 256] = std::array::from_fn(|step| {
            if step == 0 {
                0
            } else {
                (step.min(HIGHEST_STEP as usize) as f32 / STEPS).exp2() as u64
            }
        });
        let odds = (-MISSING_BITS).exp2() - 1.0;
        let (mean, most) = match self.evidence {
            // The mean of x if the ends of edges were paired at random, and every R were 1.
            Evidence::Rarity => {
                let pairs = self.rows_in_pool(arc) * self.rows_in_pool(*back)
                    / csr.targets.len().max(1) as f32;
                (
                    (pairs / self.pool(*from).len as f32).max(1e-12),
                    (knob("CAP", 16.0) as f32).exp2(),
                )
            }
            Evidence::Feasibility => (1.0, odds),
        };
        let (scale, by_degree) =
            (odds * LOWEST_BITS.exp2() / mean, self.evidence == Evidence::Rarity);
        let mut values = Vec::with_capacity(self.rows[arc].len());
        for first in self.rows[arc].clone().step_by(BLOCK) {
            let offsets = &csr.offsets[first..=self.rows[arc].end.min(first + BLOCK)];
            let entries = offsets[0] as usize..offsets[offsets.len() - 1] as usize;
            // A row's sum is a difference of running sums, which spares a loop of unpredictable length.
            let mut sum = 0u64;
            sums.clear();
            sums.push(0);
            sums.extend(csr.targets[entries.clone()].iter().map(|&target| {
                sum = sum.wrapping_add(
                    linear[usize::from(sent[(target.wrapping_sub(start) as usize).min(outside)])],
                );
                sum
            }));
            values.extend(offsets.windows(2).map(|ends| {
                let sum = sums[ends[1] as usize - entries.start]
                    .wrapping_sub(sums[ends[0] as usize - entries.start]);
                let share = if by_degree { (ends[1] - ends[0]) as f32 } else { 1.0 };
                log_steps(1.0 + (sum as i64 as f32 * scale / share).clamp(0.0, most)) as u8
            }));
        }
        values
    }
}

/// Who sends when. Nodes that send together are not adjacent, so each hears the latest news, and a
/// sweep carries it several hops. Leaves hear nothing, so they send once.
fn schedule(objective: &Objective, sweeps: usize) -> Vec<Vec<usize>> {
    let (mut leaves, mut inner): (Vec<usize>, Vec<usize>) =
        (0..objective.size()).partition(|&node| is_leaf(objective, node));
    inner.sort_by_key(|&node| objective.arcs_from(node).len());
    let mut colours: Vec<Vec<usize>> = Vec::new();
    for node in inner {
        let is_free = |colour: &&mut Vec<usize>| {
            objective.arcs_from(node).iter().all(|arc| !colour.contains(&arc.to))
        };
        match colours.iter_mut().find(is_free) {
            Some(colour) => colour.push(node),
            None => colours.push(vec![node]),
        }
    }
    // The costliest first, so that the threads end together.
    let cost = |node: &usize| {
        std::cmp::Reverse(
            objective
                .arcs_from(*node)
                .iter()
                .map(|arc| arc.matrix.csr.targets.len())
                .sum::<usize>(),
        )
    };
    colours.iter_mut().chain([&mut leaves]).for_each(|senders| senders.sort_by_key(cost));
    [leaves].into_iter().chain(std::iter::repeat_n(colours, sweeps).flatten()).collect()
}
