//! Tracer that rises first within the tissue, as it does around a cannula.

use crate::image::{Marks, Mask, Scan};
use crate::math::{Point, extremes, finite_mean};
use crate::text::number;

/// A rise counts from this many deviations of a voxel's noise, in the mean over it and its neighbours; and from this share
/// of the greatest that any frame shows.
const LEAST_RISE: f64 = 5.0;
const LEAST_SHARE: f64 = 0.1;
/// What enters through the surface is greatest there. A source must be this many times as high as anything near it.
const LEAD: f64 = 3.0;
/// Tracer that is only carried about keeps its total. With a source, the total gains at least this share of its peak.
const LEAST_GAIN: f64 = 0.5;

pub(crate) struct InnerRise {
    /// Where it is greatest, in the world.
    point: Point,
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
        let rises = Vec::from_iter((0..=peak).map(|frame| smoothed_rise(&wide, frame)));
        let greatest = |frame: usize, among_deep: bool| {
            extremes(
                rises[frame].iter().zip(&is_deep).filter(|(_, is_deep)| **is_deep == among_deep).map(|(&rise, _)| rise),
            )[1]
        };
        let anywhere = |frame: usize| greatest(frame, true).max(greatest(frame, false));
        let least = (LEAST_RISE * scan.noise()).max(LEAST_SHARE * extremes((0..=peak).map(anywhere))[1]);
        let first = (1..=peak).find(|&frame| anywhere(frame) > least)?;
        let height = greatest(first, true);
        let top = rises[first].iter().position(|&rise| rise == height)?;
        // A spike is gone in the next frame.
        let lasts = rises.get(first + 1).is_none_or(|next| next[top] > 0.5 * height);

        (lasts && height > LEAD * greatest(first, false)).then(|| Self {
            point: wide.mask().grid().world(wide.mask().voxels().nth(top).expect("a voxel of the list")),
            minutes: [first - 1, peak].map(|frame| scan.times()[frame] - origin),
            peak: numbers[peak],
        })
    }

    /// Whether it starts in some tissue, and not at its surface or outside.
    pub fn lies_within(&self, tissue: &Mask) -> bool {
        Marks::of(tissue).eroded().to_mask().is_some_and(|inner| inner.contains(self.point))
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

/// What each voxel has gained since the first frame, on average with its neighbours.
fn smoothed_rise(scan: &Scan, frame: usize) -> Vec<f64> {
    let mask = scan.mask();
    let rise = |voxel: usize| scan.frames()[frame][voxel] - scan.frames()[0][voxel];
    (0..mask.count()).map(|voxel| finite_mean(mask.around(voxel).chain([voxel]).map(rise))).collect()
}
