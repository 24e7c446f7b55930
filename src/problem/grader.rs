//! Applies a template's test to the cells of a store.

use std::cmp::Ordering;

use foldhash::HashMap;
use gmmf_ingest::Result;
use gmmf_ingest::internal::{
    Column, Graph, Side, Value, accent_forms, bad_input, is_integer, quoted, truth,
};

use super::fields::{self, Field};
use super::nearness::{euclidean, falloff, fuzzy, haversine};
use crate::template::{Bound, FieldTest, Function, Literal};

/// Up to this many texts are compared with a cell in turn, which spares hashing it.
const MOST_TRIED_IN_TURN: usize = 4;

/// A literal in every form in which a cell might equal it, as tables often hold numbers as text.
struct Operand {
    text: String,
    /// The same text with its accents written otherwise.
    respelt: Vec<String>,
    is_text: bool,
    whole: Option<i64>,
    /// Whether it is an integer that a float would round.
    is_long: bool,
    /// Whether digits in quotes order a text as text, as in Cypher, and not as a number.
    orders_as_text: bool,
    number: Option<f64>,
    time: Option<i64>,
}

impl Operand {
    fn new(literal: &Literal, function: &Function) -> Self {
        let text = literal.to_string();
        let whole = text.parse().ok().filter(|whole: &i64| whole.to_string() == text);
        let number = if let Literal::Float(number) = literal {
            Some(*number)
        } else {
            Value::Text(&text).number()
        };
        Self {
            respelt: accent_forms(&text).into_iter().filter(|form| *form != text).collect(),
            is_text: matches!(literal, Literal::Text(_) | Literal::DefaultLabel),
            whole,
            is_long: is_integer(&text)
                && whole.is_none_or(|whole| whole.unsigned_abs() >> f64::MANTISSA_DIGITS > 0),
            orders_as_text: matches!(
                (literal, function),
                (Literal::Text(_), Function::Range { null_passes: false, .. })
            ),
            number,
            time: Value::Text(&text).time(),
            text,
        }
    }

    fn order(&self, cell: Value) -> Option<Ordering> {
        match (cell, self) {
            (Value::Int(whole), Self { whole: Some(own), .. }) => Some(whole.cmp(own)),
            (Value::Int(whole), Self { is_long: true, .. }) => {
                Some(compare_integers(&whole.to_string(), &self.text))
            }
            (Value::Text(digits), Self { is_long: true, .. }) if is_integer(digits) => {
                Some(compare_integers(digits, &self.text))
            }
            (Value::Bool(cell), _) => Some(cell.cmp(&truth(&self.text)?)),
            (Value::Text(text), Self { orders_as_text: true, number: Some(_), .. }) => {
                Some(text.cmp(&self.text))
            }
            (_, Self { number: Some(own), .. }) => cell.number()?.partial_cmp(own),
            (_, Self { time: Some(own), .. }) => Some(cell.time()?.cmp(own)),
            (Value::Text(text), _) => Some(text.cmp(&self.text)),
            _ => None,
        }
    }

    #[inline]
    fn equals(&self, cell: Value) -> bool {
        match cell {
            // Text against text is compared as written, so the ids "7" and "7.0" stay apart.
            Value::Text(text) if self.is_text || self.is_long => {
                text == self.text || self.respelt.iter().any(|form| form == text)
            }
            _ => self.order(cell) == Some(Ordering::Equal),
        }
    }
}

/// Orders integers of any length by their digits.
fn compare_integers(a: &str, b: &str) -> Ordering {
    match (a.strip_prefix('-'), b.strip_prefix('-')) {
        (None, None) => (a.len(), a).cmp(&(b.len(), b)),
        (Some(a), Some(b)) => compare_integers(b, a),
        (a, b) => b.is_some().cmp(&a.is_some()),
    }
}

/// The first and the last value of a range, for each kind of cell to which they apply as they are.
/// They spare the general comparison.
#[derive(Clone, Copy, Default)]
pub struct Limits {
    times: Option<[i64; 2]>,
    wholes: Option<[i64; 2]>,
    floats: Option<[f64; 2]>,
}

impl Limits {
    /// Whether `cell` lies within them, if they apply.
    #[inline(always)]
    pub fn hold(self, cell: Value) -> Option<bool> {
        // One comparison and not two, as a scan of a column does little else.
        let within = |[low, high]: [i64; 2], word: i64| {
            word.wrapping_sub(low) as u64 <= high.wrapping_sub(low) as u64
        };
        match cell {
            Value::Time(time) => self.times.map(|limits| within(limits, time)),
            Value::Int(whole) => self.wholes.map(|limits| within(limits, whole)),
            Value::Float(number) => {
                self.floats.map(|[low, high]| (low <= number) & (number <= high))
            }
            _ => None,
        }
    }
}

/// A test, bound to a store's columns.
pub struct Grader<'a> {
    function: &'a Function,
    operands: Vec<Operand>,
    /// The grades of texts, where there are too many to try in turn.
    by_text: Option<HashMap<String, f64>>,
    pub limits: Limits,
    /// One for each coordinate. Empty if the test is on the type.
    pub columns: Vec<Column<'a>>,
}

impl<'a> Grader<'a> {
    /// `place` names the template's node or edge, for messages.
    pub fn new(graph: &'a Graph, side: Side, test: &'a FieldTest, place: &str) -> Result<Self> {
        let function = &test.function;
        let literals: Vec<&Literal> = match function {
            Function::Exact(values) => values.iter().collect(),
            Function::Differs(value) | Function::Near { value, .. } => vec![value],
            Function::Range { min, max, .. } => {
                min.iter().chain(max).map(|bound| &bound.value).collect()
            }
            _ => Vec::new(),
        };
        let forms = |(text, grade): (&String, f64)| {
            accent_forms(text).into_iter().chain([text.clone()]).map(move |form| (form, grade))
        };
        let text_of = |literal: &&'a Literal| {
            if let Literal::Text(text) = *literal { Some((text, 1.0)) } else { None }
        };
        let graded: Option<Vec<_>> = match function {
            Function::Exact(values) if values.len() > MOST_TRIED_IN_TURN => {
                literals.iter().map(text_of).collect()
            }
            Function::Ontology { grades, .. } => {
                Some(grades.iter().map(|(name, grade)| (name, *grade)).collect())
            }
            _ => None,
        };
        let by_text = graded.map(|graded| graded.into_iter().flat_map(forms).collect());
        let mut grader = Self {
            function,
            operands: literals.into_iter().map(|literal| Operand::new(literal, function)).collect(),
            by_text,
            limits: Limits::default(),
            columns: Vec::new(),
        };
        grader.find_limits();
        for name in &test.fields {
            match fields::resolve(graph, side, name).map_err(|problem| bad_input(place, problem))? {
                Field::Column { name, kind } => {
                    grader.check_fit(name, kind).map_err(|problem| bad_input(place, problem))?;
                    grader.columns.push(graph.column(side, name)?);
                }
                Field::Type if test.fields.len() == 1 => {}
                Field::Type => return Err(bad_input(place, "the type cannot be a coordinate")),
            }
        }
        Ok(grader)
    }

    fn find_limits(&mut self) {
        let Function::Range { min, max, .. } = self.function else { return };
        let mut operands = self.operands.iter();
        let [low, high] =
            [min, max].map(|bound| Some((bound.as_ref()?.inclusive, operands.next()?)));
        let time = |end: Option<(bool, &Operand)>, open: i64, step: i64| match end {
            Some((is_inclusive, Operand { time, number: None, .. })) => {
                time.map(|time| time + if is_inclusive { 0 } else { step })
            }
            end => end.is_none().then_some(open),
        };
        let float = |end: Option<(bool, &Operand)>, open: f64, step: fn(f64) -> f64| match end {
            Some((is_inclusive, operand)) => {
                operand.number.map(|number| if is_inclusive { number } else { step(number) })
            }
            None => Some(open),
        };
        let whole = |end: Option<(bool, &Operand)>, open: i64, step: i64| match end {
            Some((is_inclusive, operand)) => {
                operand.whole?.checked_add(if is_inclusive { 0 } else { step })
            }
            None => Some(open),
        };
        let ordered = |low: Option<i64>, high: Option<i64>| {
            low.zip(high).filter(|(low, high)| low <= high).map(Into::into)
        };
        self.limits = Limits {
            times: ordered(time(low, i64::MIN, 1), time(high, i64::MAX, -1)),
            wholes: ordered(whole(low, i64::MIN, 1), whole(high, i64::MAX, -1)),
            floats: float(low, f64::NEG_INFINITY, f64::next_up)
                .zip(float(high, f64::INFINITY, f64::next_down))
                .map(Into::into),
        };
    }

    /// Refuses a comparison that no cell could pass because of its kind.
    fn check_fit(&self, column: &str, kind: &str) -> Result<(), String> {
        let needs_quantity = matches!(self.function, Function::Near { .. });
        let compares = needs_quantity || matches!(self.function, Function::Range { .. });
        if !compares {
            return Ok(());
        }
        for operand in &self.operands {
            let remedy = match kind {
                "timestamp" if operand.time.is_none() => {
                    "write a date such as \"2024-01-31T12:00:00Z\""
                }
                "number" if operand.number.is_none() => "write a number",
                _ if needs_quantity && operand.number.is_none() && operand.time.is_none() => {
                    "write a number or a date"
                }
                _ => continue,
            };
            return Err(format!(
                "{} cannot be compared with the {kind} column {}; {remedy}",
                quoted(&operand.text),
                quoted(column)
            ));
        }
        Ok(())
    }

    /// Whether `cell` is not the number or date that a range or a nearness asks for.
    pub fn cannot_compare(&self, cell: Value) -> bool {
        matches!(self.function, Function::Range { .. } | Function::Near { .. })
            && self.operands.iter().any(|operand| operand.order(cell).is_none())
    }

    /// Whether there are grades between 0 and 1.
    pub fn is_graded(&self) -> bool {
        !matches!(self.function, Function::Exact(_) | Function::Differs(_) | Function::Range { .. })
    }

    /// The grade of a null.
    pub fn of_null(&self) -> f64 {
        f64::from(match self.function {
            Function::Range { null_passes, .. } => *null_passes,
            Function::Exact(values) => matches!(values[..], [Literal::DefaultLabel]),
            _ => false,
        })
    }

    /// The grade of a node with these labels, or of an edge with this one.
    pub fn of_labels<'l>(&self, labels: impl Iterator<Item = &'l str>) -> f64 {
        self.of_members(labels.filter(|label| !label.is_empty()))
    }

    /// A list matches by its best member, and differs from a value only if all members do.
    fn of_members<'l>(&self, members: impl Iterator<Item = &'l str>) -> f64 {
        let combine =
            if matches!(self.function, Function::Differs(_)) { f64::min } else { f64::max };
        members
            .map(|member| self.of_scalar(Value::Text(member)))
            .reduce(combine)
            .unwrap_or(self.of_null())
    }

    /// [`Self::of_labels`], or `None` where Cypher would have a null.
    pub fn truth_of_labels<'l>(
        &self,
        labels: impl Iterator<Item = &'l str> + Clone,
    ) -> Option<f64> {
        let is_known =
            labels.clone().next().is_some() || matches!(self.function, Function::Exact(_));
        Some(self.of_labels(labels)).filter(|&grade| is_known || grade > 0.0)
    }

    /// The grade of `row`, or `None` where Cypher would have a null. The columns must be confirmed.
    #[inline]
    pub fn truth_of_row(&self, row: u32) -> Option<f64> {
        let Some(first) = self.columns[0].get(row).ok()? else {
            return Some(self.of_null()).filter(|&grade| grade > 0.0);
        };
        let is_known = || matches!(first, Value::List(_)) || !self.cannot_compare(first);
        self.of_cell(row, first).ok().filter(|&grade| grade > 0.0 || is_known())
    }

    /// The grade of `row`, whose cell in the first column is `first`.
    #[inline(always)]
    pub fn of_cell(&self, row: u32, first: Value) -> Result<f64> {
        match self.limits.hold(first) {
            Some(holds) => Ok(holds.into()),
            None => self.of_any_cell(row, first),
        }
    }

    #[inline]
    fn of_any_cell(&self, row: u32, first: Value) -> Result<f64> {
        let (centre, scale) = match (self.function, first) {
            (Function::Vector { value, scale }, _) => (&value[..], *scale),
            (&Function::Geo { latitude, longitude, metres }, _) => {
                (&[latitude, longitude][..], metres)
            }
            (_, Value::List(list)) => return Ok(self.of_members(list.members())),
            _ => return Ok(self.of_scalar(first)),
        };
        let mut point: Vec<_> = match first {
            Value::List(list) => {
                list.members().map(|member| Value::Text(member).number()).collect()
            }
            scalar => vec![scalar.number()],
        };
        for column in &self.columns[1..] {
            point.push(column.get(row)?.and_then(Value::number));
        }
        let point: Option<Vec<_>> = point.into_iter().collect();
        let distance = match (self.function, point.as_deref()) {
            (Function::Geo { .. }, Some(&[latitude, longitude])) => {
                Some(haversine([latitude, longitude], [centre[0], centre[1]]))
            }
            (_, point) => point.and_then(|point| euclidean(point, centre)),
        };
        Ok(distance.map_or(0.0, |distance| falloff(distance, scale)))
    }

    #[inline]
    fn of_scalar(&self, cell: Value) -> f64 {
        if let (Some(by_text), Value::Text(text)) = (&self.by_text, cell) {
            return by_text.get(text).copied().unwrap_or(0.0);
        }
        match self.function {
            Function::Exact(_) => self.operands.iter().any(|operand| operand.equals(cell)).into(),
            Function::Differs(_) => (!self.operands[0].equals(cell)).into(),
            Function::Range { min, max, .. } => {
                let passes = |((bound, side), operand): ((&Bound, Ordering), &Operand)| {
                    operand
                        .order(cell)
                        .is_some_and(|order| order == side || (bound.inclusive && order.is_eq()))
                };
                let bounds =
                    min.iter().zip([Ordering::Greater]).chain(max.iter().zip([Ordering::Less]));
                bounds.zip(&self.operands).all(passes).into()
            }
            Function::Near { scale, .. } => {
                let Operand { number, time, .. } = self.operands[0];
                let seconds_apart = || Some((cell.time()? as f64 - time? as f64) / 1e6);
                let apart =
                    number.map_or_else(seconds_apart, |number| Some(cell.number()? - number));
                apart.map_or(0.0, |apart| falloff(apart.abs(), *scale))
            }
            Function::Fuzzy { value, threshold } => fuzzy(&cell.to_string(), value, *threshold),
            Function::Ontology { .. } => self.of_scalar(Value::Text(&cell.to_string())),
            Function::Vector { .. } | Function::Geo { .. } => 0.0,
        }
    }
}
