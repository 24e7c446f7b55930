//! Templates built in code. They are written in the JSON form and read back, so that they get its
//! checks and mean what it means.

use gmmf_ingest::Result;
use gmmf_ingest::internal::{TYPE_COLUMN, bad_input};
use serde_json::{Map, Value, json};

use crate::template::Template;

/// What a template node or edge asks for. All its wishes multiply, and with none anything matches.
///
/// Values are text, numbers or truth values, and dates are written as text.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Wishes {
    similarities: Vec<Value>,
    settings: Map<String, Value>,
    /// The first column that was given a NaN or an infinity, which JSON would take for no value.
    not_finite: Option<String>,
}

impl Wishes {
    /// Anything will do.
    pub fn any() -> Self {
        Self::default()
    }

    /// It has this type.
    pub fn of_type(name: &str) -> Self {
        Self::any().one_of(TYPE_COLUMN, [name])
    }

    /// Its `column` has one of `values`.
    pub fn one_of<V: Into<Value>>(self, column: &str, values: impl IntoIterator<Item = V>) -> Self {
        self.wish(column, "exact", [("values", values.into_iter().collect())])
    }

    /// Its `column` is `least` or more, or is null.
    pub fn at_least(self, column: &str, least: impl Into<Value>) -> Self {
        self.wish(column, "range", [("min_value", least.into())])
    }

    /// Its `column` is `most` or less, or is null.
    pub fn at_most(self, column: &str, most: impl Into<Value>) -> Self {
        self.wish(column, "range", [("max_value", most.into())])
    }

    /// Its `column` is near `value`: the similarity falls from 1 there to 0 at `scale` away.
    pub fn near(self, column: &str, value: f64, scale: f64) -> Self {
        self.wish(column, "near", [("value", value.into()), ("scale", scale.into())])
    }

    /// Its `column` is spelt much like `text`.
    pub fn like(self, column: &str, text: &str) -> Self {
        self.wish(column, "fuzzy", [("value", text.into())])
    }

    /// It weighs 1 / `importance`, so a smaller number matters more.
    pub fn importance(mut self, importance: f64) -> Self {
        self.not_finite =
            self.not_finite.or((!importance.is_finite()).then(|| "importance".into()));
        self.set("importance", importance.into())
    }

    /// No match may break these wishes.
    pub fn required(self) -> Self {
        self.set("required", true.into())
    }

    /// For a node: copies may share it.
    pub fn exempt(self) -> Self {
        self.set("exempt", true.into())
    }

    /// For an edge: one in either direction will do.
    pub fn undirected(self) -> Self {
        self.set("directed", false.into())
    }

    fn set(mut self, key: &str, value: Value) -> Self {
        self.settings.insert(key.into(), value);
        self
    }

    fn wish<const N: usize>(
        mut self,
        column: &str,
        kind: &str,
        parameters: [(&str, Value); N],
    ) -> Self {
        let mut function = json!({ "type": kind });
        for (name, value) in parameters {
            self.not_finite = self.not_finite.or(value.is_null().then(|| column.into()));
            function[name] = value;
        }
        self.similarities.push(json!({ "field_name": column, "function": function }));
        self
    }
}

/// Builds a [`Template`] a node and an edge at a time.
///
/// ```
/// use gmmf::{Template, Wishes};
///
/// let template = Template::builder("big_wire")
///     .node("from", Wishes::of_type("Account").required())
///     .node("to", Wishes::any())
///     .edge("from", "to", Wishes::of_type("WIRE").at_least("amount", 19_000))
///     .build()?;
/// assert_eq!(template.node_ids().collect::<Vec<_>>(), ["from", "to"]);
/// # Ok::<(), gmmf::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct TemplateBuilder {
    name: String,
    nodes: Vec<Wishes>,
    edges: Vec<Wishes>,
}

impl TemplateBuilder {
    /// Adds the node `id`.
    pub fn node(mut self, id: &str, wishes: Wishes) -> Self {
        self.nodes.push(wishes.set("template_id", id.into()));
        self
    }

    /// Adds an edge between two nodes, which may be added later. The edges are `e0`, `e1` and so on.
    pub fn edge(mut self, from: &str, to: &str, wishes: Wishes) -> Self {
        self.edges.push(wishes.set("node1", from.into()).set("node2", to.into()));
        self
    }

    /// The template, or its first fault.
    pub fn build(self) -> Result<Template> {
        let definitions = |parts: Vec<Wishes>| -> Result<Vec<_>> {
            let define = |mut part: Wishes| match part.not_finite {
                Some(name) => Err(bad_input(
                    "template",
                    format!("the value for {name} is null, NaN or infinite"),
                )),
                None => {
                    part.settings.insert("similarities".into(), part.similarities.into());
                    Ok(part.settings)
                }
            };
            parts.into_iter().map(define).collect()
        };
        let (nodes, edges) = (definitions(self.nodes)?, definitions(self.edges)?);
        Template::from_json(
            &json!({ "name": self.name, "nodedef": nodes, "edgedef": edges }).to_string(),
        )
    }
}

impl Template {
    /// Starts a template that is built in code.
    pub fn builder(name: impl Into<String>) -> TemplateBuilder {
        TemplateBuilder { name: name.into(), nodes: Vec::new(), edges: Vec::new() }
    }

    /// The same template under another name. A sweep keeps results by name, and all patterns have the same.
    #[must_use]
    pub fn named(mut self, name: impl Into<String>) -> Self {
        self.name = name.into();
        self
    }
}
