//! A user's misfit on the voxels.

use std::ops::Range;
use std::sync::Arc;

use burn::tensor::Tensor;
use rand_chacha::ChaCha8Rng;

use super::{VoxelCurvature, Voxels};
use crate::error::require;
use crate::inverse::observation::{Curvature, Observation, Roots, single_root};
use crate::math::{all_finite, dot, greatest_size, scaled};
use crate::ops::FieldSpace;
use crate::ops::differences::{change_of_gradient, step_along};
use crate::ops::tape::to_vec;
use crate::own::{Compared, Likelihood};
use crate::transport::ForwardModel;
use crate::{Error, Result};

/// The `voxels` still serve to judge what a fit leaves.
#[derive(Clone)]
pub(crate) struct OwnMisfit {
    pub voxels: Voxels,
    likelihood: Arc<dyn Likelihood>,
    compared: Arc<Compared>,
    space: FieldSpace,
}

/// The misfit around some samples.
#[derive(Debug)]
struct Around {
    misfit: OwnMisfit,
    samples: Vec<f64>,
    /// Only the scaling of the unknowns needs noise with the curvature as its covariance, and glymph's own will do for that.
    stand_in: VoxelCurvature,
}

#[derive(Debug)]
struct Root {
    voxels: Voxels,
    value: f64,
    slopes: Vec<f64>,
}

impl OwnMisfit {
    /// `times` and `places` are those of [`Compared`].
    pub fn new(
        voxels: Voxels,
        likelihood: Arc<dyn Likelihood>,
        space: &FieldSpace,
        times: Vec<f64>,
        places: Vec<usize>,
    ) -> Self {
        let measured =
            space.tensor(Vec::from_iter(voxels.measured.iter().map(|&value| if value.is_nan() { 0.0 } else { value })));
        let compared =
            Compared { measured: by_frame(measured, &voxels), noise: voxels.signal.noise, times, voxels: places };
        Self { voxels, likelihood, compared: compared.into(), space: space.clone() }
    }

    /// The misfit of some samples, and its gradient by them.
    fn evaluate(&self, samples: &[f64]) -> Result<(f64, Vec<f64>)> {
        let is_known =
            self.space.tensor(Vec::from_iter(self.voxels.measured.iter().map(|value| f64::from(!value.is_nan()))));
        let samples = self.space.tensor(samples).require_grad();
        let misfit = self.likelihood.misfit(by_frame(samples.clone() * is_known, &self.voxels), &self.compared)?;
        require!(misfit.dims() == [1], "a misfit is one number, but this gave {}", misfit.dims()[0]);
        // The sum keeps the samples on the tape, even if the misfit has lost them.
        let slopes = samples.grad(&(misfit.clone() + samples.clone().sum() * 0.0).backward()).map(to_vec);
        let value: f64 = misfit.into_scalar();
        let slopes = slopes.filter(|slopes| value.is_finite() && all_finite(slopes));
        Ok((value, slopes.ok_or_else(|| Error::Computation("the given misfit or its gradient is not finite".into()))?))
    }
}

/// From the frames of each voxel in turn, to a row for each frame.
fn by_frame(values: Tensor<1>, voxels: &Voxels) -> Tensor<2> {
    values.reshape([voxels.weights.len(), voxels.frames]).transpose()
}

impl Observation for OwnMisfit {
    fn compared(&self) -> Range<usize> {
        self.voxels.compared()
    }

    fn misfit(&self, _: &dyn ForwardModel, states: &[Tensor<1>]) -> Result<Tensor<1>> {
        let (value, slopes) = self.evaluate(&self.voxels.sample(states))?;
        Ok(self.voxels.record(states, value, slopes))
    }

    fn curvature(&self, states: &[Tensor<1>]) -> Box<dyn Curvature> {
        Box::new(Around {
            misfit: self.clone(),
            samples: self.voxels.sample(states),
            stand_in: VoxelCurvature::new(&self.voxels, states),
        })
    }

    fn roots(&self, _: &dyn ForwardModel, states: &[Tensor<1>]) -> Result<Box<dyn Roots>> {
        let (misfit, slopes) = self.evaluate(&self.voxels.sample(states))?;
        let [value, factor] = single_root("the given misfit", misfit)?;
        Ok(Box::new(Root { voxels: self.voxels.clone(), value, slopes: scaled(factor, &slopes) }))
    }
}

/// W is the misfit's Hessian by the samples, as in the generalised Gauss-Newton method.
impl Curvature for Around {
    fn quadratic_form(&self, _: &dyn ForwardModel, changes: &[Tensor<1>]) -> Result<Tensor<1>> {
        let OwnMisfit { voxels, space, .. } = &self.misfit;
        let change = voxels.sample(changes);
        let step = step_along(greatest_size(&change) / voxels.signal.noise, space.engine.precision);
        let weighted =
            change_of_gradient(|samples| Ok(self.misfit.evaluate(samples)?.1), &self.samples, &change, step)?;
        Ok(voxels.record(changes, 0.5 * dot(&change, &weighted), weighted))
    }

    fn overlap_with_noise(
        &self,
        model: &dyn ForwardModel,
        changes: &[Tensor<1>],
        rng: &mut ChaCha8Rng,
    ) -> Result<Tensor<1>> {
        self.stand_in.overlap_with_noise(model, changes, rng)
    }
}

impl Roots for Root {
    fn values(&self) -> Vec<f64> {
        vec![self.value]
    }

    fn along(&self, changes: &[Tensor<1>]) -> Result<Tensor<1>> {
        Ok(self.voxels.record(changes, dot(&self.slopes, &self.voxels.sample(changes)), self.slopes.clone()))
    }
}

impl std::fmt::Debug for OwnMisfit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "OwnMisfit on {} voxels", self.compared.voxels.len())
    }
}
