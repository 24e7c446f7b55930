//! What the whole search reports, against brute force.

use super::instance::{Edge, Instance, Shape};
use crate::{Init, Match, MatchOptions, Padding, Silent, find_matches};

/// The objective, counted straight from the lists of edges.
fn score(instance: &Instance, image: &[usize]) -> f64 {
    let Instance { directed, options, shape, .. } = instance;
    let mut total: f64 = image
        .iter()
        .enumerate()
        .map(|(row, &node)| options.lambda * instance.similarity[row][node])
        .sum();
    let between = |edges: &[Edge], from: usize, to: usize, layer: usize| {
        let joins = |edge: &&Edge| {
            edge.layer == layer
                && ((edge.from, edge.to) == (from, to)
                    || (!directed && (edge.to, edge.from) == (from, to)))
        };
        let mut weights: Vec<f64> = edges.iter().filter(joins).map(|edge| edge.weight).collect();
        weights.sort_by(|a, b| b.total_cmp(a));
        weights
    };
    for (i, j, layer) in (0..shape.m).flat_map(|i| {
        (0..shape.m).flat_map(move |j| (0..instance.layers).map(move |layer| (i, j, layer)))
    }) {
        let wanted = between(&instance.template_edges, i, j, layer);
        let present = between(&instance.graph_edges, image[i], image[j], layer);
        let (all, earned): (f64, f64) =
            (wanted.iter().sum(), wanted.iter().take(present.len()).sum());
        let term = match shape.padding {
            Padding::Naive if options.weighted => all * present.iter().sum::<f64>(),
            Padding::Naive => earned,
            _ if wanted.is_empty() => f64::from(i != j) - 2.0 * f64::from(!present.is_empty()),
            _ => 2.0 * earned - all,
        };
        total += if i == j && !directed { 2.0 * term } else { term };
    }
    total
}

fn is_valid(instance: &Instance, image: &[usize]) -> bool {
    image
        .iter()
        .enumerate()
        .all(|(row, node)| instance.allows(row, *node) && !image[..row].contains(node))
}

fn brute_force(instance: &Instance, image: &mut Vec<usize>) -> f64 {
    if image.len() == instance.shape.m {
        return score(instance, image);
    }
    let extend = |node| {
        image.push(node);
        let best = if is_valid(instance, image) { brute_force(instance, image) } else { f64::MIN };
        image.pop();
        best
    };
    (0..instance.shape.n).map(extend).fold(f64::MIN, f64::max)
}

fn image_of(found: &Match) -> Vec<usize> {
    found.nodes.iter().map(|node| node.node.as_ref().unwrap()[1..].parse().unwrap()).collect()
}

fn shapes() -> impl Iterator<Item = (u64, Shape)> {
    let sizes = [(2, 6), (3, 3), (3, 9), (4, 8), (5, 7), (4, 10), (6, 6)].into_iter().cycle();
    (0..210).zip(sizes).map(|(seed, (m, n))| {
        let padding = if seed % 3 == 0 { Padding::Centered } else { Padding::Naive };
        (seed, Shape { m, n, padding, seeded: seed % 5 == 0, parallel: true })
    })
}

#[test]
fn the_best_match_is_the_brute_force_optimum() {
    for (seed, shape) in shapes() {
        let instance = Instance::new(seed, shape);
        let found =
            find_matches(&instance.store, &instance.template, &instance.options, &Silent).unwrap();
        let optimum = brute_force(&instance, &mut Vec::new());
        assert!(
            (found.matches[0].objective - optimum).abs() < 1e-9,
            "seed {seed}: {} against {optimum}",
            found.matches[0].objective
        );
        assert!(found.upper_bound >= optimum - 1e-9, "seed {seed}: the bound is too low");
        assert!(
            found
                .matches
                .iter()
                .all(|other| !other.optimal || (other.objective - optimum).abs() < 1e-9),
            "seed {seed}"
        );
    }
}

#[test]
fn no_move_or_swap_improves_a_reported_match() {
    for (seed, shape) in shapes().step_by(2) {
        let shape = Shape { n: shape.n + [0, 150][usize::from(seed % 8 == 0)], ..shape };
        let instance = Instance::new(seed, shape);
        let init = if seed % 4 == 0 { Init::Random } else { Init::Guided };
        let options = MatchOptions { init, epsilon: 0.9, restarts: 8, ..instance.options.clone() };
        for found in
            find_matches(&instance.store, &instance.template, &options, &Silent).unwrap().matches
        {
            let image = image_of(&found);
            assert!(
                is_valid(&instance, &image)
                    && (score(&instance, &image) - found.objective).abs() < 1e-9,
                "seed {seed}"
            );
            for (row, node) in
                (0..shape.m).flat_map(|row| (0..shape.n).map(move |node| (row, node)))
            {
                let mut changed: Vec<_> = image
                    .iter()
                    .map(|&other| if other == node { image[row] } else { other })
                    .collect();
                changed[row] = node;
                assert!(
                    !is_valid(&instance, &changed)
                        || score(&instance, &changed) <= found.objective + 1e-9,
                    "seed {seed}: {image:?} to {changed:?}"
                );
            }
        }
    }
}
