//! Reads and writes NIfTI files.
//!
//! The nifti crate parses headers and writes files. Voxels are decoded here, as they arrive,
//! because its reader trusts the header's size, and panics on a file that is shorter.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use flate2::bufread::MultiGzDecoder;
use ndarray::{Array4, ArrayD, ShapeBuilder};
use nifti::NiftiType;
use nifti::writer::WriterOptions;

use super::Image;
use super::header::{self, Header};
use crate::error::{input_error, require};
use crate::math::Point;
use crate::{Error, Result};

/// The most values in one file: 8 GB once read.
const MAX_VALUES: f64 = 1e9;

/// Opens a file, and unpacks it if its first bytes say that it is gzipped.
fn open(path: &Path) -> Result<Box<dyn Read>> {
    let mut file = BufReader::new(File::open(path).map_err(Error::at(path))?);
    let packed = file.fill_buf().map_err(Error::at(path))?.starts_with(&[0x1f, 0x8b]);
    Ok(if packed { Box::new(MultiGzDecoder::new(file)) } else { Box::new(file) })
}

fn damaged(error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => {
            input_error!("the file is shorter than its header promises: was it copied whole?")
        }
        _ => input_error!("the file is damaged ({error}): copy or convert it again"),
    }
}

/// The file beside `path` that holds the other half of a `.hdr` and `.img` pair.
fn partner(path: &Path, from: &str, to: &str) -> Option<PathBuf> {
    let name = path.file_name()?.to_str()?;
    let lower = name.to_ascii_lowercase();
    let stem = &name[..lower.strip_suffix(".gz").unwrap_or(&lower).strip_suffix(from)?.len()];
    let endings = [to.to_owned(), format!("{to}.gz")].into_iter().flat_map(|ending| [ending.to_uppercase(), ending]);
    endings.map(|ending| path.with_file_name(format!("{stem}{ending}"))).find(|candidate| candidate.exists())
}

pub(super) fn read(path: &Path, voxel_size: Option<Point>) -> Result<Image> {
    let mut stream = open(&partner(path, ".img", ".hdr").unwrap_or_else(|| path.to_owned()))?;
    let mut bytes = Vec::new();
    stream.by_ref().take(header::LENGTH as u64).read_to_end(&mut bytes).map_err(damaged)?;
    let header = Header::parse(&bytes)?;
    let mut warnings = Vec::new();
    let grid = header.grid(voxel_size, &mut warnings)?;
    let [nx, ny, nz] = header.shape;
    let count = nx * ny * nz * header.volumes;
    require!(
        count as f64 <= MAX_VALUES,
        "the header promises {count} values, and the limit is {MAX_VALUES:.0e}: crop the image, or split the series"
    );

    let mut position = bytes.len() as u64;
    if header.is_paired() {
        let voxels = partner(path, ".hdr", ".img").or_else(|| partner(path, ".img", ".img"));
        (stream, position) =
            (open(&voxels.ok_or_else(|| input_error!("this is a header alone: its .img file is missing"))?)?, 0);
    }
    io::copy(&mut stream.by_ref().take(header.offset() - position), &mut io::sink()).map_err(damaged)?;
    let values = decode(&mut stream, &header, count)?;
    // gzip's checksum is at the very end.
    io::copy(&mut stream.take(1 << 24), &mut io::sink()).map_err(damaged)?;

    let values = Array4::from_shape_vec([nx, ny, nz, header.volumes].f(), values).expect("as many values as voxels");
    let warnings = warnings.iter().map(|warning| format!("{}: {warning}", path.display())).collect();
    Ok(Image { grid, values, interval: header.interval(), warnings })
}

fn decode(stream: &mut dyn Read, header: &Header, count: usize) -> Result<Vec<f64>> {
    macro_rules! decode_as {
        ($type:ty) => {
            decode_with(stream, header, count, |bytes| <$type>::from_le_bytes(bytes) as f64)
        };
    }
    match header.datatype {
        NiftiType::Uint8 => decode_as!(u8),
        NiftiType::Int8 => decode_as!(i8),
        NiftiType::Uint16 => decode_as!(u16),
        NiftiType::Int16 => decode_as!(i16),
        NiftiType::Uint32 => decode_as!(u32),
        NiftiType::Int32 => decode_as!(i32),
        NiftiType::Uint64 => decode_as!(u64),
        NiftiType::Int64 => decode_as!(i64),
        NiftiType::Float32 => decode_as!(f32),
        NiftiType::Float64 => decode_as!(f64),
        other => Err(input_error!(
            "its voxels are {other:?}, but glymph needs one real number of up to 64 bits in each: save the magnitude"
        )),
    }
}

fn decode_with<const SIZE: usize>(
    stream: &mut dyn Read,
    header: &Header,
    count: usize,
    from_little_endian: impl Fn([u8; SIZE]) -> f64,
) -> Result<Vec<f64>> {
    let ((slope, intercept), big_endian) = (header.scaling(), header.is_big_endian());
    let (mut values, mut buffer) = (Vec::new(), vec![[0; SIZE]; 1 << 16]);
    while values.len() < count {
        buffer.truncate(count - values.len());
        stream.read_exact(buffer.as_flattened_mut()).map_err(damaged)?;
        if big_endian {
            buffer.iter_mut().for_each(|bytes| bytes.reverse());
        }
        values.extend(buffer.iter().map(|&bytes| slope * from_little_endian(bytes) + intercept));
    }
    Ok(values)
}

/// Writes single precision. A vector image has its components on the fifth axis.
pub(super) fn write(image: &Image, path: &Path, as_vector: bool) -> Result<()> {
    let mut header = header::describe(&image.grid, image.interval);
    let mut shape = image.grid.shape().to_vec();
    if as_vector {
        header.intent_code = header::VECTOR_INTENT;
        shape.push(1);
    }
    shape.extend(Some(image.volumes()).filter(|&count| count > 1));
    require!(shape.iter().all(|&n| n <= i16::MAX as usize), "NIfTI-1 cannot hold an image of shape {shape:?}");
    let values = image.values.t().iter().map(|&value| value as f32).collect();
    let array = ArrayD::from_shape_vec(shape.f(), values).expect("as many values as voxels");
    WriterOptions::new(path).reference_header(&header).write_nifti(&array).map_err(|error| match error {
        nifti::NiftiError::Io(source) => Error::at(path)(source),
        other => Error::at(path)(io::Error::other(other)),
    })
}
