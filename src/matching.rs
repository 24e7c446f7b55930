//! One search from end to end: problem, solver, results.

use gmmf_ingest::{Monitor, Result};

use crate::monitors::Deadline;
use crate::options::MatchOptions;
use crate::problem::Problem;
use crate::problem::objective::Objective;
use crate::results::{Collector, Describer, Matches};
use crate::search::{Solver, SupportCache};
use crate::store::Store;
use crate::template::Template;

/// Finds the copies of `template` in `store`, best first.
///
/// If `monitor` asks to stop, or the time limit passes, the matches so far are returned with
/// [`Matches::complete`] false.
pub fn find_matches(
    store: &Store,
    template: &Template,
    options: &MatchOptions,
    monitor: &dyn Monitor,
) -> Result<Matches> {
    options.check()?;
    let monitor = Deadline::new(monitor, options.time_limit);
    let problem = Problem::new(&store.graph, template, options, &monitor)?;
    let objective = Objective::new(&problem, options.lambda, options.epsilon);
    let supports = SupportCache::default();
    search(&Solver::new(&objective, &supports, options, &monitor)?, options, &monitor)
}

/// Runs the restarts of a prepared solver.
pub(crate) fn search(
    solver: &Solver,
    options: &MatchOptions,
    monitor: &Deadline,
) -> Result<Matches> {
    let mut collector = Collector::new(solver.objective);
    // Penalised restarts run one at a time, so there is a thread to spare for these checksums.
    let ((), describer) = rayon::join(
        || solver.run(options, monitor, |found| collector.add(found)),
        || Describer::new(solver.objective, options.restarts),
    );
    collector.finish(&describer?, options, !monitor.has_stopped_work())
}
