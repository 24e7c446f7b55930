//! The objective, as a quadratic function of the assignment σ. It is computed nowhere else.
//!
//! ```text
//! f(σ) = constant + Σᵢ Lᵢ(σi) + Σ_edges c · B[σi,σj] + extra · Σ_{i<j} U[σi,σj] + Σ_constraints w · holds(σi,σj)
//! ```
//!
//! Naive padding is the paper's Σ A·B: c is the edge's weight w, and there is no extra-edge term.
//! Centered padding is Σ (2A − J)·(2B − J), multiplied out so that it stays sparse: U counts the
//! layers that join a pair, each costs 2, and c = 2w + 2 gives that back for a template edge.
//! In an undirected store each pair counts twice.

use std::ops::Range;

use gmmf_ingest::internal::NONE;

use super::Problem;
use super::relation::Matrix;
use super::terms::Terms;
use super::unary::Unary;

/// σ: the graph node of each template node, or `NONE` while it has none.
pub type Image = [u32];

/// One direction of a template edge that is not a loop.
pub struct TemplateArc<'p> {
    pub from: usize,
    pub to: usize,
    /// Its rows are nodes for `from`, and its columns nodes for `to`.
    pub matrix: Matrix<'p>,
    pub coefficient: f64,
    /// The coefficient less the extra-edge term that its edge is sure to bring.
    pub net: f64,
    /// The arc of the same edge that runs the other way.
    pub back: usize,
}

impl TemplateArc<'_> {
    /// The most that its edge can add.
    pub fn ceiling(&self) -> f64 {
        self.matrix.ceiling(self.net)
    }
}

/// One end of a constraint.
#[derive(Clone, Copy)]
pub struct ConstraintEnd {
    pub index: usize,
    pub end: usize,
    pub other: usize,
    pub weight: f64,
}

pub struct ExtraEdges<'p> {
    pub matrix: Matrix<'p>,
    pub coefficient: f64,
    /// J has a hollow diagonal, so the paper's relaxed objective also has the term
    /// Σ_{i<j} D[i,j]·⟨Pᵢ,Pⱼ⟩, which is 0 at every assignment. This is D, of size m×m.
    pub collisions: sprs::CsMat<f64>,
}

pub struct Objective<'p> {
    pub problem: &'p Problem<'p>,
    pub unary: Vec<Unary<'p>>,
    /// Sorted by `from`.
    pub arcs: Vec<TemplateArc<'p>>,
    arc_starts: Vec<usize>,
    pub constraint_ends: Vec<Vec<ConstraintEnd>>,
    pub extra: Option<ExtraEdges<'p>>,
    pub constant: f64,
    /// What a typical matched edge adds, which gives heuristics their scale.
    pub edge_unit: f64,
    /// The most that each node can gain, counting its edges in full.
    pub ideal: Vec<f64>,
    /// No assignment scores more.
    pub upper_bound: f64,
}

impl<'p> Objective<'p> {
    /// `epsilon` is for the `--avoid` rows that have none of their own.
    pub fn new(problem: &'p Problem<'p>, lambda: f64, epsilon: f64) -> Self {
        let m = problem.size();
        let Terms { unary, arcs, constraint_ends, extra, constant, edge_unit } =
            Terms::new(problem, lambda, epsilon);
        let arc_starts = (0..=m).map(|node| arcs.partition_point(|arc| arc.from < node)).collect();
        let mut objective = Self {
            problem,
            unary,
            arcs,
            arc_starts,
            constraint_ends,
            extra,
            constant,
            edge_unit,
            ideal: Vec::new(),
            upper_bound: 0.0,
        };
        let pair_ceiling = |node: usize| -> f64 {
            objective
                .arcs_from(node)
                .iter()
                .map(TemplateArc::ceiling)
                .chain(objective.constraint_ends[node].iter().map(|constraint| constraint.weight))
                .sum()
        };
        let ideal = (0..m).map(|node| objective.unary[node].best + pair_ceiling(node)).collect();
        objective.upper_bound = objective.constant
            + (0..m).map(|node| objective.unary[node].best + pair_ceiling(node) / 2.0).sum::<f64>();
        Self { ideal, ..objective }
    }

    /// The number of template nodes, m.
    pub fn size(&self) -> usize {
        self.unary.len()
    }

    #[inline]
    pub fn arc_ids(&self, node: usize) -> Range<usize> {
        self.arc_starts[node]..self.arc_starts[node + 1]
    }

    #[inline]
    pub fn arcs_from(&self, node: usize) -> &[TemplateArc<'p>] {
        &self.arcs[self.arc_ids(node)]
    }

    /// What a constraint adds with `node` at its end, and `other` at the other end.
    pub fn constraint_value(&self, constraint: ConstraintEnd, node: u32, other: u32) -> f64 {
        if node != other
            && self.problem.constraints[constraint.index].holds(constraint.end, node, other)
        {
            constraint.weight
        } else {
            0.0
        }
    }

    /// The terms between `template_node`, put at `node`, and the other nodes that `image` places.
    pub fn pair_gain(&self, template_node: usize, node: u32, image: &Image) -> f64 {
        let placed = |other: usize| {
            image.get(other).copied().filter(|&there| there != NONE && other != template_node)
        };
        let mut gain = 0.0;
        for arc in self.arcs_from(template_node) {
            gain += placed(arc.to)
                .map_or(0.0, |there| arc.coefficient * arc.matrix.row(node).weight_of(there));
        }
        for &constraint in &self.constraint_ends[template_node] {
            gain += placed(constraint.other)
                .map_or(0.0, |there| self.constraint_value(constraint, node, there));
        }
        if let Some(extra) = &self.extra {
            let row = extra.matrix.row(node);
            gain += extra.coefficient
                * (0..image.len())
                    .filter_map(placed)
                    .map(|there| row.weight_of(there))
                    .sum::<f64>();
        }
        gain
    }

    /// The edge and extra-edge terms between two template nodes, were they at these places.
    pub fn pair_term(&self, [a, b]: [usize; 2], [at_a, at_b]: [u32; 2]) -> f64 {
        let arcs = self.arcs_from(a).iter().filter(|arc| arc.to == b);
        arcs.map(|arc| (arc.coefficient, arc.matrix))
            .chain(self.extra.iter().map(|extra| (extra.coefficient, extra.matrix)))
            .map(|(coefficient, matrix)| coefficient * matrix.row(at_a).weight_of(at_b))
            .sum()
    }

    /// The quadratic part of f, over the nodes that `image` places.
    pub fn pair_score(&self, image: &Image) -> f64 {
        let placed = (0..image.len()).filter(|&node| image[node] != NONE);
        placed.map(|node| self.pair_gain(node, image[node], &image[..node])).sum()
    }

    /// The objective f(σ) of a whole assignment.
    pub fn score(&self, image: &Image) -> f64 {
        let linear: f64 =
            self.unary.iter().zip(image).map(|(unary, &node)| unary.value(node)).sum();
        self.constant + linear + self.pair_score(image)
    }

    /// The sizes of all arcs' matrices, added up.
    pub fn entries_and_rows(&self) -> (usize, usize) {
        let matrices = || self.arcs.iter().map(|arc| arc.matrix.csr);
        (matrices().map(|csr| csr.targets.len()).sum(), matrices().map(|csr| csr.rows.len()).sum())
    }

    pub fn is_dense(&self) -> bool {
        self.problem.is_dense(self.entries_and_rows())
    }

    /// Differences below this are rounding error. It lies far below the effect of ε = 1e-10.
    pub fn tolerance(&self) -> f64 {
        2e-15 * (self.upper_bound.abs() + self.constant.abs())
    }

    pub fn is_optimal(&self, score: f64) -> bool {
        score >= self.upper_bound - 100.0 * self.tolerance()
    }
}
