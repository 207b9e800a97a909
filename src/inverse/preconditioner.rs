//! One linearisation of the misfit, which speeds up every later fit of the same data.
//!
//! Fields that stand in for each other, such as γ, κ and uptake, leave long valleys in the objective, along which L-BFGS
//! takes hundreds of steps. The leading eigenpairs of the Gauss-Newton matrix know those valleys. They hardly depend on the
//! level, on the prior or on which other fields are free.

use std::collections::HashMap;

use faer::linalg::solvers::{Llt, Solve};
use faer::{Col, Mat, Side};

use super::Unknowns;
use super::amplitudes::Name;
use crate::{Error, Result};

/// The misfit's Gauss-Newton matrix by the amplitudes, as F Fᵀ.
pub(crate) struct Sketch {
    rows: HashMap<Name, usize>,
    factor: Mat<f64>,
}

/// The inverse of that plus the prior's metric, in one problem's unknowns.
#[derive(Debug)]
pub(super) struct Preconditioner {
    /// The prior's, of each unknown that the sketch knows; and else one.
    deviations: Col<f64>,
    /// F by the unknowns over those deviations, and the factorisation of I + FᵀF.
    factor: Mat<f64>,
    capacitance: Llt<f64>,
}

impl Sketch {
    /// From a `factor` by these unknowns, each in deviations of its prior.
    pub(super) fn new(factor: &Mat<f64>, unknowns: &Unknowns) -> Self {
        let precisions = unknowns.precisions();
        let whitening = Col::from_fn(precisions.len(), |k| precisions[k].sqrt() / unknowns.scales[k]);
        Self { rows: unknowns.names().into_iter().zip(0..).collect(), factor: whitening.as_diagonal() * factor }
    }
}

impl Preconditioner {
    pub fn new(sketch: &Sketch, unknowns: &Unknowns) -> Result<Self> {
        let rows = Vec::from_iter(unknowns.names().iter().map(|name| sketch.rows.get(name).copied()));
        let deviations = Col::from_fn(rows.len(), |k| rows[k].map_or(1.0, |_| unknowns.precisions()[k].sqrt().recip()));
        let entry = |k: usize, pair: usize| {
            rows[k].map_or(0.0, |row| sketch.factor[(row, pair)] * unknowns.scales[k] * deviations[k])
        };
        let rank = sketch.factor.ncols();
        let factor = Mat::from_fn(rows.len(), rank, entry);
        let capacitance = (Mat::<f64>::identity(rank, rank) + factor.transpose() * &factor).llt(Side::Lower);
        let capacitance = capacitance.map_err(|_| Error::Computation("the misfit's curvature is not finite".into()))?;
        Ok(Self { deviations, factor, capacitance })
    }

    /// By Woodbury's identity.
    pub fn apply(&self, gradient: &[f64]) -> Vec<f64> {
        let whitened = Col::from_fn(gradient.len(), |k| gradient[k] * self.deviations[k]);
        let removed = &self.factor * self.capacitance.solve(self.factor.transpose() * &whitened);
        (0..gradient.len()).map(|k| (whitened[k] - removed[k]) * self.deviations[k]).collect()
    }
}

impl std::fmt::Debug for Sketch {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Sketch of rank {}", self.factor.ncols())
    }
}
