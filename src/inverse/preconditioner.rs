//! One linearisation of the misfit, which speeds up every later fit of the same data.
//!
//! Fields that stand in for each other, such as γ, κ and uptake, leave long valleys in the objective, along which L-BFGS
//! takes hundreds of steps. The leading eigenpairs of the Gauss-Newton matrix know those valleys. They hardly depend on the
//! level, on the prior or on which other fields are free.

use std::collections::HashMap;

use faer::linalg::matmul::matmul;
use faer::linalg::solvers::{Llt, Solve};
use faer::{Accum, Col, ColRef, Mat, Par, Side};
use rayon::prelude::*;

use super::Unknowns;
use super::amplitudes::Name;
use crate::machine::simd::vectorised;
use crate::math::{add_scaled, dot};
use crate::{Error, Result};

/// The rows of F that are taken at a time.
const ROWS: usize = 1024;

/// The misfit's Gauss-Newton matrix by the amplitudes, as F Fᵀ.
pub(crate) struct Sketch {
    rows: HashMap<Name, usize>,
    /// Fᵀ.
    factor: Mat<f64>,
}

/// The inverse of that plus the prior's metric, in one problem's unknowns.
#[derive(Debug)]
pub(super) struct Preconditioner {
    /// The prior's, of each unknown that the sketch knows; and else one.
    deviations: Col<f64>,
    /// F by the unknowns over those deviations, row by row and rounded so that it is read faster; and the factorisation of I + FᵀF.
    factor: Vec<f32>,
    capacitance: Llt<f64>,
}

impl Sketch {
    /// From a `factor` by these unknowns, each in deviations of its prior.
    pub(super) fn new(factor: &Mat<f64>, unknowns: &Unknowns) -> Self {
        let precisions = unknowns.precisions();
        let whitening = Col::from_fn(precisions.len(), |k| precisions[k].sqrt() / unknowns.scales[k]);
        Self {
            rows: unknowns.names().into_iter().zip(0..).collect(),
            factor: factor.transpose() * whitening.as_diagonal(),
        }
    }
}

impl Preconditioner {
    pub fn new(sketch: &Sketch, unknowns: &Unknowns) -> Result<Self> {
        let rows = Vec::from_iter(unknowns.names().iter().map(|name| sketch.rows.get(name).copied()));
        let deviations = Col::from_fn(rows.len(), |k| rows[k].map_or(1.0, |_| unknowns.precisions()[k].sqrt().recip()));
        let entry = |k: usize, pair: usize| {
            rows[k].map_or(0.0, |row| sketch.factor[(pair, row)] * unknowns.scales[k] * deviations[k]) as f32
        };
        let rank = sketch.factor.nrows();
        let mut factor = Vec::with_capacity(rows.len() * rank);
        (0..rows.len()).for_each(|k| factor.extend((0..rank).map(|pair| entry(k, pair))));
        let mut capacitance = Mat::<f64>::identity(rank, rank);
        for part in factor.chunks(ROWS * rank) {
            let part = Mat::from_fn(rank, part.len() / rank, |pair, row| f64::from(part[row * rank + pair]));
            matmul(&mut capacitance, Accum::Add, &part, part.transpose(), 1.0, Par::Seq);
        }
        let capacitance = capacitance.llt(Side::Lower);
        let capacitance = capacitance.map_err(|_| Error::Computation("the misfit's curvature is not finite".into()))?;
        Ok(Self { deviations, factor, capacitance })
    }

    /// By Woodbury's identity.
    pub fn apply(&self, gradient: &[f64]) -> Vec<f64> {
        let rank = self.factor.len() / gradient.len();
        let mut whitened = Vec::from_iter(gradient.iter().zip(self.deviations.iter()).map(|(slope, own)| slope * own));
        let overlap = |(rows, whitened): (&[f32], &[f64])| {
            let mut sums = vec![0.0; rank];
            vectorised!(|_| {
                for (row, &value) in rows.chunks(rank).zip(whitened) {
                    sums.iter_mut().zip(row).for_each(|(sum, &entry)| *sum += value * f64::from(entry));
                }
            });
            sums
        };
        let parts: Vec<Vec<f64>> =
            self.factor.par_chunks(ROWS * rank).zip(whitened.par_chunks(ROWS)).map(overlap).collect();
        let mut overlaps = vec![0.0; rank];
        parts.iter().for_each(|part| add_scaled(&mut overlaps, 1.0, part));
        let shares = Vec::from_iter(self.capacitance.solve(ColRef::from_slice(&overlaps)).iter().copied());
        self.factor.par_chunks(ROWS * rank).zip(whitened.par_chunks_mut(ROWS)).for_each(|(rows, whitened)| {
            let mut widened = vec![0.0; rank];
            vectorised!(|_| {
                for (row, value) in rows.chunks(rank).zip(whitened) {
                    widened.iter_mut().zip(row).for_each(|(own, &entry)| *own = entry.into());
                    *value -= dot(&widened, &shares);
                }
            });
        });
        whitened.iter().zip(self.deviations.iter()).map(|(value, deviation)| value * deviation).collect()
    }
}

impl std::fmt::Debug for Sketch {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Sketch of rank {}", self.factor.nrows())
    }
}
