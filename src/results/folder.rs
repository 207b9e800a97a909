//! A folder whose results appear whole or not at all.
//!
//! Files are written into a hidden folder within it, and renamed into place once all are complete.
//! The index, a JSON file that lists the others, goes last.

use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::files::{sync_folder, write_whole};
use super::layout::{Layout, listed};
use super::names::{INPUTS, STUDY};
use super::paths::{normalised, relative, relocate};
use crate::error::{input_error, require};
use crate::machine::interruption;
use crate::settings::Study;
use crate::{Error, Result};

const WORK: &str = ".glymph-partial";
const LOCK: &str = "lock";
const STAGE: &str = "stage";
const JOURNAL: &str = "journal";

/// A folder that one run has claimed for its results. Files of other names in it are left alone.
#[derive(Debug)]
pub struct Folder {
    path: PathBuf,
    layout: Layout,
    /// The folders that did not exist before, innermost first.
    created: Vec<PathBuf>,
    lock: Option<File>,
    overwrites: bool,
    /// The folder that its own copies of inputs came from.
    pub(super) kept_from: Option<PathBuf>,
}

impl Folder {
    pub(super) fn claim_for(path: &Path, overwrite: bool, layout: Layout) -> Result<Self> {
        let shown = path.display();
        require!(!path.as_os_str().is_empty(), "the folder for the results is an empty path");
        if let Some(file) = path.ancestors().find(|place| place.exists() && !place.is_dir()) {
            return Err(input_error!("{} is a file, but results need a folder", file.display()));
        }
        let missing = path.ancestors().take_while(|folder| !folder.as_os_str().is_empty() && !folder.exists());
        let mut folder = Self {
            path: path.to_owned(),
            layout,
            created: missing.map(Path::to_owned).collect(),
            lock: None,
            overwrites: overwrite,
            kept_from: None,
        };
        folder.take_lock()?;

        if folder.staged_index().exists() {
            // An earlier run was cut off while it moved its complete results.
            folder.publish()?;
        }
        if let Some(name) = folder.threatened().first().filter(|_| !overwrite) {
            let name = name.display();
            return Err(input_error!(
                "{shown} already holds {name}: give --overwrite to replace it, or choose another --out"
            ));
        }
        remove(&folder.stage(), |path| fs::remove_dir_all(path))?;
        fs::create_dir(folder.stage()).map_err(Error::writing(path))?;
        Ok(folder)
    }

    fn take_lock(&mut self) -> Result<()> {
        fs::create_dir_all(self.work()).map_err(Error::writing(&self.path))?;
        let lock_path = self.work().join(LOCK);
        let lock = File::create(&lock_path).map_err(Error::writing(&self.path))?;
        // A file system without locks must not keep its users from all results.
        let is_free = !matches!(lock.try_lock(), Err(TryLockError::WouldBlock)) && lock_path.exists();
        require!(is_free, "another run is writing to {}: wait for it, or choose another --out", self.path.display());
        self.lock = Some(lock);
        Ok(())
    }

    /// What the new results would replace or remove.
    fn threatened(&self) -> Vec<PathBuf> {
        let own = [self.layout.index().into()].into_iter().chain(self.layout.names()).map(PathBuf::from);
        own.chain(self.layout.earlier_files(&self.path)).filter(|name| self.path.join(name).exists()).collect()
    }

    /// Refuses to go on if one of the run's own inputs would be replaced or removed.
    pub(crate) fn sparing(self, inputs: &[PathBuf]) -> Result<Self> {
        let targets: Vec<PathBuf> =
            self.threatened().iter().filter_map(|name| self.path.join(name).canonicalize().ok()).collect();
        for input in inputs {
            require!(
                !input.canonicalize().is_ok_and(|input| targets.contains(&input)),
                "the results would replace the input {}: choose another --out, or read a copy",
                input.display()
            );
        }
        Ok(self)
    }

    /// Whether a run into this folder was cut off after it had begun to work.
    pub(crate) fn was_interrupted(path: &Path) -> bool {
        Self::journal_in(path).exists() || path.join(WORK).join(STAGE).join(Layout::Run.index()).exists()
    }

    /// Whether it holds results that the new ones will replace.
    pub(crate) fn holds_results(&self) -> bool {
        !self.threatened().is_empty()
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

    /// The path of an input as the results hold it: relative to them, and that of its copy if it was kept.
    fn path_of(&self, input: &Path) -> String {
        let kept = self
            .kept_from
            .as_ref()
            .and_then(|source| normalised(input).strip_prefix(normalised(source)).ok().map(Path::to_owned));
        kept.map_or_else(|| relative(input, &self.path), |name| Path::new(INPUTS).join(name)).to_string_lossy().into()
    }

    /// Writes the study that repeats the run.
    pub(super) fn stage_study(&self, study: &Study) -> Result<()> {
        write_whole(&self.stage().join(STUDY), study.with_paths(|path| self.path_of(path))?.to_toml()?)
    }

    /// Writes the index, with the list of staged `files` added, and moves all into place.
    pub(super) fn commit(self, index: &impl Serialize) -> Result<()> {
        interruption::check()?;
        let files = files_in(&self.stage(), Path::new(""))?;
        for file in &files {
            let staged = self.stage().join(file);
            let target = self.path.join(file);
            require!(!target.is_dir(), "{} is a folder, where a result must go", target.display());
            // The maps of a term's own fields have names that were not known when the folder was claimed.
            require!(
                self.overwrites || !target.exists() || file.starts_with(INPUTS),
                "{} is in the way of a result: give --overwrite to replace it, or choose another --out",
                target.display()
            );
            File::options()
                .write(true)
                .open(&staged)
                .and_then(|file| file.sync_all())
                .map_err(Error::writing(&target))?;
        }
        let mut index =
            serde_json::to_value(index).map_err(|error| input_error!("the summary cannot be written: {error}"))?;
        relocate(&mut index, |path| self.path_of(path));
        index["files"] = files.iter().map(|file| file.to_string_lossy()).collect();
        write_whole(&self.staged_index(), format!("{index:#}\n"))?;
        self.sync_folders(&self.stage(), &files)?;
        self.publish()?;
        remove(&Self::journal_in(&self.path), |path| fs::remove_file(path))
    }

    /// Can be repeated after an interruption at any point.
    fn publish(&self) -> Result<()> {
        let index = self.path.join(self.layout.index());
        let files = listed(&self.staged_index());
        let waiting: Vec<&PathBuf> = files.iter().filter(|file| self.stage().join(file).exists()).collect();
        if waiting.len() == files.len() {
            for stale in self.layout.earlier_files(&self.path).iter().filter(|file| !files.contains(file)) {
                remove(&self.path.join(stale), |path| fs::remove_file(path))?;
                stale.ancestors().skip(1).for_each(|folder| drop(fs::remove_dir(self.path.join(folder))));
            }
        }
        remove(&index, |path| fs::remove_file(path))?;
        for file in waiting {
            let target = self.path.join(file);
            fs::create_dir_all(target.parent().unwrap_or(&self.path)).map_err(Error::writing(&target))?;
            fs::rename(self.stage().join(file), &target).map_err(Error::writing(&target))?;
        }
        // The index must not outlast a power cut that the files do not.
        self.sync_folders(&self.path, &files)?;
        fs::rename(self.staged_index(), &index).and_then(|()| sync_folder(&self.path)).map_err(Error::writing(&index))
    }

    fn sync_folders(&self, root: &Path, files: &[PathBuf]) -> Result<()> {
        let folders: BTreeSet<&Path> = files.iter().filter_map(|file| file.parent()).collect();
        folders.into_iter().try_for_each(|folder| sync_folder(&root.join(folder))).map_err(Error::writing(&self.path))
    }

    fn staged_index(&self) -> PathBuf {
        self.stage().join(self.layout.index())
    }

    fn work(&self) -> PathBuf {
        self.path.join(WORK)
    }
}

impl Drop for Folder {
    /// Of a run that failed, leaves only its journal, and its results if they were complete.
    fn drop(&mut self) {
        if self.lock.is_some() && !self.staged_index().exists() {
            let _ = fs::remove_dir_all(self.stage());
            let _ = fs::remove_file(self.work().join(LOCK));
            let _ = fs::remove_dir(self.work());
        }
        self.created.iter().for_each(|folder| drop(fs::remove_dir(folder)));
    }
}

fn remove(path: &Path, how: impl Fn(&Path) -> std::io::Result<()>) -> Result<()> {
    how(path)
        .or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(Error::writing(path)(error)) })
}

fn files_in(root: &Path, relative: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(root.join(relative)).map_err(Error::writing(root))? {
        let file = relative.join(entry.map_err(Error::writing(root))?.file_name());
        files.extend(if root.join(&file).is_dir() { files_in(root, &file)? } else { vec![file] });
    }
    files.sort();
    Ok(files)
}
