//! The template as counting sees it: like leaves are one node, and sets of nodes are bits of a word.

use super::candidates::{CandidateGraph, Hop};
use super::representatives::{Rows, fits};

/// Each list has an item for each node that is counted. A node's index in them is its *place*.
pub struct Layout<'g> {
    /// The template node, which is the first of its like leaves, and how many those are.
    pub rows: Vec<usize>,
    pub takers: Vec<u32>,
    /// Its hops, each with the place that it leads to.
    pub hops: Vec<Vec<(usize, &'g Hop)>>,
    /// The nodes that it has a check with.
    pub checked: Vec<Rows>,
    /// Those, and its neighbours.
    pub partners: Vec<Rows>,
    /// The nodes that could take one of its spots, itself included.
    pub rivals: Vec<Rows>,
}

fn set(places: impl Iterator<Item = usize>) -> Rows {
    places.fold(0, |set, place| set | 1 << place)
}

impl<'g> Layout<'g> {
    /// `None` if the template is too large.
    pub fn of(graph: &'g CandidateGraph) -> Option<Self> {
        let (mut rows, mut takers) = (Vec::<usize>::new(), Vec::new());
        for row in 0..graph.domains.len() {
            match rows.iter().position(|&other| graph.are_like_leaves(row, other)) {
                Some(place) => takers[place] += 1,
                None => {
                    rows.push(row);
                    takers.push(1);
                }
            }
        }
        if rows.len() > Rows::BITS as usize || !fits(&takers) {
            return None;
        }
        let place = |row: usize| rows.iter().position(|&other| other == row);
        let domain = |row: usize| &graph.case.domains[row].members;
        let (mut hops, mut checked, mut partners, mut rivals) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for &row in &rows {
            let own: Vec<_> =
                graph.hops[row].iter().filter_map(|hop| Some((place(hop.to)?, hop))).collect();
            let with_checks = set(graph.checks[row].iter().filter_map(|check| place(check.other)));
            partners.push(set(own.iter().map(|&(to, _)| to)) | with_checks);
            rivals.push(set(
                (0..rows.len()).filter(|&other| !domain(row).is_disjoint(domain(rows[other])))
            ));
            hops.push(own);
            checked.push(with_checks);
        }
        Some(Self { rows, takers, hops, checked, partners, rivals })
    }

    pub fn all(&self) -> Rows {
        set(0..self.rows.len())
    }
}
