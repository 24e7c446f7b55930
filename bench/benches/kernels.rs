//! Criterion benchmarks of the hot kernels: `cargo bench -p gmmf-bench`.

use std::process::Command;

use criterion::Criterion;
use gmmf::{IngestOptions, Silent, Store, Template};

fn main() -> anyhow::Result<()> {
    let folder = tempfile::tempdir()?;
    let generated = Command::new(env!("CARGO_BIN_EXE_gmmf-bench"))
        .args(["generate", "--scale", "0.03"])
        .arg(folder.path())
        .status()?;
    anyhow::ensure!(generated.success(), "the graph could not be generated");
    let mut tables = IngestOptions::default();
    tables.nodes = vec![folder.path().join("nodes.parquet")];
    tables.edges = vec![folder.path().join("edges.parquet")];
    let store = Store::temporary(&tables, &Silent)?.0;
    let template = Template::read(folder.path().join("free.json"))?;
    let mut criterion = Criterion::default().sample_size(20).configure_from_args();
    let mut time = |name: &str, kernel: &mut dyn FnMut()| {
        _ = criterion.bench_function(name, |bencher| bencher.iter(&mut *kernel))
    };
    gmmf_ingest::internal::for_each_kernel(&mut time);
    gmmf::for_each_kernel(&store, &template, &mut time)?;
    criterion.final_summary();
    Ok(())
}
