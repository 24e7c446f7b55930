//! The last filters on a case's candidates, which need to know all of its links.

use std::sync::Arc;

use gmmf_ingest::internal::Csr;
use rayon::prelude::*;
use roaring::{MultiOps, RoaringBitmap};

use super::cases::{Case, narrow, present_at};
use super::lists::intersect;
use super::{Meter, Step};
use crate::problem::node_set::NodeSet;
use crate::problem::objective::Objective;
use crate::problem::required::have_distinct_members;
use crate::problem::semi_join::{for_each_row, reading_cost, with_neighbours, within};
use crate::problem::unary::Group;
use crate::work::Work;

/// The rows of a matrix that one task lists triangles from.
const TASK_ROWS: usize = 1 << 12;
/// Where triangles cost more than this for each entry read, nearly every node is in one, and listing them gains nothing.
const TRIANGLE_COST: usize = 32;

/// Drops the candidates that cost more than `spare`, have too few neighbours, or lack a triangle.
/// Returns whether those left all cost the same, or `None` if a template node has none left.
pub fn refine(
    objective: &Objective,
    case: &mut Case,
    spare: f64,
    meter: &Meter,
) -> Step<Option<bool>> {
    let (mut is_uniform, mut changed) = (true, Vec::new());
    for row in 0..objective.size() {
        let (domain, unary) = (&case.domains[row], &objective.unary[row]);
        let excess = |node: u32| objective.unary_shortfall(row, node) - case.costs[row];
        let candidates = &unary.members(Group::Candidates).members;
        let is_one_kind =
            domain.members.is_subset(candidates) || domain.members.is_disjoint(candidates);
        if !(unary.is_two_valued() && is_one_kind && excess(domain.hull.start) <= 0.0) {
            meter.spend(Work::of(domain.len as usize))?;
            let kept: Vec<u32> =
                domain.members.iter().filter(|&node| excess(node) <= spare).collect();
            is_uniform &= kept.iter().all(|&node| excess(node) <= 0.0);
            keep(case, row, NodeSet::of_ascending(&kept), &mut changed);
        }
        for (csr, others) in like_neighbours(objective, case, row) {
            let all = NodeSet::unindexed(
                others.iter().map(|&other| &case.domains[other].members).union(),
            );
            meter.spend(reading_cost(csr, &case.domains[row]))?;
            let kept = with_neighbours(&case.domains[row], csr, &all, [others.len(); 2]);
            keep(case, row, NodeSet::of_ascending(&kept), &mut changed);
        }
        if case.domains[row].len == 0 {
            return Ok(None);
        }
    }
    for (corners, sides) in triangles(objective, case) {
        let Some(sets) = in_triangles(corners.map(|row| &*case.domains[row]), sides, meter)? else {
            break;
        };
        if sets[0].is_empty() {
            return Ok(None);
        }
        corners
            .into_iter()
            .zip(sets)
            .for_each(|(row, set)| keep(case, row, NodeSet::new(set), &mut changed));
    }
    let is_alive = narrow(objective, case, &changed, &[], meter)?
        && have_distinct_members(case.domains.iter().map(Arc::as_ref).collect());
    Ok(is_alive.then_some(is_uniform))
}

fn keep(case: &mut Case, row: usize, kept: NodeSet, changed: &mut Vec<usize>) {
    if kept.len < case.domains[row].len {
        case.domains[row] = Arc::new(kept);
        changed.push(row);
    }
}

/// The sets of two or more neighbours of `row` that it reaches along one matrix and that start from
/// the same candidates. It needs a neighbour of its own for each.
fn like_neighbours<'p>(
    objective: &Objective<'p>,
    case: &Case,
    row: usize,
) -> Vec<(Csr<'p>, Vec<usize>)> {
    let mut sets = Vec::<(Csr, Vec<usize>)>::new();
    for (other, csr) in present_at(objective, case, row) {
        let pool = |row: usize| &objective.problem.nodes[row].pool;
        let is_like = |(known, rows): &&mut (Csr, Vec<usize>)| {
            std::ptr::eq(known.offsets, csr.offsets) && Arc::ptr_eq(pool(rows[0]), pool(other))
        };
        match sets.iter_mut().find(is_like) {
            Some((_, rows)) => rows.extend((!rows.contains(&other)).then_some(other)),
            None => sets.push((csr, vec![other])),
        }
    }
    sets.retain(|(_, rows)| rows.len() > 1);
    sets
}

/// Triangles of the template that cover all its nodes that are in one. Each has its corners, with
/// the smallest domain first, and the matrices from the first to the others and from the second to the third.
fn triangles<'p>(objective: &Objective<'p>, case: &Case) -> Vec<([usize; 3], [Csr<'p>; 3])> {
    let size = |row: usize| case.domains[row].len;
    let between = |a: usize, b: usize| {
        present_at(objective, case, a).find(|(other, _)| *other == b).map(|(_, csr)| csr)
    };
    let mut rows: Vec<usize> = (0..objective.size()).collect();
    rows.sort_by_key(|&row| size(row));
    // A lone triangle would only be listed twice.
    let (mut is_covered, mut found) = (vec![rows.len() <= 3; rows.len()], Vec::new());
    for row in rows {
        let neighbours = || present_at(objective, case, row).map(|(other, _)| other);
        let pairs = neighbours()
            .flat_map(|a| neighbours().filter(move |&b| a < b).map(move |b| [row, a, b]));
        let closed =
            pairs.take_while(|_| !is_covered[row]).filter(|&[_, a, b]| between(a, b).is_some());
        let Some(mut corners) = closed.min_by_key(|corners| corners.map(size).into_iter().min())
        else {
            continue;
        };
        corners.sort_by_key(|&row| size(row));
        corners.iter().for_each(|&row| is_covered[row] = true);
        let [a, b, c] = corners;
        if let [Some(ab), Some(ac), Some(bc)] = [between(a, b), between(a, c), between(b, c)] {
            found.push((corners, [ab, ac, bc]));
        }
    }
    found
}

/// The members of each domain that are a corner of a triangle. `None` if that costs too much to find.
fn in_triangles(
    domains: [&NodeSet; 3],
    [ab, ac, bc]: [Csr; 3],
    meter: &Meter,
) -> Step<Option<[RoaringBitmap; 3]>> {
    let (rows, cost) = (ab.rows_within(domains[0].hull.clone()), reading_cost(ab, domains[0]));
    let [second, third] = [1, 2].map(|corner| domains[corner].for_tests(cost));
    let task = |first: usize| {
        let (mut corners, mut thirds, mut common) =
            ([const { Vec::new() }; 3], Vec::new(), Vec::new());
        let (mut entries, mut read) = (0, 0);
        for_each_row(ab, first..rows.end.min(first + TASK_ROWS), domains[0], |index| {
            let seconds = within(&ab.targets[ab.entries_at(index)], &second.hull);
            entries += seconds.len();
            if read > TRIANGLE_COST * (entries + TASK_ROWS) {
                return read = usize::MAX;
            }
            thirds.clear();
            thirds.extend(
                within(&ac.targets[ac.entries_of(ab.rows[index])], &third.hull)
                    .iter()
                    .filter(|&&node| third.contains(node)),
            );
            common.resize(thirds.len(), 0);
            let before = corners[1].len();
            for &node in seconds
                .iter()
                .filter(|&&node| second.contains(node) && !thirds.is_empty() && thirds != [node])
            {
                let (count, steps) =
                    intersect(&thirds, &bc.targets[bc.entries_of(node)], &mut common);
                read += steps;
                corners[1].extend((count > 0).then_some(node));
                corners[2].extend(&common[..count]);
            }
            let is_corner = corners[1].len() > before;
            corners[0].extend(is_corner.then_some(ab.rows[index]));
        });
        let sets = corners.map(|mut nodes: Vec<u32>| {
            nodes.sort_unstable();
            nodes.dedup();
            RoaringBitmap::from_iter(nodes)
        });
        (read < usize::MAX && !meter.monitor.should_stop())
            .then(|| (sets, Work::of(entries + read)))
    };
    let firsts: Vec<usize> = rows.clone().step_by(TASK_ROWS).collect();
    let parts: Option<Vec<_>> = match domains[0].len as usize > TASK_ROWS {
        true => firsts.into_par_iter().map(task).collect(),
        false => firsts.into_iter().map(task).collect(),
    };
    meter.spend(parts.as_ref().map_or(cost, |parts| parts.iter().map(|(_, work)| *work).sum()))?;
    Ok(parts
        .map(|parts| [0, 1, 2].map(|corner| parts.iter().map(|(sets, _)| &sets[corner]).union())))
}
