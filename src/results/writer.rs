//! Writes tables to Parquet a part at a time, so that any number of rows fits in memory.

use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::Arc;

use arrow::array::{RecordBatch, new_null_array};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use gmmf_ingest::Result;
use gmmf_ingest::internal::IoContext;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;

use super::files::Pending;
use super::tables::{TABLES, wider};

pub struct Writer<'a> {
    folder: &'a Path,
    tables: Vec<Table>,
}

struct Table {
    pending: Pending,
    schema: SchemaRef,
    writer: ArrowWriter<File>,
}

impl<'a> Writer<'a> {
    pub fn new(folder: &'a Path) -> Self {
        Self { folder, tables: Vec::new() }
    }

    /// `batches` are in the order of [`TABLES`].
    pub fn add(&mut self, batches: Vec<RecordBatch>) -> Result<()> {
        for (index, batch) in batches.into_iter().enumerate() {
            let path = self.folder.join(TABLES[index]);
            if index == self.tables.len() {
                self.tables.push(Table::create(&path, batch.schema())?);
            }
            // The values of a RETURN show their columns and types only as they come.
            let widened = holding_both(&self.tables[index].schema, &batch.schema());
            if widened != self.tables[index].schema {
                let table = self.tables.remove(index).widened(widened)?;
                self.tables.insert(index, table);
            }
            self.tables[index].write(&batch).or_cannot("write", &path)?;
        }
        Ok(())
    }

    /// The files, which the caller commits.
    pub fn finish(self) -> Result<Vec<Pending>> {
        let close = |Table { pending, writer, .. }| {
            let file = writer.into_inner().map_err(io::Error::other);
            file.and_then(|file| file.sync_data()).or_cannot("write", &pending.path)?;
            Ok(pending)
        };
        self.tables.into_iter().map(close).collect()
    }
}

fn holding_both(first: &Schema, second: &Schema) -> SchemaRef {
    let kind = |schema: &Schema, name: &str| {
        schema.field_with_name(name).map_or(DataType::Null, |field| field.data_type().clone())
    };
    let new = second.fields().iter().filter(|field| first.index_of(field.name()).is_err());
    let names = first.fields().iter().chain(new).map(|field| field.name());
    let fields =
        names.map(|name| Field::new(name, wider(kind(first, name), kind(second, name)), true));
    Arc::new(Schema::new(fields.collect::<Vec<_>>()))
}

impl Table {
    fn create(path: &Path, schema: SchemaRef) -> Result<Self> {
        let (pending, file) = Pending::create(path)?;
        let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
        let writer = ArrowWriter::try_new(file, schema.clone(), Some(properties));
        Ok(Self {
            pending,
            schema,
            writer: writer.map_err(io::Error::other).or_cannot("write", path)?,
        })
    }

    fn write(&mut self, batch: &RecordBatch) -> io::Result<()> {
        let column = |field: &Arc<Field>| match batch.column_by_name(field.name()) {
            Some(column) => cast(column, field.data_type()),
            None => Ok(new_null_array(field.data_type(), batch.num_rows())),
        };
        let columns = self.schema.fields().iter().map(column).collect::<Result<_, _>>();
        let batch = columns.and_then(|columns| RecordBatch::try_new(self.schema.clone(), columns));
        Ok(self.writer.write(&batch.map_err(io::Error::other)?)?)
    }

    fn widened(self, schema: SchemaRef) -> Result<Self> {
        let path = self.pending.path.clone();
        self.writer.close().map_err(io::Error::other).or_cannot("write", &path)?;
        let (written, mut table) = (self.pending.into_unnamed()?, Self::create(&path, schema)?);
        let copy = || -> io::Result<()> {
            let mut batches = ParquetRecordBatchReaderBuilder::try_new(written)?.build()?;
            batches.try_for_each(|batch| table.write(&batch.map_err(io::Error::other)?))
        };
        copy().or_cannot("write", &path).map(|()| table)
    }
}
