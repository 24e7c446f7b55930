//! The objective of an assignment σ. It is computed nowhere else.
//!
//! ```text
//! f(σ) = constant + Σᵢ Lᵢ(σi) + Σ_links c · B[σi,σj] + extra · Σ_{i<j} U[σi,σj] + Σ_constraints w · holds(σi,σj)
//!        − the loss by joint conditions
//! ```
//!
//! All but the last term is quadratic, which is what Frank-Wolfe relaxes.
//!
//! Naive padding is the paper's Σ A·B: c is the edge's weight w, and there is no extra-edge term.
//! Centered padding is Σ (2A − J)·(2B − J), multiplied out so that it stays sparse: U counts the
//! layers that join a pair, each costs 2, and c = 2w + 2 gives that back for a template edge.
//! In an undirected store each pair counts twice. The surprise objective is naive padding with each
//! entry of B multiplied by its edge's bits, and with each pair counted once.
//!
//! There are two views of it. A *gain* is what a node adds at a place. A *shortfall* is how far
//! that lies below the most that its terms can add. It is summed term by term, so it stays exact
//! where a large λ would round a missing edge out of f.

use std::ops::{Index, Range};

use gmmf_ingest::internal::NONE;

use super::chance::Chance;
use super::joint::Loss;
use super::terms::{ArcId, ConstraintEnd, ExtraEdges, Rates, ScoredLink, TemplateArc, Terms};
use super::unary::Unary;
use super::{Image, Problem};

pub struct Objective<'p> {
    pub problem: &'p Problem<'p>,
    pub unary: Vec<Unary<'p>>,
    /// Sorted by `from`.
    pub arcs: Vec<TemplateArc<'p>>,
    arc_starts: Vec<usize>,
    /// The links that are not loops.
    pub links: Vec<ScoredLink<'p>>,
    /// For each template node: those links, each with the end that is at it.
    link_ends: Vec<Vec<(usize, usize)>>,
    pub constraint_ends: Vec<Vec<ConstraintEnd>>,
    pub extra: Option<ExtraEdges<'p>>,
    pub constant: f64,
    /// What a typical matched edge adds, which gives heuristics their scale.
    pub edge_unit: f64,
    /// The most that each node can gain, counting its edges in full.
    pub ideal: Vec<f64>,
    /// No assignment scores more.
    pub upper_bound: f64,
    /// What a required part is worth. No match that has them all falls short by as much.
    bonus: f64,
    /// The most that the terms between nodes can add.
    pair_ceiling: f64,
}

impl<'p> Index<ArcId> for Objective<'p> {
    type Output = TemplateArc<'p>;

    #[inline]
    fn index(&self, id: ArcId) -> &TemplateArc<'p> {
        &self.arcs[id.index()]
    }
}

/// How far `value` lies below `ceiling`, with rounding error taken for none.
#[inline]
fn below(ceiling: f64, value: f64) -> f64 {
    let gap = ceiling - value;
    if gap <= 4.0 * f64::EPSILON * ceiling.abs() { 0.0 } else { gap }
}

fn placed(image: &Image) -> impl Iterator<Item = (usize, u32)> {
    image.iter().copied().enumerate().filter(|&(_, node)| node != NONE)
}

impl<'p> Objective<'p> {
    /// `epsilon` is for the `--avoid` rows that have none of their own.
    pub fn new(chance: &'p Chance<'p>, lambda: f64, epsilon: f64) -> Self {
        Self::with_rates(chance.problem, Rates::of_objective(chance, lambda, epsilon))
    }

    /// The objective whose shortfall, with [`Self::least_edits`], is the edit distance. The problem
    /// must not be weighted. It has no bonus for required edges.
    pub fn of_edits(problem: &'p Problem<'p>) -> Self {
        Self::with_rates(problem, Rates::of_edits(problem))
    }

    /// For the objective of edits: the edit distance that every match has, as nothing in the graph
    /// fits some part of the template in full.
    pub fn least_edits(&self) -> f64 {
        let template = self.problem.template;
        let mut perfect: Vec<f64> = template.nodes.iter().map(|node| node.weight).collect();
        template
            .edges
            .iter()
            .filter(|edge| edge.is_loop())
            .for_each(|edge| perfect[edge.ends[0]] += edge.weight);
        let nodes =
            perfect.iter().zip(&self.unary).map(|(&perfect, unary)| below(perfect, unary.best));
        let link = |scored: &ScoredLink| {
            below(
                scored.link.edges.iter().map(|&edge| template.edges[edge].weight).sum(),
                scored.ceiling(),
            )
        };
        nodes.chain(self.links.iter().map(link)).sum()
    }

    fn with_rates(problem: &'p Problem<'p>, rates: Rates<'p>) -> Self {
        let m = problem.size();
        let Terms { unary, arcs, links, constraint_ends, extra, constant, edge_unit, bonus } =
            Terms::new(problem, rates);
        let arc_starts: Vec<_> =
            (0..=m).map(|row| arcs.partition_point(|arc| arc.from < row)).collect();
        let ceiling = |row: usize| -> f64 {
            let arcs = arcs[arc_starts[row]..arc_starts[row + 1]].iter().map(TemplateArc::ceiling);
            arcs.chain(constraint_ends[row].iter().map(|constraint| constraint.weight)).sum()
        };
        let ideal = (0..m).map(|row| unary[row].best + ceiling(row)).collect();
        let pair_ceiling = (0..m).map(ceiling).sum::<f64>() / 2.0;
        let upper_bound = constant + unary.iter().map(|row| row.best).sum::<f64>() + pair_ceiling;
        let mut link_ends = vec![Vec::new(); m];
        for (index, scored) in links.iter().enumerate() {
            (0..2).for_each(|side| link_ends[scored.link.ends[side]].push((index, side)));
        }
        Self {
            problem,
            unary,
            arcs,
            arc_starts,
            links,
            link_ends,
            constraint_ends,
            extra,
            constant,
            edge_unit,
            ideal,
            upper_bound,
            bonus,
            pair_ceiling,
        }
    }

    /// The number of template nodes, m.
    pub fn size(&self) -> usize {
        self.unary.len()
    }

    #[inline]
    fn arc_range(&self, row: usize) -> Range<usize> {
        self.arc_starts[row]..self.arc_starts[row + 1]
    }

    #[inline]
    pub fn arc_ids(&self, row: usize) -> impl Iterator<Item = ArcId> + use<> {
        self.arc_range(row).map(ArcId::at)
    }

    #[inline]
    pub fn arcs_from(&self, row: usize) -> &[TemplateArc<'p>] {
        &self.arcs[self.arc_range(row)]
    }

    /// The links of `row`, each with which of its ends that is.
    #[inline]
    pub fn links_at(&self, row: usize) -> impl Iterator<Item = (usize, usize)> {
        self.link_ends[row].iter().copied()
    }

    /// Whether `row` hangs on the rest by one edge.
    pub fn is_leaf(&self, row: usize) -> bool {
        matches!(self.arcs_from(row), [only] if self.arcs_from(only.to).len() > 1)
    }

    /// How far one link lies below its ceiling, with its ends at these places.
    pub fn link_shortfall(&self, link: usize, [from, to]: [u32; 2]) -> f64 {
        let link = &self.links[link];
        below(link.ceiling(), link.net * link.matrix.row(from).weight_of(to))
    }

    /// What a constraint adds with `node` at its end, and `other` at the other end.
    pub fn constraint_value(&self, constraint: ConstraintEnd, node: u32, other: u32) -> f64 {
        let bound = &self.problem.constraints[constraint.index];
        match if node == other { 0.0 } else { bound.grade(constraint.end, node, other) } {
            0.0 => 0.0,
            grade => constraint.weight - bound.spec.weight() * (1.0 - grade),
        }
    }

    /// Whether the template has conditions that are terms of their own.
    pub fn has_conditions(&self) -> bool {
        !self.problem.template.conditions.is_empty()
    }

    /// Whether a match that falls short by so much must lack a required part.
    #[inline]
    pub fn lacks_required(&self, shortfall: f64) -> bool {
        // One that has them all falls short by at most `bonus` − 1. Halfway is safe from rounding.
        shortfall > self.bonus - 0.5
    }

    fn worth(&self, loss: Loss) -> f64 {
        (self.bonus * loss.required + loss.edits).max(0.0)
    }

    /// What the joint conditions take from the nodes that `image` places.
    pub fn joint_loss(&self, image: &Image) -> f64 {
        self.worth(self.problem.joints.loss(&self.problem.edges, image))
    }

    /// How much of that is due to putting `row` at `node`, beside the other nodes that `image` places.
    #[inline]
    fn joint_loss_at(&self, row: usize, node: u32, image: &Image) -> f64 {
        let Problem { joints, edges, .. } = self.problem;
        if joints.count_at(row) == 0 {
            0.0
        } else {
            self.worth(joints.loss_at(edges, row, node, image))
        }
    }

    /// Gives `add` each term between `row`, put at `node`, and the other nodes that `image` places:
    /// what it adds, and the most that it can. The extra edges are one term, which is at most 0.
    #[inline]
    fn for_each_pair_term(
        &self,
        row: usize,
        node: u32,
        image: &Image,
        mut add: impl FnMut(f64, f64),
    ) {
        let place = |other: usize| image.get(other).copied().filter(|&there| there != NONE);
        let mut extra_edges = 0.0;
        for arc in self.arcs_from(row) {
            let Some(there) = place(arc.to) else { continue };
            let entry = arc.matrix.row(node).weight_of(there);
            add(arc.net * entry, arc.ceiling());
            extra_edges += (arc.coefficient - arc.net).round() * entry;
        }
        for &constraint in &self.constraint_ends[row] {
            let Some(there) = place(constraint.other) else { continue };
            add(self.constraint_value(constraint, node, there), constraint.weight);
        }
        if let Some(extra) = &self.extra {
            let joined = extra.matrix.row(node);
            let others = placed(image).filter(|&(other, _)| other != row);
            let layers: f64 = others.map(|(_, there)| joined.weight_of(there)).sum();
            add(extra_edges + extra.coefficient * layers, 0.0);
        }
    }

    /// The terms between `row`, put at `node`, and the other nodes that `image` places.
    pub fn pair_gain(&self, row: usize, node: u32, image: &Image) -> f64 {
        self.quadratic_gain(row, node, image) - self.joint_loss_at(row, node, image)
    }

    fn quadratic_gain(&self, row: usize, node: u32, image: &Image) -> f64 {
        let mut gain = 0.0;
        self.for_each_pair_term(row, node, image, |value, _| gain += value);
        gain
    }

    /// How far L lies below its best, with `row` at `node`.
    #[inline]
    pub fn unary_shortfall(&self, row: usize, node: u32) -> f64 {
        below(self.unary[row].best, self.unary[row].value(node))
    }

    /// How far the terms of [`Self::pair_gain`] lie below their ceilings.
    pub fn pair_shortfall(&self, row: usize, node: u32, image: &Image) -> f64 {
        self.quadratic_shortfall(row, node, image) + self.joint_loss_at(row, node, image)
    }

    fn quadratic_shortfall(&self, row: usize, node: u32, image: &Image) -> f64 {
        let mut shortfall = 0.0;
        self.for_each_pair_term(row, node, image, |value, most| shortfall += below(most, value));
        shortfall
    }

    /// The quadratic part of f, over the nodes that `image` places.
    pub fn pair_score(&self, image: &Image) -> f64 {
        placed(image).map(|(row, node)| self.quadratic_gain(row, node, &image[..row])).sum()
    }

    /// The objective over the nodes that `image` places, with `linear` in the place of L.
    pub fn score_with(&self, image: &Image, linear: impl Fn(usize, u32) -> f64) -> f64 {
        let linear: f64 = placed(image).map(|(row, node)| linear(row, node)).sum();
        self.constant + linear + self.pair_score(image) - self.joint_loss(image)
    }

    /// The objective f(σ) of a whole assignment.
    pub fn score(&self, image: &Image) -> f64 {
        self.score_with(image, |row, node| self.unary[row].value(node))
    }

    /// How far a whole assignment lies below the upper bound. It is 0 for an optimal one.
    pub fn shortfall(&self, image: &Image) -> f64 {
        let own = |(row, node)| {
            self.unary_shortfall(row, node) + self.quadratic_shortfall(row, node, &image[..row])
        };
        placed(image).map(own).sum::<f64>() + self.joint_loss(image)
    }

    /// The sizes of all arcs' matrices, added up.
    pub fn entries_and_rows(&self) -> (usize, usize) {
        let matrices = || self.arcs.iter().map(|arc| arc.matrix.csr);
        (matrices().map(|csr| csr.targets.len()).sum(), matrices().map(|csr| csr.rows.len()).sum())
    }

    pub fn is_dense(&self) -> bool {
        self.problem.is_dense(self.entries_and_rows())
    }

    /// Differences in f below this are rounding error. It lies far below the effect of ε = 1e-10.
    pub fn tolerance(&self) -> f64 {
        2e-15 * (self.upper_bound.abs() + self.constant.abs())
    }

    /// The same for a sum of many terms that comes to `total`, and in which L is measured from its
    /// best, so that λ adds no error of its own.
    pub fn slack(&self, total: f64) -> f64 {
        2e-13 * (self.pair_ceiling + self.constant.abs() + total.abs())
    }
}
