//! What other draws of a scan's own noise would do to a fit.

use faer::Mat;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::blocks::Blocks;
use super::bootstrap::WildBootstrap;
use super::numerical::NumericalErrors;
use crate::Result;
use crate::estimation::{Formulation, Level, Levels};
use crate::field::Field;
use crate::inverse::{Amplitudes, Laplace, Problem, Trials, Unknowns};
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
        let (statistic, by_chance) = self.laplace.leading(TESTED).wald_statistics(&tested, &x, self.trials());
        (statistic, extremes(by_chance)[1])
    }

    /// The error of x in each of the draws, from its [`normals`].
    pub fn errors(&self) -> Result<Vec<Vec<f64>>> {
        match self.scores.is_empty() {
            true => normals(self.unknowns.dimension()).map(|normals| self.laplace.draw(&normals)).collect(),
            false => Ok(self.laplace.draws_under(&self.trials())),
        }
    }

    fn trials(&self) -> Trials<'_> {
        let normals = Vec::from_iter(normals(self.unknowns.dimension()));
        let truths = Mat::from_fn(self.unknowns.dimension(), self.scores.len(), |k, draw| normals[draw][k]);
        Trials { scores: &self.scores, truths }
    }
}

/// For each draw: a standard normal number for each unknown.
pub(super) fn normals(unknowns: usize) -> impl Iterator<Item = Vec<f64>> {
    let mut rng = ChaCha8Rng::seed_from_u64(4);
    (0..DRAWS).map(move |_| (0..unknowns).map(|_| rng.sample(StandardNormal)).collect())
}
