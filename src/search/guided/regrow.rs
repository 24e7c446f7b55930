//! Improves a match by cutting out a region round a flaw, and growing it again.
//!
//! Whatever the cut leaves hanging goes with it, so a branch that wandered off is regrown whole.

use gmmf_ingest::internal::NONE;

use super::growth::{Attempt, Grower, Grown};
use super::settings::{Regrowth, SETTINGS};
use super::support::Support;
use crate::problem::Image;
use crate::random::Stream;
use crate::search::penalty::Steering;
use crate::work::Work;

/// What surveying a match costs for each arc.
const SURVEY_WORK: Work = Work(32);

fn regrow(
    steering: Steering,
    support: &Support,
    image: &Image,
    regrowth: Regrowth,
    random: &mut Stream,
) -> Vec<u32> {
    let mut grower = Grower::new(steering, support);
    let grown = Grown { image: image.to_vec(), score: grower.score(image) };
    grower.improve(grown, regrowth, random).image
}

/// The result of a random start, after a short spell of regrowing under its restart's masks.
pub fn regrow_random_result(steering: Steering, image: &Image, random: &mut Stream) -> Vec<u32> {
    regrow(steering, &Support::blank(image.len()), image, SETTINGS.after_random_start, random)
}

/// A start as a restart's masks would have it: the parts that earlier restarts found are regrown.
pub fn steer(
    steering: Steering,
    support: &Support,
    start: &Image,
    random: &mut Stream,
) -> Vec<u32> {
    let masked = |image: &Image| {
        image.iter().enumerate().filter(|&(row, &node)| steering.mask(row, node) < 1.0).count()
    };
    let regrown =
        (masked(start) > 0).then(|| regrow(steering, support, start, SETTINGS.steering, random));
    // A mild penalty does not stop a poor start from growing into a strong copy that is known already.
    regrown.filter(|regrown| masked(regrown) <= masked(start)).unwrap_or_else(|| start.to_vec())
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
        let matched: Vec<bool> = objective
            .arcs
            .iter()
            .map(|arc| arc.matrix.row(image[arc.from]).weight_of(image[arc.to]) != 0.0)
            .collect();
        let is_flawed = |&row: &usize| {
            self.domains.steering.unary_at_start(row, image[row]) < 0.0
                || objective.pair_shortfall(row, image[row], image) > 0.0
        };
        // Under the surprise objective nearly every edge could be rarer, so the missing ones come first.
        let lacks_an_edge = |&row: &usize| objective.arc_ids(row).any(|arc| !matched[arc.index()]);
        let mut flawed: Vec<usize> = (0..image.len()).filter(is_flawed).collect();
        if objective.problem.is_by_surprise && flawed.iter().any(lacks_an_edge) {
            flawed.retain(lacks_an_edge);
        }
        self.domains.work += SURVEY_WORK.times(objective.arcs.len() as u64);
        Survey { matched, flawed }
    }

    /// Regrows until `patience` regions in a row have gained nothing, or `work` is spent.
    pub fn improve(
        &mut self,
        mut grown: Grown,
        Regrowth { patience, work }: Regrowth,
        random: &mut Stream,
    ) -> Grown {
        let deadline = self.domains.work + work;
        let slack = self.objective.slack(grown.score);
        let (mut survey, mut failures) = (self.survey(&grown.image), 0);
        while failures < patience && self.domains.work < deadline && !survey.flawed.is_empty() {
            let partial = self.cut(&grown.image, &survey, random);
            let attempt = Attempt {
                floor: grown.score - slack,
                budget: work.over(2 * patience as u64),
                salt: random.bits(),
                noise: SETTINGS.regrowth_noise_bits,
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
        let size = 2 + (random.unit().powi(2) * SETTINGS.largest_cut * m as f64) as usize;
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
                            .filter(|&arc| survey.matched[arc.index()])
                            .map(|arc| objective[arc].to),
                    );
                }
            }
            sizes.push(size);
        }
        let largest = (0..sizes.len()).max_by_key(|&piece| sizes[piece]);

        let spared_from =
            if random.below(SETTINGS.sparing_cuts) == 0 { SETTINGS.spared_piece } else { m };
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
