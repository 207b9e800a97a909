//! What a run conserves, and what crosses Γ or is taken up.

use serde::Serialize;

use crate::Result;
use crate::math::dot;
use crate::ops::Stepping;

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

/// What a discretisation says of the fluxes of one run.
pub(super) struct Fluxes {
    /// For each coefficient of the state: its share of the mass, of what leaves through Γ in a minute, and of what is taken up.
    pub volumes: Vec<f64>,
    pub exits: Vec<f64>,
    pub sinks: Vec<f64>,
    /// For each frame of the surroundings: what enters in a minute, and the part of that which leaves again at once.
    pub inflows: Vec<[f64; 2]>,
    /// For each frame of the sources: what is supplied in a minute.
    pub supplies: Vec<f64>,
}

/// The tracer at one frame.
pub(super) struct Stock {
    pub state: Vec<f64>,
    /// ∫γc over Γ.
    pub cleared: f64,
    pub extremes: [f64; 2],
}

impl Fluxes {
    /// The balance at every frame. Each interval comes with ∫ c dt over it, by the scheme's own weights.
    pub fn balances<'a>(
        &self,
        stocks: impl Iterator<Item = Result<Stock>>,
        intervals: impl Iterator<Item = Result<(&'a Stepping, Vec<f64>)>>,
    ) -> Result<Vec<Balance>> {
        let at_frame = |Stock { state, cleared, extremes: [minimum, maximum] }: Stock| {
            let mass = dot(&self.volumes, &state);
            let k_eff = cleared / mass;
            Balance {
                mass,
                delta_m: 0.0,
                influx: 0.0,
                efflux: 0.0,
                taken_up: 0.0,
                infused: 0.0,
                k_eff,
                minimum,
                maximum,
            }
        };
        let mut balances: Vec<Balance> = stocks.map(|stock| stock.map(at_frame)).collect::<Result<_>>()?;
        for (frame, interval) in (1..).zip(intervals) {
            let (stepping, integral) = interval?;
            let [influx, returned] =
                [0, 1].map(|part| stepping.integral(|load| self.inflows.get(load).map_or(0.0, |inflow| inflow[part])));
            let supply = |load: usize| load.checked_sub(self.inflows.len()).map_or(0.0, |own| self.supplies[own]);
            let infused = stepping.integral(supply);
            let efflux = dot(&self.exits, &integral) + returned;
            let taken_up = dot(&self.sinks, &integral);
            let delta_m = balances[stepping.from].mass - balances[frame].mass + influx + infused - efflux - taken_up;
            balances[frame] = Balance { delta_m, influx, efflux, taken_up, infused, ..balances[frame] };
        }
        Ok(balances)
    }
}
