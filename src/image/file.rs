//! Reads and writes image files.

use std::io::{self, Read};
use std::iter;
use std::path::{Path, PathBuf};

use ndarray::{Array4, ShapeBuilder};

use super::Image;
use super::formats::{self, Contents, Description, Intent, damaged, write_nifti};
use super::mask::even_interval;
use crate::Result;
use crate::error::require;
use crate::machine::memory::require_memory;

/// For each voxel of a grid, beside its values and one copy of them: the masks and maps that are made on it at any one time.
const WORKING_BYTES: f64 = 64.0;

/// An open file, from which volumes are read one at a time.
pub(crate) struct Volumes {
    pub(super) path: PathBuf,
    pub(super) contents: Contents,
}

impl Volumes {
    /// `variable` names an array of a MATLAB file.
    pub fn open(path: &Path, variable: Option<&str>) -> Result<Self> {
        let contents = formats::open(path, variable).map_err(|error| error.about(path.display()))?;
        Ok(Self { path: path.to_owned(), contents })
    }

    pub fn count(&self) -> usize {
        self.contents.volumes
    }

    /// In minutes.
    pub fn interval(&self) -> Option<f64> {
        self.contents.interval
    }

    /// The minute of each volume, if the header lists them.
    pub fn times(&self) -> Option<Vec<f64>> {
        self.contents.times.clone()
    }

    /// What is doubtful in the file, each with its path.
    pub fn warnings(&self) -> Vec<String> {
        self.contents.warnings.iter().map(|warning| format!("{}: {warning}", self.path.display())).collect()
    }

    /// Reads every volume, and keeps what `keep` makes of each.
    pub fn map<T>(mut self, mut keep: impl FnMut(Image) -> Result<T>) -> Result<Vec<T>> {
        let kept = (0..self.count()).map(|_| keep(self.next(1)?)).collect::<Result<Vec<T>>>();
        kept.and_then(|kept| self.finish().map(|()| kept)).map_err(|error| error.about(self.path.display()))
    }

    pub fn into_image(mut self) -> Result<Image> {
        let image = self.next(self.count()).and_then(|image| self.finish().map(|()| image));
        Ok(Image {
            interval: self.interval(),
            warnings: self.warnings(),
            vector_axes: self.contents.vector_axes,
            measurement_frame: self.contents.measurement_frame,
            tensor_volumes: self.contents.tensor_volumes,
            segments: self.contents.segments,
            ..image.map_err(|error| error.about(self.path.display()))?
        })
    }

    fn next(&mut self, volumes: usize) -> Result<Image> {
        let Contents { grid, encoding, stream, .. } = &mut self.contents;
        let [nx, ny, nz] = grid.shape();
        require_memory(
            (nx * ny * nz) as f64 * (16.0 * volumes as f64 + WORKING_BYTES),
            "the image",
            "crop it, or split the series",
        )?;
        let values = encoding.decode(stream, nx * ny * nz * volumes)?;
        Image::new(*grid, Array4::from_shape_vec([nx, ny, nz, volumes].f(), values).expect("as many values as voxels"))
    }

    /// The checksum of a packed file is at its very end.
    fn finish(&mut self) -> Result<()> {
        io::copy(&mut self.contents.stream.by_ref().take(1 << 24), &mut io::sink()).map(drop).map_err(damaged)
    }
}

impl Image {
    /// Reads a NIfTI, Analyze, MGH or NRRD file, and applies its scaling and its units. The components of a vector
    /// stay as they are stored.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let volumes = Volumes::open(path, None)?;
        require!(volumes.contents.has_voxel_size, "{} does not say how large a voxel is", path.display());
        volumes.into_image()
    }

    /// Writes a NIfTI file in single precision, gzipped if its name ends in `.gz`.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        self.write_as(path.as_ref(), Intent::Scalars)
    }

    /// As [`write`](Self::write), as a NIfTI vector image with a component along a world axis in each volume.
    pub fn write_vector(&self, path: impl AsRef<Path>) -> Result<()> {
        self.write_as(path.as_ref(), Intent::Displacement)
    }

    /// In the shape of a vector image, for the sizes of its components, which no reader may negate.
    pub(crate) fn write_sizes(&self, path: &Path) -> Result<()> {
        self.write_as(path, Intent::Vector)
    }

    /// A vector along the world's axes, in the shape and along the axes that FSL wants.
    pub(crate) fn write_for_fsl(&self, path: &Path) -> Result<()> {
        self.clone().along_fsl_axes().write_as(path, Intent::FslVector)
    }

    fn write_as(&self, path: &Path, intent: Intent) -> Result<()> {
        let described = Description { grid: self.grid, volumes: self.volumes(), interval: self.interval, intent };
        write_nifti(&described, iter::once(self), path)
    }
}

/// Writes a series whose frames lie at these times, and which need not fit in memory: `frame` makes each in turn.
pub(crate) fn write_series(path: &Path, times: &[f64], frame: impl Fn(usize) -> Result<Image>) -> Result<()> {
    let grid = frame(0)?.grid;
    let described = Description { grid, volumes: times.len(), interval: even_interval(times), intent: Intent::Scalars };
    let mut failure = None;
    let frames = (0..times.len()).map_while(|n| frame(n).map_err(|error| failure = Some(error)).ok());
    write_nifti(&described, frames, path)?;
    failure.map_or(Ok(()), Err)
}
