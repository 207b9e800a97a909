//! Values of spline fields at fixed points.

use std::sync::Arc;

use rayon::prelude::*;

use super::{Basis, LOCAL, local_splines};
use crate::Result;

use crate::math::{Point, dot};

/// Evaluates the fields of a [`Space`](super::Space) at a fixed list of points.
#[derive(Clone)]
pub struct Sampler {
    pub(super) basis: Arc<Basis>,
    /// The element of each point, and its place in the element's unit cube.
    pub(super) sites: Vec<(u32, Point)>,
}

/// The plain splines of an element, or their derivatives of these orders, in its unit cube.
#[inline(always)]
pub(super) fn shapes(local: Point, orders: [usize; 3]) -> [f64; LOCAL] {
    let [x, y, z] = [0, 1, 2].map(|axis| local_splines(local[axis], orders[axis]));
    let mut shapes = [0.0; LOCAL];
    for (line, shapes) in shapes.as_chunks_mut::<3>().0.iter_mut().enumerate() {
        let factor = y[line % 3] * z[line / 3];
        *shapes = [x[0] * factor, x[1] * factor, x[2] * factor];
    }
    shapes
}

impl Sampler {
    pub(crate) fn new(basis: Arc<Basis>, points: &[Point]) -> Self {
        let sites = points.par_iter().map(|&point| basis.mesh.locate(point));
        Self { sites: sites.map(|(element, local)| (element as u32, local)).collect(), basis }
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
