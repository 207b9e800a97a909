//! The voxels that a fit compares, which all its levels and all its problems share.

use std::sync::Arc;

use rayon::prelude::*;

use super::formulation::Formulation;
use crate::Result;
use crate::anatomy::TOO_THIN;
use crate::discretization::DiscreteBrain;
use crate::error::require;
use crate::image::Scan;
use crate::inverse::Voxels;
use crate::math::{finite_mean, transposed};
use crate::scanner::{forget_lone_spike, reach_of_fluid};
use crate::transport::Conditions;

/// Lists have the frames after the first of each voxel in turn.
pub(crate) struct Compared {
    /// Their places in the tissue's lists.
    pub voxels: Vec<usize>,
    measured: Arc<Vec<f64>>,
    /// What reaches each of the fluid's signal, if that is modelled.
    fluid: Option<Arc<Vec<f32>>>,
    frames: usize,
    /// Of each voxel's fitted frames.
    mean_squares: Vec<f64>,
}

impl Compared {
    /// Some `voxels` of frames with this noise.
    pub fn new(fitted: &Scan, voxels: Vec<usize>, noise: f64) -> Self {
        let frames = fitted.frames().len() - 1;
        let known = |value: f64| if value.is_finite() { value } else { f64::NAN };
        let mut measured = transposed(&fitted.frames()[1..], voxels.len(), |frame, voxel| known(frame[voxels[voxel]]));
        let mean_square = |(later, &voxel): (&mut [f64], &usize)| {
            let mut values = [&[fitted.frames()[0][voxel]], &*later].concat();
            forget_lone_spike(&mut values, noise);
            later.copy_from_slice(&values[1..]);
            finite_mean(values.iter().map(|value| value * value)).max(0.0)
        };
        let mean_squares = measured.par_chunks_mut(frames.max(1)).zip(&voxels).map(mean_square).collect();
        Self { voxels, measured: measured.into(), fluid: None, frames, mean_squares }
    }

    /// With the fluid of some conditions, as a brain has it nearest to each voxel.
    pub fn with_fluid(self, brain: &dyn DiscreteBrain, conditions: &Conditions) -> Result<Self> {
        let Some(around) = &conditions.surroundings else { return Ok(self) };
        let reach = reach_of_fluid(brain.mask());
        let frame = |&time: &f64| {
            let nearest = brain.sample(&around.at(time))?;
            Ok(Vec::from_iter(self.voxels.iter().map(|&voxel| (reach[voxel] * nearest[voxel]) as f32)))
        };
        let frames: Vec<Vec<f32>> = conditions.schedule.times()[1..].iter().map(frame).collect::<Result<_>>()?;
        Ok(Self { fluid: Some(transposed(&frames, self.voxels.len(), |frame, voxel| frame[voxel]).into()), ..self })
    }

    /// For each voxel: the mean square of its fitted frames, over that of the noise.
    pub fn squared_signals(&self, noise: f64) -> impl Iterator<Item = f64> {
        self.mean_squares.iter().map(move |square| square / (noise * noise))
    }

    pub fn weights(&self, formulation: &Formulation) -> Vec<f64> {
        self.squared_signals(formulation.noise).map(|signal| formulation.redundancy.at(signal).recip()).collect()
    }

    /// With the errors of a formulation, as the states of a brain show them.
    pub fn seen_by(&self, brain: &dyn DiscreteBrain, formulation: &Formulation) -> Result<Voxels> {
        require!(!self.voxels.is_empty(), "{TOO_THIN}");
        let measured = self.until(&self.measured, formulation.steps);
        let mut voxels = Voxels::sampled_by(brain.voxel_means(&self.voxels)?, measured, formulation.noise)?;
        if let Some(fluid) = self.fluid.as_ref().filter(|_| formulation.share_deviation > 0.0) {
            voxels = voxels.with_fluid(self.until(fluid, formulation.steps), formulation.share_deviation)?;
        }
        voxels
            .with_gain_deviation(formulation.gain_deviation)?
            .with_gain_redundancy(formulation.gain_redundancy)
            .with_offset_deviations(formulation.offset_deviation, formulation.frame_deviation)?
            .with_weights(&self.weights(formulation))
    }

    /// A list with only its first so many frames.
    fn until<T: Copy>(&self, list: &Arc<Vec<T>>, steps: usize) -> Arc<Vec<T>> {
        let first = || list.chunks(self.frames).flat_map(|voxel| &voxel[..steps]).copied().collect();
        if steps == self.frames { list.clone() } else { Arc::new(first()) }
    }
}
