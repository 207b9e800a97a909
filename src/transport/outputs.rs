//! States at any times, from steps that do not depend on them.
//!
//! A time between two steps is reached by a detour: one shorter step from the state before it, on which nothing builds.

use super::{MAX_STEPS, Schedule};
use crate::Result;
use crate::error::require;
use crate::math::all_finite;

/// A time within this share of a step from its end is that end, but for rounding.
const ROUNDING: f64 = 1e-9;

/// A schedule that has a frame at each of some times.
#[derive(Clone, Debug)]
pub(crate) struct Outputs {
    pub times: Vec<f64>,
    pub schedule: Schedule,
    /// The frame at each time.
    pub frames: Vec<usize>,
}

struct Step {
    end: f64,
    length: f64,
    ends_at_break: bool,
}

impl Outputs {
    pub fn check(times: &[f64]) -> Result<()> {
        require!(times.len() > 1, "a run needs at least two times, of which the first is that of the initial state");
        require!(all_finite(times) && times.is_sorted_by(|a, b| a < b), "the times must be finite and increase");
        require!(times.len() <= MAX_STEPS, "a run may have {MAX_STEPS} times, but this one has {}", times.len());
        Ok(())
    }
}

impl Schedule {
    /// Its own steps from the first of some times on, cut at these `breaks`. Beyond its ends they go on as they are there.
    pub(crate) fn through(&self, times: &[f64], breaks: &[f64]) -> Result<Outputs> {
        Outputs::check(times)?;
        let steps = self.covering(times[0], times[times.len() - 1])?.steps_after(times[0], breaks);
        let mut steps = steps.into_iter().peekable();
        let mut schedule = self.empty_from(times[0]);
        let mut frames = vec![0];
        // The last frame that is no detour.
        let mut reached = times[0];
        let mut trunk = 0;
        for &time in &times[1..] {
            let is_due = |step: &Step| step.end <= time + ROUNDING * step.length;
            let mut count = 0;
            let mut slack = 0.0;
            while let Some(step) = steps.next_if(is_due) {
                count += 1;
                slack = ROUNDING * step.length;
                let goes_on = |next: &Step| is_due(next) && (next.length - step.length).abs() <= slack;
                if step.ends_at_break || !steps.peek().is_some_and(goes_on) {
                    schedule.push(step.end - reached, std::mem::take(&mut count), false);
                    reached = step.end;
                    trunk = schedule.frames() - 1;
                }
            }
            let is_between = time - reached > slack;
            if is_between {
                schedule.push(time - reached, 1, true);
            }
            frames.push(if is_between { schedule.frames() - 1 } else { trunk });
        }
        Ok(Outputs { times: times.to_vec(), schedule, frames })
    }

    /// With its first and its last interval repeated, until it reaches from one time to another.
    fn covering(&self, first: f64, last: f64) -> Result<Self> {
        let count = self.intervals.len();
        let end = self.clock()[count];
        let repeats = [(self.start - first) / self.intervals[0], (last - end) / self.intervals[count - 1]];
        let [before, after] = repeats.map(|repeats| repeats.ceil().max(0.0));
        let steps = before * self.substeps[0] as f64 + after * self.substeps[count - 1] as f64;
        require!(steps <= MAX_STEPS as f64, "a run may have {MAX_STEPS} steps, but these times need {steps} or more");
        let mut longer = self.empty_from(self.start - before * self.intervals[0]);
        let [earlier, later] = [(0, before), (count - 1, after)].map(|(own, n)| std::iter::repeat_n(own, n as usize));
        earlier
            .chain(0..count)
            .chain(later)
            .for_each(|own| longer.push(self.intervals[own], self.substeps[own], false));
        Ok(longer)
    }

    /// The first starts at `time`.
    fn steps_after(&self, time: f64, breaks: &[f64]) -> Vec<Step> {
        let mut steps: Vec<Step> = Vec::new();
        for piece in self.split_at(breaks) {
            let Self { intervals, substeps, .. } = &piece.schedule;
            for ((interval, &count), start) in intervals.iter().zip(substeps).zip(piece.schedule.clock()) {
                let length = interval / count as f64;
                let ends = (1..=count).map(|n| start + n as f64 * length).filter(|end| end - time > ROUNDING * length);
                steps.extend(ends.map(|end| Step { end, length: length.min(end - time), ends_at_break: false }));
            }
            steps.last_mut().into_iter().for_each(|last| last.ends_at_break = true);
        }
        steps
    }
}
