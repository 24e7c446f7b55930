//! One binary for all targets; `GMMF_FUZZ_TARGET` chooses one, and `fuzz/run` sets it.
//!
//! Any input must be read or refused with a message. A panic, a hang or a gigabyte is a finding.

#![no_main]

use std::fs;
use std::io::{Cursor, Write};
use std::sync::LazyLock;

use gmmf::{IngestOptions, Silent, Template};
use gmmf_ingest::internal::preview;

/// What a target's input is.
enum Target {
    /// Its first byte chooses one of these sets of files, and form feeds separate their contents.
    /// A set of several is given as a folder.
    Files(&'static [&'static [&'static str]]),
    Template,
}

fn target(name: &str) -> Target {
    Target::Files(match name {
        "tables" => &[&["e.txt"], &["e.gdf"], &["nodes.csv", "edges.csv"], &["e-header.csv", "e-part1.csv"]],
        "counted" => &[
            &["e.lad"],
            &["e.gr"],
            &["e.mtx"],
            &["e.graph"],
            &["train2id.txt", "entity2id.txt", "relation2id.txt"],
            &["edge.csv", "num-node-list.csv", "edge_reltype.csv"],
        ],
        "npy" => &[&["data.npz"]],
        "graphml" => &[&["e.graphml"]],
        "gml" => &[&["e.gml"]],
        "networkx" => &[&["e.edgelist"]],
        "json" => &[&["e.json"], &["e.jsonl"]],
        "rdf" => &[&["e.ttl"], &["e.nq"]],
        "template" => return Target::Template,
        other => panic!("there is no target {other:?}"),
    })
}

static TARGET: LazyLock<Target> = LazyLock::new(|| target(&std::env::var("GMMF_FUZZ_TARGET").expect("fuzz/run sets it")));
static DEFAULTS: LazyLock<IngestOptions> = LazyLock::new(IngestOptions::default);

/// Arrow's decoders panic on some damage. The product catches that, and the fuzzer would not let it.
fn is_columnar(content: &[u8]) -> bool {
    [&b"PAR1"[..], b"ARROW1", b"\xff\xff\xff\xff"].iter().any(|magic| content.starts_with(magic))
}

/// Vertical tabs separate the arrays. They are packed here, as no mutation would keep a checksum right.
fn packed(content: &[u8]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let names = ["num_nodes_list.npy", "edge_index.npy", "edge_reltype.npy"];
    for (name, array) in names.iter().zip(content.split(|&byte| byte == b'\x0b')) {
        zip.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(array).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// A dry run reads a file as small as these to its end, and takes it through every guess.
fn read_files(names: &[&str], contents: &[u8]) {
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in names.iter().zip(contents.splitn(names.len(), |&byte| byte == b'\x0c')) {
        if is_columnar(content) {
            return;
        }
        let content = if name.ends_with(".npz") { packed(content) } else { content.to_vec() };
        fs::write(folder.path().join(name), content).unwrap();
    }
    let mut options = DEFAULTS.clone();
    options.edges.push(if let [only] = names { folder.path().join(only) } else { folder.path().into() });
    match preview(&options, &Silent) {
        Ok(shown) => assert!(!shown.to_string().contains('\x1b'), "input can drive the terminal"),
        Err(fault) => {
            let place = folder.path().to_str().unwrap();
            assert!(fault.to_string().contains(place), "the error names no file: {fault}");
        }
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    match (&*TARGET, input) {
        (Target::Files(sets), [choice, contents @ ..]) => {
            read_files(sets[usize::from(choice.wrapping_sub(b'0')) % sets.len()], contents);
        }
        (Target::Files(_), []) => {}
        (Target::Template, _) => {
            let text = String::from_utf8_lossy(input);
            let (text, value) = text.split_once('\x0c').unwrap_or((&text, "1"));
            for template in [Template::from_pattern(text), Template::from_json(text)].into_iter().flatten() {
                drop(template.with(&["where".into()], &[format!("p={value}")]));
            }
        }
    }
});
