//! What an assignment scores, by trying every choice of graph edges. It shares no code with the product.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};

use super::instance::{Condition, Edge, Instance, NEAR};
use crate::{Match, Padding};

#[derive(Clone, Copy, Debug, Default)]
pub struct Verdict {
    /// Under centered padding, without its constant.
    pub objective: f64,
    pub edits: f64,
    pub lacks_required: bool,
    pub matched: usize,
}

/// A template edge's choice: the graph edge, by its index, and its grade.
type Taken = Option<(usize, f64)>;

pub struct Truth<'i> {
    pub instance: &'i Instance,
    /// By two template nodes and their places.
    known: RefCell<HashMap<[usize; 4], Verdict>>,
}

pub fn image_of(found: &Match) -> Vec<usize> {
    found.nodes.iter().map(|node| node.node.as_ref().unwrap()[1..].parse().unwrap()).collect()
}

fn joins(edge: &Edge, a: usize, b: usize) -> bool {
    (edge.from, edge.to) == (a, b) || (edge.to, edge.from) == (a, b)
}

impl<'i> Truth<'i> {
    pub fn new(instance: &'i Instance) -> Self {
        Self { instance, known: RefCell::default() }
    }

    fn grade(&self, wanted: &Edge, edge: &Edge, image: &[usize]) -> f64 {
        let (from, to) = (image[wanted.from], image[wanted.to]);
        let fits = match self.instance.directed && wanted.is_directed {
            true => (edge.from, edge.to) == (from, to),
            false => joins(edge, from, to),
        };
        f64::from(fits && (wanted.is_of_any_layer || wanted.layer == edge.layer))
            * match wanted.condition {
                Condition::None => 1.0,
                Condition::AtLeast(least) => f64::from(edge.amount >= least),
                Condition::Near => 1.0 - (f64::from(edge.amount) - NEAR.0).abs() / NEAR.1,
            }
    }

    fn judge(&self, wanted: &[&Edge], present: &[&Edge], taken: &[Taken]) -> Verdict {
        let Instance { directed, shape, .. } = self.instance;
        let slot = |edge: &Edge| (edge.layer, *directed && edge.from < edge.to);
        let mut extra: BTreeSet<_> = present.iter().map(|edge| slot(edge)).collect();
        let (mut verdict, mut earned) = (Verdict::default(), 0.0);
        for (edge, taken) in wanted.iter().zip(taken) {
            let grade = taken.map_or(0.0, |(_, grade)| grade);
            taken.iter().for_each(|&(index, _)| _ = extra.remove(&slot(present[index])));
            earned += edge.weight * grade;
            verdict.edits += edge.weight * (1.0 - grade);
            verdict.lacks_required |= edge.is_required && taken.is_none();
            verdict.matched += usize::from(taken.is_some());
        }
        verdict.objective = earned;
        if shape.padding == Padding::Centered {
            verdict.edits += extra.len() as f64;
            verdict.objective = 2.0 * (earned - extra.len() as f64);
        }
        verdict
    }

    fn best_choice(
        &self,
        wanted: &[&Edge],
        present: &[&Edge],
        image: &[usize],
        taken: &mut Vec<Taken>,
    ) -> Verdict {
        let Some(next) = wanted.get(taken.len()) else { return self.judge(wanted, present, taken) };
        let is_free = |index: usize| {
            let mut earlier = wanted.iter().zip(taken.iter());
            earlier.all(|(edge, taken)| {
                edge.clause != next.clause || taken.is_none_or(|taken| taken.0 != index)
            })
        };
        let graded = present.iter().map(|edge| self.grade(next, edge, image)).enumerate();
        let choices: Vec<Taken> =
            graded.filter(|&(index, grade)| grade > 0.0 && is_free(index)).map(Some).collect();
        let verdicts = choices.into_iter().chain([None]).map(|choice| {
            taken.push(choice);
            let verdict = self.best_choice(wanted, present, image, taken);
            taken.pop();
            verdict
        });
        verdicts
            .min_by(|a, b| {
                a.lacks_required.cmp(&b.lacks_required).then(a.edits.total_cmp(&b.edits))
            })
            .unwrap()
    }

    /// Under `--weighted`, each template edge earns all that it accepts.
    fn weighted(&self, wanted: &[&Edge], present: &[&Edge], image: &[usize]) -> Verdict {
        let mut verdict = Verdict::default();
        for wanted in wanted {
            let grades =
                || present.iter().map(|edge| (self.grade(wanted, edge, image), edge.weight));
            verdict.objective +=
                wanted.weight * grades().map(|(grade, weight)| grade * weight).sum::<f64>();
            verdict.lacks_required |= wanted.is_required && grades().all(|(grade, _)| grade == 0.0);
        }
        verdict
    }

    /// The edges between two template nodes, or the loops of one.
    pub fn between(&self, a: usize, b: usize, image: &[usize]) -> Verdict {
        let Instance { template_edges, graph_edges, options, .. } = self.instance;
        *self.known.borrow_mut().entry([a, b, image[a], image[b]]).or_insert_with(|| {
            let wanted: Vec<_> = template_edges.iter().filter(|edge| joins(edge, a, b)).collect();
            let present: Vec<_> =
                graph_edges.iter().filter(|edge| joins(edge, image[a], image[b])).collect();
            match options.weighted {
                true => self.weighted(&wanted, &present, image),
                false => self.best_choice(&wanted, &present, image, &mut Vec::new()),
            }
        })
    }

    pub fn of(&self, image: &[usize]) -> Verdict {
        let Instance { directed, options, similarity, gaps, days, .. } = self.instance;
        let mut total = Verdict::default();
        for (row, &node) in image.iter().enumerate() {
            total.objective += options.lambda * similarity[row][node];
            total.edits += (1.0 - similarity[row][node]).max(0.0);
            for pair in (0..=row).map(|other| self.between(other, row, image)) {
                total.objective += pair.objective * if *directed { 1.0 } else { 2.0 };
                total.edits += pair.edits;
                total.lacks_required |= pair.lacks_required;
                total.matched += pair.matched;
            }
        }
        for gap in gaps {
            let [first, second] = gap.ends.map(|row| days[image[row]]);
            let holds = first
                .zip(second)
                .is_some_and(|(a, b)| (gap.days[0]..=gap.days[1]).contains(&(b - a)));
            *if holds { &mut total.objective } else { &mut total.edits } += gap.weight;
        }
        total
    }

    pub fn is_one_to_one(&self, image: &[usize]) -> bool {
        let fits = |(row, node): (usize, &usize)| {
            self.instance.allows(row, *node) && !image[..row].contains(node)
        };
        image.iter().enumerate().all(fits)
    }

    /// Every one-to-one map that keeps the seed and has the required edges.
    pub fn all_matches(&self) -> Vec<(Vec<usize>, Verdict)> {
        let mut images = vec![Vec::new()];
        for _ in 0..self.instance.shape.m {
            let longer = |image: Vec<usize>| {
                (0..self.instance.shape.n).map(move |node| [&image[..], &[node]].concat())
            };
            images = images
                .into_iter()
                .flat_map(longer)
                .filter(|image| self.is_one_to_one(image))
                .collect();
        }
        let judged = images.into_iter().map(|image| (self.of(&image), image));
        judged
            .filter(|(verdict, _)| !verdict.lacks_required)
            .map(|(verdict, image)| (image, verdict))
            .collect()
    }
}
