//! From Arrow arrays to values.

use std::fmt::Write;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::compute::cast;
use arrow::datatypes::{
    DataType, Date32Type, Field, Float32Type, Float64Type, Int64Type, TimeUnit, UInt64Type,
};
use arrow::error::ArrowError;

use super::{Reading, tagged};
use crate::value::{List, Value};

/// The type, among the few that [`for_each_value`] reads, that holds `from` without loss.
fn simple_type(from: &DataType) -> Option<DataType> {
    use DataType::*;
    Some(match from {
        Boolean | Int64 | UInt64 | Float32 | Float64 | Utf8 | Utf8View | BinaryView | Date32
        | Timestamp(..) => from.clone(),
        Int8 | Int16 | Int32 | UInt8 | UInt16 | UInt32 | Duration(_) => Int64,
        Float16 => Float32,
        Date64 => Timestamp(TimeUnit::Millisecond, None),
        Binary | LargeBinary => BinaryView,
        FixedSizeBinary(_) => Binary,
        LargeUtf8 => Utf8View,
        Decimal32(digits, scale)
        | Decimal64(digits, scale)
        | Decimal128(digits, scale)
        | Decimal256(digits, scale) => match (digits, scale) {
            (..=18, 0) => Int64,
            (..=15, _) => Float64,
            _ => Utf8,
        },
        Null | Time32(_) | Time64(_) | Interval(_) => Utf8,
        Dictionary(_, values) => simple_type(values)?,
        RunEndEncoded(_, values) => simple_type(values.data_type())?,
        List(member)
        | LargeList(member)
        | FixedSizeList(member, _)
        | ListView(member)
        | LargeListView(member) => {
            let member = simple_type(member.data_type()).filter(|member| !member.is_nested())?;
            LargeList(Field::new_list_field(member, true).into())
        }
        _ => return None,
    })
}

pub fn is_storable(data_type: &DataType) -> bool {
    simple_type(data_type).is_some()
}

/// Converts an array of a storable type to one that [`for_each_value`] reads.
pub fn simplify(array: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    cast(array, &simple_type(array.data_type()).unwrap_or(DataType::Utf8))
}

/// Calls `visit` with each row that is not null, in order. NaN is null.
#[inline]
pub fn for_each_value(array: &dyn Array, reading: Reading, mut visit: impl FnMut(usize, Value)) {
    let mut encoded = Vec::new();
    if let Some(lists) = array.as_list_opt::<i64>() {
        for (row, members) in present(lists.iter()) {
            encoded.clear();
            for_each_scalar(&members, |_, member| {
                List::push_member(&mut encoded, &member.to_string())
            });
            visit(row, Value::List(List(&encoded)));
        }
    } else if let Reading::Split | Reading::Labels { .. } = reading {
        for_each_scalar(array, |row, value| {
            let Some((text, separator)) = as_list(value, reading) else { return visit(row, value) };
            encoded.clear();
            for member in text.split(separator) {
                let quotes: &[char] = if separator == [','] { &['"', '\''] } else { &[] };
                List::push_member(&mut encoded, member.trim().trim_matches(quotes));
            }
            visit(row, Value::List(List(&encoded)));
        });
    } else {
        for_each_scalar(array, visit);
    }
}

/// The members of a cell that is a list written as text, and what separates them.
#[inline]
fn as_list(value: Value<'_>, reading: Reading) -> Option<(&str, &'static [char])> {
    let Value::Text(text) = value else { return None };
    let is_labels = reading != Reading::Split;
    let is_quoted = |inside: &&str| inside.is_empty() || inside.starts_with(['"', '\'']);
    let in_brackets = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
    match (text.strip_prefix(':'), in_brackets.filter(is_quoted)) {
        (Some(labels), _) if reading == (Reading::Labels { separated: true }) => {
            Some((labels, &[':']))
        }
        (_, Some(inside)) if is_labels => Some((inside, &[','])),
        _ if reading == (Reading::Labels { separated: false }) => None,
        _ => Some((text, &[';', '|'])),
    }
}

#[inline]
fn present<T>(cells: impl Iterator<Item = Option<T>>) -> impl Iterator<Item = (usize, T)> {
    cells.enumerate().filter_map(|(row, cell)| Some((row, cell?)))
}

#[inline]
fn for_each_scalar(array: &dyn Array, mut visit: impl FnMut(usize, Value)) {
    // Each loop is written out so that `visit` is inlined with its kind of value known.
    macro_rules! each {
        ($cells:expr, |$cell:ident| $value:expr) => {
            for (row, $cell) in present($cells.iter()) {
                visit(row, $value);
            }
        };
    }
    let mut text = String::new();
    match array.data_type() {
        DataType::Utf8View => each!(array.as_string_view(), |cell| Value::Text(cell)),
        DataType::Utf8 => each!(array.as_string::<i32>(), |cell| Value::Text(cell)),
        DataType::BinaryView => {
            each!(array.as_binary_view(), |cell| Value::Text(binary_text(cell, &mut text)))
        }
        DataType::Binary => {
            each!(array.as_binary::<i32>(), |cell| Value::Text(binary_text(cell, &mut text)))
        }
        DataType::LargeBinary => each!(array.as_binary::<i64>(), |cell| tagged::decode(cell)),
        DataType::Boolean => each!(array.as_boolean(), |cell| Value::Bool(cell)),
        DataType::Int64 => each!(array.as_primitive::<Int64Type>(), |cell| Value::Int(cell)),
        DataType::UInt64 => {
            each!(array.as_primitive::<UInt64Type>(), |cell| match i64::try_from(cell) {
                Ok(whole) => Value::Int(whole),
                Err(_) => {
                    text = cell.to_string();
                    Value::Text(&text)
                }
            })
        }
        DataType::Float64 => {
            let numbers = present(array.as_primitive::<Float64Type>().iter());
            numbers
                .filter(|cell| !cell.1.is_nan())
                .for_each(|(row, number)| visit(row, Value::Float(number)));
        }
        DataType::Float32 => {
            for (row, number) in
                present(array.as_primitive::<Float32Type>().iter()).filter(|cell| !cell.1.is_nan())
            {
                // Through its digits, so that 0.1 stays the 0.1 that a template would name.
                let widened =
                    if number.fract() == 0.0 { None } else { number.to_string().parse().ok() };
                visit(row, Value::Float(widened.unwrap_or(f64::from(number))));
            }
        }
        DataType::Date32 => {
            each!(array.as_primitive::<Date32Type>(), |days| instant(days.into(), 86_400_000_000))
        }
        DataType::Timestamp(unit, _) => {
            let ticks = cast(array, &DataType::Int64).expect("timestamps are 64-bit integers");
            let ticks = ticks.as_primitive::<Int64Type>();
            match unit {
                TimeUnit::Nanosecond => each!(ticks, |ticks| Value::Time(ticks.div_euclid(1000))),
                TimeUnit::Microsecond => each!(ticks, |ticks| Value::Time(ticks)),
                TimeUnit::Millisecond => each!(ticks, |ticks| instant(ticks, 1000)),
                TimeUnit::Second => each!(ticks, |ticks| instant(ticks, 1_000_000)),
            }
        }
        other => unreachable!("{other} was not simplified"),
    }
}

/// An instant beyond the ±292,000 years that microseconds reach stays the number that it was.
fn instant(ticks: i64, micros_per_tick: i64) -> Value<'static> {
    ticks.checked_mul(micros_per_tick).map_or(Value::Int(ticks), Value::Time)
}

/// Old writers store text as plain bytes. Bytes that are not text become `0x` and hex digits.
fn binary_text<'a>(bytes: &'a [u8], hex: &'a mut String) -> &'a str {
    str::from_utf8(bytes).unwrap_or_else(|_| {
        "0x".clone_into(hex);
        bytes.iter().for_each(|byte| write!(hex, "{byte:02x}").expect("a string accepts any text"));
        hex
    })
}

/// Calls `visit` with a value as an id. 7, 7.0 and "7" are the same id.
#[inline]
pub fn with_id<T>(value: Value, visit: impl FnOnce(&str) -> T) -> T {
    match value {
        Value::Text(text) => visit(text),
        Value::Int(whole) => visit(itoa::Buffer::new().format(whole)),
        other => visit(&other.to_string()),
    }
}

/// A quick test that every cell is text of 1 to `longest` bytes. False proves nothing.
pub fn are_all_short_texts(array: &dyn Array, longest: usize) -> bool {
    let fits = |all: bool, length: u32| all & (length.wrapping_sub(1) < longest as u32);
    array.null_count() == 0
        && match array.data_type() {
            DataType::Utf8View => array.as_string_view().lengths().fold(true, fits),
            DataType::Utf8 => array
                .as_string::<i32>()
                .offsets()
                .lengths()
                .map(|bytes| bytes as u32)
                .fold(true, fits),
            _ => false,
        }
}
