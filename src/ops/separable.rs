//! Sums of products f(x) g(y) h(z) at some points of a lattice, formed one axis at a time.

use std::ops::Range;
use std::sync::Arc;

use burn::tensor::Tensor;
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use rayon::prelude::*;

use super::tape::{Numbers, record_unary};
use super::{Engine, Places};
use crate::machine::parallel::split_at_ends;
use crate::math::linear_index;

/// Enough points to pay for waking a thread.
const POINTS_PER_TASK: usize = 1 << 15;

/// From an amplitude for each product, with the first axis running fastest, to a value for each point.
#[derive(Clone, Debug)]
pub(crate) enum Separable {
    Host(Arc<Kernel>),
    Device(Box<Portable>),
}

#[derive(Debug)]
pub(crate) struct Kernel {
    tables: [Mat<f64>; 3],
    /// Each run of points in one plane: its index along the last axis, and the points.
    planes: Vec<(usize, Range<usize>)>,
    /// The place of each point within its plane.
    places: Vec<u32>,
}

#[derive(Clone, Debug)]
pub(crate) struct Portable {
    tables: [Tensor<2>; 3],
    places: Places,
}

impl Separable {
    /// Each axis has a table with a row for each index of the lattice, and a column for each function. It is fastest if
    /// the last axis runs slowest through the `points`.
    pub fn new(engine: &Engine, tables: [Mat<f64>; 3], points: &[[usize; 3]]) -> Self {
        let shape = tables.each_ref().map(Mat::nrows);
        if engine.is_portable {
            let rows = |table: &Mat<f64>| table.row_iter().flat_map(|row| row.iter().copied()).collect();
            return Self::Device(Box::new(Portable {
                tables: tables.each_ref().map(|table| engine.floats(rows(table), table.shape().into())),
                places: Places::new(
                    engine,
                    points.iter().map(|&point| linear_index(shape, point)),
                    shape.iter().product(),
                ),
            }));
        }
        let mut end = 0;
        let plane = |run: &[[usize; 3]]| {
            end += run.len();
            (run[0][2], end - run.len()..end)
        };
        let planes = points.chunk_by(|a, b| a[2] == b[2]).map(plane).collect();
        let places = points.iter().map(|&[i, j, _]| linear_index(shape, [i, j, 0]) as u32).collect();
        Self::Host(Arc::new(Kernel { tables, planes, places }))
    }

    pub fn synthesise(&self, amplitudes: Tensor<1>) -> Tensor<1> {
        match self {
            Self::Device(portable) => portable.synthesise(amplitudes),
            Self::Host(kernel) => {
                let values = kernel.synthesise(Numbers::of(amplitudes.clone()).as_slice());
                let kernel = kernel.clone();
                record_unary(values, amplitudes, move |by_value| kernel.analyse(by_value))
            }
        }
    }
}

impl Portable {
    fn synthesise(&self, amplitudes: Tensor<1>) -> Tensor<1> {
        let [x, y, z] = self.tables.clone();
        let [[nx, mx], [ny, my], [nz, mz]] = self.tables.each_ref().map(Tensor::dims);
        let along_x = amplitudes.reshape([mz * my, mx]).matmul(x.transpose());
        let along_y = y.unsqueeze::<3>().matmul(along_x.reshape([mz, my, nx]));
        let along_z = z.matmul(along_y.reshape([mz, ny * nx]));
        self.places.gather(along_z.reshape([nz * ny * nx]))
    }
}

impl Kernel {
    fn synthesise(&self, amplitudes: &[f64]) -> Vec<f64> {
        let [x, y, z] = self.tables.each_ref().map(Mat::as_ref);
        let by_plane = product(columns(amplitudes, z.ncols()), z.transpose());
        let by_plane: Vec<&[f64]> = by_plane.chunks(x.ncols() * y.ncols()).collect();
        let mut values = vec![0.0; self.places.len()];
        let parts = split_at_ends(&mut values, self.planes.iter().map(|(_, points)| points.end));
        parts.into_par_iter().zip(&self.planes).with_min_len(self.planes_per_task()).for_each(|(part, (k, points))| {
            let by_row = product(columns(by_plane[*k], y.ncols()), y.transpose());
            let plane = product(x, columns(&by_row, y.nrows()));
            part.iter_mut()
                .zip(&self.places[points.clone()])
                .for_each(|(value, &place)| *value = plane[place as usize]);
        });
        values
    }

    /// The transpose.
    fn analyse(&self, values: &[f64]) -> Vec<f64> {
        let [x, y, z] = self.tables.each_ref().map(Mat::as_ref);
        let of_plane = |(_, points): &(usize, Range<usize>)| {
            let mut plane = vec![0.0; x.nrows() * y.nrows()];
            points.clone().for_each(|point| plane[self.places[point] as usize] += values[point]);
            let by_row = product(x.transpose(), columns(&plane, y.nrows()));
            product(columns(&by_row, y.nrows()), y)
        };
        let by_plane: Vec<Vec<f64>> =
            self.planes.par_iter().with_min_len(self.planes_per_task()).map(of_plane).collect();
        let along_z = Mat::from_fn(self.planes.len(), z.ncols(), |plane, mode| z[(self.planes[plane].0, mode)]);
        product(columns(&by_plane.concat(), self.planes.len()), along_z.as_ref())
    }

    fn planes_per_task(&self) -> usize {
        POINTS_PER_TASK * self.planes.len() / self.places.len()
    }
}

/// The matrix whose `count` columns follow one another.
fn columns(entries: &[f64], count: usize) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(entries, entries.len() / count, count)
}

/// Column by column.
fn product(left: MatRef<f64>, right: MatRef<f64>) -> Vec<f64> {
    let mut entries = vec![0.0; left.nrows() * right.ncols()];
    let result = MatMut::from_column_major_slice_mut(&mut entries, left.nrows(), right.ncols());
    matmul(result, Accum::Replace, left, right, 1.0, Par::Seq);
    entries
}
