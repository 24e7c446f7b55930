//! Cells that each carry their own kind, for formats in which a column may hold several.
//!
//! A cell is a byte for the kind, and then the value. A column of them is a `LargeBinary` array,
//! which no other reader yields.

use std::sync::Arc;

use arrow::array::{ArrayRef, LargeBinaryArray};

use crate::store::chunk::Kind;
use crate::value::{List, Value};

pub fn encode(value: Value) -> Vec<u8> {
    let tagged = |kind: Kind, bytes: &[u8]| [&[kind as u8], bytes].concat();
    match value {
        Value::Bool(truth) => tagged(Kind::Bool, &[truth.into()]),
        Value::Int(whole) => tagged(Kind::Int, &whole.to_le_bytes()),
        Value::Float(number) => tagged(Kind::Float, &number.to_le_bytes()),
        Value::Time(micros) => tagged(Kind::Time, &micros.to_le_bytes()),
        Value::Text(text) => tagged(Kind::Text, text.as_bytes()),
        Value::List(list) => tagged(Kind::List, list.0),
    }
}

pub fn encode_list(members: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<u8> {
    let mut cell = vec![Kind::List as u8];
    members.into_iter().for_each(|member| List::push_member(&mut cell, member.as_ref()));
    cell
}

/// `cell` must come from [`encode`] or [`encode_list`].
#[inline]
pub fn decode(cell: &[u8]) -> Value<'_> {
    let bytes = &cell[1..];
    let word = || bytes.try_into().expect("a number has eight bytes");
    match Kind::ALL[usize::from(cell[0])] {
        Kind::Bool => Value::Bool(bytes == [1]),
        Kind::Int => Value::Int(i64::from_le_bytes(word())),
        Kind::Float => Value::Float(f64::from_le_bytes(word())),
        Kind::Time => Value::Time(i64::from_le_bytes(word())),
        Kind::Text => Value::Text(str::from_utf8(bytes).expect("it was text")),
        Kind::List => Value::List(List(bytes)),
    }
}

/// An array of `rows` cells, of which those not among `cells` are null. `cells` are in row order.
pub fn array<C: AsRef<[u8]>>(rows: usize, cells: Vec<(usize, C)>) -> ArrayRef {
    let mut cells = cells.into_iter().peekable();
    let cell_of = |row| cells.next_if(|cell| cell.0 == row).map(|cell| cell.1);
    Arc::new((0..rows).map(cell_of).collect::<LargeBinaryArray>())
}
