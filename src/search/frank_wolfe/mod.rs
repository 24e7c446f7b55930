//! Frank-Wolfe on the relaxed objective f(P) = q(P) + ⟨L, P⟩, as in section 2 of the paper.
//!
//! An iteration finds the best m cells of each gradient row, assigns on those, and searches the
//! line exactly. Pruning loses nothing: the other rows take at most m − 1 of a row's best m.
//! Near a match few rows compete, so a row offers only its best few until the duals show that it
//! needs more. q(P) and ⟨L, P⟩ are carried along, so the line search needs only m look-ups.

pub mod flat;
pub mod gradient;
pub mod repair;
mod row_search;
mod sparse_row;

use rayon::prelude::*;

use crate::options::{MatchOptions, Penalty};
use crate::problem::Image;
use crate::problem::objective::Objective;
use crate::random::Stream;
use crate::search::assignment::Assigner;
use crate::search::penalty::Steering;
use crate::search::projection::{FEASIBLE, project, random_assignment};
use flat::Flat;
use gradient::Gradient;
use row_search::{RowSearch, Wanted};
pub use sparse_row::Hubs;

/// Below this many touched cells, handing rows to other threads costs more than it saves.
const PARALLEL_CELLS: usize = 1 << 13;
/// The cells that a row offers at first. Near a match, that is nearly always enough.
const FIRST_WIDTH: usize = 3;

pub struct FrankWolfe<'a, 'p> {
    objective: &'a Objective<'p>,
    flat: Option<&'a Flat<'p>>,
    pub gradient: Gradient<'a, 'p>,
    /// The quadratic part q(P) of the objective at the iterate.
    quadratic: f64,
    /// The linear part ⟨L, P⟩.
    linear: f64,
    rows: Vec<Row>,
    assigner: Assigner,
    /// The direction Q of the current iteration, which is an assignment.
    pub direction: Vec<u32>,
    /// The best assignment seen since the start, and its score.
    best: (Vec<u32>, f64),
}

#[derive(Default)]
struct Row {
    search: RowSearch,
    /// How many cells it offers to the assignment.
    width: usize,
    /// Whether they are still to be found in this iteration.
    is_due: bool,
}

impl<'a, 'p> FrankWolfe<'a, 'p> {
    pub fn new(objective: &'a Objective<'p>, flat: Option<&'a Flat<'p>>, hubs: Hubs) -> Self {
        let rows = (0..objective.size()).map(|_| Row::default()).collect();
        let direction = vec![0; objective.size()];
        let gradient = Gradient::relaxed(objective, flat, hubs);
        let assigner = Assigner::default();
        Self {
            objective,
            flat,
            gradient,
            quadratic: 0.0,
            linear: 0.0,
            rows,
            assigner,
            direction,
            best: (Vec::new(), 0.0),
        }
    }

    /// The paper's start: γ·F + (1 − γ)·Q, with γ and Q uniform. Soft seeds are part of Q.
    pub fn start_at_random(&mut self, steering: Steering<'_, 'p>, random: &mut Stream) {
        let image = random_assignment(steering, random.bits());
        self.start(steering, &image, random.unit());
    }

    /// Starts at `flat_mass`·F + (1 − `flat_mass`)·Q. The init penalty masks F, and the mass that
    /// this removes from a row goes to the row's cell of Q, so that each row still sums to 1.
    pub fn start(&mut self, steering: Steering<'_, 'p>, image: &Image, flat_mass: f64) {
        self.gradient.step_towards(image, 0.0);
        // From the flat start, many rows want the same hubs.
        let width = if flat_mass > 0.0 { image.len() } else { FIRST_WIDTH.min(image.len()) };
        self.rows.iter_mut().for_each(|row| row.width = width);
        self.best = (image.to_vec(), steering.score(image));
        self.quadratic = self.objective.pair_score(image);
        self.linear = steering.linear_score(image);
        let Some(flat) = self.flat.filter(|_| flat_mass > 0.0) else { return };
        self.gradient.scale(1.0 - flat_mass);
        self.gradient.flat_mass = flat_mass;
        let mut flat_linear = flat.linear;
        for (row, unary) in self.objective.unary.iter().enumerate() {
            let pool = &unary.binding.pool;
            let in_pool = |penalty| {
                steering.masked(penalty, row).into_iter().filter(|&(node, _)| pool.contains(node))
            };
            for (node, mask) in in_pool(Penalty::Init) {
                let removed = flat_mass * (1.0 - mask) / f64::from(pool.len);
                self.gradient.add(row, node, -removed);
                self.gradient.add(row, image[row], removed);
            }
            let lost: f64 = in_pool(Penalty::Similarity)
                .map(|(node, _)| unary.value(node) - steering.unary(row, node))
                .sum();
            flat_linear -= lost / f64::from(pool.len);
        }
        // q(P) = ½⟨∇q(P), P⟩ = a²·q(F) + ½⟨a·g + ∇q(P), X⟩.
        self.quadratic = flat_mass * flat_mass * flat.quadratic;
        self.linear = flat_mass * flat_linear;
        for (row, cells) in self.gradient.sparse.iter().enumerate() {
            for &(node, mass) in cells {
                self.quadratic += mass
                    * (flat_mass * flat.at(row, node) + self.gradient.quadratic(row, node))
                    / 2.0;
                self.linear += mass * steering.unary(row, node);
            }
        }
    }

    /// The relaxed objective f(P) at the iterate.
    pub fn value(&self) -> f64 {
        self.objective.constant + self.quadratic + self.linear
    }

    /// Sets Q to the assignment that maximises ⟨G, Q⟩.
    pub fn find_direction(&mut self, steering: Steering<'_, 'p>, salt: u64) {
        self.rows.iter_mut().for_each(|row| row.is_due = true);
        loop {
            self.search_rows(steering, salt);
            let solved =
                self.assigner.solve(|row| &self.rows[row].search.top.cells, &mut self.direction);
            // No cell that was left out can improve on a row whose profit is at least its worth.
            let (m, tolerance) = (self.rows.len(), self.objective.tolerance());
            for (index, row) in self.rows.iter_mut().enumerate() {
                let may_gain = match &solved {
                    Ok(()) => self.assigner.profit(index) < row.search.top.threshold - tolerance,
                    Err(stuck) => stuck.contains(&index),
                };
                row.is_due = may_gain && std::mem::replace(&mut row.width, m) < m;
            }
            if !self.rows.iter().any(|row| row.is_due) {
                return solved.expect(FEASIBLE);
            }
        }
    }

    fn search_rows(&mut self, steering: Steering<'_, 'p>, salt: u64) {
        let gradient = &self.gradient;
        let search = |(index, row): (usize, &mut Row)| {
            if row.is_due {
                let wanted = Wanted { row: index, count: row.width, salt, taken: &[] };
                row.search.run(gradient, steering, wanted);
            }
        };
        if gradient.flat_mass > 0.0 || gradient.touched() > PARALLEL_CELLS {
            self.rows.par_iter_mut().enumerate().for_each(search);
        } else {
            self.rows.iter_mut().enumerate().for_each(search);
        }
    }

    /// Moves P to the best point γ·P + (1 − γ)·Q. Returns γ, and how far P moved in the Frobenius norm.
    pub fn step(&mut self, steering: Steering<'_, 'p>) -> (f64, f64) {
        let image = &self.direction;
        let at_q = self.objective.pair_score(image);
        let linear_at_q = steering.linear_score(image);
        let cross: f64 =
            image.iter().enumerate().map(|(row, &node)| self.gradient.quadratic(row, node)).sum();
        let score = self.objective.constant + at_q + linear_at_q;
        let tolerance = self.objective.tolerance();
        // The relaxation knows nothing of joint conditions, but the choice of the best does.
        if score > self.best.1 + tolerance
            && let whole = score - self.objective.joint_loss(image)
            && whole > self.best.1 + tolerance
        {
            self.best.0.copy_from_slice(image);
            self.best.1 = whole;
        }
        // f(γP + (1 − γ)Q) − f(Q) = curvature·γ² + slope·γ.
        let curvature = self.quadratic - cross + at_q;
        let slope = cross - 2.0 * at_q + self.linear - linear_at_q;
        let keep = match -slope / (2.0 * curvature) {
            peak if curvature < -tolerance => peak.clamp(0.0, 1.0),
            _ => f64::from(self.value() >= score - tolerance),
        };
        let distance = (1.0 - keep) * self.distance_to_direction();
        if keep < 1.0 {
            self.quadratic = keep * keep * self.quadratic
                + keep * (1.0 - keep) * cross
                + (1.0 - keep).powi(2) * at_q;
            self.linear = keep * self.linear + (1.0 - keep) * linear_at_q;
            self.gradient.step_towards(&self.direction, keep);
        }
        (keep, distance)
    }

    /// a·F at one cell.
    fn flat_entry(&self, row: usize, node: u32) -> f64 {
        let pool = &self.objective.problem.nodes[row].pool;
        if pool.contains(node) { self.gradient.flat_mass / f64::from(pool.len) } else { 0.0 }
    }

    /// ‖P − Q‖.
    fn distance_to_direction(&self) -> f64 {
        let mut squared = 0.0;
        for (row, (cells, &target)) in self.gradient.sparse.iter().zip(&self.direction).enumerate()
        {
            squared += self.gradient.flat_mass.powi(2)
                / f64::from(self.objective.problem.nodes[row].pool.len);
            squared += 1.0 - 2.0 * self.flat_entry(row, target);
            for &(node, mass) in cells {
                squared += mass
                    * (mass + 2.0 * self.flat_entry(row, node) - 2.0 * f64::from(node == target));
            }
        }
        squared.max(0.0).sqrt()
    }

    /// The assignment that maximises ⟨P, Q⟩.
    pub fn projection(&self, salt: u64) -> Vec<u32> {
        let listed = |row: usize| {
            self.gradient.sparse[row]
                .iter()
                .map(|&(node, mass)| (node, mass + self.flat_entry(row, node)))
                .collect()
        };
        project(self.objective, salt, listed, |row, node| self.flat_entry(row, node))
            .expect(FEASIBLE)
    }

    /// Iterates from the start until P stops moving. Returns the best of the final projection and
    /// the assignments seen on the way, and the number of iterations.
    pub fn run(
        &mut self,
        steering: Steering<'_, 'p>,
        options: &MatchOptions,
        salt: u64,
        should_stop: impl Fn() -> bool,
    ) -> (Vec<u32>, u32) {
        let mut iterations = 0;
        while iterations < options.max_iterations
            && self.best.1 < self.objective.upper_bound
            && !should_stop()
        {
            iterations += 1;
            self.find_direction(steering, salt);
            let (_, distance) = self.step(steering);
            if distance <= options.tolerance {
                break;
            }
        }
        // An assignment is its own projection, and has been seen.
        let is_mixed =
            self.gradient.flat_mass > 0.0 || self.gradient.sparse.iter().any(|row| row.len() > 1);
        let projection = is_mixed
            .then(|| self.projection(salt))
            .filter(|image| steering.score(image) >= self.best.1);
        (projection.unwrap_or_else(|| self.best.0.clone()), iterations)
    }
}
