//! One solve of a time step.

use burn::tensor::Tensor;

/// L x = R (c + reach · (p − c)) + Σ weight · load, where c is the state before the step, and p the stage before
/// this one, or c for the first. The last stage of a step is the state after it.
#[derive(Clone, Debug)]
pub(crate) struct Stage {
    pub reach: f64,
    /// The place of a load in a list of them, and its weight.
    pub weights: Vec<(usize, f64)>,
}

impl Stage {
    /// The state that R multiplies.
    pub fn origin(&self, before: &Tensor<1>, previous: &Tensor<1>) -> Tensor<1> {
        if self.reach == 0.0 {
            before.clone()
        } else {
            before.clone() * (1.0 - self.reach) + previous.clone() * self.reach
        }
    }

    /// `sum`, with this stage's share of the loads added.
    pub fn add_loads(&self, sum: Tensor<1>, loads: &[Tensor<1>]) -> Tensor<1> {
        self.weights.iter().fold(sum, |sum, &(place, weight)| sum + loads[place].clone() * weight)
    }
}
