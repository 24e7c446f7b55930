//! Starts for dense graphs, by simulated annealing.
//!
//! Where most pairs are joined, one edge is no evidence, and growth has nothing to follow. So all
//! nodes are placed at random, and each in turn is redrawn in proportion to exp(gain / T) while T
//! falls through the point at which the gains freeze: their standard deviation over √(2 ln n).
//!
//! The adjacency lists of the placed nodes are expanded to two bytes a node, which is about what
//! such a list takes anyway. A visit then costs n for each edge of the template node, in vector
//! instructions. Constraints are left to Frank-Wolfe.

use gmmf_ingest::internal::NONE;
use multiversion::multiversion;

use crate::problem::Image;
use crate::problem::objective::Objective;
use crate::problem::relation::Matrix;
use crate::random::Stream;
use crate::search::penalty::Steering;
use crate::search::projection::random_assignment;

/// How often each node is redrawn while the temperature falls.
const SWEEPS: usize = 100;
/// The first and the last temperature, over the freezing point.
const HEAT: [f32; 2] = [1.6, 0.7];
/// Where a reheating ends: so low that even nodes with one edge settle.
const COLD: f32 = 0.05;
/// The freezing point, in typical edges, if no row's gains vary enough to give one.
const USUAL_FREEZING: f32 = 0.25;
/// The steps of L in one typical edge.
const LINEAR_STEPS: f64 = 32.0;

/// A placed node's row of one matrix, in steps of `unit`.
struct DenseRow<'p> {
    matrix: Matrix<'p>,
    unit: f64,
    levels: Vec<i16>,
}

impl<'p> DenseRow<'p> {
    fn new(matrix: Matrix<'p>, places: usize) -> Self {
        let largest = matrix.ceiling(1.0).max(matrix.ceiling(-1.0)).max(f64::MIN_POSITIVE);
        let unit = if matrix.is_unweighted() { 1.0 } else { largest / f64::from(i16::MAX) };
        Self { matrix, unit, levels: vec![0; places] }
    }

    fn fill(&mut self, node: u32) {
        let (list, steps) = (self.matrix.row(node), self.unit.recip());
        self.levels.fill(0);
        if list.is_unweighted() {
            list.nodes.iter().for_each(|&other| self.levels[other as usize] = 1);
        } else {
            for (other, weight) in list.iter() {
                self.levels[other as usize] = (weight * steps) as i16;
            }
        }
        self.levels[node as usize] = 0;
    }
}

/// One part of a node's gain: `factor` times the `dense_row`-th list of the template node `from`.
#[derive(Clone, Copy)]
struct Term {
    from: usize,
    dense_row: usize,
    factor: f32,
    /// Whether the list's levels are 0 or 1.
    is_plain: bool,
}

/// Gains are counted in typical edges.
pub struct Annealer<'a, 'p> {
    objective: &'a Objective<'p>,
    /// For each template node. Under centered padding the first is of the extra edges' matrix.
    dense_rows: Vec<Vec<DenseRow<'p>>>,
    terms: Vec<Vec<Term>>,
    /// The extra-edge term of all placed nodes, and what a level of its matrix adds to that.
    extra: Vec<f32>,
    extra_factor: Option<f32>,
    /// How far L lies below its row's best.
    linear: Vec<Vec<i16>>,
    image: Vec<u32>,
    /// The template node at each place.
    owners: Vec<u32>,
    counts: Vec<i16>,
    gains: Vec<f32>,
    chances: Vec<u32>,
}

impl<'a, 'p> Annealer<'a, 'p> {
    pub fn new(objective: &'a Objective<'p>) -> Self {
        let m = objective.size();
        let places = objective.problem.places() as usize;
        let mut dense_rows: Vec<Vec<DenseRow>> = (0..m).map(|_| Vec::new()).collect();
        let mut term = |from: usize, matrix: Matrix<'p>, coefficient: f64| {
            let own = &mut dense_rows[from];
            let known = own.iter().position(|dense_row| dense_row.matrix.key() == matrix.key());
            let dense_row = known.unwrap_or(own.len());
            own.extend(known.is_none().then(|| DenseRow::new(matrix, places)));
            let factor = (coefficient * own[dense_row].unit / objective.edge_unit) as f32;
            Term { from, dense_row, factor, is_plain: matrix.is_unweighted() }
        };
        let (mut terms, mut extra_factor) = (vec![Vec::new(); m], None);
        if let Some(extra) = &objective.extra {
            // A node has no extra edge to itself, so it takes its own part back.
            for (row, terms) in terms.iter_mut().enumerate() {
                terms.push(term(row, extra.matrix, -extra.coefficient));
                extra_factor = Some(-terms[0].factor);
            }
        }
        for arc in &objective.arcs {
            terms[arc.to].push(term(arc.from, arc.matrix, arc.coefficient));
        }
        terms
            .iter_mut()
            .for_each(|terms| terms.sort_by_key(|term| (term.is_plain, term.factor.to_bits())));
        Self {
            objective,
            dense_rows,
            terms,
            extra: vec![0.0; places],
            extra_factor,
            linear: vec![vec![0; places]; m],
            image: vec![NONE; m],
            owners: vec![NONE; places],
            counts: vec![0; places],
            gains: vec![0.0; places],
            chances: vec![0; places],
        }
    }

    /// Anneals from a random assignment. Soft seeds keep their places until half way.
    pub fn run(
        &mut self,
        steering: Steering,
        random: &mut Stream,
        should_stop: impl Fn() -> bool,
    ) -> Vec<u32> {
        self.reset(steering, &random_assignment(steering, random.bits()));
        self.cool(HEAT, random, should_stop)
    }

    /// Warms `image` to `heat` times the freezing point, and cools it until nothing moves.
    pub fn reheat(
        &mut self,
        image: &Image,
        heat: f32,
        random: &mut Stream,
        should_stop: impl Fn() -> bool,
    ) -> Vec<u32> {
        self.reset(Steering::none(self.objective), image);
        self.cool([heat, COLD], random, should_stop)
    }

    fn cool(
        &mut self,
        [first, last]: [f32; 2],
        random: &mut Stream,
        should_stop: impl Fn() -> bool,
    ) -> Vec<u32> {
        let problem = self.objective.problem;
        let is_soft = |row| problem.soft_seeds.iter().any(|pair| pair.template_node == row);
        let movable: Vec<_> = (0..problem.size())
            .filter(|&row| problem.nodes[row].fixed().is_none())
            .map(|row| (row, if is_soft(row) { SWEEPS / 2 } else { 0 }))
            .collect();
        let freezing = self.freezing_point();
        for sweep in (0..SWEEPS).take_while(|_| !should_stop()) {
            let heat = first + (last - first) * sweep as f32 / SWEEPS as f32;
            for &(row, _) in movable.iter().filter(|(_, first)| sweep >= *first) {
                self.visit(row, heat * freezing, random);
            }
        }
        self.image.clone()
    }

    fn reset(&mut self, steering: Steering, start: &Image) {
        let steps = LINEAR_STEPS / self.objective.edge_unit;
        for (row, levels) in self.linear.iter_mut().enumerate() {
            for (level, node) in levels.iter_mut().zip(0..) {
                *level = (steering.unary_at_start(row, node) * steps) as i16;
            }
        }
        self.owners.fill(NONE);
        self.extra.fill(0.0);
        self.dense_rows.iter_mut().flatten().for_each(|dense_row| dense_row.levels.fill(0));
        self.image.copy_from_slice(start);
        start.iter().enumerate().for_each(|(row, &node)| self.place(row, node));
    }

    /// The median over the rows.
    fn freezing_point(&mut self) -> f32 {
        let rows = 0..self.objective.size();
        let point = |row: usize| {
            self.pair_gains(row);
            let pool = &self.objective.problem.nodes[row].pool;
            let gains = || pool.members.iter().map(|node| self.gains[node as usize]);
            let count = pool.len as f32;
            let mean = gains().sum::<f32>() / count;
            let variance = gains().map(|gain| (gain - mean).powi(2)).sum::<f32>() / count;
            (variance / (2.0 * count.ln())).sqrt()
        };

        let mut points: Vec<f32> = rows.map(point).filter(|point| point.is_normal()).collect();
        points.sort_by(f32::total_cmp);
        points.get(points.len() / 2).copied().unwrap_or(USUAL_FREEZING)
    }

    /// Moves `row` to `node`. Whoever was there must be moved next.
    fn place(&mut self, row: usize, node: u32) {
        let left = std::mem::replace(&mut self.image[row], node) as usize;
        if self.owners[left] == row as u32 {
            self.owners[left] = NONE;
        }
        self.owners[node as usize] = row as u32;
        self.add_extra_edges(row, -1.0);
        self.dense_rows[row].iter_mut().for_each(|dense_row| dense_row.fill(node));
        self.add_extra_edges(row, 1.0);
    }

    fn add_extra_edges(&mut self, row: usize, sign: f32) {
        if let Some(factor) = self.extra_factor {
            add_scaled(&mut self.extra, &self.dense_rows[row][0].levels, sign * factor);
        }
    }

    /// Fills `gains` with the terms between `row`, at each place, and the other nodes.
    fn pair_gains(&mut self, row: usize) {
        self.gains.copy_from_slice(&self.extra);
        let levels = |term: Term| &self.dense_rows[term.from][term.dense_row].levels[..];
        let terms = &self.terms[row];
        let (weighted, plain) = terms.split_at(terms.partition_point(|term| !term.is_plain));
        let (fours, rest) = weighted.as_chunks::<4>();
        for terms in fours {
            add_four_scaled(&mut self.gains, terms.map(|term| (levels(term), term.factor)));
        }
        rest.iter().for_each(|&term| add_scaled(&mut self.gains, levels(term), term.factor));
        // Lists that are worth the same are counted in whole numbers, which is several times as fast.
        let alike = plain.chunk_by(|a, b| a.factor == b.factor);
        for terms in alike.flat_map(|terms| terms.chunks(i16::MAX as usize)) {
            count(&mut self.counts, &Vec::from_iter(terms.iter().copied().map(levels)));
            add_scaled(&mut self.gains, &self.counts, terms[0].factor);
        }
    }

    /// The same, with L.
    fn all_gains(&mut self, row: usize) {
        self.pair_gains(row);
        add_scaled(&mut self.gains, &self.linear[row], 1.0 / LINEAR_STEPS as f32);
    }

    /// One of [`Self::all_gains`].
    fn gain(&self, row: usize, node: u32) -> f32 {
        let node = node as usize;
        let part = |term: &Term| {
            term.factor * f32::from(self.dense_rows[term.from][term.dense_row].levels[node])
        };
        let linear = f32::from(self.linear[row][node]) / LINEAR_STEPS as f32;
        linear + self.extra[node] + self.terms[row].iter().map(part).sum::<f32>()
    }

    /// Redraws the place of `row`. If the place drawn is taken, the two nodes may swap.
    fn visit(&mut self, row: usize, temperature: f32, random: &mut Stream) {
        self.all_gains(row);
        let left = random.bits() % to_chances(&self.gains, temperature, &mut self.chances);
        let here = self.image[row];
        let there = drawn(&self.chances, left);
        let Some(there) = there.map(|node| node as u32).filter(|&node| node != here) else {
            return;
        };
        let allows = |row: usize, node: u32| self.objective.unary[row].value(node).is_finite();
        match self.owners[there as usize] {
            _ if !allows(row, there) => {}
            NONE => self.place(row, there),
            rival => {
                let rival = rival as usize;
                let least = temperature * (random.unit() as f32).ln();
                if allows(rival, here) && self.swap_gain(row, rival) > least {
                    self.place(row, there);
                    self.place(rival, here);
                }
            }
        }
    }

    fn swap_gain(&self, a: usize, b: usize) -> f32 {
        let (at_a, at_b) = (self.image[a], self.image[b]);
        // The gains count the terms between the two twice before the swap, and not at all after.
        let between = |first, second| {
            let arcs = self.objective.arcs_from(a).iter().filter(|arc| arc.to == b);
            let terms = arcs.map(|arc| (arc.coefficient, arc.matrix));
            let extra = self.objective.extra.iter().map(|extra| (extra.coefficient, extra.matrix));
            let value = |(coefficient, matrix): (f64, Matrix)| {
                coefficient * matrix.row(first).weight_of(second)
            };
            (terms.chain(extra).map(value).sum::<f64>() / self.objective.edge_unit) as f32
        };
        let after = self.gain(a, at_b) + self.gain(b, at_a) + between(at_b, at_a);
        after - (self.gain(a, at_a) + self.gain(b, at_b) - between(at_a, at_b))
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn add_scaled(sums: &mut [f32], levels: &[i16], factor: f32) {
    sums.iter_mut().zip(levels).for_each(|(sum, &level)| *sum += factor * f32::from(level));
}

/// Sets `counts` to the sum of `lists`.
#[multiversion(targets("x86_64+avx2"))]
fn count(counts: &mut [i16], lists: &[&[i16]]) {
    counts.fill(0);
    let (fours, rest) = lists.as_chunks::<4>();
    for [a, b, c, d] in fours {
        for (count, (((a, b), c), d)) in counts.iter_mut().zip(a.iter().zip(*b).zip(*c).zip(*d)) {
            *count += (a + b) + (c + d);
        }
    }
    for list in rest {
        counts.iter_mut().zip(*list).for_each(|(count, level)| *count += level);
    }
}

/// With a quarter of the loads and stores of `sums`.
#[multiversion(targets("x86_64+avx2"))]
fn add_four_scaled(sums: &mut [f32], lists: [(&[i16], f32); 4]) {
    let [a, b, c, d] = lists.map(|(levels, factor)| (&levels[..sums.len()], factor));
    for (node, sum) in sums.iter_mut().enumerate() {
        let part = |(levels, factor): (&[i16], f32)| factor * f32::from(levels[node]);
        *sum += (part(a) + part(b)) + (part(c) + part(d));
    }
}

/// Where the running sum of `chances` first exceeds `left`.
fn drawn(chances: &[u32], mut left: u64) -> Option<usize> {
    /// Runs of this many are passed over by their sums, which fit in 32 bits.
    const RUN: usize = 32;
    let mut is_drawn =
        |chance: u32| left.checked_sub(chance.into()).map(|rest| left = rest).is_none();
    let first = RUN * chances.chunks(RUN).position(|run| is_drawn(run.iter().sum()))?;
    Some(first + chances[first..].iter().copied().position(is_drawn)?)
}

/// Sets each chance to about 2²⁴ · exp((gain − the best gain) / T), and returns their sum.
#[multiversion(targets("x86_64+avx2"))]
fn to_chances(gains: &[f32], temperature: f32, chances: &mut [u32]) -> u64 {
    let scale = 256.0 * std::f32::consts::LOG2_E / temperature;
    /// In 256ths of a bit below the best. From here on the chance is 0.
    const FARTHEST: f32 = (25 << 8) as f32;
    /// Adding this leaves a number's whole part in its low bits. Unlike a cast, it takes vector instructions.
    const ROUNDER: f32 = (1 << 23) as f32;
    // These whole numbers have the order of their floats, and their maximum too takes vector instructions.
    let ordered = |bits: i32| bits ^ ((bits >> 31) & i32::MAX);
    let best = gains.iter().fold(i32::MIN, |best, gain| best.max(ordered(gain.to_bits() as i32)));
    let (best, mut sum) = (f32::from_bits(ordered(best) as u32), 0);
    for (chance, gain) in chances.iter_mut().zip(gains) {
        let below = (best - gain) * scale;
        let below = if below < FARTHEST { below } else { FARTHEST };
        let below = (below + ROUNDER).to_bits() & u32::from(u16::MAX);
        *chance = ((512 - (below & 255)) << 15) >> (below >> 8).min(31);
        sum += u64::from(*chance);
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::Problem;
    use crate::problem::chance::Chance;
    use crate::search::tests::instance::{Features, Instance, Shape};
    use crate::{Padding, Silent, Template};

    #[test]
    fn gains_are_the_changes_in_the_objective() {
        for seed in 0..60 {
            let padding = if seed % 2 == 0 { Padding::Centered } else { Padding::Naive };
            let shape = Shape { m: 6, n: 9, padding, seeded: false, features: Features::All };
            let Instance { store, template, options, .. } = &Instance::new(seed, shape);
            // Constraints are left to Frank-Wolfe.
            let template = &Template { conditions: Vec::new(), ..template.clone() };
            let problem = Problem::new(&store.graph, template, options, &Silent).unwrap();
            let chance = Chance::new(&problem);
            let objective = Objective::new(&chance, options.lambda, 0.0);
            let mut annealer = Annealer::new(&objective);
            let image = annealer.run(Steering::none(&objective), &mut Stream::new(seed), || false);
            for (row, node) in (0..6).flat_map(|row| (0..9).map(move |node| (row, node))) {
                let mut changed = image.clone();
                let rival = image.iter().position(|&at| at == node);
                changed[rival.unwrap_or(row)] = image[row];
                changed[row] = node;
                annealer.all_gains(row);
                let gain = match rival {
                    Some(rival) if rival != row => annealer.swap_gain(row, rival),
                    _ => annealer.gains[node as usize] - annealer.gains[image[row] as usize],
                };
                let change = objective.score(&changed) - objective.score(&image);
                let error = f64::from(gain) - change / objective.edge_unit;
                // Its levels have 15 bits, and a required edge's bonus is large.
                let allowed =
                    2.1 / LINEAR_STEPS + 1e-4 * (objective.constant / objective.edge_unit).abs();
                assert!(
                    change.is_infinite() || error.abs() < allowed,
                    "seed {seed}: {image:?} to {changed:?}"
                );
            }
        }
    }

    #[test]
    fn chances_fall_exponentially() {
        let (gains, mut chances) = ([1.0, 3.0, 0.2, -4.0, -1e30], [0; 5]);
        let sum = to_chances(&gains, 2.0, &mut chances);
        assert_eq!(sum, chances.iter().map(|&chance| u64::from(chance)).sum::<u64>());
        for (gain, chance) in gains.into_iter().zip(chances) {
            let exact = ((gain - 3.0) / 2.0).exp() * (1 << 24) as f32;
            assert!((chance as f32 - exact).abs() <= 0.07 * exact, "{chance} for {exact}");
        }
    }
}
