//! Which reader a file goes to, and which other files belong to it.

use std::path::{Path, PathBuf};

use super::contents::Contents;
use super::names::{FileName, Format, partner};
use super::{matlab, mgh, nifti, nrrd};
use crate::Result;

/// `variable` names an array of a MATLAB file.
pub(in crate::image) fn open(path: &Path, variable: Option<&str>) -> Result<Contents> {
    let mut contents = match FileName::of(path).format {
        Some(Format::Matlab) => return matlab::open(path, variable),
        Some(Format::Mgh) => mgh::open(path)?,
        Some(Format::Nrrd) => nrrd::open(path)?,
        _ => nifti::open(path)?,
    };
    contents.warnings.extend(variable.map(|name| format!("it is no MATLAB file, so `{name}` names nothing in it")));
    Ok(contents)
}

/// The other files that may be read with an image: the second of a pair, SPM's matrix, or detached voxels.
pub(crate) fn companions(path: &Path) -> Vec<PathBuf> {
    let beside = |formats: [Format; 2]| formats.into_iter().filter_map(|format| partner(path, format)).collect();
    match FileName::of(path).format {
        Some(Format::Header) => beside([Format::Voxels, Format::Matlab]),
        Some(Format::Voxels) => beside([Format::Header, Format::Matlab]),
        Some(Format::Nifti) => nifti::matrices_beside(path).map(|(file, _)| file).into_iter().collect(),
        Some(Format::Nrrd) => nrrd::detached_voxels(path).into_iter().collect(),
        _ => Vec::new(),
    }
}
