//! The three fields in voxels.

use serde::{Deserialize, Serialize};

use crate::math::{Point, finite, norm, squared_error_ratio};

/// D, u and γ as [lists of values](crate::image::Mask).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Maps {
    /// D, in mm²/min.
    pub diffusivity: Vec<f64>,
    /// The corrected u, in mm/min along the world's axes.
    pub velocity: Vec<Point>,
    /// γ, in mm/min, in the mask's outermost voxels; zero in the others.
    pub clearance: Vec<f64>,
}

/// Relative L² errors over the voxels: ‖found − true‖ / ‖true‖. `None` where the true field is zero.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FieldErrors {
    /// Of D.
    pub diffusivity: Option<f64>,
    /// Of u.
    pub velocity: Option<f64>,
    /// Of γ.
    pub clearance: Option<f64>,
}

impl Maps {
    /// |u| in each voxel.
    pub fn speed(&self) -> Vec<f64> {
        self.velocity.iter().map(|vector| norm(vector)).collect()
    }

    /// How far these fields are from the true ones.
    pub fn errors(&self, truth: &Self) -> FieldErrors {
        let error = |found: &[f64], expected: &[f64]| finite(squared_error_ratio(found, expected).sqrt());
        FieldErrors {
            diffusivity: error(&self.diffusivity, &truth.diffusivity),
            velocity: error(self.velocity.as_flattened(), truth.velocity.as_flattened()),
            clearance: error(&self.clearance, &truth.clearance),
        }
    }
}
