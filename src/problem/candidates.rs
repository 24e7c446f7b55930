//! Evaluates a template's criteria on all nodes of a store.

use std::sync::Arc;

use foldhash::HashMap;
use gmmf_ingest::Result;
use gmmf_ingest::internal::{Column, Graph, NONE, Side};
use rayon::prelude::*;
use roaring::{MultiOps, RoaringBitmap};

use super::grader::Grader;
use super::similarity::{NodeSet, Similarity, SimilarityBuilder};
use crate::template::Criterion;

/// Evaluates each distinct criterion, and each distinct list of them, once.
pub struct Candidates<'g> {
    graph: &'g Graph,
    node_of_row: Option<&'g [u32]>,
    known: HashMap<String, Arc<Similarity>>,
}

impl<'g> Candidates<'g> {
    pub fn new(graph: &'g Graph) -> Self {
        Self { graph, node_of_row: None, known: HashMap::default() }
    }

    /// The product of `criteria`. `place` names the template node, for messages.
    pub fn of(&mut self, criteria: &[Criterion], place: &str) -> Result<Arc<Similarity>> {
        let key = Criterion::key(criteria);
        if let Some(known) = self.known.get(&key) {
            return Ok(known.clone());
        }
        let similarity = match criteria {
            [] => Similarity::of_set(self.everything()),
            [criterion] => {
                self.evaluate(&Grader::new(self.graph, Side::Nodes, criterion, place)?)?
            }
            _ => {
                let factors: Vec<_> =
                    criteria.chunks(1).map(|one| self.of(one, place)).collect::<Result<_>>()?;
                Similarity::product(&factors.iter().map(Arc::as_ref).collect::<Vec<_>>())?
            }
        };
        Ok(self.known.entry(key).or_insert(Arc::new(similarity)).clone())
    }

    fn everything(&self) -> RoaringBitmap {
        NodeSet::of_range(0..self.graph.node_count()).members
    }

    fn evaluate(&mut self, grader: &Grader) -> Result<Similarity> {
        let Some(column) = grader.columns.first() else {
            let mut builder = SimilarityBuilder::default();
            for kind in self.graph.node_types() {
                builder.push(
                    kind.start..kind.end,
                    grader.of_labels(kind.labels.iter().map(String::as_str)),
                )?;
            }
            return builder.finish();
        };
        let node_of_row = match self.node_of_row {
            Some(known) => known,
            None => self.node_of_row.insert(self.graph.node_of_row()?),
        };
        // Checks the other coordinates' chunks now, so that reading them below cannot fail.
        grader.columns[1..].iter().try_for_each(Column::check)?;
        let null = grader.of_null();
        let unlike_null = |row: u32, cell| {
            let grade = grader.of_cell(row, cell).ok().filter(|&grade| grade != null)?;
            Some((node_of_row[row as usize], grade)).filter(|&(node, _)| node != NONE)
        };
        if grader.is_graded() {
            let mut grades: Vec<_> =
                column.filter_map(unlike_null)?.into_iter().flatten().collect();
            grades.par_sort_unstable_by_key(|&(node, _)| node);
            return Similarity::of_grades(grades);
        }
        let mut nodes: Vec<_> = column
            .filter_map(|row, cell| Some(unlike_null(row, cell)?.0))?
            .into_iter()
            .flatten()
            .collect();
        nodes.par_sort_unstable();
        let found = nodes
            .par_chunks(1 << 20)
            .map(|nodes| nodes.iter().collect())
            .collect::<Vec<RoaringBitmap>>()
            .union();
        Ok(Similarity::of_set(if null > 0.0 { self.everything() - found } else { found }))
    }
}
