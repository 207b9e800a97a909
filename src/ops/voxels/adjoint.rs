//! The time steps on the CPU in reverse: the adjoint, and the second-order adjoint.
//!
//! Divided by the volumes, the adjoint μ of a run's last layer takes the run's own steps with Aᵀ. If that layer is a
//! tangent δx, its load −δA x makes it depend on x too. So x has an adjoint λ, whose load is −δAᵀ μ.

use std::slice;

use super::checkpoints::Step;
use super::evolution::{Evolution, Layers, Systems};
use super::{Arguments, Rates};
use crate::Result;
use crate::machine::parallel::update_with;
use crate::machine::simd::vectorised;
use crate::math::add_scaled;
use crate::ops::tape::Numbers;
use crate::ops::{Accuracy, Stage, Stepping};
use crate::stencil::{Real, Weights};

/// The adjoint of one layer, and the gradient by its arguments so far.
struct Adjoint<T> {
    /// The gradient by the current state, over the volumes.
    state: Vec<T>,
    /// The same for each frame, from the intervals that start there.
    by_frames: Vec<Option<Vec<T>>>,
    by_weights: Weights<T>,
    by_sink: Vec<T>,
    by_inflows: Vec<f64>,
    by_supplies: Vec<Vec<T>>,
}

impl<T: Real> Evolution<T> {
    /// From the gradient by the last layer at each later frame that was used, to those by the arguments of each layer.
    /// There is one tangent at most.
    pub fn adjoint(&self, by_frames: &[Option<Numbers>], accuracy: Accuracy) -> Result<Vec<Arguments<Vec<f64>>>> {
        let systems = &*self.systems;
        let network = &systems.network;
        let mut adjoints = Vec::from_iter((0..=self.changes.len()).map(|_| Adjoint::new(systems)));
        for (number, interval) in systems.integration.intervals.iter().enumerate().rev() {
            if by_frames[number].is_none() && adjoints[0].by_frames[number + 1].is_none() {
                continue;
            }
            adjoints.iter_mut().for_each(|adjoint| adjoint.resume_at(number + 1));
            if let Some(by_frame) = &by_frames[number] {
                let slopes =
                    by_frame.as_slice().iter().zip(&network.cells.volumes).map(|(slope, volume)| slope / volume);
                network.layout.add(slopes, &mut adjoints[self.changes.len()].state);
            }
            self.states.in_reverse(
                (number, interval),
                &|step, before| self.step(step, before),
                &mut |step, states| self.reverse(step, states, &mut adjoints, accuracy),
            )?;
            adjoints.iter_mut().for_each(|adjoint| adjoint.pause_at(interval.from));
        }
        network.work.count(|work| work.pull_backs += 1);
        Ok(adjoints.into_iter().map(|adjoint| adjoint.into_gradient(systems)).collect())
    }

    /// Takes the adjoints back through a step, whose stages led to these states.
    fn reverse(&self, step: Step, states: &[Layers<T>], adjoints: &mut [Adjoint<T>], accuracy: Accuracy) -> Result<()> {
        let systems = &*self.systems;
        let (interval, stages) = systems.stages(step);
        let size = systems.network.layout.size();
        let take_state = |adjoint: &mut Adjoint<T>| std::mem::replace(&mut adjoint.state, vec![T::default(); size]);
        let mut by_stage = Vec::from_iter(adjoints.iter_mut().map(take_state));
        for (number, (stage, layers)) in stages.iter().zip(states).enumerate().rev() {
            let (by_state, by_tangents) = by_stage.split_first_mut().expect("the run is a layer");
            if !by_tangents.is_empty() {
                systems.solve(interval, true, by_tangents, accuracy, |_, _| ())?;
            }
            systems.solve(interval, true, slice::from_mut(by_state), accuracy, |_, load| {
                self.changes.iter().zip(&*by_tangents).for_each(|(change, by)| change.subtract_product(by, true, load));
            })?;
            let own = &mut adjoints[0];
            for (by_tangent, tangent) in by_tangents.iter().zip(&layers[1..]) {
                own.by_weights.add_derivatives(interval.implicit_length, by_tangent, tangent, &mut own.by_sink);
            }
            // The origin is part the state before the step, and part the stage before this one.
            let reach = if number > 0 { stage.reach } else { 0.0 };
            let [of_before, of_previous] = [1.0 - reach, reach].map(T::of);
            for (adjoint, by_origin) in adjoints.iter_mut().zip(&mut by_stage) {
                adjoint.add_stage(systems, interval, stage, by_origin, &layers[0]);
                update_with(&mut adjoint.state, by_origin, |sum, by_origin| sum + of_before * by_origin);
                if number > 0 {
                    by_origin.iter_mut().for_each(|by_origin| *by_origin = of_previous * *by_origin);
                }
            }
        }
        Ok(())
    }
}

impl<T: Real> Adjoint<T> {
    fn new(Systems { network, integration, operator, .. }: &Systems<T>) -> Self {
        let zeros = || vec![T::default(); network.layout.size()];
        Self {
            state: Vec::new(),
            by_frames: vec![None; integration.intervals.len() + 1],
            by_weights: Weights::new(&network.layout, []),
            by_sink: zeros(),
            by_inflows: vec![0.0; operator.inflow_count * network.surface.len()],
            by_supplies: (0..operator.supply_count()).map(|_| zeros()).collect(),
        }
    }

    fn resume_at(&mut self, frame: usize) {
        self.state = self.by_frames[frame].take().unwrap_or_else(|| vec![T::default(); self.by_sink.len()]);
    }

    fn pause_at(&mut self, frame: usize) {
        match &mut self.by_frames[frame] {
            Some(sum) => update_with(sum, &self.state, |sum, term| sum + term),
            absent => *absent = Some(std::mem::take(&mut self.state)),
        }
    }

    /// Adds the gradient through the load f − A x of a stage, whose adjoint is `by_origin`.
    fn add_stage(&mut self, systems: &Systems<T>, interval: &Stepping, stage: &Stage, by_origin: &[T], x: &[T]) {
        self.by_weights.add_derivatives(interval.implicit_length, by_origin, x, &mut self.by_sink);
        let on_surface = Vec::from_iter(systems.network.surface.iter().map(|&slot| by_origin[slot].widened()));
        for &(place, weight) in &stage.weights {
            match place.checked_sub(systems.operator.inflow_count) {
                None => {
                    let by_inflow = &mut self.by_inflows[place * on_surface.len()..][..on_surface.len()];
                    vectorised!(|_| add_scaled(by_inflow, weight, &on_surface));
                }
                Some(supply) => {
                    let weight = T::of(weight);
                    update_with(&mut self.by_supplies[supply], by_origin, |sum, by_load| sum + weight * by_load);
                }
            }
        }
    }

    fn into_gradient(mut self, Systems { network, .. }: &Systems<T>) -> Arguments<Vec<f64>> {
        let layout = &network.layout;
        self.resume_at(0);
        let by_link = |[first, second]: [f64; 2]| (first + second, 0.5 * (second - first));
        let (mixing, flow) = self.by_weights.of_links().map(by_link).unzip();
        let rates = Rates {
            mixing,
            flow: Some(flow),
            sink: layout.listed(&self.by_sink),
            inflows: (!self.by_inflows.is_empty()).then_some(self.by_inflows),
            supplies: self.by_supplies.iter().map(|by_supply| layout.listed(by_supply)).collect(),
        };
        let by_state = layout.listed(&self.state).into_iter().zip(&network.cells.volumes);
        Arguments { rates, initial: by_state.map(|(slope, volume)| slope * volume).collect() }
    }
}
