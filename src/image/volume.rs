//! One or more volumes on a grid.

use std::array::from_fn;
use std::collections::BTreeMap;

use ndarray::{Array4, ArrayView4};

use super::{Grid, MeasurementFrame, VectorAxes};
use crate::Result;
use crate::error::{require, require_positive};
use crate::math::{Point, trilinear};

/// Volumes on a [`Grid`]: one for a map, three for a vector field, or one for each frame of a series.
#[derive(Clone, Debug)]
pub struct Image {
    pub(super) grid: Grid,
    pub(super) values: Array4<f64>,
    pub(super) interval: Option<f64>,
    pub(super) warnings: Vec<String>,
    /// Along what the components of a vector lie, if the file says.
    pub(crate) vector_axes: Option<VectorAxes>,
    /// The axes of a vector's or a tensor's components, if the file gives them one by one.
    pub(crate) measurement_frame: Option<MeasurementFrame>,
    /// Which volumes hold xx, yy, zz, xy, xz and yz, if the file states that it holds a tensor.
    pub(crate) tensor_volumes: Option<[usize; 6]>,
    /// The name of each label, if the file is a segmentation.
    pub(crate) segments: BTreeMap<i64, String>,
}

impl Image {
    /// An image from values indexed by `[i, j, k, volume]`.
    pub fn new(grid: Grid, values: Array4<f64>) -> Result<Self> {
        require!(
            values.shape()[..3] == grid.shape(),
            "the array has shape {:?}, but the grid has {:?}",
            values.shape(),
            grid.shape()
        );
        require!(!values.is_empty(), "the array has no volumes");
        Ok(Self {
            grid,
            values,
            interval: None,
            warnings: Vec::new(),
            vector_axes: None,
            measurement_frame: None,
            tensor_volumes: None,
            segments: BTreeMap::new(),
        })
    }

    /// Sets the minutes from one volume to the next.
    pub fn with_interval(self, interval: f64) -> Result<Self> {
        require_positive("the interval", interval)?;
        Ok(Self { interval: Some(interval), ..self })
    }

    /// The grid.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The values, indexed by `[i, j, k, volume]`.
    pub fn values(&self) -> ArrayView4<'_, f64> {
        self.values.view()
    }

    /// The number of volumes.
    pub fn volumes(&self) -> usize {
        self.values.dim().3
    }

    /// The minutes from one volume to the next, if they are known.
    pub fn interval(&self) -> Option<f64> {
        self.interval
    }

    /// What was doubtful in the file.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// With all other values missing: a map of a positive quantity is zero where nothing was measured.
    pub(crate) fn where_positive(&self) -> Self {
        self.where_within(f64::MIN_POSITIVE..f64::INFINITY)
    }

    /// With all other values missing.
    pub(crate) fn where_within(&self, range: std::ops::Range<f64>) -> Self {
        Self { values: self.values.mapv(|value| if range.contains(&value) { value } else { f64::NAN }), ..self.clone() }
    }

    /// The first volume's value in the voxel that holds a world position.
    pub(crate) fn nearest(&self, world: Point) -> Option<f64> {
        let [i, j, k] = self.grid.voxel_at(world).map(|index| (index > -0.5).then_some(index.round() as usize));
        self.values.get([i?, j?, k?, 0]).copied()
    }

    /// Interpolates a volume linearly at a world position, leaving out voxels that are not finite.
    /// NaN outside the image.
    pub(crate) fn interpolate(&self, volume: usize, world: Point) -> f64 {
        let position = self.grid.voxel_at(world);
        let shape = self.grid.shape();
        if !(0..3).all(|axis| (-0.5..=shape[axis] as f64 - 0.5).contains(&position[axis])) {
            return f64::NAN;
        }
        let mut sum = 0.0;
        let mut total = 0.0;
        for (corner, weight) in trilinear(position) {
            let [i, j, k] = from_fn(|axis| (corner[axis].max(0) as usize).min(shape[axis] - 1));
            // A weight at the level of rounding must not let a neighbour stand in for a missing voxel.
            if self.values[[i, j, k, volume]].is_finite() && weight > 1e-4 {
                sum += weight * self.values[[i, j, k, volume]];
                total += weight;
            }
        }
        sum / total
    }
}
