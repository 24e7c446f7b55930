//! Binds the template's nodes to their candidates.

use std::sync::Arc;

use gmmf_ingest::Result;
use gmmf_ingest::internal::{Graph, bad_input};
use roaring::RoaringBitmap;

use super::candidates::Candidates;
use super::node_set::NodeSet;
use super::pairs::Tables;
use super::place;
use super::similarity::Similarity;
use crate::options::MatchOptions;
use crate::template::{Template, TemplateNode};

/// What one template node may be matched to.
pub struct NodeBinding {
    /// Its row of S, before `--avoid`. It is 0 outside `allowed`.
    pub similarity: Arc<Similarity>,
    /// The only nodes that it may take, if it is seeded or has a required criterion.
    pub allowed: Option<NodeSet>,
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
        let pool = match &allowed {
            _ if similarity.candidates.len > 0 => similarity.candidates.clone(),
            Some(allowed) => allowed.clone(),
            None => NodeSet::of_range(0..n.max(m as u32)),
        };
        // Equal pools are one object, so that work on a pool can be shared by its address.
        let known = bindings.iter().find(|known| *known.pool == pool);
        let pool = known.map_or_else(|| Arc::new(pool), |known| known.pool.clone());
        let exempt = node.exempt || options.exempt.contains(&node.id);
        bindings.push(NodeBinding { similarity, allowed, pool, exempt });
    }
    Ok(bindings)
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
    } else if meeting.len == 0 {
        Err(bad_input(place, "no node meets its required similarity; `gmmf explain` shows why"))
    } else {
        Ok(seeded.or_else(|| Some(meeting.clone())))
    }
}
