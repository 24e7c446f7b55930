//! An expression, bound to the columns and layers of a store.

use gmmf_ingest::Result;
use gmmf_ingest::internal::{Column, Csr, Direction, Graph, NONE, Side, bad_input};
use regex::Regex;

use super::datum::{Datum, any_of};
use super::kinds::Kind;
use super::operators::{of_many, of_one, of_three, of_two};
use crate::problem::fields::{self, Field};
use crate::problem::grader::Grader;
use crate::problem::traced::TracedLayer;
use crate::template::{Expr, Neighbour, Operator, Part, whole_text_regex};

/// The graph's node or edge that stands in for a part of the template.
#[derive(Clone, Copy)]
pub enum Subject<'a> {
    /// Its `row` is `NONE` if it is a place that stands for "unmatched".
    Node {
        node: u32,
        row: u32,
    },
    Edge {
        layer: &'a str,
        row: u32,
    },
    Missing,
}

impl Subject<'_> {
    #[inline]
    pub fn node(node: u32, row_of_node: &[u32]) -> Self {
        Self::Node { node, row: row_of_node.get(node as usize).copied().unwrap_or(NONE) }
    }

    #[inline]
    fn row(self) -> Option<u32> {
        let (Self::Node { row, .. } | Self::Edge { row, .. }) = self else { return None };
        (row != NONE).then_some(row)
    }
}

type Subjects<'s, 'a> = &'s dyn Fn(Part) -> Subject<'a>;

pub struct Program<'a> {
    graph: &'a Graph,
    root: Step<'a>,
    kind: Kind,
}

enum Step<'a> {
    Constant(Datum<'a>),
    Identity(Part),
    Cell(Part, Column<'a>),
    Type(Part),
    Test(Part, Grader<'a>),
    Matches(Box<Step<'a>>, Regex),
    Exists(Box<Adjacency<'a>>),
    Apply(Operator, Vec<Step<'a>>),
}

/// A [`Neighbour`], bound.
struct Adjacency<'a> {
    /// The pairs of ends to try: both ways round, if either direction will do.
    ways: Vec<[Option<usize>; 2]>,
    /// Each layer that counts, with its incoming matrix.
    layers: Vec<(TracedLayer<'a>, Csr<'a>)>,
    of_edge: Vec<Step<'a>>,
    of_open_end: Vec<Step<'a>>,
    row_of_node: &'a [u32],
}

impl<'a> Program<'a> {
    /// With `own`, every part that it names is of that side. `place` names it, for messages.
    pub fn of_value(
        graph: &'a Graph,
        expression: &'a Expr,
        own: Option<Side>,
        place: &str,
    ) -> Result<Self> {
        let (root, kind) = Binder { graph, own, place }.bind(expression)?;
        Ok(Self { graph, root, kind })
    }

    /// The same, for an expression that must be true, false or a grade.
    pub fn of_condition(
        graph: &'a Graph,
        expression: &'a Expr,
        own: Option<Side>,
        place: &str,
    ) -> Result<Self> {
        let program = Self::of_value(graph, expression, own, place)?;
        program.kind.check_is_condition().map_err(|problem| bad_input(place, problem))?;
        Ok(program)
    }

    /// Confirms the checksums of its columns. This must come before any evaluation, which cannot fail.
    pub fn confirmed(self) -> Result<Self> {
        self.root.columns().into_iter().try_for_each(Column::check).map(|()| self)
    }

    /// Whether it may hold in part.
    pub fn is_graded(&self) -> bool {
        self.kind == Kind::Grade
    }

    /// Whether it depends on more than the types of its parts.
    pub fn needs_rows(&self) -> bool {
        self.root.needs_rows()
    }

    /// Its test, if it is no more than one.
    pub fn grader(&self) -> Option<&Grader<'a>> {
        if let Step::Test(_, grader) = &self.root { Some(grader) } else { None }
    }

    pub fn value(&self, subjects: Subjects<'_, 'a>) -> Datum<'_> {
        self.root.value(self.graph, subjects)
    }

    /// How far it holds, from 0 to 1. What is unknown does not hold.
    #[inline]
    pub fn grade(&self, subjects: Subjects<'_, 'a>) -> f64 {
        self.value(subjects).grade().unwrap_or(0.0)
    }
}

#[derive(Clone, Copy)]
struct Binder<'a, 'p> {
    graph: &'a Graph,
    own: Option<Side>,
    place: &'p str,
}

impl<'a> Binder<'a, '_> {
    fn bind(self, expression: &'a Expr) -> Result<(Step<'a>, Kind)> {
        let Self { graph, place, .. } = self;
        let fault = |problem: String| bad_input(place, problem);
        let side = |part: &Part| {
            self.own.unwrap_or(if matches!(part, Part::Node(_)) {
                Side::Nodes
            } else {
                Side::Edges
            })
        };
        Ok(match expression {
            Expr::Null => (Step::Constant(Datum::Null), Kind::Any),
            Expr::Literal(value) => (Step::Constant(value.into()), Kind::of_literal(value)),
            Expr::Duration(micros) => (Step::Constant(Datum::Duration(*micros)), Kind::Duration),
            Expr::Parameter(name) => return Err(fault(format!("${name} has no value"))),
            Expr::Part(part) => (
                Step::Identity(*part),
                if side(part) == Side::Nodes { Kind::Node } else { Kind::Edge },
            ),
            Expr::Property(part, name) => {
                match fields::resolve(graph, side(part), name).map_err(fault)? {
                    Field::Type => (Step::Type(*part), Kind::Any),
                    Field::Column { name, kind } => {
                        (Step::Cell(*part, graph.column(side(part), name)?), Kind::of_column(kind))
                    }
                }
            }
            Expr::Test(part, test) => {
                let grader = Grader::new(graph, side(part), test, place)?;
                let kind = if grader.is_graded() { Kind::Grade } else { Kind::Boolean };
                (Step::Test(*part, grader), kind)
            }
            Expr::Exists(edge) => (Step::Exists(Box::new(self.adjacency(edge)?)), Kind::Boolean),
            Expr::Apply(operator, operands) => {
                let bound = operands.iter().map(|operand| self.bind(operand));
                let (steps, kinds): (Vec<_>, Vec<_>) = bound.collect::<Result<_>>()?;
                let kind = Kind::of(*operator, &kinds).map_err(fault)?;
                (self.applied(*operator, steps).map_err(fault)?, kind)
            }
        })
    }

    fn applied(self, operator: Operator, mut operands: Vec<Step<'a>>) -> Result<Step<'a>, String> {
        let is_constant = operands.iter().all(|operand| matches!(operand, Step::Constant(_)));
        let step = match (operator, operands.last()) {
            (Operator::Matches, Some(Step::Constant(Datum::Text(pattern)))) => {
                let regex = whole_text_regex(pattern)?;
                Step::Matches(Box::new(operands.swap_remove(0)), regex)
            }
            _ => Step::Apply(operator, operands),
        };
        Ok(match is_constant {
            true => Step::Constant(step.value(self.graph, &|_| Subject::Missing).into_owned()),
            false => step,
        })
    }

    fn adjacency(self, edge: &'a Neighbour) -> Result<Adjacency<'a>> {
        let graph = self.graph;
        let bind = |side, asks: &'a [Expr]| -> Result<Vec<Step<'a>>> {
            asks.iter().map(|ask| Ok(Self { own: Some(side), ..self }.bind(ask)?.0)).collect()
        };
        let (of_edge, of_type): (Vec<_>, Vec<_>) =
            bind(Side::Edges, &edge.asks[0])?.into_iter().partition(Step::needs_rows);
        let layers = graph.layers().filter(|layer| {
            all_hold(&of_type, graph, Subject::Edge { layer: layer.name(), row: 0 })
        });
        let layers =
            layers.map(|layer| Ok((TracedLayer::new(layer)?, layer.matrix(Direction::Incoming)?)));
        let back = (!edge.directed && graph.is_directed()).then_some([edge.ends[1], edge.ends[0]]);
        Ok(Adjacency {
            ways: [edge.ends].into_iter().chain(back).collect(),
            layers: layers.collect::<Result<_>>()?,
            of_edge,
            of_open_end: bind(Side::Nodes, &edge.asks[1])?,
            row_of_node: graph.row_of_node()?,
        })
    }
}

fn all_hold<'a>(steps: &[Step<'a>], graph: &'a Graph, subject: Subject<'a>) -> bool {
    steps.iter().all(|step| step.value(graph, &|_| subject).grade() == Some(1.0))
}

fn labels<'a>(graph: &'a Graph, subject: Subject<'a>) -> impl Iterator<Item = &'a str> + Clone {
    let (of_node, of_edge) = match subject {
        Subject::Node { node, row } if row != NONE => (&graph.type_of(node).labels[..], None),
        Subject::Edge { layer, .. } => (&[][..], Some(layer)),
        _ => (&[][..], None),
    };
    of_node.iter().map(String::as_str).chain(of_edge).filter(|label| !label.is_empty())
}

impl<'a> Step<'a> {
    fn operands(&self) -> Vec<&Self> {
        match self {
            Self::Matches(text, _) => vec![text],
            Self::Exists(edge) => edge.of_edge.iter().chain(&edge.of_open_end).collect(),
            Self::Apply(_, operands) => operands.iter().collect(),
            _ => Vec::new(),
        }
    }

    fn columns(&self) -> Vec<&Column<'a>> {
        match self {
            Self::Cell(_, column) => vec![column],
            Self::Test(_, grader) => grader.columns.iter().collect(),
            _ => self.operands().into_iter().flat_map(Self::columns).collect(),
        }
    }

    fn needs_rows(&self) -> bool {
        matches!(self, Self::Identity(_) | Self::Exists(_))
            || !self.columns().is_empty()
            || self.operands().into_iter().any(Self::needs_rows)
    }

    fn value(&self, graph: &'a Graph, subjects: Subjects<'_, 'a>) -> Datum<'_> {
        self.known_value(graph, subjects).unwrap_or(Datum::Null)
    }

    fn known_value(&self, graph: &'a Graph, subjects: Subjects<'_, 'a>) -> Option<Datum<'_>> {
        Some(match self {
            Self::Constant(Datum::Text(text)) => Datum::Text(text.as_ref().into()),
            Self::Constant(value) => value.clone(),
            Self::Identity(part) => Datum::Int(subjects(*part).row()?.into()),
            Self::Cell(part, column) => column.get(subjects(*part).row()?).ok()??.into(),
            Self::Type(part) => match labels(graph, subjects(*part)) {
                several if several.clone().count() > 1 => Datum::of_texts(several),
                mut one => Datum::Text(one.next()?.into()),
            },
            Self::Test(part, grader) if grader.columns.is_empty() => {
                Datum::of_grade(grader.truth_of_labels(labels(graph, subjects(*part))))
            }
            Self::Test(part, grader) => {
                Datum::of_grade(grader.truth_of_row(subjects(*part).row()?))
            }
            Self::Matches(text, regex) => {
                let matches = |member: &Datum| {
                    if let Datum::Text(text) = member { Some(regex.is_match(text)) } else { None }
                };
                any_of(text.value(graph, subjects).members().iter().map(matches)).into()
            }
            Self::Exists(edge) => Datum::Bool(edge.exists(graph, subjects)),
            Self::Apply(operator, operands) => {
                use Operator::{And, Coalesce, List, Or, Xor};
                let value = |index: usize| operands[index].value(graph, subjects);
                match (*operator, operands.len()) {
                    (And | Or | Xor | Coalesce | List, count) => {
                        of_many(*operator, (0..count).map(value))
                    }
                    (_, 1) => of_one(*operator, value(0))?,
                    (_, 2) => of_two(*operator, &value(0), &value(1))?,
                    _ => of_three(*operator, &[0, 1, 2].map(value))?,
                }
            }
        })
    }
}

impl<'a> Adjacency<'a> {
    fn exists(&self, graph: &'a Graph, subjects: Subjects<'_, 'a>) -> bool {
        let place = |end: usize| {
            if let Subject::Node { node, .. } = subjects(Part::Node(end)) { node } else { NONE }
        };
        let may_end_at = |&&node: &&u32| {
            self.of_open_end.is_empty()
                || all_hold(&self.of_open_end, graph, Subject::node(node, self.row_of_node))
        };
        let in_layer = |(layer, incoming): &(TracedLayer<'a>, Csr<'a>), ends: [Option<u32>; 2]| {
            let joins = |source: u32, target: u32| {
                let subject = |row| Subject::Edge { layer: layer.name, row };
                layer
                    .rows_between(source, target)
                    .any(|row| all_hold(&self.of_edge, graph, subject(row)))
            };
            let list = |csr: Csr<'a>, node: u32| {
                csr.targets[csr.entries_of(node)].iter().filter(may_end_at)
            };
            match ends {
                [Some(source), Some(target)] => joins(source, target),
                [Some(source), None] => {
                    list(layer.outgoing, source).any(|&target| joins(source, target))
                }
                [None, Some(target)] => {
                    list(*incoming, target).any(|&source| joins(source, target))
                }
                [None, None] => false,
            }
        };
        self.ways.iter().any(|way| {
            let ends = way.map(|end| end.map(place));
            self.layers.iter().any(|layer| in_layer(layer, ends))
        })
    }
}
