//! Streamline-upwind Petrov–Galerkin stabilisation.
//!
//! SUPG (`--stabilization supg`) adds (σ ū·∇w, R(c)), where R is the residual of the strong form, σ = h² / max(12 D,
//! 2h|ū|), and h is the least width of an element's part of Ω. With the uncut edge, as in the paper , calibrations blow
//! up on slivers. The Hughes–Wells form also adds (σₚ u′·∇w, u′·∇c) along u′ = ∇φ. The skew form stabilises along u
//! alone: otherwise a gradient added to ū would leave u as it is and yet add diffusion, which an optimizer would use.
//! `lagged` holds these terms at the last iterate, as the paper does. A lagged step cannot see that diffusion, so in
//! the Hughes–Wells form each iterate's ū takes in the projection of its own u′. A step that is no descent once the
//! terms have followed it is halved. SUPG is off by default: the skew form is stable without it, and it multiplies the
//! cost of assembly.

use std::array::from_fn;

use burn::tensor::Tensor;

use super::galerkin::Velocity;
use super::terms::Terms;
use super::{Fields, Form, Transport};
use crate::Result;
use crate::error::require;
use crate::math::try_map;
use crate::ops::{Derivative, Discretization, NodalVector, WeakForm};

/// (σ u·∇w, R(c)), where R is the residual of the strong form.
#[derive(Default)]
pub(super) struct Supg {
    /// The part that meets ∂c/∂t.
    pub inertia: WeakForm,
    pub operator: WeakForm,
}

impl Supg {
    pub fn detach(self) -> Self {
        Self { inertia: self.inertia.detach(), operator: self.operator.detach() }
    }
}

impl Transport {
    pub(super) fn supg(&self, fields: &Fields, velocity: Option<&Velocity>) -> Result<Supg> {
        let Some(velocity) = velocity else { return Ok(Supg::default()) };
        require!(fields.anisotropy.is_none(), "SUPG has no form for a diffusion tensor: use --stabilization none");
        let ops = &self.ops;
        // The skew form stabilises along u itself. Along ū and u′ apart, as Hughes and Wells do, a
        // gradient added to ū would leave u alone and yet add diffusion.
        let (u, fine) = match self.form {
            Form::Skew => (velocity.total(), None),
            _ => (velocity.coarse.clone(), velocity.correction.clone()),
        };
        let diffusivity = fields.diffusivity.clone().unwrap_or_else(|| ops.tensor(vec![0.0; ops.space().size()]));
        let d = ops.values(diffusivity.clone())?;
        let slope = ops.gradient(diffusivity)?;
        let h = if self.has_uncut_sigma { ops.element_size() } else { ops.element_width() };

        let mut residual = WeakForm::advection(from_fn(|a| u[a].clone() - slope[a].clone()))
            - WeakForm::laplacian(d.clone())
            + self.uptake(fields)?;
        if let (Form::Conservative, Some(coarse)) = (self.form, &fields.velocity) {
            let [x, y, z] = try_map([0, 1, 2], |a| ops.evaluate(coarse[a].clone(), Derivative::GRADIENT[a]))?;
            residual = residual + WeakForm::mass(x + y + z);
        }
        let streamline = times_sigma(ops, &u, &d, &h);
        let mut operator = residual.tested_along(&streamline);
        if let Some(fine) = fine {
            operator = operator + WeakForm::advection(fine.clone()).tested_along(&times_sigma(ops, &fine, &d, &h));
        }
        Ok(Supg { inertia: WeakForm::advection(streamline).transposed(), operator })
    }
}

/// σ u, where σ = min(h²/12D, h/2|u|) = h² / max(12D, 2h|u|).
///
/// The maximum is taken between squares, and has a floor, so that value and gradient are finite
/// where u or D vanishes.
fn times_sigma(ops: &Discretization, u: &NodalVector, diffusivity: &Tensor<2>, h: &Tensor<2>) -> NodalVector {
    let [x, y, z] = u.clone().map(|component| component.square());
    let h_squared = h.clone().square();
    let advective = (x + y + z) * h_squared.clone() * 4.0;
    let diffusive = (diffusivity.clone() * 12.0).square();
    let sigma = h_squared / ops.engine().sqrt(advective.max_pair(diffusive).clamp_min(1e-24));
    u.clone().map(|component| component * sigma.clone())
}
