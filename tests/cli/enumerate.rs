//! `gmmf enumerate` and `gmmf match --prove`, from the outside.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::support::*;

const TRIANGLE: &str = "'(a)-->(b)-->(c)-->(a)'";

/// Every pair of `nodes` nodes is joined, both ways.
fn clique(nodes: u32) -> Scratch {
    let pairs = (0..nodes)
        .flat_map(|a| (0..nodes).filter(move |&b| a != b).map(move |b| format!(" n{a},n{b}")));
    Scratch::with_graph("", &format!("src,dst{}", pairs.collect::<String>()))
}

fn path(nodes: usize) -> String {
    Vec::from_iter((0..nodes).map(|node| format!("(t{node})"))).join("-->")
}

pub fn lines(scratch: &Scratch, arguments: &str) -> Vec<Value> {
    let out = scratch.ok(&format!("enumerate {arguments} --json")).out;
    out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn symmetric_matches_are_one_unless_asked_for() {
    let scratch = clique(6);
    let count = |flags: &str| scratch.json(&format!("enumerate g {TRIANGLE} --count {flags}"));
    assert_eq!(count(""), json!({"count": 40, "complete": true}));
    assert_eq!(count("--with-symmetries"), json!({"count": 120, "complete": true}));
    assert_eq!(count("--distinct a"), json!({"count": 6, "complete": true}));
    assert_eq!(count("--limit 7"), json!({"count": 7, "complete": false}));
    assert_eq!(count("--padding centered"), json!({"count": 0, "complete": true}));
    assert_eq!(count("--padding centered --max-edits 3"), json!({"count": 40, "complete": true}));
    assert_mentions(
        &scratch.ok(&format!("enumerate g {TRIANGLE}")).out,
        &["40 exact matches. There are no others."],
    );
    assert_mentions(
        &scratch.ok(&format!("enumerate g {TRIANGLE} --limit 2")).out,
        &["at least 2", "may be more"],
    );
}

#[test]
fn a_count_is_exact_past_128_bits() {
    let spokes: String = (0..5000).map(|leaf| format!(" hub,n{leaf}")).collect();
    let scratch = Scratch::with_graph("", &format!("src,dst{spokes}"));
    let star = |leaves: usize| {
        Vec::from_iter((0..leaves).map(|leaf| format!("(h)-->(l{leaf})"))).join(",")
    };
    let count = |leaves, flags: &str| {
        scratch.ok(&format!("enumerate g '{}' --count --json {flags}", star(leaves))).out
    };
    // 5000! / 4988!
    assert_eq!(
        count(12, "--with-symmetries"),
        "{\"count\": 240936703908943758442813486185766396416000000, \"complete\": true}\n"
    );
    let few = Scratch::with_graph(
        "",
        &format!("src,dst{}", spokes.split_inclusive(' ').take(91).collect::<String>().trim_end()),
    );
    assert_eq!(few.json(&format!("enumerate g '{}' --count", star(88)))["count"], 90 * 89 / 2);
    assert_eq!(lines(&few, &format!("g '{}'", star(89))).len(), 90);
}

#[test]
fn the_largest_edit_distance_keeps_required_edges() {
    let scratch = Scratch::with_graph("", "src,dst a,b b,c c,d d,a");
    let ring = "'(x)-[e]->(y)-[f]->(z)-->(x)' --require e,f --with-symmetries";
    for edits in [1.0, f64::MAX] {
        let counted = scratch.json(&format!("enumerate g {ring} --count --max-edits {edits:e}"));
        assert_eq!(counted, json!({"count": 4, "complete": true}), "{edits:e}");
    }
}

#[test]
fn a_leaf_that_lost_its_edge_is_no_match() {
    let scratch = Scratch::with_graph("id x y z far", "src,dst x,y y,z");
    let found = lines(&scratch, &format!("g {TRIANGLE} --max-edits 3"));
    assert_eq!(Vec::from_iter(found.iter().map(|found| &found["edit_distance"])), [1.0]);
    assert!(found[0].get("rank").is_none() && found[0]["edits"][0]["kind"] == "missing_edge");
    assert!(lines(&scratch, "g '(a)-->(b)-->(c)-->(d)' --max-edits 1").is_empty());
    assert!(lines(&scratch, &format!("g '{}'", path(5))).is_empty());
}

#[test]
fn the_order_does_not_depend_on_the_threads() {
    let scratch = Scratch::new();
    scratch.write("g/edges.csv", edge_table(&random_edges(1, 400, 2400)));
    for question in ["--max-edits 1", "--max-edits 1 --distinct a,c", "--count --max-edits 2"] {
        let search = format!("enumerate g '(a)-[:L0]->(b)-[:L1]->(c)-->(d)<-[:L2]-(a)' {question}");
        let [one, three] =
            [1, 3].map(|threads| scratch.ok(&format!("{search} --threads {threads}")).out);
        assert!(
            one == three && (one.lines().count() > 1000 || question.contains("count")),
            "{question}"
        );
    }
}

#[test]
fn an_endless_search_stops_on_a_limit_an_interrupt_and_a_closed_pipe() {
    let scratch = clique(40);
    scratch.ok("ingest --edges g/edges.csv --out s");
    let endless = format!("enumerate s '{}'", path(20));
    assert_eq!(lines(&scratch, &format!("s '{}' --limit 3", path(20))).len(), 3);
    let timed = scratch.ok(&format!("{endless} --count --time-limit 0.3")).out;
    assert_mentions(&timed, &["at least", "may be more"]);
    // Its leaves all draw from sets that overlap, which is the slowest kind of count.
    let comb = (0..18).map(|tooth| format!(",(t{tooth})-->(l{tooth})")).collect::<String>();
    scratch.write("r/edges.csv", edge_table(&random_edges(2, 100, 3000)));
    assert_eq!(
        scratch.json(&format!("enumerate r '{}{comb}' --count --time-limit 0.3", path(18)))["complete"],
        false
    );
    // The last has no reader from the start, and nothing to write.
    for script in [
        format!("gmmf {endless} --json | head -n 1 | grep -q mapping"),
        format!(
            "timeout --preserve-status -s INT 2 gmmf {endless} --count --json | grep -q 'false'"
        ),
        format!("gmmf {endless} --count | true"),
    ] {
        let ran = Ran::from(scratch.shell(&format!("set -o pipefail; {script}")).output().unwrap());
        assert_eq!((ran.status, ran.err.as_str()), (Some(0), ""), "{script}");
    }
}

#[test]
fn out_streams_tables_and_never_over_a_graph() {
    let scratch = clique(4);
    for limit in ["", "--limit 5"] {
        scratch.ok(&format!("enumerate g {TRIANGLE} --out all {limit}"));
    }
    assert_eq!(
        scratch.list("all"),
        ["edges.parquet", "enumeration.json", "matches.parquet", "nodes.parquet"]
    );
    assert_eq!(
        ["matches", "nodes"].map(|table| scratch.rows(&format!("all/{table}.parquet")).len()),
        [1 + 5, 1 + 15]
    );
    assert_mentions(&scratch.read("all/enumeration.json"), &["\"count\":5,\"complete\":false"]);
    scratch.write("mine/nodes.parquet", "precious").fails(
        &format!("enumerate g {TRIANGLE} --out mine"),
        1,
        &["nodes.parquet"],
    );
    assert_eq!(scratch.read("mine/nodes.parquet"), "precious");
}

#[test]
fn bad_options_are_refused_by_name() {
    let scratch = clique(60);
    for wrong in ["--max-edits -1", "--max-edits nan", "--limit 0"] {
        scratch.fails(
            &format!("enumerate g {TRIANGLE} {wrong}"),
            2,
            &[wrong.split(' ').next().unwrap()],
        );
    }
    scratch.fails(
        &format!("enumerate g {TRIANGLE} --distinct aa"),
        1,
        &["--distinct", "nearest is \"a\""],
    );
    scratch.fails(
        &format!("enumerate g {TRIANGLE} --count --distinct a,b --memory 64K"),
        2,
        &["--memory"],
    );
}

#[test]
fn a_plain_match_lists_all_the_closest_and_says_so() {
    let rings: String =
        (0..700).map(|k| format!(" a{k},b{k} b{k},c{k} c{k},a{k} c{k},d{k} d{k},b{k}")).collect();
    let scratch = Scratch::with_graph("", &format!("src,dst{rings}"));
    let all = scratch.json(&format!("match g {TRIANGLE} --max-matches 2000"));
    let exact =
        all["matches"].as_array().unwrap().iter().filter(|found| found["edit_distance"] == 0.0);
    assert_eq!(BTreeSet::from_iter(exact.map(mapping)).len(), 1400);
    assert!(all["listed_within"] == 0.0 && all["proved"] == true && all["capped"] == false);
    let capped = scratch.json(&format!("match g {TRIANGLE}"));
    assert!(capped["capped"] == true && capped["listed_within"].is_null());
    assert_eq!(capped["matches"].as_array().unwrap().len(), 1000);
    assert!(
        scratch.json(&format!("match g {TRIANGLE} --max-matches 2000 --top 5"))["listed_within"]
            .is_null()
    );

    let out = Scratch::with_graph("", "src,dst x,y y,z x,z").ok(&format!("match g {TRIANGLE}")).out;
    assert_mentions(
        &out,
        &["No exact copy exists", "edit distance of 1 is listed", "No better one exists"],
    );
}

#[test]
fn a_proof_that_runs_out_of_time_reports_its_gap() {
    // Twelve nodes cannot all be joined in a graph of eleven parts, and no search sees why.
    let pairs = |nodes: usize, parts: usize| {
        (0..nodes)
            .flat_map(move |a| (0..a).filter(move |b| a % parts != b % parts).map(move |b| (a, b)))
    };
    let scratch = Scratch::with_graph(
        "",
        &format!(
            "src,dst{}",
            pairs(88, 11).map(|(a, b)| format!(" n{a},n{b}")).collect::<String>()
        ),
    );
    let clique = Vec::from_iter(pairs(12, 12).map(|(a, b)| format!("(t{a})--(t{b})"))).join(",");
    let search = format!("match g '{clique}' --undirected --restarts 1 --prove --time-limit 2s");
    let found = scratch.json(&search);
    assert!(
        found["proved"] == false && found["complete"] == false && found["no_exact_copy"] == false
    );
    assert!(found["upper_bound"].as_f64() > found["matches"][0]["objective"].as_f64());
    assert_mentions(&scratch.ok(&search).out, &["not proved", "gap of"]);
}

#[test]
fn the_order_of_clauses_and_of_values_hides_no_symmetry() {
    let scratch = Scratch::with_graph("id,type x,A y,B", "src,dst x,y y,x");
    for pattern in ["MATCH (a)-->(b) MATCH (b)-->(a)", "(a:A|B)--(b:B|A)"] {
        assert_eq!(lines(&scratch, &format!("g '{pattern}'")).len(), 1, "{pattern}");
    }
}

#[test]
fn rounding_loses_no_match_and_proves_no_worse_one() {
    let scratch = Scratch::with_graph("id,type x,X p,B q,B r,B s,B t,B", "src,dst p,q q,r r,p s,t");
    scratch.table("s.csv", "template_node,node,similarity a,p,0.99998");
    assert_eq!(lines(&scratch, "g '(a)-->(b)' --similarity s.csv --max-edits 0.00002").len(), 1);

    // One of two heavy nodes must go without its type, which dwarfs every edge.
    let heavy = ["u", "v"].map(|id| json!({"template_id": id, "type": "X", "importance": 0.01}));
    let light = ["a", "b", "c"].map(|id| json!({"template_id": id}));
    let edges =
        [["a", "b"], ["b", "c"], ["c", "a"]].map(|[from, to]| json!({"node1": from, "node2": to}));
    scratch.write(
        "t.json",
        json!({"nodedef": ([&heavy[..], &light].concat()), "edgedef": edges}).to_string(),
    );
    for seed in 0..8 {
        let poor =
            format!("--init random --restarts 1 --max-iterations 0 --no-repair --rng-seed {seed}");
        assert_eq!(
            scratch.best(&format!("g t.json --lambda 1e12 --prove {poor}"))["edges_matched"],
            3
        );
    }
}
