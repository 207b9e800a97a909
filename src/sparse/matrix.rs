//! Compressed rows, with the pattern held once for all matrices of a space.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use ndarray::Array2;
use rayon::prelude::*;
use sprs::CsMat;

use super::blocks::Blocks;
use crate::math::{Point, add_scaled, vectorised};

/// Rows in one task of a parallel loop: enough work to pay for waking a thread.
const ROWS_PER_TASK: usize = 2048;

/// A symmetric sparsity pattern with sorted rows and a full diagonal.
pub(crate) struct Pattern {
    pub(super) starts: Vec<u32>,
    pub(super) columns: Vec<u32>,
    /// Where each unknown sits, in units of the coarsest element, for geometric orderings.
    pub(super) centres: Vec<Point>,
    /// The refinement level of each unknown.
    pub(super) levels: Vec<u8>,
    blocks: OnceLock<Blocks>,
}

impl Pattern {
    pub fn new(rows: Vec<Vec<u32>>, centres: Vec<Point>, levels: Vec<u8>) -> Self {
        let mut starts = vec![0];
        rows.iter().for_each(|row| starts.push(starts[starts.len() - 1] + row.len() as u32));
        Self { starts, columns: rows.concat(), centres, levels, blocks: OnceLock::new() }
    }

    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn entries(&self) -> usize {
        self.columns.len()
    }

    #[inline(always)]
    pub fn span(&self, row: usize) -> Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[u32] {
        &self.columns[self.span(row)]
    }

    pub(super) fn diagonal_entry(&self, row: usize) -> usize {
        self.span(row).start + self.row(row).partition_point(|&column| (column as usize) < row)
    }

    pub(super) fn blocks(&self) -> &Blocks {
        self.blocks.get_or_init(|| Blocks::new(self))
    }
}

pub(crate) struct Matrix {
    pub(super) pattern: Arc<Pattern>,
    pub(super) values: Vec<f64>,
    symmetric: bool,
    transposed: OnceLock<Vec<f64>>,
}

impl Matrix {
    /// Builds the matrix row by row, in parallel. `fill` gets scratch space made by `scratch`, the
    /// row, and the row's values.
    pub fn from_rows<S>(
        pattern: &Arc<Pattern>,
        symmetric: bool,
        scratch: impl Fn() -> S + Sync + Send,
        fill: impl Fn(&mut S, usize, &mut [f64]) + Sync + Send,
    ) -> Self {
        let mut values = vec![0.0; pattern.columns.len()];
        let mut rest = &mut values[..];
        let mut split = |row: usize| rest.split_off_mut(..pattern.span(row).len()).unwrap_or_default();
        let rows: Vec<&mut [f64]> = (0..pattern.size()).map(&mut split).collect();
        let rows = rows.into_par_iter().enumerate().with_min_len(ROWS_PER_TASK / 4);
        rows.for_each_init(scratch, |scratch, (row, values)| fill(scratch, row, values));
        Self { pattern: pattern.clone(), values, symmetric, transposed: OnceLock::new() }
    }

    pub fn size(&self) -> usize {
        self.pattern.size()
    }

    pub fn is_symmetric(&self) -> bool {
        self.symmetric
    }

    /// The values of the matrix, or of its transpose, in the pattern's order.
    pub(super) fn entries(&self, transpose: bool) -> &[f64] {
        if !transpose || self.symmetric {
            return &self.values;
        }
        self.transposed.get_or_init(|| {
            // Rows are sorted and the pattern is symmetric, so each column is met in order.
            let mut next = self.pattern.starts.clone();
            let mirrored = |&column: &u32| {
                next[column as usize] += 1;
                self.values[next[column as usize] as usize - 1]
            };
            self.pattern.columns.iter().map(mirrored).collect()
        })
    }

    /// A x, or Aᵀ x.
    pub fn multiply(&self, x: &[f64], transpose: bool) -> Vec<f64> {
        let (pattern, values) = (&*self.pattern, self.entries(transpose));
        let mut product = vec![0.0; self.size()];
        product.par_chunks_mut(ROWS_PER_TASK).enumerate().for_each(|(task, rows)| {
            vectorised(
                #[inline(always)]
                || {
                    for (row, sum) in (task * ROWS_PER_TASK..).zip(rows) {
                        *sum = sparse_dot(pattern.row(row), &values[pattern.span(row)], x);
                    }
                },
            )
        });
        product
    }

    /// A X, on one thread.
    pub fn multiply_columns(&self, x: &Array2<f64>) -> Array2<f64> {
        let (x, width) = (x.as_standard_layout(), x.ncols());
        let (x, mut product) = (x.as_slice().expect("the standard layout"), vec![0.0; x.len()]);
        vectorised(
            #[inline(always)]
            || {
                for (row, sum) in product.chunks_exact_mut(width).enumerate() {
                    for (&column, &value) in self.pattern.row(row).iter().zip(&self.values[self.pattern.span(row)]) {
                        add_scaled(sum, value, &x[column as usize * width..][..width]);
                    }
                }
            },
        );
        Array2::from_shape_vec([self.size(), width], product).expect("a row for each row")
    }

    pub fn to_sprs(&self) -> CsMat<f64> {
        let widen = |narrow: &[u32]| narrow.iter().map(|&index| index as usize).collect();
        let (starts, columns) = (widen(&self.pattern.starts), widen(&self.pattern.columns));
        CsMat::new((self.size(), self.size()), starts, columns, self.values.clone())
    }
}

#[inline(always)]
fn sparse_dot(columns: &[u32], values: &[f64], x: &[f64]) -> f64 {
    let ((columns, last_columns), (values, last_values)) = (columns.as_chunks::<4>(), values.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (columns, values) in columns.iter().zip(values) {
        for lane in 0..4 {
            sums[lane] += values[lane] * x[columns[lane] as usize];
        }
    }
    for (&column, value) in last_columns.iter().zip(last_values) {
        sums[0] += value * x[column as usize];
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3])
}
