//! The four weak forms, and their SUPG terms.

use std::array::from_fn;

use burn::tensor::Tensor;

use super::{Fields, Form, Stabilization, Transport};
use crate::Result;
use crate::math::try_map;
use crate::ops::{Derivative, Discretization, NodalVector, WeakForm};

/// The semi-discrete equation (w, ∂c/∂t) + m(w, ∂c/∂t) + a(w, c) = 0.
#[derive(Clone, Debug, Default)]
pub struct Equation {
    /// m, SUPG's share of the time derivative.
    pub(super) inertia: WeakForm,
    /// a.
    pub(super) operator: WeakForm,
    /// The fields that it was made of.
    pub(super) fields: Fields,
}

impl Equation {
    /// Adds a term to a(w, c): `WeakForm::mass(k)` is a decay that removes k·c. SUPG's residual
    /// does not see added terms.
    pub fn with_term(self, term: WeakForm) -> Self {
        Self { operator: self.operator + term, ..self }
    }
}

impl Transport {
    /// The equation for these fields, to extend or to [`march`](Self::march).
    pub fn equation(&self, fields: &Fields) -> Result<Equation> {
        let correction = self.correction(fields)?;
        let stabilising = match self.stabilization {
            Stabilization::None => Equation::default(),
            Stabilization::Supg => self.supg(fields, correction.clone())?,
            Stabilization::Lagged => self.lagged_supg(fields, correction.clone())?,
        };
        Ok(Equation { fields: fields.clone(), ..stabilising }.with_term(self.galerkin_with(fields, correction)?))
    }

    /// The equation for `fields`, with the SUPG terms of `earlier` fields.
    pub(crate) fn equation_lagged_at(&self, fields: &Fields, earlier: &Fields) -> Result<Equation> {
        let stabilising = self.lagged_supg(earlier, self.correction(earlier)?)?;
        Ok(Equation { fields: fields.clone(), ..stabilising }.with_term(self.galerkin(fields)?))
    }

    /// a(w, c) without stabilisation. It is linear in the fields, and so its own tangent.
    pub(crate) fn galerkin(&self, fields: &Fields) -> Result<WeakForm> {
        self.galerkin_with(fields, self.correction(fields)?)
    }

    /// The nodal values of u′ = ∇φ, in the forms that use it.
    fn correction(&self, fields: &Fields) -> Result<Option<NodalVector>> {
        let velocity = fields.velocity.as_ref().filter(|_| self.form.is_corrected());
        velocity.map(|velocity| self.ops.gradient(self.potential(velocity)?)).transpose()
    }

    fn galerkin_with(&self, fields: &Fields, correction: Option<NodalVector>) -> Result<WeakForm> {
        let mut form = WeakForm::default();
        if let Some(diffusivity) = &fields.diffusivity {
            form = form + WeakForm::diffusion(self.ops.values(diffusivity.clone())?);
        }
        if let Some(velocity) = &fields.velocity {
            let advection = WeakForm::advection(sum(self.nodal(velocity)?, correction));
            form = match self.form {
                Form::Skew => form + advection.skew_part(),
                Form::HughesWells | Form::Advective => form + advection,
                Form::Conservative => form - advection.transposed(),
            };
        }
        if let Some(clearance) = &fields.clearance {
            form = form + WeakForm::boundary(self.ops.values(clearance.clone())?);
        }
        Ok(form + self.uptake(fields)?)
    }

    /// (w, r c).
    pub(super) fn uptake(&self, fields: &Fields) -> Result<WeakForm> {
        fields.uptake.clone().map_or(Ok(WeakForm::default()), |rate| self.ops.values(rate).map(WeakForm::mass))
    }

    fn lagged_supg(&self, fields: &Fields, correction: Option<NodalVector>) -> Result<Equation> {
        let supg = self.supg(fields, correction)?;
        Ok(Equation { inertia: supg.inertia.detach(), operator: supg.operator.detach(), ..supg })
    }

    /// (σ u·∇w, R(c)), where R is the residual of the strong form.
    fn supg(&self, fields: &Fields, correction: Option<NodalVector>) -> Result<Equation> {
        let Some(velocity) = &fields.velocity else { return Ok(Equation::default()) };
        let ops = &self.ops;
        // The skew form stabilises along u itself. Along ū and u′ apart, as Hughes and Wells do, a
        // gradient added to ū would leave u alone and yet add diffusion.
        let (u, fine) = match self.form {
            Form::Skew => (sum(self.nodal(velocity)?, correction), None),
            _ => (self.nodal(velocity)?, correction),
        };
        let diffusivity = fields.diffusivity.clone().unwrap_or_else(|| velocity[0].zeros_like());
        let d = ops.values(diffusivity.clone())?;
        let slope = ops.gradient(diffusivity)?;
        let h = if self.has_uncut_sigma { ops.element_size() } else { ops.element_width() };

        let mut residual = WeakForm::advection(from_fn(|a| u[a].clone() - slope[a].clone()))
            - WeakForm::laplacian(d.clone())
            + self.uptake(fields)?;
        if self.form == Form::Conservative {
            let [x, y, z] = [0, 1, 2].map(|a| ops.evaluate(velocity[a].clone(), Derivative::GRADIENT[a]));
            residual = residual + WeakForm::mass(x? + y? + z?);
        }
        let streamline = times_sigma(ops, &u, &d, &h);
        let mut operator = residual.tested_along(&streamline);
        if let Some(fine) = fine {
            operator = operator + WeakForm::advection(fine.clone()).tested_along(&times_sigma(ops, &fine, &d, &h));
        }
        Ok(Equation { inertia: WeakForm::advection(streamline).transposed(), operator, ..Equation::default() })
    }

    fn nodal(&self, vector: &[Tensor<1>; 3]) -> Result<NodalVector> {
        try_map(vector.clone(), |component| self.ops.values(component))
    }
}

fn sum(coarse: NodalVector, fine: Option<NodalVector>) -> NodalVector {
    match fine {
        Some(fine) => from_fn(|axis| coarse[axis].clone() + fine[axis].clone()),
        None => coarse,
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
