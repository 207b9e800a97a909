//! From the means of cells to those of the voxels within them.

use std::array::from_fn;

use rayon::prelude::*;
use sprs::{CsMatI, TriMatI};

use crate::geometry::cells::CutCells;
use crate::machine::simd::vectorised;
use crate::math::{Point, add_scaled, sub, transposed};
use crate::ops::Sampling;

/// Voxels that one thread takes at a time; and those whose values stay in the cache while each field is written.
const BATCH: usize = 1024;
const TILE: usize = 64;

/// A voxel has the value of its own cell. Within a binned cell, the state is linear.
#[derive(Debug)]
pub(super) struct Reconstruction {
    cells: usize,
    /// The cell of each voxel.
    owners: Vec<u32>,
    slopes: Option<Slopes>,
}

#[derive(Debug)]
struct Slopes {
    /// For each cell and axis.
    differences: Vec<[Difference; 3]>,
    /// Of each voxel from its cell's centroid.
    offsets: Vec<Point>,
}

/// Central where a cell has both neighbours, and else one-sided.
#[derive(Clone, Copy, Debug)]
struct Difference {
    cells: [u32; 2],
    over_distance: f64,
}

impl Reconstruction {
    pub fn constant(cells: &CutCells, owners: impl IntoIterator<Item = usize>) -> Self {
        Self { cells: cells.count(), owners: owners.into_iter().map(|cell| cell as u32).collect(), slopes: None }
    }

    /// With a slope in each cell, for voxels with these centroids.
    pub fn linear(self, cells: &CutCells, centroids: impl IntoIterator<Item = Point>) -> Self {
        let difference = |cell: usize, axis: usize| {
            let [before, after] = cells.neighbours(cell, axis).map(|other| other.unwrap_or(cell));
            let distance = cells.nodes[after][axis] - cells.nodes[before][axis];
            let over_distance = distance.max(0.5 * cells.sites.spacing[axis]).recip();
            Difference { cells: [before as u32, after as u32], over_distance }
        };
        let offset = |(centroid, &cell): (Point, &u32)| sub(centroid, cells.nodes[cell as usize]);
        let slopes = Slopes {
            differences: (0..cells.count()).map(|cell| from_fn(|axis| difference(cell, axis))).collect(),
            offsets: centroids.into_iter().zip(&self.owners).map(offset).collect(),
        };
        Self { slopes: Some(slopes), ..self }
    }
}

impl Slopes {
    /// The cells whose values make up that of a voxel in this cell, each with its weight.
    #[inline(always)]
    fn stencil(&self, voxel: usize, cell: u32) -> [(usize, f64); 7] {
        let mut stencil = [(cell as usize, 1.0); 7];
        for (axis, Difference { cells: [before, after], over_distance }) in
            self.differences[cell as usize].into_iter().enumerate()
        {
            let weight = self.offsets[voxel][axis] * over_distance;
            stencil[2 * axis + 1] = (before as usize, -weight);
            stencil[2 * axis + 2] = (after as usize, weight);
        }
        stencil
    }
}

impl Sampling for Reconstruction {
    fn points(&self) -> usize {
        self.owners.len()
    }

    fn sample(&self, fields: &[&[f64]]) -> Vec<f64> {
        let Some(slopes) = &self.slopes else {
            return transposed(fields, self.owners.len(), |field, voxel| field[self.owners[voxel] as usize]);
        };
        let count = fields.len();
        let by_cell = transposed(fields, self.cells, |field, cell| field[cell]);
        let mut values = vec![0.0; self.owners.len() * count];
        values.par_chunks_mut(BATCH * count).enumerate().for_each(|(batch, values)| {
            vectorised!(|_| {
                for (voxel, values) in (batch * BATCH..).zip(values.chunks_exact_mut(count)) {
                    let stencil = slopes.stencil(voxel, self.owners[voxel]);
                    let rows: [&[f64]; 7] = from_fn(|term| &by_cell[stencil[term].0 * count..][..count]);
                    for field in 0..count {
                        values[field] = (0..7).fold(0.0, |sum, term| sum + stencil[term].1 * rows[term][field]);
                    }
                }
            })
        });
        values
    }

    fn spread(&self, values: &[f64], count: usize) -> Vec<Vec<f64>> {
        let Some(slopes) = &self.slopes else { return self.by_field(values, count, |row| self.owners[row] as usize) };
        let mut by_cell = vec![0.0; self.cells * count];
        vectorised!(|_| {
            for (voxel, values) in values.chunks_exact(count).enumerate() {
                for (cell, weight) in slopes.stencil(voxel, self.owners[voxel]) {
                    add_scaled(&mut by_cell[cell * count..][..count], weight, values);
                }
            }
        });
        self.by_field(&by_cell, count, |row| row)
    }

    fn matrix(&self) -> Option<CsMatI<f64, u32>> {
        let mut matrix = TriMatI::<f64, u32>::new((self.owners.len(), self.cells));
        for (voxel, &cell) in self.owners.iter().enumerate() {
            let terms =
                self.slopes.as_ref().map_or(vec![(cell as usize, 1.0)], |slopes| slopes.stencil(voxel, cell).into());
            terms.into_iter().for_each(|(cell, weight)| matrix.add_triplet(voxel, cell, weight));
        }
        Some(matrix.to_csr())
    }
}

impl Reconstruction {
    /// Adds each row of `count` values to its `cell` in so many fields.
    fn by_field(&self, rows: &[f64], count: usize, cell: impl Fn(usize) -> usize + Sync) -> Vec<Vec<f64>> {
        let mut sums = Vec::from_iter((0..count).map(|_| vec![0.0; self.cells]));
        let fields_per_task = count.div_ceil(rayon::current_num_threads());
        sums.par_chunks_mut(fields_per_task).enumerate().for_each(|(task, sums)| {
            for (tile, rows) in rows.chunks(TILE * count).enumerate() {
                for (field, sums) in (task * fields_per_task..).zip(&mut *sums) {
                    (tile * TILE..).zip(rows.chunks_exact(count)).for_each(|(row, own)| sums[cell(row)] += own[field]);
                }
            }
        });
        sums
    }
}
