//! Small vector helpers that every layer uses.

mod symmetric;

use std::array::from_fn;

use nalgebra::{SMatrix, SVector};
use rand::RngExt;
use rayon::prelude::*;
pub(crate) use symmetric::Symmetric;

/// A position or a direction in space. Lengths are in mm.
pub type Point = [f64; 3];

pub(crate) fn sub(a: Point, b: Point) -> Point {
    from_fn(|axis| a[axis] - b[axis])
}

pub(crate) fn cross(a: Point, b: Point) -> Point {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

/// The point a fraction `t` of the way from `a` to `b`.
pub(crate) fn between(a: Point, b: Point, t: f64) -> Point {
    from_fn(|axis| a[axis] + t * (b[axis] - a[axis]))
}

/// The scalar product, summed in eight interleaved parts so that it vectorises.
#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (a, a_rest) = a.as_chunks::<8>();
    let (b, b_rest) = b.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..8 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

#[inline(always)]
pub(crate) fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

/// `y += factor * x`.
#[inline(always)]
pub(crate) fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += factor * x);
}

/// y += Σ weight × vector.
#[inline(always)]
pub(crate) fn add_combination(y: &mut [f64], weights: &[f64], vectors: &[Vec<f64>]) {
    for (&weight, vector) in weights.iter().zip(vectors) {
        add_scaled(y, weight, vector);
    }
}

pub(crate) fn scaled(factor: f64, x: &[f64]) -> Vec<f64> {
    x.iter().map(|x| factor * x).collect()
}

pub(crate) fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

pub(crate) fn all_finite(values: &[f64]) -> bool {
    values.iter().all(|value| value.is_finite())
}

/// The least and the greatest value.
pub(crate) fn extremes(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    let empty = [f64::INFINITY, f64::NEG_INFINITY];
    values.into_iter().fold(empty, |[low, high], value| [low.min(value), high.max(value)])
}

/// The value below which `fraction` of the finite values lie; NaN if there are none.
pub(crate) fn quantile(values: impl IntoIterator<Item = f64>, fraction: f64) -> f64 {
    let mut values = Vec::from_iter(values);
    values.retain(|value| value.is_finite());
    if values.is_empty() {
        return f64::NAN;
    }
    let rank = ((values.len() - 1) as f64 * fraction).round() as usize;
    *values.select_nth_unstable_by(rank, f64::total_cmp).1
}

/// Every index of a box of the given shape, with the first axis running fastest.
pub(crate) fn indices(shape: [usize; 3]) -> impl Iterator<Item = [usize; 3]> + Clone {
    let [nx, ny, nz] = shape;
    (0..nz).flat_map(move |k| (0..ny).flat_map(move |j| (0..nx).map(move |i| [i, j, k])))
}

/// The place of `index` in the order of [`indices`].
#[inline(always)]
pub(crate) fn linear_index(shape: [usize; 3], index: [usize; 3]) -> usize {
    (index[2] * shape[1] + index[1]) * shape[0] + index[0]
}

/// The mean of the finite values; NaN if there are none.
pub(crate) fn finite_mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let finite = values.into_iter().filter(|value| value.is_finite());
    let (sum, count) = finite.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// Of the finite values.
pub(crate) fn root_mean_square(values: &[f64]) -> f64 {
    finite_mean(values.iter().map(|value| value * value)).sqrt()
}

/// Σ (found − expected)² over Σ expected², where `expected` is finite.
pub(crate) fn squared_error_ratio(found: &[f64], expected: &[f64]) -> f64 {
    let pairs = || found.iter().zip(expected).filter(|(_, expected)| expected.is_finite());
    pairs().map(|(a, b)| (a - b).powi(2)).sum::<f64>() / pairs().map(|(_, b)| b * b).sum::<f64>()
}

/// `None` in place of a number that is not finite, which JSON cannot hold.
pub(crate) fn finite(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}

/// Vectors as three lists of components.
pub(crate) fn components(vectors: &[Point]) -> [Vec<f64>; 3] {
    from_fn(|axis| vectors.iter().map(|vector| vector[axis]).collect())
}

/// Three lists of components as vectors.
pub(crate) fn vectors([x, y, z]: &[Vec<f64>; 3]) -> Vec<Point> {
    x.iter().zip(y).zip(z).map(|((&x, &y), &z)| [x, y, z]).collect()
}

/// Maps each of three things, or fails with the first error.
pub(crate) fn try_map<T, U, E>([x, y, z]: [T; 3], mut map: impl FnMut(T) -> Result<U, E>) -> Result<[U; 3], E> {
    Ok([map(x)?, map(y)?, map(z)?])
}

/// The connected pieces of a graph of `count` nodes, each as a list of its nodes.
pub(crate) fn connected_pieces(count: usize, neighbours: impl Fn(usize) -> Vec<usize>) -> Vec<Vec<usize>> {
    let mut is_seen = vec![false; count];
    let mut pieces = Vec::new();
    for seed in 0..count {
        if std::mem::replace(&mut is_seen[seed], true) {
            continue;
        }
        let mut piece = vec![seed];
        let mut visited = 0;
        while let Some(&node) = piece.get(visited) {
            piece.extend(neighbours(node).into_iter().filter(|&other| !std::mem::replace(&mut is_seen[other], true)));
            visited += 1;
        }
        pieces.push(piece);
    }
    pieces
}

/// Solves a system of a few unknowns. The answer is NaN if it is singular.
#[inline]
pub(crate) fn solve_small<const N: usize>(rows: [[f64; N]; N], right: [f64; N]) -> [f64; N] {
    let inverse = SMatrix::<f64, N, N>::from(rows).transpose().try_inverse();
    inverse.map_or([f64::NAN; N], |inverse| (inverse * SVector::from(right)).into())
}

/// The eight points of a lattice around a fractional index, each with its weight in trilinear interpolation.
#[inline]
pub(crate) fn trilinear(index: Point) -> [([isize; 3], f64); 8] {
    let low = index.map(f64::floor);
    std::array::from_fn(|corner| {
        let is_high = |axis: usize| corner >> axis & 1 == 1;
        let share = |axis: usize| if is_high(axis) { index[axis] - low[axis] } else { 1.0 - (index[axis] - low[axis]) };
        let point = std::array::from_fn(|axis| (low[axis] as isize).saturating_add(is_high(axis).into()));
        (point, share(0) * share(1) * share(2))
    })
}

/// 1 or −1, with equal chance.
pub(crate) fn random_sign(rng: &mut impl RngExt) -> f64 {
    if rng.random() { 1.0 } else { -1.0 }
}

/// The greatest size of any value.
pub(crate) fn greatest_size(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |greatest, value| value.abs().max(greatest))
}

/// The edges of a voxel, with the geometric mean of the others along any axis that has a single one. The thickness of a
/// lone slice then changes nothing.
pub(crate) fn without_thickness(edges: Point, shape: [usize; 3]) -> Point {
    let others = Vec::from_iter((0..3).filter(|&axis| shape[axis] > 1).map(|axis| edges[axis]));
    let mean = others.iter().product::<f64>().powf(1.0 / others.len().max(1) as f64);
    std::array::from_fn(|axis| if shape[axis] > 1 { edges[axis] } else { mean })
}

/// For each of `count` places in turn, its `entry` in each of some lists.
pub(crate) fn transposed<L: Sync, T: Copy + Default + Send>(
    lists: &[L],
    count: usize,
    entry: impl Fn(&L, usize) -> T + Sync,
) -> Vec<T> {
    /// The places whose entries stay in the cache while each list is read.
    const TILE: usize = 64;
    let mut table = vec![T::default(); count * lists.len()];
    table.par_chunks_mut(TILE * lists.len().max(1)).enumerate().with_min_len(TILE).for_each(|(tile, rows)| {
        for (column, list) in lists.iter().enumerate() {
            let places = (tile * TILE..).zip(rows.chunks_exact_mut(lists.len()));
            places.for_each(|(place, row)| row[column] = entry(list, place));
        }
    });
    table
}
