//! Several fields on the plain splines, interleaved so that one vector instruction serves four of them.

use rayon::prelude::*;

use super::Basis;
use crate::math::add_scaled;
use crate::sparse::row_of;

/// Enough work to pay for waking a thread.
const SPLINES_PER_TASK: usize = 512;

/// The values of four fields.
pub(super) type Four = [f64; 4];

pub(super) struct Bundle {
    /// The fields, in fours. The last four are filled up with zeros.
    width: usize,
    values: Vec<Four>,
}

impl Bundle {
    pub fn zeros(basis: &Basis, fields: usize) -> Self {
        let width = fields.div_ceil(4).max(1);
        Self { width, values: vec![[0.0; 4]; width * basis.plain_size()] }
    }

    /// From the THB coefficients of each field.
    pub fn of(basis: &Basis, fields: &[&[f64]]) -> Self {
        let mut bundle = Self::zeros(basis, fields.len());
        let splines = bundle.values.par_chunks_mut(bundle.width).enumerate().with_min_len(SPLINES_PER_TASK);
        splines.for_each(|(plain, values)| {
            for (function, weight) in row_of(&basis.truncation, plain) {
                for (value, field) in values.as_flattened_mut().iter_mut().zip(fields) {
                    *value += weight * field[function];
                }
            }
        });
        bundle
    }

    /// The transpose of [`of`](Self::of), for the sum of several bundles. The fields follow one another.
    pub fn collect(parts: Vec<Self>, basis: &Basis, fields: usize) -> Vec<f64> {
        let add = |mut sum: Self, part: Self| {
            add_scaled(sum.values.as_flattened_mut(), 1.0, part.values.as_flattened());
            sum
        };
        let sum = parts.into_iter().reduce(add).unwrap_or_else(|| Self::zeros(basis, fields));
        let mut loads = vec![0.0; fields * basis.size()];
        for plain in 0..basis.plain_size() {
            for (function, weight) in row_of(&basis.truncation, plain) {
                for (field, value) in sum.at(plain).as_flattened()[..fields].iter().enumerate() {
                    loads[field * basis.size() + function] += weight * value;
                }
            }
        }
        loads
    }

    /// As [`at`](Self::at), but any place beyond the splines stands for the last.
    #[inline(always)]
    pub fn near(&self, plain: usize) -> &[Four] {
        &self.values[(plain * self.width).min(self.values.len() - self.width)..][..self.width]
    }

    #[inline(always)]
    pub fn at(&self, plain: usize) -> &[Four] {
        &self.values[plain * self.width..][..self.width]
    }

    #[inline(always)]
    pub fn at_mut(&mut self, plain: usize) -> &mut [Four] {
        &mut self.values[plain * self.width..][..self.width]
    }
}
