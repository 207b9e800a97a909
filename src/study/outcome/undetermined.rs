//! Marks the numbers that a fit does not determine, and takes out those that would be derived from them.

use super::means::{Estimate, RegionSummary};
use super::summary::Summary;
use crate::field::{AnyField, Field};

/// An interval whose ends differ by this factor gives not even an order of magnitude.
const WIDEST_INTERVAL: f64 = 10.0;

/// Beyond this Biot number γh/D, the surface holds tracer back a tenth as much as one voxel of tissue does.
const GREATEST_BIOT: f64 = 10.0;

/// Of a positive quantity.
pub(super) fn is_too_wide(Estimate { low, high, .. }: Estimate) -> bool {
    low.zip(high).is_some_and(|(low, high)| high > WIDEST_INTERVAL * low)
}

/// Whether any larger γ would fit a region as well, with voxels of this edge.
pub(super) fn lacks_barrier(region: &RegionSummary, voxel: f64) -> bool {
    region
        .mean(Field::Clearance)
        .is_some_and(|clearance| clearance.mean * voxel > GREATEST_BIOT * region.diffusivity.mean)
}

/// `voxel` is the edge of one, in mm.
pub(super) fn mark(summary: &mut Summary, voxel: f64) {
    if !summary.shows_flow() {
        summary.regions.iter_mut().for_each(|region| region.peclet = None);
    }
    if summary.has_unproven_flow() {
        for ratio in summary.own_fields.extract_if(.., |field| field.needs == Some(Field::Velocity)) {
            summary.regions.iter_mut().for_each(|region| region.own.retain(|key, _| *key != ratio.key));
        }
    }
    let is_free = |field: &AnyField| field.listed().is_none_or(|field| !summary.settings.model.fixed.contains(&field));
    let fitted = Vec::from_iter(summary.shown().into_iter().filter(|field| summary.is_of_fit() && is_free(field)));
    let has_failed_test = summary.flow.is_some() && summary.has_unproven_flow();
    for region in &mut summary.regions {
        for field in &fitted {
            let Some(estimate) = region.mean(field).filter(|estimate| estimate.mean != 0.0) else { continue };
            let undetermined = match field.listed() {
                _ if field.is_flow() => has_failed_test,
                Some(Field::Clearance) => is_too_wide(estimate) || lacks_barrier(region, voxel),
                // An interval from zero is a bound.
                _ if field.may_vanish() => false,
                _ => field.is_positive() && is_too_wide(estimate),
            };
            region.set_mean(field, Estimate { undetermined, ..estimate });
        }
        let lacks_barrier = fitted.contains(&Field::Clearance.into()) && lacks_barrier(region, voxel);
        region.influx.iter_mut().for_each(|influx| influx.undetermined = lacks_barrier || is_too_wide(*influx));
    }
}
