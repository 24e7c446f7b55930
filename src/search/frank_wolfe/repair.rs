//! Local repair: moves one node, or swaps two, until neither gains anything.
//!
//! The gradient at an assignment holds what each node would gain at each place, so a row's best
//! free cell is its best move in the whole graph.

use gmmf_ingest::internal::NONE;

use super::Hubs;
use super::gradient::Gradient;
use super::row_search::{RowSearch, Wanted};
use crate::problem::Image;
use crate::problem::objective::Objective;
use crate::search::penalty::Steering;

/// The gradient knows nothing of joint conditions, so a node that has one tries this many of its best cells.
const JOINT_CELLS: usize = 32;

pub struct Repair<'a, 'p> {
    objective: &'a Objective<'p>,
    gains: Gradient<'a, 'p>,
    search: RowSearch,
}

fn gain(steering: Steering, row: usize, node: u32, image: &Image) -> f64 {
    steering.unary(row, node) + steering.objective.pair_gain(row, node, image)
}

impl<'a, 'p> Repair<'a, 'p> {
    pub fn new(objective: &'a Objective<'p>, hubs: Hubs) -> Self {
        Self { objective, gains: Gradient::of_gains(objective, hubs), search: RowSearch::default() }
    }

    pub fn run(
        &mut self,
        steering: Steering<'_, 'p>,
        image: &mut Image,
        salt: u64,
        should_stop: impl Fn() -> bool,
    ) {
        // The score must rise too. Gains alone can cycle, by rounding or in a forged store.
        let mut score = steering.score(image);
        while !should_stop() && self.pass(steering, image, salt) {
            let before = std::mem::replace(&mut score, steering.score(image));
            if score <= before {
                break;
            }
        }
    }

    /// Returns whether anything changed. The gains go stale as it does, so they only propose, and
    /// each change is scored afresh before it is made.
    fn pass(&mut self, steering: Steering<'_, 'p>, image: &mut Image, salt: u64) -> bool {
        let (m, tolerance) = (image.len(), self.objective.tolerance());
        let current: Vec<f64> = (0..m).map(|row| gain(steering, row, image[row], image)).collect();
        let can_gain = |row: usize| current[row] < self.objective.ideal[row] - tolerance;
        if !(0..m).any(can_gain) {
            return false;
        }
        self.gains.step_towards(image, 0.0);
        let mut changed = false;
        for row in (0..m).filter(|&row| can_gain(row)) {
            let count =
                if self.objective.problem.joints.count_at(row) > 0 { JOINT_CELLS } else { 1 };
            let wanted = Wanted { row, count, salt, taken: image };
            self.search.run(&self.gains, steering.without_gradient_mask(), wanted);
            let cells = self.search.top.cells.iter().take(count);
            for cell in cells.filter(|cell| cell.value > current[row] + tolerance) {
                if gain(steering, row, cell.node, image)
                    > gain(steering, row, image[row], image) + tolerance
                {
                    image[row] = cell.node;
                    changed = true;
                }
            }
        }
        changed || self.swap(steering, image, &current)
    }

    /// `current` is what each node gains where it is.
    fn swap(&self, steering: Steering<'_, 'p>, image: &mut Image, current: &[f64]) -> bool {
        let (m, tolerance) = (image.len(), self.objective.tolerance());
        let can_gain = |row: usize| current[row] < self.objective.ideal[row] - tolerance;
        let mut changed = false;
        let before = image.to_vec();
        for a in 0..m {
            // The gains count the terms between the two twice before a swap, and not at all after.
            let mut between = vec![0.0; m];
            self.objective
                .arcs_from(a)
                .iter()
                .for_each(|arc| between[arc.to] += 2.0 * arc.ceiling());
            self.objective.constraint_ends[a]
                .iter()
                .for_each(|constraint| between[constraint.other] += 2.0 * constraint.weight);
            for b in (a + 1..m).filter(|&b| can_gain(a) || can_gain(b)) {
                let at = |row: usize, node: u32| {
                    steering.unary(row, node) + self.gains.quadratic(row, node)
                };
                let ceiling =
                    at(a, before[b]) + at(b, before[a]) + between[b] - current[a] - current[b];
                changed |= ceiling > tolerance && swap_if_better(steering, a, b, image);
            }
        }
        changed
    }
}

fn swap_if_better(steering: Steering, a: usize, b: usize, image: &mut Image) -> bool {
    let (at_a, at_b) = (image[a], image[b]);
    let mut both = |first: u32, second: u32| {
        (image[a], image[b]) = (first, NONE);
        let total = gain(steering, a, first, image) + gain(steering, b, second, image);
        image[b] = second;
        total
    };
    let better = both(at_b, at_a) > both(at_a, at_b) + steering.objective.tolerance();
    if better {
        image.swap(a, b);
    }
    better
}
