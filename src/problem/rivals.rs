//! Parallel template edges that ask for different things, and could take the same graph edge.
//!
//! Between two graph nodes they share out the graph edges so as to earn the most. That is a small
//! flow problem: from each template edge, through a graph edge that it accepts, to that edge's layer.

use std::collections::BTreeSet;

use foldhash::HashMap;
use gmmf_ingest::Result;
use gmmf_ingest::internal::Graph;

use super::built::{BuiltMatrix, Combine, Contribution, windows};
use super::flow::{Network, SINK, SOURCE};
use super::relation::Relation;
use super::selection::{SelectionId, Selections, Witness};
use super::watch::Watch;

#[derive(Clone, PartialEq)]
pub struct Rival {
    pub selection: SelectionId,
    pub weight: f64,
    pub is_required: bool,
    /// Whether it runs from the second node to the first.
    pub is_flipped: bool,
    /// Edges of different clauses may take the same graph edge.
    pub clause: usize,
}

#[derive(Clone, PartialEq)]
pub struct Rivals {
    pub edges: Vec<Rival>,
    /// Whether each layer and direction that they take earns 1, as it is then no extra edge.
    pub is_centered: bool,
}

/// What a relation records of the choice between two nodes.
#[derive(Clone, Copy, PartialEq)]
pub enum Tally {
    /// The sum of weight times grade.
    Earned,
    /// The layers and directions taken.
    Layers,
    /// 1 if all the required edges are matched.
    Required,
}

impl Rival {
    /// The layer of `witness`, and whether it runs from the second node to the first.
    fn slot<'a>(&self, witness: &Witness<'a>) -> (&'a str, bool) {
        (witness.layer, witness.reversed != self.is_flipped)
    }
}

impl Rivals {
    /// The graph edge that each takes: as many required edges as can be, and then the most earned.
    pub fn choose<'a>(
        &self,
        selections: &Selections<'a>,
        [first, second]: [u32; 2],
    ) -> Result<Vec<Option<Witness<'a>>>> {
        let accepted = |rival: &Rival| match rival.is_flipped {
            true => selections[rival.selection].between(second, first),
            false => selections[rival.selection].between(first, second),
        };
        let accepted: Vec<Vec<Witness>> = self.edges.iter().map(accepted).collect::<Result<_>>()?;
        if accepted.iter().filter(|witnesses| !witnesses.is_empty()).count() <= 1 {
            return Ok(accepted.iter().map(|witnesses| witnesses.first().copied()).collect());
        }
        Ok(self.share_out(&accepted))
    }

    fn share_out<'a>(&self, accepted: &[Vec<Witness<'a>>]) -> Vec<Option<Witness<'a>>> {
        let above_all: f64 = self.edges.iter().map(|rival| rival.weight + 1.0).sum();
        // Whole numbers, as rounding could make a cycle of the network gain.
        let whole = |gain: f64| (gain / above_all * 2f64.powi(100)).ceil() as i128;
        let mut network = Network::default();
        let (mut slots, mut graph_edges) = (HashMap::default(), HashMap::default());
        let mut offers = Vec::new();
        for (index, (rival, witnesses)) in self.edges.iter().zip(accepted).enumerate() {
            let from = network.add_vertex();
            network.join(SOURCE, from, 1, if rival.is_required { whole(above_all) } else { 0 });
            let mut offered = HashMap::<_, usize>::default();
            for witness in witnesses {
                // The others take too few edges for any but the best of a layer to be needed.
                let count = offered.entry(rival.slot(witness)).or_default();
                *count += 1;
                if *count > self.edges.len() {
                    continue;
                }
                let slot = *slots.entry(rival.slot(witness)).or_insert_with(|| {
                    let slot = network.add_vertex();
                    network.join(slot, SINK, 1, whole(self.is_centered.into()));
                    network.join(slot, SINK, self.edges.len(), 0);
                    slot
                });
                let to = *graph_edges.entry((witness.row, rival.clause)).or_insert_with(|| {
                    let edge = network.add_vertex();
                    network.join(edge, slot, 1, 0);
                    edge
                });
                let pipe = network.join(from, to, 1, whole(rival.weight * witness.grade).max(1));
                offers.push((pipe, index, *witness));
            }
        }
        while network.augment() {}
        let mut chosen = vec![None; self.edges.len()];
        for (pipe, index, witness) in offers {
            if network.is_full(pipe) {
                chosen[index] = Some(witness);
            }
        }
        chosen
    }

    fn tally(&self, chosen: &[Option<Witness>], tally: Tally) -> f64 {
        let pairs = self.edges.iter().zip(chosen);
        let taken = pairs.clone().filter_map(|(rival, witness)| Some((rival, witness.as_ref()?)));
        match tally {
            Tally::Earned => taken.map(|(rival, witness)| rival.weight * witness.grade).sum(),
            Tally::Layers => {
                BTreeSet::from_iter(taken.map(|(rival, witness)| rival.slot(witness))).len() as f64
            }
            Tally::Required => f64::from(
                pairs.into_iter().all(|(rival, witness)| witness.is_some() || !rival.is_required),
            ),
        }
    }

    /// The `tally` of every pair of nodes at which it is not 0.
    pub fn relation<'a>(
        &self,
        graph: &Graph,
        selections: &Selections<'a>,
        tally: Tally,
        watch: Watch,
    ) -> Result<Relation<'a>> {
        let alone = |rival: &Rival| selections[rival.selection].relation(Combine::HasNth(0), watch);
        let alone: Vec<Relation> = self.edges.iter().map(alone).collect::<Result<_>>()?;
        let windows_of = |way: usize| {
            let both = self.edges.iter().zip(alone.iter().map(Relation::matrices));
            let matrices = Vec::from_iter(
                both.map(|(rival, both)| both[way ^ usize::from(rival.is_flipped)].csr),
            );
            (windows(&matrices, graph.node_count()), matrices)
        };
        let (windows, matrices) = windows_of(0);
        let entry = |&places: &[u32; 2]| {
            let value = self.tally(&self.choose(selections, places)?, tally);
            Ok((value > 0.0).then(|| Contribution::new(places[0], places[1], value)))
        };
        let gather = |window: usize| {
            let mut pairs = Vec::new();
            for csr in &matrices {
                for index in csr.rows_within(windows[window].clone()) {
                    let columns = &csr.targets[csr.entries_at(index)];
                    pairs.extend(columns.iter().map(|&column| [csr.rows[index], column]));
                }
            }
            pairs.sort_unstable();
            pairs.dedup();
            pairs.iter().map(entry).filter_map(Result::transpose).collect()
        };
        let built = BuiltMatrix::build(&windows, Combine::Nth(0), &gather, watch)?;
        let transposed =
            graph.is_directed().then(|| built.transposed(&windows_of(1).0, watch)).transpose()?;
        Ok(Relation::Built(Box::new((built, transposed))))
    }
}
