//! Splits the search into cases: which links are missing, and which nodes are no candidates.
//!
//! Each decision branches into "as the template asks" and "flawed", so no assignment is in two
//! cases. A link that is decided to be present narrows the candidates of its ends. The rarest are
//! decided first, so the sets are small before most of the branches begin.

use std::collections::BTreeSet;
use std::sync::Arc;

use gmmf_ingest::internal::Csr;

use super::{Meter, Step, slack};
use crate::problem::node_set::NodeSet;
use crate::problem::objective::Objective;
use crate::problem::semi_join::{reading_cost, semi_join};
use crate::problem::unary::Group;
use crate::work::Work;

/// A set that loses less than one member in this many is not passed on to its neighbours again.
const NOTABLE_LOSS: u32 = 8;
/// A band takes in costs up to this multiple of its least. Each band repeats the filtering of the last.
const BAND_WIDTH: f64 = 1.25;
/// A node whose flaw costs less than this part of an edge is not branched on, but scored in place.
const LEAST_BRANCHED: f64 = 0.25;
/// What a decision or a semi-join costs, besides the lists that it reads.
const STEP_WORK: Work = Work(64);

/// What it costs to estimate the places of one open link.
const CHOICE_WORK: Work = Work(16);

/// The cases whose cost is above one bound and at most another.
#[derive(Clone, Copy)]
pub struct Band {
    above: f64,
    /// No case in it costs less.
    pub least: f64,
    most: f64,
}

impl Band {
    pub fn first() -> Self {
        Self::up_to(0.0)
    }

    pub fn up_to(most: f64) -> Self {
        Self { above: -1.0, least: 0.0, most }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Verdict {
    Open,
    AsAsked,
    Flawed,
}

/// The decisions so far, and the places that they leave each template node.
#[derive(Clone)]
pub struct Case {
    pub domains: Vec<Arc<NodeSet>>,
    /// For each of the objective's links.
    pub links: Vec<Verdict>,
    rows: Vec<Verdict>,
    /// The least that each node's place can cost, and then each link.
    pub costs: Vec<f64>,
    /// Its part of the whole search, for the progress.
    pub share: f64,
}

impl Case {
    /// The least shortfall of its assignments. It is always added up in the same order.
    pub fn cost(&self) -> f64 {
        self.costs.iter().sum()
    }
}

/// The pairs of nodes that a link is present at, from its first end and from its second.
pub fn presence<'p>(objective: &Objective<'p>, link: usize) -> [Csr<'p>; 2] {
    let link = objective.links[link].link;
    objective.problem.edges[link.required.unwrap_or(link.relation)]
        .matrices()
        .map(|matrix| matrix.csr)
}

/// The neighbours of `row` by the links that are present, each with the matrix that leads there.
pub fn present_at<'p>(
    objective: &Objective<'p>,
    case: &Case,
    row: usize,
) -> impl Iterator<Item = (usize, Csr<'p>)> {
    let links = objective.links_at(row).filter(|&(link, _)| case.links[link] == Verdict::AsAsked);
    links.map(|(link, side)| {
        (objective.links[link].link.ends[1 - side], presence(objective, link)[side])
    })
}

/// How many neighbours `row` needs along `csr`.
fn least_degree(objective: &Objective, case: &Case, row: usize, csr: Csr) -> usize {
    let along = present_at(objective, case, row)
        .filter(|(_, other)| std::ptr::eq(other.offsets, csr.offsets));
    BTreeSet::from_iter(along.map(|(other, _)| other)).len()
}

/// Narrows the domains along the present links, beginning with those of `changed` template nodes
/// and the `new` links. Returns false if one becomes empty.
pub fn narrow(
    objective: &Objective,
    case: &mut Case,
    changed: &[usize],
    new: &[usize],
    meter: &Meter,
) -> Step<bool> {
    // A link and the side that it is to narrow, after what that is expected to cost.
    let task = |case: &Case, link: usize, side: usize| {
        let (ends, matrices) = (objective.links[link].link.ends, presence(objective, link));
        let cost = |side: usize| reading_cost(matrices[side], &case.domains[ends[side]]);
        (cost(0).min(cost(1)), link, side)
    };
    let from = |case: &Case, row: usize| -> Vec<_> {
        let links =
            objective.links_at(row).filter(|&(link, _)| case.links[link] == Verdict::AsAsked);
        links.map(|(link, side)| task(case, link, 1 - side)).collect()
    };
    let mut due: Vec<_> = changed.iter().flat_map(|&row| from(case, row)).collect();
    due.extend(new.iter().flat_map(|&link| [0, 1].map(|side| task(case, link, side))));
    while let Some(&(_, link, side)) = due.iter().min() {
        due.retain(|&(_, other, its_side)| (other, its_side) != (link, side));
        let (ends, matrices) = (objective.links[link].link.ends, presence(objective, link));
        let (own, other) = (&case.domains[ends[side]], &case.domains[ends[1 - side]]);
        let mut work = STEP_WORK + Work::of(due.len());
        let degree = least_degree(objective, case, ends[side], matrices[side]);
        let narrower =
            semi_join(own, [matrices[side], matrices[1 - side]], other, degree, &mut work);
        meter.spend(work)?;
        let Some(narrower) = narrower else { continue };
        if narrower.len == 0 {
            return Ok(false);
        }
        let is_notable = (own.len - narrower.len).saturating_mul(NOTABLE_LOSS) >= own.len;
        case.domains[ends[side]] = Arc::new(narrower);
        if is_notable {
            due.extend(from(case, ends[side]).into_iter().filter(|task| task.1 != link));
        }
    }
    Ok(true)
}

/// The two kinds of place of a template node, the cheaper first, and the least that the dearer costs.
/// That is infinite if the node is not branched on.
struct Tiers {
    sets: [Arc<NodeSet>; 2],
    flaw_cost: f64,
}

#[derive(Clone, Copy)]
enum Part {
    Row(usize),
    Link(usize),
}

pub struct Cases<'a, 'p> {
    objective: &'a Objective<'p>,
    meter: &'a Meter<'a>,
    is_connected: bool,
    budget: f64,
    tiers: Vec<Tiers>,
    root: Case,
    band: Band,
    /// The least cost of anything that lay above the band.
    next_cost: f64,
}

/// Searches one case, and returns the budget, which may have fallen.
type Visitor<'v> = dyn FnMut(Case) -> Step<f64> + 'v;

impl<'a, 'p> Cases<'a, 'p> {
    pub fn new(
        objective: &'a Objective<'p>,
        budget: f64,
        is_connected: bool,
        meter: &'a Meter<'a>,
    ) -> Self {
        let (tiers, domains) =
            (0..objective.size()).map(|row| tiers(objective, row, budget)).unzip();
        let (rows, links) = (objective.size(), objective.links.len());
        let root = Case {
            domains,
            links: vec![Verdict::Open; links],
            rows: vec![Verdict::Open; rows],
            costs: vec![0.0; rows + links],
            share: 1.0,
        };
        Self {
            objective,
            meter,
            is_connected,
            budget,
            tiers,
            root,
            band: Band::first(),
            next_cost: 0.0,
        }
    }

    /// Visits the cases of `band`, and returns the next band.
    pub fn visit(&mut self, band: Band, visitor: &mut Visitor) -> Step<Option<Band>> {
        (self.band, self.next_cost) = (band, f64::INFINITY);
        if self.budget >= 0.0 && !self.objective.problem.is_impossible {
            self.explore(self.root.clone(), visitor)?;
        }
        let least = self.next_cost;
        Ok(least.is_finite().then_some(Band { above: band.most, least, most: least * BAND_WIDTH }))
    }

    fn flaw_cost(&self, part: Part) -> f64 {
        match part {
            Part::Row(row) => self.tiers[row].flaw_cost,
            Part::Link(link) if self.objective.links[link].link.required.is_some() => f64::INFINITY,
            Part::Link(link) => self.objective.links[link].ceiling(),
        }
    }

    /// Whether a case that costs `cost` so far can lie in the band.
    fn affords(&mut self, cost: f64) -> bool {
        let is_in_band = cost <= self.band.most + slack(self.band.most);
        if !is_in_band && cost <= self.budget {
            self.next_cost = self.next_cost.min(cost);
        }
        is_in_band && cost <= self.budget
    }

    fn open_parts(case: &Case) -> Vec<Part> {
        let open = |verdicts: &[Verdict]| -> Vec<usize> {
            (0..verdicts.len()).filter(|&index| verdicts[index] == Verdict::Open).collect()
        };
        let rows = open(&case.rows).into_iter().map(Part::Row);
        rows.chain(open(&case.links).into_iter().map(Part::Link)).collect()
    }

    /// Decides `parts`, and narrows the domains. Returns false if no assignment is left.
    fn decide(&self, case: &mut Case, parts: &[Part], verdict: Verdict) -> Step<bool> {
        let (mut changed, mut new) = (Vec::new(), Vec::new());
        let is_flawed = verdict == Verdict::Flawed;
        for &part in parts {
            let cost = if is_flawed { self.flaw_cost(part) } else { 0.0 };
            match part {
                Part::Link(link) => {
                    (case.links[link], case.costs[case.rows.len() + link]) = (verdict, cost);
                    new.extend((!is_flawed).then_some(link));
                }
                Part::Row(row) => {
                    (case.rows[row], case.costs[row]) = (verdict, cost);
                    let (tier, domain) =
                        (&self.tiers[row].sets[usize::from(is_flawed)], &case.domains[row]);
                    let common = NodeSet::unindexed(&domain.members & &tier.members);
                    if common.len == 0 {
                        return Ok(false);
                    } else if common.len < domain.len {
                        case.domains[row] = Arc::new(common);
                        changed.push(row);
                    }
                }
            }
        }
        self.meter.spend(STEP_WORK + Work::of(case.costs.len()))?;
        narrow(self.objective, case, &changed, &new, self.meter)
    }

    /// For each link, whether its ends would fall apart without it and the missing links (Tarjan's bridges).
    fn bridges(&self, case: &Case) -> Vec<bool> {
        /// Returns the least depth that the nodes below `row` reach by one link other than `via`.
        fn descend(
            objective: &Objective,
            case: &Case,
            (row, via): (usize, usize),
            depth: usize,
            found: &mut (Vec<usize>, Vec<bool>),
        ) -> usize {
            found.0[row] = depth;
            let mut highest = depth;
            for (link, side) in objective
                .links_at(row)
                .filter(|&(link, _)| link != via && case.links[link] != Verdict::Flawed)
            {
                let other = objective.links[link].link.ends[1 - side];
                let reached = match found.0[other] {
                    0 => descend(objective, case, (other, link), depth + 1, found),
                    known => known.min(depth),
                };
                found.1[link] = reached > depth;
                highest = highest.min(reached);
            }
            highest
        }
        let mut found = (vec![0; case.rows.len()], vec![false; case.links.len()]);
        for row in (0..case.rows.len()).filter(|_| self.is_connected) {
            if found.0[row] == 0 {
                descend(self.objective, case, (row, usize::MAX), 1, &mut found);
            }
        }
        found.1
    }

    /// The open link that has the fewest places, or before it one of its ends.
    fn next_part(&self, case: &Case, open: &[Part]) -> Part {
        let places = |&link: &usize| {
            let (ends, matrices) =
                (self.objective.links[link].link.ends, presence(self.objective, link));
            let cost = |side: usize| {
                let (domain, tier) = (&case.domains[ends[side]], &self.tiers[ends[side]].sets[0]);
                let is_wide = case.rows[ends[side]] == Verdict::Open && tier.len < domain.len;
                reading_cost(matrices[side], if is_wide { tier } else { domain })
            };
            cost(0).min(cost(1))
        };
        let links = open
            .iter()
            .filter_map(|part| if let Part::Link(link) = part { Some(*link) } else { None });
        let Some(link) = links.min_by_key(places) else { return open[0] };
        let ends = self.objective.links[link].link.ends;
        ends.into_iter()
            .find(|&row| case.rows[row] == Verdict::Open)
            .map_or(Part::Link(link), Part::Row)
    }

    fn explore(&mut self, mut case: Case, visitor: &mut Visitor) -> Step {
        let cost = case.cost();
        let (mut open, mut forced, bridges) = (Vec::new(), Vec::new(), self.bridges(&case));
        for part in Self::open_parts(&case) {
            let flaw_cost = cost + self.flaw_cost(part);
            let may_fail =
                flaw_cost <= self.budget && !matches!(part, Part::Link(link) if bridges[link]);
            if may_fail && self.affords(flaw_cost) { open.push(part) } else { forced.push(part) }
        }
        let mut is_alive = self.decide(&mut case, &forced, Verdict::AsAsked)?;
        while is_alive && !open.is_empty() {
            self.meter.spend(CHOICE_WORK.times(open.len() as u64))?;
            let part = self.next_part(&case, &open);
            let share = case.share / (open.len() + 1) as f64;
            case.share -= share;
            let mut flawed = Case { share, ..case.clone() };
            if cost + self.flaw_cost(part) <= self.budget
                && self.decide(&mut flawed, &[part], Verdict::Flawed)?
            {
                self.explore(flawed, visitor)?;
            } else {
                self.meter.advance(share);
            }
            is_alive = self.decide(&mut case, &[part], Verdict::AsAsked)?;
            open = Self::open_parts(&case);
        }
        if is_alive && cost > self.band.most {
            self.next_cost = self.next_cost.min(cost);
        } else if is_alive && cost > self.band.above && cost <= self.budget {
            self.budget = visitor(case)?;
            return Ok(());
        }
        self.meter.advance(case.share);
        Ok(())
    }
}

/// The tiers of `row`, and all its places that the budget may allow.
fn tiers(objective: &Objective, row: usize, budget: f64) -> (Tiers, Arc<NodeSet>) {
    let unary = &objective.unary[row];
    let tier = |group: Group| {
        let cost = (unary.best - unary.ceilings[group as usize]).max(0.0);
        let mut members = unary.members(group).members.clone();
        if group == Group::Candidates && unary.binding.similarity.is_graded() {
            members = members
                .iter()
                .filter(|&node| objective.unary_shortfall(row, node) <= budget)
                .collect();
        }
        (if members.is_empty() { f64::INFINITY } else { cost }, members)
    };
    let mut both = [Group::Candidates, Group::Others].map(tier);
    both.sort_by(|a, b| a.0.total_cmp(&b.0));
    let [(_, cheap), (flaw_cost, dear)] = both;
    let all = Arc::new(NodeSet::unindexed(if flaw_cost <= budget {
        &cheap | &dear
    } else {
        cheap.clone()
    }));
    let dear = Arc::new(NodeSet::unindexed(dear));
    let tiers = match flaw_cost < LEAST_BRANCHED * objective.edge_unit {
        true => Tiers { sets: [all.clone(), dear], flaw_cost: f64::INFINITY },
        false => Tiers { sets: [Arc::new(NodeSet::unindexed(cheap)), dear], flaw_cost },
    };
    (tiers, all)
}
