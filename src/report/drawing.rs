//! A match, drawn on its template.

use std::collections::BTreeMap;

use maud::{Markup, html};
use unicode_width::UnicodeWidthStr;

use super::labels::Labels;
use super::layout::{MARGIN, Point, arrange};
use crate::outcome::{EditKind, Match, MatchedNode};

/// With more edges than this, their labels would hide the drawing, and are left to tooltips. The edges are then drawn thin.
const LABELLED_EDGES: usize = 80;
const LONGEST_TEXT: usize = 22;

/// The letters of a long text that are kept before the ellipsis.
const KEPT_IN_FRONT: usize = 8;
/// The mean width of a letter in the style sheet's fonts: of a box's role, its id and its label.
const LETTER_WIDTHS: [f64; 3] = [6.0, 8.0, 6.8];
/// In pixels: a box's narrowest text, its padding, and its height with two lines and with three.
const LEAST_TEXT: f64 = 60.0;
const PADDING: f64 = 10.0;
const HEIGHTS: [f64; 2] = [34.0, 48.0];
/// A loop's half width, the height of the first one's control point, and how much higher each next one lies.
const LOOP: [f64; 3] = [12.0, 36.0, 20.0];
/// The pixels between the control points of parallel lines, and over all of them.
const MOST_SPACING: f64 = 44.0;
const MOST_FAN: f64 = 120.0;

/// The positions that all matches of one template share.
pub struct Canvas {
    index_of: BTreeMap<String, usize>,
    points: Vec<Point>,
    cell: Point,
}

struct Line<'a> {
    ends: [usize; 2],
    class: &'static str,
    text: &'a str,
    directed: bool,
}

fn clipped(text: &str) -> String {
    match text.chars().count() > LONGEST_TEXT {
        // The ends of ids differ more often than their beginnings.
        true => text
            .chars()
            .take(KEPT_IN_FRONT)
            .chain(['…'])
            .chain(text.chars().skip(text.chars().count() + KEPT_IN_FRONT + 1 - LONGEST_TEXT))
            .collect(),
        false => text.to_owned(),
    }
}

fn role(node: &MatchedNode) -> String {
    if node.node_type.is_empty() {
        node.template_node.clone()
    } else {
        format!("{}: {}", node.template_node, node.node_type)
    }
}

fn at([x, y]: Point) -> String {
    format!("{x:.1} {y:.1}")
}

impl Canvas {
    /// `matches` must not be empty.
    pub fn new(matches: &[&Match]) -> Self {
        let index_of: BTreeMap<_, _> =
            matches[0].nodes.iter().map(|node| node.template_node.clone()).zip(0..).collect();
        let nodes = || matches.iter().flat_map(|found| &found.nodes);
        let width = |text: &str, per_letter: f64| clipped(text).width() as f64 * per_letter;
        let widest = nodes().map(|node| {
            let texts = [&role(node), node.shown(), node.label.as_deref().unwrap_or("")];
            texts
                .into_iter()
                .zip(LETTER_WIDTHS)
                .map(|(text, letter)| width(text, letter))
                .fold(0.0, f64::max)
        });
        let cell = [
            widest.fold(LEAST_TEXT, f64::max) + PADDING,
            HEIGHTS[usize::from(nodes().any(|node| node.label.is_some()))],
        ];
        let mut canvas = Self { index_of, points: Vec::new(), cell };
        let edges: Vec<_> = canvas
            .lines(matches[0])
            .iter()
            .filter(|line| line.class != "extra")
            .map(|line| line.ends)
            .collect();
        canvas.points = arrange(matches[0].nodes.len(), &edges, cell);
        canvas
    }

    fn lines<'a>(&self, found: &'a Match) -> Vec<Line<'a>> {
        let ends = |a: &String, b: &String| Some([*self.index_of.get(a)?, *self.index_of.get(b)?]);
        let own = found.edges.iter().filter_map(|edge| {
            let text = edge.edge_type.as_deref().unwrap_or(&edge.wanted);
            Some(Line {
                ends: ends(&edge.template_src, &edge.template_dst)?,
                class: if edge.matched { "" } else { "missing" },
                text,
                directed: edge.directed,
            })
        });
        let directed = found.edges.iter().any(|edge| edge.directed);
        let extra = found.edits_of(EditKind::ExtraEdge).filter_map(|edit| {
            Some(Line {
                ends: ends(edit.template_nodes.first()?, edit.template_nodes.last()?)?,
                class: "extra",
                text: &edit.id,
                directed,
            })
        });
        own.chain(extra).collect()
    }

    /// Where the line from a node's centre towards `target` leaves its box.
    fn border(&self, node: usize, target: Point) -> Point {
        let centre = self.points[node];
        let share = [0, 1].map(|axis| {
            (self.cell[axis] / 2.0 + 2.0) / (target[axis] - centre[axis]).abs().max(1e-9)
        });
        [0, 1].map(|axis| centre[axis] + share[0].min(share[1]) * (target[axis] - centre[axis]))
    }

    /// The `index`-th of `count` lines between two nodes, and the points of its curve.
    fn line(&self, line: &Line, index: usize, count: usize) -> (Markup, [Point; 3]) {
        let [a, b] = line.ends.map(|end| self.points[end]);
        let (start, control, end) = if line.ends[0] == line.ends[1] {
            let top = a[1] - self.cell[1] / 2.0;
            let [half, first, step] = LOOP;
            ([a[0] - half, top], [a[0], top - first - step * index as f64], [a[0] + half, top])
        } else {
            let spacing = MOST_SPACING.min(MOST_FAN / count as f64)
                * if line.ends[0] < line.ends[1] { 1.0 } else { -1.0 };
            let bend = spacing * (index as f64 - (count - 1) as f64 / 2.0)
                / (b[0] - a[0]).hypot(b[1] - a[1]).max(1.0);
            let control = [
                a[0].midpoint(b[0]) + bend * (a[1] - b[1]),
                a[1].midpoint(b[1]) + bend * (b[0] - a[0]),
            ];
            (self.border(line.ends[0], control), control, self.border(line.ends[1], control))
        };
        let angle = (end[1] - control[1]).atan2(end[0] - control[0]).to_degrees();
        let stroke = html! {
            path class={ "edge " (line.class) } d={ "M" (at(start)) "Q" (at(control)) " " (at(end)) } { title { (line.text) " " (line.class) } }
            @if line.directed {
                path class={ "tip " (line.class) } d="M0 0L-9 4L-9 -4Z" transform={ "translate(" (at(end)) ") rotate(" (angle.round()) ")" } {}
            }
        };
        (stroke, [start, control, end])
    }

    pub fn draw(&self, found: &Match) -> Markup {
        let mut lines = self.lines(found);
        let pair = |line: &Line| [line.ends[0].min(line.ends[1]), line.ends[0].max(line.ends[1])];
        lines.sort_by_key(pair);
        let parallel = lines.chunk_by(|a, b| pair(a) == pair(b));
        let drawn: Vec<_> = parallel
            .flat_map(|lines| {
                lines.iter().enumerate().map(|(index, line)| self.line(line, index, lines.len()))
            })
            .collect();
        let mut labels = Labels::among_nodes(&self.points, self.cell);
        let mut by_need: Vec<_> =
            lines.iter().zip(&drawn).filter(|_| lines.len() <= LABELLED_EDGES).collect();
        // A flaw's label matters most, so it has the first choice. One that finds no room is left to its tooltip.
        by_need.sort_by_key(|(line, _)| line.class.is_empty());
        let label = |(line, &(_, curve)): (&Line, &(Markup, [Point; 3]))| {
            // The type alone. The tooltip has the rest.
            let text = clipped(line.text.split(", ").next().unwrap_or_default());
            let centre = labels.place(&text, curve)?;
            Some(
                html! { text class={ "tag " (line.class) } transform={ "translate(" (at(centre)) ")" } y="3" { (text) } },
            )
        };
        let tags: Vec<Markup> = by_need.into_iter().filter_map(label).collect();
        let size = [0, 1].map(|axis| {
            (self.points.iter().map(|point| point[axis]).fold(0.0, f64::max)
                + self.cell[axis] / 2.0
                + MARGIN)
                .ceil()
        });
        html! {
            svg width=(size[0]) viewBox={ "0 0 " (at(size)) } text-anchor="middle" role="img" aria-label="The match, drawn on the template" {
                g.busy[lines.len() > LABELLED_EDGES] { @for (stroke, _) in &drawn { (stroke) } }
                @for (node, &centre) in found.nodes.iter().zip(&self.points) {
                    g transform={ "translate(" (at([centre[0], centre[1] - self.cell[1] / 2.0])) ")" } {
                        title { (node.template_node) " = " (node.shown()) " " (node.label.as_deref().unwrap_or("")) }
                        rect.node.imperfect[node.similarity < 1.0] x=(-self.cell[0] / 2.0) width=(self.cell[0]) height=(self.cell[1]) rx="6" {}
                        text.role y="13" { (clipped(&role(node))) }
                        text.id y="27" { (clipped(node.shown())) }
                        @if let Some(label) = &node.label { text y="41" { (clipped(label)) } }
                    }
                }
                @for tag in &tags { (tag) }
            }
        }
    }
}
