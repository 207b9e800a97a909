//! Other noise that a scan might have had, drawn from its own: a wild bootstrap.
//!
//! A model's error is smooth in time, so differences of the residuals from frame to frame hold hardly any of it. They
//! are images of noise, with all its correlation in space, whatever that is. A draw deals them out with random signs:
//! one to each frame, and one to all frames as the baseline that they share.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::blocks::Blocks;
use crate::estimation::{Formulation, VarianceInflation};
use crate::inverse::{Disturbance, MEAN_SQUARED_INFLUENCE, Residuals};
use crate::math::{finite_mean, random_sign};

/// The draws that show what noise leaves in blocks.
const NULL_DRAWS: usize = 16;

pub(crate) struct WildBootstrap<'a> {
    blocks: &'a Blocks,
    frames: usize,
    /// For each voxel in turn: its value in each of `images` images of noise, in deviations of the noise.
    pool: Vec<f32>,
    images: usize,
    /// Each voxel's gain less one, and its share of the fluid.
    gains: &'a [f64],
    shares: &'a [f64],
    noise: f64,
    offset_deviation: f64,
}

/// What noise alone gives the mean energy of the blocks.
#[derive(Clone, Copy)]
pub(crate) struct NullDistribution {
    pub mean: f64,
    /// Its standard deviation, over that mean.
    pub chance: f64,
}

impl<'a> WildBootstrap<'a> {
    pub fn new(residuals: &'a Residuals, formulation: &Formulation, blocks: &'a Blocks) -> Self {
        let frames = residuals.frames;
        let differences = residuals.influences.chunks(frames).flat_map(|values| blocks.differences.of(values));
        let mut pool = Vec::with_capacity(residuals.influences.len());
        differences.for_each(|difference| pool.push(difference as f32));

        // What the misfit takes for noise and the differences do not show is independent. So is a missing value's noise.
        let lacking =
            (MEAN_SQUARED_INFLUENCE - finite_mean(pool.iter().map(|&value| f64::from(value * value)))).max(0.0);
        let mut rng = ChaCha8Rng::seed_from_u64(5);
        for value in &mut pool {
            let sign = random_sign(&mut rng) as f32;
            *value = if value.is_nan() { sign } else { *value + sign * lacking.sqrt() as f32 };
        }
        Self {
            blocks,
            frames,
            images: pool.len() / residuals.gains.values.len(),
            pool,
            gains: &residuals.gains.values,
            shares: &residuals.shares.values,
            noise: formulation.noise,
            offset_deviation: formulation.offset_deviation,
        }
    }

    /// How many voxels of a frame count as one, for the noise that they share.
    pub fn redundancy(&self) -> f64 {
        finite_mean(self.blocks.redundancies_of(&self.pool, self.images))
    }

    /// `residuals` are those that it was drawn from, and `redundancy` weighs the blocks.
    pub fn null_distribution(&self, residuals: &Residuals, redundancy: VarianceInflation) -> NullDistribution {
        let curvature = residuals.curvature();
        let energy =
            |draw: Disturbance| self.blocks.energies(&curvature.influences_of(&draw), self.frames).mean(redundancy);
        let energies = Vec::from_iter(self.draws(VarianceInflation::NONE).take(NULL_DRAWS).map(energy));
        let mean = finite_mean(energies.iter().copied());
        NullDistribution {
            mean,
            chance: finite_mean(energies.iter().map(|energy| (energy / mean - 1.0).powi(2))).sqrt(),
        }
    }

    /// Each is greater where the model's error adds to this `redundancy`. The gains and shares that were found change their signs
    /// block by block.
    pub fn draws(&self, redundancy: VarianceInflation) -> impl Iterator<Item = Disturbance<'_>> {
        let mut rng = ChaCha8Rng::seed_from_u64(6);
        std::iter::repeat_with(move || {
            let mut deal = |deviation: f64| (rng.random_range(0..self.images), deviation * random_sign(&mut rng));
            let (shared, of_shared) = deal(self.offset_deviation);
            let dealt = Vec::from_iter((0..self.frames).map(|_| deal(self.noise)));
            let signs = Vec::from_iter(self.blocks.squared_signals.iter().map(|_| random_sign(&mut rng)));

            let errors = move |voxel: usize, errors: &mut [f64]| {
                let own = &self.pool[voxel * self.images..][..self.images];
                let signal = self.blocks.squared_signals[self.blocks.block_of[voxel]];
                let growth = (redundancy.at(signal) / redundancy.least).sqrt();
                let baseline = of_shared * f64::from(own[shared]);
                for (error, &(image, scale)) in errors.iter_mut().zip(&dealt) {
                    *error = growth * (scale * f64::from(own[image]) + baseline);
                }
            };
            let signed = |found: &[f64]| {
                found.iter().zip(&self.blocks.block_of).map(|(own, &block)| signs[block] * own).collect()
            };
            Disturbance {
                errors: Box::new(errors),
                frames: self.frames,
                gains: signed(self.gains),
                shares: signed(self.shares),
            }
        })
    }
}
