//! The derivatives of the weak form by each field, as the paper's appendix derives them by hand.

use burn::tensor::Tensor;

use crate::Result;
use crate::field::Field;
use crate::math::try_map;
use crate::ops::{Derivative, NodalVector, WeakForm};
use crate::text::named_enum::named_enum;
use crate::transport::{Fields, Form, Transport};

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

/// The derivatives of a(Nᵢ, c) − f(Nᵢ) at one state c. The trial function Nₘ stands for a change.
pub(super) struct Linearisation {
    form: Form,
    is_printed: bool,
    c: Tensor<2>,
    slope: NodalVector,
    /// A ∇c.
    steered_slope: NodalVector,
    /// κ c_out.
    b: Tensor<2>,
    /// γ + ½|g| − ½g.
    inward: Tensor<2>,
}

impl Linearisation {
    /// `outside` is c_out at the state's time, and `inward` the rate that brings it in.
    pub fn new(
        transport: &Transport,
        derivation: Derivation,
        fields: &Fields,
        state: Tensor<1>,
        outside: Tensor<1>,
        inward: Tensor<2>,
    ) -> Result<Self> {
        let ops = transport.ops();
        let slope = ops.gradient(state.clone())?;
        let mut steered_slope = slope.clone();
        if let Some([xx, yy, zz, xy, xz, yz]) = &fields.anisotropy {
            steered_slope = try_map([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]], |row| -> Result<Tensor<2>> {
                let [x, y, z] =
                    try_map([0, 1, 2], |a| ops.values(row[a].clone()).map(|entry| entry * slope[a].clone()))?;
                Ok(x + y + z)
            })?;
        }
        Ok(Self {
            form: transport.form(),
            is_printed: transport.form().is_corrected() && derivation == Derivation::Printed,
            c: ops.values(state)?,
            slope,
            steered_slope,
            b: ops.values(fields.partition.iter().fold(outside, |outside, partition| outside * partition.clone()))?,
            inward,
        })
    }

    /// By one component of a field.
    pub fn by_field(&self, field: Field, axis: usize) -> WeakForm {
        match field {
            // k = ∫Nₘ ∇Nᵢ·A∇c
            Field::Diffusivity => over_axes(|a| WeakForm::volume(self.steered_slope[a].clone(), GRADIENT[a], VALUE)),
            // ā = ∫Nᵢ Nₘ ∂c/∂xₐ, or its like in the form at hand
            Field::Velocity => self.advection(axis, VALUE),
            // h = ∫Nᵢ Nₘ (c − b) over Γ
            Field::Clearance => WeakForm::boundary(self.c.clone() - self.b.clone()),
            // ∫Nᵢ Nₘ c
            Field::Uptake => WeakForm::mass(self.c.clone()),
            // It acts on c_out δκ.
            Field::Partition => -WeakForm::boundary(self.inward.clone()),
            // With |g| and φ held still.
            Field::ThroughFlow if self.form == Form::Skew => WeakForm::boundary(self.b.clone()) * 0.5,
            Field::ThroughFlow => self.by_size_of_through_flow() * -1.0,
        }
    }

    /// By |g|.
    pub fn by_size_of_through_flow(&self) -> WeakForm {
        self.by_field(Field::Clearance, 0) * 0.5
    }

    /// The exact a′, which acts on δφ: ā with ∇Nₘ in place of Nₘ eₐ.
    pub fn by_potential(&self) -> WeakForm {
        over_axes(|a| self.advection(a, GRADIENT[a]))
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
