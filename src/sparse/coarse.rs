//! A coarse-grid correction, which keeps the iterations of a Poisson solve from growing with the mesh.

use std::collections::BTreeMap;
use std::sync::Arc;

use sprs::{CsMatI, TriMatI};

use super::direct::Cholesky;
use super::{Matrix, Pattern, multiply};
use crate::math::indices;

/// The coarse grid is spaced to have about this many nodes, but no closer than [`LEAST_SPACING`] elements.
const NODES: f64 = 4000.0;
const LEAST_SPACING: f64 = 3.0;

/// Hats that barely reach into Ω are all but dependent, and a constant has no energy. The shift limits
/// how far their share of a residual, which is only rounding, is magnified.
const SHIFT: f64 = 1e-5;

/// P (Pᵀ A P)⁻¹ Pᵀ for the unit-diagonal matrix A, where P samples trilinear hats at the unknowns.
pub(super) struct CoarseGrid {
    prolongation: CsMatI<f64, u32>,
    restriction: CsMatI<f64, u32>,
    factors: Cholesky,
}

impl CoarseGrid {
    pub fn new(matrix: &Matrix, scale: &[f64]) -> Option<Self> {
        let spacing = (matrix.size() as f64 / NODES).cbrt().max(LEAST_SPACING);
        let mut nodes = BTreeMap::new();
        let mut entries = Vec::new();
        for (unknown, centre) in matrix.pattern.graph.centres.iter().enumerate() {
            let position = centre.map(|x| x / spacing);
            for step in indices([2; 3]) {
                let node = [0, 1, 2].map(|axis| position[axis].floor() + step[axis] as f64);
                let weight: f64 = (0..3).map(|axis| 1.0 - (position[axis] - node[axis]).abs()).product();
                if weight > 0.0 {
                    let next = nodes.len();
                    entries.push((unknown, *nodes.entry(node.map(|index| index as i64)).or_insert(next), weight));
                }
            }
        }
        let mut hats = TriMatI::<f64, u32>::new((matrix.size(), nodes.len()));
        entries.into_iter().for_each(|(unknown, node, weight)| hats.add_triplet(unknown, node, weight));
        let mut prolongation: CsMatI<f64, u32> = hats.to_csr();
        let coarse = &prolongation.transpose_view().to_csr() * &(&matrix.to_sprs() * &prolongation);

        let coarse_scale: Vec<f64> = coarse.diag().data().iter().map(|entry| entry.abs().sqrt().recip()).collect();
        let scaled = |(&value, (i, j)): (&f64, (u32, u32))| {
            value * coarse_scale[i as usize] * coarse_scale[j as usize] + f64::from(i == j) * SHIFT
        };
        let mut centres = vec![[0.0; 3]; nodes.len()];
        nodes.into_iter().for_each(|(node, place)| centres[place] = node.map(|index| index as f64 - 0.5));
        let levels = vec![0; centres.len()];
        let pattern = Arc::new(Pattern::new(
            coarse.outer_iterator().map(|row| row.indices().to_vec()).collect(),
            centres,
            levels,
        ));
        let factors = Cholesky::new(&pattern, &coarse.iter().map(scaled).collect::<Vec<_>>())?;
        for (mut row, scale) in prolongation.outer_iterator_mut().zip(scale) {
            row.iter_mut().for_each(|(node, weight)| *weight *= coarse_scale[node] / scale);
        }
        Some(Self { restriction: prolongation.transpose_view().to_csr(), prolongation, factors })
    }

    pub fn solve(&self, residual: &[f64]) -> Vec<f64> {
        let mut coarse = multiply(&self.restriction, residual);
        self.factors.solve(&mut coarse);
        multiply(&self.prolongation, &coarse)
    }
}
