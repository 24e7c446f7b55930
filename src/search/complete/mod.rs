//! The complete search: every assignment whose shortfall is within a budget. Nothing in it is a guess.
//!
//! 1. `cases` decides which template edges are missing and which nodes are no candidates. Each way
//!    that the budget allows is a *case*, and each assignment belongs to exactly one. Semi-joins
//!    narrow the candidates on the way, so most cases end early, and share the work up to there.
//! 2. `refine` filters a case further, and `candidates` copies what is left into a compact graph.
//! 3. `walk` lists that graph's matches by backtracking, and `waves` runs walks on all threads.
//!    `tally` counts them without listing, with `representatives` for the nodes that are left for
//!    last. Both extend a `partial` match with the most constrained node, and jump back over the
//!    choices that had no part in a failure, as DAF's failing sets do (Han et al., SIGMOD 2019).
//! 4. `goals` says what is wanted: all matches, the best for each choice of some nodes, or a proof.
//!
//! `orders` visits symmetric matches once (Grochow and Kellis, RECOMB 2007).
//!
//! The time grows with the number of cases, about (edges + nodes)ᴷ / K! for K edits. The heap holds
//! one set of candidates for each template node and edit; long lists go to mapped files.

mod candidates;
mod cases;
mod goals;
mod layout;
mod lists;
mod orders;
mod partial;
mod refine;
mod representatives;
mod tally;
mod walk;
mod waves;

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering};

use candidates::CandidateGraph;
use cases::{Band, Case, Cases};
use gmmf_ingest::{Error, Monitor, Result};
use goals::{All, BestOfEach, Better, Goal, Least};
use orders::Symmetries;

use super::Sink;
use crate::count::Count;
use crate::problem::objective::Objective;
use crate::problem::semi_join::reading_cost;
use crate::problem::terms::{ScoredLink, TemplateArc};
use crate::work::Work;

/// Which assignments are wanted.
#[derive(Clone, Copy)]
pub struct Question<'a> {
    /// The most that they may lie below the objective's upper bound.
    pub budget: f64,
    /// Whether their matched edges must keep each component of the template connected.
    pub is_connected: bool,
    /// Whether those that differ by a symmetry of the template count apart.
    pub with_symmetries: bool,
    /// If given, only the best for each choice of these template nodes.
    pub distinct: Option<&'a [usize]>,
    /// The bytes that may go to remembering those choices.
    pub memory: u64,
}

impl Question<'_> {
    /// The connected matches within so many edits, one of each symmetric set. `edits` is the objective of edits.
    pub fn within_edits(edits: &Objective, most: f64) -> Self {
        // A graded part costs 1 − its grade, whose error is relative to 1, however small the cost.
        const MOST_EXCESS: f64 = 1e-6;
        let of_grades = (f64::EPSILON * edits.upper_bound.abs()).min(MOST_EXCESS * most);
        // It must stay finite, as a flaw that is not allowed has an infinite cost.
        let budget = (most + slack(most).max(of_grades) - edits.least_edits()).min(f64::MAX);
        Self {
            budget,
            is_connected: true,
            with_symmetries: false,
            distinct: None,
            memory: u64::MAX,
        }
    }
}

/// The rounding error in a sum of costs. No cost is negative, so it is relative to the sum.
fn slack(cost: f64) -> f64 {
    1e-13 * cost.abs()
}

/// Whether even a first pass over the template's rarest relation, for each of its edges, would
/// spend several times the allowance.
pub fn is_out_of_reach(objective: &Objective, allowance: Work) -> bool {
    /// Each semi-join leaves less for the next.
    const SHRINKING: u64 = 2;
    let cost =
        |arc: &TemplateArc| reading_cost(arc.matrix.csr, &objective.problem.nodes[arc.from].pool);
    let least = objective.arcs.iter().map(cost).min().unwrap_or_default();
    least.times(objective.links.len() as u64) > allowance.times(SHRINKING)
}

/// The matches of the least shortfall.
pub struct Closest {
    pub images: Vec<Vec<u32>>,
    /// No connected match has a smaller shortfall. It is theirs if the search got that far.
    pub least: f64,
    /// Whether no other match has their shortfall.
    pub is_all: bool,
}

/// Why a search ended before it was through.
pub enum Halt {
    /// The sink wanted no more, the monitor asked to stop, or the work allowed was spent.
    Stopped,
    Failed(Error),
}

impl From<Error> for Halt {
    fn from(fault: Error) -> Self {
        Self::Failed(fault)
    }
}

type Step<T = ()> = Result<T, Halt>;

fn is_through(step: Step) -> Result<bool> {
    match step {
        Ok(()) => Ok(true),
        Err(Halt::Stopped) => Ok(false),
        Err(Halt::Failed(fault)) => Err(fault),
    }
}

/// The steps into which progress is divided.
const PROGRESS_STEPS: f64 = 10_000.0;

/// Counts work against an allowance, and reports progress.
struct Meter<'a> {
    monitor: &'a dyn Monitor,
    allowance: Work,
    spent: AtomicU64,
    /// The share of the current phase that is done, in units of 2⁻⁶⁰.
    done: AtomicU64,
}

impl Meter<'_> {
    fn begin(&self, phase: &str) {
        self.done.store(0, Ordering::Relaxed);
        // With an allowance it ends long before it is through, so the share done says nothing of the time.
        let steps = if self.allowance == Work::UNLIMITED { PROGRESS_STEPS as u64 } else { 0 };
        self.monitor.begin(phase, steps);
    }

    fn advance(&self, share: f64) {
        const WHOLE: f64 = (1u64 << 60) as f64;
        let units = (share * WHOLE) as u64;
        let before = self.done.fetch_add(units, Ordering::Relaxed);
        let step = |units: u64| (units as f64 / WHOLE * PROGRESS_STEPS) as u64;
        if let steps @ 1.. = step(before + units) - step(before)
            && self.allowance == Work::UNLIMITED
        {
            self.monitor.advance(steps);
        }
    }

    fn spend(&self, work: Work) -> Step {
        let spent = Work(self.spent.fetch_add(work.0, Ordering::Relaxed)) + work;
        if spent > self.allowance || self.monitor.should_stop() {
            Err(Halt::Stopped)
        } else {
            Ok(())
        }
    }
}

pub struct CompleteSearch<'a, 'p> {
    objective: &'a Objective<'p>,
    meter: Meter<'a>,
}

impl<'a, 'p> CompleteSearch<'a, 'p> {
    /// All its calls together stop once they have spent `allowance`.
    pub fn new(objective: &'a Objective<'p>, allowance: Work, monitor: &'a dyn Monitor) -> Self {
        let (spent, done) = Default::default();
        Self { objective, meter: Meter { monitor, allowance, spent, done } }
    }

    /// Gives the matches to `sink`, roughly best first. Returns whether those were all.
    pub fn list(&self, question: Question, sink: &mut dyn Sink) -> Result<bool> {
        let list = |sink: &mut dyn Sink| {
            let symmetries = match question.with_symmetries {
                true => Symmetries::none(),
                false => Symmetries::of(self.objective, question.distinct, &self.meter)?,
            };
            let budget = question.budget;
            match question.distinct {
                None => self.pursue(&mut All { budget, sink }, question.is_connected, &symmetries),
                Some(rows) => {
                    let mut goal = BestOfEach::new(rows, budget, question.memory, sink);
                    self.pursue(&mut goal, question.is_connected, &symmetries)
                }
            }
        };
        is_through(list(sink))
    }

    /// The number of matches, and whether that is all. If it is not, there are at least so many.
    /// Counting ends at `limit`.
    pub fn count(&self, question: Question, limit: Option<u64>) -> Result<(Count, bool)> {
        /// So few matches are found sooner one by one, with every symmetry broken.
        const FEW: u64 = 1000;
        let wants_few = limit.is_some_and(|limit| limit <= FEW);
        if wants_few || question.distinct.is_some() || !self.may_count_in_bulk(question.budget) {
            let mut counter = Counter { count: 0, limit };
            let is_all = self.list(question, &mut counter)?;
            return Ok((counter.count.into(), is_all));
        }
        let (mut total, mut scale) = (Count::ZERO, [Count::ONE, Count::ONE]);
        let is_all = is_through(self.add_up(question, limit, &mut total, &mut scale))?;
        let count = (total * &scale[0]).divided_rounding_up(&scale[1]);
        Ok((limit.into_iter().map(Count::from).fold(count, Count::min), is_all))
    }

    /// Whether matches of one case can be expected to cost the same.
    fn may_count_in_bulk(&self, budget: f64) -> bool {
        let Objective { unary, links, extra, .. } = self.objective;
        let is_graded = unary.iter().any(|row| row.binding.similarity.is_graded())
            || !links.iter().all(ScoredLink::is_uniform);
        extra.is_none() && !self.objective.has_conditions() && (budget <= 0.0 || !is_graded)
    }

    /// Adds each case's matches to `total`, and sets `scale` so that the count is
    /// `total` × `scale[0]` / `scale[1]`. After a halt, that is a lower bound.
    fn add_up(
        &self,
        question: Question,
        limit: Option<u64>,
        total: &mut Count,
        scale: &mut [Count; 2],
    ) -> Step {
        let is_needed = !question.with_symmetries || Symmetries::may_be_transitive(self.objective);
        let symmetries = match is_needed {
            true => Symmetries::of(self.objective, None, &self.meter)?,
            false => Symmetries::none(),
        };
        // Every match has as many symmetric forms as the template has symmetries, so most of those
        // can be divided out, which leaves the counting free to take its shortcuts.
        let (kept, factor) = symmetries.for_counting(self.objective);
        *scale = [factor, if question.with_symmetries { Count::ONE } else { symmetries.size() }];
        let enough =
            limit.map(|limit| (Count::from(limit) * &scale[1]).divided_rounding_up(&scale[0]));
        let budget = question.budget;
        self.meter.begin("counting");
        let mut visit = |case: Case| {
            let Some(graph) =
                CandidateGraph::new(self.objective, case, budget, &kept, &self.meter)?
            else {
                return Ok(budget);
            };
            let (found, ended) = match tally::count(&graph, enough.as_ref(), &self.meter) {
                Some(counted) => counted,
                None => {
                    let limit = enough
                        .as_ref()
                        .and_then(Count::to_u128)
                        .and_then(|limit| limit.try_into().ok());
                    let mut counter = Counter { count: 0, limit };
                    let ended =
                        waves::run(&graph, &mut All { budget, sink: &mut counter }, &self.meter);
                    (counter.count.into(), ended)
                }
            };
            *total = found + total;
            ended?;
            if enough.as_ref().is_some_and(|enough| *total >= *enough) {
                Err(Halt::Stopped)
            } else {
                Ok(budget)
            }
        };
        let mut cases = Cases::new(self.objective, budget, question.is_connected, &self.meter);
        cases.visit(Band::up_to(budget), &mut visit).map(drop)
    }

    /// Up to `most` connected matches of the least shortfall, if that is no more than `known`.
    pub fn closest(&self, known: Option<f64>, most: usize) -> Result<Closest> {
        let mut goal = Least::new(known, most);
        let symmetries = Symmetries::of(self.objective, None, &self.meter);
        let is_all = is_through(
            symmetries.and_then(|symmetries| self.pursue(&mut goal, true, &symmetries)),
        )?;
        let is_all = is_all && goal.images.len() < most;
        Ok(Closest { least: goal.least.min(goal.best), images: goal.images, is_all })
    }

    /// Gives `sink` ever better matches than one of the shortfall `known`. Returns the least
    /// shortfall that any match can have, which is infinite if there is no match at all.
    pub fn prove(&self, known: Option<f64>, sink: &mut dyn Sink) -> Result<f64> {
        let mut goal = Better::new(known, sink);
        // Pairs to avoid tell symmetric matches apart.
        let symmetries = match self.objective.problem.avoided.is_empty() {
            true => Symmetries::of(self.objective, None, &self.meter),
            false => Ok(Symmetries::none()),
        };
        is_through(symmetries.and_then(|symmetries| self.pursue(&mut goal, false, &symmetries)))?;
        // Within rounding error of the bound, a match is the best.
        Ok(if goal.limits().budget < 0.0 { goal.best } else { goal.least.min(goal.best) })
    }

    /// Goes through the cases in bands of rising cost.
    fn pursue(&self, goal: &mut dyn Goal, is_connected: bool, symmetries: &Symmetries) -> Step {
        let mut cases = Cases::new(self.objective, goal.limits().budget, is_connected, &self.meter);
        let mut band = Some(Band::first());
        while let Some(current) = band.filter(|band| band.least <= goal.limits().budget) {
            goal.rule_out_below(current.least)?;
            self.meter.begin("searching");
            band = cases.visit(current, &mut |case| {
                let graph = CandidateGraph::new(
                    self.objective,
                    case,
                    goal.limits().budget,
                    symmetries,
                    &self.meter,
                )?;
                graph.map(|graph| waves::run(&graph, goal, &self.meter)).transpose()?;
                Ok(goal.limits().budget)
            })?;
        }
        goal.rule_out_below(f64::INFINITY)
    }
}

/// The sink that only counts.
struct Counter {
    count: u64,
    limit: Option<u64>,
}

impl Sink for Counter {
    fn take(&mut self, _image: &[u32]) -> ControlFlow<()> {
        self.count += 1;
        if Some(self.count) == self.limit {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }
}
