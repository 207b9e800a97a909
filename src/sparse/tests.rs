//! Products and solves against sprs, on matrices that owe nothing to the assembly.

use std::collections::BTreeMap;
use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::block_ilu::BlockIlu;
use super::blocks::Blocks;
use super::single_precision::SinglePrecisionMatrix;
use super::slivers::Slivers;
use super::{Matrix, Pattern, Solver, TOLERANCE};
use crate::math::{difference, indices, norm};

fn random(count: usize, seed: u64) -> Vec<f64> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    (0..count).map(|_| rng.random_range(-1.0..1.0)).collect()
}

/// The grid points of a ball, each joined to its 26 neighbours. Lines of every length give strips of every length.
fn ball() -> Arc<Pattern> {
    let inside = |point: &[usize; 3]| point.iter().map(|&i| (i as f64 - 11.3).powi(2)).sum::<f64>() < 100.0;
    let points: Vec<[usize; 3]> = indices([24; 3]).filter(inside).collect();
    let numbers: BTreeMap<[usize; 3], u32> = points.iter().copied().zip(0..).collect();
    let row = |point: &[usize; 3]| {
        let neighbours = indices([3; 3]).map(|step| [0, 1, 2].map(|axis| point[axis] + step[axis] - 1));
        neighbours.filter_map(|other| numbers.get(&other).copied()).collect()
    };
    let centres = points.iter().map(|point| point.map(|i| i as f64 - 0.5)).collect();
    Arc::new(Pattern::new(points.iter().map(row).collect(), centres, vec![0; points.len()]))
}

/// A random matrix with a unit diagonal that dominates, but where `entry` gives another value.
fn matrix_with(entry: impl Fn(usize, usize) -> Option<f64> + Sync) -> Matrix {
    let pattern = ball();
    let fill = |_: &mut (), i: usize, row: &mut [f64]| {
        for (&j, noise) in pattern.graph.row(i).iter().zip(random(27, i as u64)) {
            let j = j as usize;
            row[j] = entry(i, j).unwrap_or(if i == j { 1.0 } else { noise / 27.0 });
        }
    };
    Matrix::from_rows(&pattern, false, || (), fill)
}

fn product_by_sprs(matrix: &Matrix, x: &[f64], transpose: bool) -> Vec<f64> {
    let matrix = matrix.to_sprs();
    let matrix = if transpose { matrix.transpose_view().to_csr() } else { matrix };
    matrix.outer_iterator().map(|row| row.iter().map(|(j, value)| value * x[j]).sum()).collect()
}

#[test]
fn products_are_exact_and_those_in_single_precision_keep_to_their_stated_error() {
    let matrix = matrix_with(|_, _| None);
    let x = random(matrix.size(), 1);
    let single_precision = SinglePrecisionMatrix::new(&matrix, &matrix.unit_scale()).unwrap();
    for transpose in [false, true] {
        let expected = product_by_sprs(&matrix, &x, transpose);
        assert!(norm(&difference(&matrix.multiply(&x, transpose), &expected)) < 1e-15 * norm(&x));
        assert!(
            norm(&difference(&single_precision.multiply(&x, transpose), &expected)) < single_precision.error * norm(&x)
        );
    }
}

/// The iterations of a solve whose true residual meets the tolerance.
fn iterations(matrix: Matrix, transpose: bool) -> usize {
    let matrix = Arc::new(matrix);
    let b = product_by_sprs(&matrix, &random(matrix.size(), 2), transpose);
    let (x, iterations) = Solver::new(matrix.clone()).unwrap().solve(&b, transpose, TOLERANCE).unwrap();
    assert!(norm(&difference(&product_by_sprs(&matrix, &x, transpose), &b)) < TOLERANCE * norm(&b));
    iterations
}

#[test]
fn solves_reach_a_residual_far_below_the_rounding_of_their_products() {
    for transpose in [false, true] {
        // The entries off the diagonal have a spectral radius of 0.11, so even Jacobi's method needs only twelve.
        assert!((1..=12).contains(&iterations(matrix_with(|_, _| None), transpose)));
    }
}

#[test]
fn nearly_parallel_functions_are_found_and_cost_no_iterations() {
    let pattern = ball();
    let firsts = (0..pattern.size()).step_by(100).filter(|&i| pattern.graph.row(i).contains(&(i as u32 + 1)));
    let twins: Vec<usize> = firsts.flat_map(|i| [i, i + 1]).collect();
    // Each pair gives one tiny eigenvalue of its own.
    let entry = |i: usize, j: usize| match (twins.contains(&i), twins.contains(&j)) {
        (true, true) if i / 100 == j / 100 => Some(1.0 - f64::from(i != j) * 1e-9 * (1 + i / 100) as f64),
        (false, false) => None,
        _ => Some(0.0),
    };
    let matrix = matrix_with(entry);
    let scale = matrix.unit_scale();
    let slivers = Slivers::new(&matrix, &SinglePrecisionMatrix::new(&matrix, &scale).unwrap(), &scale, 0.0).unwrap();
    assert!(twins.len() > 40 && slivers.unknowns == twins);
    for transpose in [false, true] {
        assert!((1..=12).contains(&iterations(matrix_with(entry), transpose)));
    }
}

#[test]
fn a_matrix_without_a_usable_diagonal_is_an_error() {
    for value in [0.0, f64::NAN] {
        let error = Solver::new(Arc::new(matrix_with(|i, j| (i == 7 && j == 7).then_some(value)))).err().unwrap();
        assert!(error.to_string().contains("diagonal"), "{error}");
    }
}

#[test]
fn the_factors_of_a_chain_are_exact_on_any_number_of_slabs() {
    // Fill-in between two separators is all that is left out, and it falls tenfold with each link between them.
    const LINKS: u32 = 400;
    let rows = (0..LINKS).map(|i| (i.saturating_sub(1)..LINKS.min(i + 2)).collect()).collect();
    let centres = (0..LINKS).map(|i| [f64::from(i) - 0.5, 0.5, 0.5]).collect();
    let pattern = Arc::new(Pattern::new(rows, centres, vec![0; LINKS as usize]));
    let fill = |_: &mut (), i: usize, row: &mut [f64]| {
        for &j in pattern.graph.row(i) {
            row[j as usize] = [0.1, 1.0, -0.05][j as usize + 1 - i];
        }
    };
    let matrix = Matrix::from_rows(&pattern, false, || (), fill);
    let single_precision = SinglePrecisionMatrix::new(&matrix, &matrix.unit_scale()).unwrap();
    let x = random(matrix.size(), 3);
    for slabs in [2, 4, 16] {
        let blocks = Blocks::with_slabs(&pattern.graph, slabs);
        assert_eq!(blocks.slabs.len(), slabs);
        let factors = BlockIlu::new(&single_precision, &blocks, &vec![0.0; matrix.size()]);
        for (factors, transpose) in [(&factors, false), (&factors.transposed(), true)] {
            let found = factors.solve(&blocks, &product_by_sprs(&matrix, &x, transpose));
            // Blocks below 2e-3 are dropped.
            assert!(norm(&difference(&found, &x)) < 2e-3 * norm(&x), "{slabs} slabs");
        }
    }
}

#[test]
fn a_matrix_that_defeats_the_incomplete_factors_gets_complete_ones() {
    const SIDE: usize = 100;
    let row = |[x, y, _]: [usize; 3]| {
        let near = |i: usize| i.saturating_sub(1)..SIDE.min(i + 2);
        near(y).flat_map(|y| near(x).map(move |x| (SIDE * y + x) as u32)).collect()
    };
    let points = indices([SIDE, SIDE, 1]);
    let centres = points.clone().map(|point| point.map(|i| i as f64 - 0.5)).collect();
    let pattern = Arc::new(Pattern::new(points.map(row).collect(), centres, vec![0; SIDE * SIDE]));
    // A Laplacian whose least eigenvalue is 7e-4, with advection.
    let fill = |_: &mut (), i: usize, row: &mut [f64]| {
        for &j in pattern.graph.row(i) {
            row[j as usize] = if i == j as usize { 1.0 } else { -0.125 + 2e-3 * (i as f64 - f64::from(j)).signum() };
        }
    };
    for transpose in [false, true] {
        assert_eq!(iterations(Matrix::from_rows(&pattern, false, || (), fill), transpose), 1);
    }
}
