//! Sorts grown matches into *leaders*, which overlap little, and variants of those.

use foldhash::{HashMap, HashSet};

use super::growth::Grown;
use super::settings::SETTINGS;
use crate::problem::chance::{Chance, Odds};
use crate::problem::objective::Objective;
use crate::random::mix;

/// A grown match, with what the search knows of it.
#[derive(Clone)]
pub struct Rated {
    pub grown: Grown,
    pub odds: Odds,
    /// Without its required parts it is only a start for regrowth, and takes no room.
    pub has_required: bool,
    /// Whether it is mostly new, and stands out by more than what it shares with better copies.
    pub is_copy: bool,
    /// Whether it is flawed, and owes its surprise to a cluster of the graph. Only that objective asks.
    pub is_in_cluster: bool,
    /// Whether it has been regrown in any pass, and in the current one.
    pub was_regrown: bool,
    pub is_regrown: bool,
}

impl Rated {
    /// `ranking` only saves time, as many matches are variants of its best.
    pub fn new(chance: &Chance, grown: Grown, is_regrown: bool, ranking: &Ranking) -> Self {
        let best = ranking.leaders.iter().take(SETTINGS.lenders);
        let known = Vec::from_iter(best.map(|rated| (&rated.grown.image[..], &rated.odds)));
        let (problem, odds) = (chance.problem, chance.odds_beside(&grown.image, &known));
        Self {
            is_in_cluster: problem.is_by_surprise
                && odds.flaws > 0
                && odds.stands_out()
                && chance.bits_of_extra_edges(&grown.image)
                    > SETTINGS.cluster_share * odds.surprise,
            odds,
            has_required: problem.has_required(&grown.image),
            grown,
            is_copy: false,
            was_regrown: is_regrown,
            is_regrown,
        }
    }
}

/// Which leaders hold each graph node.
#[derive(Default)]
struct Holders {
    leaders: HashMap<u32, Vec<u32>>,
    /// For each leader, how many of the nodes at hand it holds.
    counts: Vec<usize>,
}

impl Holders {
    fn add(&mut self, nodes: &[u32]) {
        let leader = self.counts.len() as u32;
        nodes.iter().for_each(|&node| self.leaders.entry(node).or_default().push(leader));
        self.counts.push(0);
    }

    /// The most of `nodes` that one leader holds.
    fn overlap(&mut self, nodes: &[u32]) -> usize {
        let holding = || nodes.iter().filter_map(|node| self.leaders.get(node)).flatten();
        holding().for_each(|&leader| self.counts[leader as usize] += 1);
        holding()
            .map(|&leader| std::mem::take(&mut self.counts[leader as usize]))
            .max()
            .unwrap_or(0)
    }
}

#[derive(Default)]
pub struct Ranking {
    /// Best first. Each shares at most half its nodes with any earlier one, but a copy is not
    /// unseated by a chance match that borrows from it.
    pub leaders: Vec<Rated>,
    /// Best first.
    pub variants: Vec<Rated>,
    /// Matches that are as good as some copy, and stand out by a part that no copy has. Where copies
    /// share nodes, better matches borrow the other parts of such a one, and so it is no leader.
    pub with_own_part: Vec<Rated>,
    /// The best score so far, less rounding error.
    pub best: Option<f64>,
}

impl Ranking {
    pub fn is_as_good_as_the_best(&self, rated: &Rated) -> bool {
        rated.has_required && self.best.is_some_and(|best| rated.grown.score >= best)
    }

    /// Whether it is worth reporting for its own sake.
    pub fn is_good(&self, rated: &Rated) -> bool {
        rated.is_copy || self.is_as_good_as_the_best(rated)
    }

    /// Takes in `new` matches, and forgets the worst of those that are not good.
    pub fn merge(&mut self, objective: &Objective, new: Vec<Rated>) {
        let known = [&mut self.leaders, &mut self.variants, &mut self.with_own_part];
        let mut all: Vec<_> = known.into_iter().flat_map(std::mem::take).chain(new).collect();
        all.sort_by(|a, b| b.grown.score.total_cmp(&a.grown.score));
        let mut seen = HashSet::default();
        all.retain(|Rated { grown, .. }| {
            let nodes = grown.image.iter().map(|&node| mix(0, node.into()));
            seen.insert((nodes.fold(0, u64::wrapping_add), grown.score.to_bits()))
        });
        self.best = all.first().map(|best| best.grown.score - objective.slack(best.grown.score));

        let (mut holders, mut in_copies, mut by_chance) =
            (Holders::default(), HashSet::default(), 0);
        for mut rated in all {
            let Rated { grown, odds, .. } = &rated;
            let nodes = objective.problem.own_nodes(&grown.image);
            let is_mostly_new =
                2 * nodes.iter().filter(|node| in_copies.contains(*node)).count() <= nodes.len();
            rated.is_copy = rated.has_required
                && is_mostly_new
                && odds.stands_out()
                && odds.stands_out_besides(|row| in_copies.contains(&grown.image[row]));
            let is_good = self.is_good(&rated);
            // It stands out only by a part of a better copy, or by parts of two.
            let is_fragment = rated.has_required && rated.odds.stands_out() && !is_good;
            if !is_good && by_chance >= SETTINGS.remembered {
                continue;
            } else if is_fragment || (!rated.is_copy && 2 * holders.overlap(&nodes) > nodes.len()) {
                self.variants.push(rated);
                continue;
            }
            holders.add(&nodes);
            in_copies.extend(rated.grown.image.iter().copied().filter(|_| rated.is_copy));
            by_chance += usize::from(!is_good);
            self.leaders.push(rated);
        }
        self.keep_variants_with_own_part(in_copies);
        self.variants.truncate(SETTINGS.remembered);
    }

    fn keep_variants_with_own_part(&mut self, mut in_copies: HashSet<u32>) {
        let Some(weakest) = self.leaders.iter().rfind(|rated| rated.is_copy) else { return };
        for rated in
            self.variants.iter().take_while(|rated| rated.grown.score >= weakest.grown.score)
        {
            let image = &rated.grown.image;
            if rated.has_required
                && rated.odds.stands_out_besides(|row| in_copies.contains(&image[row]))
            {
                in_copies.extend(image);
                self.with_own_part.push(rated.clone());
            }
        }
    }

    /// Growth that cannot reach this score would not even be among the best chance matches.
    pub fn floor(&self) -> f64 {
        let mut by_chance = self.leaders.iter().filter(|rated| !self.is_good(rated));
        by_chance.nth(SETTINGS.chance_matches).map_or(f64::MIN, |rated| rated.grown.score)
    }
}
