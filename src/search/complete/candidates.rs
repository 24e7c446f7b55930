//! What is left of the graph in one case: the candidates of each template node, and for each pair
//! of adjacent template nodes the lists that join theirs.
//!
//! Its nodes are renumbered from 0 as *spots*, in the graph's order. A list is built when it is
//! first read, so a search that fails early pays for few.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use gmmf_ingest::internal::{Csr, NONE, Spool, Spooled};
use gmmf_ingest::{Error, Result};
use roaring::MultiOps;

use super::cases::{Case, Verdict, presence};
use super::orders::Symmetries;
use super::refine::refine;
use super::{Meter, Step, slack};
use crate::problem::node_set::NodeSet;
use crate::problem::objective::Objective;
use crate::problem::semi_join::{for_each_row, reading_cost, within};

use crate::work::Work;

/// A table from nodes to spots is made if it has at most this many cells for each spot.
const TABLE_RATIO: usize = 256;

/// Even under a large λ, a spare budget is rounding error only below this part of an edge.
const NEGLIGIBLE: f64 = 1e-9;

/// From one template node to a neighbour.
pub struct Hop {
    pub to: usize,
    /// The links between the two that are present, each with the side that the hop leaves from.
    links: Vec<(usize, usize)>,
    lists: OnceLock<Built>,
}

struct Built {
    offsets: Spooled<u32>,
    spots: Spooled<u32>,
}

/// For each spot of one template node, the spots that it leaves a neighbour.
#[derive(Clone, Copy)]
pub struct Lists<'g> {
    /// The offsets begin at this spot.
    first: u32,
    offsets: &'g [u32],
    spots: &'g [u32],
}

impl<'g> Lists<'g> {
    #[inline]
    pub fn of(self, spot: u32) -> &'g [u32] {
        match self.offsets.get((spot - self.first) as usize..) {
            Some(&[start, end, ..]) => &self.spots[start as usize..end as usize],
            _ => &[],
        }
    }
}

/// A condition between a template node and `other` that gives no list.
#[derive(Clone, Copy)]
pub struct Check<'p> {
    pub other: usize,
    pub kind: CheckKind<'p>,
}

#[derive(Clone, Copy)]
pub enum CheckKind<'p> {
    /// The case has this link missing. The matrix runs from `other`.
    Apart(Csr<'p>),
    /// Of two symmetric nodes, this one comes later, or earlier, in the order of the spots.
    Order { is_later: bool },
    /// The same, in the order of falling degree.
    DegreeOrder { is_later: bool },
}

pub struct CandidateGraph<'a, 'p> {
    pub objective: &'a Objective<'p>,
    pub case: Case,
    /// What the budget leaves above the case's own cost.
    spare: f64,
    /// The graph node at each spot.
    pub nodes: Vec<u32>,
    /// The spot of each node from the first on. Empty where the nodes lie too far apart.
    table: Vec<u32>,
    /// For each template node, its spots.
    pub domains: Vec<Vec<u32>>,
    pub hops: Vec<Vec<Hop>>,
    pub checks: Vec<Vec<Check<'p>>>,
    degrees: Vec<u32>,
    /// Whether all its matches cost what the case does, so that none needs scoring.
    pub is_uniform: bool,
    /// The first failure to write a list. That list is then empty, and no result may be trusted.
    fault: OnceLock<Error>,
}

impl<'a, 'p> CandidateGraph<'a, 'p> {
    /// `None` if the case has no match.
    pub fn new(
        objective: &'a Objective<'p>,
        mut case: Case,
        budget: f64,
        symmetries: &Symmetries,
        meter: &Meter,
    ) -> Step<Option<Self>> {
        let (m, spare) = (objective.size(), budget - case.cost());
        let Some(are_rows_uniform) = refine(objective, &mut case, spare, meter)? else {
            meter.advance(case.share);
            return Ok(None);
        };
        let nodes: Vec<u32> =
            case.domains.iter().map(|domain| &domain.members).union().iter().collect();
        let span = (nodes[nodes.len() - 1] - nodes[0]) as usize + 1;
        let mut table = Vec::new();
        if span <= TABLE_RATIO * nodes.len() {
            table.resize(span, NONE);
            nodes.iter().zip(0..).for_each(|(node, spot)| table[(node - nodes[0]) as usize] = spot);
        }
        let is_uniform = are_rows_uniform
            && objective.extra.is_none()
            && !objective.has_conditions()
            && (spare <= (2.0 * slack(budget)).min(NEGLIGIBLE * objective.edge_unit)
                || objective.links.iter().all(|link| link.is_uniform()));
        let (domains, hops, checks, degrees, fault) = Default::default();
        let mut graph = Self {
            objective,
            case,
            spare,
            nodes,
            table,
            domains,
            hops,
            checks,
            degrees,
            is_uniform,
            fault,
        };
        let spots =
            |domain: &Arc<NodeSet>| domain.members.iter().map(|node| graph.spot_of(node)).collect();
        graph.domains = graph.case.domains.iter().map(spots).collect();
        (graph.hops, graph.checks) = (0..m).map(|row| graph.neighbours(row)).unzip();
        graph.add_orders(symmetries);
        // Which lists get built depends on the threads, so about half of all are charged in advance.
        let cost = |row: usize| -> Work {
            let first = |hop: &Hop| presence(objective, hop.links[0].0)[hop.links[0].1];
            graph.hops[row]
                .iter()
                .map(|hop| reading_cost(first(hop), &graph.case.domains[row]))
                .sum()
        };
        meter.spend((0..m).map(cost).sum::<Work>().over(2) + Work::of(graph.nodes.len()))?;
        Ok(Some(graph))
    }

    fn neighbours(&self, row: usize) -> (Vec<Hop>, Vec<Check<'p>>) {
        let (mut present, mut checks) = (BTreeMap::<usize, Vec<_>>::new(), Vec::new());
        for (link, side) in self.objective.links_at(row) {
            let other = self.objective.links[link].link.ends[1 - side];
            if self.case.links[link] == Verdict::AsAsked {
                present.entry(other).or_default().push((link, side));
            } else {
                checks.push(Check {
                    other,
                    kind: CheckKind::Apart(presence(self.objective, link)[1 - side]),
                });
            }
        }
        let hop = |(to, mut links): (usize, Vec<(usize, usize)>)| {
            links.sort_by_key(|&(link, side)| presence(self.objective, link)[side].targets.len());
            Hop { to, links, lists: OnceLock::new() }
        };
        (present.into_iter().map(hop).collect(), checks)
    }

    fn add_orders(&mut self, symmetries: &Symmetries) {
        for (level, orbit) in symmetries.orbits.iter().enumerate() {
            // Putting the busiest node of a cycle first keeps the search from passing through hubs.
            let mut links = self.objective.links_at(orbit[0]);
            let by_degree = links.next().filter(|_| level == 0 && links.next().is_some());
            if let Some((link, _)) = by_degree {
                let matrices = presence(self.objective, link);
                let degree = |&node: &u32| {
                    matrices
                        .iter()
                        .map(|csr| csr.entries_of(node).len() as u32)
                        .fold(0, u32::saturating_add)
                };
                self.degrees = self.nodes.iter().map(degree).collect();
            }
            let kind = |is_later| match by_degree {
                Some(_) => CheckKind::DegreeOrder { is_later },
                None => CheckKind::Order { is_later },
            };
            for &later in &orbit[1..] {
                self.checks[orbit[0]].push(Check { other: later, kind: kind(false) });
                self.checks[later].push(Check { other: orbit[0], kind: kind(true) });
            }
        }
    }

    #[inline]
    fn spot_of(&self, node: u32) -> u32 {
        match self.table.get((node - self.nodes[0]) as usize) {
            Some(&spot) => spot,
            None => self.nodes.partition_point(|&other| other < node) as u32,
        }
    }

    /// Whether a check holds with its own template node at `spot`, and the other at `there`.
    #[inline]
    pub fn holds(&self, kind: CheckKind, spot: u32, there: u32) -> bool {
        match kind {
            CheckKind::Apart(csr) => {
                csr.find(self.nodes[there as usize], self.nodes[spot as usize]).is_none()
            }
            CheckKind::Order { is_later } => (spot > there) == is_later,
            CheckKind::DegreeOrder { is_later } => {
                let key = |spot: u32| (!self.degrees[spot as usize], spot);
                (key(spot) > key(there)) == is_later
            }
        }
    }

    /// The lists of `hop`, which leaves `row`.
    #[inline]
    pub fn lists<'g>(&'g self, row: usize, hop: &'g Hop) -> Lists<'g> {
        let built = hop.lists.get_or_init(|| {
            self.build(row, hop).unwrap_or_else(|fault| {
                self.fault.get_or_init(|| fault);
                Built { offsets: Spooled::Heap(Vec::new()), spots: Spooled::Heap(Vec::new()) }
            })
        });
        Lists { first: self.domains[row][0], offsets: &built.offsets, spots: &built.spots }
    }

    /// Whether two template nodes will always have the same spots to choose from, and nothing else
    /// depends on their choice.
    pub fn are_like_leaves(&self, a: usize, b: usize) -> bool {
        let term = |&(link, side): &(usize, usize)| {
            let scored = &self.objective.links[link];
            let values = (!scored.is_uniform()).then(|| (scored.matrix.key(), scored.net, side));
            (presence(self.objective, link)[side].offsets.as_ptr(), values)
        };
        let is_like = match (&self.hops[a][..], &self.hops[b][..]) {
            ([], []) => true,
            ([own], [other]) => {
                own.to == other.to && own.links.iter().map(term).eq(other.links.iter().map(term))
            }
            _ => false,
        };
        is_like
            && self.checks[a].is_empty()
            && self.checks[b].is_empty()
            && self.domains[a] == self.domains[b]
    }

    /// Fails if a list could not be written.
    pub fn check(&self) -> Result<()> {
        self.fault.get().cloned().map_or(Ok(()), Err)
    }

    #[cold]
    fn build(&self, row: usize, hop: &Hop) -> Result<Built> {
        let (own, first) = (&self.case.domains[row], self.domains[row][0]);
        let csr = presence(self.objective, hop.links[0].0)[hop.links[0].1];
        let other = self.case.domains[hop.to].for_tests(reading_cost(csr, own));
        let is_plain = hop.links.len() == 1 && self.objective.links[hop.links[0].0].is_uniform();
        let fits = |node: u32, next: u32| {
            hop.links.iter().all(|&(link, side)| {
                let [from, to] = if side == 0 { [node, next] } else { [next, node] };
                presence(self.objective, link)[0].find(from, to).is_some()
                    && self.objective.link_shortfall(link, [from, to]) <= self.spare
            })
        };
        let (mut offsets, mut spots, mut written) = (Spool::default(), Spool::default(), Ok(()));
        let mut add_row = |index: usize| {
            let node = csr.rows[index];
            while offsets.count() <= (self.spot_of(node) - first) as usize {
                offsets.push(spots.count() as u32)?;
            }
            for &next in within(&csr.targets[csr.entries_at(index)], &other.hull) {
                if other.contains(next) && next != node && (is_plain || fits(node, next)) {
                    spots.push(self.spot_of(next))?;
                }
            }
            Ok(())
        };
        for_each_row(csr, csr.rows_within(own.hull.clone()), own, |index| {
            if written.is_ok() {
                written = add_row(index);
            }
        });
        written?;
        offsets.push(spots.count() as u32)?;
        Ok(Built { offsets: offsets.finish()?, spots: spots.finish()? })
    }
}
