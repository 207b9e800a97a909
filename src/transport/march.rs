//! Backward Euler.

use burn::tensor::Tensor;

use super::{Equation, Fields, Transport};
use crate::Result;
use crate::error::{require, require_positive};
use crate::ops::{Operator, WeakForm};

/// The most time steps in one run.
pub(crate) const MAX_STEPS: usize = 100_000;

/// What the tape holds for each step, if nothing is recomputed.
const VECTORS_PER_STEP: usize = 4;

/// The times of the frames, and the steps between them.
#[derive(Clone, Debug, PartialEq)]
pub struct Schedule {
    /// Minutes from each frame to the next.
    intervals: Vec<f64>,
    substeps: usize,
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
        Self { intervals, substeps: 1 }.with_substeps(1)
    }

    /// Takes this many equal steps from each frame to the next.
    pub fn with_substeps(self, substeps: usize) -> Result<Self> {
        require!(substeps > 0, "the number of substeps must be at least 1");
        let steps = substeps.saturating_mul(self.intervals.len());
        require!(steps <= MAX_STEPS, "a run may have {MAX_STEPS} steps, but this one has {steps}");
        Ok(Self { substeps, ..self })
    }

    /// The number of frames, the initial one included.
    pub fn frames(&self) -> usize {
        self.intervals.len() + 1
    }

    /// The time of each frame, in minutes after the first.
    pub fn times(&self) -> Vec<f64> {
        let later = self.intervals.iter().scan(0.0, |time, interval| {
            *time += interval;
            Some(*time)
        });
        std::iter::once(0.0).chain(later).collect()
    }

    /// The schedule up to and including frame `last`, counted from 0.
    pub(crate) fn until(&self, last: usize) -> Self {
        Self { intervals: self.intervals[..last].to_vec(), ..*self }
    }
}

/// L cⁿ⁺¹ = R cⁿ, for one length of step.
#[derive(Clone, Debug)]
pub(crate) struct Stepper {
    pub length: f64,
    pub left: Operator,
    pub right: Operator,
}

/// The steps from one frame to the next.
#[derive(Clone, Debug)]
pub(crate) struct Interval {
    pub stepper: Stepper,
    start: Tensor<1>,
    count: usize,
    /// The state after each step; none if they did not fit the memory budget.
    kept: Vec<Tensor<1>>,
}

impl Interval {
    /// The state after each step, recomputed if it was not kept.
    pub fn states(&self) -> impl Iterator<Item = Result<Tensor<1>>> {
        let mut state = self.start.clone();
        (0..self.count).map(move |n| {
            state = self.kept.get(n).map_or_else(|| self.stepper.step(state.clone()), |kept| Ok(kept.clone()))?;
            Ok(state.clone())
        })
    }
}

impl Stepper {
    fn step(&self, state: Tensor<1>) -> Result<Tensor<1>> {
        self.left.solve(self.right.apply(state)?)
    }
}

/// The states of a simulation, still on the tape.
#[derive(Clone, Debug)]
pub struct Run {
    frames: Vec<Tensor<1>>,
    pub(crate) intervals: Vec<Interval>,
}

impl Run {
    /// The coefficients of c at each frame, the initial one first.
    pub fn frames(&self) -> &[Tensor<1>] {
        &self.frames
    }

    /// The coefficients of c at the last frame.
    pub fn last(&self) -> Tensor<1> {
        self.frames[self.frames.len() - 1].clone()
    }

    pub(crate) fn steps(&self) -> usize {
        self.intervals.iter().map(|interval| interval.count).sum()
    }

    /// The same states and factorisations, off the tape.
    pub(crate) fn detach(&self) -> Self {
        let detach = |states: &[Tensor<1>]| states.iter().cloned().map(Tensor::detach).collect();
        let intervals = self.intervals.iter().map(|Interval { stepper, start, count, kept }| Interval {
            stepper: Stepper { left: stepper.left.detach(), right: stepper.right.detach(), ..*stepper },
            start: start.clone().detach(),
            count: *count,
            kept: detach(kept),
        });
        Self { frames: detach(&self.frames), intervals: intervals.collect() }
    }
}

impl Transport {
    /// Advances `initial` through the schedule. Steps of equal length share one assembly and one
    /// factorisation, which also serve the adjoint.
    pub fn march(&self, equation: &Equation, initial: Tensor<1>, schedule: &Schedule) -> Result<Run> {
        self.march_while(equation, initial, schedule, |_| true)
    }

    /// The change of each frame of a run along a change of its fields, with SUPG held constant:
    /// L δcⁿ⁺¹ = R δcⁿ − Δt δA cⁿ⁺¹. Solves stop at `tolerance`, if that is looser than usual.
    pub(crate) fn tangent(&self, run: &Run, change: &Fields, tolerance: f64) -> Result<Vec<Tensor<1>>> {
        let operator = self.ops.assemble(self.galerkin(change)?)?;
        let mut frames = vec![run.last().zeros_like()];
        for interval in &run.intervals {
            let (Stepper { length, left, right }, mut tangent) = (&interval.stepper, frames[frames.len() - 1].clone());
            for state in interval.states() {
                tangent = left.solve_to(right.apply(tangent)? - operator.apply(state?)? * *length, tolerance)?;
            }
            frames.push(tangent);
        }
        Ok(frames)
    }

    /// As [`march`](Self::march), but a run that blows up ends before its squares overflow.
    pub(crate) fn march_until_overflow(
        &self,
        equation: &Equation,
        initial: Tensor<1>,
        schedule: &Schedule,
    ) -> Result<Run> {
        self.march_while(equation, initial, schedule, |state| state.clone().abs().max().into_scalar::<f64>() < 1e100)
    }

    fn march_while(
        &self,
        equation: &Equation,
        initial: Tensor<1>,
        schedule: &Schedule,
        goes_on: impl Fn(&Tensor<1>) -> bool,
    ) -> Result<Run> {
        let mass = WeakForm::mass(self.ops.constant(1.0)) + equation.inertia.clone();
        let right = if equation.inertia.is_empty() { self.mass.clone() } else { self.ops.assemble(mass.clone())? };
        let mut run = Run { frames: vec![self.ops.accept(initial)?], intervals: Vec::new() };
        let mut steppers: Vec<Stepper> = Vec::new();
        let (count, frames) = (schedule.substeps, schedule.frames());
        let slots = self.memory_budget / (size_of::<f64>() * self.ops.space().size());
        let fits = VECTORS_PER_STEP * count * schedule.intervals.len() <= slots;
        for interval in &schedule.intervals {
            let length = interval / schedule.substeps as f64;
            let stepper = match steppers.iter().find(|stepper| (stepper.length / length - 1.0).abs() < 1e-9) {
                Some(stepper) => stepper.clone(),
                None => {
                    let left = self.ops.assemble(mass.clone() + equation.operator.clone() * length)?;
                    steppers.push_mut(Stepper { length, left, right: right.clone() }).clone()
                }
            };
            let mut interval = Interval { stepper, start: run.last(), count, kept: Vec::new() };
            let Stepper { left, right, .. } = &interval.stepper;
            if fits {
                interval.kept = interval.states().collect::<Result<_>>()?;
                run.frames.push(interval.kept[count - 1].clone());
            } else {
                run.frames.push(left.advance(right, run.last(), count, slots.saturating_sub(frames))?);
            }
            run.intervals.push(interval);
            if !goes_on(&run.last()) {
                break;
            }
        }
        Ok(run)
    }
}
