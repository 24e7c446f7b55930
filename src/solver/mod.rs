//! The search: restarts of Frank-Wolfe, each steered off the matches before it. No I/O.

mod assignment;
mod flat;
mod frank_wolfe;
mod gradient;
mod guided;
#[cfg(feature = "kernels")]
pub mod kernels;
mod penalty;
mod projection;
mod repair;
mod sparse_row;
#[cfg(test)]
mod tests;
mod top;

use flat::Flat;
use frank_wolfe::FrankWolfe;
use gmmf_ingest::{Monitor, Result};
pub use guided::Guide;
use guided::{Scout, Support, regrow};
use penalty::{Masks, Steering};
use rayon::prelude::*;
use repair::Repair;

use crate::options::{Init, MatchOptions, Penalty};
use crate::problem::objective::Objective;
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
    /// With a blank support, for regrowing.
    Random(Flat<'p>, Support),
    /// The scout after its first round, and that round's starts.
    Guided(Box<Scout<'a, 'p>>, Vec<Vec<u32>>),
}

/// The buffers of one thread.
struct Workspace<'a, 'p> {
    frank_wolfe: FrankWolfe<'a, 'p>,
    repair: Repair<'a, 'p>,
}

impl<'a, 'p> Solver<'a, 'p> {
    /// `guide` may be shared by all solvers of one problem.
    pub fn new(
        objective: &'a Objective<'p>,
        guide: &'a Guide,
        options: &MatchOptions,
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        projection::draw(objective, 0, &[], |_, _| 1.0)
            .map_err(|stuck| objective.problem.overconstrained(&stuck))?;
        let starts = match options.init {
            Init::Random => Starts::Random(
                Flat::new(objective, 1024.max(8 * objective.size()), options.rng_seed, monitor),
                Support::blank(objective.size()),
            ),
            Init::Guided => {
                let mut scout = Scout::new(objective, guide, options.rng_seed);
                let first = scout.round(ROUND, monitor);
                Starts::Guided(Box::new(scout), first)
            }
        };
        Ok(Self { objective, starts })
    }

    fn workspace(&self) -> Workspace<'_, 'p> {
        let flat = if let Starts::Random(flat, _) = &self.starts { Some(flat) } else { None };
        Workspace {
            frank_wolfe: FrankWolfe::new(self.objective, flat),
            repair: Repair::new(self.objective),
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
        let independent = options.epsilon_sequence.iter().all(|&epsilon| epsilon == 0.0)
            && options.epsilon_after(0) == 0.0;
        let (mut masks, mut workspace, mut later_scout) =
            (Masks::new(self.objective.size()), self.workspace(), None);
        for first in (0..options.restarts)
            .step_by(ROUND)
            .take_while(|&first| first == 0 || !monitor.should_stop())
        {
            let starts = match &self.starts {
                Starts::Random(..) => Vec::new(),
                Starts::Guided(_, starts) if first == 0 => starts.clone(),
                Starts::Guided(scout, _) => {
                    later_scout.get_or_insert_with(|| scout.clone()).round(ROUND, &Quietly(monitor))
                }
            };
            let count = (options.restarts - first).min(ROUND as u64) as usize;
            let restart = |workspace: &mut Workspace<'_, 'p>, steering: Steering, index: usize| {
                let number = first + index as u64;
                let start = starts.get(index % starts.len().max(1)).map(Vec::as_slice);
                (number == 0 || !monitor.should_stop())
                    .then(|| self.restart(workspace, steering, start, number, options, monitor))
            };
            if independent {
                let steering = Steering::none(self.objective);
                let found = (0..count).into_par_iter().map_init(
                    || self.workspace(),
                    |workspace, index| restart(workspace, steering, index),
                );
                found
                    .collect::<Vec<_>>()
                    .into_iter()
                    .map_while(|found| found)
                    .for_each(&mut report);
            }
            for index in (0..count).filter(|_| !independent) {
                let Some(found) = restart(
                    &mut workspace,
                    Steering::new(self.objective, &masks, options.penalty),
                    index,
                ) else {
                    break;
                };
                masks.penalise(
                    self.objective,
                    &found.image,
                    options.epsilon_after(first + index as u64),
                );
                report(found);
            }
        }
    }

    fn restart(
        &self,
        workspace: &mut Workspace,
        steering: Steering,
        start: Option<&[u32]>,
        number: u64,
        options: &MatchOptions,
        monitor: &dyn Monitor,
    ) -> Found {
        let Workspace { frank_wolfe, repair } = workspace;
        let (mut random, should_stop) =
            (Stream::new(mix(options.rng_seed, number)), || monitor.should_stop());
        match (&self.starts, start) {
            (Starts::Guided(scout, _), Some(start)) => {
                frank_wolfe.start(steering, &scout.steer(steering, start, &mut random), 0.0)
            }
            _ => frank_wolfe.start_at_random(steering, &mut random),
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

/// Passes on only the request to stop, for work inside a phase that is already shown.
pub struct Quietly<'m>(pub &'m dyn Monitor);

impl Monitor for Quietly<'_> {
    fn should_stop(&self) -> bool {
        self.0.should_stop()
    }
}
