//! The time steps: each is one or two backward-Euler solves with one matrix.

use std::f64::consts::FRAC_1_SQRT_2;

use crate::text::named_enum::named_enum;

/// θ of SDIRK2.
const THETA: f64 = 1.0 - FRAC_1_SQRT_2;

named_enum! {
    /// How a run takes one step of Δt, for M ∂c/∂t + A c = f.
    pub enum Scheme {
        /// (M + Δt A) cⁿ⁺¹ = M cⁿ + Δt f(tⁿ⁺¹). It is of first order, and the paper's.
        #[default]
        BackwardEuler = "backward-euler",
        /// With θ = 1 − 1/√2 and L = M + θΔt A: L y = M cⁿ + θΔt f(tⁿ + θΔt), and then
        /// L cⁿ⁺¹ = M (cⁿ + (1 − θ)/θ · (y − cⁿ)) + θΔt f(tⁿ⁺¹). It is of second order, and L-stable.
        Sdirk2 = "sdirk2",
    }
}

/// One solve of a scheme. Times are fractions of the step.
pub(super) struct Node {
    /// See [`Stage`](crate::ops::Stage).
    pub reach: f64,
    /// When the load is taken.
    pub time: f64,
    /// How long this state's fluxes count in the step's balance.
    pub share: f64,
}

impl Scheme {
    /// The fraction of the step that multiplies A in the matrix.
    pub(super) fn implicit_share(self) -> f64 {
        match self {
            Self::BackwardEuler => 1.0,
            Self::Sdirk2 => THETA,
        }
    }

    pub(super) fn nodes(self) -> &'static [Node] {
        match self {
            Self::BackwardEuler => &[Node { reach: 0.0, time: 1.0, share: 1.0 }],
            Self::Sdirk2 => &[
                Node { reach: 0.0, time: THETA, share: 1.0 - THETA },
                Node { reach: (1.0 - THETA) / THETA, time: 1.0, share: THETA },
            ],
        }
    }

    /// The order of its error.
    pub(crate) fn order(self) -> i32 {
        match self {
            Self::BackwardEuler => 1,
            Self::Sdirk2 => 2,
        }
    }
}
