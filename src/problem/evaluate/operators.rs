//! What each operator makes of its operands. Whatever has no value is null.

use std::cmp::Ordering;

use gmmf_ingest::internal::accent_forms;
use jiff::tz::Offset;

use super::datum::{DAY, Datum, any_of};
use crate::problem::nearness::{euclidean, falloff, fuzzy, haversine};
use crate::template::{CalendarField, Operator, units};

/// AND, OR, XOR and COALESCE, which evaluate only the operands that they need, and a list. With
/// grades, AND multiplies, as a node's similarities do, and OR takes the best.
#[inline]
pub fn of_many<'a>(operator: Operator, mut operands: impl Iterator<Item = Datum<'a>>) -> Datum<'a> {
    let (start, decisive, combine): (_, _, fn(f64, f64) -> f64) = match operator {
        Operator::And => (1.0, Some(0.0), |a, b| a * b),
        Operator::Or => (0.0, Some(1.0), f64::max),
        Operator::Xor => (0.0, None, |a, b| (a - b).abs()),
        Operator::Coalesce => {
            return operands.find(|value| *value != Datum::Null).unwrap_or(Datum::Null);
        }
        _ => return Datum::List(operands.collect()),
    };
    let (mut grade, mut is_known) = (start, true);
    for operand in operands {
        match operand.grade() {
            Some(next) => grade = combine(grade, next),
            None => is_known = false,
        }
        if Some(grade) == decisive {
            return Datum::of_grade(decisive);
        }
    }
    Datum::of_grade((is_known || (operator == Operator::Or && grade > 0.0)).then_some(grade))
}

pub fn of_one(operator: Operator, value: Datum) -> Option<Datum> {
    let text = || if let Datum::Text(text) = &value { Some(text) } else { None };
    let rounded = |round: fn(f64) -> f64| value.number().map(round).map(Datum::Float);
    Some(match operator {
        Operator::IsNull => Datum::Bool(value == Datum::Null),
        Operator::AsList if value == Datum::Null => Datum::List(Vec::new()),
        _ if value == Datum::Null => return None,
        Operator::Not => Datum::of_grade(Some(1.0 - value.grade()?)),
        Operator::AsList => Datum::List(value.members().to_vec()),
        Operator::Negate => arithmetic(Operator::Multiply, &value, &Datum::Int(-1))?,
        Operator::Abs if value.magnitude()? < 0.0 => of_one(Operator::Negate, value)?,
        Operator::Abs => value.as_quantity(),
        Operator::Round => rounded(|number| (number + 0.5).floor())?,
        Operator::Floor => rounded(f64::floor)?,
        Operator::Ceil => rounded(f64::ceil)?,
        Operator::Sqrt => rounded(f64::sqrt)?,
        Operator::ToFloat => Datum::Float(value.number()?),
        Operator::ToInteger => match value.as_quantity() {
            whole @ Datum::Int(_) => whole,
            other => {
                Datum::Int(other.number().filter(|number| number.abs() < i64::MAX as f64)? as i64)
            }
        },
        Operator::Size => Datum::Int(match &value {
            Datum::List(members) => members.len() as i64,
            _ => text()?.chars().count() as i64,
        }),
        Operator::ToLower => Datum::Text(text()?.to_lowercase().into()),
        Operator::ToUpper => Datum::Text(text()?.to_uppercase().into()),
        Operator::Trim => Datum::Text(text()?.trim().to_owned().into()),
        Operator::ToString => Datum::Text(value.to_string().into()),
        Operator::DateTime => Datum::Time(value.time()?),
        Operator::Date => Datum::Time(value.time()?.div_euclid(DAY).checked_mul(DAY)?),
        Operator::Duration if matches!(value, Datum::Duration(_)) => value,
        Operator::Duration => Datum::Duration(units::duration(text()?)?),
        Operator::Calendar(field) => Datum::Int(calendar(field, value.time()?)?),
        _ => return None,
    })
}

fn calendar(field: CalendarField, micros: i64) -> Option<i64> {
    let time = Offset::UTC.to_datetime(jiff::Timestamp::from_microsecond(micros).ok()?);
    Some(match field {
        CalendarField::Year => time.year().into(),
        CalendarField::Month => time.month().into(),
        CalendarField::Day => time.day().into(),
        CalendarField::DayOfWeek => time.weekday().to_monday_one_offset().into(),
        CalendarField::Hour => time.hour().into(),
        CalendarField::Minute => time.minute().into(),
    })
}

#[inline]
pub fn of_two<'a>(operator: Operator, left: &Datum, right: &Datum) -> Option<Datum<'a>> {
    // A list passes if one of its members does.
    let by_members = |passes: &dyn Fn(&Datum, &Datum) -> Option<bool>| {
        let pairs = left.members().iter().flat_map(|a| right.members().iter().map(move |b| (a, b)));
        any_of(pairs.map(|(a, b)| passes(a, b)))
    };
    let on_texts = |passes: fn(&str, &str) -> bool| {
        by_members(&|text, piece| {
            let (Datum::Text(text), Datum::Text(piece)) = (text, piece) else { return None };
            let respelt =
                || !piece.is_ascii() && accent_forms(piece).iter().any(|form| passes(text, form));
            Some(passes(text, piece) || respelt())
        })
    };
    Some(Datum::Bool(match operator {
        Operator::Equal => left.equals(right)?,
        Operator::Differ => !left.equals(right)?,
        Operator::Less => by_members(&|a, b| a.order(b).map(Ordering::is_lt))?,
        Operator::LessOrEqual => by_members(&|a, b| a.order(b).map(Ordering::is_le))?,
        Operator::In => any_of(right.members().iter().map(|member| left.equals(member)))?,
        Operator::StartsWith => on_texts(|text, piece| text.starts_with(piece))?,
        Operator::EndsWith => on_texts(|text, piece| text.ends_with(piece))?,
        Operator::Contains => on_texts(|text, piece| text.contains(piece))?,
        Operator::Distance => {
            let place = |given: &Datum| coordinates(given)?.try_into().ok();
            return Some(Datum::Float(haversine(place(left)?, place(right)?)));
        }
        _ => return arithmetic(operator, left, right),
    }))
}

fn coordinates(point: &Datum) -> Option<Vec<f64>> {
    point.members().iter().map(Datum::number).collect()
}

#[inline]
fn arithmetic<'a>(operator: Operator, left: &Datum, right: &Datum) -> Option<Datum<'a>> {
    use Datum::{Duration, Float, Int, Text, Time};
    use Operator::{Add, Divide, Multiply, Remainder, Subtract};
    if let (Add, Text(_), Text(_) | Int(_) | Float(_)) | (Add, Int(_) | Float(_), Text(_)) =
        (operator, left, right)
    {
        return Some(Text(format!("{left}{right}").into()));
    }
    let scaled =
        |micros: f64| (micros.abs() < i64::MAX as f64).then(|| Duration(micros.round() as i64));
    let in_floats = |a: f64, b: f64| match operator {
        Add => a + b,
        Subtract => a - b,
        Multiply => a * b,
        Divide => a / b,
        Remainder => a % b,
        _ => a.powf(b),
    };
    Some(match (operator, left.as_quantity(), right.as_quantity()) {
        (Divide | Remainder, Int(_), Int(0)) => return None,
        (_, Int(a), Int(b)) => {
            let whole = match operator {
                Add => a.checked_add(b),
                Subtract => a.checked_sub(b),
                Multiply => a.checked_mul(b),
                Divide => a.checked_div(b),
                Remainder => a.checked_rem(b),
                _ => None,
            };
            whole.map_or_else(|| Float(in_floats(a as f64, b as f64)), Int)
        }
        (Subtract, Time(a), Time(b)) | (Subtract, Duration(a), Duration(b)) => {
            Duration(a.checked_sub(b)?)
        }
        (Add, Duration(a), Duration(b)) => Duration(a.checked_add(b)?),
        (Add, Time(a), Duration(b)) | (Add, Duration(b), Time(a)) => Time(a.checked_add(b)?),
        (Subtract, Time(a), Duration(b)) => Time(a.checked_sub(b)?),
        (Multiply, Duration(micros), factor) | (Multiply, factor, Duration(micros)) => {
            scaled(micros as f64 * factor.number()?)?
        }
        (Divide, Duration(a), Duration(b)) => Float(a as f64 / b as f64),
        (Divide, Duration(micros), divisor) => scaled(micros as f64 / divisor.number()?)?,
        (_, a, b) => Float(in_floats(a.number()?, b.number()?)),
    })
}

/// The graded similarities. A list is graded by its best member.
pub fn of_three<'a>(operator: Operator, [left, right, scale]: &[Datum; 3]) -> Option<Datum<'a>> {
    let scale = scale.magnitude().filter(|&scale| scale > 0.0 || operator == Operator::Fuzzy)?;
    let grade = |(a, b): (&Datum, &Datum)| match operator {
        _ if *a == Datum::Null || *b == Datum::Null => None,
        Operator::Fuzzy => Some(fuzzy(&a.to_string(), &b.to_string(), scale)),
        _ => Some(falloff(arithmetic(Operator::Subtract, a, b)?.magnitude()?.abs(), scale)),
    };
    if operator == Operator::Vector {
        return Some(Datum::Grade(falloff(
            euclidean(&coordinates(left)?, &coordinates(right)?)?,
            scale,
        )));
    }
    let pairs = left.members().iter().flat_map(|a| right.members().iter().map(move |b| (a, b)));
    pairs.filter_map(grade).reduce(f64::max).map(Datum::Grade)
}
