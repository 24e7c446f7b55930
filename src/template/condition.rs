//! Conditions that have a weight of their own: those that join several parts of a template.

use serde::Serialize;

use super::criterion::Written;
use super::expression::{Expr, Operator, Part};
use super::field_test::Literal;
use super::units::microseconds;

#[derive(Clone, Debug, Serialize)]
#[serde(into = "Record")]
pub struct Condition {
    pub written: Written,
    pub expression: Expr,
    /// `None` unless it was given one. It then weighs 1, or is a criterion of its only part.
    pub own_weight: Option<f64>,
    /// A match that breaks it is no match.
    pub required: bool,
    /// If it is one of JSON's time or distance constraints.
    bounds: Option<Bounds>,
}

/// Bounds on a quantity between two nodes.
#[derive(Clone, Debug, Serialize)]
pub struct Bounds {
    pub ends: [usize; 2],
    pub weight: f64,
    pub measure: Measure,
    pub min: Option<f64>,
    pub max: Option<f64>,
}

#[derive(Clone, Debug, Serialize)]
pub enum Measure {
    /// The second node's time minus the first's, in seconds, from the column of this name.
    Time(String),
    /// Metres over the globe.
    Distance,
}

/// A sweep knows its templates by a hash of this, so the form of bounds must stay as it is.
#[derive(Serialize)]
#[serde(untagged)]
enum Record {
    Bounds {
        id: String,
        #[serde(flatten)]
        bounds: Bounds,
    },
    Words {
        id: String,
        condition: String,
        weight: Option<f64>,
        required: bool,
    },
}

impl From<Condition> for Record {
    fn from(condition: Condition) -> Self {
        let Condition { written: Written { id, words }, own_weight, required, .. } = condition;
        match condition.bounds.filter(|_| !required) {
            Some(bounds) => Self::Bounds { id, bounds },
            None => Self::Words { id, condition: words, weight: own_weight, required },
        }
    }
}

impl Condition {
    pub fn new(written: Written, expression: Expr) -> Self {
        Self { written, expression, own_weight: None, required: false, bounds: None }
    }

    /// `names` are those of its ends.
    pub fn of_bounds(id: String, bounds: Bounds, names: [&str; 2]) -> Self {
        let written = Written { id, words: bounds.words(names) };
        let plain = Self::new(written, bounds.expression());
        Self { own_weight: Some(bounds.weight), bounds: Some(bounds), ..plain }
    }

    pub fn weight(&self) -> f64 {
        self.own_weight.unwrap_or(1.0)
    }

    /// Whether its words are its author's, and not made up from bounds.
    pub fn is_in_own_words(&self) -> bool {
        self.bounds.is_none()
    }

    /// The ends of its bounds, in their order.
    pub fn ends(&self) -> Option<[usize; 2]> {
        self.bounds.as_ref().map(|bounds| bounds.ends)
    }
}

impl Bounds {
    fn expression(&self) -> Expr {
        let ends = self.ends.map(Part::Node);
        let at_most =
            |small: Expr, large: Expr| Expr::Apply(Operator::LessOrEqual, vec![small, large]);
        let (measured, bound): (_, fn(f64) -> Expr) = match &self.measure {
            Measure::Time(column) => {
                let time = |end| {
                    Expr::Apply(Operator::DateTime, vec![Expr::Property(end, column.clone())])
                };
                let gap = Expr::Apply(Operator::Subtract, vec![time(ends[1]), time(ends[0])]);
                (gap, |seconds| Expr::Duration(microseconds(seconds)))
            }
            Measure::Distance => {
                (Expr::Apply(Operator::Distance, ends.map(Expr::place_of).into()), |metres| {
                    Expr::Literal(Literal::Float(metres))
                })
            }
        };
        let is_time = matches!(self.measure, Measure::Time(_));
        match (self.min, self.max) {
            (None, None) => {
                Expr::Apply(Operator::Not, vec![Expr::Apply(Operator::IsNull, vec![measured])])
            }
            // In this form it shows that the two ends can change places.
            (Some(min), Some(max)) if is_time && min == -max => {
                at_most(Expr::Apply(Operator::Abs, vec![measured]), bound(max))
            }
            (min, max) => {
                let above = min.map(|min| at_most(bound(min), measured.clone()));
                Expr::all(
                    above.into_iter().chain(max.map(|max| at_most(measured, bound(max)))).collect(),
                )
            }
        }
    }

    fn words(&self, [first, second]: [&str; 2]) -> String {
        let (measured, bound): (_, fn(f64) -> String) = match &self.measure {
            Measure::Time(column) => (format!("{second}.{column} - {first}.{column}"), |seconds| {
                format!("duration({{seconds: {seconds}}})")
            }),
            Measure::Distance => {
                (format!("distance({first}, {second})"), |metres| metres.to_string())
            }
        };
        let [min, max] = [self.min, self.max].map(|given| given.map(bound));
        match (&min, &max) {
            (None, None) => format!("{measured} IS NOT NULL"),
            _ => [min, Some(measured), max].into_iter().flatten().collect::<Vec<_>>().join(" <= "),
        }
    }
}
