//! Seeds that are short cycles of the template, found whole in the graph.
//!
//! Support sees only trees, so it cannot tell a very noisy copy from its surroundings. But such a
//! copy still keeps a few of its short cycles, and away from hubs those hardly occur by chance.

use std::ops::Range;

use gmmf_ingest::Monitor;
use rayon::prelude::*;

use super::settings::SETTINGS;
use super::support::Support;
use crate::problem::objective::Objective;
use crate::problem::relation::gallop;
use crate::problem::semi_join::{for_each_row, reading_cost};
use crate::problem::surprise::edge_bits;
use crate::problem::terms::ArcId;
use crate::random::mix;
use crate::work::Work;

/// Template nodes with their places, and how promising that is.
pub struct CycleSeed {
    pub pairs: Vec<(usize, u32)>,
    priority: f32,
}

/// Two paths, of one or two arcs each, between the same two template nodes.
struct Cycle([Vec<ArcId>; 2]);

impl Cycle {
    fn length(&self) -> usize {
        self.0[0].len() + self.0[1].len()
    }

    fn cost(&self, objective: &Objective) -> Work {
        let cost = |path: &Vec<ArcId>| {
            let first = &objective[path[0]];
            reading_cost(first.matrix.csr, &objective.problem.nodes[first.from].pool)
        };
        self.0.iter().map(cost).sum()
    }
}

/// The template's cycles of two to four edges, each once, from its first node.
fn template_cycles(objective: &Objective) -> Vec<Cycle> {
    let mut cycles = Vec::new();
    for first in 0..objective.size() {
        let onward =
            |row: usize| objective.arc_ids(row).filter(move |&arc| objective[arc].to > first);
        let longer = |arc: ArcId| onward(objective[arc].to).map(move |next| vec![arc, next]);
        let paths = onward(first).map(|arc| vec![arc]).chain(onward(first).flat_map(longer));
        let mut paths: Vec<_> = paths.take(SETTINGS.most_cycles).collect();
        let end = |path: &Vec<ArcId>| objective[path[path.len() - 1]].to;
        paths.sort_by_key(end);
        for paths in paths.chunk_by(|a, b| end(a) == end(b)) {
            let pairs = (0..paths.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
            let cycle = |(a, b): (usize, usize)| Cycle([paths[a].clone(), paths[b].clone()]);
            // A triangle can be walked round either way, and a path must not meet the other midway.
            let is_new = |Cycle([long, short]): &Cycle| {
                let [left, right] = [long[0], short[0]].map(|arc| objective[arc].to);
                let is_same_edge =
                    objective[long[0]].matrix.key() == objective[short[0]].matrix.key();
                match (long.len(), short.len()) {
                    (1, 1) => !is_same_edge,
                    (2, 1) => left < right,
                    _ => left != right,
                }
            };
            cycles.extend(pairs.map(cycle).filter(is_new).take(SETTINGS.most_cycles));
        }
    }
    cycles
}

/// Up to about `most` places of `path` that begin with `list`: its last node, and the one before.
fn follow(
    objective: &Objective,
    path: &[ArcId],
    list: &[u32],
    most: usize,
    ends: &mut Vec<[u32; 2]>,
) {
    ends.clear();
    let Some(&second) = path.get(1) else { return ends.extend(list.iter().map(|&next| [next; 2])) };
    // Through a hub a cycle is costly to find, and no evidence.
    let longest = most / list.len();
    for &next in list.iter().filter(|_| longest >= list.len().min(SETTINGS.cycle_degree)) {
        let list = objective[second].matrix.row(next).nodes;
        if list.len() <= longest.min(most.isqrt()) {
            ends.extend(list.iter().map(|&last| [last, next]));
        }
    }
}

fn seed(
    objective: &Objective,
    cycle: &Cycle,
    start: u32,
    ends: [[u32; 2]; 2],
) -> Option<CycleSeed> {
    let (mut pairs, mut bits) = (vec![(objective[cycle.0[0][0]].from, start)], 0.0);
    for (path, [last, middle]) in cycle.0.iter().zip(ends) {
        for (arc, [from, to]) in
            path.iter().map(|&arc| &objective[arc]).zip([[start, middle], [middle, last]])
        {
            let back = objective[arc.back].matrix;
            let degrees = [arc.matrix.row(from), back.row(to)].map(|list| list.nodes.len());
            bits +=
                edge_bits(degrees, back.csr.targets.len()) - (back.csr.rows.len() as f64).log2();
            pairs.push((arc.to, to));
        }
    }
    pairs.sort_unstable_by_key(|&(row, node)| (node, row));
    pairs.dedup();
    let shortfall: f64 =
        pairs.iter().map(|&(row, node)| objective.unary_shortfall(row, node)).sum();
    let priority =
        bits as f32 - SETTINGS.seed_shortfall_bits * (shortfall / objective.edge_unit) as f32;
    let is_one_to_one = pairs.windows(2).all(|pair| pair[0].1 != pair[1].1);
    (is_one_to_one && priority.is_finite()).then_some(CycleSeed { pairs, priority })
}

fn keep_best(seeds: &mut Vec<CycleSeed>, count: usize) {
    seeds.sort_by(|a, b| b.priority.total_cmp(&a.priority));
    seeds.truncate(count);
}

/// The least likely places of one cycle.
fn places_of(
    objective: &Objective,
    cycle: &Cycle,
    support: &Support,
    monitor: &dyn Monitor,
) -> Vec<CycleSeed> {
    /// The rows of one task, and the most tasks at once. Waves start small, as a common cycle soon has enough places.
    const TASK_ROWS: usize = 1 << 10;
    const MOST_TASKS: usize = 256;
    let first = &objective[cycle.0[0][0]];
    let mut rows =
        first.matrix.csr.rows_within(objective.problem.nodes[first.from].pool.hull.clone());
    let most =
        (SETTINGS.cycle_work.0 as usize / rows.len().max(1)).max(SETTINGS.cycle_degree.pow(2));
    let rank = |node: u32| (support.bits(first.from, node), mix(0, node.into()));
    let least = least_rank(&first.matrix.csr.rows[rows.clone()], rank);
    let is_tried = |node: u32| least.is_none_or(|least| rank(node) >= least);
    let (mut met, mut tasks) = (Vec::new(), 1);
    while !rows.is_empty() && met.len() < SETTINGS.most_cycle_places && !monitor.should_stop() {
        let room = SETTINGS.most_cycle_places - met.len();
        let task = |number: usize| {
            let start = rows.end.min(rows.start + number * TASK_ROWS);
            places_from(
                objective,
                cycle,
                start..rows.end.min(start + TASK_ROWS),
                most,
                room,
                &is_tried,
            )
        };
        met.extend(
            (0..tasks)
                .into_par_iter()
                .map(task)
                .collect::<Vec<_>>()
                .into_iter()
                .flatten()
                .take(room),
        );
        (rows.start, tasks) = (rows.start + tasks * TASK_ROWS, MOST_TASKS.min(2 * tasks));
    }
    let mut seeds =
        met.par_iter().filter_map(|&(start, ends)| seed(objective, cycle, start, ends)).collect();
    keep_best(&mut seeds, SETTINGS.seeds_per_cycle);
    let commonness = SETTINGS.common_cycle_bits * (met.len() as f32).log2();
    seeds.iter_mut().for_each(|seed| seed.priority -= commonness);
    seeds
}

/// The rank that about `cycle_starts` of `nodes` reach, from a sample. `None` if there are no more than that.
fn least_rank(nodes: &[u32], rank: impl Fn(u32) -> (f32, u64)) -> Option<(f32, u64)> {
    const SAMPLE: usize = 1 << 14;
    if nodes.len() <= SETTINGS.cycle_starts {
        return None;
    }
    let mut sample =
        Vec::from_iter(nodes.iter().step_by(nodes.len() / SAMPLE).map(|&node| rank(node)));
    sample.sort_by(|a, b| b.0.total_cmp(&a.0).then(b.1.cmp(&a.1)));
    Some(sample[sample.len() * SETTINGS.cycle_starts / nodes.len()])
}

/// Up to `room` places that begin in these `rows` of the first path's matrix: the start, and the ends of both paths.
fn places_from(
    objective: &Objective,
    cycle: &Cycle,
    rows: Range<usize>,
    most: usize,
    room: usize,
    is_tried: &impl Fn(u32) -> bool,
) -> Vec<(u32, [[u32; 2]; 2])> {
    let [left, right] = cycle.0.each_ref().map(|path| objective[path[0]].matrix);
    let pool = &objective.problem.nodes[objective[cycle.0[0][0]].from].pool;
    let (mut met, mut cursor, mut ends) = (Vec::new(), 0, [Vec::new(), Vec::new()]);
    for_each_row(left.csr, rows, pool, |index| {
        let start = left.csr.rows[index];
        if !is_tried(start) {
            return;
        }
        cursor = gallop(right.csr.rows, cursor, start);
        if right.csr.rows.get(cursor) != Some(&start) || met.len() == room {
            return;
        }
        let lists = [left.row_at(index).nodes, right.row_at(cursor).nodes];
        (0..2)
            .for_each(|side| follow(objective, &cycle.0[side], lists[side], most, &mut ends[side]));
        ends[1].sort_unstable();
        for &one in &ends[0] {
            let same = &ends[1][ends[1].partition_point(|other| other[0] < one[0])..];
            let same = same.iter().take_while(|other| other[0] == one[0]).take(room - met.len());
            met.extend(same.map(|&other| (start, [one, other])));
        }
    });
    met
}

/// The most promising last.
pub fn cycle_seeds(
    objective: &Objective,
    support: &Support,
    monitor: &dyn Monitor,
) -> Vec<CycleSeed> {
    let mut cycles = template_cycles(objective);
    // A noisy copy is likelier to have kept a shorter cycle.
    cycles.sort_by_cached_key(|cycle| (cycle.length(), cycle.cost(objective)));
    cycles.truncate(SETTINGS.cycles);
    monitor.begin("finding cycles", cycles.len() as u64);
    let search = |cycle: &Cycle| {
        monitor.advance(1);
        places_of(objective, cycle, support, monitor)
    };
    let mut seeds: Vec<_> = cycles.par_iter().with_max_len(1).flat_map_iter(search).collect();
    keep_best(&mut seeds, usize::MAX);
    seeds.reverse();
    seeds
}
