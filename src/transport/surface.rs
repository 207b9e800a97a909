//! The constant operators of an open surface.

use burn::tensor::Tensor;
use ndarray::{Array2, aview1};

use crate::Result;
use crate::ops::tape::to_vec;
use crate::ops::{Discretization, Operator, Places, WeakForm};

#[derive(Debug)]
pub(crate) struct Surface {
    /// ∫ q g over Γ.
    pub mass: Operator,
    /// The connected piece of Ω that each function belongs to.
    pieces: Places,
    /// Each function's share of its piece's surface.
    shares: Vec<f64>,
}

impl Surface {
    /// `coupling` is any matrix in which overlapping functions meet.
    pub(super) fn new(ops: &Discretization, coupling: &Operator) -> Result<Self> {
        let mass = ops.assemble(WeakForm::boundary(ops.constant(1.0)))?;
        let size = ops.space().size();
        let areas = to_vec(mass.apply(ops.tensor(vec![1.0; size]))?);
        let members = connected_pieces(&coupling.to_sparse());
        let mut numbers = vec![0; size];
        members
            .iter()
            .enumerate()
            .for_each(|(piece, functions)| functions.iter().for_each(|&function| numbers[function] = piece));
        let pieces = Places::new(ops.engine(), numbers, members.len());
        let totals = pieces.picked(&pieces.summed(&areas));
        let shares =
            areas.iter().zip(totals).map(|(area, total)| if total > 0.0 { area / total } else { 0.0 }).collect();
        Ok(Self { mass, pieces, shares })
    }

    /// A field less its mean over the surface of each piece.
    pub(super) fn without_means(&self, ops: &Discretization, field: Tensor<1>) -> Tensor<1> {
        field.clone() - self.pieces.gather(self.pieces.scatter(field * ops.tensor(&self.shares[..])))
    }

    /// The same for each column.
    pub fn columns_without_means(&self, fields: &Array2<f64>) -> Array2<f64> {
        let mut centred = fields.clone();
        for mut field in centred.columns_mut() {
            let weighted = Vec::from_iter(field.iter().zip(&self.shares).map(|(value, share)| value * share));
            field -= &aview1(&self.pieces.picked(&self.pieces.summed(&weighted)));
        }
        centred
    }
}

fn connected_pieces(matrix: &sprs::CsMat<f64>) -> Vec<Vec<usize>> {
    let neighbours = |row: usize| {
        let entries = matrix.outer_view(row).expect("a row of the matrix");
        entries.iter().filter(|(_, value)| **value != 0.0).map(|(column, _)| column).collect()
    };
    crate::math::connected_pieces(matrix.rows(), neighbours)
}
