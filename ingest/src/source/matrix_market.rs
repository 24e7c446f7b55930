//! Matrix Market coordinate files. Nodes are numbered from 1, as in the file.

use std::path::Path;

use super::lines::Lines;
use super::text_batch::{RowSource, TextBatch, text_part};
use super::{Declared, Heading, Reading, Table, lazy_part};
use crate::error::Result;
use crate::limits::{EDGES, NODES};
use crate::names::quoted;
use crate::store::Side;

#[derive(Clone, Copy)]
struct Shape {
    sizes: [u64; 2],
    entries: u64,
    weighted: bool,
    symmetric: bool,
}

impl Shape {
    /// A matrix that is not square is a bipartite graph of nodes r1, r2, ... and c1, c2, ...
    fn id(&self, axis: usize, number: u64) -> String {
        let prefix = if self.sizes[0] == self.sizes[1] { "" } else { ["r", "c"][axis] };
        format!("{prefix}{number}")
    }

    fn nodes(&self) -> u64 {
        if self.sizes[0] == self.sizes[1] {
            self.sizes[0]
        } else {
            self.sizes[0].saturating_add(self.sizes[1])
        }
    }
}

fn read_shape(path: &Path, encoding: Option<&str>) -> Result<(Lines, Shape)> {
    let mut lines = Lines::open(path, encoding)?;
    let banner = lines.next_content(&[])?.unwrap_or_default();
    let lower = banner.to_ascii_lowercase();
    let (weighted, symmetric) = match lower.split_whitespace().collect::<Vec<_>>()[..] {
        [
            "%%matrixmarket" | "%matrixmarket",
            "matrix",
            "coordinate",
            field @ ("pattern" | "real" | "double" | "integer"),
            symmetry @ ("general" | "symmetric"),
        ] => (field != "pattern", symmetry == "symmetric"),
        _ => {
            let expected =
                "%%MatrixMarket matrix coordinate pattern|integer|real general|symmetric";
            return Err(
                lines.error(format!("found {}; only `{expected}` is a graph", quoted(&banner)))
            );
        }
    };
    let line = lines.next_content(&['%'])?.unwrap_or_default();
    let counts: Option<Vec<u64>> = line.split_whitespace().map(|word| word.parse().ok()).collect();
    let Some(&[rows, columns, entries]) = counts.as_deref() else {
        return Err(lines.error(format!(
            "expected the counts of rows, columns and entries, found {}",
            quoted(&line)
        )));
    };
    let shape = Shape { sizes: [rows, columns], entries, weighted, symmetric };
    let place = format!("{}, line {}", path.display(), lines.number);
    NODES.check(shape.nodes(), &place)?;
    EDGES.check(entries, &place)?;
    Ok((lines, shape))
}

pub fn open(path: &Path, encoding: Option<&str>, side: Side) -> Result<Table> {
    let (_, shape) = read_shape(path, encoding)?;
    if side == Side::Nodes {
        let part = text_part(1, Numbers { shape, done: 0 });
        return Ok(Table::new(
            path,
            vec![Heading::new("id", Reading::AsTyped)],
            Declared::leading_keys(1),
            vec![part],
        ));
    }
    let names = &["row", "column", "weight"][..2 + usize::from(shape.weighted)];
    let headings = names.iter().map(|name| Heading::new(*name, Reading::Inferred)).collect();
    let owned = path.to_owned();
    let encoding = encoding.map(str::to_owned);
    let width = names.len();
    let part = lazy_part(move || {
        let (lines, shape) = read_shape(&owned, encoding.as_deref())?;
        Ok(text_part(width, Entries { lines, shape, done: 0 }))
    });
    let declared = Declared { directed: Some(!shape.symmetric), ..Declared::leading_keys(2) };
    Ok(Table::new(path, headings, declared, vec![part]))
}

struct Numbers {
    shape: Shape,
    done: u64,
}

impl RowSource for Numbers {
    fn next_row(&mut self, batch: &mut TextBatch) -> Result<bool> {
        self.done += 1;
        let axis = usize::from(self.done > self.shape.sizes[0]);
        if self.done <= self.shape.nodes() {
            batch.push(
                self.done,
                [&*self.shape.id(axis, self.done - axis as u64 * self.shape.sizes[0])],
            );
        }
        Ok(self.done < self.shape.nodes())
    }
}

struct Entries {
    lines: Lines,
    shape: Shape,
    done: u64,
}

impl RowSource for Entries {
    fn next_row(&mut self, batch: &mut TextBatch) -> Result<bool> {
        let Shape { sizes, entries, weighted, .. } = self.shape;
        let Some(line) = self.lines.next_content(&['%'])? else {
            let problem =
                format!("the header promises {entries} entries, and there are {}", self.done);
            return if self.done == entries { Ok(false) } else { Err(self.lines.error(problem)) };
        };
        let words: Vec<_> = line.split_whitespace().collect();
        let id = |axis: usize| {
            let number = words
                .get(axis)?
                .parse()
                .ok()
                .filter(|number| (1..=sizes[axis]).contains(number))?;
            Some(self.shape.id(axis, number))
        };
        let weight = || {
            if weighted {
                words.get(2)?.parse::<f64>().ok().map(|w| format!("{w:?}"))
            } else {
                Some(String::new())
            }
        };
        let (Some(source), Some(target), Some(weight), true) =
            (id(0), id(1), weight(), words.len() == 2 + usize::from(weighted))
        else {
            let problem = format!(
                "{} is not an entry of this {} by {} matrix",
                quoted(&line),
                sizes[0],
                sizes[1]
            );
            return Err(self.lines.error(problem));
        };
        self.done += 1;
        batch.push(self.lines.number, [&*source, &target, &weight]);
        Ok(true)
    }

    fn take_progress(&mut self) -> u64 {
        self.lines.take_progress()
    }
}
