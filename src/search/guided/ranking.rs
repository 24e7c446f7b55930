//! The order in which sketches become starts, so that distinct copies come before variants of one.

use foldhash::{HashMap, HashSet};

use super::growth::Grown;
use crate::problem::objective::Objective;
use crate::random::mix;

/// Of leaders, and of variants.
const KEPT: usize = 256;
/// What a sketch is charged for each node that it borrows from a leader, in edges.
const CHARGE: f64 = 0.5;

/// Which leaders hold each graph node, the first to claim it first.
#[derive(Default)]
struct Claims {
    holders: HashMap<u32, Vec<u32>>,

    /// For each leader: the nodes at hand that it holds, and that it was the first to claim.
    counts: Vec<[u32; 2]>,
}

struct Overlap {
    /// The nodes that any leader holds.
    borrowed: usize,
    /// The most that one leader holds.
    with_one: usize,
    /// Whether two leaders each give a large part. Such a match shows nothing new, and would join
    /// the groups of two copies into one.
    is_stitched: bool,
}

impl Claims {
    fn add(&mut self, nodes: &[u32]) {
        let leader = self.counts.len() as u32;
        nodes.iter().for_each(|&node| self.holders.entry(node).or_default().push(leader));
        self.counts.push([0; 2]);
    }

    fn overlap(&mut self, nodes: &[u32]) -> Overlap {
        self.counts.fill([0; 2]);
        let (mut borrowed, mut with_one, mut large_parts) = (0, 0, 0);
        let large = nodes.len().div_ceil(6).max(3) as u32;
        for holders in nodes.iter().filter_map(|node| self.holders.get(node)) {
            for &holder in holders {
                let [held, _] = &mut self.counts[holder as usize];
                *held += 1;
                with_one = with_one.max(*held as usize);
            }
            let [_, claimed] = &mut self.counts[holders[0] as usize];
            *claimed += 1;
            large_parts += u32::from(*claimed == large);
            borrowed += 1;
        }
        Overlap { borrowed, with_one, is_stitched: large_parts >= 2 }
    }
}

/// Orders `sketches`, drops the worst, and returns the scores of the leaders, best first.
///
/// A leader shares at most half its nodes with any earlier leader, and with any of the node sets
/// that are `used` already. Leaders come first, but every fourth place may go to a better sketch
/// that is none, as copies can overlap.
pub fn rank(objective: &Objective, sketches: &mut Vec<Grown>, used: &[Vec<u32>]) -> Vec<f64> {
    let (mut claims, mut seen) = (Claims::default(), HashSet::default());
    used.iter().for_each(|nodes| claims.add(nodes));
    let node_sum = |sketch: &Grown| {
        sketch.image.iter().fold(0u64, |sum, &node| sum.wrapping_add(mix(0, node.into())))
    };
    sketches.sort_by(|a, b| b.score.total_cmp(&a.score));
    sketches.retain(|sketch| seen.insert((node_sum(sketch), sketch.score.to_bits())));
    // The charge puts a weak copy before a better match that is stitched from it and a strong one.
    // Charges only grow, so one that is out of date is still a bound.
    let mut queue: Vec<(f64, Grown)> =
        sketches.drain(..).rev().map(|sketch| (sketch.score, sketch)).collect();
    let (mut leaders, mut variants) = (Vec::new(), Vec::new());
    while let Some((bound, sketch)) = queue.pop() {
        let nodes = objective.problem.own_nodes(&sketch.image);
        let overlap = claims.overlap(&nodes);
        let charged = sketch.score - CHARGE * objective.edge_unit * overlap.borrowed as f64;
        if 2 * overlap.with_one > nodes.len() {
            variants.push((sketch, nodes));
        } else if charged < bound {
            queue.insert(queue.partition_point(|(other, _)| *other < charged), (charged, sketch));
        } else if leaders.len() < KEPT && (!overlap.is_stitched || leaders.is_empty()) {
            claims.add(&nodes);
            leaders.push(sketch);
        }
    }
    variants.sort_by(|a, b| b.0.score.total_cmp(&a.0.score));
    let mut scores: Vec<f64> = leaders.iter().map(|sketch| sketch.score).collect();
    scores.sort_by(|a, b| b.total_cmp(a));
    let variants = variants
        .into_iter()
        .filter(|(_, nodes)| !claims.overlap(nodes).is_stitched)
        .map(|(sketch, _)| sketch);
    let mut leaders = leaders.into_iter().peekable();
    let mut variants = variants.take(KEPT).peekable();
    loop {
        let is_due = |variant: &Grown| {
            leaders
                .peek()
                .is_none_or(|leader| sketches.len() % 4 == 3 && variant.score > leader.score)
        };
        match variants.next_if(is_due).or_else(|| leaders.next()) {
            Some(sketch) => sketches.push(sketch),
            None => return scores,
        }
    }
}
