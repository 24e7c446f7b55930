//! `sweep.json`: what a sweep's results depend on, so that old ones are never mixed with new.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use gmmf_ingest::Result;
use gmmf_ingest::internal::{IoContext, files_named, quoted, read_rows_among};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use xxhash_rust::xxh3::{Xxh3, xxh3_128};

use crate::options::MatchOptions;
use crate::results::files::FORMAT_VERSION;
use crate::results::run::to_json;
use crate::store::Store;
use crate::template::{Expr, Template};

pub const FORMAT: &str = "gmmf-sweep";

#[derive(Deserialize, PartialEq, Serialize)]
pub struct Identity {
    format: String,
    format_version: u32,
    store: String,
    /// All but ε and λ. A file or a table stands here as a hash of its content.
    options: BTreeMap<String, Value>,
    /// A hash of each template, by name.
    templates: BTreeMap<String, String>,
    /// What each template's `RETURN` shows. It is no part of the hash, which older folders must keep.
    #[serde(default)]
    returned: BTreeMap<String, Vec<[String; 2]>>,
}

/// A hash of the data files that `path` names. An earlier run's folder stands for its table of nodes.
fn hash_content(path: &Path) -> Result<u128> {
    let (mut hasher, table) = (Xxh3::new(), path.join("nodes.parquet"));
    for file in files_named(if table.is_file() { &table } else { path })? {
        hasher.update(&fs::read(&file).or_cannot("read", &file)?);
    }
    Ok(hasher.digest128())
}

/// A hash of the cells of an Arrow table of pairs, whatever its batches and its types of text.
fn hash_cells(name: &Path, options: &MatchOptions) -> Result<u128> {
    let columns = ["template_node", "node", "similarity", "epsilon", "template", "rank"];
    let mut hasher = Xxh3::new();
    read_rows_among(&options.tables, name, &columns, 2, &options.text, |row| {
        hasher.update(to_json(&row.cells).to_string().as_bytes());
        Ok(())
    })?;
    Ok(hasher.digest128())
}

/// The values that the words of `--param` give, whatever their order and spelling.
fn parameters(words: &Value) -> Option<BTreeMap<&str, Expr>> {
    let showing = Template::from_pattern("(a) RETURN $value").ok()?;
    let parameter = |word| {
        let (name, value) = Value::as_str(word)?.split_once('=')?;
        let mut given = showing.with(&[], &[format!("value={value}")]).ok()?;
        Some((name, given.output.values.pop()?.expression))
    };
    words.as_array()?.iter().map(parameter).collect()
}

fn is_same(option: &str, before: &Value, now: &Value) -> bool {
    let is_respelt = || parameters(now).is_some_and(|now| Some(now) == parameters(before));
    before == now || (option == "param" && is_respelt())
}

impl Identity {
    pub fn new(store: &Store, templates: &[Template], options: &MatchOptions) -> Result<Self> {
        let mut recorded: BTreeMap<String, Value> =
            serde_json::from_value(to_json(options)).unwrap_or_default();
        recorded.retain(|name, _| name != "epsilon" && name != "lambda");
        let MatchOptions { similarity, seeds, soft_seeds, avoid, .. } = options;
        for (name, path) in [
            ("similarity", similarity),
            ("seeds", seeds),
            ("soft_seeds", soft_seeds),
            ("avoid", avoid),
        ] {
            let Some(path) = path else { continue };
            let content = match options.tables.get(path) {
                Some(_) => format!("a table with the hash {:032x}", hash_cells(path, options)?),
                None => format!("a file with the hash {:032x}", hash_content(path)?),
            };
            recorded.insert(name.into(), content.into());
        }
        let hash = |template: &Template| {
            format!("{:032x}", xxh3_128(to_json(template).to_string().as_bytes()))
        };
        let returned = |template: &Template| {
            let values = template.output.values.iter();
            (
                template.name.clone(),
                values.map(|shown| [shown.name.clone(), shown.words.clone()]).collect(),
            )
        };
        Ok(Self {
            format: FORMAT.into(),
            format_version: FORMAT_VERSION,
            store: store.graph.fingerprint().into(),
            options: recorded,
            returned: templates.iter().map(returned).collect(),
            templates: templates
                .iter()
                .map(|template| (template.name.clone(), hash(template)))
                .collect(),
        })
    }

    /// What has changed since `earlier`, a phrase each. An option that `earlier` does not know
    /// was added by a later gmmf, and counts as having had its default.
    pub fn changes_since(&self, earlier: &Self) -> Vec<String> {
        let defaults = to_json(&MatchOptions::default());
        let store = (self.store != earlier.store).then(|| "the store has changed".to_owned());
        let options = self.options.iter().filter_map(|(name, now)| {
            let before = earlier.options.get(name).unwrap_or(&defaults[name]);
            (!is_same(name, before, now)).then(|| {
                format!(
                    "the option --{} has changed from {before} to {now}",
                    name.replace('_', "-")
                )
            })
        });
        let is_altered = |(name, hash): &(&String, &String)| {
            earlier.templates.get(*name).is_some_and(|before| before != *hash)
                || earlier.returned.get(*name).is_some_and(|before| *before != self.returned[*name])
        };
        let templates = self
            .templates
            .iter()
            .filter(is_altered)
            .map(|(name, _)| format!("the template {} has changed", quoted(name)));
        store.into_iter().chain(options).chain(templates).collect()
    }

    /// Keeps the templates of an earlier, larger grid.
    pub fn inherit(&mut self, earlier: &Self) {
        self.templates.extend(earlier.templates.clone());
        self.returned.extend(earlier.returned.clone());
    }
}
