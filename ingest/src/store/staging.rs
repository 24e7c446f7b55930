//! Building a store beside the old one, and switching over in one rename.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::manifest::{DataFile, MANIFEST, Manifest};
use crate::error::{IoContext, Result, bad_input};

const GENERATION: &str = "gmmf-data-";
const LOCK: &str = "ingest.lock";

/// The right to write one store, and the folder of its next data files. Dropping it before
/// [`Staging::commit`] leaves the path as it was found.
pub(crate) struct Staging {
    store: PathBuf,
    pub generation: String,
    committed: bool,
    _lock: Lock,
}

impl Staging {
    pub fn begin(store: &Path, force: bool) -> Result<Self> {
        let made_store = !store.exists();
        if !made_store && !store.is_dir() {
            return Err(not_a_store(store));
        }
        fs::create_dir_all(store).or_cannot("create", store)?;
        let names = entries(store).or_cannot("list", store)?;
        let has_data = names.iter().any(|name| is_generation(store, name));
        let is_ours = |name: &String| {
            name == LOCK || is_generation(store, name) || (has_data && name == MANIFEST)
        };
        // What a running ingest is removing may look like anything, so the lock speaks first.
        let is_locked = names.iter().any(|name| name == LOCK);
        let is_store = names.iter().all(is_ours) || Manifest::is_in(store);
        let lock = (is_store || is_locked).then(|| Lock::take(store, made_store)).transpose()?;
        let lock = lock.filter(|_| is_store).ok_or_else(|| not_a_store(store))?;
        let has_manifest = store.join(MANIFEST).exists();
        if has_manifest && !force {
            return Err(bad_input(
                store.display(),
                "a store is already there; --force replaces it",
            ));
        }
        // Leftovers go first, as they may be what filled the disk. If the manifest cannot be
        // read, which folder is live is unknown, and all stay until the commit.
        match Manifest::read(store) {
            Ok(live) => remove_generations(store, &live.generation),
            Err(_) if !has_manifest => remove_generations(store, ""),
            Err(_) => {}
        }
        let data = tempfile::Builder::new().prefix(GENERATION).tempdir_in(store);
        let data = data.or_cannot("write in", store)?.keep();
        let generation = data.file_name().unwrap_or_default().to_string_lossy().into_owned();
        Ok(Self { store: store.to_owned(), generation, committed: false, _lock: lock })
    }

    pub fn data_folder(&self) -> PathBuf {
        self.store.join(&self.generation)
    }

    /// Publishes the store. The data files must be on disk already.
    pub fn commit(mut self, manifest: &Manifest) -> Result<()> {
        let staged = self.data_folder().join(MANIFEST);
        let write = || {
            let mut file = File::create(&staged)?;
            file.write_all(manifest.to_text().as_bytes())?;
            file.sync_all()?;
            File::open(self.data_folder())?.sync_all()?;
            fs::rename(&staged, self.store.join(MANIFEST))
        };
        write().or_cannot("write", &staged)?;
        self.committed = true;
        File::open(&self.store)
            .and_then(|folder| folder.sync_all())
            .or_cannot("write", &self.store)?;
        remove_generations(&self.store, &self.generation);
        Ok(())
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        // Whatever cannot be removed now is cleared by the next ingest.
        if !self.committed {
            let _ = fs::remove_dir_all(self.data_folder());
        }
    }
}

/// A lock on a file in the store, as one on a folder does not hold across the hosts of a network
/// file system. The system lets go of it when a process is killed.
struct Lock {
    store: PathBuf,
    made_store: bool,
    file: Option<File>,
}

impl Lock {
    fn take(store: &Path, made_store: bool) -> Result<Self> {
        let busy =
            || bad_input(store.display(), "another ingest is writing this store; let it finish");
        let path = store.join(LOCK);
        // Opened for writing, which network file systems need for an exclusive lock.
        let file =
            File::options().create(true).append(true).open(&path).or_cannot("write in", store)?;
        match file.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => return Err(busy()),
            Err(TryLockError::Error(cause)) => return Err(cause).or_cannot("lock", &path),
        }
        // Another ingest may have ended, and removed the file, between our opening and locking it.
        let locked = file.metadata().or_cannot("open", &path)?.ino();
        match fs::metadata(&path).is_ok_and(|now| now.ino() == locked) {
            true => Ok(Self { store: store.to_owned(), made_store, file: Some(file) }),
            false => Err(busy()),
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        let _ = fs::remove_file(self.store.join(LOCK));
        // NFS keeps a removed file in its folder until it is closed.
        drop(self.file.take());
        if self.made_store {
            // This fails if a store has been committed.
            let _ = fs::remove_dir(&self.store);
        }
    }
}

fn not_a_store(path: &Path) -> crate::Error {
    let problem =
        "it exists and is not a store, so not even --force replaces it; choose another --out";
    bad_input(path.display(), problem)
}

fn entries(folder: &Path) -> io::Result<Vec<String>> {
    fs::read_dir(folder)?
        .map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()))
        .collect()
}

/// Judged by the content too, so that a user's folder of a like name is never removed.
fn is_generation(store: &Path, name: &str) -> bool {
    let is_ours = |name: &String| {
        name == MANIFEST
            || name.starts_with(".tmp")
            || DataFile::ALL.iter().any(|file| file.name() == name)
    };
    name.starts_with(GENERATION)
        && entries(&store.join(name)).is_ok_and(|names| names.iter().all(is_ours))
}

fn remove_generations(store: &Path, except: &str) {
    for name in entries(store).unwrap_or_default() {
        if name != except && is_generation(store, &name) {
            let _ = fs::remove_dir_all(store.join(name));
        }
    }
}
