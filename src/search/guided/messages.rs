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

use bytemuck::Pod;
use gmmf_ingest::Monitor;
use rayon::prelude::*;

use super::schedule::{Sending, schedule};
use super::settings::{Propagation, SETTINGS};
use super::vectors::{
    HIGHEST_STEP, RowSums, add_messages, log_steps, read_totals, to_messages, to_sent_steps,
};
use crate::problem::node_set::NodeSet;
use crate::problem::objective::Objective;
use crate::problem::terms::{ArcId, TemplateArc};
use crate::scratch::Scratch;

/// Logarithms are to base 2, in steps of a quarter.
pub const STEPS: f32 = 4.0;
/// The least log₂ R that a message can carry.
const LOWEST_BITS: f32 = -24.0;
/// Rows at a time, so that the arrays between the steps of a kernel stay in the first-level cache.
const BLOCK: usize = 1024;
/// Blocks in one task. A whole arc would be too much: it keeps the other threads waiting.
const TASK: usize = 32;

/// What a message asks of a neighbourhood.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Evidence {
    /// How unlikely it is by chance: x is the sum with each edge divided by the degrees of both its
    /// ends, scaled to a mean of 1. A copy stands out, and a hub that is near everything does not.
    Rarity,
    /// Whether it can be completed: x is the sum, cut off at 1. This suits matches that need hubs.
    Feasibility,
    /// Rarity again, for copies that lack so many edges that the first rating passes them over.
    FaintRarity,
    /// Rarity of a node's own edges alone. Where nodes have very many, news from further off is noise.
    OwnRarity,
}

impl Evidence {
    fn propagation(self) -> Propagation {
        match self {
            Self::Rarity | Self::Feasibility => SETTINGS.propagation,
            Self::FaintRarity => SETTINGS.faint_propagation,
            Self::OwnRarity => Propagation { sweeps: 0, ..SETTINGS.faint_propagation },
        }
    }
}

#[derive(Default)]
pub struct Buffers {
    /// The prior and all messages, for each node in the hull of the pool.
    totals: Scratch<u16>,
    /// R in steps above the lowest, for each node in the hull, and a last 0 for all others.
    sent: Scratch<u8>,
    steps: Vec<i32>,
}

pub struct Messages<'a, 'p> {
    objective: &'a Objective<'p>,
    evidence: Evidence,
    monitor: &'a dyn Monitor,
    /// For each arc, the blocks of its matrix's rows that can receive a message.
    rows: Vec<Vec<Range<usize>>>,
    /// For each arc, one byte for each of those rows. Empty until it is first computed.
    values: Vec<Scratch<u8>>,
    spare: Mutex<Vec<Buffers>>,
}

impl<'a, 'p> Messages<'a, 'p> {
    pub fn propagate(
        objective: &'a Objective<'p>,
        evidence: Evidence,
        monitor: &'a dyn Monitor,
    ) -> Self {
        let rows = objective.arcs.par_iter().map(|arc| live_rows(objective, arc)).collect();
        let values = objective.arcs.iter().map(|_| Scratch::default()).collect();
        let mut messages =
            Self { objective, evidence, monitor, rows, values, spare: Mutex::default() };

        let schedule = schedule(objective, evidence.propagation().sweeps);
        monitor
            .begin("rating candidates", schedule.iter().map(|senders| senders.len() as u64).sum());
        for senders in schedule.iter().take_while(|_| !monitor.should_stop()) {
            let send = |sending: &Sending| {
                messages.with_buffers(|buffers| messages.send(sending, buffers))
            };
            let sent: Vec<_> = senders.par_iter().with_max_len(1).map(send).collect();
            sent.into_iter()
                .flatten()
                .for_each(|(arc, values)| messages.values[arc.index()] = values);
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

    fn pool(&self, row: usize) -> &'p NodeSet {
        &self.objective.problem.nodes[row].pool
    }

    /// An arc's blocks of rows, each with its bytes of `values`, which may be empty.
    fn blocks<'v>(
        &self,
        arc: ArcId,
        mut values: &'v [u8],
    ) -> impl Iterator<Item = (Range<usize>, &'v [u8])> {
        self.rows[arc.index()]
            .iter()
            .map(move |rows| (rows.clone(), values.split_off(..rows.len()).unwrap_or_default()))
    }

    /// The first `len` items of `buffer`, which grows if it must.
    fn room<'b, T: Pod>(&self, buffer: &'b mut Scratch<T>, len: usize) -> &'b mut [T] {
        if buffer.len() < len {
            drop(std::mem::take(buffer));
            *buffer = self.objective.problem.heap.zeroed(len);
        }
        &mut buffer[..len]
    }

    /// The totals of `row`, and the log₂ R that a total of 0 stands for.
    pub fn add_up<'b>(&self, row: usize, buffers: &'b mut Buffers) -> (&'b [u16], f32) {
        let pool = self.pool(row);
        let similarity = &self.objective.problem.nodes[row].similarity;
        let totals = self.room(&mut buffers.totals, pool.hull.len());
        totals.fill((SETTINGS.prior_bits * STEPS) as u16);
        if similarity.is_graded() {
            for member in &pool.members {
                let below_best = 2 * log_steps((similarity.best() / similarity.of(member)) as f32);
                let total = &mut totals[(member - pool.hull.start) as usize];
                *total = total.saturating_sub(below_best as u16);
            }
        }
        let mut base = -SETTINGS.prior_bits;
        for arc in self.objective.arc_ids(row).filter(|&arc| !self.values[arc.index()].is_empty()) {
            for (rows, values) in self.blocks(arc, &self.values[arc.index()]) {
                add_messages(
                    totals,
                    pool.hull.start,
                    &self.objective[arc].matrix.csr.rows[rows],
                    values,
                );
            }
            base += self.evidence.propagation().missing_bits;
        }
        (totals, base)
    }

    /// The messages that `row` sends, each with the arc that receives it.
    fn send(
        &self,
        &Sending { row, ref arcs }: &Sending,
        buffers: &mut Buffers,
    ) -> Vec<(ArcId, Scratch<u8>)> {
        if self.monitor.should_stop() {
            return Vec::new();
        }
        let pool = self.pool(row);
        let (totals, base) = self.add_up(row, buffers);
        let send = |arc: ArcId, buffers: &mut Buffers| {
            let TemplateArc { matrix, back, .. } = &self.objective[arc];
            let own = &self.values[arc.index()];
            let base = ((base
                - if own.is_empty() { 0.0 } else { self.evidence.propagation().missing_bits }
                - LOWEST_BITS)
                * STEPS) as i32;
            let Buffers { sent, steps, .. } = buffers;
            let sent = self.room(sent, pool.hull.len() + 1);
            // Otherwise every entry that will be read is about to be written.
            if pool.len <= SETTINGS.anchor_pool {
                sent.fill(0);
            }
            sent[pool.hull.len()] = 0;
            for (rows, own) in self.blocks(arc, own) {
                let nodes = &matrix.csr.rows[rows.clone()];
                let (offsets, first_node) =
                    (&matrix.csr.offsets[rows.start..=rows.end], pool.hull.start);
                read_totals(steps, base, totals, first_node, nodes, offsets);
                to_sent_steps(steps, own, offsets, self.evidence != Evidence::Feasibility);
                if !pool.is_range() {
                    nodes
                        .iter()
                        .zip(&mut *steps)
                        .for_each(|(&node, step)| *step *= i32::from(pool.contains(node)));
                }
                nodes
                    .iter()
                    .zip(&*steps)
                    .for_each(|(node, &step)| sent[(node - first_node) as usize] = step as u8);
            }
            (*back, self.receive(*back, sent))
        };
        // In parallel too, or a node with many edges would keep the other threads waiting.
        let arcs = arcs.par_iter().copied().with_max_len(1).filter(|_| !self.monitor.should_stop());
        arcs.map(|arc| self.with_buffers(|buffers| send(arc, buffers))).collect()
    }

    /// About how many of an arc's rows are in its source's pool.
    fn rows_in_pool(&self, arc: ArcId) -> f32 {
        let TemplateArc { from, matrix, .. } = &self.objective[arc];
        match self.pool(*from) {
            pool if pool.len <= SETTINGS.anchor_pool => {
                pool.members.iter().filter(|&node| !matrix.row(node).nodes.is_empty()).count()
                    as f32
            }
            pool => {
                matrix.csr.rows_within(pool.hull.clone()).len() as f32 * pool.len as f32
                    / pool.hull.len() as f32
            }
        }
    }

    fn receive(&self, arc: ArcId, sent: &[u8]) -> Scratch<u8> {
        let TemplateArc { from, to, matrix, back, .. } = &self.objective[arc];
        let (csr, start) = (matrix.csr, self.pool(*to).hull.start);
        let linear: [u64; 256] = std::array::from_fn(|step| {
            if step == 0 {
                0
            } else {
                (step.min(HIGHEST_STEP as usize) as f32 / STEPS).exp2() as u64
            }
        });
        let odds = (-self.evidence.propagation().missing_bits).exp2() - 1.0;
        let (mean, most) = match self.evidence {
            // The mean of x if the ends of edges were paired at random, and every R were 1.
            Evidence::Rarity | Evidence::FaintRarity | Evidence::OwnRarity => {
                let pairs = self.rows_in_pool(arc) * self.rows_in_pool(*back)
                    / csr.targets.len().max(1) as f32;
                (
                    (pairs / self.pool(*from).len as f32).max(1e-12),
                    self.evidence.propagation().loudest_bits.exp2(),
                )
            }
            Evidence::Feasibility => (1.0, odds),
        };
        let scale = odds * LOWEST_BITS.exp2() / mean;
        let by_degree = self.evidence != Evidence::Feasibility;
        let length = |blocks: &[Range<usize>]| blocks.iter().map(Range::len).sum();
        let mut values = self.objective.problem.heap.zeroed(length(&self.rows[arc.index()]));
        let mut rest = &mut values[..];
        let tasks = self.rows[arc.index()].chunks(TASK);
        let tasks =
            tasks.map(|blocks| (blocks, rest.split_off_mut(..length(blocks)).unwrap_or_default()));
        let receive = |sums: &mut RowSums, (blocks, mut values): (&[Range<usize>], &mut [u8])| {
            if self.monitor.should_stop() {
                return;
            }
            for rows in blocks {
                let offsets = &csr.offsets[rows.start..=rows.end];
                let row_sums = sums.of(offsets, csr.targets, start, sent, &linear);
                let values = values.split_off_mut(..rows.len()).unwrap_or_default();
                to_messages(row_sums, offsets, by_degree, scale, most, values);
            }
        };
        tasks.collect::<Vec<_>>().into_par_iter().for_each_init(RowSums::default, receive);
        values
    }
}

/// The blocks of an arc's rows that lie in its source's pool and could reach its target's.
fn live_rows(objective: &Objective, arc: &TemplateArc) -> Vec<Range<usize>> {
    let csr = arc.matrix.csr;
    let [own, other] = [arc.from, arc.to].map(|row| &objective.problem.nodes[row].pool);
    let all = csr.rows_within(own.hull.clone());
    let neighbours = || other.members.iter().map(|node| objective[arc.back].matrix.row(node).nodes);
    let mut nodes: Vec<u32> = if own.len <= SETTINGS.anchor_pool {
        own.members.iter().collect()
    } else if other.len <= SETTINGS.anchor_pool
        && SETTINGS.anchor_cost * neighbours().map(<[u32]>::len).sum::<usize>() < all.len()
    {
        neighbours().flatten().copied().filter(|node| own.hull.contains(node)).collect()
    } else {
        return all.clone().step_by(BLOCK).map(|first| first..all.end.min(first + BLOCK)).collect();
    };
    nodes.sort_unstable();
    nodes.dedup();
    nodes.iter().filter_map(|node| csr.index_of(*node)).map(|row| row..row + 1).collect()
}
