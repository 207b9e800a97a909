//! The solves of a run.

use burn::tensor::Tensor;

/// L x = R (c + reach · (p − c)) + Σ weight · load, where c is the state before the step, and p the stage before
/// this one, or c for the first. The last stage of a step is the state after it.
#[derive(Clone, Debug)]
pub(crate) struct Stage {
    pub reach: f64,
    /// The place of a load in a list of them, and its weight.
    pub weights: Vec<(usize, f64)>,
    /// The minute that its result stands for.
    pub time: f64,
    /// The minutes for which its fluxes count.
    pub duration: f64,
}

/// The equal steps from one frame to the next.
#[derive(Clone, Debug)]
pub(crate) struct Stepping {
    /// The frame that it starts from: the one before its own, unless that ends a detour.
    pub from: usize,
    /// Intervals with equal steps share a number, and so a matrix. The numbers count up from zero.
    pub system: usize,
    /// τ, in L = M + τ A.
    pub implicit_length: f64,
    /// The stages of each step.
    pub steps: Vec<Vec<Stage>>,
}

impl Stepping {
    pub fn stages(&self) -> impl Iterator<Item = &Stage> {
        self.steps.iter().flatten()
    }

    /// The integral over the interval of a quantity that is known for each load.
    pub fn integral(&self, of_load: impl Fn(usize) -> f64) -> f64 {
        let at = |stage: &Stage| stage.weights.iter().map(|&(load, weight)| weight * of_load(load)).sum::<f64>();
        self.stages().map(|stage| stage.duration * at(stage) / self.implicit_length).sum()
    }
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
