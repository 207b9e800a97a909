//! The time steps on the CPU: forward, along a change of the rates, and in reverse.
//!
//! Each stage solves (V/τ + A) x = (V/τ) origin + f. Divided by the volumes, the adjoint takes the same steps with Aᵀ.

use std::sync::{Arc, OnceLock};

use super::{Integration, Network, Rates};
use crate::Result;
use crate::machine::once::get_or_make;
use crate::machine::parallel::update_with;
use crate::machine::simd::vectorised;
use crate::math::add_scaled;
use crate::ops::tape::Numbers;
use crate::ops::{Accuracy, Stage, Stepping};
use crate::sparse::TOLERANCE;
use crate::stencil::{Real, Relaxation, Weights};

/// Solves stop no closer to the rounding of their precision than this many times it.
const ROUNDINGS: f64 = 8.0;

pub(super) struct Evolution<T> {
    network: Arc<Network>,
    integration: Arc<Integration>,
    operator: Operator<T>,
    transposed: OnceLock<Weights<T>>,
    /// For each length of step.
    systems: Vec<System<T>>,
    /// The slot of each patch.
    surface: Vec<usize>,
    frames: Vec<Vec<T>>,
    /// For each interval: the state after each stage. None are kept if they do not fit the memory budget.
    kept: Vec<Vec<Vec<T>>>,
}

/// A = diag(d) − W and f, or their changes.
struct Operator<T> {
    weights: Weights<T>,
    /// For each cell.
    diagonal: Vec<f64>,
    /// For each patch.
    entry: Vec<f64>,
    supply: Option<Vec<T>>,
}

struct System<T> {
    /// V/τ.
    capacity: Vec<T>,
    relaxation: Relaxation<T>,
}

/// A reverse sweep, so far.
struct Adjoint<T> {
    /// The gradient by the state, over the volumes.
    state: Vec<T>,
    by_weights: Weights<T>,
    by_sink: Vec<T>,
    by_entry: Vec<f64>,
    by_supply: Option<Vec<T>>,
    accuracy: Accuracy,
}

impl<T: Real> Operator<T> {
    fn new(network: &Network, rates: &Rates<Numbers>) -> Self {
        let flow = rates.flow.as_ref().map(Numbers::as_slice);
        let weights = || {
            rates.mixing.as_slice().iter().enumerate().map(move |(link, mixing)| {
                let carried = flow.map_or(0.0, |flow| 0.5 * flow[link]);
                [mixing - carried, mixing + carried]
            })
        };
        // A cell loses what its neighbours take.
        let mut diagonal = rates.sink.as_slice().to_vec();
        for ((first, second), [by_first, by_second]) in
            network.ends[0].iter().zip(network.ends[1].iter()).zip(weights())
        {
            diagonal[first] += by_second;
            diagonal[second] += by_first;
        }
        Self {
            weights: Weights::new(&network.layout, weights()),
            diagonal,
            entry: rates.entry.as_slice().to_vec(),
            supply: rates.supply.as_ref().map(|supply| network.layout.arranged(supply.as_slice().iter().copied())),
        }
    }
}

impl<T: Real> Evolution<T> {
    pub fn new(
        network: &Arc<Network>,
        rates: &Rates<Numbers>,
        initial: &[f64],
        integration: Arc<Integration>,
    ) -> Result<Self> {
        let layout = &network.layout;
        let operator = Operator::new(network, rates);
        let mut skew = vec![0.0; network.cells.count()];
        for (end, flow) in network.ends.iter().zip(rates.flow.iter().cycle()) {
            end.iter().zip(flow.as_slice()).for_each(|(cell, flow)| skew[cell] += 0.5 * flow.abs());
        }
        let mut systems = Vec::new();
        for interval in &integration.intervals {
            if interval.system == systems.len() {
                let capacity = network.cells.volumes.iter().map(|volume| volume / interval.implicit_length);
                let diagonal = capacity.clone().zip(&operator.diagonal).map(|(capacity, entry)| capacity + entry);
                let relaxation = Relaxation::new(&operator.weights, diagonal, &skew);
                systems.push(System { capacity: layout.arranged(capacity), relaxation });
            }
        }
        let mut evolution = Self {
            network: network.clone(),
            integration: integration.clone(),
            operator,
            transposed: OnceLock::new(),
            systems,
            surface: network.patches.iter().map(|cell| layout.slot(cell)).collect(),
            frames: vec![layout.arranged(initial.iter().copied())],
            kept: Vec::new(),
        };
        let keeps_states =
            integration.intervals.iter().flat_map(Stepping::stages).count() <= evolution.affordable_states();
        for (number, interval) in integration.intervals.iter().enumerate() {
            let mut kept = Vec::new();
            let keep = |state: Vec<T>| kept.extend(keeps_states.then_some(state));
            let end = evolution.advance(interval, &interval.steps, &evolution.frames[number], keep)?;
            evolution.frames.push(end);
            evolution.kept.extend(keeps_states.then_some(kept));
        }
        Ok(evolution)
    }

    /// The value in each cell at each frame after the first.
    pub fn later_frames(&self) -> Vec<Vec<f64>> {
        self.frames[1..].iter().map(|frame| self.network.layout.listed(frame)).collect()
    }

    /// Their changes along a change of the rates and of the initial state. Each solve gains the load δf − δA x.
    pub fn changes(&self, rates: &Rates<Numbers>, initial: &[f64], accuracy: Accuracy) -> Result<Vec<Vec<f64>>> {
        let layout = &self.network.layout;
        let change = Operator::new(&self.network, rates);
        let diagonal = layout.arranged(change.diagonal.iter().copied());
        let mut before = layout.arranged(initial.iter().copied());
        let mut frames = Vec::new();
        for (number, interval) in self.integration.intervals.iter().enumerate() {
            self.for_each_step(number, |stages, states| {
                let add_load = |stage: usize, load: &mut [T]| {
                    self.add_load(interval, &stages[stage], &change, load);
                    change.weights.subtract_product(&diagonal, &states[stage], load);
                };
                before = self.step(interval, stages, &before, accuracy, add_load)?.pop().expect("a step has a stage");
                Ok(())
            })?;
            frames.push(layout.listed(&before));
        }
        Ok(frames)
    }

    /// From the gradient by each of those frames that was used, to those by the initial state and by the rates.
    pub fn adjoint(
        &self,
        by_frames: &[Option<Numbers>],
        has_supply: bool,
        accuracy: Accuracy,
    ) -> Result<(Vec<f64>, Rates<Vec<f64>>)> {
        let layout = &self.network.layout;
        let volumes = &self.network.cells.volumes;
        let mut adjoint = Adjoint {
            state: vec![T::default(); layout.size()],
            by_weights: Weights::new(layout, []),
            by_sink: vec![T::default(); layout.size()],
            by_entry: vec![0.0; self.surface.len()],
            by_supply: has_supply.then(|| vec![T::default(); layout.size()]),
            accuracy,
        };
        for (number, interval) in self.integration.intervals.iter().enumerate().rev() {
            if let Some(by_frame) = &by_frames[number] {
                layout.add(
                    by_frame.as_slice().iter().zip(volumes).map(|(slope, volume)| slope / volume),
                    &mut adjoint.state,
                );
            }
            match self.kept.get(number) {
                Some(states) => self.reverse(interval, &interval.steps, states, &mut adjoint)?,
                None => {
                    let room = self.affordable_states();
                    self.recompute_and_reverse(interval, &interval.steps, &self.frames[number], room, &mut adjoint)?;
                }
            }
        }
        self.network.work.count(|work| work.pull_backs += 1);
        let by_link = |[first, second]: [f64; 2]| (first + second, 0.5 * (second - first));
        let (mixing, flow) = adjoint.by_weights.of_links().map(by_link).unzip();
        let by_rates = Rates {
            mixing,
            flow: Some(flow),
            sink: layout.listed(&adjoint.by_sink),
            entry: adjoint.by_entry,
            supply: adjoint.by_supply.map(|by_supply| layout.listed(&by_supply)),
        };
        Ok((
            layout.listed(&adjoint.state).iter().zip(volumes).map(|(slope, volume)| slope * volume).collect(),
            by_rates,
        ))
    }

    pub fn integrals_in_time(&self) -> Result<Vec<Vec<f64>>> {
        let over_interval = |number: usize| {
            let mut integral = vec![0.0; self.network.cells.count()];
            self.for_each_step(number, |stages, states| {
                for (stage, state) in stages.iter().zip(states) {
                    add_scaled(&mut integral, stage.duration, &self.network.layout.listed(state));
                }
                Ok(())
            })?;
            Ok(integral)
        };
        (0..self.integration.intervals.len()).map(over_interval).collect()
    }

    fn affordable_states(&self) -> usize {
        self.integration.memory_budget / (size_of::<T>() * self.network.layout.size())
    }

    /// The state after some steps of an interval. `visit` is handed that after each stage.
    fn advance(
        &self,
        interval: &Stepping,
        steps: &[Vec<Stage>],
        start: &[T],
        mut visit: impl FnMut(Vec<T>),
    ) -> Result<Vec<T>> {
        steps.iter().try_fold(start.to_vec(), |before, stages| {
            let states = self.own_step(interval, stages, &before)?;
            let after = states[states.len() - 1].clone();
            states.into_iter().for_each(&mut visit);
            Ok(after)
        })
    }

    /// Visits the stages of each step of an interval with their states, which are recomputed if they were not kept.
    fn for_each_step(&self, number: usize, mut visit: impl FnMut(&[Stage], &[Vec<T>]) -> Result<()>) -> Result<()> {
        let interval = &self.integration.intervals[number];
        if let Some(kept) = self.kept.get(number) {
            let mut steps = interval.steps.iter().zip(kept.chunks(interval.steps[0].len()));
            return steps.try_for_each(|(stages, states)| visit(stages, states));
        }
        let mut states = vec![self.frames[number].clone()];
        for stages in &interval.steps {
            states = self.own_step(interval, stages, &states[states.len() - 1])?;
            visit(stages, &states)?;
        }
        Ok(())
    }

    /// A step of the run itself.
    fn own_step(&self, interval: &Stepping, stages: &[Stage], before: &[T]) -> Result<Vec<Vec<T>>> {
        self.step(interval, stages, before, self.integration.accuracy, |stage, load| {
            self.add_load(interval, &stages[stage], &self.operator, load);
        })
    }

    /// The state after each stage of a step, whose f is added by `add_load`.
    fn step(
        &self,
        interval: &Stepping,
        stages: &[Stage],
        before: &[T],
        accuracy: Accuracy,
        add_load: impl Fn(usize, &mut [T]),
    ) -> Result<Vec<Vec<T>>> {
        let mut states: Vec<Vec<T>> = Vec::new();
        for (number, stage) in stages.iter().enumerate() {
            let mut state = before.to_vec();
            if let Some(previous) = states.last() {
                let reach = T::of(stage.reach);
                update_with(&mut state, previous, |before, previous| before + reach * (previous - before));
            }
            self.solve(interval, &self.operator.weights, &mut state, accuracy, |load| add_load(number, load))?;
            states.push(state);
        }
        Ok(states)
    }

    /// Takes a stage's origin, which is also a good guess, to its result.
    fn solve(
        &self,
        interval: &Stepping,
        weights: &Weights<T>,
        state: &mut [T],
        accuracy: Accuracy,
        add_load: impl FnOnce(&mut [T]),
    ) -> Result<()> {
        let System { capacity, relaxation } = &self.systems[interval.system];
        let mut load = state.to_vec();
        update_with(&mut load, capacity, |origin, capacity| origin * capacity);
        add_load(&mut load);
        let tolerance = accuracy.0.max(0.1 * TOLERANCE).max(ROUNDINGS * T::EPSILON);
        self.network.work.count_solve(relaxation.solve(weights, &load, state, tolerance)?);
        Ok(())
    }

    /// c_out at each patch, at the time of a stage.
    fn outside(&self, interval: &Stepping, stage: &Stage) -> Vec<f64> {
        let mut outside = vec![0.0; self.surface.len()];
        vectorised!(|_| {
            for &(load, weight) in &stage.weights {
                add_scaled(&mut outside, weight / interval.implicit_length, &self.integration.outside[load]);
            }
        });
        outside
    }

    /// Adds f: what is supplied, and what enters from the surroundings.
    fn add_load(&self, interval: &Stepping, stage: &Stage, operator: &Operator<T>, load: &mut [T]) {
        if let Some(supply) = &operator.supply {
            update_with(load, supply, |load, supply| load + supply);
        }
        for ((&slot, entry), outside) in self.surface.iter().zip(&operator.entry).zip(self.outside(interval, stage)) {
            load[slot] += T::of(entry * outside);
        }
    }

    /// As [`reverse`](Self::reverse), with `room` for so many states. A longer stretch is halved, which costs half a
    /// forward run for each halving.
    fn recompute_and_reverse(
        &self,
        interval: &Stepping,
        steps: &[Vec<Stage>],
        start: &[T],
        room: usize,
        adjoint: &mut Adjoint<T>,
    ) -> Result<()> {
        if steps.len() * steps[0].len() > room && steps.len() > 1 {
            let (early, late) = steps.split_at(steps.len() / 2);
            let middle = self.advance(interval, early, start, drop)?;
            self.recompute_and_reverse(interval, late, &middle, room.saturating_sub(1), adjoint)?;
            return self.recompute_and_reverse(interval, early, start, room, adjoint);
        }
        let mut states = Vec::new();
        self.advance(interval, steps, start, |state| states.push(state))?;
        self.reverse(interval, steps, &states, adjoint)
    }

    /// Takes the adjoint back through some steps, whose stages led to these states.
    fn reverse(
        &self,
        interval: &Stepping,
        steps: &[Vec<Stage>],
        states: &[Vec<T>],
        adjoint: &mut Adjoint<T>,
    ) -> Result<()> {
        let transposed = get_or_make(&self.transposed, || Ok(self.operator.weights.transposed()))?;
        let length = interval.implicit_length;
        for (stages, states) in steps.iter().zip(states.chunks(steps[0].len())).rev() {
            let mut by_stage = std::mem::replace(&mut adjoint.state, vec![T::default(); states[0].len()]);
            for (number, (stage, state)) in stages.iter().zip(states).enumerate().rev() {
                self.solve(interval, transposed, &mut by_stage, adjoint.accuracy, |_| ())?;
                adjoint.by_weights.add_derivatives(length, &by_stage, state, &mut adjoint.by_sink);
                for ((sum, &slot), outside) in
                    adjoint.by_entry.iter_mut().zip(&self.surface).zip(self.outside(interval, stage))
                {
                    *sum += length * by_stage[slot].widened() * outside;
                }
                if let Some(by_supply) = &mut adjoint.by_supply {
                    update_with(by_supply, &by_stage, |sum, by_load| sum + T::of(length) * by_load);
                }
                // The origin is part the state before the step, and part the stage before this one.
                let reach = if number > 0 { stage.reach } else { 0.0 };
                let [of_before, of_previous] = [1.0 - reach, reach].map(T::of);
                update_with(&mut adjoint.state, &by_stage, |sum, by_origin| sum + of_before * by_origin);
                if number > 0 {
                    by_stage.iter_mut().for_each(|by_origin| *by_origin = of_previous * *by_origin);
                }
            }
        }
        Ok(())
    }
}
