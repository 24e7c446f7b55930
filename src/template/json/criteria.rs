//! What a JSON definition asks of its node or edge.

use gmmf_ingest::internal::{Value as Cell, quoted};
use serde_json::{Map, Value};

use super::Reader;
use super::schema::{Definition, FunctionDefinition, RangeDefinition, Several, Similarity};
use crate::template::field_test::{FUZZY_THRESHOLD, positive, share};
use crate::template::{Bound, Criterion, FieldTest, Function, Literal, units};

/// How near a node must be to the `latitude` and `longitude` of the knowledge base's form.
const PLACE_METRES: f64 = 1000.0;
/// The knowledge base's keys, which count even beside `similarities`.
const OWN_KEYS: [&str; 7] =
    ["rdf:type", "linkTarget", "textValue", "numericValue", "argument", "latitude", "longitude"];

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

/// The criteria of the knowledge base's form, in which each key names a column.
fn keyed_criteria(mut keys: Map<String, Value>) -> Result<Vec<Criterion>, String> {
    let mut criteria = Vec::new();
    let fields = ["latitude", "longitude"].map(str::to_owned);
    if let [Some(latitude), Some(longitude)] = fields.each_ref().map(|key| keys.get(key)?.as_f64())
    {
        keys.retain(|key, _| !fields.contains(key));
        let function = geo(latitude, longitude, PLACE_METRES)?;
        criteria.push(FieldTest { fields: fields.into(), function }.into());
    }
    for (key, value) in keys {
        let function = if value.is_object() {
            serde_json::from_value(value)
                .map(|bounds: RangeDefinition| range(bounds.min_value, bounds.max_value))
        } else {
            serde_json::from_value(value).map(|Several(values)| Function::Exact(values))
        };
        let hint = if key.starts_with("sim") { "; did you mean \"similarities\"?" } else { "" };
        let function = function.map_err(|cause| format!("{}: {cause}{hint}", quoted(&key)))?;
        criteria.push(FieldTest::new(key, function).into());
    }
    Ok(criteria)
}

impl Reader<'_> {
    pub(super) fn criteria(&mut self, definition: Definition) -> Result<Vec<Criterion>, String> {
        let Definition { similarities, mut further, required, .. } = definition;
        further.retain(|_, value| !value.is_null());
        if similarities.is_some() {
            let known = [&OWN_KEYS[..], &["importance", "required", "exempt"]].concat();
            self.warn_of_unknown(further.keys(), &known);
            further.retain(|key, _| OWN_KEYS.contains(&key.as_str()));
        }
        let listed =
            similarities.into_iter().flatten().map(|similarity| self.criterion(similarity));
        let mut criteria: Vec<_> = listed.collect::<Result<_, _>>()?;
        criteria.extend(keyed_criteria(further)?);
        criteria.iter_mut().for_each(|criterion| criterion.required |= required == Some(true));
        Ok(criteria)
    }

    fn criterion(&mut self, similarity: Similarity) -> Result<Criterion, String> {
        let Similarity { field_name: Several(fields), function, required, importance } = similarity;
        if importance.is_some_and(|importance| importance != 1.0) {
            self.warn_of_unknown([&"similarities[].importance".to_owned()], &[]);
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
        Ok(Criterion { required: required == Some(true), ..FieldTest { fields, function }.into() })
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
            Given::Fuzzy { value, threshold } => Function::Fuzzy {
                value,
                threshold: share("threshold", threshold.unwrap_or(FUZZY_THRESHOLD))?,
            },
            Given::Ontology { values, table, decay, max_steps } => {
                let values = values.0.iter().map(Literal::to_string).collect();
                self.ontologies.function(
                    values,
                    &table,
                    decay,
                    max_steps,
                    &mut self.template.warnings,
                )?
            }
        })
    }
}
