//! Finds the voxels, and puts them in the order of the other formats.

use std::io::{self, BufRead, Cursor, Read};
use std::path::{Path, PathBuf};

use nifti::NiftiType;

use super::geometry::{Geometry, listed_times, tensor_volumes};
use super::header::Header;
use crate::Result;
use crate::error::{input_error, require};
use crate::image::formats::contents::Contents;
use crate::image::formats::stream::Stream;
use crate::image::formats::voxels::{Encoding, damaged};
use crate::machine::memory::require_memory;

const TOO_LARGE: &str = "crop it, or save it as NIfTI";

pub(in crate::image::formats) fn open(path: &Path) -> Result<Contents> {
    let mut stream = Stream::plain(path)?;
    let header = Header::read(&mut stream.bytes)?;
    header.required("sizes")?;
    let sizes: Vec<usize> = header.numbers("sizes")?;
    let geometry = Geometry::new(&header, &sizes)?;
    if let Some(detached) = data_file(path, &header)? {
        stream = Stream::plain(&detached)?;
    }
    let (mut voxels, encoding) = voxels(stream, &header, &sizes)?;
    if geometry.volume_axis < 3 && geometry.volumes > 1 {
        voxels = volume_by_volume(voxels, &sizes, geometry.volume_axis, &encoding)?;
    }
    Ok(Contents {
        has_voxel_size: geometry.has_voxel_size,
        interval: geometry.interval,
        vector_axes: geometry.vector_axes,
        measurement_frame: geometry.measurement_frame,
        tensor_volumes: tensor_volumes(&header),
        times: listed_times(&header, geometry.volume_axis),
        segments: header.segments(),
        warnings: geometry.warnings,
        ..Contents::new(geometry.grid, geometry.volumes, encoding, voxels)
    })
}

/// The file of the voxels, if it is not that of the header.
pub(in crate::image::formats) fn detached_voxels(path: &Path) -> Option<PathBuf> {
    let header = Header::read(&mut Stream::plain(path).ok()?.bytes).ok()?;
    data_file(path, &header).ok()?
}

fn data_file(path: &Path, header: &Header) -> Result<Option<PathBuf>> {
    let Some(name) = header.field("data file") else { return Ok(None) };
    let file = path.with_file_name("").join(name);
    require!(
        file.is_file(),
        "its voxels should be in `{name}`, which is no single file beside it: save it as one .nrrd file"
    );
    Ok(Some(file))
}

fn voxels(mut stream: Stream, header: &Header, sizes: &[usize]) -> Result<(Box<dyn Read>, Encoding)> {
    let encoding = header.encoding()?;
    let lines: usize = header.numbers("line skip")?.pop().unwrap_or(0);
    for _ in 0..lines {
        require!(stream.bytes.skip_until(b'\n').map_err(damaged)? > 0, "it has fewer lines than its header skips");
    }
    let packing = header.required("encoding")?.to_lowercase();
    let mut stream = match packing.as_str() {
        "raw" => stream,
        "gzip" | "gz" => stream.unpacked(),
        "ascii" | "text" | "txt" => return from_text(stream, encoding),
        _ => return Err(input_error!("its encoding `{packing}` is not read: save it as raw or gzip")),
    };
    require!(
        encoding.datatype.size_of() == 1 || header.field("endian").is_some(),
        "its header does not give the order of the bytes, `endian`"
    );
    let skipped: i64 = header.numbers("byte skip")?.pop().unwrap_or(0);
    if skipped >= 0 {
        return Ok((stream.at_array(skipped as u64, sizes, &encoding)?, encoding));
    }
    // The voxels are the last bytes of the file.
    require!(packing == "raw", "a negative `byte skip` needs the raw encoding");
    let mut bytes = whole(&mut stream.bytes, stream.room)?;
    bytes.drain(..bytes.len().saturating_sub(encoding.bytes_for(sizes) as usize));
    Ok((Box::new(Cursor::new(bytes)), encoding))
}

/// Up to `most` bytes.
fn whole(stream: &mut dyn Read, most: f64) -> Result<Vec<u8>> {
    require_memory(2.0 * most, "the image", TOO_LARGE)?;
    let mut bytes = Vec::new();
    stream.take(most as u64).read_to_end(&mut bytes).map_err(damaged)?;
    Ok(bytes)
}

fn from_text(mut stream: Stream, stated: Encoding) -> Result<(Box<dyn Read>, Encoding)> {
    require_memory(6.0 * stream.room, "the image", TOO_LARGE)?;
    let text = whole(&mut stream.bytes, stream.room)?;
    let words = text.split(|byte| byte.is_ascii_whitespace() || *byte == b',').filter(|word| !word.is_empty());
    let mut bytes = Vec::new();
    for word in words {
        let value: Option<f64> = str::from_utf8(word).ok().and_then(|word| word.parse().ok());
        bytes.extend(value.ok_or_else(|| input_error!("its voxels are text, but not all are numbers"))?.to_le_bytes());
    }
    Ok((Box::new(Cursor::new(bytes)), Encoding { datatype: NiftiType::Float64, is_big_endian: false, ..stated }))
}

/// Slicer and ITK interleave the volumes, so these must be held whole.
fn volume_by_volume(
    mut stream: Box<dyn Read>,
    sizes: &[usize],
    axis: usize,
    encoding: &Encoding,
) -> Result<Box<dyn Read>> {
    let promised = encoding.bytes_for(sizes);
    let bytes = whole(&mut stream, promised)?;
    if (bytes.len() as f64) < promised {
        return Err(damaged(io::ErrorKind::UnexpectedEof.into()));
    }
    let run = encoding.bytes_for(&sizes[..axis]) as usize;
    let mut ordered = Vec::with_capacity(bytes.len());
    for volume in 0..sizes[axis] {
        bytes.chunks(run).skip(volume).step_by(sizes[axis]).for_each(|values| ordered.extend_from_slice(values));
    }
    // What follows the voxels holds a packed file's checksum.
    Ok(Box::new(Cursor::new(ordered).chain(stream)))
}
