//! A matrix scaled to a unit diagonal and rounded to single precision, which halves what an iteration reads.

use std::sync::Arc;

use rayon::prelude::*;

use super::pattern::{STRIP, Strip};
use super::{Matrix, Pattern, strips};
use crate::machine::parallel::filled;
use crate::machine::simd::{Isa, keep_lanes, vectorised};

/// Smaller entries are far below the rounding of the diagonal, and might be slow subnormal numbers.
const NEGLIGIBLE: f64 = 1e-12;

pub(super) struct SinglePrecisionMatrix {
    pub pattern: Arc<Pattern>,
    pub values: Vec<f32>,
    /// About what rounding adds to the product with a unit vector.
    pub error: f64,
}

impl SinglePrecisionMatrix {
    /// S A S, where S is the diagonal matrix `scale`; `None` if that is not finite.
    pub fn new(matrix: &Matrix, scale: &[f64]) -> Option<Self> {
        let pattern = &matrix.pattern;
        let exact = matrix.values.as_chunks::<STRIP>().0;
        let mut values = filled([0.0; STRIP], exact.len());
        let scale = &strips::padded(scale)[..];

        let round = |(strips, rounded): (&[Strip], &mut [[f32; STRIP]])| {
            vectorised!(|isa| {
                let mut squares = [0.0; STRIP];
                for Strip { rows, diagonals } in strips {
                    let by_row = strips::window(scale, rows.start + STRIP - 1);
                    let entries = pattern.diagonals[diagonals.clone()].iter().zip(&exact[diagonals.clone()]);
                    for (to, (&diagonal, exact)) in
                        rounded[diagonals.start - strips[0].diagonals.start..].iter_mut().zip(entries)
                    {
                        let by_column = strips::window(scale, diagonal as usize);
                        let entries =
                            isa.mul_add_4(isa.mul_add_4(by_row, *exact, [0.0; STRIP]), by_column, [0.0; STRIP]);
                        squares = isa.mul_add_4(entries, entries, squares);
                        for (to, entry) in to.iter_mut().zip(entries) {
                            *to = if entry.abs() < NEGLIGIBLE { 0.0 } else { entry as f32 };
                        }
                        keep_lanes();
                    }
                }
                squares
            })
        };
        let squares: Vec<[f64; STRIP]> = pattern.tasks(&mut values, |strip| strip.diagonals.end).map(round).collect();
        let row_norm = (squares.as_flattened().iter().sum::<f64>() / pattern.size() as f64).sqrt();
        row_norm.is_finite().then(|| Self {
            pattern: pattern.clone(),
            values: values.into_flattened(),
            error: row_norm * f64::from(f32::EPSILON) / 4.0,
        })
    }

    /// A x, or Aᵀ x.
    pub fn multiply(&self, x: &[f64], transpose: bool) -> Vec<f64> {
        strips::multiply(&self.pattern, &self.values, x, transpose)
    }
}
