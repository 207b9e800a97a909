//! Gaussian smoothing of a box of values.

use rayon::prelude::*;

use crate::machine::simd::vectorised;
use crate::math::{Point, add_scaled};

/// Enough values to pay for waking a thread.
const VALUES_PER_TASK: usize = 1 << 15;

/// `widths` are the Gaussian's deviations, in steps of the index. The first axis runs fastest, and the box's faces
/// continue beyond it.
pub(crate) fn blurred(values: &[f64], [nx, ny, nz]: [usize; 3], widths: Point) -> Vec<f64> {
    let [along_x, along_y, along_z] = widths.map(gaussian);
    let start = |j: usize, k: usize| (k * ny + j) * nx;
    let values = by_rows([nx, ny, nz], |result, j, k| {
        let row = &values[start(j, k)..][..nx];
        let reach = along_x.len() / 2;
        let mut padded = Vec::with_capacity(nx + 2 * reach);
        padded.resize(reach, row[0]);
        padded.extend(row);
        padded.resize(nx + 2 * reach, row[nx - 1]);
        add_rows(result, &along_x, |step| &padded[step..]);
    });
    let values = by_rows([nx, ny, nz], |result, j, k| {
        add_rows(result, &along_y, |step| &values[start(tap(j + step, &along_y, ny), k)..]);
    });
    by_rows([nx, ny, nz], |result, j, k| {
        add_rows(result, &along_z, |step| &values[start(j, tap(k + step, &along_z, nz))..]);
    })
}

/// Adds the row of each weight, times that.
fn add_rows<'a>(result: &mut [f64], weights: &[f64], row: impl Fn(usize) -> &'a [f64]) {
    vectorised!(|_| {
        for (step, &weight) in weights.iter().enumerate() {
            add_scaled(result, weight, row(step));
        }
    });
}

/// A box of zeros, of which `fill` is handed each row with its two indices.
fn by_rows([nx, ny, nz]: [usize; 3], fill: impl Fn(&mut [f64], usize, usize) + Sync) -> Vec<f64> {
    let mut values = vec![0.0; nx * ny * nz];
    let rows = values.par_chunks_mut(nx).enumerate().with_min_len(VALUES_PER_TASK / nx);
    rows.for_each(|(row, values)| fill(values, row % ny, row / ny));
    values
}

/// Weights that sum to one, out to three deviations on each side.
fn gaussian(width: f64) -> Vec<f64> {
    let reach = (3.0 * width).ceil();
    let weights = Vec::from_iter((0..=2 * reach as usize).map(|k| (-0.5 * ((k as f64 - reach) / width).powi(2)).exp()));
    let total: f64 = weights.iter().sum();
    weights.iter().map(|weight| weight / total).collect()
}

/// The index that stands at a place of a line of `count`, which is padded for these weights.
fn tap(place: usize, weights: &[f64], count: usize) -> usize {
    place.saturating_sub(weights.len() / 2).min(count - 1)
}
