//! Many time steps as one operation, whose backward pass recomputes the states.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::operator::{HostOperator, System, record_with_token};
use crate::Result;
use crate::math::{add_scaled, scaled};
use crate::ops::tape::to_vec;
use crate::ops::{Stage, Sweep};

struct Steps {
    left: Arc<System>,
    right: Arc<System>,
    sweep: Sweep,
    /// The place of the first load that the stages use.
    first_load: usize,
    /// The first state, and then the loads that the stages use.
    inputs: Vec<Vec<f64>>,
}

pub(in crate::ops) fn advance(
    [left, right]: [&HostOperator; 2],
    sweep: &Sweep,
    start: Tensor<1>,
    steps: &[Vec<Stage>],
    loads: &[Tensor<1>],
    slots: usize,
) -> Result<Tensor<1>> {
    let places = steps.iter().flatten().flat_map(|stage| &stage.weights).map(|&(place, _)| place);
    let used = places.clone().min().unwrap_or(0)..places.max().map_or(0, |last| last + 1);
    let inputs = [&[left.system.context.accept(start)?], &loads[used.clone()]].concat();
    let recurrence = Steps {
        left: left.system.clone(),
        right: right.system.clone(),
        sweep: sweep.clone(),
        first_load: used.start,
        inputs: inputs.iter().cloned().map(to_vec).collect(),
    };
    let end = recurrence.run(&recurrence.inputs[0], steps)?;
    let steps = steps.to_vec();
    let token = left.token.clone() + right.token.clone();
    Ok(record_with_token(end, Tensor::cat(inputs, 0), token, move |by_end| {
        let mut gradients = vec![vec![0.0; by_end.len()]; recurrence.inputs.len()];
        gradients[0] = by_end;
        recurrence.reverse(&recurrence.inputs[0], &steps, slots, &mut gradients)?;
        Ok(gradients.concat())
    }))
}

/// The state that R multiplied in a stage, and the state that came of it.
type Solve = [Vec<f64>; 2];

impl Steps {
    fn step(&self, before: &[f64], stages: &[Stage]) -> Result<Vec<Solve>> {
        let mut solves: Vec<Solve> = Vec::new();
        for stage in stages {
            let mut origin = scaled(1.0 - stage.reach, before);
            add_scaled(&mut origin, stage.reach, solves.last().map_or(before, |[_, previous]| previous));
            let mut load = self.right.matrix.multiply(&origin, false);
            for &(place, weight) in &stage.weights {
                add_scaled(&mut load, weight, &self.inputs[1 + place - self.first_load]);
            }
            solves.push([origin, self.left.solve(&load, false, &self.sweep)?]);
        }
        Ok(solves)
    }

    fn run(&self, start: &[f64], steps: &[Vec<Stage>]) -> Result<Vec<f64>> {
        steps.iter().try_fold(start.to_vec(), |state, stages| {
            Ok(self.step(&state, stages)?.pop().map_or(state, |[_, after]| after))
        })
    }

    /// Takes `gradients[0]` from the last state back to `start`, and adds to the others those by the loads. A
    /// stretch with more steps than `slots` is halved, which costs half a forward run for each halving.
    fn reverse(&self, start: &[f64], steps: &[Vec<Stage>], slots: usize, gradients: &mut [Vec<f64>]) -> Result<()> {
        if 2 * steps.len() * steps[0].len() > slots && steps.len() > 1 {
            let (early, late) = steps.split_at(steps.len() / 2);
            self.reverse(&self.run(start, early)?, late, slots.saturating_sub(1), gradients)?;
            return self.reverse(start, early, slots, gradients);
        }
        let mut solves: Vec<Vec<Solve>> = Vec::new();
        for stages in steps {
            let before = solves.last().and_then(|step| step.last()).map_or(start, |[_, after]| after);
            solves.push(self.step(before, stages)?);
        }
        steps.iter().zip(&solves).rev().try_for_each(|(stages, solves)| self.reverse_step(stages, solves, gradients))
    }

    fn reverse_step(&self, stages: &[Stage], solves: &[Solve], gradients: &mut [Vec<f64>]) -> Result<()> {
        let size = gradients[0].len();
        let mut by_stage = std::mem::replace(&mut gradients[0], vec![0.0; size]);
        for (stage, [origin, state]) in stages.iter().zip(solves).rev() {
            let adjoint = self.left.solve(&by_stage, true, &self.sweep)?;
            self.left.note(-1.0, &adjoint, state);
            self.right.note(1.0, &adjoint, origin);
            for &(place, weight) in &stage.weights {
                add_scaled(&mut gradients[1 + place - self.first_load], weight, &adjoint);
            }
            let by_origin = self.right.matrix.multiply(&adjoint, true);
            add_scaled(&mut gradients[0], 1.0 - stage.reach, &by_origin);
            by_stage = scaled(stage.reach, &by_origin);
        }
        add_scaled(&mut gradients[0], 1.0, &by_stage);
        Ok(())
    }
}
