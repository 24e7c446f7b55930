//! The HTML report.

use crate::support::*;

#[test]
fn a_report_has_every_part_and_loads_nothing() {
    let scratch = Scratch::new();
    scratch.ok(&format!("sweep {SAMPLE} {RING} --epsilon 0,0.5 --lambda 1,2 --out night"));
    scratch.ok(&format!("match {SAMPLE} {RING} --out single"));
    for (folder, curves) in [("night", 4), ("single", 1)] {
        scratch.ok(&format!("report {folder} --out page.html"));
        let page = scratch.read("page.html");
        assert_mentions(
            &page,
            &[
                "Empirical CDF",
                "Distinct nodes recovered",
                "1,200",
                "served best",
                "P0533",
                "Fjord Holdings Ltd",
                "class=\"edge missing\"",
            ],
        );
        let place = |part: &str| page.find(part).unwrap();
        assert!(
            place("from chance: 5.") < place("Lawyer 533") && place("Lawyer 533") < place("<svg")
        );
        assert!(place("class=\"edge missing\"") < place("Empirical CDF"));
        // Each curve stands once more in its legend.
        assert_eq!(page.matches("class=\"curve\"").count(), 2 * curves);
        assert!(
            ["<script", "src=\"", "http:", "https:", "url(", "NaN"]
                .iter()
                .all(|part| !page.contains(part))
        );
    }
    scratch.fails("report data-samples", 1, &["no results"]);
}

#[test]
fn user_text_stays_text() {
    let scratch = Scratch::with_graph(
        "id,label <b>x</b>,<script>alert(1)</script> y,'onload='",
        "src,dst,type <b>x</b>,y,</svg>",
    );
    scratch.write("t.json", r#"{"name": "../../<i>up", "nodedef": [{"template_id": "<u>"}, {"template_id": "b"}], "edgedef": [{"node1": "<u>", "node2": "b"}]}"#);
    scratch.ok("sweep g t.json --epsilon 0 --out deep/night");
    scratch.ok("report deep/night");
    let page = scratch.read("deep/night/report.html");
    assert_mentions(
        &page,
        &["&lt;script&gt;alert(1)", "&lt;b&gt;x", "../../&lt;i&gt;up", "&lt;/svg&gt;"],
    );
    assert!(["<script", "<b>x", "<i>", "<u>"].iter().all(|markup| !page.contains(markup)));
    assert_eq!(
        (scratch.list("deep"), scratch.list("deep/night/cells").len()),
        (vec!["night".to_owned()], 1)
    );
}
