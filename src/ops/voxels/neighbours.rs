//! The matrix of a time step on a device, as Jacobi's iteration: each cell gathers from its neighbours.

use burn::tensor::{Int, Tensor};

use crate::Result;
use crate::geometry::cells::Link;
use crate::ops::Engine;
use crate::ops::padded::{Padded, side_by_side};
use crate::ops::portable::bicgstab;

/// So many sweeps precondition a solve. Each is one launch and reads nothing back, where an iteration around them takes twenty.
const SWEEPS: usize = 16;

/// For each cell and each of its links, padded.
#[derive(Debug)]
pub(super) struct Neighbours {
    cells: Tensor<1, Int>,
    /// The place of the link's weight among those of first cells, those of second cells and a zero; and of its opposite.
    weights: [Tensor<1, Int>; 2],
}

/// (diag(d) − W) x = b as x = J x + b/d.
pub(super) struct Jacobi {
    inverse: Tensor<1>,
    /// J, and that of the transpose.
    iterations: [Padded; 2],
    sweeps: usize,
}

impl Neighbours {
    pub fn new(engine: &Engine, links: &[Link], count: usize) -> Self {
        let mut rows = vec![Vec::new(); count];
        for (number, &Link { cells: [first, second], .. }) in links.iter().enumerate() {
            rows[first].push([second, number, links.len() + number]);
            rows[second].push([first, links.len() + number, number]);
        }
        let padding = [0, 2 * links.len(), 2 * links.len()];
        let [cells, own, opposite] =
            [0, 1, 2].map(|part| engine.places(side_by_side(&rows, padding).map(|entry| entry[part])));
        Self { cells, weights: [own, opposite] }
    }

    /// `taken` has what the first cell of each link takes from the second, and the reverse.
    pub fn jacobi(&self, diagonal: Tensor<1>, taken: [Tensor<1>; 2]) -> Jacobi {
        let rows = diagonal.dims()[0];
        let inverse = diagonal.recip();
        let zero = inverse.clone().narrow(0, 0, 1).zeros_like();
        let weights = Tensor::cat([&taken[..], &[zero]].concat(), 0);
        let iteration = |places: &Tensor<1, Int>| {
            let values =
                weights.clone().select(0, places.clone()).reshape([-1, rows as i64]) * inverse.clone().unsqueeze::<2>();
            Padded { columns: self.cells.clone(), values: values.flatten(0, 1), rows }
        };
        // Sweeps may diverge where central fluxes make a weight negative by more than rounding.
        let margin: f64 = (weights.clone().min() + weights.clone().max() * f32::EPSILON.sqrt()).into_scalar();
        Jacobi {
            iterations: self.weights.each_ref().map(iteration),
            inverse,
            sweeps: if margin < 0.0 { 0 } else { SWEEPS },
        }
    }
}

impl Jacobi {
    /// x, and the count of iterations.
    pub fn solve(&self, load: Tensor<1>, transpose: bool, tolerance: f64) -> Result<(Tensor<1>, usize)> {
        let iteration = &self.iterations[usize::from(transpose)];
        bicgstab(load * self.inverse.clone(), tolerance, |residual| {
            let sweep = |x: Tensor<1>, _| iteration.times_plus(x, Some(residual.clone()));
            let direction = (0..self.sweeps).fold(residual.clone(), sweep);
            (direction.clone(), direction.clone() - iteration.times(direction))
        })
    }
}
