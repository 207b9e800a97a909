//! A level's problem, minimised.

use std::ops::ControlFlow;

use super::formulation::Formulation;
use super::level::Level;
use crate::Result;
use crate::discretization::Maps;
use crate::inverse::{Amplitudes, Entry, Evidence, Laplace, Problem};
use crate::optimize::{Iteration, Method, Objective, StopReason, Stopping, minimize};
use crate::transport::Fields;

/// On the coarse level, so many products cost about as much as 25 iterations on the fine one.
const SKETCH_RANK: usize = 150;

/// A problem at its minimum.
pub(crate) struct Solution {
    pub problem: Problem,
    pub x: Vec<f64>,
    pub value: f64,
    /// Whether the search for it ended before its iterations did.
    pub has_converged: bool,
}

impl Level {
    /// Poses a problem and minimises it by L-BFGS, in at most `iterations`.
    pub fn solve(
        &self,
        formulation: &Formulation,
        earlier: Option<&Amplitudes>,
        iterations: usize,
    ) -> Result<Solution> {
        self.solve_down_to(f64::NEG_INFINITY, formulation, earlier, iterations)
    }

    /// The same, but it ends early at an objective that is low `enough`.
    pub fn solve_down_to(
        &self,
        enough: f64,
        formulation: &Formulation,
        earlier: Option<&Amplitudes>,
        iterations: usize,
    ) -> Result<Solution> {
        let (mut problem, start) = self.pose(formulation, earlier)?;
        let max_iterations = iterations.min(formulation.stopping.max_iterations);
        let stopping = Stopping { max_iterations, ..self.stopping(formulation) };
        let mut minimise = || {
            let optimizer = &mut *Method::Lbfgs.optimizer();
            let watch = |at: &Iteration| {
                if at.iterate.value <= enough { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            };
            let found = minimize(&mut problem, optimizer, start.clone(), &stopping, watch)?;
            Ok([found.x, vec![found.value, f64::from(found.reason != StopReason::MaxIterations)]].concat())
        };
        let mut x = match &self.journal {
            Some(journal) => {
                journal.recall(Entry::Minimum(&format!("{formulation:?} {iterations}")), &[&start], minimise)?
            }
            None => minimise()?,
        };
        problem.forget_last_run();
        let has_converged = x.pop() == Some(1.0);
        let value = x.pop().expect("the value follows x");
        Ok(Solution { problem, x, value, has_converged })
    }
}

impl Solution {
    /// The minimum `x` of a formulation's problem, however it was found.
    pub fn at(problem: &Problem, x: &[f64], formulation: &Formulation) -> Result<Self> {
        let mut problem = problem.clone();
        problem.keep_journal(None);
        problem.solve_roughly(formulation.solves_roughly);
        problem.forget_last_run();
        Ok(Self { value: problem.value(x)?, problem, x: x.to_vec(), has_converged: true })
    }

    pub fn amplitudes(&self) -> Amplitudes {
        self.problem.unknowns().amplitudes(&self.x)
    }

    /// `frames` are those that it was posed on.
    pub fn maps(&self, frames: &Level) -> Result<Maps> {
        frames.maps(self.problem.unknowns(), &self.x)
    }

    /// What it says about the prior of its formulation.
    pub fn evidence(&self, formulation: &Formulation) -> Result<Evidence> {
        Evidence::new(&mut formulation.thinned(&self.problem)?, &self.x)
    }

    /// Its formulation, for fits that start from its own linearisation if they need that.
    pub fn sketched(&self, formulation: &Formulation) -> Result<Formulation> {
        if !formulation.has_long_valleys() {
            return Ok(formulation.clone());
        }
        let mut thinned = formulation.thinned(&self.problem)?;
        let sketch = Laplace::new(&mut thinned, &self.x, SKETCH_RANK)?.into_sketch(thinned.unknowns());
        Ok(Formulation { sketch: Some(sketch.into()), ..formulation.clone() })
    }

    /// About how many parameters the data determine. Under the prior of greatest evidence, that is the sum of the squares of the
    /// whitened unknowns, which takes no random probe.
    pub fn determined(&self) -> f64 {
        2.0 * self.problem.unknowns().penalty(&self.x)
    }

    pub fn fields(&self) -> Result<Fields> {
        self.problem.fields(&self.x)
    }

    pub fn misfit(&self) -> Result<f64> {
        Ok(self.value - self.problem.penalty(&self.x)?)
    }
}
