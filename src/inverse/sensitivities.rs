//! The paper's hand-derived sensitivities.
//!
//! They use the forward matrices, and no backward pass or tangent of the tape, so that their
//! agreement with autodiff means something.

use burn::tensor::Tensor;
use ndarray::{Array1, Array2, Axis, s};

use super::directions::{BLOCK, Directions};
use crate::Result;
use crate::error::require;
use crate::field::Field;
use crate::machine::memory::require_memory;
use crate::ops::tape::to_vec;
use crate::ops::{Derivative, NodalVector, Operator, WeakForm};
use crate::text::named_enum::named_enum;
use crate::transport::{Fields, Form, Run, Transport};

const VALUE: Derivative = Derivative::VALUE;
const GRADIENT: [Derivative; 3] = Derivative::GRADIENT;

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

/// The appendix's forms for one new state c. The trial function Nₘ stands for the change of a field.
struct Linearisation {
    form: Form,
    is_printed: bool,
    c: Tensor<2>,
    slope: NodalVector,
}

impl Linearisation {
    /// The derivative of a(Nᵢ, c) by each component of a field.
    fn by_field(&self, field: Field) -> Vec<WeakForm> {
        match field {
            // k = ∫Nₘ ∇Nᵢ·∇c
            Field::Diffusivity => vec![over_axes(|a| WeakForm::volume(self.slope[a].clone(), GRADIENT[a], VALUE))],
            // ā = ∫Nᵢ Nₘ ∂c/∂xₐ, or its like in the form at hand
            Field::Velocity => (0..3).map(|a| self.advection(a, VALUE)).collect(),
            // h = ∫Nᵢ Nₘ c over Γ
            Field::Clearance => vec![WeakForm::boundary(self.c.clone())],
            // ∫Nᵢ Nₘ c
            Field::Uptake => vec![WeakForm::mass(self.c.clone())],
        }
    }

    /// The exact a′, which acts on δφ: ā with ∇Nₘ in place of Nₘ eₐ.
    fn by_potential(&self) -> Option<WeakForm> {
        (self.form.is_corrected() && !self.is_printed).then(|| over_axes(|a| self.advection(a, GRADIENT[a])))
    }

    /// The advective term along an axis, with the velocity's `trial` derivative as the unknown.
    fn advection(&self, a: usize, trial: Derivative) -> WeakForm {
        let plain = WeakForm::volume(self.slope[a].clone(), VALUE, trial);
        let by_parts = -WeakForm::volume(self.c.clone(), GRADIENT[a], trial);
        match self.form {
            // The printed a′ = ∫Nᵢ c ∂Nₘ/∂xₐ
            _ if self.is_printed => plain + WeakForm::volume(self.c.clone(), VALUE, GRADIENT[a]),
            Form::Skew => (plain + by_parts) * 0.5,
            Form::HughesWells | Form::Advective => plain,
            Form::Conservative => by_parts,
        }
    }
}

fn over_axes(term: impl Fn(usize) -> WeakForm) -> WeakForm {
    term(0) + term(1) + term(2)
}

/// The matrices of a [`Linearisation`].
#[derive(Debug)]
struct Step {
    by_field: Vec<(Field, Vec<Operator>)>,
    by_potential: Option<Operator>,
}

impl Step {
    fn new(transport: &Transport, fields: &[Field], derivation: Derivation, state: Tensor<1>) -> Result<Self> {
        let ops = transport.ops();
        let linearisation = Linearisation {
            form: transport.form(),
            is_printed: transport.form().is_corrected() && derivation == Derivation::Printed,
            c: ops.values(state.clone())?,
            slope: ops.gradient(state)?,
        };
        let mut by_field = Vec::new();
        for &field in fields {
            let operators = linearisation.by_field(field).into_iter().map(|form| ops.assemble(form));
            by_field.push((field, operators.collect::<Result<_>>()?));
        }
        let by_potential = linearisation.by_potential().map(|form| ops.assemble(form)).transpose()?;
        Ok(Self { by_field, by_potential })
    }

    /// Each operator that meets a change, with that change.
    fn terms<'a>(
        &'a self,
        directions: &'a Directions,
        potential: &'a Option<Array2<f64>>,
    ) -> impl Iterator<Item = (&'a Operator, &'a Array2<f64>)> {
        let direct = self.by_field.iter().flat_map(|(field, operators)| operators.iter().zip(directions.of(*field)));
        let all = direct.chain(self.by_potential.iter().zip([potential]));
        all.filter_map(|(operator, change)| Some((operator, change.as_ref()?)))
    }
}

/// The derivative of a run by its fields, from the forward recurrence
/// L δcⁿ⁺¹ = R δcⁿ − Δt (k δD + (ā + a′) δū + h δγ + …). SUPG terms count as constant.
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
        let run = run.detach();
        let fields = run.fields.shown();
        let matrices = run.steps() * (1 + fields.iter().map(|field| field.width()).sum::<usize>());
        require_memory(
            8.0 * (matrices * transport.ops().space().couplings()) as f64,
            "the hand-derived operators",
            "take fewer steps, or a coarser mesh",
        )?;
        let mut steps = Vec::new();
        for interval in &run.intervals {
            let within = interval.states().map(|state| Step::new(transport, &fields, derivation, state?));
            steps.push(within.collect::<Result<_>>()?);
        }
        Ok(Self { transport: transport.clone(), run, steps })
    }

    /// J·v: the change of every frame's coefficients along a change of the fields.
    pub fn tangent(&self, direction: &Fields) -> Result<Vec<Vec<f64>>> {
        let mut directions = Directions::none();
        for field in Field::all() {
            for (axis, component) in direction.of(field).iter().enumerate() {
                require!(self.run.fields.shown().contains(&field), "the run has no {field}, so it cannot change");
                let column = Array1::from(to_vec(self.transport.ops().accept(component.clone())?));
                directions.set(field, axis, column.insert_axis(Axis(1)));
            }
        }
        Ok(self.tangents(&directions, 1)?.into_iter().map(|frame| frame.into_iter().collect()).collect())
    }

    /// The full matrix ∂c/∂Θ at a frame, counted from 0. Its columns are the coefficients of D, of
    /// the three components of ū, of γ, and then of each further field that the run has.
    pub fn matrix(&self, frame: usize) -> Result<Array2<f64>> {
        require!(frame <= self.steps.len(), "the run has frames 0 to {}, and no frame {frame}", self.steps.len());
        let n = self.transport.ops().space().size();
        let fields = self.run.fields.shown().into_iter();
        let components: Vec<_> = fields.flat_map(|field| (0..field.width()).map(move |axis| (field, axis))).collect();
        let bytes = 8.0 * (components.len() + 2) as f64 * (n as f64).powi(2);
        require_memory(bytes, "the sensitivity matrix", "use a coarser mesh")?;
        let mut matrix = Array2::zeros([n, components.len() * n]);
        for (place, &(field, axis)) in components.iter().enumerate() {
            for first in (0..n).step_by(BLOCK) {
                let width = BLOCK.min(n - first);
                let units = Array2::from_shape_fn([n, width], |(row, column)| f64::from(row == first + column));
                let mut directions = Directions::none();
                directions.set(field, axis, units);
                let column = place * n + first;
                matrix.slice_mut(s![.., column..column + width]).assign(&self.tangents(&directions, width)?[frame]);
            }
        }
        Ok(matrix)
    }

    /// The change of every frame along each of `width` directions.
    pub(super) fn tangents(&self, directions: &Directions, width: usize) -> Result<Vec<Array2<f64>>> {
        let potential = self.change_of_potential(directions)?;
        let mut frames = vec![Array2::zeros([self.transport.ops().space().size(), width])];
        for (stepper, steps) in self.run.intervals.iter().map(|interval| &interval.stepper).zip(&self.steps) {
            let mut change = frames[frames.len() - 1].clone();
            for step in steps {
                let mut load = stepper.right.on_host().apply_to_columns(&change);
                for (operator, direction) in step.terms(directions, &potential) {
                    load.scaled_add(-stepper.length, &operator.on_host().apply_to_columns(direction));
                }
                change = stepper.left.on_host().solve_columns(load)?;
            }
            frames.push(change);
        }
        Ok(frames)
    }

    /// δφ, from (∇q, ∇δφ) = −(∇q, δū), if the derivative goes through it.
    fn change_of_potential(&self, directions: &Directions) -> Result<Option<Array2<f64>>> {
        let changes = directions.of(Field::Velocity);
        if self.steps[0][0].by_potential.is_none() || changes.iter().all(Option::is_none) {
            return Ok(None);
        }
        let poisson = self.transport.poisson()?;
        let pairs = poisson.flux.iter().zip(changes);
        let loads = pairs.filter_map(|(flux, change)| Some(-flux.on_host().apply_to_columns(change.as_ref()?)));
        loads.reduce(|sum, load| sum + load).map(|load| poisson.stiffness.on_host().solve_columns(load)).transpose()
    }
}
