//! The misfit on voxels as an observation.

use std::ops::Range;

use burn::tensor::Tensor;

use super::response::influence;
use super::roots::VoxelRoots;
use super::{VoxelCurvature, Voxels};
use crate::Result;
use crate::inverse::observation::{Curvature, Observation, Roots};
use crate::transport::ForwardModel;

impl Observation for Voxels {
    fn compared(&self) -> Range<usize> {
        1..self.frames + 1
    }

    /// The responses minimise it, so its gradient may hold them still.
    fn misfit(&self, _: &dyn ForwardModel, states: &[Tensor<1>]) -> Result<Tensor<1>> {
        let (mut slopes, costs) = self.by_voxel(&self.expected(states), |voxel, slopes| {
            let scale = voxel.weight / self.signal.noise * voxel.response.gain;
            slopes.iter_mut().zip(voxel.residuals()).for_each(|(slope, residual)| *slope = scale * influence(residual));
            voxel.weight * voxel.response.cost + self.freedom_of_gain(&voxel, slopes)
        });
        self.frame_offsets.take_from_slopes(&mut slopes);
        Ok(self.record(states, costs.iter().sum(), slopes))
    }

    fn curvature(&self, states: &[Tensor<1>]) -> Box<dyn Curvature> {
        Box::new(VoxelCurvature::new(self, states))
    }

    fn roots(&self, _: &dyn ForwardModel, states: &[Tensor<1>]) -> Result<Box<dyn Roots>> {
        Ok(Box::new(VoxelRoots::new(self, states)?))
    }
}
