//! The tracer in the fluid around Ω.

use burn::tensor::Tensor;

use super::schedule::LONG_INTERVAL;
use crate::Result;
use crate::error::require;
use crate::math::all_finite;

/// An interval may be this many times as long as the one before, and still follow its bend in full.
const LONGEST_REACH: f64 = 2.0;

/// The concentration c_out around Ω at several times, as spline fields of which only the values on Γ matter.
///
/// Between two frames it follows the parabola through them and the frame before, so that no later frame changes
/// an earlier time. Where frames are over half an hour apart, its bend is limited, so that each coefficient goes from
/// one frame to the next without overshoot. Before the first frame and after the last, it stays as it is there.
#[derive(Clone, Debug)]
pub struct Surroundings {
    /// The frames, and after them the bend of each long interval.
    pub(crate) frames: Vec<Tensor<1>>,
    times: Vec<f64>,
    /// The frame that ends each of those intervals.
    bent: Vec<usize>,
}

impl Surroundings {
    /// Frames at increasing times, in minutes after a run's initial state.
    pub fn new(mut frames: Vec<Tensor<1>>, times: Vec<f64>) -> Result<Self> {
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
        let bent: Vec<usize> = (2..times.len()).filter(|&end| times[end] - times[end - 1] > LONG_INTERVAL).collect();
        for &end in &bent {
            require!(
                frames[end - 2..end].iter().all(|frame| frame.dims() == frames[end].dims()),
                "the frames of the surroundings differ in size"
            );
            frames.push(limited_bend(&frames[end - 2..=end], &times[end - 2..=end]));
        }
        Ok(Self { frames, times, bent })
    }

    /// Surroundings that never change.
    pub fn constant(concentration: Tensor<1>) -> Self {
        Self { frames: vec![concentration], times: vec![0.0], bent: Vec::new() }
    }

    /// The concentration at a time.
    pub fn at(&self, time: f64) -> Tensor<1> {
        let terms = self.weights(time).into_iter().map(|(frame, weight)| self.frames[frame].clone() * weight);
        terms.reduce(|sum, term| sum + term).expect("some frame has a weight")
    }

    pub(super) fn detach(&self) -> Self {
        Self { frames: self.frames.iter().cloned().map(Tensor::detach).collect(), ..self.clone() }
    }

    /// The frames that make up the concentration at a time, and their weights.
    pub(super) fn weights(&self, time: f64) -> Vec<(usize, f64)> {
        let times = &self.times;
        // A sum of steps may pass a frame's time by a rounding error.
        let slack = 1e-9 * (times[times.len() - 1] - times[0]);
        let next = times.partition_point(|&frame_time| frame_time < time - slack);
        if next == 0 || next == times.len() || times[next] <= time + slack {
            return vec![(next.min(times.len() - 1), 1.0)];
        }
        let length = times[next] - times[next - 1];
        let s = (time - times[next - 1]) / length;
        if next == 1 {
            return vec![(0, 1.0 - s), (1, s)];
        }
        if let Ok(bend) = self.bent.binary_search(&next) {
            return vec![(next - 1, 1.0 - s), (next, s), (times.len() + bend, s * (1.0 - s))];
        }
        // The parabola departs from the chord by this times the change of slope. A much shorter interval before
        // says little of this one, and would make it overshoot.
        let before = times[next - 1] - times[next - 2];
        let trust = (LONGEST_REACH * before / length).min(1.0).powi(2);
        let bend = -trust * s * (1.0 - s) * length * length / (length + before);
        vec![(next - 2, bend / before), (next - 1, 1.0 - s - bend / length - bend / before), (next, s + bend / length)]
    }
}

/// Between the last two of three frames, their parabola is the chord plus s (1 − s) times a bend. It is monotonic
/// while that bend is no greater than the change.
fn limited_bend(frames: &[Tensor<1>], times: &[f64]) -> Tensor<1> {
    let [earlier, change] = [0, 1].map(|n| frames[n + 1].clone() - frames[n].clone());
    let [before, length] = [0, 1].map(|n| times[n + 1] - times[n]);
    let bend = (earlier / before - change.clone() / length) * (length * length / (length + before));
    let limit = change.abs();
    bend.min_pair(limit.clone()).max_pair(-limit)
}
