//! Products with the whole Hessian, by the second-order adjoint.
//!
//! With the frames c(x), and the misfit's gradient g and Hessian W by them, the product with v is the gradient of
//! g·δc + (W δc)·c, where δc is the tangent along v, and g and W δc are held constant.

use burn::tensor::Tensor;

use super::Problem;
use super::problem::gradient;
use crate::Result;
use crate::math::add_scaled;
use crate::ops::Accuracy;
use crate::ops::differences::Tensors;
use crate::ops::tape::split;
use crate::transport::Trajectory;

/// The relative change of the fields in a difference of two runs, which are only as exact as their solves.
const STEP: f64 = 1e-4;

impl Problem {
    /// The Hessian of the objective at x, times v. It is exact to the residual of the solves, and costs between two and
    /// three gradients. Parts of your own have no second derivative on burn's tape, and give theirs to ten digits by a
    /// difference; SUPG gives seven.
    pub fn hessian_product(&mut self, x: &[f64], v: &[f64]) -> Result<Vec<f64>> {
        let direction = self.tensor(v)?;
        let at = self.tensor(x)?.require_grad();
        let fields = self.fields_of(at.clone())?;
        let run = self.simulate(&fields)?;
        let changes = match self.model.has_exact_tangent() {
            true => run.tangent(&self.unknowns.tangent(at.clone(), &fields, direction)?.into(), Accuracy::default())?,
            false => self.difference_of_runs(&at, direction, STEP / self.unknowns.reach(x, v)?.max(f64::EPSILON))?,
        };

        let observation = self.observations.observation();
        let [states, changes] = [run.frames(), &changes].map(|frames| &frames[observation.compared()]);
        let slopes = slopes_at(states, |states| observation.misfit(&*self.model, states))?;
        let bends = slopes_at(changes, |changes| observation.hessian_form(&*self.model, states, changes))?;
        let [states, changes] = [states, changes].map(|frames| Tensor::cat(frames.to_vec(), 0));
        let mut product = self.penalty_product(x, v)?;
        add_scaled(&mut product, 1.0, &gradient(&(changes * slopes + states * bends).sum(), &at)?);
        Ok(product)
    }

    /// In place of a tangent.
    fn difference_of_runs(&self, x: &Tensor<1>, v: Tensor<1>, step: f64) -> Result<Vec<Tensor<1>>> {
        let run = |length: f64| -> Result<Box<dyn Trajectory>> {
            self.simulate(&self.fields_of(x.clone() + v.clone() * length)?)
        };
        let [ahead, behind] = [run(step)?, run(-step)?].map(|run| run.frames().to_vec());
        Ok(ahead.combined(&behind, |ahead, behind| (ahead - behind) / (2.0 * step)))
    }
}

/// The gradient of a function of some frames, one frame after another and off the tape.
fn slopes_at(frames: &[Tensor<1>], function: impl Fn(&[Tensor<1>]) -> Result<Tensor<1>>) -> Result<Tensor<1>> {
    let all = Tensor::cat(frames.iter().cloned().map(Tensor::detach).collect(), 0).require_grad();
    let slopes = gradient(&function(&split(all.clone(), frames.len()))?, &all)?;
    Ok(Tensor::from_data(&slopes[..], (&all.device(), all.dtype())))
}
