//! The top of the report: what each template found, and its copies that stand out.

use maud::{Markup, html};

use super::short;
use crate::outcome::Match;
use crate::results::returned::as_text;

/// The copies that are listed for each template. Its own section has the rest.
const COPIES_LISTED: usize = 10;
/// The nodes that name a copy.
const NODES_NAMED: usize = 2;

/// One template's groups, best first.
pub struct Finding<'a> {
    pub name: &'a str,
    pub anchor: &'a str,
    pub leaders: &'a [&'a Match],
    /// Which of them are drawn below.
    pub drawn: &'a [usize],
    /// False for results from before matches were told from chance.
    pub is_judged: bool,
    pub is_capped: bool,
}

pub fn header() -> Markup {
    html! {
        tr {
            th.text { "template" } th { "group" } th { "edges" } th { "edits" } th { "objective" } th { "surprise" }
            th.text { "where" }
        }
    }
}

fn place(found: &Match) -> Markup {
    html! {
        @for (index, node) in found.nodes.iter().take(NODES_NAMED).enumerate() {
            @if index > 0 { ", " }
            span.role { (node.template_node) } " " b { (node.shown()) } @if let Some(label) = &node.label { " " (label) }
        }
        @if found.nodes.len() > NODES_NAMED { ", +" (found.nodes.len() - NODES_NAMED) }
        @for (name, value) in &found.returned { "; " span.role { (name) } " " (as_text(value)) }
    }
}

impl Finding<'_> {
    /// The rows of the table. With no copy that stands out, the best match takes their place.
    pub fn rows(&self) -> Markup {
        let groups = || self.leaders.iter().enumerate();
        let standing = groups().filter(|(_, found)| found.stands_out).count();
        let listed = groups().filter(|(_, found)| found.stands_out || standing == 0);
        let listed = listed.take(standing.clamp(1, COPIES_LISTED));
        let exact = self.leaders.iter().filter(|found| found.edits.is_empty()).count();
        let mut verdict = format!(
            "Groups: {}{}. Exact: {exact}.",
            self.leaders.len(),
            if self.is_capped { " or more" } else { "" }
        );
        verdict.extend(self.is_judged.then(|| format!(" Standing out from chance: {standing}.")));
        html! {
            tr.template {
                td.text { a href={ "#" (self.anchor) } { (self.name) } }
                td.text colspan="6" { (verdict) }
            }
            @for (index, found) in listed {
                tr.chance[self.is_judged && !found.stands_out] {
                    td {}
                    td {
                        @if self.drawn.contains(&index) { a href={ "#" (self.anchor) "-" (index + 1) } { (index + 1) } }
                        @else { (index + 1) }
                    }
                    td { (found.edges_matched) "/" (found.edges.len()) }
                    td { (short(found.edit_distance)) }
                    td { (short(found.objective)) }
                    td { @if self.is_judged { (short(found.surprise.round())) } }
                    td.text { (place(found)) }
                }
            }
            @if standing > COPIES_LISTED {
                tr { td {} td.text.note colspan="6" { "and " (standing - COPIES_LISTED) " more" } }
            }
        }
    }
}
