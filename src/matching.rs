//! One search from end to end: problem, searches, results.

use gmmf_ingest::{Error, ErrorKind, Monitor, Result};

use crate::monitors::Deadline;
use crate::options::{Init, MatchOptions};
use crate::outcome::{Matches, Stop};
use crate::problem::Problem;
use crate::problem::chance::Chance;
use crate::problem::objective::Objective;
use crate::results::{Best, Describer, rounded};
use crate::search::Sink;
use crate::search::guided::{GuidedSearch, SupportCache};
use crate::search::reheat::improve_if_crowded;
use crate::search::restarts::{Restarts, check_feasible, repair_all};
use crate::settling::Settled;
use crate::store::Store;
use crate::template::Template;
use crate::work::Work;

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
    let template = &*template.adjusted(&options.require, &options.param)?;
    let monitor = Deadline::new(monitor, options.time_limit);
    let problem = match Problem::new(&store.graph, template, options, &monitor) {
        Err(fault) if fault.kind() == ErrorKind::Cancelled => {
            return Ok(not_begun(template, &fault));
        }
        problem => problem?,
    };
    let (chance, supports) = (Chance::new(&problem), SupportCache::default());
    let objective = Objective::new(&chance, options.lambda, options.epsilon);
    Prepared::new(&objective, &chance, &supports, options, &monitor)?.finish(options, &monitor)
}

fn not_begun(template: &Template, why: &Error) -> Matches {
    Matches {
        template: template.name.clone(),
        complete: false,
        capped: false,
        stopped: Some(Stop::CutShort),
        proved: false,
        no_exact_copy: false,
        listed_within: None,
        upper_bound: f64::MAX,
        warnings: vec![why.to_string()],
        matches: Vec::new(),
        restarts: Vec::new(),
        outline: Vec::new(),
    }
}

/// The part of a search that does not depend on ε, and so serves all the cells of a sweep.
pub(crate) struct Prepared<'a, 'p> {
    objective: &'a Objective<'p>,
    chance: &'a Chance<'p>,
    restarts: Restarts<'a, 'p>,
    best: Best<'a, 'p>,
    stop: Stop,
    settled: Settled,
}

impl<'a, 'p> Prepared<'a, 'p> {
    /// `supports` may be shared by all searches of one problem.
    pub fn new(
        objective: &'a Objective<'p>,
        chance: &'a Chance<'p>,
        supports: &'a SupportCache,
        options: &MatchOptions,
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        check_feasible(objective)?;
        let mut best = Best::new(objective, chance, options.most_matches());
        if options.init == Init::Random {
            let restarts = Restarts::at_random(objective, options.rng_seed, monitor);
            return Ok(Self {
                objective,
                chance,
                restarts,
                best,
                stop: Stop::Restarts,
                settled: Settled::default(),
            });
        }
        let (mut settled, room) = (Settled::default(), best.room());
        let is_proved_best =
            &mut |image: &[u32], work| settled.try_to_prove(objective, image, work, monitor);
        let mut found =
            GuidedSearch::run(objective, chance, supports, options, room, is_proved_best, monitor);
        objective.problem.graph.with_scattered_reads(|| {
            if !options.no_repair {
                repair_all(
                    objective,
                    &mut found.copies,
                    settled.least_shortfall,
                    options.rng_seed,
                    monitor,
                );
            }
            found.copies.iter().for_each(|image| _ = best.take(image));
        });
        settled.cheaply(objective, options, found.work, &mut best, monitor)?;
        let stop = if found.is_capped || settled.is_capped {
            Stop::MaxMatches
        } else if found.was_still_finding {
            Stop::Slowed
        } else {
            Stop::NothingNew
        };
        let support = supports.first().expect("the guided search has run");
        let restarts = Restarts::at_matches(objective, found.starts, support);
        Ok(Self { objective, chance, restarts, best, stop, settled })
    }

    /// Runs the restarts, and describes the best matches.
    pub fn finish(&self, options: &MatchOptions, monitor: &Deadline) -> Result<Matches> {
        let (objective, problem) = (self.objective, self.objective.problem);
        let mut best = self.best.clone();
        let described =
            (options.most_matches() - best.room()) as u64 + options.restarts.min(u32::MAX.into());
        // Penalised restarts run one at a time, so there is a thread to spare for these checksums.
        let ((), describer) = rayon::join(
            || {
                problem
                    .graph
                    .with_scattered_reads(|| self.restarts.run(options, monitor, &mut best))
            },
            || Describer::new(objective, self.chance, described),
        );
        let mut settled = self.settled;
        if options.init == Init::Guided && !options.no_repair && !settled.proves(&best) {
            let better =
                improve_if_crowded(objective, &best.images_by_score(), options.rng_seed, monitor);
            better.iter().for_each(|image| _ = best.take(image));
        }
        if options.prove {
            settled.prove(objective, Work::UNLIMITED, &mut best, monitor)?;
        }
        let (describer, proved) = (describer?, settled.proves(&best));
        let mut ranked = problem.graph.with_scattered_reads(|| best.rank(&describer, options))?;
        problem.joints.check()?;
        let mut upper_bound = rounded(objective.upper_bound);
        if let (Some(first), true) = (ranked.matches.first(), options.prove) {
            upper_bound = if proved {
                first.objective
            } else {
                rounded(objective.upper_bound - settled.least_shortfall)
            };
            ranked
                .matches
                .iter_mut()
                .for_each(|found| found.optimal |= proved && found.objective == upper_bound);
        }
        let is_random = options.init == Init::Random;
        let capped = self.stop == Stop::MaxMatches
            || ranked.has_dropped_a_copy
            || (is_random && ranked.has_dropped);
        let complete = !monitor.has_stopped_work();
        let mut warnings = problem.warnings.clone();
        let required = match problem.template.conditions.iter().any(|condition| condition.required)
        {
            true => "edges and conditions",
            false => "edges",
        };
        if ranked.matches.is_empty() && (proved || problem.is_impossible) {
            warnings.push(format!("no match can have all the required {required}"));
        } else if ranked.matches.is_empty() {
            warnings.push(format!(
                "no match that was found has all the required {required}; one may still exist"
            ));
        }
        if problem.template.output.is_count {
            warnings.push("this lists the best matches; `gmmf enumerate` answers the template's count exactly".into());
        }
        if ranked.is_led_by_hubs && !problem.is_by_surprise {
            warnings.push(
                "the best match runs through hubs, and is only what their degrees would give by chance; \
                 --objective surprise ranks matches by how unlikely their edges are".into(),
            );
        }
        let mut found = Matches {
            template: problem.template.name.clone(),
            complete,
            capped,
            stopped: Some(match () {
                () if !complete => Stop::CutShort,
                () if capped => Stop::MaxMatches,
                () => self.stop,
            }),
            proved,
            no_exact_copy: settled.no_exact_copy,
            listed_within: settled.listed_within.filter(|_| !ranked.is_cut),
            upper_bound,
            warnings,
            matches: ranked.matches,
            restarts: ranked.restarts,
            outline: ranked.outline,
        };
        // Last, as what is certain of the first matches depends on the rest.
        found.truncate(problem.template.output.kept(options.top));
        Ok(found)
    }
}
