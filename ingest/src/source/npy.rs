//! NumPy's arrays of 64-bit integers, as OGB saves them.

use std::io::{self, BufReader, Read};

use super::input::{Input, Reader};
use crate::error::{Error, IoContext, Result, bad_input};

/// Version 1 of the format, which NumPy writes unless the header needs more.
const MAGIC: &[u8] = b"\x93NUMPY\x01\0";

/// An array that is read from front to back.
pub struct Integers {
    input: Input,
    reader: BufReader<Reader>,
    pub shape: Vec<u64>,
    /// Whether its first index varies fastest.
    pub is_by_columns: bool,
}

/// The order and the shape in a header.
fn layout(header: &str) -> Option<(bool, Vec<u64>)> {
    let rest = header.strip_prefix("{'descr': '<i8', 'fortran_order': ")?;
    let (order, rest) = rest.split_once(", 'shape': (")?;
    let lengths = rest.split_once(')')?.0.split_terminator(',');
    let shape = lengths.map(|length| length.trim().parse().ok()).collect::<Option<_>>()?;
    Some((["False", "True"].iter().position(|word| *word == order)? == 1, shape))
}

impl Integers {
    pub fn open(input: &Input) -> Result<Self> {
        let (mut reader, name) = (BufReader::new(input.plain()?), &input.name);
        let mut start = [0; MAGIC.len() + 2];
        reader.read_exact(&mut start).or_cannot("read", name)?;
        let [magic @ .., low, high] = start;
        let mut header = Vec::new();
        let length = u16::from_le_bytes([low, high]).into();
        reader.by_ref().take(length).read_to_end(&mut header).or_cannot("read", name)?;
        let layout = layout(&String::from_utf8_lossy(&header)).filter(|_| magic == MAGIC);
        let problem = "expected a NumPy array of int64; save it with `.astype(\"int64\")`";
        let (is_by_columns, shape) = layout.ok_or_else(|| bad_input(name.display(), problem))?;
        Ok(Self { input: input.clone(), reader, shape, is_by_columns })
    }

    pub fn error(&self, problem: impl std::fmt::Display) -> Error {
        bad_input(self.input.name.display(), problem)
    }

    /// The next number, which must not be negative.
    pub fn number(&mut self) -> Result<u64> {
        let mut bytes = [0; size_of::<i64>()];
        self.reader.read_exact(&mut bytes).or_cannot("read", &self.input.name)?;
        let number = i64::from_le_bytes(bytes);
        number.try_into().map_err(|_| self.error(format!("the number {number} is negative")))
    }

    /// Reads on to the end, where an archive confirms its checksum.
    pub fn finish(&mut self) -> Result<()> {
        match io::copy(&mut self.reader, &mut io::sink()).or_cannot("read", &self.input.name)? {
            0 => Ok(()),
            _ => Err(self.error("the array is longer than its shape says; save it again")),
        }
    }
}
