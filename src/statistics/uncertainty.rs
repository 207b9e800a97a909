//! How far the fields could be off: maps and intervals, from draws of the Laplace approximation.

use std::collections::HashMap;

use burn::tensor::Tensor;

use super::correlations::Correlations;
use super::regional::{Interval, Quantity, RegionalSpread};
use super::resampled::{DRAWS, Resampled, normals};
use crate::anatomy::Regions;
use crate::discretization::Maps;
use crate::estimation::{Formulation, Level, Levels, Solution};
use crate::field::{AnyField, Field, Kind};
use crate::inverse::Unknowns;
use crate::machine::parallel::update_with;
use crate::math::{dot, finite};
use crate::own::Saturation;
use crate::transport::{Fields, ForwardModel, Trajectory};
use crate::{Error, Result};

/// The frames show where the surface lies to about so many voxels.
const DOUBT_OF_SURFACE: f64 = 0.15;

/// Only the fluid's saturation tells its height from κ. That is known from the tissue's to about a fifth, since their relaxivities differ.
const DOUBT_OF_FLUID: f64 = 0.2;

/// The posterior's spread in each voxel.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Uncertainty {
    /// The standard deviation of each component of each field, in its unit, with the estimated errors of the time
    /// step and the mesh included. For a positive field it is the field times the deviation of its logarithm.
    pub deviation: Maps,
    /// The share of the prior's variance that the data removed, less what those errors put back: near 0 where they say nothing.
    pub variance_reduction: Maps,
}

/// The spread of the fields, and of the numbers that a summary derives from them.
pub(crate) struct Posterior {
    pub uncertainty: Uncertainty,
    /// For each quantity that was fitted, and each region: the interval of its mean.
    pub intervals: HashMap<Quantity, Vec<Interval>>,
    /// After a fit by region.
    pub correlations: Option<Correlations>,
    /// The variance of the mean k_eff.
    pub k_eff_variance: f64,
    /// The square of its relative numerical error.
    pub k_eff_numerical: f64,
}

impl Posterior {
    /// Around the fields `found`, which are those of `fine_unknowns`, from the `solution` on a `level` that may be coarser.
    /// `numerical` are the errors that the linearisation does not know, such as that of a search which ended early.
    pub(crate) fn new(
        (levels, level): (&Levels, &Level),
        formulation: &Formulation,
        solution: &Solution,
        (resampled, mut numerical): (&Resampled, Vec<Maps>),
        fine_unknowns: &Unknowns,
        found: &Maps,
        regions: &Regions,
    ) -> Result<Self> {
        let regime = formulation.regime;
        let unknowns = solution.problem.unknowns();
        // The data are nearly linear in a field that may vanish, so its error is the same whatever a level has found of it. Near
        // a ceiling, a parameter moves its field's logarithm less.
        let scales = solution.maps(level)?.combined(found, |field, own, found| match field.may_vanish() {
            true if found > 0.0 => own / found,
            _ => 1.0 - own / unknowns.ceiling(field),
        });
        let change = |change: &[f64]| {
            let mut maps = level.change_of_maps(unknowns, &solution.x, change)?;
            for field in Field::all().filter(|field| field.is_positive()) {
                update_with(maps.of_mut(field), scales.of(field), |change, scale| change * scale);
            }
            Ok::<_, Error>(maps)
        };

        for (of_x, multiple) in resampled.numerical.each(levels, formulation.is_by_region) {
            numerical.push(change(of_x)?.combined(found, |field, change, _| multiple(field) * change));
        }
        // Moving the surface by δ changes 1/γ by δ/D, and little else.
        if unknowns.free().contains(&Field::Clearance) {
            let shift = DOUBT_OF_SURFACE * level.brain.mask().edge();
            let shares =
                found.clearance.iter().zip(&found.diffusivity).map(|(clearance, d)| finite(shift * clearance / d));
            numerical.push_mut(found.zeroed()).clearance = shares.map(|share| share.unwrap_or(0.0)).collect();
        }
        if formulation.parts.saturate() {
            let doubt = |field: &AnyField| match field.listed() {
                Some(Field::Partition) if unknowns.free().contains(&Field::Partition) => DOUBT_OF_FLUID,
                None if field.key() == Saturation::FACTOR => -DOUBT_OF_FLUID,
                _ => 0.0,
            };
            numerical.push(found.combined(found, |field, _, _| doubt(field)));
        }
        // An error of the fluid's course that changes its sign over the experiment passes for an uptake.
        let duration = level.conditions.schedule.times()[formulation.steps];
        let share = |field: &AnyField, rate: f64| {
            if field.may_vanish() && rate > 0.0 { 2.0 * regime.systematic_error / (duration * rate) } else { 0.0 }
        };
        numerical.push(found.combined(found, |field, rate, _| share(field, rate)));

        let mut regional = RegionalSpread::new(found, regions, &unknowns.moved());
        numerical.iter().for_each(|error| regional.add_error(error));
        let mut posterior = found.zeroed();
        let mut prior = found.zeroed();
        // Prior and posterior share their random numbers, so that their ratio is far more exact than either.
        for (error, normals) in resampled.errors()?.iter().zip(normals(unknowns.dimension())) {
            let drawn = change(error)?;
            posterior.add_squares(&drawn, 1.0 / DRAWS as f64);
            regional.add_draw(&drawn, 1.0 / DRAWS as f64);
            prior.add_squares(&change(&prior_draw(unknowns, &normals))?, 1.0 / DRAWS as f64);
        }

        for field in &unknowns.moved() {
            // The coarse modes leave out short waves, of whose variance the correction keeps two thirds.
            let unresolved = (fine_unknowns.variance(field) - unknowns.variance(field)).max(0.0);
            let missing = unresolved * if field.kind() == Kind::Vector { 2.0 / 3.0 } else { 1.0 };
            let variances = posterior.of_mut(field).iter_mut().zip(prior.of_mut(field));
            for (posterior, prior) in variances.filter(|(_, prior)| **prior > 0.0) {
                *posterior += missing;
                *prior += missing;
            }
        }
        numerical.iter().for_each(|error| posterior.add_squares(error, 1.0));
        let variance_reduction = posterior
            .combined(&prior, |_, after, before| if before > 0.0 { (1.0 - after / before).max(0.0) } else { 0.0 });

        let mut deviation = posterior.combined(found, |_, variance, _| variance.sqrt());
        for field in found.fields().iter().filter(|field| field.is_positive()) {
            let widest = if field.may_vanish() { f64::INFINITY } else { fine_unknowns.deviation_at_point(field) };
            update_with(deviation.of_mut(field), found.of(field), |of_logarithm, value| {
                of_logarithm.min(widest) * value
            });
        }

        let model = solution.problem.model();
        let starts_empty = regime.starts_empty || formulation.parts.start_of_inflow().is_some();
        let gradient =
            solution.problem.gradient_of(&solution.x, |fields, run| mean_k_eff(model, fields, run, starts_empty))?;
        Ok(Self {
            uncertainty: Uncertainty { deviation, variance_reduction },
            intervals: regional.intervals(regime, fine_unknowns),
            correlations: Correlations::new(&resampled.laplace, unknowns, regions)?,
            k_eff_variance: resampled.laplace.variance(&gradient)?,
            k_eff_numerical: numerical.iter().filter_map(|error| finite(k_eff_change(found, error).powi(2))).sum(),
        })
    }
}

/// A draw of the prior, from standard normal numbers, without the level of any logarithm. That is all
/// but free, so any data at all would seem to explain most of the variance.
fn prior_draw(unknowns: &Unknowns, normals: &[f64]) -> Vec<f64> {
    let mut x: Vec<f64> =
        normals.iter().zip(unknowns.precisions()).map(|(normal, precision)| normal / precision.sqrt()).collect();
    unknowns.levels().for_each(|level| x[level] = 0.0);
    x
}

/// The relative change of k_eff, which is in proportion to γ.
fn k_eff_change(found: &Maps, change: &Maps) -> f64 {
    dot(&found.clearance, &change.clearance) / found.clearance.iter().sum::<f64>()
}

/// The mean of k_eff over the fitted frames, on the tape; weighted by their mass, if the run starts empty.
fn mean_k_eff(
    model: &dyn ForwardModel,
    fields: &Fields,
    run: &dyn Trajectory,
    starts_empty: bool,
) -> Result<Tensor<1>> {
    let cleared = Tensor::cat(run.cleared(fields)?, 0);
    let masses = run.frames().iter().map(|state| Ok(model.weighted(state.clone())?.sum()));
    let masses = Tensor::cat(masses.collect::<Result<_>>()?, 0);
    Ok(if starts_empty { cleared.sum() / masses.sum() } else { (cleared / masses).mean() })
}
