//! A run on a network in plain tensor operations. burn differentiates all but the solves and the products with A by itself.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::device_matrix::DeviceMatrix;
use super::device_solver::DeviceSolver;
use super::neighbours::Neighbours;
use super::{Arguments, Integration, Marched, Network};
use crate::Result;
use crate::math::add_scaled;
use crate::ops::tape::{record, to_vec};
use crate::ops::{Accuracy, Stepping};

/// All that a run and its tangents share, off the tape.
struct Systems {
    network: Arc<Network>,
    neighbours: Arc<Neighbours>,
    integration: Arc<Integration>,
    volumes: Tensor<1>,
    /// V + τ A, for each length of step.
    solvers: Vec<DeviceSolver>,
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
    let neighbours = network.neighbours.clone().expect("a portable network has them");
    let matrix = DeviceMatrix::new(network, &neighbours, &arguments.rates);
    let volumes = network.engine.tensor(&network.cells.volumes[..]).without_autodiff();
    let solver = |length: f64| DeviceSolver::new(&network.engine, &matrix, volumes.clone(), length);
    let solvers = integration.lengths().map(solver).collect();
    let systems = Arc::new(Systems { network: network.clone(), neighbours, integration, volumes, solvers });
    let mut states = Vec::new();
    let frames = systems.walk(arguments, |interval, load| {
        let state = states.push_mut(systems.solve(interval, load.clone(), false, accuracy)?).clone();
        Ok(systems.record(interval, state, load, Some(&matrix.entries), accuracy))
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
        let matrix_of =
            |arguments: &Arguments| DeviceMatrix::new(&systems.network, &systems.neighbours, &arguments.rates);
        let entries = own.map(|own| matrix_of(own).entries);
        let entries = entries.as_ref();
        let mut states = self.states.clone();
        // The run's states go back on the tape, which takes no solve.
        if let Some(own) = own {
            let mut known = states.iter_mut();
            systems.walk(own, |interval, load| {
                let state = known.next().expect("a state for each stage");
                *state = systems.record(interval, state.clone(), load, entries, accuracy);
                Ok(state.clone())
            })?;
        }
        let mut states = states.into_iter();
        let of_matrix = Arc::new(matrix_of(change));
        systems.walk(change, |interval, load| {
            let state = states.next().expect("a state for each stage");
            let load = load + of_matrix.negated_product(state) * interval.implicit_length;
            Ok(systems.record(
                interval,
                systems.solve(interval, load.clone(), false, accuracy)?,
                load,
                entries,
                accuracy,
            ))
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
        let (x, iterations) = self.solvers[interval.system].solve(load.without_autodiff(), transpose, accuracy)?;
        self.network.work.count_solve(iterations);
        Ok(x)
    }

    /// Puts a solution on the tape as a function of its load, and of the `entries` of A if they are given. If the adjoint
    /// solve fails, the gradient is NaN.
    fn record(
        self: &Arc<Self>,
        interval: &Stepping,
        solution: Tensor<1>,
        load: Tensor<1>,
        entries: Option<&Tensor<1>>,
        accuracy: Accuracy,
    ) -> Tensor<1> {
        let systems = self.clone();
        let interval = Stepping { steps: Vec::new(), ..*interval };
        let length = interval.implicit_length;
        let adjoint = move |by_solution: Tensor<1>| {
            let adjoint = systems.solve(&interval, by_solution.clone(), true, accuracy);
            adjoint.unwrap_or_else(|_| by_solution.full_like(f64::NAN))
        };
        let Some(entries) = entries else { return record(solution, [load], move |by_solution| [adjoint(by_solution)]) };
        let (neighbours, x) = (self.neighbours.clone(), solution.clone().without_autodiff());
        // A change of the entries acts as the load −τ δA x.
        record(solution, [load, entries.clone()], move |by_solution| {
            let adjoint = adjoint(by_solution);
            [adjoint.clone(), neighbours.by_entries(adjoint * -length, x.clone())]
        })
    }
}
