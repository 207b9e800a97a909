//! Poisson's problem on the faces of cut cells, with no flux through their surface.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::Network;
use crate::Result;
use crate::ops::tape::{Numbers, like, record};
use crate::ops::{Accuracy, Places};
use crate::sparse::TOLERANCE;
use crate::stencil::Multigrid;

/// Where a run is solved less exactly than usual, its potential may be this many times looser still. What it leaves
/// of the divergence acts on the tracer only over a step, in which the flow moves it by about a cell or less.
const SLACK: f64 = 10.0;

#[derive(Debug)]
pub(crate) struct Potential {
    faces: Arc<Network>,
    /// The connected piece of each cell, and the cells in each.
    pieces: Places,
    sizes: Vec<f64>,
    /// It runs on the CPU for every device, where Jacobi's preconditioner would take hundreds of iterations.
    multigrid: Multigrid,
}

impl Potential {
    /// `faces` has the cells' own links.
    pub fn new(faces: &Arc<Network>, pieces: &Places) -> Self {
        let cells = &faces.cells;
        let conductances = cells.links().iter().map(|link| [link.conductance; 2]).collect();
        Self {
            faces: faces.clone(),
            pieces: pieces.clone(),
            sizes: pieces.summed(&vec![1.0; cells.count()]),
            multigrid: Multigrid::new(faces.hierarchy(), conductances, vec![0.0; cells.count()]),
        }
    }

    /// The φ whose fluxes take this load out of each cell, up to a constant on each piece. The load must sum to zero
    /// on each, and only differences of φ may be used. If the adjoint solve fails, the gradient is NaN.
    pub fn solve(self: &Arc<Self>, load: Tensor<1>, accuracy: Accuracy) -> Result<Tensor<1>> {
        let potential = self.off_tape(load.clone().without_autodiff(), accuracy)?;
        let own = self.clone();
        Ok(record(potential, [load], move |by_potential| {
            let adjoint = own.off_tape(by_potential.clone(), accuracy);
            [adjoint.unwrap_or_else(|_| by_potential.full_like(f64::NAN))]
        }))
    }

    fn off_tape(&self, load: Tensor<1>, accuracy: Accuracy) -> Result<Tensor<1>> {
        // Rounding leaves sums that no potential can meet. They are taken out in the solve's own precision.
        let numbers = Numbers::of(load.clone());
        let sums = self.pieces.summed(numbers.as_slice());
        let less_mean = |(own, piece): (&f64, usize)| own - sums[piece] / self.sizes[piece];
        let balanced = numbers.as_slice().iter().zip(self.pieces.iter()).map(less_mean);
        let tolerance = (SLACK * accuracy.0).max(TOLERANCE);
        let layout = &self.faces.layout;
        let mut potential = vec![0.0; layout.size()];
        self.faces.work.count_solve(self.multigrid.solve(layout.arranged(balanced), &mut potential, tolerance)?);
        Ok(like(&load, layout.listed(&potential)))
    }
}
