//! The empirical distribution of edit distance over the restarts, one curve for each ε.

use maud::{Markup, html};

use super::short;
use crate::results::run::Run;

/// The Okabe-Ito colours. Dashes keep curves apart where they coincide.
const COLOURS: [&str; 6] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
const DASHES: [&str; 5] = ["none", "9 5", "2 4", "12 4 2 4", "5 8"];
const LEFT: f64 = 52.0;
const RIGHT: f64 = 420.0;
const TOP: f64 = 10.0;
const BOTTOM: f64 = 230.0;

/// A round step that cuts `span` into at most eight.
fn tick_step(span: f64) -> f64 {
    let power = 10f64.powf((span / 8.0).log10().floor());
    [1.0, 2.0, 5.0]
        .map(|factor| factor * power)
        .into_iter()
        .find(|step| span / step <= 8.0)
        .unwrap_or(10.0 * power)
}

pub fn render(runs: &[Run]) -> Markup {
    let all = || runs.iter().flat_map(|run| &run.restarts).map(|restart| restart.edit_distance);
    let least = all().fold(f64::INFINITY, f64::min);
    let most = all().fold(0.0, f64::max);
    let step = tick_step((most - least).max(4.0));
    let first = (least / step).floor().min(most) as i64;
    let last = (most / step).floor() as i64 + 1;
    let x = |distance: f64| {
        LEFT + (RIGHT - LEFT) * (distance / step - first as f64) / (last - first) as f64
    };
    let y = |share: f64| BOTTOM - (BOTTOM - TOP) * share;
    let path = |run: &Run| {
        let mut distances: Vec<f64> =
            run.restarts.iter().map(|restart| restart.edit_distance).collect();
        distances.sort_by(f64::total_cmp);
        let mut below = 0;
        let steps = distances.chunk_by(PartialEq::eq).map(|equal| {
            below += equal.len();
            format!("H{:.1}V{:.1}", x(equal[0]), y(below as f64 / distances.len() as f64))
        });
        format!("M{LEFT} {BOTTOM}{}H{RIGHT}", steps.collect::<String>())
    };
    html! {
        svg width="540" viewBox={ "0 0 540 " (275.max(30 + 20 * runs.len())) } role="img" aria-label="Empirical CDF of edit distance" {
            @for quarter in 0..=4 {
                @let share = f64::from(quarter) / 4.0;
                line.grid x1=(LEFT) x2=(RIGHT) y1=(y(share)) y2=(y(share)) {}
                text x=(LEFT - 6.0) y=(y(share) + 4.0) text-anchor="end" { (short(share)) }
            }
            @for tick in (first..=last).take(12).map(|tick| tick as f64 * step) {
                line.grid x1=(short(x(tick))) x2=(short(x(tick))) y1=(TOP) y2=(BOTTOM) {}
                text x=(short(x(tick))) y=(BOTTOM + 16.0) text-anchor="middle" { (short(tick)) }
            }
            text x=(LEFT.midpoint(RIGHT)) y=(BOTTOM + 36.0) text-anchor="middle" { "edit distance" }
            text transform={ "translate(12 " (TOP.midpoint(BOTTOM)) ") rotate(-90)" } text-anchor="middle" { "share of restarts" }
            @for (index, run) in runs.iter().enumerate() {
                g stroke=(COLOURS[index % COLOURS.len()]) stroke-dasharray=(DASHES[index % DASHES.len()]) {
                    path.curve d=(path(run)) {}
                    path.curve d={ "M432 " (18 + 20 * index) "h32" } {}
                }
                text x="470" y=(22 + 20 * index) { "ε = " (short(run.number("epsilon"))) }
            }
        }
    }
}
