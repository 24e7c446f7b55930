//! Runs walks on all threads, so that the order of the matches does not depend on them.
//!
//! In each wave every walk does a fixed amount of work, and then their matches are handed on in the
//! order of the walks. So no more than one wave's matches are ever held.

use rayon::prelude::*;

use super::candidates::CandidateGraph;
use super::goals::Goal;
use super::walk::Walk;
use super::{Meter, Step};
use crate::work::Work;

/// Enough for the threads of a large machine. The walks of a wave hold at most 8 MiB of matches.
const WALKS: usize = 64;
/// About a tenth of a millisecond, which outweighs handing a walk to a thread.
const QUOTA: Work = Work(1 << 15);

pub fn run(graph: &CandidateGraph, goal: &mut dyn Goal, meter: &Meter) -> Step {
    let mut walks = vec![Walk::new(graph, goal.limits())];
    while !walks.is_empty() {
        let limits = goal.limits();
        let batches: Vec<_> = walks.par_iter_mut().map(|walk| walk.run(limits, QUOTA)).collect();
        graph.check()?;
        for batch in &batches {
            let images = batch.nodes.chunks(graph.domains.len());
            images.zip(&batch.costs).try_for_each(|(image, &cost)| goal.take(image, cost))?;
            meter.advance(batch.share * graph.case.share);
        }
        goal.flush()?;
        walks.retain(|walk| !walk.is_done());
        meter.spend(batches.iter().map(|batch| batch.work).sum())?;
        for index in 0..walks.len() {
            if walks.len() < WALKS {
                let other = walks[index].split();
                walks.extend(other);
            }
        }
    }
    Ok(())
}
