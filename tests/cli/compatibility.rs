//! What format version 1 wrote must open for good. These fixtures are never written again.

use crate::support::*;

fn with_fixtures() -> Scratch {
    let scratch = Scratch::new();
    assert!(
        scratch
            .shell("cp -r \"$FIXTURES\"/. .")
            .env("FIXTURES", repository().join("tests/fixtures/v1"))
            .status()
            .unwrap()
            .success()
    );
    scratch
}

#[test]
fn a_version_1_store_opens_whole_and_is_matched() {
    let scratch = with_fixtures();
    let expected = [
        "ann:Person+Boss age=30 ok=true start=2024-01-01T00:00:00Z tags=red; green",
        "bob:Person age=40.5 name=\"Zoë\"",
        "cy:",
        "ann-pays>bob weight=2",
        "ann-pays>bob weight=3",
        "bob-pays>cy weight=1",
        "cy-knows>cy",
    ];
    assert_eq!(scratch.content("store"), sorted(&expected));
    let best = scratch.best("store chain.cypher --weighted");
    assert_eq!((mapping(&best).as_str(), &best["objective"]), ("a=ann b=bob c=cy", &9.0.into()));
}

#[test]
fn a_half_finished_version_1_sweep_resumes() {
    let scratch = with_fixtures();
    let sweep = "sweep store chain.cypher --epsilon 0,0.5 --restarts 2 --out";
    scratch.ok("report sweep");
    assert_mentions(&scratch.read("sweep/report.html"), &["not finished", "ann"]);
    assert_mentions(
        &scratch.ok(&format!("{sweep} sweep")).out,
        &["1 cells computed, 1 already done"],
    );
    let best: Vec<_> = scratch
        .rows("sweep/matches.parquet")
        .into_iter()
        .filter(|row| row.contains("|1.0|1|1|5.0|0.0|2|0|"))
        .collect();
    assert!(
        best.len() == 2 && best[0].starts_with("chain|0.0|") && best[1].starts_with("chain|0.5|"),
        "{best:?}"
    );
    assert!(
        best[0].ends_with("||||") != best[1].ends_with("||||"),
        "only the old cell lacks the newer fields"
    );
}
