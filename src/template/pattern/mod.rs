//! Patterns in Cypher's syntax.
//!
//! ```text
//! query      = [MATCH] paths [WHERE tests] { MATCH paths [WHERE tests] } [RETURN names | *] [;]
//! paths      = node { edge node } { , node { edge node } }
//! node       = ( [name] labels [properties] )
//! edge       = [<] - [ "[" [name] labels [properties] "]" ] - [>]
//! labels     = { : label { "|" label } }
//! tests      = test { AND test }
//! test       = name . key comparison value | name . key IN list | value comparison name . key | name labels
//! ```

mod tokens;

use std::fmt::Display;

use foldhash::HashMap;
use gmmf_ingest::Result;
use gmmf_ingest::internal::{bad_input, nearest_hint, printable, quoted};
use tokens::{Fault, Token};

use super::{Bound, Criterion, Function, Literal, Template, TemplateEdge, TemplateNode};

#[derive(Clone, Copy)]
enum Element {
    Node(usize),
    Edge(usize),
}

struct Parser {
    tokens: Vec<(usize, Token)>,
    next: usize,
    template: Template,
    variables: HashMap<String, Element>,
}

pub fn parse(source: &str, origin: impl Display) -> Result<Template> {
    let parsed = tokens::tokens(source).and_then(|tokens| {
        let mut parser = Parser {
            tokens,
            next: 0,
            template: Template::default(),
            variables: HashMap::default(),
        };
        parser.query().map(|()| parser.template)
    });
    parsed.map_err(|(at, problem)| {
        let line_start = source[..at].rfind('\n').map_or(0, |newline| newline + 1);
        let line = source[..at].matches('\n').count() + 1;
        let column = source[line_start..at].chars().count() + 1;
        let before = printable(
            &source[line_start..at].chars().skip(column.saturating_sub(60)).collect::<String>(),
        );
        let after = printable(
            &source[at..].lines().next().unwrap_or("").chars().take(40).collect::<String>(),
        );
        let pointer = " ".repeat(before.chars().count());
        bad_input(
            format!("{origin}, line {line}, column {column}"),
            format!("{problem}\n  {before}{after}\n  {pointer}^"),
        )
    })
}

impl Parser {
    fn peek(&self) -> &Token {
        &self.tokens[self.next].1
    }

    fn fail<T>(&self, problem: impl Into<String>) -> Result<T, Fault> {
        Err((self.tokens[self.next].0, problem.into()))
    }

    fn expected<T>(&self, what: &str) -> Result<T, Fault> {
        self.fail(match self.peek() {
            Token::End => format!("the pattern ends where {what} should follow"),
            Token::Word(word) => format!("{} is not supported here; expected {what}", quoted(word)),
            _ => format!("expected {what}"),
        })
    }

    /// Takes the next token if it is this symbol or keyword.
    fn take(&mut self, text: &str) -> bool {
        let found = match self.peek() {
            Token::Symbol(symbol) => *symbol == text,
            Token::Word(word) => word.eq_ignore_ascii_case(text),
            _ => false,
        };
        self.next += usize::from(found);
        found
    }

    fn require(&mut self, symbol: &str) -> Result<(), Fault> {
        if self.take(symbol) { Ok(()) } else { self.expected(&format!("`{symbol}`")) }
    }

    fn name(&mut self) -> Option<String> {
        let (Token::Word(name) | Token::QuotedWord(name)) = self.peek().clone() else {
            return None;
        };
        self.next += 1;
        Some(name)
    }

    fn required_name(&mut self, what: &str) -> Result<String, Fault> {
        self.name().map_or_else(|| self.expected(what), Ok)
    }

    /// One or more of `item`, with `separator` between them.
    fn separated<T>(
        &mut self,
        separator: &str,
        mut item: impl FnMut(&mut Self) -> Result<T, Fault>,
    ) -> Result<Vec<T>, Fault> {
        let mut items = vec![item(self)?];
        while self.take(separator) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn query(&mut self) -> Result<(), Fault> {
        self.take("MATCH");
        self.separated("MATCH", |parser| {
            let first = parser.template.edges.len();
            parser.separated(",", Self::path)?;
            parser.template.edges[first..].iter_mut().for_each(|edge| edge.clause = first);
            if parser.take("WHERE") {
                parser.separated("AND", Self::test).map(drop)
            } else {
                Ok(())
            }
        })?;
        if self.take("RETURN") && !self.take("*") {
            self.separated(",", |parser| {
                parser.variable().and_then(|_| {
                    if parser.take(".") { parser.required_name("a key").map(drop) } else { Ok(()) }
                })
            })?;
        }
        self.take(";");
        if *self.peek() == Token::End {
            Ok(())
        } else {
            self.expected("an edge, a comma, WHERE, AND, RETURN or the end")
        }
    }

    fn path(&mut self) -> Result<(), Fault> {
        let mut left = self.node()?;
        while matches!(self.peek(), Token::Symbol("-" | "<")) {
            let points_left = self.take("<");
            self.require("-")?;
            let index = self.template.edges.len();
            self.template.edges.push(TemplateEdge::new(format!("e{}", index + 1), [left; 2]));
            if self.take("[") {
                self.edge_details(index)?;
            }
            self.require("-")?;
            let (points_right, right) = (self.take(">"), self.node()?);
            let edge = &mut self.template.edges[index];
            edge.directed = points_left != points_right;
            edge.ends = if points_left && edge.directed { [right, left] } else { [left, right] };
            left = right;
        }
        Ok(())
    }

    fn edge_details(&mut self, index: usize) -> Result<(), Fault> {
        if let Some(name) = self.name() {
            if self.variables.insert(name.clone(), Element::Edge(index)).is_some() {
                self.next -= 1;
                return self.fail(format!(
                    "{} is in use; each edge needs a name of its own",
                    quoted(&name)
                ));
            }
            self.template.edges[index].id = name;
        }
        self.details(Element::Edge(index))?;
        if *self.peek() == Token::Symbol("*") {
            return self.fail("paths of variable length are not supported; write out each edge");
        }
        self.require("]")
    }

    fn node(&mut self) -> Result<usize, Fault> {
        self.require("(")?;
        let fresh = self.template.nodes.len();
        let name = self.name().unwrap_or_else(|| format!("_{}", fresh + 1));
        let Element::Node(index) =
            *self.variables.entry(name.clone()).or_insert(Element::Node(fresh))
        else {
            self.next -= 1;
            return self.fail(format!("{} is the name of an edge", quoted(&name)));
        };
        if index == fresh {
            self.template.nodes.push(TemplateNode::new(name));
        }
        self.details(Element::Node(index))?;
        self.require(")").map(|()| index)
    }

    fn add(&mut self, element: Element, criterion: Criterion) {
        let criteria = match element {
            Element::Node(index) => &mut self.template.nodes[index].criteria,
            Element::Edge(index) => &mut self.template.edges[index].criteria,
        };
        if !criteria.contains(&criterion) {
            criteria.push(criterion);
        }
    }

    fn labels(&mut self, element: Element) -> Result<(), Fault> {
        while self.take(":") {
            let alternatives = self.separated("|", |parser| {
                parser.take(":");
                parser.required_name("a label")
            })?;
            self.add(element, Criterion::of_type(alternatives));
        }
        Ok(())
    }

    fn details(&mut self, element: Element) -> Result<(), Fault> {
        self.labels(element)?;
        if self.take("{") && !self.take("}") {
            self.separated(",", |parser| {
                let key = parser.required_name("a key")?;
                parser.require(":")?;
                let value = parser.value()?;
                parser.add(element, Criterion::new(key, Function::Exact(vec![value])));
                Ok(())
            })?;
            self.require("}")?;
        }
        Ok(())
    }

    fn variable(&mut self) -> Result<Element, Fault> {
        let name = self.required_name("the name of a node or an edge")?;
        self.variables.get(&name).copied().map_or_else(
            || {
                self.next -= 1;
                let hint = nearest_hint(&name, self.variables.keys().map(String::as_str));
                self.fail(format!(
                    "{} is not a node or an edge of the pattern, nor a supported keyword{hint}",
                    quoted(&name)
                ))
            },
            Ok,
        )
    }

    fn value(&mut self) -> Result<Literal, Fault> {
        if self.take("true") {
            return Ok(Literal::Bool(true));
        } else if self.take("false") {
            return Ok(Literal::Bool(false));
        }
        let wrapped = self.take("date") || self.take("datetime");
        if wrapped {
            self.require("(")?;
        }
        let value = match (self.take("-"), self.peek().clone()) {
            (false, Token::Literal(value)) => value,
            (true, Token::Literal(Literal::Int(whole))) => Literal::Int(-whole),
            (true, Token::Literal(Literal::Float(number))) => Literal::Float(-number),
            _ => return self.expected("a number, a text in quotes, true or false"),
        };
        self.next += 1;
        if wrapped { self.require(")").map(|()| value) } else { Ok(value) }
    }

    fn comparison(&mut self) -> Result<&'static str, Fault> {
        let found =
            ["=", "<>", "!=", "<", "<=", ">", ">="].into_iter().find(|symbol| self.take(symbol));
        found.map_or_else(|| self.expected("=, <>, <, <=, >, >= or IN"), Ok)
    }

    fn test(&mut self) -> Result<(), Fault> {
        if matches!(self.peek(), Token::Literal(_) | Token::Symbol("-")) {
            let value = self.value()?;
            let comparison = self.comparison()?;
            let element = self.variable()?;
            self.require(".")?;
            let key = self.required_name("a key")?;
            self.add(element, Criterion::new(key, compared(comparison, value, true)));
            return Ok(());
        }
        let element = self.variable()?;
        if *self.peek() == Token::Symbol(":") {
            return self.labels(element);
        }
        self.require(".")?;
        let key = self.required_name("a key")?;
        let function = if self.take("IN") {
            self.require("[")?;
            let values = self.separated(",", Self::value)?;
            self.require("]").map(|()| Function::Exact(values))?
        } else {
            compared(self.comparison()?, self.value()?, false)
        };
        self.add(element, Criterion::new(key, function));
        Ok(())
    }
}

/// As in Cypher, a null passes no comparison. `mirrored` is for a value that stands on the left.
fn compared(comparison: &str, value: Literal, mirrored: bool) -> Function {
    let bound = Some(Bound { value: value.clone(), inclusive: comparison.ends_with('=') });
    match comparison {
        "=" => Function::Exact(vec![value]),
        "<>" | "!=" => Function::Differs(value),
        _ if comparison.starts_with('<') != mirrored => {
            Function::Range { min: None, max: bound, null_passes: false }
        }
        _ => Function::Range { min: bound, max: None, null_passes: false },
    }
}
