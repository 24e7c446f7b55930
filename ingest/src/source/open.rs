//! Opens each file with the reader of its format.

use std::path::PathBuf;
use std::sync::Arc;

use super::delimited::{self, Wanted};
use super::files::{self, InputFile};
use super::format::Format;
use super::{
    Contents, Context, Table, batches, benchmark_graph, columnar, dimacs, dumps, gdf, gml, graphml,
    json, lad, matrix_market, networkx, ogb, rdf, roles,
};
use crate::arrow_tables::{ArrowTable, ArrowTables};
use crate::error::{Result, bad_input};
use crate::limits::COLUMNS;
use crate::monitor::Monitor;
use crate::options::IngestOptions;
use crate::store::Side;

/// The tables that `options` names.
pub fn open_graph(
    options: &IngestOptions,
    context: &Arc<Context>,
    monitor: &dyn Monitor,
) -> Result<Contents> {
    let mut contents = Contents::default();
    let warnings = &mut contents.warnings;
    monitor.begin("opening files", 0);
    let [(node_tables, node_paths), (edge_tables, edge_paths)] =
        [&options.nodes, &options.edges].map(|names| tables_and_paths(names, &options.tables));
    let mut node_files = files::find(&node_paths, !edge_paths.is_empty(), context, warnings)?;
    let mut edge_files = files::find(&edge_paths, false, context, warnings)?;
    // A file that holds a graph gives its nodes along with its edges.
    node_files.retain(|file| {
        !file.format.holds_graph()
            || edge_files.iter().all(|other| other.input.name != file.input.name)
    });
    let sizes = node_files.iter().chain(&edge_files).map(|file| file.input.size());
    let sizes = sizes.chain(node_tables.iter().chain(&edge_tables).map(|(_, table)| table.size()));
    monitor.begin("reading bytes", sizes.sum::<Option<u64>>().unwrap_or(0));
    let of_dumps = dumps::sort_out(&mut node_files, &mut edge_files)?;
    for (files, tables, side) in
        [(node_files, node_tables, Side::Nodes), (edge_files, edge_tables, Side::Edges)]
    {
        let is_header = |cells: &[String]| roles::is_header(cells, side, options);
        let flags = if side == Side::Nodes { "--id" } else { "--src and --dst" };
        let has_flags = roles::has_flags(side, options);
        let mut opened =
            open_files(&files, &Wanted { side, is_header: &is_header, flags, has_flags })?;
        if side == Side::Nodes {
            opened.edges.clear();
        }
        for (name, table) in tables {
            let mut table = batches::open(table, name)?;
            opened.warnings.append(&mut table.warnings);
            opened.append(Contents::of_one(side, table));
        }
        contents.append(opened);
    }
    contents.append(of_dumps);
    Ok(contents)
}

/// Those of `names` that are of Arrow tables, and the rest.
fn tables_and_paths<'a>(
    names: &'a [PathBuf],
    tables: &'a ArrowTables,
) -> (Vec<(&'a PathBuf, &'a ArrowTable)>, Vec<PathBuf>) {
    let named = names.iter().filter_map(|name| Some((name, tables.get(name)?)));
    (named.collect(), names.iter().filter(|name| tables.get(name).is_none()).cloned().collect())
}

/// A file that holds one table is taken to be of the `wanted` side.
pub fn open_files(files: &[InputFile], wanted: &Wanted) -> Result<Contents> {
    let side = wanted.side;
    let mut contents = Contents::default();
    let is_delimited = |file: &&InputFile| matches!(file.format, Format::Delimited);
    let delimited: Vec<_> = files.iter().filter(is_delimited).map(|file| &file.input).collect();
    let mut delimited = delimited::open(&delimited, wanted, &mut contents.warnings)?.into_iter();
    let mut triples = Vec::new();
    for InputFile { input, format, named_as, partitions, promised_rows } in files {
        let name = input.name.display();
        let one = |table| Contents::of_one(side, table);
        let mut opened = match format {
            Format::Foreign(foreign) => return Err(foreign.refusal(&input.name)),
            Format::Zip | Format::Tar => {
                return Err(bad_input(name, "an archive in an archive; unpack the outer one"));
            }
            Format::Empty if files.len() == 1 => return Err(bad_input(name, "the file is empty")),
            Format::Empty => {
                contents.warnings.push(format!("{name}: the file is empty"));
                continue;
            }
            Format::Parquet => one(columnar::open_parquet(input)?),
            Format::IpcFile => one(columnar::open_ipc(input, false)?),
            Format::IpcStream => one(columnar::open_ipc(input, true)?),
            Format::Delimited => delimited.next().expect("each was opened above"),
            Format::OpenKe => {
                return Err(bad_input(name, "an OpenKE file holds a graph, and no other table"));
            }
            Format::Gdf => gdf::open(input)?,
            Format::GraphMl => graphml::open(input)?,
            Format::MatrixMarket => matrix_market::open(input)?,
            Format::BenchmarkGraph => benchmark_graph::open(input)?,
            Format::Lad => lad::open(input)?,
            Format::Dimacs => dimacs::open(input)?,
            Format::Gml => gml::open(input)?,
            Format::NetworkX => networkx::open(input)?,
            Format::JsonRows => json::open_rows(input, side)?,
            Format::NodeLink => json::open_node_link(input)?,
            Format::Rdf(syntax) => {
                triples.push((input.clone(), *syntax));
                continue;
            }
        };
        for tables in [&mut opened.nodes, &mut opened.edges] {
            // Writers leave parts with neither rows nor columns.
            tables.retain(|table: &Table| {
                !table.parts.is_empty() || !table.headings.is_empty() || files.len() == 1
            });
            for table in tables {
                COLUMNS.check(table.headings.len() as u64, &name)?;
                named_as.clone_into(&mut table.named_as);
                table.declared.promised_rows = promised_rows.or(table.declared.promised_rows);
                partitions.iter().for_each(|(key, value)| table.add_constant(key, value.clone()));
                contents.warnings.append(&mut table.warnings);
            }
        }
        if let Some(triple) = ogb::relation(&input.name) {
            opened.edges.iter_mut().for_each(|table| ogb::name_types(table, &triple));
        }
        contents.append(opened);
    }
    contents.append(rdf::open(&triples)?);
    Ok(contents)
}
