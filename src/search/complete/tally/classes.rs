//! Sorts the spots of one template node into *classes*, and counts each class once.
//!
//! Two spots are in one class if they leave every open neighbour the same set of spots. Many people
//! whose only tie is to the same company, for example, cost one descent and not one each.

use std::ops::Range;

use gmmf_ingest::internal::NONE;

use super::{Outcome, Tally};
use crate::random::mix;
use crate::search::complete::candidates::Lists;
use crate::search::complete::partial::{Levels, Spots};
use crate::search::complete::representatives::Rows;
use crate::work::Work;

/// A neighbour's spots are marked, which makes each intersection a plain filter, if there are at most
/// this many for each spot that is tried.
const MARKED_PER_SPOT: usize = 16;
/// What trying a spot costs, besides narrowing its neighbours.
const CHOICE_WORK: Work = Work(4);

/// A hop to an open template node.
#[derive(Clone, Copy)]
pub struct Probe<'g> {
    to: usize,
    lists: Lists<'g>,
    /// Its bit in `Tally::marks`, or 0 if its spots are not marked.
    bit: u8,
}

/// One spot of a level, with the sets that it leaves its neighbours.
#[derive(Clone, Copy)]
pub struct Choice {
    hash: u64,
    spot: u32,
    /// Where its sets begin in `Tally::sets`.
    sets: usize,
}

impl Tally<'_, '_> {
    /// Sorts some spots of the node at `place` into classes that leave the same sets, and tries each.
    pub(super) fn try_chunk(
        &mut self,
        part: Rows,
        place: usize,
        range: Range<usize>,
        share: f64,
    ) -> Outcome {
        let (mark, first_choice, first_set) =
            (self.partial.mark(), self.choices.len(), self.sets.len());
        // A check needs to know the very spot.
        let may_merge = self.plan.layout.checked[place] & self.open == 0 && range.len() > 1;
        let (spots, mut blame) = (self.state(place).0, Levels::of(self.partial.level()));
        let probes = self.add_probes(place, range.len());
        self.toggle_marks(probes.clone());
        for index in range {
            let spot = self.partial.spots(spots)[index];
            blame |= self
                .add_choice(place, spot, probes.clone(), may_merge)
                .err()
                .unwrap_or(Levels::NONE);
        }
        self.toggle_marks(probes.clone());
        if may_merge {
            self.choices[first_choice..].sort_unstable_by_key(|choice| (choice.hash, choice.spot));
        }
        let (choices, hops) = (first_choice..self.choices.len(), probes.len());
        let share = share / choices.len().max(1) as f64;
        let outcome = self.sum(choices.clone(), |tally, index| {
            let is_like =
                |tally: &Self, a: usize, b: usize| may_merge && tally.are_alike(a, b, hops);
            // The first of a class counts for all of it.
            if index > choices.start && is_like(tally, index - 1, index) {
                return Err(Levels::of(tally.partial.level()));
            }
            let end = (index + 1..choices.end)
                .find(|&next| !is_like(tally, next - 1, next))
                .unwrap_or(choices.end);
            let share = share * (end - index) as f64;
            // Only a level's one class is worth following down for the progress.
            let is_only = end - index == choices.len() && share > 0.0;
            let outcome = tally.try_class(
                part,
                place,
                index..end,
                probes.clone(),
                if is_only { share } else { 0.0 },
            );
            if share > 0.0 && !is_only {
                tally.plan.meter.advance(share);
            }
            outcome
        });
        self.partial.rewind(mark);
        self.choices.truncate(first_choice);
        self.sets.truncate(first_set);
        self.probes.truncate(probes.start);
        outcome.map_err(
            |levels| if levels.has(self.partial.level()) { levels | blame } else { levels },
        )
    }

    /// The hops from `place` that so many `spots` will try, those likeliest to fail first.
    fn add_probes(&mut self, place: usize, spots: usize) -> Range<usize> {
        let (first, row, graph) =
            (self.probes.len(), self.plan.layout.rows[place], self.partial.graph);
        let open = self.plan.layout.hops[place].iter().filter(|(to, _)| self.open >> to & 1 == 1);
        self.probes.extend(open.map(|(_, hop)| Probe {
            to: hop.to,
            lists: graph.lists(row, hop),
            bit: 0,
        }));
        let size = |probe: &Probe| {
            let state = &self.partial.rows[probe.to];
            if state.reasons == Levels::NONE { usize::MAX } else { state.spots.len() }
        };
        self.probes[first..].sort_unstable_by_key(size);
        for (probe, bit) in self.probes[first..].iter_mut().zip(0..u8::BITS) {
            probe.bit = u8::from(spots > 1 && size(probe) <= MARKED_PER_SPOT * spots) << bit;
        }
        first..self.probes.len()
    }

    #[inline]
    fn toggle_marks(&mut self, probes: Range<usize>) {
        for probe in self.probes[probes].iter().filter(|probe| probe.bit != 0) {
            let spots = self.partial.spots(self.partial.rows[probe.to].spots);
            spots.iter().for_each(|&spot| self.marks[spot as usize] ^= probe.bit);
        }
    }

    #[inline]
    fn add_choice(
        &mut self,
        place: usize,
        spot: u32,
        probes: Range<usize>,
        is_hashed: bool,
    ) -> Result<(), Levels> {
        /// Enough of a set to tell it from most others.
        const HASHED: usize = 8;
        let (row, sets, mark) =
            (self.plan.layout.rows[place], self.sets.len(), self.partial.mark());
        self.partial.work += CHOICE_WORK;
        self.partial.obstacle(row, spot).map_or(Ok(()), Err)?;
        let mut hash = 0;
        for &Probe { to, lists, bit } in &self.probes[probes] {
            let is_own = (bit != 0).then_some(|next: u32| self.marks[next as usize] & bit != 0);
            let spots = self.partial.narrowed(to, lists.of(spot), is_own).inspect_err(|_| {
                self.sets.truncate(sets);
                self.partial.rewind(mark);
            })?;
            self.sets.push(spots);
            if is_hashed {
                let front = self.partial.spots(spots).iter().take(HASHED);
                hash = mix(
                    hash,
                    front.fold(spots.len() as u64, |sum, &spot| {
                        sum.rotate_left(17) ^ u64::from(spot)
                    }),
                );
            }
        }
        self.choices.push(Choice { hash, spot, sets });
        Ok(())
    }

    #[inline]
    fn are_alike(&self, a: usize, b: usize, hops: usize) -> bool {
        let (a, b) = (self.choices[a], self.choices[b]);
        let set = |choice: Choice, hop: usize| self.partial.spots(self.sets[choice.sets + hop]);
        a.hash == b.hash && (0..hops).all(|hop| set(a, hop) == set(b, hop))
    }

    /// Places the node at `place` on the one spot of a class, or settles it on the several.
    fn try_class(
        &mut self,
        part: Rows,
        place: usize,
        class: Range<usize>,
        probes: Range<usize>,
        share: f64,
    ) -> Outcome {
        let (row, Choice { spot, sets, .. }) =
            (self.plan.layout.rows[place], self.choices[class.start]);
        let (mark, level) = (self.partial.mark(), Levels::of(self.partial.level()));
        for (probe, &spots) in self.probes[probes].iter().zip(&self.sets[sets..]) {
            self.partial.restrict(probe.to, spots, level);
        }
        let outcome = if class.len() > 1 {
            let spots = Spots::Arena { start: self.partial.arena.len(), len: class.len() };
            self.partial.arena.extend(self.choices[class].iter().map(|choice| choice.spot));
            self.partial.restrict(row, spots, level);
            self.partial.place(row, NONE);
            self.count(part, share)
        } else {
            self.partial.place(row, spot);
            let (region, short) = self.venn.take(spot);
            let outcome = match short {
                0 => self.count(part & !(1 << place), share),
                _ => Err(self.blame(short)),
            };
            self.venn.give_back(spot, region);
            outcome
        };
        self.partial.unplace(row);
        self.partial.rewind(mark);
        outcome
    }
}
