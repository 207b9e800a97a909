//! Fluid that is a film between the brain and the skull, and thinner than the voxels around it.
//!
//! No voxel then shows the fluid's concentration. But each that holds some of the film follows its course in time, the more
//! clearly the more it holds. So that course is a mean in which each voxel counts by its own signal: a matched filter.

use std::ops::Range;

use rayon::prelude::*;

use super::signs::FAINT;
use crate::Result;
use crate::geometry::edge::Shell;
use crate::image::{Mask, Scan};
use crate::math::{extremes, finite_mean, quantile};
use crate::scanner::{MANY_FRAMES, without_spikes};
use crate::transport::has_long_interval;

/// Heights above the surface, in voxels: of the outermost tissue, and of the two layers beyond.
const LAYERS: [Range<f64>; 3] = [-1.0..0.0, 0.0..1.0, 1.0..2.0];

/// The fluid is a film if the second layer has less than this share of the first's signal, and the first has more than
/// that of the tissue's.
const GREATEST_SHARE: f64 = 0.8;

/// A film over this share of the surface decides how all of the fluid is read, which does deep fluid no harm.
const LEAST_PART: f64 = 0.25;

/// The Gaussian under which the course is taken, in voxels.
const SMOOTHING: f64 = 1.2;

/// A voxel at the surface holds half tissue. That share falls by a factor of e over this height, in voxels.
const MIXING: f64 = 0.35;

/// The voxels in and around some tissue, as its fitted frames show them.
pub(crate) struct Rim {
    pub mask: Mask,
    pub shell: Shell,
    /// The inverse variance of each one's noise. Where frames are ratios to a baseline, dark bone has far more noise.
    pub precisions: Vec<f64>,
    /// The mean of each over time, without spikes.
    means: Vec<f64>,
}

impl Rim {
    /// `None` if too few frames follow one another to show each voxel's noise.
    pub fn new(seen: &Scan, tissue: &Mask) -> Result<Option<Self>> {
        if seen.frames().len() < MANY_FRAMES || has_long_interval(seen.times()) {
            return Ok(None);
        }
        let mask = tissue.with_margin()?;
        let scan = seen.on(&mask);
        let of_voxel = |voxel: usize| {
            let course = Vec::from_iter(scan.frames().iter().map(|frame| frame[voxel]));
            // The median size of a second difference of normal noise is 1.65 deviations.
            let noise = quantile(course.array_windows().map(|[a, b, c]| (a - 2.0 * b + c).abs()), 0.5) / 1.65;
            // An image may be cut out around the brain, and what is zero throughout is then no measurement.
            let is_measured = course.iter().any(|value| value.is_normal());
            let medians = course.array_windows().map(|&[a, b, c]| a.min(b).max(a.max(b).min(c)));
            (noise, if is_measured { finite_mean(medians) } else { f64::NAN })
        };
        let (noises, means): (Vec<f64>, Vec<f64>) = (0..mask.count()).into_par_iter().map(of_voxel).unzip();
        let shell = Shell::new(tissue.cells(), mask.cells(), tissue.clone().cut_off().cut_ends());
        let within = noises.iter().zip(&shell.heights).filter(|(_, height)| **height < 0.0);
        let least = quantile(within.map(|(&noise, _)| noise), 0.5)
            .max(f64::EPSILON.sqrt() * extremes(means.iter().copied())[1]);
        let precisions = noises.iter().map(|noise| noise.max(least).powi(-2)).collect();
        Ok(Some(Self { mask, shell, precisions, means }))
    }

    /// Whether the tracer ends within about a voxel beyond the surface, though not at it.
    pub fn has_film(&self) -> bool {
        is_film(LAYERS.map(|layer| {
            let voxels = (0..self.means.len()).filter(|&voxel| layer.contains(&self.shell.heights[voxel]));
            finite_mean(voxels.map(|voxel| self.means[voxel] * self.precisions[voxel].sqrt()))
        }))
    }

    /// The same for a good part of the surface. In fine voxels, the fluid below a brain is deep while that above it is not.
    pub fn has_film_in_part(&self) -> bool {
        let signals =
            Vec::from_iter(self.means.iter().zip(&self.precisions).map(|(mean, precision)| mean * precision.sqrt()));
        let [within, first, second] = LAYERS.map(|layer| self.shell.local_means(&signals, layer));
        let at_surface = (0..signals.len()).filter(|&voxel| LAYERS[1].contains(&self.shell.heights[voxel]));
        let is_thin = |voxel: usize| f64::from(is_film([within[voxel], first[voxel], second[voxel]]));
        self.has_film() || finite_mean(at_surface.map(is_thin)) > LEAST_PART
    }

    /// The course of the brightest voxels near each, on either side of the surface. The frames are those of its own mask.
    pub fn brightest_course(&self, frames: &Scan) -> Vec<Vec<f64>> {
        let weight = |voxel: usize| {
            let is_near = self.shell.heights[voxel].abs() < LAYERS[2].end;
            if is_near { self.precisions[voxel] * self.means[voxel].max(0.0).powi(2) } else { 0.0 }
        };
        let weights = Vec::from_iter((0..self.means.len()).map(weight));
        frames.frames().par_iter().map(|frame| self.shell.weighted_means(frame, &weights, 2.0 * SMOOTHING)).collect()
    }

    /// The film's course in each of the voxels `beside` the tissue, from those alone. No frame depends on a later one.
    pub fn course(&self, scan: &Scan, beside: &Mask) -> Result<Scan> {
        let of_tissue = self.shell.local_means(&self.means, LAYERS[0].clone());
        let weight = |voxel: usize| {
            let is_beside = beside.place(self.mask.cells()[voxel]).is_some();
            // The tissue in a voxel is an error beside its noise.
            let mixed = of_tissue[voxel] / (1.0 + (self.shell.heights[voxel] / MIXING).exp());
            let weight = self.means[voxel] / (self.precisions[voxel].recip() + mixed * mixed);
            if is_beside && weight > 0.0 { weight } else { 0.0 }
        };
        let weights = Vec::from_iter((0..self.means.len()).map(weight));
        let frames = without_spikes(&scan.on(beside))?
            .on(&self.mask)
            .frames()
            .par_iter()
            .map(|frame| self.shell.weighted_means(frame, &weights, SMOOTHING))
            .collect();
        Ok(Scan::from_lists(self.mask.clone(), frames, scan.times().to_vec())?.on(beside))
    }
}

/// From the signal of each of the [`LAYERS`], over its noise.
fn is_film([within, first, second]: [f64; 3]) -> bool {
    first > FAINT.max(GREATEST_SHARE * within) && second < GREATEST_SHARE * first
}
