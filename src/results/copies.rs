//! Results that stand on their own: with copies of inputs that will not last, and copied whole to another folder.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::folder::Folder;
use super::layout::{Layout, listed};
use super::names::{INPUTS, STUDY};
use super::paths::relocate;
use crate::error::{input_error, require};
use crate::files;
use crate::input::Checksum;
use crate::settings::Study;
use crate::{Error, Result};

impl Folder {
    /// Keeps a copy of each of the `inputs` that lies in a `temporary` folder, so that the written study repeats the run.
    pub(crate) fn keeping(mut self, inputs: &[PathBuf], temporary: Option<&Path>) -> Result<Self> {
        for input in inputs {
            if let Some(relative) = temporary.and_then(|temporary| input.strip_prefix(temporary).ok()) {
                self.stage_copy(input, &Path::new(INPUTS).join(relative))?;
                self.kept_from = temporary.map(Path::to_owned);
            }
        }
        Ok(self)
    }

    /// Copies the results in one folder to another, with the care of a run that writes them.
    pub(crate) fn copy(from: &Path, to: &Path, overwrite: bool) -> Result<()> {
        let no_results = || input_error!("{} holds no results of glymph's", from.display());
        let layout = Layout::of_results(from).ok_or_else(no_results)?;
        require!(
            !matches!(layout, Layout::Cohort),
            "a cohort is not copied, since each subject has a folder of its own: copy {} whole",
            from.display()
        );
        let index_path = from.join(layout.index());
        let index = fs::read(&index_path).map_err(Error::at(&index_path))?;
        let mut index: Value = serde_json::from_slice(&index).map_err(|_| no_results())?;
        relocate(&mut index, |path| from.join(path).to_string_lossy().into());
        let inputs: Vec<Checksum> = serde_json::from_value(index["inputs"].clone()).unwrap_or_default();
        let spared = Vec::from_iter(inputs.into_iter().map(|input| input.path));

        let mut folder = Self::claim_for(to, overwrite, layout)?.sparing(&spared)?;
        let files = listed(&index_path);
        folder.kept_from = files.iter().any(|file| file.starts_with(INPUTS)).then(|| from.join(INPUTS));
        for file in &files {
            match file == Path::new(STUDY) {
                true => folder.stage_study(&Study::read(from.join(file))?)?,
                false => folder.stage_copy(&from.join(file), file)?,
            }
        }
        folder.commit(&index)
    }

    fn stage_copy(&self, source: &Path, name: &Path) -> Result<()> {
        let target = self.stage().join(name);
        target.parent().map_or(Ok(()), fs::create_dir_all).map_err(Error::writing(&target))?;
        let (mut file, _) = files::open(source).map_err(Error::at(source))?;
        File::create(&target)
            .and_then(|mut copy| io::copy(&mut file, &mut copy))
            .map(drop)
            .map_err(Error::writing(&target))
    }
}
