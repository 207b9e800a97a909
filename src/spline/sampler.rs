//! Values of spline fields at fixed points.

use std::sync::Arc;

use rayon::prelude::*;

use super::{Basis, LOCAL, local_splines};
use crate::Result;
use crate::math::{Point, add_scaled, dot};

/// The parts in which [`Sampler::spread_many`] sums. Their number is fixed, so that threads do not change the result.
const PARTS: usize = 4;

/// Evaluates the fields of a [`Space`](super::Space) at a fixed list of points.
#[derive(Clone)]
pub struct Sampler {
    pub(super) basis: Arc<Basis>,
    /// The element of each point, and its place in the element's unit cube.
    pub(super) sites: Vec<(u32, Point)>,
    /// The edges of the voxel around each point that [`Self::values_of_many`] averages over, in mm.
    pub(super) voxel: Point,
}

/// The plain splines of an element, or their derivatives of these orders, in its unit cube.
#[inline(always)]
pub(super) fn shapes(local: Point, orders: [usize; 3]) -> [f64; LOCAL] {
    tensor_product([0, 1, 2].map(|axis| local_splines(local[axis], orders[axis])))
}

#[inline(always)]
fn tensor_product([x, y, z]: [[f64; 3]; 3]) -> [f64; LOCAL] {
    let mut shapes = [0.0; LOCAL];
    for (line, shapes) in shapes.as_chunks_mut::<3>().0.iter_mut().enumerate() {
        let factor = y[line % 3] * z[line / 3];
        *shapes = [x[0] * factor, x[1] * factor, x[2] * factor];
    }
    shapes
}

impl std::fmt::Debug for Sampler {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Sampler of {} points", self.count())
    }
}

impl Sampler {
    pub(crate) fn new(basis: Arc<Basis>, points: &[Point]) -> Self {
        let sites = points.par_iter().map(|&point| basis.mesh.locate(point));
        Self { sites: sites.map(|(element, local)| (element as u32, local)).collect(), basis, voxel: [0.0; 3] }
    }

    /// The field's value at each point.
    pub fn values(&self, coefficients: &[f64]) -> Result<Vec<f64>> {
        self.derivatives(coefficients, [0; 3])
    }

    /// The field's gradient at each point, per mm.
    pub fn gradients(&self, coefficients: &[f64]) -> Result<Vec<Point>> {
        let [x, y, z] = [[1, 0, 0], [0, 1, 0], [0, 0, 1]].map(|orders| self.derivatives(coefficients, orders));
        Ok(x?.into_iter().zip(y?).zip(z?).map(|((x, y), z)| [x, y, z]).collect())
    }

    /// Where the fields are evaluated, in mm.
    pub fn points(&self) -> Vec<Point> {
        let mesh = &self.basis.mesh;
        self.sites.iter().map(|&(element, local)| mesh.position(mesh.elements[element as usize], local)).collect()
    }

    pub(crate) fn derivatives(&self, coefficients: &[f64], orders: [usize; 3]) -> Result<Vec<f64>> {
        self.basis.check_field(coefficients.len())?;
        let plain = self.basis.to_plain(coefficients);
        let mesh = &self.basis.mesh;
        let unit = |level: u8| (0..3).map(|a| mesh.edges_at(level)[a].powi(-(orders[a] as i32))).product();
        let units: Vec<f64> = (0..=mesh.finest).map(unit).collect();
        let value = |&(element, local): &(u32, Point)| {
            let own = self.basis.plain_of[element as usize].map(|spline| plain[spline as usize]);
            dot(&own, &shapes(local, orders)) * units[mesh.elements[element as usize].level as usize]
        };
        Ok(self.sites.par_iter().with_min_len(4096).map(value).collect())
    }

    /// The same points as the centres of voxels with these edges, for means over them.
    pub(crate) fn over_voxels(self, voxel: Point) -> Self {
        Self { voxel, ..self }
    }

    /// The means of an element's polynomials over a voxel: along an edge h, the value plus h²/24 of the curvature.
    #[inline(always)]
    fn mean_shapes(&self, element: u32, local: Point) -> [f64; LOCAL] {
        let mesh = &self.basis.mesh;
        let edges = mesh.edges_at(mesh.elements[element as usize].level);
        tensor_product([0, 1, 2].map(|axis| {
            let share = (self.voxel[axis] / edges[axis]).powi(2) / 24.0;
            let [values, curvatures] = [0, 2].map(|order| local_splines(local[axis], order));
            [0, 1, 2].map(|k| values[k] + share * curvatures[k])
        }))
    }

    pub(crate) fn count(&self) -> usize {
        self.sites.len()
    }

    pub(crate) fn belongs_to(&self, basis: &Arc<Basis>) -> bool {
        Arc::ptr_eq(&self.basis, basis)
    }

    /// The values of `count` fields, whose coefficients follow one another, point by point.
    pub(crate) fn values_of_many(&self, coefficients: &[f64], count: usize) -> Vec<f64> {
        let by_field: Vec<Vec<f64>> =
            coefficients.chunks(self.basis.size()).map(|field| self.basis.to_plain(field)).collect();
        let plain: Vec<f64> =
            (0..self.basis.plain_size()).flat_map(|spline| by_field.iter().map(move |field| field[spline])).collect();
        let mut values = vec![0.0; self.sites.len() * count];
        values.par_chunks_mut(count).zip(&self.sites).with_min_len(1024).for_each(|(sums, &(element, local))| {
            for (&spline, shape) in self.basis.plain_of[element as usize].iter().zip(self.mean_shapes(element, local)) {
                add_scaled(sums, shape, &plain[spline as usize * count..][..count]);
            }
        });
        values
    }

    /// The transpose of [`Self::values_of_many`].
    pub(crate) fn spread_many(&self, values: &[f64], count: usize) -> Vec<f64> {
        let spread_part = |(sites, values): (&[(u32, Point)], &[f64])| {
            let mut plain = vec![0.0; self.basis.plain_size() * count];
            for (&(element, local), values) in sites.iter().zip(values.chunks(count)) {
                for (&spline, shape) in
                    self.basis.plain_of[element as usize].iter().zip(self.mean_shapes(element, local))
                {
                    add_scaled(&mut plain[spline as usize * count..][..count], shape, values);
                }
            }
            plain
        };
        let length = self.sites.len().div_ceil(PARTS);
        let parts: Vec<Vec<f64>> =
            self.sites.par_chunks(length).zip(values.par_chunks(length * count)).map(spread_part).collect();
        let of_field = |field: usize| {
            let sum = |spline: usize| parts.iter().map(|part| part[spline * count + field]).sum();
            self.basis.collect_plain(&(0..self.basis.plain_size()).map(sum).collect::<Vec<f64>>())
        };
        (0..count).flat_map(of_field).collect()
    }

    /// The transpose of [`Self::values`].
    pub(crate) fn spread(&self, values: &[f64]) -> Vec<f64> {
        let mut plain = vec![0.0; self.basis.plain_size()];
        for (&(element, local), value) in self.sites.iter().zip(values) {
            for (&spline, shape) in self.basis.plain_of[element as usize].iter().zip(shapes(local, [0; 3])) {
                plain[spline as usize] += shape * value;
            }
        }
        self.basis.collect_plain(&plain)
    }
}
