//! The Galerkin form a(w, c), in each of the four ways to write advection.

use std::array::from_fn;

use burn::tensor::Tensor;

use super::exchange::Exchange;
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
    pub fn potential_of(&self, fields: &Fields) -> Result<Option<Tensor<1>>> {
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

    /// a(w, c) without stabilisation. It is linear in its arguments, and so its own tangent.
    pub(super) fn galerkin(
        &self,
        fields: &Fields,
        velocity: Option<&Velocity>,
        exchange: &Exchange,
    ) -> Result<WeakForm> {
        let mut form = WeakForm::default();
        if let Some(diffusivity) = &fields.diffusivity {
            form = form + self.diffusion(self.ops.values(diffusivity.clone())?, fields)?;
        }
        if let Some(velocity) = velocity {
            let advection = WeakForm::advection(velocity.total());
            form = match self.form {
                Form::Skew => form + advection.skew_part(),
                Form::HughesWells | Form::Advective => form + advection,
                Form::Conservative => form - advection.transposed(),
            };
        }
        // Of the g c that the flow carries out, the skew term holds half, and the plain one all.
        let rate = if self.form == Form::Skew { exchange.mean() } else { exchange.inward() };
        Ok(form + self.on_surface(rate)? + self.uptake(fields)?)
    }

    /// (∇w, D A ∇c), from the nodal values of D.
    fn diffusion(&self, diffusivity: Tensor<2>, fields: &Fields) -> Result<WeakForm> {
        let Some(anisotropy) = &fields.anisotropy else { return Ok(WeakForm::diffusion(diffusivity)) };
        let mut form = WeakForm::default();
        for (component, axes) in anisotropy.iter().zip(Symmetric::AXES) {
            form = form + WeakForm::diffusion_between(diffusivity.clone() * self.ops.values(component.clone())?, axes);
        }
        Ok(form)
    }

    /// (w, r c).
    pub(super) fn uptake(&self, fields: &Fields) -> Result<WeakForm> {
        fields.uptake.clone().map_or(Ok(WeakForm::default()), |rate| self.ops.values(rate).map(WeakForm::mass))
    }
}
