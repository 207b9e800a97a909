//! The objective of a calibration.

use std::ops::Add;

use burn::tensor::Tensor;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::Unknowns;
use crate::choice::choice;
use crate::error::{require, require_positive};
use crate::ops::tape::to_vec;
use crate::optimize::Objective;
use crate::transport::{Fields, Run, Schedule, Stabilization, Transport};
use crate::{Error, Result};

/// Random vectors that estimate the curvature.
const PROBES: usize = 3;

choice! {
    /// Which frames the misfit compares.
    pub enum Misfit {
        /// Every frame after the first. It costs no more than the last alone.
        #[default]
        All = "all",
        /// The last frame alone, as in the paper.
        Last = "last",
    }
}

/// Measured frames as spline fields. The first is the initial state.
#[derive(Clone, Debug)]
pub struct Observations {
    pub(super) frames: Vec<Tensor<1>>,
    pub(super) schedule: Schedule,
    /// The inverse of the noise's variance times the volume over which it is independent.
    pub(super) precision: f64,
    misfit: Misfit,
}

impl Observations {
    /// Frames whose voxels, of `voxel_volume` mm³, had independent errors of deviation `noise`.
    pub fn new(frames: Vec<Tensor<1>>, schedule: Schedule, noise: f64, voxel_volume: f64) -> Result<Self> {
        require!(
            frames.len() == schedule.frames(),
            "there are {} frames, but {} times",
            frames.len(),
            schedule.frames()
        );
        require_positive("the noise", noise)?;
        require_positive("the voxel volume", voxel_volume)?;
        Ok(Self { frames, schedule, precision: 1.0 / (noise * noise * voxel_volume), misfit: Misfit::default() })
    }

    /// Chooses the frames that the misfit compares.
    pub fn with_misfit(self, misfit: Misfit) -> Self {
        Self { misfit, ..self }
    }

    /// The frames that the misfit compares, counted from 0.
    pub(super) fn compared(&self) -> std::ops::Range<usize> {
        match self.misfit {
            Misfit::All => 1..self.frames.len(),
            Misfit::Last => self.frames.len() - 1..self.frames.len(),
        }
    }
}

/// The negative log posterior: Σ ∫(cⁿ − ĉⁿ)² / (2 noise² voxel volume), plus the prior's penalty.
#[derive(Clone, Debug)]
pub struct Problem {
    pub(super) transport: Transport,
    pub(super) unknowns: Unknowns,
    pub(super) observations: Observations,
    /// The fields at the optimizer's last iterate, for lagged stabilisation.
    lagged: Option<Fields>,
}

impl Problem {
    /// The problem of finding the unknowns that explain the observations.
    pub fn new(transport: &Transport, unknowns: Unknowns, mut observations: Observations) -> Result<Self> {
        observations.frames =
            observations.frames.into_iter().map(|frame| transport.ops().accept(frame)).collect::<Result<_>>()?;
        Ok(Self { transport: transport.clone(), unknowns, observations, lagged: None })
    }

    /// The same problem in rescaled unknowns, on which optimizers need fewer iterations. x = 0 is
    /// still the starting guess. It costs about as much as three gradients.
    pub fn balanced(mut self) -> Result<Self> {
        let mut rng = ChaCha8Rng::seed_from_u64(0);
        let mut curvatures = vec![0.0; self.unknowns.dimension()];
        // For white noise r, the square of Jᵀr is on average the diagonal of JᵀJ.
        for _ in 0..PROBES {
            let x = self.tensor(&vec![0.0; curvatures.len()])?.require_grad();
            let (run, noise) =
                (self.simulate(&self.unknowns.fields(x.clone())?)?, self.transport.ops().white_noise(&mut rng)?);
            let signed =
                self.observations.compared().map(|n| run.frames()[n].clone() * if rng.random() { 1.0 } else { -1.0 });
            let overlap = (signed.reduce(Add::add).expect("a frame is compared") * noise).sum();
            let weight = self.observations.precision / PROBES as f64;
            curvatures.iter_mut().zip(gradient(&overlap, &x)?).for_each(|(sum, slope)| *sum += weight * slope * slope);
        }
        self.unknowns.balance(&curvatures);
        Ok(self)
    }

    /// The unknowns.
    pub fn unknowns(&self) -> &Unknowns {
        &self.unknowns
    }

    /// The fields at x.
    pub fn fields(&self, x: &[f64]) -> Result<Fields> {
        self.unknowns.fields(self.tensor(x)?)
    }

    pub(super) fn tensor(&self, x: &[f64]) -> Result<Tensor<1>> {
        let expected = self.unknowns.dimension();
        require!(x.len() == expected, "the vector has {} entries, but there are {expected} unknowns", x.len());
        Ok(self.transport.ops().tensor(x))
    }

    pub(super) fn simulate(&self, fields: &Fields) -> Result<Run> {
        let equation = match &self.lagged {
            Some(earlier) => self.transport.equation_lagged_at(fields, earlier)?,
            None => self.transport.equation(fields)?,
        };
        self.transport.march(&equation, self.observations.frames[0].clone(), &self.observations.schedule)
    }

    /// ½ precision Σ ∫r², plus the prior's penalty on x.
    pub(super) fn cost(&self, residuals: impl Iterator<Item = Tensor<1>>, x: Tensor<1>) -> Result<Tensor<1>> {
        let mut cost = (x.square() * self.transport.ops().tensor(self.unknowns.precisions())).sum();
        for residual in residuals {
            cost = cost + self.transport.norm_squared(residual)? * self.observations.precision;
        }
        Ok(cost * 0.5)
    }

    fn objective(&self, x: Tensor<1>) -> Result<Tensor<1>> {
        let run = self.simulate(&self.unknowns.fields(x.clone())?)?;
        let residuals =
            self.observations.compared().map(|n| run.frames()[n].clone() - self.observations.frames[n].clone());
        self.cost(residuals, x)
    }
}

impl Objective for Problem {
    fn value_and_gradient(&mut self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
        let x = self.tensor(x)?.require_grad();
        let value = self.objective(x.clone())?;
        Ok((value.clone().into_scalar(), gradient(&value, &x)?))
    }

    fn value(&mut self, x: &[f64]) -> Result<f64> {
        Ok(self.objective(self.tensor(x)?)?.into_scalar())
    }

    fn accept(&mut self, x: &[f64]) -> bool {
        if self.transport.stabilization() == Stabilization::Lagged {
            self.lagged = self.fields(x).ok();
        }
        self.lagged.is_some()
    }

    fn solves(&self) -> usize {
        self.transport.ops().work().solves
    }
}

/// The reverse sweep.
pub(super) fn gradient(value: &Tensor<1>, by: &Tensor<1>) -> Result<Vec<f64>> {
    let gradient = by.grad(&value.backward()).map(to_vec).filter(|gradient| crate::math::all_finite(gradient));
    gradient.ok_or_else(|| Error::Computation("the gradient is not finite: an adjoint solve failed".into()))
}
