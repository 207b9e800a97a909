//! When a run steps.

use super::Scheme;
use crate::Result;
use crate::error::{require, require_positive};

/// The most time steps in one run.
pub(crate) const MAX_STEPS: usize = 100_000;

/// Minutes beyond which an interval is *long*: tracer may come and go within it, so the frames do not resolve it.
pub(crate) const LONG_INTERVAL: f64 = 30.0;

/// A time within this share of an interval from a frame is that frame's. Headers hold times in single precision.
const COINCIDENCE: f64 = 1e-4;

/// A part of a schedule.
pub(crate) struct Piece {
    pub schedule: Schedule,
    /// Whether its end is a frame of the whole, and not a time between two.
    pub ends_at_frame: bool,
}

/// The times of the frames, and the steps between them.
#[derive(Clone, Debug, PartialEq)]
pub struct Schedule {
    /// Minutes from each frame to the next.
    pub(super) intervals: Vec<f64>,
    /// The equal steps in each interval.
    pub(super) substeps: Vec<usize>,
    /// Whether each interval is a *detour*: the next does not go on from its end, but starts where it started.
    pub(super) detours: Vec<bool>,
    pub(super) scheme: Scheme,
    /// The minute of the first frame, as the surroundings count. It is zero unless this continues another run.
    pub(super) start: f64,
}

impl Schedule {
    /// `count` frames after the initial one, `interval` minutes apart.
    pub fn uniform(interval: f64, count: usize) -> Result<Self> {
        require!(count <= MAX_STEPS, "a run may have {MAX_STEPS} steps, but this one has {count}");
        Self::from_intervals(vec![interval; count])
    }

    /// Frames at these increasing times, in minutes. The first is that of the initial state.
    pub fn at_times(times: &[f64]) -> Result<Self> {
        Self::from_intervals(times.windows(2).map(|pair| pair[1] - pair[0]).collect())
    }

    fn from_intervals(intervals: Vec<f64>) -> Result<Self> {
        require!(!intervals.is_empty(), "a run needs at least two frames");
        intervals.iter().try_for_each(|&interval| require_positive("the time from one frame to the next", interval))?;
        let detours = vec![false; intervals.len()];
        Self { intervals, substeps: Vec::new(), detours, scheme: Scheme::default(), start: 0.0 }.with_substeps(1)
    }

    /// Takes this many equal steps from each frame to the next.
    pub fn with_substeps(self, substeps: usize) -> Result<Self> {
        require!(substeps > 0, "the number of substeps must be at least 1");
        self.with_each_count(|_, _| substeps)
    }

    /// Takes more steps in long intervals: with SDIRK2, three in five hours and four in a day, which follow a decay at
    /// any rate to about 1% of its start. Backward Euler needs the squares of those numbers.
    pub(crate) fn with_long_intervals_split(self) -> Result<Self> {
        let power = 2 / self.scheme.order();
        self.with_each_count(|interval, steps| steps.max((interval / LONG_INTERVAL).cbrt().ceil().powi(power) as usize))
    }

    /// With each step divided into this many.
    pub(crate) fn refined(self, factor: usize) -> Result<Self> {
        self.with_each_count(|_, steps| factor * steps)
    }

    /// `count` gives an interval's steps from its length, and from those that it had.
    fn with_each_count(self, count: impl Fn(f64, usize) -> usize) -> Result<Self> {
        let before = self.substeps.iter().copied().chain(std::iter::repeat(1));
        let substeps: Vec<usize> =
            self.intervals.iter().zip(before).map(|(&length, steps)| count(length, steps)).collect();
        let steps = substeps.iter().fold(0usize, |sum, &steps| sum.saturating_add(steps));
        require!(steps <= MAX_STEPS, "a run may have {MAX_STEPS} steps, but this one has {steps}");
        Ok(Self { substeps, ..self })
    }

    /// Takes each step by this scheme, and not by backward Euler.
    pub fn with_scheme(self, scheme: Scheme) -> Self {
        Self { scheme, ..self }
    }

    pub(crate) fn scheme(&self) -> Scheme {
        self.scheme
    }

    /// The first frame and those that are `kept`, with as many steps between them as any interval had there.
    pub(crate) fn thinned(&self, kept: &[usize]) -> Result<Self> {
        let kept = [&[0], kept].concat();
        let times = self.times();
        let thinned = Self::at_times(&Vec::from_iter(kept.iter().map(|&frame| times[frame])))?;
        let most = |&[from, to]: &[usize; 2]| self.substeps[from..to].iter().copied().max().unwrap_or(1);
        Ok(Self { substeps: kept.array_windows().map(most).collect(), scheme: self.scheme, ..thinned })
    }

    /// The number of frames, the initial one included.
    pub fn frames(&self) -> usize {
        self.intervals.len() + 1
    }

    /// The time of each frame, in minutes after the first.
    pub fn times(&self) -> Vec<f64> {
        let mut times = vec![0.0];
        self.origins().zip(&self.intervals).for_each(|(from, interval)| times.push(times[from] + interval));
        times
    }

    /// The frame from which each interval starts.
    pub(super) fn origins(&self) -> impl Iterator<Item = usize> {
        self.detours
            .iter()
            .zip(1..)
            .scan(0, |from, (&is_detour, own)| Some(std::mem::replace(from, if is_detour { *from } else { own })))
    }

    /// The same steps, from this minute of the surroundings on.
    pub(crate) fn starting_at(self, start: f64) -> Self {
        Self { start, ..self }
    }

    /// The minute of each frame, as the surroundings count.
    pub(crate) fn clock(&self) -> Vec<f64> {
        self.times().into_iter().map(|time| self.start + time).collect()
    }

    /// The schedule in pieces that end at these increasing minutes of its clock, and at its last frame. Both parts of an
    /// interval that is cut have its number of steps.
    pub(crate) fn split_at(&self, breaks: &[f64]) -> Vec<Piece> {
        let clock = self.clock();
        let mut pieces = Vec::new();
        let mut open = self.empty_from(self.start);
        let mut slack = 0.0;
        for (number, from) in self.origins().enumerate() {
            let start = clock[from];
            let is_detour = self.detours[number];
            // A detour is part of the step that follows it, and so holds no break.
            let interval = if is_detour { 0.0 } else { self.intervals[number] };
            slack = if is_detour { slack } else { COINCIDENCE * interval };
            let mut reached = 0.0;
            let is_early = |&elapsed: &f64| elapsed < (interval - slack).max(slack);
            for elapsed in breaks.iter().map(|minute| minute - start).filter(is_early) {
                let is_within = elapsed > reached + slack;
                if is_within {
                    open.push(elapsed - reached, self.substeps[number], false);
                    reached = elapsed;
                }
                if elapsed >= -slack && open.detours.last() == Some(&false) {
                    let schedule = std::mem::replace(&mut open, self.empty_from(start + reached));
                    pieces.push(Piece { schedule, ends_at_frame: !is_within });
                }
            }
            open.push(self.intervals[number] - reached, self.substeps[number], is_detour);
        }
        pieces.push(Piece { schedule: open, ends_at_frame: true });
        pieces
    }

    pub(super) fn empty_from(&self, start: f64) -> Self {
        Self { intervals: Vec::new(), substeps: Vec::new(), detours: Vec::new(), scheme: self.scheme, start }
    }

    pub(super) fn push(&mut self, interval: f64, substeps: usize, is_detour: bool) {
        self.intervals.push(interval);
        self.substeps.push(substeps);
        self.detours.push(is_detour);
    }

    /// The schedule up to and including frame `last`, counted from 0.
    pub(crate) fn until(&self, last: usize) -> Self {
        Self {
            intervals: self.intervals[..last].to_vec(),
            substeps: self.substeps[..last].to_vec(),
            detours: self.detours[..last].to_vec(),
            ..*self
        }
    }
}

/// Whether any interval between these times is [long](LONG_INTERVAL).
pub(crate) fn has_long_interval(times: &[f64]) -> bool {
    times.array_windows().any(|[start, end]| end - start > LONG_INTERVAL)
}
