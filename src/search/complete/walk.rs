//! Lists the matches of a candidate graph by backtracking. A walk can pause, and can hand part of
//! what it has left to a new walk.

use gmmf_ingest::internal::NONE;

use super::candidates::{CandidateGraph, CheckKind};
use super::cases::Verdict;
use super::goals::Limits;
use super::partial::{Levels, Mark, Partial, Spots};
use crate::work::Work;

/// What scoring one term costs, against reading one entry of a list.
const SCORING_WORK: u64 = 16;

/// One level: a template node, and the spots that it has yet to try.
#[derive(Clone)]
struct Frame<'g> {
    row: usize,
    spots: Spots<'g>,
    next: usize,
    end: usize,
    mark: Mark,
    /// What the failures of its spots so far are due to. All levels, once one has led to a match.
    blame: Levels,
    /// The shortfall before it, and the levels that raised that above the case's.
    cost: f64,
    cost_levels: Levels,
}

/// Matches, one after the other, and their shortfalls.
#[derive(Default)]
pub struct Batch {
    pub nodes: Vec<u32>,
    pub costs: Vec<f64>,
    pub work: Work,
    /// The spots of the first level that were begun, as a share of them all.
    pub share: f64,
}

#[derive(Clone)]
pub struct Walk<'g, 'p> {
    partial: Partial<'g, 'p>,
    frames: Vec<Frame<'g>>,
    /// The graph node of each placed template node.
    image: Vec<u32>,
    /// For each template node, its neighbours that are not placed.
    open: Vec<usize>,
    /// The template nodes whose choice has a limit of its own, and whether there is such a limit.
    is_key: Vec<bool>,
    has_key: bool,
    unplaced_keys: usize,
    /// The most that a match may cost. Once the key nodes are placed, it is that of their choice.
    limit: f64,
}

impl<'g, 'p> Walk<'g, 'p> {
    pub fn new(graph: &'g CandidateGraph<'g, 'p>, limits: Limits) -> Self {
        let (m, keys) = (graph.domains.len(), limits.key_rows);
        let mut walk = Self {
            partial: Partial::new(graph),
            frames: Vec::new(),
            image: vec![NONE; m],
            open: graph.hops.iter().map(Vec::len).collect(),
            is_key: (0..m).map(|row| keys.is_some_and(|keys| keys.contains(&row))).collect(),
            has_key: keys.is_some(),
            unplaced_keys: keys.map_or(0, <[usize]>::len),
            limit: limits.budget,
        };
        walk.descend(graph.case.cost(), Levels::NONE);
        walk
    }

    pub fn is_done(&self) -> bool {
        self.frames.is_empty()
    }

    /// Gives away half of what is left of the earliest level that has anything left.
    pub fn split(&mut self) -> Option<Self> {
        let has_spare = |(level, frame): (usize, &Frame)| {
            frame.end - frame.next > usize::from(level + 1 == self.frames.len())
        };
        let level = self.frames.iter().enumerate().position(has_spare)?;
        let frame = &mut self.frames[level];
        // Neither walk will learn why the other's spots fail.
        frame.blame = Levels::ALL;
        let middle = frame.next + (frame.end - frame.next) / 2;
        let mut other = self.clone();
        self.frames[level].end = middle;
        while other.frames.len() > level + 1 {
            other.retract();
            other.frames.pop();
        }
        other.retract();
        other.frames[level].next = middle;
        Some(other)
    }

    /// Walks on until it is done or has spent `quota`.
    pub fn run(&mut self, limits: Limits, quota: Work) -> Batch {
        let mut batch = Batch::default();
        self.partial.work = Work::NONE;
        self.limit = self.limit.min(self.current_limit(limits));
        while self.partial.work < quota && !self.is_done() {
            self.retract();
            let level = self.frames.len() - 1;
            let frame = &mut self.frames[level];
            let is_beaten = self.has_key && self.unplaced_keys == 0 && frame.cost > self.limit;
            if frame.next == frame.end || is_beaten {
                let blame = frame.blame | self.partial.rows[frame.row].reasons;
                self.fail(if is_beaten { Levels::ALL } else { blame }, &mut batch);
                continue;
            }
            frame.next += 1;
            if level == 0 {
                batch.share += 1.0 / frame.spots.len() as f64;
            }
            match self.try_spot(limits) {
                Err(blame) => self.frames[level].blame |= blame,
                Ok((cost, cost_levels)) if level + 1 < self.image.len() => {
                    self.descend(cost, cost_levels)
                }
                Ok((cost, _)) => {
                    batch.nodes.extend(&self.image);
                    batch.costs.push(cost);
                    self.partial.work += Work::of(self.image.len());
                    self.frames[level].blame = Levels::ALL;
                    if self.has_key {
                        self.limit = limits.after(cost);
                    }
                }
            }
        }
        Batch { work: self.partial.work, ..batch }
    }

    fn current_limit(&self, limits: Limits) -> f64 {
        if self.has_key && self.unplaced_keys == 0 { limits.of(&self.image) } else { limits.budget }
    }

    /// Ends the last level, and every one before it that is not to blame.
    fn fail(&mut self, blame: Levels, batch: &mut Batch) {
        self.frames.pop();
        while let Some(level) = self.frames.len().checked_sub(1) {
            let frame = &mut self.frames[level];
            if blame.has(level) {
                return frame.blame |= blame;
            } else if level == 0 {
                batch.share += (frame.end - frame.next) as f64 / frame.spots.len() as f64;
            }
            self.retract();
            self.frames.pop();
        }
    }

    /// Undoes the last level's choice, if it has made one.
    #[inline]
    fn retract(&mut self) {
        let Some(&Frame { row, mark, .. }) = self.frames.last() else { return };
        if std::mem::replace(&mut self.image[row], NONE) != NONE {
            self.partial.unplace(row);
            self.partial.rewind(mark);
            self.partial.graph.hops[row].iter().for_each(|hop| self.open[hop.to] += 1);
            self.unplaced_keys += usize::from(self.is_key[row]);
        }
    }

    /// Begins a level with the most constrained template node.
    fn descend(&mut self, cost: f64, cost_levels: Levels) {
        let is_first = self.frames.is_empty();
        let urgency = |&row: &usize| {
            let (state, open) = (&self.partial.rows[row], self.open[row]);
            let (size, is_reached) = (state.spots.len(), is_first || state.reasons != Levels::NONE);
            let tier = match () {
                () if size == 1 => 0,
                () if is_reached && self.is_key[row] => 1,
                () if is_reached && open > 0 => 2,
                () if self.is_key[row] => 3,
                () if open > 0 => 4,
                // Nothing builds on it, so its choices would only multiply the others' failures.
                () => 5,
            };
            let neighbours = self.partial.graph.hops[row].len().max(1);
            (tier, (size << u16::BITS) / neighbours)
        };
        let unplaced = (0..self.image.len()).filter(|&row| self.image[row] == NONE);
        let row =
            unplaced.min_by_key(urgency).expect("a level begins only while a node is unplaced");
        self.partial.work += Work::of(self.image.len());
        let (spots, mark) = (self.partial.rows[row].spots, self.partial.mark());
        let (end, blame) = self.room_for_twins(row, spots);
        self.frames.push(Frame { row, spots, next: 0, end, mark, blame, cost, cost_levels });
    }

    /// How many of its spots `row` may try, given that symmetric nodes with the same spots must
    /// come after it, and the levels that gave those their spots.
    fn room_for_twins(&self, row: usize, spots: Spots<'g>) -> (usize, Levels) {
        let (mut room, mut blame) = (spots.len(), Levels::NONE);
        for check in &self.partial.graph.checks[row] {
            let other = &self.partial.rows[check.other];
            if matches!(check.kind, CheckKind::Order { is_later: false })
                && self.image[check.other] == NONE
                && self.partial.spots(other.spots) == self.partial.spots(spots)
            {
                (room, blame) = (room.saturating_sub(1), blame | other.reasons);
            }
        }
        (room, blame)
    }

    /// Places the last level's node at the spot that it has come to. Returns the shortfall so far
    /// and the levels that raised it, or else the levels that are to blame.
    #[inline]
    fn try_spot(&mut self, limits: Limits) -> Result<(f64, Levels), Levels> {
        let (graph, level) = (self.partial.graph, self.frames.len() - 1);
        let Frame { row, spots, next, mut cost, mut cost_levels, .. } = self.frames[level];
        let spot = self.partial.spots(spots)[next - 1];
        self.partial.work += Work::of(2 + graph.checks[row].len());
        self.partial.obstacle(row, spot).map_or(Ok(()), Err)?;
        self.partial.place(row, spot);
        self.image[row] = graph.nodes[spot as usize];
        graph.hops[row].iter().for_each(|hop| self.open[hop.to] -= 1);
        self.unplaced_keys -= usize::from(self.is_key[row]);
        if self.is_key[row] || self.unplaced_keys > 0 {
            self.limit = self.current_limit(limits);
        }
        if !graph.is_uniform
            && let (excess @ f64::MIN_POSITIVE.., levels) = self.excess(row)
        {
            (cost, cost_levels) = (cost + excess, cost_levels | levels);
        }
        if cost > self.limit || (!graph.is_uniform && graph.objective.lacks_required(cost)) {
            let keys = (0..self.image.len()).filter(|&row| self.is_key[row]);
            return Err(keys.fold(cost_levels, |blame, key| blame | self.partial.level_of(key)));
        }
        for hop in graph.hops[row].iter().filter(|hop| self.image[hop.to] == NONE) {
            let spots = self.partial.narrowed(
                hop.to,
                graph.lists(row, hop).of(spot),
                None::<fn(u32) -> bool>,
            )?;
            self.partial.restrict(hop.to, spots, Levels::of(level));
        }
        Ok((cost, cost_levels))
    }

    /// What the newly placed `row` costs beyond what the case has charged, and the levels involved.
    fn excess(&mut self, row: usize) -> (f64, Levels) {
        let CandidateGraph { objective, case, .. } = self.partial.graph;
        let (node, mut levels) = (self.image[row], self.partial.level_of(row));
        let mut charged = 0.0;
        for (link, side) in objective.links_at(row) {
            let other = objective.links[link].link.ends[1 - side];
            levels |= self.partial.level_of(other);
            if self.image[other] != NONE && case.links[link] == Verdict::Flawed {
                charged += objective.links[link].ceiling();
            }
        }
        for constraint in &objective.constraint_ends[row] {
            levels |= self.partial.level_of(constraint.other);
        }
        let mut terms = objective.arcs_from(row).len() + objective.constraint_ends[row].len() + 1;
        let joints = &objective.problem.joints;
        if joints.count_at(row) > 0 {
            let tied = (0..self.image.len()).filter(|&other| joints.count_at(other) > 0);
            levels = tied.fold(levels, |levels, other| levels | self.partial.level_of(other));
            terms += joints.count_at(row);
        }
        if objective.extra.is_some() {
            (levels, terms) = (Levels::ALL, terms + self.frames.len());
        }
        self.partial.work += Work::of(terms).times(SCORING_WORK);
        let between = objective.pair_shortfall(row, node, &self.image) - charged;
        let between = if between > f64::EPSILON * terms as f64 * charged { between } else { 0.0 };
        (between + (objective.unary_shortfall(row, node) - case.costs[row]).max(0.0), levels)
    }
}
