//! The penalties of a user's, as a function of x.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::Unknowns;
use crate::error::require;
use crate::math::all_finite;
use crate::ops::differences::{change_of_gradient, step_along};
use crate::ops::tape::to_vec;
use crate::own::{Domain, Parts, Penalty};
use crate::transport::Fields;
use crate::{Error, Result};

pub(crate) struct OwnPenalty {
    penalties: Vec<(String, Arc<dyn Penalty>)>,
    domain: Domain,
}

impl OwnPenalty {
    /// `None` if the parts have none.
    pub fn new(parts: &Parts, domain: &Domain) -> Option<Self> {
        (!parts.penalties.is_empty()).then(|| Self { penalties: parts.penalties.clone(), domain: domain.clone() })
    }

    /// Their sum, on the tape.
    pub(super) fn of(&self, fields: &Fields) -> Result<Tensor<1>> {
        self.penalties.iter().try_fold(self.domain.tensor([0.0]), |sum, (name, penalty)| {
            let value = self.domain.space.engine.in_working_precision(penalty.penalty(fields, &self.domain)?);
            require!(value.dims() == [1], "a penalty is one number, but `{name}` gave {}", value.dims()[0]);
            match all_finite(&to_vec(value.clone())) {
                true => Ok(sum + value),
                false => Err(Error::Computation(format!("the penalty `{name}` is not finite"))),
            }
        })
    }

    pub(super) fn value_and_gradient(&self, unknowns: &Unknowns, x: &[f64]) -> Result<(f64, Vec<f64>)> {
        let x = self.domain.tensor(x).require_grad();
        // The sum keeps x on the tape, even if the penalty reads only fields that are fixed.
        let value = self.of(&unknowns.fields(x.clone())?)? + x.clone().sum() * 0.0;
        let gradient = x.grad(&value.backward()).map(to_vec).filter(|gradient| all_finite(gradient));
        let failure = || Error::Computation("the gradient of the given penalty is not finite".into());
        Ok((value.into_scalar(), gradient.ok_or_else(failure)?))
    }

    /// Its Hessian at x, times v.
    pub(super) fn product(&self, unknowns: &Unknowns, x: &[f64], v: &[f64]) -> Result<Vec<f64>> {
        let step = step_along(unknowns.reach(x, v)?, self.domain.space.engine.precision);
        change_of_gradient(|x| Ok(self.value_and_gradient(unknowns, x)?.1), x, v, step)
    }
}

impl std::fmt::Debug for OwnPenalty {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list().entries(self.penalties.iter().map(|(name, _)| name)).finish()
    }
}
