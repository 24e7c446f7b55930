//! Small inputs that have broken other matchers, each with its right result.

use std::collections::BTreeSet;
use std::time::Duration;

use serde_json::Value;

use crate::support::*;

const TRIANGLE: &str = "src,dst x,y y,z z,x";
const CYCLE: &str = "'(a)-->(b)-->(c)-->(a)'";

#[test]
fn two_way_edges_do_not_make_a_cycle() {
    let best = Scratch::with_graph("", "src,dst 1,3 2,3 3,1 3,2").best(&format!("g {CYCLE}"));
    assert_eq!(
        (&best["edges_matched"], &best["edges_missing"], &best["optimal"]),
        (&2.into(), &1.into(), &false.into())
    );
}

#[test]
fn an_edge_of_another_type_does_not_hide_the_right_one() {
    let best = Scratch::with_graph("", "src,dst,type x,y,red x,y,blue").best("g '(a)-[:red]->(b)'");
    assert_eq!(
        (mapping(&best).as_str(), &best["edit_distance"], &best["objective"]),
        ("a=x b=y", &0.0.into(), &3.0.into())
    );
}

#[test]
fn a_loop_is_matched_by_its_type() {
    let best = Scratch::with_graph("", "src,dst,type x,x,blue y,y,red").best("g '(a)-[:red]->(a)'");
    assert_eq!((mapping(&best).as_str(), &best["edit_distance"]), ("a=y", &0.0.into()));
}

#[test]
fn a_path_in_a_triangle_has_an_extra_edge_only_when_centered() {
    let scratch = Scratch::with_graph("", TRIANGLE);
    for direction in ["", "--undirected"] {
        let [naive, centered] = ["naive", "centered"].map(|padding| {
            scratch.best(&format!("g '(a)--(b)--(c)' {direction} --padding {padding}"))
        });
        assert_eq!((&naive["edit_distance"], &naive["edges_extra"]), (&0.0.into(), &0.into()));
        assert_eq!(
            (&centered["edit_distance"], &centered["edges_extra"], &centered["edits"][0]["kind"]),
            (&1.0.into(), &1.into(), &"extra_edge".into())
        );
    }
}

#[test]
fn turns_of_a_triangle_are_one_match() {
    let scratch = Scratch::with_graph("", &format!("{TRIANGLE} p,q q,r r,p"));
    for flags in ["", "--undirected", "--init random"] {
        let matches = scratch.matches(&format!("g {CYCLE} {flags}"));
        let groups: Vec<_> = matches
            .iter()
            .filter(|found| found["edit_distance"] == 0.0)
            .map(|found| &found["group"])
            .collect();
        assert_eq!(groups, [1, 2], "{flags}");
    }
}

#[test]
fn a_single_typed_node_is_found() {
    let best = Scratch::with_graph("id,type x,A y,B z,A", "src,dst x,z").best("g '(a:B)'");
    assert_eq!(mapping(&best), "a=y");
}

#[test]
fn seeds_and_similarity_hold_in_any_row_order() {
    for (nodes, similarity) in
        [("x y z", "a,z,1 a,y,0.1 b,y,1 b,z,0.1"), ("z x y", "b,z,0.1 b,y,1 a,y,0.1 a,z,1")]
    {
        let scratch = Scratch::with_graph(&format!("id {nodes}"), "src,dst");
        scratch
            .table("seeds.csv", "template_node,node c,x")
            .table("s.csv", &format!("template_node,node,similarity {similarity}"));
        for init in ["guided", "random"] {
            assert_eq!(
                mapping(&scratch.best(&format!(
                    "g '(a),(b),(c)' --seeds seeds.csv --similarity s.csv --init {init}"
                ))),
                "a=z b=y c=x"
            );
        }
    }
}

#[test]
fn a_fully_seeded_template_is_scored() {
    let scratch = Scratch::with_graph("", "src,dst x,y y,z");
    let matches = scratch
        .table("seeds.csv", "template_node,node c,x b,y a,z")
        .matches("g '(a)-->(b)-->(c)' --seeds seeds.csv");
    assert_eq!(
        (matches.len(), mapping(&matches[0]).as_str(), &matches[0]["objective"]),
        (1, "a=z b=y c=x", &3.0.into())
    );
}

#[test]
fn two_nodes_with_one_candidate_get_distinct_nodes_unless_both_require_it() {
    let scratch = Scratch::with_graph("id,type x,A y,B z,B", "src,dst y,z");
    let best = scratch.best("g '(a:A), (b:A)'");
    assert!(best["mapping"]["a"] != best["mapping"]["b"] && best["objective"] == 1.0);
    let node = |id: &str| {
        format!(
            r#"{{"template_id": "{id}", "similarities": [{{"field_name": "type", "required": true, "function": {{"type": "exact", "values": ["A"]}}}}]}}"#
        )
    };
    scratch.write(
        "t.json",
        format!(
            r#"{{"nodedef": [{}, {{"template_id": "free"}}, {}], "edgedef": []}}"#,
            node("first"),
            node("second")
        ),
    );
    scratch.fails("match g t.json", 1, &["\"first\", \"second\"", "only 1 candidate"]);
}

#[test]
fn twelve_disjoint_edges_fit_a_grid() {
    let right = (0..24).filter(|node| node % 8 < 7).map(|node| format!(" {node},{}", node + 1));
    let edges: String = right.chain((0..16).map(|node| format!(" {node},{}", node + 8))).collect();
    let pattern = (0..12).map(|edge| format!("(a{edge})--(b{edge})")).collect::<Vec<_>>().join(",");
    assert_eq!(
        Scratch::with_graph("", &format!("src,dst{edges}"))
            .best(&format!("g '{pattern}' --undirected"))["edges_matched"],
        12
    );
}

#[test]
fn a_template_that_cannot_fit_is_an_error() {
    let scratch = Scratch::with_graph("id,colour x,red y,blue", "src,dst x,y");
    scratch.fails(
        &format!("match g {CYCLE}"),
        1,
        &["more nodes (3) than the graph (2)", "--allow-unmatched"],
    );
    scratch.fails(
        "match g '(a {color: \"red\"})'",
        1,
        &["no node column \"color\"", "the nearest is \"colour\""],
    );
    let best =
        scratch.best("g '(a {colour: \"red\"})-->(b {colour: \"blue\"})-->(c)' --allow-unmatched");
    assert_eq!(
        (mapping(&best).as_str(), &best["nodes"][2]["node"], &best["edit_distance"]),
        ("a=x b=y", &Value::Null, &2.0.into())
    );
}

#[test]
fn an_unknown_type_is_a_warning() {
    let scratch = Scratch::with_graph("id,type x,Person y,Account", "src,dst,type x,y,OWNS");
    assert_mentions(
        &scratch.ok("match g '(a:Persn)-[:OWNES]->(b:Account)'").err,
        &["warning", "nearest is \"Person\"", "nearest is \"OWNS\""],
    );
    assert_eq!(mapping(&scratch.best("g '(a:Persn)-[:OWNS]->(b:Account)'")), "a=x b=y");
}

#[test]
fn bad_similarities_and_seeds_name_file_row_and_value() {
    let scratch = Scratch::with_graph("", TRIANGLE);
    for value in ["NaN", "inf", "-0.5", "high"] {
        scratch.table("s.csv", &format!("template_node,node,similarity a,x,1 a,y,{value}"));
        scratch.fails("match g '(a)' --similarity s.csv", 1, &["s.csv, line 3", value]);
    }
    for (rows, parts) in [
        ("a,x b,nobody", ["line 3", "\"nobody\""]),
        ("aa,x", ["line 2", "nearest is \"a\""]),
        ("a,x b,x", ["line 2", "line 3"]),
        ("a,x a,y", ["line 2", "line 3"]),
    ] {
        scratch.table("seeds.csv", &format!("template_node,node {rows}")).fails(
            "match g '(a)-->(b)' --seeds seeds.csv",
            1,
            &parts,
        );
    }
}

#[test]
fn a_time_limit_or_an_interrupt_returns_what_was_found() {
    let scratch = Scratch::new();
    let endless = format!("match {SAMPLE} {RING} --restarts 1000000000000 --top 3");
    let limited = scratch.json(&format!("{endless} --time-limit 1s"));
    scratch.ok(&format!("ingest --nodes {SAMPLE}/nodes.csv --edges {SAMPLE}/edges.csv --out s"));
    // The template is a pipe, which gmmf opens only once it is ready for the signal.
    let mut child = scratch.shell(
        "mkfifo t.cypher; exec gmmf match s t.cypher --restarts 1000000000000 --top 3 --json",
    );
    let child = child.stdout(std::process::Stdio::piped()).spawn().unwrap();
    while !scratch.path("t.cypher").exists() {
        std::thread::sleep(Duration::from_millis(10));
    }
    scratch.write("t.cypher", "(a:Person)-[:OWNS]->(b:Account)");
    assert!(
        scratch.shell(&format!("sleep 0.2; kill -INT {}", child.id())).status().unwrap().success()
    );
    let interrupted = Ran::from(child.wait_with_output().unwrap());
    assert_eq!(interrupted.status, Some(0));
    for found in [limited, serde_json::from_str(&interrupted.out).unwrap()] {
        assert!(found["complete"] == false && found["matches"][0]["rank"] == 1);
    }
}

#[test]
fn every_value_of_every_option_runs_on_a_triangle() {
    let scratch = Scratch::with_graph("", "src,dst,weight x,y,1 y,z,2 z,x,3");
    scratch.table("pair.csv", "template_node,node,similarity a,x,1");
    let others = [
        "--epsilon 0",
        "--epsilon 1",
        "--epsilon 1e-10",
        "--lambda 0",
        "--lambda 1000",
        "--restarts 1",
        "--restarts 70",
        "--rng-seed 18446744073709551615",
        "--similarity pair.csv",
        "--seeds pair.csv",
        "--soft-seeds pair.csv",
        "--avoid pair.csv",
        "--top 1",
        "--no-repair",
        "--exempt a,b,c",
        "--max-iterations 0",
        "--tolerance 0",
        "--max-overlap 0",
        "--max-overlap 1",
        "--epsilon-sequence 0,0.5",
        "--time-limit 10m",
        "--threads 3",
        "--undirected",
    ];
    for (init, penalty) in ["guided", "random"]
        .into_iter()
        .flat_map(|init| ["similarity", "gradient", "init"].map(|penalty| (init, penalty)))
    {
        for (index, other) in others.iter().enumerate() {
            let objective = ["--padding naive", "--padding centered", "--weighted"]
                [(index + penalty.len()) % 3];
            let best = scratch
                .best(&format!("g {CYCLE} --init {init} --penalty {penalty} {objective} {other}"));
            assert!(
                best["edges_matched"] == 3 || *other == "--restarts 1",
                "{init} {penalty} {objective} {other}"
            );
        }
    }
    for wrong in [
        "--epsilon 2",
        "--epsilon -1",
        "--epsilon nan",
        "--lambda -1",
        "--restarts 0",
        "--top 0",
        "--padding none",
        "--time-limit soon",
    ] {
        scratch.fails(&format!("match g {CYCLE} {wrong}"), 2, &[wrong.split(' ').next().unwrap()]);
    }
}

#[test]
fn the_planted_copies_lead_the_first_five_groups() {
    let scratch = Scratch::new();
    let truth: Vec<Value> =
        serde_json::from_str(&scratch.read("data-samples/templates/laundering.truth.json"))
            .unwrap();
    let mut leaders = scratch.matches(&format!("{SAMPLE} {RING}"));
    let mut groups = BTreeSet::new();
    leaders.retain(|found| groups.insert(found["group"].as_u64()));
    // The two mules are alike, so a copy is known by its boss.
    let summary =
        |found: &Value, edges: &str| (found["mapping"]["boss"].to_string(), found[edges].as_u64());
    let found: BTreeSet<_> =
        leaders[..5].iter().map(|found| summary(found, "edges_matched")).collect();
    assert_eq!(found, truth.iter().map(|copy| summary(copy, "edges")).collect());
}

#[test]
fn matches_depend_on_neither_threads_nor_row_order() {
    let scratch = Scratch::new();
    for table in ["nodes", "edges"] {
        let text = scratch.read(&format!("{SAMPLE}/{table}.csv"));
        scratch.write(
            &format!("reversed/{table}.csv"),
            text.lines()
                .take(1)
                .chain(text.lines().skip(1).collect::<Vec<_>>().into_iter().rev())
                .collect::<Vec<_>>()
                .join("\n"),
        );
    }
    for flags in
        ["", "--init random", "--init random --epsilon 0", "--padding centered --restarts 40"]
    {
        let mappings = |graph: &str, threads: usize| {
            Vec::from_iter(
                scratch
                    .matches(&format!("{graph} {RING} {flags} --threads {threads}"))
                    .iter()
                    .map(mapping),
            )
        };
        let alone = mappings(SAMPLE, 1);
        assert!(
            alone == mappings(SAMPLE, 2)
                && alone == mappings(SAMPLE, 5)
                && alone == mappings("reversed", 2),
            "{flags}"
        );
    }
}

#[test]
fn out_writes_tidy_tables_and_never_over_a_graph() {
    let scratch = Scratch::with_graph("id,type,label x,A,Ex y,B,", "src,dst,type y,y,other x,y,r");
    for _ in 0..2 {
        scratch.ok("match g '(a:A)-[:r]->(b:B)-[:r]->(a)' --out run --restarts 2 --top 1");
    }
    assert_eq!(
        scratch.list("run"),
        ["edges.parquet", "matches.parquet", "nodes.parquet", "restarts.parquet", "run.json"]
    );
    assert_eq!(scratch.rows("run/nodes.parquet")[1..], ["1|1|a|x|A|Ex|1.0", "1|1|b|y|B||1.0"]);
    assert_eq!(
        scratch.rows("run/edges.parquet")[1..],
        ["1|1|e1|a|b|x|y|r|true|1.0|r|g/edges.csv|2", "1|1|e2|b|a|y|x|r|false|0.0|||"]
    );
    assert!(scratch.rows("run/matches.parquet")[1].starts_with("1|1|3.0|1.0|1|1|0|0|0|false"));
    assert_eq!(scratch.rows("run/restarts.parquet").len(), 3);
    scratch.write("mine/nodes.parquet", "precious").fails(
        "match g '(a)' --out mine",
        1,
        &["nodes.parquet"],
    );
    assert_eq!(scratch.read("mine/nodes.parquet"), "precious");
}

#[test]
fn a_closed_pipe_is_no_error_and_ids_cannot_drive_the_terminal() {
    let scratch = Scratch::with_graph("", "src,dst \u{1b}[31mx,y");
    assert!(!scratch.ok("match g '(a)-->(b)'").out.contains('\u{1b}'));
    let ran = Ran::from(
        scratch
            .shell(&format!("set -o pipefail; gmmf match {SAMPLE} {RING} --json | true"))
            .output()
            .unwrap(),
    );
    assert_eq!((ran.status, ran.err.as_str()), (Some(0), ""));
}
