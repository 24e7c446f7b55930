//! Types and id spaces, wherever dumps keep them.

use crate::containers::zipped;
use crate::graph_files::{assert_loads, assert_refused};
use crate::support::*;

const BOTH: &str = "--nodes g/nodes.csv --edges g/edges.csv";

/// The nodes and edges that an ingest gives without their attributes, and its warnings.
fn outline(scratch: &Scratch, arguments: &str) -> (String, String) {
    let warnings = scratch.ok(&format!("ingest --force --out s {arguments}")).err;
    let content = scratch.content("s");
    (
        content.iter().map(|line| line.split(' ').next().unwrap()).collect::<Vec<_>>().join(" "),
        warnings,
    )
}

#[track_caller]
fn assert_outline(scratch: &Scratch, arguments: &str, expected: &str) {
    assert_eq!(outline(scratch, arguments), (expected.to_owned(), String::new()));
}

#[test]
fn an_id_under_two_types_is_two_nodes() {
    let scratch = Scratch::with_graph(
        "",
        "x_id,x_type,x_name,y_id,y_type,y_name 11,gene,g,11,disease,d 11,gene,g,12,gene,h",
    );
    let nodes: Vec<_> = scratch
        .ingested("--edges g/edges.csv")
        .into_iter()
        .filter(|line| !line.contains('>'))
        .collect();
    let expected = [
        "disease:11:disease local_id=\"11\" name=\"d\"",
        "gene:11:gene local_id=\"11\" name=\"g\"",
        "gene:12:gene local_id=\"12\" name=\"h\"",
    ];
    assert_eq!(nodes, expected);
    let reversed =
        "disease:11->gene:11 disease:11:disease gene:11:gene gene:12->gene:11 gene:12:gene";
    assert_outline(&scratch, "--edges g/edges.csv --src y_id --dst x_id", reversed);
    assert_outline(&scratch, "--edges g/edges.csv --src-type ''", "11->11 11->12 11: 12:");
    scratch.table("e.csv", "user,film,of 1,1,Film");
    assert_outline(
        &scratch,
        "--edges e.csv --src user --dst film --src-type =User --dst-type of",
        "Film:1:Film User:1->Film:1 User:1:User",
    );
}

#[test]
fn ids_that_need_no_type_stay_as_written() {
    let scratch = Scratch::with_graph("", "src,src_type,dst,dst_type p,A,q,B q,,p,A");
    assert_outline(&scratch, "--edges g/edges.csv", "p->q p:A q->p q:B");
    scratch.table(
        "g/edges.csv",
        "subject,predicate,object,subject_category,object_category p,R,q,A,B q,R,p,C,A",
    );
    assert_outline(&scratch, "--edges g/edges.csv", "p-R>q p:A q-R>p q:B+C");
}

#[test]
fn node_tables_and_the_types_of_ends_meet() {
    let edges = "source_id,source_type,target_id,target_type 1,User,1,Item";
    let scratch = Scratch::with_graph("id,type 1,User 1,Item 2,Item", edges);
    assert_outline(&scratch, BOTH, "Item:1:Item Item:2:Item User:1->Item:1 User:1:User");
    scratch.table("users.csv", "id 1").table("items.csv", "id 1");
    assert_outline(
        &scratch,
        "--nodes users.csv items.csv --edges g/edges.csv",
        "Item:1:items User:1->Item:1 User:1:users",
    );

    scratch.table("g/nodes.csv", "id,type 1,User");
    let (kept, warnings) = outline(&scratch, BOTH);
    assert_eq!(kept, "Item:1:Item User:1->Item:1 User:1:User");
    assert_mentions(&warnings, &["dangling", "Item:1", "1 were kept"]);
    assert_eq!(outline(&scratch, &format!("{BOTH} --dangling drop")).0, "User:1:User");

    scratch.table("g/nodes.csv", "id 1 1 2");
    assert_mentions(&outline(&scratch, BOTH).1, &["guessed", "\"1\" is one node", "--node-type"]);
    scratch.table("g/edges.csv", &edges.replace("1,Item", "2,Item"));
    assert_outline(&scratch, BOTH, "1->2 1:User 2:Item");
}

#[test]
fn a_type_for_only_one_end_is_a_guess() {
    let scratch = Scratch::with_graph("id p 1", "source,target_id,target_type p,1,Post p,1,Photo");
    let (graph, warnings) = outline(&scratch, "--edges g/edges.csv");
    assert_eq!(graph, "Photo:1:Photo Post:1:Post p->Photo:1 p->Post:1 p:");
    assert_mentions(&warnings, &["guessed", "\"target_type\"", "--dst-type ''"]);
    let merged = "1: p->1 p->1 p:";
    assert_outline(&scratch, "--edges g/edges.csv --dst-type ''", merged);
    assert_outline(&scratch, BOTH, merged);
    let layers = "1: p-Photo>1 p-Post>1 p:";
    assert_outline(&scratch, "--edges g/edges.csv --edge-type target_type", layers);

    scratch.table("e.csv", "source,target,source_type p,1,journal p,1,book");
    let (graph, warnings) = outline(&scratch, "--edges e.csv");
    assert_eq!(graph, merged);
    assert_mentions(&warnings, &["guessed", "--src-type \"source_type\""]);
}

#[test]
fn an_account_number_belongs_to_its_bank() {
    let scratch = Scratch::new();
    for (last, expected) in [("r", "p->q p: q->r q: r:"), ("p", "1:p->1:q 1:p: 1:q->2:p 1:q: 2:p:")]
    {
        for [from, to] in [["Account"; 2], ["Account", "Account.1"], ["From Account", "To Account"]]
        {
            scratch
                .write("e.csv", format!("From Bank,{from},To Bank,{to}\n1,p,1,q\n1,q,2,{last}\n"));
            assert_outline(&scratch, "--edges e.csv", expected);
        }
    }
}

#[test]
fn lists_of_types_are_split_however_they_are_written() {
    for nodes in [
        "id,category p,A|B",
        "id,labels p,:A:B",
        "id,type p,\"['A','B']\"",
        "id,labels(n),type p,\"[\"\"A\"\",\"\"B\"\"]\",",
        "id:ID,:LABEL,:LABEL p,A,B",
        "~id,~label p,A;B",
    ] {
        assert_eq!(
            Scratch::with_graph(nodes, "").ingested("--nodes g/nodes.csv"),
            ["p:A+B"],
            "{nodes}"
        );
    }
    assert_eq!(Scratch::with_graph("id,type p,A|B", "").ingested("--nodes g/nodes.csv"), ["p:A|B"]);
}

#[test]
fn the_usual_names_of_types_have_an_order() {
    for (nodes, edges) in [
        ("id,type,category p,x,A", "subject,predicate,object,relation p,R,p,x"),
        ("id,kind p,A", "source,metaedge,target p,R,p"),
        ("id,type,kind p,A,x", "src,dst,rel_type,kind p,p,R,x"),
    ] {
        assert_eq!(outline(&Scratch::with_graph(nodes, edges), BOTH).0, "p-R>p p:A", "{edges}");
    }
}

#[test]
fn the_files_of_an_archive_go_to_the_side_and_type_that_their_names_say() {
    let members = [
        ("nodes-officers.csv", "node_id,name\n1,x\n"),
        ("nodes-others.csv", "node_id,type\n2,Fund\n"),
        ("relationships.csv", "node_id_start,node_id_end,rel_type\n1,2,owns\n"),
    ];
    let scratch = Scratch::new();
    scratch.write("g.zip", zipped(&members));
    for arguments in [
        "--edges g.zip",
        "--nodes g.zip --edges g.zip",
        "--nodes 'g.zip/nodes-*' --edges g.zip/relationships.csv",
    ] {
        assert_outline(&scratch, arguments, "1-owns>2 1:officers 2:others+Fund");
    }
    assert_outline(&scratch, "--nodes g.zip", "1:officers 2:others+Fund");
}

#[test]
fn a_first_line_may_say_what_graph_follows() {
    assert_loads(
        "out.g",
        "% sym positive\n% 1 2 2\n1 2 5 99\n",
        &["1:", "2:", "1->2 time=99 weight=5", "2->1 time=99 weight=5"],
    );
    for row in ["1 2\n", "1 2\t\n"] {
        assert_loads("out.g", &format!("% asym unweighted\n{row}"), &["1:", "2:", "1->2"]);
    }
    let sides = ["left:1:left local_id=\"1\"", "right:1:right local_id=\"1\"", "left:1->right:1"];
    for above in ["", "\n", "% From a mirror\n"] {
        assert_loads("out.g", &format!("{above}% bip unweighted\n1 1\n"), &sides);
    }
    assert_loads(
        "g.txt",
        "# Undirected graph: g.txt\n# FromNodeId\tToNodeId\n1\t2\n",
        &["1:", "2:", "1->2", "2->1"],
    );
}

#[test]
fn ogb_numbers_the_nodes_of_each_type() {
    let scratch = Scratch::new();
    scratch
        .table("raw/relations/a___writes___p/edge.csv", "0,0")
        .table("raw/relations/a___writes___p/num-edge-list.csv", "1")
        .table("raw/num-node-dict.csv", "a,p 1,2");
    assert_outline(&scratch, "--edges raw/relations", "a:0-writes>p:0 a:0:a p:0:p");
    assert_outline(&scratch, "--edges raw", "a:0-writes>p:0 a:0:a p:0:p p:1:p");
    scratch
        .table("one/edge.csv", "0,1")
        .table("one/edge_reltype.csv", "7")
        .table("one/num-node-list.csv", "3");
    assert_outline(&scratch, "--edges one", "0-7>1 0: 1: 2:");
    assert_mentions(
        &outline(scratch.table("one/node-feat.csv", "0.5 0.5 0.5"), "--edges one").1,
        &["node-feat.csv", "not stored"],
    );
    scratch.table("one/num-node-list.csv", "2 2").fails(
        "ingest --edges one --out t",
        1,
        &["many graphs"],
    );
}

/// As `numpy.save` writes it.
fn npy(is_by_columns: bool, shape: &str, numbers: &[i64]) -> Vec<u8> {
    let order = if is_by_columns { "True" } else { "False" };
    let header = format!("{{'descr': '<i8', 'fortran_order': {order}, 'shape': ({shape}), }}");
    let mut bytes = [b"\x93NUMPY\x01\0v\0", format!("{header:117}\n").as_bytes()].concat();
    bytes.extend(numbers.iter().flat_map(|number| number.to_le_bytes()));
    bytes
}

#[test]
fn ogb_may_be_numpy_arrays() {
    let scratch = Scratch::new();
    let count = |count| npy(false, "1,", &[count]);
    scratch.write("raw/num_nodes_dict.npz", zipped(&[("a.npy", count(1)), ("p.npy", count(3))]));
    let write = |array: Vec<u8>| {
        scratch.write("raw/edge_index_dict.npz", zipped(&[("a___writes___p.npy", array)]))
    };
    for array in [npy(false, "2, 2", &[0, 0, 1, 2]), npy(true, "2, 2", &[0, 1, 0, 2])] {
        let expected = "a:0-writes>p:1 a:0-writes>p:2 a:0:a p:0:p p:1:p p:2:p";
        assert_outline(write(array), "--edges raw", expected);
    }
    for (array, fault) in [
        (npy(false, "2, 2", &[0, 0, 1]), "cannot read"),
        (npy(false, "2, 1", &[0, 0, 1]), "longer than its shape"),
        (npy(false, "3, 1", &[0, 0, 1]), "[3, 1]"),
        (npy(false, "2, 1", &[0, -1]), "-1 is negative"),
    ] {
        write(array).fails("ingest --edges raw --out t", 1, &["a___writes___p.npy", fault]);
    }
    let mut arrays = [
        ("num_nodes_list.npy", count(3)),
        ("edge_index.npy", npy(false, "2, 1", &[0, 1])),
        ("edge_reltype.npy", npy(false, "1, 1", &[7])),
        ("node_feat.npy", Vec::new()),
    ];
    let (graph, warnings) = outline(scratch.write("data.npz", zipped(&arrays)), "--edges data.npz");
    assert_eq!(graph, "0-7>1 0: 1: 2:");
    assert_mentions(&warnings, &["node_feat", "not stored"]);
    arrays[0].1 = npy(false, "2,", &[2, 2]);
    scratch.write("data.npz", zipped(&arrays)).fails(
        "ingest --edges data.npz --out t",
        1,
        &["many graphs"],
    );
}

#[test]
fn openke_has_the_relation_last_and_its_names_apart() {
    let scratch = Scratch::new();
    scratch.write("g/train2id.txt", "1\n0 1 0\n").write("g/n-n.txt", "1\n1 0 0\n");
    assert_outline(&scratch, "--edges g/train2id.txt", "0-0>1 0: 1:");
    scratch
        .write("g/entity2id.txt", "2\nNew York\t0\nb\t1\n")
        .write("g/relation2id.txt", "1\nnear\t0\n");
    assert_eq!(
        scratch.ingested("--edges g"),
        ["0-near>1", "0: name=\"New York\"", "1: name=\"b\""]
    );
    for uncounted in ["1 0 0\n", ""] {
        scratch.write("g/test2id.txt", uncounted);
        scratch.fails("ingest --edges g --out t", 1, &["test2id.txt", "count of the rows"]);
    }
    scratch.write("g/test2id.txt", "# held out\n1\n1 0 0\n");
    assert_outline(&scratch, "--edges g", "0-near>1 0: 1-near>0 1:");
    assert_refused("test2id.txt", "2\n0 1 0\n", &["promises 2", "there are 1"]);
}

#[test]
fn the_paradise_papers_keep_cyphers_names() {
    let scratch = Scratch::new();
    scratch.write("n.csv", "labels(n),n.country_codes,n.node_id\n\"[\"\"Other\"\"]\",BMU,1\n");
    assert_outline(&scratch, "--nodes n.csv", "1:Other");
}

#[test]
fn apoc_exports_hold_both_tables() {
    let expected = ["0:A+B name=\"x\"", "1:C", "0-R>1 name=\"y\""];
    let csv = "_id,_labels,name,_start,_end,_type,name\n0,:A:B,x,,,,\n1,:C,,,,,\n,,,0,1,R,y\n";
    assert_loads("all.csv", csv, &expected);
    let json = r#"{"type":"node","id":"0","labels":["A","B"],"properties":{"name":"x"}}
        {"type":"node","id":"1","labels":["C"]}
        {"id":"0","type":"relationship","label":"R","properties":{"name":"y"},"start":{"id":"0","labels":["A"]},"end":{"id":"1"}}"#;
    assert_loads("all.json", json, &expected);
    let graphml = r#"<graphml><key id="name" attr.name="name"/><graph edgedefault="directed">
        <node id="0" labels=":A:B"><data key="labels">:A:B</data><data key="name">x</data></node><node id="1" labels=":C"/>
        <edge source="0" target="1" label="R"><data key="name">y</data></edge></graph></graphml>"#;
    assert_loads("all.graphml", graphml, &expected);
    // For Gephi, it repeats the types under `TYPE`, and declares no key for the captions.
    let captioned = r#"<graphml><key id="TYPE" attr.name="TYPE"/><graph edgedefault="directed">
        <node id="0" labels=":A:B"><data key="TYPE">:A:B</data><data key="label">x</data></node>
        <edge source="0" target="0" label="R"><data key="TYPE">R</data></edge></graph></graphml>"#;
    let scratch = Scratch::new();
    assert_outline(scratch.write("g.graphml", captioned), "--edges g.graphml", "0-R>0 0:A+B");
    assert_mentions(&scratch.content("s")[1], &["label=\"x\""]);
    scratch.write("g.graphml", captioned.replace("TYPE", "type").replace(">R<", ">own<"));
    assert_eq!(outline(&scratch, "--edges g.graphml").0, "0-R>0 0:A+B");
}

#[test]
fn typed_headers_give_names_types_and_composite_ids() {
    let scratch = Scratch::with_graph(
        "~id,code:String,tags:String[],rdf:about p,7,a;b,x",
        "~from,~to,~label,source,w:Double p,p,R,web,0.5",
    );
    assert_eq!(
        scratch.ingested(BOTH),
        ["p-R>p source=\"web\" w=0.5", "p: code=\"7\" rdf:about=\"x\" tags=a; b"]
    );
    let scratch =
        Scratch::with_graph(":ID,n:ID a,1 a|,1", ":START_ID,:START_ID,:END_ID,:END_ID a,1,a|,1");
    assert_eq!(scratch.ingested(BOTH), ["a\\||1: n=1", "a|1->a\\||1", "a|1: n=1"]);
}

#[test]
fn rows_may_say_that_they_are_undirected() {
    let both_ways = ["p:", "q:", "p->q direction=\"Undirected\"", "q->p direction=\"Undirected\""];
    assert_loads("e.csv", "Source,Target,Type\np,q,Undirected\n", &both_ways);
    let gdf = "nodedef>name,shade VARCHAR default 'r,d',price DECIMAL(10,2)\np,,1.5\nedgedef>node1,node2,directed BOOLEAN default false\np,q\n";
    let scratch = Scratch::new();
    let expected =
        ["p: price=1.5 shade=\"r,d\"", "q:", "p->q directed=false", "q->p directed=false"];
    scratch.write("g.gdf", gdf.replace("p,q\n", "p,q,\n"));
    assert_eq!(scratch.ingested("--edges g.gdf"), sorted(&expected));
    let (mixed, warnings) = outline(
        scratch.table("e.csv", "Source,Target,Type p,q,Directed q,r,Undirected"),
        "--edges e.csv",
    );
    assert_eq!(mixed, "p->q p: q->r q: r:");
    assert_mentions(&warnings, &["1 edge(s) are undirected", "line 3", "--undirected"]);
    assert_refused(
        "e.csv",
        "Source,Target,Type\np,q,Directed\nq,r,Acted\n",
        &["line 3", "--edge-type column3"],
    );
}

#[test]
fn the_byte_order_mark_of_a_joined_file_is_no_part_of_an_id() {
    for (name, text) in [
        ("e.csv", "src,dst\n1,2\n\u{feff}2,3\n"),
        ("out.g", "% asym unweighted\n1 2\n\u{feff}2 3\n"),
        ("g.edgelist", "1 2 {}\n\u{feff}2 3 {}\n"),
    ] {
        assert_loads(name, text, &["1:", "2:", "3:", "1->2", "2->3"]);
    }
}

#[test]
fn gephi_types_the_edges_of_a_multigraph_by_their_kind() {
    let scratch = Scratch::new();
    scratch.table("e.csv", "Source,Target,Type,Kind,Label a,b,Directed,x, a,b,Directed,y,");
    assert_outline(&scratch, "--edges e.csv", "a-x>b a-y>b a: b:");
}

#[test]
fn a_dump_with_fewer_edges_than_it_promises_says_so() {
    let scratch = Scratch::new();
    scratch
        .write("out.g", "% asym unweighted\n% 2 3 3\n0 1\n")
        .table("one/edge.csv", "0,1")
        .table("one/num-edge-list.csv", "2")
        .table("one/num-node-list.csv", "3")
        .table("typed/a___cites___a/edge.csv", "0,1")
        .table("typed/a___cites___a/num-edge-list.csv", "2");
    for dump in ["out.g", "one", "typed"] {
        let (_, warnings) = outline(&scratch, &format!("--edges {dump}"));
        assert_mentions(&warnings, &[dump, "promises 2 rows", "there are 1"]);
    }
}

#[test]
fn comments_at_the_ends_of_all_rows_are_not_taken_for_values_in_silence() {
    let scratch = Scratch::new();
    scratch.write("out.g", "% asym unweighted\n1 2 % a\n2 3 % b\n");
    assert_mentions(&outline(&scratch, "--edges out.g").1, &["out.g", "% in every row"]);
}
