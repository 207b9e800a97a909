//! Smooth fields that may also step at the borders of regions.
//!
//! A smooth field alone spreads a change of one region into its neighbours, and so shrinks it.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::{Basis, Expansion, Mode, Regional, Smoothness};
use crate::field::AnyField;

/// That of a step in a logarithm. A region with half or twice its neighbours' value lies two of them away.
const STEP_DEVIATION: f64 = 0.35;

/// The smooth modes, and then the step of each region.
#[derive(Debug)]
pub(crate) struct Stepped {
    smooth: Arc<dyn Expansion>,
    smooth_modes: usize,
    regional: Regional,
}

impl Stepped {
    pub fn new(smooth: Arc<dyn Expansion>, regional: Regional) -> Self {
        Self { smooth_modes: smooth.modes().len(), smooth, regional }
    }
}

impl Expansion for Stepped {
    fn synthesise(&self, amplitudes: Tensor<1>, field: &AnyField) -> Tensor<1> {
        let steps = amplitudes.clone().narrow(0, self.smooth_modes, self.regional.regions());
        self.smooth.synthesise(amplitudes.narrow(0, 0, self.smooth_modes), field)
            + self.regional.departures(steps, field)
    }

    /// A step has no wavenumber, and so says nothing of the smooth field's prior.
    fn modes(&self) -> Vec<Mode> {
        let regions = self.regional.regions();
        let step = |region: usize| Mode {
            name: [usize::MAX, region, 0],
            band: usize::MAX - region,
            wavenumber_squared: 0.0,
            share: 1.0 / regions as f64,
        };
        self.smooth.modes().into_iter().chain((0..regions).map(step)).collect()
    }

    fn deviations(&self, smoothness: Smoothness) -> Vec<f64> {
        [self.smooth.deviations(smoothness), vec![STEP_DEVIATION; self.regional.regions()]].concat()
    }

    fn dimensions(&self) -> usize {
        self.smooth.dimensions()
    }

    fn basis(&self) -> Basis {
        Basis::Cosines
    }
}
