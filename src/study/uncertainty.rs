//! How far the fields could be off: maps and intervals, from draws of the Laplace approximation.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::choose::COARSENING;
use super::level::{Level, Posing, Solved};
use super::outcome::Job;
use super::regions::Regions;
use super::{Estimate, Maps, Summary};
use crate::Result;
use crate::inverse::{Field, Laplace};
use crate::math::{add_scaled, finite, norm};
use crate::ops::WeakForm;
use crate::transport::Fields;

/// Deviations from this many draws are off by 9% at a point. Prior and posterior share their random
/// numbers, so that their ratio is far more exact.
const DRAWS: usize = 64;

/// The time steps in a product of the Laplace approximation, which takes hundreds.
const MOST_STEPS: usize = 6;

const REFIT_ITERATIONS: usize = 10;

/// A 90% interval reaches this many deviations to each side.
const REACH: f64 = 1.645;

/// The posterior's spread in each voxel.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Uncertainty {
    /// The standard deviation of D, of each component of u, and of γ, in their units, with the
    /// estimated errors of the time step and the mesh included. For D and γ
    /// it is the field times the deviation of its logarithm.
    pub deviation: Maps,
    /// The share of the prior's variance that the data removed: near 0 where they say nothing.
    pub variance_reduction: Maps,
}

impl Estimate {
    /// From the deviation of the logarithm, so that no interval reaches below zero.
    fn bound(&mut self, deviation: f64) {
        let factor = (REACH * deviation).exp();
        (self.low, self.high) = (finite(self.mean / factor), finite(self.mean * factor));
    }
}

/// Estimates of what the time step and the mesh cost the fields `found`, as changes of ln D, u and
/// ln γ, by Richardson's rule: from a refit with half the step, and from the coarser mesh.
pub(super) fn numerical_errors(
    job: &Job,
    (level, solved): (&Level, &Solved),
    posing: Posing,
    found: &Maps,
) -> Result<[Maps; 2]> {
    let maps = |solved: &Solved| level.brain.maps(&solved.problem.fields(&solved.minimum.x)?);
    let refit = level.solve(
        job,
        Posing { substeps: 2 * posing.substeps, start: Some(&solved.amplitudes()), ..posing },
        REFIT_ITERATIONS,
    )?;
    let coarse = maps(solved)?;
    Ok([maps(&refit)?.change_from(&coarse, 2.0), found.change_from(&coarse, 1.0 / (COARSENING.powi(3) - 1.0))])
}

/// Finds the maps for the fields `found`, and adds intervals to the summary. `solved` is the
/// problem on the coarse level, whose modes leave out the variance `unresolved` of each field.
pub(super) fn assess(
    (level, solved): (&Level, &Solved),
    rank: usize,
    unresolved: impl Fn(Field) -> f64,
    (found, numerical): (&Maps, &[Maps]),
    regions: &Regions,
    summary: &mut Summary,
) -> Result<Uncertainty> {
    let laplace = Laplace::new(&mut solved.problem.thinned(MOST_STEPS)?, &solved.minimum.x, rank)?;
    let (unknowns, ops, free) = (solved.problem.unknowns(), level.brain.ops(), solved.problem.unknowns().free());
    // At fields of one, a tangent is the change of the logarithms.
    let ones = level.guess.clone().map(|field| field.ones_like());
    let change = |x: &[f64]| level.brain.maps(&unknowns.tangent(&ones, ops.tensor(x))?);

    let (mut posterior, mut prior) = (Maps::zeros(found.diffusivity.len()), Maps::zeros(found.diffusivity.len()));
    let (mut rng, mut spreads) = (ChaCha8Rng::seed_from_u64(4), vec![[0.0; 3]; regions.count()]);
    let centres =
        regions.means(|voxel| [found.diffusivity[voxel], norm(&found.velocity[voxel]), found.clearance[voxel]]);
    // A mean is not linear in the change, and its draws lie more to one side than to the other. Their
    // distance from the value found includes that.
    let mut add_spread = |change: &Maps, weight: f64| {
        let means = regions.means(|voxel| {
            let speed = norm(&[0, 1, 2].map(|axis| found.velocity[voxel][axis] + change.velocity[voxel][axis]));
            [
                found.diffusivity[voxel] * change.diffusivity[voxel].exp(),
                speed,
                found.clearance[voxel] * change.clearance[voxel].exp(),
            ]
        });
        for ((spread, means), centre) in spreads.iter_mut().zip(means).zip(&centres) {
            add_scaled(spread, weight, &[0, 1, 2].map(|k| (means[k] / centre[k]).ln().powi(2)));
        }
    };
    numerical.iter().for_each(|error| add_spread(error, 1.0));
    for _ in 0..DRAWS {
        let normals: Vec<f64> = (0..unknowns.dimension()).map(|_| rng.sample(StandardNormal)).collect();
        let drawn = change(&laplace.draw(&normals)?)?;
        posterior.add_squares(&drawn, 1.0 / DRAWS as f64);
        add_spread(&drawn, 1.0 / DRAWS as f64);
        let mut x: Vec<f64> =
            normals.iter().zip(unknowns.precisions()).map(|(normal, precision)| normal / precision.sqrt()).collect();
        // The level of ln D and ln γ is all but free, so any data at all would seem to explain most of it.
        free.iter().filter(|&&field| field != Field::Velocity).for_each(|&field| x[unknowns.range(field).start] = 0.0);
        prior.add_squares(&change(&x)?, 1.0 / DRAWS as f64);
    }
    // k_eff is in proportion to γ, and so shares its numerical error.
    let numerical_share = |error: &Maps| {
        regions.means(|voxel| [0.0, 0.0, found.clearance[voxel] * error.clearance[voxel]])[0][2] / centres[0][2]
    };
    let k_eff_error: f64 = numerical.iter().filter_map(|error| finite(numerical_share(error).powi(2))).sum();
    for (region, spread) in summary.regions.iter_mut().zip(spreads) {
        let estimates = [Some(&mut region.diffusivity), Some(&mut region.speed), region.clearance.as_mut()];
        for ((estimate, variance), field) in estimates.into_iter().zip(spread).zip(Field::ALL) {
            estimate.filter(|_| free.contains(field)).into_iter().for_each(|estimate| estimate.bound(variance.sqrt()));
        }
    }
    let gradient = solved.problem.gradient_of(&solved.minimum.x, |fields, run| mean_k_eff(level, fields, run))?;
    summary.k_eff.iter_mut().try_for_each(|k_eff| {
        laplace.variance(&gradient).map(|variance| k_eff.bound((variance / k_eff.mean.powi(2) + k_eff_error).sqrt()))
    })?;

    for &field in &free {
        // The correction keeps two thirds of a short wave's variance.
        let missing = unresolved(field) * if field == Field::Velocity { 2.0 / 3.0 } else { 1.0 };
        for (posterior, prior) in
            posterior.of_mut(field).iter_mut().zip(prior.of_mut(field)).filter(|(_, prior)| **prior > 0.0)
        {
            *posterior += missing;
            *prior = (1.0 - *posterior / (*prior + missing)).max(0.0);
        }
    }
    numerical.iter().for_each(|error| posterior.add_squares(error, 1.0));
    Field::ALL.iter().for_each(|&field| posterior.of_mut(field).iter_mut().for_each(|value| *value = value.sqrt()));
    for (deviations, values) in
        [(&mut posterior.diffusivity, &found.diffusivity), (&mut posterior.clearance, &found.clearance)]
    {
        deviations.iter_mut().zip(values).for_each(|(deviation, value)| *deviation *= value);
    }
    Ok(Uncertainty { deviation: posterior, variance_reduction: prior })
}

/// The mean of k_eff over the fitted frames, on the tape.
fn mean_k_eff(level: &Level, fields: &Fields, run: &crate::transport::Run) -> Result<burn::tensor::Tensor<1>> {
    let (ops, transport) = (level.brain.ops(), level.brain.transport());
    let clearance = fields.clearance.clone().unwrap_or_else(|| run.last().zeros_like());
    let exits = ops.assemble(WeakForm::boundary(ops.values(clearance)?))?;
    let rate =
        |state: &burn::tensor::Tensor<1>| Ok(exits.apply(state.clone())?.sum() / transport.integral(state.clone())?);
    Ok(burn::tensor::Tensor::cat(run.frames().iter().map(rate).collect::<Result<_>>()?, 0).mean())
}
