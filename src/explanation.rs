//! What a store offers each part of a template.

use gmmf_ingest::Result;
use serde::Serialize;

use crate::problem::explain;
use crate::store::Store;
use crate::template::Template;

/// The candidates of a template's parts. It serialises to the output of `gmmf explain --json`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Explanation {
    /// The template's name.
    pub template: String,
    /// In the template's order.
    pub nodes: Vec<ExplainedPart>,
    /// In the template's order.
    pub edges: Vec<ExplainedPart>,
    /// What the user should know of the template itself, a sentence each.
    #[serde(skip)]
    pub warnings: Vec<String>,
}

/// A template node or edge, and its candidates.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ExplainedPart {
    /// Its id in the template.
    pub id: String,
    /// What it asks for, in words.
    pub asks: String,
    /// The nodes whose similarity is above 0, or the pairs of nodes that a fitting edge joins.
    pub candidates: u64,
    /// For an edge: those of its candidates whose ends are candidates of the template edge's ends.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub between_candidates: Option<u64>,
    /// The likely typos, if it has no candidates.
    pub hints: Vec<String>,
}

/// Counts the candidates in `store` of each node and edge of `template`, and suggests typos.
pub fn explain(store: &Store, template: &Template) -> Result<Explanation> {
    let explained = explain::explain(&store.graph, template)?;
    let part = |explain::Part { id, asks, candidates, between_candidates, hints }| ExplainedPart {
        id,
        asks,
        candidates,
        between_candidates,
        hints,
    };
    Ok(Explanation {
        template: explained.template,
        nodes: explained.nodes.into_iter().map(part).collect(),
        edges: explained.edges.into_iter().map(part).collect(),
        warnings: template.warnings.clone(),
    })
}
