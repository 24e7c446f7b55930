//! The paper's Multiple Correlated Erdős-Rényi model: a random graph in which several copies of a
//! random template, each less like it than the last, share k nodes.

use std::fmt::Write;
use std::fs;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use gmmf::{Store, Template};
use rand::RngExt;
use rand::seq::SliceRandom;
use rand_distr::Beta;
use tempfile::TempDir;

use super::{Mapping, Pattern, mapping, random, temporary_store};

const M: usize = 50;
const N: usize = 500;
const DENSITY: f64 = 0.8;
const SEEDS: usize = 5;
const CORRELATIONS: [f64; 3] = [0.954, 0.803, 0.706];
const SHARED_CORRELATION: f64 = 0.897;
const BACKGROUND_SIMILARITY: f64 = 0.1;

/// One draw, with its files.
pub struct Draw {
    pub store: Store,
    pub template: Template,
    pub similarity: PathBuf,
    pub seeds: PathBuf,
    /// Strongest first.
    pub copies: Vec<Mapping>,
    /// The template nodes that all copies share.
    pub shared: Vec<String>,
    pub folder: TempDir,
}

/// A table of `template_node` and `node`, with `epsilon` if it is given.
pub fn pair_table<'a>(rows: impl Iterator<Item = (&'a String, &'a String, Option<f64>)>) -> String {
    let row = |(node, place, epsilon): (_, _, Option<f64>)| {
        format!(
            "{node},{place},{}\n",
            epsilon.map(|epsilon| epsilon.to_string()).unwrap_or_default()
        )
    };
    format!("template_node,node,epsilon\n{}", rows.map(row).collect::<String>())
}

impl Draw {
    /// `copies` is 2 or 3.
    pub fn new(copies: usize, k: usize, seed: u64) -> Result<Self> {
        ensure!((SEEDS..M).contains(&k), "the copies must share from {SEEDS} to {} nodes", M - 1);
        let (random, folder) = (&mut random(seed), tempfile::tempdir()?);
        // Template nodes below k are shared. Ids are shuffled, so that they give nothing away.
        let place = |copy: usize, node: usize| if node < k { node } else { node + copy * (M - k) };
        let mut ids: Vec<String> = (0..N).map(|node| format!("n{node}")).collect();
        ids.shuffle(random);
        let pairs = |size: usize| (0..size).flat_map(|a| (0..a).map(move |b| (a, b)));
        let template: Vec<_> = pairs(M).map(|pair| (pair, random.random_bool(DENSITY))).collect();
        let mut graph: std::collections::BTreeMap<_, _> =
            pairs(N).map(|pair| (pair, random.random_bool(DENSITY))).collect();
        for (copy, &((a, b), present)) in
            (0..copies).flat_map(|copy| template.iter().map(move |pair| (copy, pair)))
        {
            let correlation = if a < k { SHARED_CORRELATION } else { CORRELATIONS[copy] };
            graph.insert(
                (place(copy, a), place(copy, b)),
                random
                    .random_bool(DENSITY * (1.0 - correlation) + correlation * f64::from(present)),
            );
        }
        let edges: String = graph
            .iter()
            .filter(|(_, present)| **present)
            .map(|((a, b), _)| format!("{},{}\n", ids[*a], ids[*b]))
            .collect();
        fs::write(folder.path().join("edges.csv"), format!("src,dst\n{edges}"))?;

        let (shared_mean, means) =
            if copies == 2 { (0.55, [0.6, 0.5, 0.0]) } else { (0.6, [0.7, 0.55, 0.5]) };
        let mut similarity = "template_node,node,similarity\n".to_owned();
        for (node, other) in (0..M).flat_map(|node| (0..N).map(move |other| (node, other))) {
            let copy = (0..copies).find(|&copy| place(copy, node) == other);
            let mean = copy.map_or(BACKGROUND_SIMILARITY, |copy| {
                if node < k { shared_mean } else { means[copy] }
            });
            let alpha = random.random_range(1e-6..1.0);
            writeln!(
                similarity,
                "t{node},{},{:e}",
                ids[other],
                random.sample(Beta::new(alpha, alpha * (1.0 - mean) / mean)?)
            )?;
        }
        let copies: Vec<_> = (0..copies)
            .map(|copy| mapping((0..M).map(|node| ids[place(copy, node)].clone())))
            .collect();
        let shared: Vec<_> = (0..k).map(|node| format!("t{node}")).collect();
        let similarity_path = folder.path().join("similarity.csv");
        let seeds = folder.path().join("seeds.csv");
        fs::write(&similarity_path, similarity)?;
        fs::write(
            &seeds,
            pair_table(shared[..SEEDS].iter().map(|node| (node, &copies[0][node], None))),
        )?;
        let edges = template
            .iter()
            .filter(|(_, present)| *present)
            .map(|&((a, b), _)| (a, b, String::new()))
            .collect();
        let template = Template::read(Pattern { nodes: vec![Vec::new(); M], edges }.write(
            folder.path(),
            "template",
            &[],
        )?)?;
        Ok(Self {
            store: temporary_store(folder.path(), true)?,
            template,
            similarity: similarity_path,
            seeds,
            copies,
            shared,
            folder,
        })
    }

    /// The copy that has most of a match's unshared nodes, if one does.
    pub fn copy_of(&self, found: &Mapping) -> Option<usize> {
        let agrees = |copy: &Mapping| {
            copy.iter()
                .filter(|(node, place)| {
                    !self.shared.contains(node) && found.get(*node) == Some(place)
                })
                .count()
        };
        self.copies.iter().position(|copy| 2 * agrees(copy) > M - self.shared.len())
    }
}
