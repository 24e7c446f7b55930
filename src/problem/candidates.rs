//! Evaluates a template's criteria on all nodes of a store.

use std::sync::Arc;

use foldhash::HashMap;
use gmmf_ingest::Result;
use gmmf_ingest::internal::{Column, Graph, NONE, Side};
use rayon::prelude::*;
use roaring::{MultiOps, RoaringBitmap};

use super::grader::Grader;
use super::node_set::NodeSet;
use super::similarity::{Similarity, SimilarityBuilder};
use crate::template::{Criterion, Function, Template};

/// Evaluates each distinct criterion, and each distinct list of them, once.
pub struct Candidates<'g> {
    graph: &'g Graph,
    template: &'g Template,
    known: HashMap<String, Arc<Similarity>>,
    /// For each column, the rows that have any of the values that the template asks of it.
    /// `None` where listing them saves nothing.
    shortlists: HashMap<&'g str, Option<Vec<u32>>>,
}

impl<'g> Candidates<'g> {
    pub fn new(graph: &'g Graph, template: &'g Template) -> Self {
        let (known, shortlists) = Default::default();
        Self { graph, template, known, shortlists }
    }

    /// The product of `criteria`. `place` names the template node, for messages.
    pub fn of(&mut self, criteria: &[Criterion], place: &str) -> Result<Arc<Similarity>> {
        let key = Criterion::key(criteria);
        if let Some(known) = self.known.get(&key) {
            return Ok(known.clone());
        }
        let similarity = match criteria {
            [] => Similarity::of_set(self.everything()),
            [criterion] => self.evaluate(criterion, place)?,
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

    /// Anchors tend to name values of one column, which is then read once for all of them.
    fn shortlist(&mut self, criterion: &Criterion, place: &str) -> Result<Option<&[u32]>> {
        let all = self.template.nodes.iter().flat_map(|node| &node.criteria);
        let lists = all.filter_map(|other| match &other.function {
            Function::Exact(values) if other.fields == criterion.fields => {
                Some((&other.fields[0], values))
            }
            _ => None,
        });
        let lists: Vec<_> = lists.collect();
        let (Function::Exact(_), &[(field, _), _, ..]) = (&criterion.function, &lists[..]) else {
            return Ok(None);
        };
        if !self.shortlists.contains_key(field.as_str()) {
            let values = lists.iter().flat_map(|(_, values)| *values).cloned().collect();
            let any = Criterion::new(field, Function::Exact(values));
            let grader = Grader::new(self.graph, Side::Nodes, &any, place)?;
            let passes = |row, cell| (grader.of_cell(row, cell).ok()? > 0.0).then_some(row);
            let rows = grader.columns[0].filter_map(passes)?.concat();
            let is_short = rows.len() * lists.len() < self.graph.node_count() as usize;
            self.shortlists.insert(field, is_short.then_some(rows));
        }
        Ok(self.shortlists[field.as_str()].as_deref())
    }

    fn evaluate(&mut self, criterion: &Criterion, place: &str) -> Result<Similarity> {
        let grader = Grader::new(self.graph, Side::Nodes, criterion, place)?;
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
        let node_of_row = self.graph.node_of_row()?;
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
        let node_of = |row, cell| Some(unlike_null(row, cell)?.0);
        let mut nodes = match self.shortlist(criterion, place)? {
            Some(rows) => {
                rows.par_iter().filter_map(|&row| node_of(row, column.get(row).ok()??)).collect()
            }
            None => column.filter_map(node_of)?.concat(),
        };
        nodes.par_sort_unstable();
        let found = nodes
            .par_chunks(1 << 20)
            .map(|nodes| nodes.iter().collect())
            .collect::<Vec<RoaringBitmap>>()
            .union();
        Ok(Similarity::of_set(if null > 0.0 { self.everything() - found } else { found }))
    }
}
