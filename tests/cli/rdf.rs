//! The RDF family.

use crate::support::*;

#[test]
fn every_syntax_gives_the_same_set_of_triples() {
    let kind = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>";
    let five = "\"+005\"^^<http://www.w3.org/2001/XMLSchema#integer>";
    let triples = format!(
        "<x:p> {kind} <x:A> .\n<x:p> <x:n> {five} .\n<x:p> <x:R> <x:q> .\n<x:p> <x:R> _:b .\n"
    );
    let terse = "x:p a x:A ;\n x:n 5 ; x:R x:q, _:b, x:q .";
    let scratch = Scratch::new();
    for (name, text) in [
        ("g.nt", triples.repeat(2)),
        ("g.nq", triples.replace(" .", " <x:g> .") + &triples.replace(" .", " <x:h> .")),
        ("g.ttl", format!("@prefix x: <x:> .\n{terse}")),
        ("g.trig", format!("PREFIX x: <x:>\nx:g {{ {terse} }}")),
    ] {
        let expected = sorted(&["x:p:x:A x:n=5", "x:q:", "_:b:", "x:p-x:R>x:q", "x:p-x:R>_:b"]);
        assert_eq!(
            scratch.write(name, text).ingested(&format!("--edges {name}")),
            expected,
            "{name}"
        );
        assert_eq!(scratch.ingested(&format!("--edges - < {name}")), expected, "{name}");
    }
    scratch.write("g.ttl", "@prefix x: <x:> .\nx:p x:R x:q .\nx:p y:R x:q .\n");
    scratch.fails("ingest --edges g.ttl --out t", 1, &["g.ttl, line 3"]);
}

#[test]
fn blank_nodes_belong_to_their_file_unless_they_are_shared() {
    let scratch = Scratch::new();
    scratch
        .write("a.nt", "_:b <x:R> <x:p> .\n<x:p> <x:R> <x:p> .\n")
        .write("b.nt", scratch.read("a.nt"));
    assert_eq!(
        scratch.ingested("--edges a.nt b.nt"),
        sorted(&[
            "_:b@a.nt:",
            "_:b@b.nt:",
            "x:p:",
            "_:b@a.nt-x:R>x:p",
            "_:b@b.nt-x:R>x:p",
            "x:p-x:R>x:p"
        ])
    );
    assert_eq!(
        scratch.ingested("--edges a.nt b.nt --shared-blank-nodes"),
        sorted(&["_:b:", "x:p:", "_:b-x:R>x:p", "x:p-x:R>x:p"])
    );
}

#[test]
fn nodes_without_a_label_get_the_same_ids_on_every_run() {
    let label = "_:f0123456789abcdef0123456789abcde";
    let statement =
        |k| format!("<x:s{k}> <x:R> [ <x:S> [ <x:T> {label} ] ; <x:L> (<x:a> <x:b>) ] .\n");
    let scratch = Scratch::new();
    scratch.write("g.ttl", (0..3000).map(statement).collect::<String>());
    let first = scratch.ingested("--edges g.ttl");
    assert!(first == scratch.ingested("--edges g.ttl") && first.contains(&format!("{label}:")));
    // Each statement has a subject, two brackets and two list cells. All share a, b, nil and the label.
    let info = scratch.json("info s");
    assert_eq!((&info["nodes"], &info["edges"]), (&(5 * 3000 + 4).into(), &(8 * 3000).into()));
}

#[test]
fn a_literal_is_what_its_type_says() {
    let scratch = Scratch::new();
    scratch.write(
        "g.ttl",
        r#"@prefix s: <http://www.w3.org/2001/XMLSchema#> .
        <p> <a> "007"^^s:int ; <b> "+0042.5"^^s:decimal ; <c> "2002-10-10+01:00"^^s:date ;
            <d> "1"^^s:boolean ; <e> "007"^^s:token ; <f> "NaN"^^s:double ."#,
    );
    assert_eq!(
        scratch.ingested("--edges g.ttl"),
        ["p: a=7 b=42.5 c=2002-10-09T23:00:00Z d=true e=\"007\""]
    );
}
