//! Weights, seeds, penalties and the other parts of the method, with values worked out by hand.

use std::collections::BTreeSet;

use rand::RngExt;

use crate::support::*;

#[test]
fn parallel_template_edges_earn_as_many_as_the_graph_has() {
    let scratch = Scratch::with_graph("", "src,dst,type x,y,r x,y,r p,q,r p,q,s");
    assert_eq!(scratch.best("g '(a)-[:r]->(b)'")["objective"], 3.0);
    let best = scratch.best("g '(a)-[:r]->(b), (a)-[:r]->(b), (a)-[:r]->(b)'");
    assert_eq!(
        (mapping(&best).as_str(), &best["edges_matched"], &best["objective"]),
        ("a=x b=y", &2.into(), &4.0.into())
    );
}

#[test]
fn weights_multiply_and_parallel_ones_add_up() {
    let scratch = Scratch::with_graph("", "src,dst,weight x,y,2 x,y,2.5 p,q,4");
    scratch.table("t/edges.csv", "src,dst,weight a,b,3");
    let best = scratch.best("g t --weighted");
    assert_eq!((mapping(&best).as_str(), &best["objective"]), ("a=x b=y", &15.5.into()));
    assert_eq!(scratch.best("g t --weighted --undirected")["objective"], 29.0);
    scratch.fails("match g t --weighted --padding centered", 2, &["leaves open"]);
    scratch.table("g/edges.csv", "src,dst,weight x,y,2 p,q,heavy p,x,1").fails(
        "match g t --weighted",
        1,
        &["edges.csv, row 2", "\"heavy\""],
    );
}

#[test]
fn a_smaller_importance_matters_more() {
    let scratch = Scratch::with_graph("id,type x,A y,B p,C q,C", "src,dst p,q");
    let template = |importance: f64| {
        format!(
            r#"{{"nodedef": [{{"template_id": "a", "type": "A"}}, {{"template_id": "b", "type": "B"}}], "edgedef": [{{"node1": "a", "node2": "b", "importance": {importance}}}]}}"#
        )
    };
    let best = scratch.write("t.json", template(4.0)).best("g t.json");
    assert_eq!((mapping(&best).as_str(), &best["edit_distance"]), ("a=x b=y", &0.25.into()));
    let best = scratch.write("t.json", template(0.25)).best("g t.json");
    assert_eq!(
        (mapping(&best).as_str(), &best["objective"], &best["edit_distance"]),
        ("a=p b=q", &4.0.into(), &2.0.into())
    );
}

#[test]
fn required_nodes_and_edges_are_never_given_up() {
    let scratch = Scratch::with_graph("id,type x,A y,B p,C q,C", "src,dst,type p,q,r");
    let template = |node: bool, edge: bool| {
        format!(
            r#"{{"nodedef": [{{"template_id": "a", "type": "A", "required": {node}}}, {{"template_id": "b", "type": "B"}}],
                "edgedef": [{{"node1": "a", "node2": "b", "type": "r", "required": {edge}}}]}}"#
        )
    };
    for init in ["--init guided", "--init random"] {
        let matches =
            scratch.write("t.json", template(false, true)).matches(&format!("g t.json {init}"));
        assert_eq!(
            (matches.len(), mapping(&matches[0]).as_str(), &matches[0]["objective"]),
            (1, "a=p b=q", &1.0.into())
        );
        let matches = scratch
            .write("t.json", template(true, false))
            .matches(&format!("g t.json --lambda 0.01 {init}"));
        assert!(matches.iter().all(|found| found["mapping"]["a"] == "x"));
        let found =
            scratch.write("t.json", template(true, true)).json(&format!("match g t.json {init}"));
        assert!(
            found["matches"] == serde_json::json!([])
                && found["warnings"][0].as_str().unwrap().contains("required")
        );
    }
}

/// Twenty equal copies of the pattern `(a:A)-->(b:B)`.
fn pairs() -> Scratch {
    let (nodes, edges): (String, String) =
        (0..20).map(|copy| (format!(" a{copy},A b{copy},B"), format!(" a{copy},b{copy}"))).unzip();
    Scratch::with_graph(&format!("id,type{nodes}"), &format!("src,dst{edges}"))
}

#[test]
fn soft_seeds_shape_the_start_and_bind_nothing() {
    let scratch = pairs();
    scratch
        .table("right.csv", "template_node,node a,a13")
        .table("wrong.csv", "template_node,node a,b1 b,a2");
    assert_eq!(
        mapping(&scratch.best("g '(a:A)-->(b:B)' --soft-seeds right.csv --restarts 1")),
        "a=a13 b=b13"
    );
    assert_eq!(scratch.best("g '(a:A)-->(b:B)' --soft-seeds wrong.csv")["edit_distance"], 0.0);
    scratch.table("both.csv", "template_node,node a,a13 b,b13");
    assert_eq!(
        mapping(
            &scratch.best("g '(a:A)-->(b:B)' --soft-seeds both.csv --restarts 1 --init random")
        ),
        "a=a13 b=b13"
    );
}

#[test]
fn the_smallest_epsilon_still_breaks_ties() {
    let scratch = pairs();
    let distinct = |flags: &str| {
        scratch.matches(&format!("g '(a:A)' --init random --restarts 20 {flags}")).len()
    };
    // Twenty independent draws of twenty nodes are all different once in forty million times.
    assert!(distinct("--epsilon 0") < 20);
    assert_eq!(distinct("--epsilon 1e-10"), 20);
    assert_eq!(distinct("--epsilon 1 --penalty init"), 20);
    assert_eq!(distinct("--epsilon 0 --epsilon-sequence 0.5,1e-10"), 20);
    assert!(distinct("--epsilon 0.5 --exempt a") < 20);
}

#[test]
fn avoid_is_part_of_the_objective() {
    let scratch = Scratch::with_graph("id,type x,A", "src,dst");
    scratch.table("avoid.csv", "template_node,node,epsilon a,x,0.5 a,x,0.5 a,x,");
    let best = scratch.best("g '(a:A)' --avoid avoid.csv --epsilon 0.2 --lambda 10");
    assert_eq!((&best["objective"], &best["edit_distance"]), (&2.0.into(), &0.0.into()));
}

#[test]
fn tonight_avoids_what_last_night_found() {
    let (scratch, search) = (pairs(), "g '(a:A)-->(b:B)' --max-matches 8");
    let last_night = scratch.json(&format!("match {search} --out night"));
    scratch
        .write("night.json", last_night.to_string())
        .ok(&format!("sweep {search} --epsilon 0.1 --out swept"));
    let known: BTreeSet<_> =
        last_night["matches"].as_array().unwrap().iter().map(mapping).collect();
    for earlier in ["night", "night/nodes.parquet", "night.json", "swept"] {
        let tonight = scratch.matches(&format!("{search} --avoid {earlier}"));
        assert!(
            tonight.len() == 8 && tonight.iter().all(|found| !known.contains(&mapping(found))),
            "{earlier}"
        );
    }
}

#[test]
fn copies_that_share_exempt_nodes_are_groups_of_their_own() {
    let spokes: String =
        (0..6).map(|copy| format!(" k1,s{copy},r k2,s{copy},r k3,s{copy},r")).collect();
    let scratch = Scratch::with_graph("", &format!("src,dst,type k1,k2,p k2,k3,q{spokes}"));
    let search =
        "g '(a)-[:p]->(b)-[:q]->(c), (a)-[:r]->(s), (b)-[:r]->(s), (c)-[:r]->(s)' --epsilon 0.9";
    let groups = |flags: &str| {
        let perfect = scratch
            .matches(&format!("{search} {flags}"))
            .into_iter()
            .filter(|found| found["edit_distance"] == 0.0);
        Vec::from_iter(perfect.map(|found| found["group"].as_u64().unwrap()))
    };
    assert_eq!(groups("--exempt a,b,c"), [1, 2, 3, 4, 5, 6]);
    assert_eq!(groups("--exempt a,b,c --init random --lambda 20"), [1, 2, 3, 4, 5, 6]);
    assert!(groups("").iter().all(|&group| group == 1));
    assert_eq!(groups("--max-overlap 0.8"), [1, 2, 3, 4, 5, 6]);
}

#[test]
fn the_one_way_through_two_hubs_is_found() {
    let left = (0..30_000).map(|leaf| format!(" h1,l{leaf},p"));
    let right = (0..30_000).map(|leaf| format!(" h2,r{leaf},q"));
    let scratch = Scratch::with_graph(
        "",
        &format!(
            "src,dst,type h1,h2,s h1,both,p h2,both,q{}",
            left.chain(right).collect::<String>()
        ),
    );
    for init in ["guided", "random"] {
        assert_eq!(
            mapping(&scratch.best(&format!("g '(c)<-[:p]-(a)-[:s]->(b)-[:q]->(c)' --init {init}"))),
            "a=h1 b=h2 c=both"
        );
    }
}

#[test]
fn a_noisy_copy_is_found_in_a_dense_graph() {
    let (scratch, random) = (Scratch::new(), &mut random(1));
    let mut graph = "src,dst".to_owned();
    let mut template = "src,dst".to_owned();
    for (a, b) in (0..120).flat_map(|a| (0..a).map(move |b| (a, b))) {
        let is_joined = random.random_bool(0.6);
        if is_joined {
            graph += &format!(" n{a},n{b}");
        }
        if a < 30 && is_joined != random.random_bool(0.05) {
            template += &format!(" n{a},n{b}");
        }
    }
    scratch.table("g/edges.csv", &graph).table("t/edges.csv", &template);
    scratch.table("seeds.csv", "template_node,node n0,n0 n1,n1 n2,n2 n3,n3 n4,n4");
    let search = "g t --undirected --padding centered --seeds seeds.csv --epsilon 0 --restarts 12";
    let found = scratch.matches(&format!("{search} --threads 1"));
    assert!(found[0]["mapping"].as_object().unwrap().iter().all(|(node, place)| place == node));
    assert_eq!(found, scratch.matches(&format!("{search} --threads 3")));
}

/// Both hubs' lists are long enough to be sampled, and only their last neighbour is common.
#[test]
fn a_match_between_two_huge_hubs_is_scored_exactly() {
    let spokes = (0..70_000).map(|leaf| format!(" h1,l{leaf},p h2,r{leaf},q"));
    let edges = format!("src,dst,type h1,h2,s h1,both,p h2,both,q{}", String::from_iter(spokes));
    let scratch = Scratch::with_graph("", &edges);
    scratch.ok("ingest --edges g/edges.csv --out store");
    for flags in ["", "--padding centered", "--init random --restarts 2"] {
        let best = scratch.best(&format!("store '(c)<-[:p]-(a)-[:s]->(b)-[:q]->(c)' {flags}"));
        assert_eq!(
            (mapping(&best).as_str(), &best["optimal"]),
            ("a=h1 b=h2 c=both", &true.into()),
            "{flags}"
        );
    }
}

#[test]
fn a_filter_on_many_edges_keeps_just_those_that_pass() {
    let edges = random_edges(3, 40_000, 150_000);
    let time = |row: usize| (!row.is_multiple_of(7)).then_some(row * 7919 % 28 + 1);
    let line = |(row, [from, to, layer]): (usize, &[u32; 3])| {
        let day = time(row).map(|day| format!("2024-02-{day:02},{day}.5")).unwrap_or(",".into());
        format!(" n{from},n{to},t{layer},{day}")
    };
    let table =
        format!("src,dst,type,at,size{}", String::from_iter(edges.iter().enumerate().map(line)));
    let scratch = Scratch::with_graph("", &table);
    scratch.ok("ingest --edges g/edges.csv --out store");
    let passing = edges.iter().enumerate().filter(|(row, [from, to, _])| {
        from != to && time(*row).is_some_and(|day| (10..20).contains(&day))
    });
    let pairs =
        std::collections::BTreeSet::from_iter(passing.map(|(_, &[from, to, _])| [from, to]));
    let mut entering = std::collections::BTreeMap::<u32, usize>::new();
    pairs.iter().for_each(|[_, to]| *entering.entry(*to).or_default() += 1);
    let mutual = pairs.iter().filter(|&&[from, to]| pairs.contains(&[to, from])).count();
    for test in [
        "date(\"2024-02-10\") <= #.at < date(\"2024-02-20\")",
        "9.5 < #.size <= 19.5",
        "#.at.day / 10 = 1",
    ] {
        let count = |pattern: &str, second: &str| {
            let asks = format!("{} AND {}", test.replace('#', "x"), test.replace('#', second));
            scratch.json(&format!(
                "enumerate store '{pattern} WHERE {asks}' --count --with-symmetries"
            ))["count"]
                .clone()
        };
        assert_eq!(count("(a)-[x]->(b)", "x"), pairs.len(), "{test}");
        assert_eq!(count("(a)-[x]-(b)", "x"), 2 * pairs.len() - mutual, "{test}");
        let forks: usize = entering.values().map(|count| count * (count - 1)).sum();
        assert_eq!(count("(a)-[x]->(b)<-[y]-(c)", "y"), forks, "{test}");
    }
    let search = "store '(a)-->(b)-->(c)-->(d)-->(a)' --max-matches 50";
    assert_eq!(
        scratch.json(&format!("match {search}")),
        scratch.json(&format!("match {search} --memory 1M --threads 5"))
    );
}
