//! Sums of residuals over blocks of voxels and frames. Noise averages out in them, and a fault of the model does not.

use std::collections::HashMap;

use super::MeshedFrames;
use crate::inverse::MEAN_SQUARED_PULL;

/// A block is at least this many voxels wide, and at least one element.
const LEAST_WIDTH: f64 = 4.0;

/// The spans into which the frames are cut.
const SPANS: usize = 4;

pub(crate) struct Blocks {
    /// For each compared voxel.
    block_of: Vec<usize>,
    count: usize,
}

/// Σ (a block's sum)² / (its values), in units of what noise gives one block; and the number of blocks.
#[derive(Clone, Copy)]
pub(crate) struct Energy {
    pub sum: f64,
    pub blocks: f64,
}

impl Energy {
    /// How many times what noise alone would leave, once this many parameters are fitted.
    pub fn over_noise(self, determined: f64) -> f64 {
        self.sum / (self.blocks - determined).max(0.3 * self.blocks)
    }
}

impl Blocks {
    pub fn new(frames: &MeshedFrames) -> Self {
        let mask = frames.brain.mask();
        let element = frames.brain.ops().space().settings().coarse_edge();
        let width = element.max(LEAST_WIDTH * mask.grid().voxel_volume().cbrt());
        let widths = mask.spacing().map(|spacing| (width / spacing).round().max(1.0) as usize);
        let mut numbers: HashMap<[usize; 3], usize> = HashMap::new();
        let block_of = frames.uncut.iter().map(|&voxel| {
            let next = numbers.len();
            *numbers.entry(std::array::from_fn(|axis| mask.cells()[voxel][axis] / widths[axis])).or_insert(next)
        });
        Self { block_of: block_of.collect(), count: numbers.len() }
    }

    /// `values` has those of each voxel's `frames` in turn, and NaN for a missing one.
    pub fn energy(&self, values: &[f64], frames: usize) -> Energy {
        let mut sums = vec![[0.0; 2]; self.count * SPANS];
        for (&block, values) in self.block_of.iter().zip(values.chunks(frames)) {
            for (frame, value) in values.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
                let [sum, count] = &mut sums[block * SPANS + frame * SPANS / frames];
                *sum += value;
                *count += 1.0;
            }
        }
        let squares: Vec<f64> =
            sums.iter().filter(|[_, count]| *count > 0.0).map(|[sum, count]| sum * sum / count).collect();
        Energy { sum: squares.iter().sum::<f64>() / MEAN_SQUARED_PULL, blocks: squares.len() as f64 }
    }
}
