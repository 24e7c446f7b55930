//! Each form of template, and each similarity function.

use serde_json::{Value, json};

use crate::support::*;

fn people() -> Scratch {
    let scratch = Scratch::with_graph(
        "",
        "src,dst,type,amount ann,bob,wire,50 bob,cy,card,500 ann,cy,knows,",
    );
    scratch.table("kinds.csv", "child,parent wire,transfer card,transfer transfer,");
    scratch.write(
        "g/nodes.csv",
        "id:ID,:LABEL,name,age,start,lat,lon,tags:string[],at:float[],ok\n\
         ann,Person;Boss,Annabel,30,2024-01-01,0,0,red;green,0;0,true\n\
         bob,Person,Robert,40,2024-01-11,0,1,blue,3;4,false\n\
         cy,Firm,Zoe\u{308},,2024-03-01,50,50,,,\n",
    );
    scratch
}

/// The similarities of ann, bob and cy, each read off a match that is seeded there.
fn grades(scratch: &Scratch, field: Value, function: Value) -> [f64; 3] {
    scratch.write("t.json", json!({"nodedef": [{"template_id": "a", "similarities": [{"field_name": field, "function": function}]}]}).to_string());
    ["ann", "bob", "cy"].map(|id| {
        let best = scratch
            .table("seed.csv", &format!("template_node,node a,{id}"))
            .best("g t.json --seeds seed.csv --restarts 1");
        (best["objective"].as_f64().unwrap() * 1000.0).round() / 1000.0
    })
}

#[test]
fn each_function_grades_as_documented() {
    let scratch = people();
    for (field, function, expected) in [
        (json!("rdf:type"), json!({"type": "exact", "values": ["Boss", "Firm"]}), [1.0, 0.0, 1.0]),
        (json!("tags"), json!({"type": "exact", "values": ["green"]}), [1.0, 0.0, 0.0]),
        (
            json!("id"),
            json!({"type": "exact", "values": ["bob", "a", "b", "c", "d"]}),
            [0.0, 1.0, 0.0],
        ),
        (json!("name"), json!({"type": "exact", "values": ["Zo\u{eb}"]}), [0.0, 0.0, 1.0]),
        (json!("age"), json!({"type": "exact", "values": [30.0, "40"]}), [1.0, 1.0, 0.0]),
        (json!("ok"), json!({"type": "exact", "values": [false]}), [0.0, 1.0, 0.0]),
        (json!("age"), json!({"type": "range", "min_value": 20, "max_value": 30}), [1.0, 0.0, 1.0]),
        (
            json!("start"),
            json!({"type": "range", "min_value": "2024-01-11", "max_value": null}),
            [0.0, 1.0, 1.0],
        ),
        (json!("age"), json!({"type": "near", "value": 32, "scale": 10}), [0.8, 0.2, 0.0]),
        (
            json!("start"),
            json!({"type": "near", "value": "2024-01-04", "scale": 2, "units": "weeks"}),
            [0.786, 0.5, 0.0],
        ),
        (json!("at"), json!({"type": "vector", "value": [0, 0], "scale": 10}), [1.0, 0.5, 0.0]),
        (
            json!(["lat", "lon"]),
            json!({"type": "vector", "value": [0, 2], "scale": 4}),
            [0.5, 0.75, 0.0],
        ),
        // A degree of the equator is 111.195 km.
        (
            json!(["lat", "lon"]),
            json!({"type": "geo", "latitude": 0, "longitude": 0, "scale": 200, "units": "km"}),
            [1.0, 0.444, 0.0],
        ),
        (json!("name"), json!({"type": "fuzzy", "value": "robrt"}), [0.0, 0.833, 0.0]),
    ] {
        assert_eq!(
            grades(&scratch, field.clone(), function.clone()),
            expected,
            "{field} {function}"
        );
    }
}

#[test]
fn a_related_edge_type_earns_part_of_the_weight() {
    let scratch = people();
    let akin = json!([{"field_name": "type", "function": {"type": "ontology", "values": ["wire"], "table": "kinds.csv"}}]);
    let edges = [["a", "b"], ["b", "c"]]
        .map(|[from, to]| json!({"node1": from, "node2": to, "similarities": akin}));
    let best = scratch.write("t.json", json!({"nodedef": (["a", "b", "c"].map(|id| json!({"template_id": id}))), "edgedef": edges}).to_string()).best("g t.json");
    assert_eq!(
        (mapping(&best).as_str(), &best["objective"], &best["edit_distance"]),
        ("a=ann b=bob c=cy", &4.25.into(), &0.75.into())
    );
    assert_eq!(best["edits"][0]["kind"], "imperfect_edge");
}

#[test]
fn patterns_follow_cypher() {
    let scratch = people();
    for (pattern, expected) in [
        ("MATCH (a:Person:Boss)-[:wire|card]->(b) RETURN a, b.name;", "a=ann b=bob"),
        ("(a)<-[:knows]-(b)", "a=cy b=ann"),
        ("(a:Firm)-[:card]-(b)", "a=cy b=bob"),
        ("(a {name: \"Robert\", age: 40})<--(b)", "a=bob b=ann"),
        ("(a)-[e]->(b) where e.amount > 50", "a=bob b=cy"),
        ("(a)-[e {amount: 50}]->(b) // comment", "a=ann b=bob"),
        ("(a) WHERE 35 < a.age AND a.name <> \"Annabel\"", "a=bob"),
        ("(a) WHERE a.age<=30", "a=ann"),
        ("(a) WHERE a.start >= date(\"2024-02-01\") AND a:Firm AND a.lat IN [-1, 50]", "a=cy"),
        ("(:Firm)<-[:`card`]-(`a b`)", "_1=cy a b=bob"),
    ] {
        let perfect = scratch
            .matches(&format!("g '{pattern}'"))
            .into_iter()
            .filter(|found| found["edit_distance"] == 0.0);
        assert_eq!(Vec::from_iter(perfect.map(|found| mapping(&found))), [expected], "{pattern}");
    }
}

#[test]
fn what_is_outside_the_subset_is_pointed_at() {
    let scratch = people();
    for (pattern, column, cause) in [
        ("(a)-[:wire*2]->(b)", 11, "variable length"),
        ("(a)-->{1,3}(b)", 7, "variable length"),
        ("p = (a)-->(b)", 1, "named paths"),
        ("(a) OPTIONAL MATCH (a)-->(b)", 5, "OPTIONAL MATCH is not supported"),
        ("(a) RETURN a ORDER BY a.age", 14, "ORDER BY is not supported"),
        ("(a) RETURN sum(a.age)", 12, "aggregation sum()"),
        ("(a) RETURN DISTINCT a.age", 21, "DISTINCT of values"),
        ("(a) WHERE CASE WHEN a.ok", 11, "CASE is not supported"),
        ("(a) WHERE tolowr(a.name) = 'x'", 11, "the nearest is \"toLower\""),
        ("(a) WHERE NOT (a)-->()-->()", 23, "several edges"),
        ("(a), (b) WHERE a = b", 16, "always distinct"),
        ("(a) WHERE a.start > date('2024-13-45')", 21, "\"2024-13-45\" is no date"),
        ("(a) WHERE a.start > duration('3')", 21, "no duration"),
        ("(a) WHERE a.name =~ '('", 21, "unclosed group"),
        ("(a) WHERE a.age >", 18, "ends where a value"),
        ("(a)-->(b", 9, "ends where `)`"),
        ("(a {name: \"open})", 11, "never closed"),
    ] {
        let pointer = format!("\n  {pattern}\n  {}^", " ".repeat(column - 1));
        scratch.write("t.cypher", format!("// first\n{pattern}")).fails(
            "match g t.cypher",
            1,
            &[&format!("t.cypher, line 2, column {column}"), cause, &pointer],
        );
    }
}

#[test]
fn malformed_json_names_the_place() {
    let scratch = people();
    let with = |similarity: &str| {
        format!(r#"{{"nodedef": [{{"template_id": "a", "similarities": [{similarity}]}}]}}"#)
    };
    for (template, parts) in [
        ("{\"nodedef\": [".to_owned(), ["line", "EOF"]),
        ("{}".into(), ["missing field", "nodedef"]),
        (r#"{"nodedef": []}"#.into(), ["t.json", "no nodes"]),
        (
            r#"{"nodedef": [{"template_id": "a"}, {"template_id": "a"}]}"#.into(),
            ["two nodes", "\"a\""],
        ),
        (
            r#"{"nodedef": [{"template_id": "a", "importance": 0}]}"#.into(),
            ["nodedef[0]", "importance is 0"],
        ),
        (
            r#"{"nodedef": [{"template_id": "ab"}], "edgedef": [{"node1": "ab", "node2": "ac"}]}"#
                .into(),
            ["edgedef[0]", "nearest is \"ab\""],
        ),
        (
            with(r#"{"field_name": "age", "function": {"type": "exakt"}}"#),
            ["similarities[0].function", "exakt"],
        ),
        (
            with(r#"{"field_name": "start", "function": {"type": "range", "min_value": 5}}"#),
            ["timestamp column", "write a date"],
        ),
        ("[".repeat(100_000), ["t.json", "malformed"]),
        (
            json!({"nodedef": Vec::from_iter((0..1001).map(|id| json!({"template_id": id})))})
                .to_string(),
            ["1001 template nodes", "limit"],
        ),
    ] {
        scratch.write("t.json", template).fails("match g t.json", 1, &parts);
    }
    scratch.fails("match g absent.json", 1, &["absent.json"]);
}

#[test]
fn constraints_count_in_the_score_and_convert_their_units() {
    let scratch = people();
    let template = |time: Value, geo: Value| {
        let constraint = |mut bounds: Value| {
            bounds["node1"] = "a".into();
            bounds["node2"] = json!(["b"]);
            bounds["importance"] = 2.into();
            [bounds]
        };
        let nodes = json!([{"template_id": "a", "rdf:type": ["Boss"], "importance": 1}, {"template_id": "b", "age": {"minValue": 35, "maxValue": 45}, "name": "Robert"}]);
        json!({"name": "n", "nodedef": nodes, "edgedef": [], "timeConstraints": constraint(time), "geoConstraints": constraint(geo)}).to_string()
    };
    for (time, geo, objective) in [
        (
            json!({"minValue": 10, "maxValue": 10, "units": "days"}),
            json!({"minValue": 111, "maxValue": 112, "units": "km"}),
            3.0,
        ),
        (
            json!({"minValue": 239, "units": "Hours"}),
            json!({"minValue": 0, "maxValue": 69, "units": "miles"}),
            2.5,
        ),
        (
            json!({"minValue": -11, "maxValue": -9, "units": "days"}),
            json!({"minValue": 0, "maxValue": 112, "units": "meters"}),
            2.0,
        ),
    ] {
        let best = scratch.write("t.json", template(time, geo)).best("g t.json --lambda 1");
        assert_eq!(
            (mapping(&best).as_str(), &best["objective"], &best["edit_distance"]),
            ("a=ann b=bob", &objective.into(), &(3.0 - objective).into())
        );
    }
    scratch
        .write("t.json", template(json!({"minValue": 1, "units": "fortnights"}), json!({})))
        .fails("match g t.json", 1, &["timeConstraints[0]", "\"fortnights\""]);
}

#[test]
fn constraints_steer_the_search() {
    // Events lie a year apart, but for one pair. A hub leads to all of them.
    let events: String =
        (0..6000).map(|event| format!(" e{event},Event,{}-01-01", 2000 + event)).collect();
    let edges: String = (0..6000).map(|event| format!(" hub,e{event}")).collect();
    let scratch = Scratch::with_graph(
        &format!("id,type,start hub,Hub, key,Key,4321-01-03{events}"),
        &format!("src,dst{edges}"),
    );
    let soon =
        json!([{"node1": "event", "node2": "key", "minValue": 0, "maxValue": 5, "units": "days"}]);
    let nodes = json!([{"template_id": "event", "type": "Event"}, {"template_id": "key", "type": "Key"}, {"template_id": "hub", "type": "Hub"}]);
    for (edges, init) in [json!([]), json!([{"node1": "hub", "node2": "event"}])]
        .iter()
        .flat_map(|edges| [(edges, "guided"), (edges, "random")])
    {
        scratch.write(
            "t.json",
            json!({"nodedef": nodes, "edgedef": edges, "timeConstraints": soon}).to_string(),
        );
        assert_eq!(
            mapping(&scratch.best(&format!("g t.json --restarts 2 --init {init}"))),
            "event=e2321 hub=hub key=key",
            "{edges} {init}"
        );
    }
}

#[test]
fn tables_and_graph_files_are_templates() {
    let scratch = people();
    scratch
        .table("t/nodes.csv", "id,type,ignored a,Person,1 b,Firm,2")
        .table("t/edges.csv", "src,dst,type a,b,card");
    scratch.write(
        "t.gdf",
        "nodedef>name,type\na,Person\nb,Firm\nedgedef>node1,node2,type\na,b,card\n",
    );
    scratch.write("t.graph", "t 2 1\nv a Person 1\nv b Firm 1\ne b a card\n");
    for template in ["t", "t.gdf", "t.graph"] {
        let best = scratch.best(&format!("g {template}"));
        assert_eq!(
            (mapping(&best).as_str(), &best["edit_distance"]),
            ("a=bob b=cy", &0.0.into()),
            "{template}"
        );
    }
}

#[test]
fn a_comparison_that_nothing_meets_names_its_cause() {
    let edges = "src,dst,amount,year,month a,b,$5,2020,1 b,a,$7,2021,2";
    let scratch = Scratch::with_graph("id,size a,2kg b,3kg", edges);
    let warnings = |pattern: &str| scratch.ok(&format!("match g '{pattern}'")).err;
    assert_mentions(&warnings("(x)-[e]->(y) WHERE e.amount > 1"), &["cannot be compared", "$"]);
    assert_mentions(&warnings("(x)-->(y) WHERE x.size > 1"), &["cannot be compared", "kg"]);
    let each_is_met = warnings("(x)-[{year: 2020, month: 2}]->(y)");
    assert_mentions(&each_is_met, &["no edge has all of"]);
    let one_is_met = warnings("(x)-[{year: 2020, month: 3}]->(y)");
    assert!(one_is_met.contains("month = 3") && !one_is_met.contains("year"), "{one_is_met}");
}

#[test]
fn explain_counts_candidates_and_suggests_typos() {
    let explained =
        people().json("explain g '(a:Person)<-[:card]-(b:Firm)-[:wier]->(c {name: \"Robrt\"})'");
    assert_eq!(
        Vec::from_iter(
            explained["nodes"].as_array().unwrap().iter().map(|node| &node["candidates"])
        ),
        [2, 1, 0]
    );
    assert_eq!(
        (&explained["edges"][0]["candidates"], &explained["edges"][0]["between_candidates"]),
        (&1.into(), &0.into())
    );
    assert_mentions(
        &explained.to_string(),
        &[r#"nearest is \"Robert\""#, r#"nearest is \"wire\""#, "reversed"],
    );
}
