//! What a match scores, and what is said of it, where that is easy to get wrong.

use serde_json::json;

use crate::support::*;

/// The matches without edits, sorted.
pub fn exact(scratch: &Scratch, search: &str) -> Vec<String> {
    let matches = scratch.matches(search);
    let mut exact: Vec<_> =
        matches.iter().filter(|found| found["edit_distance"] == 0.0).map(mapping).collect();
    exact.sort();
    exact
}

#[test]
fn one_graph_edge_serves_one_template_edge_of_a_clause() {
    let scratch = Scratch::with_graph("", "src,dst,type,amount p,q,R,50 r,s,R,50 r,s,R,25");
    let filtered = "g '(a)-[e:R]->(b), (a)-[f:R]->(b) WHERE e.amount > 20 AND f.amount > 30'";
    for search in [filtered, "g '(a)-[:R]->(b)-[:R]-(a)'", "g '(a)-->(b)<-[:R]-(a)'"] {
        assert_eq!(exact(&scratch, search), ["a=r b=s"], "{search}");
    }
    let rows = scratch.best(filtered)["edges"]
        .as_array()
        .unwrap()
        .iter()
        .map(|edge| edge["source_row"].clone())
        .collect::<Vec<_>>();
    assert_eq!(rows, [3, 2]);
    assert_eq!(
        exact(&scratch, "g 'MATCH (a)-[:R]->(b) MATCH (a)-[:R]->(b)'"),
        ["a=p b=q", "a=r b=s"]
    );
}

#[test]
fn under_centered_padding_an_edge_that_fits_in_part_beats_none() {
    let scratch = Scratch::with_graph("id x y p q", "src,dst,amount x,y,70 q,x,100");
    let near =
        json!({"field_name": "amount", "function": {"type": "near", "value": 100, "scale": 50}});
    let edges = [json!({"node1": "a", "node2": "b", "similarities": [near]})];
    let nodes = ["a", "b"].map(|id| json!({"template_id": id}));
    scratch.write("t.json", json!({"nodedef": nodes, "edgedef": edges}).to_string());
    let [partial, none] = ["a,x b,y", "a,p b,q"].map(|seeds| {
        scratch.table("seeds.csv", &format!("template_node,node {seeds}"));
        scratch.best("g t.json --padding centered --seeds seeds.csv")["objective"].as_f64().unwrap()
    });
    assert!((partial - none - 2.0 * 0.4).abs() < 1e-9, "{partial} against {none}");
}

#[test]
fn a_large_lambda_rounds_no_edge_away() {
    let nodes: String = (0..60).map(|k| format!(" n{k},T{}", k % 30)).collect();
    let edges: String = (0..58).filter(|&k| k != 29).map(|k| format!(" n{k},n{}", k + 1)).collect();
    let scratch = Scratch::with_graph(&format!("id,type{nodes}"), &format!("src,dst{edges}"));
    let pattern = Vec::from_iter((0..30).map(|k| format!("(a{k}:T{k})"))).join("-->");
    for found in scratch.matches(&format!("g '{pattern}' --lambda 1e12")) {
        assert_eq!(found["optimal"], found["edit_distance"] == 0.0);
        assert_eq!(found["rank"] == 1, found["edit_distance"] == 0.0);
    }
}

#[test]
fn a_match_with_edits_is_never_called_optimal() {
    let scratch = Scratch::with_graph("", "src,dst,type p,q,R");
    let search = "g '(a)-[:R]->(b)-[:S]->(a)'";
    let out = scratch.ok(&format!("match {search} --out run")).out;
    scratch.ok("report run");
    assert!(!out.contains("optimal") && !scratch.read("run/report.html").contains("optimal"));
    assert_mentions(&out, &["No better one exists"]);
    assert_eq!(scratch.best(search)["optimal"], true);
}
