//! Reads and writes image files.
//!
//! The nifti crate parses NIfTI-1 headers and writes files. Voxels are decoded here, because its
//! reader trusts the header's size, and panics on a file that is shorter.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use flate2::bufread::MultiGzDecoder;
use ndarray::{Array4, ArrayD, ShapeBuilder};
use nifti::writer::WriterOptions;

use super::header::{self, Header, split_extents};
use super::voxels::{Encoding, damaged};
use super::{Grid, Image, matlab, versions};
use crate::error::{input_error, require};
use crate::machine::memory::require_memory;
use crate::math::Point;
use crate::{Error, Result};

/// Deflate packs no tighter than this.
const BEST_PACKING: f64 = 1032.0;

/// What a file leaves out or gets wrong.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Hints<'a> {
    /// In mm.
    pub voxel_size: Option<Point>,
    /// The array to take from a MATLAB file that has several.
    pub variable: Option<&'a str>,
}

/// An open file, from which volumes are read one at a time.
pub(crate) struct Volumes {
    path: PathBuf,
    pub grid: Grid,
    pub count: usize,
    /// In minutes.
    pub interval: Option<f64>,
    pub warnings: Vec<String>,
    /// The file of the voxels, if it is not that of the header.
    pub other_file: Option<PathBuf>,
    encoding: Encoding,
    stream: Box<dyn Read>,
}

/// Opens a file, and unpacks it if its first bytes say that it is gzipped. Gives the most bytes that it can hold.
fn open(path: &Path) -> Result<(Box<dyn Read>, f64)> {
    let mut file = BufReader::new(File::open(path).map_err(Error::at(path))?);
    let length = path
        .metadata()
        .ok()
        .filter(|metadata| metadata.is_file())
        .map_or(f64::INFINITY, |metadata| metadata.len() as f64);
    let packed = file.fill_buf().map_err(Error::at(path))?.starts_with(&[0x1f, 0x8b]);
    Ok(if packed { (Box::new(MultiGzDecoder::new(file)), BEST_PACKING * length) } else { (Box::new(file), length) })
}

/// The file beside `path` that ends in `to` where `path` ends in `from`, in any letter case, gzipped or not.
pub(super) fn partner(path: &Path, from: &str, to: &str) -> Option<PathBuf> {
    let stem = |name: &'_ str, ending: &str| {
        let lower = name.to_ascii_lowercase();
        Some(name[..lower.strip_suffix(".gz").unwrap_or(&lower).strip_suffix(ending)?.len()].to_owned())
    };
    let name = path.file_name()?.to_str()?;
    let own_stem = stem(name, from)?;
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let names = std::fs::read_dir(folder).ok()?.filter_map(|entry| entry.ok()?.file_name().into_string().ok());
    let found = names
        .filter(|other| stem(other, to).as_ref() == Some(&own_stem))
        .min_by_key(|other| (other.len().abs_diff(name.len()), other.clone()));
    Some(path.with_file_name(found?))
}

impl Volumes {
    pub fn open(path: &Path, hints: &Hints) -> Result<Self> {
        let is_matlab = path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("mat"));
        let volumes = if is_matlab { Self::matlab(path, hints) } else { Self::nifti(path, hints) };
        volumes.map_err(|error| error.about(path.display()))
    }

    fn nifti(path: &Path, hints: &Hints) -> Result<Self> {
        let mut other_file = partner(path, ".img", ".hdr");
        let (mut stream, mut room) = open(other_file.as_deref().unwrap_or(path))?;
        let mut first = [0; 4];
        stream.read_exact(&mut first).map_err(|_| versions::not_an_image())?;
        let (length, endianness) = versions::recognise(first)?;
        let mut bytes = vec![0; length];
        first.chain(&mut stream).read_exact(&mut bytes).map_err(damaged)?;
        let header = Header::new(versions::parse(&bytes, endianness)?)?;
        let mut warnings = Vec::new();
        let grid = header.grid(hints.voxel_size, &mut warnings)?;

        let mut skipped = header.offset().max(length as u64 + 4) - length as u64;
        if header.is_paired() {
            let voxels = if other_file.is_some() { Some(path.to_owned()) } else { partner(path, ".hdr", ".img") };
            let voxels = voxels
                .ok_or_else(|| input_error!("this is a header alone, with no image: its .img file is missing"))?;
            (stream, room) = open(&voxels)?;
            skipped = header.offset();
            other_file.get_or_insert(voxels);
        }
        let promised = header.shape.iter().product::<usize>() as f64
            * (header.volumes * header.encoding.datatype.size_of()) as f64;
        if skipped as f64 + promised > room {
            return Err(damaged(io::ErrorKind::UnexpectedEof.into()));
        }
        io::copy(&mut stream.by_ref().take(skipped), &mut io::sink()).map_err(damaged)?;
        let warnings = warnings.iter().map(|warning| format!("{}: {warning}", path.display())).collect();
        let count = header.volumes;
        let interval = header.interval();
        let encoding = header.encoding;
        Ok(Self { path: path.to_owned(), grid, count, interval, warnings, other_file, encoding, stream })
    }

    fn matlab(path: &Path, hints: &Hints) -> Result<Self> {
        let matlab::Array { extents, encoding, stream, .. } = matlab::open(path, hints.variable)?;
        let voxel_size = hints
            .voxel_size
            .ok_or_else(|| input_error!("a MATLAB file does not say how large a voxel is: give --voxel-size, in mm"))?;
        let (shape, count) = split_extents(&extents)?;
        let grid = Grid::regular(shape, voxel_size)?.unplaced();
        Ok(Self {
            path: path.to_owned(),
            grid,
            count,
            interval: None,
            warnings: Vec::new(),
            other_file: None,
            encoding,
            stream,
        })
    }

    /// Reads every volume, and keeps what `keep` makes of each.
    pub fn map<T>(mut self, mut keep: impl FnMut(Image) -> Result<T>) -> Result<Vec<T>> {
        let kept = (0..self.count).map(|_| keep(self.next(1)?)).collect::<Result<Vec<T>>>();
        kept.and_then(|kept| self.finish().map(|()| kept)).map_err(|error| error.about(self.path.display()))
    }

    pub fn into_image(mut self) -> Result<Image> {
        let image = self.next(self.count).and_then(|image| self.finish().map(|()| image));
        Ok(Image {
            interval: self.interval,
            warnings: self.warnings,
            ..image.map_err(|error| error.about(self.path.display()))?
        })
    }

    fn next(&mut self, volumes: usize) -> Result<Image> {
        let [nx, ny, nz] = self.grid.shape();
        require_memory(8.0 * (nx * ny * nz * volumes) as f64, "the image", "crop it, or split the series")?;
        let values = self.encoding.decode(&mut self.stream, nx * ny * nz * volumes)?;
        Image::new(
            self.grid,
            Array4::from_shape_vec([nx, ny, nz, volumes].f(), values).expect("as many values as voxels"),
        )
    }

    /// The checksum of a packed file is at its very end.
    fn finish(&mut self) -> Result<()> {
        io::copy(&mut self.stream.by_ref().take(1 << 24), &mut io::sink()).map(drop).map_err(damaged)
    }
}

impl Image {
    /// Reads a NIfTI or Analyze file, and applies its scaling and its units.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::read_with(path.as_ref(), &Hints::default())
    }

    pub(crate) fn read_with(path: &Path, hints: &Hints) -> Result<Self> {
        Volumes::open(path, hints)?.into_image()
    }

    /// Writes a NIfTI file in single precision, gzipped if its name ends in `.gz`.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        write_nifti(self, path.as_ref(), false)
    }

    /// As [`write`](Self::write), as a NIfTI vector image with a component in each volume.
    pub fn write_vector(&self, path: impl AsRef<Path>) -> Result<()> {
        write_nifti(self, path.as_ref(), true)
    }
}

/// Writes single precision. A vector image has its components on the fifth axis.
fn write_nifti(image: &Image, path: &Path, as_vector: bool) -> Result<()> {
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
