//! The equation in space, for given fields.

use super::galerkin::Velocity;
use super::supg::Supg;
use super::terms::Terms;
use super::{Fields, Stabilization, Surroundings, TimeCourse, Transport};
use crate::Result;
use crate::ops::WeakForm;

/// The semi-discrete equation (w, ∂c/∂t) + m(w, ∂c/∂t) + a(w, c) = f(w), where f is what enters from the surroundings.
#[derive(Clone, Debug, Default)]
pub struct Equation {
    /// m, SUPG's share of the time derivative.
    pub(super) inertia: WeakForm,
    /// a.
    pub(super) operator: WeakForm,
    /// The fields that it was made of.
    pub(super) fields: Fields,
    pub(super) surroundings: Option<Surroundings>,
    /// One that changes in time, beside that of the fields.
    pub(super) source: Option<TimeCourse>,
}

impl Equation {
    /// Adds a term to a(w, c): `WeakForm::mass(k)` is a decay that removes k·c. SUPG's residual
    /// does not see added terms.
    pub fn with_term(self, term: WeakForm) -> Self {
        Self { operator: self.operator + term, ..self }
    }

    /// Opens the surface: f(w) = ∫ (γ + ½|g| − ½g) w κ c_out over Γ. Without this, nothing is around Ω.
    pub fn in_surroundings(self, surroundings: &Surroundings) -> Self {
        Self { surroundings: Some(surroundings.clone()), ..self }
    }
}

impl Transport {
    /// The equation for these fields, to extend or to [`march`](Self::march).
    pub fn equation(&self, fields: &Fields) -> Result<Equation> {
        let velocity = self.velocity(fields)?;
        let supg = match self.stabilization {
            Stabilization::None => Supg::default(),
            Stabilization::Supg => self.supg(fields, velocity.as_ref())?,
            Stabilization::Lagged => self.supg(fields, velocity.as_ref())?.detach(),
        };
        self.stabilised(fields, velocity, supg)
    }

    /// The equation for `fields`, with the SUPG terms of `earlier` fields.
    pub(crate) fn equation_lagged_at(&self, fields: &Fields, earlier: &Fields) -> Result<Equation> {
        let supg = self.supg(earlier, self.velocity(earlier)?.as_ref())?.detach();
        self.stabilised(fields, self.velocity(fields)?, supg)
    }

    fn stabilised(&self, fields: &Fields, velocity: Option<Velocity>, supg: Supg) -> Result<Equation> {
        let operator = supg.operator + self.operator(fields, velocity.as_ref(), &self.exchange_of(fields)?)?;
        Ok(Equation { inertia: supg.inertia, operator, fields: fields.clone(), surroundings: None, source: None })
    }
}
