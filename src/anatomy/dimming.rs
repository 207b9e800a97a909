//! Voxels at a closed surface, which are dimmer by their share of what lies outside; unless the frames are ratios to a baseline.

use crate::geometry::edge::Shell;
use crate::image::Mask;
use crate::math::{add_scaled, finite, solve_small};

/// The heights above the surface, in voxels, within which the tracer counts as linear in the depth.
const LAYER: std::ops::Range<f64> = -2.0..0.0;

/// From 0 to 1: how much of its share of the outside a voxel of this frame has lost.
///
/// Along the surface, that share jumps from voxel to voxel while the tracer is smooth. So what the voxels differ by from their
/// local mean is regressed on it, and on their depth.
pub(crate) fn dimming(mask: &Mask, frame: &[f64]) -> f64 {
    let shell = shell_of(mask);
    let outside = Vec::from_iter(shell.heights.iter().copied().map(share_outside));
    let [tracer, heights, shares] = [frame, &shell.heights, &outside].map(|values| shell.local_means(values, LAYER));
    let mut matrix = [[0.0; 2]; 2];
    let mut right = [0.0; 2];
    for voxel in (0..frame.len()).filter(|&voxel| LAYER.contains(&shell.heights[voxel]) && frame[voxel].is_finite()) {
        let terms =
            [shares[voxel] - outside[voxel], shell.heights[voxel] - heights[voxel]].map(|term| term * tracer[voxel]);
        matrix.iter_mut().zip(terms).for_each(|(row, term)| add_scaled(row, term, &terms));
        add_scaled(&mut right, frame[voxel] - tracer[voxel], &terms);
    }
    finite(solve_small(matrix, right)[0]).unwrap_or(0.0).clamp(0.0, 1.0)
}

/// The frame with that undone.
pub(crate) fn undimmed(mask: &Mask, frame: &[f64], dimming: f64) -> Vec<f64> {
    if dimming == 0.0 {
        return frame.to_vec();
    }
    frame
        .iter()
        .zip(shell_of(mask).heights)
        .map(|(value, height)| value / (1.0 - dimming * share_outside(height)))
        .collect()
}

fn shell_of(mask: &Mask) -> Shell {
    Shell::new(mask.cells(), mask.cells(), mask.cut_ends())
}

fn share_outside(height: f64) -> f64 {
    (0.5 + height).max(0.0)
}
