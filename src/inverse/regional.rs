//! Fields with one value in each region.

use burn::tensor::Tensor;

use super::Smoothness;
use crate::field::Field;
use crate::ops::Discretization;

/// The modes of such a field: a level that all regions share, and then each region's departure from it.
#[derive(Clone, Debug)]
pub(crate) struct Regional {
    /// A row of spline coefficients for each mode.
    within: Tensor<2>,
    on_surface: Tensor<2>,
}

impl Regional {
    /// From the coefficients of each region's indicator: within Ω, and on Γ.
    pub fn new(ops: &Discretization, within: &[Vec<f64>], on_surface: &[Vec<f64>]) -> Self {
        let size = ops.space().size();
        let [within, on_surface] = [within, on_surface]
            .map(|regions| ops.tensor([vec![1.0; size], regions.concat()].concat()).reshape([1 + regions.len(), size]));
        Self { within, on_surface }
    }

    pub(super) fn count(&self) -> usize {
        self.within.dims()[0]
    }

    /// Regions are independent, so the length has no say.
    pub(super) fn deviations(&self, smoothness: Smoothness) -> Vec<f64> {
        vec![smoothness.deviation; self.count()]
    }

    /// Spline coefficients from amplitudes. Each row has those of all `components` in turn.
    pub(super) fn synthesise(&self, amplitudes: Tensor<2>, components: &[Field]) -> Tensor<2> {
        let of_component = |(k, field): (usize, &Field)| {
            let modes = if field.is_on_surface() { &self.on_surface } else { &self.within };
            amplitudes.clone().narrow(1, k * self.count(), self.count()).matmul(modes.clone())
        };
        Tensor::cat(components.iter().enumerate().map(of_component).collect(), 1)
    }
}
