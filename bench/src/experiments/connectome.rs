//! Section 3.3 of the paper: a region of one brain scan is the template, and another scan the graph.
//!
//! Scans that share an atlas have the same ids and coordinates, either of which would give the
//! answer away. So the template's nodes are renamed, and its coordinates are moved at random.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use gmmf::internal::tables_at;
use gmmf::{MatchOptions, Silent, Template, TextOptions};
use gmmf_ingest::internal::read_rows;
use rand::RngExt;
use rand::seq::SliceRandom;
use rand_distr::Normal;
use serde_json::json;

use super::objective_of;
use crate::output::Table;
use crate::plot::{self, Content, Panel};
use crate::workloads::correlated::pair_table;
use crate::workloads::{Mapping, Pattern, mapping, random, temporary_store};

const BRIDGES: usize = 6;
const SEEDS: usize = 5;
const EPSILONS: [f64; 7] = [0.0, 0.01, 0.05, 0.1, 0.2, 0.4, 0.8];

#[derive(clap::Args)]
pub struct Arguments {
    /// A folder with nodes.* (id, region, x, y, z) and edges.* (src, dst); x is 0 between the hemispheres
    first_scan: PathBuf,
    /// Another scan of the same brain, in which a parcel has the same id
    second_scan: PathBuf,
    /// The template's region, in the left hemisphere
    #[arg(long, default_value = "30")]
    region: String,
    /// Its counterpart in the right hemisphere
    #[arg(long, default_value = "65")]
    mirror_region: String,
    /// The standard deviation of the noise on the template's coordinates, in their unit
    #[arg(long, default_value_t = 5.0)]
    noise: f64,
    #[arg(long, default_value_t = 0.1)]
    lambda: f64,
    #[arg(long, default_value_t = 500)]
    restarts: u64,
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// The folder for the table and the plot
    #[arg(long, default_value = "target/bench")]
    out: PathBuf,
}

#[derive(Clone)]
struct Parcel {
    region: String,
    at: [f64; 3],
}

/// By id.
type Parcels = BTreeMap<String, Parcel>;

fn distance(a: [f64; 3], b: [f64; 3]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

fn read_parcels(scan: &Path) -> Result<Parcels> {
    let mut parcels = BTreeMap::new();
    let table = tables_at(scan)?.0.nodes.pop().context("the scan has no nodes table")?;
    read_rows(&table, &["id", "region", "x", "y", "z"], 5, &TextOptions::default(), |row| {
        let (Some(id), [Some(x), Some(y), Some(z)]) =
            (row.cells[0].clone(), [2, 3, 4].map(|column| row.number(column)))
        else {
            return Err(row.error("a parcel needs an id and three coordinates"));
        };
        parcels
            .insert(id, Parcel { region: row.cells[1].clone().unwrap_or_default(), at: [x, y, z] });
        Ok(())
    })?;
    Ok(parcels)
}

fn induced_template(scan: &Path, ids: &[String], folder: &Path) -> Result<Template> {
    let mut pattern = Pattern { nodes: vec![Vec::new(); ids.len()], edges: Vec::new() };
    read_rows(
        &tables_at(scan)?.0.edges.pop().context("the scan has no edges table")?,
        &["src", "dst"],
        2,
        &TextOptions::default(),
        |row| {
            if let [Some(a), Some(b)] =
                [0, 1].map(|end| ids.iter().position(|id| Some(id) == row.cells[end].as_ref()))
            {
                pattern.edges.push((a, b, String::new()));
            }
            Ok(())
        },
    )?;
    Ok(Template::read(pattern.write(folder, "region", &[])?)?)
}

/// Each parcel's counterpart is the free one nearest to its mirror image, in `region` if any is left.
fn mirror_images(
    ids: &[String],
    [first, second]: [&Parcels; 2],
    region: &str,
) -> Result<Vec<String>> {
    let mut mirrored: Vec<String> = Vec::new();
    for id in ids {
        let [x, y, z] = first[id].at;
        let cost = |parcel: &Parcel| {
            distance(parcel.at, [-x, y, z]) + if parcel.region == region { 0.0 } else { 1e6 }
        };
        let nearest = second
            .iter()
            .filter(|(id, _)| !mirrored.contains(id))
            .min_by(|a, b| cost(a.1).total_cmp(&cost(b.1)));
        mirrored.push(nearest.context("the second scan is too small")?.0.clone());
    }
    Ok(mirrored)
}

/// The paper's distance over bridges, from template nodes at `moved` to their own and mirrored parcels.
fn similarity_table(
    moved: &[[f64; 3]],
    [ids, mirrored]: [&[String]; 2],
    second: &Parcels,
) -> Result<String> {
    let bridges: Vec<_> = (0..2 * BRIDGES)
        .map(|node| {
            (moved[node], second[if node < BRIDGES { &ids[node] } else { &mirrored[node] }].at)
        })
        .collect();
    let bridged = |node: usize, parcel: &Parcel| {
        bridges
            .iter()
            .map(|&(near, far)| distance(moved[node], near) + distance(parcel.at, far))
            .fold(f64::INFINITY, f64::min)
    };
    let cells = || {
        (0..ids.len()).flat_map(|node| {
            second.iter().map(move |(id, parcel)| (node, id, bridged(node, parcel)))
        })
    };
    // The paper's S is −d. It is shifted so that it is not negative, which changes no ranking.
    let farthest = cells().map(|cell| cell.2).fold(0.0, f64::max);
    let mut similarity = "template_node,node,similarity\n".to_owned();
    cells().try_for_each(|(node, id, apart)| {
        writeln!(similarity, "t{node},{id},{}", farthest - apart)
    })?;
    Ok(similarity)
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let first = read_parcels(&arguments.first_scan)?;
    let second = read_parcels(&arguments.second_scan)?;
    let random = &mut random(arguments.seed);
    let folder = tempfile::tempdir()?;
    let mut ids: Vec<String> = first
        .iter()
        .filter(|(id, parcel)| parcel.region == arguments.region && second.contains_key(*id))
        .map(|(id, _)| id.clone())
        .collect();
    ensure!(
        ids.len() >= 2 * BRIDGES,
        "region {} has {} parcels in both scans, and needs {}",
        arguments.region,
        ids.len(),
        2 * BRIDGES
    );
    ids.shuffle(random);
    let template = induced_template(&arguments.first_scan, &ids, folder.path())?;
    let store = temporary_store(&arguments.second_scan, true)?;

    let mirrored = mirror_images(&ids, [&first, &second], &arguments.mirror_region)?;
    let noise = Normal::new(0.0, arguments.noise)?;
    let moved = |id: &String| first[id].at.map(|coordinate| coordinate + random.sample(noise));
    let similarity =
        similarity_table(&Vec::from_iter(ids.iter().map(moved)), [&ids, &mirrored], &second)?;

    let (left, right) = (mapping(ids.clone()), mapping(mirrored));
    let file = |name: &str, text: String| {
        fs::write(folder.path().join(name), text).map(|()| Some(folder.path().join(name)))
    };
    let seeded: Vec<String> = (0..SEEDS).map(|node| format!("t{node}")).collect();
    let mut options = MatchOptions::default();
    options.similarity = file("similarity.csv", similarity)?;
    options.seeds =
        file("seeds.csv", pair_table(seeded.iter().map(|node| (node, &left[node], None))))?;
    options.lambda = arguments.lambda;
    options.restarts = arguments.restarts;
    options.epsilon = 0.0;

    let (mut table, mut unpenalised) = (Table::default(), Mapping::new());
    for epsilon in EPSILONS {
        options.avoid = file(
            "avoid.csv",
            pair_table(unpenalised.iter().map(|(node, place)| (node, place, Some(epsilon)))),
        )?;
        let found = gmmf::find_matches(&store, &template, &options, &Silent)?.matches.remove(0);
        if unpenalised.is_empty() {
            unpenalised.clone_from(&found.mapping);
        }
        let in_region = |region: &String| {
            found.mapping.values().filter(|id| second[*id].region == *region).count()
        };
        let objective = |mapping| objective_of(&store, &template, &options, mapping, folder.path());
        table.push(json!({
            "epsilon": epsilon, "found": found.objective, "left_to_left": objective(&left)?, "left_to_right": objective(&right)?,
            "new_nodes": found.mapping.values().filter(|id| unpenalised.values().all(|old| old != *id)).count(),
            "in_left_region": in_region(&arguments.region), "in_right_region": in_region(&arguments.mirror_region), "nodes": ids.len(),
        }));
    }
    table.save(&arguments.out, "connectome")?;
    plot(&table, &arguments.out)
}

fn plot(table: &Table, out: &Path) -> Result<()> {
    let panel = |title: &str, columns: &[&str]| {
        let points = |column: &str| {
            table
                .0
                .iter()
                .filter_map(|row| row["epsilon"].as_f64().zip(row[column].as_f64()))
                .collect()
        };
        let series =
            columns.iter().map(|column| (column.replace('_', " "), points(column))).collect();
        Panel {
            title: title.into(),
            axes: ["ε".into(), title.to_lowercase()],
            content: Content::Lines { series, logarithmic: false },
        }
    };
    let panels = [
        panel("Objective", &["found", "left_to_left", "left_to_right"]),
        panel("Nodes", &["new_nodes", "in_left_region", "in_right_region"]),
    ];
    plot::save(&out.join("connectome.svg"), 2, &panels)
}
