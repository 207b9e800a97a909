//! A frame as it would be without a motion.
//!
//! Lanczos's kernel keeps the width of a front, which linear interpolation would blur. With two lobes, its ringing reaches
//! hardly beyond the voxels that the surface cuts. A third lobe would carry the bright fluid into the first whole voxels of
//! tissue, where it passes for diffusion.

use std::array::from_fn;
use std::f64::consts::PI;

use rayon::prelude::*;

use crate::image::{Image, Mask};
use crate::math::{Point, indices};

/// An image's values where the voxels of a mask have moved to, in model coordinates. Those beyond the image are missing.
pub(crate) fn resampled(image: &Image, mask: &Mask, moving: impl Fn(Point) -> Point + Sync, lobes: usize) -> Vec<f64> {
    let to_world = mask.grid().turn_to_world();
    let value = |centre: Point| value_at(image, image.grid().voxel_at(to_world(moving(centre))), lobes);
    mask.centres().into_par_iter().map(value).collect()
}

/// At a fractional index. It is missing if the nearest voxel is, and that stands in for any other that is.
fn value_at(image: &Image, index: Point, lobes: usize) -> f64 {
    let values = image.values();
    let shape = image.grid().shape();
    if !(0..3).all(|axis| (-0.5..shape[axis] as f64 - 0.5).contains(&index[axis])) {
        return f64::NAN;
    }
    let [i, j, k] = index.map(|index| index.round() as usize);
    let nearest = values[[i, j, k, 0]];
    let taps: [_; 3] = from_fn(|axis| taps(index[axis], shape[axis], lobes));
    let term = |tap: [usize; 3]| {
        let [(i, x), (j, y), (k, z)] = from_fn(|axis| taps[axis][tap[axis]]);
        let value = values[[i, j, k, 0]];
        if value.is_finite() { x * y * z * (value - nearest) } else { 0.0 }
    };
    nearest + indices([2 * lobes; 3]).map(term).sum::<f64>()
}

/// The indices around a fractional one, with weights that add to 1. The ends of a line of `count` continue beyond it.
fn taps(index: f64, count: usize, lobes: usize) -> Vec<(usize, f64)> {
    let sinc = |x: f64| if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) };
    let tap =
        |place: f64| ((place as usize).min(count - 1), sinc(place - index) * sinc((place - index) / lobes as f64));
    let mut taps = Vec::from_iter((0..2 * lobes).map(|n| tap(index.floor() + 1.0 + n as f64 - lobes as f64)));
    let total: f64 = taps.iter().map(|(_, weight)| weight).sum();
    taps.iter_mut().for_each(|(_, weight)| *weight /= total);
    taps
}
