//! Support: how well each candidate's neighbourhood fits its template node, in one byte.

use std::sync::{Arc, OnceLock, RwLock};

use foldhash::HashMap;
use gmmf_ingest::Monitor;
use rayon::prelude::*;

use super::messages::{Evidence, Messages, STEPS};
use super::settings::SETTINGS;
use crate::problem::objective::Objective;
use crate::problem::relation::Neighbours;
use crate::problem::terms::ArcId;
use crate::random::mix;
use crate::scratch::Scratch;
use crate::search::top::{Cell, Top};

/// On a shortlist, the fit of a node or an edge counts for more than any difference in support.
const EDGE_OVER_SUPPORT: f64 = 64.0;
/// At 2 KiB each. Forgetting one costs only time.
const SHORTLISTS_KEPT: usize = 1 << 14;

/// A pair to grow from.
#[derive(Clone, Copy)]
pub struct Seed {
    pub row: usize,
    pub node: u32,
    /// Its support, in bits.
    pub priority: f32,
}

#[derive(Default)]
struct Row {
    start: u32,
    /// 0 marks a node that is no candidate. Empty if the row has no table.
    levels: Scratch<u8>,
    /// A level stands for log₂ R = base + level × step.
    base: f32,
    step: f32,
    /// Breaks ties between seeds.
    salt: u64,
    /// The first seeds, best first.
    seeds: Vec<Seed>,
}

/// By matrix, row and hub, so that arcs which differ only in their source share one.
type Shortlists = HashMap<(usize, usize, u32), Arc<[u32]>>;

pub struct Support {
    rows: Vec<Row>,
    /// Filled on demand. An entry depends only on its key, so not on which thread came first.
    shortlists: RwLock<Shortlists>,
}

/// The kinds of support of one problem, each computed when it is first needed.
#[derive(Default)]
pub struct SupportCache([OnceLock<Support>; 4]);

impl SupportCache {
    /// The support of the first pass, if that has run.
    pub fn first(&self) -> Option<&Support> {
        self.0[Evidence::Rarity as usize].get()
    }

    pub(super) fn get(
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
            (0..objective.size()).filter(|&row| !objective.is_leaf(row)).collect();
        inner.sort_by_key(|&row| std::cmp::Reverse(objective.arcs_from(row).len()));
        let mut bytes = 0;
        let affordable = |&row: &usize| {
            bytes += objective.problem.nodes[row].pool.hull.len();
            (row, bytes <= SETTINGS.table_bytes)
        };
        let tabulate = |(row, keep): (usize, bool)| {
            if monitor.should_stop() {
                return (row, Row::default());
            }
            let table = messages.with_buffers(|buffers| {
                let (totals, base) = messages.add_up(row, buffers);
                Row::new(objective, row, base, totals, mix(salt, row as u64))
            });
            (row, if keep { table } else { Row { levels: Scratch::default(), ..table } })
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
            _ => row.base + SETTINGS.outsider_bits,
        }
    }

    pub fn seeds_of(&self, row: usize) -> &[Seed] {
        &self.rows[row].seeds
    }

    /// Up to `count` of a row's seeds, best first.
    pub fn best_seeds(&self, row: usize, count: usize) -> Vec<Seed> {
        let table = &self.rows[row];
        let has_more = count > table.seeds.len() && !table.levels.is_empty();
        if has_more { table.best_seeds(row, count) } else { table.seeds.clone() }
    }

    /// The best-supported neighbours on the `list` of a hub, best first. The list is read once.
    pub fn shortlist(
        &self,
        objective: &Objective,
        arc: ArcId,
        hub: u32,
        list: Neighbours,
    ) -> Arc<[u32]> {
        let row = objective[arc].to;
        let key = (objective[arc].matrix.key(), row, hub);
        if let Some(known) = self.shortlists.read().expect("no writer panics").get(&key) {
            return known.clone();
        }
        let similarity = &objective.problem.nodes[row].similarity;
        let mut top = Top::new(SETTINGS.shortlist, hub.into());
        for (node, weight) in list.iter() {
            top.offer(
                EDGE_OVER_SUPPORT * (similarity.of(node) + weight)
                    + f64::from(self.bits(row, node)),
                node,
            );
        }
        top.finish();
        let nodes: Vec<u32> = top.cells.iter().map(|cell| cell.node).collect();
        let mut shortlists = self.shortlists.write().expect("no writer panics");
        if shortlists.len() >= SHORTLISTS_KEPT {
            shortlists.clear();
        }
        shortlists.entry(key).or_insert(nodes.into()).clone()
    }
}

impl Row {
    fn new(objective: &Objective, row: usize, base: f32, totals: &[u16], salt: u64) -> Self {
        let pool = &objective.problem.nodes[row].pool;
        let shift =
            (totals.iter().copied().max().unwrap_or(0) / 255 + 1).next_power_of_two().ilog2();
        let level = |total: u16| (total >> shift).clamp(1, 255) as u8;
        let mut table = objective.problem.heap.zeroed(totals.len());
        let levels = &mut table[..];
        if pool.is_range() {
            levels.iter_mut().zip(totals).for_each(|(slot, &total)| *slot = level(total));
        } else {
            let offsets = pool.members.iter().map(|node| (node - pool.hull.start) as usize);
            offsets.for_each(|at| levels[at] = level(totals[at]));
        }
        let step = (1 << shift) as f32 / STEPS;
        let table =
            Self { start: pool.hull.start, levels: table, base, step, salt, seeds: Vec::new() };
        Self { seeds: table.best_seeds(row, SETTINGS.first_seeds_per_row), ..table }
    }

    fn best_seeds(&self, row: usize, count: usize) -> Vec<Seed> {
        /// One vector comparison rules out a run of this many levels.
        const RUN: usize = 64;
        let (mut top, mut tied_runs) = (Top::new(count, self.salt), (0, 0));
        for (run, first) in self.levels.chunks(RUN).zip((self.start..).step_by(RUN)) {
            let (least, most) =
                (top.threshold.max(1.0) as u8, run.iter().copied().max().unwrap_or(0));
            if most == least {
                // Millions of nodes can tie. The more have, the fewer are looked at, as in reservoir sampling.
                tied_runs = (least, if tied_runs.0 == least { tied_runs.1 + 1 } else { 0 });
                if !mix(self.salt, first.into()).is_multiple_of(tied_runs.1 / count as u64 + 1) {
                    continue;
                }
            }
            if most >= least {
                for (&level, node) in run.iter().zip(first..).filter(|(level, _)| **level >= least)
                {
                    top.offer(level.into(), node);
                }
            }
        }
        top.finish();
        let seed = |cell: &Cell| Seed {
            row,
            node: cell.node,
            priority: self.base + self.step * cell.value as f32,
        };
        top.cells.iter().map(seed).collect()
    }
}
