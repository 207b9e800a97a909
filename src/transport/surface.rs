//! The constant operators of an open surface.

use burn::tensor::Tensor;
use ndarray::Array2;

use crate::Result;
use crate::ops::tape::to_vec;
use crate::ops::{Discretization, Operator, WeakForm};

#[derive(Debug)]
pub(crate) struct Surface {
    /// ∫ q g over Γ.
    pub mass: Operator,
    /// A row for each connected piece of Ω, with 1 for each of its functions.
    pub pieces: Array2<f64>,
    /// The rows that give a field's mean over the surface of each piece.
    pub means: Array2<f64>,
}

impl Surface {
    /// `coupling` is any matrix in which overlapping functions meet.
    pub(super) fn new(ops: &Discretization, coupling: &Operator) -> Result<Self> {
        let mass = ops.assemble(WeakForm::boundary(ops.constant(1.0)))?;
        let size = ops.space().size();
        let areas = to_vec(mass.apply(ops.tensor(vec![1.0; size]))?);
        let members = connected_pieces(&coupling.to_sparse());
        let mut pieces = Array2::zeros([members.len(), size]);
        let mut means = pieces.clone();
        for (piece, functions) in members.iter().enumerate() {
            let area: f64 = functions.iter().map(|&function| areas[function]).sum();
            for &function in functions {
                pieces[[piece, function]] = 1.0;
                means[[piece, function]] = if area > 0.0 { areas[function] / area } else { 0.0 };
            }
        }
        Ok(Self { mass, pieces, means })
    }

    /// A field less its mean over the surface of each piece.
    pub(super) fn without_means(&self, ops: &Discretization, field: Tensor<1>) -> Tensor<1> {
        let tensor = |matrix: &Array2<f64>| -> Tensor<2> {
            ops.tensor(matrix.iter().copied().collect::<Vec<_>>()).reshape([matrix.nrows(), matrix.ncols()])
        };
        let means = (tensor(&self.means) * field.clone().unsqueeze()).sum_dim(1);
        field - (tensor(&self.pieces) * means).sum_dim(0).squeeze_dim(0)
    }
}

/// The rows of each piece of a symmetric matrix's graph.
fn connected_pieces(matrix: &sprs::CsMat<f64>) -> Vec<Vec<usize>> {
    let neighbours = |row: usize| {
        let entries = matrix.outer_view(row).expect("a row of the matrix");
        entries.iter().filter(|(_, value)| **value != 0.0).map(|(column, _)| column).collect()
    };
    crate::math::connected_pieces(matrix.rows(), neighbours)
}
