//! A field that is given at several times.

use burn::tensor::Tensor;

use super::has_long_interval;
use crate::ops::Places;

/// An interval may be this many times as long as the one before, and still follow its bend in full.
const LONGEST_REACH: f64 = 2.0;

/// So many lines follow a parabola to a fiftieth of its bend.
const LINES: u8 = 4;

/// Before its first time and after its last, it stays as it is there.
#[derive(Clone, Debug)]
pub(crate) struct TimeCourse {
    /// One for each time, and after them the bend of each interval whose bend is limited.
    pub frames: Vec<Tensor<1>>,
    times: Vec<f64>,
    curve: Curve,
    /// Whether a frame has a value for each patch of Γ, and not for each coefficient.
    pub is_on_patches: bool,
}

/// What it does between two times.
#[derive(Clone, Debug)]
enum Curve {
    Line,
    /// Through them and the time before. The frames that end an interval with a limited bend are listed.
    Parabola {
        limited: Vec<usize>,
    },
}

impl TimeCourse {
    pub fn constant(frame: Tensor<1>) -> Self {
        Self::of_lines(vec![frame], vec![0.0])
    }

    /// The times increase.
    pub fn of_lines(frames: Vec<Tensor<1>>, times: Vec<f64>) -> Self {
        Self { frames, times, curve: Curve::Line, is_on_patches: false }
    }

    /// In an interval of over `long` minutes, each coefficient goes from one frame to the next without overshoot.
    pub fn of_parabolas(mut frames: Vec<Tensor<1>>, times: Vec<f64>, long: f64) -> Self {
        let limited = Vec::from_iter((2..times.len()).filter(|&end| times[end] - times[end - 1] > long));
        limited.iter().for_each(|&end| frames.push(limited_bend(&frames[end - 2..=end], &times[end - 2..=end])));
        Self { frames, times, curve: Curve::Parabola { limited }, is_on_patches: false }
    }

    pub fn times(&self) -> &[f64] {
        &self.times
    }

    pub fn at(&self, time: f64) -> Tensor<1> {
        let terms = self.weights(time).into_iter().map(|(frame, weight)| self.frames[frame].clone() * weight);
        terms.reduce(|sum, term| sum + term).expect("some frame has a weight")
    }

    /// The same curve through other frames.
    pub fn through(&self, frames: Vec<Tensor<1>>) -> Self {
        Self { frames, ..self.clone() }
    }

    /// The course of the cells of these patches alone.
    pub fn on_patches(&self, patches: &Places) -> Self {
        let frames = self.frames.iter().map(|frame| patches.gather(frame.clone())).collect();
        Self { is_on_patches: true, ..self.through(frames) }
    }

    /// Nearly the same course, as a linear function of values at times. A limited bend is none, so a course with a long
    /// interval becomes short lines.
    pub fn linear_in_frames(&self) -> Self {
        if !has_long_interval(&self.times) {
            return self.clone();
        }
        let within = |&[start, end]: &[f64; 2]| {
            (0..LINES).map(move |line| start + (end - start) * f64::from(line) / f64::from(LINES))
        };
        let times = Vec::from_iter(self.times.array_windows().flat_map(within).chain(self.times.last().copied()));
        let frames = times.iter().map(|&time| self.at(time)).collect();
        Self { frames, times, curve: Curve::Line, is_on_patches: self.is_on_patches }
    }

    pub(super) fn detach(&self) -> Self {
        Self { frames: self.frames.iter().cloned().map(Tensor::detach).collect(), ..self.clone() }
    }

    /// The [weights](Self::weights) for a stage of a step with these ends. Where lines meet within the step, the stage takes
    /// the one line that is closest to them. So no frame is stepped over, and a source delivers all that it should.
    pub(super) fn weights_in_step(&self, [start, end]: [f64; 2], time: f64) -> Vec<(usize, f64)> {
        let length = end - start;
        let within =
            [start + 1e-9 * length, end - 1e-9 * length].map(|end| self.times.partition_point(|&own| own < end));
        if !matches!(self.curve, Curve::Line) || self.times.len() == 1 || within[0] == within[1] {
            return self.weights(time);
        }
        let corners = [&[start], &self.times[within[0]..within[1]], &[end]].concat();
        let from_middle = |time: f64| (time - start) / length - 0.5;
        let mut weights: Vec<(usize, f64)> = Vec::new();
        for [from, to] in corners.array_windows() {
            // Gauss's rule of two points is exact for the product of two lines.
            for node in [-1.0, 1.0].map(|side| 0.5 * (from + to + side * (to - from) / 3f64.sqrt())) {
                let share = 0.5 * (to - from) / length * (1.0 + 12.0 * from_middle(time) * from_middle(node));
                for (frame, weight) in self.weights(node) {
                    match weights.iter_mut().rfind(|(known, _)| *known == frame) {
                        Some((_, sum)) => *sum += share * weight,
                        None => weights.push((frame, share * weight)),
                    }
                }
            }
        }
        weights
    }

    /// The frames that make up it at a time, and their weights.
    fn weights(&self, time: f64) -> Vec<(usize, f64)> {
        let times = &self.times;
        // A sum of steps may pass a frame's time by a rounding error.
        let slack = 1e-9 * (times[times.len() - 1] - times[0]);
        let next = times.partition_point(|&frame_time| frame_time < time - slack);
        if next == 0 || next == times.len() || times[next] <= time + slack {
            return vec![(next.min(times.len() - 1), 1.0)];
        }
        let length = times[next] - times[next - 1];
        let s = (time - times[next - 1]) / length;
        let limited = match &self.curve {
            Curve::Parabola { limited } if next > 1 => limited,
            _ => return vec![(next - 1, 1.0 - s), (next, s)],
        };
        if let Ok(bend) = limited.binary_search(&next) {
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
