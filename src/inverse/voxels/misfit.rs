//! The measured voxels, and the model of their errors.

use std::sync::Arc;

use burn::tensor::Tensor;
use rayon::prelude::*;

use super::frame_offsets::FrameOffsets;
use super::response::{BATCH, Courses, Response, Signal};
use crate::error::{require, require_positive};
use crate::machine::simd::vectorised;
use crate::math::{scaled, transposed};
use crate::ops::Sampling;
use crate::ops::tape::{Numbers, record_many};
use crate::{Result, Sampler};

/// Measured values at a sampler's points, for every frame after the initial one.
///
/// The misfit sums w [Σ ρ((a (c + z) + b − d)/σ) + b²/2t²] + (a − 1)²/2s² over the voxels, which have weights w. ρ is
/// Huber's loss, which is ½r² up to two deviations σ of the noise, and grows linearly beyond. Each voxel has the gain a
/// and the offset b that make it least; with offsets, a term for the freedom of a is added too. A frame's offset z is a
/// fixed share of its mean of d − c.
#[derive(Clone, Debug)]
pub struct Voxels {
    pub(in crate::inverse) sampler: Arc<dyn Sampling>,
    /// Voxel by voxel, with a value for each frame.
    pub(super) measured: Arc<Vec<f64>>,
    /// In the same order: what reaches a voxel of the fluid's signal. Only its course in time matters, which needs few digits.
    pub(super) fluid: Option<Arc<Vec<f32>>>,
    pub(in crate::inverse) frames: usize,
    pub(super) signal: Signal,
    /// For each voxel.
    pub(super) weights: Arc<[f64]>,
    /// For each frame: the last of the scan's that it stands for, counted from 1.
    pub(super) ends: Vec<usize>,
    /// How many gains count as one in their prior.
    pub(super) gain_redundancy: f64,
    pub(super) frame_deviation: f64,
    pub(super) frame_offsets: FrameOffsets,
}

/// One voxel, with its frames.
pub(super) struct Voxel<'a> {
    pub number: usize,
    pub weight: f64,
    pub signal: Signal,
    pub response: Response,
    /// Its model has the offsets of the frames.
    pub courses: Courses<'a>,
}

impl Voxel<'_> {
    /// In deviations of the noise; NaN where a value is missing.
    #[inline(always)]
    pub fn residuals(&self) -> impl Iterator<Item = f64> {
        self.signal.residuals(self.response, self.courses)
    }
}

impl Voxels {
    /// `frames` has a value for each point in each frame after the initial one, with errors of deviation `noise`.
    /// A value that is not finite is missing. Every gain and every weight is 1, and there are no offsets.
    pub fn new(sampler: Sampler, frames: &[Vec<f64>], noise: f64) -> Result<Self> {
        require!(
            frames.iter().all(|frame| frame.len() == sampler.count()),
            "every frame must have a value for each of the sampler's {} points",
            sampler.count()
        );
        let known = |value: f64| if value.is_finite() { value } else { f64::NAN };
        let measured = transposed(frames, sampler.count(), |frame, voxel| known(frame[voxel]));
        Self::sampled_by(Arc::new(sampler), measured.into(), noise)
    }

    /// As [`new`](Self::new), on any discretisation. `measured` has the frames of each voxel in turn, and NaN for a missing value.
    pub(crate) fn sampled_by(sampler: Arc<dyn Sampling>, measured: Arc<Vec<f64>>, noise: f64) -> Result<Self> {
        require!(!measured.is_empty(), "a misfit on voxels needs at least one frame and one voxel");
        require_positive("the noise", noise)?;
        let frames = measured.len() / sampler.points();
        let weights: Arc<[f64]> = vec![1.0; sampler.points()].into();
        Ok(Self {
            frame_offsets: FrameOffsets::none(&measured, &weights),
            sampler,
            fluid: None,
            measured,
            frames,
            signal: Signal { noise, gain_deviation: 0.0, offset_deviation: 0.0, share_deviation: 0.0 },
            weights,
            ends: (1..=frames).collect(),
            gain_redundancy: 1.0,
            frame_deviation: 0.0,
        })
    }

    /// Gives each voxel a gain of 1 ± `deviation`: vessels, perivascular spaces and T1 vary below any mesh.
    pub fn with_gain_deviation(self, deviation: f64) -> Result<Self> {
        require_deviation("gains'", deviation)?;
        Ok(Self { signal: Signal { gain_deviation: deviation, ..self.signal }, ..self })
    }

    /// Lets so many gains count as one in their prior, since neighbours have much the same.
    pub(crate) fn with_gain_redundancy(self, gain_redundancy: f64) -> Self {
        Self { gain_redundancy, ..self }
    }

    /// Gives each voxel an offset of 0 ± `of_voxels`, which is the noise of a baseline that all its frames share; and
    /// each frame one of 0 ± `of_frames`. Both are in the unit of the values.
    pub fn with_offset_deviations(self, of_voxels: f64, of_frames: f64) -> Result<Self> {
        require_deviation("offsets'", of_voxels)?;
        require_deviation("frame offsets'", of_frames)?;
        let signal = Signal { offset_deviation: of_voxels, ..self.signal };
        let frame_offsets = self.frame_offsets.with_deviation(of_frames / signal.noise);
        Ok(Self { signal, frame_deviation: of_frames, frame_offsets, ..self })
    }

    /// Gives each voxel a share of 0 ± `deviation` of its own course of the `fluid`, which is listed as the measured values are.
    pub(crate) fn with_fluid(self, fluid: Arc<Vec<f32>>, deviation: f64) -> Result<Self> {
        require_deviation("shares'", deviation)?;
        Ok(Self { fluid: Some(fluid), signal: Signal { share_deviation: deviation, ..self.signal }, ..self })
    }

    /// Gives each voxel a weight. Errors that many values share say less than independent ones.
    pub fn with_weights(self, weights: &[f64]) -> Result<Self> {
        require!(
            weights.len() == self.weights.len(),
            "there are {} weights, but {} voxels",
            weights.len(),
            self.weights.len()
        );
        weights.iter().try_for_each(|&weight| require_positive("the weight of a voxel", weight))?;
        Ok(Self { weights: weights.into(), ..self }.with_frame_offsets_renewed())
    }

    fn with_frame_offsets_renewed(self) -> Self {
        let frame_offsets =
            FrameOffsets::none(&self.measured, &self.weights).with_deviation(self.frame_deviation / self.signal.noise);
        Self { frame_offsets, ..self }
    }

    /// The frames that are `kept`, counted from 1. Each stands for the mean of those since the one before.
    pub(in crate::inverse) fn thinned(&self, kept: &[usize]) -> Self {
        let stride = self.frames as f64 / kept.len() as f64;
        let root = stride.sqrt();
        let thinned = Self {
            measured: self.picked(&self.measured, kept),
            fluid: self.fluid.as_ref().map(|fluid| self.picked(fluid, kept)),
            frames: kept.len(),
            ends: kept.iter().map(|frame| self.ends[frame - 1]).collect(),
            signal: Signal {
                offset_deviation: self.signal.offset_deviation * root,
                share_deviation: self.signal.share_deviation * root,
                ..self.signal
            },
            weights: self.weights.iter().map(|weight| weight * stride).collect(),
            frame_deviation: self.frame_deviation / root,
            ..self.clone()
        };
        thinned.with_frame_offsets_renewed()
    }

    fn picked<T: Copy>(&self, values: &[T], kept: &[usize]) -> Arc<Vec<T>> {
        Arc::new(values.chunks(self.frames).flat_map(|voxel| kept.iter().map(|frame| voxel[frame - 1])).collect())
    }

    /// Puts a voxel's course of the fluid into a list, which stays as it is if there is none.
    #[inline(always)]
    pub(super) fn read_fluid(&self, voxel: usize, course: &mut [f64]) {
        if let Some(fluid) = &self.fluid {
            course.iter_mut().zip(&fluid[voxel * self.frames..]).for_each(|(own, &value)| *own = value.into());
        }
    }

    pub(super) fn sample(&self, states: &[Tensor<1>]) -> Vec<f64> {
        let states = Vec::from_iter(states.iter().cloned().map(Numbers::of));
        self.sampler.sample(&Vec::from_iter(states.iter().map(Numbers::as_slice)))
    }

    /// Puts a `value` on the tape as a function of some states, with these `slopes` by their samples.
    pub(super) fn record(&self, states: &[Tensor<1>], value: f64, slopes: Vec<f64>) -> Tensor<1> {
        let sampler = self.sampler.clone();
        let frames = self.frames;
        let pull_back =
            move |by_value: Vec<Option<Numbers>>| match by_value[0].as_ref().map_or(0.0, |by| by.as_slice()[0]) {
                1.0 => sampler.spread(&slopes, frames),
                factor => sampler.spread(&scaled(factor, &slopes), frames),
            };
        record_many(vec![vec![value]], states, pull_back).remove(0)
    }

    /// The same for a list of `values`. `pull_back` takes the gradient by them to that by the samples.
    pub(super) fn record_list(
        &self,
        states: &[Tensor<1>],
        values: Vec<f64>,
        pull_back: impl Fn(&[f64]) -> Vec<f64> + Send + Sync + 'static,
    ) -> Tensor<1> {
        let sampler = self.sampler.clone();
        let frames = self.frames;
        let to_states = move |by_values: Vec<Option<Numbers>>| {
            sampler.spread(&pull_back(by_values[0].as_ref().expect("its one output was used").as_slice()), frames)
        };
        record_many(vec![values], states, to_states).remove(0)
    }

    /// What a voxel costs for the freedom of its gain. The slopes of that by the model are added to `slopes`.
    pub(super) fn freedom_of_gain(&self, voxel: &Voxel, slopes: &mut [f64]) -> f64 {
        self.signal.occam_penalty([voxel.weight, self.gain_redundancy], voxel.courses, slopes)
    }

    /// The samples of some states, with the offset of each frame.
    ///
    /// A gain multiplies both. Otherwise a fit could raise all concentrations, take that back through the offsets, and so
    /// give the gains more to work with.
    pub(super) fn expected(&self, states: &[Tensor<1>]) -> Vec<f64> {
        let mut model = self.sample(states);
        self.frame_offsets.add_to(&mut model);
        model
    }

    /// Calls a function with each voxel at its best response, and a list of zeros to fill. Those lists replace the `model`.
    pub(super) fn by_voxel<T: Send>(
        &self,
        mut model: Vec<f64>,
        function: impl Fn(Voxel, &mut [f64]) -> T + Sync,
    ) -> (Vec<f64>, Vec<T>) {
        let of_batch = |(batch, lists): (usize, &mut [f64])| {
            let [mut model, mut fluid] = [0; 2].map(|_| vec![0.0; self.frames]);
            let of_voxel = |(number, list): (usize, &mut [f64])| {
                vectorised!(|_| {
                    model.iter_mut().zip(&mut *list).for_each(|(own, value)| *own = std::mem::take(value));
                    self.read_fluid(number, &mut fluid);
                });
                // The weight multiplies the whole cost of a voxel, but must leave the prior of its gain as it is.
                let weight = self.weights[number];
                let gain_deviation = self.signal.gain_deviation * (weight * self.gain_redundancy).sqrt();
                let signal = Signal { gain_deviation, ..self.signal };
                let measured = &self.measured[number * self.frames..][..self.frames];
                let courses = Courses { model: &model, fluid: &fluid, measured };
                function(Voxel { number, weight, signal, response: signal.best_response(courses), courses }, list)
            };
            Vec::from_iter((batch * BATCH..).zip(lists.chunks_mut(self.frames)).map(of_voxel))
        };
        let results = model.par_chunks_mut(BATCH * self.frames).enumerate().flat_map_iter(of_batch).collect();
        (model, results)
    }
}

fn require_deviation(whose: &str, deviation: f64) -> Result<()> {
    require!((0.0..f64::INFINITY).contains(&deviation), "the {whose} deviation must be at least 0, but is {deviation}");
    Ok(())
}
