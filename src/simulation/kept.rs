//! A run and its derivatives as functions of plain numbers, for other frameworks' tapes.

use std::sync::{Mutex, PoisonError};

use burn::tensor::Tensor;

use super::{Inputs, OnFailure, Simulation, Solution, Value};
use crate::error::require;
use crate::math::{all_finite, greatest_size};
use crate::ops::tape::to_vec;
use crate::{Error, Result};

/// A run that is kept for its derivatives.
pub struct KeptRun {
    simulation: Simulation,
    inputs: Inputs,
    run: Solution,
    /// A backward pass consumes it, and another must repeat the run.
    tape: Mutex<Option<Tape>>,
}

struct Tape {
    /// The inputs that it is for, by name.
    leaves: Vec<(String, Tensor<1>)>,
    run: Solution,
}

impl Simulation {
    /// Refuses inputs of the wrong names or shapes, whatever their values.
    #[doc(hidden)]
    pub fn check_shapes(&self, inputs: &Inputs) -> Result<()> {
        self.sizes().arranged(inputs).map(drop)
    }
}

impl KeptRun {
    /// The first gradient by the `taped` inputs takes no second run.
    pub fn new(simulation: &Simulation, inputs: Inputs, taped: &[String]) -> Result<Self> {
        let tape = Tape::new(simulation, &inputs, taped)?;
        let run = tape.run.detach();
        Ok(Self { simulation: simulation.clone(), inputs, run, tape: Mutex::new((!taped.is_empty()).then_some(tape)) })
    }

    /// One after another.
    pub fn states(&self) -> Vec<f64> {
        to_vec(self.run.states())
    }

    /// Their change along each of some changes of the inputs.
    pub fn push_forward(&self, changes: &[Inputs]) -> Result<Vec<Vec<f64>>> {
        Ok(self.run.tangents(changes)?.into_iter().map(to_vec).collect())
    }

    /// The second derivative of the states along two changes. No adjoint gives that, so it is a central difference of two
    /// exact tangents, over a step that moves neither an input nor the states by more than a small share of their size.
    pub fn second_tangent(&self, first: &Inputs, second: &Inputs) -> Result<Vec<f64>> {
        let engine = &self.simulation.model.space().engine;
        let size = |values: Tensor<1>| greatest_size(&to_vec(values));
        let mut sizes = vec![[size(self.run.tangent(second)?.flatten(0, 1)), greatest_size(&self.states())]];
        let mut moving = Vec::new();
        for (name, change) in &second.0 {
            let [change, at] = [change.flat(engine)?, self.inputs.named(name)?.flat(engine)?];
            sizes.push([size(change.clone()), size(at.clone())]);
            moving.push((name, at, change));
        }
        let rate =
            greatest_size(&Vec::from_iter(sizes.iter().filter(|[_, at]| *at > 0.0).map(|[change, at]| change / at)));
        let step = self.simulation.accuracy.0.max(1e-12).cbrt() / if rate > 0.0 { rate } else { 1.0 };
        let tangent_at = |step: f64| {
            let mut inputs = self.inputs.clone();
            for (name, at, change) in &moving {
                let shape = inputs.named(name)?.shape.clone();
                inputs = inputs.with(name, Value::of_tensor(at.clone() + change.clone() * step, shape));
            }
            // An input of zero is negative on one side.
            self.simulation.solve_if(Ok(()), &inputs)?.tangent(first)
        };
        let difference = (tangent_at(step)? - tangent_at(-step)?) / (2.0 * step);
        // A run that has failed has no derivative.
        Ok(to_vec(difference + self.run.states() * 0.0))
    }

    /// The gradient `by` some inputs of Σ weight × states; or, `along` some changes, of Σ weight × their tangent.
    pub fn pull_back(&self, weights: Vec<f64>, along: Option<&Inputs>, by: &[String]) -> Result<Vec<Vec<f64>>> {
        let shape = [self.simulation.times().len(), self.simulation.volumes().len()];
        let expected = shape[0] * shape[1];
        require!(weights.len() == expected, "there are {} weights, but a run has {expected} values", weights.len());
        require!(!by.is_empty(), "there is nothing to differentiate by: give a field, or `initial`");
        let raises = self.simulation.on_failure == OnFailure::Raise;
        require!(!raises || all_finite(&weights), "the weights are not finite");
        let is_for_those = |tape: &mut Tape| by.iter().all(|name| tape.leaves.iter().any(|(own, _)| own == name));
        let kept = self.tape.lock().unwrap_or_else(PoisonError::into_inner).take_if(is_for_those);
        let Tape { leaves, run } = kept.map_or_else(|| Tape::new(&self.simulation, &self.inputs, by), Ok)?;

        let values = along.map_or_else(|| Ok(run.states()), |changes| run.tangent(changes))?;
        let total = (values * self.simulation.tensor(weights).reshape(shape)).sum();
        // The sum keeps each input on the tape, even if the run has no use for it.
        let gradients = leaves.iter().fold(total, |total, (_, leaf)| total + leaf.clone().sum() * 0.0).backward();
        let gradient = |name: &String| {
            let (_, leaf) = leaves.iter().find(|(own, _)| own == name).expect("the tape is for those");
            let found = leaf.grad(&gradients).map(to_vec).filter(|found| !raises || all_finite(found));
            found.ok_or_else(|| Error::Computation("the gradient is not finite: an adjoint solve failed".into()))
        };
        by.iter().map(gradient).collect()
    }
}

impl Tape {
    fn new(simulation: &Simulation, inputs: &Inputs, by: &[String]) -> Result<Self> {
        let mut inputs = inputs.clone();
        let mut leaves = Vec::new();
        for name in by {
            let value = inputs.named(name)?;
            let leaf = value.flat(&simulation.model.space().engine)?.require_grad();
            let taped = Value::of_tensor(leaf.clone(), value.shape.clone());
            inputs = inputs.with(name, taped);
            leaves.push((name.clone(), leaf));
        }
        Ok(Self { run: simulation.solve(&inputs)?, leaves })
    }
}
