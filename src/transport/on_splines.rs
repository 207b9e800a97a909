//! The splines as a [`ForwardModel`].

use std::sync::Arc;

use burn::tensor::Tensor;
use rand_chacha::ChaCha8Rng;

use super::balance::{Fluxes, Stock};
use super::run::Interval;
use super::terms::Terms;
use super::{
    Balance, Change, Conditions, Equation, Fields, Form, ForwardModel, Run, Solving, Stabilization, Trajectory,
    Transport,
};
use crate::Result;
use crate::machine::once::get_or_make;
use crate::math::{add_scaled, dot, extremes, try_map};
use crate::ops::tape::to_vec;
use crate::ops::{Accuracy, Derivative, FieldSpace, LinearMap, WeakForm, Work};
use crate::sparse::{multiply_by, square_root};

#[derive(Debug)]
struct SplineRun {
    transport: Transport,
    run: Run,
}

impl Transport {
    /// The balance at every frame of a run with these fields.
    pub fn balance(&self, fields: &Fields, run: &Run) -> Result<Vec<Balance>> {
        let ones = self.ops.tensor(vec![1.0; self.ops.space().size()]);
        let integrals = |form: WeakForm| self.ops.assemble(form.detach())?.apply(ones.clone()).map(to_vec);
        let totals = Vec::from_iter(run.loads.iter().map(|load| to_vec(load.clone()).iter().sum::<f64>()));
        let (inflows, supplies) = totals.split_at(run.forcing.outside().len());
        let fluxes = Fluxes {
            volumes: to_vec(self.mass.apply(ones.clone())?),
            exits: integrals(self.over_surface(self.exchange_of(fields)?.outward())?)?,
            sinks: integrals(self.uptake(fields)?)?,
            inflows: inflows.iter().map(|&inflow| [inflow, 0.0]).collect(),
            supplies: supplies.to_vec(),
        };
        let clearances = integrals(self.over_surface(fields.clearance.clone())?)?;
        let probes = self.ops.space().probes();
        let stock = |state: &Tensor<1>| {
            let state = to_vec(state.clone());
            Ok(Stock { cleared: dot(&clearances, &state), extremes: extremes(probes.values(&state)?), state })
        };
        let integral = |interval: &Interval| {
            let mut integral = vec![0.0; fluxes.volumes.len()];
            for step in run.steps(interval) {
                step?
                    .into_iter()
                    .for_each(|solve| add_scaled(&mut integral, solve.stage.duration, &to_vec(solve.state)));
            }
            Ok::<_, crate::Error>(integral)
        };
        let intervals = run.intervals.iter().map(|interval| Ok((&interval.stepping, integral(interval)?)));
        fluxes.balances(run.frames().iter().map(stock), intervals)
    }
}

impl ForwardModel for Transport {
    fn space(&self) -> FieldSpace {
        self.ops.field_space()
    }

    fn work(&self) -> Work {
        self.ops.work()
    }

    fn run(&self, fields: &Fields, conditions: &Conditions, solving: Solving) -> Result<Box<dyn Trajectory>> {
        let transport = self.clone().with_accuracy(solving.accuracy);
        let equation = match solving.lagged_at {
            Some(earlier) => transport.equation_lagged_at(fields, earlier)?,
            None => transport.equation(fields)?,
        };
        let equation =
            Equation { surroundings: conditions.surroundings.clone(), source: conditions.source.clone(), ..equation };
        let march = if solving.is_forecast { Self::march_until_overflow } else { Self::march };
        let run = march(&transport, &equation, conditions.initial.clone(), &conditions.schedule)?;
        Ok(Box::new(SplineRun { transport, run }))
    }

    fn weighted(&self, c: Tensor<1>) -> Result<Tensor<1>> {
        self.mass.apply(c)
    }

    fn root_of_mass(&self) -> Result<LinearMap> {
        let make = || {
            let root = Arc::new(square_root(&self.mass.to_sparse())?);
            let transposed = root.clone();
            Ok(LinearMap::new(
                [root.rows(), root.cols()],
                move |state| Ok(multiply_by(root.view(), state)),
                move |values| Ok(multiply_by(transposed.transpose_view(), values)),
            ))
        };
        get_or_make(&self.root_of_mass, make).cloned()
    }

    fn areas(&self) -> Result<Tensor<1>> {
        self.ops.areas()
    }

    fn white_noise(&self, rng: &mut ChaCha8Rng) -> Result<Tensor<1>> {
        self.ops.white_noise(rng)
    }

    /// An adjoint needs as much as a state: the slivers of a real mask are still wrong at a residual of 1e-3, which
    /// misleads the line search and ruins the Laplace approximation.
    fn accuracy_of_fits(&self) -> Accuracy {
        Accuracy(1e-7)
    }

    /// Gaps leave slivers that are still wrong at the usual residual. Many products together then give a false curvature.
    fn accuracy_of_products(&self) -> Accuracy {
        Accuracy(if self.ops.space().has_gaps() { 1e-9 } else { 1e-6 })
    }

    fn is_lagged(&self) -> bool {
        self.stabilization == Stabilization::Lagged
    }

    fn gradient_to_absorb(&self, fields: &Fields) -> Result<Option<[Tensor<1>; 3]>> {
        let Some(velocity) = fields.velocity.as_ref().filter(|_| self.form == Form::HughesWells) else {
            return Ok(None);
        };
        let potential = self.potential(velocity)?;
        let projected = |along: Derivative| {
            let derivative = self.ops.assemble(WeakForm::volume(self.ops.constant(1.0), Derivative::VALUE, along))?;
            self.mass.solve(derivative.apply(potential.clone())?)
        };
        try_map(Derivative::GRADIENT, projected).map(Some)
    }

    fn has_exact_tangent(&self) -> bool {
        self.stabilization != Stabilization::Supg
    }

    fn is_stable(&self) -> bool {
        self.form == Form::Skew && self.stabilization == Stabilization::None
    }
}

impl Trajectory for SplineRun {
    fn frames(&self) -> &[Tensor<1>] {
        self.run.frames()
    }

    fn fields(&self) -> &Fields {
        &self.run.fields
    }

    fn detach(&self) -> Box<dyn Trajectory> {
        Box::new(Self { transport: self.transport.clone(), run: self.run.detach() })
    }

    fn tangent(&self, change: &Change, accuracy: Accuracy) -> Result<Vec<Tensor<1>>> {
        self.transport.clone().with_accuracy(accuracy).tangent(&self.run, change)
    }

    fn balance(&self) -> Result<Vec<Balance>> {
        self.transport.balance(&self.run.fields, &self.run)
    }

    fn cleared(&self, fields: &Fields) -> Result<Vec<Tensor<1>>> {
        let exits = self.transport.ops.assemble(self.transport.over_surface(fields.clearance.clone())?)?;
        self.frames().iter().map(|state| Ok(exits.apply(state.clone())?.sum())).collect()
    }

    fn on_splines(&self) -> Option<(&Transport, &Run)> {
        Some((&self.transport, &self.run))
    }
}
