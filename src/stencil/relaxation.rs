//! Solves with a matrix whose diagonal dominates, by red-black over-relaxation with a factor for each cell.
//!
//! The matrix of a time step is such a one. A sweep needs no inner product and no second vector. One factor for all
//! would not do: that which suits fast diffusion diverges in a fast flow.

use super::sweeps::{Equation, HalfSweep, Progress, plain_sweeps};
use super::{Real, Weights};
use crate::machine::interruption;
use crate::{Error, Result};

const MAX_SWEEPS: usize = 20_000;

/// The most sweeps between two looks at the progress.
const LONGEST_PASS: f64 = 24.0;

/// What is needed to solve with diag(d) − W or its transpose, beside the weights.
#[derive(Debug)]
pub(crate) struct Relaxation<T> {
    /// 1/d.
    inverse: Vec<T>,
    /// ω − 1.
    excess: Vec<T>,
    /// What a sweep should multiply the error by, on average over the cells.
    rate: f64,
}

impl<T: Real> Relaxation<T> {
    /// `diagonal` has a positive number for each cell. `skew` has half the sum, over its links, of how much the two
    /// weights differ. The matrix `is_monotone` if no weight is negative.
    pub fn new(weights: &Weights<T>, diagonal: impl IntoIterator<Item = f64>, skew: &[f64], is_monotone: bool) -> Self {
        let layout = weights.layout();
        let inverses = Vec::from_iter(diagonal.into_iter().map(f64::recip));
        let inverse = layout.arranged(inverses.iter().copied());
        let mut power = vec![T::of(1.0); layout.size()];
        let load = vec![T::default(); layout.size()];
        let mut other = power.clone();
        // Four steps of the power method give the spectral radius of Jacobi's iteration around each cell. A small cut
        // cell on its own would seem far stiffer than it is. Only the colour that comes last has had all four.
        let jacobi = Equation { weights, inverse: &inverse, loads: &[&load], excess: None };
        jacobi.relax(&plain_sweeps(2, 0), &mut [&mut power]);
        jacobi.relax(&plain_sweeps(2, 1), &mut [&mut other]);
        layout.slots_of(0).for_each(|slots| power[slots.clone()].copy_from_slice(&other[slots]));

        // Young's factor, for eigenvalues in an ellipse with these half-axes.
        let mut total_rate = 0.0;
        let excess = layout.listed(&power).into_iter().zip(skew).zip(&inverses).map(|((power, skew), inverse)| {
            let real = power.abs().sqrt().sqrt().min(1.0 - T::EPSILON);
            let imaginary = if is_monotone { (skew * inverse).min(real) } else { skew * inverse };
            let factor = 2.0 / (1.0 + (1.0 - real * real + imaginary * imaginary).sqrt());
            total_rate += (0.5 * factor * (real + imaginary)).powi(2);
            factor - 1.0
        });
        Self { excess: layout.arranged(excess), inverse, rate: total_rate / skew.len() as f64 }
    }

    /// Improves an `x` for each load until its error is about `tolerance` of its size, and gives the sweeps of each.
    pub fn solve(
        &self,
        weights: &Weights<T>,
        loads: &[Vec<T>],
        x: &mut [Vec<T>],
        tolerance: f64,
    ) -> Result<Vec<usize>> {
        interruption::check()?;
        let sweeps_to_gain =
            |factor: f64, rate: f64| (factor.ln() / rate.ln()).ceil().clamp(1.0, LONGEST_PASS) as usize;
        // Half the digits will be needed from any guess.
        let mut count = sweeps_to_gain(tolerance.sqrt(), self.rate);
        let mut share = 1.0;
        let mut sweeps = 0;
        let mut finished = Vec::new();
        let mut open = Vec::from_iter(loads.iter().zip(x).map(|(load, x)| Unsolved { load, x, change: f64::INFINITY }));
        while sweeps < MAX_SWEEPS && open.iter().all(|member| sweeps == 0 || member.change.is_finite()) {
            // The first half-sweep has nothing to overshoot for.
            let half_sweep =
                |turn: usize| HalfSweep { colour: turn % 2, share: if sweeps + turn == 0 { 0.0 } else { share } };
            let (loads, mut x): (Vec<&[T]>, Vec<&mut [T]>) =
                open.iter_mut().map(|member| (member.load, &mut *member.x)).unzip();
            let equation = Equation { weights, inverse: &self.inverse, loads: &loads, excess: Some(&self.excess) };
            let mut progress = equation.relax(&Vec::from_iter((0..2 * count).map(half_sweep)), &mut x).into_iter();
            sweeps += count;
            let passed = std::mem::replace(&mut count, 1);
            let mut diverges = false;
            open.retain_mut(|member| {
                let Progress { size, change } = progress.next().expect("one for each member");
                let observed = (change / std::mem::replace(&mut member.change, change)).powf(1.0 / passed as f64);
                let rate = observed.max(self.rate).min(1.0 - 1.0 / MAX_SWEEPS as f64);
                let error = change * rate / (1.0 - rate);
                if size.is_finite() && (error <= tolerance * size || change <= 2.0 * T::EPSILON * size) {
                    finished.push(sweeps);
                    return false;
                }
                diverges |= observed >= 1.0;
                count = count.max(sweeps_to_gain(tolerance * size / error, rate).min(sweeps));
                true
            });
            if open.is_empty() {
                return Ok(finished);
            }
            // The factors are only estimates. Without them, a monotone matrix cannot make the iteration diverge.
            if diverges {
                share *= 0.8;
            }
        }
        Err(Error::Computation("a time step on the voxels did not converge: try shorter steps".into()))
    }
}

/// A member of a batch, with its change in the last half-sweep.
struct Unsolved<'a, T> {
    load: &'a [T],
    x: &'a mut [T],
    change: f64,
}
