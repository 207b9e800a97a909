//! The tissue, as a part of a user's sees it.

use std::sync::Arc;

use burn::tensor::Tensor;

use crate::Result;
use crate::image::Mask;
use crate::math::Point;
use crate::ops::{FieldSpace, LinearMap};

/// The tissue on one discretisation. A calibration uses two, so a part must take all that depends on one from here.
///
/// A *field* is a tensor with a coefficient for each of the [`points`](Self::points): its value there on voxels, and
/// about that on splines. A *list* has a value for each voxel of the [`mask`](Self::mask), on any discretisation.
#[derive(Clone, Debug)]
pub struct Domain {
    pub(crate) space: FieldSpace,
    pub(crate) mask: Arc<Mask>,
    pub(crate) points: Arc<[Point]>,
    pub(crate) edge: f64,
    /// The integral of each function.
    pub(crate) volumes: Tensor<1>,
    pub(crate) sampling: LinearMap,
    pub(crate) projection: LinearMap,
}

impl Domain {
    /// Where each coefficient stands, in the world's mm.
    pub fn points(&self) -> &[Point] {
        &self.points
    }

    /// The edge of a cell or of an element, in mm.
    pub fn edge(&self) -> f64 {
        self.edge
    }

    /// The tissue's voxels.
    pub fn mask(&self) -> &Mask {
        &self.mask
    }

    /// The centre of each voxel, in the world's mm.
    pub fn centres(&self) -> Vec<Point> {
        self.mask.voxels().map(|voxel| self.mask.grid().world(voxel)).collect()
    }

    /// The indices of each voxel in the scan's arrays.
    pub fn indices(&self) -> Vec<[usize; 3]> {
        self.mask.voxels().collect()
    }

    /// The places in a list of each two voxels that share a face.
    pub fn neighbours(&self) -> Vec<[usize; 2]> {
        let pairs = |voxel: usize| (0..3).filter_map(move |axis| Some([voxel, self.mask.neighbours(voxel, axis)[1]?]));
        (0..self.mask.count()).flat_map(pairs).collect()
    }

    /// Any numbers as a tensor on the model's device, and in its precision.
    pub fn tensor(&self, values: impl Into<Vec<f64>>) -> Tensor<1> {
        self.space.tensor(values)
    }

    /// The field that has a function's value at each of the points.
    pub fn field(&self, function: impl Fn(Point) -> f64) -> Tensor<1> {
        self.tensor(Vec::from_iter(self.points.iter().copied().map(function)))
    }

    /// A field's integral over the tissue, as a tensor of one number.
    pub fn integral(&self, field: Tensor<1>) -> Result<Tensor<1>> {
        Ok((self.space.accept(field)? * self.volumes.clone()).sum())
    }

    /// The list of a field's values, differentiably.
    pub fn sample(&self, field: Tensor<1>) -> Result<Tensor<1>> {
        self.sampling.apply(self.space.accept(field)?)
    }

    /// The field closest to a list of finite values, differentiably.
    pub fn project(&self, list: Tensor<1>) -> Result<Tensor<1>> {
        self.space.accept(self.projection.apply(list)?)
    }
}
