//! Parquet and Arrow IPC (Feather).

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch, RecordBatchReader, StringArray};
use arrow::datatypes::{DataType, Field, Schema, TimeUnit};
use arrow::ipc::reader::{FileReader, StreamReader};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::basic::{LogicalType, Type as PhysicalType};

use super::text_batch::BATCH_BYTES;
use super::{
    Batch, Batches, Declared, Heading, Input, Part, Places, Reading, Table, cells, pandas,
};
use crate::error::{Result, bad_input, panic_message};
use crate::names::quoted;
use crate::store::chunk::CHUNK_ROWS;

/// However wide a Parquet file's rows claim to be, a batch has this many.
const FEWEST_BATCH_ROWS: usize = 64;

/// Runs a decoder. Damaged files can make one panic, which is reported like any other fault.
fn decode<T, E: ToString>(path: &Path, decoder: impl FnOnce() -> Result<T, E>) -> Result<T> {
    let cause = match catch_unwind(AssertUnwindSafe(decoder)) {
        Ok(Ok(decoded)) => return Ok(decoded),
        Ok(Err(cause)) => cause.to_string(),
        Err(payload) => panic_message(&*payload).to_owned(),
    };
    let is_unsupported = ["not supported", "not implemented", "not yet implemented"]
        .iter()
        .any(|words| cause.to_lowercase().contains(words));
    let problem = match is_unsupported {
        true => format!(
            "it has a type or a codec that is not read ({cause}); cast that column to 64 bits or to text, or write the file again with zstd"
        ),
        false => format!("the file is damaged or cut short ({cause}); write or copy it again"),
    };
    Err(bad_input(path.display(), problem))
}

/// Has the 16 bytes in `columns` written as UUIDs are in text, so that the two meet as ids.
fn spell_uuids(table: &mut Table, columns: Vec<usize>) {
    let hyphenated = |bytes: &[u8]| {
        let digits = format!("{:032x}", u128::from_be_bytes(bytes.try_into().ok()?));
        Some([0..8, 8..12, 12..16, 16..20, 20..32].map(|group| &digits[group]).join("-"))
    };
    if !columns.is_empty() {
        table.alter(move |batch| {
            for &column in &columns {
                let Some(bytes) = batch.arrays[column].as_binary_opt::<i32>() else { continue };
                let texts: StringArray =
                    bytes.iter().map(|cell| cell.and_then(hyphenated)).collect();
                batch.arrays[column] = Arc::new(texts);
            }
        });
    }
}

/// The table of the columns that can be stored, and their positions.
fn storable(path: &Path, schema: &Schema) -> (Table, Vec<usize>) {
    let mut table = Table::new(path, Vec::new(), Declared::default(), Vec::new());
    let mut kept = Vec::new();
    for (index, field) in schema.fields().iter().enumerate() {
        if cells::is_storable(field.data_type()) {
            table.headings.push(Heading::new(field.name().trim(), Reading::AsTyped));
            kept.push(index);
        } else {
            let name = quoted(field.name());
            let warning = format!(
                "{}: column {name} is nested, and is not stored; flatten it to keep it",
                path.display()
            );
            table.warnings.push(warning);
            table.nested.push(field.name().clone());
        }
    }
    (table, kept)
}

fn decoded(
    path: &Path,
    mut reader: Box<dyn RecordBatchReader + Send>,
) -> impl FnMut() -> Result<Option<RecordBatch>> + use<> {
    let path = path.to_owned();
    move || decode(&path, || reader.next().transpose())
}

/// Cuts a reader's batches to size. They start at `first_row`, and each row is `row_bytes` of the file.
fn batches(
    path: &Path,
    mut read: impl FnMut() -> Result<Option<RecordBatch>> + Send + 'static,
    first_row: u64,
    row_bytes: f64,
) -> Batches {
    let path = path.to_owned();
    let mut next_row = first_row;
    let mut rest = None::<RecordBatch>;
    Box::new(move || {
        let whole = match rest.take() {
            Some(rest) => Some(rest),
            None => read()?,
        };
        let Some(whole) = whole else { return Ok(None) };
        let rows = whole.num_rows().min(CHUNK_ROWS);
        rest = (rows < whole.num_rows()).then(|| whole.slice(rows, whole.num_rows() - rows));
        let arrays =
            decode(&path, || whole.slice(0, rows).columns().iter().map(cells::simplify).collect())?;
        let places = Places::rows_from(next_row);
        next_row += rows as u64;
        Ok(Some(Batch {
            rows,
            arrays,
            places,
            file_bytes: (rows as f64 * row_bytes) as u64,
            ..Batch::default()
        }))
    })
}

pub fn open_parquet(input: &Input) -> Result<Table> {
    let input = input.seekable()?;
    let (path, file) = (&input.name, input.file()?);
    let plain = decode(path, || {
        ArrowReaderMetadata::load(&file, ArrowReaderOptions::new().with_skip_arrow_metadata(true))
    })?;
    let roots = plain.parquet_schema().root_schema().get_fields();
    let hint = |(field, root): (&Arc<Field>, &parquet::schema::types::TypePtr)| {
        let int96 = root.is_primitive() && root.get_physical_type() == PhysicalType::INT96;
        field.as_ref().clone().with_data_type(match field.data_type() {
            // In nanoseconds, dates after 2262 would silently wrap round.
            DataType::Timestamp(_, zone) if int96 => {
                DataType::Timestamp(TimeUnit::Microsecond, zone.clone())
            }
            // Views borrow from the page, and have no 2 GiB limit.
            DataType::Utf8 => DataType::Utf8View,
            DataType::Binary => DataType::BinaryView,
            other => other.clone(),
        })
    };
    let schema = Arc::new(Schema::new(
        plain.schema().fields().iter().zip(roots).map(hint).collect::<Vec<_>>(),
    ));
    let (mut table, kept) = storable(path, &schema);
    let is_uuid = |&column: &usize| {
        roots[kept[column]].get_basic_info().logical_type_ref() == Some(&LogicalType::Uuid)
    };
    let uuids = (0..kept.len()).filter(is_uuid).collect();
    let options = ArrowReaderOptions::new().with_schema(schema.clone());
    let metadata =
        decode(path, || ArrowReaderMetadata::try_new(plain.metadata().clone(), options))?;
    let projection = ProjectionMask::roots(metadata.parquet_schema(), kept);
    let mut first_row = 1u64;
    for (index, group) in metadata.metadata().row_groups().iter().enumerate() {
        let rows = group.num_rows().max(1) as f64;
        let batch_rows =
            (BATCH_BYTES as f64 * rows / group.total_byte_size().max(1) as f64) as usize;
        let file_bytes: f64 =
            group.columns().iter().map(|column| column.compressed_size() as f64).sum();
        let (input, metadata, projection) = (input.clone(), metadata.clone(), projection.clone());
        table.parts.push(Part::new(move || {
            // Cloned handles share a cursor, so each row group opens the file for itself.
            let (path, file) = (&input.name, input.file()?);
            let builder =
                ParquetRecordBatchReaderBuilder::new_with_metadata(file, metadata.clone())
                    .with_row_groups(vec![index])
                    .with_projection(projection.clone())
                    .with_batch_size(batch_rows.clamp(FEWEST_BATCH_ROWS, CHUNK_ROWS));
            Ok(batches(
                path,
                decoded(path, Box::new(decode(path, || builder.build())?)),
                first_row,
                file_bytes / rows,
            ))
        }));
        first_row = first_row.saturating_add(group.num_rows() as u64);
    }
    spell_uuids(&mut table, uuids);
    let whole = plain.metadata().file_metadata();
    let entry = whole
        .key_value_metadata()
        .into_iter()
        .flatten()
        .find(|entry| entry.key == pandas::METADATA_KEY);
    if let Some(described) = entry.and_then(|entry| entry.value.as_deref()) {
        pandas::restore_index(&mut table, &schema, described, Some(whole.num_rows()));
    }
    Ok(table)
}

pub fn open_ipc(input: &Input, is_stream: bool) -> Result<Table> {
    let input = if is_stream { input.clone() } else { input.seekable()? };
    let open = move |input: &Input, projection| -> Result<Box<dyn RecordBatchReader + Send>> {
        let path = &input.name;
        Ok(if is_stream {
            let stream = input.plain()?;
            Box::new(decode(path, || StreamReader::try_new_buffered(stream, projection))?)
        } else {
            let file = input.file()?;
            Box::new(decode(path, || FileReader::try_new_buffered(file, projection))?)
        })
    };
    let schema = open(&input.quietly(), None)?.schema();
    let name = input.name.clone();
    let read = move |columns| Ok(decoded(&input.name, open(&input, Some(columns))?));
    Ok(of_schema(&name, &schema, None, 0.0, read))
}

/// A table in one part, of so many `rows` if that is known. `open` starts to read some of its columns.
pub fn of_schema<R: FnMut() -> Result<Option<RecordBatch>> + Send + 'static>(
    name: &Path,
    schema: &Schema,
    rows: Option<i64>,
    row_bytes: f64,
    open: impl Fn(Vec<usize>) -> Result<R> + Send + Sync + 'static,
) -> Table {
    let (mut table, kept) = storable(name, schema);
    let is_uuid =
        |&column: &usize| schema.field(kept[column]).extension_type_name() == Some("arrow.uuid");
    let uuids = (0..kept.len()).filter(is_uuid).collect();
    let name = name.to_owned();
    table.parts.push(Part::new(move || Ok(batches(&name, open(kept.clone())?, 1, row_bytes))));
    spell_uuids(&mut table, uuids);
    if let Some(described) = schema.metadata().get(pandas::METADATA_KEY) {
        pandas::restore_index(&mut table, schema, described, rows);
    }
    table
}
