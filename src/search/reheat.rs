//! Improves the best matches in a *crowded* graph, which is hardly larger than the template.
//!
//! There growth has few free nodes to choose from, and what gains is a series of swaps. So each of
//! the best matches is warmed and annealed again and again, at heats from mild to nearly melting.

use gmmf_ingest::Monitor;
use rayon::prelude::*;

use super::anneal::Annealer;
use super::frank_wolfe::Hubs;
use super::frank_wolfe::repair::Repair;
use super::penalty::Steering;
use crate::problem::Image;
use crate::problem::objective::Objective;
use crate::random::{Stream, mix};

/// A graph with at most this many nodes for each of the template's is crowded.
const CROWDED: usize = 4;
/// Annealing visits every pair of a template node and a graph node, so there may be only so many.
const MOST_CELLS: usize = 1 << 15;
/// The matches that are reheated, and how far apart their ranks are. Neighbours tend to lie in one valley.
const CHAINS: usize = 8;
const STRIDE: usize = 3;
/// The heats that take turns, over the freezing point. Busy nodes need more than the others to move.
const HEATS: [f32; 4] = [0.4, 0.8, 1.6, 2.4];
/// A chain ends after this many turns without a gain.
const PATIENCE: usize = 3 * HEATS.len();

/// The best that comes of some of `images`, which are best first, if it is better than the first.
pub fn improve_if_crowded(
    objective: &Objective,
    images: &[&Image],
    salt: u64,
    monitor: &dyn Monitor,
) -> Option<Vec<u32>> {
    let (m, n) = (objective.size(), objective.problem.places() as usize);
    if CROWDED * m < n || m * n > MOST_CELLS || objective.is_dense() {
        return None;
    }
    let chain = |(number, image): (usize, &&Image)| {
        let (random, should_stop) =
            (&mut Stream::new(mix(!salt, number as u64)), || monitor.should_stop());
        let (mut annealer, mut repair) =
            (Annealer::new(objective), Repair::new(objective, Hubs::Sampled));
        let (mut best, mut idle) = ((objective.score(image), image.to_vec()), 0);
        for &heat in HEATS.iter().cycle().take_while(|_| !should_stop()) {
            let mut image = annealer.reheat(&best.1, heat, random, should_stop);
            repair.run(Steering::none(objective), &mut image, random.bits(), should_stop);
            let score = objective.score(&image);
            idle = if score > best.0 + objective.slack(score) { 0 } else { idle + 1 };
            best = if score >= best.0 { (score, image) } else { best };
            if idle == PATIENCE {
                break;
            }
        }
        best
    };
    let first = objective.score(images.first()?);
    let ends =
        images.par_iter().step_by(STRIDE).take(CHAINS).enumerate().with_max_len(1).map(chain);
    let (score, image) = ends.max_by(|a, b| a.0.total_cmp(&b.0))?;
    (score > first + objective.slack(first)).then_some(image)
}
