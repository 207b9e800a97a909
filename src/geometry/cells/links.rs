//! The pairs of cells between which tracer diffuses.

use std::array::from_fn;

use rayon::prelude::*;

use super::CutCells;
use super::sites::along;
use crate::math::{Point, Symmetric, cross};

/// Two centroids count as at least this share of an edge apart.
const LEAST_DISTANCE: f64 = 0.25;

/// The flux from the first cell to the second is D times the conductance, in mm, times the difference of their tracer.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Link {
    pub cells: [usize; 2],
    pub conductance: f64,
}

/// A tensor as Σ weight · step stepᵀ, with steps in mm.
type Decomposition = [([isize; 3], f64); 6];

impl CutCells {
    /// The lower cell and the axis of each open face.
    pub fn faces(&self) -> impl Iterator<Item = (usize, usize)> {
        let all = (0..3).flat_map(|axis| (0..self.count()).map(move |cell| (cell, axis)));
        all.filter(|&(cell, axis)| self.apertures[cell][axis] > 0.0)
    }

    /// One for each of the [faces](Self::faces), between the centroids.
    pub fn links(&self) -> Vec<Link> {
        let link = |(cell, axis): (usize, usize)| {
            let next = self.sites.beyond(cell, along(axis, 1)).expect("an open face has two cells");
            let distance = self.centroids[next][axis] - self.centroids[cell][axis];
            let conductance = self.apertures[cell][axis] / distance.max(LEAST_DISTANCE * self.sites.spacing[axis]);
            Link { cells: [cell, next], conductance }
        };
        self.faces().map(link).collect()
    }

    /// For diffusion with a positive definite shape in each cell: those of the faces, and then longer ones. No
    /// conductance is negative, so however long a tensor is, it makes no new extreme.
    pub fn links_along(&self, shapes: &[Symmetric]) -> Vec<Link> {
        let spacing = self.sites.spacing;
        let parts: Vec<Decomposition> = shapes.par_iter().map(|&shape| decomposed(shape, spacing)).collect();
        let weight =
            |cell: usize, steps: [isize; 3]| parts[cell].iter().find(|part| part.0 == steps).map(|part| part.1);
        let mean_weight =
            |cells: [usize; 2], steps| cells.iter().filter_map(|&cell| weight(cell, steps)).sum::<f64>() / 2.0;
        let mut links = self.links();
        for (link, (_, axis)) in links.iter_mut().zip(self.faces()) {
            link.conductance *= mean_weight(link.cells, along(axis, 1)) * spacing[axis].powi(2);
        }
        let volume: f64 = spacing.iter().product();
        for (cell, parts) in parts.iter().enumerate() {
            for &(steps, _) in parts.iter().filter(|(steps, _)| steps.iter().map(|step| step.abs()).sum::<isize>() > 1)
            {
                // A link that both of its cells have is made by the first.
                let before = self.sites.beyond(cell, steps.map(|step| -step));
                let backward = before.filter(|&before| weight(before, steps).is_none()).map(|before| [before, cell]);
                let forward = self.sites.beyond(cell, steps).map(|after| [cell, after]);
                for cells in backward.into_iter().chain(forward) {
                    let conductance = volume * mean_weight(cells, steps) * self.opening(cells[0], steps);
                    links.extend((conductance > 0.0).then_some(Link { cells, conductance }));
                }
            }
        }
        links
    }

    /// The open share of the narrowest face on the best way through some steps that never turns back.
    fn opening(&self, cell: usize, steps: [isize; 3]) -> f64 {
        let volume: f64 = self.sites.spacing.iter().product();
        let by_way_of = |axis: usize| {
            let next = self.neighbours(cell, axis)[usize::from(steps[axis] > 0)]?;
            let share = self.apertures[cell.min(next)][axis] * self.sites.spacing[axis] / volume;
            let rest = from_fn(|other| steps[other] - if other == axis { steps[axis].signum() } else { 0 });
            Some(share.min(self.opening(next, rest)))
        };
        let mut best: f64 = if steps == [0; 3] { 1.0 } else { 0.0 };
        for axis in (0..3).filter(|&axis| steps[axis] != 0) {
            if best < 1.0 - 1e-9 {
                best = best.max(by_way_of(axis).unwrap_or(0.0));
            }
        }
        best
    }
}

/// Selling's decomposition, whose weights are never negative. It changes a superbase of the lattice, four vectors that
/// sum to zero, until the tensor makes all its angles obtuse. The last step that is not zero is positive.
fn decomposed(tensor: Symmetric, spacing: Point) -> Decomposition {
    /// Two vectors of the four, and then the other two.
    const PAIRS: [[usize; 4]; 6] = [[0, 1, 2, 3], [0, 2, 1, 3], [0, 3, 1, 2], [1, 2, 0, 3], [1, 3, 0, 2], [2, 3, 0, 1]];
    let in_lattice = tensor.turned(|vector| from_fn(|axis| vector[axis] / spacing[axis]));
    let rounding = 1e-12 * in_lattice.mean();
    let mut base = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [-1.0; 3]];
    while let Some([i, _, k, l]) = PAIRS.into_iter().find(|&[i, j, ..]| in_lattice.between(base[i], base[j]) > rounding)
    {
        let turned = base[i];
        base[i] = turned.map(|component| -component);
        [k, l].into_iter().for_each(|other| base[other] = from_fn(|axis| base[other][axis] + turned[axis]));
    }
    PAIRS.map(|[i, j, k, l]| {
        let steps = cross(base[k], base[l]).map(|step| step as isize);
        let sign = steps.iter().rfind(|&&step| step != 0).map_or(1, |step| step.signum());
        (steps.map(|step| sign * step), (-in_lattice.between(base[i], base[j])).max(0.0))
    })
}
