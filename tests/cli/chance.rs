//! Copies are told from chance, and found behind hubs.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::recall::{Background, Planted, Planting, USUAL};
use crate::support::*;

fn standing(matches: &[Value]) -> impl Iterator<Item = &Value> {
    matches.iter().filter(|found| found["stands_out"] == true)
}

#[test]
fn surprise_is_the_bits_of_the_edges_given_their_degrees() {
    let scratch = Scratch::with_graph("", "src,dst,type h,x,r h,y,r h,z,r p,z,r p,z,r p,q,s");
    scratch.table("seeds.csv", "template_node,node a,h b,z");
    let best = scratch.best("g '(a)-[:r]->(b)' --seeds seeds.csv --objective surprise --lambda 2");
    // Three edges leave h, two enter z, and there are four: a repeated edge counts once.
    let bits = -(1.0 - (-3.0 * 2.0 / 4.0f64).exp()).log2();
    assert!((best["surprise"].as_f64().unwrap() - bits).abs() < 1e-9);
    assert!((best["objective"].as_f64().unwrap() - bits - 4.0).abs() < 1e-9);
    for other in ["--weighted", "--padding centered"] {
        scratch.fails(
            &format!("match g '(a)' --objective surprise {other}"),
            2,
            &["--objective surprise", other],
        );
    }
}

#[test]
fn exactly_the_planted_rings_of_the_sample_stand_out() {
    let scratch = Scratch::new();
    let truth: Vec<Value> =
        serde_json::from_str(&scratch.read("data-samples/templates/laundering.truth.json"))
            .unwrap();
    let boss = |found: &Value| found["mapping"]["boss"].to_string();
    for flags in ["", "--rng-seed 1", "--rng-seed 2 --restarts 200", "--objective surprise"] {
        let matches = scratch.matches(&format!("{SAMPLE} {RING} {flags}"));
        let groups = BTreeSet::from_iter(standing(&matches).map(|found| found["group"].as_u64()));
        let bosses = BTreeSet::from_iter(standing(&matches).map(boss));
        assert!(
            groups.len() == 5 && truth.iter().all(|copy| bosses.contains(&boss(copy))),
            "{flags}"
        );
    }
    scratch.ok(&format!("sweep {SAMPLE} {RING} --objective surprise --epsilon 0,0.5 --out night"));
    assert!(
        scratch.rows("night/matches.parquet")[0].ends_with("capped|proved|surprise|stands_out")
    );
    scratch.ok("report night");
    assert_mentions(&scratch.read("night/report.html"), &["5 stand out", "surprise, in bits"]);
}

#[test]
fn planted_copies_stand_out_and_nothing_does_without_them() {
    for seed in 0..3 {
        let planted = Planted::new(seed, Planting { missing: 8, ..USUAL });
        let matches = planted.scratch.matches("s t.cypher");
        let copies =
            BTreeSet::from_iter(standing(&matches).flat_map(|found| planted.copies_in(found)));
        let groups = BTreeSet::from_iter(standing(&matches).map(|found| found["group"].as_u64()));
        assert_eq!((copies.len(), groups.len()), (USUAL.copies, USUAL.copies), "seed {seed}");

        let empty = Planted::new(seed, Planting { copies: 0, ..USUAL });
        for objective in ["edges", "surprise"] {
            let matches = empty.scratch.matches(&format!("s t.cypher --objective {objective}"));
            assert_eq!(standing(&matches).count(), 0, "seed {seed}, {objective}");
        }
    }
}

#[test]
fn edges_that_keep_within_their_types_are_no_evidence() {
    // Among all 40,000 nodes a clique of five would be a marvel, but within a type of eight it is the rule.
    let nodes: String = (0..40_000).map(|node| format!(" n{node},T{}", node / 8)).collect();
    let pairs = (0..40_000).flat_map(|a| (a - a % 8..a).map(move |b| format!(" n{a},n{b}")));
    let scratch = Scratch::with_graph(
        &format!("id,type{nodes}"),
        &format!("src,dst{}", pairs.collect::<String>()),
    );
    let clique = (0..5).flat_map(|a| (0..a).map(move |b| format!("(t{a})-->(t{b})")));
    let matches =
        scratch.matches(&format!("g '{}' --max-matches 40", Vec::from_iter(clique).join(",")));
    assert!(matches[0]["surprise"].as_f64() > Some(100.0) && standing(&matches).count() == 0);
}

#[test]
fn a_copy_that_hubs_hide_is_found_by_surprise() {
    // Eight hubs are joined to each other, and have a hundred leaves each way. The copy lacks an edge.
    let hubs =
        (0..8).flat_map(|a| (0..8).filter(move |&b| a != b).map(move |b| format!(" h{a},h{b}")));
    let leaves = (0..800).map(|leaf| format!(" h{},out{leaf} in{leaf},h{}", leaf % 8, leaf % 8));
    let others = (0..3000).map(|pair| format!(" p{pair},q{pair}"));
    let wanted = || (0..5).flat_map(|a| (0..a).map(move |b| (a, b)));
    let copy = wanted().skip(1).map(|(a, b)| format!(" c{a},c{b}"));
    let scratch = Scratch::with_graph(
        "",
        &format!("src,dst{}", hubs.chain(leaves).chain(others).chain(copy).collect::<String>()),
    );
    let search = format!(
        "match g '{}'",
        Vec::from_iter(wanted().map(|(a, b)| format!("(t{a})-->(t{b})"))).join(",")
    );
    let ran = scratch.ok(&search);
    assert_mentions(&ran.err, &["hubs", "--objective surprise"]);
    for init in ["guided", "random --restarts 200"] {
        let found = scratch.json(&format!("{search} --objective surprise --init {init}"));
        assert_eq!(found["warnings"], serde_json::json!([]));
        let best = &found["matches"][0];
        assert!(
            best["stands_out"] == true
                && best["mapping"]["t4"] == "c4"
                && best["edges_missing"] == 1,
            "{init}: {best}"
        );
    }
}

#[test]
fn weak_copies_are_found_among_clusters_on_any_threads() {
    let background =
        Background { nodes_of_a_type: 1000, edges: 72_000, source_skew: 1.0, clustered: 0.3 };
    let planting = Planting { nodes: 16, edges: 48, missing: 12, ..USUAL };
    let planted = Planted::in_background(3, planting, background);
    let search = |threads: usize| {
        planted.scratch.json(&format!("match s t.cypher --objective surprise --threads {threads}"))
    };
    let found = search(2);
    let matches = found["matches"].as_array().unwrap();
    let copies = BTreeSet::from_iter(standing(matches).flat_map(|found| planted.copies_in(found)));
    // Without sifting there is one.
    assert!(copies.len() >= 8, "{copies:?}");
    // The clusters were not followed to their end, and it must not say that they were.
    assert_eq!(found["stopped"], "slowed");
    assert!(found["matches"] == search(3)["matches"]);
}
