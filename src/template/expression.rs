//! The one tree of all conditions, from patterns and from JSON alike.

use std::collections::BTreeSet;

use super::field_test::{FieldTest, Literal};

/// A template node or edge, by its index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Part {
    Node(usize),
    Edge(usize),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    Null,
    Literal(Literal),
    /// In microseconds.
    Duration(i64),
    /// `$name`, until it is given its value.
    Parameter(String),
    /// The node or edge itself.
    Part(Part),
    Property(Part, String),
    Test(Part, FieldTest),
    Exists(Box<Neighbour>),
    Apply(Operator, Vec<Expr>),
}

/// Whether a graph edge leaves or enters a matched node. It need not be part of the match.
#[derive(Clone, Debug, PartialEq)]
pub struct Neighbour {
    /// The template nodes at its source and its target. One may be `None`, for any node.
    pub ends: [Option<usize>; 2],
    pub directed: bool,
    /// The conditions on the edge, which they call `Edge(0)`, and then those on the node at its
    /// open end, which they call `Node(0)`.
    pub asks: [Vec<Expr>; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    And,
    Or,
    Xor,
    Not,
    Equal,
    Differ,
    Less,
    LessOrEqual,
    In,
    IsNull,
    StartsWith,
    EndsWith,
    Contains,
    Matches,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
    Negate,
    List,
    /// A list, even of one member or of none.
    AsList,
    Abs,
    Round,
    Floor,
    Ceil,
    Sqrt,
    Coalesce,
    Size,
    ToLower,
    ToUpper,
    Trim,
    ToString,
    ToInteger,
    ToFloat,
    Date,
    DateTime,
    Duration,
    Calendar(CalendarField),
    Distance,
    Near,
    Fuzzy,
    Vector,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CalendarField {
    Year,
    Month,
    Day,
    DayOfWeek,
    Hour,
    Minute,
}

impl Expr {
    pub const TRUE: Self = Self::Literal(Literal::Bool(true));

    /// A node's latitude and longitude.
    pub fn place_of(part: Part) -> Self {
        let coordinates = ["latitude", "longitude"].map(|name| Self::Property(part, name.into()));
        Self::Apply(Operator::List, coordinates.into())
    }

    pub fn all(mut conditions: Vec<Self>) -> Self {
        match conditions.len() {
            0 => Self::TRUE,
            1 => conditions.remove(0),
            _ => Self::Apply(Operator::And, conditions),
        }
    }

    /// The conditions that must all hold for it to hold.
    pub fn conjuncts(&self) -> &[Self] {
        match self {
            Self::Apply(Operator::And, operands) => operands,
            _ => std::slice::from_ref(self),
        }
    }

    fn operands(&self) -> &[Self] {
        if let Self::Apply(_, operands) = self { operands } else { &[] }
    }

    /// The template's nodes and edges that it names.
    pub fn parts(&self) -> BTreeSet<Part> {
        match self {
            Self::Part(part) | Self::Property(part, _) | Self::Test(part, _) => [*part].into(),
            Self::Exists(edge) => edge.ends.into_iter().flatten().map(Part::Node).collect(),
            _ => self.operands().iter().flat_map(Self::parts).collect(),
        }
    }

    pub fn parameters(&self) -> BTreeSet<&str> {
        match self {
            Self::Parameter(name) => [name.as_str()].into(),
            Self::Exists(edge) => edge.asks.iter().flatten().flat_map(Self::parameters).collect(),
            _ => self.operands().iter().flat_map(Self::parameters).collect(),
        }
    }

    pub fn depth(&self) -> usize {
        1 + self.operands().iter().map(Self::depth).max().unwrap_or(0)
    }

    /// The number of its operators and values.
    pub fn size(&self) -> usize {
        1 + self.operands().iter().map(Self::size).sum::<usize>()
    }

    /// The same about `Node(0)` or `Edge(0)`, so that it is equal wherever it is asked.
    pub fn about_the_first(mut self) -> Self {
        match &mut self {
            Self::Part(part) | Self::Property(part, _) | Self::Test(part, _) => {
                let (Part::Node(index) | Part::Edge(index)) = part;
                *index = 0;
            }
            Self::Exists(edge) => edge.ends.iter_mut().flatten().for_each(|end| *end = 0),
            Self::Apply(_, operands) => {
                *operands = operands.drain(..).map(Self::about_the_first).collect();
            }
            _ => {}
        }
        self
    }
}
