//! The values of one matrix on a shared [`Pattern`].

use std::sync::Arc;

use ndarray::Array2;
use rayon::prelude::*;
use sprs::CsMatI;

use super::pattern::STRIP;
use super::{Pattern, strips};
use crate::machine::parallel::filled;
use crate::machine::simd::vectorised;
use crate::math::add_scaled;

pub(crate) struct Matrix {
    pub(super) pattern: Arc<Pattern>,
    pub(super) values: Vec<f64>,
    symmetric: bool,
}

impl Matrix {
    /// Builds the matrix row by row, in parallel. `fill` gets scratch space made by `scratch`, the
    /// row, and a dense row of zeros to add to, within the pattern.
    pub fn from_rows<S>(
        pattern: &Arc<Pattern>,
        symmetric: bool,
        scratch: impl Fn() -> S + Sync + Send,
        fill: impl Fn(&mut S, usize, &mut [f64]) + Sync + Send,
    ) -> Self {
        let mut values = filled(0.0, pattern.stored());
        pattern.tasks(&mut values, |strip| strip.places().end).for_each_init(
            || (scratch(), strips::padded(&vec![0.0; pattern.size()])),
            |(scratch, dense), (strips, values)| {
                let first = strips[0].diagonals.start;
                let values = values.as_chunks_mut::<STRIP>().0;
                for row in strips.iter().flat_map(|strip| strip.rows.clone()) {
                    fill(scratch, row, &mut dense[STRIP - 1..]);
                    let (span, lane) = pattern.lane(row);
                    for (values, &diagonal) in values[span.start - first..].iter_mut().zip(&pattern.diagonals[span]) {
                        values[lane] = std::mem::take(&mut dense[diagonal as usize + lane]);
                    }
                }
            },
        );
        Self { pattern: pattern.clone(), values, symmetric }
    }

    pub fn size(&self) -> usize {
        self.pattern.size()
    }

    pub fn is_symmetric(&self) -> bool {
        self.symmetric
    }

    /// The columns and values of a row.
    #[inline(always)]
    pub(super) fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        self.pattern.entries(row).map(|(column, place)| (column, self.values[place]))
    }

    /// The factors that scale rows and columns to a unit diagonal.
    pub(super) fn unit_scale(&self) -> Vec<f64> {
        let rows = (0..self.size()).into_par_iter().with_min_len(1 << 12);
        rows.map(|row| self.values[self.pattern.diagonal_places[row]].abs().sqrt().recip()).collect()
    }

    /// A x, or Aᵀ x.
    pub fn multiply(&self, x: &[f64], transpose: bool) -> Vec<f64> {
        strips::multiply(&self.pattern, &self.values, x, transpose && !self.symmetric)
    }

    /// A X, on one thread.
    pub fn multiply_columns(&self, x: &Array2<f64>) -> Array2<f64> {
        let width = x.ncols();
        let x = x.as_standard_layout();
        let x = x.as_slice().expect("the standard layout");
        let mut product = vec![0.0; x.len()];
        vectorised!(|_| {
            for (row, sum) in product.chunks_exact_mut(width).enumerate() {
                for (column, value) in self.row(row) {
                    add_scaled(sum, value, &x[column * width..][..width]);
                }
            }
        });
        Array2::from_shape_vec([self.size(), width], product).expect("a row for each row")
    }

    pub fn to_sprs(&self) -> CsMatI<f64, u32> {
        self.pattern.with_values((0..self.size()).flat_map(|row| self.row(row).map(|(_, value)| value)).collect())
    }
}
