//! A partial match, with the spots that are still open to each unplaced template node.
//!
//! Each decision has a *level*, its depth in the search. A failure names the levels that caused it,
//! so the search can jump back over all others.

use std::ops::{BitOr, BitOrAssign};

use gmmf_ingest::internal::NONE;

use super::candidates::CandidateGraph;
use super::lists::{SEARCH_RATIO, filter, intersect};
use crate::search::taken::Taken;
use crate::work::Work;

/// What narrowing a set costs, besides the entries that it reads.
const NARROWING_WORK: Work = Work(4);

/// A set of levels. All from the 128th on share the last bit, which only makes jumps shorter.
#[derive(Clone, Copy, PartialEq)]
pub struct Levels(u128);

impl Levels {
    pub const NONE: Self = Self(0);
    pub const ALL: Self = Self(u128::MAX);

    #[inline]
    pub fn of(level: usize) -> Self {
        Self(1 << level.min(u128::BITS as usize - 1))
    }

    #[inline]
    pub fn has(self, level: usize) -> bool {
        self.0 & Self::of(level).0 != 0
    }
}

impl BitOr for Levels {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Levels {
    #[inline]
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

/// Ascending spots: a list of the candidate graph, or a part of the arena.
#[derive(Clone, Copy)]
pub enum Spots<'g> {
    List(&'g [u32]),
    Arena { start: usize, len: usize },
}

impl Spots<'_> {
    #[inline]
    pub fn len(self) -> usize {
        match self {
            Self::List(list) => list.len(),
            Self::Arena { len, .. } => len,
        }
    }
}

#[derive(Clone, Copy)]
pub struct RowState<'g> {
    pub spots: Spots<'g>,
    /// The levels that narrowed its spots. None if no neighbour has been decided.
    pub reasons: Levels,
}

/// A state to go back to.
#[derive(Clone, Copy)]
pub struct Mark {
    trail: usize,
    arena: usize,
}

#[derive(Clone)]
pub struct Partial<'g, 'p> {
    pub graph: &'g CandidateGraph<'g, 'p>,
    pub rows: Vec<RowState<'g>>,
    /// The spot of each template node, or `NONE`.
    pub image: Vec<u32>,
    /// The level at which each placed node was placed.
    levels: Vec<usize>,
    /// The spot that each level took.
    taken: Taken,
    pub arena: Vec<u32>,
    trail: Vec<(usize, RowState<'g>)>,
    pub work: Work,
}

impl<'g, 'p> Partial<'g, 'p> {
    pub fn new(graph: &'g CandidateGraph<'g, 'p>) -> Self {
        let row =
            |domain: &'g Vec<u32>| RowState { spots: Spots::List(domain), reasons: Levels::NONE };
        let (m, (taken, arena, trail, work)) = (graph.domains.len(), Default::default());
        let rows = graph.domains.iter().map(row).collect();
        Self { graph, rows, image: vec![NONE; m], levels: vec![0; m], taken, arena, trail, work }
    }

    #[inline]
    pub fn spots(&self, spots: Spots<'g>) -> &[u32] {
        match spots {
            Spots::List(list) => list,
            Spots::Arena { start, len } => &self.arena[start..start + len],
        }
    }

    /// The level of the next decision.
    #[inline]
    pub fn level(&self) -> usize {
        self.taken.count()
    }

    /// The level of `row`, if it is placed.
    #[inline]
    pub fn level_of(&self, row: usize) -> Levels {
        if self.image[row] == NONE { Levels::NONE } else { Levels::of(self.levels[row]) }
    }

    #[inline]
    pub fn mark(&self) -> Mark {
        Mark { trail: self.trail.len(), arena: self.arena.len() }
    }

    #[inline]
    pub fn rewind(&mut self, mark: Mark) {
        for (row, state) in self.trail.drain(mark.trail..).rev() {
            self.rows[row] = state;
        }
        self.arena.truncate(mark.arena);
    }

    /// Begins a level. With `NONE` for its spot, the level places nothing.
    #[inline]
    pub fn place(&mut self, row: usize, spot: u32) {
        (self.image[row], self.levels[row]) = (spot, self.level());
        self.taken.push(spot);
    }

    #[inline]
    pub fn unplace(&mut self, row: usize) {
        self.image[row] = NONE;
        self.taken.truncate(self.level() - 1);
    }

    /// Keeps `row` to `spots`, because of `levels`.
    #[inline]
    pub fn restrict(&mut self, row: usize, spots: Spots<'g>, levels: Levels) {
        let before = self.rows[row];
        self.trail.push((row, before));
        self.rows[row] = RowState { spots, reasons: before.reasons | levels };
    }

    /// The level that keeps `row` from `spot`: by having taken it, or by a check.
    #[inline]
    pub fn obstacle(&self, row: usize, spot: u32) -> Option<Levels> {
        self.taken.position(spot).map(Levels::of).or_else(|| self.failed_check(row, spot))
    }

    #[inline]
    pub fn failed_check(&self, row: usize, spot: u32) -> Option<Levels> {
        let failed = self.graph.checks[row].iter().find(|check| {
            let there = self.image[check.other];
            there != NONE && !self.graph.holds(check.kind, spot, there)
        });
        failed.map(|check| self.level_of(check.other))
    }

    /// The levels that have taken any of `spots`.
    pub fn takers(&self, spots: Spots<'g>) -> Levels {
        let takers = self.spots(spots).iter().filter_map(|&spot| self.taken.position(spot));
        takers.map(Levels::of).fold(Levels::NONE, BitOr::bitor)
    }

    /// The spots that `row` would have left if it had to be on `list`. If none is free, the error
    /// has the levels that are to blame, besides the one that gave the list. `is_own`, if given,
    /// tells its present spots at once.
    #[inline(always)]
    pub fn narrowed(
        &mut self,
        row: usize,
        list: &'g [u32],
        is_own: Option<impl Fn(u32) -> bool>,
    ) -> Result<Spots<'g>, Levels> {
        let (state, mut spots) = (self.rows[row], Spots::List(list));
        self.work.0 += NARROWING_WORK.0;
        if state.reasons != Levels::NONE {
            let start = self.arena.len();
            self.arena.resize(start + list.len().min(state.spots.len()) + 1, 0);
            let (old, out) = self.arena.split_at_mut(start);
            let (len, read) = match (is_own, state.spots) {
                (Some(is_own), _) if list.len() < SEARCH_RATIO * state.spots.len() => {
                    (filter(list, is_own, out), list.len() / 2)
                }
                (_, Spots::List(own)) => intersect(own, list, out),
                (_, Spots::Arena { start, len }) => intersect(&old[start..start + len], list, out),
            };
            self.arena.truncate(start + len);
            self.work += Work::of(read);
            spots = Spots::Arena { start, len };
        }
        if spots.len() <= self.level()
            && self.spots(spots).iter().all(|&next| self.taken.contains(next))
        {
            return Err(state.reasons | self.takers(spots));
        }
        Ok(spots)
    }
}
