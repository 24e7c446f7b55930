//! Signals, Slurm's variables, limits, and outputs that are not plain files.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::FileTypeExt;
use std::process::{Child, Stdio};

use crate::support::*;

const CHAIN: &str = "src,dst p,q q,r";

/// Starts `command`, which reads its graph from standard input, and returns once it is doing so.
fn reading(scratch: &Scratch, command: &str) -> Child {
    let mut shell = scratch.shell(&format!("exec {command}"));
    let mut child =
        shell.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // This is more than a pipe holds.
    let rows = format!("src,dst\n{}", "p,q\n".repeat(100_000));
    child.stdin.as_mut().unwrap().write_all(rows.as_bytes()).unwrap();
    child
}

fn signal(scratch: &Scratch, child: &Child, name: &str) {
    assert!(scratch.shell(&format!("kill -{name} {}", child.id())).status().unwrap().success());
}

#[test]
fn an_ignored_hangup_stays_ignored() {
    let scratch = Scratch::new();
    for command in
        ["ingest --edges - --out s", "match - '(a)-->(b)'", "sweep - '(a)-->(b)' --out night"]
    {
        let child = reading(&scratch, &format!("nohup gmmf {command}"));
        signal(&scratch, &child, "HUP");
        let ran = Ran::from(child.wait_with_output().unwrap());
        assert!(
            ran.status == Some(0) && !ran.out.contains("incomplete"),
            "{command}: {}{}",
            ran.out,
            ran.err
        );
    }
}

#[test]
fn a_signal_ends_the_wait_for_a_pipe_and_leaves_nothing() {
    let scratch = Scratch::new();
    for name in ["TERM", "INT"] {
        let mut child = reading(&scratch, "gmmf ingest --edges - --out s --quiet");
        let _still_open = child.stdin.take();
        signal(&scratch, &child, name);
        let mut message = String::new();
        BufReader::new(child.stderr.take().unwrap()).read_line(&mut message).unwrap();
        assert_mentions(&message, &["interrupted"]);
        assert!(child.wait().unwrap().code() == Some(1) && !scratch.path("s").exists());
    }
}

#[test]
fn a_shard_taken_from_slurm_is_announced() {
    let scratch = Scratch::with_graph("", CHAIN);
    let in_array = |flags: &str| {
        let mut sweep =
            scratch.command(&format!("sweep g '(a)-->(b)' --epsilon 0,1 --out night -q {flags}"));
        let task = [("ID", "2"), ("MIN", "1"), ("MAX", "2"), ("COUNT", "2")];
        sweep.envs(task.map(|(name, value)| (format!("SLURM_ARRAY_TASK_{name}"), value)));
        Ran::from(sweep.output().unwrap()).err
    };
    assert_mentions(&in_array(""), &["shard 2/2", "Slurm", "--shard 1/1"]);
    assert_eq!(in_array("--shard 1/1"), "");
}

#[test]
fn limits_are_checked_before_the_memory_is_taken() {
    let scratch = Scratch::with_graph("", CHAIN);
    scratch
        .write("wide.csv", format!("src,dst{}\np,q\n", ",a".repeat(7_800_000)))
        .write("wide.gdf", format!("nodedef>name{}\np\n", ",a".repeat(7_800_000)))
        .write("wide.jsonl", format!("{{{}\"src\": 1}}\n", "\"a\":1,".repeat(2_700_000)))
        .write("long.cypher", format!("(){}", "--()".repeat(4_000_000)));
    for (command, limit) in [
        ("ingest --edges wide.csv --out s", "100000 columns"),
        ("ingest --edges wide.gdf --out s", "columns are past the limit"),
        ("ingest --edges wide.jsonl --out s", "columns are past the limit"),
        ("match g long.cypher", "1000 nodes"),
    ] {
        let capped = format!("ulimit -d 500000; exec gmmf {command} --threads 2");
        let ran = Ran::from(scratch.shell(&capped).output().unwrap());
        assert!(ran.status == Some(1) && ran.err.contains(limit), "{command}: {}", ran.err);
    }
}

#[test]
fn a_report_goes_through_a_link_and_into_a_pipe() {
    let scratch = Scratch::with_graph("", CHAIN);
    scratch.ok("match g '(a)-->(b)' --out run");
    let script =
        "mkdir pages; ln -s real.html pages/link.html; gmmf report run --out pages/link.html
                  mkfifo pipe; cat pipe > piped.html & gmmf report run --out pipe; wait";
    assert!(scratch.shell(script).output().unwrap().status.success());
    assert_mentions(&scratch.read("pages/real.html"), &["gmmf report"]);
    assert_eq!(scratch.read("piped.html"), scratch.read("pages/real.html"));
    assert!(scratch.path("pages/link.html").is_symlink());
    assert!(scratch.path("pipe").metadata().unwrap().file_type().is_fifo());
}
