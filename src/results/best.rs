//! The sink of `match`: it keeps distinct assignments, and in the end describes only the best.

use std::ops::ControlFlow;

use foldhash::{HashMap, HashSet};
use gmmf_ingest::Result;
use rayon::prelude::*;

use super::describe::Describer;
use super::groups::assign_groups;
use super::rounded;
use crate::options::MatchOptions;
use crate::outcome::{Match, NodeOutline, Restart};
use crate::problem::Image;
use crate::problem::chance::Chance;
use crate::problem::objective::Objective;
use crate::problem::symmetry::Features;
use crate::search::Sink;
use crate::template::Criterion;

#[derive(Clone)]
struct Entry {
    image: Vec<u32>,
    /// As it is reported.
    score: f64,
    shortfall: f64,
    /// The part of that which is due to joint conditions.
    joint_loss: f64,
    has_required: bool,
    stands_out: bool,
}

#[derive(Clone)]
pub struct Best<'a, 'p> {
    objective: &'a Objective<'p>,
    chance: &'a Chance<'p>,
    features: Features,
    most: usize,
    /// By the key that is equal for symmetric assignments.
    index: HashMap<u128, usize>,
    entries: Vec<Entry>,
    /// The entries that have all the required edges.
    valid: usize,
    /// For each restart: its entry, and its iterations.
    restarts: Vec<(usize, u32)>,
    /// For each template node, the places that the restarts gave it.
    recovered: Vec<HashSet<u32>>,
}

/// The matches as users read them.
pub struct Ranked {
    pub matches: Vec<Match>,
    pub restarts: Vec<Restart>,
    pub outline: Vec<NodeOutline>,
    /// Whether a match was dropped that stands out or is as good as the best.
    pub has_dropped_a_copy: bool,
    /// Whether `--max-matches` dropped any match.
    pub has_dropped: bool,
    /// Whether any match is left out, by `--max-matches` or `DISTINCT`.
    pub is_cut: bool,
    /// Whether the best match is only what hubs would give.
    pub is_led_by_hubs: bool,
}

impl Sink for Best<'_, '_> {
    fn take(&mut self, image: &Image) -> ControlFlow<()> {
        self.add(image);
        if self.room() == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn take_restart(&mut self, image: &Image, iterations: u32) {
        let entry = self.add(image);
        self.restarts.push((entry, iterations));
        self.recovered.iter_mut().zip(image).for_each(|(nodes, &node)| _ = nodes.insert(node));
    }

    fn room(&self) -> usize {
        self.most.saturating_sub(self.valid)
    }
}

impl<'a, 'p> Best<'a, 'p> {
    pub fn new(objective: &'a Objective<'p>, chance: &'a Chance<'p>, most: usize) -> Self {
        let (index, entries, restarts) = Default::default();
        let features = Features::of(objective.problem);
        let recovered = vec![HashSet::default(); objective.size()];
        Self { objective, chance, features, most, index, entries, valid: 0, restarts, recovered }
    }

    /// The matches so far that have all the required edges.
    pub fn images(&self) -> impl Iterator<Item = &Image> {
        self.entries.iter().filter(|entry| entry.has_required).map(|entry| &entry.image[..])
    }

    /// The same, best first.
    pub fn images_by_score(&self) -> Vec<&Image> {
        self.order().0.into_iter().map(|index| &self.entries[index].image[..]).collect()
    }

    /// The least shortfall of those.
    pub fn least_shortfall(&self) -> Option<f64> {
        let valid = self.entries.iter().filter(|entry| entry.has_required);
        valid.map(|entry| entry.shortfall).reduce(f64::min)
    }

    fn add(&mut self, image: &Image) -> usize {
        let index = *self.index.entry(self.features.key(image)).or_insert(self.entries.len());
        let (score, shortfall) =
            (rounded(self.objective.score(image)), self.objective.shortfall(image));
        match self.entries.get_mut(index) {
            // Symmetric assignments differ only where `--avoid` names one of them.
            Some(known) if rounded(shortfall) < rounded(known.shortfall) => {
                (known.image, known.score, known.shortfall) = (image.to_vec(), score, shortfall);
            }
            Some(_) => {}
            None => {
                let has_required = self.objective.problem.has_required(image);
                let stands_out = self.chance.odds(image).stands_out();
                self.valid += usize::from(has_required);
                self.entries.push(Entry {
                    image: image.to_vec(),
                    score,
                    shortfall,
                    joint_loss: self.objective.joint_loss(image),
                    has_required,
                    stands_out,
                });
            }
        }
        index
    }

    /// The valid entries: those that there is room for and then the rest, each best first. Where some
    /// must go, chance matches go before weaker matches that stand out. Also, whether a copy went.
    fn order(&self) -> (Vec<usize>, bool) {
        let shortfalls: Vec<f64> =
            self.entries.iter().map(|entry| rounded(entry.shortfall)).collect();
        // The shortfall tells apart what a large λ rounds together.
        let by_score = |&a: &usize, &b: &usize| {
            let by_score = self.entries[b].score.total_cmp(&self.entries[a].score);
            // An edge that is missing may only be unseen, but a broken condition speaks against a match.
            let by_conditions = self.entries[a].joint_loss.total_cmp(&self.entries[b].joint_loss);
            by_score
                .then(shortfalls[a].total_cmp(&shortfalls[b]))
                .then(by_conditions)
                .then(a.cmp(&b))
        };
        let mut order: Vec<usize> =
            (0..self.entries.len()).filter(|&index| self.entries[index].has_required).collect();
        order.sort_by(by_score);
        let (distinct, mut seen) =
            (&self.objective.problem.template.output.distinct, HashSet::default());
        let choice = |index: usize| {
            Vec::from_iter(distinct.iter().map(|&row| self.entries[index].image[row]))
        };
        order.retain(|&index| distinct.is_empty() || seen.insert(choice(index)));
        let Some(&best) = order.first().filter(|_| order.len() > self.most) else {
            return (order, false);
        };
        let is_copy = |&index: &usize| {
            self.entries[index].stands_out || shortfalls[index] == shortfalls[best]
        };
        order.sort_by_key(|index| !is_copy(index));
        let has_dropped_a_copy = is_copy(&order[self.most]);
        let (kept, dropped) = order.split_at_mut(self.most);
        kept.sort_by(by_score);
        dropped.sort_by(by_score);
        (order, has_dropped_a_copy)
    }

    /// A part of a copy is unlikely too, whatever hangs on it. So a group stands out only if its best
    /// match does so without the edges among nodes that better matches have shown already.
    fn discount_fragments(&self, shown: &[usize], matches: &mut [Match]) {
        let (mut known, mut stands_out) = (HashSet::<u32>::default(), Vec::new());
        let mut entries = shown.iter().map(|&index| &self.entries[index]);
        for equals in matches.chunk_by_mut(|a, b| a.objective == b.objective) {
            let mut new = Vec::new();
            for (found, Entry { image, .. }) in equals.iter_mut().zip(&mut entries) {
                if found.group > stands_out.len() {
                    let is_known = |row: usize| known.contains(&image[row]);
                    stands_out.push(
                        found.stands_out && self.chance.odds(image).stands_out_besides(is_known),
                    );
                }
                found.stands_out &= stands_out[found.group - 1];
                new.extend(image.iter().filter(|_| found.stands_out));
            }
            known.extend::<Vec<u32>>(new);
        }
    }

    pub fn rank(&self, describer: &Describer, options: &MatchOptions) -> Result<Ranked> {
        let problem = self.objective.problem;
        let (order, has_dropped_a_copy) = self.order();
        let shown = &order[..order.len().min(self.most)];
        let image = |index: usize| &self.entries[index].image;
        let mut matches: Vec<Match> = shown
            .par_iter()
            .map(|&index| describer.describe(image(index)))
            .collect::<Result<_>>()?;
        let own_nodes = shown.iter().map(|&index| problem.own_nodes(image(index)));
        let groups = assign_groups(own_nodes, options.max_overlap);
        for ((found, group), rank) in matches.iter_mut().zip(groups).zip(1..) {
            (found.rank, found.group) = (rank, group);
        }

        self.discount_fragments(shown, &mut matches);
        // A template with few cycles fits anywhere, so there its matches at hubs hide nothing.
        let has_cycles = problem.edges.links.len() > problem.size();
        let is_led_by_hubs = has_cycles
            && shown.first().is_some_and(|&best| {
                !self.entries[best].stands_out && self.chance.runs_through_hubs(image(best))
            });

        let mut ranks = vec![None; self.entries.len()];
        order.iter().zip(1..).for_each(|(&index, rank)| ranks[index] = Some(rank));
        let restart = |&(index, iterations): &(usize, u32)| {
            let rank: Option<usize> = ranks[index];
            let (objective, edit_distance) = match rank.and_then(|rank| matches.get(rank - 1)) {
                Some(found) => (found.objective, found.edit_distance),
                None => describer.scores(image(index))?,
            };
            Ok(Restart { rank, objective, edit_distance, iterations })
        };
        let restarts = self.restarts.par_iter().map(restart).collect::<Result<_>>()?;
        let nodes = problem.template.nodes.iter().zip(&problem.nodes).zip(&self.recovered);
        let outline = nodes.map(|((node, binding), recovered)| NodeOutline {
            id: node.id.clone(),
            wanted: Criterion::describe(&node.criteria),
            candidates: binding.own_similarity.candidates.len.into(),
            recovered: recovered.len() as u64,
        });
        let has_dropped = order.len() > self.most;
        Ok(Ranked {
            matches,
            restarts,
            outline: outline.collect(),
            has_dropped_a_copy,
            has_dropped,
            is_cut: shown.len() < self.valid,
            is_led_by_hubs,
        })
    }
}
