//! What an ingest costs, from Parquet and from the same tables as one CSV file each.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use serde_json::json;

use super::graph::{Graph, mebibytes};
use super::measure::medians;
use super::probes::{seconds_to_stop, serial_share, with_peak_disk};
use crate::output::Table;

const ROUNDS: usize = 3;
/// As many as the default `--memory` lets work at once.
const THREADS: usize = 16;
/// Long enough for each of those to have had its turns on two cores.
const WINDOW: Duration = Duration::from_millis(100);
/// Ctrl-C is pressed after each such part of the ingest's time, which reaches every long phase.
const PARTS: u32 = 10;

pub fn run(parquet: &Graph, scratch: &Path, out: &Path) -> Result<()> {
    let folder = tempfile::tempdir_in(scratch)?;
    for table in ["nodes", "edges"] {
        let (from, to) = (parquet.tables.join(table), folder.path().join(table));
        write_csv(&from.with_extension("parquet"), &to.with_extension("csv"))?;
    }
    let csv = Graph::new("csv", folder.path(), scratch);
    let times = medians(ROUNDS, [&|| parquet.ingest(&[]), &|| csv.ingest(&[])])?;
    let mut table = Table::default();
    for ((input, graph), time) in [("Parquet", parquet), ("CSV", &csv)].into_iter().zip(&times) {
        let mut slowest_stop = 0f64;
        for part in 1..PARTS {
            let moment = Duration::from_secs_f64(time.seconds) * part / PARTS;
            let wait = seconds_to_stop(&mut graph.ingest_command(&[])?, moment)?;
            slowest_stop = slowest_stop.max(wait.unwrap_or(0.0));
        }
        let serial = serial_share(&mut graph.ingest_command(&[])?, THREADS, WINDOW)?;
        let mut command = graph.ingest_command(&[])?;
        let (disk, store) = (with_peak_disk(&mut command, &graph.store)?.1, graph.info()?.bytes);
        table.push(json!({
            "input": input, "seconds": time.seconds, "CPU_seconds": time.cpu_seconds,
            "times_Parquet": time.seconds / times[0].seconds, "heap_MiB": time.heap.round(),
            "peak_disk_MiB": mebibytes(disk), "times_the_store": disk as f64 / store as f64,
            "serial_%": 100.0 * serial, "slowest_Ctrl-C_seconds": slowest_stop,
        }));
    }
    table.save(out, "ingest-costs")
}

/// The cells of a knowledge base need no quotes.
fn write_csv(parquet: &Path, csv: &Path) -> Result<()> {
    let reader = ParquetRecordBatchReaderBuilder::try_new(File::open(parquet)?)?;
    let names = Vec::from_iter(reader.schema().fields().iter().map(|field| field.name().as_str()));
    let (mut text, format) = (BufWriter::new(File::create(csv)?), FormatOptions::new());
    writeln!(text, "{}", names.join(","))?;
    for batch in reader.build()? {
        let batch = batch?;
        let columns = batch.columns().iter().map(|cells| ArrayFormatter::try_new(cells, &format));
        let columns: Vec<_> = columns.collect::<Result<_, _>>()?;
        for row in 0..batch.num_rows() {
            for (at, column) in columns.iter().enumerate() {
                let end = if at + 1 == columns.len() { '\n' } else { ',' };
                write!(text, "{}{end}", column.value(row))?;
            }
        }
    }
    // The disk is not to be busy with this file while an ingest is timed.
    Ok(text.into_inner()?.sync_all()?)
}
