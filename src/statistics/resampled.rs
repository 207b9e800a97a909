//! What other draws of a scan's own noise would do to a fit.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::blocks::Blocks;
use super::bootstrap::WildBootstrap;
use super::numerical::NumericalErrors;
use crate::Result;
use crate::estimation::{Formulation, Level, Levels};
use crate::field::Field;
use crate::inverse::{Amplitudes, Laplace, Problem, Unknowns};
use crate::math::extremes;

/// Deviations from this many draws are off by 9% at a point. Noise passes all of them in one scan of 65.
pub(super) const DRAWS: usize = 64;

/// A test looks along this many of the directions that the data determine best. In the others, the levels differ too much.
pub(super) const TESTED: usize = 100;

/// A problem, linearised at its minimum.
pub(crate) struct Resampled {
    pub laplace: Laplace,
    pub(super) numerical: NumericalErrors,
    /// The score on x of each draw of the noise. Projected frames have none: their noise is measured on the mesh, where it
    /// is what the misfit assumes. A user's misfit or penalty is taken at its word too.
    scores: Vec<Vec<f64>>,
    unknowns: Unknowns,
}

impl Resampled {
    /// `problem` is that of the `formulation` on this `level`, which is one of the `levels`.
    pub fn new(
        (levels, level): (&Levels, &Level),
        formulation: &Formulation,
        (problem, x): (&Problem, &[f64]),
        rank: usize,
    ) -> Result<Self> {
        let mut thinned = formulation.thinned(problem)?;
        let laplace = Laplace::new(&mut thinned, x, rank)?;
        let unknowns = problem.unknowns().clone();
        let numerical = NumericalErrors::new((levels, level), formulation, (&mut thinned, x), &laplace)?;
        let mut scores = Vec::new();
        if formulation.can_be_resampled() {
            let residuals = level.residuals(formulation, &unknowns.amplitudes(x))?;
            let blocks = Blocks::new(level, formulation.noise);
            let noise = WildBootstrap::new(&residuals, formulation, &blocks);
            scores = thinned.scores_of(x, noise.draws(formulation.redundancy).take(DRAWS))?;
        }
        Ok(Self { laplace, numerical, scores, unknowns })
    }

    /// Wald's statistic of some fields that were `found`, and the greatest of those that the draws give without them.
    pub(super) fn wald_test(&self, fields: &[Field], found: &Amplitudes) -> (f64, f64) {
        let tested = Vec::from_iter(fields.iter().map(|&field| self.unknowns.range(field)));
        let x = self.unknowns.position(Some(found));
        let trials = self.scores.iter().cloned().zip(normals(x.len()));
        let (statistic, by_chance) = self.laplace.leading(TESTED).wald_statistics(&tested, &x, trials);
        (statistic, extremes(by_chance)[1])
    }

    /// The error of x in one of the draws, from its [`normals`].
    pub fn error(&self, draw: usize, normals: &[f64]) -> Result<Vec<f64>> {
        match self.scores.get(draw) {
            Some(score) => Ok(self.laplace.draw_under(score, normals)),
            None => self.laplace.draw(normals),
        }
    }
}

/// For each draw: a standard normal number for each unknown.
pub(super) fn normals(unknowns: usize) -> impl Iterator<Item = Vec<f64>> {
    let mut rng = ChaCha8Rng::seed_from_u64(4);
    (0..DRAWS).map(move |_| (0..unknowns).map(|_| rng.sample(StandardNormal)).collect())
}
