//! The places that an unplaced template node could take, given the nodes placed so far.
//!
//! A domain lists nodes from its placed neighbours' adjacency lists, each with what it would gain.
//! A long list stays pending: it is only probed, and intersected with other long lists, until the
//! node is about to be placed. So a hub costs nothing while other evidence may still arrive.
//!
//! Domains live on stacks, so that backtracking is a truncation.

use std::ops::Range;

use gmmf_ingest::internal::NONE;

use super::settings::SETTINGS;
use super::support::Support;
use crate::problem::Image;
use crate::problem::objective::Objective;
use crate::problem::relation::{Neighbours, gallop};
use crate::problem::terms::{ArcId, ConstraintEnd};
use crate::problem::unary::Group;
use crate::random::{mix, unit};
use crate::search::penalty::Steering;
use crate::search::taken::Taken;
use crate::work::Work;

/// What taking in an offer, finding spare places and summarising a domain cost, besides the places themselves.
const LINK_WORK: Work = Work(16);
const SPARES_WORK: Work = Work(64);
const SUMMARY_WORK: Work = Work(8);

#[derive(Clone, Copy)]
pub struct Place {
    pub node: u32,
    /// Its support, with some noise.
    pub bits: f32,
    /// L less its best, and the terms with placed nodes, leaving out joint conditions, and
    /// extra edges to those that are no neighbours.
    pub gain: f64,
    /// Whether any term with a placed node is part of that.
    pub offered: bool,
}

/// What a placed node offers a neighbour.
#[derive(Clone, Copy)]
pub enum Offer<'p> {
    /// An arc from the placed node, that node, and its list.
    Edge(ArcId, u32, Neighbours<'p>),
    /// The neighbour's end of a constraint, and the placed node.
    Constraint(ConstraintEnd, u32),
}

impl<'p> Offer<'p> {
    /// What `row` offers each neighbour that `image` leaves unplaced, and the ceiling of that term.
    #[inline]
    pub fn all_of(
        objective: &Objective<'p>,
        image: &Image,
        row: usize,
        mut take: impl FnMut(usize, Self, f64),
    ) {
        let node = image[row];
        for (id, arc) in objective.arc_ids(row).zip(objective.arcs_from(row)) {
            if image[arc.to] == NONE {
                take(arc.to, Self::Edge(id, node, arc.matrix.row(node)), arc.ceiling());
            }
        }
        for constraint in &objective.constraint_ends[row] {
            if image[constraint.other] == NONE {
                let far_end = ConstraintEnd { end: 1 - constraint.end, other: row, ..*constraint };
                take(constraint.other, Self::Constraint(far_end, node), constraint.weight);
            }
        }
    }
}

#[derive(Clone, Default)]
pub struct Domain {
    /// Ascending by node.
    pub places: Range<usize>,
    pending: Range<usize>,
    /// Whether any placed node has offered it anything.
    pub linked: bool,
    /// No place, listed or not, gains more.
    pub ceiling: f64,
    /// The most that a node gains which nothing has offered.
    pub baseline: f64,
    /// How sure its best place is, in bits. The surest node is placed first.
    pub confidence: f32,
}

pub struct Domains<'a, 'p> {
    pub steering: Steering<'a, 'p>,
    pub support: &'a Support,
    pub places: Vec<Place>,
    /// The pending offers of all domains.
    offers: Vec<Offer<'p>>,
    /// The nodes that are about to be merged into a domain.
    found: Vec<u32>,
    /// For each pending list: how far it has been read, while ascending nodes are looked up in it.
    cursors: Vec<usize>,
    /// Whether only the best place of each node will be tried.
    pub is_greedy: bool,
    pub taken: Taken,
    pub salt: u64,
    /// The range of the noise, in bits.
    pub noise: f32,
    pub work: Work,
    bits_per_gain: f32,
}

impl<'a, 'p> Domains<'a, 'p> {
    pub fn new(steering: Steering<'a, 'p>, support: &'a Support) -> Self {
        let (places, offers, found, taken) = Default::default();
        let bits_per_gain = SETTINGS.edge_bits / steering.objective.edge_unit as f32;
        Self {
            steering,
            support,
            places,
            offers,
            found,
            cursors: Vec::new(),
            is_greedy: false,
            taken,
            salt: 0,
            noise: 0.0,
            work: Work::NONE,
            bits_per_gain,
        }
    }

    fn objective(&self) -> &'a Objective<'p> {
        self.steering.objective
    }

    pub fn mark(&self) -> (usize, usize) {
        (self.places.len(), self.offers.len())
    }

    pub fn rewind(&mut self, (places, offers): (usize, usize)) {
        self.places.truncate(places);
        self.offers.truncate(offers);
    }

    /// Places are tried in descending order of this.
    #[inline]
    pub fn merit(&self, place: &Place) -> f32 {
        self.bits_per_gain * place.gain as f32 + place.bits
    }

    /// The domain of a node that nothing has been offered: its pool, if that is small.
    pub fn unlinked(&mut self, row: usize) -> Domain {
        let unary = &self.objective().unary[row];
        let (pool, (places, offers)) = (&unary.binding.pool, self.mark());
        let mut domain = Domain {
            places: places..places,
            pending: offers..offers,
            linked: false,
            ceiling: 0.0,
            baseline: 0.0,
            confidence: 0.0,
        };
        if pool.len as usize <= SETTINGS.short_list {
            let mut others =
                unary.ranked(Group::Others, 0).filter(|&(_, node)| !pool.contains(node));
            domain.baseline =
                others.next().map_or(f64::NEG_INFINITY, |(ceiling, _)| ceiling - unary.best);
            self.found.clear();
            self.found.extend(&pool.members);
            self.merge_found(row, &mut domain, None);
        }
        self.summarise(&mut domain);
        domain
    }

    /// `cursor` is 0, or was left by a call for a smaller node.
    #[inline]
    fn offer_value(objective: &Objective, link: &Offer, node: u32, cursor: &mut usize) -> f64 {
        match *link {
            Offer::Edge(arc, _, ref list) => {
                *cursor = gallop(list.nodes, *cursor, node);
                match list.nodes.get(*cursor) == Some(&node) {
                    true => objective[arc].net * list.weight_at(*cursor),
                    false => 0.0,
                }
            }
            Offer::Constraint(constraint, other) => {
                objective.constraint_value(constraint, node, other)
            }
        }
    }

    fn rewind_cursors(&mut self, domain: &Domain) {
        self.cursors.clear();
        self.cursors.resize(domain.pending.len(), 0);
    }

    /// Lists `node`, unless it is taken or not allowed. It gains `offer` besides what is pending.
    fn push_place(&mut self, row: usize, domain: &Domain, node: u32, offer: f64) {
        if self.taken.contains(node) {
            return;
        }
        let (objective, mut links) = (self.objective(), offer);
        for (link, cursor) in self.offers[domain.pending.clone()].iter().zip(&mut self.cursors) {
            links += Self::offer_value(objective, link, node, cursor);
        }
        let gain = self.steering.unary_at_start(row, node) + links;
        let noise = self.noise * unit(mix(self.salt ^ row as u64, node.into())) as f32;
        if gain > f64::NEG_INFINITY {
            self.places.push(Place {
                node,
                bits: self.support.bits(row, node) + noise,
                gain,
                offered: links > 0.0,
            });
        }
    }

    /// Copies the places to the top of the stack, and merges in a whole list.
    fn merge_list(&mut self, row: usize, domain: &mut Domain, arc: ArcId, list: Neighbours) {
        let start = self.places.len();
        let net = self.objective()[arc].net;
        let mut old = domain.places.clone();
        self.rewind_cursors(domain);
        self.work += Work::of(old.len() + 2 * list.nodes.len());
        for (node, weight) in list.iter() {
            while !old.is_empty() && self.places[old.start].node < node {
                self.places.push(self.places[old.start]);
                old.start += 1;
            }
            match self.places[old.clone()].first().filter(|place| place.node == node) {
                Some(&place) => {
                    self.places.push(Place {
                        gain: place.gain + net * weight,
                        offered: place.offered || net * weight > 0.0,
                        ..place
                    });
                    old.start += 1;
                }
                None => self.push_place(row, domain, node, net * weight),
            }
        }
        self.places.extend_from_within(old);
        domain.places = start..self.places.len();
    }

    /// Copies the places to the top of the stack, adding `new_link`'s value to each, and merges in
    /// the nodes of `found`, which ascend.
    fn merge_found(&mut self, row: usize, domain: &mut Domain, new_link: Option<Offer>) {
        let (start, mut next, mut cursor) = (self.places.len(), 0, 0);
        self.rewind_cursors(domain);
        self.work += Work::of(domain.places.len() + 2 * self.found.len());
        for index in domain.places.start..=domain.places.end {
            let old = self.places[..domain.places.end].get(index).copied();
            while let Some(&node) =
                self.found.get(next).filter(|&&node| old.is_none_or(|old| node <= old.node))
            {
                next += 1;
                if old.is_none_or(|old| old.node != node) {
                    self.push_place(row, domain, node, 0.0);
                }
            }
            let Some(mut place) = old else { break };
            let value = new_link.as_ref().map_or(0.0, |link| {
                Self::offer_value(self.objective(), link, place.node, &mut cursor)
            });
            place.gain += value;
            place.offered |= value > 0.0;
            self.places.push(place);
        }
        domain.places = start..self.places.len();
    }

    /// Takes in what a newly placed node offers.
    pub fn link(&mut self, row: usize, domain: &mut Domain, link: Offer<'p>) {
        self.work += LINK_WORK;
        let (earlier, start) = (domain.pending.clone(), self.offers.len());
        self.offers.extend_from_within(earlier.clone());
        self.offers.push(link);
        domain.pending = start..self.offers.len();
        self.found.clear();

        match link {
            Offer::Edge(arc, _, list)
                if list.nodes.len() <= SETTINGS.short_list.max(2 * domain.places.len()) =>
            {
                domain.pending.end -= 1;
                self.merge_list(row, domain, arc, list);
                return self.summarise(domain);
            }
            Offer::Edge(_, _, list) => {
                for other in earlier {
                    if let Offer::Edge(_, _, other) = self.offers[other] {
                        self.intersect(list.nodes, other.nodes);
                    }
                }
                self.order_found();
            }
            Offer::Constraint(constraint, other) => {
                self.found.extend(
                    self.objective().problem.constraints[constraint.index]
                        .partners(constraint.end, other, self.salt)
                        .take(SETTINGS.short_list),
                );
                self.order_found();
            }
        }
        self.merge_found(row, domain, Some(link));

        self.summarise(domain);
    }

    fn order_found(&mut self) {
        self.found.sort_unstable();
        self.found.dedup();
    }

    fn intersect(&mut self, a: &[u32], b: &[u32]) {
        let (short, long) = if a.len() <= b.len() { (a, b) } else { (b, a) };
        let skip =
            (self.salt % (short.len().saturating_sub(SETTINGS.intersected) + 1) as u64) as usize;
        let limit = self.found.len()
            + if self.is_greedy { SETTINGS.glanced_in_common } else { 2 * SETTINGS.shortlist };
        let mut cursor = 0;
        for &node in short[skip..].iter().take(SETTINGS.intersected) {
            self.work += Work(1);
            cursor = gallop(long, cursor, node);
            if long.get(cursor) == Some(&node) {
                self.found.push(node);
            }
            if self.found.len() == limit {
                break;
            }
        }
    }

    /// Lists the places of the pending lists, and some that nothing offers, for a node about to be
    /// placed. One that no other will build on, `is_last`, needs only a few.
    pub fn open(&mut self, row: usize, domain: &mut Domain, is_last: bool) {
        let (objective, salt) = (self.objective(), mix(self.salt, row as u64));
        let unary = &objective.unary[row];
        let has_side_terms = objective.extra.is_some()
            || !objective.constraint_ends[row].is_empty()
            || objective.problem.joints.count_at(row) > 0;
        let is_glance = self.is_greedy && !has_side_terms;
        self.found.clear();
        for index in domain.pending.clone() {
            let Offer::Edge(arc, hub, list) = self.offers[index] else { continue };
            let typed = &list.nodes[list.within(&unary.binding.pool.hull)];
            let nodes = if typed.len() >= SETTINGS.short_list { typed } else { list.nodes };
            let any_will_do = is_last
                && !has_side_terms
                && list.is_unweighted()
                && unary.is_plain()
                && unary.binding.pool.is_range();
            if any_will_do && (typed.len() >= SETTINGS.short_list || typed.is_empty()) {
                let count = nodes.len().min(SETTINGS.short_list);
                self.found
                    .extend(&nodes[(salt % (nodes.len() - count + 1) as u64) as usize..][..count]);
            } else if is_glance && nodes.len() > 2 * SETTINGS.glance {
                let ranked = self.support.shortlist(objective, arc, hub, list);
                let (best, others) = ranked.split_at(SETTINGS.glance);
                let first = (salt % (others.len() - best.len() + 1) as u64) as usize;
                self.found.extend(best.iter().chain(&others[first..][..best.len()]));
            } else if nodes.len() <= SETTINGS.shortlist {
                self.found.extend(nodes);
            } else {
                self.found.extend(&*self.support.shortlist(objective, arc, hub, list));
            }
        }
        let mut spare = std::mem::take(&mut self.found);
        let wanted = if is_last && !has_side_terms { 2 } else { SETTINGS.short_list };
        let has_better = || {
            self.places[domain.places.clone()]
                .iter()
                .any(|place| place.gain >= 0.0 && !self.taken.contains(place.node))
        };
        if !domain.linked || (is_last && (has_side_terms || !has_better())) {
            let is_free = |node: &u32| !self.taken.contains(*node);
            spare.extend(
                self.support
                    .seeds_of(row)
                    .iter()
                    .map(|seed| seed.node)
                    .filter(is_free)
                    .take(wanted),
            );
            spare.extend(unary.all_ranked(salt).map(|(_, node)| node).filter(is_free).take(wanted));
            self.work += SPARES_WORK;
        }
        self.found = spare;
        if !self.found.is_empty() {
            self.order_found();
            self.merge_found(row, domain, None);
        }
    }

    fn summarise(&mut self, domain: &mut Domain) {
        let objective = self.objective();
        // A node that is not listed is on one pending list at most, and might meet every constraint.
        let mut from_list = 0f64;
        let mut from_constraints = 0.0;
        let mut has_list = false;
        for offer in &self.offers[domain.pending.clone()] {
            match offer {
                Offer::Edge(arc, _, list) => {
                    let arc = &objective[*arc];
                    (from_list, has_list) =
                        (from_list.max(arc.matrix.ceiling_of(*list, arc.net)), true);
                }
                Offer::Constraint(constraint, _) => from_constraints += constraint.weight,
            }
        }
        let places = &self.places[domain.places.clone()];
        // Two loops, as LLVM 22 crashes on one that takes maxima of both widths.
        let gain = places
            .iter()
            .map(|place| place.gain)
            .fold(f64::NEG_INFINITY, |most, gain| if gain > most { gain } else { most });
        let offered = || places.iter().filter(|place| place.offered);
        let merit = offered()
            .map(|place| self.merit(place))
            .fold(f32::NEG_INFINITY, |most, merit| if merit > most { merit } else { most });
        domain.ceiling = gain.max(domain.baseline + from_list + from_constraints);
        domain.linked = merit > f32::NEG_INFINITY || has_list;
        domain.confidence = merit.max(self.bits_per_gain * (domain.baseline + from_list) as f32);
        self.work += SUMMARY_WORK + Work::of(places.len());
    }
}
