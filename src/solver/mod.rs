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
    /// For random starts: the flat gradient, and a blank support to regrow their results with.
    random: Option<(Flat<'p>, Support)>,
    /// For guided starts: the scout after its first round, and that round's starts.
    guided: Option<(Scout<'a, 'p>, Vec<Vec<u32>>)>,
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
        let guided = (options.init == Init::Guided).then(|| {
            let mut scout = Scout::new(objective, guide, options.rng_seed);
            let starts = scout.round(ROUND, monitor);
            (scout, starts)
        });
        // In a dense graph one edge is no evidence, and the flat start, which weighs all at once, is the better guide.
        let random = (guided.is_none() || objective.is_dense()).then(|| {
            (
                Flat::new(objective, 1024.max(8 * objective.size()), options.rng_seed, monitor),
                Support::blank(objective.size()),
            )
        });
        Ok(Self { objective, random, guided })
    }

    fn workspace(&self) -> Workspace<'_, 'p> {
        let flat = self.random.as_ref().map(|(flat, _)| flat);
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
            let starts = match &self.guided {
                Some((_, starts)) if first == 0 => starts.clone(),
                Some((scout, _)) if self.random.is_none() => {
                    later_scout.get_or_insert_with(|| scout.clone()).round(ROUND, &Quietly(monitor))
                }
                _ => Vec::new(),
            };
            let count = (options.restarts - first).min(ROUND as u64) as usize;
            let restart = |workspace: &mut Workspace<'_, 'p>, steering: Steering, index: usize| {
                let number = first + index as u64;
                // With both kinds of start, every fourth restart of the first round is guided.
                let turn = if self.random.is_none() {
                    Some(index)
                } else {
                    index.is_multiple_of(4).then_some(index / 4)
                };
                let start =
                    turn.and_then(|turn| starts.get(turn % starts.len().max(1))).map(Vec::as_slice);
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
        match (&self.guided, start) {
            (Some((scout, _)), Some(start)) => {
                frank_wolfe.start(steering, &scout.steer(steering, start, &mut random), 0.0)
            }
            _ => frank_wolfe.start_at_random(steering, &mut random),
        }
        let (mut image, iterations) =
            frank_wolfe.run(steering, options, random.bits(), should_stop);
        if !options.no_repair {
            // A guided start has been regrown already.
            if let (Some((_, support)), None, false) = (&self.random, start, should_stop()) {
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
