//! Binds the template's nodes to their candidates.

use std::sync::Arc;

use gmmf_ingest::Result;
use gmmf_ingest::internal::{Graph, bad_input};
use roaring::RoaringBitmap;
use xxhash_rust::xxh3::xxh3_64;

use super::candidates::Candidates;
use super::node_set::NodeSet;
use super::pairs::Tables;
use super::place;
use super::similarity::Similarity;
use crate::options::MatchOptions;
use crate::template::{Criterion, Template, TemplateNode};

/// What one template node may be matched to.
pub struct NodeBinding {
    /// Its row of S, before `--avoid`. It is 0 outside `allowed`.
    pub similarity: Arc<Similarity>,
    /// That row before required edges narrowed it, so it owes nothing to the graph's edges.
    pub own_similarity: Arc<Similarity>,
    /// The only nodes that it may take, if it is seeded or has a required criterion or edge.
    pub allowed: Option<NodeSet>,
    /// Equal for nodes that ask the same, in the template, `--seeds` and `--similarity`.
    pub class: u64,
    /// Where the flat start F puts its mass: the candidates or, with none, all that is allowed.
    pub pool: Arc<NodeSet>,
    pub exempt: bool,
}

impl NodeBinding {
    pub fn has_no_place(&self) -> bool {
        self.allowed.as_ref().is_some_and(|allowed| allowed.len == 0)
    }

    /// Its one place, if it has no choice.
    pub fn fixed(&self) -> Option<u32> {
        self.allowed.as_ref().filter(|allowed| allowed.len == 1).map(|allowed| allowed.hull.start)
    }
}

pub fn bind(
    graph: &Graph,
    template: &Template,
    options: &MatchOptions,
    tables: &Tables,
    candidates: &mut Candidates,
) -> Result<Vec<NodeBinding>> {
    let (m, n) = (template.nodes.len(), graph.node_count());
    let mut listed = sprs::TriMatI::<f64, u32>::new((m, n as usize));
    for pair in &tables.similarity {
        listed.add_triplet(pair.template_node, pair.node as usize, pair.value.unwrap_or(0.0));
    }
    let listed = listed.to_csr::<usize>();
    let mut bindings = Vec::<NodeBinding>::new();
    for (index, (node, row)) in template.nodes.iter().zip(listed.outer_iterator()).enumerate() {
        let place = place(template, "node", &node.id);
        let seed =
            tables.seeds.iter().find(|seed| seed.template_node == index).map(|seed| seed.node);
        let mut similarity = candidates.of(&node.criteria, &place)?;
        let allowed = allowed(node, seed, candidates, &place)?;
        let mut factors =
            Vec::from_iter(seed.map(|seed| Similarity::of_set(RoaringBitmap::from([seed]))));
        if row.nnz() > 0 {
            factors.push(Similarity::of_grades(
                row.iter().map(|(node, &grade)| (node as u32, grade)),
            )?);
        }
        if !factors.is_empty() {
            let factors: Vec<_> = factors.iter().chain([&*similarity]).collect();
            similarity = Arc::new(Similarity::product(&factors)?);
        }
        let asks = (node.weight, Criterion::key(&node.criteria), seed, row.indices(), row.data());
        bindings.push(NodeBinding {
            pool: pool(&similarity, allowed.as_ref(), n.max(m as u32), &bindings),
            own_similarity: similarity.clone(),
            similarity,
            allowed,
            class: xxh3_64(format!("{asks:?}").as_bytes()),
            exempt: node.exempt || options.exempt.contains(&node.id),
        });
    }
    Ok(bindings)
}

/// Keeps the template node `row` to `allowed`, which lies within what it was allowed before.
pub fn restrict(bindings: &mut [NodeBinding], row: usize, allowed: NodeSet) -> Result<()> {
    let within = Similarity::of_set(allowed.members.clone());
    let similarity = Arc::new(Similarity::product(&[&bindings[row].similarity, &within])?);
    bindings[row].pool = pool(&similarity, Some(&allowed), 0, bindings);
    (bindings[row].similarity, bindings[row].allowed) = (similarity, Some(allowed));
    Ok(())
}

fn pool(
    similarity: &Similarity,
    allowed: Option<&NodeSet>,
    places: u32,
    others: &[NodeBinding],
) -> Arc<NodeSet> {
    let pool = match allowed {
        _ if similarity.candidates.len > 0 => similarity.candidates.clone(),
        Some(allowed) => allowed.clone(),
        None => NodeSet::of_range(0..places),
    };
    // Equal pools are one object, so that work on a pool can be shared by its address.
    let known = others.iter().find(|known| *known.pool == pool);
    known.map_or_else(|| Arc::new(pool), |known| known.pool.clone())
}

/// The only places of a node that is seeded, or has a required criterion.
fn allowed(
    node: &TemplateNode,
    seed: Option<u32>,
    candidates: &mut Candidates,
    place: &str,
) -> Result<Option<NodeSet>> {
    let seeded = seed.map(|seed| NodeSet::of_range(seed..seed + 1));
    let required: Vec<_> =
        node.criteria.iter().filter(|criterion| criterion.required).cloned().collect();
    if required.is_empty() {
        return Ok(seeded);
    }
    let meeting = &candidates.of(&required, place)?.candidates;
    if seed.is_some_and(|seed| !meeting.contains(seed)) {
        Err(bad_input(place, "its seed does not meet its required similarity"))
    } else {
        Ok(seeded.or_else(|| Some(meeting.clone())))
    }
}
