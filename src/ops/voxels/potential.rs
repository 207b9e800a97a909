//! Poisson's problem on the faces of cut cells, with no flux through their surface.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::Network;
use crate::Result;
use crate::ops::portable::bicgstab;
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
    conductances: Tensor<1>,
    /// The connected piece of each cell, and the cells in each.
    pieces: Places,
    sizes: Tensor<1>,
    /// Absent if the primitives are plain tensor operations.
    multigrid: Option<Multigrid>,
}

impl Potential {
    /// `faces` has the cells' own links, with these conductances.
    pub fn new(faces: &Arc<Network>, conductances: &Tensor<1>, pieces: &Places) -> Self {
        let Network { engine, cells, layout, .. } = &**faces;
        Self {
            faces: faces.clone(),
            conductances: conductances.clone().without_autodiff(),
            pieces: pieces.clone(),
            sizes: engine.tensor(pieces.summed(&vec![1.0; cells.count()])).without_autodiff(),
            multigrid: (!engine.is_portable).then(|| Multigrid::new(cells, layout)),
        }
    }

    /// The φ whose fluxes take this load out of each cell, up to a constant on each piece. The load must sum to zero
    /// on each, and only differences of φ may be used. If the adjoint solve fails, the gradient is NaN.
    pub fn solve(self: &Arc<Self>, load: Tensor<1>, accuracy: Accuracy) -> Result<Tensor<1>> {
        let potential = self.off_tape(load.clone().without_autodiff(), accuracy)?;
        let own = self.clone();
        let nothing = like(&load, vec![0.0]);
        Ok(record(potential, [load, nothing.clone()], move |by_potential| {
            let adjoint = own.off_tape(by_potential.clone(), accuracy);
            [adjoint.unwrap_or_else(|_| by_potential.full_like(f64::NAN)), nothing.clone()]
        }))
    }

    fn off_tape(&self, load: Tensor<1>, accuracy: Accuracy) -> Result<Tensor<1>> {
        // Rounding leaves sums that no potential can meet.
        let load = load.clone() - self.pieces.gather(self.pieces.scatter(load) / self.sizes.clone());
        let tolerance = (SLACK * accuracy.0).max(TOLERANCE);
        let (potential, iterations) = match &self.multigrid {
            Some(multigrid) => {
                let (potential, iterations) = multigrid.solve(Numbers::of(load.clone()).as_slice(), tolerance)?;
                (like(&load, potential), iterations)
            }
            None => self.by_tensor_operations(load, tolerance)?,
        };
        self.faces.work.count_solve(iterations);
        Ok(potential)
    }

    fn by_tensor_operations(&self, load: Tensor<1>, tolerance: f64) -> Result<(Tensor<1>, usize)> {
        let [first, second] = self.faces.ends.each_ref().map(|end| end.scatter(self.conductances.clone()));
        let diagonal = first + second;
        let inverse = diagonal.clone().recip().mask_fill(diagonal.lower_equal_elem(0.0), 0.0);
        bicgstab(load, tolerance, |residual| {
            let direction = residual * inverse.clone();
            (direction.clone(), self.faces.divergence(self.faces.drop_along(direction) * self.conductances.clone()))
        })
    }
}
