//! Ingest and match on two sizes of knowledge base, beside the peers.

use std::path::Path;

use anyhow::Result;
use serde_json::json;

use super::graph::{Graph, mebibytes, quality};
use super::measure::{Measured, evict, medians};
use super::peers::{Peers, RESTARTS};
use crate::output::{Row, Table};
use crate::plot::{self, Content, Panel};
use crate::workloads::Quality;
use crate::workloads::knowledge_base::TEMPLATES;

const SLOW_ROUNDS: usize = 3;
const QUICK_ROUNDS: usize = 9;

struct Headline<'a> {
    peers: &'a Peers,
    small: &'a Graph,
    large: &'a Graph,
    ingests: Table,
    searches: Table,
    ratios: Table,
}

pub fn run(peers: &Peers, [tiny, small, large]: &[Graph; 3], out: &Path) -> Result<()> {
    let (ingests, searches, ratios) = Default::default();
    let mut headline = Headline { peers, small, large, ingests, searches, ratios };
    headline.ingest()?;
    TEMPLATES.into_iter().try_for_each(|(template, _)| headline.search(template))?;
    headline.sweep_and_restarts()?;
    ["anchored", "free"]
        .into_iter()
        .try_for_each(|template| headline.beside_reference(template))?;
    headline.search_tiny(tiny)?;
    headline.save(out)
}

impl Headline<'_> {
    fn ratio(&mut self, what: impl Into<String>, above: f64, below: f64) {
        self.ratios.push(json!({"ratio": what.into(), "value": above / below}));
    }

    fn ingest(&mut self) -> Result<()> {
        let (small, large) = (self.small, self.large);
        let [on_small, alone, on_large] = medians(
            SLOW_ROUNDS,
            [&|| small.ingest(&[]), &|| large.ingest(&["--threads=1"]), &|| large.ingest(&[])],
        )?;
        for (graph, tool, measured) in [
            (small, "gmmf", &on_small),
            (large, "gmmf, 1 thread", &alone),
            (large, "gmmf", &on_large),
        ] {
            self.ingests.push(graph.row(
                tool,
                measured,
                json!({"on_disk_MiB": mebibytes(graph.info()?.bytes)}),
            ));
        }
        self.ratio("ingest: large / small", on_large.seconds, on_small.seconds);
        self.ratio("ingest: 1 thread / all", alone.seconds, on_large.seconds);
        for peer in ["decode", "duckdb", "kuzu"] {
            let Some((measured, outcome)) = self.peers.run(peer, large, &[])? else { continue };
            self.ingests.push(large.row(
                peer,
                &measured,
                json!({"on_disk_MiB": mebibytes(outcome.bytes)}),
            ));
            self.ratio(format!("ingest: {peer} / gmmf"), measured.seconds, on_large.seconds);
        }
        Ok(())
    }

    fn record(
        &mut self,
        graph: &Graph,
        tool: &str,
        template: &str,
        measured: &Measured,
        quality: Quality,
    ) {
        let Quality { best, known, recovered, copies } = quality;
        let copies = format!("{recovered} of {copies}");
        let more = json!({"template": template, "copies": copies, "best": best, "known": known});
        self.searches.push(graph.row(tool, measured, more));
    }

    fn record_ours(
        &mut self,
        graph: &Graph,
        tool: &str,
        template: &str,
        measured: &Measured,
    ) -> Result<()> {
        self.record(graph, tool, template, measured, quality(&graph.template(template), measured)?);
        Ok(())
    }

    /// Its seconds, if the peer is installed.
    fn record_peer(
        &mut self,
        graph: &Graph,
        peer: &str,
        template: &str,
        restarts: u64,
    ) -> Result<Option<f64>> {
        let found = self.peers.search(peer, graph, &graph.template(template), restarts)?;
        Ok(found.map(|(measured, quality)| {
            self.record(graph, peer, template, &measured, quality);
            measured.seconds
        }))
    }

    fn search(&mut self, template: &str) -> Result<()> {
        let (small, large) = (self.small, self.large);
        let search = |graph: &Graph, flags: &[&str]| graph.search(&graph.template(template), flags);
        let [on_small, small_alone, on_large, large_alone] = medians(
            QUICK_ROUNDS,
            [
                &|| search(small, &[]),
                &|| search(small, &["--threads=1"]),
                &|| search(large, &[]),
                &|| search(large, &["--threads=1"]),
            ],
        )?;
        self.record_ours(small, "gmmf", template, &on_small)?;
        self.record_ours(large, "gmmf", template, &on_large)?;
        self.record_ours(large, "gmmf, 1 thread", template, &large_alone)?;
        self.ratio(format!("match {template}: large / small"), on_large.seconds, on_small.seconds);
        self.ratio(
            format!("match {template}, large: 1 thread / all"),
            large_alone.seconds,
            on_large.seconds,
        );
        self.ratio(
            format!("match {template}, small: 1 thread / all"),
            small_alone.seconds,
            on_small.seconds,
        );
        Ok(())
    }

    fn sweep_and_restarts(&mut self) -> Result<()> {
        let (small, large) = (self.small, self.large);
        let templates = TEMPLATES.map(|(name, _)| large.template(name));
        let single = |index: usize| large.search(&templates[index], &[]);
        let [sweep, singles @ ..] = medians(
            SLOW_ROUNDS,
            [
                &|| large.sweep(&templates, &["--epsilon=0,0.01,1e-3,1e-10"]),
                &|| single(0),
                &|| single(1),
                &|| single(2),
            ],
        )?;
        let singles = singles.iter().map(|single| single.seconds).sum();
        self.ratio("sweep of 3 templates and 4 epsilons / 3 single runs", sweep.seconds, singles);

        let random = |graph: &Graph, restarts| {
            graph.search(&graph.template("anchored"), &["--init=random", restarts])
        };
        let (few, many) = ("--restarts=32", "--restarts=288");
        let [large_few, large_many, small_few, small_many] = medians(
            SLOW_ROUNDS,
            [&|| random(large, few), &|| random(large, many), &|| random(small, few), &|| {
                random(small, many)
            }],
        )?
        .map(|measured| measured.seconds);
        self.ratio(
            "a further random restart: large / small",
            large_many - large_few,
            small_many - small_few,
        );

        let cold = || evict(&large.store).and_then(|()| large.search(&large.template("free"), &[]));
        let [cold] = medians(SLOW_ROUNDS, [&cold])?;
        self.record_ours(large, "gmmf, cold cache", "free", &cold)
    }

    fn beside_reference(&mut self, template: &str) -> Result<()> {
        let (small, path) = (self.small, self.small.template(template));
        let [guided, random] = medians(
            QUICK_ROUNDS,
            [&|| small.search(&path, &[]), &|| small.search(&path, &["--init=random"])],
        )?;
        self.record_ours(small, "gmmf, random starts", template, &random)?;
        if let Some(reference) = self.record_peer(small, "mgmmf", template, RESTARTS)? {
            let what = format!("match {template}: mgmmf / gmmf");
            self.ratio(&what, reference, guided.seconds);
            self.ratio(what + " with random starts", reference, random.seconds);
        }
        Ok(())
    }

    /// graspologic pads the template to the graph's size, so all get a tiny graph and 4 restarts.
    fn search_tiny(&mut self, tiny: &Graph) -> Result<()> {
        tiny.ingest(&[])?;
        let [ours] =
            medians(QUICK_ROUNDS, [&|| tiny.search(&tiny.template("few"), &["--restarts=4"])])?;
        self.record_ours(tiny, "gmmf", "few", &ours)?;
        ["mgmmf", "graspologic"]
            .into_iter()
            .try_for_each(|peer| self.record_peer(tiny, peer, "few", 4).map(drop))
    }

    fn save(&self, out: &Path) -> Result<()> {
        self.ingests.save(out, "ingest")?;
        self.searches.save(out, "match")?;
        self.ratios.save(out, "ratios")?;
        let ingests = self
            .ingests
            .0
            .iter()
            .filter(|row| row["graph"] == "large" && row["tool"] != "gmmf, 1 thread");
        let searches = self
            .searches
            .0
            .iter()
            .filter(|row| row["graph"] == "small" && row["template"] == "free");
        let panels = [
            time_and_memory("Ingest, large graph", ingests),
            time_and_memory("Match, small graph, no anchors", searches),
        ];
        plot::save(&out.join("headline.svg"), 2, &panels)
    }
}

fn time_and_memory<'r>(title: &str, rows: impl Iterator<Item = &'r Row>) -> Panel {
    let point = |row: &Row| {
        let at = (row["seconds"].as_f64()?, row["resident_MiB"].as_f64()?.max(1.0));
        Some((row["tool"].as_str()?.to_owned(), vec![at]))
    };
    let content = Content::Lines { series: rows.filter_map(point).collect(), logarithmic: true };
    Panel { title: title.into(), axes: ["seconds".into(), "resident MiB".into()], content }
}
