//! Whatever holds the bytes: compression, archives, pipes, folders and globs.

use std::io::{Cursor, Read, Write};

use crate::formats::{GRAPHML, LAD, TRIPLES, ipc_bytes, typed_columns};
use crate::support::*;

const CHAIN: &str = "src,dst\np,q\nq,r\n";

fn chain() -> Vec<String> {
    sorted(&["p:", "q:", "r:", "p->q", "q->r"])
}

pub fn compressed(extension: &str, plain: &[u8]) -> Vec<u8> {
    let mut encoder: Box<dyn Read> = match extension {
        "gz" => Box::new(flate2::read::GzEncoder::new(plain, flate2::Compression::fast())),
        "zst" => Box::new(zstd::stream::read::Encoder::new(plain, 1).unwrap()),
        "bz2" => Box::new(bzip2::read::BzEncoder::new(plain, bzip2::Compression::fast())),
        "xz" => Box::new(liblzma::read::XzEncoder::new(plain, 1)),
        other => panic!("{other} is no compression"),
    };
    let mut bytes = Vec::new();
    encoder.read_to_end(&mut bytes).unwrap();
    bytes
}

pub fn zipped(members: &[(&str, impl AsRef<[u8]>)]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in members {
        zip.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(content.as_ref()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

pub fn tarred(members: &[(&str, impl AsRef<[u8]>)]) -> Vec<u8> {
    let mut tar = tar::Builder::new(Vec::new());
    for (name, content) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(content.as_ref().len() as u64);
        tar.append_data(&mut header, name, content.as_ref()).unwrap();
    }
    tar.into_inner().unwrap()
}

#[test]
fn every_compression_is_read_to_its_last_stream_and_a_cut_is_an_error() {
    let scratch = Scratch::new();
    for extension in ["gz", "zst", "bz2", "xz"] {
        let (first, second) = CHAIN.as_bytes().split_at(12);
        let bytes = [compressed(extension, first), compressed(extension, second)].concat();
        assert_eq!(scratch.write("e", &bytes).ingested("--edges e"), chain(), "{extension}");
        scratch.write("cut", &bytes[..bytes.len() - 3]);
        scratch.fails("ingest --edges cut --out t", 1, &["cannot read cut"]);
    }
}

#[test]
fn an_archive_is_read_as_a_folder() {
    let members = [
        ("g/part-1.csv.gz", compressed("gz", b"src,dst\nq,r\n")),
        ("g/part-0.csv", b"src,dst\np,q\n".to_vec()),
        ("g/README.txt", b"about".to_vec()),
        ("__MACOSX/g/._part-0.csv", b"\0\x05".to_vec()),
    ];
    let scratch = Scratch::new();
    scratch.write("g.zip", zipped(&members)).write("g.tgz", compressed("gz", &tarred(&members)));
    for archive in ["g.zip", "g.tgz"] {
        assert_eq!(scratch.ingested(&format!("--edges {archive}")), chain());
        assert_eq!(scratch.ingested(&format!("--edges - < {archive}")), chain());
        let first = scratch.ingested(&format!("--edges '{archive}/g/*.csv'"));
        assert_eq!(first, sorted(&["p:", "q:", "p->q"]));
        scratch.fails(&format!("ingest --edges {archive}/h --out t"), 1, &["/h", "no data"]);
        assert_eq!(scratch.list(&format!("s/{}", scratch.list("s")[0])).len(), 6);
    }
}

#[test]
fn a_damaged_archive_is_an_error() {
    let (scratch, members) = (Scratch::new(), [("e.csv", CHAIN)]);
    let mut zip = zipped(&members);
    let checksum = crc32fast::hash(CHAIN.as_bytes()).to_le_bytes();
    while let Some(at) = zip.windows(4).position(|bytes| bytes == checksum) {
        zip[at] ^= 1;
    }
    scratch.write("e.zip", zip).fails("ingest --edges e.zip --out s", 1, &["e.zip/e.csv"]);
    scratch.write("e.tar", &tarred(&members)[..512 + 12]);
    scratch.fails("ingest --edges e.tar --out s", 1, &["e.tar/e.csv", "cut short"]);
}

#[test]
fn a_pipe_gives_what_its_file_does() {
    let scratch = Scratch::new();
    scratch
        .write("e.csv.xz", compressed("xz", edge_table(&random_edges(1, 900, 200_000)).as_bytes()))
        .write("g.graphml", GRAPHML)
        .write("g.lad", LAD)
        .write("g.nt", TRIPLES)
        .write("e.feather", ipc_bytes(false))
        .write("e.arrows", ipc_bytes(true))
        .parquet("e.parquet", typed_columns(), Default::default());
    for file in ["e.csv.xz", "g.nt", "g.graphml", "g.lad", "e.feather", "e.arrows", "e.parquet"] {
        let expected = scratch.ingested(&format!("--edges {file}"));
        assert!(scratch.ingested(&format!("--edges - < {file}")) == expected, "{file}");
        assert!(scratch.ingested(&format!("--edges <(cat {file})")) == expected, "{file}");
    }
    scratch.fails("ingest --edges - --out t <<< $'src,dst\\na,'", 1, &["standard input, line 2"]);
}

#[test]
fn one_writer_may_fill_two_pipes_in_turn() {
    let scratch = Scratch::new();
    let script = "mkfifo n e; { (echo id; seq 500000) > n; printf 'src,dst\\n1,2\\n' > e; } &
                  timeout -s KILL 60 gmmf ingest --nodes n --edges e --out s";
    assert!(scratch.shell(script).output().unwrap().status.success());
    assert_eq!(scratch.json("info s")["nodes"], 500_000);
}

#[test]
fn a_table_in_a_pipe_is_not_copied_to_disk() {
    let scratch = Scratch::new();
    let padding = " ".repeat(1000);
    scratch.write("e.csv", format!("src,dst\n{}", format!("p,q{padding}\n").repeat(20_000)));
    let ran = scratch.run_on_full_disk("ingest --edges - --out s < e.csv", 4096);
    assert_mentions(&(ran.out + &ran.err), &["20000 directed edges"]);
}

#[test]
fn globs_and_folders_agree_on_parts_and_partitions() {
    let scratch = Scratch::new();
    scratch
        .table("e/type=R/SUBDIR_1/part-0.csv", "src,dst p,q")
        .table("e/type=S/SUBDIR_1/part-0.csv", "src,dst q,r")
        .table("e/_temporary/0/type=R/part-0.csv", "src,dst p,q");
    for edges in ["e", "'e/**/*.csv'", "'e/**/*'", "e/type=*/*/*.csv"] {
        let expected = sorted(&["p:", "q:", "r:", "p-R>q", "q-S>r"]);
        assert_eq!(scratch.ingested(&format!("--edges {edges}")), expected, "{edges}");
    }
}

#[test]
fn a_table_with_a_log_of_deletions_is_refused() {
    for (log, name) in [
        ("_delta_log/0.json", "Delta"),
        (".hoodie/hoodie.properties", "Hudi"),
        ("metadata/v1.metadata.json", "Iceberg"),
    ] {
        let (scratch, log) = (Scratch::new(), format!("t/{log}"));
        let members = [("t/data/k=1/part-0.csv", CHAIN), (&log, "{}")];
        members.iter().for_each(|(name, content)| _ = scratch.write(name, content));
        scratch.write("t.zip", zipped(&members));
        for edges in ["t", "t/data", "'t/**/*.csv'", "t.zip"] {
            scratch.fails(&format!("ingest --edges {edges} --out s"), 1, &[name, "deleted"]);
        }
        assert_mentions(&scratch.ok("ingest --edges t/data/k=1/part-0.csv --out s").err, &[name]);
    }
}

#[test]
fn other_formats_are_refused_by_name() {
    let workbook = zipped(&[("xl/workbook.xml", "<workbook/>")]);
    for (file, content, name) in [
        ("e", &b"SQLite format 3\0\x10\0"[..], "SQLite"),
        ("e", b"\x93NUMPY\x01\0v\0{'descr'", "NumPy"),
        ("e", b"ORC\x11\0\0\n", "ORC"),
        ("e.csv", &workbook, "Excel"),
        ("e", b"// made by hand\ndigraph {\n p -> q;\n}\n", "DOT"),
        ("e.net", b"% made by hand\n*Vertices 2\n*Arcs\n1 2\n", "Pajek"),
        ("e.xml", b"<?xml version='1.0'?>\n<!-- <graphml> -->\n<gexf version='1.2'>", "GEXF"),
        ("e.owl", b"<?xml version='1.0'?><!DOCTYPE r [<!ENTITY a 'b'>]><rdf:RDF>", "RDF/XML"),
        ("e.csv", b"<!DOCTYPE html>\n<html lang='en'>\n", "HTML"),
        ("e.parquet", b"version https://git-lfs.example/spec/v1\noid sha256:00\n", "Git LFS"),
        ("e.json", br#"[{"@id": "urn:x:p"}]"#, "JSON-LD"),
        ("e.adjlist", b"1 2 3\n2 3 4\n", "adjacency list"),
        ("e.graph", b"% comment\n3 2\n2\n1 3\n2\n", "METIS"),
        ("e", b"\x01\x02\x03\0\0\0\xff\x07", "binary"),
    ] {
        let ran =
            Scratch::new().write(file, content).run(&format!("ingest --edges {file} --out s"));
        assert_mentions(&ran.err, &["error: ", name, "is not read; "]);
        assert!(!ran.err.contains("--"), "{}", ran.err);
    }
    assert_eq!(Scratch::new().write("links.pt", CHAIN).ingested("--edges links.pt"), chain());
    let ordinary = Scratch::new().table("e.csv", "ORC,dst p,q").ingested("--edges e.csv --src ORC");
    assert_eq!(ordinary, sorted(&["p:", "q:", "p->q"]));
}
