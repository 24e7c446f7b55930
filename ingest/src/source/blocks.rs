//! Cuts a delimited file into blocks of whole lines, without parsing it.
//!
//! This is all that one thread must do alone, so it only counts line ends. Where a block ends depends
//! on the bytes and on nothing else, so the batches are the same on any threads and from any source.

use std::io::Read;
use std::path::PathBuf;
use std::sync::Arc;

use memchr::{memchr, memchr_iter, memchr2_iter, memrchr, memrchr2};

use super::lines::{Lines, Text};
use super::records::Syntax;
use super::text_batch::BATCH_BYTES;
use crate::error::{Error, IoContext, Result};
use crate::limits::FIELD_BYTES;
use crate::store::chunk::CHUNK_ROWS;

/// So much is read at once, and is still in the processor's cache when it is counted.
const PIECE_BYTES: usize = 256 << 10;
/// How far from a block's end the quote that opens its last field is looked for.
const LOOK_BACK_BYTES: usize = 64 << 10;

/// Whole lines. A clone shares them.
#[derive(Clone)]
pub struct Block {
    bytes: Arc<Vec<u8>>,
    path: PathBuf,
    lines_before: u64,
    is_last: bool,
}

impl AsRef<[u8]> for Block {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Block {
    pub fn lines(&self) -> Lines {
        let text = Box::new(std::io::Cursor::new(self.clone()));
        Lines::of_stretch(text, &self.path, self.lines_before, self.is_last)
    }
}

/// When a block is full.
#[derive(Clone, Copy)]
pub struct BlockSize {
    pub lines: usize,
    /// What a line takes in a batch beyond its own length.
    bytes_per_line: usize,
}

impl BlockSize {
    /// That of one batch of rows of `width` cells, with room for a row held over from the block before.
    pub fn of_batch(width: usize) -> Self {
        // An offset of four bytes takes the place of each delimiter.
        Self { lines: CHUNK_ROWS - 1, bytes_per_line: 3 * width }
    }

    fn is_reached(self, bytes: usize, lines: usize) -> bool {
        lines >= self.lines || bytes + lines * self.bytes_per_line >= BATCH_BYTES
    }
}

enum Supply {
    Open,
    Ended,
    /// It is reported after the lines before it, which may have an earlier fault.
    Failed(Error),
}

pub struct Cutter {
    text: Text,
    path: PathBuf,
    syntax: Syntax,
    size: BlockSize,
    supply: Supply,
    /// What has been read and is in no block yet. `None` after the last block.
    uncut: Option<Vec<u8>>,
    lines_before: u64,
}

impl Cutter {
    /// Goes on from the line that `lines` has come to.
    pub fn new(lines: Lines, syntax: Syntax, size: BlockSize) -> Result<Self> {
        let lines_before = lines.number;
        let (text, path) = lines.into_rest()?;
        Ok(Self {
            text,
            path,
            syntax,
            size,
            supply: Supply::Open,
            uncut: Some(Vec::new()),
            lines_before,
        })
    }

    pub fn next_block(&mut self) -> Result<Option<Block>> {
        let Some(mut bytes) = self.uncut.take() else {
            return match std::mem::replace(&mut self.supply, Supply::Ended) {
                Supply::Failed(fault) => Err(fault),
                _ => Ok(None),
            };
        };
        let lines_before = self.lines_before;
        let full = self.fill(&mut bytes);
        let has_failed = matches!(self.supply, Supply::Failed(_));
        match full {
            Some((end, lines)) => {
                let cut = likely_end_of_record(&bytes[..end], self.syntax);
                self.lines_before += (lines - count_line_ends(&bytes[cut..end])) as u64;
                self.uncut = Some(bytes.split_off(cut));
            }
            None if has_failed => bytes.truncate(start_of_last_line(&bytes)),
            None => {}
        }
        let is_last = full.is_none() && !has_failed;
        Ok(Some(Block { bytes: Arc::new(bytes), path: self.path.clone(), lines_before, is_last }))
    }

    /// Reads until `bytes` hold a block, and returns its length and its lines. Returns `None` at the
    /// end of the file, and in a line so long that the parser will refuse it.
    fn fill(&mut self, bytes: &mut Vec<u8>) -> Option<(usize, usize)> {
        let (mut counted, mut lines) = (0, 0);
        bytes.reserve((BATCH_BYTES + PIECE_BYTES).saturating_sub(bytes.len()));
        loop {
            let is_open = matches!(self.supply, Supply::Open);
            // A CR may yet turn out to have an LF after it.
            let known = bytes.len() - usize::from(is_open && bytes.ends_with(b"\r"));
            let piece = &bytes[counted..known];
            let count = count_line_ends(piece);
            if self.size.is_reached(known, lines + count) {
                let mut ends = line_ends(piece).map(|end| counted + end).zip(lines + 1..);
                if let Some(full) = ends.find(|&(end, lines)| self.size.is_reached(end, lines)) {
                    return Some(full);
                }
            }
            (counted, lines) = (known, lines + count);
            if !is_open || counted > BATCH_BYTES + FIELD_BYTES.most as usize {
                return None;
            }
            let read = self.text.by_ref().take(PIECE_BYTES as u64).read_to_end(bytes);
            self.supply = match read.or_cannot("read", &self.path) {
                Ok(PIECE_BYTES) => Supply::Open,
                Ok(_) => Supply::Ended,
                Err(fault) => Supply::Failed(fault),
            };
        }
    }
}

/// The position after each LF, CR LF or CR.
fn line_ends(text: &[u8]) -> impl Iterator<Item = usize> {
    memchr2_iter(b'\n', b'\r', text).filter(|&at| !text[at..].starts_with(b"\r\n")).map(|at| at + 1)
}

/// The count of [`line_ends`], many bytes at a time.
fn count_line_ends(text: &[u8]) -> usize {
    /// A sum over so many bytes fits in a byte, which lets the compiler use vectors.
    const RUN: usize = 128;
    let feeds = memchr_iter(b'\n', text).count();
    if memchr(b'\r', text).is_none() {
        return feeds;
    }
    let lone_returns = text.chunks(RUN).zip(text[1..].chunks(RUN)).map(|(run, after)| {
        let is_lone = |(&byte, &next): (&u8, &u8)| u8::from((byte == b'\r') & (next != b'\n'));
        usize::from(run.iter().zip(after).map(is_lone).sum::<u8>())
    });
    feeds + lone_returns.sum::<usize>() + usize::from(text.ends_with(b"\r"))
}

fn start_of_last_line(text: &[u8]) -> usize {
    memrchr2(b'\n', b'\r', text).map_or(0, |end| end + 1)
}

/// The length of `lines` without a last record that seems to be unfinished. A wrong guess costs only
/// time, as the parser finds it out.
fn likely_end_of_record(lines: &[u8], syntax: Syntax) -> usize {
    let (from, mut end) = (lines.len().saturating_sub(LOOK_BACK_BYTES), lines.len());
    while syntax.multiline
        && let Some(opening) = open_quote(&lines[from..end], syntax)
    {
        match start_of_last_line(&lines[from..from + opening]) {
            0 => return lines.len(),
            start => end = from + start,
        }
    }
    end
}

/// Where the last quote that is not doubled is, if it looks like the start of a field.
fn open_quote(text: &[u8], syntax: Syntax) -> Option<usize> {
    let quote = *syntax.quotes.first()? as u8;
    let separates =
        |byte: Option<&u8>| byte.is_none_or(|byte| [syntax.delimiter, b'\n', b'\r'].contains(byte));
    let mut before = text;
    loop {
        let end = memrchr(quote, before)? + 1;
        let run = before[..end].iter().rev().take_while(|&&byte| byte == quote).count();
        before = &before[..end - run];
        if run % 2 == 1 {
            return (separates(before.last()) && !separates(text.get(end))).then_some(before.len());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_line_end_counts_once() {
        let text = b"a\r\n\r\r\nb\n\rc\r".repeat(40);
        assert_eq!(count_line_ends(&text), 6 * 40);
        for end in 0..text.len() {
            assert_eq!(count_line_ends(&text[..end]), line_ends(&text[..end]).count());
        }
    }

    #[test]
    fn a_block_ends_before_a_field_that_is_open() {
        let syntax = Syntax { delimiter: b',', quotes: &['"'], multiline: true };
        for (kept, unfinished) in [
            ("a,b\n\"c\",\"\"\n", ""),
            ("a,b\nc,5\" disk\n", ""),
            ("a,\"b\nc\"\n", ""),
            ("a,b\r\n", "c,\"say \"\"hi\"\"\r\nand\r\n"),
        ] {
            let lines = format!("{kept}{unfinished}");
            assert_eq!(likely_end_of_record(lines.as_bytes(), syntax), kept.len(), "{lines}");
        }
    }
}
