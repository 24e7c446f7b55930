//! Places a template's nodes on the page: stress majorisation, then pushing boxes apart and off edges.

use crate::random::Stream;

pub type Point = [f64; 2];

/// The pixels between the outermost boxes and the edge of the drawing.
pub const MARGIN: f64 = 26.0;

/// Layouts are tried from several starts, for some hundredths of a second in all.
const EFFORT: usize = 400_000;
const MOST_TRIES: usize = 60;
/// A template of up to this many nodes can afford edges that are longer than their labels.
const SMALL: usize = 12;
/// The pixels between boxes side by side, in a small template and in a large one.
const REACH: [f64; 2] = [116.0, 54.0];
/// The pixels between boxes one above the other: as they are aimed for, and at least.
const RISE: f64 = 110.0;
const LEAST_RISE: f64 = 44.0;
/// Separate components count as this many hops apart.
const APART: f64 = 3.0;
/// The side of the square in which nodes start, in hops, and the sweeps after which they have settled.
const START_SIDE: f64 = 4.0;
const SWEEPS: usize = 80;
/// Half of a page's width, in hops.
const HALF_PAGE: f64 = 3.2;
/// A box touches a line that passes this near its centre, in box sizes: about half its diagonal.
const TOUCHING: f64 = 0.7;
/// The rounds that push boxes apart. Only the first ones also push them off edges, so that none end up overlapping.
const PUSHES: usize = 120;
const PUSHES_OFF_EDGES: usize = 80;
const PUSH_PIXELS: f64 = 4.0;
/// With more edges a node than this, no box can be clear of all edges.
const SPARSE: usize = 3;
/// An edge behind a box is as hard to read as this many crossings.
const BEHIND_A_BOX: usize = 4;

/// The positions of the centres of boxes of size `cell`, all positive.
pub fn arrange(count: usize, edges: &[[usize; 2]], cell: Point) -> Vec<Point> {
    let hops = hops(count, edges);
    let mut pairs: Vec<[usize; 2]> =
        edges.iter().map(|&[a, b]| [a.min(b), a.max(b)]).filter(|[a, b]| a != b).collect();
    pairs.sort_unstable();
    pairs.dedup();
    // Each try costs count² a step, and judging it costs edges².
    let tries = (EFFORT / (count * count + pairs.len() * pairs.len())).clamp(1, MOST_TRIES);
    let reach = REACH[usize::from(count > SMALL)];
    let attempt = |seed: usize| {
        let mut points = relax(&hops, seed as u64);
        lay_flat(&mut points);
        points
            .iter_mut()
            .for_each(|point| *point = [point[0] * (cell[0] + reach), point[1] * (cell[1] + RISE)]);
        separate(&mut points, &pairs, cell, reach);
        (if tries > 1 { clutter(&points, &pairs, cell) } else { 0 }, points)
    };
    let mut points = (0..tries)
        .map(attempt)
        .min_by_key(|(clutter, _)| *clutter)
        .map(|(_, points)| points)
        .unwrap_or_default();
    let least =
        [0, 1].map(|axis| points.iter().map(|point| point[axis]).fold(f64::INFINITY, f64::min));
    points.iter_mut().for_each(|point| {
        *point = [0, 1].map(|axis| point[axis] - least[axis] + cell[axis] / 2.0 + MARGIN)
    });
    points
}

/// Shortest paths.
fn hops(count: usize, edges: &[[usize; 2]]) -> Vec<Vec<f64>> {
    let mut neighbours = vec![Vec::new(); count];
    for &[a, b] in edges {
        neighbours[a].push(b);
        neighbours[b].push(a);
    }
    let from = |root: usize| {
        let mut hops = vec![None; count];
        let mut queue = std::collections::VecDeque::from([(root, 0.0)]);
        while let Some((node, distance)) = queue.pop_front() {
            if hops[node].is_none() {
                hops[node] = Some(distance);
                queue.extend(neighbours[node].iter().map(|&next| (next, distance + 1.0)));
            }
        }
        hops.into_iter().map(|hops| hops.unwrap_or(APART)).collect()
    };
    (0..count).map(from).collect()
}

fn relax(hops: &[Vec<f64>], seed: u64) -> Vec<Point> {
    let mut random = Stream::new(seed);
    let mut points: Vec<Point> =
        hops.iter().map(|_| [random.unit() * START_SIDE, random.unit() * START_SIDE]).collect();
    for node in (0..hops.len()).cycle().take(SWEEPS * hops.len()).filter(|_| hops.len() > 1) {
        let (mut sum, mut total) = ([0.0; 2], 0.0);
        for other in (0..hops.len()).filter(|&other| other != node) {
            let ideal = hops[node][other];
            let apart = difference(points[node], points[other]);
            let weight = ideal.powi(-2);
            let length = apart[0].hypot(apart[1]).max(1e-9);
            sum = [0, 1].map(|axis| {
                sum[axis] + weight * (points[other][axis] + ideal * apart[axis] / length)
            });
            total += weight;
        }
        points[node] = sum.map(|sum| sum / total);
    }
    points
}

fn difference(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1]]
}

/// Turns the long axis horizontal, or vertical if it would be wider than a page.
fn lay_flat(points: &mut [Point]) {
    let mean = [0, 1]
        .map(|axis| points.iter().map(|point| point[axis]).sum::<f64>() / points.len() as f64);
    let moment = |a: usize, b: usize| {
        points.iter().map(|point| (point[a] - mean[a]) * (point[b] - mean[b])).sum::<f64>()
    };
    let (sine, cosine) = ((2.0 * moment(0, 1)).atan2(moment(0, 0) - moment(1, 1)) / 2.0).sin_cos();
    points.iter_mut().for_each(|point| {
        let [x, y] = difference(*point, mean);
        *point = [x * cosine + y * sine, y * cosine - x * sine];
    });
    if points.iter().any(|point| point[0].abs() > HALF_PAGE) {
        points.iter_mut().for_each(|point| point.swap(0, 1));
    }
}

/// How far, in box sizes, `point` lies from the line between two others, if its box touches that line.
fn intrusion(point: Point, [a, b]: [Point; 2], cell: Point) -> Option<Point> {
    let [along, offset] = [difference(b, a), difference(point, a)]
        .map(|vector| [vector[0] / cell[0], vector[1] / cell[1]]);
    let share =
        (offset[0] * along[0] + offset[1] * along[1]) / (along[0].powi(2) + along[1].powi(2));
    let away = [0, 1].map(|axis| offset[axis] - share * along[axis]);
    ((0.0..=1.0).contains(&share) && away[0].hypot(away[1]) < TOUCHING).then_some(away)
}

fn separate(points: &mut [Point], edges: &[[usize; 2]], cell: Point, reach: f64) {
    let room = [cell[0] + reach, cell[1] + LEAST_RISE];
    let is_sparse = edges.len() <= SPARSE * points.len();
    for round in 0..PUSHES {
        for &[a, b] in edges.iter().filter(|_| round < PUSHES_OFF_EDGES && is_sparse) {
            for node in (0..points.len()).filter(|&node| node != a && node != b) {
                if let Some(away) = intrusion(points[node], [points[a], points[b]], cell) {
                    let length = away[0].hypot(away[1]).max(1e-9);
                    points[node] =
                        [0, 1].map(|axis| points[node][axis] + PUSH_PIXELS * away[axis] / length);
                }
            }
        }
        for (a, b) in (0..points.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
            let apart = difference(points[a], points[b]);
            let overlap = [0, 1].map(|axis| room[axis] - apart[axis].abs());
            let axis = usize::from(overlap[1] < overlap[0]);
            let push = overlap[axis].max(0.0).copysign(apart[axis]) / 2.0;
            points[a][axis] += push;
            points[b][axis] -= push;
        }
    }
}

/// Edges that cross, and, counting more, edges that pass behind a box.
fn clutter(points: &[Point], edges: &[[usize; 2]], cell: Point) -> usize {
    let side = |[a, b]: [usize; 2], node: usize| {
        let along = difference(points[b], points[a]);
        let offset = difference(points[node], points[a]);
        along[0] * offset[1] - along[1] * offset[0]
    };
    let straddles = |edge, [c, d]: [usize; 2]| side(edge, c) * side(edge, d) < 0.0;
    let flaws = |&edge: &[usize; 2]| {
        let behind = (0..points.len()).filter(|node| {
            !edge.contains(node)
                && intrusion(points[*node], edge.map(|end| points[end]), cell).is_some()
        });
        BEHIND_A_BOX * behind.count()
            + edges
                .iter()
                .filter(|&&other| straddles(edge, other) && straddles(other, edge))
                .count()
    };
    edges.iter().map(flaws).sum()
}
