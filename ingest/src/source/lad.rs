//! LAD, the format of the subgraph-isomorphism benchmarks: the number of nodes, and then a line for
//! each node with the number of its neighbours and the neighbours, counted from 0.
//!
//! A file that lists every edge at both ends is undirected, and each such pair is one edge.

use xxhash_rust::xxh3::xxh3_64;

use super::lines::Lines;
use super::text_batch::{RowSource, TextBatch, text_part};
use super::{Contents, Declared, Heading, Input, Reading, Table, numbered};
use crate::error::Result;
use crate::limits::NODES;
use crate::names::quoted;

/// The neighbours that `line` lists, if it is sound in a graph of so many `nodes`.
fn neighbours(line: &str, nodes: u64) -> Option<Vec<u64>> {
    let mut numbers = line.split_whitespace().map(|word| word.parse::<u64>().ok());
    let degree = numbers.next()??;
    let listed: Vec<_> =
        numbers.map(|number| number.filter(|&node| node < nodes)).collect::<Option<_>>()?;
    (listed.len() as u64 == degree).then_some(listed)
}

/// Whether `head` starts a LAD file. The published ones have no extension that would say so.
pub fn starts(head: &str, is_whole: bool) -> bool {
    let mut lines: Vec<_> = head.lines().filter(|line| !line.trim().is_empty()).collect();
    if !is_whole {
        lines.pop();
    }
    let Some((Ok(nodes), lists)) = lines.split_first().map(|(n, rest)| (n.trim().parse(), rest))
    else {
        return false;
    };
    let listed = lists.len() as u64;
    (if is_whole { listed == nodes } else { listed <= nodes })
        && listed > 0
        && lists.iter().all(|line| neighbours(line, nodes).is_some())
}

/// Yields every (node, neighbour) that the file lists.
struct Lists {
    lines: Lines,
    nodes: u64,
    lists_read: u64,
    rest_of_list: std::vec::IntoIter<u64>,
}

impl Lists {
    fn open(input: &Input) -> Result<Self> {
        let mut lines = Lines::open(input)?;
        let first = lines.next_content(&[])?.unwrap_or_default();
        let nodes = first.parse().map_err(|_| {
            lines.error(format!("expected the number of nodes, found {}", quoted(&first)))
        })?;
        NODES.check(nodes, lines.place())?;
        Ok(Self { lines, nodes, lists_read: 0, rest_of_list: Vec::new().into_iter() })
    }

    fn next(&mut self) -> Result<Option<[u64; 2]>> {
        loop {
            if let Some(neighbour) = self.rest_of_list.next() {
                return Ok(Some([self.lists_read - 1, neighbour]));
            }
            let (nodes, done) = (self.nodes, self.lists_read);
            let problem = match self.lines.next_content(&[])? {
                None if done == nodes => return Ok(None),
                None => format!("the first line promises {nodes} nodes, and there are {done}"),
                Some(_) if done == nodes => {
                    format!("the first line promises {nodes} nodes, and there are more")
                }
                Some(line) => match neighbours(&line, nodes) {
                    Some(listed) => {
                        (self.rest_of_list, self.lists_read) = (listed.into_iter(), done + 1);
                        continue;
                    }
                    None => format!(
                        "expected a count and as many neighbours below {nodes}, found {}; \
                         LAD with labels is not read, so write it as a .graph file",
                        quoted(&line)
                    ),
                },
            };
            return Err(self.lines.error(problem));
        }
    }

    /// Compares sums of hashes, which takes no memory.
    fn is_symmetric(&mut self) -> Result<bool> {
        let hash = |ends: [u64; 2]| xxh3_64(bytemuck::bytes_of(&ends));
        let mut balance = 0u64;
        while let Some([from, to]) = self.next()? {
            balance = balance.wrapping_add(hash([from, to])).wrapping_sub(hash([to, from]));
        }
        Ok(balance == 0)
    }
}

struct Edges {
    lists: Lists,
    directed: bool,
}

impl RowSource for Edges {
    fn next_row(&mut self, batch: &mut TextBatch) -> Result<bool> {
        let Some([from, to]) = self.lists.next()? else { return Ok(false) };
        if self.directed || from <= to {
            batch.push(self.lists.lines.number, [&*from.to_string(), &to.to_string()]);
        }
        Ok(true)
    }
}

pub fn open(input: &Input) -> Result<Contents> {
    let (path, owned) = (&input.name, input.clone());
    let mut lists = Lists::open(&input.quietly())?;
    let directed = !lists.is_symmetric()?;
    let part = text_part(2, move || Ok(Edges { lists: Lists::open(&owned)?, directed }));
    let headings = ["src", "dst"].map(|name| Heading::new(name, Reading::AsTyped));
    let declared = Declared { directed: Some(directed), ..Declared::leading_keys(2) };
    let mut table = Table::new(path, headings.into(), declared, vec![part]);
    table.warnings.extend(directed.then(|| {
        format!(
            "{}: some edges are listed at one end only, so the graph is guessed to be directed; \
             if it is not, pass --undirected",
            path.display()
        )
    }));
    Ok(Contents::of_graph(numbered::nodes(path, "", 0..lists.nodes), table))
}
