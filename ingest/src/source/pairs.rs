//! Columns that come in pairs, one for each end of an edge: `nameOrig` and `nameDest`, or `x_type`
//! and `y_type`. The two names differ in one word, and what they share is the pair's *stem*.

use foldhash::HashMap;

use crate::names::words;

/// Words for the two ends, and whether they mean nothing else.
#[rustfmt::skip]
const ENDS: [(&[&str], &[&str], bool); 14] = [
    (&["src", "source", "from", "orig", "origin", "originator", "sender", "payer"],
     &["dst", "target", "tgt", "to", "dest", "destination", "receiver", "recipient", "payee", "beneficiary"], true),
    (&["head"], &["tail"], true),
    (&["subject"], &["object"], true),
    (&["caller"], &["callee"], true),
    (&["citing"], &["cited"], true),
    (&["follower"], &["followee", "followed"], true),
    (&["parent"], &["child"], false),
    (&["start"], &["end"], false),
    (&["left"], &["right"], false),
    (&["u"], &["v"], false),
    (&["x"], &["y"], false),
    (&["a"], &["b"], false),
    (&["1"], &["2"], false),
    (&["first"], &["second"], false),
];
/// The last words of stems that identify a node, best first.
const IDENTIFYING: [&[&str]; 3] = [
    &["", "id", "nodeid", "nid"],
    &[
        "node", "vertex", "entity", "account", "acct", "address", "addr", "key", "uri", "iri",
        "index", "idx", "ip",
    ],
    &["name", "code", "number"],
];
const TYPE_STEMS: [&str; 6] = ["type", "nodetype", "entitytype", "kind", "category", "class"];
/// A stem that has one of these words describes an end, and is not one.
const DESCRIBING: [&str; 31] = [
    "type",
    "nodetype",
    "kind",
    "category",
    "class",
    "labels",
    "date",
    "time",
    "timestamp",
    "datetime",
    "at",
    "day",
    "month",
    "year",
    "valid",
    "balance",
    "amount",
    "currency",
    "lat",
    "latitude",
    "lon",
    "lng",
    "longitude",
    "score",
    "weight",
    "value",
    "pos",
    "position",
    "count",
    "degree",
    "properties",
];

pub struct Pair {
    pub columns: [usize; 2],
    stem: Vec<String>,
    /// Whether the words that differ can only mean the ends of an edge.
    is_plain: bool,
}

pub fn find(names: &[String]) -> Vec<Pair> {
    /// Names with more words are sentences, and trying each word of them would take long.
    const MOST_WORDS: usize = 8;
    let mut ends = HashMap::<(usize, Vec<String>), [Option<usize>; 2]>::default();
    for (column, words) in names.iter().map(|name| words(name)).enumerate() {
        for (at, word) in words.iter().enumerate().filter(|_| words.len() <= MOST_WORDS) {
            let stem = [&words[..at], &words[at + 1..]].concat();
            for (family, (sources, targets, _)) in ENDS.iter().enumerate() {
                // Alone, `a` and `b` or `1` and `2` are more often ids than names of columns.
                let end = [sources, targets].iter().position(|own| own.contains(&word.as_str()));
                if let Some(end) =
                    end.filter(|_| !stem.is_empty() || word.len() > 1 || "uv".contains(word))
                {
                    ends.entry((family, stem.clone())).or_default()[end].get_or_insert(column);
                }
            }
        }
    }
    let pair = |((family, stem), [source, target]): ((usize, _), [Option<usize>; 2])| {
        Some(Pair { columns: [source?, target?], stem, is_plain: ENDS[family].2 })
    };
    let mut pairs: Vec<_> = ends
        .into_iter()
        .filter_map(pair)
        .filter(|pair| pair.columns[0] != pair.columns[1])
        .collect();
    pairs.sort_by_key(|pair| pair.columns);
    pairs
}

/// The column that is named as the type of the endpoint in column `end`: `target_type` for `target_id`.
pub fn type_of_end(names: &[String], end: usize) -> Option<usize> {
    let mut stem = words(&names[end]);
    stem.pop_if(|last| IDENTIFYING[0].contains(&last.as_str()));
    let is_it = |name: &String| {
        let words = words(name);
        words.strip_prefix(&stem[..]).is_some_and(|rest| TYPE_STEMS.contains(&&*rest.concat()))
    };
    names.iter().position(is_it).filter(|_| !stem.is_empty())
}

impl Pair {
    /// Two columns of one name.
    pub fn of_namesakes(columns: [usize; 2], name: &str) -> Self {
        Self { columns, stem: words(name), is_plain: false }
    }

    /// How well the pair could be the endpoints; the lowest is best. `None` if it could not.
    pub fn rank(&self) -> Option<usize> {
        let last = self.stem.last().map_or("", String::as_str);
        let rank = IDENTIFYING.iter().position(|words| words.contains(&last));
        // A bare `start` and `end` are as often times.
        let rank = rank.filter(|_| self.is_plain || !self.stem.is_empty());
        let describes = self.stem.iter().any(|word| DESCRIBING.contains(&word.as_str()));
        (!describes).then_some(rank.unwrap_or(IDENTIFYING.len()))
    }

    /// Whether it is the endpoints beyond doubt, given that no other pair ranks as well.
    pub fn is_convincing(&self) -> bool {
        let leads = self.columns.iter().all(|&column| column < 2);
        leads || self.rank() == Some(0) || (self.is_plain && self.rank() < Some(IDENTIFYING.len()))
    }

    pub fn holds_types(&self) -> bool {
        TYPE_STEMS.contains(&self.stem.concat().as_str())
    }

    pub fn holds_names(&self) -> bool {
        self.stem == ["name"]
    }
}
