//! Ingest and match on two sizes of knowledge base, with the ingest beside its peers.

use std::path::Path;

use anyhow::Result;
use serde_json::json;

use super::graph::{Graph, mebibytes, quality};
use super::measure::{Measured, QUICK_ROUNDS, evict, medians};
use super::peers::Peers;
use crate::output::Table;
use crate::plot::{self, time_and_memory};
use crate::workloads::knowledge_base::TEMPLATES;

const SLOW_ROUNDS: usize = 3;

struct Headline<'a> {
    peers: &'a Peers,
    small: &'a Graph,
    large: &'a Graph,
    ingests: Table,
    searches: Table,
    ratios: Table,
}

pub fn run(peers: &Peers, [small, large]: &[Graph; 2], out: &Path) -> Result<()> {
    let (ingests, searches, ratios) = Default::default();
    let mut headline = Headline { peers, small, large, ingests, searches, ratios };
    headline.ingest()?;
    TEMPLATES.into_iter().try_for_each(|(template, _)| headline.search(template))?;
    headline.sweep_and_restarts()?;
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

    fn record_ours(
        &mut self,
        graph: &Graph,
        tool: &str,
        template: &str,
        measured: &Measured,
    ) -> Result<()> {
        let quality = quality(&graph.template(template), measured)?;
        self.searches.push(graph.search_row(tool, template, measured, quality));
        Ok(())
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

    fn save(&self, out: &Path) -> Result<()> {
        self.ingests.save(out, "ingest")?;
        self.searches.save(out, "match")?;
        self.ratios.save(out, "ratios")?;
        let ingests = self
            .ingests
            .0
            .iter()
            .filter(|row| row["graph"] == "large" && row["tool"] != "gmmf, 1 thread");
        plot::save(&out.join("ingest.svg"), 1, &[time_and_memory("Ingest, large graph", ingests)])
    }
}
