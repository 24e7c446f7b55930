//! A program written against the released API: every item, field, variant and trait that it had.
//! It compiles at commit 628ad0f too. Add to it after a release, and change nothing that is here.

use std::collections::BTreeMap;
use std::fmt::{Debug, Display};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use gmmf::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// Compiles only if each of the types has all the traits, and can be shared between threads.
macro_rules! implement {
    ([$($traits:tt)+] $($name:ty),+) => {
        const _: fn() = || {
            fn check<T: $($traits)+ + Send + Sync + Unpin + 'static>() {}
            $(check::<$name>();)+
        };
    };
}

/// Compiles only if the struct has these public fields, of these types.
macro_rules! fields {
    ($name:ty { $($field:ident: $kind:ty),+ $(,)? }) => {
        $(const _: fn(&mut $name) -> &mut $kind = |value| &mut value.$field;)+
    };
}

/// Compiles only if the enum has these variants, with the numbers that `as` gave them.
macro_rules! variants {
    ($name:ident: $($variant:ident = $number:literal),+) => {
        $(const _: () = assert!($name::$variant as u8 == $number);)+
    };
}

implement!([Sized] Store);
implement!([Clone + Debug + Default] IngestOptions, IngestSummary, SweepOptions, SweepSummary);
implement!([Clone + Debug + Default + Serialize] MatchOptions, TextOptions, Template);
implement!([Clone + Debug + Serialize] StoreInfo, ColumnInfo, LayerInfo, NodeTypeInfo);
implement!([Clone + Debug + PartialEq + Serialize + DeserializeOwned]
    Matches, Match, MatchedNode, MatchedEdge, Edit, EditKind, Restart);
implement!([Copy + Debug + Eq] Dangling, Duplicates, EditKind, ErrorKind);
implement!([Copy + Debug + Eq + Serialize] Init, Padding, Penalty, DateOrder, DecimalMark);
implement!([Copy + Debug + Eq + Default + FromStr] Shard);
implement!([Copy + Debug + Default + Monitor] Silent);
implement!([Display] IngestSummary);
implement!([Clone + std::error::Error] Error);
implement!([UnwindSafe + RefUnwindSafe]
    Error, IngestOptions, IngestSummary, MatchOptions, SweepOptions, SweepSummary, TextOptions,
    Template, Matches, StoreInfo);
#[cfg(feature = "cli")]
implement!([clap::Args] IngestOptions, MatchOptions, TextOptions);
#[cfg(feature = "cli")]
implement!([clap::ValueEnum] Dangling, Duplicates, Init, Padding, Penalty, DateOrder, DecimalMark);

variants!(Dangling: Keep = 0, Drop = 1, Error = 2);
variants!(Duplicates: Error = 0, First = 1);
variants!(DateOrder: DayFirst = 0, MonthFirst = 1);
variants!(DecimalMark: Point = 0, Comma = 1);
variants!(ErrorKind: Io = 0, Input = 1, Store = 2, Usage = 3);
variants!(Init: Guided = 0, Random = 1);
variants!(Padding: Naive = 0, Centered = 1);
variants!(Penalty: Similarity = 0, Gradient = 1, Init = 2);
variants!(EditKind:
    MissingEdge = 0, ImperfectEdge = 1, ExtraEdge = 2, ImperfectNode = 3, BrokenConstraint = 4);

fields!(TextOptions {
    encoding: Option<String>, delimiter: Option<u8>, header: Option<bool>,
    decimal: Option<DecimalMark>, dates: Option<DateOrder>, keep_text: Vec<String>,
});
fields!(IngestOptions {
    nodes: Vec<PathBuf>, edges: Vec<PathBuf>, undirected: bool, id: Option<String>,
    src: Option<String>, dst: Option<String>, node_type: Option<String>, edge_type: Option<String>,
    weight: Option<String>, dangling: Dangling, duplicates: Duplicates, skip_bad_rows: bool,
    memory: u64, force: bool, text: TextOptions,
});
fields!(IngestSummary {
    nodes: u64, edges: u64, merged_rows: u64, bare_nodes: u64, dropped_edges: u64,
    skipped_rows: u64, warnings: Vec<String>,
});
fields!(StoreInfo {
    format_version: u32, directed: bool, nodes: u64, edges: u64, layers: Vec<LayerInfo>,
    node_types: Vec<NodeTypeInfo>, node_columns: Vec<ColumnInfo>, edge_columns: Vec<ColumnInfo>,
    bytes: u64, fingerprint: String,
});
fields!(ColumnInfo { name: String, kind: String });
fields!(LayerInfo { name: String, edges: u64 });
fields!(NodeTypeInfo { name: String, nodes: u64 });
fields!(MatchOptions {
    lambda: f64, padding: Padding, weighted: bool, allow_unmatched: bool,
    similarity: Option<PathBuf>, seeds: Option<PathBuf>, avoid: Option<PathBuf>, restarts: u64,
    epsilon: f64, epsilon_sequence: Vec<f64>, penalty: Penalty, exempt: Vec<String>, init: Init,
    soft_seeds: Option<PathBuf>, no_repair: bool, max_iterations: u32, tolerance: f64,
    rng_seed: u64, time_limit: Option<Duration>, top: Option<usize>, max_overlap: f64,
    text: TextOptions,
});
fields!(Matches {
    template: String, complete: bool, upper_bound: f64, warnings: Vec<String>,
    matches: Vec<Match>, restarts: Vec<Restart>,
});
fields!(Match {
    rank: usize, group: usize, objective: f64, edit_distance: f64, edges_matched: usize,
    edges_missing: usize, edges_extra: usize, optimal: bool, mapping: BTreeMap<String, String>,
    edits: Vec<Edit>, nodes: Vec<MatchedNode>, edges: Vec<MatchedEdge>,
});
fields!(MatchedNode {
    template_node: String, node: Option<String>, node_type: String, label: Option<String>,
    similarity: f64,
});
fields!(MatchedEdge {
    template_edge: String, template_src: String, template_dst: String, directed: bool,
    wanted: String, matched: bool, similarity: f64, edge_type: Option<String>,
    source_file: Option<String>, source_row: Option<u64>,
});
fields!(Edit { kind: EditKind, id: String, template_nodes: Vec<String>, cost: f64 });
fields!(Restart { rank: Option<usize>, objective: f64, edit_distance: f64, iterations: u32 });
fields!(SweepOptions {
    matching: MatchOptions, epsilons: Vec<f64>, lambdas: Vec<f64>, shard: Shard, memory: u64,
});
fields!(SweepSummary {
    computed: usize, reused: usize, finished: bool, failures: Vec<String>, warnings: Vec<String>,
});

/// A monitor with the released methods, and no others.
struct Idle;

impl Monitor for Idle {
    fn begin(&self, _phase: &str, _total: u64) {}
    fn advance(&self, _steps: u64) {}
    fn should_stop(&self) -> bool {
        false
    }
}

#[test]
fn every_released_function_takes_and_gives_what_it_did() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let path = |name: &str| folder.path().join(name);
    let monitor: &dyn Monitor = &Idle;
    std::fs::write(path("edges.csv"), "src,dst,type\nann,bob,pays\nbob,cy,pays\n")?;
    let mut tables = IngestOptions::default();
    tables.edges.push(path("edges.csv"));
    let summary: IngestSummary = ingest(path("store"), &tables, monitor)?;
    let (temporary, again): (Store, IngestSummary) = Store::temporary(&tables, monitor)?;
    let store: Store = Store::open(path("store"))?;
    store.verify(monitor)?;
    let info: StoreInfo = temporary.info();
    assert_eq!([summary.edges, again.edges, info.edges], [2; 3]);

    std::fs::write(path("chain.cypher"), "(a)-->(b)-->(c)")?;
    let templates: [Template; 4] = [
        Template::read(path("chain.cypher"))?,
        Template::read_with(path("chain.cypher"), &TextOptions::default())?,
        Template::from_pattern("(a)-->(b)-->(c)")?,
        Template::from_json(
            r#"{"nodedef": [{"template_id": "a"}, {"template_id": "b"}, {"template_id": "c"}],
                "edgedef": [{"node1": "a", "node2": "b"}, {"node1": "b", "node2": "c"}]}"#,
        )?,
    ];
    assert_eq!(templates[0].name(), "chain");
    for template in &templates {
        assert_eq!(template.node_ids().collect::<Vec<&str>>(), ["a", "b", "c"]);
        let found: Matches = find_matches(&store, template, &MatchOptions::default(), monitor)?;
        let best: Option<&Match> = found.best_of_groups().next();
        assert_eq!(best.map(|best| best.mapping["b"].as_str()), Some("bob"));
    }

    let mut grid = SweepOptions::default();
    (grid.epsilons, grid.shard) = (vec![0.0, 0.5], "1/1".parse()?);
    let swept: SweepSummary = sweep(&store, &templates[..1], &grid, path("night"), monitor)?;
    assert_eq!((swept.computed, swept.finished), (2, true));
    write_report(path("night"), path("night.html"))?;
    assert!(std::fs::read_to_string(path("night.html"))?.contains("bob"));

    let refused: Result<Template> = Template::from_pattern("(a)-->");
    assert_eq!(refused.err().as_ref().map(Error::kind), Some(ErrorKind::Input));
    Ok(())
}
