//! Starts a solve from the best combination of earlier solutions with the same matrix, by Fischer's projection.
//!
//! The states of a run change slowly, so each is nearly a combination of the few before it.

use super::gmres::{Found, System, gmres, orthonormalise};
use crate::machine::simd::vectorised;
use crate::math::{add_combination, add_scaled, difference, dot, norm, scaled};

/// With this many solutions kept, the history starts again from the latest.
const CAPACITY: usize = 16;

/// Solutions x and their images A x, combined so that the images are orthonormal.
#[derive(Default)]
pub(crate) struct History {
    solutions: Vec<Vec<f64>>,
    images: Vec<Vec<f64>>,
    /// About how far each image is from the true one.
    errors: Vec<f64>,
}

impl History {
    /// Solves A x = b until the residual is `tolerance` times b. Gives x and the iterations taken.
    pub(super) fn solve(&mut self, system: &impl System, b: &[f64], tolerance: f64) -> Option<(Vec<f64>, usize)> {
        let target = tolerance * norm(b);
        let mut x = vec![0.0; b.len()];
        let mut residual = b.to_vec();
        let mut hidden = 0.0;
        vectorised!(|_| {
            for ((solution, image), error) in self.solutions.iter().zip(&self.images).zip(&self.errors) {
                let weight = dot(&residual, image);
                add_scaled(&mut residual, -weight, image);
                add_scaled(&mut x, weight, solution);
                hidden += weight.abs() * error;
            }
        });
        if hidden > 0.25 * target {
            residual = difference(b, &system.multiply(&x));
            hidden = 0.0;
        }
        let rest = gmres(system, &residual, target - hidden)?;
        add_scaled(&mut x, 1.0, &rest.x);
        let iterations = rest.iterations;
        if self.solutions.len() >= CAPACITY {
            *self = Self::default();
            self.learn(b, Found { x: x.clone(), hidden: hidden + rest.hidden, ..rest });
        } else if iterations > 0 {
            self.learn(&residual, rest);
        }
        Some((x, iterations))
    }

    fn learn(&mut self, b: &[f64], Found { mut x, residual, hidden, .. }: Found) {
        let mut image = difference(b, &residual);
        let mut overlaps = orthonormalise(&mut image, &self.images);
        let Some(length) = overlaps.pop().filter(|length| length.is_normal()) else { return };
        vectorised!(|_| add_combination(&mut x, &scaled(-1.0, &overlaps), &self.solutions));
        let inherited: f64 = overlaps.iter().zip(&self.errors).map(|(overlap, error)| overlap.abs() * error).sum();
        self.solutions.push(scaled(1.0 / length, &x));
        self.images.push(image);
        self.errors.push((hidden + inherited) / length);
    }
}
