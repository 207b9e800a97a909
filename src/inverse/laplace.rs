//! The posterior as a Gaussian around its maximum, of low rank beyond the prior.

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::linalg::solvers::Solve;
use faer::{Accum, Col, ColRef, Mat, MatMut, MatRef, Par, Scale, Side};
use ndarray::Array2;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::unknowns::require_length;
use super::{Problem, Sketch, Unknowns};
use crate::error::require;
use crate::machine::memory::require_memory;
use crate::math::norm;
use crate::optimize::Objective;
use crate::{Error, Result};

/// Lanczos' method advances this many vectors at once, which then share the threads and each reading of the basis. It
/// converges a little more slowly so, and takes one at a time while the basis has fewer entries than a cache holds.
const BLOCK: usize = 4;
const CACHED_ENTRIES: usize = 1 << 22;

/// A Laplace approximation from Gauss-Newton products.
///
/// In unknowns whose prior is standard normal, the posterior's covariance is
/// I − V diag(λ / (1 + λ)) Vᵀ, with the misfit's leading eigenpairs (λ, V) from Lanczos' method.
/// Directions beyond the rank keep the prior's variance, so too low a rank errs towards doubt.
#[derive(Clone, Debug)]
pub struct Laplace {
    /// The prior's deviation of each unknown.
    deviations: Col<f64>,
    values: Vec<f64>,
    vectors: Mat<f64>,
}

/// Imagined data.
pub(crate) struct Trials<'a> {
    /// For each trial: the score of its errors on x.
    pub scores: &'a [Vec<f64>],
    /// A column for each: the true unknowns, whitened.
    pub truths: Mat<f64>,
}

impl Laplace {
    /// The approximation at the problem's minimum `x`, from at most `rank` products.
    pub fn new(problem: &mut Problem, x: &[f64], rank: usize) -> Result<Self> {
        let precisions = problem.unknowns.precisions();
        require!(precisions.iter().all(|&precision| precision > 0.0), "a Laplace approximation needs a prior");
        require!(rank > 0, "the rank of a Laplace approximation must be at least 1");
        let size = precisions.len();
        let rank = rank.min(precisions.len());
        require_memory(16.0 * size as f64 * rank as f64, "the Laplace approximation", "lower its rank")?;
        let deviations = Col::from_fn(size, |k| precisions[k].sqrt().recip());

        let mut rng = ChaCha8Rng::seed_from_u64(2);
        let mut basis = Mat::<f64>::zeros(size, rank);
        let mut projected = Mat::<f64>::zeros(rank, rank);
        let width = if size * rank > CACHED_ENTRIES { BLOCK } else { 1 };
        let mut block = Mat::<f64>::zeros(size, width);
        for first in (0..rank).step_by(width) {
            let end = rank.min(first + width);
            extend(basis.subcols_mut(0, end), first, &block, &mut rng);
            let units = basis.subcols(first, end - first);
            let directions = units.col_iter().map(|unit| Vec::from_iter((0..size).map(|k| deviations[k] * unit[k])));
            let products =
                problem.side_by_side(x, directions, |own, direction| own.gauss_newton_product(x, &direction))?;
            for (column, (product, unit)) in products.iter().zip(units.col_iter()).enumerate() {
                block.col_mut(column).copy_from(Col::from_fn(size, |k| deviations[k] * product[k] - unit[k]));
            }
            // Nearly all that the products share with the basis lies in its last two blocks. Once that is gone, one
            // pass of Gram and Schmidt through the whole basis leaves only rounding.
            for start in [first.saturating_sub(width), 0] {
                let overlaps = remove_overlaps(block.subcols_mut(0, end - first), basis.subcols(start, end - start));
                let mut entries = projected.submatrix_mut(start, first, end - start, end - first);
                entries += overlaps;
            }
        }
        let eigen = projected
            .self_adjoint_eigen(Side::Upper)
            .map_err(|_| Error::Computation("the posterior's eigenvalues were not found".into()))?;
        let values = eigen.S().column_vector().iter().rev().map(|value| value.max(0.0)).collect();
        Ok(Self { deviations, values, vectors: basis * eigen.U().reverse_cols() })
    }

    /// The eigenvalues λ, greatest first: how much more the data say than the prior, by direction.
    pub fn eigenvalues(&self) -> &[f64] {
        &self.values
    }

    /// The direction v in x that belongs to each eigenvalue, as a column. With the Gauss-Newton matrix H and the Gaussian
    /// prior's metric P, it solves (H − P) v = λ P v, and vᵀP v is 1.
    pub fn eigenvectors(&self) -> Array2<f64> {
        Array2::from_shape_fn(self.vectors.shape(), |(unknown, pair)| {
            self.deviations[unknown] * self.vectors[(unknown, pair)]
        })
    }

    /// For a preconditioner. The `unknowns` are those of its problem.
    pub(crate) fn into_sketch(self, unknowns: &Unknowns) -> Sketch {
        // About two thirds of the pairs have converged, and the others stand for all that the sketch lacks. Those are left as they
        // are, and the leading ones are brought down to them.
        let rest = self.values[self.values.len() * 2 / 3].max(1.0);
        let roots = Col::from_fn(self.values.len(), |pair| (self.values[pair] / rest).sqrt());
        Sketch::new(&(self.vectors * roots.as_diagonal()), unknowns)
    }

    /// The posterior variance of a quantity with this gradient by x.
    pub fn variance(&self, gradient: &[f64]) -> Result<f64> {
        Ok(norm(&self.spread(gradient)?).powi(2))
    }

    /// A vector for a quantity with this gradient. The scalar product of two is the covariance of their quantities.
    pub(crate) fn spread(&self, gradient: &[f64]) -> Result<Vec<f64>> {
        require_length(gradient.len(), self.deviations.nrows())?;
        let whitened: Vec<f64> =
            gradient.iter().zip(self.deviations.iter()).map(|(slope, deviation)| slope * deviation).collect();
        Ok(self.shrink(&whitened))
    }

    /// A draw of x less the minimum, from as many independent standard normal numbers.
    pub fn draw(&self, normals: &[f64]) -> Result<Vec<f64>> {
        require_length(normals.len(), self.deviations.nrows())?;
        Ok(self
            .shrink(normals)
            .iter()
            .zip(self.deviations.iter())
            .map(|(whitened, deviation)| whitened * deviation)
            .collect())
    }

    /// As [`draw`](Self::draw) for each of some trials, whose data have errors that need not be those that the misfit assumes. That
    /// is the sandwich estimate.
    pub(crate) fn draws_under(&self, trials: &Trials) -> Vec<Vec<f64>> {
        let whitened = &self.vectors * self.recovered(trials) - &trials.truths;
        let draw =
            |own: ColRef<f64>| own.iter().zip(self.deviations.iter()).map(|(own, deviation)| own * deviation).collect();
        whitened.col_iter().map(draw).collect()
    }

    /// The approximation from at most so many of its leading pairs.
    pub(crate) fn leading(&self, rank: usize) -> Self {
        let rank = rank.min(self.values.len());
        let vectors = self.vectors.subcols(0, rank).to_owned();
        Self { deviations: self.deviations.clone(), values: self.values[..rank].to_vec(), vectors }
    }

    /// Wald's statistic for the hypothesis that the unknowns of some ranges are zero: about twice what the objective
    /// would rise by, if they were. It is given for `x`; and for the fit that each of the `trials` would lead to if the
    /// hypothesis held.
    pub(crate) fn wald_statistics(&self, tested: &[Range<usize>], x: &[f64], mut trials: Trials) -> (f64, Vec<f64>) {
        let rank = self.values.len();
        let mut overlaps = Mat::<f64>::zeros(rank, rank);
        for rows in tested.iter().map(|range| self.vectors.subrows(range.start, range.len())) {
            overlaps += rows.transpose() * rows;
        }
        // By Woodbury's identity, the inverse of their covariance is G (I − diag(λ / (1 + λ)) G)⁻¹ along the eigenvectors.
        let entry = |i: usize, j: usize| f64::from(i == j) - self.values[i] / (1.0 + self.values[i]) * overlaps[(i, j)];
        let factors = Mat::from_fn(rank, rank, entry).partial_piv_lu();
        let statistic = |along: Col<f64>| along.transpose() * (&overlaps * factors.solve(&along));

        tested.iter().for_each(|range| trials.truths.subrows_mut(range.start, range.len()).fill(0.0));
        let by_chance = self.recovered(&trials).col_iter().map(|along| statistic(along.to_owned())).collect();
        let whitened = Col::from_fn(x.len(), |k| x[k] / self.deviations[k]);
        (statistic(self.vectors.transpose() * whitened), by_chance)
    }

    /// What the fit of each trial finds along each eigenvector.
    fn recovered(&self, Trials { scores, truths }: &Trials) -> Mat<f64> {
        let whitened = Mat::from_fn(truths.nrows(), truths.ncols(), |k, trial| scores[trial][k] * self.deviations[k]);
        let of_errors = self.vectors.transpose() * whitened;
        let of_truths = self.vectors.transpose() * truths;
        Mat::from_fn(self.values.len(), scores.len(), |j, trial| {
            (of_errors[(j, trial)] + self.values[j] * of_truths[(j, trial)]) / (1.0 + self.values[j])
        })
    }

    /// Applies the square root of the whitened covariance.
    fn shrink(&self, vector: &[f64]) -> Vec<f64> {
        let overlaps = self.vectors.transpose() * ColRef::from_slice(vector);
        let removed = Col::from_fn(self.values.len(), |j| overlaps[j] * (1.0 - (1.0 + self.values[j]).sqrt().recip()));
        (ColRef::from_slice(vector) - &self.vectors * removed).iter().copied().collect()
    }
}

/// Fills the basis from column `first` on with the vectors of a block, made orthonormal. They are orthogonal to
/// the columns before.
fn extend(mut basis: MatMut<f64>, first: usize, block: &Mat<f64>, rng: &mut ChaCha8Rng) {
    let width = basis.ncols() - first;
    basis.as_mut().subcols_mut(first, width).copy_from(block.subcols(0, width));
    for column in first..first + width {
        let (earlier, later) = basis.as_mut().split_at_col_mut(column);
        let mut vector = later.subcols_mut(0, 1);
        for _ in 0..2 {
            remove_overlaps(vector.as_mut(), earlier.as_ref().subcols(first, column - first));
        }
        // Lanczos' method starts afresh when it has exhausted a subspace.
        if vector.norm_l2() < 1e-6 {
            vector.copy_from(Mat::from_fn(earlier.nrows(), 1, |_, _| rng.random_range(-1.0..1.0)));
            for _ in 0..2 {
                remove_overlaps(vector.as_mut(), earlier.as_ref());
            }
        }
        let length = vector.norm_l2();
        vector *= Scale(length.recip());
    }
}

/// Takes from some vectors their parts along an orthonormal basis, and gives the sizes of those.
fn remove_overlaps(vectors: MatMut<f64>, basis: MatRef<f64>) -> Mat<f64> {
    let overlaps = basis.transpose() * vectors.as_ref();
    matmul(vectors, Accum::Add, basis, &overlaps, -1.0, Par::Seq);
    overlaps
}
