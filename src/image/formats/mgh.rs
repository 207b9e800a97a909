//! FreeSurfer's MGH, and MGZ, which is the same gzipped. All numbers have their most significant byte first.
//!
//! The neuroformats crate reads a whole file at once, and trusts its header for the memory to take.

use std::array::from_fn;
use std::path::Path;

use nifti::NiftiType;

use super::contents::{Contents, split_extents};
use super::stream::{Stream, skip};
use super::voxels::Encoding;
use crate::Result;
use crate::error::{input_error, require};
use crate::image::Grid;

const HEADER_LENGTH: usize = 284;

pub(super) fn open(path: &Path) -> Result<Contents> {
    let mut stream = Stream::open(path)?;
    let header: [u8; HEADER_LENGTH] = stream.read()?;
    let word = |offset: usize| u32::from_be_bytes(from_fn(|n| header[offset + n]));
    let real = |offset: usize| f64::from(f32::from_bits(word(offset)));
    // The next bytes of the version say what the image is for.
    require!(word(0) & 0xff00_00ff == 1, "this is no MGH image, or its header is damaged");
    let extents: [usize; 4] = from_fn(|axis| word(4 + 4 * axis) as usize);
    let (shape, volumes) = split_extents(&extents)?;
    let datatype = match word(20) {
        0 => NiftiType::Uint8,
        1 => NiftiType::Int32,
        3 => NiftiType::Float32,
        4 => NiftiType::Int16,
        10 => NiftiType::Uint16,
        other => return Err(input_error!("its data type {other} is unknown: convert it with mri_convert")),
    };
    let encoding = Encoding::unscaled(datatype, true);
    let stream = stream.at_array(0, &extents, &encoding)?;
    let has_geometry = i16::from_be_bytes([header[28], header[29]]) > 0;
    let mut contents = if has_geometry {
        // The header has the size of a voxel, the direction of each axis, and the position of index shape / 2.
        let row = |row: usize| {
            let steps: [f64; 3] = from_fn(|axis| real(30 + 4 * axis) * real(42 + 12 * axis + 4 * row));
            let to_centre: f64 = (0..3).map(|axis| steps[axis] * 0.5 * shape[axis] as f64).sum();
            [steps[0], steps[1], steps[2], real(78 + 4 * row) - to_centre]
        };
        Contents::new(Grid::new(shape, from_fn(row))?, volumes, encoding, stream)
    } else {
        Contents::bare(&extents, encoding, stream)?
    };
    if volumes > 1 {
        contents.interval = interval(path, HEADER_LENGTH as u64 + encoding.bytes_for(&extents) as u64)?;
    }
    Ok(contents)
}

/// In minutes, from the repetition time in ms that may follow the voxels.
fn interval(path: &Path, end_of_voxels: u64) -> Result<Option<f64>> {
    let mut stream = Stream::open(path)?;
    skip(&mut stream.bytes, end_of_voxels)?;
    let minutes = stream.read().ok().map(|bytes| f64::from(f32::from_be_bytes(bytes)) / 60_000.0);
    Ok(minutes.filter(|&minutes| minutes > 0.0 && minutes.is_finite()))
}
