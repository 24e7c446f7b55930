//! The output of `enumerate`, which is written as the matches come.

use std::fs;
use std::path::Path;

use gmmf_ingest::Result;
use gmmf_ingest::internal::{IoContext, bad_input};
use serde::Serialize;
use serde_json::{Value, json};

use crate::enumeration::{EnumerateOptions, Enumerated};
use crate::outcome::{Edit, Match, MatchedEdge, MatchedNode};
use crate::results::files::{FORMAT_VERSION, Pending, read_json};
use crate::results::run::{GraphRecord, RUN_FILE, to_json};
use crate::results::tables::{self, TABLES};
use crate::results::writer::Writer;
use crate::store::Store;
use crate::template::Template;

const RECORD_FILE: &str = "enumeration.json";
const FORMAT: &str = "gmmf-enumeration";

/// A match without the fields that need a ranking.
pub fn json_line(found: &Match) -> String {
    #[derive(Serialize)]
    struct Listed<'m> {
        objective: f64,
        edit_distance: f64,
        edges_matched: usize,
        edges_missing: usize,
        edges_extra: usize,
        optimal: bool,
        surprise: f64,
        stands_out: bool,
        mapping: &'m std::collections::BTreeMap<String, String>,
        edits: &'m [Edit],
        nodes: &'m [MatchedNode],
        edges: &'m [MatchedEdge],
        #[serde(skip_serializing_if = "serde_json::Map::is_empty")]
        returned: &'m serde_json::Map<String, Value>,
    }
    let &Match {
        objective,
        edit_distance,
        edges_matched,
        edges_missing,
        edges_extra,
        optimal,
        surprise,
        stands_out,
        ..
    } = found;
    let Match { mapping, edits, nodes, edges, returned, .. } = found;
    let listed = Listed {
        objective,
        edit_distance,
        edges_matched,
        edges_missing,
        edges_extra,
        optimal,
        surprise,
        stands_out,
        mapping,
        edits,
        nodes,
        edges,
        returned,
    };
    serde_json::to_string(&listed).expect("a match has only string keys")
}

/// A folder of Parquet tables. None of its files appears until all are whole.
pub struct Listing<'a> {
    folder: &'a Path,
    writer: Writer<'a>,
}

impl<'a> Listing<'a> {
    /// Refuses a folder in which writing would overwrite anything but an earlier listing.
    pub fn check_folder(folder: &Path) -> Result<()> {
        let is_ours = read_json::<Value>(&folder.join(RECORD_FILE), FORMAT).is_ok();
        match TABLES
            .into_iter()
            .chain([RUN_FILE, RECORD_FILE])
            .find(|name| folder.join(name).exists())
        {
            Some(name) if !is_ours => {
                let problem = format!(
                    "it has a {name} that is not from `gmmf enumerate`; choose another --out"
                );
                Err(bad_input(folder.display(), problem))
            }
            _ => Ok(()),
        }
    }

    /// Starts the tables.
    pub fn create(folder: &'a Path) -> Result<Self> {
        fs::create_dir_all(folder).or_cannot("create", folder)?;
        let mut listing = Self { folder, writer: Writer::new(folder) };
        // So that there are tables even if there is no match.
        listing.add(&[]).map(|()| listing)
    }

    /// Appends `matches`.
    pub fn add(&mut self, matches: &[Match]) -> Result<()> {
        self.writer.add(tables::of_listed(matches))
    }

    /// Puts the tables in place, with the record of the enumeration.
    pub fn finish(
        self,
        store: &Store,
        template: &Template,
        options: &EnumerateOptions,
        listed: &Enumerated,
    ) -> Result<()> {
        let record = json!({
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "gmmf_version": env!("CARGO_PKG_VERSION"),
            "graph": GraphRecord::of(store),
            "template_path": template.origin,
            "template": to_json(template),
            "options": to_json(options),
            "count": listed.count.to_u128(),
            "complete": listed.complete,
            "warnings": listed.warnings,
        });
        let record = Pending::with_json(&self.folder.join(RECORD_FILE), &record)?;
        self.writer.finish()?.into_iter().chain([record]).try_for_each(Pending::commit)
    }
}
