//! Template × store → problem: the similarity rows, the relation of each edge, and the objective.
//!
//! A [`Problem`] does not depend on λ or ε, so a sweep builds one for each template.

mod band;
mod bits;
mod built;
mod candidates;
pub mod chance;
mod condition_key;
mod conditions;
pub mod constraint;
pub mod edges;
pub mod evaluate;
pub mod explain;
mod fields;
mod flow;
mod grader;
mod hints;
pub mod joint;
mod nearness;
pub mod node_set;
mod nodes;
pub mod objective;
mod pairs;
pub mod relation;
pub mod required;
mod rivals;
pub mod selection;
pub mod semi_join;
pub mod similarity;
pub mod surprise;
pub mod symmetry;
pub mod terms;
mod traced;
pub mod unary;
mod verdicts;
mod watch;

use candidates::Candidates;
use constraint::Constraint;
use edges::{EdgeBinding, Edges};
use evaluate::Program;
use gmmf_ingest::internal::{Graph, Side, bad_input, listed, quoted};
use gmmf_ingest::{ErrorKind, Monitor, Result};
use joint::Joints;
pub use nodes::NodeBinding;
pub use pairs::Pair;
use pairs::Tables;
use watch::Watch;

use crate::options::MatchOptions;
use crate::scratch::Allowance;
use crate::template::{Condition, Template, TemplateEdge};

/// An assignment σ: the graph node of each template node, or `NONE` while it has none.
pub type Image = [u32];

pub struct Problem<'a> {
    pub graph: &'a Graph,
    pub template: &'a Template,
    pub nodes: Vec<NodeBinding>,
    pub edges: Edges<'a>,
    pub constraints: Vec<Constraint<'a>>,
    pub joints: Joints<'a>,
    pub soft_seeds: Vec<Pair>,
    pub avoided: Vec<Pair>,
    pub warnings: Vec<String>,
    /// Whether an edge earns its bits, and not 1.
    pub is_by_surprise: bool,
    /// Whether it is known already that no match has all the required edges.
    pub is_impossible: bool,
    /// For the large arrays of its searches.
    pub heap: Allowance,
}

impl<'a> Problem<'a> {
    /// Finds the faults that show without a pass over the nodes or the layers.
    pub fn check(graph: &Graph, template: &Template, options: &MatchOptions) -> Result<()> {
        check_shape(graph, template, options)?;
        Tables::read(graph, template, options, &mut Vec::new()).map(drop)
    }

    /// Fails if a template node has no place that it may take, as a search needs a whole assignment.
    pub fn new(
        graph: &'a Graph,
        template: &'a Template,
        options: &MatchOptions,
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        let problem = Self::even_if_impossible(graph, template, options, monitor)?;
        match problem.nodes.iter().position(NodeBinding::has_no_place) {
            Some(row) => Err(bad_input(
                place(template, "node", &template.nodes[row].id),
                "no node meets its required similarity; `gmmf explain` shows why",
            )),
            None => Ok(problem),
        }
    }

    /// As [`Self::new`], but a node without a place only sets `is_impossible`.
    pub fn even_if_impossible(
        graph: &'a Graph,
        template: &'a Template,
        options: &MatchOptions,
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        check_shape(graph, template, options)?;
        let mut warnings = template.warnings.clone();
        let tables = Tables::read(graph, template, options, &mut warnings)?;
        monitor.begin("finding candidates", 0);
        let watch = Watch::new(monitor);
        let mut candidates = Candidates::new(graph, template, watch);
        let (nodes, edges) = rayon::join(
            || nodes::bind(graph, template, options, &tables, &mut candidates),
            || Edges::bind(graph, template, options, watch),
        );
        let (mut nodes, edges) = (nodes?, edges?);
        let has_places = !nodes.iter().any(NodeBinding::has_no_place);
        let left =
            has_places.then(|| required::places_left(&nodes, &edges, graph.node_count())).flatten();
        let is_impossible = left.is_none();
        for (row, allowed) in left.into_iter().flatten().enumerate() {
            allowed.map(|allowed| nodes::restrict(&mut nodes, row, allowed)).transpose()?;
        }
        warnings.extend(hints::warnings_of_types_and_nodes(graph, template, &mut candidates)?);
        warnings.extend(hints::warnings_of_edges(graph, template, &edges, watch)?);
        for shown in &template.output.values {
            match Program::of_value(
                graph,
                &shown.expression,
                None,
                &place(template, "RETURN", &shown.name),
            ) {
                Err(fault) if fault.kind() == ErrorKind::Input => {
                    warnings.push(format!("{fault}; it is returned as null"))
                }
                bound => drop(bound?),
            }
        }
        if options.weighted && graph.weight_column().is_none() {
            warnings.push("the store has no weight column, so each edge weighs 1; ingest with --weight to choose one".into());
        }
        let (constraints, joints) = conditions::bind(graph, template, &nodes, &edges)?;
        let Tables { soft_seeds, avoided, .. } = tables;
        Ok(Self {
            graph,
            template,
            nodes,
            edges,
            constraints,
            joints,
            soft_seeds,
            avoided,
            warnings,
            is_by_surprise: options.objective == crate::options::Objective::Surprise,
            is_impossible,
            heap: Allowance::within(options.memory),
        })
    }

    /// The number of template nodes, m.
    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    /// The number of graph nodes, n. A graph smaller than the template is padded with isolated
    /// nodes, which stand for "unmatched".
    pub fn places(&self) -> u32 {
        self.graph.node_count().max(self.size() as u32)
    }

    pub fn bound_edges(&self) -> impl Iterator<Item = (&TemplateEdge, &EdgeBinding)> {
        self.template.edges.iter().zip(&self.edges.bindings)
    }

    /// Whether a whole assignment has all the required edges, and meets all the required conditions.
    pub fn has_required(&self, image: &[u32]) -> bool {
        let mut constraints = self.constraints.iter().filter(|constraint| constraint.spec.required);
        let has_required_joint = self.joints.all.iter().any(|joint| joint.spec.required);
        constraints.all(|constraint| {
            constraint.grade(0, image[constraint.ends[0]], image[constraint.ends[1]]) > 0.0
        }) && (!has_required_joint || self.joints.loss(&self.edges, image).required == 0.0)
            && self.edges.links.iter().all(|link| {
                let [from, to] = link.ends.map(|end| image[end]);
                link.required
                    .is_none_or(|id| self.edges[id].matrices()[0].csr.find(from, to).is_some())
            })
    }

    /// Whether a typical row of a matrix this size is long, and holds a large part of the graph.
    pub fn is_dense(&self, (entries, rows): (usize, usize)) -> bool {
        /// A large part is one node in this many.
        const ONE_IN: usize = 4;
        /// A row up to this length is cheap to read, however small the graph.
        const SHORT_ROW: usize = 32;
        entries > rows * (self.places() as usize / ONE_IN).max(SHORT_ROW)
    }

    /// The nodes of a match that are not exempt, and so tell one copy from another.
    pub fn own_nodes(&self, image: &[u32]) -> Vec<u32> {
        image
            .iter()
            .zip(&self.nodes)
            .filter(|(_, binding)| !binding.exempt)
            .map(|(&node, _)| node)
            .collect()
    }

    /// The error for template nodes that cannot all have a node of their own.
    pub fn overconstrained(&self, nodes: &[usize]) -> gmmf_ingest::Error {
        let names = listed(nodes.iter().map(|&node| &self.template.nodes[node].id));
        let problem = format!(
            "the required or seeded template nodes {names} have only {} candidate(s) between them; \
             loosen one, or drop its `required`",
            nodes.len() - 1
        );
        bad_input(&self.template.origin, problem)
    }
}

/// Where a part of the template is, for messages, such as `ring.json, node "a"`.
fn place(template: &Template, noun: &str, id: &str) -> String {
    format!("{}, {noun} {}", template.origin, quoted(id))
}

/// Refuses a template that is larger than the graph, or whose names or kinds do not fit it.
fn check_shape(graph: &Graph, template: &Template, options: &MatchOptions) -> Result<()> {
    let (m, n) = (template.nodes.len(), graph.node_count() as usize);
    if m > n && !options.allow_unmatched {
        return Err(bad_input(
            &template.origin,
            format!(
                "the template has more nodes ({m}) than the graph ({n}); --allow-unmatched leaves the surplus unmatched"
            ),
        ));
    }
    for id in &options.exempt {
        template
            .node_index(id)
            .map_err(|problem| bad_input(&template.origin, format!("--exempt: {problem}")))?;
    }
    let nodes = template.nodes.iter().map(|node| (Side::Nodes, &node.id, &node.criteria));
    for (side, id, criteria) in
        nodes.chain(template.edges.iter().map(|edge| (Side::Edges, &edge.id, &edge.criteria)))
    {
        criteria.iter().try_for_each(|criterion| {
            let place = match (criterion.test(), &criterion.written) {
                (None, Some(written)) => place(template, "condition", &written.words),
                _ => place(template, side.noun(), id),
            };
            Program::of_condition(graph, &criterion.expression, Some(side), &place).map(drop)
        })?;
    }
    let check = |spec: &Condition| {
        Program::of_condition(graph, &spec.expression, None, &conditions::place_of(template, spec))
            .map(drop)
    };
    template.conditions.iter().try_for_each(check)
}
