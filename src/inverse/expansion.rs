//! How the unknowns of one component of a field become its coefficients.

use std::fmt::Debug;

use burn::tensor::Tensor;

use super::Smoothness;
use crate::field::Field;
use crate::ops::{Engine, Places};

/// A linear map from amplitudes to the coefficients of a field.
pub(crate) trait Expansion: Debug + Send + Sync {
    fn synthesise(&self, amplitudes: Tensor<1>, field: Field) -> Tensor<1>;

    /// Those that have a prior, of which the first is the constant.
    fn modes(&self) -> Vec<Mode> {
        Vec::new()
    }

    /// The prior's standard deviation of each of their amplitudes.
    fn deviations(&self, _smoothness: Smoothness) -> Vec<f64> {
        Vec::new()
    }

    /// Whether each mode after the first is one region's departure from it.
    fn is_by_region(&self) -> bool {
        false
    }
}

/// One function of an expansion.
pub(crate) struct Mode {
    /// The same for the same function on any discretisation of a region.
    pub name: [usize; 3],
    /// Modes of one band are scaled alike.
    pub band: usize,
    /// Only the constant has zero.
    pub wavenumber_squared: f64,
}

/// The coefficients themselves; of a field on Γ, only those whose functions reach it.
#[derive(Debug)]
pub(super) struct Coefficients {
    on_surface: Places,
}

impl Coefficients {
    /// `areas` are those of each function on Γ.
    pub fn new(engine: &Engine, areas: &[f64]) -> Self {
        Self { on_surface: Places::new(engine, (0..areas.len()).filter(|&place| areas[place] > 0.0), areas.len()) }
    }

    /// Of all coefficients of a field, those that are unknowns.
    pub fn select(&self, coefficients: &[f64], field: Field) -> Vec<f64> {
        if field.is_on_surface() { self.on_surface.picked(coefficients) } else { coefficients.to_vec() }
    }
}

impl Expansion for Coefficients {
    fn synthesise(&self, amplitudes: Tensor<1>, field: Field) -> Tensor<1> {
        if field.is_on_surface() { self.on_surface.scatter(amplitudes) } else { amplitudes }
    }
}
