//! The time steps on the CPU: forward, and along changes of the rates.
//!
//! Each stage solves (V/τ + A) x = (V/τ) origin + f. Along a change, the same matrix gives δx from the load δf − δA x.

use std::sync::Arc;

use super::checkpoints::{Checkpoints, Step, advance, steps_of};
use super::operator::Operator;
use super::step_matrix::StepMatrix;
use super::{Arguments, Integration, Network};
use crate::Result;
use crate::machine::parallel::update_with;
use crate::math::add_scaled;
use crate::ops::tape::Numbers;
use crate::ops::{Accuracy, Stage, Stepping};
use crate::stencil::Real;

/// The state x, and then its change along each of some directions.
pub(super) type Layers<T> = Vec<Arc<Vec<T>>>;

/// What all passes through time share.
pub(super) struct Systems<T> {
    pub network: Arc<Network>,
    pub integration: Arc<Integration>,
    pub operator: Operator<T>,
    /// For each length of step.
    matrices: Vec<StepMatrix<T>>,
}

/// A run, and its tangents along some changes.
pub(super) struct Evolution<T> {
    pub systems: Arc<Systems<T>>,
    pub changes: Vec<Operator<T>>,
    pub states: Checkpoints<Layers<T>>,
    /// The run alone, if there are changes. Its states serve as far as it has kept them.
    plain: Option<Arc<Self>>,
    accuracy: Accuracy,
}

impl<T: Real> Systems<T> {
    fn new(network: &Arc<Network>, operator: Operator<T>, integration: Arc<Integration>) -> Self {
        let matrices = integration.lengths().map(|length| StepMatrix::new(network, &operator, length)).collect();
        Self { network: network.clone(), integration, operator, matrices }
    }

    pub fn stages(&self, step: Step) -> (&Stepping, &[Stage]) {
        let interval = &self.integration.intervals[step.interval];
        (interval, &interval.steps[step.number])
    }

    /// Takes each of some origins, which are also good guesses, to the result of its stage. `add_load` adds f for each.
    pub fn solve(
        &self,
        interval: &Stepping,
        is_transposed: bool,
        states: &mut [Vec<T>],
        accuracy: Accuracy,
        add_load: impl Fn(usize, &mut [T]),
    ) -> Result<()> {
        let matrix = &self.matrices[interval.system];
        let mut loads = states.to_vec();
        for (member, load) in loads.iter_mut().enumerate() {
            update_with(load, &matrix.capacity, |origin, capacity| origin * capacity);
            add_load(member, load);
        }
        let iterations = matrix.solve((&self.operator, is_transposed), &loads, states, accuracy.of_step())?;
        iterations.into_iter().for_each(|iterations| self.network.work.count_solve(iterations));
        Ok(())
    }

    /// The layers after each stage of a step. x is computed unless it is `known`, and its changes to this `accuracy`.
    fn step(
        &self,
        step: Step,
        before: &Layers<T>,
        known: Option<&[Layers<T>]>,
        changes: &[Operator<T>],
        accuracy: Accuracy,
    ) -> Result<Vec<Layers<T>>> {
        let (interval, stages) = self.stages(step);
        let surface = &self.network.surface;
        let mut after: Vec<Layers<T>> = Vec::new();
        for (number, stage) in stages.iter().enumerate() {
            let origin = |layer: usize| {
                let mut origin = before[layer].to_vec();
                if let Some(previous) = after.last() {
                    let reach = T::of(stage.reach);
                    update_with(&mut origin, &previous[layer], |before, previous| before + reach * (previous - before));
                }
                origin
            };
            let state = match known {
                Some(known) => known[number][0].clone(),
                None => {
                    let mut state = [origin(0)];
                    self.solve(interval, false, &mut state, self.integration.accuracy, |_, load| {
                        self.operator.add_load(interval, stage, surface, load);
                    })?;
                    Arc::new(std::mem::take(&mut state[0]))
                }
            };
            let mut tangents = Vec::from_iter((1..before.len()).map(origin));
            if !tangents.is_empty() {
                self.solve(interval, false, &mut tangents, accuracy, |member, load| {
                    changes[member].add_load(interval, stage, surface, load);
                    changes[member].subtract_product(&state, false, load);
                })?;
            }
            after.push([state].into_iter().chain(tangents.into_iter().map(Arc::new)).collect());
        }
        Ok(after)
    }

    fn affordable_states(&self) -> usize {
        self.integration.memory_budget / (size_of::<T>() * self.network.layout.size())
    }

    fn arranged(&self, values: &Numbers) -> Arc<Vec<T>> {
        Arc::new(self.network.layout.arranged(values.as_slice().iter().copied()))
    }
}

impl<T: Real> Evolution<T> {
    pub fn new(network: &Arc<Network>, arguments: Arguments<Numbers>, integration: Arc<Integration>) -> Result<Self> {
        let Arguments { rates, initial } = arguments;
        let accuracy = integration.accuracy;
        let systems = Arc::new(Systems::new(network, Operator::new(network, rates), integration));
        let states = Checkpoints::new(
            &systems.integration.intervals,
            vec![systems.arranged(&initial)],
            systems.affordable_states(),
            &|step, before| systems.step(step, before, None, &[], accuracy),
        )?;
        Ok(Self { systems, changes: Vec::new(), states, plain: None, accuracy })
    }

    /// The same run with its tangents along these changes. Their states between the frames are kept only if they are
    /// `to_be_reversed`.
    pub fn along(
        self: &Arc<Self>,
        changes: Vec<Arguments<Numbers>>,
        accuracy: Accuracy,
        to_be_reversed: bool,
    ) -> Result<Self> {
        let systems = self.systems.clone();
        let mut initial = self.states.frames[0].clone();
        initial.extend(changes.iter().map(|change| systems.arranged(&change.initial)));
        let changes = Vec::from_iter(changes.into_iter().map(|change| Operator::new(&systems.network, change.rates)));
        let room = if to_be_reversed { systems.affordable_states() / initial.len() } else { 0 };
        let states = Checkpoints::new(&systems.integration.intervals, initial, room, &|step, before| {
            systems.step(step, before, self.states.kept(step), &changes, accuracy)
        })?;
        Ok(Self { systems, changes, states, plain: Some(self.clone()), accuracy })
    }

    /// Repeats a step, as far as its states are not kept.
    pub fn step(&self, step: Step, before: &Layers<T>) -> Result<Vec<Layers<T>>> {
        let known = self.plain.as_deref().unwrap_or(self).states.kept(step);
        self.systems.step(step, before, known, &self.changes, self.accuracy)
    }

    /// A layer's value in each cell at each frame after the first.
    pub fn later_frames(&self, layer: usize) -> Vec<Vec<f64>> {
        self.states.frames[1..].iter().map(|frame| self.systems.network.layout.listed(&frame[layer])).collect()
    }

    pub fn integral_in_time(&self, number: usize) -> Result<Vec<f64>> {
        let Systems { network, integration, .. } = &*self.systems;
        let interval = &integration.intervals[number];
        let mut integral = vec![0.0; network.cells.count()];
        let start = &self.states.frames[interval.from];
        advance(&steps_of(number, interval), start, &|step, before| self.step(step, before), |step, states| {
            for (stage, state) in interval.steps[step.number].iter().zip(states) {
                add_scaled(&mut integral, stage.duration, &network.layout.listed(&state[0]));
            }
        })?;
        Ok(integral)
    }
}
