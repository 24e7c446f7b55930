//! Each fast way to compute a gain agrees with the plain objective. Annealing's is tested beside it.

use std::cell::Cell;
use std::collections::BTreeSet;

use gmmf_ingest::internal::NONE;

use super::instance::{Features, Instance, Shape};
use super::optimum::shapes;
use super::truth::Truth;
use crate::problem::Problem;
use crate::problem::chance::Chance;
use crate::problem::objective::Objective;
use crate::random::Stream;
use crate::search::frank_wolfe::Hubs;
use crate::search::frank_wolfe::gradient::Gradient;
use crate::search::guided::{beam_from, grow_from};
use crate::search::penalty::Steering;
use crate::search::projection::draw;
use crate::{Padding, Silent};

/// Runs `check` on random objectives, each with a random assignment.
fn for_each_case(check: impl Fn(u64, &Instance, &Objective, &[u32])) {
    for_each_of(shapes(200).map(|(seed, shape)| (seed, Instance::new(seed, shape))), check);
}

fn for_each_of(
    instances: impl Iterator<Item = (u64, Instance)>,
    check: impl Fn(u64, &Instance, &Objective, &[u32]),
) {
    for (seed, instance) in instances {
        let problem =
            Problem::new(&instance.store.graph, &instance.template, &instance.options, &Silent)
                .unwrap();
        let chance = Chance::new(&problem);
        let objective = Objective::new(&chance, instance.options.lambda, 0.0);
        for salt in 0..5 {
            check(seed, &instance, &objective, &draw(&objective, salt, &[], |_, _| 1.0).unwrap());
        }
    }
}

fn by_surprise() -> impl Iterator<Item = (u64, Instance)> {
    shapes(200).map(|(seed, shape)| {
        let shape = Shape { padding: Padding::Naive, features: Features::Matrices, ..shape };
        (seed, Instance::new(seed, shape).ranked_by(crate::Objective::Surprise))
    })
}

#[track_caller]
fn assert_close(fast: f64, plain: f64, seed: u64) {
    assert!((fast - plain).abs() < 1e-8, "seed {seed}: {fast} against {plain}");
}

#[test]
fn the_shortfall_is_what_the_score_lacks() {
    for_each_case(|seed, instance, objective, image| {
        assert_close(
            objective.shortfall(image),
            objective.upper_bound - objective.score(image),
            seed,
        );
        let numbers = instance.numbers();
        let verdict = Truth::new(instance)
            .of(&Vec::from_iter(image.iter().map(|&node| numbers[node as usize])));
        assert_eq!(objective.problem.has_required(image), !verdict.lacks_required, "seed {seed}");
    });
}

#[test]
fn the_gradient_at_an_assignment_holds_the_gain_of_each_move() {
    for_each_case(|seed, _, objective, image| {
        let mut gains = Gradient::of_gains(objective, Hubs::Read);
        gains.step_towards(image, 0.0);
        for (row, node) in (0..image.len())
            .flat_map(|row| (0..objective.problem.places()).map(move |node| (row, node)))
        {
            let mut moved = image.to_vec();
            moved[row] = node;
            if !image.contains(&node) {
                let change = objective.pair_score(&moved) - objective.pair_score(image);
                assert_close(
                    gains.quadratic(row, node) - gains.quadratic(row, image[row]),
                    change,
                    seed,
                );
                let gain = |node| objective.pair_gain(row, node, image);
                assert_close(gain(node) - gain(image[row]), change, seed);
            }
        }
    });
}

#[test]
fn growth_adds_up_to_the_score_of_its_match() {
    for_each_case(|seed, _, objective, image| {
        let mut random = Stream::new(seed);
        let partial: Vec<u32> =
            image.iter().map(|&node| if random.below(3) == 0 { node } else { NONE }).collect();
        let Some((grown, score)) = grow_from(Steering::none(objective), &partial) else { return };
        let from_best: f64 = objective.unary.iter().map(|unary| unary.best).sum();
        assert_close(score + from_best, objective.score(&grown), seed);
    });
}

#[test]
fn a_beam_adds_up_to_the_gain_of_its_partial_matches() {
    let compared = Cell::new(0);
    for_each_of(by_surprise(), |seed, _, objective, image| {
        for (partial, gain) in beam_from(objective, (0, image[0])) {
            let placed = || partial.iter().copied().enumerate().filter(|&(_, node)| node != NONE);
            let unary = |(row, node)| objective.unary_shortfall(row, node);
            let shortfall: f64 = placed().skip(1).map(unary).sum();
            assert_close(gain, objective.pair_score(&partial) - shortfall, seed);
            let nodes = BTreeSet::from_iter(placed().map(|(_, node)| node));
            assert_eq!(nodes.len(), placed().count(), "seed {seed}");
            compared.set(compared.get() + usize::from(nodes.len() > 2));
        }
    });
    assert!(compared.get() > 100, "only {} had three nodes", compared.get());
}
