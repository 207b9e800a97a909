//! Products with the whole Hessian.
//!
//! With the frames c(x) and the misfit's gradient g(c) by them, the objective's gradient is Jᵀg. Its change along v is
//! taken by central differences in two steps. The run is smooth but only as exact as its solves, so it gets a long step.
//! g is exact to rounding but has the kinks of Huber's loss, so it gets a short one, along the change of the frames.

use burn::tensor::Tensor;

use super::Problem;
use super::problem::gradient;
use crate::Result;
use crate::math::{add_scaled, difference, greatest_size, scaled};
use crate::ops::differences::change_of_gradient;
use crate::ops::tape::to_vec;
use crate::transport::Trajectory;

/// The relative changes of the fields in the long step, and of the frames in the short one.
const LONG_STEP: f64 = 1e-4;
const SHORT_STEP: f64 = 1e-8;

impl Problem {
    /// The Hessian of the objective at x, times v, to about seven digits. It costs two gradients, and the run at x.
    pub fn hessian_product(&mut self, x: &[f64], v: &[f64]) -> Result<Vec<f64>> {
        let frames = stacked(&*self.point(x)?.run);
        self.tensor(v)?;
        let step = LONG_STEP / self.unknowns.reach(x, v)?.max(f64::EPSILON);
        let run_at = |length: f64| -> Result<[Tensor<1>; 2]> {
            let mut moved = x.to_vec();
            add_scaled(&mut moved, length, v);
            let moved = self.tensor(&moved)?.require_grad();
            let run = self.simulate(&self.fields_of(moved.clone())?)?;
            Ok([moved, Tensor::cat(run.frames().to_vec(), 0)])
        };
        let [ahead, frames_ahead] = run_at(step)?;
        let [behind, frames_behind] = run_at(-step)?;
        let change_of_frames = scaled(0.5, &to_vec(frames_ahead.clone().detach() - frames_behind.clone().detach()));
        let (slopes, change_of_slopes) = self.slopes_by_frames(&frames, &change_of_frames)?;

        let [slopes, change_of_slopes] = [slopes, change_of_slopes].map(|values| self.unknowns.space.tensor(values));
        let gradient_ahead = gradient(&(frames_ahead * (slopes.clone() + change_of_slopes.clone())).sum(), &ahead)?;
        let gradient_behind = gradient(&(frames_behind * (slopes - change_of_slopes)).sum(), &behind)?;
        let mut product = self.penalty_product(x, v)?;
        add_scaled(&mut product, 0.5 / step, &difference(&gradient_ahead, &gradient_behind));
        Ok(product)
    }

    /// g at these frames, and its change along a change of them.
    fn slopes_by_frames(&self, frames: &[f64], change: &[f64]) -> Result<(Vec<f64>, Vec<f64>)> {
        let space = &self.unknowns.space;
        let slopes = |frames: &[f64]| {
            let all = space.tensor(frames).require_grad();
            gradient(&self.misfit_of(&all.clone().chunk(frames.len() / space.size, 0))?, &all)
        };
        let [size, size_of_change] = [frames, change].map(|values| greatest_size(values).max(f64::MIN_POSITIVE.sqrt()));
        Ok((slopes(frames)?, change_of_gradient(slopes, frames, change, SHORT_STEP * size / size_of_change)?))
    }
}

fn stacked(run: &dyn Trajectory) -> Vec<f64> {
    run.frames().iter().cloned().flat_map(to_vec).collect()
}
