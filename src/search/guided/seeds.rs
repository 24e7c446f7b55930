//! The pairs to grow from, the best-supported first, without those that grown matches cover.

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use super::beam::place_bits;
use super::cycles::CycleSeed;
use super::settings::{Growth, SETTINGS};
use super::support::{Seed, Support};
use crate::problem::Image;
use crate::problem::objective::Objective;

pub struct Seeds<'a, 'p> {
    objective: &'a Objective<'p>,
    support: &'a Support,
    growth: Growth,
    /// The next is last.
    queue: Vec<Seed>,
    /// These take turns with the single pairs. The next is last.
    cycles: Vec<CycleSeed>,
    is_cycle_next: bool,
    /// How many seeds each template node has given, at most.
    depth: usize,
    /// How many times every seed has been given.
    laps: usize,
    given: HashSet<(usize, u32)>,
    /// How many grown matches hold each pair. A seed that several hold would only find them again.
    covered: HashMap<(usize, u32), u8>,
}

impl<'a, 'p> Seeds<'a, 'p> {
    pub fn new(
        objective: &'a Objective<'p>,
        support: &'a Support,
        growth: Growth,
        cycles: Vec<CycleSeed>,
    ) -> Self {
        let (queue, given, covered) = Default::default();
        Self {
            objective,
            support,
            growth,
            queue,
            cycles,
            is_cycle_next: false,
            depth: 0,
            laps: 0,
            given,
            covered,
        }
    }

    pub fn cover(&mut self, image: &Image) {
        for pair in image.iter().copied().enumerate() {
            let count = self.covered.entry(pair).or_default();
            *count = count.saturating_add(1);
        }
    }

    /// Reads further down each row. Returns false if every seed has been given often enough.
    fn refill(&mut self) -> bool {
        /// Reading a row costs the same at any depth, so the depth grows fast.
        const DEEPENING: usize = 8;
        let first_depth = match self.growth {
            Growth::Greedy => SETTINGS.first_seeds_per_row,
            Growth::Sifted => SETTINGS.sifting.seeds,
        };
        let (objective, depth) = (self.objective, first_depth.max(DEEPENING * self.depth));
        let of_row = |row: usize| {
            let mut seeds = self.support.best_seeds(row, depth);
            // Support knows nothing of λ, of loops, or of the pairs to avoid.
            for seed in &mut seeds {
                if self.growth == Growth::Sifted {
                    seed.priority *= SETTINGS.own_support_weight;
                    seed.priority -= place_bits(objective, row) as f32;
                }
                let edges = objective.unary_shortfall(row, seed.node) / objective.edge_unit;
                seed.priority -= SETTINGS.seed_shortfall_bits * edges as f32;
            }
            seeds
        };
        let is_free = |&row: &usize| objective.problem.nodes[row].fixed().is_none();
        let all = (0..objective.size()).into_par_iter().filter(is_free).flat_map_iter(of_row);
        self.queue = all.filter(|seed| !self.given.contains(&(seed.row, seed.node))).collect();
        self.queue.sort_by(|a, b| a.priority.total_cmp(&b.priority));
        self.depth = depth;
        if self.queue.is_empty() {
            (self.laps, self.depth) = (self.laps + 1, 0);
            self.given.clear();
        }
        self.laps < SETTINGS.laps
    }

    fn next_pair(&mut self) -> Option<(usize, u32)> {
        while self.queue.is_empty() && self.laps < SETTINGS.laps && self.refill() {}
        let Seed { row, node, .. } = self.queue.pop()?;
        self.given.insert((row, node));
        Some((row, node))
    }
}

impl Iterator for Seeds<'_, '_> {
    type Item = Vec<(usize, u32)>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            self.is_cycle_next = !self.is_cycle_next;
            let cycle = if self.is_cycle_next { self.cycles.pop() } else { None };
            let pairs = cycle.map(|cycle| cycle.pairs).or_else(|| Some(vec![self.next_pair()?]))?;
            let is_fresh =
                |pair| self.covered.get(pair).is_none_or(|&count| count < SETTINGS.covering);
            if pairs.iter().any(is_fresh) {
                return Some(pairs);
            }
        }
    }
}
