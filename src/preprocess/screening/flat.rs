//! Patches that a program has filled with one value.
//!
//! A measurement has noise, so neighbours with exactly the same value are suspect. But tracer that has not yet come, or
//! that was clipped, is flat too. A filled patch also stands apart, both from its border and from its other frames.

use super::finding::{Cause, Finding};
use super::typical::{ABSURD, BRIGHT, Typical};
use crate::image::Scan;
use crate::math::{extremes, finite_mean};

/// A voxel is flat if this many of its neighbours have its value, as the corner of a box has.
const LEAST_EQUAL: usize = 3;

/// A large patch lies too low by this many times the noise, and by this share of the series' spread.
const CLEAR: f64 = 3.0;
const LEAST_SHARE: f64 = 0.05;

struct Search<'a> {
    scan: &'a Scan,
    typical: &'a Typical,
    /// For each frame and voxel.
    is_flat: Vec<Vec<bool>>,
    /// Whether a voxel has noise in any frame. Outside a stripped brain, none has.
    is_measured: Vec<bool>,
}

/// Connected voxels of one frame that have one value.
struct Plateau {
    frame: usize,
    value: f64,
    voxels: Vec<usize>,
    /// The values next to it.
    border: Vec<f64>,
}

pub(super) fn findings(scan: &Scan, typical: &Typical) -> Vec<Finding> {
    if typical.t1_unit.is_some() {
        return Vec::new();
    }
    let search = Search::new(scan, typical);
    let filled =
        (0..scan.frames().len()).flat_map(|frame| search.patches(frame)).filter(|patch| search.is_filled(patch));
    let of_patch = |Plateau { frame, value, voxels, .. }: Plateau| {
        let cause = if value == 0.0 { Cause::Padding } else { Cause::Filled };
        voxels.into_iter().map(move |voxel| Finding { frame, voxel, cause })
    };
    filled.flat_map(of_patch).chain(never_measured(scan, typical)).collect()
}

/// The voxels that have one value in every frame, far outside the range of all that change.
fn never_measured(scan: &Scan, typical: &Typical) -> Vec<Finding> {
    let frames = scan.frames();
    let (constant, changing): (Vec<usize>, Vec<usize>) =
        (0..scan.mask().count()).partition(|&voxel| frames.iter().all(|frame| frame[voxel] == frames[0][voxel]));
    let [low, high] = extremes(frames.iter().flat_map(|frame| changing.iter().map(|&voxel| frame[voxel])));
    let spread = high - low;
    // Anatomy may be dark, and a cistern bright.
    let possible = low.min(0.0) - (BRIGHT * typical.noise).max(LEAST_SHARE * spread)..=high + spread;
    let filled = constant.into_iter().filter(|&voxel| spread > 0.0 && !possible.contains(&frames[0][voxel]));
    filled
        .flat_map(|voxel| (0..frames.len()).map(move |frame| Finding { frame, voxel, cause: Cause::Filled }))
        .collect()
}

impl<'a> Search<'a> {
    fn new(scan: &'a Scan, typical: &'a Typical) -> Self {
        let mask = scan.mask();
        let flat_in = |frame: &Vec<f64>| {
            let equal = |voxel: usize| mask.around(voxel).filter(|&other| frame[other] == frame[voxel]).count();
            Vec::from_iter((0..mask.count()).map(|voxel| equal(voxel) >= LEAST_EQUAL))
        };
        let is_flat = Vec::from_iter(scan.frames().iter().map(flat_in));
        let has_noise = |voxel: usize| {
            scan.frames().iter().zip(&is_flat).any(|(frame, flat)| frame[voxel].is_normal() && !flat[voxel])
        };
        let is_measured = (0..mask.count()).map(has_noise).collect();
        Self { scan, typical, is_flat, is_measured }
    }

    fn patches(&self, frame: usize) -> Vec<Plateau> {
        let values = &self.scan.frames()[frame];
        let mut is_taken = vec![false; values.len()];
        let mut patches = Vec::new();
        for seed in (0..values.len()).filter(|&voxel| self.is_flat[frame][voxel] && self.is_measured[voxel]) {
            if std::mem::replace(&mut is_taken[seed], true) {
                continue;
            }
            let mut patch = Plateau { frame, value: values[seed], voxels: vec![seed], border: Vec::new() };
            let mut visited = 0;
            while let Some(&voxel) = patch.voxels.get(visited) {
                for other in self.scan.mask().around(voxel).filter(|&other| self.is_measured[other]) {
                    if values[other] != patch.value {
                        patch.border.push(values[other]);
                    } else if !std::mem::replace(&mut is_taken[other], true) {
                        patch.voxels.push(other);
                    }
                }
                visited += 1;
            }
            patches.push(patch);
        }
        patches
    }

    fn is_filled(&self, patch: &Plateau) -> bool {
        let Typical { noise, spread, is_raw, .. } = *self.typical;
        let border = finite_mean(patch.border.iter().copied());
        let before = self.nearest_measured(patch, (0..patch.frame).rev());
        let after = self.nearest_measured(patch, patch.frame + 1..self.is_flat.len());
        // Tracer starts from nothing.
        let before = if before.is_nan() && !is_raw { 0.0 } else { before };

        let by_chance = noise * (CLEAR + BRIGHT / (patch.voxels.len() as f64).sqrt());
        let is_too_low = before.min(after).min(border) - patch.value > by_chance.max(LEAST_SHARE * spread);
        // A cistern may be far brighter than all around it, and be clipped.
        let is_too_high = patch.value > ABSURD * before.max(after).max(border).max(BRIGHT * noise);
        border.is_finite() && (is_too_low || is_too_high)
    }

    /// The mean over a patch of each voxel's value in the first of these frames where it has noise; NaN if none has.
    fn nearest_measured(&self, patch: &Plateau, frames: impl Iterator<Item = usize> + Clone) -> f64 {
        let of_voxel = |&voxel: &usize| {
            let with_noise = frames.clone().filter(|&frame| !self.is_flat[frame][voxel]);
            let mut values = with_noise.map(|frame| self.scan.frames()[frame][voxel]);
            values.find(|&value| value.is_finite() && value != patch.value)
        };
        finite_mean(patch.voxels.iter().filter_map(of_voxel))
    }
}
