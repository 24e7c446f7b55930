//! Runs the guided search in rounds, for as long as they bring new copies.
//!
//! A round grows many seeds briefly, and regrows the most promising results at length. Work is
//! handed out in waves of fixed size and counted, never timed, so the result is the same on any
//! number of threads. It does not depend on ε, so the cells of a sweep share it.

use gmmf_ingest::Monitor;
use gmmf_ingest::internal::NONE;
use rayon::prelude::*;

use super::cycles::cycle_seeds;
use super::growth::{Attempt, Grower, Grown};
use super::messages::Evidence;
use super::ranking::{Ranking, Rated};
use super::rearrange::Rearrangements;
use super::seeds::Seeds;
use super::settings::{Growth, Pass, SETTINGS};
use super::sifting::Sieve;
use super::support::{Support, SupportCache};
use crate::options::MatchOptions;
use crate::problem::Pair;
use crate::problem::chance::Chance;
use crate::problem::objective::Objective;
use crate::random::{Stream, mix};
use crate::search::penalty::Steering;
use crate::work::Work;

/// What the guided search found.
pub struct Findings {
    /// What the soft seeds grew into, the best match of each group that stands out or is as good
    /// as the best, and variants that stand out by a part of their own.
    pub copies: Vec<Vec<u32>>,
    /// Where restarts should begin, in order. It is empty only if no growth could be completed.
    pub starts: Vec<Vec<u32>>,
    /// Whether it ended because it had as many copies as were wanted.
    pub is_capped: bool,
    /// Whether new matches were still coming, but too slowly to go on.
    pub was_still_finding: bool,
    pub work: Work,
}

pub struct GuidedSearch<'a, 'p> {
    objective: &'a Objective<'p>,
    chance: &'a Chance<'p>,
    monitor: &'a dyn Monitor,
    /// How many copies are wanted.
    room: usize,
    random: Stream,
    ranking: Ranking,
    rearrangements: Rearrangements,
    seeds_grown: usize,
    work: Work,
    was_still_finding: bool,
}

/// How many good leaders a ranking has.
#[derive(Clone, Copy)]
struct GoodLeaders {
    /// Those that stand out, or are optimal, and lie in no cluster.
    copies: usize,
    /// Those that do lie in one. They are reported, but not pursued, as there is no end to them.
    in_clusters: usize,
    all: usize,
}

impl<'a, 'p> GuidedSearch<'a, 'p> {
    /// `is_proved_best` is asked of a match, with the work so far, if only a better one is still of use.
    pub fn run(
        objective: &'a Objective<'p>,
        chance: &'a Chance<'p>,
        supports: &SupportCache,
        options: &MatchOptions,
        room: usize,
        is_proved_best: &mut dyn FnMut(&[u32], Work) -> bool,
        monitor: &'a dyn Monitor,
    ) -> Findings {
        let (random, ranking) = (Stream::new(!options.rng_seed), Ranking::default());
        let mut search = Self {
            objective,
            chance,
            monitor,
            room,
            random,
            ranking,
            rearrangements: Rearrangements::of(objective.problem),
            seeds_grown: 0,
            work: Work::NONE,
            was_still_finding: false,
        };
        let support = |evidence| supports.get(objective, evidence, options.rng_seed, monitor);
        let soft = search.grow_soft_seeds(support(Evidence::Rarity));
        let asked = options.restarts.div_ceil(SETTINGS.restarts_per_effort) as usize;
        if objective.is_dense() {
            search.pass(SETTINGS.dense, 1, support(Evidence::Rarity));
        } else {
            let cells = objective.size() as u64 * u64::from(objective.problem.places());
            let size = objective.entries_and_rows().0 / SETTINGS.entries_per_effort;
            let quick = SETTINGS.quick.times(size.clamp(1, SETTINGS.most_effort));
            search.pass(quick, asked, support(Evidence::Rarity));
            if objective.problem.is_by_surprise && search.wants_weak_copies() {
                search.pass(SETTINGS.sifting.within(cells), asked, support(Evidence::OwnRarity));
            }
            if search.wants_weak_copies() {
                search.pass(SETTINGS.weak.within(cells), asked, support(Evidence::FaintRarity));
            }
            let mut is_settled = || {
                let best = search.ranking.leaders.first().filter(|_| !search.is_open());
                best.is_some_and(|best| is_proved_best(&best.grown.image, search.work))
            };
            if !monitor.should_stop() && !search.has_perfect() && !is_settled() {
                let (pass, evidence) = match objective.problem.is_by_surprise {
                    true => (SETTINGS.polishing, Evidence::FaintRarity),
                    false => (SETTINGS.thorough, Evidence::Feasibility),
                };
                search.pass(pass.within(cells), asked.isqrt(), support(evidence));
            }
        }
        search.findings(soft)
    }

    fn findings(self, soft: Option<Grown>) -> Findings {
        let Ranking { leaders, variants, with_own_part, .. } = &self.ranking;
        let image = |rated: &Rated| rated.grown.image.clone();
        let copies = leaders.iter().filter(|rated| self.ranking.is_good(rated));
        let copies = copies
            .chain(with_own_part.iter().take(self.room.saturating_sub(self.good_leaders().all)));
        let is_best = |rated: &&Rated| self.ranking.is_as_good_as_the_best(rated);
        let starts = leaders
            .iter()
            .chain(variants.iter().filter(is_best))
            .chain(variants.iter().filter(|rated| !is_best(rated)));
        Findings {
            copies: soft.iter().map(|grown| grown.image.clone()).chain(copies.map(image)).collect(),
            starts: soft.map(|grown| grown.image).into_iter().chain(starts.map(image)).collect(),
            is_capped: self.good_leaders().all >= self.room,
            was_still_finding: self.was_still_finding,
            work: self.work,
        }
    }

    fn has_perfect(&self) -> bool {
        let best = self.ranking.leaders.first();
        best.is_some_and(|best| match self.objective.problem.is_by_surprise {
            true => best.odds.flaws == 0,
            false => self.objective.shortfall(&best.grown.image) == 0.0,
        })
    }

    fn wants_weak_copies(&self) -> bool {
        self.is_open() && self.may_have_weak_copies()
    }

    /// Whether no match is perfect, a copy is so weak that others like it could have been missed,
    /// or edges are so common that even a good copy is faint.
    fn may_have_weak_copies(&self) -> bool {
        let most_flaws = SETTINGS.weak_share * self.objective.links.len() as f64;
        let is_weak = |rated: &Rated| rated.is_copy && rated.odds.flaws as f64 > most_flaws;
        let (entries, rows) = self.objective.entries_and_rows();
        !self.has_perfect()
            || self.ranking.leaders.iter().any(is_weak)
            || entries as f64 > SETTINGS.busy_degree * rows as f64
    }

    fn is_open(&self) -> bool {
        !self.monitor.should_stop() && self.good_leaders().all < self.room
    }

    fn good_leaders(&self) -> GoodLeaders {
        let good = || self.ranking.leaders.iter().filter(|rated| self.ranking.is_good(rated));
        let has_perfect = self.has_perfect();
        let copies = || good().filter(|rated| has_perfect || rated.is_copy);
        let in_clusters = copies().filter(|rated| rated.is_in_cluster).count();
        GoodLeaders { copies: copies().count() - in_clusters, in_clusters, all: good().count() }
    }

    /// `least_rounds` times its first round's seeds are grown in any case.
    fn pass(&mut self, pass: Pass, least_rounds: usize, support: &Support) {
        let cycles = if pass.has_cycles {
            cycle_seeds(self.objective, support, self.monitor)
        } else {
            Vec::new()
        };
        let mut seeds = Seeds::new(self.objective, support, pass.growth, cycles);
        let Ranking { leaders, variants, .. } = &mut self.ranking;
        leaders.iter_mut().chain(variants).for_each(|rated| rated.is_regrown = false);
        // In rounds' worth of seeds. Rounds grow longer, so that ranking stays a small part of them.
        let (mut done, mut wanted, mut credit) = (0, least_rounds, Work::NONE);

        loop {
            let length = (done / 2).clamp(1, wanted - done);
            let (before, seeds_before, work_before) =
                (self.good_leaders(), self.seeds_grown, self.work);
            let (has_more, last_copy) = match pass.growth {
                Growth::Greedy => self.grow_seeds(pass, length, support, &mut seeds),
                Growth::Sifted => (self.sift_seeds(pass, length, support, &mut seeds), 1.0),
            };
            self.regrow(pass, support);
            let after = self.good_leaders();
            let (copies, ties) =
                (after.copies.saturating_sub(before.copies), after.all.saturating_sub(before.all));
            let has_many_ties = ties * SETTINGS.seeds_per_tie > self.seeds_grown - seeds_before;
            if copies > 0 || has_many_ties {
                let needed = done as f64 + if done == 0 { last_copy } else { length as f64 };
                let patience = if copies > 0 { SETTINGS.patience } else { SETTINGS.tie_patience };
                wanted = wanted.max((patience as f64 * needed).ceil() as usize);
            }
            let spent = if done < least_rounds { Work::NONE } else { self.work - work_before };
            let earned = pass
                .work_per_copy
                .times((copies * SETTINGS.full_credit_copies) as u64)
                .over(after.copies.max(SETTINGS.full_credit_copies) as u64)
                + SETTINGS.work_per_tie.times(ties as u64);
            credit = (credit + earned - spent).min(SETTINGS.most_credit);
            done += length;
            let is_spent = done >= least_rounds && credit == Work::NONE;
            if !has_more || done >= wanted || is_spent || !self.is_open() {
                let has_found =
                    (done > 1 && copies + ties > 0) || after.in_clusters > before.in_clusters;
                self.was_still_finding |= has_more && has_found;
                return;
            }
        }
    }

    /// Grows `length` times a first round's seeds. Returns whether any are left, and how far
    /// through the round the last good match came that overlapped no earlier one.
    fn grow_seeds(
        &mut self,
        pass: Pass,
        length: usize,
        support: &Support,
        seeds: &mut Seeds,
    ) -> (bool, f64) {
        let (count, m, chance) = (pass.seeds * length, self.objective.size(), self.chance);
        // Where copies show by their edges alone, the long later rounds look only for more of those.
        let may_steer = length == 1 || !self.ranking.leaders.iter().any(|rated| rated.is_copy);
        let deadline = self.work + pass.round_work.times(length as u64);
        self.monitor.begin("growing seeds", count as u64);
        let (mut waves, mut new, mut floor) = (0usize, Vec::new(), self.ranking.floor());
        let (mut has_more, mut known, mut last_copy) = (true, self.good_leaders().all, 0);
        while has_more
            && waves * pass.wave < count
            && self.work < deadline
            && (waves == 0 || !self.monitor.should_stop())
        {
            // One attempt of each wave has no seed but the fixed ones.
            let wave: Vec<_> = seeds.take(pass.wave - 1).chain([Vec::new()]).collect();
            let grown = self.in_parallel(support, &wave, false, |grower, seed, random| {
                let mut partial = vec![NONE; m];
                seed.iter().for_each(|&(row, node)| partial[row] = node);
                grower.pin(&mut partial);
                let (budget, noise) = (Work::NONE, SETTINGS.seed_noise_bits);
                grow(
                    grower,
                    may_steer.then_some(chance),
                    &partial,
                    Attempt { floor, budget, salt: random.bits(), noise },
                )
            });
            grown.iter().for_each(|rated| seeds.cover(&rated.grown.image));
            new.extend(grown);
            (waves, has_more) = (waves + 1, wave.len() == pass.wave);
            self.seeds_grown += wave.len();
            self.monitor.advance(pass.wave as u64);
            if waves.is_power_of_two() && length == 1 {
                self.ranking.merge(self.objective, std::mem::take(&mut new));
                floor = self.ranking.floor();
                let now = self.good_leaders().all;
                last_copy =
                    if std::mem::replace(&mut known, now) < now { waves } else { last_copy };
            }
        }
        self.ranking.merge(self.objective, new);
        (
            has_more,
            if self.good_leaders().all > known { 1.0 } else { last_copy as f64 / waves as f64 },
        )
    }

    /// Sifts `length` times a first round's seeds, and completes the few that come through.
    /// Returns whether any are left.
    fn sift_seeds(
        &mut self,
        pass: Pass,
        length: usize,
        support: &Support,
        seeds: &mut Seeds,
    ) -> bool {
        let (count, budget) = (pass.seeds * length, pass.round_work.times(length as u64));
        self.monitor.begin("sifting seeds", count as u64);
        let mut sieve = Sieve::new(self.objective, self.chance, self.monitor);
        let (mut taken, mut has_more) = (0, true);
        while has_more && taken < count && sieve.work < budget && !self.monitor.should_stop() {
            let wave: Vec<_> = seeds.take(pass.wave).collect();
            sieve.add(&wave);
            (taken, has_more) = (taken + wave.len(), wave.len() == pass.wave);
            self.monitor.advance(wave.len() as u64);
        }
        let (partials, floor, chance) = (sieve.finish(), self.ranking.floor(), self.chance);
        self.seeds_grown += taken;
        self.work += sieve.work;
        let grown = self.in_parallel(support, &partials, false, |grower, partial, random| {
            let mut partial = partial.clone();
            grower.pin(&mut partial);
            let attempt = Attempt { floor, budget: Work::NONE, salt: random.bits(), noise: 0.0 };
            grow(grower, Some(chance), &partial, attempt)
        });
        grown.iter().for_each(|rated| seeds.cover(&rated.grown.image));
        self.ranking.merge(self.objective, grown);
        has_more
    }

    /// Regrows the best leaders and the new copies. Clusters take none of their turns.
    fn regrow(&mut self, pass: Pass, support: &Support) {
        self.monitor.begin("regrowing", 0);
        let (mut chosen, mut clusters) = (Vec::new(), 0);
        for (place, rated) in self.ranking.leaders.iter_mut().enumerate() {
            clusters += usize::from(rated.is_in_cluster);
            let is_due = match rated.is_in_cluster {
                true => clusters <= SETTINGS.regrown_clusters && !rated.is_regrown,
                false => {
                    (place - clusters < pass.regrown && !rated.is_regrown)
                        || (rated.is_copy && !rated.was_regrown)
                }
            };
            if is_due {
                (rated.is_regrown, rated.was_regrown) = (true, true);
                chosen.push(rated.grown.clone());
            }
        }
        let monitor = self.monitor;
        let improved = self.in_parallel(support, &chosen, true, |grower, grown, random| {
            let better = (!monitor.should_stop())
                .then(|| grower.improve(grown.clone(), pass.regrowth, random));
            better.filter(|better| better.score > grown.score)
        });
        // The originals stay: a weak copy can be improved into a strong one, and be lost.
        self.ranking.merge(self.objective, improved);
    }

    fn grow_soft_seeds(&mut self, support: &Support) -> Option<Grown> {
        let mut partial = vec![NONE; self.objective.size()];
        let is_allowed =
            |pair: &&Pair| self.objective.unary[pair.template_node].value(pair.node).is_finite();
        let soft: Vec<_> = self.objective.problem.soft_seeds.iter().filter(is_allowed).collect();
        soft.first()?;
        soft.iter().for_each(|pair| partial[pair.template_node] = pair.node);
        let mut grower = Grower::new(Steering::none(self.objective), support);
        grower.pin(&mut partial);
        let (budget, noise) = (SETTINGS.soft_seed_work, SETTINGS.seed_noise_bits);
        grower.complete(
            &partial,
            Attempt { floor: f64::MIN, budget, salt: self.random.bits(), noise },
        )
    }

    /// Runs `grow` for each item on all threads, and returns the results in order.
    fn in_parallel<I: Sync>(
        &mut self,
        support: &Support,
        items: &[I],
        is_regrown: bool,
        grow: impl Fn(&mut Grower, &I, &mut Stream) -> Option<Grown> + Sync,
    ) -> Vec<Rated> {
        let (salt, steering) = (self.random.bits(), Steering::none(self.objective));
        let run = |grower: &mut Grower, (index, item): (usize, &I)| {
            grower.domains.work = Work::NONE;
            let grown = grow(grower, item, &mut Stream::new(mix(salt, index as u64)));
            let grown = grown.map(|grown| self.rearrangements.best(self.objective, grown));
            let rated =
                grown.map(|grown| Rated::new(self.chance, grown, is_regrown, &self.ranking));
            (rated, grower.domains.work)
        };
        let tasks = items.par_iter().enumerate().with_max_len(2);
        let run_all = || tasks.map_init(|| Grower::new(steering, support), run).collect();
        let done: Vec<_> = self.objective.problem.graph.with_scattered_reads(run_all);
        self.work += done.iter().map(|(_, work)| *work).sum();
        done.into_iter().filter_map(|(rated, _)| rated).collect()
    }
}

/// Heeding joint conditions leads away from a copy that breaks some, or that is met at the wrong
/// turn. So a seed is first grown without them, and with them only if its edges alone show
/// nothing against `chance`, if that is given.
fn grow(
    grower: &mut Grower,
    chance: Option<&Chance>,
    partial: &[u32],
    attempt: Attempt,
) -> Option<Grown> {
    if grower.objective.problem.joints.all.is_empty() {
        return grower.complete(partial, attempt);
    }
    grower.heeds_joints = false;
    let by_edges = grower.complete(partial, attempt)?;
    if chance.is_none_or(|chance| chance.odds(&by_edges.image).stands_out()) {
        return Some(by_edges);
    }
    grower.heeds_joints = true;
    grower.complete(partial, Attempt { floor: by_edges.score, ..attempt }).or(Some(by_edges))
}
