//! Directions that remember one step: gradient descent and nonlinear conjugate gradients.

use super::descent::Downhill;
use super::{Direction, Iterate, Objective};
use crate::Result;
use crate::math::{add_scaled, difference, dot, scaled};

/// The last step s, and the change y of the gradient over it.
#[derive(Clone, Debug)]
struct LastStep {
    s: Vec<f64>,
    y: Vec<f64>,
}

impl LastStep {
    fn new(from: &Iterate, to: &Iterate) -> Option<Self> {
        let s = difference(&to.x, &from.x);
        let y = difference(&to.gradient, &from.gradient);
        (dot(&s, &y) > 0.0).then_some(Self { s, y })
    }

    /// Scales a direction to its minimum, if the curvature is as it was along the last step.
    fn scale(&self, direction: &[f64], at: &Iterate, damping: f64) -> Vec<f64> {
        let curvature = dot(&self.s, &self.y) / dot(&self.s, &self.s) + damping;
        scaled(-dot(&at.gradient, direction) / (curvature * dot(direction, direction)), direction)
    }
}

/// The negative gradient, with Barzilai and Borwein's length as the first to try.
#[derive(Clone, Debug, Default)]
pub struct GradientDescent(Option<LastStep>);

impl Direction for GradientDescent {
    fn propose(&mut self, objective: &mut dyn Objective, at: &Iterate, damping: f64) -> Result<Vec<f64>> {
        self.0
            .as_ref()
            .map_or_else(|| Downhill.propose(objective, at, damping), |last| Ok(last.scale(&at.gradient, at, damping)))
    }

    fn learn(&mut self, from: &Iterate, to: &Iterate) {
        self.0 = LastStep::new(from, to);
    }

    fn reset(&mut self) {
        self.0 = None;
    }
}

/// Nonlinear conjugate gradients, with Hestenes and Stiefel's coefficient kept from going negative.
/// It wants a nearly exact line search, such as `StrongWolfe::new(0.1)`.
#[derive(Clone, Debug, Default)]
pub struct ConjugateGradient(Option<LastStep>);

impl Direction for ConjugateGradient {
    fn propose(&mut self, objective: &mut dyn Objective, at: &Iterate, damping: f64) -> Result<Vec<f64>> {
        let Some(last @ LastStep { s, y }) = &self.0 else { return Downhill.propose(objective, at, damping) };
        let mut direction = scaled(-1.0, &at.gradient);
        add_scaled(&mut direction, (dot(&at.gradient, y) / dot(s, y)).max(0.0), s);
        Ok(last.scale(&direction, at, damping))
    }

    fn learn(&mut self, from: &Iterate, to: &Iterate) {
        self.0 = LastStep::new(from, to);
    }

    fn reset(&mut self) {
        self.0 = None;
    }
}
