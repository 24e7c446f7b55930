//! Support: how well each candidate's neighbourhood fits its template node, in one byte.

use std::sync::{Arc, OnceLock, RwLock};

use foldhash::HashMap;
use gmmf_ingest::Monitor;
use rayon::prelude::*;

use super::messages::{Evidence, Messages, STEPS, is_leaf};
use crate::problem::objective::Objective;
use crate::problem::relation::Neighbours;
use crate::random::mix;
use crate::search::top::{Cell, Top};

/// The tables of one template may take this many bytes. Rows past it keep only their seeds.
const TABLE_BYTES: usize = 256 << 20;
const SEEDS_PER_ROW: usize = 256;
/// A hub's list is cut to this many neighbours.
pub const SHORTLIST: usize = 512;
/// The support of a node that is no candidate.
const OUTSIDER_BITS: f32 = -24.0;

/// A pair to grow from.
#[derive(Clone, Copy)]
pub struct Seed {
    pub row: usize,
    pub node: u32,
    /// Its support, less the bits that it takes to single it out in its row.
    pub priority: f32,
}

#[derive(Default)]
struct Row {
    start: u32,
    /// 0 marks a node that is no candidate. Empty if the row has no table.
    levels: Vec<u8>,
    /// A level stands for log₂ R = base + level × step.
    base: f32,
    step: f32,
    /// Best first.
    seeds: Vec<Seed>,
}

/// By arc and hub.
type Shortlists = HashMap<(usize, u32), Arc<[u32]>>;

pub struct Support {
    rows: Vec<Row>,
    /// Filled on demand. An entry depends only on its key, so not on which thread came first.
    shortlists: RwLock<Shortlists>,
}

/// The two kinds of support of one problem, each computed when it is first needed.
#[derive(Default)]
pub struct SupportCache([OnceLock<Support>; 2]);

impl SupportCache {
    pub(super) fn support(
        &self,
        objective: &Objective,
        evidence: Evidence,
        salt: u64,
        monitor: &dyn Monitor,
    ) -> &Support {
        let slot = &self.0[evidence as usize];
        // Not `get_or_init`: this runs on the thread pool, where waiting for it could deadlock.
        slot.get().unwrap_or_else(|| {
            let support = Support::new(objective, evidence, salt, monitor);
            slot.get_or_init(|| support)
        })
    }
}

impl Support {
    fn new(objective: &Objective, evidence: Evidence, salt: u64, monitor: &dyn Monitor) -> Self {
        let messages = Messages::propagate(objective, evidence, monitor);
        let mut inner: Vec<usize> =
            (0..objective.size()).filter(|&row| !is_leaf(objective, row)).collect();
        inner.sort_by_key(|&row| std::cmp::Reverse(objective.arcs_from(row).len()));
        let mut bytes = 0;
        let affordable = |&row: &usize| {
            bytes += objective.problem.nodes[row].pool.hull.len();
            (row, bytes <= TABLE_BYTES)
        };
        let tabulate = |(row, keep): (usize, bool)| {
            let table = messages.with_buffers(|buffers| {
                let base = messages.add_up(row, &mut buffers.totals);
                Row::new(objective, row, base, &buffers.totals, mix(salt, row as u64))
            });
            (row, if keep { table } else { Row { levels: Vec::new(), ..table } })
        };
        let tables: Vec<_> = inner
            .iter()
            .map(affordable)
            .collect::<Vec<_>>()
            .into_par_iter()
            .with_max_len(1)
            .map(tabulate)
            .collect();
        let mut support = Self::blank(objective.size());
        tables.into_iter().for_each(|(row, table)| support.rows[row] = table);
        support
    }

    /// Rates all candidates alike.
    pub fn blank(size: usize) -> Self {
        Self { rows: (0..size).map(|_| Row::default()).collect(), shortlists: RwLock::default() }
    }

    /// log₂ R, or 0 where the row has no table.
    #[inline]
    pub fn bits(&self, row: usize, node: u32) -> f32 {
        let row = &self.rows[row];
        match row.levels.get(node.wrapping_sub(row.start) as usize) {
            Some(&level) if level > 0 => row.base + row.step * f32::from(level),
            _ if row.levels.is_empty() => 0.0,
            _ => row.base + OUTSIDER_BITS,
        }
    }

    pub fn seeds_of(&self, row: usize) -> &[Seed] {
        &self.rows[row].seeds
    }

    /// The best-supported neighbours on the `list` of a hub, ascending. The list is read once.
    pub fn shortlist(
        &self,
        objective: &Objective,
        arc: usize,
        hub: u32,
        list: Neighbours,
    ) -> Arc<[u32]> {
        if let Some(known) = self.shortlists.read().expect("no writer panics").get(&(arc, hub)) {
            return known.clone();
        }
        let row = objective.arcs[arc].to;
        let similarity = &objective.problem.nodes[row].similarity;
        let mut top = Top::new(SHORTLIST, hub.into());
        for (node, weight) in list.iter() {
            top.offer(
                64.0 * (similarity.of(node) + weight) + f64::from(self.bits(row, node)),
                node,
            );
        }
        top.cut();
        let mut nodes: Vec<u32> = top.cells.iter().map(|cell| cell.node).collect();
        nodes.sort_unstable();
        let mut shortlists = self.shortlists.write().expect("no writer panics");
        if shortlists.len() >= 1 << 14 {
            shortlists.clear();
        }
        shortlists.entry((arc, hub)).or_insert(nodes.into()).clone()
    }
}

impl Row {
    fn new(objective: &Objective, row: usize, base: f32, totals: &[u16], salt: u64) -> Self {
        let pool = &objective.problem.nodes[row].pool;
        let shift =
            (totals.iter().copied().max().unwrap_or(0) / 255 + 1).next_power_of_two().ilog2();
        let level = |total: u16| (total >> shift).clamp(1, 255) as u8;
        let mut levels = vec![0; totals.len()];
        if pool.is_range() {
            levels.iter_mut().zip(totals).for_each(|(slot, &total)| *slot = level(total));
        } else {
            let offsets = pool.members.iter().map(|node| (node - pool.hull.start) as usize);
            offsets.for_each(|at| levels[at] = level(totals[at]));
        }
        let (mut top, mut counts) = (Top::new(SEEDS_PER_ROW, salt), [0u32; 256]);
        for (run, first) in levels.chunks(64).zip((pool.hull.start..).step_by(64)) {
            let least = top.threshold.max(1.0) as u8;
            if run.iter().copied().max() >= Some(least) {
                for (&level, node) in run.iter().zip(first..).filter(|(level, _)| **level >= least)
                {
                    counts[usize::from(level)] += 1;
                    top.offer(level.into(), node);
                }
            }
        }
        top.finish();
        let step = (1 << shift) as f32 / STEPS;

        let seed = |cell: &Cell| {
            let rivals: u32 = counts[cell.value as usize..].iter().sum();
            Seed {
                row,
                node: cell.node,
                priority: base + step * cell.value as f32 - 2.0 * (rivals as f32).log2(),
            }
        };
        Self {
            start: pool.hull.start,
            seeds: top.cells.iter().map(seed).collect(),
            levels,
            base,
            step,
        }
    }
}
