//! JSON templates: the generic form with `similarities`, and the knowledge base's own form, in
//! which every further key of a node or edge names a column. The two may be mixed.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use foldhash::HashMap;
use gmmf_ingest::internal::{Value as Cell, bad_input, nearest_hint, quoted};
use gmmf_ingest::{Result, TextOptions};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value};

use super::ontology::Ontology;
use super::{
    Bound, Constraint, Criterion, Function, Literal, Measure, Template, TemplateEdge, TemplateNode,
    units,
};

/// How near a node must be to the `latitude` and `longitude` of the knowledge base's form.
const PLACE_METRES: f64 = 1000.0;

/// One value, or a list of them.
struct Several<T>(Vec<T>);

impl<'de, T: DeserializeOwned> Deserialize<'de> for Several<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let list = match Value::deserialize(deserializer)? {
            list @ Value::Array(_) => list,
            one => Value::Array(vec![one]),
        };
        serde_json::from_value(list).map(Self).map_err(serde::de::Error::custom)
    }
}

#[derive(Deserialize)]
#[serde(expecting = "an object with nodedef and edgedef")]
struct Document {
    name: Option<Literal>,
    nodedef: Vec<Definition>,
    edgedef: Option<Vec<Definition>>,
    #[serde(rename = "timeConstraints")]
    time_constraints: Option<Vec<ConstraintDefinition>>,
    #[serde(rename = "geoConstraints")]
    geo_constraints: Option<Vec<ConstraintDefinition>>,
    #[serde(flatten)]
    further: Map<String, Value>,
}

#[derive(Deserialize)]
#[serde(expecting = "an object that defines a node or an edge")]
struct Definition {
    template_id: Option<Literal>,
    importance: Option<f64>,
    similarities: Option<Vec<Similarity>>,
    node1: Option<Several<Literal>>,
    node2: Option<Several<Literal>>,
    directed: Option<bool>,
    weight: Option<f64>,
    required: Option<bool>,
    exempt: Option<bool>,
    #[serde(flatten)]
    further: Map<String, Value>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with field_name and function")]
struct Similarity {
    field_name: Several<String>,
    function: FunctionDefinition,
    required: Option<bool>,
    /// The reference implementation writes it, and does not use it.
    importance: Option<f64>,
}

#[derive(Deserialize)]
#[serde(
    tag = "type",
    rename_all = "snake_case",
    deny_unknown_fields,
    expecting = "an object with a type"
)]
enum FunctionDefinition {
    Exact {
        values: Several<Literal>,
    },
    Range {
        min_value: Option<Literal>,
        max_value: Option<Literal>,
    },
    Near {
        value: Literal,
        scale: f64,
        units: Option<String>,
    },
    Vector {
        value: Vec<f64>,
        scale: f64,
    },
    Geo {
        latitude: f64,
        longitude: f64,
        scale: f64,
        units: Option<String>,
    },
    Fuzzy {
        value: String,
        threshold: Option<f64>,
    },
    Ontology {
        values: Several<Literal>,
        table: PathBuf,
        decay: Option<f64>,
        max_steps: Option<u32>,
    },
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct RangeDefinition {
    min_value: Option<Literal>,
    max_value: Option<Literal>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ConstraintDefinition {
    #[serde(rename = "template_id")]
    template_id: Option<Literal>,
    node1: Several<Literal>,
    node2: Several<Literal>,
    importance: Option<f64>,
    units: Option<String>,
    min_value: Option<f64>,
    max_value: Option<f64>,
    constraint: Option<String>,
    #[serde(flatten)]
    further: Map<String, Value>,
}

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
    reader.warn_of_unknown(&document.further, &known);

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

fn share(name: &str, number: f64) -> Result<f64, String> {
    if (0.0..=1.0).contains(&number) {
        Ok(number)
    } else {
        Err(format!("{name} is {number}, and must be from 0 to 1"))
    }
}

fn weight(importance: Option<f64>) -> Result<f64, String> {
    Ok(1.0 / positive("importance", importance.unwrap_or(1.0))?)
}

fn range(min: Option<Literal>, max: Option<Literal>) -> Function {
    let inclusive = |value| Bound { value, inclusive: true };
    Function::Range { min: min.map(inclusive), max: max.map(inclusive), null_passes: true }
}

fn geo(latitude: f64, longitude: f64, metres: f64) -> Result<Function, String> {
    if latitude.abs() > 90.0 || longitude.abs() > 360.0 {
        return Err(format!(
            "{latitude}, {longitude} is not a latitude and a longitude in degrees"
        ));
    }
    Ok(Function::Geo { latitude, longitude, metres })
}

impl Reader<'_> {
    fn warn_of_unknown(&mut self, keys: &Map<String, Value>, known: &[&str]) {
        for key in keys.keys().filter(|key| !known.contains(&key.as_str())) {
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
        let (weight, exempt) = (weight(definition.importance)?, definition.exempt == Some(true));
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
        let (directed, required) =
            (definition.directed != Some(false), definition.required == Some(true));
        let (weight, strength) = (weight(definition.importance)?, definition.weight.unwrap_or(1.0));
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
        });
        Ok(())
    }

    fn add_constraint(
        &mut self,
        definition: ConstraintDefinition,
        is_time: bool,
    ) -> Result<(), String> {
        self.warn_of_unknown(
            &definition.further,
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

    fn criteria(&mut self, definition: Definition) -> Result<Vec<Criterion>, String> {
        let Definition { similarities, mut further, required, .. } = definition;
        further.retain(|_, value| !value.is_null());
        let mut criteria = match similarities {
            Some(similarities) => {
                let own_form = [
                    "rdf:type",
                    "linkTarget",
                    "textValue",
                    "numericValue",
                    "argument",
                    "latitude",
                    "longitude",
                ];
                self.warn_of_unknown(
                    &further,
                    &[&own_form[..], &["importance", "required", "exempt"]].concat(),
                );
                further.retain(|key, _| own_form.contains(&key.as_str()));
                similarities
                    .into_iter()
                    .map(|similarity| self.criterion(similarity))
                    .collect::<Result<_, _>>()?
            }
            None => Vec::new(),
        };
        if let [Some(latitude), Some(longitude)] =
            ["latitude", "longitude"].map(|key| further.get(key).and_then(Value::as_f64))
        {
            let fields = ["latitude", "longitude"].map(str::to_owned).to_vec();
            further.retain(|key, _| !fields.contains(key));
            criteria.push(Criterion {
                fields,
                function: geo(latitude, longitude, PLACE_METRES)?,
                required: false,
            });
        }
        for (key, value) in further {
            let function = match value.is_object() {
                true => serde_json::from_value(value)
                    .map(|bounds: RangeDefinition| range(bounds.min_value, bounds.max_value)),
                false => {
                    serde_json::from_value(value).map(|Several(values)| Function::Exact(values))
                }
            };
            let hint = |cause| {
                format!(
                    "{}: {cause}{}",
                    quoted(&key),
                    if key.starts_with("sim") { "; did you mean \"similarities\"?" } else { "" }
                )
            };
            criteria.push(Criterion::new(&key, function.map_err(hint)?));
        }
        criteria.iter_mut().for_each(|criterion| criterion.required |= required == Some(true));
        Ok(criteria)
    }

    fn criterion(&mut self, similarity: Similarity) -> Result<Criterion, String> {
        let Similarity { field_name: Several(fields), function, required, importance } = similarity;
        if importance.is_some_and(|importance| importance != 1.0) {
            self.warn_of_unknown(
                &Map::from_iter([("similarities[].importance".into(), Value::Null)]),
                &[],
            );
        }
        let function = self.function(function)?;
        let coordinates = match &function {
            Function::Vector { value, .. } => value.len(),
            Function::Geo { .. } => 2,
            _ => 1,
        };
        if coordinates == 0 || (fields.len() != 1 && fields.len() != coordinates) {
            return Err(format!(
                "field_name has {} names, and the function has {coordinates} coordinate(s)",
                fields.len()
            ));
        }
        Ok(Criterion { fields, function, required: required == Some(true) })
    }

    fn function(&mut self, definition: FunctionDefinition) -> Result<Function, String> {
        use FunctionDefinition as Given;
        Ok(match definition {
            Given::Exact { values } => Function::Exact(values.0),
            Given::Range { min_value, max_value } => range(min_value, max_value),
            Given::Near { value, scale, units } => {
                let is_date =
                    matches!(&value, Literal::Text(text) if Cell::Text(text).time().is_some());
                if units.is_some() && !is_date {
                    return Err(format!(
                        "units apply to dates, and {} is none; write it as 2024-01-31",
                        quoted(&value.to_string())
                    ));
                }
                let unit = if is_date { units::seconds(units.as_deref())? } else { 1.0 };
                Function::Near { value, scale: positive("scale", scale)? * unit }
            }
            Given::Vector { value, scale } => {
                Function::Vector { value, scale: positive("scale", scale)? }
            }
            Given::Geo { latitude, longitude, scale, units } => geo(
                latitude,
                longitude,
                positive("scale", scale)? * units::metres(units.as_deref())?,
            )?,
            Given::Fuzzy { value, threshold } => {
                Function::Fuzzy { value, threshold: share("threshold", threshold.unwrap_or(0.6))? }
            }
            Given::Ontology { values, table, decay, max_steps } => {
                if !self.ontologies.contains_key(&table) {
                    let ontology = Ontology::read(&self.folder.join(&table), self.text)
                        .map_err(|cause| cause.to_string())?;
                    self.ontologies.insert(table.clone(), ontology);
                }
                let (ontology, values) = (
                    &self.ontologies[&table],
                    Vec::from_iter(values.0.iter().map(Literal::to_string)),
                );
                for value in
                    values.iter().filter(|value| ontology.types().all(|known| known != *value))
                {
                    let hint = nearest_hint(value, ontology.types());
                    self.template.warnings.push(format!(
                        "{} has no type {}{hint}",
                        table.display(),
                        quoted(value)
                    ));
                }
                let grades = ontology.grades(
                    &values,
                    share("decay", decay.unwrap_or(0.5))?,
                    max_steps.unwrap_or(2),
                );
                Function::Ontology { values, grades }
            }
        })
    }
}
