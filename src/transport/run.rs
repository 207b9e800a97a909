//! The states of a simulation, and the steps that led to them.

use burn::tensor::Tensor;

use super::{Fields, Scheme, Surroundings};
use crate::Result;
use crate::ops::{Operator, Recurrence, Stage};

/// The steps from one frame to the next.
#[derive(Clone, Debug)]
pub(crate) struct Interval {
    /// L = M + τ A and R = M.
    pub recurrence: Recurrence,
    /// τ.
    pub implicit_length: f64,
    pub(super) start_time: f64,
    pub(super) step_length: f64,
    pub(super) start: Tensor<1>,
    /// The stages of each step.
    pub(super) steps: Vec<Vec<Stage>>,
    /// The state after each of them; none if they did not fit the memory budget.
    pub(super) kept: Vec<Vec<Tensor<1>>>,
}

/// One solve of a run.
pub(crate) struct Solve<'a> {
    pub stage: &'a Stage,
    /// Its result.
    pub state: Tensor<1>,
    /// The minute that it stands for.
    pub time: f64,
    /// The minutes for which its fluxes count.
    pub duration: f64,
}

/// The states of a simulation, still on the tape.
#[derive(Clone, Debug)]
pub struct Run {
    pub(super) frames: Vec<Tensor<1>>,
    /// The fields of its equation, off the tape.
    pub(crate) fields: Fields,
    /// Its surroundings, off the tape.
    pub(crate) surroundings: Option<Surroundings>,
    /// What makes loads of them, off the tape.
    pub(super) entry: Option<Operator>,
    /// f for each of their frames.
    pub(super) loads: Vec<Tensor<1>>,
    pub(super) scheme: Scheme,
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

    /// The solves of each step of an interval, recomputed if they were not kept.
    pub(crate) fn steps<'a>(&'a self, interval: &'a Interval) -> impl Iterator<Item = Result<Vec<Solve<'a>>>> {
        let mut before = interval.start.clone();
        let recurrence = Recurrence { sweep: interval.recurrence.sweep.afresh(), ..interval.recurrence.clone() };
        interval.steps.iter().enumerate().map(move |(n, stages)| {
            let states = match interval.kept.get(n) {
                Some(kept) => kept.clone(),
                None => recurrence.step(&before, stages, &self.loads)?,
            };
            before = states[states.len() - 1].clone();
            let solves = stages.iter().zip(states).zip(self.scheme.nodes()).map(|((stage, state), node)| Solve {
                stage,
                state,
                time: interval.start_time + (n as f64 + node.time) * interval.step_length,
                duration: node.share * interval.step_length,
            });
            Ok(solves.collect())
        })
    }

    /// The same states and factorisations, off the tape.
    pub(crate) fn detach(&self) -> Self {
        let detach = |states: &Vec<Tensor<1>>| states.iter().cloned().map(Tensor::detach).collect();
        let intervals = self.intervals.iter().map(|interval| Interval {
            recurrence: interval.recurrence.detach(),
            start: interval.start.clone().detach(),
            steps: interval.steps.clone(),
            kept: interval.kept.iter().map(detach).collect(),
            ..*interval
        });
        Self {
            frames: detach(&self.frames),
            fields: self.fields.clone(),
            surroundings: self.surroundings.clone(),
            entry: self.entry.clone(),
            loads: detach(&self.loads),
            scheme: self.scheme,
            intervals: intervals.collect(),
        }
    }
}
