//! Counts what an optimizer asks of an objective.

use super::{Cost, Objective};
use crate::Result;

pub(super) struct Counted<'a> {
    objective: &'a mut dyn Objective,
    cost: Cost,
    earlier_solves: usize,
}

impl<'a> Counted<'a> {
    pub fn new(objective: &'a mut dyn Objective) -> Self {
        Self { earlier_solves: objective.solves(), objective, cost: Cost::default() }
    }

    pub fn cost(&self) -> Cost {
        Cost { solves: self.solves().saturating_sub(self.earlier_solves), ..self.cost }
    }
}

impl Objective for Counted<'_> {
    fn value_and_gradient(&mut self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
        self.cost.evaluations += 1;
        self.objective.value_and_gradient(x)
    }

    fn value(&mut self, x: &[f64]) -> Result<f64> {
        self.cost.evaluations += 1;
        self.objective.value(x)
    }

    fn accept(&mut self, x: &[f64]) -> bool {
        self.objective.accept(x)
    }

    fn solves(&self) -> usize {
        self.objective.solves()
    }
}
