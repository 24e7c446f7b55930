//! Conditions, parameters, required parts and RETURN, through the command.

use rand::RngExt;
use rand::seq::SliceRandom;
use serde_json::json;

use crate::support::*;

fn bank() -> Scratch {
    let scratch = Scratch::new();
    scratch.write(
        "g/nodes.csv",
        "id:ID,:LABEL,name,code,age,lat,lon,tags:string[],note\n\
         p,Person;Boss,Alma,10,30,0,0,red;green,\u{1f600}\n\
         q,Person,Alberto,ab,41,0,1,blue,x\n\
         r,Firm,<b>Cobalt</b>,cd,,50,50,,\n",
    );
    scratch.table(
        "g/edges.csv",
        "src,dst,type,amount,at p,q,pays,100,2024-01-05 p,q,pays,200,2024-01-01 \
         q,r,pays,95,2024-01-07 q,r,pays,50,2024-01-02 r,p,owns,,2024-02-01",
    );
    scratch
}

/// The nodes of the exact matches.
#[track_caller]
fn exact(scratch: &Scratch, pattern: &str, flags: &str) -> String {
    let ran =
        scratch.write("t.cypher", pattern).ok(&format!("enumerate g t.cypher --json {flags}"));
    let nodes = |line: &str| -> String {
        let found: serde_json::Value = serde_json::from_str(line).unwrap();
        found["nodes"]
            .as_array()
            .unwrap()
            .iter()
            .map(|node| node["node"].as_str().unwrap())
            .collect()
    };
    let mut found: Vec<String> = ran.out.lines().map(nodes).collect();
    found.sort();
    found.join(" ")
}

#[test]
fn a_date_equals_any_spelling_of_it_in_a_column_of_text() {
    let scratch =
        Scratch::with_graph("id,seen p,2024-01-05T00:00:00Z q,2024-01-05 r,never", "src,dst p,q");
    for (condition, expected) in [
        ("a.seen = date('2024-01-05')", "p q"),
        ("a.seen IN [date('2024-01-05')]", "p q"),
        ("a.seen <> date('2024-01-05')", "r"),
        ("a.seen = '2024-01-05'", "q"),
        ("a.seen =~ '(?x) n \\\\w+ # a word'", "r"),
    ] {
        assert_eq!(
            exact(&scratch, &format!("(a) WHERE {condition}"), "--keep-text seen"),
            expected,
            "{condition}"
        );
    }
}

#[test]
fn values_follow_the_documented_rules() {
    let scratch = bank();
    for (condition, expected) in [
        ("10 < a.age < 40", "p"),
        ("NOT a.age < 40", "q"),
        ("a.age < 40 OR a.age IS NULL", "p r"),
        ("NOT (a.age < 40 AND false)", "p q r"),
        ("NOT a.age IN [30, null]", ""),
        ("a.age / 4 = 10 AND a.age / 4.0 > 10.2", "q"),
        ("-2 ^ 2 + a.age % 7 * 2 = 8", "p"),
        ("a.lon > .5 AND NOT a.age<-1", "q"),
        ("a.code > '9'", "q r"),
        ("a.code > 9", "p"),
        ("a.note = '\\uD83D\\uDE00'", "p"),
        ("a.name =~ 'Al.a'", "p"),
        ("a.name =~ '(?i)al'", ""),
        ("toLower(a.name) + '!' ENDS WITH 'to!'", "q"),
        ("'red' IN a.tags AND size(a.tags) = 2", "p"),
        ("a.tags STARTS WITH 'gr'", "p"),
        ("a:Person AND NOT a:Boss", "q"),
        ("'Boss' IN labels(a) OR id(a) = 'r'", "p r"),
        ("coalesce(a.age, 0) = 0", "r"),
        ("NOT (a)-[:pays]->()", "r"),
        ("(a)<-[{amount: 95}]-(:Person)", "r"),
        ("EXISTS { (a)--(:Boss) }", "q r"),
        ("distance(a, point({latitude: 0, longitude: 0.9})) < 20000", "q"),
        ("fuzzy(a.name, 'Alberta') > 0.8", "q"),
    ] {
        assert_eq!(exact(&scratch, &format!("(a) WHERE {condition}"), ""), expected, "{condition}");
    }
    for (condition, expected) in [
        ("date('2024-01-06') <= x.at < date('2024-02-01')", "qr"),
        ("x.at.month = 2 AND x.at.dayOfWeek = 4", "rp"),
        ("x.at + duration({days: 2, hours: 24}) = date('2024-01-04')", "pq"),
        ("type(x) STARTS WITH 'o'", "rp"),
        ("toString(date('2024-01-30T12:00') - x.at) = '-P1DT12H'", "rp"),
        ("x.amount > 2 * b.age AND a <> b", "pq"),
    ] {
        assert_eq!(
            exact(&scratch, &format!("(a)-[x]->(b) WHERE {condition}"), ""),
            expected,
            "{condition}"
        );
    }
    assert_eq!(mapping(&scratch.best("g '(_2:Firm)-->()'")), "_2=r _2_=p");
}

#[test]
fn one_choice_of_parallel_edges_meets_all_conditions() {
    let scratch = bank();
    let path = "(a)-[x]->(b)-[y]->(c:Firm) WHERE y.amount >= 0.9 * x.amount";
    let best =
        scratch.best(&format!("g '{path} AND y.at - x.at < duration(\"P3D\") AND x.at < y.at'"));
    let rows = [0, 1].map(|edge| best["edges"][edge]["source_row"].clone());
    assert_eq!((rows, &best["edit_distance"]), ([json!(1), json!(3)], &json!(0.0)));
    // Each of the two holds for some choice, and no choice meets both.
    assert_eq!(exact(&scratch, &format!("{path} AND y.at - x.at < duration('P2D')"), ""), "");
}

#[test]
fn a_broken_condition_is_an_edit_in_its_own_words() {
    let scratch = bank();
    scratch.table("seeds.csv", "template_node,node a,p b,q");
    scratch.write("t.cypher", "(a)-[x]->(b)-[y]->(c)\nWHERE a.age > 35 AND weight(y.amount\n  > x.amount, 0.25) AND NOT (c)-->(a)");
    let edits = json!([
        {"kind": "imperfect_node", "id": "a", "template_nodes": ["a"], "cost": 1.0, "condition": "a.age > 35"},
        {"kind": "broken_constraint", "id": "where3", "template_nodes": ["a", "c"], "cost": 1.0, "condition": "NOT (c)-->(a)"},
        {"kind": "broken_constraint", "id": "where2", "template_nodes": ["a", "b", "c"], "cost": 0.25, "condition": "y.amount > x.amount"},
    ]);
    assert_eq!(scratch.best("g t.cypher --seeds seeds.csv")["edits"], edits);
    assert_mentions(&scratch.ok("match g t.cypher --seeds seeds.csv").out, &["broken a.age > 35"]);
    let missing =
        scratch.best("g '(a)-[x]->(b) WHERE x.amount > 150 AND x.at.day > 1' --seeds seeds.csv");
    assert_eq!(missing["edits"][0]["condition"], "x.amount > 150");
    assert_mentions(
        &scratch.ok("explain g t.cypher --require where3").out,
        &["where1     as part of a", "where2     with weight 0.25", "where3     required"],
    );
}

#[test]
fn graded_functions_grade_as_in_json() {
    let scratch = bank();
    scratch.table("kinds.csv", "child,parent Person,Party Firm,Party");
    let place = json!(["lat", "lon"]);
    for (call, field, function) in [
        ("near(a.age, 35, 20)", json!("age"), json!({"type": "near", "value": 35, "scale": 20})),
        (
            "fuzzy(a.name, 'Albert', 0.3)",
            json!("name"),
            json!({"type": "fuzzy", "value": "Albert", "threshold": 0.3}),
        ),
        (
            "vector([a.lat, a.lon], [3, 4], 10)",
            place.clone(),
            json!({"type": "vector", "value": [3, 4], "scale": 10}),
        ),
        (
            "geo(a, [1, 1], 400000)",
            place,
            json!({"type": "geo", "latitude": 1, "longitude": 1, "scale": 400000}),
        ),
        (
            "ontology(a, 'Firm', 'kinds.csv')",
            json!("type"),
            json!({"type": "ontology", "values": "Firm", "table": "kinds.csv"}),
        ),
    ] {
        let similarities = json!([{"field_name": field, "function": function}]);
        scratch.write(
            "t.json",
            json!({"nodedef": [{"template_id": "a", "similarities": similarities}]}).to_string(),
        );
        scratch.write("t.cypher", format!("(a) WHERE {call}"));
        let grades = |file: &str| {
            let listed = scratch.ok(&format!("enumerate g {file} --max-edits 1 --json")).out;
            let grade = |line| {
                serde_json::from_str::<serde_json::Value>(line).unwrap()["nodes"].to_string()
            };
            std::collections::BTreeSet::from_iter(listed.lines().map(grade))
        };
        assert_eq!((grades("t.cypher"), 3), (grades("t.json"), grades("t.json").len()), "{call}");
    }
    let between = scratch.best("g '(a)-[x]->(b)-[y]->(c:Firm) WHERE near(x.amount, y.amount, 20)'");
    assert_eq!(between["edit_distance"], 0.25);
}

#[test]
fn json_holds_the_same_conditions() {
    let scratch = bank();
    let template = json!({
        "nodedef": [{"template_id": "a"}, {"template_id": "b"}, {"template_id": "c", "type": "Firm"}],
        "edgedef": [{"template_id": "x", "node1": "a", "node2": "b"}, {"template_id": "y", "node1": "b", "node2": "c"}],
        "conditions": ["x.at < y.at", {"template_id": "grows", "where": "y.amount > $share * x.amount", "importance": 4}],
        "return": ["a.name AS payer"],
    });
    let best = scratch.write("t.json", template.to_string()).best("g t.json --param share=2");
    assert_eq!((&best["edits"][0]["id"], &best["edit_distance"]), (&json!("grows"), &json!(0.25)));
    assert_eq!(best["returned"], json!({"payer": "Alma"}));
    let strict =
        scratch.json("enumerate g t.json --param share=2 --require grows --max-edits 0.5 --count");
    assert_eq!(strict["count"], 0);
    scratch.write("t.json", template.to_string().replace("x.at <", "z.at <"));
    scratch.fails("match g t.json", 1, &["conditions[0]", "column 1", "\"z\""]);
}

#[test]
fn a_symmetry_must_keep_the_conditions() {
    let scratch = Scratch::with_graph("id,v h,0 p,1 q,1 r,2", "src,dst,t h,p,1 h,q,2 h,r,2");
    for (condition, count) in [
        ("a.v = b.v", 1),
        ("abs(x.t - y.t) <= 1", 3),
        ("NOT (a)--(b)", 3),
        ("NOT (a)-->(b)", 6),
        ("x.t <= y.t", 4),
        ("x.t <= b.v AND y.t <= a.v", 0),
        ("x.t > b.v OR y.t > a.v", 3),
        ("x.t >= b.v AND a.v <= y.t", 2),
    ] {
        let found =
            scratch.json(&format!("enumerate g '(a)<-[x]-(m)-[y]->(b) WHERE {condition}' --count"));
        assert_eq!(found["count"], count, "{condition}");
    }
}

#[test]
fn parameters_and_required_parts() {
    let scratch = bank();
    for (pattern, flags, expected) in [
        ("(a {code: $c})", "--param c=ab", "q"),
        ("(a {code: $c})", "--param c=010", ""),
        ("(a) WHERE a.age IN $ages", "--param 'ages=[41, 2]'", "q"),
        ("(a)-[x]->(b) WHERE x.at > $day", "--param day=2024-01-31", "rp"),
        (
            "(a)-[x]->(b) WHERE x.at > date($0) + $wait",
            "--param 0=2024-01-01 --param 'wait=duration(\"P9D\")'",
            "rp",
        ),
        ("(a {code: 'ab'})-->(b)", "--max-edits 1", "pq qr rp"),
        ("(a {code: 'ab'})-->(b)", "--max-edits 1 --require a", "qr"),
        ("(a {code: 'zz'})-->(b)", "--max-edits 1 --require a", ""),
        ("(a)-->(b) WHERE a.age < b.age", "--max-edits 1 --require where1", "pq"),
    ] {
        assert_eq!(exact(&scratch, pattern, flags), expected, "{pattern} {flags}");
    }
    let anchored = scratch.matches("g '(a {code: \"ab\"})-->(b)' --require a");
    assert!(anchored.iter().all(|found| found["mapping"]["a"] == "q"));
    scratch.fails(
        "match g '(a {code: $code})' --param cod=1",
        1,
        &["$code has no value", "\"cod\""],
    );
    scratch.fails("match g '(a)-[pay]->(b)' --require pey", 1, &["--require", "\"pay\""]);
    scratch.fails("match g '(a)' --param x", 2, &["NAME=VALUE"]);
    scratch.ok("sweep g '(a {code: $c})-->(b)' --param c=ab --require a --out night");
    scratch.fails(
        "sweep g '(a {code: $c})-->(b)' --param c=cd --require a --out night",
        1,
        &["--param"],
    );
}

#[test]
fn return_picks_what_is_shown() {
    let scratch = bank();
    scratch.write("t.cypher", "(a)-[x]->(b:Firm) WHERE x.amount > 60 RETURN b.name, x.amount * 2 AS rank, b.age, a LIMIT 1");
    assert_mentions(
        &scratch.ok("match g t.cypher --out run").out,
        &["b.name", "<b>Cobalt</b>  190"],
    );
    let found = scratch.matches("g t.cypher");
    assert_eq!(
        (found.len(), &found[0]["returned"]),
        (1, &json!({"b.name": "<b>Cobalt</b>", "rank": 190, "b.age": null}))
    );
    assert_mentions(
        &scratch.rows("run/matches.parquet").concat(),
        &["b.name", "Cobalt", "rank_", "190"],
    );
    scratch.ok("report run");
    assert_mentions(&scratch.read("run/report.html"), &["&lt;b&gt;Cobalt&lt;/b&gt;</td>"]);
    scratch.write("u.cypher", "(a:Boss) RETURN a.age + 0.5 AS rank, a.code");
    scratch.ok("sweep g t.cypher u.cypher --out night");
    assert_mentions(
        &scratch.rows("night/matches.parquet").concat(),
        &["Cobalt", "190", "30.5", "a.code"],
    );
    scratch.ok("enumerate g t.cypher --out all");
    assert_mentions(&scratch.rows("all/matches.parquet").concat(), &["Cobalt"]);
    assert_mentions(&scratch.ok("match g '(a) RETURN a.nome'").err, &["\"name\"", "null"]);

    for (tail, count) in [("count(*)", 6), ("count(DISTINCT a)", 3), ("count(*) LIMIT 2", 2)] {
        let counted =
            scratch.json(&format!("enumerate g '(a)--(b) RETURN {tail}' --with-symmetries"));
        assert_eq!(counted["count"], count, "{tail}");
    }
    assert_eq!(
        exact(&scratch, "(a:Person)--(b) RETURN DISTINCT a, a.name", "").len(),
        "pq qp".len()
    );
    assert_eq!(scratch.matches("g '(a:Boss)--(b) RETURN DISTINCT a' --require a").len(), 1);
}

#[test]
fn what_cannot_be_compared_is_an_error() {
    let scratch = bank();
    for (condition, cause) in [
        ("x.amount - y.amount < duration('P3D')", "a number cannot be compared with a duration"),
        ("x.at - y.at < 3", "a duration cannot be compared with a number"),
        ("x.at + y.at > x.at", "a date cannot be combined"),
        ("x.amount + y.amount", "no condition"),
        ("x.amont < y.amount", "the nearest is \"amount\""),
        ("a < b", "a node is no value"),
    ] {
        scratch.write("t.cypher", format!("(a)-[x]->(b)-[y]->(c) WHERE {condition}"));
        scratch.fails("match g t.cypher", 1, &[&format!("condition \"{condition}\""), cause]);
    }
}

/// In a graph of 30,000 edges, each of two rings has rising times, and one of those lacks an edge.
#[test]
fn a_ring_whose_times_rise_comes_before_its_decoys() {
    let random = &mut random(5);
    let mut rows: Vec<String> = random_edges(5, 60_000, 30_000)
        .iter()
        .map(|[from, to, _]| format!("n{from},n{to},{}", random.random_range(0..1000)))
        .collect();
    for ring in 0..42 {
        let mut times = [0, 1, 2, 3, 4, 5, 6, 7];
        let falls = |times: &[i32; 8]| (0..8).filter(|&at| times[at] > times[(at + 1) % 8]).count();
        while ring > 1 && falls(&times) < 2 {
            times.shuffle(random);
        }
        let kept = (0..8).filter(|&step| ring != 1 || step != 3);
        rows.extend(
            kept.map(|step| format!("r{ring}-{step},r{ring}-{},{}", (step + 1) % 8, times[step])),
        );
    }
    rows.shuffle(random);
    let scratch = Scratch::with_graph("", &format!("src,dst,time {}", rows.join(" ")));
    let path = String::from_iter((0..8).map(|step| format!("-[x{step}]->(a{})", (step + 1) % 8)));
    let times = Vec::from_iter((0..8).map(|step| format!("x{step}.time"))).join(" < ");
    let found = scratch.matches(&format!("g '(a0){path} WHERE {times}'"));
    let place = |name: &str| found.iter().position(|found| found["mapping"]["a0"] == name);
    let is_decoy =
        |found: &serde_json::Value| found["edges_missing"] == 0 && found["edit_distance"] != 0.0;
    assert_eq!(place("r0-0"), Some(0));
    assert!(place("r1-0").unwrap() < found.iter().position(is_decoy).unwrap());
}

#[test]
fn many_parallel_edges_cost_no_power_of_the_chains_length() {
    // Every time of one step is after every time of the next, so no choice can be cut short.
    let rows = (0..8).flat_map(|step| {
        (0..60).map(move |time| format!(" n{step},n{},{}", step + 1, time - 100 * step))
    });
    let scratch = Scratch::with_graph("", &format!("src,dst,time{}", String::from_iter(rows)));
    let path = String::from_iter((0..8).map(|step| format!("-[x{step}]->(a{})", step + 1)));
    let times = Vec::from_iter((0..8).map(|step| format!("x{step}.time"))).join(" < ");
    let ran = scratch.ok(&format!("enumerate g '(a0){path} WHERE {times}' --max-edits 7"));
    assert_mentions(&ran.out, &["edit distance 7", "1 match"]);
}

#[test]
fn a_comparison_with_nan_is_unknown() {
    let scratch = bank();
    assert_eq!(exact(&scratch, "(a:Person) WHERE sqrt(a.age) <> 3", ""), "p q");
    assert_eq!(exact(&scratch, "(a:Person) WHERE sqrt(-a.age) <> 3", ""), "");
}

#[test]
fn a_search_that_proves_there_is_no_match_is_not_capped() {
    let scratch = Scratch::new();
    let pairs: String = (0..50).map(|at| format!("a{at},b{at}\n")).collect();
    scratch.write("e.csv", format!("src,dst\n{pairs}")).write("t.cypher", "(a)-[x]->(b)-[y]->(a)");
    let found = scratch.json("match e.csv t.cypher --require x,y --max-matches 5");
    assert_eq!(found["matches"], json!([]));
    assert_eq!([&found["proved"], &found["capped"]], [true, false]);
}

/// More rows than one task of a column's scan takes. The first few have nulls, and the rest none.
#[test]
fn a_range_on_a_long_column_keeps_the_edges_that_lie_in_it() {
    let amount = |row: i64| (row > 1000 || row % 3 > 0).then_some(row * 7919 % 1001 - 500);
    let (scratch, rows) = (Scratch::new(), 0..1_100_000);
    let line = |row: i64| {
        let cell = amount(row).map(|amount| amount.to_string()).unwrap_or_default();
        format!("a{},b{},{cell}\n", row / 1000, row % 1000)
    };
    let text = String::from_iter(rows.clone().map(line));
    scratch.write("e.csv", format!("src,dst,amount\n{text}")).ok("ingest --edges e.csv --out s");
    for (condition, passing) in [
        ("x.amount > 490", 491..501),
        ("x.amount >= -3 AND x.amount < 2", -3..2),
        ("x.amount < -497.5", -500..-497),
        ("x.amount > 9223372036854775807", 0..0),
    ] {
        let expected = rows.clone().filter_map(amount).filter(|amount| passing.contains(amount));
        let counted =
            scratch.json(&format!("enumerate s '(a)-[x]->(b) WHERE {condition}' --count"));
        assert_eq!(counted["count"], expected.count(), "{condition}");
    }
}
