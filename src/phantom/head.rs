//! A head as a scanner sees it: the fluid is a film with dark bone beyond it, the signal saturates, and edges ring.

use std::array::from_fn;
use std::f64::consts::PI;

use burn::tensor::Tensor;
use ndarray::{Array1, Array3, Axis};

use crate::Result;
use crate::discretization::Brain;
use crate::geometry::cells::LevelSet;
use crate::image::Mask;
use crate::math::{Point, extremes, indices};
use crate::ops::tape::to_vec;

/// The film's thickness in voxels: its mean, and how much thicker it is below and thinner above.
const FILM: f64 = 0.9;
const SAG: f64 = 0.4;

/// A part of a voxel, with half its edges.
struct Part {
    index: [usize; 3],
    centre: Point,
    /// Its shares of tissue and of fluid.
    shares: [f64; 2],
}

/// The signal of each of the `wide` mask's voxels, for each of the tissue's `states`. `fluid` is the concentration at a point in
/// each, and at the concentration `half_saturated` the signal is half its greatest.
pub(super) fn imaged(
    brain: &Brain,
    wide: &Mask,
    states: &[Tensor<1>],
    fluid: impl Fn(Point, usize) -> f64,
    half_saturated: f64,
) -> Result<Vec<Vec<f64>>> {
    let parts = parts(brain.mask(), wide);
    let sampler = brain.ops().space().sampler(&Vec::from_iter(parts.iter().map(|part| part.centre)))?;
    let echo = |c: f64| c / (1.0 + c.max(0.0) / half_saturated);
    let frame = |(n, state): (usize, &Tensor<1>)| {
        let mut fine = Array3::zeros(wide.shape().map(|count| 2 * count));
        for (part, tissue) in parts.iter().zip(sampler.values(&to_vec(state.clone()))?) {
            fine[part.index] = part.shares[0] * echo(tissue) + part.shares[1] * echo(fluid(part.centre, n));
        }
        let voxels = (0..3).map(Axis).fold(fine, encoded);
        Ok(wide.cells().iter().map(|&cell| voxels[cell]).collect())
    };
    states.iter().enumerate().map(frame).collect()
}

fn parts(mask: &Mask, wide: &Mask) -> Vec<Part> {
    let centres = mask.centres();
    let level_set = LevelSet::of_voxels(mask.cells(), centres[0], mask.spacing(), mask.cut_ends());
    let [lowest, highest] = extremes(centres.iter().map(|centre| centre[2]));
    let part = |cell: [usize; 3], middle: Point, step: [usize; 3]| {
        let centre: Point = from_fn(|axis| middle[axis] + (0.5 * step[axis] as f64 - 0.25) * mask.spacing()[axis]);
        let height = level_set.at(centre) / mask.edge();
        let below = |level: f64| (0.5 + 2.0 * (level - height)).clamp(0.0, 1.0);
        let thickness = FILM + SAG * (lowest + highest - 2.0 * centre[2]) / (highest - lowest);
        Part {
            index: from_fn(|axis| 2 * cell[axis] + step[axis]),
            centre,
            shares: [below(0.0), below(thickness) - below(0.0)],
        }
    };
    let voxels = wide.cells().iter().zip(wide.centres());
    voxels.flat_map(|(&cell, middle)| indices([2; 3]).map(move |step| part(cell, middle, step))).collect()
}

/// Halved along an axis. A scanner acquires only the waves that its voxels can hold, so its kernel is a sinc.
fn encoded(fine: Array3<f64>, axis: Axis) -> Array3<f64> {
    let mut shape = fine.raw_dim();
    shape[axis.index()] /= 2;
    let mut halved = Array3::zeros(shape);
    for (voxel, mut slice) in halved.axis_iter_mut(axis).enumerate() {
        let phase = |part: usize| PI * (0.5 * part as f64 - 0.25 - voxel as f64);
        let weights = Array1::from_shape_fn(fine.len_of(axis), |part| 0.5 * phase(part).sin() / phase(part));
        fine.axis_iter(axis).zip(weights).for_each(|(parts, weight)| slice.scaled_add(weight, &parts));
    }
    halved
}
