//! The links for diffusion along a tensor, by Selling's decomposition of it into steps of the lattice.
//!
//! A tensor is Σ weight · step stepᵀ over six steps, and no weight is negative. So however long it is, it makes no new
//! extreme. While the steps stay the same, the weights are linear in the tensor.

use std::array::from_fn;

use rayon::prelude::*;

use super::sites::along;
use super::{CutCells, Link};
use crate::math::{Point, Symmetric, cross, indices, linear_index};

/// Two vectors of a superbase, and then the other two.
const PAIRS: [[usize; 4]; 6] = [[0, 1, 2, 3], [0, 2, 1, 3], [0, 3, 1, 2], [1, 2, 0, 3], [1, 3, 0, 2], [2, 3, 0, 1]];

/// Four vectors of the lattice that sum to zero, and between which a tensor makes every angle obtuse.
#[derive(Clone, Copy, Debug)]
struct Superbase([[f32; 3]; 4]);

/// The links of the faces, and then longer ones.
#[derive(Debug)]
pub(crate) struct TensorLinks {
    /// A link's conductance must still be multiplied by the mean weight of its step in its two cells.
    pub links: Vec<Link>,
    /// For each end of each link: the place of its step among that cell's six, if it has it.
    places: Vec<[Option<u8>; 2]>,
    superbases: Vec<Superbase>,
    spacing: Point,
}

impl TensorLinks {
    /// For a positive definite tensor in each cell.
    pub fn new(cells: &CutCells, tensors: &[Symmetric]) -> Self {
        let sites = &cells.sites;
        let spacing = sites.spacing;
        let superbases: Vec<Superbase> = tensors.par_iter().map(|&tensor| Superbase::new(tensor, spacing)).collect();
        let steps_of: Vec<[[isize; 3]; 6]> = superbases.par_iter().map(|superbase| superbase.steps()).collect();
        let place = |cell: usize, steps| steps_of[cell].iter().position(|&own| own == steps).map(|place| place as u8);
        let mut links = cells.links();
        let mut places = Vec::new();
        for (link, (_, axis)) in links.iter_mut().zip(cells.faces()) {
            link.conductance *= spacing[axis].powi(2);
            places.push(link.cells.map(|cell| place(cell, along(axis, 1))));
        }
        let volume: f64 = spacing.iter().product();
        for (cell, own) in steps_of.iter().enumerate() {
            for &steps in own.iter().filter(|steps| steps.iter().map(|step| step.abs()).sum::<isize>() > 1) {
                // A link that both of its cells have is made by the first.
                let before = sites.beyond(cell, steps.map(|step| -step));
                let backward = before.filter(|&before| place(before, steps).is_none()).map(|before| [before, cell]);
                let forward = sites.beyond(cell, steps).map(|after| [cell, after]);
                for ends in backward.into_iter().chain(forward) {
                    let conductance = volume * opening(cells, ends[0], steps);
                    if conductance > 0.0 {
                        links.push(Link { cells: ends, conductance });
                        places.push(ends.map(|cell| place(cell, steps)));
                    }
                }
            }
        }
        Self { links, places, superbases, spacing }
    }

    /// Hands over each term of the linear map from tensors to conductances: a link, a cell, and the factor of each
    /// component of that cell's tensor.
    pub fn for_each_term(&self, mut visit: impl FnMut(usize, usize, [f64; 6])) {
        for (number, (link, places)) in self.links.iter().zip(&self.places).enumerate() {
            for (&cell, place) in link.cells.iter().zip(places) {
                let Some(place) = place else { continue };
                let [i, j, ..] = PAIRS[usize::from(*place)];
                let [a, b] = [i, j].map(|vector| self.superbases[cell].vector(vector));
                let [a, b] = [a, b].map(|vector| from_fn(|axis| vector[axis] / self.spacing[axis]));
                visit(number, cell, Symmetric::factors_between(a, b).map(|factor| -0.5 * link.conductance * factor));
            }
        }
    }
}

impl Superbase {
    /// Selling's reduction, which turns one vector of an acute pair around until there is none.
    fn new(tensor: Symmetric, spacing: Point) -> Self {
        let in_lattice = tensor.turned(|vector| from_fn(|axis| vector[axis] / spacing[axis]));
        let rounding = |a: Point, b: Point| 1e-12 * in_lattice.between(a, a).min(in_lattice.between(b, b));
        let is_acute = |a: Point, b: Point| in_lattice.between(a, b) > rounding(a, b);
        let mut base = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [-1.0; 3]];
        while let Some([i, _, k, l]) = PAIRS.into_iter().find(|&[i, j, ..]| is_acute(base[i], base[j])) {
            let turned = base[i];
            base[i] = turned.map(|component| -component);
            [k, l].into_iter().for_each(|other| base[other] = from_fn(|axis| base[other][axis] + turned[axis]));
        }
        Self(base.map(|vector| vector.map(|component| component as f32)))
    }

    fn vector(self, number: usize) -> Point {
        self.0[number].map(f64::from)
    }

    /// The last component of each that is not zero is positive.
    fn steps(self) -> [[isize; 3]; 6] {
        PAIRS.map(|[.., k, l]| {
            let steps = cross(self.vector(k), self.vector(l)).map(|step| step as isize);
            let sign = steps.iter().rfind(|&&step| step != 0).map_or(1, |step| step.signum());
            steps.map(|step| sign * step)
        })
    }
}

/// The open share of the narrowest face on the best way from a cell through some steps that never turns back.
fn opening(cells: &CutCells, start: usize, steps: [isize; 3]) -> f64 {
    let spacing = cells.sites.spacing;
    let volume: f64 = spacing.iter().product();
    let shape = steps.map(|step| step.unsigned_abs() + 1);
    let mut best = vec![0.0; shape.iter().product()];
    best[0] = 1.0;
    for index in indices(shape) {
        let so_far: f64 = best[linear_index(shape, index)];
        let Some(cell) = cells.sites.beyond(start, from_fn(|axis| index[axis] as isize * steps[axis].signum())) else {
            continue;
        };
        for axis in (0..3).filter(|&axis| index[axis] + 1 < shape[axis]) {
            let Some(next) = cells.neighbours(cell, axis)[usize::from(steps[axis] > 0)] else { continue };
            let share = cells.apertures[cell.min(next)][axis] * spacing[axis] / volume;
            let onward = &mut best[linear_index(shape, from_fn(|other| index[other] + usize::from(other == axis)))];
            *onward = so_far.min(share).max(*onward);
        }
    }
    best[best.len() - 1]
}
