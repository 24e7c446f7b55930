//! GDF: a `nodedef>` table followed by an `edgedef>` table.

use std::sync::Arc;

use arrow::array::{AsArray, StringArray};

use super::body::push_record;
use super::lines::Lines;
use super::records::{Records, Syntax};
use super::text_batch::{RowSource, TextBatch, text_part};
use super::{Contents, Declared, Heading, Input, Reading, Table};
use crate::error::Result;
use crate::limits::COLUMNS;
use crate::names;
use crate::store::Side;

const SYNTAX: Syntax = Syntax { delimiter: b',', quotes: &['"', '\''], multiline: false };

fn opens(line: &str, side: Side) -> bool {
    let marker = if side == Side::Nodes { "nodedef>" } else { "edgedef>" };
    line.trim_start().get(..marker.len()).is_some_and(|start| start.eq_ignore_ascii_case(marker))
}

/// A reader just past the line that opens the section, and that line's column definitions.
fn seek(input: &Input, side: Side) -> Result<(Lines, Option<String>)> {
    let mut lines = Lines::open(input)?;
    let mut line = String::new();
    while lines.read_into(&mut line)? && !opens(&line, side) {
        line.clear();
    }
    Ok((lines, line.split_once('>').map(|(_, definitions)| definitions.to_owned())))
}

/// Splits at the commas that are in neither parentheses nor quotes.
fn split(definitions: &str) -> impl Iterator<Item = &str> {
    let mut closer = None;
    let mut last = ',';
    definitions.split(move |c: char| {
        let starts_word = matches!(std::mem::replace(&mut last, c), ',' | ' ');
        match closer {
            Some(end) => closer = (c != end).then_some(end),
            None if c == '(' => closer = Some(')'),
            None if starts_word && SYNTAX.quotes.contains(&c) => closer = Some(c),
            None => return c == ',',
        }
        false
    })
}

/// The column that `name [TYPE] [default VALUE]` defines, and its default.
fn define(definition: &str) -> (Heading, Option<String>) {
    const TEXT: [&str; 6] = ["VARCHAR", "CHAR", "CHARACTER", "LONGVARCHAR", "STRING", "TEXT"];
    const TYPED: [&str; 17] = [
        "INT",
        "INTEGER",
        "TINYINT",
        "SMALLINT",
        "BIGINT",
        "LONG",
        "DOUBLE",
        "FLOAT",
        "REAL",
        "DECIMAL",
        "NUMERIC",
        "BOOL",
        "BOOLEAN",
        "DATE",
        "TIME",
        "DATETIME",
        "TIMESTAMP",
    ];
    const DEFAULT: &str = " default ";
    let definition = definition.trim();
    let (definition, default) = match definition.to_ascii_lowercase().find(DEFAULT) {
        Some(at) => (
            &definition[..at],
            Some(definition[at + DEFAULT.len()..].trim().trim_matches(SYNTAX.quotes)),
        ),
        None => (definition, None),
    };
    let words: Vec<_> = definition.split_whitespace().collect();
    let is = |kinds: &[&str], word: &str| {
        // A size may follow, as in `VARCHAR(32)` and `INT8`.
        let letters = word.split(|c: char| !c.is_ascii_alphabetic()).next().unwrap_or_default();
        kinds.iter().any(|kind| kind.eq_ignore_ascii_case(letters))
    };
    let type_at = (1..words.len()).rev().find(|&at| is(&TEXT, words[at]) || is(&TYPED, words[at]));
    let is_text = type_at.is_some_and(|at| is(&TEXT, words[at]));
    let name = words[..type_at.unwrap_or(words.len())].join(" ");
    let reading = if is_text { Reading::AsTyped } else { Reading::Inferred };
    let default =
        default.filter(|default| !default.is_empty() && !default.eq_ignore_ascii_case("null"));
    (Heading::new(name.trim_matches(SYNTAX.quotes), reading), default.map(str::to_owned))
}

pub fn open(input: &Input) -> Result<Contents> {
    Ok(Contents {
        nodes: Vec::from_iter(open_section(&input.quietly(), Side::Nodes)?),
        edges: Vec::from_iter(open_section(input, Side::Edges)?),
        warnings: Vec::new(),
    })
}

fn open_section(input: &Input, side: Side) -> Result<Option<Table>> {
    let (lines, definitions) = seek(&input.quietly(), side)?;
    let Some(definitions) = definitions else {
        return if side == Side::Edges {
            Ok(None)
        } else {
            Err(lines.error_at(1, "no line starts with nodedef>"))
        };
    };
    COLUMNS.check(split(&definitions).count() as u64, lines.place())?;
    let (headings, defaults): (Vec<_>, Vec<_>) = split(&definitions).map(define).unzip();
    let keys: &[&str] = if side == Side::Nodes { &["name"] } else { &["node1", "node2"] };
    if headings.len() < keys.len() {
        return Err(lines.error("edgedef> must define node1 and node2"));
    }
    let find =
        |name: &str| names::position(name, headings.iter().map(|heading| heading.name.as_str()));
    let declared = Declared {
        keys: keys.iter().enumerate().map(|(usual, key)| find(key).unwrap_or(usual)).collect(),
        direction_column: find("directed").filter(|_| side == Side::Edges),
        ..Declared::default()
    };
    let (owned, width) = (input.clone(), headings.len());
    let part = text_part(width, move || {
        Ok(Section { records: Records::new(seek(&owned, side)?.0, SYNTAX), width, side })
    });
    let mut table = Table::new(&input.name, headings, declared, vec![part]);
    if defaults.iter().any(Option::is_some) {
        table.alter(move |batch| {
            for (array, default) in batch.arrays.iter_mut().zip(&defaults) {
                let cells = array.as_string::<i32>().iter().map(|cell| cell.or(default.as_deref()));
                *array = Arc::new(cells.collect::<StringArray>());
            }
        });
    }
    Ok(Some(table))
}

struct Section {
    records: Records,
    width: usize,
    side: Side,
}

impl RowSource for Section {
    fn next_row(&mut self, batch: &mut TextBatch) -> Result<bool> {
        if !self.records.advance()?
            || (self.side == Side::Nodes && opens(&self.records.raw, Side::Edges))
        {
            return Ok(false);
        }
        if opens(&self.records.raw, Side::Nodes) || opens(&self.records.raw, Side::Edges) {
            return Err(self
                .records
                .lines
                .error("a GDF file has one nodedef>, followed by one edgedef>"));
        }
        push_record(&self.records, self.width, batch).map(|()| true)
    }
}
