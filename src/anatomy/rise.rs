//! Tracer that rises first within the tissue, as it does around a cannula.

use rayon::prelude::*;

use super::signs::Signs;
use crate::image::{Marks, Mask, Scan};
use crate::math::{Point, difference, extremes, finite_mean, norm, sub};
use crate::text::number;

/// A rise counts from this many deviations of a voxel's noise, in the mean over it and its neighbours; and from this share
/// of the greatest that any frame shows.
const LEAST_RISE: f64 = 5.0;
const LEAST_SHARE: f64 = 0.1;
/// What enters through the surface is greatest there. A source must be this many times as high as anything near it.
const LEAD: f64 = 3.0;
/// Tracer that is only carried about keeps its total. With a source, the total gains at least this share of its peak.
const LEAST_GAIN: f64 = 0.5;

/// A spot of tracer has fallen by that lead within this share of the brain's radius.
const SPOT: f64 = 0.75;

pub(crate) struct InnerRise {
    /// Where it is greatest, in the world.
    point: Point,
    is_in_depth: bool,
    /// Whether the fluid around the brain gets tracer too.
    pub has_bath: bool,
    /// The number of the frame with the most tracer.
    pub peak: usize,
    /// Of the frame before it shows, and of that one.
    minutes: [f64; 2],
}

impl InnerRise {
    /// In a series less its baseline, whose minutes count from `origin`, and whose frames have these `numbers`.
    pub fn of(scan: &Scan, origin: f64, numbers: &[usize]) -> Option<Self> {
        let totals = scan.totals();
        let peak =
            (0..totals.len()).filter(|&n| totals[n].is_finite()).max_by(|&a, &b| totals[a].total_cmp(&totals[b]))?;
        if totals[peak] - totals[0] <= LEAST_GAIN * totals[peak].abs() {
            return None;
        }
        let wide = scan.on(&scan.mask().widened().ok()?);
        let deep = Marks::of(scan.mask()).eroded().eroded().to_mask()?;
        let is_deep = Vec::from_iter(wide.mask().cells().iter().map(|&cell| deep.place(cell).is_some()));
        let rises = smoothed_rises(&wide, peak);
        let greatest = |frame: usize, among_deep: bool| {
            extremes(
                rises[frame].iter().zip(&is_deep).filter(|(_, is_deep)| **is_deep == among_deep).map(|(&rise, _)| rise),
            )[1]
        };
        let anywhere = |frame: usize| greatest(frame, true).max(greatest(frame, false));
        let least = (LEAST_RISE * scan.noise()).max(LEAST_SHARE * extremes((0..=peak).map(anywhere))[1]);
        let first = (1..=peak).find(|&frame| anywhere(frame) > least)?;
        let height = anywhere(first);
        let top = rises[first].iter().position(|&rise| rise == height)?;
        // A spike is gone in the next frame.
        let lasts = rises.get(first + 1).is_none_or(|next| next[top] > 0.5 * height);

        let is_in_depth = height > LEAD * greatest(first, false);
        let has_bath = Signs::of(scan).is_around();
        let is_spot = || !has_bath && is_spot_in_tissue(scan, &wide, &rises[first..], top);

        (lasts && (is_in_depth || is_spot())).then(|| Self {
            is_in_depth,
            has_bath,
            point: wide.mask().grid().world(wide.mask().voxels().nth(top).expect("a voxel of the list")),
            minutes: [first - 1, peak].map(|frame| scan.times()[frame] - origin),
            peak: numbers[peak],
        })
    }

    /// Whether it starts in some tissue, and not in a ventricle. A spot below the surface may have been taken for one.
    pub fn lies_within(&self, tissue: &Mask) -> bool {
        !self.is_in_depth || Marks::of(tissue).eroded().to_mask().is_some_and(|inner| inner.contains(self.point))
    }

    /// What was seen, and what to do.
    pub fn advice(&self) -> String {
        let [x, y, z] = self.point.map(|coordinate| (100.0 * coordinate).round() / 100.0 + 0.0);
        let [start, end] = self.minutes.map(number);
        format!(
            "tracer rises first within the tissue, from about minute {start} to {end}, and the model has no source there. If it was \
             infused, give --source {x},{y},{z} with the pump's --source-times; if into a ventricle, give that as --fluid"
        )
    }
}

/// Whether tracer that rises near the surface stays a spot within the brain, around the voxel `top` of `wide`, in all these
/// `rises`. What comes from the fluid is brightest outside the mask, or else spreads along the surface.
fn is_spot_in_tissue(scan: &Scan, wide: &Scan, rises: &[Vec<f64>], top: usize) -> bool {
    let centres = wide.mask().centres();
    let radius = SPOT * (0.75 * scan.mask().volume() / std::f64::consts::PI).cbrt();
    let stays = |rise: &Vec<f64>| {
        let is_far = |voxel: usize| norm(&sub(centres[voxel], centres[top])) > radius;
        rise.iter().enumerate().all(|(voxel, &value)| !(is_far(voxel) && LEAD * value > rise[top]))
    };
    let has_surroundings = scan.measured(&Marks::of(scan.mask()).next_layer()).count() > 0;
    has_surroundings && scan.mask().place(wide.mask().cells()[top]).is_some() && rises.iter().all(stays)
}

/// What each voxel has gained since the first frame, on average with its neighbours, in each frame up to the `last`.
fn smoothed_rises(scan: &Scan, last: usize) -> Vec<Vec<f64>> {
    let mask = scan.mask();
    let near: Vec<Vec<u32>> =
        (0..mask.count()).map(|voxel| mask.around(voxel).chain([voxel]).map(|other| other as u32).collect()).collect();
    let smoothed = |frame: &Vec<f64>| {
        let rises = difference(frame, &scan.frames()[0]);
        near.iter().map(|near| finite_mean(near.iter().map(|&other| rises[other as usize]))).collect()
    };
    scan.frames()[..=last].par_iter().map(smoothed).collect()
}
