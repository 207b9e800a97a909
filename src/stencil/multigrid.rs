//! Poisson's problem on cut cells with no flux through their surface, by conjugate gradients and a multigrid cycle.

use std::sync::Arc;

use super::sweeps::{Equation, plain_sweeps};
use super::{Layout, Real, Weights};
use crate::geometry::cells::CutCells;
use crate::machine::interruption;
use crate::math::{add_scaled, dot};
use crate::{Error, Result};

const MAX_ITERATIONS: usize = 1000;

/// Cells are binned until they are no more than this many, and then relaxed so often.
const COARSEST: usize = 32;
const COARSEST_SWEEPS: usize = 8;

/// The sweeps on every other level, before its correction and after.
const SWEEPS: usize = 2;

#[derive(Debug)]
pub(crate) struct Multigrid {
    exact: Laplacian<f64>,
    /// The cycle only preconditions, so single precision serves it.
    levels: Vec<Laplacian<f32>>,
    /// For each slot of each level but the last: its slot in the next. An empty slot has an empty one.
    parents: Vec<Vec<u32>>,
}

#[derive(Debug)]
struct Laplacian<T> {
    weights: Weights<T>,
    diagonal: Vec<T>,
    inverse: Vec<T>,
}

impl<T: Real> Laplacian<T> {
    fn new(cells: &CutCells, layout: &Arc<Layout>) -> Self {
        let links = cells.links();
        let mut diagonal = vec![0.0; cells.count()];
        links.iter().for_each(|link| link.cells.into_iter().for_each(|cell| diagonal[cell] += link.conductance));
        Self {
            weights: Weights::new(layout, links.iter().map(|link| [link.conductance; 2])),
            inverse: layout.arranged(diagonal.iter().map(|&entry| if entry > 0.0 { entry.recip() } else { 0.0 })),
            diagonal: layout.arranged(diagonal),
        }
    }
}

impl Multigrid {
    /// `layout` is that of the cells' own links.
    pub fn new(cells: &CutCells, layout: &Arc<Layout>) -> Self {
        let mut multigrid = Self { exact: Laplacian::new(cells, layout), levels: Vec::new(), parents: Vec::new() };
        multigrid.add_levels(cells, layout);
        multigrid
    }

    fn add_levels(&mut self, cells: &CutCells, layout: &Arc<Layout>) {
        self.levels.push(Laplacian::new(cells, layout));
        if cells.count() > COARSEST {
            let (binned, bins) = cells.binned();
            let coarse = Arc::new(Layout::new(&binned.sites, &binned.links()));
            let mut parents = vec![0; layout.size()];
            bins.iter().enumerate().for_each(|(cell, &bin)| parents[layout.slot(cell)] = coarse.slot(bin) as u32);
            self.parents.push(parents);
            self.add_levels(&binned, &coarse);
        }
    }

    /// A potential and the count of iterations, for a load that sums to zero over each connected piece.
    pub fn solve(&self, load: &[f64], tolerance: f64) -> Result<(Vec<f64>, usize)> {
        interruption::check()?;
        let Laplacian { weights, diagonal, .. } = &self.exact;
        let layout = weights.layout();
        let mut residual: Vec<f64> = layout.arranged(load.iter().copied());
        let mut square = dot(&residual, &residual);
        let target = tolerance * tolerance * square;
        let mut x = vec![0.0; layout.size()];
        let mut search = vec![0.0; layout.size()];
        let mut negated_product = vec![0.0; layout.size()];
        let mut curvature = 1.0;
        for iteration in 0..MAX_ITERATIONS {
            if square <= target {
                return Ok((layout.listed(&x), iteration));
            } else if !square.is_finite() {
                break;
            }
            // Each direction is made conjugate to the last explicitly, since rounding makes the cycle vary a little.
            let scale = square.sqrt().recip();
            let cycled = self.cycle(0, &Vec::from_iter(residual.iter().map(|entry| (scale * entry) as f32)));
            let cycled = Vec::from_iter(cycled.into_iter().map(f64::from));
            let share = dot(&cycled, &negated_product) / curvature;
            search.iter_mut().zip(cycled).for_each(|(search, cycled)| *search = cycled + share * *search);
            negated_product.fill(0.0);
            weights.subtract_product(diagonal, &search, &mut negated_product);
            curvature = -dot(&search, &negated_product);
            let length = dot(&search, &residual) / curvature;
            add_scaled(&mut x, length, &search);
            add_scaled(&mut residual, length, &negated_product);
            square = dot(&residual, &residual);
        }
        Err(Error::Computation("the correction of the velocity did not converge on the voxels".into()))
    }

    /// A symmetric V-cycle from a level on.
    fn cycle(&self, level: usize, load: &[f32]) -> Vec<f32> {
        let Laplacian { weights, diagonal, inverse } = &self.levels[level];
        let parents = self.parents.get(level);
        let sweeps = if parents.is_some() { SWEEPS } else { COARSEST_SWEEPS };
        let equation = Equation { weights, inverse, loads: &[load], excess: None };
        let mut x = vec![0.0; load.len()];
        equation.relax(&plain_sweeps(sweeps, 0), &mut [&mut x]);
        if let Some(parents) = parents {
            let mut residual = load.to_vec();
            weights.subtract_product(diagonal, &x, &mut residual);
            // The second colour was relaxed last: it has no residual, and is the first to be replaced afterwards.
            let mut coarse_load = vec![0.0; self.levels[level + 1].inverse.len()];
            let first_colour = || weights.layout().slots_of(0).flatten();
            first_colour().for_each(|slot| coarse_load[parents[slot] as usize] += residual[slot]);
            let correction = self.cycle(level + 1, &coarse_load);
            first_colour().for_each(|slot| x[slot] += correction[parents[slot] as usize]);
        }
        equation.relax(&plain_sweeps(sweeps, 1), &mut [&mut x]);
        x
    }
}
