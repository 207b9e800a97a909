//! A run on a network in plain tensor operations. burn differentiates all but the solve by itself.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::neighbours::Jacobi;
use super::{Arguments, Integration, Marched, Network, Rates};
use crate::Result;
use crate::math::add_scaled;
use crate::ops::tape::{record, to_vec};
use crate::ops::{Accuracy, Stepping};

/// All that a run and its tangents share, off the tape.
struct Systems {
    network: Arc<Network>,
    integration: Arc<Integration>,
    volumes: Tensor<1>,
    /// V + τ A, for each length of step.
    matrices: Vec<Jacobi>,
}

struct Run {
    systems: Arc<Systems>,
    /// After each stage.
    states: Vec<Tensor<1>>,
}

pub(super) fn march(
    network: &Arc<Network>,
    arguments: &Arguments,
    integration: Arc<Integration>,
) -> Result<(Vec<Tensor<1>>, Arc<dyn Marched>)> {
    let accuracy = integration.accuracy;
    let systems = Arc::new(Systems::new(network, arguments, integration));
    let mut states = Vec::new();
    let frames = systems.walk(arguments, |interval, load| {
        let state = states.push_mut(systems.solve(interval, load.clone(), false, accuracy)?).clone();
        Ok(systems.record(interval, state, load, Some(&arguments.rates), accuracy))
    })?;
    Ok((frames, Arc::new(Run { systems, states })))
}

impl Marched for Run {
    fn tangent(
        self: Arc<Self>,
        change: &Arguments,
        own: Option<&Arguments>,
        accuracy: Accuracy,
    ) -> Result<Vec<Tensor<1>>> {
        let systems = &self.systems;
        let rates = own.map(|own| &own.rates);
        let mut states = self.states.clone();
        // The run's states go back on the tape, which takes no solve.
        if let Some(own) = own {
            let mut known = states.iter_mut();
            systems.walk(own, |interval, load| {
                let state = known.next().expect("a state for each stage");
                *state = systems.record(interval, state.clone(), load, rates, accuracy);
                Ok(state.clone())
            })?;
        }
        let mut states = states.into_iter();
        systems.walk(change, |interval, load| {
            let state = states.next().expect("a state for each stage");
            let load = load - product(&systems.network, &change.rates, state) * interval.implicit_length;
            Ok(systems.record(interval, systems.solve(interval, load.clone(), false, accuracy)?, load, rates, accuracy))
        })
    }

    fn integral(&self, interval: usize) -> Result<Vec<f64>> {
        let intervals = &self.systems.integration.intervals;
        let earlier = intervals[..interval].iter().flat_map(Stepping::stages).count();
        let mut integral = vec![0.0; self.systems.network.cells.count()];
        for (stage, state) in intervals[interval].stages().zip(&self.states[earlier..]) {
            add_scaled(&mut integral, stage.duration, &to_vec(state.clone()));
        }
        Ok(integral)
    }
}

impl Systems {
    fn new(network: &Arc<Network>, arguments: &Arguments, integration: Arc<Integration>) -> Self {
        let rates = arguments.map(|tensor| tensor.clone().without_autodiff()).rates;
        let taken = [-0.5, 0.5]
            .map(|share| rates.flow.iter().fold(rates.mixing.clone(), |sum, flow| sum + flow.clone() * share));
        // A cell loses what its neighbours take.
        let lost = network.ends[0].scatter(taken[1].clone()) + network.ends[1].scatter(taken[0].clone()) + rates.sink;
        let volumes = network.engine.tensor(&network.cells.volumes[..]).without_autodiff();
        let neighbours = network.neighbours.as_ref().expect("a portable network has them");
        let mut matrices = Vec::new();
        for &Stepping { system, implicit_length: length, .. } in &integration.intervals {
            if system == matrices.len() {
                let diagonal = volumes.clone() + lost.clone().without_autodiff() * length;
                matrices.push(neighbours.jacobi(diagonal, taken.clone().map(|weights| weights * length)));
            }
        }
        Self { network: network.clone(), integration, volumes, matrices }
    }

    /// The frames of a run, in which `solve` takes each stage's load V origin + τ f to its state.
    fn walk(
        &self,
        Arguments { rates, initial }: &Arguments,
        mut solve: impl FnMut(&Stepping, Tensor<1>) -> Result<Tensor<1>>,
    ) -> Result<Vec<Tensor<1>>> {
        let Network { patches, surface, .. } = &*self.network;
        let inflows = rates.inflows.iter().flat_map(|inflows| inflows.clone().split(surface.len(), 0));
        let loads = Vec::from_iter(inflows.map(|inflow| patches.scatter(inflow)).chain(rates.supplies.iter().cloned()));
        let mut frames = vec![initial.clone()];
        for interval in &self.integration.intervals {
            let mut state = frames[interval.from].clone();
            for stages in &interval.steps {
                let before = state.clone();
                for stage in stages {
                    let kept = stage.origin(&before, &state) * self.volumes.clone();
                    state = solve(interval, stage.add_loads(kept, &loads))?;
                }
            }
            frames.push(state);
        }
        Ok(frames)
    }

    /// (V + τ A)⁻¹ b or its transpose, off the tape.
    fn solve(&self, interval: &Stepping, load: Tensor<1>, transpose: bool, accuracy: Accuracy) -> Result<Tensor<1>> {
        let (x, iterations) = self.matrices[interval.system].solve(load.without_autodiff(), transpose, accuracy.0)?;
        self.network.work.count_solve(iterations);
        Ok(x)
    }

    /// Puts a solution on the tape as a function of its load, and of the matrix's `rates` if they are given. If the adjoint
    /// solve fails, the gradient is NaN.
    fn record(
        self: &Arc<Self>,
        interval: &Stepping,
        solution: Tensor<1>,
        load: Tensor<1>,
        rates: Option<&Rates>,
        accuracy: Accuracy,
    ) -> Tensor<1> {
        // A change of the rates acts as the load −δA x.
        let load = rates.into_iter().fold(load, |load, rates| {
            load - product(&self.network, rates, solution.clone()) * interval.implicit_length
        });
        let systems = self.clone();
        let interval = Stepping { steps: Vec::new(), ..*interval };
        let nothing = solution.zeros_like();
        record(solution, [load, nothing.clone()], move |by_solution| {
            let adjoint = systems.solve(&interval, by_solution, true, accuracy);
            [adjoint.unwrap_or_else(|_| nothing.full_like(f64::NAN)), nothing.clone()]
        })
    }
}

/// A x.
fn product(network: &Network, rates: &Rates, x: Tensor<1>) -> Tensor<1> {
    let [first, second] = network.ends.each_ref().map(|end| end.gather(x.clone()));
    let mixed = (first.clone() - second.clone()) * rates.mixing.clone();
    let fluxes =
        rates.flow.iter().fold(mixed, |mixed, flow| mixed + (first.clone() + second.clone()) * flow.clone() * 0.5);
    network.divergence(fluxes) + x * rates.sink.clone()
}
