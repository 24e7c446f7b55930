//! Finds the starts for a round of restarts: grows many seeds briefly, and the best few at length.
//!
//! Work is handed out in waves of fixed size and counted, never timed, so the result is the same
//! on any number of threads. It does not depend on ε, so the cells of a sweep share it.

use foldhash::HashMap;
use gmmf_ingest::Monitor;
use gmmf_ingest::internal::NONE;
use rayon::prelude::*;

use super::growth::{Attempt, Grower, Sketch};
use super::knob;
use super::messages::Evidence;
use super::support::{Guide, Seed, Support};
use crate::problem::objective::{Image, Objective};
use crate::random::{Stream, mix};
use crate::solver::penalty::Steering;
use crate::solver::projection::draw;

const WAVE: usize = 32;
/// The starts of earlier rounds that are remembered, so that later rounds look elsewhere.
const REMEMBERED: usize = 1024;

/// One way of searching: which support guides it, and how much it may spend.
struct Plan {
    evidence: Evidence,
    seeds: usize,
    /// Backtracking for each seed.
    seed_budget: u64,
    /// For all seeds together.
    growth_budget: u64,
    /// Stages of regrowing: how many sketches, with what patience, and the budget of each.
    stages: Vec<(usize, usize, u64)>,
}

#[derive(Clone)]
pub struct Scout<'a, 'p> {
    objective: &'a Objective<'p>,
    guide: &'a Guide,
    rng_seed: u64,
    random: Stream,
    /// For each kind of evidence, how many seeds have been taken.
    cursors: [usize; 2],
    /// How many sketches hold each pair. A seed that several hold would only find them again.
    covered: HashMap<(usize, u32), u8>,
    sketches: Vec<Sketch>,
    /// The node sets of earlier starts.
    used: Vec<Vec<u32>>,
    best: f64,
}

impl<'a, 'p> Scout<'a, 'p> {
    pub fn new(objective: &'a Objective<'p>, guide: &'a Guide, rng_seed: u64) -> Self {
        let (covered, sketches, used) = Default::default();
        Self {
            objective,
            guide,
            rng_seed,
            random: Stream::new(!rng_seed),
            cursors: [0; 2],
            covered,
            sketches,
            used,
            best: f64::NEG_INFINITY,
        }
    }

    fn support(&self, evidence: Evidence, monitor: &dyn Monitor) -> &'a Support {
        self.guide.support(self.objective, evidence, self.rng_seed, monitor)
    }

    /// Up to `count` starts, and at least one.
    pub fn round(&mut self, count: usize, monitor: &dyn Monitor) -> Vec<Vec<u32>> {
        let k = |name, default| knob(name, default) as usize;
        let t = std::time::Instant::now();
        self.support(Evidence::Rarity, monitor);
        if k("V", 0.0) > 0 {
            eprintln!("support {:?}", t.elapsed());
        }
        let soft = self.used.is_empty().then(|| self.grow_soft_seeds(monitor)).flatten();
        self.explore(
            &Plan {
                evidence: Evidence::Rarity,
                seeds: k("SEEDS", 512.0),
                seed_budget: k("SB", 0.0) as u64,
                growth_budget: 20_000_000,
                stages: vec![(k("N1", 32.0), k("P1", 8.0), k("B1", 200e3) as u64)],
            },
            monitor,
        );
        if !self.objective.is_optimal(self.best) && !monitor.should_stop() && k("F", 1.0) > 0 {
            self.explore(
                &Plan {
                    evidence: Evidence::Feasibility,
                    seeds: k("FSEEDS", 512.0),
                    seed_budget: k("FSB", 20e3) as u64,
                    growth_budget: 50_000_000,
                    stages: vec![
                        (32, k("P2", 16.0), k("B2", 1e6) as u64),
                        (8, k("P3", 64.0), k("B3", 5e6) as u64),
                    ],
                },
                monitor,
            );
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
        if start.iter().enumerate().all(|(row, &node)| steering.mask(row, node) == 1.0) {
            return start.to_vec();
        }
        let mut grower =
            Grower::new(steering, self.support(Evidence::Rarity, &gmmf_ingest::Silent));
        let sketch = Sketch { image: start.to_vec(), score: grower.score(start) };
        grower.improve(sketch, knob("SP", 4.0) as usize, 100_000, random).image
    }

    fn grow_soft_seeds(&mut self, monitor: &dyn Monitor) -> Option<Sketch> {
        let mut partial = vec![NONE; self.objective.size()];
        let is_allowed = |pair: &&crate::problem::Pair| {
            self.objective.unary[pair.template_node].value(pair.node).is_finite()
        };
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
        work: impl Fn(&mut Grower, &I, &mut Stream) -> Option<Sketch> + Sync,
    ) -> (Vec<Sketch>, u64) {
        let (salt, steering) = (self.random.bits(), Steering::none(self.objective));
        let run = |grower: &mut Grower, (index, item): (usize, &I)| {
            grower.store.work = 0;
            (work(grower, item, &mut Stream::new(mix(salt, index as u64))), grower.store.work)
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
        let t = std::time::Instant::now();
        let (seeds, m) = (self.seeds(support), self.objective.size());
        monitor.begin("growing seeds", plan.seeds as u64);
        let (mut spent, mut grown) = (0, 0);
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
                self.covered
                    .get(&(seed.row, seed.node))
                    .is_none_or(|&count| count < knob("COV", 2.0) as u8)
            };
            let fresh = queue
                .by_ref()
                .inspect(|_| self.cursors[plan.evidence as usize] += 1)
                .filter(is_fresh);
            // One attempt of each wave has no seed but the fixed ones.
            let wave: Vec<_> = fresh.take(WAVE - 1).map(Some).chain([None]).collect();
            let floor = self.floor();
            let (sketches, work) = self.in_parallel(support, &wave, |grower, seed, random| {
                let mut partial = vec![NONE; m];
                seed.iter().for_each(|seed| partial[seed.row] = seed.node);
                grower.pin(&mut partial);
                grower.complete(
                    &partial,
                    Attempt {
                        floor,
                        budget: plan.seed_budget,
                        salt: random.bits(),
                        noise: knob("NOISE", 2.0) as f32,
                    },
                )
            });
            for pair in sketches.iter().flat_map(|sketch| sketch.image.iter().copied().enumerate())
            {
                let count = self.covered.entry(pair).or_default();
                *count = count.saturating_add(1);
            }
            self.sketches.extend(sketches);
            (spent, grown) = (spent + work, grown + WAVE);
            monitor.advance(WAVE as u64);
            if wave.len() < WAVE {
                break;
            }
        }
        if knob("V", 0.0) > 0.0 {
            eprintln!(
                "grown {grown} sketches {} work {spent} best {} {:?}",
                self.sketches.len(),
                self.best,
                t.elapsed()
            );
        }
        monitor.begin("regrowing", 0);
        for &(count, patience, budget) in &plan.stages {
            self.rank();
            let chosen = self.sketches[..count.min(self.sketches.len())].to_vec();
            let (improved, work) = self.in_parallel(support, &chosen, |grower, sketch, random| {
                (!monitor.should_stop())
                    .then(|| grower.improve(sketch.clone(), patience, budget, random))
                    .filter(|better| better.score > sketch.score)
            });
            // The originals stay: a weak copy can be improved into a strong one, and be lost.
            self.sketches.extend(improved);
            if knob("V", 0.0) > 0.0 {
                eprintln!("stage work {work} best {} {:?}", self.best, t.elapsed());
            }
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
            seeds.extend(
                support.seeds_of(row).iter().map(|seed| Seed {
                    promise: seed.promise - 16.0 * shortfall(seed.node),
                    ..*seed
                }),
            );
        }
        seeds.sort_by(|a, b| b.promise.total_cmp(&a.promise));
        seeds
    }

    /// Growth that cannot reach this is given up: enough distinct sketches are better already.
    fn floor(&mut self) -> f64 {
        let leaders = self.rank();
        leaders.get(knob("FLOOR", 32.0) as usize).copied().unwrap_or(f64::MIN)
    }

    /// Puts the sketches in the order in which they should become starts, and returns the scores of
    /// the leaders: those that share at most half their nodes with any better leader or earlier
    /// start. Leaders come first, but every fourth place may go to a better sketch that is none,
    /// as copies can overlap.
    fn rank(&mut self) -> Vec<f64> {
        let mut sketches = std::mem::take(&mut self.sketches);
        sketches.sort_by(|a, b| b.score.total_cmp(&a.score));
        let mut holders = HashMap::<u32, Vec<u32>>::default();
        let (mut known, mut shared) = (0, Vec::new());
        let mut is_leader = |nodes: &[u32], always: bool| {
            shared.clear();
            shared.resize(known, 0);
            nodes
                .iter()
                .filter_map(|node| holders.get(node))
                .flatten()
                .for_each(|&holder| shared[holder as usize] += 1);
            let leads = always || shared.iter().all(|&count| 2 * count <= nodes.len());
            if leads {
                nodes.iter().for_each(|&node| holders.entry(node).or_default().push(known as u32));
                known += 1;
            }
            leads
        };
        self.used.iter().for_each(|nodes| _ = is_leader(nodes, true));
        let (mut seen, mut leaders, mut variants) =
            (foldhash::HashSet::default(), Vec::new(), Vec::new());
        for sketch in sketches {
            let nodes = self.objective.problem.own_nodes(&sketch.image);
            if seen.insert((
                sketch.image.iter().fold(0u64, |sum, &node| sum.wrapping_add(mix(0, node.into()))),
                sketch.score.to_bits(),
            )) {
                if is_leader(&nodes, false) { &mut leaders } else { &mut variants }.push(sketch);
            }
        }
        leaders.truncate(256);
        variants.truncate(256);
        let scores = leaders.iter().map(|sketch| sketch.score).collect();
        let (mut leaders, mut variants) =
            (leaders.into_iter().peekable(), variants.into_iter().peekable());
        loop {
            let variant_due = |variant: &Sketch| {
                leaders.peek().is_none_or(|leader| {
                    self.sketches.len() % 4 == 3 && variant.score > leader.score
                })
            };
            match variants.next_if(variant_due).or_else(|| leaders.next()) {
                Some(sketch) => self.sketches.push(sketch),
                None => return scores,
            }
        }
    }
}
