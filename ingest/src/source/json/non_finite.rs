//! Python writes `NaN` and `Infinity`, which JSON does not have. They become what JSON can say.

use std::collections::VecDeque;
use std::io::{self, BufRead, Read};

/// NaN is null here as everywhere, and this number is too large to be finite.
pub const WORDS: [(&str, &str); 2] = [("NaN", "null"), ("Infinity", "1e999")];

/// Yields one byte at a time, as the parser asks for them.
pub struct Standardised<R> {
    inner: R,
    in_string: bool,
    is_escaped: bool,
    pending: VecDeque<u8>,
}

impl<R: BufRead> Standardised<R> {
    pub fn new(inner: R) -> Self {
        Self { inner, in_string: false, is_escaped: false, pending: VecDeque::new() }
    }

    #[inline]
    fn next(&mut self) -> io::Result<Option<u8>> {
        if let Some(byte) = self.pending.pop_front() {
            return Ok(Some(byte));
        }
        let Some(&byte) = self.inner.fill_buf()?.first() else { return Ok(None) };
        match byte {
            _ if std::mem::take(&mut self.is_escaped) => {}
            b'\\' => self.is_escaped = self.in_string,
            b'"' => self.in_string = !self.in_string,
            b'N' | b'I' if !self.in_string => return self.word(WORDS[usize::from(byte == b'I')]),
            _ => {}
        }
        self.inner.consume(1);
        Ok(Some(byte))
    }

    /// Any other word is passed on for the parser to refuse.
    #[cold]
    fn word(&mut self, (word, standard): (&str, &str)) -> io::Result<Option<u8>> {
        let mut found = Vec::new();
        self.inner.by_ref().take(word.len() as u64).read_to_end(&mut found)?;
        self.pending.extend(if found == word.as_bytes() { standard.as_bytes() } else { &found });
        Ok(self.pending.pop_front())
    }
}

impl<R: BufRead> Read for Standardised<R> {
    #[inline]
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let Some(slot) = into.first_mut() else { return Ok(0) };
        Ok(self.next()?.map(|byte| *slot = byte).map_or(0, |()| 1))
    }
}
