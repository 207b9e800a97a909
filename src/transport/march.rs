//! Backward Euler.

use burn::tensor::Tensor;

use super::run::{Interval, Stepper};
use super::{Equation, Fields, Run, Schedule, Transport};
use crate::Result;
use crate::ops::WeakForm;

/// What the tape holds for each step, if nothing is recomputed.
const VECTORS_PER_STEP: usize = 4;

impl Transport {
    /// Advances `initial` through the schedule by backward Euler.
    pub fn simulate(&self, fields: &Fields, initial: Tensor<1>, schedule: &Schedule) -> Result<Run> {
        self.march(&self.equation(fields)?, initial, schedule)
    }

    /// Advances `initial` through the schedule. Steps of equal length share one assembly and one
    /// factorisation, which also serve the adjoint.
    pub fn march(&self, equation: &Equation, initial: Tensor<1>, schedule: &Schedule) -> Result<Run> {
        self.march_while(equation, initial, schedule, |_| true)
    }

    /// The change of each frame of a run along a change of its fields, with SUPG held constant:
    /// L δcⁿ⁺¹ = R δcⁿ − Δt δA cⁿ⁺¹. Solves stop at `tolerance`, if that is looser than usual.
    pub(crate) fn tangent(&self, run: &Run, change: &Fields, tolerance: f64) -> Result<Vec<Tensor<1>>> {
        let operator = self.ops.assemble(self.galerkin(change)?)?;
        let mut frames = vec![run.last().zeros_like()];
        for interval in &run.intervals {
            let Stepper { length, left, right } = &interval.stepper;
            let mut tangent = frames[frames.len() - 1].clone();
            for state in interval.states() {
                tangent = left.solve_to(right.apply(tangent)? - operator.apply(state?)? * *length, tolerance)?;
            }
            frames.push(tangent);
        }
        Ok(frames)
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
        let fields = equation.fields.clone().map(Tensor::detach);
        let mut run = Run { frames: vec![self.ops.accept(initial)?], fields, intervals: Vec::new() };
        let mut steppers: Vec<Stepper> = Vec::new();
        let count = schedule.substeps;
        let slots = self.memory_budget / (size_of::<f64>() * self.ops.space().size());
        let fits = VECTORS_PER_STEP * count * schedule.intervals.len() <= slots;
        for interval in &schedule.intervals {
            let length = interval / schedule.substeps as f64;
            let stepper = match steppers.iter().find(|stepper| (stepper.length / length - 1.0).abs() < 1e-9) {
                Some(stepper) => stepper.clone(),
                None => {
                    let left = self.ops.assemble(mass.clone() + equation.operator.clone() * length)?;
                    steppers.push_mut(Stepper { length, left, right: right.clone() }).clone()
                }
            };
            let mut interval = Interval { stepper, start: run.last(), count, kept: Vec::new() };
            let Stepper { left, right, .. } = &interval.stepper;
            if fits {
                interval.kept = interval.states().collect::<Result<_>>()?;
                run.frames.push(interval.kept[count - 1].clone());
            } else {
                run.frames.push(left.advance(right, run.last(), count, slots.saturating_sub(schedule.frames()))?);
            }
            run.intervals.push(interval);
            if !goes_on(&run.last()) {
                break;
            }
        }
        Ok(run)
    }
}
