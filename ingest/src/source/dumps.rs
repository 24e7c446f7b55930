//! Dumps of several files, in which a file's name says what it holds.

use std::path::{Path, PathBuf};

use foldhash::HashSet;

use super::files::InputFile;
use super::format::plain_name;
use super::{Contents, file_names, ogb, ogb_binary, openke};
use crate::error::Result;

/// The folders and archives among `files` that hold one for which `is_sign` holds.
pub fn holding(files: &[InputFile], is_sign: impl Fn(&InputFile) -> bool) -> HashSet<PathBuf> {
    files
        .iter()
        .filter(|file| file.was_found() && is_sign(file))
        .map(|file| file.named_as.clone())
        .collect()
}

/// Takes the files of OGB and OpenKE out of the lists, and opens them. Of the others, those that a
/// folder or an archive holds go to the side that their names say.
pub fn sort_out(nodes: &mut Vec<InputFile>, edges: &mut Vec<InputFile>) -> Result<Contents> {
    let mut contents = ogb::take(edges)?;
    contents.append(ogb_binary::take(edges)?);
    contents.append(openke::take(nodes, edges)?);
    // KONECT's edges are in `out.*`, and its other files describe them.
    let is_konect = |file: &InputFile| plain_name(&file.input.name).starts_with("out.");
    let konect = holding(edges, |file| plain_name(&file.input.name).starts_with("meta."));
    let konect = &konect & &holding(edges, is_konect);
    edges.retain(|file| is_konect(file) || !konect.contains(&file.named_as));

    let of_both = |files: &[InputFile]| {
        &holding(files, is_of_nodes) & &holding(files, |file| !is_of_nodes(file))
    };
    let mixed = of_both(nodes);
    let given: HashSet<_> = edges.iter().map(|file| &file.named_as).collect();
    let is_for_edges = |file: &InputFile| {
        given.contains(&file.named_as) || file_names::is_of_edges(&file.input.name)
    };
    nodes
        .retain(|file| is_of_nodes(file) || !mixed.contains(&file.named_as) || !is_for_edges(file));
    let mixed = of_both(edges);
    let found: Vec<_> =
        edges.extract_if(.., |file| is_of_nodes(file) && mixed.contains(&file.named_as)).collect();
    if nodes.is_empty() {
        *nodes = found;
    }
    Ok(contents)
}

/// By its own name, or that of a folder of parts below what the user named.
fn is_of_nodes(file: &InputFile) -> bool {
    let inner = file.input.name.strip_prefix(&file.named_as).unwrap_or(Path::new(""));
    let is_table_folder =
        |part: &Path| ["nodes", "vertices"].contains(&&*file_names::stem(part).to_lowercase());
    !file.format.holds_graph()
        && (file_names::is_of_nodes(inner)
            || inner.iter().any(|part| is_table_folder(part.as_ref())))
}
