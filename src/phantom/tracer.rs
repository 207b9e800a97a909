//! The tracer of a phantom. Each experiment gives frames without noise, and the signal that noise is measured against.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::head::imaged;
use crate::Result;
use crate::discretization::{Brain, DiscreteBrain};
use crate::image::Scan;
use crate::math::{Point, extremes, finite_mean, norm, sub};
use crate::ops::tape::to_vec;
use crate::transport::{Fields, Schedule, Scheme, Surroundings};

/// The tracer starts in this many overlapping clouds.
const CLOUDS: usize = 30;

/// The bath peaks this many minutes after it reaches a place, and takes about as long to pass the brain.
const RISE: f64 = 20.0;

/// Its height there, on average.
const HEIGHT: f64 = 100.0;

/// In a head, the signal is half of its greatest at this concentration.
const HALF_SATURATED: f64 = 2.0 * HEIGHT;

/// The times at which the bath is given, and the time steps, from one frame to the next.
const BATH_STEPS: usize = 3;

/// Tracer that is in the brain from the start, and only leaves.
pub(super) fn clearing(
    brain: &Brain,
    fields: &Fields,
    schedule: &Schedule,
    rng: &mut ChaCha8Rng,
) -> Result<(Scan, f64)> {
    let mask = brain.mask();
    let centres = mask.centres();
    let length = mask.volume().cbrt();
    let cloud = |_| {
        let centre = centres[rng.random_range(0..centres.len())];
        (centre, length * rng.random_range(0.09..0.15), rng.random_range(30.0..100.0))
    };
    let clouds: Vec<(Point, f64, f64)> = (0..CLOUDS).map(cloud).collect();
    let tracer = |point: Point| clouds.iter().map(|&(centre, width, peak)| peak * bump(point, centre, width)).sum();
    let run = brain.transport().simulate(fields, brain.ops().interpolate(tracer), schedule)?;
    let frames = run.frames().iter().map(|state| brain.sample(state)).collect::<Result<_>>()?;
    let scan = Scan::from_lists(mask.clone(), frames, schedule.times())?;
    let [_, peak] = extremes(scan.frames()[0].iter().copied());
    Ok((scan, peak))
}

/// An empty brain in a bath that fills and empties, first at the back and below, as after an infusion into the
/// cisterna magna. The scan includes the layers around the mask. In a head, those hold only a film of the bath.
pub(super) fn in_bath(
    (brain, is_head): (&Brain, bool),
    fields: &Fields,
    schedule: &Schedule,
    rng: &mut ChaCha8Rng,
) -> Result<(Scan, f64)> {
    let mask = brain.mask();
    let wide = mask.widened()?;
    let centres = wide.centres();
    let length = mask.volume().cbrt();
    let spot = centres[rng.random_range(0..centres.len())];
    let way = |[_, y, z]: Point| (y + z) / length;
    let [start, end] = extremes(centres.iter().copied().map(way));
    let bath = |point: Point, time: f64| {
        let age = (time / RISE - 0.25 - (way(point) - start) / (end - start)).max(0.0);
        HEIGHT * (0.8 + bump(point, spot, 0.4 * length)) * age * age * (2.0 - 2.0 * age).exp()
    };

    let times = schedule.times();
    let step = times[1] / BATH_STEPS as f64;
    let instants: Vec<f64> = (0..=BATH_STEPS * (times.len() - 1)).map(|n| n as f64 * step).collect();
    let around = instants.iter().map(|&time| brain.ops().interpolate(|point| bath(point, time))).collect();
    let equation = brain.transport().equation(fields)?.in_surroundings(&Surroundings::new(around, instants)?);
    let schedule = schedule.clone().with_scheme(Scheme::Sdirk2).with_substeps(BATH_STEPS)?;
    let run = brain.transport().march(&equation, brain.ops().interpolate(|_| 0.0), &schedule)?;

    let in_voxels = brain.voxel_values()?;
    let frames = run.frames().iter().map(|state| in_voxels.times(&to_vec(state.clone()))).collect::<Result<_>>()?;
    let tissue = Scan::from_lists(mask.clone(), frames, times.clone())?;
    let [_, greatest_mean] = extremes(tissue.frames().iter().map(|frame| finite_mean(frame.iter().copied())));
    if is_head {
        let frames = imaged(brain, &wide, run.frames(), |point, n| bath(point, times[n]), HALF_SATURATED)?;
        return Ok((Scan::from_lists(wide, frames, times)?, greatest_mean));
    }
    let with_bath = |(frame, &time): (&Vec<f64>, &f64)| {
        frame
            .iter()
            .zip(&centres)
            .map(|(&value, &centre)| if value.is_nan() { bath(centre, time) } else { value })
            .collect()
    };
    let frames = tissue.on(&wide).frames().iter().zip(&times).map(with_bath).collect();
    Ok((Scan::from_lists(wide, frames, times)?, greatest_mean))
}

pub(super) fn bump(point: Point, centre: Point, width: f64) -> f64 {
    (-0.5 * (norm(&sub(point, centre)) / width).powi(2)).exp()
}
