//! The misfit on voxels as an observation.

use std::ops::Range;

use burn::tensor::Tensor;

use super::response::influence;
use super::roots::{Linearised, VoxelRoots};
use super::{VoxelCurvature, Voxels};
use crate::Result;
use crate::inverse::observation::{Curvature, Observation, Roots};
use crate::machine::simd::vectorised;
use crate::math::dot;
use crate::transport::ForwardModel;

impl Voxels {
    /// The responses minimise it, so its gradient may hold them still.
    pub(super) fn cost(&self, states: &[Tensor<1>]) -> Tensor<1> {
        let (mut slopes, costs) = self.by_voxel(self.expected(states), |voxel, slopes| {
            let scale = voxel.weight / self.signal.noise * voxel.response.gain;
            vectorised!(|_| {
                for (slope, residual) in slopes.iter_mut().zip(voxel.residuals()) {
                    *slope = scale * influence(residual);
                }
            });
            voxel.weight * voxel.response.cost + self.freedom_of_gain(&voxel, slopes)
        });
        self.frame_offsets.take_from_slopes(&mut slopes);
        self.record(states, costs.iter().sum(), slopes)
    }
}

impl Observation for Voxels {
    fn compared(&self) -> Range<usize> {
        1..self.frames + 1
    }

    fn misfit(&self, _: &dyn ForwardModel, states: &[Tensor<1>]) -> Result<Tensor<1>> {
        Ok(self.cost(states))
    }

    fn curvature(&self, states: &[Tensor<1>]) -> Box<dyn Curvature> {
        Box::new(VoxelCurvature::new(self, states))
    }

    fn hessian_form(&self, _: &dyn ForwardModel, states: &[Tensor<1>], changes: &[Tensor<1>]) -> Result<Tensor<1>> {
        let samples = self.sample(changes);
        let mut of_model = samples.clone();
        self.frame_offsets.take_from(&mut of_model);
        let (mut of_slopes, _) = self.by_voxel(self.expected(states), |voxel, of_slopes| {
            let changes = &of_model[voxel.number * self.frames..][..self.frames];
            Linearised::new(&voxel).change_of_slopes(changes, of_slopes);
            let shares = [voxel.weight, self.gain_redundancy];
            self.signal.change_of_occam_slopes(shares, voxel.courses, changes, of_slopes);
        });
        self.frame_offsets.take_from_slopes(&mut of_slopes);
        Ok(self.record(changes, 0.5 * dot(&samples, &of_slopes), of_slopes))
    }

    fn roots(&self, _: &dyn ForwardModel, states: &[Tensor<1>]) -> Result<Box<dyn Roots>> {
        Ok(Box::new(VoxelRoots::new(self, states)?))
    }
}
