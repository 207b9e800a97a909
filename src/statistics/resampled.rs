//! What other draws of a scan's own noise would do to a fit.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::blocks::Blocks;
use super::bootstrap::WildBootstrap;
use crate::Result;
use crate::estimation::{Formulation, Level};
use crate::inverse::{Laplace, Problem};

/// Deviations from this many draws are off by 9% at a point. Noise passes all of them in one scan of 65.
pub(super) const DRAWS: usize = 64;

/// A problem, linearised at its minimum.
pub(crate) struct Resampled {
    pub laplace: Laplace,
    /// The score on x of each draw of the noise. Projected frames have none: their noise is measured on the mesh, where it
    /// is what the misfit assumes. A user's misfit or penalty is taken at its word too.
    pub scores: Vec<Vec<f64>>,
}

impl Resampled {
    /// `problem` is that of the `formulation` on this `level`.
    pub fn new(level: &Level, formulation: &Formulation, problem: &Problem, x: &[f64], rank: usize) -> Result<Self> {
        let mut thinned = formulation.thinned(problem)?;
        let laplace = Laplace::new(&mut thinned, x, rank)?;
        if !formulation.can_be_resampled() {
            return Ok(Self { laplace, scores: Vec::new() });
        }
        let residuals = level.residuals(formulation, &problem.unknowns().amplitudes(x))?;
        let blocks = Blocks::new(level, formulation.noise);
        let noise = WildBootstrap::new(&residuals, formulation, &blocks);
        Ok(Self { laplace, scores: thinned.scores_of(x, noise.draws(formulation.redundancy).take(DRAWS))? })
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
