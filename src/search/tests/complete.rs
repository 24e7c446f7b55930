//! The complete search against brute force: the set of matches, their count, and the proved optimum.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;

use super::instance::{Features, Instance, Shape};
use super::optimum::shapes;
use super::truth::{Truth, image_of};
use crate::{
    Count, EnumerateOptions, Init, MatchOptions, Padding, Silent, count_matches, enumerate,
    find_matches,
};

type Image = Vec<usize>;

fn unweighted(seed: u64, shape: Shape) -> Instance {
    let mut instance = Instance::new(seed, shape);
    instance.options.weighted = false;
    instance
}

fn options(instance: &Instance, max_edits: f64, with_symmetries: bool) -> EnumerateOptions {
    let MatchOptions { padding, similarity, seeds, .. } = instance.options.clone();
    EnumerateOptions {
        max_edits,
        with_symmetries,
        padding,
        similarity,
        seeds,
        ..EnumerateOptions::default()
    }
}

fn listed(instance: &Instance, options: &EnumerateOptions) -> Vec<(Image, f64)> {
    let mut all = Vec::new();
    let outcome = enumerate(&instance.store, &instance.template, options, &Silent, |matches| {
        all.extend(matches.iter().map(|found| (image_of(found), found.edit_distance)));
        ControlFlow::Continue(())
    });
    assert!(outcome.unwrap().complete);
    all
}

fn counted(instance: &Instance, options: &EnumerateOptions) -> Count {
    let outcome = count_matches(&instance.store, &instance.template, options, &Silent).unwrap();
    assert!(outcome.complete);
    outcome.count
}

/// For each template node, the least that the `joined` pairs lead it to.
fn components(m: usize, joined: impl Fn(usize, usize) -> bool) -> Vec<usize> {
    let mut labels: Vec<usize> = (0..m).collect();
    for (a, b) in (0..m).flat_map(|_| (0..m).flat_map(|a| (0..a).map(move |b| (b, a)))) {
        if joined(a, b) {
            (labels[a], labels[b]) = (labels[a].min(labels[b]), labels[a].min(labels[b]));
        }
    }
    labels
}

/// Every match whose matched edges keep the template's components together, with its edit distance.
fn connected_matches(instance: &Instance) -> Vec<(Image, f64)> {
    let (truth, m) = (Truth::new(instance), instance.shape.m);
    let is_edge = |a, b| {
        instance
            .template_edges
            .iter()
            .any(|edge| [edge.from.min(edge.to), edge.from.max(edge.to)] == [a, b])
    };
    let whole = components(m, is_edge);
    let all = truth.all_matches().into_iter();
    all.filter(|(image, _)| components(m, |a, b| truth.between(a, b, image).matched > 0) == whole)
        .map(|(image, verdict)| (image, verdict.edits))
        .collect()
}

/// Every permutation of the template's nodes that changes nothing that it asks for.
fn symmetries(instance: &Instance) -> Vec<Image> {
    let asked = |order: &Image| {
        let pair = |[a, b]: [usize; 2], is_ordered: bool| match is_ordered {
            true => [order[a], order[b]],
            false => [order[a].min(order[b]), order[a].max(order[b])],
        };
        let mut clauses = BTreeMap::<_, Vec<String>>::new();
        for edge in &instance.template_edges {
            let (ends, is_directed) = ([edge.from, edge.to], edge.is_directed && instance.directed);
            let layer = (!edge.is_of_any_layer).then_some(edge.layer);
            let asks = (
                pair(ends, is_directed),
                layer,
                edge.condition,
                is_directed,
                edge.is_required,
                edge.weight,
            );
            let clause = clauses.entry((pair(ends, false), edge.clause)).or_default();
            clause.push(format!("{asks:?}"));
            clause.sort();
        }
        let edges = clauses.into_values().map(|clause| clause.concat());
        let gaps = instance.gaps.iter().map(|gap| {
            format!("{:?}", (pair(gap.ends, gap.days[0] != -gap.days[1]), gap.days, gap.weight))
        });
        let nodes = order.iter().zip(&instance.classes).map(|pair| format!("{pair:?}"));
        let mut all: Vec<String> = edges.chain(gaps).chain(nodes).collect();
        all.sort();
        all
    };
    let (m, mut orders) = (instance.shape.m, vec![Vec::new()]);
    for _ in 0..m {
        let longer = |order: Image| {
            Vec::from_iter(
                (0..m).filter(|row| !order.contains(row)).map(|row| [&order[..], &[row]].concat()),
            )
        };
        orders = orders.into_iter().flat_map(longer).collect();
    }
    let same = asked(&orders[0]);
    orders.retain(|order| asked(order) == same);
    orders
}

/// The least of the forms that `symmetries` give to the places of `rows`.
fn canonical(symmetries: &[Image], rows: &[usize], image: &Image) -> Image {
    let keeps_rows = |order: &&Image| rows.iter().all(|&row| rows.contains(&order[row]));
    symmetries
        .iter()
        .filter(keeps_rows)
        .map(|order| rows.iter().map(|&row| image[order[row]]).collect())
        .min()
        .unwrap()
}

#[test]
fn the_matches_and_their_count_are_those_of_brute_force() {
    let mut with_matches = [0; 4];
    for (seed, shape) in shapes(330) {
        let instance = unweighted(seed, shape);
        let (all, symmetries) = (connected_matches(&instance), symmetries(&instance));
        let rows = Vec::from_iter(0..shape.m);
        for (edits, with_matches) in with_matches.iter_mut().enumerate() {
            let case = format!("seed {seed}, {edits} edits");
            let within = all.iter().filter(|(_, distance)| *distance <= edits as f64 + 1e-9);
            let expected: BTreeMap<Image, f64> = within.cloned().collect();
            *with_matches += usize::from(!expected.is_empty());
            let every = options(&instance, edits as f64, true);
            assert_eq!(counted(&instance, &every), Count::from(expected.len() as u64), "{case}");
            let unique = BTreeSet::from_iter(
                expected.keys().map(|image| canonical(&symmetries, &rows, image)),
            );
            let once = options(&instance, edits as f64, false);
            assert_eq!(counted(&instance, &once), Count::from(unique.len() as u64), "{case}");
            if expected.len() > 20_000 {
                continue;
            }
            let mut found = listed(&instance, &every);
            found.sort_by(|a, b| a.0.cmp(&b.0));
            assert!(found.iter().map(|(image, _)| image).eq(expected.keys()), "{case}");
            assert!(
                found.iter().all(|(image, distance)| (distance - expected[image]).abs() < 1e-9),
                "{case}"
            );
            let mut found = Vec::from_iter(
                listed(&instance, &once)
                    .iter()
                    .map(|(image, _)| canonical(&symmetries, &rows, image)),
            );
            found.sort();
            assert!(found.iter().eq(&unique), "{case}");
        }
    }
    assert!(with_matches[0] > 50 && with_matches.is_sorted(), "{with_matches:?}");
}

#[test]
fn distinct_gives_the_best_match_of_each_choice() {
    for (seed, shape) in shapes(220).filter(|(_, shape)| shape.n < 100) {
        let instance = unweighted(seed, shape);
        let (edits, with_symmetries) = ((seed % 4) as f64, seed % 3 == 1);
        let mut rows = vec![seed as usize % shape.m, (seed as usize / 2) % shape.m];
        rows.sort_unstable();
        rows.dedup();
        let mut symmetries = symmetries(&instance);
        symmetries.truncate(if with_symmetries { 1 } else { usize::MAX });
        let mut expected = BTreeMap::<Image, f64>::new();
        for (image, distance) in
            connected_matches(&instance).into_iter().filter(|found| found.1 <= edits + 1e-9)
        {
            let least = expected.entry(canonical(&symmetries, &rows, &image)).or_insert(distance);
            *least = least.min(distance);
        }
        let distinct = rows.iter().map(|row| format!("t{row}")).collect();
        let options = EnumerateOptions { distinct, ..options(&instance, edits, with_symmetries) };
        assert_eq!(counted(&instance, &options), Count::from(expected.len() as u64), "seed {seed}");
        for (image, distance) in listed(&instance, &options) {
            let least = expected.remove(&canonical(&symmetries, &rows, &image));
            assert!(
                least.is_some_and(|least| (least - distance).abs() < 1e-9),
                "seed {seed}: {image:?}"
            );
        }
        assert!(expected.is_empty(), "seed {seed}");
    }
}

#[test]
fn the_proved_optimum_is_that_of_brute_force() {
    for (seed, shape) in shapes(330) {
        let instance = Instance::new(seed, shape);
        let truth = Truth::new(&instance);
        // One poor restart, so that it is the proof that has to find the optimum.
        let poor = MatchOptions {
            init: Init::Random,
            restarts: 1,
            max_iterations: 0,
            no_repair: true,
            ..instance.options.clone()
        };
        let found = find_matches(
            &instance.store,
            &instance.template,
            &MatchOptions { prove: true, ..poor },
            &Silent,
        )
        .unwrap();
        let optimum =
            truth.all_matches().iter().map(|(_, verdict)| verdict.objective).reduce(f64::max);
        assert!(found.proved && found.matches.is_empty() == optimum.is_none(), "seed {seed}");
        if let Some((best, optimum)) = found.matches.first().zip(optimum) {
            assert!((truth.of(&image_of(best)).objective - optimum).abs() < 1e-9, "seed {seed}");
            assert!(best.optimal && found.upper_bound == best.objective, "seed {seed}");
        }
    }
}

#[test]
fn what_a_plain_match_calls_certain_is_so() {
    let mut claims = [0; 2];
    for (seed, shape) in shapes(220).filter(|(_, shape)| shape.n < 100) {
        let instance = unweighted(seed, shape);
        let found =
            find_matches(&instance.store, &instance.template, &instance.options, &Silent).unwrap();
        let (all, symmetries, rows) =
            (connected_matches(&instance), symmetries(&instance), Vec::from_iter(0..shape.m));
        assert!(
            !found.no_exact_copy || all.iter().all(|(_, distance)| *distance > 0.0),
            "seed {seed}"
        );
        let forms = BTreeSet::from_iter(
            found.matches.iter().map(|found| canonical(&symmetries, &rows, &image_of(found))),
        );
        assert_eq!(forms.len(), found.matches.len(), "seed {seed}");
        for (image, _) in all
            .iter()
            .filter(|(_, distance)| found.listed_within.is_some_and(|most| *distance <= most))
        {
            assert!(
                forms.contains(&canonical(&symmetries, &rows, image)),
                "seed {seed}: {image:?}"
            );
        }
        claims = [
            claims[0] + usize::from(found.no_exact_copy),
            claims[1] + usize::from(found.listed_within.is_some()),
        ];
    }
    assert!(claims.iter().all(|&count| count > 50), "{claims:?}");
}

/// The exact matches that extend `image`, by plain backtracking in the order of the template's nodes.
fn backtrack(instance: &Instance, has_edge: &BTreeSet<[usize; 3]>, image: &mut Image) -> u64 {
    let row = image.len();
    if row == instance.shape.m {
        return 1;
    }
    let mut count = 0;
    for node in (0..instance.shape.n).filter(|&node| instance.similarity[row][node] == 1.0) {
        let is_new = !image.contains(&node);
        image.push(node);
        let mut closed =
            instance.template_edges.iter().filter(|edge| edge.from.max(edge.to) == row);
        if is_new
            && closed.all(|edge| has_edge.contains(&[image[edge.from], image[edge.to], edge.layer]))
        {
            count += backtrack(instance, has_edge, image);
        }
        image.pop();
    }
    count
}

#[test]
fn larger_templates_are_counted_as_plain_backtracking_counts_them() {
    let mut total = 0;
    for (seed, (m, n)) in
        (0..240).zip([(7, 10), (8, 11), (6, 14), (9, 10), (4, 40)].into_iter().cycle())
    {
        let instance = Instance::new(
            seed,
            Shape { m, n, padding: Padding::Naive, seeded: false, features: Features::Types },
        );
        let both_ways = |edge: &super::instance::Edge| {
            [
                [edge.from, edge.to, edge.layer],
                if instance.directed {
                    [edge.from, edge.to, edge.layer]
                } else {
                    [edge.to, edge.from, edge.layer]
                },
            ]
        };
        let expected = backtrack(
            &instance,
            &instance.graph_edges.iter().flat_map(both_ways).collect(),
            &mut Vec::new(),
        );
        assert_eq!(
            counted(&instance, &options(&instance, 0.0, true)),
            Count::from(expected),
            "seed {seed}"
        );
        total += expected;
    }
    assert!(total > 1_000_000, "{total}");
}
