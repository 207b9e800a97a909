//! Sparse matrices on a device. Each row gathers its own entries, since burn scatters in one serial thread.

#[cfg(feature = "wgpu")]
mod fused;

use std::sync::Arc;

use burn::tensor::{Int, Tensor};
use sprs::CsMatI;

use crate::ops::backend::Engine;
use crate::ops::tape::record;

/// The most entries that one thread sums.
const LONGEST_SUM: usize = 64;

/// A matrix whose rows are padded to one length. The first entries of all rows come first, so that threads read side by side.
#[derive(Clone, Debug)]
pub(super) struct Padded {
    pub columns: Tensor<1, Int>,
    pub values: Tensor<1>,
    pub rows: usize,
}

/// The sum of the entries for each of some places, as a tree of short sums.
#[derive(Debug)]
pub(super) struct Sums(Vec<Padded>);

/// A matrix with short rows and columns, whose products are on the tape.
#[derive(Debug)]
pub(crate) struct SparseMap(Arc<[Padded; 2]>);

impl Padded {
    pub fn new(engine: &Engine, matrix: &CsMatI<f64, u32>) -> Self {
        let entries = |row: sprs::CsVecViewI<f64, u32>| row.iter().map(|(column, &value)| (column, value)).collect();
        Self::of_rows(engine, &Vec::from_iter(matrix.outer_iterator().map(entries)))
    }

    fn of_rows(engine: &Engine, rows: &[Vec<(usize, f64)>]) -> Self {
        let (columns, values): (Vec<usize>, Vec<f64>) = side_by_side(rows, (0, 0.0)).unzip();
        let count = values.len();
        Self { columns: engine.places(columns), values: engine.floats(values, [count]), rows: rows.len() }
    }

    pub fn width(&self) -> usize {
        self.values.dims()[0] / self.rows
    }

    pub fn times(&self, x: Tensor<1>) -> Tensor<1> {
        self.times_plus(x, None)
    }

    /// Each row times its factor.
    pub fn with_rows_times(&self, factors: Tensor<1>) -> Self {
        let values = self.values.clone().reshape([self.width(), self.rows]) * factors.unsqueeze::<2>();
        Self { values: values.flatten(0, 1), ..self.clone() }
    }

    /// y + excess · (y − start), where y is the product added to a `sum`.
    pub fn overshooting(&self, x: Tensor<1>, sum: Tensor<1>, overshoot: [Tensor<1>; 2]) -> Tensor<1> {
        #[cfg(feature = "wgpu")]
        if let Some(fused) =
            fused::times_plus((&self.columns, &self.values, self.rows), &x, Some(&sum), Some(&overshoot))
        {
            return fused;
        }
        let [start, excess] = overshoot;
        let target = self.times_plus(x, Some(sum));
        target.clone() + (target - start) * excess
    }

    /// The product, added to a `sum`.
    pub fn times_plus(&self, x: Tensor<1>, sum: Option<Tensor<1>>) -> Tensor<1> {
        #[cfg(feature = "wgpu")]
        if let Some(fused) = fused::times_plus((&self.columns, &self.values, self.rows), &x, sum.as_ref(), None) {
            return fused;
        }
        let terms = x.select(0, self.columns.clone()) * self.values.clone();
        sum.into_iter()
            .fold(terms.reshape([self.width(), self.rows]).sum_dim(0).squeeze_dim(0), |product, sum| product + sum)
    }
}

impl SparseMap {
    pub fn new(engine: &Engine, matrix: &CsMatI<f64, u32>) -> Self {
        Self(Arc::new([matrix.to_csr(), matrix.transpose_view().to_csr()].map(|rows| Padded::new(engine, &rows))))
    }

    pub fn apply(&self, x: Tensor<1>) -> Tensor<1> {
        let both = self.0.clone();
        record(both[0].times(x.clone().without_autodiff()), [x], move |gradient| [both[1].times(gradient)])
    }
}

impl Sums {
    /// For entries with these places, in a vector of this size.
    pub fn new(engine: &Engine, places: impl Iterator<Item = usize>, size: usize) -> Self {
        let mut rows = vec![Vec::new(); size];
        places.enumerate().for_each(|(entry, place)| rows[place].push((entry, 1.0)));
        let mut levels = Vec::new();
        while rows.iter().any(|row| row.len() > LONGEST_SUM) {
            let mut parts = Vec::new();
            for row in &mut rows {
                let first = parts.len();
                parts.extend(row.chunks(LONGEST_SUM).map(Vec::from));
                *row = (first..parts.len()).map(|part| (part, 1.0)).collect();
            }
            levels.push(Padded::of_rows(engine, &parts));
        }
        levels.push(Padded::of_rows(engine, &rows));
        Self(levels)
    }

    pub fn of(&self, entries: Tensor<1>) -> Tensor<1> {
        self.0.iter().fold(entries, |parts, level| level.times(parts))
    }
}

/// The first entry of each row, then the second of each, and so on.
pub(super) fn side_by_side<T: Copy>(rows: &[Vec<T>], padding: T) -> impl Iterator<Item = T> {
    let width = rows.iter().map(Vec::len).fold(1, usize::max);
    (0..width).flat_map(move |slot| rows.iter().map(move |row| row.get(slot).copied().unwrap_or(padding)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ops::tape::to_vec;

    #[test]
    fn a_tree_sums_long_rows_and_leaves_empty_ones_at_zero() {
        let engine = Engine::default().portable();
        let sums = Sums::new(&engine, (0..10_000).map(|entry| 2 * usize::from(entry >= 3)), 3);
        let entries = engine.floats((0..10_000).map(f64::from).collect(), [10_000]);
        assert_eq!((sums.0.len(), to_vec(sums.of(entries))), (3, vec![3.0, 0.0, 9_999.0 * 5_000.0 - 3.0]));
    }
}
