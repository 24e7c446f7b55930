//! From the paths that users give to files: globs, folders of parts, and Hive partitions.

use std::fs;
use std::path::{Path, PathBuf};

use crate::error::{IoContext, Result, bad_input};
use crate::limits::NESTING;
use crate::store::Side;

/// Files that lie beside data and are not data.
const NOT_DATA: [&str; 9] = ["crc", "json", "md", "html", "log", "yaml", "yml", "py", "sh"];

pub struct InputFile {
    pub path: PathBuf,
    /// The file or folder through which it was found.
    pub named_as: PathBuf,
    /// The `key=value` folders that it lies in.
    pub partitions: Vec<(String, Option<String>)>,
}

pub fn expand(arguments: &[PathBuf]) -> Result<Vec<InputFile>> {
    let mut files = Vec::new();
    for argument in arguments {
        let before = files.len();
        for named in matches(argument)? {
            walk(&named, &named, 0, &mut files)?;
        }
        if files.len() == before {
            return Err(bad_input(argument.display(), "no data file is there"));
        }
    }
    Ok(files)
}

/// The data files that a file, a folder or a glob stands for.
pub fn files_named(argument: &Path) -> Result<Vec<PathBuf>> {
    Ok(expand(&[argument.to_owned()])?.into_iter().map(|file| file.path).collect())
}

fn matches(argument: &Path) -> Result<Vec<PathBuf>> {
    let text = argument.to_string_lossy();
    if argument.exists() {
        Ok(vec![argument.to_owned()])
    } else if text.contains(['*', '?', '[']) {
        let found = glob::glob(&text).map_err(|cause| bad_input(&text, cause))?;
        let found: Result<Vec<_>, _> =
            found.map(|path| path.map_err(std::io::Error::from)).collect();
        Ok(found.or_cannot("list", argument)?.into_iter().filter(|path| !is_hidden(path)).collect())
    } else if text.contains(',') && text.split(',').all(|part| Path::new(part).exists()) {
        // Neo4j's way of joining a header file to its parts.
        Ok(text.split(',').map(PathBuf::from).collect())
    } else {
        fs::metadata(argument).or_cannot("open", argument).map(|_| Vec::new())
    }
}

fn is_hidden(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.starts_with(['.', '_']) && !name.contains('=')
}

fn is_data(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let extension = name.rsplit_once('.').map_or("", |(_, extension)| extension);
    !is_hidden(path)
        && !NOT_DATA.contains(&extension)
        && !name.starts_with("readme")
        && !name.starts_with("license")
}

fn children(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries =
        fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = entries.or_cannot("list", folder)?;
    paths.retain(|path| is_data(path));
    paths.sort();
    Ok(paths)
}

fn walk(path: &Path, named_as: &Path, depth: u64, files: &mut Vec<InputFile>) -> Result<()> {
    NESTING.check(depth, path.display())?;
    let kind = fs::metadata(path).or_cannot("open", path)?;
    if kind.is_dir() {
        return children(path)?
            .iter()
            .try_for_each(|child| walk(child, named_as, depth + 1, files));
    }
    if !kind.is_file() {
        return Err(bad_input(
            path.display(),
            "not a regular file; input is read more than once, so save it first",
        ));
    }
    // A glob may match the parts themselves, so the folders above what was named count too.
    let folders =
        path.ancestors().skip(1).map_while(|folder| folder.file_name()?.to_str()?.split_once('='));
    let partition = |(key, value)| {
        (unescape(key), (value != "__HIVE_DEFAULT_PARTITION__").then(|| unescape(value)))
    };
    let mut partitions: Vec<_> = folders.map(partition).collect();
    partitions.reverse();
    files.push(InputFile { path: path.to_owned(), named_as: named_as.to_owned(), partitions });
    Ok(())
}

fn unescape(text: &str) -> String {
    percent_encoding::percent_decode_str(text).decode_utf8_lossy().into_owned()
}

/// The `nodes.*` or `edges.*` tables of a folder.
pub fn tables_in(folder: &Path, side: Side) -> Result<Vec<PathBuf>> {
    let is_table = |path: &PathBuf| {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        name.split('.').next() == Some(&format!("{}s", side.noun()))
    };
    let tables: Vec<_> = children(folder)?.into_iter().filter(is_table).collect();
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
