//! Grows a partial match in several ways at once, by the bits of its edges alone.
//!
//! Where nodes have a hundred edges of a kind, the right neighbour is seldom the best one until a
//! cycle closes, a few nodes later. A beam keeps the runners-up alive for that long.

use std::ops::Range;

use foldhash::HashSet;
use gmmf_ingest::internal::NONE;

use super::domain::{Domain, Domains, Offer, Place};
use super::settings::{SETTINGS, Stage};
use super::support::Support;
use crate::problem::objective::Objective;
use crate::random::mix;
use crate::search::penalty::Steering;
use crate::work::Work;

/// Some template nodes with their places.
#[derive(Clone, Default)]
pub struct Partial {
    pub pairs: Vec<(usize, u32)>,
    /// What its edges earn, less what its nodes are charged.
    pub bits: f64,
    /// The same for the same pairs, in any order.
    pub key: u64,
}

impl Partial {
    pub fn of_seed(objective: &Objective, pairs: &[(usize, u32)]) -> Self {
        let mut partial = Self::default();
        pairs.iter().for_each(|&(row, node)| partial.add(row, node, -place_bits(objective, row)));
        partial
    }

    fn add(&mut self, row: usize, node: u32, bits: f64) {
        self.pairs.push((row, node));
        self.bits += bits;
        self.key = self.key_with(row, node);
    }

    fn key_with(&self, row: usize, node: u32) -> u64 {
        self.key.wrapping_add(mix(row as u64, node.into()))
    }

    pub fn image(&self, size: usize) -> Vec<u32> {
        let mut image = vec![NONE; size];
        self.pairs.iter().for_each(|&(row, node)| image[row] = node);
        image
    }
}

/// The bits that it takes to name a place of `row`. Partial matches of different template nodes
/// compete, and an edge to one of a million candidates is always rarer than one to one of a hundred.
pub fn place_bits(objective: &Objective, row: usize) -> f64 {
    f64::from(objective.problem.nodes[row].pool.len.max(1)).log2()
}

/// What a partial match offers one unplaced node.
#[derive(Clone)]
struct Prospect {
    domain: Domain,
    /// Its best places, on the stack of the domains.
    best: Range<usize>,
    /// For the place, and for each edge to a placed node, which it has or lacks from then on.
    charge: f64,
}

#[derive(Clone)]
struct Growing {
    partial: Partial,
    image: Vec<u32>,
    prospects: Vec<Prospect>,
}

/// One more node for the `from`th partial match of the beam.
struct Step {
    from: usize,
    row: usize,
    node: u32,
    bits: f64,
}

pub struct Beam<'a, 'p> {
    objective: &'a Objective<'p>,
    pub domains: Domains<'a, 'p>,
}

impl<'a, 'p> Beam<'a, 'p> {
    pub fn new(objective: &'a Objective<'p>, support: &'a Support) -> Self {
        let mut domains = Domains::new(Steering::none(objective), support);
        domains.is_greedy = true;
        Self { objective, domains }
    }

    /// The best extensions of `partials`, best first. They end early where no edge leads further.
    pub fn extend(&mut self, partials: &[Partial], stage: Stage) -> Vec<Partial> {
        self.domains.rewind((0, 0));
        self.domains.salt = partials[0].key;
        let mut beam: Vec<_> = partials.iter().map(|partial| self.resume(partial)).collect();
        for _ in 0..stage.nodes {
            let steps = self.best_steps(&beam, stage.width);
            if steps.is_empty() {
                break;
            }
            beam = steps.iter().map(|step| self.take(&beam[step.from], step)).collect();
        }
        beam.into_iter().map(|growing| growing.partial).collect()
    }

    fn resume(&mut self, partial: &Partial) -> Growing {
        let size = self.objective.size();
        self.mark_taken(partial);
        let prospect = |row: usize| Prospect {
            domain: self.domains.unlinked(row),
            best: 0..0,
            charge: place_bits(self.objective, row),
        };
        let prospects = (0..size).map(prospect).collect();
        let mut growing =
            Growing { partial: partial.clone(), image: partial.image(size), prospects };
        self.offer(&mut growing, &partial.pairs);
        growing
    }

    fn best_steps(&mut self, beam: &[Growing], width: usize) -> Vec<Step> {
        let mut steps = Vec::new();
        for (from, Growing { partial, prospects, .. }) in beam.iter().enumerate() {
            self.mark_taken(partial);
            for (row, Prospect { best, charge, .. }) in prospects.iter().enumerate() {
                let places = self.domains.places[best.clone()].iter();
                let free = places.filter(|place| !self.domains.taken.contains(place.node));
                steps.extend(free.take(SETTINGS.beam_places).map(|place| Step {
                    from,
                    row,
                    node: place.node,
                    bits: partial.bits + place.gain - charge,
                }));
            }
        }
        self.domains.work += Work::of(beam.len() * self.objective.size() + steps.len());
        steps.sort_unstable_by(|a, b| b.bits.total_cmp(&a.bits));
        let mut seen = HashSet::default();
        let is_new =
            |step: &Step| seen.insert(beam[step.from].partial.key_with(step.row, step.node));
        steps.into_iter().filter(is_new).take(width).collect()
    }

    fn take(&mut self, from: &Growing, &Step { row, node, bits, .. }: &Step) -> Growing {
        let mut growing = from.clone();
        growing.partial.add(row, node, bits - from.partial.bits);
        (growing.image[row], growing.prospects[row].best) = (node, 0..0);
        self.mark_taken(&growing.partial);
        self.offer(&mut growing, &[(row, node)]);
        growing
    }

    fn mark_taken(&mut self, partial: &Partial) {
        self.domains.taken.truncate(0);
        partial.pairs.iter().for_each(|&(_, node)| self.domains.taken.push(node));
    }

    /// Links the newly `placed` nodes to their unplaced neighbours, and finds those their best places.
    fn offer(&mut self, growing: &mut Growing, placed: &[(usize, u32)]) {
        let mut reached = Vec::new();
        for &(row, _) in placed {
            Offer::all_of(self.objective, &growing.image, row, |other, offer, _| {
                let prospect = &mut growing.prospects[other];
                self.domains.link(other, &mut prospect.domain, offer);
                prospect.charge += SETTINGS.beam_edge_bits;
                reached.push(other);
            });
        }
        reached.sort_unstable();
        reached.dedup();
        for row in reached {
            growing.prospects[row].best = self.best_places(row, &growing.prospects[row].domain);
        }
    }

    /// Twice as many as are tried, as some will be taken by the time that their node is placed.
    fn best_places(&mut self, row: usize, domain: &Domain) -> Range<usize> {
        let (mut domain, start) = (domain.clone(), self.domains.places.len());
        self.domains.open(row, &mut domain, false);
        let pool = &self.objective.problem.nodes[row].pool;
        let places = &mut self.domains.places;
        let is_likely = |place: &&Place| place.offered && pool.contains(place.node);
        let mut best: Vec<_> = places[domain.places].iter().filter(is_likely).copied().collect();
        best.sort_unstable_by(|a, b| b.gain.total_cmp(&a.gain));
        places.truncate(start);
        places.extend(best.iter().take(2 * SETTINGS.beam_places));
        start..places.len()
    }
}
