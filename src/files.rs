//! The files that a run reads: those on disk, and those that the program which embeds glymph holds in memory.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// Bytes that stand under a path for as long as this lives, though no disk has them.
#[derive(Debug)]
pub struct Held(PathBuf);

impl Held {
    /// The path should be one that nothing else has.
    pub fn new(path: PathBuf, bytes: &[u8]) -> Self {
        held().insert(path.clone(), bytes.into());
        Self(path)
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        held().remove(&self.0);
    }
}

fn held() -> MutexGuard<'static, BTreeMap<PathBuf, Arc<[u8]>>> {
    static HELD: Mutex<BTreeMap<PathBuf, Arc<[u8]>>> = Mutex::new(BTreeMap::new());
    HELD.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A file's bytes, and their number if that is known.
pub(crate) fn open(path: &Path) -> io::Result<(Box<dyn BufRead>, Option<u64>)> {
    if let Some(bytes) = held().get(path).cloned() {
        let length = bytes.len() as u64;
        return Ok((Box::new(Cursor::new(bytes)), Some(length)));
    }
    let file = File::open(path)?;
    let length = file.metadata().ok().filter(|metadata| metadata.is_file()).map(|metadata| metadata.len());
    Ok((Box::new(BufReader::new(file)), length))
}

pub(crate) fn is_file(path: &Path) -> bool {
    held().contains_key(path) || path.is_file()
}

/// All that lies in the folder of a file.
pub(crate) fn beside(path: &Path) -> Vec<PathBuf> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let mut paths = Vec::from_iter(held().keys().filter(|other| other.parent() == Some(folder)).cloned());
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    paths.extend(entries.map(|entry| path.with_file_name(entry.file_name())));
    paths
}
