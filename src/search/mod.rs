//! The search: restarts of Frank-Wolfe, each steered off the matches before it. No I/O.

mod anneal;
mod assignment;
mod frank_wolfe;
mod guided;
#[cfg(feature = "kernels")]
pub mod kernels;
mod penalty;
mod projection;
#[cfg(test)]
mod tests;
mod top;

use anneal::Annealer;
use frank_wolfe::FrankWolfe;
use frank_wolfe::flat::Flat;
use frank_wolfe::repair::Repair;
use gmmf_ingest::{Monitor, Result};
pub use guided::SupportCache;
use guided::{GuidedSearch, Support, regrow};
use penalty::{Masks, Steering};
use rayon::prelude::*;

use crate::monitors::Quietly;
use crate::options::{Init, MatchOptions, Penalty};
use crate::problem::objective::{Image, Objective};
use crate::random::{Stream, mix};

/// The restarts that one round of scouting serves, and that run together when they are independent.
const ROUND: usize = 32;

/// What one restart found.
pub struct Found {
    pub image: Vec<u32>,
    pub iterations: u32,
}

/// The work that all restarts share, whatever their ε.
pub struct Solver<'a, 'p> {
    pub objective: &'a Objective<'p>,
    starts: Starts<'a, 'p>,
}

enum Starts<'a, 'p> {
    /// The flat gradient, and a blank support to regrow the results with.
    Random(Flat<'p>, Support),
    /// The scout after its first round, and that round's starts.
    Guided(GuidedSearch<'a, 'p>, Vec<Vec<u32>>),
}

/// The buffers of one thread.
struct Workspace<'a, 'p> {
    frank_wolfe: FrankWolfe<'a, 'p>,
    repair: Repair<'a, 'p>,
    annealer: Option<Annealer<'a, 'p>>,
}

/// One restart, from 0, and its start if that was scouted.
struct Turn<'s> {
    number: u64,
    scouted: Option<&'s Image>,
}

impl<'a, 'p> Solver<'a, 'p> {
    /// `supports` may be shared by all solvers of one problem.
    pub fn new(
        objective: &'a Objective<'p>,
        supports: &'a SupportCache,
        options: &MatchOptions,
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        projection::draw(objective, 0, &[], |_, _| 1.0)
            .map_err(|stuck| objective.problem.overconstrained(&stuck))?;
        let (m, seed) = (objective.size(), options.rng_seed);
        let starts = match options.init {
            Init::Random => {
                let flat = Flat::new(objective, 1024.max(8 * m), seed, monitor);
                Starts::Random(flat, Support::blank(m))
            }
            Init::Guided => {
                let mut scout = GuidedSearch::new(objective, supports, seed);
                let starts = scout.round(ROUND, monitor);
                Starts::Guided(scout, starts)
            }
        };
        Ok(Self { objective, starts })
    }

    fn workspace(&self) -> Workspace<'_, 'p> {
        let flat = match &self.starts {
            Starts::Random(flat, _) => Some(flat),
            Starts::Guided(..) => None,
        };
        Workspace {
            frank_wolfe: FrankWolfe::new(self.objective, flat),
            repair: Repair::new(self.objective),
            annealer: None,
        }
    }

    /// Runs the restarts and passes each one's match to `report`, in order. There is always at
    /// least one, even if the monitor asks to stop.
    pub fn run(
        &self,
        options: &MatchOptions,
        monitor: &dyn Monitor,
        mut report: impl FnMut(Found),
    ) {
        monitor.begin("restarts", options.restarts);
        let is_due = |number: u64| number == 0 || !monitor.should_stop();
        // In a dense graph every fourth restart of the first round is scouted, and the rest anneal.
        let stride = if self.objective.is_dense() { 4 } else { 1 };
        let mut masks = Masks::new(self.objective.size());
        let mut workspace = self.workspace();
        let mut later_scout = None;
        for first in (0..options.restarts).step_by(ROUND).take_while(|&first| is_due(first)) {
            let scouted = match &self.starts {
                Starts::Guided(_, starts) if first == 0 => starts.clone(),
                Starts::Guided(scout, _) if stride == 1 => {
                    later_scout.get_or_insert_with(|| scout.clone()).round(ROUND, &Quietly(monitor))
                }
                _ => Vec::new(),
            };
            let mut scouted = scouted.iter().cycle().map(Vec::as_slice);
            let turns: Vec<_> = (first..options.restarts)
                .take(ROUND)
                .map(|number| Turn {
                    number,
                    scouted: number.is_multiple_of(stride).then(|| scouted.next()).flatten(),
                })
                .collect();
            if options.has_independent_restarts() {
                let steering = Steering::none(self.objective);
                let restart = |workspace: &mut _, turn: &Turn| {
                    is_due(turn.number)
                        .then(|| self.restart(workspace, steering, turn, options, monitor))
                };
                let found: Vec<_> =
                    turns.par_iter().map_init(|| self.workspace(), restart).collect();
                found.into_iter().map_while(|found| found).for_each(&mut report);
                continue;
            }
            for turn in turns.iter().take_while(|turn| is_due(turn.number)) {
                let steering = Steering::new(self.objective, &masks, options.penalty);
                let found = self.restart(&mut workspace, steering, turn, options, monitor);
                masks.penalise(self.objective, &found.image, options.epsilon_after(turn.number));
                report(found);
            }
        }
    }

    fn restart<'w>(
        &'w self,
        Workspace { frank_wolfe, repair, annealer }: &mut Workspace<'w, 'p>,
        steering: Steering<'_, 'p>,
        turn: &Turn,
        options: &MatchOptions,
        monitor: &dyn Monitor,
    ) -> Found {
        let mut random = Stream::new(mix(options.rng_seed, turn.number));
        let should_stop = || monitor.should_stop();
        match (&self.starts, turn.scouted) {
            (Starts::Random(..), _) => frank_wolfe.start_at_random(steering, &mut random),
            (Starts::Guided(scout, _), Some(start)) => {
                frank_wolfe.start(steering, &scout.steer(steering, start, &mut random), 0.0)
            }
            (Starts::Guided(..), None) => {
                let annealer = annealer.get_or_insert_with(|| Annealer::new(self.objective));
                frank_wolfe.start(steering, &annealer.run(steering, &mut random, should_stop), 0.0)
            }
        }
        let (mut image, iterations) =
            frank_wolfe.run(steering, options, random.bits(), should_stop);
        if !options.no_repair {
            // A guided start has been regrown already.
            if let (Starts::Random(_, support), false) = (&self.starts, should_stop()) {
                image = regrow(steering.without_gradient_mask(), support, &image, 12, &mut random);
            }
            // Under the masks first, so that they decide the ties. The last word is the reported
            // objective's, which is free of them.
            if steering.applies(Penalty::Similarity) {
                repair.run(steering, &mut image, random.bits(), should_stop);
            }
            repair.run(Steering::none(self.objective), &mut image, random.bits(), should_stop);
        }
        monitor.advance(1);
        Found { image, iterations }
    }
}
