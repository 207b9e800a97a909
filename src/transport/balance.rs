//! What a run conserves, and what it loses through Γ and to uptake.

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
    /// ΔM: the mass lost since the frame before, less what left through Γ or was taken up. Zero if conserved.
    pub delta_m: f64,
    /// What the tissue took up since the frame before.
    pub taken_up: f64,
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
        let exits =
            to_vec(self.ops.assemble(WeakForm::boundary(self.ops.values(clearance.detach())?))?.apply(ones.clone())?);
        let sinks = to_vec(self.ops.assemble(self.uptake(fields)?)?.apply(ones)?);
        let probes = self.ops.space().probes();

        let mut balances: Vec<Balance> = Vec::new();
        for (frame, state) in run.frames().iter().enumerate() {
            let coefficients = to_vec(state.clone());
            let [minimum, maximum] = extremes(probes.values(&coefficients)?);
            let mass = dot(&volumes, &coefficients);
            let mut delta_m = 0.0;
            let mut taken_up = 0.0;
            if let Some(before) = balances.last() {
                let interval = &run.intervals[frame - 1];
                let mut left = 0.0;
                for state in interval.states() {
                    let state = to_vec(state?);
                    left += interval.stepper.length * dot(&exits, &state);
                    taken_up += interval.stepper.length * dot(&sinks, &state);
                }
                delta_m = before.mass - mass - left - taken_up;
            }
            balances.push(Balance {
                mass,
                delta_m,
                taken_up,
                k_eff: dot(&exits, &coefficients) / mass,
                minimum,
                maximum,
            });
        }
        Ok(balances)
    }
}
