//! What the complete search can settle for a `match`: all of the closest matches, and a proof of the best.

use foldhash::HashSet;
use gmmf_ingest::{Monitor, Result};

use crate::options::MatchOptions;
use crate::problem::objective::Objective;
use crate::results::{Best, rounded};
use crate::search::Sink;
use crate::search::complete::{CompleteSearch, is_out_of_reach};
use crate::work::Work;

/// What the listing and the proof may each spend unasked: about a hundredth of a second,
const LEAST_ALLOWANCE: Work = Work(4_000_000);
/// and this part of what the guided search spent.
const ALLOWANCE_SHARE: u64 = 4;
/// So many matches are listed even if they differ only in their leaves,
const FEW: usize = 100;
/// and more only if there are at most this many for each choice of the other nodes. Otherwise the
/// leaves of one copy would bury all the other copies.
const VARIANTS: usize = 4;

/// What has been shown to hold.
#[derive(Clone, Copy, Default)]
pub struct Settled {
    pub no_exact_copy: bool,
    /// Every match within this edit distance has gone to the sink.
    pub listed_within: Option<f64>,
    /// Whether there are more of the closest matches than the sink has room for.
    pub is_capped: bool,
    /// No match has a smaller shortfall.
    pub least_shortfall: f64,
}

impl Settled {
    /// Settles what is cheap beside a guided search that did so much `work`.
    pub fn cheaply(
        objective: &Objective,
        options: &MatchOptions,
        work: Work,
        best: &mut Best,
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        let (mut settled, allowance) =
            (Self::default(), LEAST_ALLOWANCE + work.over(ALLOWANCE_SHARE));
        if is_out_of_reach(objective, allowance) {
            return Ok(settled);
        }
        // Weights and unmatched nodes are no part of what `enumerate` defines.
        if !options.weighted && objective.size() <= objective.problem.graph.node_count() as usize {
            settled.list_closest(objective, options.most_matches(), allowance, best, monitor)?;
        }
        settled.prove(objective, allowance, best, monitor).map(|()| settled)
    }

    fn list_closest(
        &mut self,
        objective: &Objective,
        most: usize,
        allowance: Work,
        best: &mut Best,
        monitor: &dyn Monitor,
    ) -> Result<()> {
        let edits = Objective::of_edits(objective.problem);
        let known = best.images().map(|image| edits.shortfall(image)).reduce(f64::min);
        let closest = CompleteSearch::new(&edits, allowance, monitor)
            .closest(known, most.saturating_add(1))?;
        let (images, distance) = (&closest.images, rounded(edits.least_edits() + closest.least));
        self.no_exact_copy = distance > 0.0;
        let inner: Vec<usize> =
            (0..objective.size()).filter(|&row| !objective.is_leaf(row)).collect();
        let cores = images.iter().map(|image| Vec::from_iter(inner.iter().map(|&row| image[row])));
        let is_wanted = images.len() <= FEW.max(VARIANTS * HashSet::from_iter(cores).len());
        images
            .iter()
            .take(if is_wanted { images.len() } else { 1 })
            .for_each(|image| _ = best.take(image));
        self.is_capped = is_wanted && images.len() > most;
        self.listed_within =
            (is_wanted && closest.is_all && !images.is_empty()).then_some(distance);
        Ok(())
    }

    /// Looks for a better match than the best, until none can be or the allowance is spent.
    pub fn prove(
        &mut self,
        objective: &Objective,
        allowance: Work,
        best: &mut Best,
        monitor: &dyn Monitor,
    ) -> Result<()> {
        if !self.proves(best) {
            let search = CompleteSearch::new(objective, allowance, monitor);
            self.least_shortfall =
                self.least_shortfall.max(search.prove(best.least_shortfall(), best)?);
        }
        Ok(())
    }

    /// Whether nothing scores above the best match or, if there is none, whether none exists.
    pub fn proves(&self, best: &Best) -> bool {
        rounded(best.least_shortfall().unwrap_or(f64::INFINITY)) <= rounded(self.least_shortfall)
    }
}
