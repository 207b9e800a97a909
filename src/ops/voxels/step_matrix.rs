//! The matrix V/τ + A of a time step on the CPU, and the faster of its two solvers.

use std::sync::OnceLock;

use super::Network;
use super::operator::Operator;
use crate::Result;
use crate::stencil::{Multigrid, Real, Relaxation};

pub(super) struct StepMatrix<T> {
    /// V/τ.
    pub capacity: Vec<T>,
    method: Method<T>,
}

enum Method<T> {
    Sweeps(Relaxation<T>),
    /// For the matrix, and for its transpose.
    Cycles(Box<(Multigrid, OnceLock<Multigrid>)>),
}

impl<T: Real> StepMatrix<T> {
    /// For a step whose implicit length is τ.
    pub fn new(network: &Network, operator: &Operator<T>, length: f64) -> Self {
        let capacity = network.cells.volumes.iter().map(|volume| volume / length);
        let diagonal = capacity.clone().zip(&operator.diagonal).map(|(capacity, entry)| capacity + entry);
        let skew = operator.skew(network);
        let is_monotone = !skew.iter().any(|&skew| skew > 0.0) || operator.weights.are_never_negative();
        let relaxation = Relaxation::new(&operator.weights, diagonal, &skew, is_monotone);
        let method = if relaxation.is_slow {
            let column_sums =
                capacity.clone().zip(operator.rates.sink.as_slice()).map(|(capacity, sink)| capacity + sink);
            let multigrid =
                Multigrid::new(network.hierarchy(), operator.rates.weights().collect(), column_sums.collect());
            Method::Cycles(Box::new((multigrid, OnceLock::new())))
        } else {
            Method::Sweeps(relaxation)
        };
        Self { capacity: network.layout.arranged(capacity), method }
    }

    /// Improves an `x` for each load to a relative `tolerance`, and gives the iterations of each. `operator` is its own.
    pub fn solve(
        &self,
        (operator, is_transposed): (&Operator<T>, bool),
        loads: &[Vec<T>],
        x: &mut [Vec<T>],
        tolerance: f64,
    ) -> Result<Vec<usize>> {
        let (plain, transposed) = match &self.method {
            Method::Sweeps(relaxation) => {
                return relaxation.solve(operator.weights(is_transposed), loads, x, tolerance);
            }
            Method::Cycles(both) => &**both,
        };
        let multigrid = if is_transposed { transposed.get_or_init(|| plain.transposed()) } else { plain };
        let widened = |vector: &[T]| Vec::from_iter(vector.iter().map(|entry| entry.widened()));
        let solve = |(load, x): (&Vec<T>, &mut Vec<T>)| {
            let mut wide = widened(x);
            let iterations = multigrid.solve(widened(load), &mut wide, tolerance)?;
            *x = wide.into_iter().map(T::of).collect();
            Ok(iterations)
        };
        loads.iter().zip(x).map(solve).collect()
    }
}
