//! Limited-memory BFGS.

use std::collections::VecDeque;

use super::descent::Downhill;
use super::{Direction, Iterate, Objective};
use crate::Result;
use crate::math::{add_scaled, difference, dot, norm, scaled};

/// The L-BFGS direction, by the two-loop recursion.
#[derive(Clone, Debug)]
pub struct Lbfgs {
    memory: usize,
    /// Recent steps s, and the changes y of the gradient over them.
    pairs: VecDeque<[Vec<f64>; 2]>,
}

impl Lbfgs {
    /// Remembers the last `memory` steps.
    pub fn new(memory: usize) -> Self {
        Self { memory, pairs: VecDeque::new() }
    }
}

impl Default for Lbfgs {
    fn default() -> Self {
        Self::new(20)
    }
}

impl Direction for Lbfgs {
    fn propose(&mut self, objective: &mut dyn Objective, at: &Iterate, damping: f64) -> Result<Vec<f64>> {
        // The damped curvature H + λI takes s to y + λs.
        let damped_dot =
            |[s, y]: &[Vec<f64>; 2], v: &[f64]| dot(y, v) + if damping > 0.0 { damping * dot(s, v) } else { 0.0 };
        let preconditioned = |vector: &[f64]| objective.precondition(vector).filter(|_| damping == 0.0);
        let mut step = scaled(-1.0, &at.gradient);
        let Some(latest) = self.pairs.back() else {
            let cautious = |step: Vec<f64>| scaled(dot(&step, &at.gradient).abs().sqrt().max(1.0).recip(), &step);
            return preconditioned(&step).map(cautious).map_or_else(|| Downhill.propose(objective, at, damping), Ok);
        };
        let mut history = Vec::new();
        for pair @ [s, y] in self.pairs.iter().rev() {
            let curvature = damped_dot(pair, s);
            let share = dot(s, &step) / curvature;
            add_scaled(&mut step, -share, y);
            if damping > 0.0 {
                add_scaled(&mut step, -share * damping, s);
            }
            history.push((share, curvature));
        }
        let stiffness =
            dot(&latest[1], preconditioned(&latest[1]).as_ref().unwrap_or(&latest[1])) / dot(&latest[0], &latest[1]);
        step = scaled(1.0 / (stiffness + damping), &preconditioned(&step).unwrap_or(step));
        for (pair, (share, curvature)) in self.pairs.iter().zip(history.into_iter().rev()) {
            let correction = share - damped_dot(pair, &step) / curvature;
            add_scaled(&mut step, correction, &pair[0]);
        }
        Ok(step)
    }

    fn learn(&mut self, from: &Iterate, to: &Iterate) {
        let step = difference(&to.x, &from.x);
        let gradient_change = difference(&to.gradient, &from.gradient);
        if dot(&step, &gradient_change) > f64::EPSILON * norm(&step) * norm(&gradient_change) {
            self.pairs.push_back([step, gradient_change]);
        }
        if self.pairs.len() > self.memory {
            self.pairs.pop_front();
        }
    }

    fn reset(&mut self) {
        self.pairs.clear();
    }
}
