//! What a command line asks for: a study, its data, and where the results go.

use std::path::{Path, PathBuf};

use clap::ArgMatches;

use super::console::Console;
use super::overlay::Settings;
use crate::Result;
use crate::error::require;
use crate::input::Data;
use crate::results::Folder;
use crate::settings::{Case, Study, Surface, setting};

/// Those of the program that embeds the command line, and the flags.
pub(super) fn settings(matches: &ArgMatches, console: &dyn Console) -> Result<Settings> {
    console.settings().and(matches)
}

/// The study file, with the flags laid over it.
pub(super) fn study(matches: &ArgMatches, console: &dyn Console) -> Result<Study> {
    settings(matches, console)?.study()
}

/// The command line's study, with a phantom for its scan.
pub(super) fn phantom_study(matches: &ArgMatches, console: &dyn Console) -> Result<Study> {
    with_phantom(study(matches, console)?)
}

/// The same, of a head unless another case or a closed surface is asked for.
pub(super) fn demo_study(matches: &ArgMatches, console: &dyn Console) -> Result<Study> {
    let asked = phantom_study(matches, console)?;
    if asked.model.surface == Surface::Closed {
        return Ok(asked);
    }
    with_phantom(
        settings(matches, console)?.over(Study::default().overlaid(setting("phantom.case", Case::Head.name()))?)?,
    )
}

fn with_phantom(mut study: Study) -> Result<Study> {
    require!(study.input.frames.is_empty(), "a phantom makes its own frames: use `glymph calibrate` for a scan");
    let phantom = study.phantom.get_or_insert_default();
    phantom.interval = study.input.interval.take().unwrap_or(phantom.interval);
    if let Some([x, y, z]) = study.input.voxel_size.take_if(|_| study.input.mask.is_none()) {
        require!(x == y && y == z, "the built-in phantom has cubic voxels: give one --voxel-size");
        phantom.voxel_size = x;
    }
    Ok(study)
}

/// The command line's study, with a phantom if it has no frames.
pub(super) fn study_or_phantom(matches: &ArgMatches, console: &dyn Console) -> Result<Study> {
    let study = study(matches, console)?;
    if study.input.frames.is_empty() { phantom_study(matches, console) } else { Ok(study) }
}

pub(super) fn load(study: &Study, console: &dyn Console) -> Result<Data> {
    study.model.device.open()?;
    if study.input.frames.is_empty() && study.phantom.is_some() {
        console.note("Making the phantom");
    }
    study.load()
}

/// Makes sure that the results in a folder neither replace the study's inputs nor lose them.
pub(super) fn with_inputs(folder: Folder, settings: &Settings, study: &Study, console: &dyn Console) -> Result<Folder> {
    let mut files = study.files_read()?;
    files.extend(settings.file.clone());
    folder.sparing(&files)?.keeping(&files, console.temporary_folder())
}

pub(super) fn out(matches: &ArgMatches) -> &Path {
    matches.get_one::<PathBuf>("out").expect("--out has a default")
}

pub(super) fn overwrites(matches: &ArgMatches) -> bool {
    matches.get_flag("overwrite")
}
