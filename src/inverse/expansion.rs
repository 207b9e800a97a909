//! How the unknowns of one component of a field become its coefficients.

use std::fmt::Debug;

use burn::tensor::Tensor;
use serde::Serialize;

use super::Smoothness;
use crate::field::AnyField;
use crate::ops::{Engine, Places};

/// What the unknowns of a field multiply.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Basis {
    /// Products of cosines on a box around the tissue, of which the first is the constant.
    Cosines,
    /// The constant, and then each region of the atlas, in the order of their labels.
    Regions,
    /// Each cell or spline; for a field on the surface, each that reaches it.
    Coefficients,
    /// The constant alone.
    Uniform,
    /// Nothing: they are the parameters of a [`Parametrisation`](crate::own::Parametrisation).
    Own,
}

/// A linear map from amplitudes to the coefficients of a field.
pub(crate) trait Expansion: Debug + Send + Sync {
    fn synthesise(&self, amplitudes: Tensor<1>, field: &AnyField) -> Tensor<1>;

    /// Those that have a prior, of which the first is the constant.
    fn modes(&self) -> Vec<Mode> {
        Vec::new()
    }

    /// The prior's standard deviation of each of their amplitudes.
    fn deviations(&self, _smoothness: Smoothness) -> Vec<f64> {
        Vec::new()
    }

    /// The axes along which the modes vary.
    fn dimensions(&self) -> usize {
        3
    }

    fn basis(&self) -> Basis;
}

/// One function of an expansion.
#[derive(Clone, Copy)]
pub(crate) struct Mode {
    /// The same for the same function on any discretisation of a region.
    pub name: [usize; 3],
    /// Modes of one band are scaled alike.
    pub band: usize,
    /// Zero for the constant.
    pub wavenumber_squared: f64,
    /// The mean of its square over the domain.
    pub share: f64,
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
    pub fn select(&self, coefficients: &[f64], field: &AnyField) -> Vec<f64> {
        if field.is_on_surface() { self.on_surface.picked(coefficients) } else { coefficients.to_vec() }
    }
}

impl Expansion for Coefficients {
    fn basis(&self) -> Basis {
        Basis::Coefficients
    }

    fn synthesise(&self, amplitudes: Tensor<1>, field: &AnyField) -> Tensor<1> {
        if field.is_on_surface() { self.on_surface.scatter(amplitudes) } else { amplitudes }
    }
}

/// One number, times this field of ones.
#[derive(Debug)]
pub(super) struct Constant(pub Tensor<1>);

impl Expansion for Constant {
    fn basis(&self) -> Basis {
        Basis::Uniform
    }

    fn synthesise(&self, amplitudes: Tensor<1>, _: &AnyField) -> Tensor<1> {
        self.0.clone() * amplitudes
    }

    fn modes(&self) -> Vec<Mode> {
        vec![Mode { name: [0; 3], band: 0, wavenumber_squared: 0.0, share: 1.0 }]
    }

    /// It has only its level.
    fn deviations(&self, _: Smoothness) -> Vec<f64> {
        vec![0.0]
    }
}
