//! Values of spline fields at fixed points.

use std::sync::Arc;

use rayon::prelude::*;

use super::bundle::Bundle;
use super::{Basis, LOCAL, local_splines};
use crate::Result;
use crate::machine::simd::{Isa, vectorised};
use crate::math::{Point, add_scaled, dot};

/// The parts in which [`Sampler::spread_many`] sums. Their number is fixed, so that threads do not change the result.
const PARTS: usize = 4;

/// Enough work to pay for waking a thread.
const SITES_PER_TASK: usize = 1024;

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
        let units = self.units(orders);
        let value = |&(element, local): &(u32, Point)| {
            let own = self.basis.plain_of[element as usize].map(|spline| plain[spline as usize]);
            dot(&own, &shapes(local, orders)) * units[mesh.elements[element as usize].level as usize]
        };
        Ok(self.sites.par_iter().with_min_len(4096).map(value).collect())
    }

    /// The transpose of [`Self::derivatives`].
    pub(crate) fn spread_derivatives(&self, values: &[f64], orders: [usize; 3]) -> Vec<f64> {
        let units = self.units(orders);
        let mut bundle = Bundle::zeros(&self.basis, 1);
        for (&(element, local), value) in self.sites.iter().zip(values) {
            let scaled = value * units[self.basis.mesh.elements[element as usize].level as usize];
            for (&spline, shape) in self.basis.plain_of[element as usize].iter().zip(shapes(local, orders)) {
                bundle.at_mut(spline as usize)[0][0] += scaled * shape;
            }
        }
        Bundle::collect(vec![bundle], &self.basis, 1)
    }

    /// On each level, what turns a derivative within an element into one by mm.
    fn units(&self, orders: [usize; 3]) -> Vec<f64> {
        let mesh = &self.basis.mesh;
        let unit = |level: u8| (0..3).map(|a| mesh.edges_at(level)[a].powi(-(orders[a] as i32))).product();
        (0..=mesh.finest).map(unit).collect()
    }

    /// The same points as the centres of voxels with these edges, for means over them.
    pub(crate) fn over_voxels(self, voxel: Point) -> Self {
        Self { voxel, ..self }
    }

    /// For each level of the mesh and each axis: h²/24, where h is a voxel's edge over an element's.
    fn blurs(&self) -> Vec<Point> {
        let mesh = &self.basis.mesh;
        let blur = |edges: Point| [0, 1, 2].map(|axis| (self.voxel[axis] / edges[axis]).powi(2) / 24.0);
        (0..=mesh.finest).map(|level| blur(mesh.edges_at(level))).collect()
    }

    /// The means of an element's polynomials over a voxel: the value, plus its blur times the curvature.
    #[inline(always)]
    fn mean_shapes(&self, blurs: &[Point], element: u32, local: Point) -> [f64; LOCAL] {
        let blur = blurs[self.basis.mesh.elements[element as usize].level as usize];
        let mut means = [[0.0; 3]; 3];
        for axis in 0..3 {
            means[axis] = local_splines(local[axis], 0);
            add_scaled(&mut means[axis], blur[axis], &local_splines(local[axis], 2));
        }
        tensor_product(means)
    }

    pub(crate) fn count(&self) -> usize {
        self.sites.len()
    }

    pub(crate) fn belongs_to(&self, basis: &Arc<Basis>) -> bool {
        Arc::ptr_eq(&self.basis, basis)
    }

    /// The values of `count` fields, whose coefficients follow one another, point by point.
    pub(crate) fn values_of_many(&self, coefficients: &[f64], count: usize) -> Vec<f64> {
        let bundle = Bundle::of(&self.basis, &Vec::from_iter(coefficients.chunks(self.basis.size())));
        let blurs = self.blurs();
        let mut values = vec![0.0; self.sites.len() * count];
        let tasks = values.par_chunks_mut(SITES_PER_TASK * count).zip(self.sites.par_chunks(SITES_PER_TASK));
        tasks.for_each(|(values, sites)| {
            vectorised!(|isa| {
                let mut local = vec![[[0.0; 4]; LOCAL]; count.div_ceil(4)];
                let mut values = values.chunks_exact_mut(count);
                for run in sites.chunk_by(|a, b| a.0 == b.0) {
                    for (k, &spline) in self.basis.plain_of[run[0].0 as usize].iter().enumerate() {
                        local.iter_mut().zip(bundle.at(spline as usize)).for_each(|(local, &four)| local[k] = four);
                    }
                    for (&(element, place), values) in run.iter().zip(&mut values) {
                        let shapes = self.mean_shapes(&blurs, element, place);
                        for (values, local) in values.chunks_mut(4).zip(&local) {
                            // Three sums, so that additions need not wait for one another.
                            let mut sums = [[0.0; 4]; 3];
                            for k in 0..LOCAL {
                                sums[k % 3] = isa.mul_add_4([shapes[k]; 4], local[k], sums[k % 3]);
                            }
                            let total = isa.mul_add_4([1.0; 4], isa.mul_add_4([1.0; 4], sums[0], sums[1]), sums[2]);
                            // A plain copy of unknown length would be a call.
                            for (k, total) in total.into_iter().enumerate() {
                                values.get_mut(k).into_iter().for_each(|value| *value = total);
                            }
                        }
                    }
                }
            })
        });
        values
    }

    /// The transpose of [`Self::values_of_many`].
    pub(crate) fn spread_many(&self, values: &[f64], count: usize) -> Vec<f64> {
        let blurs = self.blurs();
        let spread_part = |(sites, values): (&[(u32, Point)], &[f64])| {
            let mut bundle = Bundle::zeros(&self.basis, count);
            vectorised!(|isa| {
                let mut local = vec![[[0.0; 4]; LOCAL]; count.div_ceil(4)];
                let mut values = values.chunks_exact(count);
                for run in sites.chunk_by(|a, b| a.0 == b.0) {
                    for (&(element, place), values) in run.iter().zip(&mut values) {
                        let shapes = self.mean_shapes(&blurs, element, place);
                        for (values, local) in values.chunks(4).zip(&mut local) {
                            let four = [0, 1, 2, 3].map(
                                #[inline(always)]
                                |k| values.get(k).copied().unwrap_or(0.0),
                            );
                            for k in 0..LOCAL {
                                local[k] = isa.mul_add_4([shapes[k]; 4], four, local[k]);
                            }
                        }
                    }
                    for (k, &spline) in self.basis.plain_of[run[0].0 as usize].iter().enumerate() {
                        for (sum, local) in bundle.at_mut(spline as usize).iter_mut().zip(&mut local) {
                            *sum = isa.mul_add_4([1.0; 4], std::mem::take(&mut local[k]), *sum);
                        }
                    }
                }
            });
            bundle
        };
        let length = self.sites.len().div_ceil(PARTS);
        let parts: Vec<Bundle> =
            self.sites.par_chunks(length).zip(values.par_chunks(length * count)).map(spread_part).collect();
        Bundle::collect(parts, &self.basis, count)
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
