//! What a complete search is after, and so which matches it passes to the sink.

use std::ops::ControlFlow;

use foldhash::HashMap;
use gmmf_ingest::internal::bad_usage;

use super::{Halt, Step, slack};
use crate::problem::Image;
use crate::search::Sink;

/// The least cost so far of each choice of some template nodes.
type Costs = HashMap<Box<[u32]>, f64>;

/// What the walks of one wave know of their goal.
#[derive(Clone, Copy)]
pub struct Limits<'g> {
    /// The most that any match may cost.
    pub budget: f64,
    /// No match that is still to come costs less.
    least: f64,
    /// If only the best match for each choice of some template nodes is wanted: those nodes.
    pub key_rows: Option<&'g [usize]>,
    costs: Option<&'g Costs>,
}

fn key(rows: &[usize], image: &Image) -> Box<[u32]> {
    rows.iter().map(|&row| image[row]).collect()
}

impl Limits<'_> {
    fn up_to(budget: f64) -> Self {
        Self { budget, least: 0.0, key_rows: None, costs: None }
    }

    /// The most that a match may cost which has the key nodes where `image` has them.
    pub fn of(&self, image: &Image) -> f64 {
        let known =
            self.key_rows.zip(self.costs).and_then(|(rows, costs)| costs.get(&key(rows, image)));
        known.map_or(self.budget, |&cost| self.after(cost))
    }

    /// The same, once a match of this cost is known. It is negative if nothing can beat that one.
    pub fn after(&self, cost: f64) -> f64 {
        // No wider than it must be: under a large λ, the usual slack would span whole edges.
        let better = cost - 2.0 * f64::EPSILON * cost;
        if better <= self.least { -1.0 } else { better }
    }
}

/// Takes the walks' matches after each wave, and sets the limits of the next.
pub trait Goal {
    fn limits(&self) -> Limits<'_>;

    fn take(&mut self, image: &Image, cost: f64) -> Step;

    /// A wave has ended.
    fn flush(&mut self) -> Step {
        Ok(())
    }

    /// Learns that no match still to come costs less than `cost`.
    fn rule_out_below(&mut self, _cost: f64) -> Step {
        Ok(())
    }
}

fn heed(answer: ControlFlow<()>) -> Step {
    if answer.is_break() { Err(Halt::Stopped) } else { Ok(()) }
}

/// Every match within a budget.
pub struct All<'s> {
    pub budget: f64,
    pub sink: &'s mut dyn Sink,
}

impl Goal for All<'_> {
    fn limits(&self) -> Limits<'_> {
        Limits::up_to(self.budget)
    }

    fn flush(&mut self) -> Step {
        heed(self.sink.flush())
    }

    fn take(&mut self, image: &Image, _cost: f64) -> Step {
        heed(self.sink.take(image))
    }
}

/// The best match for each choice of some template nodes.
pub struct BestOfEach<'s> {
    rows: &'s [usize],
    budget: f64,
    least: f64,
    costs: Costs,
    /// Matches that a later one could still beat.
    held: HashMap<Box<[u32]>, Box<[u32]>>,
    memory: u64,
    sink: &'s mut dyn Sink,
}

impl<'s> BestOfEach<'s> {
    pub fn new(rows: &'s [usize], budget: f64, memory: u64, sink: &'s mut dyn Sink) -> Self {
        let (costs, held) = Default::default();
        Self { rows, budget, least: 0.0, costs, held, memory, sink }
    }

    fn check_memory(&self, nodes: usize) -> Step {
        /// A table's slot at its emptiest, and an allocation's own overhead.
        const ENTRY_BYTES: usize = 96;
        let bytes =
            |entries: usize, nodes: usize| entries * (ENTRY_BYTES + nodes * size_of::<u32>());
        if (bytes(self.costs.len(), self.rows.len()) + bytes(self.held.len(), nodes)) as u64
            <= self.memory
        {
            return Ok(());
        }
        let choices = self.costs.len();
        Err(bad_usage(format!(
            "--distinct has met {choices} choices, and has no room to remember more; raise --memory, or name fewer nodes"
        ))
        .into())
    }
}

impl Goal for BestOfEach<'_> {
    fn limits(&self) -> Limits<'_> {
        Limits {
            budget: self.budget,
            least: self.least,
            key_rows: Some(self.rows),
            costs: Some(&self.costs),
        }
    }

    fn take(&mut self, image: &Image, cost: f64) -> Step {
        if cost > self.limits().of(image) {
            return Ok(());
        }
        let key = key(self.rows, image);
        self.costs.insert(key.clone(), cost);
        if self.limits().after(cost) < 0.0 {
            self.held.remove(&key);
            heed(self.sink.take(image))?;
        } else {
            self.held.insert(key, image.into());
        }
        self.check_memory(image.len())
    }

    fn flush(&mut self) -> Step {
        heed(self.sink.flush())
    }

    fn rule_out_below(&mut self, cost: f64) -> Step {
        self.least = cost;
        let (costs, limits) = (&self.costs, Limits { least: cost, ..Limits::up_to(self.budget) });
        let mut due: Vec<_> =
            self.held.extract_if(|key, _| limits.after(costs[key]) < 0.0).collect();
        due.sort_by(|(a, _), (b, _)| costs[a].total_cmp(&costs[b]).then(a.cmp(b)));
        due.iter().try_for_each(|(_, image)| heed(self.sink.take(image)))?;
        self.flush()
    }
}

/// Ever better matches, until none is left.
pub struct Better<'s> {
    /// The least shortfall of a match so far.
    pub best: f64,
    /// No match that is still to come has less.
    pub least: f64,
    sink: &'s mut dyn Sink,
}

impl<'s> Better<'s> {
    pub fn new(known: Option<f64>, sink: &'s mut dyn Sink) -> Self {
        Self { best: known.unwrap_or(f64::INFINITY), least: 0.0, sink }
    }
}

impl Goal for Better<'_> {
    fn limits(&self) -> Limits<'_> {
        let any = Limits { least: self.least, key_rows: Some(&[]), ..Limits::up_to(f64::MAX) };
        if self.best.is_finite() { Limits { budget: any.after(self.best), ..any } } else { any }
    }

    fn take(&mut self, image: &Image, cost: f64) -> Step {
        if cost <= self.limits().budget {
            self.best = cost;
            // A sink that is full still makes room for a better match.
            let _ = self.sink.take(image);
        }
        Ok(())
    }

    fn rule_out_below(&mut self, cost: f64) -> Step {
        self.least = cost;
        Ok(())
    }
}

/// The matches of the least cost.
pub struct Least {
    pub images: Vec<Vec<u32>>,
    /// Their cost or, while there are none, the most that is of interest.
    pub best: f64,
    /// No match that is still to come costs less.
    pub least: f64,
    most: usize,
}

impl Least {
    pub fn new(known: Option<f64>, most: usize) -> Self {
        Self { images: Vec::new(), best: known.unwrap_or(f64::MAX / 2.0), least: 0.0, most }
    }
}

impl Goal for Least {
    fn limits(&self) -> Limits<'_> {
        Limits::up_to(self.best + slack(self.best))
    }

    fn take(&mut self, image: &Image, cost: f64) -> Step {
        if cost < self.best - slack(self.best) {
            self.best = cost;
            self.images.clear();
        }
        if cost <= self.limits().budget && self.images.len() < self.most {
            self.images.push(image.to_vec());
        }
        let is_enough =
            self.images.len() == self.most && self.best <= self.least + slack(self.least);
        if is_enough { Err(Halt::Stopped) } else { Ok(()) }
    }

    fn rule_out_below(&mut self, cost: f64) -> Step {
        self.least = cost;
        Ok(())
    }
}
