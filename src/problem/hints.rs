//! Why a node or an edge of a template has no candidates, and the likely typo.
//!
//! `explain` lists these hints beside each part, and a search gives them as warnings.

use gmmf_ingest::Result;
use gmmf_ingest::internal::{Direction, Graph, Side, Value, likeness, nearest_hint, quoted};

use super::built::Combine;
use super::candidates::Candidates;
use super::edges::Edges;
use super::fields::{self, Field};
use super::grader::Grader;
use super::place;
use super::relation::Relation;
use super::selection::Selection;
use super::watch::Watch;
use crate::template::{Criterion, FieldTest, Function, Template, TemplateEdge};

/// A warning for each type that the graph lacks, and each node without candidates.
pub fn warnings_of_types_and_nodes(
    graph: &Graph,
    template: &Template,
    candidates: &mut Candidates,
) -> Result<Vec<String>> {
    let mut found = Vec::new();
    for node in &template.nodes {
        found.extend(
            node_hints(graph, &node.criteria, candidates)?
                .into_iter()
                .map(|hint| (hint, place(template, "node", &node.id))),
        );
    }
    for edge in &template.edges {
        found.extend(
            type_hints(graph, Side::Edges, &edge.criteria)?
                .into_iter()
                .map(|hint| (hint, place(template, "edge", &edge.id))),
        );
    }
    let mut seen = foldhash::HashSet::default();
    Ok(found
        .into_iter()
        .filter(|(hint, _)| seen.insert(hint.clone()))
        .map(|(hint, place)| format!("{place}: {hint}"))
        .collect())
}

/// A warning for each kind of edge whose type exists, but whose other criteria nothing meets.
pub fn warnings_of_edges(
    graph: &Graph,
    template: &Template,
    edges: &Edges,
    watch: Watch,
) -> Result<Vec<String>> {
    let mut seen = foldhash::HashSet::default();
    let mut warnings = Vec::new();

    for (link, index) in
        edges.links.iter().flat_map(|link| link.edges.iter().map(move |edge| (link, *edge)))
    {
        let (edge, kind) = (&template.edges[index], edges.bindings[index].selection);
        let selection = &edges.selections[kind];
        if selection.layers.is_empty() || !seen.insert(kind) {
            continue;
        }
        let is_empty = |relation: &Relation| relation.matrices()[0].csr.targets.is_empty();
        let may_be_unmet = link.edges.len() > 1 || is_empty(&edges[link.relation]);
        if may_be_unmet && is_empty(&selection.relation(Combine::HasNth(0), watch)?) {
            let place = place(template, "edge", &edge.id);
            let hints = edge_value_hints(graph, edge, watch)?;
            warnings.extend(hints.iter().map(|hint| format!("{place}: {hint}")));
        }
    }
    Ok(warnings)
}

/// For an edge without candidates: the criteria that nothing meets, or else their combination.
pub fn edge_value_hints(graph: &Graph, edge: &TemplateEdge, watch: Watch) -> Result<Vec<String>> {
    let mut hints = Vec::new();
    for one in edge.criteria.chunks(1).filter(|one| !is_on_type(graph, Side::Edges, &one[0])) {
        let relation = Selection::new(graph, one, edge.directed, false, "")?
            .relation(Combine::HasNth(0), watch)?;
        if relation.matrix(Direction::Outgoing).csr.targets.is_empty() {
            hints.extend(value_hint(graph, Side::Edges, &one[0])?);
        }
    }
    if hints.is_empty() {
        hints.push(format!("no edge has all of {}", quoted(&Criterion::describe(&edge.criteria))));
    }
    Ok(hints)
}

pub fn node_hints(
    graph: &Graph,
    criteria: &[Criterion],
    candidates: &mut Candidates,
) -> Result<Vec<String>> {
    let mut hints = type_hints(graph, Side::Nodes, criteria)?;
    if candidates.of(criteria, "")?.candidates.len > 0 {
        return Ok(hints);
    }
    for one in criteria.chunks(1) {
        if candidates.of(one, "")?.candidates.len == 0 {
            hints.extend(value_hint(graph, Side::Nodes, &one[0])?);
        }
    }
    if hints.is_empty() {
        hints.push(format!("no node has all of {}", quoted(&Criterion::describe(criteria))));
    }
    Ok(hints)
}

fn is_on_type(graph: &Graph, side: Side, criterion: &Criterion) -> bool {
    criterion
        .test()
        .is_some_and(|test| fields::resolve(graph, side, &test.fields[0]) == Ok(Field::Type))
}

pub fn type_hints(graph: &Graph, side: Side, criteria: &[Criterion]) -> Result<Vec<String>> {
    let names: Vec<&str> = match side {
        Side::Nodes => {
            graph.node_types().iter().flat_map(|kind| &kind.labels).map(String::as_str).collect()
        }
        Side::Edges => {
            graph.layers().map(|layer| layer.name()).filter(|name| !name.is_empty()).collect()
        }
    };
    let mut hints = Vec::new();
    for test in criteria
        .iter()
        .filter(|criterion| is_on_type(graph, side, criterion))
        .filter_map(Criterion::test)
    {
        let Function::Exact(values) = &test.function else { continue };
        for value in values {
            let alone = FieldTest::new(&test.fields[0], Function::Exact(vec![value.clone()]));
            if Grader::new(graph, side, &alone, "")?.of_labels(names.iter().copied()) == 0.0 {
                let value = value.to_string();
                hints.push(format!(
                    "no {} has the type {}{}",
                    side.noun(),
                    quoted(&value),
                    nearest_hint(&value, names.iter().copied())
                ));
            }
        }
    }
    Ok(hints)
}

/// For a criterion on a column that nothing meets.
fn value_hint(graph: &Graph, side: Side, criterion: &Criterion) -> Result<Option<String>> {
    /// Past this many rows, looking for the nearest value would take longer than the search.
    const ROWS_SEARCHED: u32 = 1 << 20;
    /// A longer value gets no suggestion, as an edit distance costs the product of two lengths.
    const LONGEST_BYTES: usize = 200;
    /// A typo changes a length by little, so most cells need no edit distance.
    const TYPO_BYTES: usize = 3;
    /// A value that is less alike is another value, and no typo.
    const TYPO_LIKENESS: f64 = 0.6;
    let mut hint = format!("no {} has {}", side.noun(), quoted(&criterion.to_string()));
    let Some(test) = criterion.test() else { return Ok(Some(hint)) };
    let grader = Grader::new(graph, side, test, "")?;
    let Some(column) = grader.columns.first() else { return Ok(None) };
    let wanted = match &test.function {
        Function::Exact(values) => values.first().map(ToString::to_string),
        Function::Fuzzy { value, .. } => Some(value.clone()),
        _ => None,
    };
    if let Some(wanted) = wanted.filter(|wanted| wanted.len() < LONGEST_BYTES) {
        let is_close = |text: &&str| {
            text.len().abs_diff(wanted.len()) <= TYPO_BYTES
                && likeness(text, &wanted) >= TYPO_LIKENESS
        };
        let close = column.filter_map(|row, cell| match cell {
            _ if row >= ROWS_SEARCHED => None,
            Value::Text(text) => Some(text).filter(is_close),
            Value::List(list) => list.members().find(is_close),
            _ => None,
        })?;
        hint += &nearest_hint(&wanted, close.into_iter().flatten());
    } else {
        let unlike = column.filter_map(|row, cell| match cell {
            Value::Text(text) if row < ROWS_SEARCHED && grader.cannot_compare(cell) => Some(text),
            _ => None,
        })?;
        if let Some(text) = unlike.into_iter().flatten().next() {
            hint +=
                &format!("; the column has text that cannot be compared, such as {}", quoted(text));
        }
    }
    Ok(Some(hint))
}
