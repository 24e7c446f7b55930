//! From the paths that users give to files: globs, folders of parts, and Hive partitions.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};

use super::format::plain_name;
use super::input::STANDARD_INPUT;
use crate::error::{IoContext, Result, bad_input};
use crate::limits::NESTING;
use crate::store::Side;

/// Files that lie beside data and are not data.
const NOT_DATA: [&str; 8] = ["crc", "md", "html", "log", "yaml", "yml", "py", "sh"];
const WILDCARDS: [char; 3] = ['*', '?', '['];

/// A file that an argument stands for.
pub struct Found {
    pub path: PathBuf,
    /// The file or folder through which it was found.
    pub named_as: PathBuf,
    /// The folder that the argument names in full, at or above the file.
    pub root: PathBuf,
    /// If the argument goes on into an archive: the rest of it, which chooses members.
    pub members: Option<PathBuf>,
}

pub fn expand(argument: &Path) -> Result<Vec<Found>> {
    let found = |path: &Path, named_as: &Path, members| {
        let literal = argument.ancestors().find(|above| above.is_dir()).unwrap_or(Path::new(""));
        Found {
            path: path.to_owned(),
            named_as: named_as.to_owned(),
            root: literal.to_owned(),
            members,
        }
    };
    if argument == Path::new(STANDARD_INPUT) {
        return Ok(vec![found(argument, argument, None)]);
    }
    if let Some(archive) = argument.ancestors().skip(1).find(|above| above.is_file()) {
        let members = argument.strip_prefix(archive).ok().map(Path::to_owned);
        return Ok(vec![found(archive, archive, members)]);
    }
    let mut files = Vec::new();
    for named in matches(argument)? {
        let mut paths = Vec::new();
        walk(&named, 0, &mut paths)?;
        drop_metadata(&mut paths, |path| path);
        files.extend(paths.iter().map(|path| found(path, &named, None)));
    }
    if files.is_empty() { Err(no_data(argument)) } else { Ok(files) }
}

pub fn no_data(argument: &Path) -> crate::Error {
    bad_input(argument.display(), "no data file is there")
}

/// The data files that a file, a folder or a glob stands for. All of them can be read again.
pub fn files_named(argument: &Path) -> Result<Vec<PathBuf>> {
    let regular = |Found { path, .. }| match path.is_file() {
        true => Ok(path),
        false => Err(not_regular(&path)),
    };
    expand(argument)?.into_iter().map(regular).collect()
}

fn not_regular(path: &Path) -> crate::Error {
    bad_input(path.display(), "not a regular file; save what it holds first")
}

fn matches(argument: &Path) -> Result<Vec<PathBuf>> {
    let text = argument.to_string_lossy();
    if argument.exists() {
        Ok(vec![argument.to_owned()])
    } else if text.contains(WILDCARDS) {
        let found = glob::glob(&text).map_err(|cause| bad_input(&text, cause))?;
        let found: Result<Vec<_>, _> =
            found.map(|path| path.map_err(std::io::Error::from)).collect();
        let is_spelt_out = |part: &OsStr| argument.iter().any(|own| own == part);
        let mut found = found.or_cannot("list", argument)?;
        found
            .retain(|path| path.iter().all(|part| is_spelt_out(part) || !is_hidden(part.as_ref())));
        // `**/*` matches folders as well as what is in them.
        let folders: Vec<_> = found.iter().filter(|path| path.is_dir()).cloned().collect();
        let folders: foldhash::HashSet<_> = folders.iter().map(PathBuf::as_path).collect();
        found.retain(|path| !path.ancestors().skip(1).any(|above| folders.contains(above)));
        Ok(found)
    } else if text.contains(',') && text.split(',').all(|part| Path::new(part).exists()) {
        // Neo4j's way of joining a header file to its parts.
        Ok(text.split(',').map(PathBuf::from).collect())
    } else {
        fs::metadata(argument).or_cannot("open", argument).map(|_| Vec::new())
    }
}

pub fn is_hidden(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.starts_with(['.', '_']) && !name.contains('=')
}

pub fn is_data(path: &Path) -> bool {
    let name = plain_name(path);
    let extension = name.rsplit_once('.').map_or("", |(_, extension)| extension);
    !is_hidden(path)
        && !NOT_DATA.contains(&extension)
        && !name.starts_with("readme")
        && !name.starts_with("license")
}

/// `.json` files are data where they are alone, and else describe the data beside them.
pub fn drop_metadata<T>(files: &mut Vec<T>, path: fn(&T) -> &Path) {
    let is_json = |file: &T| plain_name(path(file)).ends_with(".json");
    if !files.iter().all(is_json) {
        files.retain(|file| !is_json(file));
    }
}

fn children(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries =
        fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = entries.or_cannot("list", folder)?;
    paths.retain(|path| is_data(path));
    paths.sort();
    Ok(paths)
}

fn walk(path: &Path, depth: u64, files: &mut Vec<PathBuf>) -> Result<()> {
    NESTING.check(depth, path.display())?;
    let kind = fs::metadata(path).or_cannot("open", path)?;
    if kind.is_dir() {
        return children(path)?.iter().try_for_each(|child| walk(child, depth + 1, files));
    }
    // A pipe that was not asked for by name might never be written to.
    if !kind.is_file() && depth > 0 {
        return Err(not_regular(path));
    }
    files.push(path.to_owned());
    Ok(())
}

/// The key and value of each `key=value` folder that `path` lies in: all of those below `root`, and
/// those above it up to the first plain folder, as a path may name one partition of a table.
pub fn partitions(path: &Path, root: &Path) -> Vec<(String, Option<String>)> {
    let mut partitions = Vec::new();
    for folder in path.ancestors().skip(1) {
        match folder.file_name().and_then(|name| name.to_str()?.split_once('=')) {
            Some((key, value)) => partitions.push((
                unescape(key),
                (value != "__HIVE_DEFAULT_PARTITION__").then(|| unescape(value)),
            )),
            None if folder.starts_with(root) && folder != root => {}
            None => break,
        }
    }
    partitions.reverse();
    partitions
}

fn unescape(text: &str) -> String {
    percent_encoding::percent_decode_str(text).decode_utf8_lossy().into_owned()
}

/// The first other file of `folder` that has the extension of `table`, compressed or not.
pub fn table_like(table: &Path, folder: &Path) -> Result<Option<PathBuf>> {
    let extension = |path: &Path| Some(plain_name(path).rsplit_once('.')?.1.to_owned());
    let is_alike = |other: &PathBuf| other != table && extension(other) == extension(table);
    Ok(children(folder)?.into_iter().find(is_alike))
}

/// The `nodes.*` or `edges.*` tables of a folder.
pub fn tables_in(folder: &Path, side: Side) -> Result<Vec<PathBuf>> {
    let is_table = |path: &PathBuf| {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        name.split('.').next() == Some(&format!("{}s", side.noun()))
    };
    let mut tables: Vec<_> = children(folder)?.into_iter().filter(is_table).collect();
    drop_metadata(&mut tables, |path| path);
    if let [first, second, ..] = &tables[..] {
        let problem = format!(
            "both {} and {} could be the table; keep one",
            first.display(),
            second.display()
        );
        return Err(bad_input(folder.display(), problem));
    }
    Ok(tables)
}
