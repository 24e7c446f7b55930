//! The benchmark. All figures come from one run on one machine, so that their ratios mean something.

mod growth;
mod measure;
mod tools;

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::ValueEnum;
use serde_json::json;
use tools::{Graph, MIB, Tools, row};

use crate::output::Table;
use crate::plot::{self, Content, Panel};
use crate::workloads::knowledge_base::{self, Shape, TEMPLATES};
use crate::workloads::{sampled, wordnet};

const RESTARTS: u64 = 32;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// Ingest and match on two sizes of knowledge base, beside the peers
    Headline,
    /// Sampled templates on real graphs
    Dumps,
    /// One thing varied at a time
    Growth,
    /// 20 million ids in a small memory budget
    Budget,
}

#[derive(clap::Args)]
pub struct Arguments {
    /// Graphs a hundredth of the size, which take a minute or two in all
    #[arg(long)]
    quick: bool,
    /// Run only these parts
    #[arg(long, value_enum, value_delimiter = ',')]
    only: Vec<Part>,
    /// Real graphs to sample templates from, besides WordNet: folders with nodes.* and edges.*, or files
    #[arg(long, num_args = 1..)]
    dump: Vec<PathBuf>,
    /// A small and a large knowledge base to use, laid out as `generate` does, in place of new ones
    #[arg(long, num_args = 2, value_names = ["SMALL", "LARGE"])]
    graphs: Vec<PathBuf>,
    /// The Python in which the peers are installed
    #[arg(long, default_value = "python3")]
    python: PathBuf,
    /// The folder for tables and plots, and for the graphs while it runs
    #[arg(long, default_value = "target/bench")]
    out: PathBuf,
}

/// Collects the headline measurements, and the ratios between them.
struct Headline<'a> {
    tools: &'a Tools,
    ingests: Table,
    searches: Table,
    ratios: Table,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    std::fs::create_dir_all(&arguments.out)?;
    let scratch = tempfile::tempdir_in(&arguments.out)?;
    let out = &arguments.out;
    let tools =
        Tools { python: arguments.python.clone(), scratch: scratch.path().into(), repeats: 3 };
    let size = if arguments.quick { 0.01 } else { 1.0 };
    let wants = |part| arguments.only.is_empty() || arguments.only.contains(&part);
    let generated = |name: &str, given: Option<&PathBuf>, shape: Shape| -> Result<Graph> {
        let graph = tools.graph(name, given.unwrap_or(&tools.scratch.join(name)));
        given
            .map_or_else(|| knowledge_base::write(&graph.tables, &shape), |_| Ok(()))
            .map(|()| graph)
    };
    if wants(Part::Headline) {
        let small = generated("small", arguments.graphs.first(), Shape::at_scale(0.1 * size))?;
        let large = generated("large", arguments.graphs.get(1), Shape::at_scale(size))?;
        let tiny =
            generated("tiny", None, Shape { template_nodes: 12, ..Shape::at_scale(0.00005) })?;
        let mut headline = Headline {
            tools: &tools,
            ingests: Table::default(),
            searches: Table::default(),
            ratios: Table::default(),
        };
        headline.ingest(&small, &large)?;
        headline.search(&small, &large)?;
        headline.search_tiny(&tiny)?;
        headline.save(out)?;
    }
    if wants(Part::Dumps) {
        dumps(&tools, &arguments.dump, if arguments.quick { 3 } else { 20 })?.save(out, "dumps")?;
    }
    if wants(Part::Growth) {
        growth::run(&tools, (0.1 * size).max(0.003), out)?;
    }
    if wants(Part::Budget) {
        budget(
            &tools,
            &generated(
                "many-ids",
                None,
                Shape { edges_per_node: 1.0, ..Shape::at_scale(size * 20.0 / 13.0) },
            )?,
        )?
        .save(out, "budget")?;
    }
    Ok(())
}

impl Headline<'_> {
    fn ratio(&mut self, what: impl Into<String>, above: f64, below: f64) {
        self.ratios.push(json!({"ratio": what.into(), "value": above / below}));
    }

    fn ingest(&mut self, small: &Graph, large: &Graph) -> Result<()> {
        let mut ours = |graph: &Graph, tool: &str, flags: &[&str]| -> Result<f64> {
            let (measured, size) = self.tools.ingest(graph, flags)?;
            self.ingests.push(row(graph, tool, &measured, json!({"on_disk_MiB": size})));
            Ok(measured.seconds)
        };
        let on_small = ours(small, "gmmf", &[])?;
        let alone = ours(large, "gmmf, 1 thread", &["--threads=1"])?;
        let on_large = ours(large, "gmmf", &[])?;
        self.ratio("ingest: large / small", on_large, on_small);
        self.ratio("ingest: 1 thread / all", alone, on_large);
        for peer in ["decode", "duckdb", "kuzu"] {
            let Some((measured, outcome)) = self.tools.peer(peer, large, None)? else { continue };
            self.ingests.push(row(
                large,
                peer,
                &measured,
                json!({"on_disk_MiB": (outcome.bytes / MIB).round()}),
            ));
            self.ratio(format!("ingest: {peer} / gmmf"), measured.seconds, on_large);
        }
        Ok(())
    }

    fn ours(
        &mut self,
        graph: &Graph,
        template: &str,
        variant: &str,
        flags: &[&str],
    ) -> Result<f64> {
        let (measured, quality) = self.tools.search(
            graph,
            &graph.template(template),
            flags,
            variant.ends_with("cold cache"),
        )?;
        self.searches.push(row(graph, variant, &measured, quality.columns(template)));
        Ok(measured.seconds)
    }

    fn theirs(
        &mut self,
        peer: &str,
        graph: &Graph,
        template: &str,
        restarts: u64,
    ) -> Result<Option<f64>> {
        let Some((measured, quality)) =
            self.tools.peer_search(peer, graph, &graph.template(template), restarts)?
        else {
            return Ok(None);
        };
        self.searches.push(row(graph, peer, &measured, quality.columns(template)));
        Ok(Some(measured.seconds))
    }

    fn search(&mut self, small: &Graph, large: &Graph) -> Result<()> {
        let mut singles = 0.0;
        let mut on_small_graph = std::collections::BTreeMap::new();
        for (template, _) in TEMPLATES {
            let on_small = self.ours(small, template, "gmmf", &[])?;
            let on_large = self.ours(large, template, "gmmf", &[])?;
            let alone = self.ours(large, template, "gmmf, 1 thread", &["--threads=1"])?;
            self.ratio(format!("match {template}: large / small"), on_large, on_small);
            self.ratio(format!("match {template}: 1 thread / all"), alone, on_large);
            singles += on_large;
            on_small_graph.insert(template, on_small);
        }
        let sweep = self.tools.sweep(
            large,
            &TEMPLATES.map(|(name, _)| large.template(name)),
            "0,0.01,1e-3,1e-10",
        )?;
        self.ratio("sweep of 3 templates and 4 epsilons / 3 single runs", sweep.seconds, singles);
        self.ours(large, "free", "gmmf, cold cache", &[])?;
        let further = |graph: &Graph| -> Result<f64> {
            let time = |restarts| {
                self.tools
                    .search(graph, &graph.template("anchored"), &["--init=random", restarts], false)
                    .map(|(measured, _)| measured.seconds)
            };
            Ok(time("--restarts=288")? - time("--restarts=32")?)
        };
        self.ratio("a further random restart: large / small", further(large)?, further(small)?);
        for template in ["anchored", "free"] {
            let guided = on_small_graph[template];
            let random = self.ours(small, template, "gmmf, random starts", &["--init=random"])?;
            let Some(reference) = self.theirs("mgmmf", small, template, RESTARTS)? else {
                continue;
            };
            self.ratio(format!("match {template}: mgmmf / gmmf"), reference, guided);
            self.ratio(
                format!("match {template}: mgmmf / gmmf with random starts"),
                reference,
                random,
            );
        }
        Ok(())
    }

    /// graspologic pads the template to the graph's size, so all get 650 nodes and 4 restarts.
    fn search_tiny(&mut self, tiny: &Graph) -> Result<()> {
        self.tools.ingest(tiny, &[])?;
        self.ours(tiny, "few", "gmmf", &["--restarts=4"])?;
        ["mgmmf", "graspologic"]
            .into_iter()
            .try_for_each(|peer| self.theirs(peer, tiny, "few", 4).map(drop))
    }

    fn save(&self, out: &Path) -> Result<()> {
        self.ingests.save(out, "ingest")?;
        self.searches.save(out, "match")?;
        self.ratios.save(out, "ratios")?;
        let panel =
            |title: &str,
             table: &Table,
             keep: &dyn Fn(&serde_json::Map<String, serde_json::Value>) -> bool| {
                let point = |row: &serde_json::Map<String, serde_json::Value>| {
                    Some((
                        row["tool"].as_str()?.to_owned(),
                        vec![(row["seconds"].as_f64()?, row["resident_MiB"].as_f64()?.max(1.0))],
                    ))
                };
                let series = table
                    .0
                    .iter()
                    .filter(|row| keep(row) && row["tool"] != "gmmf, 1 thread")
                    .filter_map(point)
                    .collect();
                Panel {
                    title: title.into(),
                    axes: ["seconds".into(), "resident MiB".into()],
                    content: Content::Lines { series, logarithmic: true },
                }
            };
        let ingest = panel("Ingest, large graph", &self.ingests, &|row| row["graph"] == "large");
        let search = panel("Match, small graph, no anchors", &self.searches, &|row| {
            row["graph"] == "small" && row["template"] == "free"
        });
        plot::save(&out.join("headline.svg"), 2, &[ingest, search])
    }
}

fn dumps(tools: &Tools, given: &[PathBuf], templates: usize) -> Result<Table> {
    let mut sources = given.to_vec();
    let mut table = Table::default();
    let once = tools.once();
    if Path::new(wordnet::INSTALLED_AT).join("data.noun").exists() {
        sources.push(tools.scratch.join("wordnet-base"));
        wordnet::convert(&tools.scratch.join("wordnet-base"))?;
    } else {
        eprintln!("WordNet is skipped: the package wordnet-base is not installed");
    }
    for source in sources {
        let graph = tools.graph(&source.file_name().unwrap_or_default().to_string_lossy(), &source);
        let (ingest, size) = tools.ingest(&graph, &[])?;
        let info = gmmf::Store::open(&graph.store)?.info();
        let sampled = sampled::write(&graph.store, &tools.scratch.join("sampled"), templates, 1)?;
        let mut runs: Vec<_> = sampled
            .iter()
            .map(|template| once.search(&graph, template, &[], false))
            .collect::<Result<_>>()?;
        runs.sort_by(|a, b| a.0.seconds.total_cmp(&b.0.seconds));
        let reached = runs.iter().filter(|(_, quality)| quality.best >= quality.known).count();
        let more = json!({"known_score_reached": format!("{reached} of {templates}"), "nodes": info.nodes, "edges": info.edges, "ingest_seconds": ingest.seconds, "on_disk_MiB": size});
        table.push(row(&graph, "gmmf, median template", &runs[templates / 2].0, more));
    }
    Ok(table)
}

fn budget(tools: &Tools, graph: &Graph) -> Result<Table> {
    let mut table = Table::default();
    let mut fingerprints = Vec::new();
    let once = tools.once();
    for memory in ["16G", "256M"] {
        let (measured, _) = once.ingest(graph, &["--memory", memory])?;
        let info = gmmf::Store::open(&graph.store)?.info();
        fingerprints.push(info.fingerprint);
        table.push(row(
            graph,
            &format!("gmmf --memory {memory}"),
            &measured,
            json!({"nodes": info.nodes, "same_graph": fingerprints.last() == fingerprints.first()}),
        ));
    }
    Ok(table)
}
