//! `gmmf match`

use std::path::PathBuf;

use gmmf_ingest::Result;
use gmmf_ingest::internal::printable;
use unicode_width::UnicodeWidthStr;

use super::inputs::GraphAndTemplate;
use super::progress::Console;
use super::table::{header, table};
use super::{print, print_json};
use crate::matching::find_matches;
use crate::options::MatchOptions;
use crate::outcome::{Edit, EditKind, Match, Matches, Stop};
use crate::report::short;
use crate::results::returned::as_text;
use crate::results::run::Run;

/// The groups in the terminal's table, unless `--top` says otherwise.
const GROUPS_SHOWN: usize = 10;
/// The letters that a row of that table gives to a match's nodes, and to its flaws.
const NODES_WIDTH: usize = 24;
const FLAWS_WIDTH: usize = 64;

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  gmmf match graph.store template.json --out results\n  \
                        gmmf match graph.store '(a:Person)-[:OWNS]->(b:Account)' --json")]
pub struct Arguments {
    #[command(flatten)]
    inputs: GraphAndTemplate,
    /// Print all distinct matches as JSON
    #[arg(long, help_heading = "Results")]
    json: bool,
    /// Write run.json and Parquet tables to this folder
    #[arg(long, value_name = "DIR", help_heading = "Results")]
    out: Option<PathBuf>,
    #[command(flatten)]
    options: MatchOptions,
}

pub fn run(Arguments { inputs, json, out, options }: Arguments, console: &Console) -> Result<()> {
    options.check()?;
    console.catch_interrupts();
    out.as_deref().map(Run::check_folder).transpose()?;
    let (store, template) = inputs.open(&options.text, console)?;
    let top = template.adjusted(&options.require, &options.param)?.output.kept(options.top);
    let options = MatchOptions { top, ..options };
    // On the terminal `--top` counts groups, so the matches are cut only afterwards.
    let mut found = find_matches(
        &store,
        &template,
        &MatchOptions { top: Some(usize::MAX), ..options.clone() },
        console,
    )?;
    console.clear();
    console.warn(&found.warnings);
    if !json {
        print(summary(&found, &options))?;
    }
    found.truncate(options.top);
    if json {
        print_json(&found)?;
    }
    out.map_or(Ok(()), |out| Run::new(&store, &template, &options, found).write(&out))
}

/// How many matches there are, why the search stopped, and what is certain.
pub fn headline(found: &Matches) -> String {
    let mut text = format!(
        "{}: {} distinct matches in {} groups. {}",
        printable(&found.template),
        found.matches.len(),
        found.best_of_groups().count(),
        why_it_stopped(found)
    );
    text.extend(what_is_certain(found).map(|certain| format!("\n{certain}")));
    text
}

fn summary(found: &Matches, options: &MatchOptions) -> String {
    let shown = options.top.unwrap_or(GROUPS_SHOWN);
    let groups = found.best_of_groups().count();
    let mut text = headline(found);
    let Some(best) = found.matches.first() else { return text };
    let row = |leader: &Match| {
        let scores = [
            leader.group.to_string(),
            short(leader.objective),
            format!("{}/{}", leader.edges_matched, leader.edges.len()),
            short(leader.edit_distance),
            format!("{:.0}", leader.surprise),
            first_few(leader.nodes.iter().map(|node| node.shown().to_owned()), NODES_WIDTH),
        ];
        let values = leader.returned.values().map(as_text);
        let flaws = flaws(leader)
            + match (leader.optimal, leader.edits.is_empty()) {
                (true, true) => " (optimal)",
                (true, false) => " (none better)",
                (false, _) => "",
            };
        scores.into_iter().chain(values).chain([flaws]).collect()
    };
    let (mut leaders, by_chance): (Vec<_>, Vec<_>) =
        found.best_of_groups().partition(|leader| leader.stands_out);
    let standing = leaders.len();
    leaders.extend(by_chance);
    let returned = best.returned.keys().map(String::as_str);
    let titles: Vec<&str> = ["group", "objective", "edges", "edits", "surprise", "nodes"]
        .into_iter()
        .chain(returned)
        .chain(["flaws"])
        .collect();
    let rows = header(&titles).chain(leaders.into_iter().take(shown).map(row));
    let table_text = table(&format!("{:<<1$}", ">>>>>", titles.len()), rows);
    let mut lines: Vec<&str> = table_text.lines().collect();
    let line = format!(
        "----- {} Chance could give matches like those below.",
        match standing {
            0 => "No group stands out.".to_owned(),
            1 => "1 group stands out.".to_owned(),
            _ => format!("{standing} groups stand out."),
        }
    );
    if standing < groups.min(shown) {
        lines.insert(1 + standing, &line);
    }
    text += &format!("\n\n{}", lines.join("\n"));
    if groups > shown {
        let (more, of_those) = (groups - shown, standing.saturating_sub(shown));
        text += &format!(
            "\n{more} more groups, of which {of_those} stand out; --top, --json and --out give them"
        );
    }

    let nodes = best.nodes.iter().map(|node| {
        vec![
            node.template_node.clone(),
            node.shown().to_owned(),
            node.node_type.clone(),
            node.label.clone().unwrap_or_default(),
        ]
    });
    let nodes = table("<<<<", header(&["template node", "node", "type", "label"]).chain(nodes));
    text + &format!("\n\n{}\n\n{nodes}", verdict(found, best, options.prove))
}

fn why_it_stopped(found: &Matches) -> String {
    match found.stopped {
        Some(Stop::MaxMatches) if found.listed_within.is_some() => {
            "The search stopped at --max-matches, so there may be more of the poorer matches."
                .into()
        }
        Some(Stop::MaxMatches) => {
            "The search stopped at --max-matches, so there may be more.".into()
        }
        Some(Stop::Slowed) => {
            "New matches were still coming, slowly; more --restarts search further.".into()
        }
        Some(Stop::Restarts) => {
            format!("Each of {} random restarts gave one match.", found.restarts.len())
        }
        Some(Stop::CutShort) => "The search was cut short, so this is incomplete.".into(),
        Some(Stop::NothingNew) | None => "The search went on until it found no new copy.".into(),
    }
}

fn what_is_certain(found: &Matches) -> Option<String> {
    match (found.no_exact_copy, found.listed_within) {
        (false, None) => None,
        (false, Some(_)) => Some("Every exact copy is listed.".into()),
        (true, None) => Some("No exact copy exists.".into()),
        (true, Some(edits)) => Some(format!(
            "No exact copy exists. Every connected match within an edit distance of {} is listed.",
            short(edits)
        )),
    }
}

/// What is known of the best match, as a heading for its nodes.
fn verdict(found: &Matches, best: &Match, was_to_prove: bool) -> String {
    let bound = short(found.upper_bound);
    match (best.optimal, found.proved) {
        (true, _) if best.edits.is_empty() => format!("The best match, which is optimal: it reaches the upper bound of {bound}:"),
        (true, _) if !was_to_prove => "The best match. No better one exists, as nothing in the graph scores more on the parts that it lacks:".into(),
        (_, true) => "The best match. No better one exists, as a complete search has shown:".into(),
        _ if was_to_prove => format!(
            "The best match found. It is not proved best: none scores above {bound}, which leaves a gap of {}:",
            short(found.upper_bound - best.objective)
        ),
        _ => format!("The best match found, against the upper bound of {bound}; --prove looks for a proof:"),
    }
}

/// As many items as fit in about `width` letters, and at least one.
fn first_few(items: impl ExactSizeIterator<Item = String>, width: usize) -> String {
    let (count, mut used) = (items.len(), 0);
    let fits = |(index, item): &(usize, String)| {
        used += item.width() + 2;
        *index == 0 || used <= width
    };
    let shown: Vec<_> = items.enumerate().take_while(fits).map(|(_, item)| item).collect();
    shown.join(", ")
        + &if shown.len() < count { format!(", +{}", count - shown.len()) } else { String::new() }
}

/// The first few edits of a match, in words.
pub fn flaws(found: &Match) -> String {
    let flaw = |edit: &Edit| {
        let ends = edit.template_nodes.join("->");
        if let Some(words) = &edit.condition {
            return format!("broken {words}");
        }
        match edit.kind {
            EditKind::MissingEdge => format!("missing {ends}"),
            EditKind::ExtraEdge => format!("extra {ends}"),
            EditKind::ImperfectEdge | EditKind::ImperfectNode => format!("inexact {ends}"),
            EditKind::BrokenConstraint => format!("broken {}", edit.id),
        }
    };
    if found.edits.is_empty() {
        "none".into()
    } else {
        first_few(found.edits.iter().map(flaw), FLAWS_WIDTH)
    }
}
