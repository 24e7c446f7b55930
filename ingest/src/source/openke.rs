//! OpenKE's `*2id.txt` files. Each starts with the count of its rows.
//!
//! `entity2id.txt` and `relation2id.txt` have a name and its number on each row. The others have the
//! numbers of a head, a tail and a relation, in that order.

use std::sync::Arc;

use foldhash::HashMap;

use super::dumps::holding;
use super::files::InputFile;
use super::format::{Format, plain_name};
use super::lines::Lines;
use super::text_batch::{RowSource, TextBatch, text_part};
use super::{Contents, Declared, Heading, Input, Reading, Table};
use crate::error::Result;
use crate::limits::TYPES;
use crate::names::quoted;

const NAME_END: &str = "2id.txt";
const ENTITIES: &str = "entity2id.txt";
const RELATIONS: &str = "relation2id.txt";

/// `name` and `first_line` are in lower case.
pub fn starts(name: &str, first_line: &str) -> bool {
    name.ends_with(NAME_END) && first_line.parse::<u64>().is_ok()
}

/// Takes the dataset's files out of the lists. What else its folder holds is for evaluating models.
pub fn take(nodes: &mut Vec<InputFile>, edges: &mut Vec<InputFile>) -> Result<Contents> {
    let is_counted = |file: &InputFile| matches!(file.format, Format::OpenKe);
    let folders = holding(edges, is_counted);
    // One that has lost its count is refused with the reason, and is not passed over.
    let is_own = |file: &InputFile| {
        is_counted(file)
            || (folders.contains(&file.named_as)
                && plain_name(&file.input.name).ends_with(NAME_END))
    };
    edges.retain(|file| is_own(file) || !folders.contains(&file.named_as));
    let mut files: Vec<_> = nodes.extract_if(.., |file| is_own(file)).collect();
    files.extend(edges.extract_if(.., |file| is_own(file)));
    let relations = files.iter().find(|file| plain_name(&file.input.name) == RELATIONS);
    let relations = relations.map(|file| relation_names(&file.input)).transpose()?.map(Arc::new);
    let mut contents = Contents::default();
    for InputFile { input, .. } in files {
        match plain_name(&input.name).as_str() {
            RELATIONS => {}
            ENTITIES => contents.nodes.push(table(input, &["id", "name"], None)),
            _ => {
                contents.edges.push(table(input, &["head", "tail", "relation"], relations.clone()))
            }
        }
    }
    Ok(contents)
}

type Names = HashMap<String, String>;

fn table(input: Input, names: &'static [&str], relations: Option<Arc<Names>>) -> Table {
    let headings = names.iter().map(|name| Heading::new(*name, Reading::AsTyped)).collect();
    let (name, is_named) = (input.name.clone(), names.len() == 2);
    let part = text_part(names.len(), move || {
        Ok(Rows { counted: Counted::open(&input)?, is_named, relations: relations.clone() })
    });
    Table::new(&name, headings, Declared::leading_keys(names.len() - 1), vec![part])
}

fn relation_names(input: &Input) -> Result<Names> {
    let (mut counted, mut names) = (Counted::open(input)?, Names::default());
    TYPES.check(counted.promised, counted.lines.place())?;
    while let Some(line) = counted.next()? {
        let [number, name] = counted.named(&line)?;
        names.insert(number.to_owned(), name.to_owned());
    }
    Ok(names)
}

/// The lines after the count.
struct Counted {
    lines: Lines,
    promised: u64,
    done: u64,
}

impl Counted {
    fn open(input: &Input) -> Result<Self> {
        let mut lines = Lines::open(input)?;
        let first = lines.next_content(&['#'])?.unwrap_or_default();
        let promised = first.parse().map_err(|_| {
            lines.error(format!(
                "expected the count of the rows, found {}; write it as the first line",
                quoted(&first)
            ))
        })?;
        Ok(Self { lines, promised, done: 0 })
    }

    fn next(&mut self) -> Result<Option<String>> {
        let line = self.lines.next_content(&[])?;
        self.done += u64::from(line.is_some());
        let Self { promised, done, .. } = *self;
        if done > promised || (line.is_none() && done < promised) {
            let found = if line.is_some() { "more".to_owned() } else { done.to_string() };
            return Err(self
                .lines
                .error(format!("the first line promises {promised} rows, and there are {found}")));
        }
        Ok(line)
    }

    /// The number and the name on a line.
    fn named<'a>(&self, line: &'a str) -> Result<[&'a str; 2]> {
        match line.rsplit_once([' ', '\t']) {
            Some((name, number)) if number.parse::<u64>().is_ok() => Ok([number, name.trim()]),
            _ => Err(self
                .lines
                .error(format!("expected a name and its number, found {}", quoted(line)))),
        }
    }
}

struct Rows {
    counted: Counted,
    is_named: bool,
    relations: Option<Arc<Names>>,
}

impl RowSource for Rows {
    fn next_row(&mut self, batch: &mut TextBatch) -> Result<bool> {
        let Some(line) = self.counted.next()? else { return Ok(false) };
        let lines = &self.counted.lines;
        if self.is_named {
            batch.push(lines.number, self.counted.named(&line)?);
            return Ok(true);
        }
        let [head, tail, relation] = line.split_whitespace().collect::<Vec<_>>()[..] else {
            return Err(lines.error(format!(
                "expected a head, a tail and a relation, found {}",
                quoted(&line)
            )));
        };
        let name = self
            .relations
            .as_ref()
            .map_or(Some(relation), |names| names.get(relation).map(String::as_str));
        let name = name.ok_or_else(|| {
            lines.error(format!("{RELATIONS} has no relation {}", quoted(relation)))
        })?;
        batch.push(lines.number, [head, tail, name]);
        Ok(true)
    }
}
