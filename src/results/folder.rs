//! A folder whose results appear whole or not at all.
//!
//! Files are written into a hidden folder within it, and renamed into place once all are complete.
//! The index, a JSON file that lists the others, goes last.

use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::path::{Component, Path, PathBuf};

use serde::Serialize;

use super::files::write_whole;
use crate::error::{input_error, require};
use crate::study::{StoredFields, Study};
use crate::{Error, Result};

const WORK: &str = ".glymph-partial";
const LOCK: &str = "lock";
const STAGE: &str = "stage";
const JOURNAL: &str = "journal";

/// The names that one kind of run writes.
pub(super) struct Layout {
    pub index: &'static str,
    /// The others at the top of the folder.
    pub names: Vec<String>,
}

/// A folder that one run has claimed for its results. Files of other names in it are left alone.
#[derive(Debug)]
pub struct Folder {
    path: PathBuf,
    index: &'static str,
    names: Vec<String>,
    /// The folders that did not exist before, innermost first.
    created: Vec<PathBuf>,
    lock: Option<File>,
}

impl Folder {
    pub(super) fn claim_for(path: &Path, overwrite: bool, layout: Layout) -> Result<Self> {
        let shown = path.display();
        require!(!path.as_os_str().is_empty(), "the folder for the results is an empty path");
        require!(path.is_dir() || !path.exists(), "{shown} is a file, but results need a folder");
        let missing = path.ancestors().take_while(|folder| !folder.as_os_str().is_empty() && !folder.exists());
        let mut folder = Self {
            path: path.to_owned(),
            index: layout.index,
            names: layout.names.clone(),
            created: missing.map(Path::to_owned).collect(),
            lock: None,
        };
        folder.take_lock()?;

        if folder.stage().join(layout.index).exists() {
            // An earlier run was cut off while it moved its complete results.
            folder.publish()?;
        }
        let taken = [layout.index]
            .into_iter()
            .chain(layout.names.iter().map(String::as_str))
            .find(|name| path.join(name).exists());
        if let Some(name) = taken.filter(|_| !overwrite) {
            return Err(input_error!(
                "{shown} already holds {name}: give --overwrite to replace it, or choose another --out"
            ));
        }
        remove(&folder.stage(), |path| fs::remove_dir_all(path))?;
        fs::create_dir(folder.stage()).map_err(Error::at(path))?;
        Ok(folder)
    }

    fn take_lock(&mut self) -> Result<()> {
        fs::create_dir_all(self.work()).map_err(Error::at(&self.path))?;
        let lock_path = self.work().join(LOCK);
        let lock = File::create(&lock_path).map_err(Error::at(&self.path))?;
        // A file system without locks must not keep its users from all results.
        let is_free = !matches!(lock.try_lock(), Err(TryLockError::WouldBlock)) && lock_path.exists();
        require!(is_free, "another run is writing to {}: wait for it, or choose another --out", self.path.display());
        self.lock = Some(lock);
        Ok(())
    }

    /// Refuses to go on if a result would replace one of the run's own inputs.
    pub(crate) fn sparing(self, study: &Study) -> Result<Self> {
        let targets: Vec<PathBuf> =
            self.names.iter().filter_map(|name| self.path.join(name).canonicalize().ok()).collect();
        for input in study.paths()? {
            let is_replaced = StoredFields::file_in(&input).canonicalize().is_ok_and(|input| targets.contains(&input));
            require!(!is_replaced, "a result would replace the input {}: choose another --out", input.display());
        }
        Ok(self)
    }

    /// Where the results go.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Where a calibration into this folder notes its progress. The file lasts until results are saved.
    pub(crate) fn journal_in(path: &Path) -> PathBuf {
        path.join(WORK).join(JOURNAL)
    }

    /// Where files are written until they are complete.
    pub(super) fn stage(&self) -> PathBuf {
        self.work().join(STAGE)
    }

    /// Writes the index, with the list of staged `files` added, and moves all into place.
    pub(super) fn commit(self, index: &impl Serialize) -> Result<()> {
        let files = files_in(&self.stage(), Path::new(""))?;
        for file in &files {
            let staged = self.stage().join(file);
            let target = self.path.join(file);
            require!(!target.is_dir(), "{} is a folder, where a result must go", target.display());
            File::options().write(true).open(&staged).and_then(|file| file.sync_all()).map_err(Error::at(&target))?;
        }
        let mut index =
            serde_json::to_value(index).map_err(|error| input_error!("the summary cannot be written: {error}"))?;
        index["files"] = files.iter().map(|file| file.to_string_lossy()).collect();
        write_whole(&self.stage().join(self.index), format!("{index:#}\n"))?;
        self.publish()
    }

    /// Can be repeated after an interruption at any point.
    fn publish(&self) -> Result<()> {
        let staged_index = self.stage().join(self.index);
        let index = self.path.join(self.index);
        let files = listed(&staged_index);
        for stale in listed(&index).iter().filter(|file| !files.contains(file)) {
            remove(&self.path.join(stale), |path| fs::remove_file(path))?;
            stale.ancestors().skip(1).for_each(|folder| drop(fs::remove_dir(self.path.join(folder))));
        }
        remove(&index, |path| fs::remove_file(path))?;
        for file in files.iter().filter(|file| self.stage().join(file).exists()) {
            let target = self.path.join(file);
            fs::create_dir_all(target.parent().unwrap_or(&self.path)).map_err(Error::at(&target))?;
            fs::rename(self.stage().join(file), &target).map_err(Error::at(&target))?;
        }
        fs::rename(staged_index, &index).map_err(Error::at(&index))?;
        remove(&Self::journal_in(&self.path), |path| fs::remove_file(path))
    }

    fn work(&self) -> PathBuf {
        self.path.join(WORK)
    }
}

impl Drop for Folder {
    /// Of a run that failed, leaves only its journal, and its results if they were complete.
    fn drop(&mut self) {
        if self.lock.is_some() && !self.stage().join(self.index).exists() {
            let _ = fs::remove_dir_all(self.stage());
            let _ = fs::remove_file(self.work().join(LOCK));
            let _ = fs::remove_dir(self.work());
        }
        self.created.iter().for_each(|folder| drop(fs::remove_dir(folder)));
    }
}

fn remove(path: &Path, how: impl Fn(&Path) -> std::io::Result<()>) -> Result<()> {
    how(path).or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(Error::at(path)(error)) })
}

/// The files that an index lists, as far as they lie within its folder.
fn listed(index: &Path) -> Vec<PathBuf> {
    let index: serde_json::Value =
        fs::read(index).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default();
    let files: Vec<PathBuf> = serde_json::from_value(index["files"].clone()).unwrap_or_default();
    files.into_iter().filter(|file| file.components().all(|part| matches!(part, Component::Normal(_)))).collect()
}

fn files_in(root: &Path, relative: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(root.join(relative)).map_err(Error::at(root))? {
        let file = relative.join(entry.map_err(Error::at(root))?.file_name());
        files.extend(if root.join(&file).is_dir() { files_in(root, &file)? } else { vec![file] });
    }
    files.sort();
    Ok(files)
}
