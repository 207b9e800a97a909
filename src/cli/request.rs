//! What a command line asks for: a study, its data, and where the results go.

use std::path::{Path, PathBuf};

use clap::ArgMatches;
use toml::Table;

use super::console::Console;
use super::flag::plain_value;
use super::groups::Group;
use crate::Result;
use crate::error::{input_error, require};
use crate::input::Data;
use crate::results::Folder;
use crate::settings::{Case, DiscretizationChoice, Study, Surface, anchor, merge, setting};

/// The study file, with the flags laid over it.
pub(super) fn study(matches: &ArgMatches) -> Result<Study> {
    study_over(Study::default(), matches)
}

/// The same, with `otherwise` in place of a study file if none is given.
fn study_over(otherwise: Study, matches: &ArgMatches) -> Result<Study> {
    let from_file = matches.get_one::<PathBuf>("study").map_or(Ok(otherwise), Study::read)?;
    let mut overlays = Table::new();
    // Each flag is tried alone, so that an error can name it.
    let mut apply = |name: &str, mut overlay: Table| -> Result<()> {
        anchor(&mut overlay, Path::new(""))?;
        from_file.overlaid(overlay.clone()).map_err(|error| error.about(format_args!("--{name}")))?;
        merge(&mut overlays, overlay);
        Ok(())
    };
    for flag in Group::ALL.into_iter().flat_map(Group::flags) {
        if let Some(value) = flag.value(matches) {
            apply(flag.name, setting(&flag.key, value))?;
        }
    }
    for text in matches.get_many::<String>("set").into_iter().flatten() {
        let (key, value) = text.split_once('=').ok_or_else(|| input_error!("--set {text}: write it as KEY=VALUE"))?;
        let value = value.trim().parse().unwrap_or_else(|_| plain_value(value.trim()));
        apply(&format!("set {text}"), setting(key.trim(), value))?;
    }
    let is_of_phantom = overlays.contains_key("phantom");
    let names_discretization = overlays.get("model").is_some_and(|model| model.get("discretization").is_some());
    let mut study = from_file.overlaid(overlays)?;
    // Results write out the voxels that were chosen for them, and a flag that only splines have overrides that too.
    if !names_discretization && from_file.setting_of_splines().is_none() && study.setting_of_splines().is_some() {
        study.model.discretization = DiscretizationChoice::Splines;
    }
    require!(
        !is_of_phantom || study.input.frames.is_empty(),
        "the settings of a phantom mean nothing for a scan's --frames"
    );
    Ok(study)
}

/// The dotted keys of the study that flags set.
pub(super) fn given_keys(matches: &ArgMatches) -> Vec<String> {
    let flags = Group::ALL.into_iter().flat_map(Group::flags).filter(|flag| flag.value(matches).is_some());
    let set = matches.get_many::<String>("set").into_iter().flatten().filter_map(|text| text.split_once('='));
    flags.map(|flag| flag.key).chain(set.map(|(key, _)| key.trim().into())).collect()
}

/// The command line's study, with a phantom for its scan.
pub(super) fn phantom_study(matches: &ArgMatches) -> Result<Study> {
    with_phantom(study(matches)?)
}

/// The same, in a bath unless another case or a closed surface is asked for.
pub(super) fn demo_study(matches: &ArgMatches) -> Result<Study> {
    let asked = phantom_study(matches)?;
    if asked.model.surface == Surface::Closed {
        return Ok(asked);
    }
    with_phantom(study_over(Study::default().overlaid(setting("phantom.case", Case::Bath.name()))?, matches)?)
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
pub(super) fn study_or_phantom(matches: &ArgMatches) -> Result<Study> {
    let study = study(matches)?;
    if study.input.frames.is_empty() { phantom_study(matches) } else { Ok(study) }
}

pub(super) fn load(study: &Study, console: &dyn Console) -> Result<Data> {
    study.model.device.open()?;
    if study.input.frames.is_empty() && study.phantom.is_some() {
        console.note("Making the phantom");
    }
    study.load()
}

/// Makes sure that the results in a folder neither replace the study's inputs nor lose them.
pub(super) fn with_inputs(
    folder: Folder,
    matches: &ArgMatches,
    study: &Study,
    console: &dyn Console,
) -> Result<Folder> {
    let mut files = study.files_read()?;
    files.extend(matches.get_one::<PathBuf>("study").cloned());
    folder.sparing(&files)?.keeping(&files, console.temporary_folder())
}

pub(super) fn out(matches: &ArgMatches) -> &Path {
    matches.get_one::<PathBuf>("out").expect("--out has a default")
}

pub(super) fn overwrites(matches: &ArgMatches) -> bool {
    matches.get_flag("overwrite")
}
