//! The iterate P = a·F + X, with X sparse, and the gradient G = L + a·g + ∇q(X) at it.
//!
//! ∇q(X) touches only the neighbours of the nodes in X, so it is held as sparse rows.

use super::flat::Flat;
use super::sparse_row::{Hubs, SparseRow};
use crate::problem::Image;
use crate::problem::objective::Objective;

pub struct Gradient<'a, 'p> {
    objective: &'a Objective<'p>,
    flat: Option<&'a Flat<'p>>,
    /// The weight a of the flat matrix F in the iterate.
    pub flat_mass: f64,
    /// The sparse part X of the iterate: for each row, nodes and their mass.
    pub sparse: Vec<Vec<(u32, f64)>>,
    /// ∇q(X), but for the side terms.
    pub rows: Vec<SparseRow<'p>>,
    /// The extra-edge term of all of X, which every row shares. Each row takes its own part back.
    extra: SparseRow<'p>,
    /// Whether to include the terms that are 0 or constant at assignments, as the paper does.
    relaxed: bool,
}

impl<'a, 'p> Gradient<'a, 'p> {
    /// The paper's gradient. `flat` is needed if the flat mass will not be 0.
    pub fn relaxed(objective: &'a Objective<'p>, flat: Option<&'a Flat<'p>>, hubs: Hubs) -> Self {
        let rows = (0..objective.size())
            .map(|_| SparseRow::new(objective.problem.places(), hubs))
            .collect();
        let sparse = vec![Vec::new(); objective.size()];
        Self {
            objective,
            flat,
            flat_mass: 0.0,
            sparse,
            rows,
            extra: SparseRow::new(objective.problem.places(), hubs),
            relaxed: true,
        }
    }

    /// At an assignment, its entries are what each node would gain at each place.
    pub fn of_gains(objective: &'a Objective<'p>, hubs: Hubs) -> Self {
        Self { relaxed: false, ..Self::relaxed(objective, None, hubs) }
    }

    /// P ← factor · P.
    pub fn scale(&mut self, factor: f64) {
        self.flat_mass *= factor;
        self.rows.iter_mut().chain([&mut self.extra]).for_each(|row| row.scale(factor));
        for row in &mut self.sparse {
            row.retain_mut(|(_, mass)| {
                *mass *= factor;
                factor != 0.0
            });
        }
    }

    /// P ← keep · P + (1 − keep) · Q.
    pub fn step_towards(&mut self, image: &Image, keep: f64) {
        self.scale(keep);
        image.iter().enumerate().for_each(|(row, &node)| self.add(row, node, 1.0 - keep));
    }

    /// X[row, node] += mass.
    pub fn add(&mut self, row: usize, node: u32, mass: f64) {
        match self.sparse[row].iter_mut().find(|cell| cell.0 == node) {
            Some(cell) => cell.1 += mass,
            None => self.sparse[row].push((node, mass)),
        }
        for arc in self.objective.arcs_from(row) {
            self.rows[arc.to].add_row(&arc.matrix, node, arc.coefficient * mass);
        }
        let Some(extra) = &self.objective.extra else { return };
        if mass >= 0.0 {
            self.extra.add_row(&extra.matrix, node, extra.coefficient * mass);
            self.rows[row].add_row(&extra.matrix, node, -extra.coefficient * mass);
        } else {
            // The shared part must never be positive, as untouched cells are bounded without it.
            let others = self.rows.iter_mut().enumerate().filter(|(other, _)| *other != row);
            others.for_each(|(_, cells)| {
                cells.add_row(&extra.matrix, node, extra.coefficient * mass)
            });
        }
        if let Some(collisions) = extra.collisions.outer_view(row).filter(|_| self.relaxed) {
            collisions.iter().for_each(|(other, value)| self.rows[other].add(node, value * mass));
        }
    }

    /// The cells that have been touched, a measure of the work in an iteration.
    pub fn touched(&self) -> usize {
        self.rows.iter().map(|row| row.cells.len()).sum()
    }

    /// Whether `row` would need a pass over a huge list to be sure of its best cells.
    pub fn is_beside_hubs(&self, row: usize) -> bool {
        !self.extra.huge.is_empty() || !self.rows[row].huge.is_empty()
    }

    pub fn active_flat(&self) -> Option<&'a Flat<'p>> {
        self.flat.filter(|_| self.flat_mass > 0.0)
    }

    /// What centered padding adds to every cell of a row. Only the gradient penalty can tell.
    pub fn row_constant(&self, row: usize) -> f64 {
        let collisions = self
            .objective
            .extra
            .as_ref()
            .filter(|_| self.relaxed)
            .and_then(|extra| extra.collisions.outer_view(row));
        collisions.map_or(0.0, |collisions| -collisions.data().iter().sum::<f64>())
    }

    /// The part of ∇q(X) that is not kept in the row: extra edges and constraints.
    #[inline]
    pub fn side_terms(&self, row: usize, node: u32) -> f64 {
        let mut sum = if self.objective.extra.is_some() { self.extra.get(node) } else { 0.0 };
        for &constraint in &self.objective.constraint_ends[row] {
            sum += self.sparse[constraint.other]
                .iter()
                .map(|&(other, mass)| {
                    mass * self.objective.constraint_value(constraint, node, other)
                })
                .sum::<f64>();
        }
        sum
    }

    /// ∇q(P), without the row's constant.
    pub fn quadratic(&self, row: usize, node: u32) -> f64 {
        let flat = self.active_flat().map_or(0.0, |flat| self.flat_mass * flat.at(row, node));
        flat + self.rows[row].get(node) + self.side_terms(row, node)
    }

    /// G, as the penalty leaves it.
    #[cfg(test)]
    pub fn entry(&self, steering: crate::search::penalty::Steering, row: usize, node: u32) -> f64 {
        steering.gradient(
            row,
            node,
            self.row_constant(row) + steering.unary(row, node) + self.quadratic(row, node),
        )
    }
}
