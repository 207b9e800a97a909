//! From the means of cells to those of the voxels within them.

use std::array::from_fn;

use rayon::prelude::*;

use crate::geometry::cells::CutCells;
use crate::math::{Point, sub};
use crate::ops::Sampling;

/// Voxels that one thread takes at a time, and that share the cache.
const BATCH: usize = 256;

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

    /// Calls a function with each voxel and field, for the value of that field there.
    fn by_voxel(&self, fields: usize, value: impl Fn(usize, usize) -> f64 + Sync) -> Vec<f64> {
        let mut values = vec![0.0; self.owners.len() * fields];
        values.par_chunks_mut(BATCH * fields).enumerate().with_min_len(32).for_each(|(batch, values)| {
            for (voxel, values) in (batch * BATCH..).zip(values.chunks_exact_mut(fields)) {
                values.iter_mut().enumerate().for_each(|(field, own)| *own = value(voxel, field));
            }
        });
        values
    }
}

impl Sampling for Reconstruction {
    fn points(&self) -> usize {
        self.owners.len()
    }

    fn sample(&self, fields: &[&[f64]]) -> Vec<f64> {
        let Some(Slopes { differences, offsets }) = &self.slopes else {
            return self.by_voxel(fields.len(), |voxel, field| fields[field][self.owners[voxel] as usize]);
        };
        let gradients_of = |field: &&[f64]| -> Vec<Point> {
            let slope = |Difference { cells: [before, after], over_distance }: Difference| {
                (field[after as usize] - field[before as usize]) * over_distance
            };
            differences.iter().map(|own| own.map(slope)).collect()
        };
        let gradients: Vec<Vec<Point>> = fields.par_iter().map(gradients_of).collect();
        self.by_voxel(fields.len(), |voxel, field| {
            let cell = self.owners[voxel] as usize;
            (0..3).fold(fields[field][cell], |sum, axis| sum + gradients[field][cell][axis] * offsets[voxel][axis])
        })
    }

    fn spread(&self, values: &[f64], count: usize) -> Vec<Vec<f64>> {
        let mut sums = vec![vec![0.0; self.cells]; count];
        let Some(Slopes { differences, offsets }) = &self.slopes else {
            for (owners, values) in self.owners.chunks(BATCH).zip(values.chunks(BATCH * count)) {
                for (field, sums) in sums.iter_mut().enumerate() {
                    owners
                        .iter()
                        .zip(values.chunks_exact(count))
                        .for_each(|(&cell, own)| sums[cell as usize] += own[field]);
                }
            }
            return sums;
        };
        sums.par_iter_mut().enumerate().for_each(|(field, sums)| {
            let mut by_gradients = vec![[0.0; 3]; self.cells];
            for ((&cell, offset), own) in self.owners.iter().zip(offsets).zip(values.chunks_exact(count)) {
                sums[cell as usize] += own[field];
                (0..3).for_each(|axis| by_gradients[cell as usize][axis] += own[field] * offset[axis]);
            }
            for (difference, by_slope) in differences.as_flattened().iter().zip(by_gradients.as_flattened()) {
                sums[difference.cells[0] as usize] -= by_slope * difference.over_distance;
                sums[difference.cells[1] as usize] += by_slope * difference.over_distance;
            }
        });
        sums
    }
}
