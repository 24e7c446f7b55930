//! JSON templates: the generic form with `similarities`, and the knowledge base's own form, in
//! which every further key of a node or edge names a column. The two may be mixed.

mod criteria;
mod schema;

use std::fmt::Display;

use gmmf_ingest::Result;
use gmmf_ingest::internal::{bad_input, nearest_hint, quoted};
use schema::{ConditionDefinition, ConstraintDefinition, Definition, Document, Several};

use super::condition::{Bounds, Measure};
use super::field_test::{positive, strength};
use super::ontology::Ontologies;
use super::pattern::{self, Files};
use super::{Condition, Literal, Template, TemplateEdge, TemplateNode, units};

/// Problems are strings here, and get their place from [`parse`].
struct Reader<'a> {
    template: Template,
    files: Files<'a>,
    ontologies: Ontologies<'a>,
}

pub fn parse(source: &str, origin: impl Display, files: Files) -> Result<Template> {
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
        files,
        ontologies: Ontologies::new(files.0, files.1),
    };
    let known = [
        "name",
        "summary",
        "nodedef",
        "edgedef",
        "timeConstraints",
        "geoConstraints",
        "conditions",
        "return",
    ];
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
    for (index, condition) in document.conditions.into_iter().flatten().enumerate() {
        reader
            .add_conditions(index, condition)
            .map_err(|problem| at("conditions", index, problem))?;
    }
    if let Some(Several(items)) = document.returned.filter(|items| !items.0.is_empty()) {
        let output = pattern::parse_output(&items.join(", "), &mut reader.template, files);
        reader.template.output =
            output.map_err(|problem| bad_input(format!("{origin}, return"), problem))?;
    }
    Ok(reader.template)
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
        let strength = strength(definition.weight.unwrap_or(1.0))?;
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
            .map_or(format!("c{}", self.template.conditions.len()), |id| id.to_string());
        let bounds = Bounds { ends, weight: weight(definition.importance)?, measure, min, max };
        let names = ends.map(|end| self.template.nodes[end].id.as_str());
        self.template.conditions.push(Condition::of_bounds(id, bounds, names));
        Ok(())
    }

    fn add_conditions(
        &mut self,
        index: usize,
        ConditionDefinition(given): ConditionDefinition,
    ) -> Result<(), String> {
        let id = given.template_id.map_or(format!("where{}", index + 1), |id| id.to_string());
        let own_weight = given.importance.map(|_| weight(given.importance)).transpose()?;
        for mut condition in pattern::parse_conditions(&given.text, &mut self.template, self.files)?
        {
            condition.written.id.clone_from(&id);
            condition.own_weight = condition.own_weight.or(own_weight);
            condition.required = given.required == Some(true);
            self.template.add_condition(condition);
        }
        Ok(())
    }
}
