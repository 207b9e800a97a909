//! Turns the components of a vector image to other axes.

use super::{Grid, Image, VectorAxes};
use crate::math::{Point, dot, sub};

impl Image {
    /// From components along `axes`. The image must have three volumes.
    pub(crate) fn along_world_axes(self, axes: VectorAxes) -> Self {
        let turn = self.grid.turn_from(axes);
        self.map_vectors(turn)
    }

    /// From components along the world's axes.
    pub(super) fn along_fsl_axes(self) -> Self {
        let grid = self.grid;
        let origin = grid.voxel_at([0.0; 3]);
        let [dx, dy, dz] = grid.voxel_size();
        let first = fsl_sign(&grid);
        self.map_vectors(|vector| {
            let [i, j, k] = sub(grid.voxel_at(vector), origin);
            [first * i * dx, j * dy, k * dz]
        })
    }

    /// The image must have three volumes.
    pub(crate) fn map_vectors(mut self, map: impl Fn(Point) -> Point) -> Self {
        for mut components in self.values.lanes_mut(ndarray::Axis(3)) {
            let mapped = map([0, 1, 2].map(|axis| components[axis]));
            components.assign(&ndarray::aview1(&mapped));
        }
        self
    }
}

impl Grid {
    /// Takes components along `axes` to the world's.
    pub(crate) fn turn_from(&self, axes: VectorAxes) -> impl Fn(Point) -> Point + use<> {
        let from_own_axes = self.turn_from_own_axes();
        let first = fsl_sign(self);
        move |[a, b, c]| match axes {
            VectorAxes::Ras => [a, b, c],
            VectorAxes::Lps => [-a, -b, c],
            VectorAxes::Fsl => from_own_axes([first * a, b, c]),
        }
    }

    /// Takes components along the directions in which the indices grow to the world's.
    pub(crate) fn turn_from_own_axes(&self) -> impl Fn(Point) -> Point + use<> {
        let directions = [0, 1, 2].map(|axis| self.direction(axis));
        move |vector| [0, 1, 2].map(|row| dot(&directions.map(|direction| direction[row]), &vector))
    }
}

fn fsl_sign(grid: &Grid) -> f64 {
    if grid.is_mirrored() { 1.0 } else { -1.0 }
}
