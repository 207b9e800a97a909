//! Which of the files in a folder, or of those that a pattern brought, are frames.

use std::path::{Path, PathBuf};

use super::scanner_folder::{INSTALL, format_of};
use crate::error::{input_error, require};
use crate::image::{FileName, Format, Volumes, are_copies, companions};
use crate::settings::Study;
use crate::{Error, Result};

/// In the order given. A folder stands for the images in it, in the order of the alphabet.
pub(crate) fn frame_files(study: &Study, warnings: &mut Vec<String>) -> Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for path in &study.input.frames {
        if let Some(format) = scanner_format(path) {
            return Err(input_error!(
                "{} is a {format} folder: run `glymph prepare` on it first, which needs {INSTALL}",
                path.display()
            ));
        }
        paths.extend(if path.is_dir() { images_in(path)? } else { vec![path.clone()] });
    }
    if paths.len() > 1 {
        let others = other_images(study)?;
        paths.retain(|path| !is_accessory(path) && !others.contains(&identity(path)));
        paths = one_for_each_image(paths)?;
        leave_out_masks(&mut paths, warnings);
    }
    require!(!paths.is_empty(), "--frames names no image");
    Ok(paths)
}

/// That of a scanner's folder, unless it has images that can be read as they are.
pub(crate) fn scanner_format(folder: &Path) -> Option<&'static str> {
    images_in(folder).ok().filter(Vec::is_empty).and_then(|_| format_of(folder))
}

fn images_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = std::fs::read_dir(folder).map_err(Error::at(folder))?;
    let mut paths: Vec<PathBuf> =
        entries.map(|entry| Ok(entry.map_err(Error::at(folder))?.path())).collect::<Result<_>>()?;
    paths.retain(|path| FileName::of(path).format.is_some() && !is_accessory(path) && !path.is_dir());
    paths.sort();
    Ok(paths)
}

fn is_accessory(path: &Path) -> bool {
    let is_hidden = path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
    is_hidden || matches!(FileName::of(path).format, Some(Format::Json | Format::Accessory))
}

/// The mask and the other images that a study names. A MATLAB file may hold a frame beside them.
fn other_images(study: &Study) -> Result<Vec<(PathBuf, Option<Format>)>> {
    let mut without_frames = study.clone();
    without_frames.input.frames.clear();
    let holds_frame = |path: &Path| {
        let is_matlab = FileName::of(path).format == Some(Format::Matlab);
        is_matlab && study.input.variable.as_deref().is_some_and(|name| Volumes::open(path, Some(name)).is_ok())
    };
    let named = without_frames.paths()?.into_iter().filter(|path| !holds_frame(path));
    Ok(named.flat_map(|path| companions(&path).into_iter().chain([path])).map(|path| identity(&path)).collect())
}

/// What a file and its packed copy have in common, however they are reached.
fn identity(path: &Path) -> (PathBuf, Option<Format>) {
    let name = FileName::of(&path.canonicalize().unwrap_or(path.to_owned()));
    (name.stem, name.format)
}

/// Without the voxels of a pair, SPM's matrices and packed copies.
fn one_for_each_image(paths: Vec<PathBuf>) -> Result<Vec<PathBuf>> {
    let names: Vec<FileName> = paths.iter().map(|path| FileName::of(path)).collect();
    let belongs_to = |own: &FileName, other: &FileName| {
        let kinds = own.format.zip(other.format);
        matches!(
            kinds,
            Some((Format::Voxels, Format::Header) | (Format::Matlab, Format::Header | Format::Voxels | Format::Nifti))
        ) && own.stem == other.stem
    };
    let mut kept: Vec<(&FileName, PathBuf)> = Vec::new();
    for (name, path) in names.iter().zip(paths) {
        if names.iter().any(|other| belongs_to(name, other)) {
            continue;
        }
        match kept.iter().find(|(other, _)| other.stem == name.stem) {
            None => kept.push((name, path)),
            Some((_, other)) if *other == path => {
                return Err(input_error!("{} is given twice as a frame", path.display()));
            }
            Some((_, other)) => {
                require!(
                    are_copies(other, &path)?,
                    "{} and {} have one name but differ: list the frames that are meant, or move one away",
                    other.display(),
                    path.display()
                );
            }
        }
    }
    Ok(kept.into_iter().map(|(_, path)| path).collect())
}

/// Those that have the word in their names, if they are the fewer.
fn leave_out_masks(paths: &mut Vec<PathBuf>, warnings: &mut Vec<String>) {
    let is_mask = |path: &PathBuf| {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        name.split(|c: char| !c.is_alphabetic()).any(|word| word.ends_with("mask"))
    };
    if 2 * paths.iter().filter(|path| is_mask(path)).count() < paths.len() {
        let masks = paths.extract_if(.., |path| is_mask(path));
        warnings
            .extend(masks.map(|path| format!("{} is named as a mask, and so is not read as a frame", path.display())));
    }
}
