//! What a run leaves of the voxels.

use burn::tensor::Tensor;

use super::response::influence;
use super::{VoxelCurvature, Voxels};
use crate::math::root_mean_square;

pub(crate) struct Residuals {
    /// The frames of each voxel.
    pub frames: usize,
    /// The slope of the loss, voxel by voxel: the residual in deviations of the noise, clipped. NaN where missing.
    pub influences: Vec<f64>,
    /// Each voxel's gain less one, its offset and its share of the fluid.
    pub gains: Departures,
    pub offsets: Departures,
    pub shares: Departures,
    /// The mean over each frame of what was measured, less the model.
    pub mean_errors: Vec<f64>,
    voxels: Voxels,
    states: Vec<Tensor<1>>,
}

/// How far the voxels were found from the centre of a prior, with every weight taken as 1.
pub(crate) struct Departures {
    pub values: Vec<f64>,
    /// How many of them the data determine.
    pub determined: f64,
}

impl Departures {
    /// MacKay's fixed point, as for the prior of a field.
    pub fn deviation(&self) -> f64 {
        root_mean_square(&self.values) * (self.values.len() as f64 / self.determined.max(1.0)).sqrt()
    }
}

impl Residuals {
    pub(in crate::inverse) fn new(voxels: &Voxels, states: &[Tensor<1>]) -> Self {
        let mean_errors = voxels.frame_offsets.mean_errors(&voxels.sample(states));
        let (influences, found) = voxels.by_voxel(voxels.expected(states), |voxel, influences| {
            for (clipped, residual) in influences.iter_mut().zip(voxel.residuals()) {
                *clipped = if residual.is_nan() { residual } else { influence(residual) };
            }
            // A voxel's gain is its own, so errors that it shares with others hide nothing of how much gains vary.
            let response = voxels.signal.best_response(voxel.courses);
            ([response.gain - 1.0, response.offset, response.share], voxels.signal.resolutions(response, voxel.courses))
        });
        let [gains, offsets, shares] = [0, 1, 2].map(|part| Departures {
            values: found.iter().map(|(values, _)| values[part]).collect(),
            determined: found.iter().map(|(_, resolutions)| resolutions[part]).sum(),
        });
        Self {
            frames: voxels.frames,
            influences,
            gains,
            offsets,
            shares,
            mean_errors,
            voxels: voxels.clone(),
            states: states.to_vec(),
        }
    }

    /// What the misfit would make of other errors.
    pub fn curvature(&self) -> VoxelCurvature {
        VoxelCurvature::new(&self.voxels, &self.states)
    }
}
