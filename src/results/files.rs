//! Files that appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use gmmf_ingest::Result;
use gmmf_ingest::internal::{IoContext, bad_input};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// The version of the formats of runs and sweeps.
pub const FORMAT_VERSION: u32 = 1;

/// A file being written under a hidden name. Dropping it removes it.
pub struct Pending {
    hidden: PathBuf,
    pub path: PathBuf,
}

impl Pending {
    /// The hidden name is fixed, so that what a killed process left is overwritten and not piled up.
    pub fn create(path: &Path) -> Result<(Self, File)> {
        let hidden = path.with_file_name(format!(
            ".{}.pending",
            path.file_name().unwrap_or_default().to_string_lossy()
        ));
        let file = File::create(&hidden).or_cannot("write", path)?;
        Ok((Self { hidden, path: path.to_owned() }, file))
    }

    pub fn with_content(
        path: &Path,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<Self> {
        let (pending, file) = Self::create(path)?;
        let mut writer = BufWriter::new(file);
        write(&mut writer)
            .and_then(|()| writer.flush())
            .and_then(|()| writer.get_ref().sync_data())
            .or_cannot("write", path)?;
        Ok(pending)
    }

    pub fn with_json(path: &Path, value: &impl Serialize) -> Result<Self> {
        Self::with_content(path, |writer| {
            serde_json::to_writer(&mut *writer, value)
                .map_err(io::Error::from)
                .and_then(|()| writeln!(writer))
        })
    }

    pub fn commit(self) -> Result<()> {
        fs::rename(&self.hidden, &self.path).or_cannot("write", &self.path)
    }
}

impl Drop for Pending {
    fn drop(&mut self) {
        // After a commit there is nothing to remove.
        let _ = fs::remove_file(&self.hidden);
    }
}

/// Reads a JSON file of ours whose `format` field must be `format`.
pub fn read_json<T: DeserializeOwned>(path: &Path, format: &str) -> Result<T> {
    #[derive(serde::Deserialize)]
    struct Header {
        format: String,
        format_version: u32,
    }
    let bytes = fs::read(path).or_cannot("read", path)?;
    let malformed =
        |cause| bad_input(path.display(), format!("damaged, or not written by gmmf: {cause}"));
    let Header { format: found, format_version } =
        serde_json::from_slice(&bytes).map_err(malformed)?;
    if found != format || format_version > FORMAT_VERSION {
        let problem = format!(
            "its format is {found} version {format_version}, and this gmmf reads {format} up to version {FORMAT_VERSION}"
        );
        return Err(bad_input(path.display(), problem));
    }
    serde_json::from_slice(&bytes).map_err(malformed)
}

/// Holds off other processes that write in `folder`, until it is dropped or the process dies.
pub fn lock(folder: &Path) -> Result<File> {
    let path = folder.join(".lock");
    // Opened for writing, which network file systems need for an exclusive lock.
    let file =
        File::options().create(true).append(true).open(&path).or_cannot("write in", folder)?;
    file.lock().or_cannot("lock", &path).map(|()| file)
}
