//! Recall with and without guided starts and repair, and over ε. The defaults are chosen by this.

use std::path::{Path, PathBuf};

use anyhow::Result;
use gmmf::internal::tables_at;
use gmmf::{Init, MatchOptions, Silent, Store, Template};
use serde_json::json;

use crate::output::Table;
use crate::plot::{self, Content, Panel};
use crate::workloads::knowledge_base::{self, Shape, TEMPLATES};
use crate::workloads::{Quality, Scored, judge, sampled};

const EPSILONS: [f64; 6] = [0.0, 1e-10, 1e-3, 0.1, 0.5, 0.9];

#[derive(clap::Args)]
pub struct Arguments {
    /// Knowledge bases to generate, each from another seed
    #[arg(long, default_value_t = 5)]
    seeds: u64,
    #[arg(long, default_value_t = 0.1)]
    scale: f64,
    /// Graphs to sample noisy templates from: folders with nodes.* and edges.*, or files
    #[arg(long, num_args = 1..)]
    dump: Vec<PathBuf>,
    /// Templates to sample from each dump
    #[arg(long, default_value_t = 20)]
    templates: usize,
    /// The folder for the table and the plot
    #[arg(long, default_value = "target/bench")]
    out: PathBuf,
}

/// A store, and templates with known copies in it.
struct Workload(Store, Vec<PathBuf>);

fn stored(source: &Path, store: &Path) -> Result<Store> {
    gmmf::ingest(store, &tables_at(source)?.0, &Silent)?;
    Ok(Store::open(store)?)
}

fn qualities(workloads: &[Workload], options: &MatchOptions) -> Result<Vec<Quality>> {
    let judged = |store: &Store, template: &PathBuf| {
        let found = gmmf::find_matches(store, &Template::read(template)?, options, &Silent)?;
        judge(template, &found.matches.iter().map(Scored::from).collect::<Vec<_>>())
    };
    workloads
        .iter()
        .flat_map(|Workload(store, templates)| {
            templates.iter().map(move |template| judged(store, template))
        })
        .collect()
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let planted = |seed: u64| {
        let folder = scratch.path().join(format!("planted{seed}"));
        knowledge_base::write(&folder, &Shape { seed, ..Shape::at_scale(arguments.scale) })?;
        Ok(Workload(
            stored(&folder, &folder.join("store"))?,
            TEMPLATES.map(|(name, _)| folder.join(format!("{name}.json"))).to_vec(),
        ))
    };
    let real = |(index, dump): (usize, &PathBuf)| {
        let folder = scratch.path().join(format!("dump{index}"));
        Ok(Workload(
            stored(dump, &folder.join("store"))?,
            sampled::write(&folder.join("store"), &folder, arguments.templates, sampled::USUAL, 1)?,
        ))
    };
    let planted: Vec<_> = (1..=arguments.seeds).map(planted).collect::<Result<_>>()?;
    let real: Vec<_> = arguments.dump.iter().enumerate().map(real).collect::<Result<_>>()?;

    let (mut table, mut series) = (Table::default(), Vec::new());
    for (name, init, no_repair) in [
        ("guided", Init::Guided, false),
        ("random", Init::Random, false),
        ("random, no repair", Init::Random, true),
    ] {
        let mut points = Vec::new();
        for epsilon in EPSILONS {
            let mut options = MatchOptions::default();
            let is_default = options.epsilon == epsilon;
            (options.init, options.no_repair, options.epsilon) = (init, no_repair, epsilon);
            let on_planted = qualities(&planted, &options)?;
            let reached = |qualities: &[Quality]| {
                format!(
                    "{} of {}",
                    qualities.iter().filter(|quality| quality.best >= quality.known).count(),
                    qualities.len()
                )
            };
            let [recovered, copies] = on_planted
                .iter()
                .fold([0, 0], |sum, quality| [sum[0] + quality.recovered, sum[1] + quality.copies]);
            let on_real =
                (is_default && !real.is_empty()).then(|| qualities(&real, &options)).transpose()?;
            table.push(json!({
                "start": name, "epsilon": epsilon, "copies_recovered": format!("{recovered} of {copies}"),
                "exact_copy_reached": reached(&on_planted), "known_score_reached_on_dumps": on_real.as_deref().map(reached),
            }));
            points.push((epsilon, recovered as f64));
        }
        series.push((name.to_owned(), points));
    }
    table.save(&arguments.out, "recall")?;
    let panel = Panel {
        title: "Recall".into(),
        axes: ["ε".into(), "copies recovered".into()],
        content: Content::Lines { series, logarithmic: false },
    };
    plot::save(&arguments.out.join("recall.svg"), 1, &[panel])
}
