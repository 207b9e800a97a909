//! What kind of motion a head has made.

use crate::math::{norm, quantile};
use crate::preprocess::motion::{Estimate, Motion};

/// The least motion that is a fault, in voxels.
const LEAST_MOTION: f64 = 0.25;

/// A sudden step is this many times a typical one.
const SUDDEN: f64 = 2.0;

/// Each with its distance in mm.
#[derive(Clone, Copy)]
pub(crate) enum Movement {
    /// Before a frame.
    Jerk(f64),
    /// In one frame, and back.
    Twitch(f64),
    /// Slowly, from about this frame on.
    Drift(f64),
}

/// The number of frames before the head leaves its place for good.
pub(crate) fn still_frames(motion: &Motion) -> usize {
    let end = |(frame, movement): (usize, Movement)| match movement {
        Movement::Jerk(_) => Some(frame),
        Movement::Twitch(_) => None,
        // It starts before it shows.
        Movement::Drift(_) => Some(0),
    };
    movements(motion).into_iter().filter_map(end).chain(motion.lost.iter().copied()).min().unwrap_or(motion.poses.len())
}

/// Each with the index of its frame.
pub(crate) fn movements(motion: &Motion) -> Vec<(usize, Movement)> {
    let Motion { steps, poses, .. } = motion;
    let counts = |found: Estimate| found.sure().motion.in_voxels(motion.spacing) > LEAST_MOTION;
    // A part that is in doubt would make every step seem large.
    let usual = |part: usize| quantile(steps.iter().map(|step| norm(&step.motion.parts()[part])), 0.3);
    let is_sudden = |step: Estimate| (0..2).any(|part| norm(&step.sure().motion.parts()[part]) > SUDDEN * usual(part));
    let is_jerk = |n: usize| counts(steps[n]) && is_sudden(steps[n]);
    let mut movements = Vec::new();
    let mut jerks = (1..steps.len()).filter(|&n| is_jerk(n)).peekable();
    while let Some(n) = jerks.next() {
        let there = steps[n].sure().motion;
        let undoes =
            |&next: &usize| next == n + 1 && there.plus(1.0, steps[next].sure().motion).size() < 0.5 * there.size();
        let kind = if jerks.next_if(undoes).is_some() { Movement::Twitch } else { Movement::Jerk };
        movements.push((n, kind(there.size())));
    }

    let without_jerks = |frame: usize| {
        let undone = |pose: Estimate, n: usize| Estimate {
            motion: pose.motion.plus(-1.0, poses[n].motion).plus(1.0, poses[n - 1].motion),
            errors: [0, 1].map(|part| pose.errors[part].hypot(steps[n].errors[part])),
        };
        (1..=frame).filter(|&n| is_jerk(n)).fold(poses[frame], undone)
    };
    let drifted = Vec::from_iter((1..poses.len()).filter(|&frame| counts(without_jerks(frame))));
    let farthest = drifted.iter().map(|&frame| without_jerks(frame).sure().motion.size()).fold(0.0, f64::max);
    movements.extend(drifted.first().map(|&frame| (frame, Movement::Drift(farthest))));
    movements
}
