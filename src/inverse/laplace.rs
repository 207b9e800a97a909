//! The posterior as a Gaussian around its maximum, of low rank beyond the prior.

use faer::{Col, ColRef, Mat, Side};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::Problem;
use super::unknowns::require_length;
use crate::error::require;
use crate::machine::memory::require_memory;
use crate::math::norm;
use crate::optimize::Objective;
use crate::{Error, Result};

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
        let mut next = Col::zeros(size);
        for j in 0..rank {
            // Lanczos' method starts afresh when it has exhausted a subspace.
            let is_exhausted = next.norm_l2() < 1e-6;
            if is_exhausted {
                next = Col::from_fn(size, |_| rng.random_range(-1.0..1.0));
            }
            let earlier = basis.subcols(0, j);
            for _ in 0..1 + usize::from(is_exhausted) {
                next -= earlier * (earlier.transpose() * &next);
            }
            let unit = &next / next.norm_l2();
            basis.col_mut(j).copy_from(&unit);
            let product =
                problem.gauss_newton_product(x, &(0..size).map(|k| deviations[k] * unit[k]).collect::<Vec<_>>())?;
            next = Col::from_fn(size, |k| deviations[k] * product[k] - unit[k]);
            let overlaps = basis.subcols(0, j + 1).transpose() * &next;
            next -= basis.subcols(0, j + 1) * &overlaps;
            projected.col_mut(j).subrows_mut(0, j + 1).copy_from(&overlaps);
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

    /// Applies the square root of the whitened covariance.
    fn shrink(&self, vector: &[f64]) -> Vec<f64> {
        let overlaps = self.vectors.transpose() * ColRef::from_slice(vector);
        let removed = Col::from_fn(self.values.len(), |j| overlaps[j] * (1.0 - (1.0 + self.values[j]).sqrt().recip()));
        (ColRef::from_slice(vector) - &self.vectors * removed).iter().copied().collect()
    }
}
