//! Templates, and the readers of their three forms: JSON, patterns and tables.

mod adjust;
mod condition;
mod criterion;
mod expression;
mod field_test;
mod json;
mod ontology;
mod output;
mod pattern;
mod simplify;
mod tables;
pub(crate) mod units;

use std::collections::BTreeSet;
use std::fmt::Display;
use std::path::Path;

pub(crate) use condition::Condition;
pub(crate) use criterion::Criterion;
pub(crate) use expression::{CalendarField, Expr, Neighbour, Operator, Part};
pub(crate) use field_test::{Bound, FieldTest, Function, Literal, MOST_WEIGHT};
use foldhash::{HashMap, HashSet};
use gmmf_ingest::internal::{Limit, bad_input, holds_graph, nearest_hint, quoted, read_text};
use gmmf_ingest::{Monitor, Result, Silent, TextOptions};
pub(crate) use output::{Output, Shown};
use serde::Serialize;
pub(crate) use simplify::whole_text_regex;

/// The assignment step costs m³ at worst.
const NODES: Limit = Limit { most: 1000, what: "template nodes" };
const EDGES: Limit = Limit { most: 100_000, what: "template edges and constraints" };

/// The small graph to look for.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Template {
    pub(crate) name: String,
    pub(crate) nodes: Vec<TemplateNode>,
    pub(crate) edges: Vec<TemplateEdge>,
    #[serde(rename = "constraints")]
    pub(crate) conditions: Vec<Condition>,
    #[serde(skip_serializing_if = "Output::keeps_all")]
    pub(crate) output: Output,
    /// Where it was read from, for messages.
    #[serde(skip)]
    pub(crate) origin: String,
    #[serde(skip)]
    pub(crate) warnings: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct TemplateNode {
    pub id: String,
    /// 1 / importance.
    pub weight: f64,
    /// They multiply.
    pub criteria: Vec<Criterion>,
    /// Spared by the ε penalty.
    pub exempt: bool,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct TemplateEdge {
    pub id: String,
    pub ends: [usize; 2],
    /// False if an edge in either direction will do.
    pub directed: bool,
    /// 1 / importance.
    pub weight: f64,
    /// Multiplies `weight` under `--weighted`.
    pub strength: f64,
    pub criteria: Vec<Criterion>,
    /// A match without it is no match.
    pub required: bool,
    /// Parallel edges of different `MATCH` clauses may take the same graph edge. This is 0 where
    /// the clause makes no difference, and is then left out of the hash that a sweep keeps.
    #[serde(skip_serializing_if = "is_zero")]
    pub clause: usize,
}

fn is_zero(number: &usize) -> bool {
    *number == 0
}

impl TemplateNode {
    fn new(id: impl Into<String>) -> Self {
        Self { id: id.into(), weight: 1.0, criteria: Vec::new(), exempt: false }
    }
}

impl TemplateEdge {
    fn new(id: impl Into<String>, ends: [usize; 2]) -> Self {
        Self {
            id: id.into(),
            ends,
            directed: true,
            weight: 1.0,
            strength: 1.0,
            criteria: Vec::new(),
            required: false,
            clause: 0,
        }
    }

    pub fn is_loop(&self) -> bool {
        self.ends[0] == self.ends[1]
    }

    /// Its ends, the lower first, which parallel edges have in common whichever way they run.
    pub fn sorted_ends(&self) -> [usize; 2] {
        let [from, to] = self.ends;
        [from.min(to), from.max(to)]
    }
}

impl Template {
    /// Reads a JSON file, a `.cypher` file, a folder with `nodes.*` and `edges.*` tables, or a
    /// file in any graph format that can be ingested.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::read_with(path, &TextOptions::default())
    }

    /// [`Template::read`], for text files whose encoding or dialect has to be given.
    pub fn read_with(path: impl AsRef<Path>, text: &TextOptions) -> Result<Self> {
        Self::read_watched(path.as_ref(), text, &Silent)
    }

    /// `monitor` may stop the reading of tables, which can be of any size.
    pub(crate) fn read_watched(
        path: &Path,
        text: &TextOptions,
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let is_table =
            ["csv", "tsv", "jsonl", "parquet", "feather", "arrow"].contains(&&*extension);
        let template = if path.is_dir() || is_table || holds_graph(path) {
            tables::read(path, text, monitor)?
        } else {
            let source = read_text(path, text.encoding.as_deref())?;
            let files = (path.parent().unwrap_or(Path::new("")), text);
            if ["cypher", "cql"].contains(&&*extension)
                || (extension != "json" && Self::is_pattern(&source))
            {
                pattern::parse(&source, path.display(), files)?
            } else {
                json::parse(&source, path.display(), files)?
            }
        };
        let name = if path.is_dir() { path.file_name() } else { path.file_stem() };
        template
            .checked(path.display(), &name.map_or("template".into(), |name| name.to_string_lossy()))
    }

    /// Parses a template in JSON. Files that it names are looked for in the working folder.
    pub fn from_json(json: &str) -> Result<Self> {
        json::parse(json, "template", (Path::new(""), &TextOptions::default()))?
            .checked("template", "template")
    }

    /// Parses a pattern in Cypher's syntax.
    ///
    /// ```
    /// let template = gmmf::Template::from_pattern("(a:Person)-[:PAYS]->(b:Account)")?;
    /// assert_eq!(template.node_ids().collect::<Vec<_>>(), ["a", "b"]);
    /// # Ok::<(), gmmf::Error>(())
    /// ```
    pub fn from_pattern(pattern: &str) -> Result<Self> {
        pattern::parse(pattern, "pattern", (Path::new(""), &TextOptions::default()))?
            .checked("pattern", "pattern")
    }

    /// The name that it gives itself, or else that of its file.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The ids of its nodes, in order.
    pub fn node_ids(&self) -> impl Iterator<Item = &str> {
        self.nodes.iter().map(|node| node.id.as_str())
    }

    pub(crate) fn is_pattern(text: &str) -> bool {
        let text = text.trim_start();
        let starts_with = |start: &str| {
            text.get(..start.len()).is_some_and(|word| word.eq_ignore_ascii_case(start))
        };
        text.starts_with('(')
            || text.starts_with("//")
            || text.starts_with("/*")
            || ["match", "optional match"].iter().any(|start| starts_with(start))
                && text.contains('(')
    }

    /// The index of the node `id`, or what to say if there is none.
    pub(crate) fn node_index(&self, id: &str) -> Result<usize, String> {
        let unknown = || {
            format!("the template has no node {}{}", quoted(id), nearest_hint(id, self.node_ids()))
        };
        self.node_ids().position(|known| known == id).ok_or_else(unknown)
    }

    /// The template nodes that a condition depends on: those it names, and the ends of its edges.
    pub(crate) fn nodes_of(&self, expression: &Expr) -> Vec<usize> {
        let ends = |part| match part {
            Part::Node(node) => [node; 2],
            Part::Edge(edge) => self.edges[edge].ends,
        };
        BTreeSet::from_iter(expression.parts().into_iter().flat_map(ends)).into_iter().collect()
    }

    fn add_criterion(&mut self, part: Part, mut criterion: Criterion) {
        let criteria = match part {
            Part::Node(node) => &mut self.nodes[node].criteria,
            Part::Edge(edge) => {
                self.edges[edge].required |= std::mem::take(&mut criterion.required);
                &mut self.edges[edge].criteria
            }
        };
        let asks_the_same = |known: &&mut Criterion| match (known.test(), criterion.test()) {
            (Some(known), Some(new)) => known == new,
            _ => known.expression == criterion.expression,
        };
        let Some(known) = criteria.iter_mut().find(asks_the_same) else {
            return criteria.push(criterion);
        };
        known.required |= criterion.required;
        // A label or a property map has no id, and takes that by which its repeat can be required.
        match (&mut known.written, criterion.written) {
            (Some(known), Some(repeat)) if known.id.is_empty() => known.id = repeat.id,
            (unwritten @ None, repeat) => *unwritten = repeat,
            _ => {}
        }
    }

    /// A condition on one node or edge is part of how well that fits, unless it has its own weight.
    fn add_condition(&mut self, condition: Condition) {
        let Condition { expression, written, required, .. } = &condition;
        let is_plain = condition.own_weight.is_none() && expression.parameters().is_empty();
        match Vec::from_iter(expression.parts())[..] {
            _ if *expression == Expr::TRUE => {}
            [part] if is_plain => {
                let (expression, written) =
                    (expression.clone().about_the_first(), Some(written.clone()));
                self.add_criterion(part, Criterion { expression, required: *required, written });
            }
            _ => self.conditions.push(condition),
        }
    }

    fn check_size(nodes: usize, edges: usize, origin: impl Display) -> Result<()> {
        NODES.check(nodes as u64, &origin)?;
        EDGES.check(edges as u64, &origin)
    }

    /// Numbers the clauses from 0 between each pair of nodes, as only there do they matter.
    fn renumber_clauses(&mut self) {
        let mut between = HashMap::<[usize; 2], Vec<usize>>::default();
        for edge in &mut self.edges {
            let clauses = between.entry(edge.sorted_ends()).or_default();
            // A pattern's clauses come in order.
            clauses.extend((clauses.last() != Some(&edge.clause)).then_some(edge.clause));
            edge.clause = clauses.len() - 1;
        }
    }

    fn checked(mut self, origin: impl Display, default_name: &str) -> Result<Self> {
        Self::check_size(self.nodes.len(), self.edges.len() + self.conditions.len(), &origin)?;
        if self.nodes.is_empty() {
            return Err(bad_input(origin, "the template has no nodes"));
        }
        let mut seen = HashSet::default();
        if let Some(repeated) = self.node_ids().find(|id| !seen.insert(*id)) {
            return Err(bad_input(
                origin,
                format!("two nodes have the id {}; rename one", quoted(repeated)),
            ));
        }
        if self.name.is_empty() {
            default_name.clone_into(&mut self.name);
        }
        self.origin = origin.to_string();
        self.renumber_clauses();
        Ok(self)
    }
}

#[cfg(test)]
mod tests;
