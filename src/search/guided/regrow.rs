//! Improves a match by cutting out a region round a flaw, and growing it again.
//!
//! Whatever the cut leaves hanging goes with it, so a branch that wandered off is regrown whole.

use gmmf_ingest::internal::NONE;

use super::growth::{Attempt, Grower, Grown};
use super::support::Support;
use crate::problem::objective::Image;
use crate::random::Stream;
use crate::search::penalty::Steering;

/// As a share of the template. Small cuts are tried most often.
const LARGEST_CUT: f64 = 0.6;

/// `image`, after a short spell of regrowing under a restart's masks.
pub fn regrow(
    steering: Steering,
    support: &Support,
    image: &Image,
    patience: usize,
    random: &mut Stream,
) -> Vec<u32> {
    let mut grower = Grower::new(steering, support);
    let grown = Grown { image: image.to_vec(), score: grower.score(image) };
    grower.improve(grown, patience, 25_000 * patience as u64, random).image
}

/// What is right and wrong with a match.
struct Survey {
    /// For each arc, whether its edge is present.
    matched: Vec<bool>,
    /// The nodes that gain less than they might.
    flawed: Vec<usize>,
}

impl Grower<'_, '_> {
    fn survey(&mut self, image: &Image) -> Survey {
        let objective = self.objective;
        let matched = objective
            .arcs
            .iter()
            .map(|arc| arc.matrix.row(image[arc.from]).weight_of(image[arc.to]) != 0.0)
            .collect();
        let gain = |row: usize| {
            self.domains.steering.unary_at_start(row, image[row])
                + objective.pair_gain(row, image[row], image)
        };
        let flawed = (0..image.len())
            .filter(|&row| gain(row) < objective.ideal[row] - objective.tolerance())
            .collect();
        self.domains.work += 32 * objective.arcs.len() as u64;
        Survey { matched, flawed }
    }

    /// Regrows until `patience` regions in a row have gained nothing, or `budget` is spent.
    pub fn improve(
        &mut self,
        mut grown: Grown,
        patience: usize,
        budget: u64,
        random: &mut Stream,
    ) -> Grown {
        let deadline = self.domains.work.saturating_add(budget);
        let slack = 100.0 * self.objective.tolerance();
        let (mut survey, mut failures) = (self.survey(&grown.image), 0);
        while failures < patience && self.domains.work < deadline && !survey.flawed.is_empty() {
            let partial = self.cut(&grown.image, &survey, random);
            let attempt = Attempt {
                floor: grown.score - slack,
                budget: budget / (2 * patience as u64),
                salt: random.bits(),
                noise: 4.0,
            };
            failures += 1;
            // An equal match is taken too, as the way up often starts from another point of a plateau.
            if let Some(regrown) =
                self.complete(&partial, attempt).filter(|regrown| regrown.image != grown.image)
            {
                failures = if regrown.score > grown.score + slack { 0 } else { failures };
                (survey, grown) = (self.survey(&regrown.image), regrown);
            }
        }
        grown
    }

    fn cut(&self, image: &Image, survey: &Survey, random: &mut Stream) -> Vec<u32> {
        let (objective, m) = (self.objective, image.len());
        let size = 2 + (random.unit().powi(2) * LARGEST_CUT * m as f64) as usize;
        let mut partial = image.to_vec();
        let mut frontier = Vec::new();
        let mut freed = 0;
        while freed < size.min(m) {
            if frontier.is_empty() {
                frontier.push(if freed == 0 {
                    survey.flawed[random.below(survey.flawed.len())]
                } else {
                    random.below(m)
                });
            }
            let row = frontier.swap_remove(random.below(frontier.len()));
            if std::mem::replace(&mut partial[row], NONE) != NONE {
                freed += 1;
                frontier.extend(objective.arcs_from(row).iter().map(|arc| arc.to).chain(
                    objective.constraint_ends[row].iter().map(|constraint| constraint.other),
                ));
            }
        }
        self.free_loose_pieces(&mut partial, survey, random);
        self.pin(&mut partial);
        partial
    }

    /// Of the pieces that matched edges still hold together, the largest stays.
    fn free_loose_pieces(&self, partial: &mut Image, survey: &Survey, random: &mut Stream) {
        let (objective, m) = (self.objective, partial.len());
        let (mut piece_of, mut sizes) = (vec![usize::MAX; m], Vec::new());
        for root in (0..m).filter(|&root| partial[root] != NONE) {
            let (mut stack, mut size) = (vec![root], 0);
            while let Some(row) = stack.pop() {
                if piece_of[row] == usize::MAX && partial[row] != NONE {
                    piece_of[row] = sizes.len();
                    size += 1;
                    stack.extend(
                        objective
                            .arc_ids(row)
                            .filter(|&arc| survey.matched[arc])
                            .map(|arc| objective.arcs[arc].to),
                    );
                }
            }
            sizes.push(size);
        }
        let largest = (0..sizes.len()).max_by_key(|&piece| sizes[piece]);
        // Sometimes the others stay too: they may be right, and only the bridge to them wrong.
        let spared_from = if random.below(3) == 0 { 3 } else { m };
        for (node, piece) in partial.iter_mut().zip(piece_of) {
            if *node != NONE && Some(piece) != largest && sizes[piece] < spared_from {
                *node = NONE;
            }
        }
    }

    /// Places the nodes that have only one place, moving away whatever is there.
    pub fn pin(&self, partial: &mut Image) {
        for (row, binding) in self.objective.problem.nodes.iter().enumerate() {
            if let Some(only) = binding.fixed() {
                partial.iter_mut().filter(|node| **node == only).for_each(|node| *node = NONE);
                partial[row] = only;
            }
        }
    }
}
