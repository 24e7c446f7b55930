//! How many candidates each part of a template has, and the likely typo where there are none.

use gmmf_ingest::internal::{Direction, Graph, Side, Value, likeness, nearest_hint, quoted};
use gmmf_ingest::{Result, Silent};
use serde::Serialize;

use super::built::Combine;
use super::candidates::Candidates;
use super::edges::Edges;
use super::fields::{self, Field};
use super::grader::Grader;
use super::node_set::NodeSet;
use super::relation::Relation;
use super::selection::Selection;
use super::watch::Watch;
use super::{check_shape, place};
use crate::options::MatchOptions;
use crate::store::Store;
use crate::template::{Condition, Criterion, FieldTest, Function, Template, TemplateEdge};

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
    /// By their ids.
    pub conditions: Vec<ExplainedCondition>,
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

/// A top-level condition of a template.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ExplainedCondition {
    /// The name by which it can be required.
    pub id: String,
    /// As the template words it.
    pub asks: String,
    /// The node or edge whose fit it is part of. `None` if it has a weight of its own.
    pub part_of: Option<String>,
    /// What breaking it costs.
    pub weight: f64,
    /// Whether a match that breaks it is no match.
    pub required: bool,
}

/// Counts the candidates in `store` of each node and edge of `template`, and suggests typos.
///
/// A template with parameters must have been given their values, by [`Template::with`].
pub fn explain(store: &Store, template: &Template) -> Result<Explanation> {
    let (graph, template) = (&store.graph, &*template.adjusted(&[], &[])?);
    check_shape(
        graph,
        template,
        &MatchOptions { allow_unmatched: true, ..MatchOptions::default() },
    )?;
    let mut candidates = Candidates::new(graph, template, Watch::new(&Silent));
    let (mut nodes, mut similarities) = (Vec::new(), Vec::new());
    for node in &template.nodes {
        let similarity = candidates.of(&node.criteria, "")?;
        nodes.push(ExplainedPart {
            id: node.id.clone(),
            asks: Criterion::describe(&node.criteria),
            candidates: similarity.candidates.len.into(),
            between_candidates: None,
            hints: node_hints(graph, &node.criteria, &mut candidates)?,
        });
        similarities.push(similarity);
    }
    let explained = |edge: &TemplateEdge| {
        explain_edge(graph, template, edge, edge.ends.map(|end| &similarities[end].candidates))
    };
    let edges = template.edges.iter().map(explained).collect::<Result<_>>()?;
    Ok(Explanation {
        template: template.name.clone(),
        nodes,
        edges,
        conditions: conditions(template),
        warnings: template.warnings.clone(),
    })
}

fn conditions(template: &Template) -> Vec<ExplainedCondition> {
    let nodes = template.nodes.iter().map(|node| (&node.id, node.weight, &node.criteria, false));
    let edges =
        template.edges.iter().map(|edge| (&edge.id, edge.weight, &edge.criteria, edge.required));
    let of_parts = nodes.chain(edges).flat_map(|(part, weight, criteria, required)| {
        criteria.iter().filter_map(move |criterion| {
            let written = criterion.written.clone().filter(|written| !written.id.is_empty())?;
            let (part_of, required) = (Some(part.clone()), required || criterion.required);
            Some(ExplainedCondition {
                id: written.id,
                asks: written.words,
                part_of,
                weight,
                required,
            })
        })
    });
    let of_its_own = |condition: &Condition| ExplainedCondition {
        id: condition.written.id.clone(),
        asks: condition.written.words.clone(),
        part_of: None,
        weight: condition.weight(),
        required: condition.required,
    };
    let mut all: Vec<_> = of_parts.chain(template.conditions.iter().map(of_its_own)).collect();
    // Shorter first keeps where2 before where10.
    all.sort_by(|a, b| (a.id.len(), &a.id).cmp(&(b.id.len(), &b.id)));
    all
}

/// `from` and `to` are the candidates of its ends.
fn explain_edge(
    graph: &Graph,
    template: &Template,
    edge: &TemplateEdge,
    [from, to]: [&NodeSet; 2],
) -> Result<ExplainedPart> {
    let selection = Selection::new(graph, &edge.criteria, edge.directed, false, "")?;
    let watch = Watch::new(&Silent);
    let relation = selection.relation(Combine::HasNth(0), watch)?;
    let count = |direction| -> u64 {
        let matrix = relation.matrix(direction);
        let in_row = |index: usize| {
            let source = matrix.csr.rows[index];
            let fits = |&&node: &&u32| to.contains(node) && edge.is_loop() == (node == source);
            if from.contains(source) {
                matrix.row_at(index).nodes.iter().filter(fits).count()
            } else {
                0
            }
        };
        matrix.csr.rows_within(from.hull.clone()).map(in_row).sum::<usize>() as u64
    };
    let all = relation.matrix(Direction::Outgoing).csr.targets.len() as u64;
    let between = count(Direction::Outgoing);
    let mut hints = type_hints(graph, Side::Edges, &edge.criteria)?;
    if all == 0 && !selection.layers.is_empty() {
        hints.extend(edge_value_hints(graph, edge, watch)?);
    }
    if between == 0
        && let reversed @ 1.. = count(Direction::Incoming)
    {
        hints.push(format!("{reversed} such edges run the other way; is it reversed?"));
    }
    let [source, target] = edge.ends.map(|end| &template.nodes[end].id);
    let arrow = if edge.directed { "->" } else { "--" };
    let asks = format!("{source} {arrow} {target}: {}", Criterion::describe(&edge.criteria));
    Ok(ExplainedPart {
        id: edge.id.clone(),
        asks,
        candidates: all,
        between_candidates: Some(between),
        hints,
    })
}

/// A warning for each type that the graph lacks, and each node without candidates.
pub(super) fn unmet(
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
pub(super) fn unmet_edges(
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
fn edge_value_hints(graph: &Graph, edge: &TemplateEdge, watch: Watch) -> Result<Vec<String>> {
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

fn node_hints(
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

fn type_hints(graph: &Graph, side: Side, criteria: &[Criterion]) -> Result<Vec<String>> {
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
    let mut hint = format!("no {} has {}", side.noun(), quoted(&criterion.to_string()));
    let Some(test) = criterion.test() else { return Ok(Some(hint)) };
    let grader = Grader::new(graph, side, test, "")?;
    let Some(column) = grader.columns.first() else { return Ok(None) };
    let wanted = match &test.function {
        Function::Exact(values) => values.first().map(ToString::to_string),
        Function::Fuzzy { value, .. } => Some(value.clone()),
        _ => None,
    };
    if let Some(wanted) = wanted.filter(|wanted| wanted.len() < 200) {
        let is_close =
            |text: &&str| text.len().abs_diff(wanted.len()) <= 3 && likeness(text, &wanted) >= 0.6;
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
