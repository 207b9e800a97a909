//! The edge that an image shows near the surface of a mask.
//!
//! A voxel that the surface cuts mixes what lies on its two sides. So its value, between those of the layers beyond it,
//! is its share of the outside. The surface is moved until those shares, averaged along it, are what its place implies.

use std::array::from_fn;
use std::f64::consts::{PI, SQRT_2};
use std::ops::Range;

use rayon::prelude::*;
use statrs::function::erf::erfc;

use super::blur::blurred;
use super::cells::{LevelSet, Sites};
use crate::math::{difference, dot, extremes, finite, finite_mean, linear_index, root_mean_square};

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

/// A film is fitted within this height, by slabs of these thicknesses, in voxels. A thinner one looks like the first.
const FILM_REACH: f64 = 3.0;
const THICKNESSES: [f64; 3] = [0.8, 1.5, f64::INFINITY];

/// The Gaussian that stands for a scanner's point spread, in voxels: about a box of one voxel's.
const POINT_SPREAD: f64 = 0.33;

/// How far a mask may be off, in voxels; and how many voxels share an error of the slab, which makes them count as one.
const SHIFT_DEVIATION: f64 = 0.7;
const SHARING: f64 = 8.0;

/// Voxels in and around a mask, each with its height above the surface, in voxels.
pub(crate) struct Shell {
    sites: Sites,
    pub heights: Vec<f64>,
}

/// Where the surface was found.
pub(crate) struct Edge {
    /// For each voxel of the shell.
    pub is_inside: Vec<bool>,
    /// The mean and the root mean square of how far it lies within the mask's, in voxels.
    pub mean_shift: f64,
    pub shift: f64,
}

impl Edge {
    /// From the height of each voxel above the mask's surface, and above the one that was found.
    fn new(before: &[f64], after: &[f64]) -> Self {
        let on_surface = before.iter().zip(after).filter(|(before, _)| CUT.contains(before));
        let shifts = Vec::from_iter(on_surface.map(|(before, after)| after - before));
        Self {
            is_inside: after.iter().map(|&height| height < 0.0).collect(),
            mean_shift: finite_mean(shifts.iter().copied()),
            shift: root_mean_square(&shifts),
        }
    }
}

impl Shell {
    /// `voxels` hold the `mask` and up to four layers around it. Both are in the order of a [`Sites`], and are cut off at
    /// these `ends` of each axis.
    pub fn new(mask: &[[usize; 3]], voxels: &[[usize; 3]], ends: [[bool; 2]; 3]) -> Self {
        let level_set = LevelSet::of_voxels(mask, mask[0].map(|index| index as f64), [1.0; 3], ends);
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

    /// At each voxel: the mean of the finite values under these weights, and under a Gaussian of so many voxels.
    pub fn weighted_means(&self, values: &[f64], weights: &[f64], width: f64) -> Vec<f64> {
        let all = self.sites.indices.iter().zip(values).zip(weights);
        self.sites.local_means(all.map(|((&index, &value), &weight)| (index, value, weight)), [width; 3])
    }

    /// The inner edge of a bright film in an `image`, whose voxels have these `precisions`.
    ///
    /// Around each place, a blurred slab of any brightness and of some thicknesses is fitted at each shift. The surface moves
    /// by the posterior mean of those, and so stays where there is no film.
    pub fn edge_of_film(self, image: &[f64], precisions: &[f64]) -> Edge {
        let is_near =
            |voxel: usize| self.heights[voxel].abs() < FILM_REACH && (image[voxel] * precisions[voxel]).is_finite();
        let near = Vec::from_iter((0..image.len()).filter(|&voxel| is_near(voxel)));
        // The Gaussian is wide enough to be taken on bins of two voxels.
        let shape = self.sites.shape.map(|count| count.div_ceil(2));
        let bin = |voxel: usize| linear_index(shape, self.sites.indices[voxel].map(|index| index / 2));
        let sums = |term: &dyn Fn(usize) -> f64| {
            let mut sums = vec![0.0; shape.iter().product()];
            near.iter().for_each(|&voxel| sums[bin(voxel)] += term(voxel));
            blurred(&sums, shape, [0.5 * SMOOTHING; 3])
        };
        let squares = sums(&|voxel| precisions[voxel] * image[voxel].powi(2));
        let counts = sums(&|_| (PI * SMOOTHING * SMOOTHING).powf(1.5) / SHARING);
        let step = |height: f64| 0.5 * erfc(-height / (SQRT_2 * POINT_SPREAD));
        let left_by = |shift: f64, thickness: f64| {
            let slab = Vec::from_iter(
                self.heights.iter().map(|height| step(height - shift) - step(height - shift - thickness)),
            );
            let overlaps = sums(&|voxel| precisions[voxel] * slab[voxel] * image[voxel]);
            let norms = sums(&|voxel| precisions[voxel] * slab[voxel].powi(2));
            let left = |bin: usize| squares[bin] - overlaps[bin].max(0.0).powi(2) / norms[bin].max(f64::MIN_POSITIVE);
            Vec::from_iter((0..squares.len()).map(|bin| left(bin).max(f64::EPSILON * squares[bin])))
        };
        let shifts = Vec::from_iter((-6..=6).map(|quarter| 0.25 * f64::from(quarter)));
        let left: Vec<[Vec<f64>; 3]> =
            shifts.par_iter().map(|&shift| THICKNESSES.map(|own| left_by(shift, own))).collect();
        let mean_shift = |bin: usize| {
            let costs = Vec::from_iter(shifts.iter().zip(&left).map(|(shift, left)| {
                counts[bin] * extremes(left.iter().map(|own| own[bin]))[0].ln() + (shift / SHIFT_DEVIATION).powi(2)
            }));
            let least = extremes(costs.iter().copied())[0];
            let odds = Vec::from_iter(costs.iter().map(|cost| (0.5 * (least - cost)).exp()));
            finite(dot(&odds, &shifts) / odds.iter().sum::<f64>()).unwrap_or(0.0)
        };
        let in_bins = Vec::from_iter((0..squares.len()).map(mean_shift));
        let shifts = Vec::from_iter((0..image.len()).map(|voxel| in_bins[bin(voxel)]));
        let shifts = self.weighted_means(&shifts, &vec![1.0; shifts.len()], 1.0);
        Edge::new(&self.heights, &difference(&self.heights, &shifts))
    }

    /// The edge at which an `image` with this noise steps up towards the outside. Where it shows none, the surface stays.
    pub fn edge(mut self, image: &[f64], noise: f64) -> Edge {
        let before = self.heights.clone();
        for _ in 0..ROUNDS {
            let shifts = self.local_means(&self.surplus_of_outside(image, noise), CUT);
            let moved = self.heights.iter_mut().zip(shifts).filter(|(_, shift)| shift.is_finite());
            moved.for_each(|(height, shift)| *height += (CUT.end - CUT.start) * shift);
        }
        Edge::new(&before, &self.heights)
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
