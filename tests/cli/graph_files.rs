//! JSON, GML, DIMACS, NetworkX's edge lists, and the finer points of GraphML.

use crate::support::*;

/// The file gives this graph without a warning, under its own name and from a pipe.
#[track_caller]
pub fn assert_loads(name: &str, text: &str, expected: &[&str]) {
    let scratch = Scratch::new();
    scratch.write(name, text);
    for edges in [name.to_owned(), format!("- < {name}")] {
        assert_eq!(scratch.ok(&format!("ingest --force --out s --edges {edges}")).err, "");
        assert_eq!(scratch.content("s"), sorted(expected), "{edges}");
    }
}

#[track_caller]
pub fn assert_refused(name: &str, text: &str, parts: &[&str]) {
    Scratch::new().write(name, text).fails(&format!("ingest --edges {name} --out s"), 1, parts);
}

#[test]
fn json_rows_keep_their_kinds_and_may_bring_columns_late() {
    let rows = [
        r#"{"source": "p", "target": 7, "n": 25000000000000000001, "code": "007", "none": null}"#,
        r#"{"target": "p", "source": "7", "type": "R", "at": {"x": 1.5}, "tags": ["a", 2, [3]]}"#,
    ];
    let expected = [
        "p:",
        "7:",
        "p->7 code=\"007\" n=\"25000000000000000001\"",
        "7-R>p at.x=1.5 tags=a; 2; [3]",
    ];
    assert_loads("e.jsonl", &rows.join("\r\n\n"), &expected);
    assert_loads("e.json", &format!("\u{feff} [\n{}\n]", rows.join(",\n")), &expected);
    assert_refused("e.jsonl", &format!("{}\n{}", rows[0], &rows[1][..30]), &["line 2", "JSON"]);
    assert_refused(
        "e.jsonl",
        &format!("{}\n{{\"source\": 1}}", rows[0]),
        &["line 2", "\"target\""],
    );
    assert_refused("e.json", r#"[["p", "knows", "q"]]"#, &["line 1", "expected an object"]);
}

#[test]
fn json_may_have_the_numbers_that_python_writes() {
    let document = r#"{"nodes": [], "links": [{"source": "NaN", "target": "\"NaN\\", "a": NaN, "b": -Infinity}]}"#;
    assert_loads("g.json", document, &["NaN:", "\"NaN\\:", "NaN->\"NaN\\ b=-inf"]);
    assert_refused("g.json", &document.replace(": NaN", ": None"), &["not valid JSON"]);
}

#[test]
fn node_link_documents_give_both_tables() {
    let nodes = r#"[{"id": "p", "type": "A"}, {"id": "q"}, {"id": "lone"}]"#;
    let links = r#"[{"source": "p", "target": "q", "type": "R"}]"#;
    let directed = ["p:A", "q:", "lone:", "p-R>q"];
    let wrapped = |rows: &str| rows.replace('{', "{\"data\": {").replace('}', "}}");
    for document in [
        format!(
            r#"{{"directed": true, "graph": {{"nodes": 3}}, "nodes": {nodes}, "links": {links}}}"#
        ),
        format!(r#"{{"edges": {links}, "nodes": {nodes}}}"#),
        format!(r#"{{"elements": {{"nodes": {}, "edges": {}}}}}"#, wrapped(nodes), wrapped(links)),
    ] {
        assert_loads("g.json", &document, &directed);
    }
    let undirected = format!(r#"{{"nodes": {nodes}, "links": {links}, "directed": false}}"#);
    assert_loads("g.json", &undirected, &["p:A", "q:", "lone:", "p-R>q", "q-R>p"]);
    let by_position =
        r#"{"nodes": [{"name": "p"}, {"name": "q"}], "links": [{"source": 1, "target": 0}]}"#;
    assert_loads("g.json", by_position, &["0: name=\"p\"", "1: name=\"q\"", "1->0"]);
    assert_refused(
        "g.json",
        &format!(r#"{{"nodes": {nodes}, "adjacency": []}}"#),
        &["node_link_data"],
    );
    assert_refused("g.json", &undirected[..undirected.len() - 9], &["JSON", "line 1"]);
    let scratch = Scratch::new();
    assert_eq!(
        mapping(&scratch.write("g.json", undirected).best("g.json g.json")),
        "lone=lone p=p q=q"
    );
}

pub const GML: &str = "Creator \"x [\"\n# graph [\ngraph\n[\n node [ id 0 label \"R&amp;D &#233; & co\" type \"A\" \
    graphics [ x -1.5E0 ] ]\n node [ id 1 tags \"_networkx_list_start\" tags \"a\" w NAN ]\n \
    edge [source 0 target 1 type \"R\"]\n directed 1\n]\n";

#[test]
fn gml_gives_nested_values_lists_and_the_direction() {
    let (first, second) = ("0:A graphics.x=-1.5 label=\"R&D é & co\"", "1: tags=a");
    assert_loads("g.gml", GML, &[first, second, "0-R>1"]);
    assert_loads("g.gml", &GML.replace("directed 1", ""), &[first, second, "0-R>1", "1-R>0"]);
    assert_refused("g.gml", &GML[..GML.len() - 2], &["cut short"]);
    assert_refused("g.gml", &GML.repeat(2), &["second graph"]);
    assert_refused("g.gml", &GML.replace("target 1", ""), &["line 7", "\"target\""]);
}

#[test]
fn dimacs_files_count_their_nodes_and_edges() {
    assert_loads("g.gr", "c x\np sp 3 1\na 1 2 80\n", &["1:", "2:", "3:", "1->2 weight=80"]);
    assert_loads(
        "g.max",
        "p max 2 1\nn 2 t\na 1 2 5\n",
        &["1:", "2: value=\"t\"", "1->2 capacity=5"],
    );
    assert_loads("g.col", "p edge 2 1\ne 1 2\n", &["1:", "2:", "1->2", "2->1"]);
    assert_refused("g.gr", "p sp 3 2\na 1 2 80\n", &["promises 2", "there are 1"]);
    assert_refused("g.gr", "p sp 3 1\na 1 4 80\n", &["line 2", "3 nodes"]);
    assert_refused("g", "p cnf 3 1\n1 -2 0\n", &["p cnf", "DIMACS"]);
}

#[test]
fn the_dict_of_a_networkx_edge_gives_its_attributes() {
    let dict = r#"{'type': 'R', 'w': np.float64(0.5), 's': "it's, {x}\xe9", 'ok': True, 'no': None, 'at': {'x': (1, 2)}, 'day': datetime.date(2020, 1, 2)}"#;
    let edge = "p-R>q at.x=1; 2 day=\"datetime.date(2020, 1, 2)\" ok=true s=\"it's, {x}é\" w=0.5";
    for delimiter in [" ", "\t", ","] {
        let text =
            format!("# made\np{delimiter}q{delimiter}{dict}\n#r{delimiter}p{delimiter}{{}}\n");
        assert_loads("g.edgelist", &text, &["p:", "q:", "#r:", edge, "#r->p"]);
    }
    assert_refused("g.edgelist", "New York Boston {}\n", &["line 1", "tab"]);
    assert_refused("g.edgelist", "p q {}\nq r {'w': 1\n", &["line 2", "`}`"]);
}

fn graphml(keys: &str, body: &str) -> String {
    format!("<graphml>{keys}<graph edgedefault='directed'><node id='p'/>{body}</graph></graphml>")
}

#[test]
fn graphml_keys_of_one_name_are_one_column_of_their_types() {
    let key = |id, name, kind| {
        format!("<key id='{id}' for='edge' attr.name='{name}' attr.type='{kind}'/>")
    };
    let keys = key("i", "n", "long") + &key("f", "n", "double") + &key("b", "ok", "boolean");
    let edge = |key, text| {
        format!("<edge source='p' target='p' directed='1'><data key='{key}'>{text}</data></edge>")
    };
    let body = edge("i", "007") + &edge("f", "2.5") + &edge("b", "0");
    assert_loads(
        "g.graphml",
        &graphml(&keys, &body),
        &["p:", "p->p n=7", "p->p n=2.5", "p->p ok=false"],
    );
}

#[test]
fn a_nested_graphml_graph_has_its_own_direction() {
    let inner =
        "<node id='q'><graph edgedefault='undirected'><edge source='p' target='q'/></graph></node>";
    assert_loads("g.graphml", &graphml("", inner), &["p:", "q:", "p->q", "q->p"]);
    let mixed = graphml("", &format!("{inner}<edge source='p' target='p'/>"));
    assert_refused("g.graphml", &mixed, &["some edges are directed", "--undirected"]);
    let loaded =
        Scratch::new().write("g.graphml", mixed).ingested("--edges g.graphml --undirected");
    assert_eq!(loaded, sorted(&["p:", "q:", "p->q", "q->p", "p->p"]));
}
