//! Counts the matches of a candidate graph without listing them.
//!
//! - A template node whose neighbours are all decided is *settled*: it keeps its set of spots, and
//!   `representatives` counts the ways to serve all settled nodes at the end.
//! - Spots that leave a node's neighbours the same choices are tried as one, and that node is then
//!   settled on them (the idea of BSX: Lu et al.). `classes` finds those spots.
//! - Parts of the template that neither touch nor compete for spots are counted apart, and multiplied.

mod classes;

use std::cell::Cell;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use classes::{Choice, Probe};
use gmmf_ingest::internal::NONE;
use rayon::prelude::*;

use super::candidates::CandidateGraph;
use super::layout::Layout;
use super::partial::{Levels, Partial, Spots};
use super::representatives::{Rows, Venn, members};
use super::{Halt, Meter, Step};
use crate::count::Count;
use crate::work::Work;

/// The spots of a level that are compared at once. It bounds the memory of a level.
const CHUNK: usize = 1 << 12;
/// A loop that has cost this much shares its rest with other threads, which outweighs copying the state.
const SHARED_WORK: Work = Work(1 << 17);
/// Sharing copies the state of every spot, and this many cost as much as reading one entry.
const COPIED_PER_WORK: usize = 8;
/// Looking for a placed node in a set costs about as much as testing this many of the set's spots.
const SEARCH_COST: usize = 4;
/// What counting the settled nodes costs, besides the sets that it reads.
const SETTLED_WORK: Work = Work(16);
/// How often the monitor is asked.
const CHECKED_WORK: Work = Work(1 << 16);

/// A count, or the levels that are to blame for there being none.
type Outcome = Result<Count, Levels>;

/// What all threads share.
struct Plan<'g> {
    layout: Layout<'g>,
    enough: Option<&'g Count>,
    meter: &'g Meter<'g>,
    is_stopped: AtomicBool,
}

impl Plan<'_> {
    /// Asks the monitor only if there is `work` to report.
    #[inline]
    fn is_stopped(&self, work: Option<Work>) -> bool {
        if work.is_some_and(|work| self.meter.spend(work).is_err()) {
            self.is_stopped.store(true, Ordering::Relaxed);
        }
        self.is_stopped.load(Ordering::Relaxed)
    }
}

#[derive(Clone)]
struct Tally<'g, 'p> {
    plan: &'g Plan<'g>,
    partial: Partial<'g, 'p>,
    venn: Venn,
    /// The nodes that are neither placed nor settled.
    open: Rows,
    /// The settled nodes that are in the Venn diagram.
    drawn: Rows,
    /// For each level, the hops that it narrows.
    probes: Vec<Probe<'g>>,
    /// For each spot, a bit for each probe of the current level whose template node may still take it.
    marks: Vec<u8>,
    choices: Vec<Choice>,
    sets: Vec<Spots<'g>>,
    checked_at: Work,
}

/// The number of matches, and how the count ended. `None` if they must be walked one by one.
/// Counting may stop once there are `enough`.
pub fn count(
    graph: &CandidateGraph,
    enough: Option<&Count>,
    meter: &Meter,
) -> Option<(Count, Step)> {
    let layout = Layout::of(graph).filter(|_| graph.is_uniform)?;
    let (all, takers) = (layout.all(), layout.takers.clone());
    let plan = Plan { layout, enough, meter, is_stopped: false.into() };
    let mut tally = Tally {
        plan: &plan,
        partial: Partial::new(graph),
        venn: Venn::new(graph.nodes.len(), takers),
        open: all,
        drawn: 0,
        probes: Vec::new(),
        marks: vec![0; graph.nodes.len()],
        choices: Vec::new(),
        sets: Vec::new(),
        checked_at: Work::NONE,
    };
    let count = tally.count(all, graph.case.share).unwrap_or(Count::ZERO);
    let ended = if plan.is_stopped.load(Ordering::Relaxed) { Err(Halt::Stopped) } else { Ok(()) };
    Some((count, graph.check().map_err(Halt::from).and(ended)))
}

impl<'g, 'p> Tally<'g, 'p> {
    #[inline]
    fn state(&self, place: usize) -> (Spots<'g>, Levels) {
        let state = self.partial.rows[self.plan.layout.rows[place]];
        (state.spots, state.reasons)
    }

    /// The levels that left these nodes with too few spots.
    fn blame(&self, places: Rows) -> Levels {
        members(places)
            .map(|place| self.state(place))
            .fold(Levels::NONE, |blame, (spots, reasons)| {
                blame | reasons | self.partial.takers(spots)
            })
    }

    /// The ways to serve `part`, whose nodes are not placed, and have nothing to do with any others.
    /// `share` is its part of the progress.
    fn count(&mut self, part: Rows, share: f64) -> Outcome {
        let open = self.open;
        for place in
            members(part & open).filter(|&place| self.plan.layout.partners[place] & open == 0)
        {
            self.open &= !(1 << place);
            if self.plan.layout.checked[place] != 0 {
                self.apply_checks(place);
            }
        }
        let outcome = self.multiply(part, share);
        self.open = open;
        outcome
    }

    /// Keeps a settled node to the spots that pass its checks with the placed nodes.
    fn apply_checks(&mut self, place: usize) {
        let (row, (spots, _)) = (self.plan.layout.rows[place], self.state(place));
        let (start, mut levels) = (self.partial.arena.len(), Levels::NONE);
        for index in 0..spots.len() {
            let spot = self.partial.spots(spots)[index];
            match self.partial.failed_check(row, spot) {
                Some(level) => levels |= level,
                None => self.partial.arena.push(spot),
            }
        }
        self.partial.work += Work::of(spots.len());
        let len = self.partial.arena.len() - start;
        self.partial.restrict(row, Spots::Arena { start, len }, levels);
    }

    /// Splits `part` into pieces that neither touch nor compete for spots, and multiplies their counts.
    fn multiply(&mut self, part: Rows, share: f64) -> Outcome {
        if part & self.open == 0 {
            return self.settled(part);
        }
        let (mut product, mut rest) = (Count::ONE, part);
        while rest != 0 {
            // The settled nodes first, as they are quick to fail.
            let first = if rest & !self.open != 0 { rest & !self.open } else { rest };
            let (mut piece, mut new): (Rows, Rows) = (0, 1 << first.trailing_zeros());
            while new != 0 {
                piece |= new;
                let ties = |place: usize| {
                    self.plan.layout.rivals[place] | (self.plan.layout.partners[place] & self.open)
                };
                new = members(new).fold(0, |all, place| all | ties(place)) & rest & !piece;
            }
            rest &= !piece;
            let share = share * f64::from((piece & self.open).count_ones())
                / f64::from((part & self.open).count_ones());
            let ways = match piece & self.open {
                0 => self.settled(piece)?,
                _ => self.with_drawn(piece & !self.open & !self.drawn, |tally| {
                    tally.branch(piece, share)
                })?,
            };
            product = product * &ways;
            if product.is_zero() {
                break;
            }
        }
        Ok(product)
    }

    /// Runs `count` with the sets of `places` in the Venn diagram.
    #[inline]
    fn with_drawn(&mut self, places: Rows, count: impl FnOnce(&mut Self) -> Outcome) -> Outcome {
        let Some(place) = members(places).next() else { return count(self) };
        let (spots, _) = self.state(place);
        self.partial.work += Work::of(2 * spots.len());
        let first_new = self.venn.add(place, self.partial.spots(spots));
        self.drawn |= 1 << place;
        let outcome = match self.venn.free[place] < self.venn.takers[place] {
            true => Err(self.blame(1 << place)),
            false => self.with_drawn(places & (places - 1), count),
        };
        self.drawn &= !(1 << place);
        self.venn.remove(self.partial.spots(spots), first_new);
        outcome
    }

    /// The ways to serve `part`, whose nodes are all settled.
    fn settled(&mut self, part: Rows) -> Outcome {
        let (mut alone, mut product) = (0, Count::ONE);
        for place in members(part & !self.drawn)
            .filter(|&place| self.plan.layout.rivals[place] & part == 1 << place)
        {
            let spots = self.partial.spots(self.state(place).0);
            let taken = match spots.len() > SEARCH_COST * self.partial.level() {
                true => self
                    .partial
                    .image
                    .iter()
                    .filter(|&&spot| spot != NONE && spots.binary_search(&spot).is_ok())
                    .count(),
                false => spots.iter().filter(|&&spot| self.venn.is_taken(spot)).count(),
            };
            product = product
                * &Count::arrangements((spots.len() - taken) as u32, self.venn.takers[place]);
            if product.is_zero() {
                return Err(self.blame(1 << place));
            }
            alone |= 1 << place;
        }
        self.partial.work += SETTLED_WORK;
        if part == alone {
            return Ok(product);
        }
        self.with_drawn(part & !alone & !self.drawn, |tally| {
            let (plan, unchecked) = (tally.plan, Cell::new(Work::NONE));
            let go_on = |work: Work| {
                unchecked.set(unchecked.get() + work);
                !plan.is_stopped(if unchecked.get() > CHECKED_WORK {
                    Some(unchecked.take())
                } else {
                    None
                })
            };
            let ways = tally.venn.count(part & !alone, &go_on);
            tally.partial.work += unchecked.get();
            ways.map(|ways| ways * &product).map_err(|stuck| tally.blame(stuck))
        })
    }

    /// Decides the most constrained open node of `part`.
    fn branch(&mut self, part: Rows, share: f64) -> Outcome {
        let urgency = |&place: &usize| {
            let (spots, reasons) = self.state(place);
            let partners =
                (self.plan.layout.partners[place] & self.open).count_ones().max(1) as usize;
            let is_leaf = self.venn.takers[place] > 1;
            (
                is_leaf,
                reasons == Levels::NONE && spots.len() > 1,
                (spots.len() << u16::BITS) / partners,
            )
        };
        let place =
            members(part & self.open).min_by_key(urgency).expect("the part has an open node");
        let (spots, reasons) = self.state(place);
        self.open &= !(1 << place);
        let outcome = self.sum(0..spots.len().div_ceil(CHUNK), |tally, chunk| {
            let range = chunk * CHUNK..spots.len().min((chunk + 1) * CHUNK);
            let share = share * range.len() as f64 / spots.len() as f64;
            tally.try_chunk(part, place, range, share)
        });
        self.open |= 1 << place;
        outcome
            .map_err(|blame| if blame.has(self.partial.level()) { blame | reasons } else { blame })
    }

    /// Adds up the outcomes of alternatives at the current level. A failure that does not blame that
    /// level holds for them all.
    fn sum(
        &mut self,
        items: Range<usize>,
        count: impl Fn(&mut Self, usize) -> Outcome + Sync,
    ) -> Outcome {
        let (level, began) = (self.partial.level(), self.partial.work);
        let (mut total, mut blame) = (Count::ZERO, Levels::of(level));
        let shared_at =
            began + SHARED_WORK + Work::of(self.partial.graph.nodes.len() / COPIED_PER_WORK);
        for item in items.clone() {
            if self.is_stopped() || self.plan.enough.is_some_and(|enough| total >= *enough) {
                return Ok(total);
            }
            // A failure may yet spare the rest, which other threads would not learn.
            let is_worth_sharing = self.partial.work > shared_at
                && items.end - item > 1
                && (level == 0 || !total.is_zero());
            if is_worth_sharing && self.plan.enough.is_none() && rayon::current_num_threads() > 1 {
                let one = |tally: &mut Self, item| match tally.is_stopped() {
                    true => Count::ZERO,
                    false => count(tally, item).unwrap_or(Count::ZERO),
                };
                let rest = (item..items.end).into_par_iter().map_init(|| self.clone(), one);
                return Ok(rest.reduce(|| Count::ZERO, |a, b| a + &b) + &total);
            }
            match count(self, item) {
                Ok(ways) => (total, blame) = (total + &ways, Levels::ALL),
                Err(levels) if !levels.has(level) => return Err(levels),
                Err(levels) => blame |= levels,
            }
        }
        if total.is_zero() { Err(blame) } else { Ok(total) }
    }

    #[inline]
    fn is_stopped(&mut self) -> bool {
        let work = self.partial.work - self.checked_at;
        if work > CHECKED_WORK {
            self.checked_at = self.partial.work;
        }
        self.plan.is_stopped(Some(work).filter(|&work| work > CHECKED_WORK))
    }
}
