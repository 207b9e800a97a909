//! Sums of residuals over blocks of voxels and frames. Noise averages out in them, and a fault of the model does not.

use std::collections::HashMap;

use super::differences::Differences;
use crate::estimation::{Level, VarianceInflation};
use crate::inverse::MEAN_SQUARED_INFLUENCE;
use crate::math::{add_scaled, finite_mean};

/// A block is at least this many voxels wide, and at least one element.
const LEAST_WIDTH: f64 = 4.0;

/// The spans into which the frames are cut.
const SPANS: usize = 4;

pub(crate) struct Blocks {
    /// For each compared voxel.
    pub(super) block_of: Vec<usize>,
    /// For each block: the mean square of its voxels' signal, over that of the noise.
    pub(super) squared_signals: Vec<f64>,
    /// Of the compared frames.
    pub(super) differences: Differences,
}

/// For each block and span of frames: its squared signal; and the squared sum of its values, over what independent noise gives that.
pub(crate) struct Energies(Vec<[f64; 2]>);

impl Energies {
    /// What they would have been, had this many parameters not been fitted to them.
    pub fn before_fit(self, determined: f64) -> Self {
        let freedom = (1.0 - determined / self.0.len() as f64).max(0.3);
        self.over(freedom)
    }

    pub fn over(self, divisor: f64) -> Self {
        Self(self.0.into_iter().map(|[signal, energy]| [signal, energy / divisor]).collect())
    }

    pub fn redundancy(&self) -> VarianceInflation {
        VarianceInflation::fit(&self.0)
    }

    /// Their mean, with the weights of a fit. Independent noise alone makes it 1.
    pub fn mean(&self, redundancy: VarianceInflation) -> f64 {
        let weighted = self.0.iter().map(|&[signal, energy]| energy / redundancy.at(signal));
        weighted.sum::<f64>() / self.weights(redundancy).sum::<f64>()
    }

    fn weights(&self, redundancy: VarianceInflation) -> impl Iterator<Item = f64> {
        self.0.iter().map(move |&[signal, _]| redundancy.at(signal).recip())
    }
}

impl Blocks {
    pub fn new(frames: &Level, noise: f64) -> Self {
        let mask = frames.brain.mask();
        let element = frames.brain.resolution().of_fields;
        let width = element.max(LEAST_WIDTH * mask.edge());
        let across = |axis: usize| (width / mask.spacing()[axis]).round().max(1.0) as usize;
        let widths = [0, 1, 2].map(|axis| if mask.is_flat()[axis] { usize::MAX } else { across(axis) });
        // From the mask's own corner, so that the background around it changes nothing.
        let corner = [0, 1, 2].map(|axis| mask.cells().iter().map(|cell| cell[axis]).min().unwrap_or(0));
        let mut numbers: HashMap<[usize; 3], usize> = HashMap::new();
        let block_of = frames.compared.voxels.iter().map(|&voxel| {
            let next = numbers.len();
            let block = std::array::from_fn(|axis| (mask.cells()[voxel][axis] - corner[axis]) / widths[axis]);
            *numbers.entry(block).or_insert(next)
        });
        let block_of: Vec<usize> = block_of.collect();
        let mut signals = vec![Vec::new(); numbers.len()];
        block_of
            .iter()
            .zip(frames.compared.squared_signals(noise))
            .for_each(|(&block, signal)| signals[block].push(signal));
        let squared_signals = signals.into_iter().map(finite_mean).collect();
        Self { block_of, squared_signals, differences: Differences::new(&frames.fitted.times()[1..]) }
    }

    /// How many voxels count as one in each of some `images`: the squares of their sums in the blocks, over their own. It is at
    /// least 1. `values` has those of each voxel in turn.
    pub fn redundancies_of<T: Copy + Into<f64>>(&self, values: &[T], images: usize) -> Vec<f64> {
        let mut sums = vec![0.0; self.squared_signals.len() * images];
        let mut squares = vec![0.0; images];
        for (&block, values) in self.block_of.iter().zip(values.chunks(images)) {
            for ((sum, square), &value) in sums[block * images..].iter_mut().zip(&mut squares).zip(values) {
                *sum += value.into();
                *square += value.into().powi(2);
            }
        }
        let of_blocks = |image: usize| sums[image..].iter().step_by(images).map(|sum| sum * sum).sum::<f64>();
        (0..images).map(|image| (of_blocks(image) / squares[image]).max(1.0)).collect()
    }

    /// `values` has those of each voxel's `frames` in turn, and NaN for a missing one.
    pub fn energies(&self, values: &[f64], frames: usize) -> Energies {
        let [mut totals, mut counts] = [0; 2].map(|_| vec![0.0; self.squared_signals.len() * frames]);
        for (&block, values) in self.block_of.iter().zip(values.chunks(frames)) {
            let own = totals[block * frames..].iter_mut().zip(&mut counts[block * frames..]);
            for ((total, count), &value) in own.zip(values) {
                *total += if value.is_nan() { 0.0 } else { value };
                *count += if value.is_nan() { 0.0 } else { 1.0 };
            }
        }
        let mut sums = vec![[0.0; 2]; self.squared_signals.len() * SPANS];
        for (place, (total, count)) in totals.into_iter().zip(counts).enumerate() {
            add_scaled(&mut sums[place / frames * SPANS + place % frames * SPANS / frames], 1.0, &[total, count]);
        }
        let filled = sums.iter().enumerate().filter(|(_, [_, count])| *count > 0.0);
        Energies(
            filled
                .map(|(place, [sum, count])| {
                    [self.squared_signals[place / SPANS], sum * sum / (count * MEAN_SQUARED_INFLUENCE)]
                })
                .collect(),
        )
    }
}
