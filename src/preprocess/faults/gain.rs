//! Frames that are brighter or darker throughout than the course of the tracer allows.
//!
//! Tracer makes the logarithm of a region's mean bend smoothly, and differently in each region. A gain puts the same
//! kink into all of them.

use crate::image::Scan;
use crate::math::{finite_mean, quantile};

/// Regions along each axis, the fewest that can agree, and the share that must.
const REGIONS: usize = 3;
const LEAST_REGIONS: usize = 3;
const AGREEING: f64 = 0.75;

/// A region's mean counts if it is this many times its noise.
const CLEAR: f64 = 30.0;

/// The least change of a logarithm that is a fault.
pub(crate) const LEAST_FAULT: f64 = 0.03;

/// A single step can be judged only among frames whose logarithms differ by less than this.
const CALM: f64 = 0.25;

/// Beyond its last two slopes, a curve may bend this many times as much as between them.
const BENDING: f64 = 3.0;

/// Up to this many frames between two changes that cancel are wrong themselves.
const LONGEST_RUN: usize = 3;

#[derive(Clone, Copy, Debug)]
pub(crate) struct GainChange {
    pub factor: f64,
    /// Whether the later frames have it too.
    pub lasts: bool,
}

struct Curves {
    /// For each region, the slope of its logarithm over each step; NaN where that is lost in noise.
    slopes: Vec<Vec<f64>>,
    /// The greatest total of each region.
    signals: Vec<f64>,
    lengths: Vec<f64>,
    is_faulty: Vec<bool>,
}

/// Each with the index of its frame.
pub(super) fn gain_changes(scan: &Scan, noise: f64) -> Vec<(usize, GainChange)> {
    let count = scan.frames().len();
    if count < 5 {
        return Vec::new();
    }
    let mut curves = Curves::new(scan, noise);
    let mut changes = Vec::new();
    while let Some((n, size)) = greatest((1..count - 1).map(|n| (n, curves.spike(n)))) {
        curves.is_faulty[n - 1..=n].fill(true);
        changes.push((n, GainChange { factor: size.exp(), lasts: false }));
    }
    let mut steps = Vec::new();
    while let Some((step, size)) = greatest((0..count - 1).map(|step| (step, curves.jump(step)))) {
        curves.is_faulty[step] = true;
        steps.push((step + 1, size));
    }
    changes.extend(by_frame(steps, count));
    changes
}

/// The frames that are at fault among `count`, given those to which the logarithm jumps and by how much.
pub(crate) fn by_frame(mut steps: Vec<(usize, f64)>, count: usize) -> Vec<(usize, GainChange)> {
    let mut changes = Vec::new();
    steps.sort_by_key(|&(n, _)| n);
    let mut steps = steps.into_iter().peekable();
    while let Some((n, size)) = steps.next() {
        let alone = GainChange { factor: size.exp(), lasts: false };
        match steps.next_if(|&(end, back)| end - n <= LONGEST_RUN && (size + back).abs() < 0.5 * size.abs()) {
            Some((end, _)) => changes.extend((n..end).map(|n| (n, alone))),
            None if n == 1 => changes.push((0, GainChange { factor: (-size).exp(), lasts: false })),
            None => changes.push((n, GainChange { lasts: n + 1 < count, ..alone })),
        }
    }
    changes
}

fn greatest(sizes: impl Iterator<Item = (usize, f64)>) -> Option<(usize, f64)> {
    sizes.filter(|(_, size)| size.abs() > LEAST_FAULT).max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))
}

impl Curves {
    fn new(scan: &Scan, noise: f64) -> Self {
        let lengths: Vec<f64> = scan.times().array_windows().map(|[a, b]| b - a).collect();
        let slopes = |voxels: &Vec<usize>| {
            let least = CLEAR * noise / (voxels.len() as f64).sqrt();
            let means = scan.frames().iter().map(|frame| finite_mean(voxels.iter().map(|&voxel| frame[voxel])));
            let logs: Vec<f64> = means.map(|mean| if mean > least { mean.ln() } else { f64::NAN }).collect();
            logs.array_windows().zip(&lengths).map(|([a, b], length)| (b - a) / length).collect()
        };
        let regions = scan.mask().blocks(REGIONS);
        let signal = |voxels: &Vec<usize>| {
            let means = scan.frames().iter().map(|frame| finite_mean(voxels.iter().map(|&voxel| frame[voxel])));
            means.fold(0.0, f64::max) * voxels.len() as f64
        };
        Self {
            slopes: regions.iter().map(slopes).collect(),
            signals: regions.iter().map(signal).collect(),
            is_faulty: vec![false; lengths.len()],
            lengths,
        }
    }

    /// How far one frame's logarithm stands out: the steps to it and from it must err in opposite ways.
    fn spike(&self, frame: usize) -> f64 {
        self.shared(|slopes| {
            let [up, down] = [frame - 1, frame].map(|step| self.excess(slopes, step, frame - 1..frame + 1).0);
            if up * down >= 0.0 { 0.0 } else { 0.5 * (up - down) }
        })
    }

    /// How far the logarithm jumps in one step.
    fn jump(&self, step: usize) -> f64 {
        self.shared(|slopes| {
            let (excess, usual) = self.excess(slopes, step, step..step + 1);
            if usual > CALM || excess.is_nan() {
                return f64::NAN;
            }
            if excess.abs() < LEAST_FAULT + 0.5 * usual { 0.0 } else { excess }
        })
    }

    /// The size that nearly all regions agree on, or else zero. They must also hold nearly all the signal, since an offset of a
    /// whole frame is a large share of every faint region too.
    fn shared(&self, size: impl Fn(&[f64]) -> f64) -> f64 {
        let all = self.slopes.iter().map(|slopes| size(slopes)).zip(self.signals.iter().copied());
        let judged = Vec::from_iter(all.filter(|(size, _)| size.is_finite()));
        let median = quantile(judged.iter().map(|&(size, _)| size), 0.5);
        let agreeing = Vec::from_iter(judged.iter().copied().filter(|(size, _)| (size / median - 1.0).abs() < 0.5));
        let [of_agreeing, of_all] =
            [&agreeing, &judged].map(|regions| regions.iter().map(|(_, signal)| signal).sum::<f64>());
        let are_enough = agreeing.len() >= LEAST_REGIONS && agreeing.len() as f64 >= AGREEING * judged.len() as f64;
        if are_enough && of_agreeing >= AGREEING * of_all { median } else { 0.0 }
    }

    /// The change over a step beyond what the nearest sound steps outside the `suspects` allow, and their own.
    fn excess(&self, slopes: &[f64], step: usize, suspects: std::ops::Range<usize>) -> (f64, f64) {
        let mut before = (0..suspects.start).rev().filter(|&other| !self.is_faulty[other]);
        let mut after = (suspects.end..slopes.len()).filter(|&other| !self.is_faulty[other]);
        let (near, far, is_between) = match (before.next(), after.next(), before.next().or(after.next())) {
            _ if self.is_faulty[step] => return (f64::NAN, 0.0),
            (Some(a), Some(b), _) => (a, b, true),
            (Some(near), None, Some(far)) | (None, Some(near), Some(far)) => (near, far, false),
            _ => return (f64::NAN, 0.0),
        };
        let spread = (slopes[near] - slopes[far]).abs();
        let (middle, reach) = match is_between {
            true => (0.5 * (slopes[near] + slopes[far]), 0.5 * spread),
            false => (slopes[near], BENDING * spread * step.abs_diff(near) as f64),
        };
        let departure = slopes[step] - middle;
        let excess = if departure.abs() <= reach { 0.0 } else { departure - reach.copysign(departure) };
        let usual = [near, far].map(|other| slopes[other].abs() * self.lengths[step].max(self.lengths[other]));
        (excess * self.lengths[step], usual[0].max(usual[1]))
    }
}
