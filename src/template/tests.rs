use super::*;

#[test]
fn a_condition_that_repeats_a_label_or_a_property_map_can_be_required() {
    for pattern in ["(p:P) WHERE p:P", "(p {city: 'X'}) WHERE p.city = 'X'"] {
        for name in ["where", "where1"] {
            let template = Template::from_pattern(pattern).unwrap();
            let template = template.with(&[name.to_owned()], &[]).unwrap();
            let criteria = &template.nodes[0].criteria;
            assert!(matches!(&criteria[..], [only] if only.required), "{pattern}, {name}");
        }
    }
}

#[test]
fn distinct_of_everything_keeps_every_match() {
    let template = Template::from_pattern("(p)--(q) RETURN DISTINCT *, p").unwrap();
    assert!(template.output.keeps_all());
}

#[test]
fn exists_takes_an_edge_with_a_label_on_a_named_end() {
    let [called, bare] = ["exists((p:P)-->(q))", "(p:P)-->(q)"]
        .map(|edge| Template::from_pattern(&format!("(p), (q) WHERE {edge}")).unwrap());
    assert_eq!(called.conditions[0].expression, bare.conditions[0].expression);
}

#[test]
fn a_column_whose_name_ends_in_type_is_not_shown_as_a_label() {
    let template = Template::from_pattern("(p:P {subtype: 'w'})").unwrap();
    assert_eq!(Criterion::describe(&template.nodes[0].criteria), "P, subtype = w");
}

#[test]
fn a_weight_that_would_overflow_the_objective_is_refused() {
    let with = |weight: &str| {
        let edge = format!(r#"{{"node1": "p", "node2": "p", "weight": {weight}}}"#);
        Template::from_json(&format!(
            r#"{{"nodedef": [{{"template_id": "p"}}], "edgedef": [{edge}]}}"#
        ))
    };
    assert!(with("-2.5").is_ok());
    assert!(with("-1e308").unwrap_err().to_string().contains("must be below 1e100"));
}

#[test]
fn chains_within_chains_are_refused_before_they_fill_the_memory() {
    let nested = |levels: usize| {
        let (open, close) = ("(false <= ".repeat(levels), " <= true)".repeat(levels));
        Template::from_pattern(&format!("(p) WHERE {open}(p.n > 1){close}"))
    };
    assert!(nested(3).is_ok());
    assert!(nested(12).unwrap_err().to_string().contains("the middle of a chain"));
}

#[test]
fn the_steps_of_an_ontology_are_whole() {
    for steps in ["-1", "1.5"] {
        let pattern = format!("(p) WHERE ontology(p, 'A', 'types.csv', 0.5, {steps})");
        let refusal = Template::from_pattern(&pattern).unwrap_err().to_string();
        assert!(refusal.contains("must be a whole number"), "{refusal}");
    }
}
