//! Writes NIfTI-1 in single precision.

use std::array::from_fn;
use std::borrow::Borrow;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::iter;
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;
use nifti::NiftiType;

use super::header::{FSL_NAME, Intent, MILLIMETRES, SECONDS};
use super::versions::FIRST_LENGTH;
use crate::error::require;
use crate::image::formats::names::{FileName, Format};
use crate::image::{Grid, Image};
use crate::math::norm;
use crate::{Error, Result};

/// The header, and four bytes that say that no extension follows.
const VOXELS_START: usize = FIRST_LENGTH + 4;

/// What a header says.
pub(in crate::image) struct Description {
    pub grid: Grid,
    pub volumes: usize,
    /// In minutes.
    pub interval: Option<f64>,
    pub intent: Intent,
}

/// The `images` hold the volumes in turn. A name in `.hdr` or `.img` gives a pair. One with no ending of NIfTI's gets `.nii`.
pub(in crate::image) fn write(
    described: &Description,
    images: impl Iterator<Item = impl Borrow<Image>>,
    path: &Path,
) -> Result<()> {
    let intent = described.intent;
    let mut extents = described.grid.shape().to_vec();
    if matches!(intent, Intent::Displacement | Intent::Vector) {
        extents.push(1);
    }
    extents.extend(Some(described.volumes).filter(|&count| count > 1));
    require!(extents.iter().all(|&n| n <= i16::MAX as usize), "NIfTI-1 cannot hold an image of shape {extents:?}");
    let mut voxels = images.map(|image| {
        let values = image.borrow().values.t().mapv(|value| (value as f32).to_le_bytes());
        values.as_standard_layout().as_slice().expect("it is in order").as_flattened().to_vec()
    });

    let name = FileName::of(path);
    let is_pair = matches!(name.format, Some(Format::Header | Format::Voxels));
    let mut header = iter::once(header(described, &extents, is_pair).to_vec());
    let with_ending = |ending: &str| {
        name.stem.with_added_extension(if name.is_packed { format!("{ending}.gz") } else { ending.into() })
    };
    let write = |path: &Path, parts: &mut dyn Iterator<Item = Vec<u8>>| {
        write_parts(path, parts, name.is_packed).map_err(Error::writing(path))
    };
    match name.format {
        Some(Format::Nifti) => write(path, &mut header.chain(voxels)),
        Some(Format::Header) => write(path, &mut header).and_then(|()| write(&with_ending("img"), &mut voxels)),
        Some(Format::Voxels) => write(&with_ending("hdr"), &mut header).and_then(|()| write(path, &mut voxels)),
        _ => write(&with_ending("nii"), &mut header.chain(voxels)),
    }
}

fn write_parts(path: &Path, mut parts: impl Iterator<Item = Vec<u8>>, is_packed: bool) -> io::Result<()> {
    let mut file = BufWriter::new(File::create(path)?);
    if is_packed {
        let mut encoder = GzEncoder::new(&mut file, Compression::fast());
        parts.try_for_each(|part| encoder.write_all(&part))?;
        encoder.finish()?;
    } else {
        parts.try_for_each(|part| file.write_all(&part))?;
    }
    file.flush()
}

/// With both forms set. Their codes are 0 if the grid has no place.
fn header(
    &Description { ref grid, interval, intent, .. }: &Description,
    extents: &[usize],
    is_pair: bool,
) -> [u8; VOXELS_START] {
    let shorts = |values: &[i16]| -> Vec<u8> { values.iter().flat_map(|value| value.to_le_bytes()).collect() };
    let reals = |values: &[f64]| -> Vec<u8> { values.iter().flat_map(|&value| (value as f32).to_le_bytes()).collect() };
    let dim: [i16; 8] =
        from_fn(|n| if n == 0 { extents.len() } else { extents.get(n - 1).copied().unwrap_or(1) } as i16);
    let (handedness, quaternion) = rotation(grid);
    let [dx, dy, dz] = grid.voxel_size();
    let seconds = interval.map_or(0.0, |minutes| 60.0 * minutes);
    let fields = [
        (0, (FIRST_LENGTH as i32).to_le_bytes().into()),
        (40, shorts(&dim)),
        (68, shorts(&[intent.code(), NiftiType::Float32 as i16, 32])),
        (76, reals(&[handedness, dx, dy, dz, seconds, 1.0, 1.0, 1.0])),
        (108, reals(&[if is_pair { 0.0 } else { VOXELS_START as f64 }, 1.0, 0.0])),
        (123, vec![MILLIMETRES | SECONDS]),
        (252, shorts(&[grid.code; 2])),
        (256, reals(&quaternion)),
        (268, reals(&grid.world([0; 3]))),
        (280, reals(grid.affine().as_flattened())),
        (328, if intent == Intent::FslVector { FSL_NAME.into() } else { Vec::new() }),
        (344, if is_pair { b"ni1\0" } else { b"n+1\0" }.into()),
    ];
    let mut header = [0; VOXELS_START];
    for (offset, bytes) in fields {
        header[offset..][..bytes.len()].copy_from_slice(&bytes);
    }
    header
}

/// The sign of the third axis, and the last three entries of the quaternion that turns the axes into the world's.
fn rotation(grid: &Grid) -> (f64, [f64; 3]) {
    let mut columns: [[f64; 3]; 3] = from_fn(|axis| grid.direction(axis));
    let handedness = if grid.is_mirrored() { -1.0 } else { 1.0 };
    columns[2] = columns[2].map(|component| handedness * component);
    // Each row is the rotation's quaternion times four times one of its entries; the largest is the most exact.
    let [[xx, yx, zx], [xy, yy, zy], [xz, yz, zz]] = columns;
    let rows = [
        [1.0 + xx + yy + zz, zy - yz, xz - zx, yx - xy],
        [zy - yz, 1.0 + xx - yy - zz, xy + yx, xz + zx],
        [xz - zx, xy + yx, 1.0 - xx + yy - zz, yz + zy],
        [yx - xy, xz + zx, yz + zy, 1.0 - xx - yy + zz],
    ];
    let largest = rows[(0..4).max_by(|&a, &b| rows[a][a].total_cmp(&rows[b][b])).unwrap_or(0)];
    let length = norm(&largest) * if largest[0] < 0.0 { -1.0 } else { 1.0 };
    (handedness, from_fn(|n| largest[n + 1] / length))
}
