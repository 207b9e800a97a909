//! From an equation to a run.

use burn::tensor::Tensor;

use super::forcing::{Forcing, Loads};
use super::run::Interval;
use super::{Equation, Fields, Run, Schedule, Transport};
use crate::Result;
use crate::error::require;
use crate::ops::{Recurrence, Stepping, Sweep, WeakForm};

/// What the tape holds for each solve, if nothing is recomputed.
const VECTORS_PER_SOLVE: usize = 4;

impl Transport {
    /// Advances `initial` through the schedule, with nothing around Ω.
    pub fn simulate(&self, fields: &Fields, initial: Tensor<1>, schedule: &Schedule) -> Result<Run> {
        self.march(&self.equation(fields)?, initial, schedule)
    }

    /// Advances `initial` through the schedule. Steps of equal length share one assembly and one
    /// factorisation, which also serve the adjoint.
    pub fn march(&self, equation: &Equation, initial: Tensor<1>, schedule: &Schedule) -> Result<Run> {
        self.march_while(equation, initial, schedule, |_| true)
    }

    /// As [`march`](Self::march), but a run that blows up ends before its squares overflow.
    pub(crate) fn march_until_overflow(
        &self,
        equation: &Equation,
        initial: Tensor<1>,
        schedule: &Schedule,
    ) -> Result<Run> {
        self.march_while(equation, initial, schedule, |state| state.clone().abs().max().into_scalar::<f64>() < 1e100)
    }

    fn march_while(
        &self,
        equation: &Equation,
        initial: Tensor<1>,
        schedule: &Schedule,
        goes_on: impl Fn(&Tensor<1>) -> bool,
    ) -> Result<Run> {
        let mass = WeakForm::mass(self.ops.constant(1.0)) + equation.inertia.clone();
        let right = if equation.inertia.is_empty() { self.mass.clone() } else { self.ops.assemble(mass.clone())? };
        let mut run = self.start(equation, initial)?;
        require!(
            equation.inertia.is_empty() || !run.forcing.has_source(),
            "SUPG's residual does not see a source: use --stabilization none"
        );
        let intervals = run.forcing.steppings(schedule);
        let slots = self.memory_budget / (size_of::<f64>() * self.ops.space().size());
        let solves = intervals.iter().flat_map(Stepping::stages).count();
        let keeps_states = VECTORS_PER_SOLVE * solves <= slots;
        let sweep = Sweep::new(self.accuracy);
        let mut recurrences: Vec<Recurrence> = Vec::new();
        for stepping in intervals {
            if stepping.system == recurrences.len() {
                let left = self.ops.assemble(mass.clone() + equation.operator.clone() * stepping.implicit_length)?;
                recurrences.push(Recurrence { left, right: right.clone(), sweep: sweep.clone() });
            }
            let recurrence = recurrences[stepping.system].clone();
            let start = run.frames[stepping.from].clone();
            let mut end = start.clone();
            let mut kept = Vec::new();
            if keeps_states {
                for stages in &stepping.steps {
                    end = kept.push_mut(recurrence.step(&end, stages, &run.loads)?)[stages.len() - 1].clone();
                }
            } else {
                end = recurrence.advance(end, &stepping.steps, &run.loads, slots.saturating_sub(schedule.frames()))?;
            }
            run.intervals.push(Interval { recurrence, stepping, start, kept });
            if !goes_on(run.frames.push_mut(end)) {
                break;
            }
        }
        Ok(run)
    }

    /// A run that has not yet taken a step.
    fn start(&self, equation: &Equation, initial: Tensor<1>) -> Result<Run> {
        let Equation { fields, surroundings, source, .. } = equation;
        let forcing = Forcing::new(self, fields, surroundings.as_ref(), source.as_ref())?;
        let entry = surroundings.iter().map(|_| self.inlet(self.inward_rate(fields)?, &fields.partition));
        let entry = entry.collect::<Result<_>>()?;
        let Loads { inflows, supplies } = forcing.loads(self, &entry)?;
        Ok(Run {
            frames: vec![self.ops.accept(initial)?],
            fields: fields.clone(),
            forcing,
            entry,
            loads: [inflows, supplies].concat(),
            intervals: Vec::new(),
        })
    }
}
