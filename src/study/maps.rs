//! The three fields in voxels.

use serde::{Deserialize, Serialize};

use crate::inverse::Field;
use crate::math::{Point, finite, norm, squared_error_ratio, sub};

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

    /// The Péclet number over one millimetre, |u| × 1 mm / D; zero where there is no D.
    pub fn peclet(&self) -> Vec<f64> {
        self.speed()
            .iter()
            .zip(&self.diffusivity)
            .map(|(speed, &d)| if d > 0.0 { (speed / d).min(1e30) } else { 0.0 })
            .collect()
    }

    /// `factor` times the change of ln D, u and ln γ from other fields.
    pub(super) fn change_from(&self, other: &Self, factor: f64) -> Self {
        let logarithms = |new: &[f64], old: &[f64]| {
            new.iter().zip(old).map(|(new, old)| finite(factor * (new / old).ln()).unwrap_or(0.0)).collect()
        };
        Self {
            diffusivity: logarithms(&self.diffusivity, &other.diffusivity),
            velocity: self
                .velocity
                .iter()
                .zip(&other.velocity)
                .map(|(&new, &old)| sub(new, old).map(|change| factor * change))
                .collect(),
            clearance: logarithms(&self.clearance, &other.clearance),
        }
    }

    pub(super) fn zeros(count: usize) -> Self {
        Self { diffusivity: vec![0.0; count], velocity: vec![[0.0; 3]; count], clearance: vec![0.0; count] }
    }

    pub(super) fn of_mut(&mut self, field: Field) -> &mut [f64] {
        match field {
            Field::Diffusivity => &mut self.diffusivity,
            Field::Velocity => self.velocity.as_flattened_mut(),
            Field::Clearance => &mut self.clearance,
        }
    }

    pub(super) fn add_squares(&mut self, other: &Self, weight: f64) {
        for (&field, values) in
            Field::ALL.iter().zip([&other.diffusivity, other.velocity.as_flattened(), &other.clearance])
        {
            self.of_mut(field).iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value * value);
        }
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
