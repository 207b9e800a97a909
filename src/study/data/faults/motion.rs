//! Motion of the head, told from that of the tracer: it is sudden, or it moves the brain's edge, or it is a pure shift.

use std::array::from_fn;

use super::rigid::{Rigid, Samples};
use crate::image::{Marks, Mask, Scan};
use crate::math::{difference, finite_mean, norm, quantile};

/// The least sudden motion and the least drift that count, in voxels.
const LEAST_JERK: f64 = 0.25;
const LEAST_DRIFT: f64 = 0.5;

/// A front of tracer looks like a steady motion. A sudden one is this many times that in the nearest steps.
const SUDDEN: f64 = 2.0;
const NEAREST_STEPS: usize = 4;

/// The share of the change that a motion must explain: a sudden one, one of the edge, and a steady shift.
const EXPLAINED_BY_JERK: f64 = 0.15;
const EXPLAINED_AT_EDGE: f64 = 0.3;
const EXPLAINED_BY_SHIFT: f64 = 0.5;

/// While the image grows by this factor from frame to frame, tracer is arriving, and its front passes for a shift.
const ARRIVING: f64 = 1.5;

/// The surroundings are at rest while their mean changes by less than this share of the brain's.
const AT_REST: f64 = 0.1;

/// Each with its distance in mm.
#[derive(Clone, Copy)]
pub(super) enum Movement {
    /// Before a frame.
    Jerk(f64),
    /// In one frame, and back.
    Twitch(f64),
    /// Slowly, up to a frame.
    Drift(f64),
}

/// Each with the index of its frame.
pub(super) fn movements(scan: &Scan) -> Vec<(usize, Movement)> {
    let Some(wide) = scan.mask().widened().ok().filter(|_| scan.frames().len() > 2) else { return Vec::new() };
    let frames = scan.on(&wide);
    let samples = Samples::new(&wide, scan.mask());
    let mut before = smoothed(&wide, &frames.frames()[0]);
    let mut steps = Vec::new();
    for frame in &frames.frames()[1..] {
        let after = smoothed(&wide, frame);
        let step = samples.fit(&before, &after);
        let is_arriving = brightness(&after) > ARRIVING * brightness(&before);
        steps.push(if is_arriving { Rigid { explained: 0.0, ..step } } else { step });
        before = after;
    }
    let edge = wide.grid().voxel_volume().cbrt();
    let sudden = sudden_movements(&steps, edge);
    if !sudden.is_empty() {
        return sudden;
    }
    let at_rest = frames_at_rest(scan);
    let drift = drift_of_edge(scan.mask(), &frames, at_rest).or_else(|| steady_shift(&steps[..at_rest - 1]));
    Vec::from_iter(drift.map(|(n, voxels)| (n, Movement::Drift(edge * voxels))))
}

/// The mean of each voxel and its six neighbours; NaN if one is missing.
fn smoothed(mask: &Mask, values: &[f64]) -> Vec<f64> {
    let around = |place: usize| (0..3).flat_map(move |axis| mask.neighbours(place, axis));
    let sum = |place: usize| around(place).map(|other| other.map_or(f64::NAN, |other| values[other])).sum::<f64>();
    (0..values.len()).map(|place| (values[place] + sum(place)) / 7.0).collect()
}

/// The root mean square, which motion keeps.
fn brightness(values: &[f64]) -> f64 {
    finite_mean(values.iter().map(|value| value * value)).sqrt()
}

fn sudden_movements(steps: &[Rigid], edge: f64) -> Vec<(usize, Movement)> {
    let jerk = |step: usize| {
        let mut others: Vec<usize> = (0..steps.len()).filter(|&other| other != step).collect();
        others.sort_by_key(|other| other.abs_diff(step));
        others.truncate(NEAREST_STEPS);
        let usual: [f64; 6] = from_fn(|n| quantile(others.iter().map(|&other| steps[other].motion[n]), 0.5));
        let usual_size = quantile(others.iter().map(|&other| norm(&steps[other].motion)), 0.4);
        let excess = difference(&steps[step].motion, &usual);
        let size = norm(&excess).min(norm(&steps[step].motion));
        let is_sudden = size > LEAST_JERK.max(SUDDEN * usual_size) && steps[step].explained > EXPLAINED_BY_JERK;
        is_sudden.then_some((step + 1, excess))
    };
    let mut jerks = (0..steps.len()).filter_map(jerk).peekable();
    let mut movements = Vec::new();
    while let Some((n, there)) = jerks.next() {
        let undoes = |back: &[f64]| norm(&from_fn::<f64, 6, _>(|k| there[k] + back[k])) < 0.5 * norm(&there);
        let returns = jerks.next_if(|(next, back)| *next == n + 1 && undoes(back)).is_some();
        let distance = edge * norm(&there);
        movements.push((n, if returns { Movement::Twitch(distance) } else { Movement::Jerk(distance) }));
    }
    movements
}

/// How many frames pass before tracer comes or goes around the brain, which would pass for a drift.
fn frames_at_rest(scan: &Scan) -> usize {
    let mask = Marks::of(scan.mask());
    let around = scan.means_over(&mask.dilated().next_layer());
    let level = finite_mean(scan.frames()[0].iter().copied());
    let has_changed = |n: usize| (around[n] - around[0]).abs() > AT_REST * level;
    let is_empty = level <= scan.noise() || level.is_nan();
    (1..around.len()).find(|&n| is_empty || has_changed(n)).unwrap_or(around.len())
}

/// The first frame by which the brain's edge has moved, and by how many voxels. No flow moves that.
fn drift_of_edge(mask: &Mask, frames: &Scan, count: usize) -> Option<(usize, f64)> {
    let marks = Marks::of(mask);
    let shell = marks.dilated().without(&marks.eroded()).to_mask()?;
    let samples = Samples::new(frames.mask(), &shell);
    let fits = (1..count).map(|n| (n, samples.fit(&frames.frames()[0], &frames.frames()[n])));
    let mut sizes = fits.filter(|(_, fit)| fit.explained > EXPLAINED_AT_EDGE).map(|(n, fit)| (n, norm(&fit.motion)));
    sizes.find(|&(_, size)| size > LEAST_DRIFT)
}

/// Likewise for tracer that shifts as a whole, step after step. No flow within a closed surface is uniform.
fn steady_shift(steps: &[Rigid]) -> Option<(usize, f64)> {
    let mut sum = [0.0; 6];
    for (n, step) in (1..).zip(steps) {
        sum = if step.explained > EXPLAINED_BY_SHIFT { from_fn(|k| sum[k] + step.motion[k]) } else { [0.0; 6] };
        let (shift, turn) = sum.split_at(3);
        if norm(shift) > LEAST_DRIFT.max(2.0 * norm(turn)) {
            return Some((n, norm(shift)));
        }
    }
    None
}
