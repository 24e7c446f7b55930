//! Completes a partial match by depth-first branch and bound, within a budget of work.
//!
//! The surest node is placed first, at its best place first, so the first descent is greedy growth.
//! A node may also be put off, which gives up the edges to its placed neighbours; that is how a
//! search gets past an edge that the copy lacks.

use std::cmp::Ordering;
use std::ops::Range;

use gmmf_ingest::internal::NONE;

use super::domain::{Domain, Domains, Offer, Place};
use super::settings::SETTINGS;
use super::support::Support;
use crate::problem::Image;
use crate::problem::objective::Objective;
use crate::random::{mix, unit};
use crate::search::penalty::Steering;
use crate::work::Work;

/// The work of setting up an arc, and of one look-up in a list.
const SETUP_WORK: Work = Work(8);
const LOOK_UP_WORK: Work = Work(4);
/// Judging a joint condition looks up its edges and their cells.
const JOINT_WORK: Work = Work(128);
/// A better match must gain this part of an edge, or growth would chase rounding errors in grades.
const LEAST_GAIN: f64 = 1e-6;

/// A whole match, and its score as growth sees it.
#[derive(Clone)]
pub struct Grown {
    pub image: Vec<u32>,
    pub score: f64,
}

/// How one search is to run.
#[derive(Clone, Copy)]
pub struct Attempt {
    /// Matches that score less are of no interest.
    pub floor: f64,
    /// The work that may go into backtracking. The first descent is never cut short.
    pub budget: Work,
    pub salt: u64,
    /// In bits. It varies the order of nodes and of places.
    pub noise: f32,
}

/// The kinds of unplaced node. Later ones are placed first.
#[derive(PartialEq, PartialOrd)]
enum Tier {
    /// No placed node offers it anything, and no unplaced one needs it.
    Alone,
    Unreached,
    /// Nothing builds on it, so it can wait until the others have had their pick.
    Last,
    Frontier,
}

pub struct Grower<'a, 'p> {
    pub objective: &'a Objective<'p>,
    pub domains: Domains<'a, 'p>,
    /// If false, joint conditions are judged only once a match is whole.
    pub heeds_joints: bool,
    image: Vec<u32>,
    domain_of: Vec<Domain>,
    /// The domains to restore on backtracking.
    trail: Vec<(usize, Domain)>,
    unplaced: Vec<usize>,
    /// Each node's arcs and constraints to unplaced nodes.
    open_links: Vec<usize>,
    /// Nodes that were put off, whose domains no longer know all that they gain.
    put_off: Vec<bool>,
    floor: f64,
    budget: Work,
    /// The work at which the search ends, set when the first descent does.
    deadline: Work,
    best: Option<Grown>,
}

impl<'a, 'p> Grower<'a, 'p> {
    pub fn new(steering: Steering<'a, 'p>, support: &'a Support) -> Self {
        let (image, domain_of, trail, unplaced, open_links, put_off) = Default::default();
        let objective = steering.objective;
        let domains = Domains::new(steering, support);
        Self {
            objective,
            domains,
            heeds_joints: true,
            image,
            domain_of,
            trail,
            unplaced,
            open_links,
            put_off,
            floor: 0.0,
            budget: Work::NONE,
            deadline: Work::NONE,
            best: None,
        }
    }

    /// The score of the nodes that `image` places.
    pub fn score(&self, image: &Image) -> f64 {
        self.objective
            .score_with(image, |row, node| self.domains.steering.unary_at_start(row, node))
    }

    /// The best completion found of `partial`, which has `NONE` for the nodes to place.
    pub fn complete(&mut self, partial: &Image, attempt: Attempt) -> Option<Grown> {
        let m = partial.len();
        (self.floor, self.budget, self.deadline) = (attempt.floor, attempt.budget, Work::UNLIMITED);
        (self.domains.salt, self.domains.noise) = (attempt.salt, attempt.noise);
        self.domains.is_greedy = attempt.budget == Work::NONE;
        self.domains.rewind((0, 0));
        self.domains.taken.truncate(0);
        partial
            .iter()
            .filter(|&&node| node != NONE)
            .for_each(|&node| self.domains.taken.push(node));
        self.image = partial.to_vec();
        self.unplaced = (0..m).filter(|&row| partial[row] == NONE).collect();
        self.put_off = vec![false; m];
        self.open_links = (0..m)
            .map(|row| {
                self.objective.arcs_from(row).len() + self.objective.constraint_ends[row].len()
            })
            .collect();
        self.domain_of = vec![Domain::default(); m];
        self.unplaced.iter().for_each(|&row| self.domain_of[row] = self.domains.unlinked(row));
        let open = self.open_ceiling();
        (0..m).filter(|&row| partial[row] != NONE).for_each(|row| _ = self.offer(row));
        self.trail.clear();
        self.domains.work += SETUP_WORK.times(self.objective.arcs.len() as u64);
        self.search(self.score(partial), open);
        self.best.take().map(|grown| match self.heeds_joints {
            true => grown,
            false => Grown { score: self.score(&grown.image), ..grown },
        })
    }

    /// The most that the terms between unplaced nodes can add.
    fn open_ceiling(&self) -> f64 {
        let of_row = |&row: &usize| -> f64 {
            let arcs = self.objective.arcs_from(row).iter().map(|arc| (arc.to, arc.ceiling()));
            let constraint_ends = self.objective.constraint_ends[row]
                .iter()
                .map(|constraint| (constraint.other, constraint.weight));
            arcs.chain(constraint_ends)
                .filter(|&(other, _)| self.image[other] == NONE)
                .map(|term| term.1)
                .sum()
        };
        self.unplaced.iter().map(of_row).sum::<f64>() / 2.0
    }

    /// Links the newly placed `row` to its unplaced neighbours. Returns the ceiling of those terms.
    fn offer(&mut self, row: usize) -> f64 {
        let mut ceiling = 0.0;
        Offer::all_of(self.objective, &self.image, row, |other, offer, most| {
            self.trail.push((other, self.domain_of[other].clone()));
            self.domains.link(other, &mut self.domain_of[other], offer);
            self.open_links[other] -= 1;
            ceiling += most;
        });
        ceiling
    }

    fn end_descent(&mut self) {
        self.deadline = self.deadline.min(self.domains.work + self.budget);
    }

    fn is_spent(&self) -> bool {
        self.domains.work >= self.deadline
    }

    /// Where `row` stands in the order of placing: by its tier, and then by bits.
    fn urgency(&self, row: usize) -> (Tier, f32) {
        let domain = &self.domain_of[row];
        let jitter = self.domains.noise * unit(mix(!self.domains.salt, row as u64)) as f32;
        let seeds = self.domains.support.seeds_of(row);
        match (domain.linked, self.open_links[row] > 0) {
            (true, true) => (Tier::Frontier, domain.confidence + jitter),
            (true, false) => (Tier::Last, domain.confidence + jitter),
            (false, true) => {
                let priority = seeds.first().map_or(f32::MIN, |seed| seed.priority);
                (Tier::Unreached, priority + jitter)
            }
            (false, false) => (Tier::Alone, jitter),
        }
    }

    fn search(&mut self, score: f64, open: f64) {
        let ceiling = score
            + open
            + self.unplaced.iter().map(|&row| self.domain_of[row].ceiling).sum::<f64>();
        self.domains.work += Work::of(self.unplaced.len());
        if ceiling < self.floor {
            return self.end_descent();
        }
        let urgencies = self.unplaced.iter().map(|&row| self.urgency(row)).enumerate();
        let Some((at, _)) =
            urgencies.max_by(|a, b| a.1.partial_cmp(&b.1).unwrap_or(Ordering::Equal))
        else {
            self.best = Some(Grown { image: self.image.clone(), score });
            self.floor =
                score + LEAST_GAIN * self.objective.edge_unit + self.objective.slack(score);
            return self.end_descent();
        };
        let (row, mark) = (self.unplaced.swap_remove(at), self.domains.mark());
        let others = ceiling - self.domain_of[row].ceiling;
        self.branch(row, score, open, others);
        self.unplaced.push(row);
        let can_wait = self.domain_of[row].linked && self.open_links[row] > 0;
        if can_wait && !self.is_spent() && others >= self.floor {
            let unlinked = self.domains.unlinked(row);
            let before = (
                std::mem::replace(&mut self.domain_of[row], unlinked),
                std::mem::replace(&mut self.put_off[row], true),
            );
            self.search(score, open);
            (self.domain_of[row], self.put_off[row]) = before;
        }
        self.domains.rewind(mark);
        self.end_descent();
    }

    /// Tries the places of `row`. `others` is the ceiling of the score without it.
    fn branch(&mut self, row: usize, score: f64, open: f64, others: f64) {
        let mut domain = self.domain_of[row].clone();
        let is_last = self.open_links[row] == 0;
        self.domains.open(row, &mut domain, is_last);
        // A place that nothing offers is better left until there is evidence for one.
        let can_wait = domain.linked && !is_last;
        let start = self.domains.places.len();
        for index in domain.places {
            let place = self.domains.places[index];
            if (place.offered || !can_wait)
                && (self.put_off[row] || others + place.gain >= self.floor)
                && !self.domains.taken.contains(place.node)
            {
                self.domains.places.push(place);
            }
        }
        let end = self.domains.places.len();
        let has_joints = self.heeds_joints && self.objective.problem.joints.count_at(row) > 0;
        let is_exact = self.objective.extra.is_none() && !self.put_off[row] && !has_joints;
        for index in start..end {
            match (is_exact, index - start) {
                // The first place is usually the only one tried, so the rest are ordered on demand.
                (true, 0) => self.order(index..end, 1),
                (true, 1) => self.order(index..end, end),
                (false, tried) if tried % SETTINGS.rescored == 0 => self.rescore(row, index..end),
                _ => {}
            }
            let Place { node, gain, .. } = self.domains.places[index];
            if others + gain >= self.floor {
                self.place(row, node, score + gain, open);
            }
            if self.is_spent() {
                break;
            }
        }
    }

    /// Puts the `count` best of `places` first, in order.
    fn order(&mut self, places: Range<usize>, count: usize) {
        let mut all = std::mem::take(&mut self.domains.places);
        let (places, domains) = (&mut all[places], &self.domains);
        let by_merit = |a: &Place, b: &Place| domains.merit(b).total_cmp(&domains.merit(a));
        let count = count.min(places.len());
        places.select_nth_unstable_by(count - 1, by_merit);
        places[..count].sort_unstable_by(by_merit);
        self.domains.work += Work::of(places.len()) + LOOK_UP_WORK.times(count as u64);
        self.domains.places = all;
    }

    /// Scores the best few `places` in full, and puts them first, in order.
    fn rescore(&mut self, row: usize, places: Range<usize>) {
        let joints = self.objective.problem.joints.count_at(row);
        let most = if joints > 0 { SETTINGS.rescored_for_joints } else { SETTINGS.rescored };
        let (mut end, mut is_lowered) = (places.start, true);
        while is_lowered && end < places.end.min(places.start + most) {
            let batch = end..places.end.min(end + SETTINGS.rescored);
            self.order(end..places.end, SETTINGS.rescored);
            end = batch.end;
            for index in batch {
                let Place { node, gain: hoped, .. } = self.domains.places[index];
                let gain = self.domains.steering.unary_at_start(row, node)
                    + self.objective.pair_gain(row, node, &self.image);
                self.domains.places[index].gain = gain;
                is_lowered &= gain < hoped - self.objective.slack(hoped);
                self.domains.work += JOINT_WORK.times(joints as u64)
                    + LOOK_UP_WORK.times(
                        (self.domains.taken.count() + self.objective.arcs_from(row).len()) as u64,
                    );
            }
        }
        self.order(places.start..end, SETTINGS.rescored);
    }

    fn place(&mut self, row: usize, node: u32, score: f64, open: f64) {
        let (trail, mark) = (self.trail.len(), self.domains.mark());
        self.image[row] = node;
        self.domains.taken.push(node);
        let closed = self.offer(row);
        self.search(score, open - closed);
        for (other, domain) in self.trail.drain(trail..).rev() {
            self.domain_of[other] = domain;
            self.open_links[other] += 1;
        }
        self.domains.taken.truncate(self.domains.taken.count() - 1);
        self.domains.rewind(mark);
        self.image[row] = NONE;
    }
}
