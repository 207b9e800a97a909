//! From an equation to a run.

use burn::tensor::Tensor;

use super::run::Interval;
use super::scheme::Node;
use super::{Equation, Fields, Run, Schedule, Surroundings, Transport};
use crate::Result;
use crate::ops::{Operator, Recurrence, Stage, Sweep, WeakForm};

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
        let mut run = self.start(equation, initial, schedule)?;
        let scheme = schedule.scheme;
        let slots = self.memory_budget / (size_of::<f64>() * self.ops.space().size());
        let solves = scheme.nodes().len() * schedule.substeps.iter().sum::<usize>();
        let keeps_states = VECTORS_PER_SOLVE * solves <= slots;
        let sweep = Sweep::new(self.accuracy);
        let mut recurrences: Vec<(f64, Recurrence)> = Vec::new();
        for ((interval, &substeps), start_time) in
            schedule.intervals.iter().zip(&schedule.substeps).zip(schedule.times())
        {
            let length = interval / substeps as f64;
            let (step_length, recurrence) =
                match recurrences.iter().find(|(known, _)| (known / length - 1.0).abs() < 1e-9) {
                    Some(known) => known.clone(),
                    None => {
                        let left = self
                            .ops
                            .assemble(mass.clone() + equation.operator.clone() * (scheme.implicit_share() * length))?;
                        recurrences
                            .push_mut((length, Recurrence { left, right: right.clone(), sweep: sweep.clone() }))
                            .clone()
                    }
                };
            let implicit_length = scheme.implicit_share() * step_length;
            let stage = |step: usize, node: &Node| {
                let time = start_time + (step as f64 + node.time) * step_length;
                let weights = equation.surroundings.iter().flat_map(|surroundings| surroundings.weights(time));
                Stage {
                    reach: node.reach,
                    weights: weights.map(|(frame, weight)| (frame, implicit_length * weight)).collect(),
                }
            };
            let steps: Vec<Vec<Stage>> =
                (0..substeps).map(|step| scheme.nodes().iter().map(|node| stage(step, node)).collect()).collect();

            let start = run.last();
            let mut end = start.clone();
            let mut kept = Vec::new();
            if keeps_states {
                for stages in &steps {
                    end = kept.push_mut(recurrence.step(&end, stages, &run.loads)?)[stages.len() - 1].clone();
                }
            } else {
                end = recurrence.advance(end, &steps, &run.loads, slots.saturating_sub(schedule.frames()))?;
            }
            run.intervals.push(Interval { recurrence, implicit_length, start_time, step_length, start, steps, kept });
            if !goes_on(run.frames.push_mut(end)) {
                break;
            }
        }
        Ok(run)
    }

    /// A run that has not yet taken a step.
    fn start(&self, equation: &Equation, initial: Tensor<1>, schedule: &Schedule) -> Result<Run> {
        let Equation { fields, surroundings, .. } = equation;
        let entry = surroundings.as_ref().map(|_| self.entry(self.inward_rate(fields)?)).transpose()?;
        let loads = match entry.as_ref().zip(surroundings.as_ref()) {
            Some((entry, surroundings)) => self.loads(entry, &fields.partition, surroundings)?,
            None => Vec::new(),
        };
        Ok(Run {
            frames: vec![self.ops.accept(initial)?],
            fields: fields.clone().map(Tensor::detach),
            surroundings: surroundings.as_ref().map(Surroundings::detach),
            entry: entry.as_ref().map(Operator::detach),
            loads,
            scheme: schedule.scheme,
            intervals: Vec::new(),
        })
    }
}
