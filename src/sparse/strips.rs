//! Products of a vector with values that are stored in a [`Pattern`]'s strips.

use rayon::prelude::*;

use super::Pattern;
use super::pattern::{Quarter, STRIP, Strip};
use crate::machine::simd::{Isa, vectorised};
use crate::math::add_scaled;

/// A stored value. Products are taken in double precision, whatever its own.
pub(super) trait Value: Copy + Sync {
    fn doubles(isa: impl Isa, values: [Self; STRIP]) -> [f64; STRIP];
}

impl Value for f64 {
    #[inline(always)]
    fn doubles(_: impl Isa, values: [Self; STRIP]) -> [f64; STRIP] {
        values
    }
}

impl Value for f32 {
    #[inline(always)]
    fn doubles(isa: impl Isa, values: [Self; STRIP]) -> [f64; STRIP] {
        isa.doubles(values)
    }
}

/// The vector with the zeros around it that the first and last diagonals reach.
pub(super) fn padded(x: &[f64]) -> Vec<f64> {
    [&[0.0; STRIP - 1], x, &[0.0; STRIP]].concat()
}

/// The entries of a padded vector that a diagonal meets.
#[inline(always)]
pub(super) fn window(x: &[f64], diagonal: usize) -> [f64; STRIP] {
    assert!(x.len() >= STRIP && diagonal <= x.len() - STRIP);
    *x[diagonal..].first_chunk().expect("just checked")
}

/// A x, or Aᵀ x.
pub(super) fn multiply<T: Value>(pattern: &Pattern, values: &[T], x: &[f64], transpose: bool) -> Vec<f64> {
    let values = values.as_chunks::<STRIP>().0;
    let x = &padded(x)[..];
    let mut product = vec![0.0; pattern.size()];
    if transpose {
        let part = |quarter: &Quarter| vectorised!(|isa| columns_product(isa, pattern, quarter, values, x));
        for (quarter, sums) in pattern.quarters.iter().zip(pattern.quarters.par_iter().map(part).collect::<Vec<_>>()) {
            let first = quarter.reach.start as usize;
            let padding = (STRIP - 1).saturating_sub(first);
            add_scaled(&mut product[first + padding - (STRIP - 1)..], 1.0, &sums[padding..]);
        }
    } else {
        pattern
            .tasks(&mut product, |strip| strip.rows.end)
            .for_each(|(strips, product)| vectorised!(|isa| rows_product(isa, pattern, strips, values, x, product)));
    }
    product
}

#[inline(always)]
fn rows_product<T: Value>(
    isa: impl Isa,
    pattern: &Pattern,
    strips: &[Strip],
    values: &[[T; STRIP]],
    x: &[f64],
    product: &mut [f64],
) {
    for strip in strips {
        let (diagonals, last_diagonals) = pattern.diagonals[strip.diagonals.clone()].as_chunks::<4>();
        let (values, last_values) = values[strip.diagonals.clone()].as_chunks::<4>();
        // Four interleaved sums, so that additions need not wait for one another.
        let mut sums = [[0.0; STRIP]; 4];
        for (diagonals, values) in diagonals.iter().zip(values) {
            for k in 0..4 {
                sums[k] = isa.mul_add_4(T::doubles(isa, values[k]), window(x, diagonals[k] as usize), sums[k]);
            }
        }
        for (&diagonal, &values) in last_diagonals.iter().zip(last_values) {
            sums[0] = isa.mul_add_4(T::doubles(isa, values), window(x, diagonal as usize), sums[0]);
        }
        let [a, b, c, d] = sums;
        let sums = isa.mul_add_4([1.0; STRIP], isa.mul_add_4([1.0; STRIP], a, b), isa.mul_add_4([1.0; STRIP], c, d));
        // What a short strip writes past its rows, the next overwrites.
        let rest = &mut product[strip.rows.start - strips[0].rows.start..];
        match rest.first_chunk_mut() {
            Some(next) => *next = sums,
            None => rest.copy_from_slice(&sums[..rest.len()]),
        }
    }
}

/// A quarter's share of Aᵀ x, over its reach.
#[inline(always)]
fn columns_product<T: Value>(
    isa: impl Isa,
    pattern: &Pattern,
    quarter: &Quarter,
    values: &[[T; STRIP]],
    x: &[f64],
) -> Vec<f64> {
    let first = quarter.reach.start;
    let mut owned = vec![0.0; quarter.reach.len()];
    let sums = &mut owned[..];
    for strip in &pattern.strips[quarter.strips.clone()] {
        let own = window(x, strip.rows.start + STRIP - 1);
        let (diagonals, last_diagonals) = pattern.diagonals[strip.diagonals.clone()].as_chunks::<STRIP>();
        let (values, last_values) = values[strip.diagonals.clone()].as_chunks::<STRIP>();
        // Neighbouring diagonals overlap, and a load would wait for the store before it.
        for k in 0..STRIP {
            // The first pass would touch all of a strip's memory at once; each asks for a quarter of a later strip's.
            let quarter = &values.as_flattened()[k * values.len()..];
            for ((diagonals, values), in_order) in diagonals.iter().zip(values).zip(quarter) {
                isa.read_ahead::<false, _>(in_order);
                add_at(isa, sums, diagonals[k] - first, values[k], own);
            }
            if let Some((&diagonal, &values)) = last_diagonals.get(k).zip(last_values.get(k)) {
                add_at(isa, sums, diagonal - first, values, own);
            }
        }
    }
    owned
}

#[inline(always)]
fn add_at<T: Value>(isa: impl Isa, sums: &mut [f64], place: u32, values: [T; STRIP], x: [f64; STRIP]) {
    let sum = isa.mul_add_4(T::doubles(isa, values), x, window(sums, place as usize));
    sums[place as usize..][..STRIP].copy_from_slice(&sum);
}
