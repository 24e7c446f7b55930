//! Kills, full disks, rival ingests and damaged stores.

use std::fs;
use std::process::Stdio;
use std::time::Instant;

use gmmf::{ErrorKind, MatchOptions, Silent, Store, Template};

use crate::support::*;

const REBUILD: &str = "ingest --edges big.csv --out s --force --quiet";

/// A small store `s`, and a larger table to rebuild it from.
fn before_rebuild() -> (Scratch, Vec<String>) {
    let scratch = Scratch::with_graph(
        "id,type,size a,P,1 b,Q,2 c,Q,",
        "src,dst,type,note a,b,r,x a,b,r,y c,a,s,",
    );
    let old = scratch
        .write("big.csv", edge_table(&random_edges(1, 20_000, 100_000)))
        .ingested("--nodes g/nodes.csv --edges g/edges.csv");
    (scratch, old)
}

/// The manifest and the data files of the store `s`.
pub fn store_files(scratch: &Scratch) -> Vec<String> {
    let data = format!("s/{}", scratch.list("s")[0]);
    scratch
        .list(&data)
        .iter()
        .map(|name| format!("{data}/{name}"))
        .chain(["s/manifest.json".into()])
        .collect()
}

#[test]
fn a_kill_at_any_time_leaves_a_whole_store() {
    let ((scratch, old), started) = (before_rebuild(), Instant::now());
    scratch.ok(&REBUILD.replace("--out s", "--out new"));
    let (whole_run, new) = (started.elapsed(), scratch.content("new"));
    let mut survived = 0;
    for tenths in 0..12 {
        let mut child = scratch.command(REBUILD).spawn().unwrap();
        std::thread::sleep(whole_run * tenths / 10);
        child.kill().and_then(|()| child.wait()).unwrap();
        let content = scratch.content("s");
        assert!(content == old || content == new, "killed after {tenths} tenths");
        survived += usize::from(content == old);
    }
    scratch.ok(REBUILD);
    assert!(survived > 0 && scratch.content("s") == new);
    assert_eq!(scratch.list("s").len(), 2, "leftovers were not cleared");
}

#[test]
fn a_full_disk_at_any_phase_leaves_the_old_store() {
    let (scratch, old) = before_rebuild();
    for kibibytes in [0, 64, 200, 400, 600, 750] {
        let ran = scratch.run_on_full_disk(REBUILD, kibibytes);
        assert!(
            ran.status == Some(1) && ran.err.contains("cannot write"),
            "{kibibytes} KiB: {}",
            ran.err
        );
        assert_eq!((scratch.content("s"), scratch.list("s").len()), (old.clone(), 2));
    }
    // Here only the manifest is too large.
    scratch.write("layers.csv", edge_table(&Vec::from_iter((0..200).map(|layer| [0, 1, layer]))));
    assert_mentions(
        &scratch.run_on_full_disk("ingest --edges layers.csv --out s --force", 16).err,
        &["manifest.json"],
    );
    assert_eq!(scratch.content("s"), old);
    scratch.ok(REBUILD);
}

#[test]
fn two_ingests_to_one_path_do_not_damage_each_other() {
    let (scratch, _) = before_rebuild();
    let children: Vec<_> =
        (0..4).map(|_| scratch.command(REBUILD).stderr(Stdio::piped()).spawn().unwrap()).collect();
    let runs: Vec<Ran> =
        children.into_iter().map(|child| child.wait_with_output().unwrap().into()).collect();
    assert!(
        runs.iter().any(|ran| ran.status == Some(0))
            && runs.iter().all(|ran| ran.status == Some(0) || ran.err.contains("another ingest"))
    );
    assert_eq!(scratch.json("info s")["edges"], 100_000);
    scratch.ok("verify s");
}

#[test]
fn the_lock_is_on_a_file_that_goes_with_the_ingest() {
    let (scratch, old) = before_rebuild();
    let lock = fs::File::create(scratch.path("s/ingest.lock")).unwrap();
    lock.lock().unwrap();
    scratch.fails(REBUILD, 1, &["another ingest"]);
    assert_eq!(scratch.content("s"), old);
    lock.unlock().unwrap();
    scratch.ok(REBUILD);
    assert!(!scratch.path("s/ingest.lock").exists());
}

#[test]
fn an_open_store_survives_a_rebuild() {
    let (scratch, _) = before_rebuild();
    let store = Store::open(scratch.path("s")).unwrap();
    scratch.ok(REBUILD);
    let found = gmmf::find_matches(
        &store,
        &Template::from_pattern("(x:P)-[:r]->(y)").unwrap(),
        &MatchOptions::default(),
        &Silent,
    )
    .unwrap();
    assert_eq!(
        (found.matches[0].mapping["y"].as_str(), store.verify(&Silent).is_ok()),
        ("b", true)
    );
}

#[test]
fn force_deletes_only_stores() {
    let (scratch, _) = before_rebuild();
    scratch.fails("ingest --edges big.csv --out s", 1, &["--force"]);
    scratch
        .write("web/manifest.json", "{}")
        .write("s/notes.txt", "mine")
        .write("s/gmmf-data-mine/notes.txt", "mine");
    for foreign in ["g", "big.csv", "web", "."] {
        scratch.fails(
            &format!("ingest --edges g/edges.csv --force --out {foreign}"),
            1,
            &["not a store"],
        );
    }
    scratch.ok(REBUILD);
    assert_eq!((scratch.list("g").len(), scratch.read("web/manifest.json").as_str()), (2, "{}"));
    assert_eq!(
        [scratch.read("s/notes.txt"), scratch.read("s/gmmf-data-mine/notes.txt")],
        ["mine"; 2]
    );
}

#[test]
fn verify_finds_any_flipped_bit_and_a_match_is_never_wrong() {
    let (scratch, _) = before_rebuild();
    let template =
        Template::from_pattern("(x:P {size: 1})-[:r {note: 'y'}]->(y), (z)-[:s]->(x)").unwrap();
    let search =
        |store: &Store| gmmf::find_matches(store, &template, &MatchOptions::default(), &Silent);
    let sound = search(&Store::open(scratch.path("s")).unwrap()).unwrap();
    for file in store_files(&scratch) {
        let bytes = fs::read(scratch.path(&file)).unwrap();
        for bit in 0..8 * bytes.len() {
            let mut flipped = bytes.clone();
            flipped[bit / 8] ^= 1 << (bit % 8);
            let opened = Store::open(scratch.write(&file, flipped).path("s"));
            let fault = opened
                .as_ref()
                .map_err(Clone::clone)
                .and_then(|store| store.verify(&Silent))
                .expect_err(&format!("bit {bit} of {file}"));
            assert_eq!(fault.kind(), ErrorKind::Store);
            assert!(
                bit % 29 != 0
                    || opened
                        .and_then(|store| search(&store))
                        .ok()
                        .is_none_or(|found| found == sound)
            );
        }
        scratch.write(&file, bytes);
    }
}

#[test]
fn a_cut_or_missing_file_is_an_error_and_force_mends_it() {
    let (scratch, _) = before_rebuild();
    for file in store_files(&scratch) {
        let bytes = fs::read(scratch.path(&file)).unwrap();
        scratch.write(&file, &bytes[..bytes.len() / 2]);
        ["info s", "verify s", "match s '(a)-->(b)'"]
            .iter()
            .for_each(|command| scratch.fails(command, 1, &["damaged"]));
        fs::remove_file(scratch.path(&file)).unwrap();
        scratch.fails("info s", 1, &[file.rsplit('/').next().unwrap()]);
        scratch.write(&file, bytes);
    }
    scratch.write("s/manifest.json", "").ok(REBUILD);
    assert_eq!(scratch.list("s").len(), 2);
}

#[test]
fn a_newer_format_is_refused_by_name() {
    let (scratch, _) = before_rebuild();
    scratch.write(
        "s/manifest.json",
        scratch.read("s/manifest.json").replace("\"format_version\":1", "\"format_version\":2"),
    );
    scratch.fails("info s", 1, &["format version 2", "upgrade"]);
}
