//! Template × store → problem: the similarity rows, the relation of each edge, and the objective.
//!
//! A [`Problem`] does not depend on λ or ε, so a sweep builds one for each template.

mod candidates;
pub mod constraint;
pub mod edges;
pub mod explain;
mod fields;
mod grader;
pub mod objective;
mod pairs;
pub mod relation;
pub mod selection;
pub mod similarity;
pub mod unary;

use std::path::PathBuf;
use std::sync::Arc;

use candidates::Candidates;
use constraint::BoundConstraint;
use edges::Edges;
use gmmf_ingest::internal::{Graph, bad_input, listed, quoted};
use gmmf_ingest::{Monitor, Result};
pub use pairs::Pair;
use pairs::{PairReader, Purpose};
use roaring::RoaringBitmap;
use similarity::{NodeSet, Similarity};

use crate::options::MatchOptions;
use crate::template::Template;

/// What one template node may be matched to.
pub struct NodeBinding {
    /// Its row of S, before `--avoid`. It is 0 outside `allowed`.
    pub similarity: Arc<Similarity>,
    /// The only nodes that it may take, if it is seeded or has a required criterion.
    pub allowed: Option<Arc<NodeSet>>,
    /// Where the flat start F puts its mass: the candidates or, with none, all that is allowed.
    pub pool: Arc<NodeSet>,
    pub exempt: bool,
}

impl NodeBinding {
    /// Its one place, if it has no choice.
    pub fn fixed(&self) -> Option<u32> {
        self.allowed.as_ref().filter(|allowed| allowed.len == 1).map(|allowed| allowed.hull.start)
    }
}

pub struct Problem<'a> {
    pub graph: &'a Graph,
    pub template: &'a Template,
    pub nodes: Vec<NodeBinding>,
    pub edges: Edges<'a>,
    pub constraints: Vec<BoundConstraint<'a>>,
    pub soft_seeds: Vec<Pair>,
    pub avoided: Vec<Pair>,
    pub warnings: Vec<String>,
}

/// The tables that the options name, read for one template.
struct Tables {
    similarity: Vec<Pair>,
    seeds: Vec<Pair>,
    soft_seeds: Vec<Pair>,
    avoided: Vec<Pair>,
}

impl Tables {
    fn read(
        graph: &Graph,
        template: &Template,
        options: &MatchOptions,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let reader = PairReader { graph, template, text: &options.text };
        let mut read = |path: &Option<PathBuf>, purpose| {
            path.as_ref().map_or(Ok(Vec::new()), |path| reader.read(path, purpose, warnings))
        };
        Ok(Self {
            similarity: read(&options.similarity, Purpose::Similarity)?,
            seeds: read(&options.seeds, Purpose::Seeds)?,
            soft_seeds: read(&options.soft_seeds, Purpose::Seeds)?,
            avoided: read(&options.avoid, Purpose::Avoid)?,
        })
    }
}

impl<'a> Problem<'a> {
    /// Finds the faults that show without a pass over the nodes or the layers.
    pub fn check(graph: &Graph, template: &Template, options: &MatchOptions) -> Result<()> {
        check_shape(graph, template, options)?;
        Tables::read(graph, template, options, &mut Vec::new()).map(drop)
    }

    pub fn new(
        graph: &'a Graph,
        template: &'a Template,
        options: &MatchOptions,
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        check_shape(graph, template, options)?;
        let mut warnings = template.warnings.clone();
        let tables = Tables::read(graph, template, options, &mut warnings)?;
        monitor.begin("finding candidates", 0);
        let mut candidates = Candidates::new(graph, template);
        let (nodes, edges) = rayon::join(
            || bind_nodes(graph, template, options, &tables, &mut candidates),
            || Edges::bind(graph, template, options),
        );
        let (nodes, edges) = (nodes?, edges?);
        warnings.extend(explain::unmet(graph, template, &mut candidates)?);
        warnings.extend(explain::unmet_edges(template, &edges));
        if options.weighted && graph.weight_column().is_none() {
            warnings.push("the store has no weight column, so each edge weighs 1; ingest with --weight to choose one".into());
        }
        let has_edge = |node: usize| {
            template.edges.iter().any(|edge| !edge.is_loop() && edge.ends.contains(&node))
        };
        let bind = |spec: &'a crate::template::Constraint| {
            let pools = spec.ends.map(|node| (!has_edge(node)).then_some(&*nodes[node].pool));
            BoundConstraint::new(graph, spec, pools, &place(template, "constraint", &spec.id))
        };
        let constraints = template.constraints.iter().map(bind).collect::<Result<_>>()?;
        let Tables { soft_seeds, avoided, .. } = tables;
        Ok(Self { graph, template, nodes, edges, constraints, soft_seeds, avoided, warnings })
    }

    /// m.
    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    /// n. A graph smaller than the template is padded with isolated nodes, which stand for "unmatched".
    pub fn places(&self) -> u32 {
        self.graph.node_count().max(self.size() as u32)
    }

    /// Whether a typical row of a matrix this size is long, and holds a large part of the graph.
    pub fn is_dense(&self, (entries, rows): (usize, usize)) -> bool {
        entries > rows * (self.places() as usize / 4).max(32)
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

fn place(template: &Template, noun: &str, id: &str) -> String {
    format!("{}, {noun} {}", template.origin, quoted(id))
}

fn check_shape(graph: &Graph, template: &Template, options: &MatchOptions) -> Result<()> {
    use gmmf_ingest::internal::Side;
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
        let place = place(template, side.noun(), id);
        criteria.iter().try_for_each(|criterion| {
            grader::Grader::new(graph, side, criterion, &place).map(drop)
        })?;
    }
    let check = |spec: &crate::template::Constraint| {
        BoundConstraint::new(graph, spec, [None, None], &place(template, "constraint", &spec.id))
            .map(drop)
    };
    template.constraints.iter().try_for_each(check)
}

fn bind_nodes(
    graph: &Graph,
    template: &Template,
    options: &MatchOptions,
    tables: &Tables,
    candidates: &mut Candidates,
) -> Result<Vec<NodeBinding>> {
    let (m, n) = (template.nodes.len(), graph.node_count());
    let mut listed = sprs::TriMatI::<f64, u32>::new((m, n as usize));
    tables.similarity.iter().for_each(|pair| {
        listed.add_triplet(pair.template_node, pair.node as usize, pair.value.unwrap_or(0.0))
    });
    let listed = listed.to_csr::<usize>();
    let (mut bindings, mut pools) = (Vec::new(), Vec::<Arc<NodeSet>>::new());
    for (index, (node, row)) in template.nodes.iter().zip(listed.outer_iterator()).enumerate() {
        let place = place(template, "node", &node.id);
        let mut similarity = candidates.of(&node.criteria, &place)?;
        let required: Vec<_> =
            node.criteria.iter().filter(|criterion| criterion.required).cloned().collect();
        let mut allowed = (!required.is_empty())
            .then(|| candidates.of(&required, &place))
            .transpose()?
            .map(|set| set.candidates.clone());
        let mut factors = Vec::new();
        if row.nnz() > 0 {
            factors.push(Similarity::of_grades(
                row.iter().map(|(node, &grade)| (node as u32, grade)),
            )?);
        }
        if let Some(seed) = tables.seeds.iter().find(|seed| seed.template_node == index) {
            if allowed.as_ref().is_some_and(|allowed| !allowed.contains(seed.node)) {
                return Err(bad_input(place, "its seed does not meet its required similarity"));
            }
            factors.push(Similarity::of_set(RoaringBitmap::from([seed.node])));
            allowed = Some(NodeSet::of_range(seed.node..seed.node + 1));
        }
        if !factors.is_empty() {
            similarity = Arc::new(Similarity::product(
                &factors.iter().chain([&*similarity]).collect::<Vec<_>>(),
            )?);
        }
        let pool = match &allowed {
            Some(allowed) if allowed.len == 0 => {
                return Err(bad_input(
                    place,
                    "no node meets its required similarity; `gmmf explain` shows why",
                ));
            }
            _ if similarity.candidates.len > 0 => similarity.candidates.clone(),
            Some(allowed) => allowed.clone(),
            None => NodeSet::of_range(0..n.max(m as u32)),
        };
        // Equal pools are one object, so that work on a pool can be shared by its address.
        let pool =
            pools.iter().find(|known| ***known == pool).cloned().unwrap_or_else(|| Arc::new(pool));
        pools.push(pool.clone());
        let exempt = node.exempt || options.exempt.contains(&node.id);
        bindings.push(NodeBinding { similarity, allowed: allowed.map(Arc::new), pool, exempt });
    }
    Ok(bindings)
}
