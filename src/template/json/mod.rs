//! JSON templates: the generic form with `similarities`, and the knowledge base's own form, in
//! which every further key of a node or edge names a column. The two may be mixed.

mod criteria;
mod schema;

use std::fmt::Display;
use std::path::{Path, PathBuf};

use foldhash::HashMap;
use gmmf_ingest::internal::{bad_input, nearest_hint, quoted};
use gmmf_ingest::{Result, TextOptions};
use schema::{ConstraintDefinition, Definition, Document, Several};

use super::ontology::Ontology;
use super::{Constraint, Literal, Measure, Template, TemplateEdge, TemplateNode, units};

/// Problems are strings here, and get their place from [`parse`].
struct Reader<'a> {
    template: Template,
    folder: &'a Path,
    text: &'a TextOptions,
    ontologies: HashMap<PathBuf, Ontology>,
}

pub fn parse(
    source: &str,
    origin: impl Display,
    folder: &Path,
    text: &TextOptions,
) -> Result<Template> {
    let mut deserializer =
        serde_json::Deserializer::from_str(source.trim_start_matches('\u{feff}'));
    let malformed =
        |cause: &dyn Display| bad_input(&origin, format!("malformed template: {cause}"));
    let document: Document =
        serde_path_to_error::deserialize(&mut deserializer).map_err(|cause| malformed(&cause))?;
    deserializer.end().map_err(|cause| malformed(&cause))?;
    let edges = document.edgedef.unwrap_or_default();
    Template::check_size(document.nodedef.len(), edges.len(), &origin)?;
    let name = document.name.map(|name| name.to_string()).unwrap_or_default();
    let mut reader = Reader {
        template: Template { name, ..Template::default() },
        folder,
        text,
        ontologies: HashMap::default(),
    };
    let known = ["name", "summary", "nodedef", "edgedef", "timeConstraints", "geoConstraints"];
    reader.warn_of_unknown(document.further.keys(), &known);

    let at = |list: &str, index: usize, problem: String| {
        bad_input(format!("{origin}, {list}[{index}]"), problem)
    };
    for (index, node) in document.nodedef.into_iter().enumerate() {
        reader.add_node(node).map_err(|problem| at("nodedef", index, problem))?;
    }
    for (index, edge) in edges.into_iter().enumerate() {
        reader.add_edge(edge).map_err(|problem| at("edgedef", index, problem))?;
    }
    for (list, constraints) in [
        ("timeConstraints", document.time_constraints),
        ("geoConstraints", document.geo_constraints),
    ] {
        for (index, constraint) in constraints.into_iter().flatten().enumerate() {
            reader
                .add_constraint(constraint, list == "timeConstraints")
                .map_err(|problem| at(list, index, problem))?;
        }
    }
    Ok(reader.template)
}

/// Bounded, so that sums of weights stay far from overflow.
fn positive(name: &str, number: f64) -> Result<f64, String> {
    match (1e-15..=1e15).contains(&number) {
        true => Ok(number),
        false => {
            Err(format!("{name} is {number}, and must be a positive number from 1e-15 to 1e15"))
        }
    }
}

fn weight(importance: Option<f64>) -> Result<f64, String> {
    Ok(1.0 / positive("importance", importance.unwrap_or(1.0))?)
}

impl Reader<'_> {
    fn warn_of_unknown<'k>(&mut self, keys: impl IntoIterator<Item = &'k String>, known: &[&str]) {
        for key in keys.into_iter().filter(|key| !known.contains(&key.as_str())) {
            let warning = format!(
                "the template's key {} is ignored{}",
                quoted(key),
                nearest_hint(key, known.iter().copied())
            );
            if !self.template.warnings.contains(&warning) {
                self.template.warnings.push(warning);
            }
        }
    }

    fn end(&self, key: &str, given: Option<&Several<Literal>>) -> Result<usize, String> {
        match given.map(|given| &given.0[..]) {
            Some([id]) => self
                .template
                .node_index(&id.to_string())
                .map_err(|problem| format!("{key}: {problem}")),
            _ => Err(format!("{key} must be the template_id of one node")),
        }
    }

    fn add_node(&mut self, mut definition: Definition) -> Result<(), String> {
        let id = definition.template_id.take().ok_or("template_id is missing")?.to_string();
        if definition.weight.is_some()
            || definition.directed.is_some()
            || definition.node1.is_some()
        {
            return Err(
                "node1, weight and directed belong to edges; a node is weighted by its importance"
                    .into(),
            );
        }
        let weight = weight(definition.importance)?;
        let exempt = definition.exempt == Some(true);
        let criteria = self.criteria(definition)?;
        self.template.nodes.push(TemplateNode { id, weight, criteria, exempt });
        Ok(())
    }

    fn add_edge(&mut self, definition: Definition) -> Result<(), String> {
        let id = definition
            .template_id
            .as_ref()
            .map_or(format!("e{}", self.template.edges.len()), Literal::to_string);
        let ends = [
            self.end("node1", definition.node1.as_ref())?,
            self.end("node2", definition.node2.as_ref())?,
        ];
        let directed = definition.directed != Some(false);
        let required = definition.required == Some(true);
        let weight = weight(definition.importance)?;
        let strength = definition.weight.unwrap_or(1.0);
        let mut criteria = self.criteria(definition)?;
        let any_required = criteria
            .iter_mut()
            .fold(false, |any, criterion| std::mem::take(&mut criterion.required) | any);
        self.template.edges.push(TemplateEdge {
            id,
            ends,
            directed,
            weight,
            strength,
            criteria,
            required: required || any_required,
            clause: 0,
        });
        Ok(())
    }

    fn add_constraint(
        &mut self,
        definition: ConstraintDefinition,
        is_time: bool,
    ) -> Result<(), String> {
        self.warn_of_unknown(
            definition.further.keys(),
            &["minValue", "maxValue", "units", "constraint", "importance"],
        );
        let ends = [
            self.end("node1", Some(&definition.node1))?,
            self.end("node2", Some(&definition.node2))?,
        ];
        let (measure, unit) = match definition.constraint {
            column if is_time => (
                Measure::Time(column.unwrap_or("startTime".into())),
                units::seconds(definition.units.as_deref())?,
            ),
            Some(other) if other != "geoDistance" => {
                return Err(format!("{} is unknown; use \"geoDistance\"", quoted(&other)));
            }
            _ => (Measure::Distance, units::metres(definition.units.as_deref())?),
        };
        let [min, max] = [definition.min_value, definition.max_value]
            .map(|bound| bound.map(|bound| bound * unit));
        if ends[0] == ends[1] {
            return Err("node1 and node2 must differ".into());
        } else if min.zip(max).is_some_and(|(min, max)| min > max) {
            return Err("minValue is greater than maxValue".into());
        }
        let id = definition
            .template_id
            .map_or(format!("c{}", self.template.constraints.len()), |id| id.to_string());
        self.template.constraints.push(Constraint {
            id,
            ends,
            weight: weight(definition.importance)?,
            measure,
            min,
            max,
        });
        Ok(())
    }
}
