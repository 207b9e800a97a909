//! An optimizer as a direction and a step control.

use super::{Iterate, Objective};
use crate::Result;
use crate::math::{dot, norm, scaled};

/// A line search must gain this fraction of what the first slope promises.
pub(super) const SUFFICIENT_DECREASE: f64 = 1e-4;

/// Takes one step at a time towards a minimum.
pub trait Optimizer {
    /// A better iterate, or `None` if none can be found.
    fn step(&mut self, objective: &mut dyn Objective, from: &Iterate) -> Result<Option<Iterate>>;

    /// Over how many iterations progress is averaged to detect a plateau.
    fn patience(&self) -> usize {
        10
    }
}

/// Proposes where to go.
pub trait Direction {
    /// A step from `at`, scaled so that its full length is the first to try. A model with curvature
    /// H should solve (H + `damping` I) p = −∇f.
    fn propose(&mut self, objective: &mut dyn Objective, at: &Iterate, damping: f64) -> Result<Vec<f64>>;

    /// Hears of a step that was taken.
    fn learn(&mut self, _from: &Iterate, _to: &Iterate) {}

    /// Forgets what was learnt, after a proposal that led nowhere.
    fn reset(&mut self) {}

    /// See [`Optimizer::patience`].
    fn patience(&self) -> usize {
        10
    }
}

/// Decides how far to go.
pub trait StepControl {
    /// A better iterate along what `direction` proposes, or `None` if there is none.
    fn advance(
        &mut self,
        objective: &mut dyn Objective,
        direction: &mut dyn Direction,
        from: &Iterate,
    ) -> Result<Option<Iterate>>;
}

/// Joins any direction to any step control. Where the direction leads nowhere, it is reset and a
/// step of steepest descent is tried instead.
#[derive(Clone, Debug)]
pub struct Descent<D, S> {
    direction: D,
    control: S,
}

impl<D: Direction, S: StepControl> Descent<D, S> {
    /// Joins the two.
    pub fn new(direction: D, control: S) -> Self {
        Self { direction, control }
    }
}

impl<D: Direction, S: StepControl> Optimizer for Descent<D, S> {
    fn step(&mut self, objective: &mut dyn Objective, from: &Iterate) -> Result<Option<Iterate>> {
        let mut found = self.control.advance(objective, &mut self.direction, from)?;
        if found.is_none() {
            self.direction.reset();
            found = self.control.advance(objective, &mut Downhill, from)?;
        }
        Ok(found.inspect(|to| self.direction.learn(from, to)))
    }

    fn patience(&self) -> usize {
        self.direction.patience()
    }
}

/// The negative gradient, of unit length before damping.
pub(super) struct Downhill;

impl Direction for Downhill {
    fn propose(&mut self, _: &mut dyn Objective, at: &Iterate, damping: f64) -> Result<Vec<f64>> {
        Ok(scaled(-1.0 / (norm(&at.gradient) + damping), &at.gradient))
    }
}

/// The slope of the objective along a step, if the step descends.
pub(super) fn descending_slope(from: &Iterate, step: &[f64]) -> Option<f64> {
    Some(dot(&from.gradient, step)).filter(|slope| slope.is_finite() && *slope < 0.0 && step.len() == from.x.len())
}
