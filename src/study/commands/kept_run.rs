//! A run that is kept for its derivatives.

use std::sync::{Mutex, PoisonError};

use burn::tensor::Tensor;

use crate::error::require;
use crate::math::all_finite;
use crate::ops::Accuracy;
use crate::ops::tape::to_vec;
use crate::transport::{Fields, Trajectory};
use crate::{Error, Result};

type Function = Box<dyn Fn(&[Tensor<1>]) -> Result<Box<dyn Trajectory>> + Send + Sync>;

/// The states of a run, and the way to its gradient and its tangent.
pub struct KeptRun {
    function: Function,
    inputs: Vec<Tensor<1>>,
    run: Box<dyn Trajectory>,
    /// A backward pass consumes it, and another must repeat the run.
    tape: Mutex<Option<Tape>>,
}

struct Tape {
    inputs: Vec<Tensor<1>>,
    run: Box<dyn Trajectory>,
}

impl KeptRun {
    pub(super) fn new(function: Function, inputs: Vec<Tensor<1>>, is_taped: bool) -> Result<Self> {
        let tape = is_taped.then(|| Tape::new(&function, &inputs)).transpose()?;
        let run = tape.as_ref().map_or_else(|| function(&inputs), |tape| Ok(tape.run.detach()))?;
        Ok(Self { function, inputs, run, tape: Mutex::new(tape) })
    }

    /// The coefficients of each, one after another.
    pub fn states(&self) -> Vec<f64> {
        self.run.frames().iter().cloned().flat_map(to_vec).collect()
    }

    /// The gradient of Σ weight × states by each input.
    pub fn pull_back(&self, weights: &[f64]) -> Result<Vec<Vec<f64>>> {
        let expected: usize = self.run.frames().iter().map(|state| state.dims()[0]).sum();
        require!(weights.len() == expected, "there are {} weights, but a run has {expected} values", weights.len());
        require!(all_finite(weights), "the weights are not finite");
        require!(!self.inputs.is_empty(), "there is nothing to differentiate by: give a field, or `initial`");
        let kept = self.tape.lock().unwrap_or_else(PoisonError::into_inner).take();
        let Tape { inputs, run } = kept.map_or_else(|| Tape::new(&self.function, &self.inputs), Ok)?;

        let states = Tensor::cat(run.frames().to_vec(), 0);
        let weights = Tensor::from_data(weights, (&states.device(), states.dtype()));
        // The sum keeps each input on the tape, even if the run has no use for it.
        let total = inputs.iter().fold((states * weights).sum(), |total, input| total + input.clone().sum() * 0.0);
        let gradients = total.backward();
        let gradient = |input: &Tensor<1>| {
            let found = input.grad(&gradients).map(to_vec).filter(|found| all_finite(found));
            found.ok_or_else(|| Error::Computation("the gradient is not finite: an adjoint solve failed".into()))
        };
        inputs.iter().map(gradient).collect()
    }

    pub(super) fn tangent(&self, change: &Fields, initial: Option<Tensor<1>>) -> Result<Vec<f64>> {
        Ok(self.run.tangent(change, initial, Accuracy::default())?.into_iter().flat_map(to_vec).collect())
    }
}

impl Tape {
    fn new(function: &Function, inputs: &[Tensor<1>]) -> Result<Self> {
        let inputs = Vec::from_iter(inputs.iter().map(|input| input.clone().detach().require_grad()));
        Ok(Self { run: function(&inputs)?, inputs })
    }
}
