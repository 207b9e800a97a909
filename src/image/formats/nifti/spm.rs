//! What SPM keeps in a `.mat` file beside an image: the place of an Analyze image, and that of each volume of a series.

use std::array::from_fn;
use std::path::{Path, PathBuf};

use crate::Result;
use crate::error::require;
use crate::image::Grid;
use crate::image::formats::matlab::small_arrays;
use crate::image::formats::names::{Format, partner};

const NOTED_MOTION: &str =
    "SPM has noted motion between its volumes in a .mat file, which is not applied: reslice them, or give --register";
const ASSUMED_FLIP: &str = "it does not say which side is left, so x is taken to run leftwards, as in SPM: check that";

/// The grid by SPM's matrix, or else the header's `own`.
pub(super) fn place(image: &Path, own: Grid, warnings: &mut Vec<String>) -> Result<Grid> {
    let Some(path) = partner(image, Format::Matlab) else {
        warnings.extend(own.is_placed().then(|| ASSUMED_FLIP.into()));
        return Ok(own);
    };
    by_matrix(&path, own.shape(), warnings).map_err(|error| error.about(path.display()))
}

fn by_matrix(path: &Path, shape: [usize; 3], warnings: &mut Vec<String>) -> Result<Grid> {
    let mut arrays = small_arrays(path, &["mat", "M"])?;
    // `mat` includes the flip from left to right, and the older `M` leaves it out.
    let lacks_flip = !arrays.contains_key("mat");
    let values = arrays.remove("mat").or(arrays.remove("M")).unwrap_or_default();
    let (matrices, rest) = values.as_chunks::<16>();
    require!(
        !matrices.is_empty() && rest.is_empty(),
        "beside an Analyze image this is SPM's file, but it has no 4×4 `mat` or `M`: rename it, or mend it"
    );
    warnings.extend(lacks_flip.then(|| ASSUMED_FLIP.into()));
    if matrices.iter().any(|matrix| *matrix != matrices[0]) {
        warnings.push(NOTED_MOTION.into());
    }
    grid_of(&matrices[0], lacks_flip, shape)
}

/// SPM's file beside a NIfTI image, with its matrices. Any other MATLAB file of that name is not the image's.
pub(in crate::image::formats) fn matrices_beside(image: &Path) -> Option<(PathBuf, Vec<f64>)> {
    let path = partner(image, Format::Matlab)?;
    let values = small_arrays(&path, &["mat"]).ok()?.remove("mat")?;
    Some((path, values))
}

/// A warning, if SPM places any volume of a NIfTI image elsewhere than its header does. Zeros stand for the header's place.
pub(super) fn noted_motion(image: &Path, own: &Grid) -> Option<String> {
    let (_, values) = matrices_beside(image)?;
    let mut grids = values.as_chunks::<16>().0.iter().filter_map(|matrix| grid_of(matrix, false, own.shape()).ok());
    grids.any(|grid| !grid.matches(own)).then(|| NOTED_MOTION.into())
}

fn grid_of(matrix: &[f64; 16], lacks_flip: bool, shape: [usize; 3]) -> Result<Grid> {
    let row = |row: usize| {
        let sign = if lacks_flip && row == 0 { -1.0 } else { 1.0 };
        let [i, j, k, offset] = from_fn(|column| sign * matrix[4 * column + row]);
        // MATLAB counts voxels from 1.
        [i, j, k, offset + i + j + k]
    };
    Ok(Grid::new(shape, from_fn(row))?.in_aligned_world())
}
