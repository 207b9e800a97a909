//! The states of a simulation, and the steps that led to them.

use burn::tensor::Tensor;

use super::Fields;
use super::boundary::Inlet;
use super::forcing::Forcing;
use crate::Result;
use crate::ops::{Recurrence, Stage, Stepping};

/// The steps from one frame to the next.
#[derive(Clone, Debug)]
pub(crate) struct Interval {
    /// L = M + τ A and R = M.
    pub recurrence: Recurrence,
    pub stepping: Stepping,
    pub(super) start: Tensor<1>,
    /// The state after each stage of each step; none if they did not fit the memory budget.
    pub(super) kept: Vec<Vec<Tensor<1>>>,
}

/// One solve of a run.
pub(crate) struct Solve<'a> {
    pub stage: &'a Stage,
    /// Its result.
    pub state: Tensor<1>,
}

/// The states of a simulation, still on the tape.
#[derive(Clone, Debug)]
pub struct Run {
    pub(super) frames: Vec<Tensor<1>>,
    /// Those of its equation.
    pub(crate) fields: Fields,
    pub(super) forcing: Forcing,
    pub(super) entry: Vec<Inlet>,
    /// f for each frame of the forcing.
    pub(super) loads: Vec<Tensor<1>>,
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

    /// c_out at a time, if the surface is open.
    pub(crate) fn outside(&self, time: f64) -> Option<Tensor<1>> {
        self.forcing.surroundings.as_ref().map(|course| course.at(time))
    }

    /// The solves of each step of an interval, recomputed if they were not kept.
    pub(crate) fn steps<'a>(&'a self, interval: &'a Interval) -> impl Iterator<Item = Result<Vec<Solve<'a>>>> {
        let mut before = interval.start.clone();
        let recurrence = Recurrence { sweep: interval.recurrence.sweep.afresh(), ..interval.recurrence.clone() };
        interval.stepping.steps.iter().enumerate().map(move |(n, stages)| {
            let states = match interval.kept.get(n) {
                Some(kept) => kept.clone(),
                None => recurrence.step(&before, stages, &self.loads)?,
            };
            before = states[states.len() - 1].clone();
            Ok(stages.iter().zip(states).map(|(stage, state)| Solve { stage, state }).collect())
        })
    }

    /// The same states and factorisations, off the tape.
    pub(crate) fn detach(&self) -> Self {
        let detach = |states: &Vec<Tensor<1>>| states.iter().cloned().map(Tensor::detach).collect();
        let intervals = self.intervals.iter().map(|interval| Interval {
            recurrence: interval.recurrence.detach(),
            start: interval.start.clone().detach(),
            stepping: interval.stepping.clone(),
            kept: interval.kept.iter().map(detach).collect(),
        });
        let detach_inlet = |(matrix, partition): &Inlet| (matrix.detach(), partition.clone().map(Tensor::detach));
        Self {
            frames: detach(&self.frames),
            fields: self.fields.clone().map(Tensor::detach),
            forcing: self.forcing.detach(),
            entry: self.entry.iter().map(detach_inlet).collect(),
            loads: detach(&self.loads),
            intervals: intervals.collect(),
        }
    }
}
