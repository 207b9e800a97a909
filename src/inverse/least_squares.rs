//! A problem as one of least squares.

use burn::tensor::Tensor;

use super::Problem;
use super::observation::single_root;
use super::point::Point;
use crate::Result;
use crate::error::require;
use crate::math::scaled;
use crate::ops::Accuracy;
use crate::ops::tape::to_vec;

impl Problem {
    /// The residuals r at x, for which ½‖r‖² is the objective: those of the misfit, and then one for each unknown under the
    /// prior. A misfit or a penalty of your own counts as one residual.
    pub fn residual(&mut self, x: &[f64]) -> Result<Vec<f64>> {
        let point = self.point(x)?;
        let mut residuals = point.roots(&*self.model, &self.observations)?.values();
        residuals.extend(self.own_root(x)?.map(|(root, _)| root));
        residuals.extend(self.roots_of_precisions().iter().zip(x).map(|(root, x)| root * x));
        Ok(residuals)
    }

    /// Their Jacobian at x, times v.
    pub fn residual_product(&mut self, x: &[f64], v: &[f64]) -> Result<Vec<f64>> {
        self.require_exact_tangent()?;
        let point = self.point(x)?;
        let v = self.tensor(v)?;
        let changes = self.tangent(x, v.clone(), Accuracy::default())?;
        Ok(to_vec(self.change_of_residuals(&point, v, &changes)?))
    }

    /// Its transpose, times w.
    pub fn residual_transpose_product(&mut self, x: &[f64], w: &[f64]) -> Result<Vec<f64>> {
        self.require_exact_tangent()?;
        let point = self.point(x)?;
        self.through_tangent(x, &vec![0.0; x.len()], Accuracy::default(), |(problem, v), changes| {
            let change = problem.change_of_residuals(&point, v, &changes)?;
            let [count] = change.dims();
            require!(w.len() == count, "the vector has {} entries, but there are {count} residuals", w.len());
            Ok((change * problem.unknowns.space.tensor(w)).sum())
        })
    }

    /// Along a change v of x, which brings these changes of the compared frames.
    fn change_of_residuals(&self, point: &Point, v: Tensor<1>, changes: &[Tensor<1>]) -> Result<Tensor<1>> {
        let space = &self.unknowns.space;
        let mut parts = vec![point.roots(&*self.model, &self.observations)?.along(changes)?];
        parts.extend(self.own_root(&point.x)?.map(|(_, gradient)| (v.clone() * space.tensor(gradient)).sum()));
        parts.push(v * space.tensor(self.roots_of_precisions()));
        Ok(Tensor::cat(parts, 0))
    }

    /// The residual of a user's penalties, and its gradient.
    fn own_root(&self, x: &[f64]) -> Result<Option<(f64, Vec<f64>)>> {
        let Some(own) = &self.own_penalty else { return Ok(None) };
        let (value, gradient) = own.value_and_gradient(&self.unknowns, x)?;
        let [root, factor] = single_root("the given penalty", value)?;
        Ok(Some((root, scaled(factor, &gradient))))
    }

    fn roots_of_precisions(&self) -> Vec<f64> {
        self.unknowns.precisions().iter().map(|precision| precision.sqrt()).collect()
    }

    fn require_exact_tangent(&self) -> Result<()> {
        require!(
            self.model.has_exact_tangent(),
            "the residuals have no Jacobian through SUPG: use --stabilization none or lagged"
        );
        Ok(())
    }
}
