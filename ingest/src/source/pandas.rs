//! The index of a data frame, which pandas describes in a file's metadata and may store nowhere else.

use std::sync::Arc;

use arrow::array::Int64Array;
use arrow::datatypes::Schema;
use serde::Deserialize;

use super::{FrameIndex, Heading, Reading, Table};

pub const METADATA_KEY: &str = "pandas";
/// What flags call a range that has no name, as pandas does.
const UNNAMED: &str = "index";

#[derive(Deserialize)]
struct Metadata {
    index_columns: Vec<Index>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Index {
    Stored(String),
    Range { name: Option<String>, start: i64, stop: i64, step: i64 },
}

/// Notes the index in `table`, and adds its column if it is a range. `rows` is the table's length,
/// if that is known: other tools filter rows and keep the metadata, which then says nothing.
pub fn restore_index(table: &mut Table, schema: &Schema, metadata: &str, rows: Option<i64>) {
    let Ok(Metadata { index_columns }) = serde_json::from_str(metadata) else { return };
    let position = |name: &str| table.headings.iter().position(|heading| heading.name == name);
    table.declared.index = match &index_columns[..] {
        [Index::Stored(name)] => position(name).map(|column| {
            let is_number =
                schema.field_with_name(name).is_ok_and(|field| field.data_type().is_numeric());
            FrameIndex { column, holds_labels: !is_number || !name.starts_with("__index_level_") }
        }),
        &[Index::Range { ref name, start, stop, step }] => {
            let length = (stop as f64 - start as f64) / step as f64;
            let is_stale = rows.is_some_and(|rows| rows as f64 != length.ceil());
            if is_stale || position(name.as_deref().unwrap_or(UNNAMED)).is_some() {
                return;
            }
            let heading = match name {
                Some(name) => Heading::new(name, Reading::AsTyped),
                None => Heading::new(UNNAMED, Reading::Ignored),
            };
            let column = table.derive(heading, move |batch| {
                let rows = (batch.places.first() as i64 - 1..).take(batch.rows);
                Arc::new(Int64Array::from_iter_values(
                    rows.map(|row| row.wrapping_mul(step).wrapping_add(start)),
                ))
            });
            Some(FrameIndex { column, holds_labels: name.is_some() })
        }
        _ => None,
    };
}
