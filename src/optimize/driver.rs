//! The loop around an optimizer, and when it ends.

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use super::counted::Counted;
use super::{Cost, Iterate, Objective, Optimizer};
use crate::Result;
use crate::error::require;
use crate::math::{extremes, norm};

/// How often a step is halved, if the objective has changed with it for the worse.
const RELAXATIONS: usize = 6;

/// When to stop.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stopping {
    /// The most iterations.
    pub max_iterations: usize,
    /// A plateau is reached when the objective has changed by less than this fraction of itself
    /// over the optimizer's [patience](Optimizer::patience).
    pub plateau: f64,
    /// The run ends when the gradient's norm has fallen to this fraction of its first.
    pub gradient_reduction: f64,
}

impl Default for Stopping {
    fn default() -> Self {
        Self { max_iterations: 500, plateau: 2e-3, gradient_reduction: 1e-10 }
    }
}

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum StopReason {
    /// The objective had all but stopped falling.
    Plateau,
    /// The gradient had all but vanished.
    SmallGradient,
    /// No step could be found that lowered the objective.
    NoProgress,
    /// The limit on iterations was reached.
    MaxIterations,
    /// The callback asked to stop.
    Stopped,
    /// An optimizer outside glymph returned.
    Returned,
}

impl std::fmt::Display for StopReason {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Plateau => "the objective reached a plateau",
            Self::SmallGradient => "the gradient vanished",
            Self::NoProgress => "no step lowered the objective",
            Self::MaxIterations => "the limit on iterations was reached",
            Self::Stopped => "it was asked to stop",
            Self::Returned => "the optimizer returned",
        })
    }
}

/// Where a run stands, as its callback sees it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Iteration<'a> {
    /// Steps taken so far; 0 at the start.
    pub number: usize,
    /// The current point.
    pub iterate: &'a Iterate,
    /// What it has cost so far.
    pub cost: Cost,
}

/// The outcome of [`minimize`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Minimum {
    /// The best point that the run has visited.
    pub x: Vec<f64>,
    /// The objective there.
    pub value: f64,
    /// The objective at the start, and after each iteration.
    pub history: Vec<f64>,
    /// Why the run ended.
    pub reason: StopReason,
    /// What it cost.
    pub cost: Cost,
}

/// Runs an optimizer from `start`. `watch` sees every iterate, and may end the run.
pub fn minimize(
    objective: &mut dyn Objective,
    optimizer: &mut dyn Optimizer,
    start: Vec<f64>,
    stopping: &Stopping,
    mut watch: impl FnMut(&Iteration) -> ControlFlow<()>,
) -> Result<Minimum> {
    require!(stopping.plateau >= 0.0, "the plateau must not be negative, but is {}", stopping.plateau);
    let objective = &mut Counted::new(objective);
    objective.accept(&start);
    let mut iterate = Iterate::at(objective, start)?;
    let first_gradient = norm(&iterate.gradient);
    let mut history = vec![iterate.value];
    let mut best = iterate.clone();
    let reason = loop {
        let number = history.len() - 1;
        // An optimizer may climb for a while, which is no plateau.
        let recent =
            number.checked_sub(optimizer.patience().max(1)).map(|earlier| extremes(history[earlier..].iter().copied()));
        if watch(&Iteration { number, iterate: &iterate, cost: objective.cost() }).is_break() {
            break StopReason::Stopped;
        } else if norm(&iterate.gradient) <= stopping.gradient_reduction * first_gradient {
            break StopReason::SmallGradient;
        } else if recent.is_some_and(|[low, high]| high - low < stopping.plateau * iterate.value.abs()) {
            break StopReason::Plateau;
        } else if number >= stopping.max_iterations {
            break StopReason::MaxIterations;
        }
        let Some(next) = optimizer.step(objective, &iterate)? else { break StopReason::NoProgress };
        let next = if objective.accept(&next.x) { relaxed(objective, &iterate, next.x)? } else { Some(next) };
        let Some(next) = next else { break StopReason::NoProgress };
        iterate = next;
        history.push(iterate.value);
        if iterate.value <= best.value {
            best = iterate.clone();
        }
    };
    objective.accept(&best.x);
    Ok(Minimum { x: best.x, value: best.value, history, reason, cost: objective.cost() })
}

/// The longest part of the step to `x` that is still a descent once the lagged terms have followed it.
fn relaxed(objective: &mut dyn Objective, from: &Iterate, mut x: Vec<f64>) -> Result<Option<Iterate>> {
    for _ in 0..RELAXATIONS {
        if let Some(lower) = Iterate::try_at(objective, x.clone())?.filter(|to| to.value < from.value) {
            return Ok(Some(lower));
        }
        x.iter_mut().zip(&from.x).for_each(|(to, from)| *to = 0.5 * (*to + from));
        objective.accept(&x);
    }
    Ok(None)
}
