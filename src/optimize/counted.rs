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

    fn jacobian_product(&mut self, x: &[f64], v: &[f64]) -> Result<Vec<f64>> {
        self.cost.products += 1;
        self.objective.jacobian_product(x, v)
    }

    fn jacobian_transpose_product(&mut self, x: &[f64], w: &[f64]) -> Result<Vec<f64>> {
        self.cost.products += 1;
        self.objective.jacobian_transpose_product(x, w)
    }

    fn prior_product(&mut self, v: &[f64]) -> Result<Vec<f64>> {
        self.objective.prior_product(v)
    }

    fn gauss_newton_product(&mut self, x: &[f64], v: &[f64]) -> Result<Vec<f64>> {
        self.cost.products += 1;
        self.objective.gauss_newton_product(x, v)
    }

    fn gauss_newton_solve(&mut self, x: &[f64], b: &[f64], damping: f64) -> Result<Vec<f64>> {
        self.objective.gauss_newton_solve(x, b, damping)
    }

    fn precondition(&self, gradient: &[f64]) -> Option<Vec<f64>> {
        self.objective.precondition(gradient)
    }

    fn lower_bounds(&self) -> Option<Vec<f64>> {
        self.objective.lower_bounds()
    }

    fn solves(&self) -> usize {
        self.objective.solves()
    }
}
