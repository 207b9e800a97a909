//! Solves at a cost for each cell that no resolution, diffusivity or step can raise: a Krylov method with a multigrid cycle.

use std::collections::VecDeque;
use std::sync::Arc;

use super::hierarchy::Bins;
use super::sweeps::{Equation, plain_sweeps};
use super::{Hierarchy, Real, Weights};
use crate::machine::interruption;
use crate::math::{add_scaled, dot, norm};
use crate::{Error, Result};

const MAX_ITERATIONS: usize = 1000;

/// The sweeps on a level before its correction, and after; and those on the coarsest.
const SWEEPS: usize = 2;
const COARSEST_SWEEPS: usize = 8;

/// The last directions to which a new one is made conjugate, unless the matrix is symmetric.
const KEPT_DIRECTIONS: usize = 8;

/// For a matrix diag(d) − W with no negative weight.
#[derive(Debug)]
pub(crate) struct Multigrid {
    exact: Level<f64>,
    /// The cycle only preconditions, so single precision serves it.
    levels: Vec<Level<f32>>,
    /// For each slot of each level but the last: its slot in the next.
    parents: Vec<Arc<[u32]>>,
    is_symmetric: bool,
    is_singular: bool,
}

#[derive(Debug)]
struct Level<T> {
    weights: Weights<T>,
    diagonal: Vec<T>,
    inverse: Vec<T>,
}

/// A search direction, and minus the matrix times it.
type Direction = [Vec<f64>; 2];

impl<T: Real> Level<T> {
    fn new(Hierarchy { layout, links, .. }: &Hierarchy, weights: &[[f64; 2]], column_sums: &[f64]) -> Self {
        let mut diagonal = column_sums.to_vec();
        for (&[first, second], [by_first, by_second]) in links.iter().zip(weights) {
            diagonal[first] += by_second;
            diagonal[second] += by_first;
        }
        Self {
            weights: Weights::new(layout, weights.iter().copied()),
            inverse: layout.arranged(diagonal.iter().map(|&entry| if entry > 0.0 { entry.recip() } else { 0.0 })),
            diagonal: layout.arranged(diagonal),
        }
    }

    fn transposed(&self) -> Self {
        Self { weights: self.weights.transposed(), diagonal: self.diagonal.clone(), inverse: self.inverse.clone() }
    }
}

impl Multigrid {
    /// From the two [`Weights`] of each link, and the sum of the matrix's column for each cell.
    pub fn new(mut hierarchy: &Hierarchy, mut weights: Vec<[f64; 2]>, mut column_sums: Vec<f64>) -> Self {
        let mut multigrid = Self {
            exact: Level::new(hierarchy, &weights, &column_sums),
            levels: vec![Level::new(hierarchy, &weights, &column_sums)],
            parents: Vec::new(),
            is_singular: column_sums.iter().all(|&sum| sum == 0.0),
            is_symmetric: weights.iter().all(|[a, b]| a == b),
        };
        while let Some(bins) = &hierarchy.bins {
            weights = binned_weights(&hierarchy.links, bins, &weights);
            let of_cells = std::mem::replace(&mut column_sums, vec![0.0; bins.count]);
            bins.parents.iter().zip(of_cells).for_each(|(&bin, sum)| column_sums[bin] += sum);
            hierarchy = &bins.level;
            multigrid.levels.push(Level::new(hierarchy, &weights, &column_sums));
            multigrid.parents.push(bins.parent_slots.clone());
        }
        multigrid
    }

    pub fn transposed(&self) -> Self {
        let levels = self.levels.iter().map(Level::transposed).collect();
        Self { exact: self.exact.transposed(), levels, parents: self.parents.clone(), ..*self }
    }

    /// Improves `x` to a relative `tolerance`, and gives the count of iterations. The method is flexible conjugate gradients, or
    /// conjugate residuals if the matrix is not symmetric. A singular one needs a load that it can meet, and only its residual counts.
    pub fn solve(&self, load: Vec<f64>, x: &mut [f64], tolerance: f64) -> Result<usize> {
        interruption::check()?;
        let Level { weights, diagonal, .. } = &self.exact;
        let target = tolerance * tolerance * dot(&load, &load);
        let mut residual = load;
        weights.subtract_product(diagonal, x, &mut residual);
        // The part of a direction to which later residuals are orthogonal.
        let (test, room) = if self.is_symmetric { (0, 1) } else { (1, KEPT_DIRECTIONS) };
        let mut kept: VecDeque<(Direction, f64)> = VecDeque::new();
        let mut last_step = f64::INFINITY;
        for iteration in 0..MAX_ITERATIONS {
            let square = dot(&residual, &residual);
            if !square.is_finite() {
                break;
            } else if square == 0.0 || (square <= target && (self.is_singular || last_step <= tolerance * norm(x))) {
                return Ok(iteration);
            }
            let scale = square.sqrt().recip();
            let cycled = self.cycle(0, &Vec::from_iter(residual.iter().map(|entry| (scale * entry) as f32)));
            let mut new = [Vec::from_iter(cycled.into_iter().map(f64::from)), vec![0.0; x.len()]];
            let [search, product] = &mut new;
            weights.subtract_product(diagonal, search, product);
            for (earlier, curvature) in &kept {
                let share = dot(&earlier[test], &new[1]) / curvature;
                new.iter_mut().zip(earlier).for_each(|(new, earlier)| add_scaled(new, -share, earlier));
            }
            let curvature = dot(&new[test], &new[1]);
            let length = -dot(&new[test], &residual) / curvature;
            add_scaled(x, length, &new[0]);
            last_step = length.abs() * norm(&new[0]);
            add_scaled(&mut residual, length, &new[1]);
            kept.push_back((new, curvature));
            kept.drain(..kept.len().saturating_sub(room));
        }
        Err(Error::Computation("a solve on the voxels did not converge".into()))
    }

    /// A symmetric V-cycle from a level on.
    fn cycle(&self, level: usize, load: &[f32]) -> Vec<f32> {
        let Level { weights, diagonal, inverse } = &self.levels[level];
        let parents = self.parents.get(level);
        let sweeps = if parents.is_some() { SWEEPS } else { COARSEST_SWEEPS };
        let equation = Equation { weights, inverse, loads: &[load], excess: None };
        let mut x = vec![0.0; load.len()];
        equation.relax(&plain_sweeps(sweeps, 0), &mut [&mut x]);
        if let Some(parents) = parents {
            let mut residual = load.to_vec();
            weights.subtract_product(diagonal, &x, &mut residual);
            // The second colour was relaxed last. Unless its cells are linked, it has no residual, and is replaced next.
            let layout = weights.layout();
            let slots =
                || (0..2 - usize::from(layout.is_bipartite)).flat_map(|colour| layout.slots_of(colour)).flatten();
            let mut coarse_load = vec![0.0; self.levels[level + 1].inverse.len()];
            slots().for_each(|slot| coarse_load[parents[slot] as usize] += residual[slot]);
            let correction = self.cycle(level + 1, &coarse_load);
            slots().for_each(|slot| x[slot] += correction[parents[slot] as usize]);
        }
        equation.relax(&plain_sweeps(sweeps, 1), &mut [&mut x]);
        x
    }
}

/// Flows add up. So does the mixing, but over twice the distance; and it stays great enough for no weight to be negative.
fn binned_weights(links: &[[usize; 2]], bins: &Bins, weights: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let mut sums = vec![[0.0; 2]; bins.level.links.len()];
    for ((link, &[first, _]), &[by_first, by_second]) in bins.links.iter().zip(links).zip(weights) {
        let Some(link) = link.map(|link| link as usize) else { continue };
        let is_reversed = bins.level.links[link][0] != bins.parents[first];
        sums[link][usize::from(is_reversed)] += by_first;
        sums[link][usize::from(!is_reversed)] += by_second;
    }
    let binned = |[by_first, by_second]: [f64; 2]| {
        let carried = 0.5 * (by_second - by_first);
        let mixing = (0.25 * (by_first + by_second)).max(carried.abs());
        [mixing - carried, mixing + carried]
    };
    sums.into_iter().map(binned).collect()
}
