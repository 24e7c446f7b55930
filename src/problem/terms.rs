//! Multiplies a problem out into the terms of its objective, whose formula `objective` states.

use std::collections::BTreeMap;

use super::Problem;
use super::chance::Chance;
use super::edges::Link;
use super::relation::Matrix;
use super::unary::Unary;
use crate::template::Condition;

/// One of an objective's arcs.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ArcId(usize);

impl ArcId {
    pub(super) fn at(index: usize) -> Self {
        Self(index)
    }

    /// Its place in a list that has an item for each arc.
    #[inline]
    pub fn index(self) -> usize {
        self.0
    }
}

/// One direction of a term between two template nodes.
pub struct TemplateArc<'p> {
    pub from: usize,
    pub to: usize,
    /// Its rows are nodes for `from`, and its columns nodes for `to`.
    pub matrix: Matrix<'p>,
    pub coefficient: f64,
    /// The coefficient less the extra-edge term that its edge is sure to bring.
    pub net: f64,
    /// The arc of the same term that runs the other way.
    pub back: ArcId,
}

impl TemplateArc<'_> {
    /// The most that its edge can add.
    #[inline]
    pub fn ceiling(&self) -> f64 {
        self.matrix.ceiling(self.net)
    }
}

/// A link that earns `net` times an entry of `matrix`.
pub struct ScoredLink<'p> {
    pub link: &'p Link,
    pub matrix: Matrix<'p>,
    pub net: f64,
}

impl ScoredLink<'_> {
    /// The most that it can earn.
    pub fn ceiling(&self) -> f64 {
        self.matrix.ceiling(self.net)
    }

    /// Whether it earns that wherever it is present.
    pub fn is_uniform(&self) -> bool {
        self.matrix.is_unweighted() && self.net >= 0.0
    }
}

/// One end of a constraint.
#[derive(Clone, Copy)]
pub struct ConstraintEnd {
    pub index: usize,
    pub end: usize,
    pub other: usize,
    /// The most that it adds, with the bonus of a required one.
    pub weight: f64,
}

/// What centered padding charges for each layer and direction that joins two matched nodes.
pub struct ExtraEdges<'p> {
    pub matrix: Matrix<'p>,
    pub coefficient: f64,
    /// J has a hollow diagonal, so the paper's relaxed objective also has the term
    /// Σ_{i<j} D[i,j]·⟨Pᵢ,Pⱼ⟩, which is 0 at every assignment. This is D, of size m×m.
    pub collisions: sprs::CsMat<f64>,
}

/// What each kind of term is worth.
#[derive(Clone, Copy)]
pub struct Rates<'p> {
    /// Multiplies the template's matrix A.
    edge: f64,
    lambda: f64,
    /// For the `--avoid` rows that have none of their own.
    epsilon: f64,
    /// It gives the matrices that links are scored against. Edits have none, and know nothing of
    /// bits, of `--avoid`, of a similarity above 1, or of a bonus for required edges.
    chance: Option<&'p Chance<'p>>,
}

impl<'p> Rates<'p> {
    pub fn of_objective(chance: &'p Chance<'p>, lambda: f64, epsilon: f64) -> Self {
        let counts_once = chance.problem.graph.is_directed() || chance.problem.is_by_surprise;
        Self { edge: if counts_once { 1.0 } else { 2.0 }, lambda, epsilon, chance: Some(chance) }
    }

    fn is_of_edits(self) -> bool {
        self.chance.is_none()
    }

    pub fn of_edits(problem: &Problem) -> Self {
        // Centered padding doubles each edge's term.
        let edge = if problem.edges.extra.is_some() { 0.5 } else { 1.0 };
        Self { edge, lambda: 1.0, epsilon: 0.0, chance: None }
    }
}

pub struct Terms<'p> {
    pub unary: Vec<Unary<'p>>,
    pub arcs: Vec<TemplateArc<'p>>,
    pub links: Vec<ScoredLink<'p>>,
    pub constraint_ends: Vec<Vec<ConstraintEnd>>,
    pub extra: Option<ExtraEdges<'p>>,
    pub constant: f64,
    pub edge_unit: f64,
    pub bonus: f64,
}

impl<'p> Terms<'p> {
    pub fn new(problem: &'p Problem<'p>, rates: Rates<'p>) -> Self {
        let extra = problem.edges.extra.as_ref().map(|(_, relation)| ExtraEdges {
            matrix: relation.matrices()[0],
            coefficient: -2.0 * rates.edge,
            collisions: collisions(problem, rates.edge),
        });
        let loops = vec![BTreeMap::new(); problem.size()];
        let mut edges = EdgeTerms {
            problem,
            chance: rates.chance,
            arcs: Vec::new(),
            links: Vec::new(),
            loops,
            constant: 0.0,
        };
        match &extra {
            None => edges.add_naive(rates.edge),
            Some(extra) => edges.add_centered(extra, rates.edge),
        }
        let edge_unit = typical(edges.arcs.iter().map(|arc| arc.matrix.typical(arc.net)));
        let bonus = (edges.span(extra.as_ref(), rates.lambda) + 1.0).ceil();
        if !rates.is_of_edits() {
            edges.add_required(bonus);
        }
        let EdgeTerms { arcs, links, loops, mut constant, .. } = edges;
        constant += problem.joints.all.iter().map(|joint| joint.spec.weight()).sum::<f64>();
        constant -=
            bonus * problem.constraints.iter().filter(|bound| bound.spec.required).count() as f64;
        Self {
            unary: unary(problem, loops, rates),
            arcs: sorted_by_source(arcs),
            links,
            constraint_ends: constraint_ends(problem, bonus),
            extra,
            constant,
            edge_unit,
            bonus,
        }
    }
}

/// The terms that the template's edges give.
struct EdgeTerms<'p> {
    problem: &'p Problem<'p>,
    chance: Option<&'p Chance<'p>>,
    arcs: Vec<TemplateArc<'p>>,
    links: Vec<ScoredLink<'p>>,
    loops: Vec<BTreeMap<u32, f64>>,
    constant: f64,
}

impl<'p> EdgeTerms<'p> {
    fn add_naive(&mut self, rate: f64) {
        for link in &self.problem.edges.links {
            let weight = rate * link.weight;
            self.add_link(link, weight, weight);
        }
    }

    fn add_centered(&mut self, extra: &ExtraEdges, rate: f64) {
        for link in &self.problem.edges.links {
            let (earned, given_back) = (2.0 * rate * link.weight, -extra.coefficient);
            if link.explained == Some(link.relation) {
                self.add_link(link, earned + given_back, earned);
                continue;
            }
            self.add_link(link, earned, earned);
            if let Some(explained) = link.explained {
                self.add(link.ends, self.problem.edges[explained].matrices(), given_back, 0.0);
            }
        }
        for (edge, binding) in self.problem.bound_edges() {
            let takes_a_layer = binding.is_first_in_layer && !edge.is_loop();
            self.constant -= rate * (binding.weight + f64::from(takes_a_layer));
        }
        let (m, diagonal) = (self.problem.size(), extra.matrix.diagonal());
        self.constant += (m * (m - 1)) as f64 * layer_count(self.problem);
        (0..m).for_each(|node| self.add_loops(node, &diagonal, extra.coefficient));
    }

    /// A required edge carries a bonus that outweighs all else, which the constant takes back.
    fn add_required(&mut self, bonus: f64) {
        for link in &self.problem.edges.links {
            if let Some(matched) = link.required {
                self.add(link.ends, self.problem.edges[matched].matrices(), bonus, bonus);
                self.constant -= bonus;
            }
        }
    }

    /// No two assignments differ by more, in these terms and all the others.
    fn span(&self, extra: Option<&ExtraEdges>, lambda: f64) -> f64 {
        let Problem { nodes, template, .. } = self.problem;
        let similarity = nodes
            .iter()
            .zip(&template.nodes)
            .map(|(binding, node)| lambda * node.weight * binding.similarity.best());
        let pairs = self
            .arcs
            .iter()
            .map(|arc| arc.matrix.ceiling(arc.coefficient) + arc.matrix.ceiling(-arc.coefficient));
        let loops = self
            .loops
            .iter()
            .map(|loops| loops.values().fold(0.0, |most: f64, term| most.max(2.0 * term.abs())));
        let conditions = template.conditions.iter().map(Condition::weight);
        // For a joint condition's sake an edge may fit worse, and under centered padding leave a layer extra.
        let is_chosen = |_: &_| !self.problem.joints.all.is_empty();
        let conditions =
            conditions.chain(template.edges.iter().filter(is_chosen).map(|edge| edge.weight + 1.0));
        let extra_edges =
            extra.map(|extra| nodes.len().pow(2) as f64 * extra.matrix.ceiling(-extra.coefficient));
        similarity.chain(pairs).chain(loops).chain(conditions).chain(extra_edges).sum()
    }

    fn add_link(&mut self, link: &'p Link, coefficient: f64, net: f64) {
        let plain = self.problem.edges[link.relation].matrices();
        let matrices = self.chance.map_or(plain, |chance| chance.matrices(link.relation));
        self.add(link.ends, matrices, coefficient, net);
        if link.ends[0] != link.ends[1] {
            self.links.push(ScoredLink { link, matrix: matrices[0], net });
        }
    }

    fn add(
        &mut self,
        [from, to]: [usize; 2],
        [outgoing, incoming]: [Matrix<'p>; 2],
        coefficient: f64,
        net: f64,
    ) {
        if from == to {
            return self.add_loops(from, &outgoing.diagonal(), coefficient);
        }
        let index = self.arcs.len();
        self.arcs.push(TemplateArc {
            from,
            to,
            matrix: outgoing,
            coefficient,
            net,
            back: ArcId(index + 1),
        });
        self.arcs.push(TemplateArc {
            from: to,
            to: from,
            matrix: incoming,
            coefficient,
            net,
            back: ArcId(index),
        });
    }

    fn add_loops(&mut self, node: usize, diagonal: &[(u32, f64)], coefficient: f64) {
        for &(looped, weight) in diagonal {
            *self.loops[node].entry(looped).or_default() += coefficient * weight;
        }
    }
}

/// The linear part L, a row for each template node.
fn unary<'p>(problem: &'p Problem, loops: Vec<BTreeMap<u32, f64>>, rates: Rates) -> Vec<Unary<'p>> {
    let mut avoid = vec![BTreeMap::new(); problem.size()];
    for pair in problem.avoided.iter().filter(|_| !rates.is_of_edits()) {
        if pair.value.is_some() || !problem.nodes[pair.template_node].exempt {
            *avoid[pair.template_node].entry(pair.node).or_insert(1.0) *=
                1.0 - pair.value.unwrap_or(rates.epsilon);
        }
    }
    let row = |(row, (avoid, loops)): (usize, _)| {
        let coefficient = rates.lambda * problem.template.nodes[row].weight;
        let most = if rates.is_of_edits() { 1.0 } else { f64::INFINITY };
        Unary::new(&problem.nodes[row], problem.places(), coefficient, most, avoid, loops)
    };
    avoid.into_iter().zip(loops).enumerate().map(row).collect()
}

fn constraint_ends(problem: &Problem, bonus: f64) -> Vec<Vec<ConstraintEnd>> {
    let mut constraint_ends = vec![Vec::new(); problem.size()];
    for (index, bound) in problem.constraints.iter().enumerate() {
        let weight = bound.spec.weight() + if bound.spec.required { bonus } else { 0.0 };
        for end in 0..2 {
            let constraint = ConstraintEnd { index, end, other: bound.ends[1 - end], weight };
            constraint_ends[bound.ends[end]].push(constraint);
        }
    }
    constraint_ends
}

fn layer_count(problem: &Problem) -> f64 {
    problem.graph.layers().len().max(1) as f64
}

/// D = Σ over layers of Ã + Ãᵀ, off the diagonal.
fn collisions(problem: &Problem, rate: f64) -> sprs::CsMat<f64> {
    let m = problem.size();
    let mut sum = sprs::TriMat::new((m, m));
    for (i, j) in (0..m).flat_map(|i| (0..m).map(move |j| (i, j))).filter(|(i, j)| i != j) {
        sum.add_triplet(i, j, -2.0 * layer_count(problem));
    }
    for (edge, binding) in problem.bound_edges().filter(|(edge, _)| !edge.is_loop()) {
        let above_absent = rate * (binding.weight + f64::from(binding.is_first_in_layer));
        sum.add_triplet(edge.ends[0], edge.ends[1], above_absent);
        sum.add_triplet(edge.ends[1], edge.ends[0], above_absent);
    }
    sum.to_csr()
}

/// The median of the positive values, or 1.
fn typical(values: impl Iterator<Item = f64>) -> f64 {
    let mut positive: Vec<_> = values.filter(|&value| value > 0.0).collect();
    positive.sort_by(f64::total_cmp);
    positive.get(positive.len() / 2).copied().unwrap_or(1.0)
}

fn sorted_by_source(arcs: Vec<TemplateArc>) -> Vec<TemplateArc> {
    let mut numbered: Vec<_> = arcs.into_iter().enumerate().collect();
    numbered.sort_by_key(|(_, arc)| arc.from);
    let mut new_index = vec![0; numbered.len()];
    numbered.iter().enumerate().for_each(|(new, (old, _))| new_index[*old] = new);
    numbered
        .into_iter()
        .map(|(_, arc)| TemplateArc { back: ArcId(new_index[arc.back.0]), ..arc })
        .collect()
}
