//! Many steps L xⁿ⁺¹ = R xⁿ as one operation, whose backward pass recomputes the states.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::operator::{HostOperator, System, record_with_token};
use crate::Result;
use crate::ops::tape::to_vec;

struct Steps {
    left: Arc<System>,
    right: Arc<System>,
}

pub(in crate::ops) fn advance(
    left: &HostOperator,
    right: &HostOperator,
    start: Tensor<1>,
    count: usize,
    slots: usize,
) -> Result<Tensor<1>> {
    let start = left.system.context.accept(start)?;
    let token = left.token.clone() + right.token.clone();
    let steps = Steps { left: left.system.clone(), right: right.system.clone() };
    let kept_start = start.clone().detach();
    let end = steps.run(to_vec(start.clone()), count)?;
    Ok(record_with_token(end, start, token, move |gradient| {
        steps.reverse(&to_vec(kept_start.clone()), count, slots, gradient)
    }))
}

impl Steps {
    fn run(&self, start: Vec<f64>, count: usize) -> Result<Vec<f64>> {
        (0..count).try_fold(start, |x, _| self.left.solve(&self.right.matrix.multiply(&x, false), false, 0.0))
    }

    /// Takes the gradient by the last of `count` states to that by `start`. A stretch with more
    /// states than `slots` is halved, which costs half a forward run for each halving.
    fn reverse(&self, start: &[f64], count: usize, slots: usize, mut gradient: Vec<f64>) -> Result<Vec<f64>> {
        if count > slots.max(1) {
            let half = count / 2;
            gradient =
                self.reverse(&self.run(start.to_vec(), half)?, count - half, slots.saturating_sub(1), gradient)?;
            return self.reverse(start, half, slots, gradient);
        }
        let mut states = vec![start.to_vec()];
        for n in 0..count {
            states.push(self.run(states[n].clone(), 1)?);
        }
        for [before, after] in states.array_windows().rev() {
            let adjoint = self.left.solve(&gradient, true, 0.0)?;
            self.left.note(-1.0, &adjoint, after);
            self.right.note(1.0, &adjoint, before);
            gradient = self.right.matrix.multiply(&adjoint, true);
        }
        Ok(gradient)
    }
}
