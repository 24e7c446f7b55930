//! Patterns in Cypher's syntax.
//!
//! ```text
//! query = [MATCH] paths [WHERE expression] { MATCH paths [WHERE expression] } [RETURN items] [LIMIT n] [;]
//! paths = node { edge node } { , node { edge node } }
//! node  = ( [name] labels [properties] )
//! edge  = [<] - [ "[" [name] labels [properties] "]" ] - [>]
//! ```

mod expression;
mod functions;
mod returning;
mod shapes;
mod tokens;

use std::fmt::Display;
use std::path::Path;

use expression::{Conjunct, conditions, expression};
use foldhash::HashMap;
use gmmf_ingest::internal::{bad_input, quoted};
use gmmf_ingest::{Result, TextOptions};
use shapes::Details;
use tokens::{Fault, Input, Parsed, State, expect, keyword, position, refused, sign, takes};
use winnow::combinator::{eof, opt, separated, terminated};
use winnow::{LocatingSlice, Parser};

use super::condition::Condition;
use super::criterion::Written;
use super::expression::{Expr, Part};
use super::ontology::Ontologies;
use super::output::Output;
use super::{EDGES, Literal, NODES, Template, TemplateEdge, TemplateNode};

/// Where the files that a pattern names are, and how they are written.
pub type Files<'a> = (&'a Path, &'a TextOptions);

/// Runs `parser` on all of `source`, which may name the parts of `template` and add to it.
fn parse_whole<T>(
    source: &str,
    template: &mut Template,
    (folder, text): Files,
    parser: fn(&mut Input) -> Parsed<T>,
    instead_of_the_end: &'static str,
) -> Result<T, Fault> {
    let nodes =
        template.nodes.iter().enumerate().map(|(index, node)| (node.id.clone(), Part::Node(index)));
    let edges =
        template.edges.iter().enumerate().map(|(index, edge)| (edge.id.clone(), Part::Edge(index)));
    // An id that several parts have names none of them.
    let mut meanings = HashMap::default();
    nodes.chain(edges).for_each(|(id, part)| {
        _ = meanings.entry(id).and_modify(|known| *known = None).or_insert(Some(part))
    });
    let variables = meanings.into_iter().filter_map(|(id, part)| Some((id, part?))).collect();
    let (ontologies, lent) = (Ontologies::new(folder, text), std::mem::take(template));
    let state = State { source, template: lent, variables, ontologies, depth: 0, conditions: 0 };
    let mut input = Input { input: LocatingSlice::new(source), state };
    let end = expect(instead_of_the_end, (position, eof));
    let parsed = terminated(expect("a pattern", parser), end).parse_next(&mut input);
    *template = input.state.template;
    parsed.map_err(|fault| fault.into_inner().expect("the text is whole"))
}

pub fn parse(source: &str, origin: impl Display, files: Files) -> Result<Template> {
    let mut template = Template::default();
    let further = "an edge, a comma, WHERE, an operator, RETURN, LIMIT or the end";
    parse_whole(source, &mut template, files, query, further).map_err(|fault| {
        let (place, problem) = fault.shown_in(source);
        bad_input(format!("{origin}, {place}"), problem)
    })?;
    Ok(template)
}

fn parse_piece<T>(
    source: &str,
    template: &mut Template,
    files: Files,
    parser: fn(&mut Input) -> Parsed<T>,
) -> Result<T, String> {
    parse_whole(source, template, files, parser, "an operator or the end").map_err(|fault| {
        let (place, problem) = fault.shown_in(source);
        format!("{place}: {problem}")
    })
}

/// The top-level conditions of what would follow `WHERE`, about the parts of `template`.
pub fn parse_conditions(
    source: &str,
    template: &mut Template,
    files: Files,
) -> Result<Vec<Condition>, String> {
    let conjuncts = parse_piece(source, template, files, conditions)?;
    Ok(conjuncts.into_iter().map(|conjunct| condition(String::new(), conjunct)).collect())
}

/// What would follow `RETURN`, about the parts of `template`.
pub fn parse_output(items: &str, template: &mut Template, files: Files) -> Result<Output, String> {
    parse_piece(&format!("RETURN {items}"), template, files, returning::output)
}

/// The value of a parameter. What is not written as a pattern's value is text, as it stands.
pub fn parameter_value(given: &str) -> Result<Expr, String> {
    let files = (Path::new(""), &TextOptions::default());
    let parsed = parse_piece(given, &mut Template::default(), files, expression);
    let is_meant_as_value = ["\"", "'", "[", "date(", "datetime(", "duration(", "point("];
    if is_meant_as_value.iter().any(|start| given.starts_with(start)) {
        let is_settled = |value: &Expr| value.parameters().is_empty();
        return parsed.and_then(|value| {
            is_settled(&value).then_some(value).ok_or("it names another parameter".into())
        });
    }
    // So 2024-01-31 is no subtraction, and 007 keeps its zeros.
    let has_leading_zero = matches!(given.as_bytes(), [b'0', b'0'..=b'9', ..]);
    Ok(match parsed {
        Ok(value @ (Expr::Literal(_) | Expr::Null))
            if !has_leading_zero && !given.contains(['/', '(', ' ']) && !given.starts_with('+') =>
        {
            value
        }
        _ => Expr::Literal(Literal::Text(given.to_owned())),
    })
}

fn query(input: &mut Input) -> Parsed<()> {
    opt(keyword("MATCH")).parse_next(input)?;
    separated(1.., clause, keyword("MATCH")).map(|()| ()).parse_next(input)?;
    input.state.template.output =
        terminated(returning::output, opt(sign(";"))).parse_next(input)?;
    name_the_unnamed(&mut input.state);
    Ok(())
}

fn clause(input: &mut Input) -> Parsed<()> {
    let first = input.state.template.edges.len();
    separated(1.., path, sign(",")).map(|()| ()).parse_next(input)?;
    input.state.template.edges[first..].iter_mut().for_each(|edge| edge.clause = first);
    if takes(keyword("WHERE"), input)? {
        for conjunct in conditions(input)? {
            input.state.conditions += 1;
            let id = format!("where{}", input.state.conditions);
            input.state.template.add_condition(condition(id, conjunct));
        }
    }
    Ok(())
}

fn condition(id: String, Conjunct { expression, words, weight }: Conjunct) -> Condition {
    let mut condition = Condition::new(Written { id, words }, expression);
    condition.own_weight = weight;
    condition
}

fn path(input: &mut Input) -> Parsed<()> {
    let mut left = node(input)?;
    while let Some(arrow) = shapes::arrow(expression, input)? {
        let index = input.state.template.edges.len();
        let mut edge = TemplateEdge::new("", [left; 2]);
        if let Some((at, name)) = &arrow.details.name {
            if input.state.variables.insert(name.clone(), Part::Edge(index)).is_some() {
                return Err(refused(
                    *at,
                    format!("{} is in use; each edge needs a name of its own", quoted(name)),
                ));
            }
            edge.id.clone_from(name);
        }
        input.state.template.edges.push(edge);
        ask(Part::Edge(index), &arrow.details, input)?;
        let right = node(input)?;
        let edge = &mut input.state.template.edges[index];
        (edge.directed, edge.ends) = (arrow.directed, arrow.ends(left, right));
        left = right;
    }
    Ok(())
}

fn node(input: &mut Input) -> Parsed<usize> {
    let (at, details) = (position(input)?, shapes::node(expression, input)?);
    let State { template, variables, .. } = &mut input.state;
    let (mut index, mut id) = (template.nodes.len(), "");
    if let Some((at, name)) = &details.name {
        let Part::Node(known) = *variables.entry(name.clone()).or_insert(Part::Node(index)) else {
            return Err(refused(*at, format!("{} is the name of an edge", quoted(name))));
        };
        (index, id) = (known, name);
    }
    if index == template.nodes.len() {
        template.nodes.push(TemplateNode::new(id));
    }
    // Here, and not only at the end, as a huge pattern would take many times its size.
    if template.nodes.len() as u64 > NODES.most || template.edges.len() as u64 > EDGES.most {
        let limits = format!("{} nodes and {} edges", NODES.most, EDGES.most);
        return Err(refused(at, format!("the pattern is too long: it may have {limits}")));
    }
    ask(Part::Node(index), &details, input).map(|()| index)
}

fn ask(part: Part, details: &Details, input: &mut Input) -> Parsed<()> {
    let template = &mut input.state.template;
    details.labels.iter().for_each(|test| template.add_criterion(part, test.clone().into()));
    for entry in &details.properties {
        let written = Written { id: String::new(), words: format!("{{{}}}", entry.words) };
        template.add_condition(Condition::new(written, entry.asked_of(part)?));
    }
    Ok(())
}

/// An unnamed node is `_1`, `_2`, ... by its place, and an edge `e1`, ..., unless such a name is in use.
fn name_the_unnamed(State { template, variables, .. }: &mut State) {
    let free = |mut name: String, is_node: bool| {
        while variables.get(&name).is_some_and(|part| is_node || matches!(part, Part::Edge(_))) {
            name.push('_');
        }
        name
    };
    for (node, number) in template.nodes.iter_mut().zip(1..).filter(|(node, _)| node.id.is_empty())
    {
        node.id = free(format!("_{number}"), true);
    }
    for (edge, number) in template.edges.iter_mut().zip(1..).filter(|(edge, _)| edge.id.is_empty())
    {
        edge.id = free(format!("e{number}"), false);
    }
}
