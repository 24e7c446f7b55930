//! The paper's outer loop: restarts of Frank-Wolfe, each steered off the matches before it.
//!
//! A restart begins at a random mix as in the paper, at a match of the guided search, or, in a
//! dense graph, where annealing ends.

use std::sync::Mutex;

use foldhash::HashMap;
use gmmf_ingest::{Monitor, Result};
use rayon::prelude::*;

use super::Sink;
use super::anneal::Annealer;
use super::frank_wolfe::flat::Flat;
use super::frank_wolfe::repair::Repair;
use super::frank_wolfe::{FrankWolfe, Hubs};
use super::guided::{Support, regrow_random_result, steer};
use super::penalty::{Masks, Steering};
use super::projection::draw;
use crate::options::{MatchOptions, Penalty};
use crate::problem::Image;
use crate::problem::objective::Objective;
use crate::random::{Stream, mix};

/// The most restarts that run at once. It is fixed, so that the result does not depend on the threads.
const BATCH: usize = 64;
/// In a dense graph growth is seldom right, so only one restart in this many begins at its matches.
const DENSE_STRIDE: u64 = 4;
/// And only so many of its matches are used, as the later ones are no better than annealing's.
const DENSE_STARTS: usize = 8;

/// What all restarts share, whatever their ε.
pub struct Restarts<'a, 'p> {
    objective: &'a Objective<'p>,
    starts: Starts<'a, 'p>,
}

enum Starts<'a, 'p> {
    Random(Flat<'p>),
    /// Matches, and the support with which they were grown.
    Guided(Vec<Vec<u32>>, &'a Support),
}

/// The buffers of one thread.
struct Workspace<'a, 'p> {
    frank_wolfe: FrankWolfe<'a, 'p>,
    repair: Repair<'a, 'p>,
    annealer: Option<Annealer<'a, 'p>>,
}

/// Fails if the template's nodes cannot all have an allowed node of their own.
pub fn check_feasible(objective: &Objective) -> Result<()> {
    let drawn = draw(objective, 0, &[], |_, _| 1.0);
    drawn.map(drop).map_err(|stuck| objective.problem.overconstrained(&stuck))
}

/// Repairs each of `images` on all threads, until no move or swap improves it. None can fall short by less than `least`.
pub fn repair_all(
    objective: &Objective,
    images: &mut [Vec<u32>],
    least: f64,
    salt: u64,
    monitor: &dyn Monitor,
) {
    images.par_iter_mut().filter(|image| objective.shortfall(image) > least).for_each_init(
        || Repair::new(objective, Hubs::Sampled),
        |repair, image| {
            repair.run(Steering::none(objective), image, salt, || monitor.should_stop())
        },
    );
}

impl<'a, 'p> Restarts<'a, 'p> {
    pub fn at_random(objective: &'a Objective<'p>, salt: u64, monitor: &dyn Monitor) -> Self {
        let flat = Flat::new(objective, Flat::head_size(objective.size()), salt, monitor);
        Self { objective, starts: Starts::Random(flat) }
    }

    pub fn at_matches(
        objective: &'a Objective<'p>,
        mut starts: Vec<Vec<u32>>,
        support: &'a Support,
    ) -> Self {
        if starts.is_empty() {
            starts.extend(draw(objective, 0, &[], |_, _| 1.0));
        }
        Self { objective, starts: Starts::Guided(starts, support) }
    }

    fn workspace(&self) -> Workspace<'_, 'p> {
        let (flat, hubs) = match &self.starts {
            Starts::Random(flat) => (Some(flat), Hubs::Read),
            Starts::Guided(..) => (None, Hubs::Sampled),
        };
        Workspace {
            frank_wolfe: FrankWolfe::new(self.objective, flat, hubs),
            repair: Repair::new(self.objective, hubs),
            annealer: None,
        }
    }

    /// Runs the restarts and gives each one's match to `sink`, in order. There is always at least
    /// one, even if the monitor asks to stop.
    pub fn run(&self, options: &MatchOptions, monitor: &dyn Monitor, sink: &mut dyn Sink) {
        monitor.begin("restarts", options.restarts);
        let is_due = |&number: &u64| number == 0 || !monitor.should_stop();
        if options.has_independent_restarts() {
            let steering = Steering::none(self.objective);
            let restart = |workspace: &mut _, number: &u64| {
                is_due(number).then(|| self.restart(workspace, steering, *number, options, monitor))
            };
            for first in (0..options.restarts).step_by(BATCH).take_while(is_due) {
                let batch: Vec<u64> = (first..options.restarts).take(BATCH).collect();
                let found: Vec<_> =
                    batch.par_iter().map_init(|| self.workspace(), restart).collect();
                for (image, iterations) in found.into_iter().map_while(|found| found) {
                    sink.take_restart(&image, iterations);
                }
            }
            return;
        }
        let (mut masks, workspaces) = (Masks::new(self.objective.size()), Mutex::new(Vec::new()));
        let spare = || workspaces.lock().expect("no thread panics while it holds the lock");
        let size = if self.polishes_only() { BATCH } else { 1 };
        for first in (0..options.restarts).step_by(size).take_while(is_due) {
            let mut found = Vec::new();
            for wave in self.waves((first..options.restarts).take(size)) {
                let steering = Steering::new(self.objective, &masks, options.penalty);
                let restart = |&number: &u64| {
                    let mut workspace = spare().pop().unwrap_or_else(|| self.workspace());
                    let found = self.restart(&mut workspace, steering, number, options, monitor);
                    spare().push(workspace);
                    (number, found)
                };
                let new: Vec<_> = wave
                    .par_iter()
                    .with_max_len(1)
                    .filter(|number| is_due(number))
                    .map(restart)
                    .collect();
                for (number, (image, _)) in &new {
                    masks.penalise(self.objective, image, options.epsilon_after(*number));
                }
                found.extend(new);
            }
            found.sort_by_key(|(number, _)| *number);
            found.iter().for_each(|(_, (image, iterations))| sink.take_restart(image, *iterations));
        }
    }

    /// Whether every restart begins at a grown match, and so ends near it.
    fn polishes_only(&self) -> bool {
        matches!(self.starts, Starts::Guided(..)) && !self.objective.is_dense()
    }

    /// Sorts restarts into waves that run at once. One comes after every earlier one whose start has
    /// a cell of its own start, as that one's masks will bear on it.
    fn waves(&self, numbers: impl Iterator<Item = u64>) -> Vec<Vec<u64>> {
        let (mut waves, mut free_from) = (Vec::<Vec<u64>>::new(), HashMap::default());
        for number in numbers {
            let start = if let Starts::Guided(starts, _) = &self.starts {
                self.start_of(starts, number)
            } else {
                None
            };
            let cells = start.unwrap_or_default().iter().enumerate();
            let cells = cells.filter(|(row, _)| !self.objective.problem.nodes[*row].exempt);
            let wave =
                cells.clone().filter_map(|cell| free_from.get(&cell).copied()).max().unwrap_or(0);
            free_from.extend(cells.map(|cell| (cell, wave + 1)));
            waves.resize(waves.len().max(wave + 1), Vec::new());
            waves[wave].push(number);
        }
        waves
    }

    /// The match at which the restart of this number begins, or `None` if it anneals.
    fn start_of<'s>(&self, starts: &'s [Vec<u32>], number: u64) -> Option<&'s Image> {
        let turn = match self.objective.is_dense() {
            false => number,
            true => Some(number / DENSE_STRIDE).filter(|&turn| {
                number.is_multiple_of(DENSE_STRIDE) && turn < DENSE_STARTS as u64
            })?,
        };
        Some(&starts[(turn % starts.len() as u64) as usize])
    }

    /// Its match, and the iterations that Frank-Wolfe took.
    fn restart<'w>(
        &'w self,
        Workspace { frank_wolfe, repair, annealer }: &mut Workspace<'w, 'p>,
        steering: Steering<'_, 'p>,
        number: u64,
        options: &MatchOptions,
        monitor: &dyn Monitor,
    ) -> (Vec<u32>, u32) {
        let random = &mut Stream::new(mix(options.rng_seed, number));
        let should_stop = || monitor.should_stop();

        match &self.starts {
            Starts::Random(_) => frank_wolfe.start_at_random(steering, random),
            Starts::Guided(starts, support) => {
                let start = match self.start_of(starts, number) {
                    Some(start) => steer(steering, support, start, random),
                    None => annealer.get_or_insert_with(|| Annealer::new(self.objective)).run(
                        steering,
                        random,
                        should_stop,
                    ),
                };

                frank_wolfe.start(steering, &start, 0.0);
            }
        }
        let (mut image, iterations) =
            frank_wolfe.run(steering, options, random.bits(), should_stop);

        if !options.no_repair {
            // A guided start has been regrown already.
            if matches!(self.starts, Starts::Random(_)) && !should_stop() {
                image = regrow_random_result(steering.without_gradient_mask(), &image, random);
            }
            // Under the masks first, so that they decide the ties. The last word is the reported
            // objective's, which is free of them.
            if steering.applies(Penalty::Similarity) {
                repair.run(steering, &mut image, random.bits(), should_stop);
            }
            repair.run(Steering::none(self.objective), &mut image, random.bits(), should_stop);
        }
        monitor.advance(1);
        (image, iterations)
    }
}
