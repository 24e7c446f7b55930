//! The DIMACS challenges' graphs: `p KIND NODES EDGES`, then `a` lines for arcs or `e` lines for
//! undirected edges, and `n` lines that give some nodes a value. Nodes are numbered from 1.

use roaring::RoaringBitmap;

use super::lines::Lines;
use super::text_batch::{RowSource, TextBatch, text_part};
use super::{Contents, Declared, Heading, Input, Reading, Table};
use crate::error::Result;
use crate::limits::{EDGES, NODES};
use crate::names::quoted;
use crate::store::Side;

const COMMENTS: [char; 3] = ['c', '#', '%'];

#[derive(Clone, Copy)]
struct Problem {
    /// The first word of an edge's line.
    letter: &'static str,
    /// The names of the values after its ends.
    values: &'static [&'static str],
    nodes: u64,
    edges: u64,
}

impl Problem {
    fn parse(line: &str) -> Option<Self> {
        let ["p", kind, nodes, edges] = line.split_whitespace().collect::<Vec<_>>()[..] else {
            return None;
        };
        let (letter, values): (_, &[_]) = match kind {
            "sp" => ("a", &["weight"]),
            "max" => ("a", &["capacity"]),
            "min" => ("a", &["low", "capacity", "cost"]),
            "asn" => ("a", &["cost"]),
            "edge" | "edges" | "col" | "mat" => ("e", &["weight"]),
            // The PACE challenges leave the letter out.
            "tw" | "td" | "tdp" | "ds" | "cep" => ("", &[]),
            _ => return None,
        };
        Some(Self { letter, values, nodes: nodes.parse().ok()?, edges: edges.parse().ok()? })
    }
}

/// Whether `text` starts with comments and a problem line, of any kind.
pub fn starts(text: &str) -> bool {
    let first =
        text.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with(COMMENTS));
    match first.unwrap_or_default().split_whitespace().collect::<Vec<_>>()[..] {
        ["p", kind, nodes, edges] => {
            kind.parse::<f64>().is_err()
                && [nodes, edges].iter().all(|count| count.parse::<u64>().is_ok())
        }
        _ => false,
    }
}

struct Listing {
    lines: Lines,
    problem: Problem,
    side: Side,
    edges_read: u64,
    /// The nodes that had a line, and the numbers still to be tried for those that had none.
    described: RoaringBitmap,
    remaining: std::ops::RangeInclusive<u64>,
}

impl Listing {
    fn open(input: &Input, side: Side) -> Result<Self> {
        let mut lines = Lines::open(input)?;
        let first = lines.next_content(&COMMENTS)?.unwrap_or_default();
        let problem = Problem::parse(&first).ok_or_else(|| {
            let expected = "`p sp|max|min|asn|edge|col NODES EDGES`";
            lines.error(format!("found {}; only {expected} starts a DIMACS graph", quoted(&first)))
        })?;
        NODES.check(problem.nodes, lines.place())?;
        EDGES.check(problem.edges, lines.place())?;
        let (described, remaining) = (RoaringBitmap::new(), 1..=problem.nodes);
        Ok(Self { lines, problem, side, edges_read: 0, described, remaining })
    }

    fn node(&self, word: &str) -> Option<u32> {
        word.parse().ok().filter(|&node| (1..=self.problem.nodes).contains(&u64::from(node)))
    }

    /// `None` if the line is not one of this kind of file.
    fn read(&mut self, line: &str, batch: &mut TextBatch) -> Option<()> {
        let words: Vec<_> = line.split_whitespace().collect();
        let Problem { letter, values, .. } = self.problem;
        let (side, ends, rest) = match words[..] {
            ["n" | "v", node, ref rest @ ..] if rest.len() <= 1 => (Side::Nodes, vec![node], rest),
            [source, target] if letter.is_empty() => (Side::Edges, vec![source, target], &[][..]),
            [first, source, target, ref rest @ ..]
                if first == letter && rest.len() <= values.len() =>
            {
                (Side::Edges, vec![source, target], rest)
            }
            _ => return None,
        };
        let ends: Vec<_> = ends.iter().map(|end| self.node(end)).collect::<Option<_>>()?;
        self.edges_read += u64::from(side == Side::Edges);
        if side == self.side {
            self.described.extend((side == Side::Nodes).then_some(ends[0]));
            let ids: Vec<_> = ends.iter().map(u32::to_string).collect();
            batch.push(
                self.lines.number,
                ids.iter().map(String::as_str).chain(rest.iter().copied()),
            );
        }
        Some(())
    }
}

impl RowSource for Listing {
    fn next_row(&mut self, batch: &mut TextBatch) -> Result<bool> {
        let Problem { nodes, edges, letter, .. } = self.problem;
        if let Some(line) = self.lines.next_content(&COMMENTS)? {
            let fault =
                || format!("{} is not a line of this graph of {nodes} nodes", quoted(&line));
            return self.read(&line, batch).map(|()| true).ok_or_else(|| self.lines.error(fault()));
        }
        // Some colouring instances count each edge at both of its ends.
        if edges != self.edges_read && (letter != "e" || edges != 2 * self.edges_read) {
            let problem =
                format!("the header promises {edges} edges, and there are {}", self.edges_read);
            return Err(self.lines.error(problem));
        }
        if self.side == Side::Edges {
            return Ok(false);
        }
        let node = self.remaining.find(|&node| !self.described.contains(node as u32));
        Ok(node.map(|node| batch.push(self.lines.number, [&*node.to_string()])).is_some())
    }
}

pub fn open(input: &Input) -> Result<Contents> {
    let problem = Listing::open(&input.quietly(), Side::Nodes)?.problem;
    let table = |side, keys: &[&str], values: &[&str], input: Input| {
        let names = keys.iter().chain(values);
        let headings: Vec<_> = names.map(|name| Heading::new(*name, Reading::Inferred)).collect();
        let declared = Declared {
            directed: Some(problem.letter == "a"),
            ..Declared::leading_keys(keys.len())
        };
        let name = input.name.clone();
        let part = text_part(headings.len(), move || Listing::open(&input, side));
        Table::new(&name, headings, declared, vec![part])
    };
    Ok(Contents::of_graph(
        table(Side::Nodes, &["id"], &["value"], input.quietly()),
        table(Side::Edges, &["src", "dst"], problem.values, input.clone()),
    ))
}
