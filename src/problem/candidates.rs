//! Evaluates a template's criteria on all nodes of a store.

use std::sync::Arc;

use foldhash::HashMap;
use gmmf_ingest::Result;
use gmmf_ingest::internal::{Graph, NONE, Side};
use rayon::prelude::*;
use roaring::RoaringBitmap;

use super::bits::Bits;
use super::evaluate::{Program, Subject};
use super::grader::Grader;
use super::node_set::NodeSet;
use super::similarity::{Similarity, SimilarityBuilder};
use super::watch::Watch;
use crate::template::{Criterion, FieldTest, Function, Template};

/// Evaluates each distinct criterion, and each distinct list of them, once.
pub struct Candidates<'g> {
    graph: &'g Graph,
    template: &'g Template,
    watch: Watch<'g>,
    known: HashMap<String, Arc<Similarity>>,
    /// For each column, the rows that have any of the values that the template asks of it.
    /// `None` where listing them saves nothing.
    shortlists: HashMap<&'g str, Option<Vec<u32>>>,
}

impl<'g> Candidates<'g> {
    pub fn new(graph: &'g Graph, template: &'g Template, watch: Watch<'g>) -> Self {
        let (known, shortlists) = Default::default();
        Self { graph, template, watch, known, shortlists }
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

    /// Several template nodes often ask for values of one column, such as their ids. It is then
    /// read once for all of them.
    fn shortlist(&mut self, test: &FieldTest, place: &str) -> Result<Option<&[u32]>> {
        let all =
            self.template.nodes.iter().flat_map(|node| &node.criteria).filter_map(Criterion::test);
        let lists = all.filter_map(|other| match &other.function {
            Function::Exact(values) if other.fields == test.fields => {
                Some((&other.fields[0], values))
            }
            _ => None,
        });
        let lists: Vec<_> = lists.collect();
        let (Function::Exact(_), &[(field, _), _, ..]) = (&test.function, &lists[..]) else {
            return Ok(None);
        };
        if !self.shortlists.contains_key(field.as_str()) {
            let values = lists.iter().flat_map(|(_, values)| *values).cloned().collect();
            let any = FieldTest::new(field, Function::Exact(values));
            let grader = Grader::new(self.graph, Side::Nodes, &any, place)?;
            let passes = |row, cell| (grader.of_cell(row, cell).ok()? > 0.0).then_some(row);
            let rows = grader.columns[0].filter_map(passes)?.concat();
            /// Beyond one row in this many, a scan for each list is faster.
            const RARE: usize = 16;
            let is_short = RARE * rows.len() * lists.len() < self.graph.node_count() as usize;
            self.shortlists.insert(field, is_short.then_some(rows));
        }
        Ok(self.shortlists[field.as_str()].as_deref())
    }

    fn evaluate(&mut self, criterion: &Criterion, place: &str) -> Result<Similarity> {
        /// The rows between two looks at whether to stop.
        const TASK_ROWS: usize = 1 << 14;
        let (graph, watch) = (self.graph, self.watch);
        watch.check()?;
        let program =
            Program::of_condition(graph, &criterion.expression, Some(Side::Nodes), place)?
                .confirmed()?;
        if !program.needs_rows() {
            let mut builder = SimilarityBuilder::default();
            for kind in graph.node_types().iter().filter(|kind| kind.start < kind.end) {
                builder.push(
                    kind.start..kind.end,
                    program.grade(&|_| Subject::Node { node: kind.start, row: 0 }),
                )?;
            }
            return builder.finish();
        }
        let node_of_row = graph.node_of_row()?;
        if let Some((test, grader)) = criterion.test().zip(program.grader()) {
            return self.scan_column(test, grader, node_of_row, place);
        }
        // In the order of the rows, which is that of the columns.
        let graded = |(row, &node): (usize, &u32)| {
            let subject = (node != NONE).then_some(Subject::Node { node, row: row as u32 })?;
            Some((node, program.grade(&|_| subject))).filter(|&(_, grade)| grade > 0.0)
        };
        let tasks = node_of_row.par_chunks(TASK_ROWS).enumerate().map(|(task, nodes)| {
            watch.check().map(|()| (task * TASK_ROWS..).zip(nodes).filter_map(graded))
        });
        if program.is_graded() {
            return of_grades(
                tasks.map(|found| Ok(Vec::from_iter(found?))).collect::<Result<Vec<_>>>()?.concat(),
            );
        }
        let found = Bits::new(graph.node_count() as usize);
        tasks
            .try_for_each(|task| task.map(|task| task.for_each(|(node, _)| found.insert(node))))?;
        Ok(Similarity::of_set(found.into_set()))
    }

    /// A test needs to see only the cells that are not null.
    fn scan_column(
        &mut self,
        test: &FieldTest,
        grader: &Grader,
        node_of_row: &[u32],
        place: &str,
    ) -> Result<Similarity> {
        let (column, null) = (&grader.columns[0], grader.of_null());
        let unlike_null = |row: u32, cell| {
            let grade = grader.of_cell(row, cell).ok().filter(|&grade| grade != null)?;
            Some((node_of_row[row as usize], grade)).filter(|&(node, _)| node != NONE)
        };
        if grader.is_graded() {
            return of_grades(column.filter_map(unlike_null)?.concat());
        }
        let node_of = |row, cell| Some(unlike_null(row, cell)?.0);
        let (nodes, watch) = (self.graph.node_count() as usize, self.watch);
        let found = match self.shortlist(test, place)? {
            Some(rows) => Vec::from_par_iter(
                rows.par_iter().filter_map(|&row| node_of(row, column.get(row).ok()??)),
            )
            .into_iter()
            .collect(),
            None => {
                let found = Bits::new(nodes);
                column.for_each_chunk(|chunk| {
                    watch.check().map(|()| {
                        chunk.for_each(|row, cell| {
                            node_of(row, cell).into_iter().for_each(|node| found.insert(node))
                        })
                    })
                })?;
                found.into_set()
            }
        };
        Ok(Similarity::of_set(if null > 0.0 { self.everything() - found } else { found }))
    }
}

fn of_grades(mut grades: Vec<(u32, f64)>) -> Result<Similarity> {
    grades.par_sort_unstable_by_key(|&(node, _)| node);
    Similarity::of_grades(grades)
}
