//! Sweeps that are killed, resumed, grown and split.

use std::process::Stdio;
use std::time::Instant;

use rand::RngExt;

use crate::support::*;

const TEMPLATES: &str =
    "data-samples/templates/laundering.json data-samples/templates/shell_company.cypher";

fn sweep(out: &str) -> String {
    format!(
        "sweep s {TEMPLATES} --epsilon 0,1e-10,0.5 --lambda 1,2 --restarts 8 --quiet --out {out}"
    )
}

fn with_store() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok(&format!("ingest --nodes {SAMPLE}/nodes.csv --edges {SAMPLE}/edges.csv --out s"));
    scratch
}

pub fn tables(scratch: &Scratch, out: &str) -> [Vec<String>; 4] {
    ["matches", "nodes", "edges", "restarts"]
        .map(|table| scratch.rows(&format!("{out}/{table}.parquet")))
}

#[test]
fn a_cell_equals_a_single_run() {
    let scratch = with_store();
    scratch.table("avoid.csv", "template_node,node boss,P0533");
    for (out, flags) in [("a", ""), ("b", "--init random"), ("c", "--avoid avoid.csv")] {
        scratch.ok(&format!("sweep s {RING} --epsilon 0,0.5 --lambda 1,2 --out {out} {flags}"));
        for (epsilon, lambda) in [("0.0", "1.0"), ("0.5", "1.0"), ("0.5", "2.0")] {
            scratch.ok(&format!(
                "match s {RING} --epsilon {epsilon} --lambda {lambda} --out single {flags}"
            ));
            for (swept, single) in tables(&scratch, out).iter().zip(tables(&scratch, "single")) {
                assert_eq!(swept[0], format!("template|epsilon|lambda|{}", single[0]));
                assert_eq!(
                    Vec::from_iter(swept.iter().filter_map(|row| {
                        row.strip_prefix(&format!("laundering|{epsilon}|{lambda}|"))
                    })),
                    single[1..],
                    "{flags}"
                );
            }
        }
    }
}

#[test]
fn kills_and_full_disks_change_nothing() {
    let (scratch, started) = (with_store(), Instant::now());
    scratch.ok(&sweep("calm"));
    let (whole_run, mut random) = (started.elapsed(), random(1));
    for out in ["a", "b", "c"] {
        for _ in 0..5 {
            let mut child = scratch.command(&sweep(out)).stdout(Stdio::null()).spawn().unwrap();
            std::thread::sleep(whole_run.mul_f64(random.random_range(0.0..0.5)));
            child.kill().and_then(|()| child.wait()).unwrap();
        }
        scratch.ok(&sweep(out));
    }
    for kibibytes in [0, 1, 20] {
        assert_eq!(scratch.run_on_full_disk(&sweep("d"), kibibytes).status, Some(1));
    }
    scratch.ok(&sweep("d"));
    for out in ["a", "b", "c", "d"] {
        assert!(tables(&scratch, out) == tables(&scratch, "calm"), "{out}");
        assert_eq!(
            (scratch.list(out), scratch.list(&format!("{out}/cells"))),
            (scratch.list("calm"), scratch.list("calm/cells"))
        );
    }
}

#[test]
fn concurrent_and_requeued_shards_give_the_same_tables() {
    let scratch = with_store();
    scratch.ok(&sweep("calm"));
    for count in [2, 5, 20] {
        let spawn = |shard: usize| {
            scratch
                .command(&format!("{} --shard {shard}/{count}", sweep(&format!("of{count}"))))
                .stdout(Stdio::null())
                .spawn()
                .unwrap()
        };
        for mut child in Vec::from_iter((1..=count).chain([1]).map(spawn)) {
            assert!(child.wait().unwrap().success());
        }
        assert!(
            tables(&scratch, &format!("of{count}")) == tables(&scratch, "calm"),
            "{count} shards"
        );
    }
    scratch.fails(&format!("{} --shard 0/2", sweep("x")), 2, &["K/N"]);
}

#[test]
fn the_last_task_of_a_slurm_array_writes_the_tables() {
    let scratch = with_store();
    for task in ["1", "0"] {
        assert!(!scratch.path("night/matches.parquet").exists());
        let variables = [("ID", task), ("MIN", "0"), ("MAX", "1"), ("COUNT", "2")]
            .map(|(name, value)| (format!("SLURM_ARRAY_TASK_{name}"), value));
        assert_mentions(
            &Ran::from(scratch.command(&sweep("night")).envs(variables).output().unwrap()).out,
            &["6 cells computed"],
        );
    }
    assert_eq!(scratch.rows("night/restarts.parquet").len(), 1 + 12 * 8);
}

#[test]
fn a_grown_grid_computes_only_its_new_cells() {
    let scratch = with_store();
    scratch.ok(&sweep("calm"));
    let log = scratch.ok(&format!("sweep s {RING} --epsilon 0.5,0 --restarts 8 --out grown")).err;
    assert!(log.contains("cells: 2 of 2") && !log.contains(['\r', '\u{1b}']), "{log}");
    assert_mentions(&scratch.ok(&sweep("grown")).out, &["10 cells computed, 2 already done"]);
    scratch.write(&format!("grown/cells/{}", scratch.list("grown/cells")[0]), "{\"cut");
    assert_mentions(&scratch.ok(&sweep("grown")).out, &["1 cells computed, 11 already done"]);
    assert!(tables(&scratch, "grown") == tables(&scratch, "calm"));
}

#[test]
fn a_changed_input_is_named_and_never_mixed_in() {
    let scratch = Scratch::with_graph("", "src,dst x,y y,z");
    let command = "sweep g t.cypher --seeds seeds.csv --epsilon 0 --out night";
    scratch.write("t.cypher", "(a)-->(b)").table("seeds.csv", "template_node,node a,x").ok(command);
    assert_mentions(
        &scratch
            .write("t.cypher", "// the same\n(a) --> (b)")
            .ok(&format!("{command} --threads 1"))
            .out,
        &["0 cells computed"],
    );
    scratch.fails(&format!("{command} --restarts 5"), 1, &["--restarts has changed from 32 to 5"]);
    for changed in ["(a)-->(b) RETURN a.id", "(a)<--(b)"] {
        scratch.write("t.cypher", changed).fails(command, 1, &["the template \"t\" has changed"]);
    }
    scratch.table("seeds.csv", "template_node,node a,y").fails(
        command,
        1,
        &["--seeds has changed"],
    );
    scratch.table("g/edges.csv", "src,dst x,y z,y").fails(command, 1, &["the store has changed"]);
}

#[test]
fn templates_are_checked_first_and_a_late_failure_stops_nothing() {
    let scratch = Scratch::with_graph("id,type x,A y,B", "src,dst x,y");
    scratch
        .write("good.cypher", "(a)-->(b)")
        .write("typo.cypher", "(a {colour: 1})")
        .write("other/good.cypher", "(a)");
    scratch.fails(
        "sweep g good.cypher typo.cypher --epsilon 0 --out night",
        1,
        &["typo.cypher", "colour"],
    );
    scratch.fails("sweep g good.cypher other/good.cypher --epsilon 0 --out night", 1, &["rename"]);
    scratch.fails("sweep g good.cypher --epsilon 0,7 --out night", 2, &["--epsilon is 7"]);
    assert!(!scratch.path("night").exists());
    scratch.write(
        "late.json",
        r#"{"nodedef": [{"template_id": "a", "type": "C", "required": true}]}"#,
    );
    for _ in 0..2 {
        scratch.fails(
            "sweep g late.json good.cypher --epsilon 0,1 --out night",
            1,
            &["\"late\", epsilon 1.0", "required"],
        );
        assert!(scratch.rows("night/matches.parquet")[1].starts_with("good|0.0|1.0|1|1|3.0"));
    }
    scratch.ok("report night");
    assert_mentions(&scratch.read("night/report.html"), &["Failed: &quot;late&quot;"]);
}
