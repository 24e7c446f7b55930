//! The manual's examples work as written.

use std::fs;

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
    ] {
        assert!(run_commands(page, &Scratch::new()) > 0, "{page} has no commands");
    }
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
    for command in
        ["ingest", "info", "verify", "match", "explain", "sweep", "report", "completions"]
    {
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
