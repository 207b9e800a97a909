//! The Galerkin form a(w, c), in each of the four ways to write advection.

use std::array::from_fn;

use burn::tensor::Tensor;

use super::exchange::Exchange;
use super::terms::Terms;
use super::{Fields, Form, Transport};
use crate::Result;
use crate::math::{Symmetric, try_map};
use crate::ops::{NodalVector, Sweep, WeakForm};

/// The nodal values of a velocity.
#[derive(Clone)]
pub(super) struct Velocity {
    /// ū.
    pub coarse: NodalVector,
    /// u′ = ∇φ, in the forms that use it.
    pub correction: Option<NodalVector>,
}

impl Velocity {
    /// The velocity that advects.
    pub fn total(&self) -> NodalVector {
        match &self.correction {
            Some(fine) => from_fn(|axis| self.coarse[axis].clone() + fine[axis].clone()),
            None => self.coarse.clone(),
        }
    }
}

impl Transport {
    /// The potential φ that makes u = ū + ∇φ weakly solenoidal, with u·n = g on Γ:
    /// (∇q, ∇φ) = −(∇q, ū) + ∫ q g over Γ, for every q. `None` if there is neither ū nor g.
    pub(crate) fn potential_of(&self, fields: &Fields) -> Result<Option<Tensor<1>>> {
        let of_velocity = fields.velocity.as_ref().map(|velocity| self.poisson()?.load(velocity)).transpose()?;
        let of_surface = self.through_flow(fields)?.map(|flow| self.surface()?.mass.apply(flow)).transpose()?;
        let load = of_velocity.into_iter().chain(of_surface).reduce(|sum, term| sum + term);
        load.map(|load| self.poisson()?.stiffness.solve_in(&Sweep::new(self.accuracy), load)).transpose()
    }

    pub(super) fn velocity(&self, fields: &Fields) -> Result<Option<Velocity>> {
        let coarse = match (&fields.velocity, &fields.through_flow) {
            (Some(velocity), _) => try_map(velocity.clone(), |component| self.ops.values(component))?,
            (None, Some(_)) => from_fn(|_| self.ops.constant(0.0)),
            (None, None) => return Ok(None),
        };
        let potential = if self.form.is_corrected() { self.potential_of(fields)? } else { None };
        Ok(Some(Velocity { coarse, correction: potential.map(|potential| self.ops.gradient(potential)).transpose()? }))
    }
}

impl Terms for Transport {
    type Form = WeakForm;
    type Velocity = Velocity;

    /// (∇w, D A ∇c).
    fn diffusion(&self, diffusivity: Tensor<1>, anisotropy: Option<&[Tensor<1>; 6]>) -> Result<WeakForm> {
        let diffusivity = self.ops.values(diffusivity)?;
        let Some(anisotropy) = anisotropy else { return Ok(WeakForm::diffusion(diffusivity)) };
        let mut form = WeakForm::default();
        for (component, axes) in anisotropy.iter().zip(Symmetric::AXES) {
            form = form + WeakForm::diffusion_between(diffusivity.clone() * self.ops.values(component.clone())?, axes);
        }
        Ok(form)
    }

    fn advection(&self, velocity: &Velocity) -> WeakForm {
        let advection = WeakForm::advection(velocity.total());
        match self.form {
            Form::Skew => advection.skew_part(),
            Form::HughesWells | Form::Advective => advection,
            Form::Conservative => -advection.transposed(),
        }
    }

    /// Of the g c that the flow carries out, the skew term holds half, and the plain one all.
    fn exchange(&self, exchange: &Exchange) -> Result<WeakForm> {
        self.over_surface(if self.form == Form::Skew { exchange.mean() } else { exchange.inward() })
    }

    /// (w, rate c).
    fn decay(&self, rate: Tensor<1>) -> Result<WeakForm> {
        self.ops.values(rate).map(WeakForm::mass)
    }
}
