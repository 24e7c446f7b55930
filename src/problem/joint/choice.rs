//! Chooses among parallel graph edges, so that some joint conditions lose least.
//!
//! The template edges are decided in turn, depth first. What the later ones can achieve depends only
//! on the earlier ones that they share a condition with, and is remembered by those. So a chain of
//! comparisons with k parallel edges at each step costs k² a step, and not k to the power of its length.

use std::collections::BTreeSet;
use std::ops::Range;

use foldhash::HashMap;
use gmmf_ingest::Result;
use gmmf_ingest::internal::NONE;

use super::{Joint, Joints, Loss, too_many_choices};
use crate::problem::edges::Edges;
use crate::problem::evaluate::Subject;
use crate::problem::selection::Witness;
use crate::template::Part;

/// The options that may be tried for one match, which takes some seconds.
const MOST_TRIES: u64 = 1 << 26;
/// Bounds the memory, at about 100 bytes each.
const MOST_REMEMBERED: usize = 1 << 18;
/// Bounds the recursion.
const MOST_SLOTS: usize = 1024;
/// Choices whose merits differ by less than this share are equally good.
const ROUNDING: f64 = 1e-13;

const IMPOSSIBLE: Loss = Loss { required: f64::INFINITY, edits: 0.0 };

/// A template edge, and the graph edges that it could take.
struct Slot<'a> {
    edge: usize,
    options: Vec<Witness<'a>>,
    /// The slots of its rivals, and its own.
    rivals: Range<usize>,
    /// In the last of those: their merit if there were no conditions.
    best_merit: Merit,
    /// The option at hand. One past the last means none.
    chosen: usize,
    /// The last slot whose loss depends on it.
    needed_until: usize,
}

/// The required edges that are matched, and then what all earn.
type Merit = (usize, f64);

/// A condition that the choice bears on.
struct Included {
    joint: usize,
    /// The last slot that it needs, if it names an edge.
    last_slot: Option<usize>,
    /// Whether its loss counts in the search at hand.
    counts: bool,
}

pub struct Choice<'s, 'a> {
    all: &'s Joints<'a>,
    edges: &'s Edges<'a>,
    place: &'s dyn Fn(usize) -> u32,
    joints: Vec<Included>,
    slots: Vec<Slot<'a>>,
    remembered: HashMap<Vec<usize>, Loss>,
    tries: u64,
}

impl<'a> Slot<'a> {
    fn witness(&self) -> Option<&Witness<'a>> {
        self.options.get(self.chosen)
    }

    /// Its options, and none if its rivals could take them all.
    fn ways(&self) -> usize {
        self.options.len() + usize::from(self.options.len() < self.rivals.len())
    }
}

impl<'s, 'a> Choice<'s, 'a> {
    /// For those of the conditions `first` whose nodes are placed, and all that a choice ties to them.
    pub fn new(
        all: &'s Joints<'a>,
        edges: &'s Edges<'a>,
        place: &'s dyn Fn(usize) -> u32,
        first: &[usize],
    ) -> Result<Self> {
        let (joints, slots, remembered) = Default::default();
        let mut choice = Self { all, edges, place, joints, slots, remembered, tries: 0 };
        choice.include(first);
        let mut next = 0;
        while let Some(&Included { joint, .. }) = choice.joints.get(next) {
            for &edge in &all.all[joint].edges {
                if choice.slot_of(edge).is_none() {
                    choice.add_rivalry(edge)?;
                }
            }
            let own = || all.all[joint].edges.iter().filter_map(|&edge| choice.slot_of(edge));
            let (own, last): (Vec<usize>, _) = (own().collect(), own().max());
            own.into_iter().for_each(|slot| choice.needs(slot, last.unwrap_or(slot)));
            choice.joints[next].last_slot = last;
            next += 1;
            if choice.slots.len() > MOST_SLOTS {
                return Err(too_many_choices(&all.all[joint]));
            }
        }
        Ok(choice)
    }

    pub fn joints(&self) -> impl Iterator<Item = usize> {
        self.joints.iter().map(|included| included.joint)
    }

    fn include(&mut self, joints: &[usize]) {
        for &joint in joints {
            let is_placed =
                self.all.all[joint].nodes.iter().all(|&node| (self.place)(node) != NONE);
            if is_placed && self.joints().all(|known| known != joint) {
                self.joints.push(Included { joint, last_slot: None, counts: true });
            }
        }
    }

    fn needs(&mut self, slot: usize, until: usize) {
        self.slots[slot].needed_until = self.slots[slot].needed_until.max(until);
    }

    fn slot_of(&self, edge: usize) -> Option<usize> {
        self.slots.iter().position(|slot| slot.edge == edge)
    }

    fn add_rivalry(&mut self, edge: usize) -> Result<()> {
        let (all, edges) = (self.all, self.edges);
        let rivalry = &all.rivalries[all.rivalry_of[edge]];
        let rivals = self.slots.len()..self.slots.len() + rivalry.edges.len();
        let last = rivals.end - 1;
        for &edge in &rivalry.edges {
            let [from, to] = all.template.edges[edge].ends.map(self.place);
            let options = edges.selections[edges.bindings[edge].selection].between(from, to)?;
            let (rivals, best_merit) = (rivals.clone(), (0, 0.0));
            self.slots.push(Slot {
                edge,
                options,
                rivals,
                best_merit,
                chosen: 0,
                needed_until: last,
            });
        }
        if rivals.len() > 1 {
            let mut unhindered = Vec::new();
            for link in rivalry.links.iter().map(|&link| &edges.links[link]) {
                unhindered.extend(edges.witnesses(link, link.ends.map(self.place))?);
            }
            for (slot, taken) in self.slots[rivals.clone()].iter_mut().zip(unhindered) {
                let found = slot
                    .options
                    .iter()
                    .position(|option| Some(option.row) == taken.map(|taken| taken.row));
                slot.chosen = found.unwrap_or(slot.options.len());
            }
        }
        if self.slots[rivals.clone()].iter().any(|slot| slot.ways() > 1) {
            self.slots[last].best_merit = self.merit(rivals);
            self.include(&rivalry.joints);
        }
        Ok(())
    }

    fn merit(&self, rivals: Range<usize>) -> Merit {
        let (mut merit, mut layers) = ((0, 0.0), BTreeSet::new());
        for slot in &self.slots[rivals] {
            let (edge, Some(witness)) = (&self.all.template.edges[slot.edge], slot.witness())
            else {
                continue;
            };
            merit = (merit.0 + usize::from(edge.required), merit.1 + edge.weight * witness.grade);
            // Under centered padding, each layer and direction that they take is no extra edge.
            if self.edges.extra.is_some() {
                let is_backward =
                    self.all.is_directed && witness.reversed != (edge.ends[0] > edge.ends[1]);
                layers.insert((witness.layer, is_backward));
            }
        }
        (merit.0, merit.1 + layers.len() as f64)
    }

    /// Whether a rival of `slot` among `rivals` has taken the graph edge in `row`.
    fn is_taken(&self, row: u32, slot: &Slot, rivals: Range<usize>) -> bool {
        let clause = |slot: &Slot| self.all.template.edges[slot.edge].clause;
        self.slots[rivals].iter().any(|rival| {
            clause(rival) == clause(slot) && rival.witness().is_some_and(|taken| taken.row == row)
        })
    }

    fn grade(&self, joint: &Joint<'a>) -> f64 {
        let witness = |edge: usize| self.slots[self.slot_of(edge)?].witness();
        if joint.edges.iter().any(|&edge| witness(edge).is_none()) {
            return 1.0;
        }
        joint.program.grade(&|part| match part {
            Part::Node(row) => Subject::node((self.place)(row), self.all.row_of_node),
            Part::Edge(edge) => witness(edge).map_or(Subject::Missing, Witness::subject),
        })
    }

    /// The loss of the conditions that can be judged once `slot` is decided, and not before.
    fn loss_of_joints(&self, slot: Option<usize>) -> Loss {
        let due = self.joints.iter().filter(|one| one.counts && one.last_slot == slot);
        due.map(|one| &self.all.all[one.joint])
            .fold(Loss::NONE, |sum, joint| sum + joint.loss(self.grade(joint)))
    }

    /// What the option at hand in the slot `index` adds, given those before it.
    fn loss_of_option(&self, index: usize) -> Loss {
        let slot = &self.slots[index];
        let rivals = slot.rivals.clone();
        if slot.witness().is_some_and(|own| self.is_taken(own.row, slot, rivals.start..index)) {
            return IMPOSSIBLE;
        }
        let mut loss = self.loss_of_joints(Some(index));
        if index + 1 == rivals.end && (rivals.len() > 1 || slot.chosen > 0) {
            // An edge is not given up to be rid of its conditions.
            let is_spurned = |slot: &Slot| {
                slot.witness().is_none()
                    && slot
                        .options
                        .iter()
                        .any(|option| !self.is_taken(option.row, slot, rivals.clone()))
            };
            let ((required, earned), best) = (self.merit(rivals.clone()), slot.best_merit);
            if required < best.0 || self.slots[rivals.clone()].iter().any(is_spurned) {
                return IMPOSSIBLE;
            }
            loss.edits += if best.1 - earned > ROUNDING * best.1 { best.1 - earned } else { 0.0 };
        }
        loss
    }

    /// The best option of the slot `index`, with the least loss from there on.
    fn best_option(&mut self, index: usize) -> (usize, Loss) {
        let mut best = (0, IMPOSSIBLE);
        for option in 0..self.slots[index].ways() {
            (self.slots[index].chosen, self.tries) = (option, self.tries + 1);
            let own = self.loss_of_option(index);
            if own < best.1 {
                let all = own + self.least_from(index + 1);
                best = if all < best.1 { (option, all) } else { best };
            }
            if best.1 == Loss::NONE || self.tries > MOST_TRIES {
                break;
            }
        }
        best
    }

    fn least_from(&mut self, index: usize) -> Loss {
        let Some(slot) = self.slots.get(index) else { return Loss::NONE };
        let is_needed = |earlier: &&Slot| earlier.needed_until >= index;
        let open = || self.slots[..index].iter().filter(|earlier| earlier.ways() > 1);
        if slot.ways() == 1 || open().all(|earlier| is_needed(&earlier)) {
            return self.best_option(index).1;
        }
        let key: Vec<usize> =
            open().filter(is_needed).map(|earlier| earlier.chosen).chain([index]).collect();
        if let Some(&known) = self.remembered.get(&key) {
            return known;
        }
        let least = self.best_option(index).1;
        if self.remembered.len() < MOST_REMEMBERED {
            self.remembered.insert(key, least);
        }
        least
    }

    fn check_tries(&self) -> Result<()> {
        let is_within = self.tries <= MOST_TRIES;
        if is_within { Ok(()) } else { Err(too_many_choices(&self.all.all[self.joints[0].joint])) }
    }

    /// The least loss of the conditions that `count`.
    pub fn least_loss(&mut self, count: impl Fn(&Joint) -> bool) -> Result<Loss> {
        self.joints.iter_mut().for_each(|one| one.counts = count(&self.all.all[one.joint]));
        self.remembered.clear();
        let least = self.loss_of_joints(None) + self.least_from(0);
        self.check_tries().map(|()| least)
    }

    /// Makes the best choice. The slices have a place for each template edge, and each condition.
    pub fn make(
        &mut self,
        witnesses: &mut [Option<Witness<'a>>],
        grades: &mut [f64],
    ) -> Result<()> {
        for index in 0..self.slots.len() {
            self.slots[index].chosen = self.best_option(index).0;
            witnesses[self.slots[index].edge] = self.slots[index].witness().copied();
        }
        self.joints().for_each(|joint| grades[joint] = self.grade(&self.all.all[joint]));
        self.check_tries()
    }
}
