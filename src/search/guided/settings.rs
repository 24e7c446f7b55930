//! How much scouting may spend, in entries read.

use super::messages::Evidence;
use crate::problem::objective::Objective;

pub const WAVE: usize = 32;

/// One way of searching: which support guides it, and how much it may spend.
pub struct Plan {
    pub evidence: Evidence,
    /// The seeds that grow at once.
    pub wave: usize,
    pub seeds: usize,
    /// Backtracking for each seed.
    pub seed_budget: u64,
    /// For all seeds together.
    pub growth_budget: u64,
    /// Stages of regrowing: how many sketches, with what patience, and the budget of each.
    pub stages: Vec<(usize, usize, u64)>,
}

impl Plan {
    /// Finds the copies that stand out from the background. It may cost a fraction of what the support
    /// did, so it tries more seeds in a larger graph, where there is more to mislead it.
    pub fn quick(objective: &Objective) -> Self {
        let effort = (objective.entries_and_rows().0 / 12_000_000).clamp(1, 4);
        let stages = vec![(WAVE, 8 * effort, 200_000 * effort as u64)];
        Self {
            evidence: Evidence::Rarity,
            wave: WAVE,
            seeds: 512 * effort,
            seed_budget: 0,
            growth_budget: 20_000_000 * effort as u64,
            stages,
        }
    }

    /// Growth in a dense graph is slow and seldom right, so it gets only a few tries.
    pub fn dense() -> Self {
        Self {
            evidence: Evidence::Rarity,
            wave: 8,
            seeds: 512,
            seed_budget: 0,
            growth_budget: 10_000_000,
            stages: vec![(8, 8, 200_000)],
        }
    }

    /// For when no perfect match has turned up: backtracks, and does not shun hubs.
    pub fn thorough(objective: &Objective) -> Self {
        // A tiny problem is searched through long before the full budget is spent.
        let cells = objective.size() as u64 * u64::from(objective.problem.places());
        let budget = |most: u64| most.min(1000 * cells);
        let stages = vec![(WAVE, 16, budget(1_000_000)), (8, 64, budget(5_000_000))];
        Self {
            evidence: Evidence::Feasibility,
            wave: WAVE,
            seeds: 512,
            seed_budget: 20_000,
            growth_budget: budget(50_000_000),
            stages,
        }
    }
}
