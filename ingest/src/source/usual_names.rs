//! What the names of a table's columns suggest.

use foldhash::{HashMap, HashSet};

use super::dialect::Naming;
use super::guess::Verdict;
use super::pairs::{self, Pair};
use super::{FrameIndex, Heading, Reading};
use crate::names::{self, Distinct, fold, quoted};
use crate::spelling;

/// A part that a column can play.
pub struct Role {
    pub flag: &'static str,
    /// Folded, and best first.
    pub usual: &'static [&'static str],
    /// First words that give the role away, as in `ORIGIN_COUNTRY_NAME`.
    first_words: &'static [&'static str],
}

pub const ID: Role = Role {
    flag: "--id",
    usual: &[
        // The Paradise Papers have `n.node_id`, as Cypher names its results.
        "id", "nodeid", "nnodeid", "vertexid", "entityid", "node", "vertex", "entity", "name",
        "uri", "key",
    ],
    first_words: &[],
};
#[rustfmt::skip]
pub const ENDS: [Role; 2] = [
    Role {
        flag: "--src",
        usual: &["src", "node1", "head", "source", "from", "subject", "fromnodeid", "srcnid", "startid", "sourceid", "srcid", "fromid", "u"],
        first_words: &["src", "source", "from", "origin", "sender"],
    },
    Role {
        flag: "--dst",
        usual: &["dst", "node2", "tail", "target", "to", "object", "tonodeid", "dstnid", "endid", "targetid", "dstid", "toid", "destination", "dest", "v"],
        first_words: &["dst", "target", "to", "dest", "destination", "receiver", "recipient"],
    },
];
// Not `label`: on nodes that is more often a name to display.
pub const NODE_TYPE: Role = Role {
    flag: "--node-type",
    // Cypher names the result of `labels(n)` so.
    usual: &["labelsn", "type", "rdftype", "nodetype", "entitytype", "labels", "labelv"],
    first_words: &[],
};
#[rustfmt::skip]
pub const EDGE_TYPE: Role = Role {
    flag: "--edge-type",
    usual: &[
        "type", "rdftype", "edgetype", "etype", "predicate", "relation", "relationtype", "reltype", "relationshiptype",
        "relationship", "rel", "metaedge", "channel", "layer", "labele", "label",
    ],
    first_words: &[],
};
pub const WEIGHT: Role =
    Role { flag: "--weight", usual: &["weight", "edgeweight"], first_words: &[] };
/// Names that hold the types only if nothing else gives any, of nodes and of edges.
pub const SPARE_TYPES: [&[&str]; 2] =
    [&["kind", "category", "categories"], &["kind", "interaction"]];
/// In columns of these names, `;` and `|` separate a node's types.
pub const LISTS_OF_TYPES: [&str; 3] = ["labels", "category", "categories"];

/// A table's columns, by the names that flags call them.
pub struct Columns<'a> {
    /// A repeated name has a suffix. A column that is not read has no name.
    pub names: Vec<String>,
    folded: Vec<String>,
    headings: &'a [Heading],
    first_values: &'a [Option<String>],
}

impl<'a> Columns<'a> {
    pub fn new(headings: &'a [Heading], first_values: &'a [Option<String>]) -> Self {
        let written: HashSet<_> = headings.iter().map(|heading| heading.name.as_str()).collect();
        let mut distinct = Distinct::default();
        let name = |heading: &Heading| match heading.reading {
            Reading::Ignored => String::new(),
            _ => distinct.claim(&heading.name, |form| written.contains(form)),
        };
        let names: Vec<_> = headings.iter().map(name).collect();
        Self {
            folded: names.iter().map(|name| fold(name)).collect(),
            names,
            headings,
            first_values,
        }
    }

    pub fn named(&self, wanted: &str) -> Option<usize> {
        let written =
            || names::position(wanted, self.headings.iter().map(|heading| heading.name.as_str()));
        names::position(wanted, self.names.iter().map(String::as_str)).or_else(written)
    }

    /// By its name, or as `column5`.
    pub fn chosen(&self, wanted: &str) -> Option<usize> {
        let by_position =
            || fold(wanted).strip_prefix("column")?.parse::<usize>().ok()?.checked_sub(1);
        self.named(wanted).or_else(|| by_position().filter(|&at| at < self.names.len()))
    }

    pub fn first_of(&self, usual: &[&str], is_free: impl Fn(&usize) -> bool) -> Option<usize> {
        usual.iter().find_map(|name| {
            (0..self.folded.len()).filter(&is_free).find(|&at| self.folded[at] == *name)
        })
    }

    pub fn exact(&self, names: &[&str]) -> Option<Vec<usize>> {
        names.iter().map(|name| self.names.iter().position(|own| own == name)).collect()
    }

    pub fn usual(&self, role: &Role) -> Option<usize> {
        let leads = |at: &usize| {
            let first_word = self.names[*at].split([' ', '_', '-', '.']).next().unwrap_or("");
            role.first_words.contains(&&*fold(first_word))
        };
        let by_word: Vec<_> = (0..self.names.len()).filter(leads).collect();
        self.first_of(role.usual, |_| true).or(if by_word.len() == 1 {
            Some(by_word[0])
        } else {
            None
        })
    }

    pub fn id(&self, index: Option<FrameIndex>) -> Option<usize> {
        let usual = self.usual(&ID);
        if usual.is_some_and(|at| self.folded[at].ends_with("id")) {
            return usual;
        }
        let is_numbering = |index: &FrameIndex| {
            let first = self.first_values.get(index.column).and_then(Option::as_deref);
            !index.holds_labels || first.is_some_and(spelling::is_integer)
        };
        let read: Vec<_> =
            (0..self.names.len()).filter(|&at| !self.names[at].is_empty()).take(2).collect();
        // A first column such as `person_id` is a better id than `name`.
        let first = usize::from(index.is_some_and(|index| index.column == 0));
        let ends_in_id =
            |name: &String| ["_id", " id", "Id", "ID"].iter().any(|end| name.ends_with(end));
        let leading = self.names.get(first).is_some_and(ends_in_id).then_some(first);
        // An index that only numbers the rows yields to any other candidate.
        let labels = index.filter(|index| !is_numbering(index)).map(|index| index.column);
        let only = index.and(read.first().copied().filter(|_| read.len() == 1));
        labels.or(leading).or(usual).or(only).or(index.map(|index| index.column))
    }

    /// The pairs that could be the endpoints, best first.
    fn rival_ends(&self) -> Vec<(usize, Pair)> {
        let mut pairs = pairs::find(&self.names);
        let mut first_of_name = HashMap::default();
        for (at, heading) in
            self.headings.iter().enumerate().filter(|(at, _)| !self.names[*at].is_empty())
        {
            let first = *first_of_name.entry(&heading.name).or_insert(at);
            pairs.extend((first != at).then(|| Pair::of_namesakes([first, at], &heading.name)));
        }
        let holds_times = |&at: &usize| {
            self.first_values.get(at).and_then(Option::as_deref).is_some_and(spelling::is_time)
        };
        pairs.retain(|pair| !pair.columns.iter().all(holds_times));
        let mut ranked: Vec<_> =
            pairs.into_iter().filter_map(|pair| Some((pair.rank()?, pair))).collect();
        ranked.sort_by_key(|(rank, _)| *rank);
        ranked
    }

    pub fn ends(&self) -> Option<(Verdict<[usize; 2]>, Naming)> {
        let rivals = self.rival_ends();
        let usual_place = |end: usize, at: usize| {
            ENDS[end].usual.iter().position(|name| *name == self.folded[at])
        };
        let both_usual = |(_, pair): &(usize, Pair)| {
            usual_place(1, pair.columns[1])?;
            Some((usual_place(0, pair.columns[0])?, pair.columns))
        };
        if let Some((_, columns)) = rivals.iter().filter_map(both_usual).min() {
            return Some((Verdict::Sure(columns), Naming::Known));
        }
        let unpaired = self.usual(&ENDS[0]).zip(self.usual(&ENDS[1])).map(<[usize; 2]>::from);
        let is_usual =
            unpaired.is_some_and(|ends| (0..2).all(|end| usual_place(end, ends[end]).is_some()));
        let Some((rank, best)) = rivals.first().filter(|(rank, _)| !is_usual || *rank == 0) else {
            return unpaired.map(|ends| (Verdict::Sure(ends), Naming::Known));
        };
        let is_alone = rivals.get(1).is_none_or(|(next, _)| next > rank);
        let is_sure = is_alone
            && (best.is_convincing() || (rivals.len() == 1 && unpaired == Some(best.columns)));
        let [source, target] = best.columns.map(|at| quoted(&self.names[at]));
        let guess = format!("{source} and {target} are the ends of its edges");
        let naming = if unpaired.is_some() { Naming::Known } else { Naming::Patterned };
        Some((
            Verdict::of(best.columns, is_sure, guess, "choose them with --src and --dst"),
            naming,
        ))
    }
}
