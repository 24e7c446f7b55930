//! What the complete search can settle for a `match`: all of the closest matches, and a proof of the best.

use std::ops::ControlFlow;

use foldhash::HashSet;
use gmmf_ingest::{Monitor, Result};

use crate::options::MatchOptions;
use crate::problem::objective::Objective;
use crate::results::{Best, rounded};
use crate::search::Sink;
use crate::search::complete::{CompleteSearch, Question, is_out_of_reach};
use crate::work::Work;

/// What the listing and the proof may each spend unasked: about a hundredth of a second,
const LEAST_ALLOWANCE: Work = Work(4_000_000);
/// and this part of what the guided search spent.
const ALLOWANCE_SHARE: u64 = 4;
/// Support knows nothing of joint conditions, so where they are what sets a copy apart, only the
/// complete search is sure to find it. It may then also spend this much for each entry of the relations,
const JOINT_PASSES: u64 = 16;
/// up to this, which is under half a second.
const MOST_JOINT_ALLOWANCE: Work = Work(128_000_000);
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

fn allowance(work: Work) -> Work {
    LEAST_ALLOWANCE + work.over(ALLOWANCE_SHARE)
}

impl Settled {
    /// Whether it is cheap to show that nothing scores above `image`. An error counts as no proof
    /// here, and is left for [`Self::cheaply`] to meet and report.
    pub fn try_to_prove(
        &mut self,
        objective: &Objective,
        image: &[u32],
        work: Work,
        monitor: &dyn Monitor,
    ) -> bool {
        let (allowance, known) = (allowance(work), objective.shortfall(image));
        if is_out_of_reach(objective, allowance) || !objective.problem.has_required(image) {
            return false;
        }
        let mut better = AtMost { images: Vec::new(), most: 0 };
        let least =
            CompleteSearch::new(objective, allowance, monitor).prove(Some(known), &mut better);
        let is_proved = least.is_ok_and(|least| rounded(known) <= rounded(least));
        self.least_shortfall = if is_proved { known } else { 0.0 };
        is_proved
    }

    /// Settles what is cheap beside a guided search that did so much `work`.
    pub fn cheaply(
        &mut self,
        objective: &Objective,
        options: &MatchOptions,
        work: Work,
        best: &mut Best,
        monitor: &dyn Monitor,
    ) -> Result<()> {
        let allowance = allowance(work);
        let has_joints = !objective.problem.joints.all.is_empty();
        let passes = Work::of(objective.entries_and_rows().0).times(JOINT_PASSES);
        let for_listing =
            allowance + if has_joints { passes.min(MOST_JOINT_ALLOWANCE) } else { Work::NONE };
        if is_out_of_reach(objective, for_listing) {
            return Ok(());
        }
        // Weights and unmatched nodes are no part of what `enumerate` defines.
        if !options.weighted && objective.size() <= objective.problem.graph.node_count() as usize {
            let edits = Objective::of_edits(objective.problem);
            let search = CompleteSearch::new(&edits, for_listing, monitor);
            self.list_closest(&edits, &search, options.most_matches(), best)?;
            if has_joints && self.listed_within == Some(0.0) {
                self.list_near_misses(&edits, &search, best)?;
            }
        }
        self.prove(objective, allowance, best, monitor)
    }

    /// Lists the matches within one edit too, if they are few.
    fn list_near_misses(
        &mut self,
        edits: &Objective,
        search: &CompleteSearch,
        best: &mut Best,
    ) -> Result<()> {
        let mut found = AtMost { images: Vec::new(), most: best.room().min(FEW) };
        if search.list(Question::within_edits(edits, 1.0), &mut found)? {
            found.images.iter().for_each(|image| _ = best.take(image));
            self.listed_within = Some(1.0);
        }
        Ok(())
    }

    fn list_closest(
        &mut self,
        edits: &Objective,
        search: &CompleteSearch,
        most: usize,
        best: &mut Best,
    ) -> Result<()> {
        let known = best.images().map(|image| edits.shortfall(image)).reduce(f64::min);
        let closest = search.closest(known, most.saturating_add(1))?;
        let (images, distance) = (&closest.images, rounded(edits.least_edits() + closest.least));
        self.no_exact_copy = distance > 0.0;
        let inner: Vec<usize> = (0..edits.size()).filter(|&row| !edits.is_leaf(row)).collect();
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

/// The sink that gives up once there are more matches than it keeps.
struct AtMost {
    images: Vec<Vec<u32>>,
    most: usize,
}

impl Sink for AtMost {
    fn take(&mut self, image: &[u32]) -> ControlFlow<()> {
        self.images.push(image.to_vec());
        if self.images.len() > self.most {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }
}
