//! Hashes a condition as it lies on some places, so that conditions which a symmetry of the
//! template swaps have the same hash.

use xxhash_rust::xxh3::xxh3_64;

use crate::random::mix;
use crate::template::{Condition, Expr, Operator, Part};

/// A node, or an edge with its ends, reduced to what it asks for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Feature {
    pub class: u64,
    pub ends: [usize; 2],
    pub is_ordered: bool,
}

impl Feature {
    /// The places of its ends, in one word.
    pub fn laid(&self, place: &dyn Fn(usize) -> u32) -> u64 {
        let [a, b] = self.ends.map(|end| u64::from(place(end)));
        if self.is_ordered { a << 32 | b } else { a.min(b) << 32 | a.max(b) }
    }
}

#[derive(Clone)]
pub enum ConditionKey {
    Constant(u64),
    Leaf(Feature),
    Applied { class: u64, is_ordered: bool, operands: Vec<ConditionKey> },
}

pub fn class_of(described: impl std::fmt::Debug) -> u64 {
    xxh3_64(format!("{described:?}").as_bytes())
}

impl ConditionKey {
    /// `edges` must tell parallel template edges apart.
    pub fn of(condition: &Condition, edges: &[Feature], is_directed: bool) -> Self {
        let operands = vec![Self::of_expression(&condition.expression, edges, is_directed)];
        Self::Applied {
            class: class_of((condition.weight(), condition.required)),
            is_ordered: true,
            operands,
        }
    }

    fn of_expression(expression: &Expr, edges: &[Feature], is_directed: bool) -> Self {
        use Operator::{Abs, And, Differ, Distance, Equal, Multiply, Or, Subtract, Xor};
        let leaf = |part: &Part, class: u64| {
            Self::Leaf(match *part {
                Part::Node(node) => Feature { class, ends: [node; 2], is_ordered: true },
                Part::Edge(edge) => Feature { class: mix(class, edges[edge].class), ..edges[edge] },
            })
        };
        let applied = |class: u64, is_ordered: bool, operands: &[Expr]| Self::Applied {
            class,
            is_ordered,
            operands: operands
                .iter()
                .map(|operand| Self::of_expression(operand, edges, is_directed))
                .collect(),
        };
        match expression {
            Expr::Part(part) => leaf(part, 0),
            Expr::Property(part, name) => leaf(part, class_of(name)),
            Expr::Test(part, test) => leaf(part, class_of(test.key())),
            Expr::Exists(edge) => {
                let is_ordered = edge.directed && is_directed;
                let class = class_of((
                    &edge.asks,
                    edge.ends.map(|end| end.is_some() && is_ordered),
                    is_ordered,
                    edge.ends.contains(&None),
                ));
                let [first, second] = edge.ends;
                let ends = [first.or(second), second.or(first)].map(Option::unwrap_or_default);
                Self::Leaf(Feature { class, ends, is_ordered })
            }
            Expr::Apply(operator, operands) => match (operator, &operands[..]) {
                (Abs, [Expr::Apply(Subtract, both)]) => {
                    applied(class_of((Abs, Subtract)), false, both)
                }
                (Operator::Near | Operator::Fuzzy | Operator::Vector, _) => Self::Applied {
                    class: class_of(operator),
                    is_ordered: true,
                    operands: vec![
                        applied(0, false, &operands[..2]),
                        applied(1, true, &operands[2..]),
                    ],
                },
                // Not +, which also joins texts.
                (And | Or | Xor | Equal | Differ | Multiply | Distance, _) => {
                    applied(class_of(operator), false, operands)
                }
                _ => applied(class_of(operator), true, operands),
            },
            constant => Self::Constant(class_of(constant)),
        }
    }

    pub fn at(&self, place: &dyn Fn(usize) -> u32) -> u64 {
        match self {
            Self::Constant(class) => *class,
            Self::Leaf(feature) => mix(mix(feature.class, 0), feature.laid(place)),
            Self::Applied { class, is_ordered, operands } => {
                let hashes = operands.iter().map(|operand| operand.at(place));
                match is_ordered {
                    true => hashes.fold(*class, mix),
                    false => mix(*class, hashes.fold(0, u64::wrapping_add)),
                }
            }
        }
    }
}
