//! The misfit against projected frames: ½ rᵀ W r, with the mass matrix in W.

use std::f64::consts::PI;
use std::ops::{Add, Range};

use burn::tensor::Tensor;
use rand_chacha::ChaCha8Rng;

use super::Misfit;
use super::observation::{Curvature, Observation, Roots};
use crate::Result;
use crate::ops::LinearMap;
use crate::ops::tape::to_vec;
use crate::transport::ForwardModel;

/// J varies slowly from frame to frame, so noise reaches x through this many cosines in time.
const SLOW_MODES: usize = 3;

#[derive(Clone, Debug)]
pub(super) struct ProjectedFrames {
    /// The initial one first.
    pub frames: Vec<Tensor<1>>,
    /// The inverse of the noise's variance times the volume over which it is independent.
    pub precision: f64,
    pub misfit: Misfit,
}

impl ProjectedFrames {
    /// The first frame and those that are `kept`, weighted for those left out.
    pub fn thinned(&self, kept: &[usize]) -> Self {
        let frames = [0].iter().chain(kept).map(|&frame| self.frames[frame].clone()).collect();
        let weight = (self.frames.len() - 1) as f64 / kept.len() as f64;
        Self { frames, precision: self.precision * weight, misfit: self.misfit }
    }

    /// The misfit is Σ‖rⁿ‖², less this much of ‖Σ rⁿ‖².
    pub fn centring(&self) -> f64 {
        f64::from(self.misfit == Misfit::Centred) / self.frames.len() as f64
    }

    fn errors(&self, states: &[Tensor<1>]) -> Vec<Tensor<1>> {
        states.iter().zip(&self.frames[self.compared()]).map(|(state, frame)| state.clone() - frame.clone()).collect()
    }

    /// Up to `count` orthonormal cosines over the compared frames, slowest first, whose outer
    /// products sum to the misfit's weights in time.
    fn slow_modes(&self, count: usize) -> Vec<Vec<f64>> {
        let first = usize::from(self.misfit == Misfit::Centred);
        let size = self.compared().len() + first;
        let cosine = |mode: usize, n: usize| (PI * mode as f64 * (n as f64 + 0.5) / size as f64).cos();
        let mode = |mode: usize| {
            (first..size).map(|n| cosine(mode, n) * ((1 + mode.min(1)) as f64 / size as f64).sqrt()).collect()
        };
        (first..size).take(count).map(mode).collect()
    }
}

impl Observation for ProjectedFrames {
    fn compared(&self) -> Range<usize> {
        self.frames.len() - self.misfit.frames(self.frames.len() - 1)..self.frames.len()
    }

    fn misfit(&self, model: &dyn ForwardModel, states: &[Tensor<1>]) -> Result<Tensor<1>> {
        self.quadratic_form(model, &self.errors(states))
    }

    fn curvature(&self, _: &[Tensor<1>]) -> Box<dyn Curvature> {
        Box::new(self.clone())
    }

    fn roots(&self, model: &dyn ForwardModel, states: &[Tensor<1>]) -> Result<Box<dyn Roots>> {
        let frames = states.len() as f64;
        Ok(Box::new(ProjectedRoots {
            errors: self.errors(states),
            root_of_mass: model.root_of_mass()?,
            scale: self.precision.sqrt(),
            shared: (1.0 - (1.0 - frames * self.centring()).sqrt()) / frames,
        }))
    }
}

/// W^½ r, frame by frame.
#[derive(Debug)]
struct ProjectedRoots {
    errors: Vec<Tensor<1>>,
    root_of_mass: LinearMap,
    scale: f64,
    /// Taking this much of their sum from each error gives the centred misfit.
    shared: f64,
}

impl Roots for ProjectedRoots {
    fn values(&self) -> Vec<f64> {
        self.along(&self.errors).map(to_vec).expect("the errors belong to the model")
    }

    fn along(&self, changes: &[Tensor<1>]) -> Result<Tensor<1>> {
        let shared = changes.iter().cloned().reduce(Add::add).expect("a frame is compared") * self.shared;
        let roots = changes.iter().map(|change| self.root_of_mass.apply(change.clone() - shared.clone()));
        Ok(Tensor::cat(roots.collect::<Result<_>>()?, 0) * self.scale)
    }
}

impl Curvature for ProjectedFrames {
    fn quadratic_form(&self, model: &dyn ForwardModel, residuals: &[Tensor<1>]) -> Result<Tensor<1>> {
        let detached = residuals.iter().cloned().map(Tensor::detach);
        let shared = detached.clone().reduce(Add::add).expect("a frame is compared") * self.centring();
        let weighted = detached.map(|residual| model.weighted((residual - shared.clone()) * self.precision));
        let weighted = Tensor::cat(weighted.collect::<Result<_>>()?, 0);
        // With W r off the tape, rᵀ W r has the misfit's gradient, at no second product, but twice its value.
        let doubled = (Tensor::cat(residuals.to_vec(), 0) * weighted).sum();
        Ok(doubled.clone() - doubled.detach() * 0.5)
    }

    fn overlap_with_noise(
        &self,
        model: &dyn ForwardModel,
        changes: &[Tensor<1>],
        rng: &mut ChaCha8Rng,
    ) -> Result<Tensor<1>> {
        let overlap = |weights: Vec<f64>| {
            let mode = changes.iter().zip(weights).map(|(change, weight)| change.clone() * weight).reduce(Add::add);
            Ok(mode.expect("a frame is compared") * model.white_noise(rng)?)
        };
        let overlaps = self.slow_modes(SLOW_MODES).into_iter().map(overlap).collect::<Result<_>>()?;
        Ok(Tensor::cat(overlaps, 0).sum() * self.precision.sqrt())
    }
}
