//! What a search can be told. Each field is also the command-line flag of the same name.

use std::path::PathBuf;
use std::time::Duration;

use gmmf_ingest::internal::{USUAL_MEMORY, bad_usage};
#[cfg(feature = "cli")]
use gmmf_ingest::internal::{USUAL_MEMORY_FLAG, parse_size};
use gmmf_ingest::{ArrowTables, Result, TextOptions};
use serde::Serialize;

/// What the objective makes of pairs that the template does not join.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Padding {
    /// Extra edges between matched nodes are free
    Naive,
    /// An extra edge costs as much as a missing one (induced matching)
    Centered,
}

/// What a matched edge is worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Objective {
    /// 1 for each, as in the paper
    Edges,
    /// The bits by which it is unlikely, given the degrees of its ends; an edge between hubs counts for little
    Surprise,
}

/// Where each restart begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Init {
    /// At matches grown from nodes whose surroundings resemble the template, for as long as new copies come
    Guided,
    /// At random, as in the paper; each restart gives one match
    Random,
}

/// What the ε mask multiplies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Penalty {
    /// What a node earns for fitting its place
    Similarity,
    /// All that a node could earn at a place, by its edges too
    Gradient,
    /// Only the chance that a restart begins at that place
    Init,
}

/// How to search. Change the fields of [`MatchOptions::default`].
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[non_exhaustive]
pub struct MatchOptions {
    /// What a matched edge is worth
    #[cfg_attr(feature = "cli", arg(long, value_enum, default_value_t = Self::default().objective))]
    #[cfg_attr(feature = "cli", arg(help_heading = "Objective"))]
    pub objective: Objective,
    /// What a node that fits earns, where an edge earns 1; under --objective surprise, in bits
    #[cfg_attr(feature = "cli", arg(long, default_value_t = Self::default().lambda))]
    #[cfg_attr(feature = "cli", arg(allow_negative_numbers = true, help_heading = "Objective"))]
    pub lambda: f64,
    /// Whether extra edges between matched nodes count against a match
    #[cfg_attr(feature = "cli", arg(long, value_enum, default_value_t = Self::default().padding))]
    #[cfg_attr(feature = "cli", arg(help_heading = "Objective"))]
    pub padding: Padding,
    /// Let an edge earn its weight in the graph times its weight in the template, and parallel edges add up
    #[cfg_attr(feature = "cli", arg(long, help_heading = "Objective"))]
    pub weighted: bool,
    /// If the template has more nodes than the graph, leave some unmatched instead of failing
    #[cfg_attr(feature = "cli", arg(long, help_heading = "Objective"))]
    pub allow_unmatched: bool,
    /// Template nodes, edges and conditions that every match must meet; `where` is all conditions
    #[cfg_attr(feature = "cli", arg(long, value_name = "NAMES", value_delimiter = ','))]
    #[cfg_attr(feature = "cli", arg(help_heading = "Objective"))]
    pub require: Vec<String>,
    /// The value of the template's $NAME: a number, a text, a `[list]`, date("...") or duration("...")
    #[cfg_attr(feature = "cli", arg(long, value_name = "NAME=VALUE", help_heading = "Objective"))]
    pub param: Vec<String>,

    /// A table of template_node, node and similarity, which multiplies the template's own
    #[cfg_attr(feature = "cli", arg(long, value_name = "FILE", help_heading = "Objective"))]
    pub similarity: Option<PathBuf>,
    /// A table of template_node and node: pairs that are fixed
    #[cfg_attr(feature = "cli", arg(long, value_name = "FILE", help_heading = "Objective"))]
    pub seeds: Option<PathBuf>,
    /// A table of template_node, node and optionally epsilon, or an earlier run's output: pairs
    /// whose similarity is multiplied by 1 - epsilon
    #[cfg_attr(feature = "cli", arg(long, value_name = "FILE", help_heading = "Objective"))]
    pub avoid: Option<PathBuf>,

    /// How many times to run Frank-Wolfe, which improves a match in steps. From random starts each restart gives one match; under
    /// guided starts each polishes one of the best matches, and more restarts also search further
    #[cfg_attr(feature = "cli", arg(long, default_value_t = Self::default().restarts))]
    #[cfg_attr(feature = "cli", arg(value_name = "N", help_heading = "Search"))]
    pub restarts: u64,
    /// How hard later restarts are steered off what earlier ones found, from 0 to 1. Guided starts
    /// find their copies without it, so there it only moves apart matches that share nodes
    #[cfg_attr(feature = "cli", arg(long, default_value_t = Self::default().epsilon))]
    #[cfg_attr(
        feature = "cli",
        arg(value_name = "E", allow_negative_numbers = true, help_heading = "Search")
    )]
    pub epsilon: f64,
    /// One epsilon for each restart in turn, in place of --epsilon; the last one repeats
    #[cfg_attr(feature = "cli", arg(long, value_name = "LIST", value_delimiter = ','))]
    #[cfg_attr(feature = "cli", arg(help_heading = "Search"))]
    pub epsilon_sequence: Vec<f64>,
    /// What a place loses by epsilon, once an earlier restart has used it
    #[cfg_attr(feature = "cli", arg(long, value_enum, default_value_t = Self::default().penalty))]
    #[cfg_attr(feature = "cli", arg(help_heading = "Search"))]
    pub penalty: Penalty,
    /// Template nodes that epsilon spares, so that copies may share them
    #[cfg_attr(feature = "cli", arg(long, value_name = "NODES", value_delimiter = ','))]
    #[cfg_attr(feature = "cli", arg(help_heading = "Search"))]
    pub exempt: Vec<String>,
    /// Where each restart begins
    #[cfg_attr(feature = "cli", arg(long, value_enum, default_value_t = Self::default().init))]
    #[cfg_attr(feature = "cli", arg(help_heading = "Search"))]
    pub init: Init,
    /// A table of template_node and node: pairs that only shape the start
    #[cfg_attr(feature = "cli", arg(long, value_name = "FILE", help_heading = "Search"))]
    pub soft_seeds: Option<PathBuf>,
    /// Report matches as they are found, without trying to move or swap their nodes
    #[cfg_attr(feature = "cli", arg(long, help_heading = "Search"))]
    pub no_repair: bool,
    /// The most steps in a restart
    #[cfg_attr(feature = "cli", arg(long, default_value_t = Self::default().max_iterations))]
    #[cfg_attr(feature = "cli", arg(value_name = "N", help_heading = "Search"))]
    pub max_iterations: u32,
    /// A restart ends when a step changes its match by less than this; moving one node is 1.41
    #[cfg_attr(feature = "cli", arg(long, default_value_t = Self::default().tolerance))]
    #[cfg_attr(feature = "cli", arg(value_name = "ETA", help_heading = "Search"))]
    pub tolerance: f64,
    /// The seed of all random choices
    #[cfg_attr(feature = "cli", arg(long, default_value_t = Self::default().rng_seed))]
    #[cfg_attr(feature = "cli", arg(value_name = "N", help_heading = "Search"))]
    pub rng_seed: u64,
    /// Go on until the best match is proved best, or --time-limit passes
    #[cfg_attr(feature = "cli", arg(long, help_heading = "Search"))]
    pub prove: bool,
    /// Return the best matches so far after this long, such as 90s or 10m
    #[cfg_attr(feature = "cli", arg(long, value_name = "TIME", value_parser = parse_duration))]
    #[cfg_attr(feature = "cli", arg(help_heading = "Search"))]
    pub time_limit: Option<Duration>,
    /// The heap to keep within, in bytes or with K, M or G; past it, working arrays go to temporary files
    #[cfg_attr(feature = "cli", arg(long, default_value = USUAL_MEMORY_FLAG, value_parser = parse_size))]
    #[cfg_attr(feature = "cli", arg(value_name = "SIZE", help_heading = "Search"))]
    #[serde(skip)]
    pub memory: u64,

    /// Stop once there are this many matches [default: 1000, or --restarts if that is more]
    #[cfg_attr(feature = "cli", arg(long, value_name = "N", help_heading = "Results"))]
    pub max_matches: Option<usize>,
    /// Keep only the best K matches; the terminal shows the best of K groups
    #[cfg_attr(feature = "cli", arg(long, value_name = "K", help_heading = "Results"))]
    pub top: Option<usize>,
    /// A match that shares more than this part of its nodes with a better one joins its group
    #[cfg_attr(feature = "cli", arg(long, default_value_t = Self::default().max_overlap))]
    #[cfg_attr(feature = "cli", arg(value_name = "SHARE", help_heading = "Results"))]
    pub max_overlap: f64,

    /// Arrow tables that `similarity`, `seeds`, `soft_seeds` and `avoid` may name.
    #[cfg_attr(feature = "cli", arg(skip))]
    #[serde(skip)]
    pub tables: ArrowTables,

    /// How text files are written.
    #[cfg_attr(feature = "cli", command(flatten))]
    pub text: TextOptions,
}

impl Default for MatchOptions {
    fn default() -> Self {
        Self {
            objective: Objective::Edges,
            lambda: 1.0,
            padding: Padding::Naive,
            weighted: false,
            allow_unmatched: false,
            require: Vec::new(),
            param: Vec::new(),
            similarity: None,
            seeds: None,
            avoid: None,
            restarts: 32,
            epsilon: 0.1,
            epsilon_sequence: Vec::new(),
            penalty: Penalty::Similarity,
            exempt: Vec::new(),
            init: Init::Guided,
            soft_seeds: None,
            no_repair: false,
            max_iterations: 30,
            tolerance: 0.01,
            rng_seed: 0,
            prove: false,
            time_limit: None,
            memory: USUAL_MEMORY,
            max_matches: None,
            top: None,
            max_overlap: 0.5,
            tables: ArrowTables::default(),
            text: TextOptions::default(),
        }
    }
}

impl MatchOptions {
    /// The ε that penalises what the `restart`-th restart found, counted from 0.
    pub(crate) fn epsilon_after(&self, restart: u64) -> f64 {
        let sequence = &self.epsilon_sequence;
        *sequence.get(restart as usize).or(sequence.last()).unwrap_or(&self.epsilon)
    }

    /// How many matches are kept. Unless told otherwise, each restart has room for its own.
    pub(crate) fn most_matches(&self) -> usize {
        /// More than anyone reads, and few enough to describe in a moment.
        const USUAL: usize = 1000;
        self.max_matches.unwrap_or(USUAL.max(self.restarts.try_into().unwrap_or(usize::MAX)))
    }

    /// Whether no restart penalises the next, so that they can run at once.
    pub(crate) fn has_independent_restarts(&self) -> bool {
        self.epsilon_after(0) == 0.0 && self.epsilon_sequence.iter().all(|&epsilon| epsilon == 0.0)
    }

    pub(crate) fn check(&self) -> Result<()> {
        let within = |flag: &str, value: f64, most: f64| match (0.0..=most).contains(&value) {
            true => Ok(()),
            false => Err(bad_usage(format!("--{flag} is {value}, and must be from 0 to {most}"))),
        };
        within("epsilon", self.epsilon, 1.0)?;
        self.epsilon_sequence
            .iter()
            .try_for_each(|&epsilon| within("epsilon-sequence", epsilon, 1.0))?;
        within("lambda", self.lambda, 1e12)?;
        within("tolerance", self.tolerance, 1e12)?;
        within("max-overlap", self.max_overlap, 1.0)?;
        if self.restarts == 0 || self.top == Some(0) || self.max_matches == Some(0) {
            return Err(bad_usage("--restarts, --max-matches and --top must be at least 1"));
        }
        if self.objective == Objective::Surprise
            && (self.weighted || self.padding == Padding::Centered)
        {
            return Err(bad_usage(
                "--objective surprise cannot be used with --weighted or --padding centered: its chance \
                 model gives no bits to a weight or to an extra edge; drop one of the two",
            ));
        }
        if self.weighted && self.padding == Padding::Centered {
            return Err(bad_usage(
                "--weighted cannot be used with --padding centered: how to centre a weighted graph \
                 is a question that the paper leaves open; use --padding naive, or drop --weighted",
            ));
        }
        Ok(())
    }
}

#[cfg(feature = "cli")]
pub(crate) fn parse_duration(text: &str) -> Result<Duration, String> {
    match text.parse::<f64>() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).map_err(|cause| cause.to_string()),
        Err(_) => humantime::parse_duration(text)
            .map_err(|cause| format!("{cause}; write it as 90s, 10m or 2h")),
    }
}
