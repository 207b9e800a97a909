//! The tracer in the fluid around Ω.

use burn::tensor::Tensor;

use super::TimeCourse;
use super::schedule::LONG_INTERVAL;
use crate::Result;
use crate::error::require;
use crate::math::all_finite;

/// The concentration c_out around Ω at several times, as spline fields of which only the values on Γ matter.
///
/// Between two frames it follows the parabola through them and the frame before, so that no later frame changes
/// an earlier time. Where frames are over half an hour apart, its bend is limited, so that each coefficient goes from
/// one frame to the next without overshoot. Before the first frame and after the last, it stays as it is there.
#[derive(Clone, Debug)]
pub struct Surroundings(pub(crate) TimeCourse);

impl Surroundings {
    /// Frames at increasing times, in minutes after a run's initial state.
    pub fn new(frames: Vec<Tensor<1>>, times: Vec<f64>) -> Result<Self> {
        require!(!frames.is_empty(), "the surroundings have no frame");
        require!(
            frames.len() == times.len(),
            "the surroundings have {} frames, but {} times",
            frames.len(),
            times.len()
        );
        require!(
            all_finite(&times) && times.is_sorted_by(|a, b| a < b),
            "the times of the surroundings must be finite and increase"
        );
        require!(
            frames.iter().all(|frame| frame.dims() == frames[0].dims()),
            "the frames of the surroundings differ in size"
        );
        Ok(Self(TimeCourse::of_parabolas(frames, times, LONG_INTERVAL)))
    }

    /// Surroundings that never change.
    pub fn constant(concentration: Tensor<1>) -> Self {
        Self(TimeCourse::constant(concentration))
    }

    /// The concentration at a time.
    pub fn at(&self, time: f64) -> Tensor<1> {
        self.0.at(time)
    }
}
