//! Tables of template node and graph node: similarities, seeds, and pairs to avoid.

use std::path::{Path, PathBuf};

use foldhash::HashMap;
use gmmf_ingest::internal::{
    Graph, ID_COLUMN, NONE, Row, Side, Value, bad_input, quoted, read_rows_among, read_text,
};
use gmmf_ingest::{Error, Result};

use crate::options::MatchOptions;
use crate::outcome::Matches;
use crate::template::{MOST_WEIGHT, Template};

#[derive(Clone, Copy, Debug)]
pub struct Pair {
    pub template_node: usize,
    pub node: u32,
    /// From the table's third column.
    pub value: Option<f64>,
}

/// The tables that the options name, read for one template.
pub struct Tables {
    pub similarity: Vec<Pair>,
    pub seeds: Vec<Pair>,
    pub soft_seeds: Vec<Pair>,
    pub avoided: Vec<Pair>,
}

impl Tables {
    pub fn read(
        graph: &Graph,
        template: &Template,
        options: &MatchOptions,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let reader = PairReader { graph, template, options };
        let mut read = |path: &Option<PathBuf>, purpose| {
            path.as_ref().map_or(Ok(Vec::new()), |path| reader.read(path, purpose, warnings))
        };
        Ok(Self {
            similarity: read(&options.similarity, Purpose::Similarity)?,
            seeds: read(&options.seeds, Purpose::Seeds)?,
            soft_seeds: read(&options.soft_seeds, Purpose::Seeds)?,
            avoided: read(&options.avoid, Purpose::Avoid)?,
        })
    }
}

/// What a table is for.
#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Similarity,
    Seeds,
    Avoid,
}

/// A row whose graph node has not been looked up yet.
struct Listed {
    template_node: usize,
    id: String,
    value: Option<f64>,
    place: String,
}

struct PairReader<'a> {
    graph: &'a Graph,
    template: &'a Template,
    options: &'a MatchOptions,
}

impl PairReader<'_> {
    fn read(&self, path: &Path, purpose: Purpose, warnings: &mut Vec<String>) -> Result<Vec<Pair>> {
        let mut listed = if purpose == Purpose::Avoid {
            self.list_avoided(path)?
        } else {
            self.list(path, purpose)?
        };
        let nodes = self.look_up(listed.iter().map(|row| row.id.as_str()))?;
        let unknown = |row: &Listed| {
            bad_input(&row.place, format!("the graph has no node with the id {}", quoted(&row.id)))
        };
        if let Some(row) = listed.iter().find(|row| !nodes.contains_key(&row.id)) {
            if purpose != Purpose::Avoid || nodes.is_empty() {
                return Err(unknown(row));
            }
            // Last night's graph may have had nodes that tonight's has not.
            warnings.push(format!("{}; such rows are ignored", unknown(row)));
            listed.retain(|row| nodes.contains_key(&row.id));
        }
        if purpose != Purpose::Avoid {
            self.drop_repeats(&mut listed, purpose)?;
        }
        Ok(listed
            .iter()
            .map(|row| Pair {
                template_node: row.template_node,
                node: nodes[&row.id],
                value: row.value,
            })
            .collect())
    }

    /// Rows that say the same merge. Rows that contradict each other are an error.
    fn drop_repeats(&self, listed: &mut Vec<Listed>, purpose: Purpose) -> Result<()> {
        let conflict = |a: &Listed, b: &Listed, what: String| -> Result<(), Error> {
            Err(bad_input(
                &b.place,
                format!("{what} is also at {}, and the rows disagree; keep one", a.place),
            ))
        };
        listed.sort_by(|a, b| (&a.id, a.template_node).cmp(&(&b.id, b.template_node)));
        listed.dedup_by(|b, a| {
            (&a.id, a.template_node, a.value) == (&b.id, b.template_node, b.value)
        });
        let clash = |pair: &&[Listed]| {
            pair[0].id == pair[1].id
                && (purpose == Purpose::Seeds || pair[0].template_node == pair[1].template_node)
        };
        if let Some([a, b]) = listed.windows(2).find(clash) {
            return conflict(a, b, format!("the node {}", quoted(&a.id)));
        }
        listed.sort_by_key(|row| row.template_node);
        match listed.windows(2).find(|pair| {
            purpose == Purpose::Seeds && pair[0].template_node == pair[1].template_node
        }) {
            Some([a, b]) => conflict(
                a,
                b,
                format!("the template node {}", quoted(&self.template.nodes[a.template_node].id)),
            ),
            _ => Ok(()),
        }
    }

    fn list(&self, path: &Path, purpose: Purpose) -> Result<Vec<Listed>> {
        let (columns, required): (&[&str], _) = match purpose {
            Purpose::Similarity => (&["template_node", "node", "similarity"], 3),
            Purpose::Seeds => (&["template_node", "node"], 2),
            Purpose::Avoid => (&["template_node", "node", "epsilon", "template", "rank"], 2),
        };
        let mut listed = Vec::new();
        let MatchOptions { tables, text, .. } = self.options;
        read_rows_among(tables, path, columns, required, text, |row| {
            // In a sweep's table, `epsilon` is that of the cell, and other templates have rows too.
            let from_sweep =
                purpose == Purpose::Avoid && row.cells[3].is_some() && row.cells[4].is_some();
            if from_sweep && row.cells[3].as_ref() != Some(&self.template.name) {
                return Ok(());
            }
            let (Some(template_node), Some(id)) = (&row.cells[0], &row.cells[1]) else {
                return Err(row.error("template_node or node is empty"));
            };
            let template_node = self
                .template
                .node_index(template_node)
                .map_err(|problem| row.error_in("template_node", problem))?;
            let value = match purpose {
                Purpose::Similarity => Some(number(row, "similarity", MOST_WEIGHT)?),
                Purpose::Avoid if row.cells[2].is_some() && !from_sweep => {
                    Some(number(row, "epsilon", 1.0)?)
                }
                _ => None,
            };
            listed.push(Listed { template_node, id: id.clone(), value, place: row.place() });
            Ok(())
        })?;
        Ok(listed)
    }

    /// Takes a table, the folder of a run or a sweep, or the JSON that a run printed.
    fn list_avoided(&self, path: &Path) -> Result<Vec<Listed>> {
        if self.options.tables.get(path).is_some() {
            return self.list(path, Purpose::Avoid);
        } else if path.extension().is_none_or(|extension| extension != "json") {
            let table = path.join("nodes.parquet");
            return self.list(if table.is_file() { &table } else { path }, Purpose::Avoid);
        }
        let malformed = |cause| {
            bad_input(path.display(), format!("not the output of `gmmf match --json`: {cause}"))
        };
        let mappings = Matches::mappings_in(&read_text(path, None)?).map_err(malformed)?;
        let mut listed = Vec::new();
        for (index, mapping) in mappings.into_iter().enumerate() {
            let place = format!("{}, matches[{index}]", path.display());
            for (template_node, id) in mapping {
                let template_node = self
                    .template
                    .node_index(&template_node)
                    .map_err(|problem| bad_input(&place, problem))?;
                listed.push(Listed { template_node, id, value: None, place: place.clone() });
            }
        }
        Ok(listed)
    }

    /// The nodes that have these ids, in one pass over the id column.
    fn look_up<'i>(&self, ids: impl Iterator<Item = &'i str>) -> Result<HashMap<String, u32>> {
        let wanted: foldhash::HashSet<&str> = ids.collect();
        let node_of_row = self.graph.node_of_row()?;
        let found = self.graph.column(Side::Nodes, ID_COLUMN)?.filter_map(|row, id| match id {
            Value::Text(id) if wanted.contains(id) && node_of_row[row as usize] != NONE => {
                Some((id.to_owned(), node_of_row[row as usize]))
            }
            _ => None,
        })?;
        Ok(found.into_iter().flatten().collect())
    }
}

fn number(row: &Row, name: &str, most: f64) -> Result<f64> {
    row.number(2).filter(|number| (0.0..=most).contains(number)).ok_or_else(|| {
        let found = row.cells[2].as_deref().map_or("null or NaN".to_owned(), quoted);
        let allowed = if most == 1.0 {
            "a number from 0 to 1"
        } else {
            "a finite number that is not negative"
        };
        row.error_in(name, format!("the {name} is {found}, and must be {allowed}"))
    })
}
