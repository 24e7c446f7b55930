//! Sifts many seeds for the few that lie on a weak copy, in a graph that is full of clusters.
//!
//! Every seed gets a short, narrow beam. The best go on to a longer and wider one, and so on. By
//! bits alone the graph's own clusters would take every place. But a cluster gives itself away: it
//! has many unlikely edges that the template did not ask for, and a copy has hardly any.

use foldhash::HashSet;
use gmmf_ingest::Monitor;
use rayon::prelude::*;

use super::beam::{Beam, Partial};
use super::settings::{SETTINGS, Stage};
use super::support::Support;
use crate::problem::chance::Chance;
use crate::problem::objective::Objective;
use crate::work::Work;

pub struct Sieve<'a, 'p> {
    objective: &'a Objective<'p>,
    chance: &'a Chance<'p>,
    monitor: &'a dyn Monitor,
    /// Blank: among so many edges, support leads growth astray.
    support: Support,
    /// What each seed has grown into, best first.
    beams: Vec<Vec<Partial>>,
    pub work: Work,
}

impl<'a, 'p> Sieve<'a, 'p> {
    pub fn new(
        objective: &'a Objective<'p>,
        chance: &'a Chance<'p>,
        monitor: &'a dyn Monitor,
    ) -> Self {
        let support = Support::blank(objective.size());
        Self { objective, chance, monitor, support, beams: Vec::new(), work: Work::NONE }
    }

    /// Takes `seeds` through the first stage.
    pub fn add(&mut self, seeds: &[Vec<(usize, u32)>]) {
        let start = |seed: &Vec<_>| vec![Partial::of_seed(self.objective, seed)];
        let grown = self.extend(seeds.iter().map(start).collect(), SETTINGS.stages[0]);
        self.beams.extend(grown);
    }

    /// The partial matches that come through all the other stages.
    pub fn finish(&mut self) -> Vec<Vec<u32>> {
        let mut beams = std::mem::take(&mut self.beams);
        for &stage in &SETTINGS.stages[1..] {
            beams = self.extend(self.most_promising(beams), stage);
        }
        beams.iter().map(|beam| beam[0].image(self.objective.size())).collect()
    }

    fn most_promising(&self, beams: Vec<Vec<Partial>>) -> Vec<Vec<Partial>> {
        let count = beams.len().div_ceil(SETTINGS.sifting_ratio).max(SETTINGS.least_sifted);
        let promise = |partial: &Partial| {
            let extra = self.chance.bits_of_extra_edges(&partial.image(self.objective.size()));
            partial.bits - SETTINGS.extra_edge_weight * extra
        };
        let mut rated: Vec<_> =
            beams.into_par_iter().map(|beam| (promise(&beam[0]), beam)).collect();
        rated.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut seen = HashSet::default();
        let beams = rated.into_iter().map(|(_, beam)| beam);
        beams.filter(|beam| seen.insert(beam[0].key)).take(count).collect()
    }

    fn extend(&mut self, beams: Vec<Vec<Partial>>, stage: Stage) -> Vec<Vec<Partial>> {
        let extend = |beam: &mut Beam, partials: Vec<Partial>| {
            beam.domains.work = Work::NONE;
            (beam.extend(&partials, stage), beam.domains.work)
        };
        let tasks = beams.into_par_iter().filter(|_| !self.monitor.should_stop());
        let run = || tasks.map_init(|| Beam::new(self.objective, &self.support), extend).collect();
        let done: Vec<_> = self.objective.problem.graph.with_scattered_reads(run);
        self.work += done.iter().map(|(_, work)| *work).sum();
        done.into_iter().map(|(beam, _)| beam).collect()
    }
}
