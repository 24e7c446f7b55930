//! The sparse solver takes the same steps as the dense one.

use super::dense::{Dense, Matrix, best_total, blend, inner, matrix};
use super::instance::{Features, Instance, Shape};
use crate::problem::Problem;
use crate::problem::chance::Chance;
use crate::problem::objective::Objective;
use crate::random::Stream;
use crate::search::assignment::Assigner;
use crate::search::frank_wolfe::flat::Flat;
use crate::search::frank_wolfe::{FrankWolfe, Hubs};
use crate::search::penalty::{Masks, Steering};
use crate::search::projection::draw;
use crate::search::top::Top;
use crate::{Padding, Penalty, Silent};

const FORBIDDEN: f64 = -1e6;

#[track_caller]
fn assert_close(sparse: f64, dense: f64, what: &str) {
    assert!(
        (sparse - dense).abs() <= 1e-8 * (1.0 + dense.abs()),
        "{what}: {sparse} against {dense}"
    );
}

/// F, and the start γ·F + (1 − γ)·Q with `masks` applied to it.
fn dense_start(instance: &Instance, flat_mass: f64, q: &Matrix, masks: &Matrix) -> Matrix {
    let Shape { m, n, .. } = instance.shape;
    let pool = |row: usize| {
        let allowed = || (0..n).filter(move |&node| instance.allows(row, node));
        let candidates: Vec<_> =
            allowed().filter(|&node| instance.similarity[row][node] > 0.0).collect();
        if candidates.is_empty() { allowed().collect() } else { candidates }
    };
    let pools: Vec<Vec<usize>> = (0..m).map(pool).collect();
    let flat = matrix(m, n, |row, node| {
        flat_mass * masks[row][node] * f64::from(pools[row].contains(&node))
            / pools[row].len() as f64
    });
    matrix(m, n, |row, node| flat[row][node] + (1.0 - flat[row].iter().sum::<f64>()) * q[row][node])
}

/// Returns the number of steps that ended strictly between P and Q.
fn compare(seed: u64, shape: Shape, penalty: Penalty, ranked_by: crate::Objective) -> usize {
    let instance = Instance::new(seed, shape).ranked_by(ranked_by);
    let Shape { m, n, .. } = shape;
    let mut random = Stream::new(seed);
    let case = format!("seed {seed}, {shape:?}, {penalty:?}");
    let problem =
        Problem::new(&instance.store.graph, &instance.template, &instance.options, &Silent)
            .unwrap();
    let chance = Chance::new(&problem);
    let objective = Objective::new(&chance, instance.options.lambda, 0.0);
    let mut dense = Dense::new(&instance);
    let numbers = instance.numbers();
    let as_matrix =
        |image: &[u32]| matrix(m, n, |row, node| f64::from(numbers[image[row] as usize] == node));
    let mut random_image = || draw(&objective, random.bits(), &[], |_, _| 1.0).unwrap();

    let mut masks = Masks::new(m);
    let mut dense_masks = matrix(m, n, |_, _| 1.0);
    for epsilon in [0.3, 1.0, 0.01].into_iter().take(seed as usize % 4) {
        let image = random_image();
        assert_close(
            objective.score(&image),
            dense.objective(&as_matrix(&image)),
            &format!("objective, {case}"),
        );
        masks.penalise(&objective, &image, epsilon);
        (0..m).for_each(|row| dense_masks[row][numbers[image[row] as usize]] *= 1.0 - epsilon);
    }
    let masks_of = |applies_to| {
        matrix(m, n, |row, node| if penalty == applies_to { dense_masks[row][node] } else { 1.0 })
    };
    let on_similarity = masks_of(Penalty::Similarity);
    let on_gradient = masks_of(Penalty::Gradient);
    dense.similarity =
        matrix(m, n, |row, node| dense.similarity[row][node] * on_similarity[row][node]);

    // Heads of two cells leave most of the work to the threshold algorithm.
    let flat = Flat::new(&objective, [2, 1000][seed as usize / 4 % 2], seed, &Silent);
    let steering = Steering::new(&objective, &masks, penalty);
    let mut sparse = FrankWolfe::new(&objective, Some(&flat), Hubs::Read);
    let first = random_image();
    let flat_mass = if seed.is_multiple_of(5) { 0.0 } else { random.unit() };
    sparse.start(steering, &first, flat_mass);
    let mut p = dense_start(&instance, flat_mass, &as_matrix(&first), &masks_of(Penalty::Init));
    let mut inside = 0;
    for iteration in 0..5 {
        let case = format!("iteration {iteration}, {case}");
        assert_close(sparse.value(), dense.objective(&p), &format!("f(P), {case}"));
        let plain = dense.gradient(&p);
        let masked = |row: usize, node: usize| {
            plain[row][node] - (1.0 - on_gradient[row][node]) * plain[row][node].abs()
        };
        let gradient =
            matrix(
                m,
                n,
                |row, node| if instance.allows(row, node) { masked(row, node) } else { FORBIDDEN },
            );
        for (row, (node, &number)) in
            (0..m).flat_map(|row| numbers.iter().enumerate().map(move |node| (row, node)))
        {
            let entry = sparse.gradient.entry(steering, row, node as u32).max(FORBIDDEN);
            assert_close(entry, gradient[row][number], &format!("gradient, {case}"));
        }
        // Among equally good directions either may choose any, so both follow the sparse one's.
        sparse.find_direction(steering, seed);
        let q = as_matrix(&sparse.direction);
        assert_close(inner(&gradient, &q), best_total(&gradient), &format!("assignment, {case}"));
        let (keep, curvature) = dense.line_search(&p, &q);
        let (kept, distance) = sparse.step(steering);
        let next = blend(kept, &p, &q);
        assert_close(
            dense.objective(&next),
            dense.objective(&blend(keep, &p, &q)),
            &format!("line search, {case}"),
        );
        assert!(
            curvature > -1e-3 || (kept - keep).abs() < 1e-6,
            "step {} against {keep}, {case}",
            kept
        );
        let moved = matrix(m, n, |row, node| next[row][node] - p[row][node]);
        assert_close(distance.powi(2), inner(&moved, &moved), &format!("distance, {case}"));
        inside += usize::from(kept > 0.0 && kept < 1.0);
        p = next;
    }
    let allowed =
        matrix(m, n, |row, node| if instance.allows(row, node) { p[row][node] } else { FORBIDDEN });
    assert_close(
        inner(&p, &as_matrix(&sparse.projection(seed))),
        best_total(&allowed),
        &format!("projection, {case}"),
    );
    inside
}

#[test]
fn every_objective_padding_penalty_and_seeding_follows_the_dense_oracle() {
    let mut seed = 0;
    use crate::Objective::{Edges, Surprise};
    let objectives =
        [(Edges, Padding::Naive), (Edges, Padding::Centered), (Surprise, Padding::Naive)];
    for ((ranked_by, padding), seeded) in
        objectives.into_iter().flat_map(|kind| [(kind, false), (kind, true)])
    {
        for penalty in [Penalty::Similarity, Penalty::Gradient, Penalty::Init] {
            let mut inside = 0;
            for (m, n) in [(1, 3), (3, 3), (3, 8), (4, 12), (9, 11), (6, 25), (4, 190)]
                .into_iter()
                .cycle()
                .take(35)
            {
                seed += 1;
                inside += compare(
                    seed,
                    Shape { m, n, padding, seeded, features: Features::Matrices },
                    penalty,
                    ranked_by,
                );
            }
            assert!(inside > 0, "no fractional step was compared for {padding:?} and {penalty:?}");
        }
    }
}

#[test]
fn the_pruned_assignment_equals_a_full_one() {
    let (mut random, mut assigner) = (Stream::new(1), Assigner::default());
    for case in 0..500 {
        let m = 1 + random.below(9);
        let (n, levels) = (m + random.below(40), [2, 5, 1 << 30][case % 3]);
        // A shared part makes the rows compete for the same columns.
        let shared: Vec<f64> = (0..n).map(|_| random.below(4) as f64).collect();
        let values: Matrix = (0..m)
            .map(|_| {
                shared
                    .iter()
                    .map(|shared| shared - 6.0 * random.below(levels) as f64 / levels as f64)
                    .collect()
            })
            .collect();
        let prune = |row: &Vec<f64>| {
            let mut top = Top::new(m, case as u64);
            row.iter().zip(0..).for_each(|(&value, node)| top.offer(value, node));
            top.finish();
            top.cells
        };
        let (pruned, mut image): (Vec<_>, _) = (values.iter().map(prune).collect(), vec![0; m]);
        assigner.solve(|row| &pruned[row], &mut image).unwrap();
        assert_eq!(std::collections::HashSet::<_>::from_iter(&image).len(), m);
        assert_close(
            (0..m).map(|row| values[row][image[row] as usize]).sum(),
            best_total(&values),
            &format!("case {case}"),
        );
    }
}
