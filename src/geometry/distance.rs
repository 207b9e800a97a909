//! The smoothed signed distance to the surface of a voxel mask.

use ndarray::{Array3, Axis, ShapeBuilder, Zip};

use crate::geometry::blur::blurred;
use crate::math::Point;

/// The width of the smoothing, in voxels. Less leaves terraces that inflate the area; more
/// rounds off anatomy.
const SMOOTHING: f64 = 0.8;

/// The signed distance at each voxel's centre, negative inside. `inside` must hold both values.
pub(super) fn signed_distance(inside: &Array3<bool>, voxel: Point) -> Array3<f64> {
    distance_to(inside, true, voxel) - distance_to(inside, false, voxel)
}

pub(super) fn smoothed(distance: &Array3<f64>, voxel: Point) -> Array3<f64> {
    let shape: [usize; 3] = distance.dim().into();
    let values = blurred(&Vec::from_iter(distance.t().iter().copied()), shape, smoothing_widths(voxel));
    Array3::from_shape_vec(shape.f(), values).expect("a value for each voxel")
}

/// In voxels. Thick slices leave long terraces within the slice, so the thin axes smooth further.
pub(super) fn smoothing_widths(voxel: Point) -> Point {
    let mean_voxel = voxel.iter().product::<f64>().cbrt();
    voxel.map(|edge| SMOOTHING * (mean_voxel / edge).max(1.0))
}

fn along(values: &mut Array3<f64>, axis: usize, transform: impl Fn(&[f64]) -> Vec<f64>) {
    for mut lane in values.lanes_mut(Axis(axis)) {
        let line = transform(&lane.to_vec());
        Zip::from(&mut lane).and(&line).for_each(|to, &from| *to = from);
    }
}

fn distance_to(mask: &Array3<bool>, target: bool, voxel: Point) -> Array3<f64> {
    let mut squared = mask.mapv(|value| if value == target { 0.0 } else { f64::INFINITY });
    for (axis, &step) in voxel.iter().enumerate() {
        along(&mut squared, axis, |line| lower_envelope(line, step));
    }
    squared.mapv_into(f64::sqrt)
}

/// min over j of `heights[j] + (step (i − j))²`, in linear time (Felzenszwalb and Huttenlocher).
fn lower_envelope(heights: &[f64], step: f64) -> Vec<f64> {
    let lifted = |j: usize| heights[j] / (step * step) + (j * j) as f64;
    // Each parabola of the envelope, with the position from which it is the lowest.
    let mut envelope: Vec<(usize, f64)> = Vec::new();
    for j in (0..heights.len()).filter(|&j| heights[j].is_finite()) {
        let mut start = f64::NEG_INFINITY;
        while let Some(&(last, last_start)) = envelope.last() {
            start = (lifted(j) - lifted(last)) / (2 * (j - last)) as f64;
            if start > last_start {
                break;
            }
            envelope.pop();
        }
        envelope.push((j, start));
    }
    let lowest = |i: usize| match envelope.partition_point(|&(_, start)| start <= i as f64) {
        0 => f64::INFINITY,
        after => {
            let j = envelope[after - 1].0;
            heights[j] + (step * (i as f64 - j as f64)).powi(2)
        }
    };
    (0..heights.len()).map(lowest).collect()
}
