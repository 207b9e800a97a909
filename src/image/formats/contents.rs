//! What every format's header comes down to.

use std::collections::BTreeMap;
use std::io::Read;

use super::voxels::Encoding;
use crate::Result;
use crate::error::require;
use crate::image::{Grid, MeasurementFrame, VectorAxes};

/// The most volumes in one file, which is all that NIfTI-1 can hold.
const MAX_VOLUMES: usize = i16::MAX as usize;

pub(in crate::image) struct Contents {
    pub grid: Grid,
    /// If not, the grid has voxels of 1 mm.
    pub has_voxel_size: bool,
    pub volumes: usize,
    /// In minutes.
    pub interval: Option<f64>,
    /// Along what the components lie, if the volumes are those of a vector and the file says so.
    pub vector_axes: Option<VectorAxes>,
    pub measurement_frame: Option<MeasurementFrame>,
    /// Which volumes hold xx, yy, zz, xy, xz and yz, if the file states that it holds a tensor.
    pub tensor_volumes: Option<[usize; 6]>,
    /// The minute of each volume.
    pub times: Option<Vec<f64>>,
    /// The name of each label of a segmentation.
    pub segments: BTreeMap<i64, String>,
    pub warnings: Vec<String>,
    pub encoding: Encoding,
    /// One volume after another, with the first axis fastest.
    pub stream: Box<dyn Read>,
}

impl Contents {
    pub(super) fn new(grid: Grid, volumes: usize, encoding: Encoding, stream: Box<dyn Read>) -> Self {
        Self {
            grid,
            has_voxel_size: true,
            volumes,
            interval: None,
            vector_axes: None,
            measurement_frame: None,
            tensor_volumes: None,
            times: None,
            segments: BTreeMap::new(),
            warnings: Vec::new(),
            encoding,
            stream,
        }
    }

    /// Of an array with no geometry at all.
    pub(super) fn bare(extents: &[usize], encoding: Encoding, stream: Box<dyn Read>) -> Result<Self> {
        let (shape, volumes) = split_extents(extents)?;
        let grid = Grid::regular(shape, [1.0; 3])?.unplaced();
        Ok(Self { has_voxel_size: false, ..Self::new(grid, volumes, encoding, stream) })
    }
}

/// The shape in space, and the number of volumes.
pub(super) fn split_extents(extents: &[usize]) -> Result<([usize; 3], usize)> {
    require!(!extents.contains(&0), "the image has the shape {extents:?}, and so no voxel");
    let later: Vec<usize> = extents.iter().skip(3).copied().filter(|&extent| extent > 1).collect();
    require!(
        later.len() <= 1,
        "the image has the shape {extents:?}, with more than one axis beyond space: split it into series"
    );
    let count = later.iter().product();
    require!(count <= MAX_VOLUMES, "the image has {count} volumes, and the limit is {MAX_VOLUMES}");
    Ok((std::array::from_fn(|axis| extents.get(axis).copied().unwrap_or(1)), count))
}
