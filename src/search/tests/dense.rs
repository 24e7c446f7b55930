//! The paper's algorithm on plain dense matrices, sharing no code with the solver.

use super::instance::{Edge, Instance};
use crate::{Objective, Padding};

pub type Matrix = Vec<Vec<f64>>;

pub fn matrix(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Matrix {
    (0..rows).map(|row| (0..columns).map(|column| entry(row, column)).collect()).collect()
}

fn product(a: &Matrix, b: &Matrix) -> Matrix {
    matrix(a.len(), b[0].len(), |row, column| {
        a[row].iter().zip(b).map(|(left, right)| left * right[column]).sum()
    })
}

fn transpose(a: &Matrix) -> Matrix {
    matrix(a[0].len(), a.len(), |row, column| a[column][row])
}

pub fn inner(a: &Matrix, b: &Matrix) -> f64 {
    a.iter().flatten().zip(b.iter().flatten()).map(|(a, b)| a * b).sum()
}

/// γ·P + (1 − γ)·Q.
pub fn blend(keep: f64, p: &Matrix, q: &Matrix) -> Matrix {
    matrix(p.len(), p[0].len(), |row, column| keep * p[row][column] + (1.0 - keep) * q[row][column])
}

/// The greatest total of an assignment on the full matrix, by another crate's solver.
pub fn best_total(values: &Matrix) -> f64 {
    let (rows, columns) =
        lsap::solve(values.len(), values[0].len(), &values.concat(), true).unwrap();
    rows.iter().zip(columns).map(|(&row, column)| values[row][column]).sum()
}

/// Each edge of a matrix of 0 and 1 becomes `factor` times −log₂ of its chance.
fn in_bits(b: &Matrix, factor: f64) -> Matrix {
    let sums = |b: &Matrix| Vec::from_iter(b.iter().map(|row| row.iter().sum::<f64>()));
    let (leaving, entering) = (sums(b), sums(&transpose(b)));
    let edges: f64 = leaving.iter().sum();
    matrix(b.len(), b.len(), |from, to| {
        let chance = 1.0 - (-leaving[from] * entering[to] / edges).exp();
        if b[from][to] == 0.0 { 0.0 } else { -factor * chance.log2() }
    })
}

pub struct Dense {
    /// The padded A and B of each layer, with hollow diagonals.
    layers: Vec<(Matrix, Matrix)>,
    /// λ·S.
    pub similarity: Matrix,
    /// What the diagonals add to each cell.
    loops: Matrix,
    /// Centered padding charges for each template loop, and a loop in the graph pays that back twice.
    constant: f64,
}

impl Dense {
    pub fn new(instance: &Instance) -> Self {
        let m = instance.shape.m;
        let n = instance.shape.n;
        let centered = instance.shape.padding == Padding::Centered;
        let adjacency = |edges: &[Edge], size: usize, layer: usize, weighted: bool| {
            let mut entries = vec![vec![0.0; size]; size];
            for edge in edges.iter().filter(|edge| edge.layer == layer) {
                let entry = if weighted { entries[edge.from][edge.to] + edge.weight } else { 1.0 };
                entries[edge.from][edge.to] = entry;
                if !instance.directed {
                    entries[edge.to][edge.from] = entry;
                }
            }
            entries
        };
        let (mut layers, mut loops) = (Vec::new(), vec![vec![0.0; n]; m]);
        for layer in 0..instance.layers {
            let a = adjacency(&instance.template_edges, m, layer, true);
            let mut b = adjacency(&instance.graph_edges, n, layer, instance.options.weighted);
            if instance.options.objective == Objective::Surprise {
                // An undirected edge is in the matrices twice, and its bits count once.
                b = in_bits(&b, if instance.directed { 1.0 } else { 0.5 });
            }
            for (row, node) in (0..m).flat_map(|row| (0..n).map(move |node| (row, node))) {
                let (wanted, present) = (a[row][row], b[node][node]);
                let once = match centered {
                    false => wanted * present,
                    true if wanted > 0.0 => 2.0 * wanted * present,
                    true => -2.0 * present,
                };
                loops[row][node] += if instance.directed { once } else { 2.0 * once };
            }
            let pad = |entries: &Matrix| {
                let padded = |entry: f64| if centered && entry == 0.0 { -1.0 } else { entry };
                matrix(entries.len(), entries.len(), |row, column| {
                    if row == column { 0.0 } else { padded(entries[row][column]) }
                })
            };
            layers.push((pad(&a), pad(&b)));
        }
        let looped: f64 = instance
            .template_edges
            .iter()
            .filter(|edge| centered && edge.from == edge.to)
            .map(|edge| edge.weight)
            .sum();
        let constant = -looped * if instance.directed { 1.0 } else { 2.0 };
        Self {
            layers,
            constant,
            similarity: matrix(m, n, |row, node| {
                instance.options.lambda * instance.similarity[row][node]
            }),
            loops,
        }
    }

    /// Σ tr(Aᵀ P B Pᵀ) + λ tr(S Pᵀ).
    pub fn objective(&self, p: &Matrix) -> f64 {
        let quadratic: f64 = self
            .layers
            .iter()
            .map(|(a, b)| inner(a, &product(&product(p, b), &transpose(p))))
            .sum();
        self.constant + quadratic + inner(&self.similarity, p) + inner(&self.loops, p)
    }

    /// Σ (Aᵀ P B + A P Bᵀ) + λS.
    pub fn gradient(&self, p: &Matrix) -> Matrix {
        let terms = |(a, b): &(Matrix, Matrix)| {
            [product(&product(&transpose(a), p), b), product(&product(a, p), &transpose(b))]
        };
        let terms: Vec<Matrix> = self
            .layers
            .iter()
            .flat_map(terms)
            .chain([self.similarity.clone(), self.loops.clone()])
            .collect();
        matrix(p.len(), p[0].len(), |row, column| terms.iter().map(|term| term[row][column]).sum())
    }

    /// The best γ, from the parabola through three points, and how sharply that bends.
    pub fn line_search(&self, p: &Matrix, q: &Matrix) -> (f64, f64) {
        let [at_q, halfway, at_p] = [0.0, 0.5, 1.0].map(|keep| self.objective(&blend(keep, p, q)));
        let curvature = 2.0 * (at_p + at_q - 2.0 * halfway);
        let peak = (-(at_p - at_q - curvature) / (2.0 * curvature)).clamp(0.0, 1.0);
        (if curvature < -1e-9 { peak } else { f64::from(at_p >= at_q) }, curvature)
    }
}
