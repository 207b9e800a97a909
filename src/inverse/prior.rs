//! What is expected of the fields before the data are seen.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use super::Field;
use crate::Result;
use crate::error::require_positive;

/// A Matérn field of smoothness 3/2: at distance r, the correlation is (1 + s) e⁻ˢ with s = √3 r / length.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Smoothness {
    /// The standard deviation at a point: of ln D, of ln γ, or of a component of ū in mm/min.
    pub deviation: f64,
    /// The correlation length, in mm.
    pub length: f64,
}

impl Smoothness {
    /// A field with this deviation and correlation length.
    pub fn new(deviation: f64, length: f64) -> Self {
        Self { deviation, length }
    }

    /// The spectral density at a squared wavenumber.
    pub(super) fn density(&self, wavenumber_squared: f64) -> f64 {
        let kappa = 3f64.sqrt() / self.length;

        32.0 * PI * kappa.powi(3) * self.deviation.powi(2) / (kappa * kappa + wavenumber_squared).powi(3)
    }
}

/// Independent Gaussian priors for ln D, ū and ln γ, centred on the starting guess.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Prior {
    /// For ln D.
    pub diffusivity: Smoothness,
    /// For each component of ū.
    pub velocity: Smoothness,
    /// For ln γ.
    pub clearance: Smoothness,
}

impl Prior {
    /// Lets D and γ vary by a factor of about e, and ū by 0.015 mm/min, over `length` mm.
    pub fn with_length(length: f64) -> Self {
        Self {
            diffusivity: Smoothness::new(1.0, length),
            velocity: Smoothness::new(0.015, length),
            clearance: Smoothness::new(1.0, length),
        }
    }

    pub(crate) fn of(&self, field: Field) -> Smoothness {
        match field {
            Field::Diffusivity => self.diffusivity,
            Field::Velocity => self.velocity,
            Field::Clearance => self.clearance,
        }
    }

    pub(crate) fn of_mut(&mut self, field: Field) -> &mut Smoothness {
        match field {
            Field::Diffusivity => &mut self.diffusivity,
            Field::Velocity => &mut self.velocity,
            Field::Clearance => &mut self.clearance,
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        Field::ALL.iter().try_for_each(|&field| {
            require_positive("the prior's deviation", self.of(field).deviation)?;
            require_positive("the prior's length", self.of(field).length)
        })
    }
}
