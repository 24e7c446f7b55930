//! A layout is known and nothing is said, or guessed with a warning, or refused.

use crate::graph_files::{assert_loads, assert_refused};
use crate::support::*;

/// The edges that `text` gives, and the warnings.
fn edges_of(name: &str, text: &str, flags: &str) -> (String, String) {
    let scratch = Scratch::new();
    let ran = scratch.write(name, text).ok(&format!("ingest --edges {name} --out s {flags}"));
    let edges = scratch.content("s").into_iter().filter(|line| line.contains('>'));
    let bare = |edge: String| edge.split(' ').next().unwrap().to_owned();
    (edges.map(bare).collect::<Vec<_>>().join(" "), ran.err)
}

#[test]
fn columns_without_names_are_silent_where_the_rows_leave_no_doubt() {
    for (text, expected) in [
        (
            "p knows q\nq knows r\nr likes p\nlikes is knows\n",
            "likes-is>knows p-knows>q q-knows>r r-likes>p",
        ),
        ("p knows q 0.9\nq knows r 0.8\n", "p-knows>q q-knows>r"),
        ("p q knows\nq r knows\n", "p-knows>q q-knows>r"),
        ("1 knows 2\n3 likes 4\n", "1-knows>2 3-likes>4"),
        ("0 1 2\n1 2 3\n2 3 4\n", "0->1 1->2 2->3"),
        ("0 1 4\n0 2 3\n1 2 5\n2 3 1\n", "0->1 0->2 1->2 2->3"),
        ("1 2 0.5\n1 3 0.25\n", "1->2 1->3"),
        ("1 2 1082040961\n3 2 1082155839\n", "1->2 3->2"),
        ("p q 2020-01-01\nq r 2020-01-02\n", "p->q q->r"),
        ("n1,n2\nn3,n4\n", "n1->n2 n3->n4"),
        ("gene_a\tgene_b\ngene_c\tgene_d\n", "gene_a->gene_b gene_c->gene_d"),
        (
            "#p\trelated\t#q\n#p\trelated\t#r\ns\trelated\t#p\n",
            "#p-related>#q #p-related>#r s-related>#p",
        ),
        ("#node other\n1 2\n", "1->2"),
    ] {
        assert_eq!(edges_of("e.txt", text, ""), (expected.to_owned(), String::new()), "{text}");
    }
}

#[test]
fn a_guess_is_announced_with_flags_that_override_it() {
    for (text, guessed, flags, overridden) in [
        (
            "p a x\np b x\nq c y\n",
            "p-a>x p-b>x q-c>y",
            "--src column1 --dst column2",
            "p->a p->b q->c",
        ),
        (
            "10 0 11\n11 0 12\n12 1 13\n10 1 13\n",
            "10-0>11 10-1>13 11-0>12 12-1>13",
            "--src column1 --dst column2",
            "10->0 10->1 11->0 12->1",
        ),
        (
            "3 2\n1 2\n2 3\n",
            "1->2 2->3 3->2",
            "--header true --src column1 --dst column2",
            "1->2 2->3",
        ),
        ("u v\nv w\n", "v->w", "--header false", "u->v v->w"),
        ("who\twhom\np\tq\n", "p->q who->whom", "--src who --dst whom", "p->q"),
        ("n,gene1,gene2\n5,p,q\n", "p->q", "--src gene2 --dst gene1", "q->p"),
    ] {
        let (edges, warnings) = edges_of("e.txt", text, "");
        assert_eq!(edges, guessed, "{text}");
        let named: Vec<_> =
            flags.split(' ').filter(|word| word.starts_with("--")).chain(["guessed"]).collect();
        assert_mentions(&warnings, &named);
        assert_eq!(
            edges_of("e.txt", text, flags),
            (overridden.to_owned(), String::new()),
            "{text}"
        );
    }
    assert_mentions(&edges_of("e.txt", "#1 2\n2 3\n", "").1, &["line 1", "comment"]);
}

#[test]
fn what_is_unsure_is_refused_with_its_first_rows() {
    assert_refused("e.txt", "0 1 0\n1 0 1\n0 1 0\n", &["adjacency matrix", "\"1\", \"0\", \"1\""]);
    assert_refused("e.txt", "0 2.5 0 1\n2.5 0 1 0\n0 1 0 0\n1 0 0 0\n", &["adjacency matrix"]);
    for named in [",a,b\na,0,1\nb,0,0\n", ",0,1\n0,0,1\n1,0,0\n", "a,b,c\n0,1,0\n0,0,1\n0,0,0\n"] {
        assert_refused("e.csv", named, &["adjacency matrix"]);
    }
    assert_refused("e.csv", "person,firm\nann,acme\n", &["--src and --dst", "\"ann\", \"acme\""]);
}

#[test]
fn the_parts_of_a_table_are_judged_together() {
    let scratch = Scratch::new();
    scratch.write("e/train.txt", "p knows q\nq knows r\n").write("e/test.txt", "s likes t\n");
    assert_eq!(scratch.ok("ingest --edges e --out s").err, "");
    assert!(scratch.content("s").contains(&"s-likes>t".to_owned()));
    scratch.table("x/xaa", "type,dst,src R,q,p").table("x/xab", "R,r,q");
    assert_mentions(&scratch.ok("ingest --edges x --out t").err, &["xab", "header of x/xaa"]);
    assert!(scratch.content("t").contains(&"q-R>r".to_owned()));
}

#[test]
fn a_header_file_heads_the_parts_of_its_name_wherever_it_sorts() {
    let scratch = Scratch::new();
    scratch
        .table("nodes_Item_0.csv", "d1,Entity")
        .table("nodes_Item_header.csv", ":ID,title:string")
        .table("nodes_User_0.csv", "u1,y")
        .table("nodes_User_header.csv", ":ID,name:string");
    assert_eq!(
        scratch.ingested("--nodes 'nodes_*'"),
        ["d1:Item title=\"Entity\"", "u1:User name=\"y\""]
    );
}

#[test]
fn endpoints_are_two_names_that_differ_in_the_end_they_mean() {
    for text in [
        "sourceNodeId,targetNodeId,value\np,q,3\n",
        "step,nameOrig,balanceOrig,nameDest,balanceDest\n1,p,170.5,q,0.5\n",
        "Sender_bank,Receiver_bank,Sender_account,Receiver_account\nx,y,p,q\n",
        "txId1,txId2\np,q\n",
        "protein1 protein2 score\np q 900\n",
        "node_id_start,node_id_end,start_date,end_date,sourceID\np,q,2020-01-01,2021-01-01,leak\n",
        "subject,object,source\np,q,web\n",
        "from,to,src_id,dst_id\n2020-01-01,2021-01-01,p,q\n",
        "# source target\np q\n",
    ] {
        assert_eq!(edges_of("e.txt", text, ""), ("p->q".to_owned(), String::new()), "{text}");
    }
}

#[test]
fn a_column_is_chosen_by_its_stored_name_or_its_position() {
    let text = "n,Party,m,Party\n1,p,2,q\n";
    for flags in ["--src Party --dst Party_2", "--src column2 --dst column4"] {
        assert_eq!(edges_of("e.csv", text, flags), ("p->q".to_owned(), String::new()));
    }
    let same = "ingest --edges e.csv --src Party --dst column2 --out s";
    Scratch::new().write("e.csv", text).fails(same, 2, &["same column", "\"Party_2\""]);
}

#[test]
fn any_number_of_comments_may_come_before_the_header() {
    assert_loads(
        "e.csv",
        &format!("{}src,dst\np,q\n", "# note\n".repeat(200_000)),
        &["p:", "q:", "p->q"],
    );
}

#[test]
fn a_dry_run_shows_the_first_rows_and_writes_nothing() {
    let rows: String = (2..9).map(|k| format!("p,n{k},R,{k}.5,2024-01-0{k} ")).collect();
    let scratch =
        Scratch::with_graph("id,type,code p,A,007", &format!("src,dst,type,amount,day {rows}"));
    let shown = scratch.ok("ingest --nodes g/nodes.csv --edges g/edges.csv --dry-run --out s").out;
    let edge = r#"("p")-[:R {amount: 2.5, day: 2024-01-02T00:00:00Z}]->("n2")"#;
    assert_mentions(&shown, &[r#"("p" :A {code: "007"})"#, edge, "\"n6\"", "source = \"src\""]);
    assert!(!shown.contains("n7") && !scratch.path("s").exists());
    let ran = scratch
        .write("e.txt", "p a x\n")
        .write("k", "% sym unweighted\n1 2\n")
        .ok("ingest --edges e.txt --dry-run");
    assert_mentions(&ran.err, &["guessed"]);
    assert_mentions(&scratch.ok("ingest --edges k --dry-run").out, &["(\"1\")--(\"2\")"]);
}

#[test]
fn a_command_advises_only_flags_that_it_takes() {
    let scratch = Scratch::with_graph("id,n p,1 p,2", "src,dst p,q");
    scratch
        .table("odd.csv", "person,firm ann,acme")
        .table("null.csv", "src,dst p,")
        .write("guess.txt", "p a x\n");
    scratch.table("fine.csv", "src,dst p,q");
    for command in ["match", "explain"] {
        let help = scratch.ok(&format!("{command} --help")).out;
        for inputs in
            ["g '(a)'", "odd.csv '(a)'", "null.csv '(a)'", "guess.txt '(a)'", "fine.csv odd.csv"]
        {
            let said = scratch.run(&format!("{command} {inputs}")).err;
            assert_mentions(
                &said,
                &[if inputs.ends_with('\'') { "`gmmf ingest`" } else { "the template" }],
            );
            assert_mentions(
                &help,
                &Vec::from_iter(said.split([' ', ',']).filter(|word| word.starts_with("--"))),
            );
        }
    }
}

#[test]
fn a_dangling_edge_is_named_by_its_file_line_and_column() {
    let scratch = Scratch::with_graph("id p", "src,dst p,p p,q");
    for policy in ["error", "drop"] {
        let ran = scratch.run(&format!(
            "ingest --nodes g/nodes.csv --edges g/edges.csv --dangling {policy} --out s"
        ));
        assert_mentions(&ran.err, &["g/edges.csv, line 3, column \"dst\""]);
    }
}

#[test]
fn a_folder_whose_edges_have_another_name_is_not_read_as_nodes_alone() {
    let scratch = Scratch::new();
    scratch.table("g/nodes.csv", "id a b").write("g/notes.txt", "Two accounts.");
    assert_eq!(scratch.matches("g '(a)'").len(), 2);
    scratch.table("g/payments.csv", "src,dst a,b");
    scratch.fails("match g '(a)-->(b)'", 1, &["no edges.*", "payments.csv", "rename"]);
}

#[test]
fn a_folder_whose_nodes_may_have_another_name_says_what_it_leaves_unread() {
    let scratch = Scratch::new();
    scratch.table("g/edges.csv", "src,dst a,b").write("g/notes.txt", "Two accounts.");
    assert!(!scratch.run("match g '(a)-->(b)'").err.contains("warning"));
    scratch.table("g/accounts.csv", "id,type a,Account b,Account");
    for command in ["match g '(a)-->(b)'", "match g/edges.csv g"] {
        assert_mentions(&scratch.run(command).err, &["no nodes.*", "accounts.csv", "rename"]);
    }
}
