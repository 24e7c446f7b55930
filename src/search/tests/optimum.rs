//! What the whole search reports, against brute force.

use super::dense::{Dense, matrix};
use super::instance::{Features, Instance, Shape};
use super::truth::{Truth, image_of};
use crate::{Init, MatchOptions, Objective, Padding, Silent, find_matches};

pub fn shapes(count: u64) -> impl Iterator<Item = (u64, Shape)> {
    let sizes = [
        (2, 6),
        (3, 3),
        (3, 9),
        (4, 8),
        (5, 7),
        (4, 10),
        (6, 6),
        (3, 36),
        (2, 600),
        (1, 4),
        (4, 6),
    ];
    (0..count).zip(sizes.into_iter().cycle()).map(|(seed, (m, n))| {
        let padding = if seed % 3 == 0 { Padding::Centered } else { Padding::Naive };
        // Hundreds of places for each of two nodes are too many to list in every test.
        let n = if n > 100 && seed % 8 > 0 { 40 } else { n };
        let features = if seed % 7 < 2 { Features::Types } else { Features::All };
        (seed, Shape { m, n, padding, seeded: seed % 5 == 0, features })
    })
}

#[test]
fn the_best_match_is_the_brute_force_optimum() {
    for (seed, shape) in shapes(300) {
        let instance = Instance::new(seed, shape);
        let truth = Truth::new(&instance);
        let found =
            find_matches(&instance.store, &instance.template, &instance.options, &Silent).unwrap();
        let optimum =
            truth.all_matches().iter().map(|(_, verdict)| verdict.objective).reduce(f64::max);
        assert_eq!(found.matches.is_empty(), optimum.is_none(), "seed {seed}");
        let Some((best, optimum)) = found.matches.first().zip(optimum) else { continue };
        let reached = truth.of(&image_of(best)).objective;
        assert!((reached - optimum).abs() < 1e-9, "seed {seed}: {reached} against {optimum}");
        assert!(found.upper_bound >= best.objective - 1e-9, "seed {seed}: the bound is too low");
        let constant =
            if shape.padding == Padding::Centered { best.objective - reached } else { 0.0 };
        for other in &found.matches {
            let verdict = truth.of(&image_of(other));
            assert!(!verdict.lacks_required, "seed {seed}");
            assert!((other.objective - constant - verdict.objective).abs() < 1e-9, "seed {seed}");
            assert!(
                instance.options.weighted || (other.edit_distance - verdict.edits).abs() < 1e-9,
                "seed {seed}"
            );
            assert!(!other.optimal || (verdict.objective - optimum).abs() < 1e-9, "seed {seed}");
        }
    }
}

#[test]
fn no_move_or_swap_improves_a_restarts_match() {
    for (seed, shape) in shapes(210).step_by(2) {
        let shape = Shape { n: shape.n + [0, 150][usize::from(seed % 8 == 0)], ..shape };
        let instance = Instance::new(seed, shape);
        let truth = Truth::new(&instance);
        let init = if seed % 4 == 0 { Init::Random } else { Init::Guided };
        let options = MatchOptions { init, epsilon: 0.9, restarts: 8, ..instance.options.clone() };
        let found = find_matches(&instance.store, &instance.template, &options, &Silent).unwrap();
        for rank in found.restarts.iter().filter_map(|restart| restart.rank) {
            let Some(image) = found.matches.get(rank - 1).map(image_of) else { continue };
            assert!(truth.is_one_to_one(&image), "seed {seed}");
            let score = truth.of(&image).objective;
            for (row, node) in
                (0..shape.m).flat_map(|row| (0..shape.n).map(move |node| (row, node)))
            {
                let mut changed: Vec<_> = image
                    .iter()
                    .map(|&other| if other == node { image[row] } else { other })
                    .collect();
                changed[row] = node;
                let verdict = truth.of(&changed);
                assert!(
                    !truth.is_one_to_one(&changed)
                        || verdict.lacks_required
                        || verdict.objective <= score + 1e-9,
                    "seed {seed}: {image:?} to {changed:?}"
                );
            }
        }
    }
}

#[test]
fn by_surprise_the_scores_and_the_proved_best_are_the_dense_oracles() {
    for (seed, shape) in shapes(110).filter(|(_, shape)| shape.n <= 10 && shape.m <= 4) {
        let shape = Shape { padding: Padding::Naive, features: Features::Matrices, ..shape };
        let instance = Instance::new(seed, shape).ranked_by(Objective::Surprise);
        let dense = Dense::new(&instance);
        let score = |image: &[usize]| {
            dense.objective(&matrix(shape.m, shape.n, |row, node| f64::from(image[row] == node)))
        };
        let optimum = Truth::new(&instance)
            .all_matches()
            .iter()
            .map(|(image, _)| score(image))
            .fold(f64::MIN, f64::max);
        let init = if seed % 2 == 0 { Init::Random } else { Init::Guided };
        let options = MatchOptions { init, prove: true, ..instance.options.clone() };
        let found = find_matches(&instance.store, &instance.template, &options, &Silent).unwrap();
        assert!(found.proved && (found.matches[0].objective - optimum).abs() < 1e-8, "seed {seed}");
        let is_plain = instance.template_edges.iter().all(|edge| edge.weight == 1.0);
        for other in &found.matches {
            assert!((other.objective - score(&image_of(other))).abs() < 1e-8, "seed {seed}");
            let similarity: f64 =
                other.nodes.iter().map(|node| options.lambda * node.similarity).sum();
            assert!(
                !is_plain || (other.objective - similarity - other.surprise).abs() < 1e-8,
                "seed {seed}"
            );
        }
    }
}
