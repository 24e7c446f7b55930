//! Every match within some edits, listed or counted.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Duration;

use gmmf_ingest::internal::{USUAL_MEMORY, bad_input, bad_usage};
#[cfg(feature = "cli")]
use gmmf_ingest::internal::{USUAL_MEMORY_FLAG, parse_size};
use gmmf_ingest::{ArrowTables, Error, ErrorKind, Monitor, Result, TextOptions};
use rayon::prelude::*;
use serde::Serialize;

use crate::count::Count;
use crate::monitors::Deadline;
#[cfg(feature = "cli")]
use crate::options::parse_duration;
use crate::options::{MatchOptions, Padding};
use crate::outcome::Match;
use crate::problem::Image;
use crate::problem::Problem;
use crate::problem::chance::Chance;
use crate::problem::objective::Objective;
use crate::results::Describer;
use crate::search::Sink;
use crate::search::complete::{CompleteSearch, Question};
use crate::store::Store;
use crate::template::Template;
use crate::work::Work;

/// Which matches to list or count. Change the fields of [`EnumerateOptions::default`].
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[non_exhaustive]
pub struct EnumerateOptions {
    /// The greatest edit distance of a match
    #[cfg_attr(feature = "cli", arg(long, default_value_t = Self::default().max_edits))]
    #[cfg_attr(
        feature = "cli",
        arg(value_name = "K", allow_negative_numbers = true, help_heading = "Matches")
    )]
    pub max_edits: f64,
    /// Count apart the matches that differ only by a symmetry of the template
    #[cfg_attr(feature = "cli", arg(long, help_heading = "Matches"))]
    pub with_symmetries: bool,
    /// Give only the best match for each choice of these template nodes
    #[cfg_attr(feature = "cli", arg(long, value_name = "NODES", value_delimiter = ','))]
    #[cfg_attr(feature = "cli", arg(help_heading = "Matches"))]
    pub distinct: Vec<String>,
    /// Whether extra edges between matched nodes are edits
    #[cfg_attr(feature = "cli", arg(long, value_enum, default_value_t = Self::default().padding))]
    #[cfg_attr(feature = "cli", arg(help_heading = "Matches"))]
    pub padding: Padding,
    /// Template nodes, edges and conditions that every match must meet; `where` is all conditions
    #[cfg_attr(feature = "cli", arg(long, value_name = "NAMES", value_delimiter = ','))]
    #[cfg_attr(feature = "cli", arg(help_heading = "Matches"))]
    pub require: Vec<String>,
    /// The value of the template's $NAME: a number, a text, a `[list]`, date("...") or duration("...")
    #[cfg_attr(feature = "cli", arg(long, value_name = "NAME=VALUE", help_heading = "Matches"))]
    pub param: Vec<String>,

    /// A table of template_node, node and similarity, which multiplies the template's own
    #[cfg_attr(feature = "cli", arg(long, value_name = "FILE", help_heading = "Matches"))]
    pub similarity: Option<PathBuf>,
    /// A table of template_node and node: pairs that are fixed
    #[cfg_attr(feature = "cli", arg(long, value_name = "FILE", help_heading = "Matches"))]
    pub seeds: Option<PathBuf>,

    /// Stop after this many matches
    #[cfg_attr(feature = "cli", arg(long, value_name = "N", help_heading = "Limits"))]
    pub limit: Option<u64>,
    /// Stop after this long, such as 90s or 10m
    #[cfg_attr(feature = "cli", arg(long, value_name = "TIME", value_parser = parse_duration))]
    #[cfg_attr(feature = "cli", arg(help_heading = "Limits"))]
    pub time_limit: Option<Duration>,
    /// The memory for remembering the choices of --distinct, in bytes or with K, M or G
    #[cfg_attr(feature = "cli", arg(long, default_value = USUAL_MEMORY_FLAG, value_parser = parse_size))]
    #[cfg_attr(feature = "cli", arg(value_name = "SIZE", help_heading = "Limits"))]
    pub memory: u64,

    /// Arrow tables that `similarity` and `seeds` may name.
    #[cfg_attr(feature = "cli", arg(skip))]
    #[serde(skip)]
    pub tables: ArrowTables,

    /// How text files are written.
    #[cfg_attr(feature = "cli", command(flatten))]
    pub text: TextOptions,
}

impl Default for EnumerateOptions {
    fn default() -> Self {
        Self {
            max_edits: 0.0,
            with_symmetries: false,
            distinct: Vec::new(),
            padding: Padding::Naive,
            require: Vec::new(),
            param: Vec::new(),
            similarity: None,
            seeds: None,
            limit: None,
            time_limit: None,
            memory: USUAL_MEMORY,
            tables: ArrowTables::default(),
            text: TextOptions::default(),
        }
    }
}

/// How many matches there are.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Enumerated {
    /// The matches that were listed or counted.
    pub count: Count,
    /// Whether those are all. It is false after a limit or an interrupt, even if no more exist.
    pub complete: bool,
    /// What the user should know, a sentence each.
    pub warnings: Vec<String>,
}

impl EnumerateOptions {
    pub(crate) fn check(&self) -> Result<()> {
        if !(0.0..=f64::MAX).contains(&self.max_edits) {
            return Err(bad_usage(format!(
                "--max-edits is {}, and must be a number from 0 up",
                self.max_edits
            )));
        } else if self.limit == Some(0) {
            return Err(bad_usage("--limit must be at least 1"));
        }
        Ok(())
    }

    fn for_matching(&self) -> MatchOptions {
        MatchOptions {
            padding: self.padding,
            similarity: self.similarity.clone(),
            seeds: self.seeds.clone(),
            tables: self.tables.clone(),
            text: self.text.clone(),
            // A template that is larger than the graph has no match, which is an answer.
            allow_unmatched: true,
            ..MatchOptions::default()
        }
    }
}

/// Sets up the complete search, and lets `run` ask it the question.
fn search(
    store: &Store,
    template: &Template,
    options: &EnumerateOptions,
    monitor: &dyn Monitor,
    run: impl for<'p> FnOnce(
        &'p Chance<'p>,
        &CompleteSearch,
        Question,
        Option<u64>,
    ) -> Result<(Count, bool)>,
) -> Result<Enumerated> {
    options.check()?;
    let template = &*template.adjusted(&options.require, &options.param)?;
    let row = |id: &String| {
        template
            .node_index(id)
            .map_err(|problem| bad_input(&template.origin, format!("--distinct: {problem}")))
    };
    let mut distinct: Vec<usize> = options.distinct.iter().map(row).collect::<Result<_>>()?;
    if distinct.is_empty() {
        distinct.clone_from(&template.output.distinct);
    }
    distinct.sort_unstable();
    distinct.dedup();
    let monitor = Deadline::new(monitor, options.time_limit);
    let problem = match Problem::even_if_impossible(
        &store.graph,
        template,
        &options.for_matching(),
        &monitor,
    ) {
        Err(fault) if fault.kind() == ErrorKind::Cancelled => {
            return Ok(Enumerated {
                count: Count::ZERO,
                complete: false,
                warnings: vec![fault.to_string()],
            });
        }
        problem => problem?,
    };
    let warnings = problem.warnings.clone();
    if problem.is_impossible || problem.size() > store.graph.node_count() as usize {
        return Ok(Enumerated { count: Count::ZERO, complete: true, warnings });
    }
    let (chance, edits) = (Chance::new(&problem), Objective::of_edits(&problem));
    let question = Question {
        with_symmetries: options.with_symmetries,
        distinct: Some(&distinct[..]).filter(|rows| !rows.is_empty()),
        memory: options.memory,
        ..Question::within_edits(&edits, options.max_edits)
    };
    let (search, limit) = (
        CompleteSearch::new(&edits, Work::UNLIMITED, &monitor),
        options.limit.or(template.output.limit()),
    );
    let (count, complete) = run(&chance, &search, question, limit)?;
    problem.joints.check()?;
    Ok(Enumerated { count, complete, warnings })
}

/// Counts the matches that [`enumerate`] would give, mostly without visiting them.
///
/// ```
/// # use gmmf::{EnumerateOptions, IngestOptions, Silent, Store, Template};
/// # let folder = tempfile::tempdir()?;
/// # let mut tables = IngestOptions::default();
/// # tables.edges.push(folder.path().join("edges.csv"));
/// # std::fs::write(&tables.edges[0], "src,dst\nann,bob\nbob,cy\ncy,ann\n")?;
/// # let (store, _) = Store::temporary(&tables, &Silent)?;
/// let path = Template::from_pattern("(a)-->(b)-->(c)")?;
/// let paths = gmmf::count_matches(&store, &path, &EnumerateOptions::default(), &Silent)?;
/// assert_eq!((paths.count.to_u128(), paths.complete), (Some(3), true));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn count_matches(
    store: &Store,
    template: &Template,
    options: &EnumerateOptions,
    monitor: &dyn Monitor,
) -> Result<Enumerated> {
    search(store, template, options, monitor, |_, search, question, limit| {
        search.count(question, limit)
    })
}

/// Gives `visit` every match within [`max_edits`](EnumerateOptions::max_edits) whose matched edges
/// keep each component of the template connected, until it returns `Break`.
///
/// They come in batches as they are found, those with fewer missing edges first, in an order that
/// does not depend on the threads. A match's `rank` is its place in that order, and its `group` is 0.
pub fn enumerate(
    store: &Store,
    template: &Template,
    options: &EnumerateOptions,
    monitor: &dyn Monitor,
    mut visit: impl FnMut(&[Match]) -> ControlFlow<()>,
) -> Result<Enumerated> {
    search(store, template, options, monitor, |chance, search, question, limit| {
        let objective = Objective::new(chance, 1.0, 0.0);
        let describer = Describer::new(&objective, chance, 0)?;
        let (pending, fault) = (Vec::new(), None);
        let limit = limit.unwrap_or(u64::MAX);
        let mut stream = Stream { describer, visit: &mut visit, pending, given: 0, limit, fault };
        let is_all = search.list(question, &mut stream)? & stream.flush().is_continue();
        stream.fault.map_or(Ok((stream.given.into(), is_all)), Err)
    })
}

/// The sink that describes matches a batch at a time, and passes them on.
struct Stream<'a, 'p> {
    describer: Describer<'a, 'p>,
    visit: &'a mut dyn FnMut(&[Match]) -> ControlFlow<()>,
    pending: Vec<Vec<u32>>,
    given: u64,
    limit: u64,
    fault: Option<Error>,
}

impl Sink for Stream<'_, '_> {
    fn take(&mut self, image: &Image) -> ControlFlow<()> {
        /// The template nodes described at once: enough for all threads, and a few MiB of text.
        const BATCH_NODES: usize = 1 << 13;
        self.pending.push(image.to_vec());
        let is_last = self.room() == 0;
        if is_last || self.pending.len() * image.len() >= BATCH_NODES {
            self.flush()?;
        }
        if is_last { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn room(&self) -> usize {
        (self.limit - self.given - self.pending.len() as u64).try_into().unwrap_or(usize::MAX)
    }

    fn flush(&mut self) -> ControlFlow<()> {
        if let Err(fault) = self.describer.problem.joints.check() {
            self.fault = Some(fault);
            return ControlFlow::Break(());
        }
        let (describer, first) = (&self.describer, self.given as usize + 1);
        let describe = |(index, image): (usize, Vec<u32>)| {
            Ok(Match { rank: first + index, ..describer.describe(&image)? })
        };
        match self.pending.par_drain(..).enumerate().map(describe).collect::<Result<Vec<_>>>() {
            Ok(matches) if matches.is_empty() => ControlFlow::Continue(()),
            Ok(matches) => {
                self.given += matches.len() as u64;
                (self.visit)(&matches)
            }
            Err(fault) => {
                self.fault = Some(fault);
                ControlFlow::Break(())
            }
        }
    }
}
