//! Opens a single file, or a pair.

use std::io::Read;
use std::path::Path;

use super::header::Header;
use super::{spm, versions};
use crate::Result;
use crate::error::input_error;
use crate::image::formats::contents::Contents;
use crate::image::formats::names::{FileName, Format, partner};
use crate::image::formats::stream::Stream;
use crate::image::formats::voxels::damaged;

pub(in crate::image::formats) fn open(path: &Path) -> Result<Contents> {
    let names_voxels = FileName::of(path).format == Some(Format::Voxels);
    let header_file = names_voxels.then(|| partner(path, Format::Header)).flatten();
    let mut stream = Stream::open(header_file.as_deref().unwrap_or(path))?;
    let first: [u8; 4] = stream.read().map_err(|_| versions::not_an_image())?;
    let (length, endianness) = versions::recognise(first)?;
    let mut bytes = vec![0; length];
    first.chain(&mut stream.bytes).read_exact(&mut bytes).map_err(damaged)?;
    let header = Header::new(versions::parse(&bytes, endianness)?)?;

    let mut skipped = header.offset().max(length as u64 + 4) - length as u64;
    if header.is_paired() {
        let voxels = if header_file.is_some() { Some(path.to_owned()) } else { partner(path, Format::Voxels) };
        let voxels =
            voxels.ok_or_else(|| input_error!("this is a header alone, with no image: its .img file is missing"))?;
        stream = Stream::open(&voxels)?;
        skipped = header.offset();
    }
    let mut warnings = Vec::new();
    let mut grid = header.grid(&mut warnings)?;
    if versions::is_analyze(&bytes) {
        grid = spm::place(path, grid, &mut warnings)?;
    } else {
        warnings.extend(spm::noted_motion(path, &grid));
    }
    let [nx, ny, nz] = header.shape;
    let stream = stream.at_array(skipped, &[nx, ny, nz, header.volumes], &header.encoding)?;
    Ok(Contents {
        has_voxel_size: header.has_voxel_size(),
        interval: header.interval(),
        vector_axes: header.vector_axes(),
        tensor_volumes: header.tensor_volumes(),
        warnings,
        ..Contents::new(grid, header.volumes, header.encoding, stream)
    })
}
