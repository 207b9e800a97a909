//! Least-squares projection of point values, such as voxels, onto a spline space.

use std::sync::Arc;

use super::sampler::shapes;
use super::{LOCAL, Sampler, Space, add_row};
use crate::Result;
use crate::error::{require, require_positive};
use crate::geometry::quadrature::gauss;
use crate::math::{Point, add_scaled, indices};
use crate::sparse::{Solver, TOLERANCE};

/// The weight of ∫|∇c|², in squared point spacings. A cut element can hold fewer points than
/// functions, so some is needed; this much damps a wave six points long by 1%.
const SMOOTHING: f64 = 0.01;

type ElementMatrix = [[f64; LOCAL]; LOCAL];

/// Fits spline fields to values at fixed points.
pub struct Projection {
    space: Space,
    sampler: Sampler,
    spacing: f64,
    /// For values of which none is missing.
    solver: Solver,
}

impl Projection {
    /// Prepares to fit values given at the sampler's points, which lie about `spacing` mm apart.
    pub fn new(space: &Space, sampler: Sampler, spacing: f64) -> Result<Self> {
        require_positive("the spacing of the points", spacing)?;
        require!(sampler.belongs_to(space.basis()), "the sampler belongs to another space");
        let solver = normal_equations(space, sampler.sites.iter().collect(), spacing)?;
        Ok(Self { space: space.clone(), sampler, spacing, solver })
    }

    /// The coefficients of the field closest to `values`. A value that is not finite is missing.
    pub fn project(&self, values: &[f64]) -> Result<Vec<f64>> {
        let sites = &self.sampler.sites;
        require!(
            values.len() == sites.len(),
            "there are {} values to project, but {} points",
            values.len(),
            sites.len()
        );
        let known: Vec<_> =
            sites.iter().zip(values).filter(|(_, value)| value.is_finite()).map(|(site, _)| site).collect();
        require!(!known.is_empty(), "there is no finite value to project");
        let gapped =
            (known.len() < sites.len()).then(|| normal_equations(&self.space, known, self.spacing)).transpose()?;
        let filled: Vec<f64> = values.iter().map(|&value| if value.is_finite() { value } else { 0.0 }).collect();
        let solver = gapped.as_ref().unwrap_or(&self.solver);
        Ok(solver.solve(&self.sampler.spread(&filled), false, TOLERANCE)?.0)
    }

    /// The transpose of [`project`](Self::project), where no value is missing.
    pub(crate) fn spread(&self, by_coefficients: &[f64]) -> Result<Vec<f64>> {
        self.sampler.values(&self.solver.solve(by_coefficients, false, TOLERANCE)?.0)
    }

    /// The sampler that goes the other way, from fields to the points.
    pub fn sampler(&self) -> &Sampler {
        &self.sampler
    }
}

fn normal_equations(space: &Space, mut sites: Vec<&(u32, Point)>, spacing: f64) -> Result<Solver> {
    let mesh = &space.basis().mesh;
    // Smoothing acts on whole elements, so it also keeps the coefficients of slivers tame.
    let smoothing: Vec<ElementMatrix> =
        (0..=mesh.finest).map(|level| stiffness(mesh.edges_at(level), SMOOTHING / spacing)).collect();
    sites.sort_by_key(|site| site.0);
    let mut sites = sites.into_iter().peekable();
    let mut sum = space.element_sum();
    for (place, element) in mesh.elements.iter().enumerate() {
        let mut matrix = smoothing[element.level as usize];
        while let Some((_, local)) = sites.next_if(|site| site.0 as usize == place) {
            add_outer_product(&mut matrix, 1.0, shapes(*local, [0; 3]));
        }
        for (test, &plain) in space.basis().plain_of[place].iter().enumerate() {
            add_row(&mut sum.rows[plain as usize], test, |[x, y, z]| matrix[test][x + 3 * y + 9 * z]);
        }
    }
    Solver::new(Arc::new(sum.finish(true)))
}

/// `factor` times ∫∇Nᵢ·∇Nⱼ over a whole element.
fn stiffness(edges: Point, factor: f64) -> ElementMatrix {
    let rule = gauss(3, 0);
    let mut matrix = [[0.0; LOCAL]; LOCAL];
    for point in indices([3; 3]) {
        let weight: f64 = (0..3).map(|axis| rule[point[axis]].1 * edges[axis]).product();
        for (axis, edge) in edges.into_iter().enumerate() {
            let slopes = shapes(point.map(|k| rule[k].0), std::array::from_fn(|a| usize::from(a == axis)));
            add_outer_product(&mut matrix, factor * weight / edge.powi(2), slopes);
        }
    }
    matrix
}

fn add_outer_product(matrix: &mut ElementMatrix, weight: f64, vector: [f64; LOCAL]) {
    matrix.iter_mut().zip(vector).for_each(|(row, entry)| add_scaled(row, weight * entry, &vector));
}
