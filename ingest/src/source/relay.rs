//! Parses the blocks of one delimited file on many threads, with the result of parsing it on one.
//!
//! Whether a line starts a record depends on all the quotes before it, and the rules for those are
//! too lenient for counting them to settle it. So each block is parsed as if it started one. Its
//! thread then hears how the block before it ended. If that was in mid-record, which is rare, it takes
//! over that block's parser and reads its own lines again.

use std::sync::mpsc::{Receiver, Sender, channel};

use super::blocks::{Block, BlockSize, Cutter};
use super::body::{Body, Rules};
use super::lines::Lines;
use super::records::{Records, Syntax};
use super::text_batch::{RowSource, TextBatch};
use super::{Batch, Drafts};
use crate::error::{Result, bad_usage};

/// The parser of a block, if it holds a row that the next block must finish.
type Handover = Option<Body>;

/// One block, and its links to its neighbours.
struct Leg {
    block: Block,
    syntax: Syntax,
    rules: Rules,
    before: Receiver<Handover>,
    after: Sender<Handover>,
}

/// The rows of what is left of `lines`, a batch for each block of that `size`.
pub fn drafts(lines: Lines, syntax: Syntax, rules: Rules, size: BlockSize) -> Result<Drafts> {
    let mut cutter = Cutter::new(lines, syntax, size)?;
    let (start, mut latest) = channel();
    start.send(None).expect("the receiver is at hand");
    Ok(Box::new(move || {
        let Some(block) = cutter.next_block()? else { return Ok(None) };
        let (after, next) = channel();
        let before = std::mem::replace(&mut latest, next);
        let leg = Leg { block, syntax, rules: rules.clone(), before, after };
        Ok(Some(Box::new(|| leg.run())))
    }))
}

impl Leg {
    fn run(self) -> Result<Batch> {
        let afresh = || {
            self.parse(Body::new(Records::new(self.block.lines(), self.syntax), self.rules.clone()))
        };
        let (guess, handover) = match self.before.try_recv() {
            Ok(handover) => (None, Ok(handover)),
            Err(_) => (Some(afresh()), self.before.recv()),
        };
        let (batch, body) = match handover {
            Ok(None) => guess.unwrap_or_else(afresh),
            Ok(Some(body)) => self.parse(body.going_on_with(self.block.lines())),
            // That block's own fault is the one that is reported.
            Err(_) => Err(bad_usage("an earlier part of the file could not be read")),
        }?;
        // Nobody listens after the last block, or after a fault.
        let _ = self.after.send(body.is_in_mid_row().then_some(body));
        Ok(batch)
    }

    fn parse(&self, mut body: Body) -> Result<(Batch, Body)> {
        let mut rows = TextBatch::new(self.rules.width);
        while body.next_row(&mut rows)? {}
        Ok((rows.finish(), body))
    }
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;
    use std::path::Path;

    use arrow::array::AsArray;
    use xxhash_rust::xxh3::xxh3_64;

    use super::*;

    const SYNTAX: Syntax = Syntax { delimiter: b',', quotes: &['"'], multiline: true };
    const RULES: Rules = Rules { width: 3, has_comments: true, header: None, only: None };

    /// Its rows with their lines, and its oddities; or its first fault.
    fn listing(batches: impl Iterator<Item = Result<Batch>>) -> Result<[Vec<String>; 2], String> {
        let (mut rows, mut oddities) = (Vec::new(), Vec::new());
        for batch in batches {
            let batch = batch.map_err(|fault| fault.to_string())?;
            rows.extend((0..batch.rows).map(|row| {
                let cells = batch.arrays.iter().map(|cells| cells.as_string::<i32>().value(row));
                format!(
                    "{} {:?}",
                    batch.places.describe(Path::new("f"), row),
                    Vec::from_iter(cells)
                )
            }));
            oddities.extend(batch.oddities.iter().map(|oddity| format!("{oddity:?}")));
        }
        Ok([rows, oddities])
    }

    #[test]
    fn blocks_of_any_size_give_the_rows_and_faults_of_one_pass() {
        const WORDS: [&[u8]; 16] = [
            b"a,b,c\n",
            b"a,b,c\r\n",
            b"a,b\r",
            b"\n",
            b"a,\"b\nc\",d\n",
            b"a,b,\"\r\n\"\"\n,\n\"\n",
            b"\"x\na,b,c\n\"\n",
            b"5\" disk,b\n",
            b"a,\"\\\"\nb\\\", c\"\n",
            b"# a \"note\n",
            b"Total,,7\n",
            b"\"\n\",\"\n\"\n",
            b"a,",
            b"\"",
            b"a,b,c,d\n",
            b"\xe9\n",
        ];
        let (mut sound, mut faulty) = (0, 0);
        for case in 0..600u64 {
            // Half of the cases leave out the last words, which are faults.
            let choices = WORDS.len() - 4 * (case as usize % 2);
            let word =
                |at: u64| WORDS[xxh3_64(&(case * 100 + at).to_le_bytes()) as usize % choices];
            let text = Vec::from_iter((0..case % 13).map(word)).concat();
            let lines =
                || Lines::of_stretch(Box::new(Cursor::new(text.clone())), Path::new("f"), 0, true);
            let mut body = Body::new(Records::new(lines(), SYNTAX), RULES);
            let mut rows = TextBatch::new(RULES.width);
            let end = std::iter::repeat_with(|| body.next_row(&mut rows))
                .find(|more| !matches!(more, Ok(true)));
            let expected = listing([end.unwrap().map(|_| rows.finish())].into_iter());
            *(if expected.is_ok() { &mut sound } else { &mut faulty }) += 1;
            for block_lines in [1, 2, 3, 7] {
                let mut size = BlockSize::of_batch(RULES.width);
                size.lines = block_lines;
                let mut next = drafts(lines(), SYNTAX, RULES, size).unwrap();
                let drafts = Vec::from_iter(std::iter::from_fn(|| next().unwrap()));
                // The last starts first, so that most must guess.
                let threads = Vec::from_iter(drafts.into_iter().rev().map(std::thread::spawn));
                let found = listing(threads.into_iter().rev().map(|thread| thread.join().unwrap()));
                // The guess of an encoding is made from the text at hand.
                let cut = |fault: String| fault.split("--encoding").next().unwrap().to_owned();
                let text = String::from_utf8_lossy(&text);
                assert_eq!(
                    found.map_err(cut),
                    expected.clone().map_err(cut),
                    "{text:?} by {block_lines}"
                );
            }
        }
        assert!(sound > 200 && faulty > 100, "{sound} and {faulty}");
    }
}
