//! Finds the starts for a round of restarts: grows many seeds briefly, and the best few at length.
//!
//! Work is handed out in waves of fixed size and counted, never timed, so the result is the same
//! on any number of threads. It does not depend on ε, so the cells of a sweep share it.

use foldhash::HashMap;
use gmmf_ingest::internal::NONE;
use gmmf_ingest::{Monitor, Silent};
use rayon::prelude::*;

use super::growth::{Attempt, Grower, Grown};
use super::messages::Evidence;
use super::ranking::rank;
use super::regrow::regrow;
use super::settings::{Plan, WAVE};
use super::support::{Seed, Support, SupportCache};
use crate::problem::Pair;
use crate::problem::objective::{Image, Objective};
use crate::random::{Stream, mix};
use crate::search::penalty::Steering;
use crate::search::projection::draw;

/// The starts of earlier rounds that are remembered, so that later rounds look elsewhere.
const REMEMBERED: usize = 1024;

#[derive(Clone)]
pub struct GuidedSearch<'a, 'p> {
    objective: &'a Objective<'p>,
    supports: &'a SupportCache,
    rng_seed: u64,
    random: Stream,
    /// For each kind of evidence, how many seeds have been taken.
    cursors: [usize; 2],
    /// How many sketches hold each pair. A seed that several hold would only find them again.
    covered: HashMap<(usize, u32), u8>,
    sketches: Vec<Grown>,
    /// The node sets of earlier starts.
    used: Vec<Vec<u32>>,
    best: f64,
    rounds: u64,
}

impl<'a, 'p> GuidedSearch<'a, 'p> {
    pub fn new(objective: &'a Objective<'p>, supports: &'a SupportCache, rng_seed: u64) -> Self {
        let (covered, sketches, used) = Default::default();
        Self {
            objective,
            supports,
            rng_seed,
            random: Stream::new(!rng_seed),
            cursors: [0; 2],
            covered,
            sketches,
            used,
            best: f64::NEG_INFINITY,
            rounds: 0,
        }
    }

    fn support(&self, evidence: Evidence, monitor: &dyn Monitor) -> &'a Support {
        self.supports.support(self.objective, evidence, self.rng_seed, monitor)
    }

    /// Up to `count` starts, and at least one.
    pub fn round(&mut self, count: usize, monitor: &dyn Monitor) -> Vec<Vec<u32>> {
        let soft = self.used.is_empty().then(|| self.grow_soft_seeds(monitor)).flatten();
        let is_dense = self.objective.is_dense();
        self.explore(&if is_dense { Plan::dense() } else { Plan::quick(self.objective) }, monitor);
        // Each further round is less likely to gain from the thorough search, so it is run ever more rarely.
        self.rounds += 1;
        if self.rounds.is_power_of_two()
            && !is_dense
            && !self.objective.is_optimal(self.best)
            && !monitor.should_stop()
        {
            self.explore(&Plan::thorough(self.objective), monitor);
        }
        self.rank();
        let taken = self.sketches.len().min(count - usize::from(soft.is_some()));
        let mut starts: Vec<_> = soft
            .into_iter()
            .chain(self.sketches.drain(..taken))
            .map(|sketch| sketch.image)
            .collect();
        if starts.is_empty() {
            starts.extend(draw(self.objective, self.random.bits(), &[], |_, _| 1.0));
        }
        self.sketches.truncate(4 * count);
        self.used.extend(
            starts.iter().map(|image| self.objective.problem.own_nodes(image)).collect::<Vec<_>>(),
        );
        self.used.drain(..self.used.len().saturating_sub(REMEMBERED));
        starts
    }

    /// The start as a restart's masks would have it: parts that earlier restarts found are regrown.
    pub fn steer(&self, steering: Steering, start: &Image, random: &mut Stream) -> Vec<u32> {
        let masked = |image: &Image| {
            image.iter().enumerate().filter(|&(row, &node)| steering.mask(row, node) < 1.0).count()
        };
        let regrown = (masked(start) > 0)
            .then(|| regrow(steering, self.support(Evidence::Rarity, &Silent), start, 4, random));
        // A mild penalty does not stop a poor start from growing into a strong copy that is known already.
        regrown.filter(|regrown| masked(regrown) <= masked(start)).unwrap_or_else(|| start.to_vec())
    }

    fn grow_soft_seeds(&mut self, monitor: &dyn Monitor) -> Option<Grown> {
        let mut partial = vec![NONE; self.objective.size()];
        let is_allowed =
            |pair: &&Pair| self.objective.unary[pair.template_node].value(pair.node).is_finite();
        let soft: Vec<_> = self.objective.problem.soft_seeds.iter().filter(is_allowed).collect();
        soft.first()?;
        soft.iter().for_each(|pair| partial[pair.template_node] = pair.node);
        let mut grower =
            Grower::new(Steering::none(self.objective), self.support(Evidence::Rarity, monitor));
        grower.pin(&mut partial);
        grower.complete(
            &partial,
            Attempt { floor: f64::MIN, budget: 1_000_000, salt: self.random.bits(), noise: 1.0 },
        )
    }

    /// Runs `work` for each item on all threads. Returns the results in order, and the work done.
    fn in_parallel<I: Sync>(
        &mut self,
        support: &Support,
        items: &[I],
        work: impl Fn(&mut Grower, &I, &mut Stream) -> Option<Grown> + Sync,
    ) -> (Vec<Grown>, u64) {
        let salt = self.random.bits();
        let steering = Steering::none(self.objective);
        let run = |grower: &mut Grower, (index, item): (usize, &I)| {
            grower.domains.work = 0;
            (work(grower, item, &mut Stream::new(mix(salt, index as u64))), grower.domains.work)
        };
        let done: Vec<_> = items
            .par_iter()
            .enumerate()
            .with_max_len(2)
            .map_init(|| Grower::new(steering, support), run)
            .collect();
        let work = done.iter().map(|(_, work)| work).sum();
        let sketches: Vec<_> = done.into_iter().filter_map(|(sketch, _)| sketch).collect();
        self.best = sketches.iter().map(|sketch| sketch.score).fold(self.best, f64::max);
        (sketches, work)
    }

    fn explore(&mut self, plan: &Plan, monitor: &dyn Monitor) {
        let support = self.support(plan.evidence, monitor);
        self.grow_seeds(plan, support, monitor);
        self.regrow_best(plan, support, monitor);
    }

    fn grow_seeds(&mut self, plan: &Plan, support: &Support, monitor: &dyn Monitor) {
        let (seeds, m) = (self.seeds(support), self.objective.size());
        monitor.begin("growing seeds", plan.seeds as u64);
        let (mut spent, mut grown, mut floor) = (0, 0, f64::MIN);
        self.covered.clear();
        let mut queue = seeds
            .iter()
            .cycle()
            .skip(self.cursors[plan.evidence as usize] % seeds.len().max(1))
            .take(4 * seeds.len());
        while grown < plan.seeds
            && spent < plan.growth_budget
            && (grown == 0 || !monitor.should_stop())
        {
            let is_fresh = |seed: &&Seed| {
                self.covered.get(&(seed.row, seed.node)).is_none_or(|&count| count < 2)
            };
            let fresh = queue
                .by_ref()
                .inspect(|_| self.cursors[plan.evidence as usize] += 1)
                .filter(is_fresh);
            // One attempt of each wave has no seed but the fixed ones.
            let wave: Vec<_> = fresh.take(plan.wave - 1).map(Some).chain([None]).collect();
            // Growth gives up once it cannot beat enough distinct sketches to matter.
            if grown == 0 || (grown / plan.wave).is_power_of_two() {
                floor = self.rank().get(WAVE).copied().unwrap_or(f64::MIN);
            }
            let (sketches, work) = self.in_parallel(support, &wave, |grower, seed, random| {
                let mut partial = vec![NONE; m];
                seed.iter().for_each(|seed| partial[seed.row] = seed.node);
                grower.pin(&mut partial);
                grower.complete(
                    &partial,
                    Attempt { floor, budget: plan.seed_budget, salt: random.bits(), noise: 2.0 },
                )
            });
            for pair in sketches.iter().flat_map(|sketch| sketch.image.iter().copied().enumerate())
            {
                let count = self.covered.entry(pair).or_default();
                *count = count.saturating_add(1);
            }
            self.sketches.extend(sketches);
            (spent, grown) = (spent + work, grown + plan.wave);
            monitor.advance(plan.wave as u64);
            if wave.len() < plan.wave {
                break;
            }
        }
    }

    fn regrow_best(&mut self, plan: &Plan, support: &Support, monitor: &dyn Monitor) {
        monitor.begin("regrowing", 0);
        for &(count, patience, budget) in &plan.stages {
            self.rank();
            let chosen = self.sketches[..count.min(self.sketches.len())].to_vec();
            let (improved, _) = self.in_parallel(support, &chosen, |grower, sketch, random| {
                (!monitor.should_stop())
                    .then(|| grower.improve(sketch.clone(), patience, budget, random))
                    .filter(|better| better.score > sketch.score)
            });
            // The originals stay: a weak copy can be improved into a strong one, and be lost.
            self.sketches.extend(improved);
        }
    }

    /// All rows' seeds, the most promising first.
    fn seeds(&self, support: &Support) -> Vec<Seed> {
        let mut seeds = Vec::new();
        for (row, unary) in self
            .objective
            .unary
            .iter()
            .enumerate()
            .filter(|(_, unary)| unary.binding.fixed().is_none())
        {
            // Support knows nothing of λ, of loops, or of the pairs to avoid.
            let shortfall =
                |node: u32| ((unary.best - unary.value(node)) / self.objective.edge_unit) as f32;
            seeds.extend(support.seeds_of(row).iter().map(|seed| Seed {
                priority: seed.priority - 16.0 * shortfall(seed.node),
                ..*seed
            }));
        }
        seeds.sort_by(|a, b| b.priority.total_cmp(&a.priority));
        seeds
    }

    fn rank(&mut self) -> Vec<f64> {
        rank(self.objective, &mut self.sketches, &self.used)
    }
}
