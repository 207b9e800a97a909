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

/// A median of this many deviations of the noise is no zero, though a coil may leave parts of the brain dark.
const LEAST_LEVEL: f64 = 3.0;

/// How many frames of raw signal precede the tracer, in the mask and around it.
pub(crate) fn frames_at_rest(scan: &Scan) -> usize {
    let blocks = Blocks::of(&scan.mask().widened().map_or_else(|_| scan.clone(), |mask| scan.on(&mask)));
    let count = scan.frames().len();
    let [_, greatest] = blocks.range_of_changes();
    let has_arrived = |&frame: &usize| {
        let rise = |block: &Block, later: usize| block.means[later] - finite_mean(block.means[..frame].iter().copied());
        let spread = |block: &Block| ((1.0 + 1.0 / frame as f64) / block.voxels).sqrt();
        // Tracer only adds to the signal, so the falls show how much noise the voxels of a block share.
        let falls = blocks.all.iter().map(|block| rise(block, frame) / spread(block)).filter(|&rise| rise < 0.0);
        let noise = blocks.noise.max(finite_mean(falls.map(|fall| fall * fall)).sqrt());
        let least = |block: &Block| (CLEAR * noise * spread(block)).max(ARRIVED * greatest);
        blocks.all.iter().any(|block| (frame..count.min(frame + 2)).all(|later| rise(block, later) > least(block)))
    };
    (1..count).find(has_arrived).unwrap_or(count)
}

/// The mean signal in parts of a scan.
struct Blocks {
    all: Vec<Block>,
    /// Of a voxel.
    noise: f64,
}

struct Block {
    /// In each frame.
    means: Vec<f64>,
    voxels: f64,
}

impl Blocks {
    /// Where most blocks fall below the first frame, as after one before the steady state, that is undone.
    fn of(scan: &Scan) -> Self {
        let block = |voxels: &Vec<usize>| Block {
            means: scan.frames().iter().map(|frame| finite_mean(voxels.iter().map(|&voxel| frame[voxel]))).collect(),
            voxels: voxels.len() as f64,
        };
        let mut all = Vec::from_iter(scan.mask().blocks(BLOCKS).iter().filter(|voxels| !voxels.is_empty()).map(block));
        let mut gain = 1.0;
        for frame in 1..scan.frames().len() {
            gain = quantile(all.iter().map(|block| block.means[frame] / block.means[0]), 0.5).min(gain);
            all.iter_mut().for_each(|block| block.means[frame] /= gain);
        }
        Self { all, noise: scan.noise().max(0.0) }
    }

    /// The greatest fall and the greatest rise of any, since the first frame.
    fn range_of_changes(&self) -> [f64; 2] {
        extremes(self.all.iter().flat_map(|block| block.means.iter().map(|mean| mean - block.means[0])))
    }

    /// The root mean square change between two frames, times the root of a block's voxels: by noise alone, √2 times a voxel's.
    fn change(&self, earlier: usize, later: usize) -> f64 {
        finite_mean(self.all.iter().map(|block| block.voxels * (block.means[later] - block.means[earlier]).powi(2)))
            .sqrt()
    }
}

/// Whether the frames hold a signal of the tissue's own, with tracer only on top of that.
pub(crate) fn is_raw_signal(scan: &Scan, noise: f64) -> bool {
    scan.frames().len() > 2 && (is_bright_throughout(scan, noise) || rests_above_zero(scan, noise))
}

/// Tracer that is there from the start changes at once, and mostly falls. So a scan is raw if it starts at rest and changes
/// later, or if little of it ever changes and that rises.
fn rests_above_zero(scan: &Scan, noise: f64) -> bool {
    let level = quantile(scan.frames()[0].iter().copied(), 0.5);
    let blocks = Blocks::of(scan);
    // However little noise there is, the far tail of a cloud of tracer is no signal of the tissue's.
    let [_, brightest] = extremes(blocks.all.iter().map(|block| block.means[0]));
    if !(level > LEAST_LEVEL * noise && level > ARRIVED * brightest) {
        return false;
    }
    let times = scan.times();
    let rate = |earlier: usize, later: usize| blocks.change(earlier, later) / (times[later] - times[earlier]);
    // These two pairs share no frame, so one that is spoilt makes no change.
    let lasting = |frame: usize| rate(frame - 2, frame).min(rate(frame - 1, frame + 1));
    let [_, fastest] = extremes((2..times.len() - 1).map(lasting));
    let [fall, rise] = blocks.range_of_changes();
    let [_, farthest] = extremes((1..times.len()).map(|frame| blocks.change(0, frame)));
    let rises_a_little = farthest > 0.5 * CLEAR * noise && rise > -2.0 * fall && rise < AT_REST * level;
    fastest > CLEAR * rate(0, 1) || rises_a_little
}

/// Whether the scan is bright everywhere from its start, and only ever brighter. One frame before the tracer shows that.
fn is_bright_throughout(scan: &Scan, noise: f64) -> bool {
    let frames = scan.frames();
    let first = &frames[0];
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
pub(crate) fn shows_anatomy(scan: &Scan) -> bool {
    let means = Vec::from_iter(scan.frames().iter().map(|frame| finite_mean(frame.iter().copied())));
    let rises = means.iter().any(|&mean| mean > (1.0 + ALIKE) * means[0]);
    rises && is_bright(&scan.frames()[0], scan.noise())
}

fn is_bright(frame: &[f64], noise: f64) -> bool {
    let [dim, level] = [0.1, 0.5].map(|share| quantile(frame.iter().copied(), share));
    dim > (DIM_SHARE * level).max(DIM_NOISE * noise)
}
