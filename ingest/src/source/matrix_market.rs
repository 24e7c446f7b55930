//! Matrix Market coordinate files. Nodes are numbered from 1, as in the file.

use super::lines::Lines;
use super::text_batch::{RowSource, TextBatch, text_part};
use super::{Contents, Declared, Heading, Input, Reading, Table, numbered};
use crate::error::Result;
use crate::limits::{EDGES, NODES};
use crate::names::quoted;

#[derive(Clone, Copy)]
struct Shape {
    sizes: [u64; 2],
    entries: u64,
    weighted: bool,
    symmetric: bool,
}

impl Shape {
    /// A matrix that is not square is a bipartite graph of nodes r1, r2, ... and c1, c2, ...
    fn prefixes(&self) -> &'static [&'static str] {
        if self.sizes[0] == self.sizes[1] { &[""] } else { &["r", "c"] }
    }

    fn id(&self, axis: usize, number: u64) -> String {
        format!("{}{number}", self.prefixes().get(axis).unwrap_or(&""))
    }

    fn nodes(&self) -> u64 {
        if self.sizes[0] == self.sizes[1] {
            self.sizes[0]
        } else {
            self.sizes[0].saturating_add(self.sizes[1])
        }
    }
}

fn read_shape(input: &Input) -> Result<(Lines, Shape)> {
    let mut lines = Lines::open(input)?;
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
    let place = lines.place();
    NODES.check(shape.nodes(), &place)?;
    EDGES.check(entries, &place)?;
    Ok((lines, shape))
}

pub fn open(input: &Input) -> Result<Contents> {
    let (_, shape) = read_shape(&input.quietly())?;
    let axes = shape.prefixes().iter().zip(shape.sizes);
    let nodes = axes.map(|(prefix, size)| numbered::nodes(&input.name, prefix, 1..size + 1));
    let names = &["row", "column", "weight"][..2 + usize::from(shape.weighted)];
    let headings = names.iter().map(|name| Heading::new(*name, Reading::Inferred)).collect();
    let owned = input.clone();
    let part = text_part(names.len(), move || {
        read_shape(&owned).map(|(lines, shape)| Entries { lines, shape, done: 0 })
    });
    let declared = Declared { directed: Some(!shape.symmetric), ..Declared::leading_keys(2) };
    let edges = vec![Table::new(&input.name, headings, declared, vec![part])];
    Ok(Contents { nodes: nodes.collect(), edges, warnings: Vec::new() })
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
}
