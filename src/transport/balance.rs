//! What a run conserves, and what crosses Γ or is taken up.

use serde::Serialize;

use super::terms::Terms;
use super::{Fields, Run, Transport};
use crate::Result;
use crate::math::{add_scaled, dot, extremes};
use crate::ops::WeakForm;
use crate::ops::tape::to_vec;

/// The tracer's balance at one frame.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Balance {
    /// M = ∫c, in units of c times mm³.
    pub mass: f64,
    /// ΔM: the mass lost since the frame before, plus the influx and what was infused, less the efflux and what was taken up. Zero if conserved.
    pub delta_m: f64,
    /// What entered through Γ since the frame before.
    pub influx: f64,
    /// What left through Γ since the frame before.
    pub efflux: f64,
    /// What the tissue took up since the frame before.
    pub taken_up: f64,
    /// What a source added since the frame before.
    pub infused: f64,
    /// k_eff = ∫γc over Γ, divided by M, per minute.
    pub k_eff: f64,
    /// The least value of c at 27 points of every element, and on Γ.
    pub minimum: f64,
    /// The greatest value of c at the same points.
    pub maximum: f64,
}

impl Balance {
    /// At a frame with this mass, of which clearance takes out so much in a minute. Nothing has crossed Γ yet.
    pub(super) fn at_frame(mass: f64, cleared: f64, [minimum, maximum]: [f64; 2]) -> Self {
        Self {
            mass,
            delta_m: 0.0,
            influx: 0.0,
            efflux: 0.0,
            taken_up: 0.0,
            infused: 0.0,
            k_eff: cleared / mass,
            minimum,
            maximum,
        }
    }

    /// With what has entered, been infused, left and been taken up since the frame `before`.
    pub(super) fn since(self, before: &Self, [influx, infused]: [f64; 2], [efflux, taken_up]: [f64; 2]) -> Self {
        let delta_m = before.mass - self.mass + influx + infused - efflux - taken_up;
        Self { delta_m, influx, infused, efflux, taken_up, ..self }
    }

    /// The same, counted from the frame before an `earlier` balance that directly precedes it.
    pub(crate) fn including(self, earlier: &Self) -> Self {
        Self {
            delta_m: earlier.delta_m + self.delta_m,
            influx: earlier.influx + self.influx,
            infused: earlier.infused + self.infused,
            efflux: earlier.efflux + self.efflux,
            taken_up: earlier.taken_up + self.taken_up,
            ..self
        }
    }
}

impl Transport {
    /// The balance at every frame of a run with these fields.
    pub fn balance(&self, fields: &Fields, run: &Run) -> Result<Vec<Balance>> {
        let ones = self.ops.tensor(vec![1.0; self.ops.space().size()]);
        let integrals = |form: WeakForm| self.ops.assemble(form.detach())?.apply(ones.clone()).map(to_vec);
        let volumes = to_vec(self.mass.apply(ones.clone())?);
        let clearances = integrals(self.on_surface(fields.clearance.clone())?)?;
        let exits = integrals(self.on_surface(self.exchange_of(fields)?.outward())?)?;
        let sinks = integrals(self.uptake(fields)?)?;
        let mut entries: Vec<f64> = run.loads.iter().map(|load| to_vec(load.clone()).iter().sum()).collect();
        let supplied = entries.last_mut().filter(|_| run.fields.source.is_some()).map_or(0.0, std::mem::take);
        let probes = self.ops.space().probes();

        let mut balances: Vec<Balance> = Vec::new();
        for (frame, state) in run.frames().iter().enumerate() {
            let coefficients = to_vec(state.clone());
            let range = extremes(probes.values(&coefficients)?);
            let mut balance = Balance::at_frame(dot(&volumes, &coefficients), dot(&clearances, &coefficients), range);
            if let Some(before) = balances.last() {
                let interval = &run.intervals[frame - 1];
                let mut integral = vec![0.0; coefficients.len()];
                for step in run.steps(interval) {
                    step?
                        .into_iter()
                        .for_each(|solve| add_scaled(&mut integral, solve.stage.duration, &to_vec(solve.state)));
                }
                let gained = [interval.stepping.integral(&entries), supplied * interval.stepping.duration()];
                balance = balance.since(before, gained, [dot(&exits, &integral), dot(&sinks, &integral)]);
            }
            balances.push(balance);
        }
        Ok(balances)
    }
}
