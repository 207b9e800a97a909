//! The edge that an image shows near the surface of a mask.
//!
//! A voxel that the surface cuts mixes what lies on its two sides. So its value, between those of the layers beyond it,
//! is its share of the outside. The surface is moved until those shares, averaged along it, are what its place implies.

use std::array::from_fn;
use std::ops::Range;

use super::cells::{LevelSet, Sites};
use crate::math::{finite_mean, linear_index, root_mean_square};

/// The Gaussian that averages along the surface, in voxels. A mask errs smoothly, and noise does not.
const SMOOTHING: f64 = 2.0;

/// Heights above the surface, in voxels: of those that it cuts, and of the first unmixed layers on each side.
const CUT: Range<f64> = -0.6..0.6;
const OUTSIDE: Range<f64> = 1.0..2.0;
const INSIDE: Range<f64> = -2.0..-1.0;
const DEEPER: Range<f64> = -3.0..-2.0;

/// A round moves the surface by up to half a voxel, and by much less where the edge is faint.
const ROUNDS: usize = 10;

/// An edge is a step above the noise, and of this many times what the outside scatters beyond that. Bone and air scatter
/// more than any step.
const CLEARLY: f64 = 2.0;

/// Voxels in and around a mask, each with its height above the surface, in voxels.
pub(crate) struct Shell {
    sites: Sites,
    heights: Vec<f64>,
}

/// Where the surface was found.
pub(crate) struct Edge {
    /// For each voxel of the shell.
    pub is_inside: Vec<bool>,
    /// The mean and the root mean square of how far it lies within the mask's, in voxels.
    pub mean_shift: f64,
    pub shift: f64,
}

impl Shell {
    /// `voxels` hold the `mask` and up to four layers around it. Both are in the order of a [`Sites`].
    pub fn new(mask: &[[usize; 3]], voxels: &[[usize; 3]]) -> Self {
        let level_set = LevelSet::of_voxels(mask, mask[0].map(|index| index as f64), [1.0; 3]);
        let Sites { origin, spacing, shape, .. } = level_set.inside;
        let in_box = |voxel: &[usize; 3]| from_fn(|axis| (voxel[axis] as f64 - origin[axis]) as usize);
        let mut marks = vec![false; shape.iter().product()];
        voxels.iter().for_each(|voxel| marks[linear_index(shape, in_box(voxel))] = true);
        let heights = voxels.iter().map(|voxel| level_set.value(in_box(voxel))).collect();
        Self { sites: Sites::new(origin, spacing, shape, &marks), heights }
    }

    /// At each voxel: the mean of the finite values nearby, within a layer of these heights.
    pub fn local_means(&self, values: &[f64], layer: Range<f64>) -> Vec<f64> {
        let all = self.sites.indices.iter().zip(values).zip(&self.heights);
        let samples = all.filter(|(_, height)| layer.contains(height)).map(|((&index, &value), _)| (index, value, 1.0));
        self.sites.local_means(samples, [SMOOTHING; 3])
    }

    /// The edge at which an `image` with this noise steps up towards the outside. Where it shows none, the surface stays.
    pub fn edge(mut self, image: &[f64], noise: f64) -> Edge {
        let before = self.heights.clone();
        for _ in 0..ROUNDS {
            let shifts = self.local_means(&self.surplus_of_outside(image, noise), CUT);
            let moved = self.heights.iter_mut().zip(shifts).filter(|(_, shift)| shift.is_finite());
            moved.for_each(|(height, shift)| *height += (CUT.end - CUT.start) * shift);
        }
        let on_surface = before.iter().zip(&self.heights).filter(|(before, _)| CUT.contains(before));
        let shifts = Vec::from_iter(on_surface.map(|(before, after)| after - before));
        Edge {
            is_inside: self.heights.iter().map(|&height| height < 0.0).collect(),
            mean_shift: finite_mean(shifts.iter().copied()),
            shift: root_mean_square(&shifts),
        }
    }

    /// The share of the outside that each voxel shows, less that which its height implies.
    fn surplus_of_outside(&self, image: &[f64], noise: f64) -> Vec<f64> {
        let [outside, inside, deeper] = [OUTSIDE, INSIDE, DEEPER].map(|layer| self.local_means(image, layer));
        let squares = self.local_means(&Vec::from_iter(image.iter().map(|value| value * value)), OUTSIDE);
        let surplus = |voxel: usize| {
            // A slope within the tissue is no edge, so the tissue's value is carried on along it.
            let slope = Some(inside[voxel] - deeper[voxel]).filter(|slope| slope.is_finite()).unwrap_or(0.0);
            let tissue_at = |height: f64| inside[voxel] + slope * (height.min(0.0) - 0.5 * (INSIDE.start + INSIDE.end));
            let scatter = (squares[voxel] - outside[voxel].powi(2) - noise * noise).max(0.0).sqrt();
            let is_clear = outside[voxel] - tissue_at(0.0) > noise.max(CLEARLY * scatter);

            let height = self.heights[voxel];
            let share = (image[voxel] - tissue_at(height)) / (outside[voxel] - tissue_at(height));
            if is_clear { share.clamp(0.0, 1.0) - (0.5 + height).clamp(0.0, 1.0) } else { 0.0 }
        };
        (0..image.len()).map(surplus).collect()
    }
}
