//! Which messages belief propagation sends, and when.

use std::cmp::Reverse;

use super::settings::SETTINGS;
use crate::problem::objective::Objective;
use crate::problem::terms::{ArcId, TemplateArc};

/// A template node, and the arcs along which it sends.
pub struct Sending {
    pub row: usize,
    pub arcs: Vec<ArcId>,
}

/// Steps, each of nodes that send together.
pub fn schedule(objective: &Objective, sweeps: usize) -> Vec<Vec<Sending>> {
    // A leaf is placed last, by its one edge, so nothing needs to be known about its candidates.
    // Where most nodes are neighbours, a message would cost much and say nothing.
    let listened_to = |&arc: &ArcId| {
        let TemplateArc { to, matrix, .. } = &objective[arc];
        let size = (matrix.csr.targets.len(), matrix.csr.rows.len());
        !objective.is_leaf(*to) && !objective.problem.is_dense(size)
    };
    let sending = |row| Sending { row, arcs: objective.arc_ids(row).filter(listened_to).collect() };
    let step = |rows: Vec<usize>| rows.into_iter().map(sending).collect();
    let mut steps: Vec<Vec<Sending>> = senders(objective, sweeps).into_iter().map(step).collect();
    drop_repeated(objective, &mut steps);
    drop_unread(objective, &mut steps);
    let entries = |&arc: &ArcId| objective[arc].matrix.csr.targets.len();
    for step in &mut steps {
        step.retain(|sending| !sending.arcs.is_empty());
        // The costliest first, so that the threads end together.
        step.sort_by_key(|sending| Reverse(sending.arcs.iter().map(entries).sum::<usize>()));
    }
    steps
}

/// Nodes that send together are not adjacent, so each hears the latest news, and a sweep carries
/// it several hops. Leaves hear nothing, so they send once. With no sweep, all send at once.
fn senders(objective: &Objective, sweeps: usize) -> Vec<Vec<usize>> {
    if sweeps == 0 {
        return vec![(0..objective.size()).collect()];
    }
    let (leaves, mut inner): (Vec<usize>, Vec<usize>) =
        (0..objective.size()).partition(|&row| objective.is_leaf(row));
    inner.sort_by_key(|&row| objective.arcs_from(row).len());
    let mut colours: Vec<Vec<usize>> = Vec::new();
    for row in inner {
        let is_free = |colour: &&mut Vec<usize>| {
            objective.arcs_from(row).iter().all(|arc| !colour.contains(&arc.to))
        };
        match colours.iter_mut().find(is_free) {
            Some(colour) => colour.push(row),
            None => colours.push(vec![row]),
        }
    }
    let are_all_adjacent = colours.iter().all(|colour| colour.len() == 1);
    let sweeps = if are_all_adjacent && colours.len() <= SETTINGS.swept_once { 1 } else { sweeps };
    [leaves].into_iter().chain(std::iter::repeat_n(colours, sweeps).flatten()).collect()
}

/// The arcs out of the same node as `arc`, but for itself.
fn siblings(objective: &Objective, arc: ArcId) -> impl Iterator<Item = ArcId> {
    objective.arc_ids(objective[arc].from).filter(move |&other| other != arc)
}

/// Drops each message whose sender has heard nothing new from elsewhere since it last sent it.
fn drop_repeated(objective: &Objective, steps: &mut [Vec<Sending>]) {
    let mut has_news = vec![true; objective.arcs.len()];
    for Sending { arcs, .. } in steps.iter_mut().flatten() {
        arcs.retain(|arc| std::mem::take(&mut has_news[arc.index()]));
        let onward = arcs.iter().flat_map(|&arc| siblings(objective, objective[arc].back));
        onward.for_each(|arc| has_news[arc.index()] = true);
    }
}

/// Drops each message that a later one replaces before anything has been made of it.
fn drop_unread(objective: &Objective, steps: &mut [Vec<Sending>]) {
    let mut is_read = vec![true; objective.arcs.len()];
    for Sending { arcs, .. } in steps.iter_mut().flatten().rev() {
        arcs.retain(|arc| std::mem::take(&mut is_read[arc.index()]));
        let heard = arcs.iter().flat_map(|&arc| siblings(objective, arc));
        heard.for_each(|arc| is_read[objective[arc].back.index()] = true);
    }
}
