//! The manual's examples work as written.

use std::fs;

use arrow::array::RecordBatch;
use arrow::ipc::writer::FileWriter;

use crate::ingest::texts;
use crate::support::*;

/// A page's fenced blocks, each with its language.
fn blocks(page: &str) -> Vec<(String, String)> {
    let text = fs::read_to_string(repository().join(page)).unwrap();
    let block = |fenced: &str| {
        fenced.split_once('\n').map(|(language, body)| (language.to_owned(), format!("{body}\n")))
    };
    text.split("\n```").skip(1).step_by(2).filter_map(block).collect()
}

/// Runs a page's `sh` and `console` blocks in order, in one folder. A `console` block is a command
/// after `$ `, and what it prints. Blocks marked `shell` are for commands that a test cannot run.
fn run_commands(page: &str, scratch: &Scratch) -> usize {
    // The README builds and runs in one command, and here the binary is built already.
    let shell = |script: &str| {
        Ran::from(
            scratch.shell(&script.replace("cargo run --release --", "gmmf")).output().unwrap(),
        )
    };
    let mut count = 0;
    for (language, body) in blocks(page) {
        let (script, expected) = match language.as_str() {
            "sh" => (body.as_str(), None),
            "console" => {
                body[2..].split_once('\n').map(|(command, output)| (command, Some(output))).unwrap()
            }
            _ => continue,
        };
        let ran = shell(script);
        assert_eq!(ran.status, Some(0), "{page}:\n{script}\n{}", ran.err);
        assert!(
            expected.is_none_or(|expected| expected == ran.out),
            "{page}: `{script}` prints\n{}",
            ran.out
        );
        count += 1;
    }
    count
}

#[test]
fn the_commands_run_and_print_what_is_shown() {
    for page in [
        "README.md",
        "docs/tutorial.md",
        "docs/input.md",
        "docs/templates.md",
        "docs/results.md",
        "docs/sweeps.md",
        "docs/enumerate.md",
        "docs/chance.md",
    ] {
        assert!(run_commands(page, &Scratch::new()) > 0, "{page} has no commands");
    }
}

#[test]
#[ignore = "needs python3, and WordNet's files in /usr/share/wordnet"]
fn the_walk_through_wordnet_finds_what_it_says() {
    let scratch = Scratch::new();
    std::os::unix::fs::symlink(repository().join("examples"), scratch.path("examples")).unwrap();
    assert!(run_commands("docs/wordnet.md", &scratch) > 0);
}

#[test]
fn every_template_in_the_reference_finds_its_edges() {
    let (scratch, mut functions) = (Scratch::new(), String::new());
    for (language, body) in blocks("docs/templates.md")
        .into_iter()
        .filter(|(language, _)| language == "json" || language == "cypher")
    {
        let found = scratch
            .write(&format!("t.{language}"), &body)
            .json(&format!("match {SAMPLE} t.{language}"));
        let best = &found["matches"][0];
        assert!(
            found["warnings"] == serde_json::json!([]) && best["edges_missing"] == 0,
            "{body}\n{}",
            found["warnings"]
        );
        assert!(
            best["nodes"]
                .as_array()
                .unwrap()
                .iter()
                .all(|node| node["similarity"].as_f64().unwrap() > 0.0),
            "{body}"
        );
        functions += &body;
    }
    assert_mentions(
        &functions,
        &[
            "\"exact\"",
            "\"range\"",
            "\"near\"",
            "\"vector\"",
            "\"geo\"",
            "\"fuzzy\"",
            "\"ontology\"",
            "timeConstraints",
            "geoConstraints",
        ],
    );
}

#[test]
fn every_flag_is_documented_and_every_command_has_an_example() {
    let scratch = Scratch::new();
    let pages = fs::read_dir(repository().join("docs")).unwrap();
    let manual: String =
        pages.filter_map(|page| fs::read_to_string(page.unwrap().path()).ok()).collect();
    for command in [
        "ingest",
        "info",
        "verify",
        "match",
        "enumerate",
        "explain",
        "sweep",
        "report",
        "completions",
    ] {
        let help = scratch.ok(&format!("{command} --help")).out;
        assert_mentions(&help, &[&format!("  gmmf {command} ")]);
        let flags = help
            .lines()
            .filter_map(|line| line.trim_start().split(' ').next())
            .filter(|word| word.starts_with("--"));
        assert_mentions(&manual, &flags.collect::<Vec<_>>());
    }
    assert_mentions(&scratch.ok("completions bash").out, &["--epsilon"]);
}

#[test]
#[ignore = "needs pandas, pyarrow and duckdb in the python3 on PATH"]
fn the_python_examples_read_the_tables() {
    let scratch = Scratch::new();
    run_commands("docs/results.md", &scratch);
    let examples: Vec<_> = blocks("docs/results.md")
        .into_iter()
        .filter(|(language, _)| language == "python")
        .collect();
    assert_eq!(examples.len(), 2);
    for (_, body) in examples {
        let ran = Ran::from(
            scratch.write("example.py", &body).shell("python3 example.py").output().unwrap(),
        );
        assert!(
            ran.status == Some(0) && ran.out.contains("P0533"),
            "{body}\n{}{}",
            ran.out,
            ran.err
        );
    }
}

/// Each of the manual's dumps as a chain of three nodes. `;` ends a line.
#[rustfmt::skip]
const DUMPS: &[(&str, &str)] = &[
    ("nodes.csv", "id;p;q;r"), ("edges.tsv", "src\tdst;p\tq;q\tr"),
    ("table/type=R/part-0.csv", "src,dst;p,q;q,r"),
    ("nodes.jsonl", r#"{"id": "p"};{"id": "q"};{"id": "r"}"#),
    ("edges.jsonl", r#"{"src": "p", "dst": "q"};{"src": "q", "dst": "r"}"#),
    ("graph.json", r#"{"nodes": [{"id": 1}, {"id": 2}, {"id": 3}], "links": [{"source": 1, "target": 2}, {"source": 2, "target": 3}]}"#),
    ("graph.edgelist", "p q {};q r {'weight': 2}"),
    ("as20graph.txt", "# Directed graph;1\t2;2\t3"),
    ("out.crime", "% bip unweighted;1 1;1 2"),
    ("train.txt", "p\tknows\tq;q\tknows\tr"),
    ("WN18RR/train2id.txt", "2;0 1 0;1 2 0"), ("WN18RR/relation2id.txt", "1;knows\t0"),
    ("raw/edge.csv", "0,1;1,2"), ("raw/num-node-list.csv", "3"),
    ("kg_nodes.tsv", "id\tcategory;p\tA|B;q\tA;r\tB"), ("kg_edges.tsv", "subject\tpredicate\tobject;p\tR\tq;q\tR\tr"),
    ("kg.csv", "relation,x_id,x_type,y_id,y_type;R,1,gene,1,drug;R,1,drug,2,gene"),
    ("hetionet-nodes.tsv", "id\tname\tkind;p\tx\tA;q\ty\tA;r\tz\tB"), ("hetionet-edges.sif", "source\tmetaedge\ttarget;p\tR\tq;q\tR\tr"),
    ("nodes-officers.csv", "node_id;1;2"), ("nodes-entities.csv", "node_id;3"), ("relationships.csv", "node_id_start,node_id_end,rel_type;1,2,R;2,3,R"),
    ("HI-Small_Trans.csv", "From Bank,Account,To Bank,Account;1,p,2,p;2,p,2,q"),
    ("person_0_0.csv", "id|name;1|x"), ("post_0_0.csv", "id|length;1|5;2|6"), ("person_likes_post_0_0.csv", "Person.id|Post.id;1|1;1|2"),
    ("actors.csv", "id:ID(A);1"), ("movies.csv", "id:ID(M);1;2"), ("roles-header.csv", ":START_ID(A),:END_ID(M)"), ("roles-part1.csv", "1,1;1,2"),
    ("all.csv", "_id,_labels,_start,_end,_type;1,:A,,,;2,:A,,,;3,:B,,,;,,1,2,R;,,2,3,R"),
    ("vertices.csv", "~id,~label;p,A;q,A;r,B"), ("routes.csv", "~id,~from,~to,~label;1,p,q,R;2,q,r,R"),
    ("gephi-nodes.csv", "Id,Label;p,x;q,y;r,z"), ("gephi-edges.csv", "Source,Target,Type;p,q,Undirected;q,r,Undirected"),
    ("graph.gdf", "nodedef>name;p;q;r;edgedef>node1,node2;p,q;q,r"),
    ("graph.graphml", "<graphml><graph><node id='p'/><node id='q'/><node id='r'/><edge source='p' target='q'/><edge source='q' target='r'/></graph></graphml>"),
    ("graph.gml", "graph [ node [ id 1 ] node [ id 2 ] node [ id 3 ] edge [ source 1 target 2 ] edge [ source 2 target 3 ] ]"),
    ("dump.ttl", "@prefix : <x:> .;:p :R :q, :r ."),
    ("part1.nt", "<x:p> <x:R> _:b0 ."), ("part2.nt", "_:b0 <x:R> <x:r> ."),
    ("karate.mtx", "%%MatrixMarket matrix coordinate pattern symmetric;3 3 2;2 1;3 2"),
    ("roads.gr", "p sp 3 2;a 1 2 5;a 2 3 5"),
    ("HPRD.graph", "t 3 2;v 0 0 1;v 1 0 2;v 2 0 1;e 0 1;e 1 2"),
    ("target", "3;1 1;2 0 2;1 1"),
];

#[test]
fn every_row_of_the_table_of_dumps_loads_its_graph_without_a_warning() {
    let scratch = Scratch::new();
    DUMPS.iter().for_each(|(name, lines)| _ = scratch.write(name, lines.replace(';', "\n") + "\n"));
    let ends = vec![("src", texts(&["p", "q"])), ("dst", texts(&["q", "r"]))];
    let nodes = RecordBatch::try_from_iter([("id", texts(&["p", "q", "r"]))]).unwrap();
    let mut feather = FileWriter::try_new(Vec::new(), &nodes.schema()).unwrap();
    scratch
        .write("nodes.feather", feather.write(&nodes).and_then(|()| feather.into_inner()).unwrap());
    scratch.parquet("edges/part-0.parquet", ends, Default::default());

    let page = fs::read_to_string(repository().join("docs/input.md")).unwrap();
    let table = page.lines().skip_while(|line| !line.starts_with("| dump |")).skip(2);
    let mut commands = 0;
    for row in table.take_while(|line| line.starts_with('|')) {
        let flags = row.split(" | ").nth(1).unwrap().trim_matches('`');
        assert_eq!(scratch.ok(&format!("ingest --out s --force {flags}")).err, "", "{row}");
        let info = scratch.json("info s");
        assert_eq!((&info["nodes"], &info["edges"]), (&3.into(), &2.into()), "{row}");
        assert_eq!(scratch.best("s '(a)--(b)--(c)'")["edges_matched"], 2, "{row}");
        commands += 1;
    }
    assert!(commands > 0, "the table was not found");
}
