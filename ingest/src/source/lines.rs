//! The one place where text is decoded and cut into lines.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::input::{Reader, peek};
use super::{Context, Input};
use crate::error::{Error, IoContext, Result, bad_input, bad_usage};
use crate::limits::FIELD_BYTES;
use crate::names::quoted;
use crate::options::TextOptions;

/// Room for an XML declaration.
const MARK_BYTES: u64 = 200;
const BUFFER_BYTES: usize = 1 << 16;

/// A file's text, as UTF-8 if the file is sound.
pub type Text = BufReader<Reader>;

pub fn text(input: &Input) -> Result<Text> {
    Ok(BufReader::with_capacity(BUFFER_BYTES, decoded(input.plain()?, input)?))
}

/// What the `plain` bytes of `input` mark (a byte-order mark, an XML declaration) wins over
/// `--encoding`.
pub fn decoded(plain: Reader, input: &Input) -> Result<Reader> {
    let (head, plain) = peek(plain, MARK_BYTES, &input.name)?;
    if head.starts_with(b"\xff\xfe\0\0") || head.starts_with(b"\0\0\xfe\xff") {
        return Err(bad_input(input.name.display(), "UTF-32 is not read; save the file as UTF-8"));
    }
    let named = |label: &str| {
        let unknown =
            || bad_usage(format!("--encoding {}: unknown; try windows-1252", quoted(label)));
        Encoding::for_label(label.as_bytes()).ok_or_else(unknown)
    };
    let chosen = input.context.options.text.encoding.as_deref().map(named).transpose()?;
    // UTF-8 passes through untouched, so that a bad byte is reported and not replaced.
    let decoded = DecodeReaderBytesBuilder::new()
        .encoding(marked_encoding(&head).or(chosen).filter(|&encoding| encoding != UTF_8))
        .utf8_passthru(true)
        .strip_bom(true)
        .build(plain);
    Ok(Box::new(decoded))
}

fn marked_encoding(head: &[u8]) -> Option<&'static Encoding> {
    match head {
        [1..=127, 0, _, 0, ..] => return Some(UTF_16LE),
        [0, 1..=127, 0, _, ..] => return Some(UTF_16BE),
        _ => {}
    }
    let declared = || {
        let head = String::from_utf8_lossy(head);
        let declaration = head.strip_prefix("<?xml")?.split("?>").next()?;
        let label = declaration.split("encoding").nth(1)?.split(['"', '\'']).nth(1)?;
        // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
        Encoding::for_label(label.as_bytes()).map(Encoding::output_encoding).filter(|&e| e != UTF_8)
    };
    Encoding::for_bom(head).map(|(encoding, _)| encoding).or_else(declared)
}

/// Reads lines that end in LF, CR LF or CR.
pub struct Lines {
    text: Text,
    path: PathBuf,
    bytes: Vec<u8>,
    after_return: bool,
    /// The number of the line last read, from 1.
    pub number: u64,
    /// False for a stretch of a file that has more after it.
    pub ends_file: bool,
}

impl Lines {
    pub fn open(input: &Input) -> Result<Self> {
        Ok(Self::of_stretch(decoded(input.plain()?, input)?, &input.name, 0, true))
    }

    /// Whole lines of UTF-8 that follow line `number` of the file at `path`.
    pub fn of_stretch(text: Reader, path: &Path, number: u64, ends_file: bool) -> Self {
        let (text, path) = (BufReader::with_capacity(BUFFER_BYTES, text), path.to_owned());
        Self { text, path, bytes: Vec::new(), after_return: false, number, ends_file }
    }

    /// The text from the start of the next line, and the file's name.
    pub fn into_rest(mut self) -> Result<(Text, PathBuf)> {
        if self.after_return
            && self.text.fill_buf().or_cannot("read", &self.path)?.starts_with(b"\n")
        {
            self.text.consume(1);
        }
        Ok((self.text, self.path))
    }

    /// The file, and the line last read.
    pub fn place(&self) -> String {
        format!("{}, line {}", self.path.display(), self.number)
    }

    pub fn error_at(&self, line: u64, problem: impl std::fmt::Display) -> Error {
        bad_input(format!("{}, line {line}", self.path.display()), problem)
    }

    pub fn error(&self, problem: impl std::fmt::Display) -> Error {
        self.error_at(self.number, problem)
    }

    pub fn check_length(&self, bytes: usize, line: u64) -> Result<()> {
        FIELD_BYTES.check(bytes as u64, format_args!("{}, line {line}", self.path.display()))
    }

    /// Adds the next line, without its end, to `line`. Returns false at the end of the file.
    pub fn read_into(&mut self, line: &mut String) -> Result<bool> {
        self.bytes.clear();
        loop {
            let buffer = self.text.fill_buf().or_cannot("read", &self.path)?;
            if buffer.is_empty() && self.bytes.is_empty() {
                return Ok(false);
            }
            if std::mem::take(&mut self.after_return) && buffer.first() == Some(&b'\n') {
                self.text.consume(1);
                continue;
            }
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            let (taken, at_end) = (end.unwrap_or(buffer.len()), buffer.is_empty());
            self.bytes.extend_from_slice(&buffer[..taken]);
            self.after_return = end.is_some_and(|end| buffer[end] == b'\r');
            self.text.consume(taken + usize::from(end.is_some()));
            self.check_length(self.bytes.len(), self.number + 1)?;
            if end.is_some() || at_end {
                break;
            }
        }
        self.number += 1;
        match str::from_utf8(&self.bytes) {
            // Files that were joined keep their byte-order marks.
            Ok(text) if line.is_empty() => line.push_str(text.trim_start_matches('\u{feff}')),
            Ok(text) => line.push_str(text),
            Err(_) => return Err(self.not_unicode()),
        }
        Ok(true)
    }

    /// The next line that is neither blank nor starts with one of `comments`, trimmed.
    pub fn next_content(&mut self, comments: &[char]) -> Result<Option<String>> {
        let mut line = String::new();
        while self.read_into(&mut line)? {
            if !line.trim().is_empty() && !line.trim_start().starts_with(comments) {
                return Ok(Some(line.trim().to_owned()));
            }
            line.clear();
        }
        Ok(None)
    }

    /// Bytes do not say which code page they are in, so a guess is offered and not applied.
    fn not_unicode(&mut self) -> Error {
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(&self.bytes, false);
        detector.feed(b"\n", false);
        detector.feed(self.text.fill_buf().unwrap_or_default(), false);
        let guess = detector.guess(None, Utf8Detection::Deny).name();
        let line = quoted(&String::from_utf8_lossy(&self.bytes));
        self.error(format!("{line} is not UTF-8; name the encoding, probably --encoding {guess}"))
    }
}

/// The whole of a small text file, in any Unicode form.
pub fn read_text(path: &Path, encoding: Option<&str>) -> Result<String> {
    let options = TextOptions { encoding: encoding.map(str::to_owned), ..TextOptions::default() };
    let mut lines = Lines::open(&Input::at(path, &Context::for_text(options))?)?;
    let mut text = String::new();
    while lines.read_into(&mut text)? {
        lines.check_length(text.len(), lines.number)?;
        text.push('\n');
    }
    Ok(text)
}
