//! Signal from which no baseline was taken.

use crate::image::Scan;
use crate::math::{extremes, finite_mean, quantile};

/// In raw signal, the dimmest tenth of the brain has this share of the median, and this many deviations of the noise.
const DIM_SHARE: f64 = 0.3;
const DIM_NOISE: f64 = 5.0;

/// Frames are alike if their means differ by less than this share.
const ALIKE: f64 = 0.02;

/// Most voxels are at rest if they change by less than this share.
const AT_REST: f64 = 0.1;

/// Tracer has arrived in one of this many blocks along each axis once that has risen by this many times its noise, and by this
/// share of the greatest rise. Less than that does a baseline no harm.
const BLOCKS: usize = 6;
const CLEAR: f64 = 5.0;
const ARRIVED: f64 = 0.02;

/// How many frames of raw signal precede the tracer, in the mask and around it.
pub(super) fn frames_at_rest(scan: &Scan) -> usize {
    let wide = scan.mask().widened().map_or_else(|_| scan.clone(), |mask| scan.on(&mask));
    let blocks = wide.mask().blocks(BLOCKS);
    let course = |block: &Vec<usize>| {
        Vec::from_iter(wide.frames().iter().map(|frame| finite_mean(block.iter().map(|&voxel| frame[voxel]))))
    };
    let courses = Vec::from_iter(blocks.iter().map(course));
    let [_, greatest] = extremes(courses.iter().flat_map(|course| course.iter().map(|mean| mean - course[0])));
    let noise = scan.noise().max(0.0);
    let has_arrived = |&frame: &usize| {
        let rise =
            |block: usize, later: usize| courses[block][later] - finite_mean(courses[block][..frame].iter().copied());
        let spread = |block: usize| ((1.0 + 1.0 / frame as f64) / blocks[block].len() as f64).sqrt();
        // Tracer only adds to the signal, so the falls show how much noise the voxels of a block share.
        let falls = (0..blocks.len()).map(|block| rise(block, frame) / spread(block)).filter(|&rise| rise < 0.0);
        let noise = noise.max(finite_mean(falls.map(|fall| fall * fall)).sqrt());
        let least = |block: usize| (CLEAR * noise * spread(block)).max(ARRIVED * greatest);
        let lasting = frame..scan.frames().len().min(frame + 2);
        (0..blocks.len()).any(|block| lasting.clone().all(|later| rise(block, later) > least(block)))
    };
    (1..scan.frames().len()).find(has_arrived).unwrap_or(scan.frames().len())
}

/// Whether the scan is bright everywhere from its start, with tracer only on top of that.
pub(super) fn is_raw_signal(scan: &Scan, noise: f64) -> bool {
    let frames = scan.frames();
    let Some(first) = frames.first().filter(|_| frames.len() > 2) else { return false };
    let level = quantile(first.iter().copied(), 0.5);

    // Tracer that fills the brain at the start can only fall, or go on rising from little.
    let means: Vec<f64> = frames.iter().map(|frame| finite_mean(frame.iter().copied())).collect();
    let [least, greatest] = extremes(means.iter().copied());
    let later_peak = quantile(means.iter().copied(), 1.0 - 1.5 / means.len() as f64);
    let rises_from_rest = means[0] < (1.0 + ALIKE) * least && later_peak > (1.0 + ALIKE) * means[0];
    let starts_at_rest = (means[1] / means[0] - 1.0).abs() < ALIKE || means[0] > 0.5 * greatest;

    // If the frames start with the tracer there, those voxels that change do so above the level of all others.
    let ranges: Vec<[f64; 2]> =
        (0..first.len()).map(|voxel| extremes(frames.iter().map(|frame| frame[voxel]))).collect();
    let change = |share: f64| quantile(ranges.iter().map(|[low, high]| high - low), share);
    let great = change(0.95);
    let changing = ranges.iter().filter(|[low, high]| high - low >= great);
    let is_on_top = quantile(changing.map(|[low, _]| *low), 0.5) > level;
    let is_still = change(0.5) < AT_REST * level && great > 10.0 * noise;
    is_bright(first, noise) && ((rises_from_rest && starts_at_rest) || (is_still && is_on_top))
}

/// Whether the first frame is bright everywhere before the tracer has come.
pub(super) fn shows_anatomy(scan: &Scan) -> bool {
    let means = Vec::from_iter(scan.frames().iter().map(|frame| finite_mean(frame.iter().copied())));
    let rises = means.iter().any(|&mean| mean > (1.0 + ALIKE) * means[0]);
    rises && is_bright(&scan.frames()[0], scan.noise())
}

fn is_bright(frame: &[f64], noise: f64) -> bool {
    let [dim, level] = [0.1, 0.5].map(|share| quantile(frame.iter().copied(), share));
    dim > (DIM_SHARE * level).max(DIM_NOISE * noise)
}
