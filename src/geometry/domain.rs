//! A region sampled on a lattice: the polyhedron that all quadrature integrates over.
//!
//! Positions here are in lattice coordinates, in which a cell is a unit cube. Every element, of
//! whatever level, is a cube of cells, so all elements see the same closed surface.

use std::array::from_fn;

use rayon::prelude::*;

use super::{Pieces, Region};
use crate::Result;
use crate::error::require;
use crate::math::{Point, all_finite, between, indices, linear_index, norm, sub};

/// How much of a cube lies in Ω.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cover {
    Outside,
    Cut,
    Inside,
}

pub(crate) struct Domain {
    cells: [usize; 3],
    /// The level set at the lattice's nodes.
    values: Vec<f64>,
}

impl Domain {
    pub fn new(region: &Region, origin: Point, spacing: Point, cells: [usize; 3]) -> Result<Self> {
        let [nx, ny, nz] = cells.map(|count| count + 1);
        let mut values = vec![0.0; nx * ny * nz];
        values.par_chunks_mut(nx * ny).enumerate().for_each(|(k, slab)| {
            for (value, [i, j, _]) in slab.iter_mut().zip(indices([nx, ny, 1])) {
                *value = region.level_set(from_fn(|a| origin[a] + [i, j, k][a] as f64 * spacing[a]));
            }
        });
        require!(all_finite(&values), "the level set is not finite everywhere in its box");
        let mut domain = Self { cells, values };
        if let Some(volume) = region.mask_volume() {
            domain.offset_to_volume(volume / spacing.iter().product::<f64>(), spacing[0]);
        }
        // A node that is inside by rounding alone would leave a piece too thin to have a width.
        let rounding = 8.0 * f64::EPSILON * domain.values.iter().fold(0.0, |m, v| v.abs().max(m));
        domain.values.iter_mut().filter(|value| value.abs() < rounding).for_each(|value| *value = 0.0);
        require!(
            domain.values.iter().any(|&value| value < 0.0),
            "the region is empty, or too small for this mesh: lower the mesh size"
        );
        Ok(domain)
    }

    /// Moves the surface along its normal until it encloses `target` cells. `step` is a distance
    /// of the order of the move.
    fn offset_to_volume(&mut self, target: f64, step: f64) {
        // The cube root makes the volume nearly linear in the offset, so secants converge at once.
        let excess = |offset: f64| (self.volume_below(offset) / target).cbrt() - 1.0;
        let mut low = f64::NEG_INFINITY;
        let mut high = f64::INFINITY;
        let mut previous = (-0.1 * step, excess(-0.1 * step));
        let mut offset = 0.0;
        for _ in 0..60 {
            let found = excess(offset);
            if found.abs() < 1e-11 {
                break;
            }
            *(if found < 0.0 { &mut low } else { &mut high }) = offset;
            let secant = offset - found * (offset - previous.0) / (found - previous.1);
            previous = (offset, found);
            offset = secant.clamp(offset - step, offset + step);
            if !(low < offset && offset < high) {
                offset = (0.5 * (low + high)).clamp(previous.0 - step, previous.0 + step);
            }
        }
        self.values.iter_mut().for_each(|value| *value -= offset);
    }

    fn volume_below(&self, level: f64) -> f64 {
        let slab_volume = |k: usize| {
            let mut pieces = Pieces::default();
            let mut whole = 0.0;
            for [i, j, _] in indices([self.cells[0], self.cells[1], 1]) {
                let values = self.corner_values([i, j, k]).map(|value| value - level);
                match cover_of(values) {
                    Cover::Inside => whole += 1.0,
                    Cover::Cut => pieces.add_cut_cell([0.0; 3], values),
                    Cover::Outside => {}
                }
            }
            whole + pieces.volume()
        };
        (0..self.cells[2]).into_par_iter().map(slab_volume).collect::<Vec<f64>>().iter().sum()
    }

    #[inline(always)]
    fn value(&self, node: [usize; 3]) -> f64 {
        self.values[linear_index(self.cells.map(|count| count + 1), node)]
    }

    fn corner_values(&self, cell: [usize; 3]) -> [f64; 8] {
        from_fn(|corner| self.value(from_fn(|axis| cell[axis] + (corner >> axis & 1))))
    }

    /// How Ω covers the cube of `edge` cells whose lowest node is `corner`.
    pub fn cover(&self, corner: [usize; 3], edge: usize) -> Cover {
        cover_of(indices([edge + 1; 3]).map(|step| self.value(from_fn(|a| corner[a] + step[a]))))
    }

    /// The parts of Ω and Γ in that cube, relative to its corner. Only cut parts are subdivided.
    pub fn pieces(&self, corner: [usize; 3], edge: usize) -> Pieces {
        let mut pieces = Pieces::default();
        self.subdivide(corner, [0; 3], edge, &mut pieces);
        for (axis, upper) in (0..3).flat_map(|axis| [(axis, false), (axis, true)]) {
            if corner[axis] != if upper { self.cells[axis] - edge } else { 0 } {
                continue;
            }
            for mut step in indices(from_fn(|a| if a == axis { 1 } else { edge })) {
                step[axis] = if upper { edge - 1 } else { 0 };
                let values = self.corner_values(from_fn(|a| corner[a] + step[a]));
                pieces.add_face(step.map(|s| s as f64), values, axis, upper);
            }
        }
        pieces
    }

    fn subdivide(&self, base: [usize; 3], step: [usize; 3], edge: usize, pieces: &mut Pieces) {
        let corner = from_fn(|a| base[a] + step[a]);
        let position = step.map(|s| s as f64);
        match self.cover(corner, edge) {
            Cover::Outside => {}
            Cover::Inside => pieces.cubes.push((position, edge as f64)),
            Cover::Cut if edge == 1 => pieces.add_cut_cell(position, self.corner_values(corner)),
            Cover::Cut => indices([2; 3])
                .for_each(|child| self.subdivide(base, from_fn(|a| step[a] + child[a] * edge / 2), edge / 2, pieces)),
        }
    }

    pub fn contains(&self, point: Point) -> bool {
        if !(0..3).all(|axis| (0.0..=self.cells[axis] as f64).contains(&point[axis])) {
            return false;
        }
        // Walk the Kuhn path of the tetrahedron that holds the point: largest fraction first.
        let mut node: [usize; 3] = from_fn(|a| (point[a] as usize).min(self.cells[a] - 1));
        let mut steps: [(f64, usize); 3] = from_fn(|axis| (point[axis] - node[axis] as f64, axis));
        steps.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut value = 0.0;
        let mut remaining = 1.0;
        for (fraction, axis) in steps {
            value += (remaining - fraction) * self.value(node);
            node[axis] += 1;
            remaining = fraction;
        }
        value + remaining * self.value(node) < 0.0
    }

    /// The point itself if it is in Ω; else where Γ lies on the way to the nearest inside node.
    pub fn pull_inside(&self, point: Point) -> Point {
        if self.contains(point) {
            return point;
        }
        // Nodes are often equally near, and the rounding of a header must not decide between them.
        let point = point.map(|x| (x * 1024.0).round() / 1024.0);
        let centre: [usize; 3] = from_fn(|a| (point[a].round().max(0.0) as usize).min(self.cells[a]));
        let nearest_within = |reach: usize| {
            let first = centre.map(|index| index.saturating_sub(reach));
            indices(from_fn(|a| (centre[a] + reach).min(self.cells[a]) + 1 - first[a]))
                .map(|step| from_fn(|a| first[a] + step[a]))
                .filter(|&node| self.value(node) < 0.0)
                .map(|node| node.map(|index| index as f64))
                .min_by(|&a, &b| norm(&sub(a, point)).total_cmp(&norm(&sub(b, point))))
        };
        let mut inside = (0..).find_map(|i| nearest_within(1 << i)).expect("Ω holds a node");
        let mut outside = point;
        for _ in 0..6 {
            let middle = between(inside, outside, 0.5);
            *(if self.contains(middle) { &mut inside } else { &mut outside }) = middle;
        }
        inside
    }
}

fn cover_of(values: impl IntoIterator<Item = f64>) -> Cover {
    let mut inside = false;
    let mut outside = false;
    for value in values {
        *(if value < 0.0 { &mut inside } else { &mut outside }) = true;
        if inside && outside {
            return Cover::Cut;
        }
    }
    if inside { Cover::Inside } else { Cover::Outside }
}
