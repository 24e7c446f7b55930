//! The solver's kernels, one by one, for the benchmarks in `bench/`.

use std::hint::black_box;

use gmmf_ingest::{Result, Silent};

use super::assignment::Assigner;
use super::frank_wolfe::flat::Flat;
use super::frank_wolfe::{FrankWolfe, Hubs};
use super::guided::{GuidedSearch, SupportCache};
use super::penalty::Steering;
use super::top::Top;
use crate::options::MatchOptions;
use crate::problem::Problem;
use crate::problem::chance::Chance;
use crate::problem::objective::Objective;
use crate::random::Stream;
use crate::store::Store;
use crate::template::Template;

/// Passes each kernel's name and a closure that runs it once to `time`.
pub fn for_each_kernel(
    store: &Store,
    template: &Template,
    time: &mut dyn FnMut(&str, &mut dyn FnMut()),
) -> Result<()> {
    let options = MatchOptions::default();
    let problem = Problem::new(&store.graph, template, &options, &Silent)?;
    let chance = Chance::new(&problem);
    let objective = Objective::new(&chance, 1.0, 0.0);
    let m = problem.size();
    let mut random = Stream::new(0);
    let mut best_of = |count: u32| {
        let mut top = Top::new(m, random.bits());
        (0..count).for_each(|node| top.offer(random.below(1000) as f64, node));
        top.finish();
        top.cells
    };
    time("top m of 100,000", &mut || drop(black_box(best_of(100_000))));
    let (rows, mut assigner, mut image): (Vec<_>, _, _) =
        ((0..m).map(|_| best_of(2 * m as u32)).collect(), Assigner::default(), vec![0; m]);
    time("assignment", &mut || drop(black_box(assigner.solve(|row| &rows[row], &mut image))));
    time("row look-up in each arc", &mut || {
        objective.arcs.iter().for_each(|arc| {
            _ = black_box(arc.matrix.row(random.below(problem.places() as usize) as u32))
        })
    });
    time("flat gradient", &mut || {
        drop(black_box(Flat::new(&objective, Flat::head_size(m), 0, &Silent)))
    });
    let flat = Flat::new(&objective, Flat::head_size(m), 0, &Silent);
    let steering = Steering::none(&objective);
    let mut frank_wolfe = FrankWolfe::new(&objective, Some(&flat), Hubs::Read);
    time("Frank-Wolfe from a random start", &mut || {
        frank_wolfe.start_at_random(steering, &mut random);
        black_box(frank_wolfe.run(steering, &options, 0, || false));
    });
    let supports = SupportCache::default();

    let guided = |supports: &SupportCache| {
        drop(black_box(GuidedSearch::run(
            &objective,
            &chance,
            supports,
            &options,
            usize::MAX,
            &mut |_, _| false,
            &Silent,
        )));
    };
    time("support and guided search", &mut || guided(&SupportCache::default()));
    time("guided search", &mut || guided(&supports));
    Ok(())
}
