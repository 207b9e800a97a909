//! What is expected of the fields before the data are seen.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::error::require_positive;
use crate::field::list::with_fields;
use crate::field::{Field, from_fn, per_field};

/// A Matérn field of smoothness 3/2: at distance r, the correlation is (1 + s) e⁻ˢ with s = √3 r / length.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Smoothness {
    /// The standard deviation at a point: of a positive field's logarithm, and else of a component, in its unit.
    pub deviation: f64,
    /// The correlation length, in mm.
    pub length: f64,
}

impl Smoothness {
    /// A field with this deviation and correlation length.
    pub fn new(deviation: f64, length: f64) -> Self {
        Self { deviation, length }
    }

    /// The spectral density at a squared wavenumber, in so many dimensions.
    pub(super) fn density(&self, wavenumber_squared: f64, dimensions: usize) -> f64 {
        let kappa = 3f64.sqrt() / self.length;
        let sum = kappa * kappa + wavenumber_squared;
        let (factor, power) = match dimensions {
            1 => (4.0, sum.powi(2)),
            2 => (6.0 * PI, sum.powf(2.5)),
            _ => (32.0 * PI, sum.powi(3)),
        };
        factor * kappa.powi(3) * self.deviation.powi(2) / power
    }
}

per_field! {
    /// Independent Gaussian priors, centred on the starting guess: for the logarithm of each positive field, and for
    /// each component of the others.
    #[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
    #[serde(default = "Prior::of_unit_length")]
    #[non_exhaustive]
    pub struct Prior {
        each key: Smoothness => of, of_mut;
    }
}

impl Prior {
    /// Lets D and γ vary by a factor of about e, and ū by 0.015 mm/min, over `length` mm.
    pub fn with_length(length: f64) -> Self {
        Self::from_fn(|field| Smoothness::new(field.declaration().deviation, length))
    }

    /// For the fields that an earlier release's summary does not know.
    fn of_unit_length() -> Self {
        Self::with_length(1.0)
    }

    pub(crate) fn check(&self) -> Result<()> {
        for field in Field::all() {
            require_positive("the prior's deviation", self.of(field).deviation)?;
            require_positive("the prior's length", self.of(field).length)?;
        }
        Ok(())
    }
}

with_fields! { from_fn! { Prior, Smoothness } }
