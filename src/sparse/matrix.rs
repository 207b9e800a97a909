//! The values of one matrix on a shared [`Pattern`].

use std::sync::{Arc, OnceLock};

use ndarray::Array2;
use rayon::prelude::*;
use sprs::CsMatI;

use super::Pattern;
use super::pattern::{STRIP, Strip};
use crate::math::{add_scaled, keep_lanes, vectorised};

/// Strips in one task of a parallel loop: enough work to pay for waking a thread.
const STRIPS_PER_TASK: usize = 256;

pub(crate) struct Matrix {
    pub(super) pattern: Arc<Pattern>,
    pub(super) values: Vec<f64>,
    symmetric: bool,
    transposed: OnceLock<Vec<f64>>,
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
        let mut values = vec![0.0; pattern.stored()];
        let mut rest = &mut values[..];
        let split = |strip: &Strip| rest.split_off_mut(..STRIP * strip.diagonals.len()).unwrap_or_default();
        let parts: Vec<&mut [f64]> = pattern.strips.iter().map(split).collect();
        let strips = parts.into_par_iter().zip(&pattern.strips).with_min_len(STRIPS_PER_TASK);
        strips.for_each_init(
            || (scratch(), vec![0.0; pattern.size()]),
            |(scratch, dense), (values, strip)| {
                for row in strip.rows.clone() {
                    fill(scratch, row, dense);
                    for (&column, &place) in pattern.row(row).iter().zip(&pattern.places[pattern.span(row)]) {
                        values[place as usize - STRIP * strip.diagonals.start] =
                            std::mem::take(&mut dense[column as usize]);
                    }
                }
            },
        );
        Self { pattern: pattern.clone(), values, symmetric, transposed: OnceLock::new() }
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
        let places = &self.pattern.places[self.pattern.span(row)];
        self.pattern.row(row).iter().zip(places).map(|(&column, &place)| (column as usize, self.values[place as usize]))
    }

    /// The factors that scale rows and columns to a unit diagonal.
    pub(super) fn unit_scale(&self) -> Vec<f64> {
        let diagonal =
            (0..self.size()).map(|row| self.values[self.pattern.places[self.pattern.diagonal_entry(row)] as usize]);
        diagonal.map(|entry| entry.abs().sqrt().recip()).collect()
    }

    /// A x, or Aᵀ x.
    pub fn multiply(&self, x: &[f64], transpose: bool) -> Vec<f64> {
        let pattern = &*self.pattern;
        let mirrored =
            || pattern.mirror().iter().map(|&place| self.values.get(place as usize).copied().unwrap_or(0.0)).collect();
        let values = if transpose && !self.symmetric { self.transposed.get_or_init(mirrored) } else { &self.values };
        let (values, x) = (values.as_chunks::<STRIP>().0, [&[0.0; STRIP - 1], x, &[0.0; STRIP]].concat());
        let task = |strips: &[Strip]| {
            vectorised(
                #[inline(always)]
                || {
                    let mut product = Vec::with_capacity(STRIP * strips.len());
                    for Strip { rows, diagonals } in strips {
                        let sums = strip_product(&pattern.diagonals[diagonals.clone()], &values[diagonals.clone()], &x);
                        product.extend(sums);
                        product.truncate(rows.end - strips[0].rows.start);
                    }
                    product
                },
            )
        };
        pattern.strips.par_chunks(STRIPS_PER_TASK).map(task).collect::<Vec<_>>().concat()
    }

    /// A X, on one thread.
    pub fn multiply_columns(&self, x: &Array2<f64>) -> Array2<f64> {
        let (x, width) = (x.as_standard_layout(), x.ncols());
        let (x, mut product) = (x.as_slice().expect("the standard layout"), vec![0.0; x.len()]);
        vectorised(
            #[inline(always)]
            || {
                for (row, sum) in product.chunks_exact_mut(width).enumerate() {
                    for (column, value) in self.row(row) {
                        add_scaled(sum, value, &x[column * width..][..width]);
                    }
                }
            },
        );
        Array2::from_shape_vec([self.size(), width], product).expect("a row for each row")
    }

    pub fn to_sprs(&self) -> CsMatI<f64, u32> {
        let values = self.pattern.places.iter().map(|&place| self.values[place as usize]).collect();
        CsMatI::new((self.size(), self.size()), self.pattern.starts.clone(), self.pattern.columns.clone(), values)
    }
}

/// Summed in four interleaved parts, so that additions need not wait for one another.
#[inline(always)]
fn strip_product(diagonals: &[u32], values: &[[f64; STRIP]], x: &[f64]) -> [f64; STRIP] {
    let add = |sum: &mut [f64; STRIP], diagonal: u32, values: &[f64; STRIP]| {
        let x = &x[diagonal as usize..diagonal as usize + STRIP];
        *sum = [0, 1, 2, 3].map(|lane| sum[lane] + values[lane] * x[lane]);
    };
    let ((diagonals, last_diagonals), (values, last_values)) = (diagonals.as_chunks::<4>(), values.as_chunks::<4>());
    let mut sums = [[0.0; STRIP]; 4];
    for (diagonals, values) in diagonals.iter().zip(values) {
        for part in 0..4 {
            add(&mut sums[part], diagonals[part], &values[part]);
        }
        keep_lanes();
    }
    for (&diagonal, values) in last_diagonals.iter().zip(last_values) {
        add(&mut sums[0], diagonal, values);
    }
    [0, 1, 2, 3].map(|lane| (sums[0][lane] + sums[1][lane]) + (sums[2][lane] + sums[3][lane]))
}
