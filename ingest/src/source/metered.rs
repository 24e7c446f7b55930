//! Text for a parser that reads as much as it likes.

use std::cell::Cell;
use std::io::{self, BufRead, Read};

use super::Input;
use super::lines::{self, Text};
use crate::error::{Error, Result, bad_input};
use crate::limits::FIELD_BYTES;

/// Counts lines, and stops one piece of markup or one record from filling the memory.
pub struct Meter<'a> {
    input: &'a Input,
    line: Cell<u64>,
    since_mark: Cell<u64>,
}

pub struct Metered<'a> {
    text: Text,
    meter: &'a Meter<'a>,
}

impl<'a> Meter<'a> {
    pub fn new(input: &'a Input) -> Self {
        Self { input, line: Cell::new(1), since_mark: Cell::new(0) }
    }

    pub fn open(&'a self) -> Result<Metered<'a>> {
        Ok(Metered { text: lines::text(self.input)?, meter: self })
    }

    /// The parser holds nothing of what it has read so far.
    pub fn mark(&self) {
        self.since_mark.set(0);
    }

    pub fn line(&self) -> u64 {
        self.line.get()
    }

    pub fn error(&self, problem: impl std::fmt::Display) -> Error {
        bad_input(format!("{}, line {}", self.input.name.display(), self.line()), problem)
    }
}

impl Metered<'_> {
    /// Whether `byte` is next after any white space, which is passed over.
    pub fn starts_with(&mut self, byte: u8) -> Result<bool> {
        let meter = self.meter;
        loop {
            match self.fill_buf().map_err(|cause| meter.error(cause))?.first() {
                Some(next) if next.is_ascii_whitespace() => self.consume(1),
                next => return Ok(next == Some(&byte)),
            }
        }
    }
}

impl Read for Metered<'_> {
    #[inline]
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(into)?;
        self.consume(count);
        Ok(count)
    }
}

impl BufRead for Metered<'_> {
    #[inline]
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.text.buffer().is_empty() {
            FIELD_BYTES.allows(self.meter.since_mark.get()).map_err(io::Error::other)?;
        }
        self.text.fill_buf()
    }

    #[inline]
    fn consume(&mut self, count: usize) {
        let ends = self.text.buffer()[..count].iter().filter(|&&byte| byte == b'\n').count();
        self.meter.line.update(|line| line + ends as u64);
        self.meter.since_mark.update(|bytes| bytes + count as u64);
        self.text.consume(count);
    }
}
