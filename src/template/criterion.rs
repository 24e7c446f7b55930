//! What a template asks of one node or edge.

use std::fmt::{self, Display};

use serde::ser::SerializeStruct;
use serde::{Serialize, Serializer};

use super::expression::{Expr, Part};
use super::field_test::FieldTest;

/// How its author wrote a condition.
#[derive(Clone, Debug, PartialEq)]
pub struct Written {
    /// The name by which it can be required. It is empty for an entry of a property map.
    pub id: String,
    pub words: String,
}

#[derive(Clone, Debug)]
pub struct Criterion {
    /// All the parts that it names stand for its own node or edge.
    pub expression: Expr,
    /// A grade of 0 rules the node or edge out.
    pub required: bool,
    /// `None` for a label, and for a similarity in JSON.
    pub written: Option<Written>,
}

impl From<FieldTest> for Criterion {
    fn from(test: FieldTest) -> Self {
        Self { expression: Expr::Test(Part::Node(0), test), required: false, written: None }
    }
}

impl Criterion {
    pub fn test(&self) -> Option<&FieldTest> {
        if let Expr::Test(_, test) = &self.expression { Some(test) } else { None }
    }

    /// Equal for lists that ask the same, in whatever order and words.
    pub fn key(criteria: &[Self]) -> String {
        let own_key = |criterion: &Self| {
            let asks = criterion.test().map(FieldTest::key);
            let asks = asks.unwrap_or_else(|| format!("{:?}", criterion.expression));
            format!("{asks} {}", criterion.required)
        };
        let mut keys: Vec<_> = criteria.iter().map(own_key).collect();
        keys.sort_unstable();
        keys.concat()
    }

    /// A few words for people, such as `Person, age in [18, 65]`.
    pub fn describe(criteria: &[Self]) -> String {
        criteria.iter().map(Self::to_string).collect::<Vec<_>>().join(", ")
    }
}

impl Display for Criterion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.test(), &self.written) {
            (Some(test), _) => test.fmt(f),
            (None, written) => written.iter().try_for_each(|written| f.write_str(&written.words)),
        }
    }
}

/// A sweep knows its templates by a hash of this, so the form of a test must stay as it is.
impl Serialize for Criterion {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut record = serializer.serialize_struct("Criterion", 3)?;
        if let Some(FieldTest { fields, function }) = self.test() {
            record.serialize_field("fields", fields)?;
            record.serialize_field("function", function)?;
        } else {
            record.serialize_field("condition", &self.to_string())?;
        }
        record.serialize_field("required", &self.required)?;
        record.end()
    }
}
