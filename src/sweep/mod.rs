//! A grid of searches, templates × λ × ε, that can be killed, resumed, grown and split.

pub(crate) mod folder;
mod identity;
mod shard;

use std::path::Path;
use std::sync::Mutex;

use folder::{Cell, Folder};
use gmmf_ingest::internal::{USUAL_MEMORY, bad_input, bad_usage, quoted};
use gmmf_ingest::{Monitor, Result};
use identity::Identity;
use rayon::prelude::*;
pub use shard::Shard;

use crate::matching::Prepared;
use crate::monitors::{Deadline, Quietly};
use crate::options::MatchOptions;
use crate::outcome::{Matches, Stop};
use crate::problem::Problem;
use crate::problem::chance::Chance;
use crate::problem::objective::Objective;
use crate::results::run::Run;
use crate::search::guided::SupportCache;
use crate::store::Store;
use crate::template::Template;

/// The grid of a sweep, and how to run it. Change the fields of [`SweepOptions::default`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SweepOptions {
    /// The options of every cell. The time limit applies to each cell.
    pub matching: MatchOptions,
    /// The values of ε. If there are none, that of `matching`.
    pub epsilons: Vec<f64>,
    /// The values of λ. If there are none, that of `matching`.
    pub lambdas: Vec<f64>,
    /// The part of the grid to run.
    pub shard: Shard,
    /// In bytes. It decides how many cells run at once; one always does.
    pub memory: u64,
}

impl Default for SweepOptions {
    fn default() -> Self {
        Self {
            matching: MatchOptions::default(),
            epsilons: Vec::new(),
            lambdas: Vec::new(),
            shard: Shard::default(),
            memory: USUAL_MEMORY,
        }
    }
}

/// What one call of [`sweep`] did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SweepSummary {
    /// The cells that it computed.
    pub computed: usize,
    /// The cells of its shard that were done already.
    pub reused: usize,
    /// Whether no cell of the whole grid is still to come, so that the combined tables were written.
    pub finished: bool,
    /// A sentence for each cell that failed: those of this shard or, once finished, of any.
    pub failures: Vec<String>,
    /// What the user should know, a sentence each.
    pub warnings: Vec<String>,
}

struct Sweep<'a> {
    store: &'a Store,
    options: &'a SweepOptions,
    folder: Folder<'a>,
    monitor: &'a dyn Monitor,
    summary: Mutex<SweepSummary>,
}

/// Searches for each template at each ε and λ, and keeps the results in the folder `out`.
///
/// Cells that the folder has already are not computed again. A cell's matches are those that
/// [`find_matches`](crate::find_matches) gives for the same options.
pub fn sweep(
    store: &Store,
    templates: &[Template],
    options: &SweepOptions,
    out: impl AsRef<Path>,
    monitor: &dyn Monitor,
) -> Result<SweepSummary> {
    let adjusted =
        |template: &Template| template.with(&options.matching.require, &options.matching.param);
    let templates = &templates.iter().map(adjusted).collect::<Result<Vec<_>>>()?;
    let grid = checked_grid(store, templates, options)?;
    let folder = Folder(out.as_ref());
    folder.claim(Identity::new(store, templates, &options.matching)?)?;
    let (mut summary, mut work) = (SweepSummary::default(), Vec::new());
    for (index, (template, cells)) in
        templates.iter().zip(grid.chunks(grid.len() / templates.len())).enumerate()
    {
        let own = (0..cells.len())
            .filter(|&cell| options.shard.owns((index, templates.len()), (cell, cells.len())));
        let (done, to_do): (Vec<_>, Vec<_>) =
            own.map(|cell| cells[cell]).partition(|&cell| folder.is_done(cell));
        summary.reused += done.len();
        folder.reopen(&to_do)?;
        work.push((template, to_do));
    }
    monitor.begin("cells", work.iter().map(|(_, cells)| cells.len() as u64).sum());
    let sweep = Sweep { store, options, folder, monitor, summary: Mutex::new(summary) };
    for (template, cells) in
        work.iter().filter(|(_, cells)| !cells.is_empty()).take_while(|_| !monitor.should_stop())
    {
        sweep.run_template(template, cells)?;
    }
    let mut summary = sweep.summary().clone();
    // Cells end in any order.
    summary.warnings.sort();
    summary.finished = sweep.folder.combine(&grid)?;
    let answerable = if summary.finished {
        grid.clone()
    } else {
        work.into_iter().flat_map(|(_, cells)| cells).collect()
    };
    summary.failures =
        answerable.into_iter().filter_map(|cell| sweep.folder.failure(cell)).collect();
    Ok(summary)
}

/// The cells, by template, λ and ε, once every template and option has been checked.
fn checked_grid<'a>(
    store: &Store,
    templates: &'a [Template],
    options: &SweepOptions,
) -> Result<Vec<Cell<'a>>> {
    let matching = &options.matching;
    if templates.is_empty() || !matching.epsilon_sequence.is_empty() {
        return Err(bad_usage(
            "a sweep needs at least one template, and takes --epsilon in place of --epsilon-sequence",
        ));
    }
    let values = |given: &[f64], default: f64| {
        let mut values: Vec<f64> = if given.is_empty() {
            vec![default]
        } else {
            given.iter().map(|value| value + 0.0).collect()
        };
        values.sort_by(f64::total_cmp);
        values.dedup();
        values
    };
    let epsilons = values(&options.epsilons, matching.epsilon);
    let lambdas = values(&options.lambdas, matching.lambda);
    let points: Vec<_> = lambdas
        .iter()
        .flat_map(|&lambda| epsilons.iter().map(move |&epsilon| (lambda, epsilon)))
        .collect();
    points.iter().try_for_each(|&(lambda, epsilon)| {
        MatchOptions { epsilon, lambda, ..matching.clone() }.check()
    })?;
    for (index, template) in templates.iter().enumerate() {
        if let Some(namesake) = templates[..index].iter().find(|other| other.name == template.name)
        {
            let problem = format!(
                "{} is named {} too, and results are kept by name; rename one",
                namesake.origin,
                quoted(&template.name)
            );
            return Err(bad_input(&template.origin, problem));
        }
        Problem::check(&store.graph, template, matching)?;
    }
    Ok(templates
        .iter()
        .flat_map(|template| {
            points.iter().map(|&(lambda, epsilon)| Cell {
                template: &template.name,
                epsilon,
                lambda,
            })
        })
        .collect())
}

impl Sweep<'_> {
    fn summary(&self) -> std::sync::MutexGuard<'_, SweepSummary> {
        self.summary.lock().expect("no thread panics while it holds the lock")
    }

    fn options_of(&self, cell: Cell) -> MatchOptions {
        MatchOptions { epsilon: cell.epsilon, lambda: cell.lambda, ..self.options.matching.clone() }
    }

    /// The search's own faults are recorded. Only a failure to write is returned.
    fn run_template(&self, template: &Template, cells: &[Cell]) -> Result<()> {
        let quiet = Quietly(self.monitor);
        let limit = self.options.matching.time_limit;
        let fail_all = |cells: &[Cell], fault: gmmf_ingest::Error| {
            cells.iter().try_for_each(|&cell| self.conclude(template, cell, Err(fault.clone())))
        };
        let problem =
            match Problem::new(&self.store.graph, template, &self.options.matching, &quiet) {
                Ok(problem) => problem,
                Err(fault) => return fail_all(cells, fault),
            };
        // `--avoid` rows without an ε of their own make the objective depend on the cell's.
        let depends_on_epsilon = problem.avoided.iter().any(|pair| pair.value.is_none());
        let (chance, mut supports) = (Chance::new(&problem), SupportCache::default());
        for cells in cells
            .chunk_by(|a, b| a.lambda == b.lambda && !depends_on_epsilon)
            .take_while(|_| !self.monitor.should_stop())
        {
            let objective = Objective::new(&chance, cells[0].lambda, cells[0].epsilon);
            let preparing = Deadline::new(&quiet, limit);
            match Prepared::new(
                &objective,
                &chance,
                &supports,
                &self.options_of(cells[0]),
                &preparing,
            ) {
                Ok(prepared) => {
                    self.run_cells(template, cells, &prepared, !preparing.has_stopped_work())?
                }
                Err(fault) => fail_all(cells, fault)?,
            }
            if preparing.has_stopped_work() {
                supports = SupportCache::default();
            }
        }
        Ok(())
    }

    fn run_cells(
        &self,
        template: &Template,
        cells: &[Cell],
        prepared: &Prepared,
        fully_prepared: bool,
    ) -> Result<()> {
        let run = |&cell: &Cell| {
            let (options, quiet) = (self.options_of(cell), Quietly(self.monitor));
            let found = prepared.finish(&options, &Deadline::new(&quiet, options.time_limit));
            self.conclude(
                template,
                cell,
                found.map(|found| match fully_prepared {
                    true => found,
                    false => Matches { complete: false, stopped: Some(Stop::CutShort), ..found },
                }),
            )
        };
        let at_once =
            (self.options.memory / cell_bytes(template, &self.options.matching)).max(1) as usize;
        cells
            .chunks(at_once)
            .try_for_each(|cells| cells.par_iter().with_max_len(1).try_for_each(run))
    }

    fn conclude(&self, template: &Template, cell: Cell, found: Result<Matches>) -> Result<()> {
        match found {
            // An interrupted cell is left for the next run.
            _ if self.monitor.should_stop() => return Ok(()),
            Err(fault) => self.folder.record_failure(cell, &format!("{cell}: {fault}"))?,
            Ok(found) => {
                let warnings = found.warnings.clone();
                self.folder
                    .commit(cell, &Run::new(self.store, template, &self.options_of(cell), found))?;
                let mut summary = self.summary();
                summary.computed += 1;
                let new: Vec<_> = warnings
                    .into_iter()
                    .filter(|warning| !summary.warnings.contains(warning))
                    .collect();
                summary.warnings.extend(new);
            }
        }
        self.monitor.advance(1);
        Ok(())
    }
}

/// A generous guess at one running cell's heap: gradient rows beside hubs, and its matches.
fn cell_bytes(template: &Template, options: &MatchOptions) -> u64 {
    /// For each template node and edge: its gradient row, and its description in one match.
    const ROW_BYTES: u64 = 1 << 20;
    const DESCRIPTION_BYTES: u64 = 1 << 10;
    let parts = (template.nodes.len() + template.edges.len()) as u64;
    parts.saturating_mul(
        (options.most_matches() as u64).saturating_mul(DESCRIPTION_BYTES).saturating_add(ROW_BYTES),
    )
}
