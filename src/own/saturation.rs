//! A signal that saturates.
//!
//! A T1-weighted signal rises with the concentration c as E(c) = c / (1 + s c), once it is scaled to a slope of one.

use burn::tensor::Tensor;

use super::{Extent, OwnField};
use crate::ops::Engine;
use crate::transport::Fields;

/// A starts from a film that fills half a voxel. Its level is all but free, and a film's thickness varies about twofold.
const FIRST_FACTOR: f64 = 2.0;
const FACTOR_DEVIATIONS: [f64; 2] = [1.5, 0.6];

/// A signal counts as no nearer to the greatest that there can be than this share of it.
pub(super) const LEAST_HEADROOM: f64 = 0.1;

/// The prior of s.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Saturation {
    /// Per unit of the images.
    pub guess: f64,
    /// That of its logarithm.
    pub deviation: f64,
    /// The fluid's over the tissue's, since their T1 differ.
    pub of_fluid: f64,
}

/// s, and the [fluid's](super::MeasuredFluid) factor A.
#[derive(Clone, Debug)]
pub(crate) struct Echo {
    pub(super) curvature: Tensor<1>,
    pub(super) factor: Tensor<1>,
}

impl Saturation {
    pub const CURVATURE: &str = "saturation";
    pub const FACTOR: &str = "fluid_factor";

    pub(super) fn fields(self) -> [OwnField; 2] {
        [
            OwnField::positive(Self::CURVATURE, "per unit of the images", self.guess)
                .titled("Saturation of the signal")
                .with_extent(Extent::Uniform)
                .with_deviations(self.deviation, self.deviation),
            OwnField::positive(Self::FACTOR, "", FIRST_FACTOR)
                .titled("Fluid's peak over that of its voxels")
                .with_extent(Extent::Surface)
                .with_deviations(FACTOR_DEVIATIONS[0], FACTOR_DEVIATIONS[1]),
        ]
    }
}

impl Echo {
    /// `None` unless the signal saturates.
    pub fn of(fields: &Fields) -> Option<Self> {
        let own = |key: &str| fields.own(key).ok();
        Some(Self { curvature: own(Saturation::CURVATURE)?, factor: own(Saturation::FACTOR)? })
    }

    /// E(c).
    pub fn signal(&self, engine: &Engine, state: Tensor<1>) -> Tensor<1> {
        engine.saturated(state, self.curvature.clone())
    }

    /// Its inverse.
    pub(super) fn concentration(&self, signal: Tensor<1>) -> Tensor<1> {
        signal.clone() / (-signal * self.curvature.clone() + 1.0).clamp_min(LEAST_HEADROOM)
    }

    /// The derivatives of a state's signal by the state, and by s.
    pub(super) fn slopes(&self, state: Tensor<1>) -> [Tensor<1>; 2] {
        let by_state = (state.clone() * self.curvature.clone() + 1.0).square().recip();
        [by_state.clone(), -state.square() * by_state]
    }
}
