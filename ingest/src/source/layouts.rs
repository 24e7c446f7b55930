//! The layouts of well-known dumps whose columns have plain names, or none.

use super::header::Header;
use crate::names::fold;

/// What the types of an edge's ends mean for their ids.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Scope {
    /// An id under two types is two nodes.
    #[default]
    Type,
    /// An id under two types is one node that has both.
    Graph,
    /// As `Type`, but the columns only tell ids apart, and are no types.
    Issuer,
}

/// A table of edges that has all of the columns `keys` and `others`. Names are folded.
pub struct Layout {
    pub keys: [&'static str; 2],
    others: &'static [&'static str],
    pub edge_type: Option<&'static str>,
    pub end_types: Option<[&'static str; 2]>,
    pub scope: Scope,
    /// A column that may say `Directed` or `Undirected`.
    pub direction: Option<&'static str>,
    /// Columns of the node tables that come with it.
    pub node_id: Option<&'static str>,
    pub node_type: Option<&'static str>,
}

const PLAIN: Layout = Layout {
    keys: ["", ""],
    others: &[],
    edge_type: None,
    end_types: None,
    scope: Scope::Type,
    direction: None,
    node_id: None,
    node_type: None,
};

#[rustfmt::skip]
static LAYOUTS: [Layout; 8] = [
    // KGX
    Layout { keys: ["subject", "object"], others: &["predicate", "subjectcategory", "objectcategory"], edge_type: Some("predicate"),
        node_type: Some("category"), scope: Scope::Graph, ..PLAIN },
    Layout { keys: ["subject", "object"], others: &["predicate"], edge_type: Some("predicate"), node_type: Some("category"), ..PLAIN },
    // PrimeKG's kg.csv, and its edges.csv
    Layout { keys: ["xid", "yid"], others: &["xtype", "ytype"], ..PLAIN },
    Layout { keys: ["xindex", "yindex"], others: &["relation"], node_id: Some("nodeindex"), ..PLAIN },
    // AMLworld, in which two banks may use one account number
    Layout { keys: ["account", "account2"], others: &["frombank", "tobank"], end_types: Some(["frombank", "tobank"]), scope: Scope::Issuer, ..PLAIN },
    // The same, once pandas has renamed the second column
    Layout { keys: ["account", "account1"], others: &["frombank", "tobank"], end_types: Some(["frombank", "tobank"]), scope: Scope::Issuer, ..PLAIN },
    // And as those who clean it name them
    Layout { keys: ["fromaccount", "toaccount"], others: &["frombank", "tobank"], end_types: Some(["frombank", "tobank"]), scope: Scope::Issuer, ..PLAIN },
    // Gephi
    Layout { keys: ["source", "target"], others: &["type"], direction: Some("type"), ..PLAIN },
];

/// The layout of a table of edges with these column `names`.
pub fn with_columns(names: &[String]) -> Option<&'static Layout> {
    let folded: Vec<_> = names.iter().map(|name| fold(name)).collect();
    let has = |name: &&str| folded.iter().any(|own| own == name);
    LAYOUTS.iter().find(|layout| layout.keys.iter().chain(layout.others).all(has))
}

/// A file of edges whose opening comments say what graph it is.
#[derive(Debug)]
pub struct Banner {
    words: &'static [&'static str],
    directed: bool,
    columns: &'static [&'static str],
    /// The types of the two sides of a bipartite graph, each of which numbers its own nodes.
    sides: Option<[&'static str; 2]>,
}

const KONECT_COLUMNS: &[&str] = &["src", "dst", "weight", "time"];

static BANNERS: [Banner; 4] = [
    // KONECT
    Banner { words: &["%", "sym"], directed: false, columns: KONECT_COLUMNS, sides: None },
    Banner { words: &["%", "asym"], directed: true, columns: KONECT_COLUMNS, sides: None },
    Banner {
        words: &["%", "bip"],
        directed: true,
        columns: KONECT_COLUMNS,
        sides: Some(["left", "right"]),
    },
    // SNAP
    Banner { words: &["#", "undirected", "graph:"], directed: false, columns: &[], sides: None },
];

/// `line` is a comment in lower case.
pub fn with_banner(line: &str) -> Option<&'static Banner> {
    let (mark, rest) = line.split_at_checked(1)?;
    let words: Vec<_> = [mark].into_iter().chain(rest.split_whitespace().take(2)).collect();
    BANNERS.iter().find(|banner| words.starts_with(banner.words))
}

/// The edges that a comment such as KONECT's `% 1476 829 551` counts, before the nodes of each side.
pub fn promised_rows(comment: &str) -> Option<u64> {
    let counts = comment.strip_prefix('%')?.split_whitespace().map(|count| count.parse().ok());
    let [edges, _, _] = counts.collect::<Option<Vec<u64>>>()?[..] else { return None };
    Some(edges)
}

impl Banner {
    pub fn apply(&self, header: &mut Header, is_unnamed: bool) {
        header.declared.directed = Some(self.directed);
        header.declared.end_types = self.sides.map(|sides| sides.map(str::to_owned));
        for (heading, name) in header.headings.iter_mut().zip(self.columns).filter(|_| is_unnamed) {
            (*name).clone_into(&mut heading.name);
        }
    }
}
