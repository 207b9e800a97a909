//! Solves exactly for the functions that Ω can hardly tell apart.
//!
//! Where Ω only just reaches into an element, the splines that live there alone are nearly parallel.
//! Each such set gives the matrix a few tiny eigenvalues, which an incomplete factorisation misses,
//! and each of those would cost an iteration.

use rayon::prelude::*;
use sprs::{CsMatI, TriMatI};

use super::direct::Lu;
use super::single_precision::SinglePrecisionMatrix;
use super::{Matrix, multiply};

/// Functions are nearly parallel if the cosine of their angle exceeds this.
const PARALLEL: f32 = 0.9;

pub(super) struct Slivers {
    pub unknowns: Vec<usize>,
    /// Their rows of the scaled matrix, and of its transpose.
    rows: [CsMatI<f64, u32>; 2],
    /// Of the entries among them.
    factors: Lu,
}

impl Slivers {
    /// Those of S A S + `shift` I, where S is the diagonal matrix `scale`; `None` if it has none.
    pub fn new(matrix: &Matrix, single_precision: &SinglePrecisionMatrix, scale: &[f64], shift: f64) -> Option<Self> {
        let unknowns = nearly_parallel(single_precision);
        let pattern = &matrix.pattern;
        let count = unknowns.len();

        let rows = [false, true].map(|transpose| {
            let mut starts = vec![0];
            let mut columns = Vec::new();
            let mut values = Vec::new();
            for &i in &unknowns {
                columns.extend(pattern.graph.row(i));
                values.extend(pattern.entries(i).map(|(j, place)| {
                    let value = matrix.values[if transpose { pattern.place(j, i) } else { place }];
                    scale[i] * value * scale[j] + f64::from(i == j) * shift
                }));
                starts.push(columns.len() as u32);
            }
            CsMatI::new((count, pattern.size()), starts, columns, values)
        });
        let mut among = TriMatI::new((count, count));
        for (&value, (i, j)) in &rows[0] {
            if let Ok(j) = unknowns.binary_search(&(j as usize)) {
                among.add_triplet(i as usize, j, value);
            }
        }
        let factors = (count > 0).then(|| Lu::new(&among.to_csr())).flatten()?;
        Some(Self { unknowns, rows, factors })
    }

    /// Changes these unknowns of x so that their rows of A x = b, or of Aᵀ x = b, hold.
    pub fn correct(&self, x: &mut [f64], b: &[f64], transpose: bool) {
        let mut change = multiply(&self.rows[usize::from(transpose)], x);
        change.iter_mut().zip(&self.unknowns).for_each(|(entry, &i)| *entry = b[i] - *entry);
        self.factors.solve(&mut change, transpose);
        self.unknowns.iter().zip(change).for_each(|(&i, change)| x[i] += change);
    }
}

/// The unknowns that are nearly parallel to another, in order.
fn nearly_parallel(single_precision: &SinglePrecisionMatrix) -> Vec<usize> {
    let pattern = &*single_precision.pattern;
    let values = &single_precision.values;

    let is_large = |value: f32| value.abs() > PARALLEL;
    // Each row has one large entry, its diagonal.
    let suspects = pattern.strips.par_iter().with_min_len(256).filter(|strip| {
        values[strip.places()].iter().map(|&value| u32::from(is_large(value))).sum::<u32>() as usize > strip.rows.len()
    });
    // Strong advection makes large entries too, but of opposite signs.
    let has_twin = |&i: &usize| {
        pattern.entries(i).any(|(j, place)| {
            is_large(values[place]) && j != i && values[place] * values[pattern.place(j, i)] > PARALLEL.powi(2)
        })
    };
    suspects.flat_map_iter(|strip| strip.rows.clone().filter(has_twin)).collect()
}
