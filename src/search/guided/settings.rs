//! Every setting of the guided search, with its reason.
//!
//! `gmmf-bench recall` measures what a change to one of them gains or loses.

use crate::work::Work;

pub struct Settings {
    // Support.
    /// For the quick and the thorough pass.
    pub propagation: Propagation,
    /// For the weak pass: it expects a third of the edges to be missing, and gathers faint news from far.
    pub faint_propagation: Propagation,
    /// If at most this many nodes are no leaves, and all are adjacent, one sweep tells each of every other.
    pub swept_once: usize,
    /// The most that an imperfect similarity lowers a node's support: under three missing edges.
    pub prior_bits: f32,
    /// The support of a node that is no candidate, below that of any candidate.
    pub outsider_bits: f32,
    /// A pool this small is an anchor: only its own rows, and those of its neighbours, are visited.
    pub anchor_pool: u32,
    /// Visiting an anchor's neighbours one by one costs this many times as much a row as a pass does.
    pub anchor_cost: usize,
    /// The bytes that the tables of one support may take, on the heap or in files. Rows past it keep only their first seeds.
    pub table_bytes: usize,

    // Seeds.
    /// The seeds that each template node gives at first, which is more than a first round uses.
    pub first_seeds_per_row: usize,
    /// What a seed loses for each edge's worth of similarity that it lacks, as support knows nothing of λ.
    pub seed_shortfall_bits: f32,
    /// A seed that this many grown matches hold is skipped. One is too few, as it may be a stray.
    pub covering: u8,
    /// How often a small graph's seeds are grown again, each time with other random choices.
    pub laps: usize,

    // Cycles.
    /// The template's short cycles that are looked for. A copy that lacks 40% of its edges keeps one
    /// triangle in five and one square in eight, so it has several of this many.
    pub cycles: usize,
    /// The most paths and cycles that are considered at one template node, as a dense template has millions.
    pub most_cycles: usize,
    /// A cycle is followed through lists of this length, and in a small graph through longer ones,
    pub cycle_degree: usize,
    /// as long as that keeps it within this.
    pub cycle_work: Work,
    /// A cycle is looked for from about this many nodes at most, the best-supported. Each costs several misses of the cache.
    pub cycle_starts: usize,
    /// What a cycle's seeds lose each time the number of its places doubles. Real graphs are full of
    /// some cycles, however unlikely their degrees make them, and have none of others.
    pub common_cycle_bits: f32,
    /// A cycle with more places than this is common, and the search for it ends.
    pub most_cycle_places: usize,
    /// The least likely places of each cycle that become seeds.
    pub seeds_per_cycle: usize,

    // Growth.
    /// The weight of one matched edge against bits of support, so that support mostly breaks ties.
    pub edge_bits: f32,
    /// Lists up to this length are merged at once. Longer ones wait for more evidence.
    pub short_list: usize,
    /// A hub's list is cut to its best-supported neighbours, this many.
    pub shortlist: usize,
    /// A growth that does not backtrack takes only one of them. It looks at this many of the best, and
    /// as many others by chance, which also keeps it from coming back to the same ones.
    pub glance: usize,
    /// And it takes this many of the neighbours that two hubs have in common.
    pub glanced_in_common: usize,
    /// The most entries of a list that one intersection reads, which bounds the cost of two hubs.
    pub intersected: usize,
    /// Where a domain does not know all that a place gains (under centered padding, with joint conditions,
    /// or after the node was put off), this many of the best places are scored in full before one is chosen.
    pub rescored: usize,
    /// Where joint conditions turn those down, further places are scored, up to this many.
    pub rescored_for_joints: usize,
    /// The symmetries of a template's nodes and edges by which a match is turned to meet its conditions.
    pub rearrangements: usize,
    /// The noise on support when a seed grows, so that two tries differ where support is unsure.
    pub seed_noise_bits: f32,
    /// The backtracking allowed to the one growth that starts from the soft seeds.
    pub soft_seed_work: Work,
    /// Growth gives up once it cannot beat this many chance matches.
    pub chance_matches: usize,

    // Sifting.
    /// How far a seed's support is trusted against the bits of its place. A real node's kinds of edge
    /// come together, and support takes them to be independent.
    pub own_support_weight: f32,
    /// Six nodes hold a cycle or two, and twelve leave little doubt. A beam of 8 follows a true seed
    /// several times as often as a beam of 1, and a wider one gains less than more seeds. Its cost
    /// grows with the square of the template, so past 64 nodes greedy growth does the rest.
    pub stages: [Stage; 3],
    /// One beam in this many goes on to the next stage, so that the later stages cost less than the first,
    pub sifting_ratio: usize,
    /// but no fewer than this, as a small graph has few seeds.
    pub least_sifted: usize,
    /// What a bit of an edge that the template did not ask for counts against a beam. At 1, small
    /// clusters still get through.
    pub extra_edge_weight: f64,
    /// The places of one node that one partial match may try. More would fill the beam with its own kin.
    pub beam_places: usize,
    /// What a beam is charged for each template edge between its nodes, so that a missing one costs.
    pub beam_edge_bits: f64,

    // Regrowth.
    /// More noise than for a seed, as the first choice has been tried.
    pub regrowth_noise_bits: f32,
    /// The largest region that is cut out, as a share of the template. Small cuts are tried most often.
    pub largest_cut: f64,
    /// One cut in this many spares the larger loose pieces: they may be right, and only the bridge wrong.
    pub sparing_cuts: usize,
    /// The least piece that is spared.
    pub spared_piece: usize,
    /// For a restart whose start the masks have lowered, which needs only a nudge.
    pub steering: Regrowth,
    /// For the result of a random start, which has not been regrown before. A third of this saves a
    /// tenth of the search's time, and loses a tenth of its copies.
    pub after_random_start: Regrowth,

    // Ranking.
    /// The chance matches that are remembered, and as many variants, for later restarts.
    pub remembered: usize,
    /// The best leaders lend the bits of their edges to new matches, this many. Asking them all costs
    /// about as much as one look-up in a large graph.
    pub lenders: usize,

    // Effort.
    /// The first pass, which finds the copies that lack up to a fifth of their edges.
    pub quick: Pass,
    /// Runs if weaker copies are likely. It has a support of its own, and short cycles for seeds.
    pub weak: Pass,
    /// Runs before it under the surprise objective, for weak copies among busy nodes and clusters.
    pub sifting: Pass,
    /// Runs if no match is perfect, unless there are enough and the best is proved. Its support does not shun hubs, which the best match may need.
    pub thorough: Pass,
    /// Takes its place under the surprise objective, where a copy and a chance match are close, and
    /// a copy must be found whole to come first.
    pub polishing: Pass,
    /// The only pass in a dense graph, where growth is slow and seldom right.
    pub dense: Pass,
    /// A copy is weak if it lacks more than this share of its edges, which is about what the first pass finds surely.
    pub weak_share: f64,
    /// A match lies in a cluster if the edges that it was not asked for have this share of its surprise.
    /// A copy's seldom have a twentieth, and a cluster's mostly over a half.
    pub cluster_share: f64,
    /// Of such matches only the best are regrown, this many, as one of them may be the best of all.
    pub regrown_clusters: usize,
    /// Where nodes have more edges of a kind than this, one edge says little, and every copy is weak.
    pub busy_degree: f64,
    /// The first pass may cost a fraction of what its support did, so its effort grows by one for each
    /// so many entries of the template's relations,
    pub entries_per_effort: usize,
    /// up to this.
    pub most_effort: usize,
    /// A pass ends once it has grown this many times the seeds that its last new copy needed,
    pub patience: usize,
    /// or once it has spent its credit. Each new copy earns the pass's `work_per_copy`, but past this
    /// many ever less: a real graph has clusters without end, and the later ones are the poorer,
    pub full_credit_copies: usize,
    /// and each chance match that ties with the best earns this,
    pub work_per_tie: Work,
    /// up to this in hand. So a graph that yields matches slowly and for ever does not hold it.
    pub most_credit: Work,
    /// Chance matches that only tie with the best keep a pass going if one seed in this many finds one,
    pub seeds_per_tie: usize,
    /// and then with this patience. They are plentiful, so none is worth a long wait.
    pub tie_patience: usize,
    /// A tiny problem is searched through long before a full budget is spent, so no budget exceeds
    /// this for each pair of a template node and a graph node.
    pub work_per_cell: u64,
    /// The restarts that the least effort serves. More restarts ask for more seeds in proportion.
    pub restarts_per_effort: u64,
}

/// How belief propagation rates candidates.
#[derive(Clone, Copy)]
pub struct Propagation {
    /// log₂ of the chance that a copy lacks an edge. The lower it is, the more a missing edge hides a node.
    pub missing_bits: f32,
    /// The most that one message can say. Without it, a strong copy's neighbours outrank weak copies.
    pub loudest_bits: f32,
    /// Each carries news several hops. After about four, echoes round the template's cycles drown it.
    pub sweeps: usize,
}

/// One stage of sifting: a beam of this `width` adds so many `nodes`.
#[derive(Clone, Copy)]
pub struct Stage {
    pub nodes: usize,
    pub width: usize,
}

/// How a pass turns seeds into matches.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Growth {
    Greedy,
    Sifted,
}

/// One way of searching: how much it spends at least, and on what.
#[derive(Clone, Copy)]
pub struct Pass {
    pub growth: Growth,
    /// The seeds that grow at once. It is fixed, so that the result does not depend on the threads.
    pub wave: usize,
    /// Whether short cycles are seeds too.
    pub has_cycles: bool,
    /// The seeds of its first round, and the work after which that round ends anyway.
    pub seeds: usize,
    pub round_work: Work,
    /// The further work that a new copy pays for. Sifting comes in large rounds, so there it pays for one.
    pub work_per_copy: Work,
    /// How many of the best matches are regrown, besides the new copies, and how.
    pub regrown: usize,
    pub regrowth: Regrowth,
}

#[derive(Clone, Copy)]
pub struct Regrowth {
    /// It ends after this many cuts in a row have gained nothing,
    pub patience: usize,
    /// or after this much work.
    pub work: Work,
}

const fn regrowth(patience: usize, work: u64) -> Regrowth {
    Regrowth { patience, work: Work(work) }
}

/// Some hundreds of greedy growths, whatever the pass.
const GREEDY_WORK_PER_COPY: Work = Work(10_000_000);

pub const SETTINGS: Settings = Settings {
    propagation: Propagation { missing_bits: -3.0, loudest_bits: 16.0, sweeps: 2 },
    faint_propagation: Propagation { missing_bits: -1.5, loudest_bits: 8.0, sweeps: 4 },
    swept_once: 3,
    prior_bits: 8.0,
    outsider_bits: -24.0,
    anchor_pool: 256,
    anchor_cost: 32,
    table_bytes: 2 << 30,

    first_seeds_per_row: 256,
    seed_shortfall_bits: 16.0,
    covering: 2,
    laps: 4,

    cycles: 64,
    most_cycles: 1024,
    cycle_degree: 32,
    cycle_work: Work(16_000_000),
    cycle_starts: 1 << 19,
    common_cycle_bits: 2.0,
    most_cycle_places: 1 << 14,
    seeds_per_cycle: 1024,

    edge_bits: 12.0,
    short_list: 24,
    shortlist: 512,
    glance: 12,
    glanced_in_common: 48,
    intersected: 1 << 14,
    rescored: 12,
    rescored_for_joints: 192,
    rearrangements: 64,
    seed_noise_bits: 2.0,
    soft_seed_work: Work(1_000_000),
    chance_matches: 32,

    own_support_weight: 0.5,
    stages: [
        Stage { nodes: 5, width: 8 },
        Stage { nodes: 6, width: 8 },
        Stage { nodes: 52, width: 16 },
    ],
    sifting_ratio: 8,
    least_sifted: 32,
    extra_edge_weight: 2.0,
    beam_places: 2,
    beam_edge_bits: 1.5,

    regrowth_noise_bits: 4.0,
    largest_cut: 0.6,
    sparing_cuts: 3,
    spared_piece: 3,
    steering: regrowth(4, 100_000),
    after_random_start: regrowth(48, 1_200_000),

    remembered: 256,
    lenders: 16,

    quick: Pass {
        growth: Growth::Greedy,
        wave: 32,
        has_cycles: false,
        seeds: 512,
        round_work: Work(20_000_000),
        work_per_copy: GREEDY_WORK_PER_COPY,
        regrown: 32,
        regrowth: regrowth(8, 200_000),
    },
    thorough: Pass {
        growth: Growth::Greedy,
        wave: 32,
        has_cycles: false,
        seeds: 512,
        round_work: Work(50_000_000),
        work_per_copy: GREEDY_WORK_PER_COPY,
        regrown: 32,
        regrowth: regrowth(16, 1_000_000),
    },
    weak: Pass {
        growth: Growth::Greedy,
        wave: 32,
        has_cycles: true,
        seeds: 1024,
        round_work: Work(200_000_000),
        work_per_copy: GREEDY_WORK_PER_COPY,
        regrown: 32,
        regrowth: regrowth(8, 200_000),
    },
    sifting: Pass {
        growth: Growth::Sifted,
        wave: 1024,
        has_cycles: false,
        seeds: 8192,
        round_work: Work(400_000_000),
        work_per_copy: Work(200_000_000),
        regrown: 8,
        regrowth: regrowth(8, 200_000),
    },
    polishing: Pass {
        growth: Growth::Greedy,
        wave: 32,
        has_cycles: false,
        seeds: 512,
        round_work: Work(50_000_000),
        work_per_copy: GREEDY_WORK_PER_COPY,
        regrown: 32,
        regrowth: regrowth(32, 2_000_000),
    },
    dense: Pass {
        growth: Growth::Greedy,
        wave: 8,
        has_cycles: false,
        seeds: 512,
        round_work: Work(10_000_000),
        work_per_copy: GREEDY_WORK_PER_COPY,
        regrown: 8,
        regrowth: regrowth(8, 200_000),
    },
    weak_share: 0.2,
    cluster_share: 0.125,
    regrown_clusters: 8,
    busy_degree: 2.5,
    entries_per_effort: 12_000_000,
    most_effort: 4,
    patience: 4,
    full_credit_copies: 16,
    work_per_tie: Work(100_000),
    most_credit: Work(100_000_000),
    seeds_per_tie: 16,
    tie_patience: 2,
    work_per_cell: 1000,
    restarts_per_effort: 32,
};

impl Pass {
    pub fn times(self, effort: usize) -> Self {
        let Regrowth { patience, work } = self.regrowth;
        let regrowth = Regrowth { patience: patience * effort, work: work.times(effort as u64) };
        Self {
            seeds: self.seeds * effort,
            round_work: self.round_work.times(effort as u64),
            regrowth,
            ..self
        }
    }

    /// With budgets that suit a problem of so many pairs of a template node and a graph node.
    pub fn within(self, cells: u64) -> Self {
        let most = Work(SETTINGS.work_per_cell).times(cells);
        let regrowth = Regrowth { work: self.regrowth.work.min(most), ..self.regrowth };
        Self { round_work: self.round_work.min(most), regrowth, ..self }
    }
}
