//! What the frames show of tracer at the surface.

use crate::image::{Marks, Scan};
use crate::math::extremes;

/// A mean below this many deviations of a voxel's noise may be drift of the scanner.
pub(super) const FAINT: f64 = 0.5;

/// Tracer is around the mask if its mean there reaches this share of the greatest mean within.
const AROUND: f64 = 0.1;

/// Tracer has arrived, or the total has risen, at this share of the greatest mean.
const ARRIVED: f64 = 0.02;
const RISEN: f64 = 0.1;

/// Tracer that enters through the surface raises the outermost voxels this many times as much as the others.
const OUTERMOST_LEAD: f64 = 1.5;

/// The mean of each frame in layers of voxels. That of a layer without values is NaN.
pub(crate) struct Signs {
    whole: Vec<f64>,
    inner: Vec<f64>,
    outermost: Vec<f64>,
    /// The first layer outside the mask, which the surface may cut, and the second.
    outside: [Vec<f64>; 2],
    faint: f64,
}

impl Signs {
    pub fn of(scan: &Scan) -> Self {
        let mask = Marks::of(scan.mask());
        let inner = mask.eroded();
        Self {
            whole: scan.means_over(&mask),
            inner: scan.means_over(&inner),
            outermost: scan.means_over(&mask.without(&inner)),
            outside: [mask.next_layer(), mask.dilated().next_layer()].map(|layer| scan.means_over(&layer)),
            faint: FAINT * scan.noise().max(0.0),
        }
    }

    /// Whether there is no tracer yet, in the mask or around it.
    pub fn is_empty(&self) -> bool {
        [&self.inner, &self.outermost, &self.outside[1]].iter().all(|means| peak(means) <= self.faint)
    }

    pub fn is_around(&self) -> bool {
        peak(&self.outside[1]) > self.faint.max(AROUND * peak(&self.inner))
    }

    /// Whether the tracer in the mask rises, and does so at the surface first.
    pub fn is_entering(&self) -> bool {
        let rise = |means: &[f64], frame: usize| means[frame] - means[0];
        let least = self.faint.max(RISEN * peak(&self.whole));
        let risen = (0..self.whole.len()).find(|&frame| rise(&self.whole, frame) > least);
        risen.is_some_and(|frame| rise(&self.outermost, frame) > OUTERMOST_LEAD * rise(&self.inner, frame))
    }

    /// Whether the mask's outermost layer holds the fluid, since much less tracer lies beyond it.
    pub fn is_outermost_fluid(&self) -> bool {
        let beyond = self.outside.iter().map(|means| peak(means)).fold(0.0, f64::max);
        peak(&self.outermost) > OUTERMOST_LEAD * beyond
    }

    /// A frame before the tracer arrives, counted from 0; the first if it is there from the start.
    pub fn before_arrival(&self) -> usize {
        let arrival = |means: &Vec<f64>| means.iter().position(|&mean| mean > self.faint.max(ARRIVED * peak(means)));
        let first = [&self.outermost, &self.outside[1]].into_iter().filter_map(arrival).min();
        // A mean shows tracer about a frame later than the place that it reaches first.
        first.unwrap_or(0).saturating_sub(2)
    }
}

fn peak(means: &[f64]) -> f64 {
    extremes(means.iter().copied())[1]
}
