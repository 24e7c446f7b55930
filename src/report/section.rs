//! The part of the report about one template.

use std::cmp::Ordering;

use maud::{Markup, html};

use super::drawing::Canvas;
use super::findings::Finding;
use super::{cdf, grouped, short, surprise};
use crate::outcome::{EditKind, Match};
use crate::results::assign_groups;
use crate::results::returned::as_text;
use crate::results::run::Run;

const GROUPS_OPEN: usize = 3;
/// Keeps the page small enough for a browser. The tables hold all.
const PARTS_DRAWN: usize = 8000;
/// More would push the rest of the page out of reach.
const GROUPS_DRAWN: usize = 40;
const NODES_PER_TABLE: usize = 10;

pub struct Section {
    /// Its rows in the table at the top.
    pub findings: Markup,
    pub body: Markup,
}

/// Less is better: the edit distance of the best group decides, then that of the second, and so on.
fn compare(a: &Run, b: &Run) -> Ordering {
    let profile = |run: &Run| {
        let mut distances: Vec<f64> = run
            .results
            .best_of_groups()
            .map(|found| found.edit_distance)
            .chain([f64::INFINITY])
            .collect();
        distances.sort_by(f64::total_cmp);
        distances
    };
    profile(a).partial_cmp(&profile(b)).unwrap_or(Ordering::Equal)
}

fn cell_name(run: &Run) -> String {
    format!("ε = {}, λ = {}", short(run.number("epsilon")), short(run.number("lambda")))
}

/// The best match of each group, over all `runs`, which have one λ and so comparable objectives.
fn leaders<'a>(runs: impl Iterator<Item = &'a Run>, max_overlap: f64) -> Vec<&'a Match> {
    let mut matches: Vec<&Match> = runs.flat_map(|run| run.results.best_of_groups()).collect();
    matches.sort_by(|a, b| b.objective.total_cmp(&a.objective));
    let mut seen = foldhash::HashSet::default();
    matches.retain(|found| seen.insert(&found.mapping));
    let groups =
        assign_groups(matches.iter().map(|found| found.mapping.values().collect()), max_overlap);
    let mut seen = foldhash::HashSet::default();
    matches
        .into_iter()
        .zip(groups)
        .filter(|(_, group)| seen.insert(*group))
        .map(|(found, _)| found)
        .collect()
}

/// `runs` are one template's cells, by λ and ε. There is at least one.
pub fn render(index: usize, runs: &[Run]) -> Section {
    let best = runs.iter().min_by(|a, b| compare(a, b)).expect("a template has a cell");
    let by_lambda: Vec<&[Run]> =
        runs.chunk_by(|a, b| a.number("lambda") == b.number("lambda")).collect();
    let same_lambda = runs.iter().filter(|run| run.number("lambda") == best.number("lambda"));
    let leaders = if runs.len() == 1 {
        best.results.best_of_groups().collect()
    } else {
        leaders(same_lambda, best.number("max_overlap"))
    };
    let name = &best.results.template;
    let anchor = format!("template-{index}");
    // A run from before `stopped` has no surprise either.
    let is_judged = runs.iter().all(|run| run.results.stopped.is_some());
    let (is_capped, drawn) = (runs.iter().any(|run| run.results.capped), to_draw(&leaders));
    let findings =
        Finding { name, anchor: &anchor, leaders: &leaders, drawn: &drawn, is_judged, is_capped }
            .rows();
    let ties = runs.iter().filter(|run| compare(run, best).is_eq()).count() - 1;
    let body = html! {
        h2 id=(anchor) { (name) }
        p.note { (best.outline.len()) " nodes, " @if let Some(found) = leaders.first() { (found.edges.len()) " edges, " } (best.restarts.len()) " restarts" @if runs.len() > 1 { " in each of " (runs.len()) " cells" } }
        @for warning in &best.results.warnings { p.alert { (warning) } }
        @for run in runs.iter().filter(|run| !run.results.complete) { p.alert { (cell_name(run)) " was cut short." } }
        @if is_capped { p.alert { "The search stopped at --max-matches, so there may be more." } }
        h3 { "The best match of each group" }
        p.note {
            @if runs.len() > 1 { "Over all ε, at λ = " (short(best.number("lambda"))) ". " }
            "Missing edges are dashed red, extra edges dotted orange, and imperfect nodes orange."
        }
        (drawings(&leaders, &drawn, &anchor))
        @if !leaders.is_empty() && is_judged {
            h3 { "Copies and chance" }
            (surprise::render(&leaders))
        }
        div.row {
            div {
                h3 { "Empirical CDF of edit distance" }
                @if best.options["init"] == "guided" {
                    p.note { "Under guided starts the copies are found first, whatever ε is, and each restart polishes one. ε only moves apart starts that share nodes, so the curves often coincide. With " code { "--init random" } " they show what ε does." }
                }
                @for runs in &by_lambda {
                    p.note { "Over the restarts, at λ = " (short(runs[0].number("lambda"))) ". Higher and further left is better." }
                    (cdf::render(runs))
                }
            }
            div {
                h3 { "Groups found and best objective" }
                p.note {
                    @if runs.len() > 1 {
                        b { (cell_name(best)) " served best" } @if ties > 0 { ", level with " (ties) " other cell(s)" }
                        ", judged by the edit distance of the best group, then of the second best, and so on."
                    } @else { "There is one cell, so none served best." }
                }
                (grid(runs, &by_lambda, best))
            }
        }
        h3 { "Distinct nodes recovered" }
        p.note { "For each template node, the different graph nodes that the restarts put there, beside its candidates." }
        @for runs in &by_lambda {
            @if by_lambda.len() > 1 { p.note { "λ = " (short(runs[0].number("lambda"))) } }
            (recovered(runs))
        }
    };
    Section { findings, body }
}

fn grid(runs: &[Run], by_lambda: &[&[Run]], best: &Run) -> Markup {
    let mut epsilons: Vec<f64> = runs.iter().map(|run| run.number("epsilon")).collect();
    epsilons.sort_by(f64::total_cmp);
    epsilons.dedup();
    html! {
        table {
            tr { th {} @for runs in by_lambda { th colspan="2" { "λ = " (short(runs[0].number("lambda"))) } } }
            tr { th.text { "ε" } @for _ in by_lambda { th { "groups" } th { "objective" } } }
            @for epsilon in epsilons {
                tr {
                    th.text { (short(epsilon)) }
                    @for runs in by_lambda {
                        @if let Some(run) = runs.iter().find(|run| run.number("epsilon") == epsilon) {
                            td.best[std::ptr::eq(run, best)] { (run.results.best_of_groups().count()) }
                            td.best[std::ptr::eq(run, best)] { (run.results.matches.first().map(|found| short(found.objective)).unwrap_or_default()) }
                        } @else { td {} td {} }
                    }
                }
            }
        }
    }
}

fn recovered(runs: &[Run]) -> Markup {
    let outline = &runs[0].outline;
    html! {
        @for first in (0..outline.len()).step_by(NODES_PER_TABLE) {
            @let shown = |run: &Run| run.outline.iter().skip(first).take(NODES_PER_TABLE).cloned().collect::<Vec<_>>();
            table.recovered {
                tr { th.text { "node" } @for node in shown(&runs[0]) { th title=(node.wanted) { (node.id) } } }
                @for run in runs {
                    tr {
                        th.text { "ε = " (short(run.number("epsilon"))) }
                        @for node in shown(run) {
                            td style={ "background: rgba(68, 114, 184, " (short(0.35 * node.recovered as f64 / run.restarts.len().max(1) as f64)) ")" } { (node.recovered) }
                        }
                    }
                }
                tr { th.text { "candidates" } @for node in shown(&runs[0]) { td { (grouped(node.candidates)) } } }
            }
        }
    }
}

/// The groups that there is room to draw: those that stand out first.
fn to_draw(leaders: &[&Match]) -> Vec<usize> {
    let parts = leaders.first().map_or(1, |first| first.nodes.len() + first.edges.len());
    let mut order: Vec<usize> = (0..leaders.len()).collect();
    order.sort_by_key(|&index| !leaders[index].stands_out);
    order.truncate((PARTS_DRAWN / parts).clamp(1, GROUPS_DRAWN));
    order
}

fn drawings(leaders: &[&Match], shown: &[usize], anchor: &str) -> Markup {
    if leaders.is_empty() {
        return html! { p { "No match was found." } };
    }
    let canvas = Canvas::new(&Vec::from_iter(shown.iter().map(|&index| leaders[index])));
    html! {
        @for (place, &index) in shown.iter().enumerate() {
            @let found = leaders[index];
            details id={ (anchor) "-" (index + 1) } open[place < GROUPS_OPEN] {
                summary {
                    b { "Group " (index + 1) } ": objective " (short(found.objective)) @if found.optimal { @if found.edits.is_empty() { " (optimal)" } @else { " (no better match exists)" } }
                    ", edit distance " (short(found.edit_distance)) ", " (found.edges_matched) " of " (found.edges.len()) " edges"
                    @if found.surprise > 0.0 { ", " (short(found.surprise.round())) " bits" }
                    @if found.stands_out { ", " b { "stands out" } }
                    @if found.edges_extra > 0 { ", " (found.edges_extra) " extra" }
                    @for edit in &found.edits {
                        @if let Some(words) = &edit.condition { ", breaks " code { (words) } }
                        @else if edit.kind == EditKind::BrokenConstraint { ", breaks " (edit.id) }
                    }
                }
                @if !found.returned.is_empty() {
                    table {
                        tr { @for name in found.returned.keys() { th.text { (name) } } }
                        tr { @for value in found.returned.values() { td.text { (as_text(value)) } } }
                    }
                }
                (canvas.draw(found))
            }
        }
        @if shown.len() < leaders.len() { p.note { (leaders.len() - shown.len()) " further groups are in the tables." } }
    }
}
