//! Graphs and templates with known answers, and judging matches against those.

pub mod correlated;
pub mod knowledge_base;
pub mod payments;
pub mod sampled;
pub mod wordnet;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use rand::SeedableRng;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

pub type Random = rand_xoshiro::Xoshiro256PlusPlus;
pub type Mapping = BTreeMap<String, String>;

pub fn random(seed: u64) -> Random {
    Random::seed_from_u64(seed)
}

/// A known copy of a template. `NAME.truth.json` lists those of `NAME.json`.
#[derive(Deserialize, Serialize)]
pub struct Copy {
    /// The template edges that it has.
    pub edges: usize,
    pub mapping: Mapping,
}

/// What is needed to judge a match.
#[derive(Deserialize)]
pub struct Scored {
    pub objective: f64,
    pub mapping: Mapping,
}

impl From<&gmmf::Match> for Scored {
    fn from(found: &gmmf::Match) -> Self {
        Self { objective: found.objective, mapping: found.mapping.clone() }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Quality {
    pub best: f64,
    /// The objective of the best known copy.
    pub known: f64,
    pub recovered: usize,
    pub copies: usize,
}

impl Copy {
    fn objective(&self) -> f64 {
        (self.edges + self.mapping.len()) as f64
    }

    /// Moving nodes off a noisy copy can improve it, so a match that scores as well needs only a
    /// majority of its nodes, and any other three quarters.
    fn is_recovered_by(&self, found: &Scored) -> bool {
        let shared = self
            .mapping
            .iter()
            .filter(|(node, place)| found.mapping.get(*node) == Some(place))
            .count();
        4 * shared >= 3 * self.mapping.len()
            || (2 * shared > self.mapping.len() && found.objective >= self.objective())
    }
}

pub fn judge(template: &Path, matches: &[Scored]) -> Result<Quality> {
    let truth = template.with_extension("truth.json");
    let copies: Vec<Copy> =
        serde_json::from_slice(&fs::read(&truth).with_context(|| truth.display().to_string())?)?;
    Ok(Quality {
        best: matches.iter().map(|found| found.objective).fold(0.0, f64::max),
        known: copies.iter().map(Copy::objective).fold(0.0, f64::max),
        recovered: copies
            .iter()
            .filter(|copy| matches.iter().any(|found| copy.is_recovered_by(found)))
            .count(),
        copies: copies.len(),
    })
}

/// A pattern of typed nodes `t0`, `t1`, ... and typed edges.
#[derive(Default)]
pub struct Pattern {
    /// For each node, the value that it asks of each field.
    pub nodes: Vec<Vec<(&'static str, String)>>,
    pub edges: Vec<(usize, usize, String)>,
}

impl Pattern {
    /// Writes `name.json`, in the generic form that the reference implementation reads too.
    pub fn write(&self, folder: &Path, name: &str, copies: &[Copy]) -> Result<PathBuf> {
        let exact = |field: &str, value: &str| json!({"field_name": field, "function": {"type": "exact", "values": [value]}});
        let nodes = self.nodes.iter().enumerate().map(|(index, fields)| {
            json!({"template_id": format!("t{index}"), "importance": 1, "similarities": Value::from_iter(fields.iter().map(|(field, value)| exact(field, value)))})
        });
        let edges = self.edges.iter().enumerate().map(|(index, (from, to, layer))| {
            let similarities = Vec::from_iter((!layer.is_empty()).then(|| exact("type", layer)));
            json!({"template_id": format!("e{index}"), "importance": 1, "node1": format!("t{from}"), "node2": format!("t{to}"), "similarities": similarities})
        });
        let path = folder.join(format!("{name}.json"));
        fs::create_dir_all(folder)?;
        fs::write(&path, json!({"name": name, "nodedef": Value::from_iter(nodes), "edgedef": Value::from_iter(edges)}).to_string())?;
        fs::write(path.with_extension("truth.json"), serde_json::to_string(copies)?)?;
        Ok(path)
    }
}

/// The mapping that takes `t0`, `t1`, ... to `ids`.
pub fn mapping(ids: impl IntoIterator<Item = String>) -> Mapping {
    ids.into_iter().enumerate().map(|(index, id)| (format!("t{index}"), id)).collect()
}

pub fn temporary_store(path: &Path, undirected: bool) -> Result<gmmf::Store> {
    let mut options = gmmf::internal::tables_at(path)?.0;
    options.undirected = undirected;
    Ok(gmmf::Store::temporary(&options, &gmmf::Silent)?.0)
}
