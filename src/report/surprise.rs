//! Each group's objective against its surprise, with those that stand out set apart.

use maud::{Markup, html};

use super::short;
use crate::outcome::Match;

const SIZE: [f64; 2] = [440.0, 260.0];
/// Room for the labels: left, right, top and bottom.
const MARGINS: [f64; 4] = [56.0, 16.0, 12.0, 40.0];
const STANDS_OUT: &str = "#1b6ca8";
const CHANCE: &str = "#999";

/// Maps values to a stretch of the picture.
struct Axis {
    least: f64,
    most: f64,
    from: f64,
    to: f64,
}

impl Axis {
    fn new(values: impl Iterator<Item = f64> + Clone, from: f64, to: f64) -> Self {
        let (least, most) =
            (values.clone().fold(f64::MAX, f64::min), values.fold(f64::MIN, f64::max));
        let spread = if most > least { 0.0 } else { 1.0 };
        Self { least: (least - spread).floor(), most: (most + spread).ceil(), from, to }
    }

    fn at(&self, value: f64) -> String {
        short(self.from + (self.to - self.from) * (value - self.least) / (self.most - self.least))
    }

    fn ticks(&self) -> [f64; 3] {
        [self.least, self.least.midpoint(self.most), self.most]
    }
}

pub fn render(leaders: &[&Match]) -> Markup {
    let ([width, height], [left, right, top, bottom]) = (SIZE, MARGINS);
    let x = Axis::new(leaders.iter().map(|found| found.objective), left, width - right);
    let y = Axis::new(leaders.iter().map(|found| found.surprise), height - bottom, top);
    let standing = leaders.iter().filter(|found| found.stands_out).count();
    html! {
        p.note {
            b style={ "color: " (STANDS_OUT) } { "● " (standing) " stand out" } ", and "
            b style={ "color: " (CHANCE) } { "○ " (leaders.len() - standing) " are what chance could give" }
            " in a graph with the same types and degrees. Real graphs have clusters, so standing out is a lead and not a proof."
        }
        svg width=(width) height=(height) role="img" aria-label="Objective against surprise" font-size="11" {
            @for tick in x.ticks() {
                line x1=(x.at(tick)) x2=(x.at(tick)) y1=(top) y2=(height - bottom) stroke="#e4e4e4" {}
                text x=(x.at(tick)) y=(height - bottom + 16.0) text-anchor="middle" { (short(tick)) }
            }
            @for tick in y.ticks() {
                line x1=(left) x2=(width - right) y1=(y.at(tick)) y2=(y.at(tick)) stroke="#e4e4e4" {}
                text x=(left - 8.0) y=(y.at(tick)) text-anchor="end" dominant-baseline="middle" { (short(tick)) }
            }
            text x=(left.midpoint(width - right)) y=(height - 6.0) text-anchor="middle" { "objective" }
            text transform={ "translate(12 " (top.midpoint(height - bottom)) ") rotate(-90)" } text-anchor="middle" { "surprise, in bits" }
            @for (index, found) in leaders.iter().enumerate().rev() {
                circle cx=(x.at(found.objective)) cy=(y.at(found.surprise)) r="4"
                    stroke=(if found.stands_out { STANDS_OUT } else { CHANCE })
                    fill=(if found.stands_out { STANDS_OUT } else { "none" }) {
                    title { "Group " (index + 1) }
                }
            }
        }
    }
}
