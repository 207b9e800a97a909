//! Solves with a matrix whose diagonal dominates, by red-black over-relaxation with a factor for each cell.
//!
//! The matrix of a time step is such a one. A sweep needs no inner product and no second vector. One factor for all
//! would not do: that which suits fast diffusion diverges in a fast flow.

use super::convergence::Pace;
use super::sweeps::{Equation, HalfSweep, plain_sweeps};
use super::{Real, Weights};
use crate::Result;

/// A multigrid cycle gains about a digit, and costs what a dozen sweeps do. It is the faster where sweeps have this rate, in
/// this share of the cells.
const SLOW_RATE: f64 = 0.8;
const SLOW_SHARE: f64 = 0.1;

/// What is needed to solve with diag(d) − W or its transpose, beside the weights.
#[derive(Debug)]
pub(crate) struct Relaxation<T> {
    /// 1/d.
    inverse: Vec<T>,
    /// ω − 1.
    excess: Vec<T>,
    /// What a sweep should multiply the error by, on average over the cells.
    rate: f64,
    /// Whether a [`Multigrid`](super::Multigrid) would be faster.
    pub is_slow: bool,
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
        let mut slow_cells = 0.0;
        let excess = layout.listed(&power).into_iter().zip(skew).zip(&inverses).map(|((power, skew), inverse)| {
            let real = power.abs().sqrt().sqrt().min(1.0 - T::EPSILON);
            let imaginary = if is_monotone { (skew * inverse).min(real) } else { skew * inverse };
            let factor = 2.0 / (1.0 + (1.0 - real * real + imaginary * imaginary).sqrt());
            let rate = (0.5 * factor * (real + imaginary)).powi(2);
            total_rate += rate;
            slow_cells += f64::from(rate > SLOW_RATE);
            factor - 1.0
        });
        let excess = layout.arranged(excess);
        let cells = skew.len() as f64;
        // A cycle smooths by plain sweeps, which only a monotone matrix is sure to bear.
        Self { excess, inverse, rate: total_rate / cells, is_slow: is_monotone && slow_cells > SLOW_SHARE * cells }
    }

    /// Improves an `x` for each load until its error is about `tolerance` of its size, and gives the sweeps of each.
    pub fn solve(
        &self,
        weights: &Weights<T>,
        loads: &[Vec<T>],
        x: &mut [Vec<T>],
        tolerance: f64,
    ) -> Result<Vec<usize>> {
        // Half the digits will be needed from any guess.
        Pace { rate: self.rate, epsilon: T::EPSILON, first_aim: 0.5 }.converge(x.len(), tolerance, |pass| {
            let open = loads.iter().zip(&mut *x).enumerate().filter(|(member, _)| pass.members.contains(member));
            let (loads, mut x): (Vec<&[T]>, Vec<&mut [T]>) = open.map(|(_, (load, x))| (&load[..], &mut x[..])).unzip();
            let half_sweeps = pass.shares().enumerate().map(|(turn, share)| HalfSweep { colour: turn % 2, share });
            let equation = Equation { weights, inverse: &self.inverse, loads: &loads, excess: Some(&self.excess) };
            equation.relax(&Vec::from_iter(half_sweeps), &mut x)
        })
    }
}
