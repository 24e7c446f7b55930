//! The `.graph` files of the subgraph-matching benchmarks, which are undirected:
//! `t NODES EDGES`, then `v ID LABEL [DEGREE]` and `e SOURCE TARGET [LABEL]`.

use super::lines::Lines;
use super::text_batch::{RowSource, TextBatch, text_part};
use super::{Contents, Declared, Heading, Input, Reading, Table};
use crate::error::Result;
use crate::limits::{EDGES, NODES};
use crate::names::quoted;
use crate::store::Side;

struct Listing {
    lines: Lines,
    side: Side,
    promised: Option<u64>,
    done: u64,
}

impl Listing {
    fn open(input: &Input, side: Side) -> Result<Self> {
        let mut lines = Lines::open(input)?;
        let first = lines.next_content(&['#'])?.unwrap_or_default();
        let words: Vec<_> = first.split_whitespace().collect();
        if words.first() != Some(&"t") {
            return Err(lines.error(format!("expected `t NODES EDGES`, found {}", quoted(&first))));
        }
        // Some collections write `t # 0` or `t 0 NODES` instead, and so promise nothing.
        let count = |at: usize| words.get(at).and_then(|word| word.parse::<u64>().ok());
        let counts = count(1).zip(count(2)).filter(|&(nodes, _)| nodes > 0);
        if let Some((nodes, edges)) = counts {
            let place = lines.place();
            NODES.check(nodes, &place)?;
            EDGES.check(edges, &place)?;
        }
        let promised = counts.map(|(nodes, edges)| if side == Side::Nodes { nodes } else { edges });
        Ok(Self { lines, side, promised, done: 0 })
    }
}

pub fn open(input: &Input) -> Result<Contents> {
    Listing::open(&input.quietly(), Side::Nodes)?;
    let table = |side, names: &[&str], input: Input| {
        let headings = names.iter().map(|name| Heading::new(*name, Reading::AsTyped)).collect();
        let declared =
            Declared { directed: Some(false), ..Declared::leading_keys(names.len() - 1) };
        let name = input.name.clone();
        Table::new(
            &name,
            headings,
            declared,
            vec![text_part(names.len(), move || Listing::open(&input, side))],
        )
    };
    Ok(Contents::of_graph(
        table(Side::Nodes, &["id", "type"], input.quietly()),
        table(Side::Edges, &["src", "dst", "type"], input.clone()),
    ))
}

impl RowSource for Listing {
    fn next_row(&mut self, batch: &mut TextBatch) -> Result<bool> {
        let Some(line) = self.lines.next_content(&['#'])? else {
            return match self.promised.filter(|&promised| promised != self.done) {
                Some(promised) => {
                    let (noun, done) = (self.side.noun(), self.done);
                    Err(self.lines.error(format!(
                        "the header promises {promised} {noun}s, and there are {done}"
                    )))
                }
                None => Ok(false),
            };
        };
        let words: Vec<_> = line.split_whitespace().collect();
        let side = match words[..] {
            ["v", _, _] | ["v", _, _, _] => Side::Nodes,
            ["e", _, _] | ["e", _, _, _] => Side::Edges,
            // Published queries have a stray marker here. Had it begun a line that is lost, the
            // header's counts would show it.
            ["v", _, _, _, "v" | "e"] if self.promised.is_some() => Side::Nodes,
            _ => {
                let expected = "`v ID LABEL [DEGREE]` or `e SOURCE TARGET [LABEL]`, of one graph";
                return Err(self
                    .lines
                    .error(format!("expected {expected}, found {}", quoted(&line))));
            }
        };
        if side == self.side {
            self.done += 1;
            if let [_, _, _, _, _marker] = words[..] {
                batch.note(
                    "stray `v` or `e` marker(s) at a line's end were skipped",
                    self.lines.number,
                );
            }
            batch.push(self.lines.number, words[1..].iter().copied());
        }
        Ok(true)
    }
}
