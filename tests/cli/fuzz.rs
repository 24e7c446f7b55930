//! Seeded mutations of sound inputs. Each must be read or refused, and never cause a panic or a signal.
//!
//! `GMMF_FUZZ_CASES` sets the number of mutations of each input.

use std::ops::Range;

use gmmf::{IngestOptions, MatchOptions, Silent, Store, Template};
use rand::RngExt;
use rand::seq::IndexedRandom;
use serde_json::Value;

use crate::faults::store_files;
use crate::formats::{BENCHMARK, GDF, GRAPHML, LAD, MATRIX, TRIPLES, ipc_bytes, typed_columns};
use crate::graph_files::GML;
use crate::support::*;

const TOKENS: [&str; 32] = [
    "\"",
    "'",
    ",",
    ";",
    "\t",
    "\n",
    "\r",
    " ",
    "#",
    "\\",
    ":",
    "(",
    ")",
    "[",
    "]",
    "{",
    "}",
    "<",
    ">",
    "-",
    ".",
    "0",
    "é",
    "\u{a0}",
    "\u{feff}",
    "\0",
    "1e308",
    "-1",
    "99999999999999999999",
    "null",
    "`",
    "|",
];

fn cases() -> Range<u64> {
    0..std::env::var("GMMF_FUZZ_CASES").map_or(60, |cases| cases.parse().unwrap())
}

fn mutated(sound: &[u8], seed: u64) -> Vec<u8> {
    let (mut bytes, random) = (sound.to_vec(), &mut random(seed));
    for _ in 0..random.random_range(1..4) {
        let at = random.random_range(0..=bytes.len());
        let span = at..bytes.len().min(at + random.random_range(1..12));
        match random.random_range(0..8) {
            0 => drop(bytes.drain(span)),
            1 => bytes.extend_from_within(span),
            2 => bytes.truncate(at),
            3 | 4 => bytes
                .get_mut(at)
                .into_iter()
                .for_each(|byte| *byte ^= 1 << random.random_range(0..8)),
            _ => drop(bytes.splice(at..at, TOKENS.choose(random).unwrap().bytes())),
        }
    }
    bytes
}

#[test]
fn text_readers() {
    let scratch = Scratch::new();
    let csv = "Title\n\nsrc,dst,type,n,day\n\"a\"\"b\",c,r,\"1,234.5\",13/01/2024\nc,\"d\ne\",s,(2),2024-01-01T10:00+01:00\n";
    let neo4j = ":START_ID(A);:END_ID(B);tags:string[]\n'a';1;x|y\n";
    let files = [
        ("e.csv", csv),
        ("n.csv", neo4j),
        ("e.txt", "# c\n1 2\n2 3\n"),
        ("g.gdf", GDF),
        ("g.graphml", GRAPHML),
        ("g.nt", TRIPLES),
        ("g.mtx", MATRIX),
        ("g.graph", BENCHMARK),
        ("g.lad", LAD),
        ("g.gml", GML),
        ("g.gr", "p max 3 1\nn 1 s\na 1 2 5\n"),
        ("g.edgelist", "p q {'type': 'R', 'at': {'x': (1, 2.5)}}\n"),
        (
            "g.json",
            r#"{"nodes": [{"id": "p", "type": ["A"]}], "links": [{"source": "p", "target": 1}]}"#,
        ),
        ("g.ttl", "@prefix : <x:> .\n:p a :A ; :n 5 ; :R [ :S (:a) ] .\n"),
        ("k.csv", "x_id,x_type,x_name,y_id,y_type,y_name\n1,A,a,1,B,b\n2,A,,1,B,b\n"),
    ];
    let mut read = 0;
    for (seed, (name, sound)) in cases().flat_map(|seed| files.map(|file| (seed, file))) {
        let mut options = IngestOptions::default();
        options.edges.push(scratch.write(name, mutated(sound.as_bytes(), seed)).path(name));
        match std::panic::catch_unwind(|| Store::temporary(&options, &Silent))
            .unwrap_or_else(|_| panic!("{name}, seed {seed}"))
        {
            Ok((store, _)) => read += store.verify(&Silent).map(|()| 1).unwrap(),
            Err(fault) => assert_mentions(&fault.to_string(), &[name]),
        }
    }
    assert!(read > cases().end, "hardly any mutation was read, so little was tested");
}

#[test]
fn template_readers() {
    let scratch = Scratch::with_graph(
        "id,type,start,lat,lon a,Person,2024-01-01,1,1 b,Company,,, c,Address,,2,2 d,Account,2024-01-05,, e,Address,,,",
        "src,dst,type,amount a,b,DIRECTS,5 b,d,OWNS,",
    );
    scratch.ok("ingest --nodes g/nodes.csv --edges g/edges.csv --out s");
    let store = Store::open(scratch.path("s")).unwrap();
    let graded = r#"{"nodedef": [{"template_id": 1, "importance": 2, "similarities": [{"field_name": "lat", "function": {"type": "near", "value": 1, "scale": 2}}]},
        {"template_id": 2, "latitude": 1, "longitude": 1}], "edgedef": [{"node1": 1, "node2": 2, "weight": 3, "required": true, "amount": {"minValue": 1}}]}"#;
    let [json, pattern] = ["quick_opening.json", "shell_company.cypher"]
        .map(|name| scratch.read(&format!("data-samples/templates/{name}")));
    let mut searched = 0;
    for (seed, sound) in
        (0..10 * cases().end).flat_map(|seed| [graded, &json, &pattern].map(|sound| (seed, sound)))
    {
        let text = String::from_utf8_lossy(&mutated(sound.as_bytes(), seed)).into_owned();
        let mut options = MatchOptions::default();
        (options.restarts, options.weighted) = (1, seed % 2 == 0);
        let search = || {
            Template::from_json(&text)
                .or_else(|_| Template::from_pattern(&text))
                .and_then(|template| gmmf::find_matches(&store, &template, &options, &Silent))
        };
        searched += u64::from(
            std::panic::catch_unwind(std::panic::AssertUnwindSafe(search))
                .unwrap_or_else(|_| panic!("{text}"))
                .is_ok(),
        );
    }
    assert!(searched > cases().end, "hardly any mutation was read, so little was tested");
}

#[test]
fn columnar_readers() {
    let scratch = Scratch::new();
    let parquet = std::fs::read(
        scratch.parquet("e.parquet", typed_columns(), Default::default()).path("e.parquet"),
    )
    .unwrap();
    let files =
        [("e.parquet", parquet), ("e.feather", ipc_bytes(false)), ("e.arrows", ipc_bytes(true))];
    for (seed, (name, sound)) in cases().flat_map(|seed| files.iter().map(move |file| (seed, file)))
    {
        let mut bytes = sound.clone();
        bytes[random(seed).random_range(0..sound.len())] ^= 1 << (seed % 8);
        let ran = scratch.write(name, bytes).run(&format!("ingest --edges {name} --out s --force"));
        assert!(
            ran.status == Some(0) || (ran.status == Some(1) && !ran.err.contains("internal error")),
            "{name}, seed {seed}: {}",
            ran.err
        );
    }
}

fn numbers(value: &mut Value) -> Vec<&mut Value> {
    match value {
        Value::Number(_) => vec![value],
        Value::Array(items) => items.iter_mut().flat_map(numbers).collect(),
        Value::Object(fields) => fields.values_mut().flat_map(numbers).collect(),
        _ => Vec::new(),
    }
}

/// Gives every extent the checksum of whatever it now points at, in whichever file it belongs to.
fn reseal(value: &mut Value, key: &str, file: &dyn Fn(&str) -> Vec<u8>) {
    if let [Some(at), Some(len)] =
        ["at", "len"].map(|field| value[field].as_u64().map(|number| number as usize))
    {
        let name = if ["rows", "offsets", "targets", "edge_rows", "repeats"].contains(&key) {
            key.replace('_', "-")
        } else {
            "columns".into()
        };
        value["crc"] =
            crc32fast::hash(file(&name).get(at..at.saturating_add(len)).unwrap_or_default()).into();
    } else if let Value::Object(fields) = value {
        fields.iter_mut().for_each(|(key, field)| reseal(field, key, file));
    } else if let Value::Array(items) = value {
        items.iter_mut().for_each(|item| reseal(item, key, file));
    }
}

/// A small store `s`, and its files.
fn sound_store() -> (Scratch, Vec<(Vec<u8>, String)>) {
    let scratch = Scratch::with_graph(
        "id,type,size a,P,1 b,Q,2 c,Q,",
        "src,dst,type,note a,b,r,x a,b,r,y c,a,s, b,c,r,",
    );
    scratch.ok("ingest --nodes g/nodes.csv --edges g/edges.csv --out s");
    let with_bytes = |name: String| (std::fs::read(scratch.path(&name)).unwrap(), name);
    let files = store_files(&scratch).into_iter().map(with_bytes).collect();
    (scratch, files)
}

/// Checksums catch damage, so the store is forged: `alter`ed, and given checksums that fit. Then it
/// is verified and searched. Returns what `verify` said.
fn try_forgery(scratch: &Scratch, case: &str, alter: impl FnOnce(&mut Value)) -> String {
    let mut manifest: Value = serde_json::from_str(&scratch.read("s/manifest.json")).unwrap();
    let content = &mut manifest["content"];
    let folder = scratch.path("s").join(content["generation"].as_str().unwrap());
    alter(content);
    reseal(content, "", &|name| std::fs::read(folder.join(format!("{name}.bin"))).unwrap());
    manifest["checksum"] = crc32fast::hash(content.to_string().as_bytes()).into();
    scratch.write("s/manifest.json", format!("{manifest}\n"));
    let verified = scratch.run("verify s");
    assert!(!verified.err.contains("manifest.json fails"), "the forgery is not one");
    assert!(
        matches!(verified.status, Some(0 | 1)) && !verified.err.contains("internal error"),
        "{case}: {}",
        verified.err
    );
    let pattern = "(x:P {size: 1})-[{note: \"y\"}]->(y), (z)-[:s]->(x)";
    let search = format!("timeout -s KILL 60 gmmf match s '{pattern}' --padding centered");
    let searched = Ran::from(scratch.shell(&search).output().unwrap());
    assert!(
        matches!(searched.status, Some(0 | 1))
            && (verified.status == Some(1) || !searched.err.contains("internal error")),
        "{case}: {}",
        searched.err
    );
    verified.err
}

#[test]
fn a_search_ends_even_if_the_directions_of_a_layer_disagree() {
    let (scratch, files) = sound_store();
    let (sound, name) = files.iter().find(|(_, name)| name.ends_with("targets.bin")).unwrap();
    for (at, step) in (0..sound.len()).step_by(4).flat_map(|at| [(at, 1), (at, 2)]) {
        let mut bytes = sound.clone();
        bytes[at] = (bytes[at] + step) % 3;
        let fault = try_forgery(scratch.write(name, bytes), &format!("byte {at} + {step}"), |_| {});
        assert_mentions(&fault, &["its two directions disagree"]);
    }
}

#[test]
fn a_chunk_beyond_the_last_node_row_is_an_error() {
    let (scratch, files) = sound_store();
    let (sound, name) = files.iter().find(|(_, name)| name.ends_with("columns.bin")).unwrap();
    let is_refused = |at: &usize| {
        let mut bytes = sound.clone();
        bytes[at + 2] ^= 2;
        try_forgery(scratch.write(name, bytes), &format!("byte {at}"), |_| {}).contains("malformed")
    };
    // The first rows of the chunks of `id` and `size`.
    assert_eq!((0..sound.len()).step_by(4).filter(is_refused).count(), 2);
}

#[test]
fn store_reader() {
    let (scratch, files) = sound_store();
    for seed in cases() {
        let random = &mut random(seed);
        files.iter().for_each(|(bytes, name)| _ = scratch.write(name, bytes));
        try_forgery(&scratch, &format!("seed {seed}"), |content| {
            if seed % 2 == 0 {
                let mut numbers = numbers(content);
                let at = random.random_range(0..numbers.len());
                *numbers[at] =
                    (*[0, 1, 4, 8, 24, u32::MAX.into(), u64::MAX].choose(random).unwrap()).into();
            } else {
                let (mut bytes, name) = files[random.random_range(0..files.len() - 1)].clone();
                let at = random.random_range(0..bytes.len());
                bytes[at] ^= 1 << random.random_range(0..8);
                scratch.write(&name, bytes);
            }
        });
    }
}
