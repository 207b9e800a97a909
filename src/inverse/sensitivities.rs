//! The paper's hand-derived sensitivities.
//!
//! They use the forward matrices, and no backward pass or tangent of the tape, so that their
//! agreement with autodiff means something.

use ndarray::{Array2, s};

use super::Field;
use crate::Result;
use crate::error::require;
use crate::machine::memory::require_memory;
use crate::math::try_map;
use crate::ops::tape::to_vec;
use crate::ops::{Derivative, Operator, WeakForm};
use crate::text::named_enum::named_enum;
use crate::transport::{Fields, Form, Run, Transport};

const VALUE: Derivative = Derivative::VALUE;
const GRADIENT: [Derivative; 3] = Derivative::GRADIENT;

/// Directions that go through the recurrence together.
pub(super) const BLOCK: usize = 256;

named_enum! {
    /// How the correction's operator A′ is differentiated.
    pub enum Derivation {
        /// Through the Poisson solve: κ δφ = −(∇q, δū).
        #[default]
        Exact = "exact",
        /// As the paper's appendix prints it, for both forms with a correction. It replaces A′ by
        /// ∫NᵢNⱼ∇·ū before differentiating, and so is not the derivative of the model.
        Printed = "printed",
    }
}

/// Changes of D, of the three components of ū, and of γ, with a column for each direction.
pub(super) type Directions = [Option<Array2<f64>>; 5];

/// The appendix's operators for one new state c. Row i and column m hold:
#[derive(Debug)]
struct Step {
    /// k = ∫Nₘ ∇Nᵢ·∇c; ā = ∫Nᵢ Nₘ ∂c/∂xₐ for each axis, or its like in the form at hand, with the
    /// printed a′ = ∫Nᵢ c ∂Nₘ/∂xₐ added if that is asked for; and h = ∫Nᵢ Nₘ c over Γ.
    direct: Vec<Operator>,
    /// The exact a′, which acts on δφ: ā with ∇Nₘ in place of Nₘ eₐ.
    by_potential: Option<Operator>,
}

/// The derivative of a run by its fields, from the forward recurrence
/// L δcⁿ⁺¹ = R δcⁿ − Δt (k δD + (ā + a′) δū + h δγ). SUPG terms count as constant.
#[derive(Debug)]
pub struct Sensitivities {
    transport: Transport,
    run: Run,
    /// For each interval, and each of its steps.
    steps: Vec<Vec<Step>>,
}

impl Sensitivities {
    /// Assembles the operators along a run of this model.
    pub fn new(transport: &Transport, run: &Run, derivation: Derivation) -> Result<Self> {
        let (ops, form, run) = (transport.ops(), transport.form(), run.detach());
        let count = run.steps();
        require_memory(
            48.0 * (count * ops.space().couplings()) as f64,
            "the hand-derived operators",
            "take fewer steps, or a coarser mesh",
        )?;
        let is_corrected = matches!(form, Form::Skew | Form::HughesWells);
        let is_printed = is_corrected && derivation == Derivation::Printed;
        let step = |state: &burn::tensor::Tensor<1>| -> Result<Step> {
            let (c, slope) = (ops.values(state.clone())?, ops.gradient(state.clone())?);
            // The advective term along an axis, with the velocity's `trial` derivative as the unknown.
            let advection = |a: usize, trial: Derivative| {
                let (plain, by_parts) = (
                    WeakForm::volume(slope[a].clone(), VALUE, trial),
                    -WeakForm::volume(c.clone(), GRADIENT[a], trial),
                );
                match form {
                    _ if is_printed => plain + WeakForm::volume(c.clone(), VALUE, GRADIENT[a]),
                    Form::Skew => (plain + by_parts) * 0.5,
                    Form::HughesWells | Form::Advective => plain,
                    Form::Conservative => by_parts,
                }
            };
            let over_axes = |term: &dyn Fn(usize) -> WeakForm| ops.assemble(term(0) + term(1) + term(2));
            let k = over_axes(&|a| WeakForm::volume(slope[a].clone(), GRADIENT[a], VALUE))?;
            let [x, y, z] = try_map([0, 1, 2], |a| ops.assemble(advection(a, VALUE)))?;
            let h = ops.assemble(WeakForm::boundary(c.clone()))?;
            let by_potential =
                (is_corrected && !is_printed).then(|| over_axes(&|a| advection(a, GRADIENT[a]))).transpose()?;
            Ok(Step { direct: vec![k, x, y, z, h], by_potential })
        };
        let steps = run
            .intervals
            .iter()
            .map(|interval| interval.states().map(|state| step(&state?)).collect())
            .collect::<Result<_>>()?;
        Ok(Self { transport: transport.clone(), run, steps })
    }

    /// J·v: the change of every frame's coefficients along a change of the fields.
    pub fn tangent(&self, direction: &Fields) -> Result<Vec<Vec<f64>>> {
        let mut directions = Directions::default();
        for &field in Field::ALL {
            for (place, component) in field.places().zip(field.components(direction)) {
                let column = ndarray::Array1::from(to_vec(self.transport.ops().accept(component)?));
                directions[place] = Some(column.insert_axis(ndarray::Axis(1)));
            }
        }
        Ok(self.tangents(&directions, 1)?.into_iter().map(|frame| frame.into_iter().collect()).collect())
    }

    /// The full matrix ∂c/∂Θ at a frame, counted from 0. Its columns are the coefficients of D, of
    /// the three components of ū, and of γ.
    pub fn matrix(&self, frame: usize) -> Result<Array2<f64>> {
        require!(frame <= self.steps.len(), "the run has frames 0 to {}, and no frame {frame}", self.steps.len());
        let n = self.transport.ops().space().size();
        require_memory(56.0 * (n as f64).powi(2), "the sensitivity matrix", "use a coarser mesh")?;
        let mut matrix = Array2::zeros([n, 5 * n]);
        for (component, first) in
            (0..5).flat_map(|component| (0..n).step_by(BLOCK).map(move |first| (component, first)))
        {
            let (width, mut directions) = (BLOCK.min(n - first), Directions::default());
            directions[component] =
                Some(Array2::from_shape_fn([n, width], |(row, column)| f64::from(row == first + column)));
            matrix
                .slice_mut(s![.., component * n + first..])
                .slice_mut(s![.., ..width])
                .assign(&self.tangents(&directions, width)?[frame]);
        }
        Ok(matrix)
    }

    /// The change of every frame along each of `width` directions.
    pub(super) fn tangents(&self, directions: &Directions, width: usize) -> Result<Vec<Array2<f64>>> {
        let zeros = Array2::zeros([self.transport.ops().space().size(), width]);
        let mut potential = None;
        if directions[Field::Velocity.places()].iter().any(Option::is_some) && self.steps[0][0].by_potential.is_some() {
            let (poisson, mut load) = (self.transport.poisson()?, zeros.clone());
            for (flux, change) in poisson.flux.iter().zip(&directions[Field::Velocity.places()]) {
                change.iter().for_each(|change| load -= &flux.on_host().apply_to_columns(change));
            }
            potential = Some(poisson.stiffness.on_host().solve_columns(load)?);
        }
        let mut frames = vec![zeros];
        for (stepper, steps) in self.run.intervals.iter().map(|interval| &interval.stepper).zip(&self.steps) {
            let mut change = frames[frames.len() - 1].clone();
            for Step { direct, by_potential } in steps {
                let mut load = stepper.right.on_host().apply_to_columns(&change);
                for (operator, direction) in direct.iter().zip(directions).chain(by_potential.iter().zip([&potential]))
                {
                    direction.iter().for_each(|direction| {
                        load.scaled_add(-stepper.length, &operator.on_host().apply_to_columns(direction))
                    });
                }
                change = stepper.left.on_host().solve_columns(load)?;
            }
            frames.push(change);
        }
        Ok(frames)
    }
}
