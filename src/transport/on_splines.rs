//! The splines as a [`ForwardModel`].

use std::sync::Arc;

use burn::tensor::Tensor;
use rand_chacha::ChaCha8Rng;

use super::{
    Balance, Conditions, Equation, Fields, Form, ForwardModel, Run, Solving, Stabilization, Trajectory, Transport,
};
use crate::Result;
use crate::machine::once::get_or_make;
use crate::math::try_map;
use crate::ops::{Accuracy, Derivative, FieldSpace, LinearMap, WeakForm, Work};
use crate::sparse::{multiply_by, square_root};

#[derive(Debug)]
struct SplineRun {
    transport: Transport,
    run: Run,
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
        let equation = conditions.surroundings.iter().fold(equation, Equation::in_surroundings);
        let march = if solving.ends_early { Self::march_until_overflow } else { Self::march };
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

    fn tangent(&self, change: &Fields, initial: Option<Tensor<1>>, accuracy: Accuracy) -> Result<Vec<Tensor<1>>> {
        self.transport.clone().with_accuracy(accuracy).tangent(&self.run, change, initial)
    }

    fn balance(&self) -> Result<Vec<Balance>> {
        self.transport.balance(&self.run.fields, &self.run)
    }

    fn cleared(&self, fields: &Fields) -> Result<Vec<Tensor<1>>> {
        let exits = self.transport.ops.assemble(self.transport.on_surface(fields.clearance.clone())?)?;
        self.frames().iter().map(|state| Ok(exits.apply(state.clone())?.sum())).collect()
    }

    fn on_splines(&self) -> Option<(&Transport, &Run)> {
        Some((&self.transport, &self.run))
    }
}
