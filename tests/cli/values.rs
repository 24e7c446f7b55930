//! Values keep their meaning.

use crate::support::*;

/// The ids of the nodes of `g` that meet a condition on `a`.
fn meeting(scratch: &Scratch, condition: &str) -> String {
    let found = scratch.matches(&format!("g '(a) WHERE {condition}'"));
    let exact = found.iter().filter(|found| found["edit_distance"] == 0.0);
    let mut ids: Vec<_> = exact.map(|found| found["mapping"]["a"].as_str().unwrap()).collect();
    ids.sort_unstable();
    ids.concat()
}

#[test]
fn long_integers_keep_their_digits_and_their_order() {
    let scratch = Scratch::with_graph(
        "id,v p,9223372036854775807 q,9223372036854775809 r,9223372036854775810 s,5 t,6 \
         u,-25000000000000000001 w,-9223372036854775808",
        "",
    );
    for (condition, ids) in [
        ("a.v = 9223372036854775809", "q"),
        ("a.v <> 9223372036854775809", "prstuw"),
        ("a.v > 9223372036854775809", "r"),
        ("a.v > 9223372036854775807", "qr"),
        ("a.v > 1000", "pqr"),
        ("a.v < -25000000000000000000", "u"),
        ("a.v = -9223372036854775808", "w"),
    ] {
        assert_eq!(meeting(&scratch, condition), ids, "{condition}");
    }
}

#[test]
fn a_named_zone_follows_its_summer_time() {
    let scratch = Scratch::with_graph(
        "id,at p,2024-07-01T12:00[Europe/Paris] q,2024-01-01T12:00[Europe/Paris] \
         r,2024-07-01T12:00:00+02:00[Europe/Paris]",
        "",
    );
    assert_eq!(meeting(&scratch, "a.at = datetime(\"2024-07-01T10:00:00Z[UTC]\")"), "pr");
    assert_eq!(meeting(&scratch, "a.at = datetime(\"2024-01-01T11:00:00Z\")"), "q");
}

#[test]
fn a_year_of_two_digits_is_not_in_the_first_century() {
    let scratch = Scratch::new();
    scratch.write("n.csv", "id,at\np,13/02/24 10:00:00.123456\n");
    assert_eq!(scratch.ingested("--nodes n.csv"), ["p: at=\"13/02/24 10:00:00.123456\""]);
}

#[test]
fn amounts_get_a_warning() {
    let scratch = Scratch::new();
    for amount in ["$195.54", "-$1.50", "$-77.00", "12,50 €", "3.5%", "USD 5"] {
        scratch.write("n.csv", format!("id;price;note\np;{amount};$HOME\n"));
        let warnings = scratch.ok("ingest --nodes n.csv --out s --force").err;
        assert_mentions(&warnings, &["\"price\"", amount, "line 2"]);
        assert_eq!(warnings.lines().count(), 1, "{warnings}");
        assert_eq!(scratch.ok("ingest --nodes n.csv --out s --force --keep-text price").err, "");
    }
}
