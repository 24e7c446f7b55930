//! What chance would give: a random graph in which every node keeps its type and its degrees.
//!
//! A match's *surprise* is the sum of the bits of the edges that it has, as `surprise` defines them.
//!
//! In a typed graph most edges join a few pairs of types, which makes them likelier than that. So for
//! what follows, an edge is weighed only among those between the same two types.
//!
//! Surprise alone says little, as there are very many places for a match to be. So a match is also
//! charged the bits that it takes to say where it is: each node among those of its kind that have
//! such edges at all, and which edges and nodes are flawed. What is left is its *evidence*. The
//! expected number of matches with evidence x or more, anywhere in the random graph, is at most 2⁻ˣ.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{OnceLock, RwLock};

use foldhash::HashMap;
use gmmf_ingest::internal::NONE;

use super::Image;
use super::Problem;
use super::edges::{Link, RelationId};
use super::node_set::NodeSet;
use super::relation::Matrix;
use super::surprise::{Degrees, edge_bits};

/// The evidence from which a match stands out: one random graph in twenty has such a match, at most.
const STANDS_OUT_BITS: f64 = 4.33;
/// The nodes sampled to estimate how many have several kinds of edge at once.
const SAMPLE: usize = 64;

/// The entries sampled to estimate how many join two types.
const ENTRY_SAMPLE: usize = 512;

/// How unlikely a match is, in bits.
#[derive(Clone, Default)]
pub struct Odds {
    pub surprise: f64,
    pub evidence: f64,
    /// Its missing links, and its nodes that are no candidates.
    pub flaws: usize,
    /// For each link, as `link_bits` gives them.
    bits: Vec<Option<[f64; 2]>>,
    /// The ends and the bits of each edge that is evidence.
    edges: Vec<([usize; 2], f64)>,
    /// What each node's place is charged.
    charges: Vec<f64>,
}

impl Odds {
    pub fn stands_out(&self) -> bool {
        self.evidence >= STANDS_OUT_BITS
    }

    /// Whether it would stand out without the evidence that lies among the template nodes for which
    /// `is_known` holds. Half of a copy stands out too, whatever hangs on it, and is nothing new.
    pub fn stands_out_besides(&self, is_known: impl Fn(usize) -> bool) -> bool {
        let (mut charges, mut known) = (self.charges.clone(), 0.0);
        for &(ends, bits) in
            self.edges.iter().filter(|(ends, _)| ends.iter().all(|&end| is_known(end)))
        {
            known += bits - ends.map(|end| std::mem::take(&mut charges[end])).iter().sum::<f64>();
        }
        self.evidence - known.max(0.0) >= STANDS_OUT_BITS
    }
}

/// One end of a link.
struct End<'p> {
    link: usize,
    /// Its rows are the nodes that have such an edge.
    matrix: Matrix<'p>,
    /// Among the template node's candidates, and among all nodes.
    samples: [OnceLock<Sample>; 2],
    counts: [usize; 2],
}

/// For each sampled node of a set, a bit for each of its template node's first ends that it has.
struct Sample {
    nodes: Vec<u64>,
    /// The nodes that each one stands for.
    scale: f64,
}

pub struct Chance<'p> {
    pub problem: &'p Problem<'p>,
    /// For each template node.
    ends: Vec<Vec<End<'p>>>,
    everything: NodeSet,
    /// The entries of a relation between two types, which are known by their first nodes.
    between_types: RwLock<HashMap<(RelationId, [u32; 2]), usize>>,
    /// Under the surprise objective, for each link's relation: of its targets, and of its sources.
    degrees: HashMap<RelationId, [Degrees<'p>; 2]>,
}

/// The bits that it takes to name how many of `all` things are chosen, and which.
fn subset_bits(chosen: usize, all: usize) -> f64 {
    let which: f64 = (0..chosen).map(|k| ((all - k) as f64 / (k + 1) as f64).log2()).sum();
    which + (((chosen + 1) * (chosen + 2)) as f64).log2()
}

impl<'p> Chance<'p> {
    pub fn new(problem: &'p Problem<'p>) -> Self {
        let mut ends: Vec<Vec<End>> = (0..problem.size()).map(|_| Vec::new()).collect();
        for (index, link) in problem.edges.links.iter().enumerate() {
            for (row, matrix) in link.ends.into_iter().zip(problem.edges[link.relation].matrices())
            {
                let candidates = &problem.nodes[row].own_similarity.candidates;
                let within = matrix.csr.rows_within(candidates.hull.clone()).len();
                let counts = [within.min(candidates.len as usize), matrix.csr.rows.len()];
                ends[row].push(End { link: index, matrix, samples: Default::default(), counts });
            }
        }
        let mut degrees = HashMap::default();
        for link in problem.edges.links.iter().filter(|_| problem.is_by_surprise) {
            let [outgoing, incoming] = problem.edges[link.relation].matrices();
            degrees
                .entry(link.relation)
                .or_insert_with(|| [incoming.csr, outgoing.csr].map(Degrees::new));
        }
        Self {
            problem,
            ends,
            everything: NodeSet::of_range(0..problem.graph.node_count()),
            between_types: RwLock::default(),
            degrees,
        }
    }

    /// What a link is scored against, outgoing and incoming: under the surprise objective, in bits.
    pub fn matrices(&'p self, relation: RelationId) -> [Matrix<'p>; 2] {
        let plain = self.problem.edges[relation].matrices();
        self.degrees
            .get(&relation)
            .map_or(plain, |degrees| [0, 1].map(|way| plain[way].in_bits(&degrees[way])))
    }

    /// Whether a match's edges are far likelier than those between nodes of average degree.
    pub fn runs_through_hubs(&self, image: &Image) -> bool {
        /// An edge's ends then have eight times the average degrees between them.
        const HUB_BITS: f64 = 3.0;
        let saved = |(index, link): (usize, &Link)| {
            let [outgoing, incoming] =
                self.problem.edges[link.relation].matrices().map(|matrix| matrix.csr);
            let [bits, _] = self.link_bits(index, image)?;
            let usual = [outgoing, incoming].map(|csr| csr.targets.len() / csr.rows.len());
            Some(edge_bits(usual, outgoing.targets.len()) - bits)
        };
        let saved: Vec<f64> =
            self.problem.edges.links.iter().enumerate().filter_map(saved).collect();
        saved.iter().sum::<f64>() > HUB_BITS * saved.len() as f64
    }

    /// The bits of the edges that a match, which may be partial, has without being asked. Two nodes
    /// that no matched link joins count with their rarest edge of one of the template's kinds.
    /// It is 0 but under the surprise objective.
    pub fn bits_of_extra_edges(&self, image: &Image) -> f64 {
        let edges = &self.problem.edges;
        let nodes = Vec::from_iter(image.iter().copied().filter(|&node| node != NONE));
        let unordered = |[from, to]: [u32; 2]| [from.min(to), from.max(to)];
        let mut rarest = BTreeMap::<[u32; 2], f64>::new();
        for (&relation, [targets, _]) in &self.degrees {
            for &from in &nodes {
                let list = edges[relation].matrices()[0].row(from).nodes;
                for &to in nodes.iter().filter(|&&to| to != from && list.binary_search(&to).is_ok())
                {
                    let bits = rarest.entry(unordered([from, to])).or_default();
                    *bits = bits.max(targets.bits(list.len(), to));
                }
            }
        }
        for (index, link) in edges.links.iter().enumerate() {
            let ends = unordered(link.ends.map(|end| image[end]));
            if rarest.contains_key(&ends) && self.link_bits(index, image).is_some() {
                rarest.remove(&ends);
            }
        }
        rarest.values().sum()
    }

    /// The bits of a link's edge under `image`, if it is matched: among all such edges, and among
    /// those between the types of its ends.
    fn link_bits(&self, link: usize, image: &Image) -> Option<[f64; 2]> {
        let link = &self.problem.edges.links[link];
        let [outgoing, incoming] = self.problem.edges[link.relation].matrices();
        let [from, to] = link.ends.map(|end| image[end]);
        let leaving = outgoing.row(from);
        leaving.nodes.binary_search(&to).ok()?;
        let entering = incoming.row(to);
        let types = [from, to]
            .map(|node| self.problem.graph.type_of(node))
            .map(|kind| kind.start..kind.end);
        let typed = [leaving.within(&types[1]).len(), entering.within(&types[0]).len()];
        let entries = self.entries_between(link.relation, &types).max(typed[0]).max(typed[1]);
        Some([
            edge_bits([leaving.nodes.len(), entering.nodes.len()], outgoing.csr.targets.len()),
            edge_bits(typed, entries),
        ])
    }

    /// About how many entries of a relation lead from one type to another.
    fn entries_between(&self, relation: RelationId, [sources, targets]: &[Range<u32>; 2]) -> usize {
        let key = (relation, [sources.start, targets.start]);
        if let Some(&known) = self.between_types.read().expect("no writer panics").get(&key) {
            return known;
        }
        let csr = self.problem.edges[relation].matrices()[0].csr;
        let rows = csr.rows_within(sources.clone());
        let entries =
            &csr.targets[csr.offsets[rows.start] as usize..csr.offsets[rows.end] as usize];
        let sample = entries.iter().step_by(entries.len().div_ceil(ENTRY_SAMPLE).max(1));
        let count = sample.clone().filter(|node| targets.contains(node)).count() * entries.len()
            / sample.len().max(1);
        self.between_types.write().expect("no writer panics").insert(key, count);
        count
    }

    pub fn odds(&self, image: &Image) -> Odds {
        self.odds_beside(image, &[])
    }

    /// The same. The edges that it shares with the `known` matches are not looked up again.
    pub fn odds_beside(&self, image: &Image, known: &[(&Image, &Odds)]) -> Odds {
        let Problem { edges, nodes, .. } = self.problem;
        let bits_of = |(index, link): (usize, &Link)| {
            let alike = known
                .iter()
                .find(|(other, _)| link.ends.iter().all(|&end| other[end] == image[end]));
            alike.map_or_else(|| self.link_bits(index, image), |(_, odds)| odds.bits[index])
        };
        let bits: Vec<_> = edges.links.iter().enumerate().map(bits_of).collect();
        let mut odds = Odds { charges: vec![0.0; image.len()], ..Odds::default() };
        // Links that take turns imply each other, so only the rarest of them is evidence.
        let matched = edges.links.iter().zip(&bits);
        let mut matched: Vec<_> = matched
            .filter_map(|(link, bits)| Some((link.rivalry, (*bits)?[1], link.ends)))
            .collect();
        matched.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
        // Adding 0 turns the −0 of an empty sum into 0.
        odds.surprise = bits.iter().flatten().map(|[all, _]| all).sum::<f64>() + 0.0;
        let missing = bits.len() - matched.len();
        matched.dedup_by_key(|pair| pair.0);
        odds.edges = matched.into_iter().map(|(_, bits, ends)| (ends, bits)).collect();
        odds.evidence = odds.edges.iter().map(|(_, bits)| bits).sum();
        let mut outsiders = 0;
        for (row, &node) in image.iter().enumerate() {
            let is_outsider = !nodes[row].own_similarity.candidates.contains(node);
            odds.flaws += usize::from(is_outsider);
            if let Some(places) = self.places(row, is_outsider, &bits) {
                odds.charges[row] = places.log2();
                odds.evidence -= odds.charges[row];
                outsiders += usize::from(is_outsider);
            }
        }
        odds.flaws += missing;
        odds.evidence -= subset_bits(missing, bits.len()) + subset_bits(outsiders, image.len());
        Odds { bits, ..odds }
    }

    /// About how many nodes have an edge of each kind that is matched at `row`. `None` if none is,
    /// as the node's place is then no part of the finding.
    fn places(&self, row: usize, is_outsider: bool, bits: &[Option<[f64; 2]>]) -> Option<f64> {
        let (ends, among) = (&self.ends[row], usize::from(is_outsider));
        let is_matched = |end: &End| bits[end.link].is_some();
        let rarest =
            ends.iter().filter(|end| is_matched(end)).min_by_key(|end| end.counts[among])?;
        let candidates = &self.problem.nodes[row].own_similarity.candidates;
        let set = if is_outsider { &self.everything } else { candidates };
        let sample = rarest.samples[among].get_or_init(|| Sample::new(rarest, ends, set));
        let wanted = mask(ends, is_matched);
        let hits = sample.nodes.iter().filter(|&&has| has & wanted == wanted).count();
        // The match's own node is one more, unless the sample is everything.
        Some((hits + usize::from(sample.scale > 1.0)).max(1) as f64 * sample.scale)
    }
}

/// A bit for each of the first 64 `ends` that `has` holds for.
fn mask(ends: &[End], has: impl Fn(&End) -> bool) -> u64 {
    ends.iter().zip(0..u64::BITS).filter(|(end, _)| has(end)).map(|(_, bit)| 1 << bit).sum()
}

impl Sample {
    /// Within a type, nodes are in the order of a hash, so even steps are a fair sample.
    fn new(rarest: &End, ends: &[End], set: &NodeSet) -> Self {
        let rows = &rarest.matrix.csr.rows[rarest.matrix.csr.rows_within(set.hull.clone())];
        let count = rows.len().min(set.len as usize);
        let taken = count.min(SAMPLE);
        let nth = |index: usize| match count == rows.len() {
            true => Some(rows[index]).filter(|&node| set.contains(node)),
            false => set.members.select(index as u32),
        };
        let nodes = (0..taken).filter_map(|step| nth(step * count / taken));
        let has = |node: u32| mask(ends, |end| end.matrix.csr.index_of(node).is_some());
        Self { nodes: nodes.map(has).collect(), scale: count as f64 / taken.max(1) as f64 }
    }
}
