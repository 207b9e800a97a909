//! The states of a simulation, and the steps that led to them.

use burn::tensor::Tensor;

use super::Fields;
use crate::Result;
use crate::ops::Operator;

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
    pub(super) start: Tensor<1>,
    pub(super) count: usize,
    /// The state after each step; none if they did not fit the memory budget.
    pub(super) kept: Vec<Tensor<1>>,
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
    pub(super) frames: Vec<Tensor<1>>,
    /// The fields of its equation, off the tape.
    pub(crate) fields: Fields,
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
        Self { frames: detach(&self.frames), fields: self.fields.clone(), intervals: intervals.collect() }
    }
}
