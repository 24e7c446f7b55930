//! Ids, duplicates, nulls, and the same graph whatever the threads and the memory.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, Int64Array, StringArray, UInt64Array};
use gmmf_ingest::internal::{Graph, Side};
use parquet::file::properties::WriterProperties;

use crate::support::*;

const BOTH: &str = "--nodes g/nodes.csv --edges g/edges.csv";

pub fn texts(cells: &[&str]) -> ArrayRef {
    Arc::new(StringArray::from(cells.to_vec()))
}

#[test]
fn ids_are_returned_as_written() {
    let ids = [
        "7",
        "07",
        "-1",
        "0",
        "4294967295",
        "9223372036854775807",
        "NA",
        "7.0",
        "1e3",
        "an-id-longer-than-fifteen-bytes-a",
        "an-id-longer-than-fifteen-bytes-b",
    ];
    let scratch = Scratch::with_graph(&format!("id {}", ids.join(" ")), "src,dst 7,07 NA,7.0");
    let expected: Vec<_> =
        ids.iter().map(|id| format!("{id}:")).chain(["7->07".into(), "NA->7.0".into()]).collect();
    assert_eq!(
        scratch.ingested(BOTH),
        sorted(&Vec::from_iter(expected.iter().map(String::as_str)))
    );
    assert_eq!(mapping(&scratch.best("s '(a {id: 7})-->(b)'")), "a=7 b=07");
}

#[test]
fn ids_of_any_length_join_and_can_be_named() {
    let ids = [1, 254, 255, 256, 65_535].map(|length| "x".repeat(length));
    let edges = Vec::from_iter(ids.windows(2).map(|pair| pair.join(",")));
    let scratch = Scratch::with_graph(
        &format!("id {}", ids.join(" ")),
        &format!("src,dst {}", edges.join(" ")),
    );
    let nodes = ids.iter().map(|id| format!("{id}:"));
    let mut expected =
        Vec::from_iter(nodes.chain(edges.iter().map(|edge| edge.replace(',', "->"))));
    expected.sort();
    assert!(scratch.ingested(&format!("{BOTH} --dangling error")) == expected);
    scratch.table("g/nodes.csv", &format!("id {}", ids[..3].join(" ")));
    scratch.fails(&format!("ingest {BOTH} --dangling error --out t"), 1, &["line 4", "\"xxx"]);
}

#[test]
fn integer_text_and_float_ids_join() {
    let (scratch, plain) = (Scratch::new(), WriterProperties::default);
    scratch.parquet(
        "n.parquet",
        vec![("id", Arc::new(Int64Array::from(vec![7, -8, i64::MAX])))],
        plain(),
    );
    scratch.parquet(
        "e.parquet",
        vec![("src", Arc::new(Float64Array::from(vec![7.0]))), ("dst", texts(&["-8"]))],
        plain(),
    );
    scratch.parquet(
        "u.parquet",
        vec![("src", Arc::new(UInt64Array::from(vec![i64::MAX as u64]))), ("dst", texts(&["7"]))],
        plain(),
    );
    scratch.table("p.csv", "src,dst -8.0,7.0");
    let expected =
        ["7:", "-8:", "9223372036854775807:", "7->-8", "9223372036854775807->7", "-8->7"];
    assert_eq!(
        scratch.ingested("--nodes n.parquet --edges e.parquet u.parquet p.csv"),
        sorted(&expected)
    );
    scratch.parquet(
        "e.parquet",
        vec![("src", Arc::new(Float64Array::from(vec![1e17]))), ("dst", texts(&["7"]))],
        plain(),
    );
    scratch.fails("ingest --edges e.parquet --out t", 1, &["row 1", "too large to be exact"]);
}

#[test]
fn equal_node_rows_merge_and_others_are_an_error() {
    let scratch = Scratch::with_graph("id,type,age a,P,1 b,P,2 a,P,1", "src,dst a,b");
    assert_eq!(scratch.ingested(BOTH), sorted(&["a:P age=1", "b:P age=2", "a->b"]));
    for (row, column) in [("a,P,3", "\"age\""), ("a,Q,1", "\"type\"")] {
        scratch.table("g/nodes.csv", &format!("id,type,age a,P,1 b,P,2 {row}"));
        scratch.fails(
            &format!("ingest {BOTH} --out t"),
            1,
            &["line 2", "line 4", column, "--duplicates first"],
        );
        assert!(!scratch.path("t").exists());
        assert_eq!(
            scratch.ingested(&format!("{BOTH} --duplicates first")),
            sorted(&["a:P age=1", "b:P age=2", "a->b"])
        );
    }
}

#[test]
fn a_null_endpoint_is_an_error_or_is_skipped_and_listed() {
    let scratch = Scratch::with_graph("", "src,dst,w a,b,1 c,,2 ,d,3 b,a,4");
    scratch.fails(
        "ingest --edges g/edges.csv --out s",
        1,
        &["edges.csv, line 3", "\"dst\"", "--skip-bad-rows"],
    );
    let ran = scratch.ok("ingest --edges g/edges.csv --out s --skip-bad-rows");
    assert_mentions(
        &(ran.out + &ran.err),
        &["2 rows skipped", "0 dangling", "line 3; g/edges.csv, line 4"],
    );
    assert_eq!(scratch.content("s"), sorted(&["a:", "b:", "a->b w=1", "b->a w=4"]));
}

#[test]
fn dangling_endpoints_are_kept_dropped_or_refused() {
    let scratch = Scratch::with_graph("id,title 1,a 2,b", "src,dst 1,2 a,b");
    assert_mentions(
        &scratch.ok(&format!("ingest {BOTH} --out t")).err,
        &["dangling", "--id \"title\""],
    );
    assert_eq!(scratch.content("t").len(), 6);
    assert_eq!(
        scratch.ingested(&format!("{BOTH} --dangling drop")),
        sorted(&["1: title=\"a\"", "2: title=\"b\"", "1->2"])
    );
    scratch.fails(&format!("ingest {BOTH} --dangling error --out u"), 1, &["line 3", "\"a\""]);
}

#[test]
fn parts_may_order_their_columns_differently_or_be_empty() {
    let (scratch, plain) = (Scratch::new(), WriterProperties::default);
    scratch.parquet(
        "e/part-0.parquet",
        vec![("src", texts(&["a"])), ("dst", texts(&["b"])), ("note", texts(&["x"]))],
        plain(),
    );
    scratch.parquet(
        "e/part-1.parquet",
        vec![("Note", texts(&["y"])), ("dst", texts(&["a"])), ("src", texts(&["c"]))],
        plain(),
    );
    scratch
        .parquet("e/part-2.parquet", vec![("src", texts(&[])), ("dst", texts(&[]))], plain())
        .write("e/part-3.parquet", "")
        .write("e/_SUCCESS", "");
    let whole =
        scratch.table("whole.csv", "src,dst,note a,b,x c,a,y").ingested("--edges whole.csv");
    for parts in ["e", "'e/*.parquet'", "e/*.parquet"] {
        assert_eq!(scratch.ingested(&format!("--edges {parts}")), whole, "{parts}");
    }
}

#[test]
fn many_layers_cost_little() {
    let scratch = Scratch::new();
    scratch.write(
        "nodes.csv",
        (0..1_000_000).fold("id\n".to_owned(), |table, node| table + &format!("n{node}\n")),
    );
    let size = |layers: u32| {
        scratch.write(
            "edges.csv",
            edge_table(&Vec::from_iter(
                (0..2000).map(|edge| [edge * 499, edge * 311, edge % layers]),
            )),
        );
        scratch.ok("ingest --nodes nodes.csv --edges edges.csv --out s --force");
        scratch.json("info s")["bytes"].as_u64().unwrap()
            + scratch.read("s/manifest.json").len() as u64
    };
    assert!(size(2000) < size(1) * 11 / 10);
}

#[test]
fn the_bytes_are_the_same_on_any_threads_and_in_any_memory() {
    let scratch = Scratch::new();
    let mut edges = random_edges(1, 30_000, 160_000);
    // More parallel edges than one bucket holds.
    edges.extend(vec![[5, 6, 1]; 70_000]);
    let column = |end: usize, prefix: &str| {
        Arc::new(StringArray::from_iter_values(
            edges.iter().map(|edge| format!("{prefix}{}", edge[end])),
        )) as ArrayRef
    };
    let groups = WriterProperties::builder()
        .set_max_row_group_row_count(Some(edges.len().div_ceil(64)))
        .build();
    scratch.parquet(
        "e.parquet",
        vec![
            ("src", column(0, "n")),
            ("dst", column(1, "n")),
            ("type", column(2, "L")),
            ("note", column(0, "x")),
        ],
        groups,
    );
    scratch.write(
        "n.csv",
        (10_000..300_000).fold("id,type,size\n".to_owned(), |table, node| {
            table + &format!("n{node},T{},{}\n", node % 7, node % 1000)
        }),
    );
    for undirected in [false, true] {
        let mirrored = edges
            .iter()
            .filter(|edge| undirected && edge[0] != edge[1])
            .map(|&[from, to, layer]| [to, from, layer]);
        let mut expected: Vec<_> = edges
            .iter()
            .copied()
            .chain(mirrored)
            .map(|[from, to, layer]| format!("n{from}-L{layer}>n{to}"))
            .collect();
        expected.sort();
        let stores = ["--threads 1", "--threads 8", "--memory 1M", "--threads 8 --memory 130M"]
            .map(|flags| {
                let mut content = scratch.ingested(&format!(
                    "--nodes n.csv --edges e.parquet {flags} {}",
                    if undirected { "--undirected" } else { "" }
                ));
                content.retain(|line| line.contains('>'));
                content.iter_mut().for_each(|line| line.truncate(line.find(" note=\"x").unwrap()));
                assert!(content == expected, "{flags}");
                let info = scratch.json("info s");
                assert_eq!(info["edges"], edges.len());
                let files = crate::faults::store_files(&scratch);
                let data = files.iter().filter(|name| name.ends_with(".bin"));
                let bytes: Vec<_> =
                    data.map(|name| std::fs::read(scratch.path(name)).unwrap()).collect();
                (info["fingerprint"].clone(), bytes)
            });
        assert!(stores.iter().all(|store| *store == stores[0]));
    }
}

#[test]
fn a_column_whose_type_changes_late_loses_nothing() {
    let scratch = Scratch::new();
    let numbers = "a,b,1\n".repeat(4_999_998) + "a,f,2\n";
    scratch.write("e.csv", format!("src,dst,code\n{numbers}a,c,007\na,d,2.5\na,e,x-1\n"));
    assert_mentions(
        &scratch.ok("ingest --edges e.csv --out s").err,
        &["2 value(s)", "\"007\"", "line 5000001"],
    );
    let graph = Graph::open(&scratch.path("s")).unwrap();
    let codes = graph.column(Side::Edges, "code").unwrap();
    let last: Vec<_> = (4_999_997..5_000_002).map(|row| codes.get(row).unwrap().unwrap()).collect();
    use gmmf_ingest::internal::Value::{Float, Int, Text};
    assert_eq!(last, [Int(1), Int(2), Text("007"), Float(2.5), Text("x-1")]);
}

#[test]
fn missing_files_and_columns_are_named_and_leave_nothing() {
    let scratch = Scratch::with_graph("", "src,dst,kind a,b,r");
    scratch.fails("ingest --edges absent.csv --out s", 1, &["absent.csv"]);
    scratch.fails("ingest --edges 'none/*.csv' --out s", 1, &["none/*.csv"]);
    scratch.fails(
        "ingest --edges g/edges.csv --edge-type kinds --out s",
        1,
        &["\"kinds\"", "nearest is \"kind\""],
    );
    scratch.fails("ingest --edges g/edges.csv --weight kind --out s", 1, &["line 2", "\"r\""]);
    scratch.table("odd.csv", "person,company ann,acme bob,bolt").fails(
        "ingest --edges odd.csv --out s",
        1,
        &["--src and --dst", "--header false"],
    );
    scratch.fails("ingest --out s", 2, &["--edges"]);
    assert!(!scratch.path("s").exists());
    assert_eq!(scratch.ingested("--edges g/edges.csv --edge-type KIND"), ["a-r>b", "a:", "b:"]);
    assert_eq!(scratch.best("s '(a)-[{kind: \"r\"}]->(b)'")["edges_matched"], 1);
}

#[test]
fn one_text_file_gives_the_same_rows_and_faults_on_any_threads() {
    const ROWS: usize = 60_000;
    // Notes of several lines, of which the third kind hides from the cutter that it is still open.
    let notes = ["one\n\"two\"", "p,q,r\np,q,r\np,q,r", "\n\n\n\n\n"];
    let note = |row: usize| notes[row % notes.len()];
    let rows = (0..ROWS).map(|row| format!("a{row},b,\"{}\"\n", note(row).replace('"', "\"\"")));
    let text = format!("src,dst,note\n{}", rows.collect::<String>());
    let mut expected =
        Vec::from_iter((0..ROWS).map(|row| format!("a{row}->b note={:?}", note(row))));
    expected.sort();
    let scratch = Scratch::new();
    scratch.write("e.csv", &text).write("crlf.csv", text.replace('\n', "\r\n"));
    let inputs = ["e.csv --threads 1", "e.csv --threads 8", "crlf.csv", "- < e.csv"];
    let fingerprints = inputs.map(|input| {
        let mut content = scratch.ingested(&format!("--edges {input}"));
        content.retain(|line| line.contains('>'));
        assert!(content == expected, "{input}");
        scratch.json("info s")["fingerprint"].clone()
    });
    assert!(fingerprints.iter().all(|fingerprint| *fingerprint == fingerprints[0]));

    let line = format!("line {}:", text.lines().count() + 1);
    for (fault, problem) in [("a,b,c,d\n", "4 fields"), ("a,b,\"c\n", "a quote opens")] {
        scratch.write("e.csv", format!("{text}{fault}{}a,b,c,d,e\n", "a,b,c\n".repeat(70_000)));
        for threads in [1, 8] {
            let ingest = format!("ingest --edges e.csv --out t --threads {threads}");
            scratch.fails(&ingest, 1, &[&line, problem]);
        }
    }
}
