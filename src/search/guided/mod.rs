//! The guided search, which goes beyond the paper: it grows matches from well-supported seeds.
//!
//! 1. `support` rates every candidate by how unlikely the fit of its neighbourhood is by chance,
//!    with the belief propagation of `messages`. That takes a few passes over the template's
//!    relations, and one byte of memory for each candidate.
//! 2. `seeds` hands out the best-rated pairs, and `growth` extends each to a whole match.
//! 3. `regrow` improves the promising ones, and `ranking` keeps the best of each group.
//! 4. `rounds` repeats steps 2 and 3 for as long as they bring new copies.
//!
//! `cycles` adds seeds for weak copies, and `rearrange` turns a match to meet joint conditions.
//! Under the surprise objective, `sifting` takes many more seeds through a `beam`.
//!
//! It is a heuristic, and proves nothing. The numbers that tune its recall are in `settings`; what
//! each step is charged, and the sizes of buffers, are beside their code.

mod beam;
mod cycles;
mod domain;
mod growth;
mod messages;
mod ranking;
mod rearrange;
mod regrow;
mod rounds;
mod schedule;
mod seeds;
mod settings;
mod sifting;
mod support;
mod vectors;

pub use regrow::{regrow_random_result, steer};
pub use rounds::GuidedSearch;
pub use support::{Support, SupportCache};

/// One growth of `partial` with no support, and its score as growth has added it up.
#[cfg(test)]
pub fn grow_from(steering: super::penalty::Steering, partial: &[u32]) -> Option<(Vec<u32>, f64)> {
    let budget = crate::work::Work(10_000);
    let attempt = growth::Attempt { floor: f64::MIN, budget, salt: 0, noise: 1.0 };
    let grown =
        growth::Grower::new(steering, &Support::blank(partial.len())).complete(partial, attempt)?;
    Some((grown.image, grown.score))
}

/// Each partial match of one beam from `seed`, and its edges' gain as the beam has added it up.
#[cfg(test)]
pub fn beam_from(
    objective: &crate::problem::objective::Objective,
    seed: (usize, u32),
) -> Vec<(Vec<u32>, f64)> {
    let (support, stage) = (Support::blank(objective.size()), settings::SETTINGS.stages[0]);
    let mut beam = beam::Beam::new(objective, &support);
    // In two stages, so that the second resumes from several partial matches.
    let seed = beam::Partial::of_seed(objective, &[seed]);
    let first = beam.extend(&[seed], settings::Stage { nodes: 1, ..stage });
    let gain = |partial: &beam::Partial| {
        let image = partial.image(objective.size());
        let is_placed = |row: usize| image[row] != gmmf_ingest::internal::NONE;
        let terms_at = |row: usize| {
            let arcs = objective.arcs_from(row).iter().map(|arc| arc.to);
            let others = arcs.chain(objective.constraint_ends[row].iter().map(|end| end.other));
            others.filter(|&other| is_placed(other)).count() as f64 / 2.0
        };
        let charge = |&(row, _): &(usize, u32)| {
            beam::place_bits(objective, row) + settings::SETTINGS.beam_edge_bits * terms_at(row)
        };
        let charges: f64 = partial.pairs.iter().map(charge).sum();
        (image, partial.bits + charges)
    };
    beam.extend(&first, stage).iter().map(gain).collect()
}
