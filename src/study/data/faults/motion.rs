//! What kind of motion a head has made.

use crate::math::quantile;
use crate::study::data::motion::{Estimate, Motion};

/// The least motion that is a fault, in voxels.
const LEAST_MOTION: f64 = 0.25;

/// A sudden step is this many times a typical one.
const SUDDEN: f64 = 2.0;

/// Each with its distance in mm.
#[derive(Clone, Copy)]
pub(super) enum Movement {
    /// Before a frame.
    Jerk(f64),
    /// In one frame, and back.
    Twitch(f64),
    /// Slowly, from about this frame on.
    Drift(f64),
}

/// Each with the index of its frame.
pub(super) fn movements(motion: &Motion) -> Vec<(usize, Movement)> {
    let Motion { steps, poses, .. } = motion;
    let counts = |found: Estimate| found.is_significant() && found.motion.size() > LEAST_MOTION * motion.voxel;
    let usual = quantile(steps.iter().map(|step| step.motion.size()), 0.3);
    let is_jerk = |n: usize| counts(steps[n]) && steps[n].motion.size() > SUDDEN * usual;
    let mut movements = Vec::new();
    let mut jerks = (1..steps.len()).filter(|&n| is_jerk(n)).peekable();
    while let Some(n) = jerks.next() {
        let there = steps[n].motion;
        let undoes = |&next: &usize| next == n + 1 && there.plus(1.0, steps[next].motion).size() < 0.5 * there.size();
        let kind = if jerks.next_if(undoes).is_some() { Movement::Twitch } else { Movement::Jerk };
        movements.push((n, kind(there.size())));
    }

    let without_jerks = |frame: usize| {
        let undone = |pose: Estimate, n: usize| Estimate {
            motion: pose.motion.plus(-1.0, poses[n].motion).plus(1.0, poses[n - 1].motion),
            error: pose.error.hypot(steps[n].error),
        };
        (1..=frame).filter(|&n| is_jerk(n)).fold(poses[frame], undone)
    };
    let drifted = Vec::from_iter((1..poses.len()).filter(|&frame| counts(without_jerks(frame))));
    let farthest = drifted.iter().map(|&frame| without_jerks(frame).motion.size()).fold(0.0, f64::max);
    movements.extend(drifted.first().map(|&frame| (frame, Movement::Drift(farthest))));
    movements
}
