//! A frame as it would be without a motion.

use std::array::from_fn;
use std::f64::consts::PI;

use rayon::prelude::*;

use crate::image::{Image, Mask};
use crate::math::{Point, indices};

/// The lobes of Lanczos's kernel. Linear interpolation would blur each frame by another amount, and a baseline's anatomy
/// would then show through.
const LOBES: usize = 3;

/// An image's values where the voxels of a mask have moved to, in model coordinates. Those beyond the image are missing.
pub(in crate::study::data) fn resampled(
    image: &Image,
    mask: &Mask,
    moving: impl Fn(Point) -> Point + Sync,
) -> Vec<f64> {
    let to_world = mask.grid().turn_to_world();
    mask.centres()
        .into_par_iter()
        .map(|centre| value_at(image, image.grid().voxel_at(to_world(moving(centre)))))
        .collect()
}

/// At a fractional index. It is missing if the nearest voxel is, and that stands in for any other that is.
fn value_at(image: &Image, index: Point) -> f64 {
    let values = image.values();
    let shape = image.grid().shape();
    if !(0..3).all(|axis| (-0.5..shape[axis] as f64 - 0.5).contains(&index[axis])) {
        return f64::NAN;
    }
    let [i, j, k] = index.map(|index| index.round() as usize);
    let nearest = values[[i, j, k, 0]];
    let taps: [_; 3] = from_fn(|axis| taps(index[axis], shape[axis]));
    let term = |tap: [usize; 3]| {
        let [(i, x), (j, y), (k, z)] = from_fn(|axis| taps[axis][tap[axis]]);
        let value = values[[i, j, k, 0]];
        if value.is_finite() { x * y * z * (value - nearest) } else { 0.0 }
    };
    nearest + indices([2 * LOBES; 3]).map(term).sum::<f64>()
}

/// The indices around a fractional one, with weights that add to 1. The ends of a line of `count` continue beyond it.
fn taps(index: f64, count: usize) -> [(usize, f64); 2 * LOBES] {
    let sinc = |x: f64| if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) };
    let places: [f64; 2 * LOBES] = from_fn(|n| index.floor() + 1.0 + n as f64 - LOBES as f64);
    let weights = places.map(|place| sinc(place - index) * sinc((place - index) / LOBES as f64));
    let total: f64 = weights.iter().sum();
    from_fn(|n| ((places[n] as usize).min(count - 1), weights[n] / total))
}
