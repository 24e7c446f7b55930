//! What the names of files and folders say about types and id spaces.

use std::path::Path;

use foldhash::HashSet;

use super::Table;
use super::format::plain_name;
use crate::names::fold;

const SEPARATORS: [char; 3] = ['_', '-', '.'];
const NODE_WORDS: [&str; 4] = ["node", "nodes", "vertex", "vertices"];
const EDGE_WORDS: [&str; 2] = ["edge", "edges"];
/// They name edges too, but may also be a type.
const OTHER_EDGE_WORDS: [&str; 7] =
    ["link", "links", "rel", "rels", "relations", "relationships", "pairs"];
const SPLITS: [&str; 4] = ["train", "valid", "test", "dev"];

/// `person` for `person_0_0` or `person-part2`.
fn unnumbered(name: &str) -> &str {
    let numbers_parts = |word: &&str| {
        let word = fold(word);
        matches!(
            word.trim_end_matches(|c: char| c.is_ascii_digit()),
            "" | "part" | "header" | "chunk" | "shard"
        )
    };
    let kept = name
        .split_inclusive(SEPARATORS)
        .take_while(|word| !numbers_parts(word))
        .map(str::len)
        .sum();
    name[..kept].trim_end_matches(|c: char| c.is_ascii_digit() || SEPARATORS.contains(&c))
}

/// `person` for `person_0_0.csv` or `person-part2.csv.gz`.
pub fn stem(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    unnumbered(name.split('.').next().unwrap_or_default()).to_owned()
}

/// What the parts of one table and their header have in common: `roles4` for `roles4-part1.csv`.
pub fn table_stem(path: &Path) -> String {
    let name = plain_name(path);
    let numbers_parts = |word: &&str| unnumbered(word).is_empty();
    let name = name.rsplit_once('.').map_or(&*name, |(name, _)| name);
    name.split(SEPARATORS).take_while(|word| !numbers_parts(word)).collect::<Vec<_>>().join("_")
}

fn has_word(path: &Path, words: &[&str]) -> bool {
    plain_name(path).split(SEPARATORS).any(|word| words.contains(&word))
}

pub fn is_header(path: &Path) -> bool {
    has_word(path, &["header", "headers"])
}

/// Whether the name is that of a node table, as `kg_nodes.tsv` is and `node_links.csv` is not.
pub fn is_of_nodes(path: &Path) -> bool {
    has_word(path, &NODE_WORDS) && !is_of_edges(path)
}

pub fn is_of_edges(path: &Path) -> bool {
    has_word(path, &EDGE_WORDS) || has_word(path, &OTHER_EDGE_WORDS)
}

/// The name of the file or, for parts that have none, of their folder.
fn table_name(table: &Table) -> String {
    Some(stem(&table.path)).filter(|name| !name.is_empty()).unwrap_or_else(|| stem(&table.named_as))
}

/// Edge headers such as `Person.id` refer to the node table that is named `person`.
pub fn assign_spaces(nodes: &mut [Table], edges: &[Table]) {
    let spaces: Vec<_> =
        edges.iter().flat_map(|table| table.declared.spaces.iter().flatten()).collect();
    for table in
        nodes.iter_mut().filter(|table| table.declared.spaces.is_empty() && !spaces.is_empty())
    {
        let name = table_name(table);
        let named = spaces.iter().find(|space| fold(space) == fold(&name));
        let only = spaces.first().filter(|first| {
            spaces.iter().all(|space| space == *first) && fold(&name).starts_with("node")
        });
        let space = named.or(only).map_or(name, |space| (*space).clone());
        table.declared.fixed_type = Some(space.clone());
        table.declared.spaces = vec![Some(space)];
    }
}

/// `knows` for `person_knows_person_0_0.csv`.
fn relation_in_name(table: &Table) -> Option<String> {
    let name = table_name(table);
    let (source, rest) = name.split_once('_')?;
    let (relation, target) = rest.rsplit_once('_')?;
    let spaces = table.declared.spaces.iter().flatten().map(|space| fold(space));
    spaces.eq([fold(source), fold(target)]).then(|| relation.to_owned())
}

/// `officers` for `nodes-officers.csv`, `officers_nodes.csv` or `leak.nodes.officers.csv`.
fn beside_table_word(path: &Path) -> Option<String> {
    let name = path.file_name()?.to_str()?;
    let extensions = 1 + usize::from(plain_name(path) != name.to_lowercase());
    let name = name.rsplitn(extensions + 1, '.').last()?;
    let is_table_word =
        |word: &&str| NODE_WORDS.iter().chain(&EDGE_WORDS).any(|own| fold(word) == *own);
    let words: Vec<_> = name.split_inclusive(SEPARATORS).collect();
    let at = words.iter().position(is_table_word)?;
    let [after, before] =
        [&words[at + 1..], &words[..at]].map(|words| unnumbered(&words.concat()).to_owned());
    let kind = if after.is_empty() { before } else { after };
    // `split` names its parts `aa`, `ab` and so on.
    (kind.len() > 2 && !names_split(&kind)).then_some(kind)
}

fn names_split(name: &str) -> bool {
    name.to_lowercase().split(SEPARATORS).any(|word| SPLITS.contains(&word.trim_end_matches('s')))
}

/// A type that a file's name gives.
pub enum NamedType {
    /// Its rows have it even if they have types of their own.
    Beside(String),
    /// Its rows have it unless they have a column of types.
    Instead(String),
}

/// The type that each table's name gives, if the files are one for each type, as `people.csv` and
/// `films.csv` are, and not parts.
pub fn types(tables: &[&Table]) -> Vec<Option<NamedType>> {
    let differ = |names: &[Option<String>]| {
        names.iter().flatten().map(|name| name.to_lowercase()).collect::<HashSet<_>>().len() > 1
    };
    let mark = |table: &&Table| {
        let mark = beside_table_word(&table.path).or(beside_table_word(&table.named_as));
        mark.filter(|_| table.is_from_file())
    };
    let marked: Vec<_> = tables.iter().map(mark).collect();
    let stems: Vec<_> =
        tables.iter().map(|table| table.is_from_file().then(|| stem(&table.named_as))).collect();
    let names_part = |name: &String| {
        name.len() < 2
            || names_split(name)
            || has_word(name.as_ref(), &["node", "nodes"])
            || has_word(name.as_ref(), &EDGE_WORDS)
    };
    let by_stem = differ(&stems) && !stems.iter().flatten().all(names_part);
    let by_mark = differ(&marked);
    let named = |(table, (marked, stem)): (&&Table, (Option<String>, Option<String>))| {
        let own = relation_in_name(table).map(NamedType::Instead);
        own.or(marked.filter(|_| by_mark).map(NamedType::Beside))
            .or(stem.filter(|_| by_stem).map(NamedType::Instead))
    };
    tables.iter().zip(marked.into_iter().zip(stems)).map(named).collect()
}
