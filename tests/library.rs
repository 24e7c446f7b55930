//! The library's own doors: Arrow tables in and out, built templates, saved runs and errors.

use std::error::Error as _;
use std::fs::{self, File};
use std::path::Path;
use std::sync::Arc;

use gmmf::arrow::array::{ArrayRef, Int64Array, RecordBatch, RecordBatchIterator, StringArray};
use gmmf::arrow::error::ArrowError;
use gmmf::{
    ArrowTable, EnumerateOptions, Error, ErrorKind, IngestOptions, MatchOptions, Monitor, Run,
    Silent, Store, SweepOptions, Template, Wishes,
};
use parquet::arrow::arrow_reader::ParquetRecordBatchReader;

fn table(columns: &[(&str, &[&str])]) -> RecordBatch {
    let array = |cells: &[&str]| Arc::new(StringArray::from(cells.to_vec())) as ArrayRef;
    RecordBatch::try_from_iter(columns.iter().map(|(name, cells)| (name, array(cells)))).unwrap()
}

/// The edges 0 → 1 → ... → `edges`, as a stream of batches of 1,000 rows.
fn chain(edges: i64) -> ArrowTable {
    let batch = move |first: i64| {
        let ends = |step| {
            let ids = (first..edges.min(first + 1000)).map(|id| id + step);
            Arc::new(Int64Array::from_iter_values(ids)) as ArrayRef
        };
        RecordBatch::try_from_iter([("src", ends(0)), ("dst", ends(1))])
    };
    let schema = batch(0).unwrap().schema();
    ArrowTable::from_stream(RecordBatchIterator::new((0..edges).step_by(1000).map(batch), schema))
}

fn with_edges(edges: impl Into<ArrowTable>) -> IngestOptions {
    let mut options = IngestOptions::default();
    options.edges.push(options.tables.add("rows", edges));
    options
}

fn store(options: &IngestOptions) -> Store {
    Store::temporary(options, &Silent).unwrap().0
}

fn fault(options: &IngestOptions) -> Error {
    Store::temporary(options, &Silent).err().unwrap()
}

fn count(store: &Store, pattern: &str) -> u128 {
    let template = Template::from_pattern(pattern).unwrap();
    let counted = gmmf::count_matches(store, &template, &EnumerateOptions::default(), &Silent);
    counted.unwrap().count.to_u128().unwrap()
}

fn payments() -> Store {
    let mut options = IngestOptions::default();
    options.nodes.push("data-samples/payments/nodes.csv".into());
    options.edges.push("data-samples/payments/edges.csv".into());
    store(&options)
}

#[test]
fn a_stream_is_read_whole_and_only_once() {
    let options = with_edges(chain(150_500));
    assert_eq!(count(&store(&options), "(a)-->(b)-->(c)"), 150_499);
    assert!(fault(&options).to_string().contains("read before"));
}

#[test]
fn a_stream_serves_two_passes_when_its_ends_have_types() {
    let mut options = with_edges(chain(20_000));
    (options.src_type, options.dst_type) = (Some("=From".into()), Some("=To".into()));
    assert_eq!(count(&store(&options), "(a:From)-->(b:To)"), 20_000);
}

#[test]
fn only_a_stated_type_is_given_to_a_tables_rows() {
    let mut options = with_edges(table(&[("src", &["ann"]), ("dst", &["acme"])]));
    let people = ArrowTable::from(table(&[("id", &["ann", "bob"])])).of_type("Person");
    options.nodes.push(options.tables.add("people", people));
    options.nodes.push(options.tables.add("firms", table(&[("id", &["acme"])])));
    let types = store(&options).info().node_types;
    let types: Vec<_> = types.iter().map(|kind| (&*kind.name, kind.nodes)).collect();
    assert_eq!(types, [("", 1), ("Person", 2)]);
}

#[test]
fn errors_have_parts_and_a_source() {
    let null = fault(&with_edges(table(&[("src", &["a", "b"]), ("dst", &["b", ""])])));
    assert_eq!((null.kind(), null.file()), (ErrorKind::Input, Some(Path::new("rows"))));
    assert_eq!((null.row(), null.column()), (Some(2), Some("dst")));

    let mut missing = IngestOptions::default();
    missing.edges.push("data-samples/payments/edges.csv".into());
    missing.weight = Some("price".into());
    assert_eq!(fault(&missing).column(), Some("price"));

    let unopened = Template::read("no-such-template.json").unwrap_err();
    let cause = unopened.source().unwrap().downcast_ref::<std::io::Error>().unwrap();
    assert_eq!(cause.kind(), std::io::ErrorKind::NotFound);
    assert_eq!(unopened.file(), Some(Path::new("no-such-template.json")));

    let first = table(&[("src", &["a"]), ("dst", &["b"])]);
    let batches = [Ok(first.clone()), Err(ArrowError::ComputeError("the query failed".into()))];
    let stream = ArrowTable::from_stream(RecordBatchIterator::new(batches, first.schema()));
    let broken = fault(&with_edges(stream));
    assert!(broken.source().unwrap().to_string().contains("the query failed"));
}

#[test]
fn a_stopped_ingest_is_cancelled() {
    struct Stop;
    impl Monitor for Stop {
        fn should_stop(&self) -> bool {
            true
        }
    }
    let folder = tempfile::tempdir().unwrap();
    let stopped = gmmf::ingest(folder.path().join("store"), &with_edges(chain(10)), &Stop);
    assert_eq!(stopped.unwrap_err().kind(), ErrorKind::Cancelled);
}

#[test]
fn a_built_template_has_the_candidates_that_the_rows_give() {
    let edges = fs::read_to_string("data-samples/payments/edges.csv").unwrap();
    let mut rows = edges.lines().map(|line| line.split(',').collect::<Vec<_>>());
    let amount = rows.next().unwrap().iter().position(|name| *name == "amount").unwrap();
    let is_big =
        |row: &Vec<&str>| row[2] == "WIRE" && row[amount].parse::<f64>().unwrap() >= 19_000.0;
    let pairs: std::collections::HashSet<_> =
        rows.filter(is_big).map(|row| (row[0], row[1])).collect();

    let ends =
        Template::builder("big").node("a", Wishes::of_type("Acount")).node("b", Wishes::any());
    let big = ends.clone().edge("a", "b", Wishes::of_type("WIRE").at_least("amount", 19_000));
    let explained = gmmf::explain(&payments(), &big.build().unwrap()).unwrap();
    assert_eq!(explained.edges[0].candidates, pairs.len() as u64);
    assert!(explained.nodes[0].hints[0].contains("the nearest is \"Account\""));

    assert!(ends.clone().edge("a", "c", Wishes::any()).build().is_err());
    assert!(ends.edge("a", "b", Wishes::any().at_most("amount", f64::NAN)).build().is_err());
}

#[test]
fn a_saved_run_holds_the_arrow_tables_and_reads_back() {
    let (store, options) = (payments(), MatchOptions::default());
    let template = Template::read("data-samples/templates/laundering.json").unwrap();
    let found = gmmf::find_matches(&store, &template, &options, &Silent).unwrap();
    let folder = tempfile::tempdir().unwrap();
    Run::new(&store, &template, &options, found.clone()).write(folder.path()).unwrap();
    assert_eq!(Run::open(folder.path()).unwrap().matches(), &found);

    let tables = found.to_arrow();
    let restarts = tables.restarts.unwrap();
    for (name, table) in [
        ("matches", tables.matches),
        ("nodes", tables.nodes),
        ("edges", tables.edges),
        ("restarts", restarts),
    ] {
        let file = File::open(folder.path().join(format!("{name}.parquet"))).unwrap();
        let saved = ParquetRecordBatchReader::try_new(file, 1 << 20).unwrap().next().unwrap();
        assert_eq!(saved.unwrap(), table);
    }
}

#[test]
fn a_sweep_knows_its_arrow_seeds_by_their_cells() {
    let (store, folder) = (store(&with_edges(chain(9))), tempfile::tempdir().unwrap());
    let step = Template::from_pattern("(a)-->(b)").unwrap();
    let templates = [step.clone(), step.named("again")];
    let sweep = |seed: &str| {
        let seeds = table(&[("template_node", &["a"]), ("node", &[seed])]);
        let stream = RecordBatchIterator::new([Ok(seeds.clone())], seeds.schema());
        let mut options = SweepOptions::default();
        let seeds = options.matching.tables.add("seeds", ArrowTable::from_stream(stream));
        options.matching.seeds = Some(seeds);
        gmmf::sweep(&store, &templates, &options, folder.path(), &Silent)
    };
    assert_eq!(sweep("3").unwrap().computed, 2);
    assert_eq!(sweep("3").unwrap().reused, 2);
    assert!(sweep("4").unwrap_err().to_string().contains("--seeds has changed"));
}

#[test]
fn a_delimiter_that_could_split_a_character_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let mut options = IngestOptions::default();
    options.edges.push(folder.path().join("edges.csv"));
    fs::write(&options.edges[0], "a\u{a7}b\n").unwrap();
    options.text.delimiter = Some(0xa7);
    let fault = gmmf::ingest(folder.path().join("store"), &options, &Silent).unwrap_err();
    assert!(fault.to_string().contains("0xa7"), "{fault}");
}
