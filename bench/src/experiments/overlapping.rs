//! Sections 3.1 and 3.2 of the paper: avoiding the stronger copies brings out the weaker ones.

use std::path::PathBuf;

use anyhow::Result;
use gmmf::{Init, Match, MatchOptions, Padding, Silent};
use rayon::prelude::*;
use serde_json::json;

use super::objective_of;
use crate::output::Table;
use crate::plot::{self, Content, Panel};
use crate::workloads::correlated::{Draw, pair_table};

const EPSILONS: [f64; 5] = [0.0, 0.2, 0.5, 0.8, 1.0];
const LAMBDAS: [f64; 4] = [5.0, 25.0, 50.0, 100.0];

#[derive(clap::Args)]
pub struct Arguments {
    /// Graphs to draw for each cell
    #[arg(long, default_value_t = 20)]
    draws: u64,
    #[arg(long, default_value_t = 100)]
    restarts: u64,
    /// The nodes that the copies share [default: 10,15,40 for two-templates, else 10]
    #[arg(long, value_delimiter = ',')]
    k: Vec<usize>,
    #[arg(long, value_enum, default_value = "guided")]
    init: Init,
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// The folder for the table and the plot
    #[arg(long, default_value = "target/bench")]
    out: PathBuf,
}

struct Setting {
    padding: Padding,
    lambda: f64,
    /// For each of the stronger copies, how hard it is avoided.
    epsilons: Vec<f64>,
}

impl Arguments {
    fn draws(&self, copies: usize, k: usize) -> Result<Vec<Draw>> {
        (0..self.draws)
            .into_par_iter()
            .map(|draw| Draw::new(copies, k, 1000 * self.seed + draw))
            .collect()
    }

    fn overlaps(&self, default: &[usize]) -> Vec<usize> {
        if self.k.is_empty() { default } else { &self.k }.to_vec()
    }

    /// The best match, and the options that gave it. Restarts are independent, as in the paper.
    fn search(&self, draw: &Draw, setting: &Setting) -> Result<(Match, MatchOptions)> {
        let avoided = draw.copies.iter().zip(&setting.epsilons).flat_map(|(copy, &epsilon)| {
            copy.iter().map(move |(node, place)| (node, place, Some(epsilon)))
        });
        let mut options = MatchOptions::default();
        let avoid = draw.folder.path().join("avoid.csv");
        std::fs::write(&avoid, pair_table(avoided))?;
        options.similarity = Some(draw.similarity.clone());
        options.seeds = Some(draw.seeds.clone());
        options.avoid = Some(avoid);
        (options.padding, options.lambda, options.epsilon) = (setting.padding, setting.lambda, 0.0);
        (options.restarts, options.init, options.top) = (self.restarts, self.init, Some(1));
        Ok((
            gmmf::find_matches(&draw.store, &draw.template, &options, &Silent)?.matches.remove(0),
            options,
        ))
    }

    /// In how many draws each copy is returned, and in how many none is because all are outscored.
    fn tally(&self, draws: &[Draw], setting: &Setting) -> Result<([usize; 3], usize)> {
        let outcome = |draw: &Draw| {
            let (found, options) = self.search(draw, setting)?;
            let copy = draw.copy_of(&found.mapping);
            let mut outscores = copy.is_none();
            for planted in 0..draw.copies.len() {
                outscores = outscores && found.objective >= as_planted(draw, planted, &options)?;
            }
            Ok((copy, outscores))
        };
        let outcomes: Vec<_> = draws.par_iter().map(outcome).collect::<Result<_>>()?;
        let count = |copy| outcomes.iter().filter(|(found, _)| *found == Some(copy)).count();
        Ok(([0, 1, 2].map(count), outcomes.iter().filter(|(_, outscores)| *outscores).count()))
    }

    /// The copy that is returned most often, as the paper shows it.
    fn cell(&self, counts: [usize; 3]) -> (String, usize, f64) {
        let most = (0..3).rev().max_by_key(|&copy| counts[copy]).unwrap_or(0);
        let text = if counts[most] == 0 {
            String::new()
        } else {
            format!("t{}: {}", most + 1, counts[most])
        };
        (text, most, counts[most] as f64 / self.draws as f64)
    }
}

fn ticks(values: &[f64]) -> Vec<String> {
    values.iter().map(f64::to_string).collect()
}

pub fn two_templates(arguments: &Arguments) -> Result<()> {
    let (mut table, mut panels) = (Table::default(), Vec::new());
    for k in arguments.overlaps(&[10, 15, 40]) {
        let draws = arguments.draws(2, k)?;
        for padding in [Padding::Naive, Padding::Centered] {
            let mut cells = Vec::new();
            for (lambda, epsilon) in
                LAMBDAS.into_iter().flat_map(|lambda| EPSILONS.map(|epsilon| (lambda, epsilon)))
            {
                let (counts, outscored) = arguments
                    .tally(&draws, &Setting { padding, lambda, epsilons: vec![epsilon] })?;
                table.push(json!({"k": k, "padding": padding, "lambda": lambda, "epsilon": epsilon, "first": counts[0], "second": counts[1], "outscored": outscored, "draws": draws.len()}));
                cells.push(arguments.cell(counts));
            }
            let content = Content::Grid { ticks: [ticks(&EPSILONS), ticks(&LAMBDAS)], cells };
            panels.push(Panel {
                title: format!("k = {k}, {padding:?} padding").to_lowercase(),
                axes: ["ε".into(), "λ".into()],
                content,
            });
        }
    }
    table.save(&arguments.out, "two-templates")?;
    plot::save(&arguments.out.join("two-templates.svg"), 2, &panels)
}

pub fn three_templates(arguments: &Arguments) -> Result<()> {
    let (mut table, mut panels) = (Table::default(), Vec::new());
    for k in arguments.overlaps(&[10]) {
        let (draws, mut cells) = (arguments.draws(3, k)?, Vec::new());
        for (second, first) in
            EPSILONS.into_iter().flat_map(|second| EPSILONS.map(|first| (second, first)))
        {
            let (counts, outscored) = arguments.tally(
                &draws,
                &Setting {
                    padding: Padding::Centered,
                    lambda: 25.0,
                    epsilons: vec![first, second],
                },
            )?;
            table.push(json!({"k": k, "epsilon1": first, "epsilon2": second, "first": counts[0], "second": counts[1], "third": counts[2], "outscored": outscored, "draws": draws.len()}));
            cells.push(arguments.cell(counts));
        }
        let content = Content::Grid { ticks: [ticks(&EPSILONS), ticks(&EPSILONS)], cells };
        panels.push(Panel {
            title: format!("k = {k}, λ = 25, centered padding"),
            axes: ["ε₁".into(), "ε₂".into()],
            content,
        });
    }
    table.save(&arguments.out, "three-templates")?;
    plot::save(&arguments.out.join("three-templates.svg"), panels.len(), &panels)
}

fn as_planted(draw: &Draw, copy: usize, options: &MatchOptions) -> Result<f64> {
    objective_of(&draw.store, &draw.template, options, &draw.copies[copy], draw.folder.path())
}

/// The greatest objective of a copy, as planted or as a search that starts there improves it.
fn best_form(draw: &Draw, copy: usize, mut options: MatchOptions) -> Result<f64> {
    let planted = as_planted(draw, copy, &options)?;
    let mapping = &draw.copies[copy];
    let soft_seeds = draw.folder.path().join("soft-seeds.csv");
    std::fs::write(&soft_seeds, pair_table(mapping.iter().map(|(node, at)| (node, at, None))))?;
    (options.soft_seeds, options.init) = (Some(soft_seeds), Init::Guided);
    (options.restarts, options.top) = (16, None);
    let found = gmmf::find_matches(&draw.store, &draw.template, &options, &Silent)?.matches;
    let forms = found.iter().filter(|found| draw.copy_of(&found.mapping) == Some(copy));
    Ok(forms.map(|found| found.objective).fold(planted, f64::max))
}

/// Avoids the first `wanted` copies at ε = 0.8, and looks for the next.
pub fn recovery(arguments: &Arguments) -> Result<()> {
    let (mut table, mut series) = (Table::default(), Vec::new());
    for (k, copies) in arguments.overlaps(&[10]).into_iter().flat_map(|k| [(k, 2), (k, 3)]) {
        let (draws, mut points) = (arguments.draws(copies, k)?, Vec::new());
        for wanted in 0..copies {
            let setting =
                Setting { padding: Padding::Centered, lambda: 25.0, epsilons: vec![0.8; wanted] };
            let outcome = |draw: &Draw| {
                let (found, options) = arguments.search(draw, &setting)?;
                Ok(if draw.copy_of(&found.mapping) == Some(wanted) {
                    0
                } else {
                    1 + usize::from(found.objective < best_form(draw, wanted, options)?)
                })
            };
            let outcomes: Vec<usize> = draws.par_iter().map(outcome).collect::<Result<_>>()?;
            let [found, outscored, missed] =
                [0, 1, 2].map(|kind| outcomes.iter().filter(|outcome| **outcome == kind).count());
            table.push(json!({"k": k, "copies": copies, "wanted": wanted + 1, "found": found, "outscored": outscored, "missed": missed}));
            points.push(((wanted + 1) as f64, found as f64));
        }
        series.push((format!("{copies} copies, k = {k}"), points));
    }
    table.save(&arguments.out, "recovery")?;
    let axes = ["copy wanted".into(), "draws in which it is found".into()];
    let content = Content::Lines { series, logarithmic: false };
    plot::save(
        &arguments.out.join("recovery.svg"),
        1,
        &[Panel { title: "Stronger copies avoided at ε = 0.8".into(), axes, content }],
    )
}
