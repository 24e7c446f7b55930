//! The best cells of one row of the gradient, in time that does not depend on n.
//!
//! They lie among the cells that ∇q(X) touches, and at the front of two ranked lists, by L + g and
//! by L. This is the threshold algorithm: a list is read only until nothing further on can get in.

use foldhash::{HashMap, HashSet};

use super::flat::Flat;
use super::gradient::Gradient;
use super::sparse_row::{LongList, SparseRow};
use crate::problem::terms::ConstraintEnd;
use crate::problem::unary::{Group, Unary};
use crate::random::mix;
use crate::search::penalty::Steering;
use crate::search::top::Top;

/// Any cell might meet a constraint, so no ceiling ends the search in a row that has one. It
/// stops after this many cells of each list, and is not exact.
const CONSTRAINED_DEPTH: usize = 1024;
/// Cells that only a hub offers are many and alike, so a few serve.
const HUB_DEPTH: usize = 16;
/// A list that is kept aside is read this many times as far.
const LIST_DEPTHS: usize = 64;
/// Bringing the threshold up to date costs a selection, so at least this many cells are read in between.
const CUT_STEPS: usize = 16;
/// Bounds the memory of a row. Forgetting a value costs only time.
const REMEMBERED_FLAT_VALUES: usize = 1 << 16;
/// The relative rounding error of a ceiling.
const ROUNDING: f64 = 1e-14;

/// The buffers of one row.
#[derive(Default)]
pub struct RowSearch {
    /// The result.
    pub top: Top,
    seen: HashSet<u32>,
    /// The g that were computed, as the same hubs come up again and again.
    flat_values: HashMap<u32, f64>,
}

/// Which cells are wanted.
pub struct Wanted<'t> {
    pub row: usize,
    pub count: usize,
    /// Breaks ties.
    pub salt: u64,
    /// Nodes to pass over.
    pub taken: &'t [u32],
}

impl RowSearch {
    pub fn run<'p>(
        &mut self,
        gradient: &Gradient<'_, 'p>,
        steering: Steering<'_, 'p>,
        wanted: Wanted,
    ) {
        let Wanted { row, count, taken, .. } = wanted;
        let salt = mix(wanted.salt, row as u64);
        if self.flat_values.len() > REMEMBERED_FLAT_VALUES {
            self.flat_values.clear();
        }
        self.top.reset(count, salt);
        self.seen.clear();
        let constraint_ends = &steering.objective.constraint_ends[row];
        let constant = gradient.row_constant(row);
        let mut search = Search {
            gradient,
            steering,
            flat: gradient.active_flat(),
            unary: &steering.objective.unary[row],
            cells: &gradient.rows[row],
            constraint_ends,
            row,
            count,
            salt,
            taken,
            constant,
            beyond_static: constant
                + constraint_ends.iter().map(|constraint| constraint.weight).sum::<f64>(),
            depth: match (constraint_ends.is_empty(), gradient.is_beside_hubs(row)) {
                (false, _) => CONSTRAINED_DEPTH + count,
                (true, true) => HUB_DEPTH + count,
                (true, false) => usize::MAX,
            },
            buffers: self,
        };
        search.touched_cells();
        search.partners();
        let unread = [Group::Candidates, Group::Others]
            .map(|group| search.head(group).max(search.by_similarity(group)));
        let mut unread = unread[0].max(unread[1]) + search.in_lists();
        for long in gradient.rows[row].aside() {
            search.long_list(long, unread);
            unread -= long.ceiling;
        }
        self.top.finish();
    }
}

struct Search<'s, 'p> {
    gradient: &'s Gradient<'s, 'p>,
    steering: Steering<'s, 'p>,
    flat: Option<&'s Flat<'p>>,
    unary: &'s Unary<'p>,
    cells: &'s SparseRow<'p>,
    constraint_ends: &'s [ConstraintEnd],
    row: usize,
    count: usize,
    salt: u64,
    taken: &'s [u32],
    constant: f64,
    /// The most that an untouched cell has besides L + a·g, which is its static part.
    beyond_static: f64,
    depth: usize,
    buffers: &'s mut RowSearch,
}

impl Search<'_, '_> {
    /// The most that the lists which are kept aside add to a cell.
    fn in_lists(&self) -> f64 {
        self.cells.aside().fold(0.0, |sum, long| sum + long.ceiling)
    }

    fn touched_cells(&mut self) {
        let (a, best) = (self.gradient.flat_mass, self.unary.best);
        let heads = self.flat.iter().flat_map(|flat| &flat.heads[self.row]);
        let firsts = heads.filter_map(|head| head.cells.first());
        let static_best = firsts.map(|cell| (1.0 - a) * best + a * cell.value).fold(best, f64::max);
        let rest = self.in_lists() + static_best + self.beyond_static;
        for &(node, copied) in &self.cells.cells {
            if copied + rest >= self.buffers.top.threshold {
                self.offer(node, Some(copied), self.cells.in_long(node));
            }
        }
    }

    /// Nodes that meet a constraint with a node of X.
    fn partners(&mut self) {
        for constraint in self.constraint_ends {
            let bound = &self.steering.objective.problem.constraints[constraint.index];
            for &(other, _) in &self.gradient.sparse[constraint.other] {
                for node in bound.partners(constraint.end, other, self.salt).take(self.count) {
                    self.offer(node, None, self.cells.in_long(node));
                }
            }
        }
    }

    /// Reads the list by L + g. Returns the ceiling of what it leaves unread.
    fn head(&mut self, group: Group) -> f64 {
        let a = self.gradient.flat_mass;
        let best = self.unary.ceilings[group as usize];
        self.buffers.top.cut();
        for cell in self.flat.map_or(&[][..], |flat| &flat.heads[self.row][group as usize].cells) {
            let ceiling = (1.0 - a) * best + a * cell.value + self.beyond_static;
            // Strictly, so that all the cells that tie are offered, and this restart chooses.
            if ceiling + ROUNDING * ceiling.abs() < self.buffers.top.threshold {
                return ceiling;
            }
            self.offer(cell.node, None, self.cells.in_long(cell.node));
        }
        f64::NEG_INFINITY
    }

    /// Reads the list by L. Returns the ceiling of what it leaves unread.
    fn by_similarity(&mut self, group: Group) -> f64 {
        // Usually the list need not even be opened.
        let best = self.unary.ceilings[group as usize];
        if best == f64::NEG_INFINITY {
            return best;
        }
        let ceiling = self.static_ceiling(group, best) + self.beyond_static;
        if self.is_beaten(0, ceiling) {
            return ceiling;
        }
        for (step, (linear, node)) in self.unary.ranked(group, self.salt).enumerate() {
            let ceiling = self.static_ceiling(group, linear) + self.beyond_static;
            if self.is_beaten(step, ceiling) || step == self.depth {
                return ceiling;
            }
            self.offer(node, None, self.cells.in_long(node));
        }
        f64::NEG_INFINITY
    }

    /// A hub's list, from a random place on. No cell not yet offered has more than `unread`.
    fn long_list(&mut self, long: &LongList, unread: f64) {
        let nodes = long.list.nodes;
        let first = (self.salt % nodes.len() as u64) as usize;
        let indexes =
            (first..nodes.len()).chain(0..first).take(self.depth.saturating_mul(LIST_DEPTHS));
        for (step, index) in indexes.enumerate() {
            if self.is_beaten(step, unread) {
                break;
            }
            let is_alone = self.cells.aside().nth(1).is_none();
            self.offer(
                nodes[index],
                None,
                if is_alone { long.value_at(index) } else { self.cells.in_long(nodes[index]) },
            );
        }
    }

    /// Whether a list may be left at this `step`, as nothing up to `ceiling` can get in.
    #[inline]
    fn is_beaten(&mut self, step: usize, ceiling: f64) -> bool {
        let top = &mut self.buffers.top;
        if step.is_multiple_of(self.count.max(CUT_STEPS)) {
            top.cut();
        }
        ceiling - ROUNDING * (1.0 + ceiling.abs()) <= top.threshold || ceiling == f64::NEG_INFINITY
    }

    /// The most that L + a·g can be outside the heads, where L is `linear`.
    #[inline]
    fn static_ceiling(&self, group: Group, linear: f64) -> f64 {
        self.flat
            .map_or(linear, |flat| flat.ceiling(self.row, group, self.gradient.flat_mass, linear))
    }

    /// a·g at a cell whose other parts but L are `moving`. `None` if the cell cannot get in.
    #[inline]
    fn flat_part(&mut self, node: u32, moving: f64) -> Option<f64> {
        let (Some(flat), row) = (self.flat, self.row) else { return Some(0.0) };
        let computed = || {
            // g costs a pass over the node's lists, so it is computed only if it could matter.
            let ceiling = self.static_ceiling(self.unary.group_of(node), self.unary.value(node));
            let RowSearch { top, flat_values, .. } = &mut *self.buffers;
            (moving + ceiling >= top.threshold)
                .then(|| *flat_values.entry(node).or_insert_with(|| flat.at(row, node)))
        };
        Some(flat.known(row, node).or_else(computed)? * self.gradient.flat_mass)
    }

    /// `copied` is `None` for a cell that does not come from the touched ones, and may be a repeat.
    #[inline]
    fn offer(&mut self, node: u32, copied: Option<f64>, in_long: f64) {
        let side_terms = self.gradient.side_terms(self.row, node);
        let moving = self.constant + copied.unwrap_or(0.0) + in_long + side_terms;
        let Some(flat_part) = self.flat_part(node, moving) else { return };
        let entry = moving + self.steering.unary(self.row, node) + flat_part;
        let RowSearch { top, seen, .. } = &mut *self.buffers;
        // A hub's neighbours can tie by the million, and only those that get in need remembering.
        if top.admits(entry, node)
            && (copied.is_some() || (self.cells.copied(node).is_none() && seen.insert(node)))
            && !self.taken.contains(&node)
        {
            top.offer(self.steering.gradient(self.row, node, entry), node);
        }
    }
}
