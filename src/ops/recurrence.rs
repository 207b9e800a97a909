//! Time steps that share two matrices.

use burn::tensor::Tensor;

use super::operator::Place;
use super::{Operator, Stage, Sweep, cpu};
use crate::Result;

/// The matrices L and R of a [`Stage`].
#[derive(Clone, Debug)]
pub(crate) struct Recurrence {
    pub left: Operator,
    pub right: Operator,
    pub sweep: Sweep,
}

impl Recurrence {
    /// The state after each stage of one step.
    pub fn step(&self, before: &Tensor<1>, stages: &[Stage], loads: &[Tensor<1>]) -> Result<Vec<Tensor<1>>> {
        let mut states: Vec<Tensor<1>> = Vec::new();
        for stage in stages {
            let kept = self.right.apply(stage.origin(before, states.last().unwrap_or(before)))?;
            states.push(self.left.solve_in(&self.sweep, stage.add_loads(kept, loads))?);
        }
        Ok(states)
    }

    /// The state after all `steps`. On the CPU, the backward pass recomputes the states between, and holds
    /// about `slots` of them at a time.
    pub fn advance(
        &self,
        start: Tensor<1>,
        steps: &[Vec<Stage>],
        loads: &[Tensor<1>],
        slots: usize,
    ) -> Result<Tensor<1>> {
        if let (Place::Host(left), Place::Host(right)) = (&self.left.0, &self.right.0) {
            return cpu::advance([left, right], &self.sweep, start, steps, loads, slots);
        }
        steps.iter().try_fold(start, |state, stages| Ok(self.step(&state, stages, loads)?.pop().unwrap_or(state)))
    }

    /// The same matrices and factorisation, off the tape, in a new sweep.
    pub fn detach(&self) -> Self {
        Self { left: self.left.detach(), right: self.right.detach(), sweep: self.sweep.afresh() }
    }
}
