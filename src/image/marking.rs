//! Which voxels an image marks: it may hold labels, chances, or a brain with nothing around it.

use ndarray::{Array3, ArrayView3, Axis};

use super::{Image, Marks, Mask};
use crate::Result;
use crate::error::require;
use crate::math::{extremes, quantile};
use crate::text::number;

/// Saved with a scale factor in 16 bits, a value moves by up to this share of the greatest.
const ROUNDING: f64 = 1.0 / 65_000.0;

/// Labels are the same in over this share of neighbours. Fractions of 1 must pass the second, which a soft box does not.
const FLAT: f64 = 0.6;
const VERY_FLAT: f64 = 0.8;

/// A soft mask fades to less than this share of its top at its rim, or has its top in this share of its voxels.
const FADED: f64 = 0.12;
const PLATEAU: f64 = 0.3;

/// An image with values in this share of its voxels has no empty background.
const FILLED: f64 = 0.95;

pub(crate) struct Marking {
    pub marks: Marks,
    /// How the image was understood, unless it plainly holds labels.
    pub note: Option<String>,
}

impl Marking {
    /// The segments of a segmentation may lie in several volumes.
    pub fn of(image: &Image) -> Result<Self> {
        require!(
            image.volumes() == 1 || !image.segments.is_empty(),
            "a mask must have one volume, but this has {}: were the frames given as the mask?",
            image.volumes()
        );
        let greatest = |values: ndarray::ArrayView1<f64>| extremes(values.iter().copied())[1];
        let values = image.values.map_axis(Axis(3), greatest).mapv(|value| if value.is_finite() { value } else { 0.0 });
        let labels = whole_labels(values.view());
        let is_whole = labels.is_some();
        let values = labels.unwrap_or(values);
        let [least, greatest] = extremes(values.iter().copied());
        let zero = if is_whole { 0.0 } else { background(values.view(), greatest.max(-least)) };
        let marked = |test: &dyn Fn(f64) -> bool| Marks::new(image.grid, values.mapv(test));
        let positive = marked(&|value| value > zero);
        let support = marked(&|value| value.abs() > zero);

        let top = quantile(values.iter().copied().filter(|&value| value > zero), 0.99);
        let is_filled = support.count() as f64 > FILLED * values.len() as f64;
        let flatness = flatness(values.view(), zero, top);
        let is_flat = flatness > if is_whole || greatest > 1.25 { FLAT } else { VERY_FLAT };
        // A side of an atlas may have negative labels.
        if is_whole && least < 0.0 && is_flat && !is_filled && positive.count() > 0 {
            return Ok(Self { marks: support, note: None });
        }
        if positive.count() == 0 || (is_flat && (is_whole || !is_filled)) {
            let note =
                (!is_whole && flatness < 1.0).then_some("it is read as scaled labels: every voxel above zero counts");
            return Ok(Self { marks: positive, note: note.map(String::from) });
        }
        if is_whole && least > 0.0 {
            let note = "it has no background, so the threshold is 0 and the whole image counts";
            return Ok(Self { marks: positive, note: Some(note.into()) });
        }
        let at_rim = support.without(&support.eroded()).voxels().map(|voxel| values[voxel].abs()).collect::<Vec<_>>();
        let at_top = values.iter().filter(|&&value| value >= 0.99 * top).count();
        let is_soft = quantile(at_rim, 0.5) < FADED * top || at_top as f64 > PLATEAU * support.count() as f64;
        if !(is_soft || is_filled) {
            let note = "it is read as a brain with nothing around it: the threshold is 0, and every other value counts";
            return Ok(Self { marks: support, note: Some(note.into()) });
        }
        // Interpolation overshoots 1, and a lone bright voxel must not set the scale.
        let full = if greatest > 1.1 * top { top } else { greatest };
        let threshold = if (1.0..1.25).contains(&full) { 0.5 } else { 0.5 * full };
        let marks = marked(&|value| value > threshold);
        let note = format!(
            "it is read as a soft mask, with the threshold {}: {} voxels count, and {} others above zero do not",
            number(threshold),
            marks.count(),
            positive.count() - marks.count()
        );
        Ok(Self { marks, note: Some(note) })
    }
}

impl Mask {
    /// The voxels that an image marks. Of labels, those are all but the background; of a brain with nothing around it, all
    /// that are not zero; and of a soft mask, those above half its top.
    pub fn from_image(image: &Image) -> Result<Self> {
        Marking::of(image)?.marks.require_mask()
    }
}

/// The values rounded, if they are whole numbers but for the rounding of a scale factor.
pub(crate) fn whole_labels(values: ArrayView3<f64>) -> Option<Array3<f64>> {
    let [least, greatest] = extremes(values.iter().copied());
    let size = greatest.max(-least);
    let tolerance = (ROUNDING * size).clamp(0.05, 0.45);
    let is_off = |value: &f64| (value - value.round()).abs() > tolerance;
    // Labels divided by the greatest are nearly 0 or 1, and must not merge with the background.
    let [lowest_zero, highest_zero] = extremes(values.iter().copied().filter(|value| value.abs() < 0.5));
    let has_small_labels = highest_zero - lowest_zero > 2.0 * ROUNDING * size;
    (size > 0.5 && !has_small_labels && !values.iter().any(is_off)).then(|| values.mapv(f64::round))
}

/// Up to what size a value is zero. A scale factor moves the whole background to one value near it.
fn background(values: ArrayView3<f64>, size: f64) -> f64 {
    let near_zero: Vec<f64> =
        values.iter().map(|value| value.abs()).filter(|&value| value <= 2.0 * ROUNDING * size).collect();
    let moved_by = if near_zero.is_empty() { 0.0 } else { quantile(near_zero, 0.5) };
    moved_by + f64::from(f32::EPSILON) * size
}

/// The share of neighbours that are equal, among those above zero that are not both at the top.
fn flatness(values: ArrayView3<f64>, zero: f64, top: f64) -> f64 {
    let mut pairs = 0usize;
    let mut unequal = 0usize;
    for lane in (0..3).flat_map(|axis| values.lanes(Axis(axis))) {
        for (&a, &b) in lane.iter().zip(lane.iter().skip(1)) {
            if a.min(b) > zero && a.min(b) < 0.98 * top {
                pairs += 1;
                unequal += usize::from(a != b);
            }
        }
    }
    1.0 - unequal as f64 / pairs.max(1) as f64
}
