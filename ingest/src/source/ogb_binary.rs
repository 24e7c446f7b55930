//! The Open Graph Benchmark's other form, which its `DatasetSaver` writes: archives of NumPy arrays.
//!
//! ```text
//! data.npz: edge_index, num_nodes_list, [edge_reltype]                   one type of node
//! edge_index_dict.npz: head___relation___tail  num_nodes_dict.npz: type  several
//! ```

use super::archive::zip_members;
use super::dumps::holding;
use super::files::InputFile;
use super::npy::Integers;
use super::ogb::{MANY_GRAPHS, edge_headings, is, name_types, triple, unread_warning};
use super::text_batch::{RowSource, TextBatch, text_part};
use super::{Contents, Declared, Input, Places, Table, numbered};
use crate::error::{Result, bad_input};
use crate::limits::NODES;

const ALL: &str = "data.npz";
const EDGES_BY_TYPE: &str = "edge_index_dict.npz";
const COUNTS_BY_TYPE: &str = "num_nodes_dict.npz";
const TYPES: &str = "edge_reltype";

/// The arrays of an archive, each with its key.
fn arrays(file: &InputFile) -> Result<Vec<(String, Input)>> {
    let keyed = |array: Input| {
        let inner = array.name.strip_prefix(&file.input.name).unwrap_or(&array.name);
        (inner.to_string_lossy().trim_end_matches(".npy").to_owned(), array)
    };
    Ok(zip_members(&file.input, &|_| true)?.into_iter().map(keyed).collect())
}

/// Takes out of `files` all that belongs to a dataset.
pub fn take(files: &mut Vec<InputFile>) -> Result<Contents> {
    let (mut contents, mut read) = (Contents::default(), Vec::new());
    for file in files.iter() {
        let folder = file.input.name.parent();
        let beside = || files.iter().filter(|other| other.input.name.parent() == folder);
        let mut unread = Vec::new();
        if is(file, EDGES_BY_TYPE) {
            let Some(counts) = beside().find(|other| is(other, COUNTS_BY_TYPE)) else {
                let problem = format!("it needs the {COUNTS_BY_TYPE} beside it; name their folder");
                return Err(bad_input(file.input.name.display(), problem));
            };
            contents.append(of_several_types(file, counts)?);
            read.push(counts.input.name.clone());
        } else if is(file, ALL) {
            let mut arrays = arrays(file)?;
            let mut take = |key| arrays.extract_if(.., |(own, _)| own == key).next();
            let (Some((_, ends)), Some((_, count))) = (take("edge_index"), take("num_nodes_list"))
            else {
                continue;
            };
            let types = take(TYPES).map(|(_, types)| types);
            contents.nodes.push(nodes(&count, &mut 0)?);
            contents.edges.push(edges(ends, types));
            unread.extend(arrays.into_iter().map(|(key, _)| key));
        } else {
            continue;
        }
        read.push(file.input.name.clone());
        let names = beside().filter(|other| !is(other, EDGES_BY_TYPE));
        let names = names.filter_map(|other| other.input.name.file_name());
        unread.extend(names.map(|name| name.to_string_lossy().into_owned()));
        contents.warnings.extend(unread_warning(&file.named_as, unread));
    }
    let datasets = holding(files, |file| read.contains(&file.input.name));
    files.retain(|file| !read.contains(&file.input.name) && !datasets.contains(&file.named_as));
    Ok(contents)
}

fn of_several_types(ends: &InputFile, counts: &InputFile) -> Result<Contents> {
    let (mut contents, mut total) = (Contents::default(), 0);
    for (kind, count) in arrays(counts)? {
        let mut table = nodes(&count, &mut total)?;
        table.declared.fixed_type = Some(kind);
        contents.nodes.push(table);
    }
    for (key, ends) in arrays(ends)? {
        let unnamed = || bad_input(ends.name.display(), "expected the name head___relation___tail");
        let triple = triple(&key).ok_or_else(unnamed)?;
        let mut table = edges(ends, None);
        name_types(&mut table, &triple);
        contents.edges.push(table);
    }
    Ok(contents)
}

/// Adds their number to `total`.
fn nodes(input: &Input, total: &mut u64) -> Result<Table> {
    let mut counts = Integers::open(input)?;
    if counts.shape != [1] {
        return Err(counts.error(MANY_GRAPHS));
    }
    let count = counts.number()?;
    counts.finish()?;
    *total = total.saturating_add(count);
    NODES.check(*total, input.name.display())?;
    Ok(numbered::nodes(&input.name, "", 0..count))
}

fn edges(ends: Input, types: Option<Input>) -> Table {
    let (name, headings) = (ends.name.clone(), edge_headings(types.is_some()));
    let part = text_part(headings.len(), move || Edges::open(&ends, types.as_ref()));
    Table::new(&name, headings, Declared::leading_keys(2), vec![part])
}

struct Edges {
    /// Absent if each source is just before its target.
    sources: Option<Integers>,
    targets: Integers,
    types: Option<Integers>,
    rows: std::ops::Range<u64>,
}

impl Edges {
    fn open(ends: &Input, types: Option<&Input>) -> Result<Self> {
        let mut targets = Integers::open(ends)?;
        let [2, count] = targets.shape[..] else {
            return Err(
                targets.error(format!("its shape is {:?}, and must be [2, edges]", targets.shape))
            );
        };
        let sources =
            (!targets.is_by_columns).then(|| Integers::open(&ends.quietly())).transpose()?;
        if sources.is_some() {
            (0..count).try_for_each(|_| targets.number().map(drop))?;
        }
        let types = types.map(Integers::open).transpose()?;
        match &types {
            Some(types) if types.shape != [count] && types.shape != [count, 1] => {
                Err(types
                    .error(format!("its shape is {:?}, and there are {count} edges", types.shape)))
            }
            _ => Ok(Self { sources, targets, types, rows: 0..count }),
        }
    }
}

impl RowSource for Edges {
    fn places() -> Places {
        Places::counting("row")
    }

    fn next_row(&mut self, batch: &mut TextBatch) -> Result<bool> {
        let Some(row) = self.rows.next() else {
            self.types.iter_mut().chain([&mut self.targets]).try_for_each(Integers::finish)?;
            return Ok(false);
        };
        let source = self.sources.as_mut().unwrap_or(&mut self.targets).number()?;
        let target = self.targets.number()?;
        let kind = self.types.as_mut().map(Integers::number).transpose()?;
        let mut buffers = [itoa::Buffer::new(); 3];
        let numbers = [source, target].into_iter().chain(kind);
        batch.push(
            row + 1,
            buffers.iter_mut().zip(numbers).map(|(text, number)| text.format(number)),
        );
        Ok(true)
    }
}
