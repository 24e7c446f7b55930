//! The iterate P = a·F + X, with X sparse, and the gradient G = L + a·g + ∇q(X) at it.
//!
//! ∇q(X) touches only the neighbours of the nodes in X. So a row's best cells lie among the touched
//! ones and at the front of two ranked lists, by L and by L + g, and the threshold algorithm finds
//! them in time that does not depend on n.

use foldhash::{HashMap, HashSet};

use super::flat::Flat;
use super::penalty::Steering;
use super::sparse_row::SparseRow;
use super::top::Top;
use crate::problem::objective::{Image, Objective};
use crate::problem::unary::Group;
use crate::random::mix;

/// Any cell might meet a constraint, so no ceiling ends the search in a row that has one. It
/// stops after this many cells of each list, and is not exact.
const CONSTRAINED_DEPTH: usize = 1024;

const REMEMBERED_FLAT_VALUES: usize = 1 << 16;

pub struct Gradient<'a, 'p> {
    objective: &'a Objective<'p>,
    flat: Option<&'a Flat<'p>>,
    /// a.
    pub flat_mass: f64,
    /// X.
    pub sparse: Vec<Vec<(u32, f64)>>,
    rows: Vec<SparseRow<'p>>,
    /// The crowd term of all of X, which every row shares. Each row takes its own part back.
    crowd: SparseRow<'p>,
    /// Whether to include the terms that are 0 or constant at assignments, as the paper does.
    relaxed: bool,
}

/// The buffers for finding one row's best cells.
#[derive(Default)]
pub struct RowSearch {
    pub top: Top,
    seen: HashSet<u32>,
    /// The g that were computed, as the same hubs come up again and again.
    flat_values: HashMap<u32, f64>,
}

impl<'a, 'p> Gradient<'a, 'p> {
    /// The paper's gradient. `flat` is needed if the flat mass will not be 0.
    pub fn relaxed(objective: &'a Objective<'p>, flat: Option<&'a Flat<'p>>) -> Self {
        let rows =
            (0..objective.size()).map(|_| SparseRow::new(objective.problem.places())).collect();
        let sparse = vec![Vec::new(); objective.size()];
        Self {
            objective,
            flat,
            flat_mass: 0.0,
            sparse,
            rows,
            crowd: SparseRow::new(objective.problem.places()),
            relaxed: true,
        }
    }

    /// At an assignment, its entries are what each node would gain at each place.
    pub fn of_gains(objective: &'a Objective<'p>) -> Self {
        Self { relaxed: false, ..Self::relaxed(objective, None) }
    }

    /// P ← factor · P.
    pub fn scale(&mut self, factor: f64) {
        self.flat_mass *= factor;
        self.rows.iter_mut().chain([&mut self.crowd]).for_each(|row| row.scale(factor));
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
        let Some(crowd) = &self.objective.crowd else { return };
        if mass >= 0.0 {
            self.crowd.add_row(&crowd.matrix, node, crowd.coefficient * mass);
            self.rows[row].add_row(&crowd.matrix, node, -crowd.coefficient * mass);
        } else {
            // The shared part must never be positive, as untouched cells are bounded without it.
            let others = self.rows.iter_mut().enumerate().filter(|(other, _)| *other != row);
            others.for_each(|(_, cells)| {
                cells.add_row(&crowd.matrix, node, crowd.coefficient * mass)
            });
        }
        if let Some(collisions) = crowd.collisions.outer_view(row).filter(|_| self.relaxed) {
            collisions.iter().for_each(|(other, value)| self.rows[other].add(node, value * mass));
        }
    }

    /// The cells that have been touched, a measure of the work in an iteration.
    pub fn touched(&self) -> usize {
        self.rows.iter().map(|row| row.cells.len()).sum()
    }

    fn active_flat(&self) -> Option<&'a Flat<'p>> {
        self.flat.filter(|_| self.flat_mass > 0.0)
    }

    /// What centered padding adds to every cell of a row. Only the gradient penalty can tell.
    fn row_constant(&self, row: usize) -> f64 {
        let collisions = self
            .objective
            .crowd
            .as_ref()
            .filter(|_| self.relaxed)
            .and_then(|crowd| crowd.collisions.outer_view(row));
        collisions.map_or(0.0, |collisions| -collisions.data().iter().sum::<f64>())
    }

    /// The part of ∇q(X) that is not kept in the row: crowding and constraints.
    #[inline]
    fn side_terms(&self, row: usize, node: u32) -> f64 {
        let mut sum = if self.objective.crowd.is_some() { self.crowd.get(node) } else { 0.0 };
        for &tie in &self.objective.ties[row] {
            sum += self.sparse[tie.other]
                .iter()
                .map(|&(other, mass)| mass * self.objective.tie_value(tie, node, other))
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
    pub fn entry(&self, steering: Steering, row: usize, node: u32) -> f64 {
        steering.gradient(
            row,
            node,
            self.row_constant(row) + steering.unary(row, node) + self.quadratic(row, node),
        )
    }

    /// Leaves the `k` best cells of `row` in `search.top`, passing over nodes that `is_taken`.
    pub fn best_cells(
        &self,
        steering: Steering,
        row: usize,
        k: usize,
        salt: u64,
        is_taken: impl Fn(u32) -> bool,
        search: &mut RowSearch,
    ) {
        let RowSearch { top, seen, flat_values } = search;
        if flat_values.len() > REMEMBERED_FLAT_VALUES {
            flat_values.clear();
        }
        let (salt, cells, unary, a) =
            (mix(salt, row as u64), &self.rows[row], &self.objective.unary[row], self.flat_mass);
        top.reset(k, salt);
        seen.clear();
        let (flat, ties, constant) =
            (self.active_flat(), &self.objective.ties[row], self.row_constant(row));
        let long_ceiling = cells.long.map_or(0.0, |long| long.ceiling);
        let beyond_static = constant + ties.iter().map(|tie| tie.weight).sum::<f64>();
        let static_ceiling = |group: Group, linear: f64| {
            flat.map_or(linear, |flat| flat.ceiling(row, group, a, linear))
        };
        // `copied` is `None` for a cell that has not been looked up in the row yet, and may be a repeat.
        let mut offer = |top: &mut Top, node: u32, copied: Option<f64>, in_long: Option<f64>| {
            let linear = steering.unary(row, node);
            let moving = constant
                + copied.unwrap_or(0.0)
                + in_long.unwrap_or_else(|| cells.in_long(node))
                + self.side_terms(row, node);
            let mut entry = moving + linear;
            if let Some(flat) = flat {
                // g costs a pass over the node's lists, so it is computed only if it could matter.
                let could_matter = || {
                    moving + static_ceiling(unary.group_of(node), unary.value(node))
                        >= top.threshold
                };
                let computed = || {
                    could_matter()
                        .then(|| *flat_values.entry(node).or_insert_with(|| flat.at(row, node)))
                };
                let Some(flat) = flat.known(row, node).or_else(computed) else { return };
                entry += a * flat;
            }
            let is_new = |seen: &mut HashSet<u32>| {
                copied.is_some() || (cells.copied(node).is_none() && seen.insert(node))
            };
            if entry >= top.threshold && is_new(seen) && !is_taken(node) {
                top.offer(steering.gradient(row, node, entry), node);
            }
        };
        // The most that L + a·g can be anywhere in the row.
        let heads =
            flat.iter().flat_map(|flat| &flat.heads[row]).filter_map(|head| head.cells.first());
        let static_best =
            heads.map(|cell| (1.0 - a) * unary.best + a * cell.value).fold(unary.best, f64::max);
        let is_beaten = |top: &Top, ceiling: f64| {
            ceiling - 1e-14 * (1.0 + ceiling.abs()) <= top.threshold || ceiling == f64::NEG_INFINITY
        };

        for &(node, copied) in &cells.cells {
            if copied + long_ceiling + static_best + beyond_static >= top.threshold {
                offer(top, node, Some(copied), None);
            }
        }
        for &tie in ties {
            let constraint = &self.objective.problem.constraints[tie.constraint];
            let partners = self.sparse[tie.other]
                .iter()
                .flat_map(|&(other, _)| constraint.partners(tie.end, other, salt).take(k));
            partners.for_each(|node| offer(top, node, None, None));
        }
        let depth = if ties.is_empty() { usize::MAX } else { CONSTRAINED_DEPTH + k };
        let mut unseen_ceiling = f64::NEG_INFINITY;
        for group in [Group::Candidates, Group::Others] {
            top.cut();
            let best_linear = unary.ceilings[group as usize];
            for cell in flat.iter().flat_map(|flat| &flat.heads[row][group as usize].cells) {
                // Strictly, so that all the cells that tie are offered, and this restart chooses among them.
                let ceiling = (1.0 - a) * best_linear + a * cell.value + beyond_static;
                if ceiling + 1e-14 * ceiling.abs() < top.threshold {
                    unseen_ceiling = unseen_ceiling.max(ceiling);
                    break;
                }
                offer(top, cell.node, None, None);
            }
            top.cut();
            // Usually the list need not even be opened.
            let ceiling = static_ceiling(group, best_linear) + beyond_static;
            if best_linear == f64::NEG_INFINITY || is_beaten(top, ceiling) {
                unseen_ceiling = unseen_ceiling.max(ceiling);
                continue;
            }
            for (step, (linear, node)) in unary.ranked(group, salt).enumerate() {
                if step % k.max(16) == 0 {
                    top.cut();
                }
                let ceiling = static_ceiling(group, linear) + beyond_static;
                if is_beaten(top, ceiling) || step == depth {
                    unseen_ceiling = unseen_ceiling.max(ceiling);
                    break;
                }
                offer(top, node, None, None);
            }
        }
        let Some(long) = cells.long else { return top.finish() };
        let (count, first) =
            (long.list.nodes.len(), (salt % long.list.nodes.len() as u64) as usize);
        for (step, index) in
            (first..count).chain(0..first).take(depth.saturating_mul(64)).enumerate()
        {
            if step % k.max(16) == 0 {
                top.cut();
            }
            if is_beaten(top, unseen_ceiling + long_ceiling) {
                break;
            }
            offer(top, long.list.nodes[index], None, Some(long.value_at(index)));
        }
        top.finish();
    }
}
