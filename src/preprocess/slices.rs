//! Slices that are brighter or darker throughout in some frames, as when a converter has lost their own scale.
//!
//! Tracer changes smoothly from slice to slice, or only in a part of a slice. Such a fault does neither.

use crate::image::Scan;
use crate::math::{extremes, finite_mean, quantile};

/// A slice is cut into this many tiles along each of its axes, and this share of them must agree.
const TILES: usize = 3;
const AGREEING: f64 = 0.75;

/// It is set beside this many slices on each side, and must stand out by this many times what they and the noise vary by.
const NEIGHBOURS: usize = 3;
const SIGNIFICANT: f64 = 4.0;

/// The least share of its own value by which it is off. A smaller error is lost among the model's.
const LEAST_SHARE: f64 = 0.03;

#[derive(Clone, Copy)]
pub(super) struct Slice {
    /// The index of its frame.
    pub frame: usize,
    /// The model's axis across it, and its index along that.
    pub axis: usize,
    pub index: usize,
}

/// In a scan that has no blank frames.
pub(super) fn odd_slices(scan: &Scan) -> Vec<Slice> {
    let count = scan.frames().len();
    let noise = scan.noise().max(0.0);
    let mut found = Vec::new();
    for axis in (0..3).filter(|_| count >= 3) {
        let stack = Tiled::new(scan, axis, noise);
        for index in 0..stack.means.len() {
            // The right scale is that of the most frames.
            let scales = stack.scales(index, count);
            let usual = scales.iter().rev().max_by_key(|&scale| scales.iter().filter(|&other| other == scale).count());
            found.extend((0..count).filter(|&frame| Some(&scales[frame]) != usual).map(|frame| Slice {
                frame,
                axis,
                index,
            }));
        }
    }
    found
}

struct Tiled {
    /// By slice, tile and frame. NaN where a tile has no values.
    means: Vec<Vec<Vec<f64>>>,
    /// The deviation of the difference of two of those.
    noises: Vec<Vec<f64>>,
}

impl Tiled {
    fn new(scan: &Scan, axis: usize, noise: f64) -> Self {
        let cells = scan.mask().cells();
        let slices = 1 + cells.iter().map(|cell| cell[axis]).max().unwrap_or(0);
        let across = [(axis + 1) % 3, (axis + 2) % 3];
        let bounds = across.map(|other| extremes(cells.iter().map(|cell| cell[other] as f64)));
        let mut voxels = vec![vec![Vec::new(); TILES * TILES]; slices];
        for (voxel, cell) in cells.iter().enumerate() {
            let [a, b] = [0, 1].map(|n| {
                let [low, high] = bounds[n];
                (TILES as f64 * (cell[across[n]] as f64 - low) / (high + 1.0 - low)) as usize
            });
            voxels[cell[axis]][a * TILES + b].push(voxel);
        }
        let means = |tile: &Vec<usize>| {
            Vec::from_iter(scan.frames().iter().map(|frame| finite_mean(tile.iter().map(|&voxel| frame[voxel]))))
        };
        let noise = |tile: &Vec<usize>| noise * (2.0 / tile.len() as f64).sqrt();
        Self {
            means: voxels.iter().map(|tiles| tiles.iter().map(means).collect()).collect(),
            noises: voxels.iter().map(|tiles| tiles.iter().map(noise).collect()).collect(),
        }
    }

    /// In each of `count` frames, how often a slice has jumped up, less how often down.
    fn scales(&self, index: usize, count: usize) -> Vec<i32> {
        let jump = |earlier: usize, later: usize| self.sign_of_excess(index, [later, earlier]) as i32;
        let mut jumps = Vec::from_iter((0..count).map(|frame| if frame > 0 { jump(frame - 1, frame) } else { 0 }));
        // A jump lasts only if it also shows across the frames beside it. Otherwise one of those is off alone.
        for frame in 1..count {
            let has_way_back = jumps[frame - 1] != 0 || jumps.get(frame + 1).is_some_and(|&next| next != 0);
            if jumps[frame] == 0 || has_way_back {
                continue;
            }
            if frame + 1 < count && jump(frame - 1, frame + 1) == 0 {
                jumps[frame + 1] = -jumps[frame];
            } else if frame > 1 && jump(frame - 2, frame) == 0 {
                jumps[frame - 1] = -jumps[frame];
            }
        }
        (0..count).map(|frame| jumps[..=frame].iter().sum()).collect()
    }

    /// 1 or −1 if nearly all of a slice changes more or less between two frames than the slices around it, and else 0.
    fn sign_of_excess(&self, index: usize, [frame, other]: [usize; 2]) -> f64 {
        let near = index.saturating_sub(NEIGHBOURS)..self.means.len().min(index + NEIGHBOURS + 1);
        let sign = |tile: usize| {
            let change = |slice: usize| self.means[slice][tile][frame] - self.means[slice][tile][other];
            let changes = Vec::from_iter(near.clone().map(change).filter(|change| change.is_finite()));
            let median = quantile(changes.iter().copied(), 0.5);
            let among_all = (median, quantile(changes.iter().map(|change| (change - median).abs()), 0.5));
            // Every other slice may be wrong, which only the two next ones show.
            let is_between = index > 0 && index + 1 < self.means.len();
            let next = is_between
                .then(|| [index - 1, index + 1].map(change))
                .map(|[a, b]| (0.5 * (a + b), 0.5 * (a - b).abs()));
            let size = self.means[index][tile][other].abs();
            let stands_out = |&(usual, scatter): &(f64, f64)| {
                (change(index) - usual).abs()
                    > (SIGNIFICANT * scatter.max(self.noises[index][tile])).max(LEAST_SHARE * size)
            };
            let sign = [among_all]
                .into_iter()
                .chain(next)
                .find(stands_out)
                .map_or(0.0, |(usual, _)| (change(index) - usual).signum());
            (change(index).is_finite() && changes.len() > NEIGHBOURS).then_some(sign)
        };
        let signs = Vec::from_iter((0..TILES * TILES).filter_map(sign));
        let mean = finite_mean(signs.iter().copied());
        if signs.len() > TILES * TILES / 2 && mean.abs() >= AGREEING { mean.signum() } else { 0.0 }
    }
}
