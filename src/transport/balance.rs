//! What a run conserves, and what it loses through Γ.

use burn::tensor::Tensor;
use serde::Serialize;

use super::{Fields, Run, Transport};
use crate::Result;
use crate::math::{dot, extremes};
use crate::ops::WeakForm;
use crate::ops::tape::to_vec;

/// The tracer's balance at one frame.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Balance {
    /// M = ∫c, in units of c times mm³.
    pub mass: f64,
    /// ΔM: the mass lost since the frame before, less what left through Γ. Zero if conserved.
    pub delta_m: f64,
    /// k_eff = ∫γc over Γ, divided by M, per minute.
    pub k_eff: f64,
    /// The least value of c at 27 points of every element, and on Γ.
    pub minimum: f64,
    /// The greatest value of c at the same points.
    pub maximum: f64,
}

impl Transport {
    /// The balance at every frame of a run with these fields.
    pub fn balance(&self, fields: &Fields, run: &Run) -> Result<Vec<Balance>> {
        let ones = self.ops.tensor(vec![1.0; self.ops.space().size()]);
        let volumes = to_vec(self.mass.apply(ones.clone())?);
        let clearance = fields.clearance.clone().unwrap_or_else(|| ones.zeros_like());
        let exits = to_vec(self.ops.assemble(WeakForm::boundary(self.ops.values(clearance.detach())?))?.apply(ones)?);
        let efflux = |state: &Tensor<1>| dot(&exits, &to_vec(state.clone()));
        let probes = self.ops.space().probes();

        let mut balances: Vec<Balance> = Vec::new();
        for (frame, state) in run.frames().iter().enumerate() {
            let coefficients = to_vec(state.clone());
            let [minimum, maximum] = extremes(probes.values(&coefficients)?);
            let mass = dot(&volumes, &coefficients);
            let mut delta_m = 0.0;
            if let Some(before) = balances.last() {
                let interval = &run.intervals[frame - 1];
                let lost = interval.states().map(|state| Ok(efflux(&state?))).sum::<Result<f64>>()?;
                delta_m = before.mass - mass - interval.stepper.length * lost;
            }
            balances.push(Balance { mass, delta_m, k_eff: efflux(state) / mass, minimum, maximum });
        }
        Ok(balances)
    }
}
