//! A region sampled on a lattice: the polyhedron that all quadrature integrates over.
//!
//! Positions here are in lattice coordinates, in which a cell is a unit cube. Every element, of
//! whatever level, is a cube of cells, so all elements see the same closed surface.
//!
//! The level set is sampled on one lattice, `quadrature_depth` halvings finer than the finest element, and is linear on
//! the six tetrahedra of each lattice cell. Volume and surface quadrature therefore describe the same closed
//! polyhedron. Only the cut parts of an element are subdivided.
//!
//! A *gap* is a sheet of empty voxels between two banks that have no way to each other beside it: a sulcus or a
//! fissure. Smoothing would close one of up to two voxels, so there, and at its mouth, the level set keeps its
//! unsmoothed distance. The lattice is halved until it shows every gap.

use std::array::from_fn;

use rayon::prelude::*;

use super::part::{edge_steps, tetrahedron_around};
use super::voxels::VoxelShape;
use super::{Part, Pieces, Region};
use crate::Result;
use crate::error::require;
use crate::math::{Point, all_finite, between, indices, linear_index, norm, sub};

/// A node that must be outside has at least this value, in cells.
const LEAST_OUTSIDE: f64 = 0.15;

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
    pub fn new(region: &Region, origin: Point, spacing: Point, cells: [usize; 3], keeps_gaps: bool) -> Result<Self> {
        let position = |node: [usize; 3]| -> Point { from_fn(|a| origin[a] + node[a] as f64 * spacing[a]) };
        let [nx, ny, nz] = cells.map(|count| count + 1);
        let mut values = vec![0.0; nx * ny * nz];
        values.par_chunks_mut(nx * ny).enumerate().for_each(|(k, slab)| {
            for (value, [i, j, _]) in slab.iter_mut().zip(indices([nx, ny, 1])) {
                *value = region.level_set(position([i, j, k]), keeps_gaps);
            }
        });
        require!(all_finite(&values), "the level set is not finite everywhere in its box");
        let mut domain = Self { cells, values };
        if let Some(voxels) = region.voxels() {
            let in_gaps = if keeps_gaps { domain.nodes_in_gaps(voxels, position) } else { Vec::new() };
            domain.offset_to_volume(voxels.volume / spacing.iter().product::<f64>(), spacing[0], &in_gaps);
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

    /// The places of the nodes that must be outside, so that no edge crosses a narrow gap on any lattice: those within
    /// one, and the nearer end of an edge that would jump over one.
    fn nodes_in_gaps(&self, voxels: &VoxelShape, position: impl Fn([usize; 3]) -> Point) -> Vec<usize> {
        let Some(gaps) = voxels.gaps() else { return Vec::new() };
        let shape = self.cells.map(|count| count + 1);
        let along: [Vec<usize>; 3] =
            from_fn(|axis| (0..shape[axis]).map(|index| voxels.voxel_at(position([index; 3]))[axis]).collect());
        let voxel_of = |node: [usize; 3]| -> [usize; 3] { from_fn(|axis| along[axis][node[axis]]) };
        let of_slab = |k: usize| {
            let mut nodes = Vec::new();
            for node in indices([self.cells[0], self.cells[1], 1]).map(|[i, j, _]| [i, j, k]) {
                if gaps.is_narrow[voxel_of(node)] {
                    nodes.push(node);
                    continue;
                }
                let ends = edge_steps().map(|step| from_fn(|a| node[a] + step[a]));
                let jumps =
                    ends.filter(|&end| !gaps.is_narrow[voxel_of(end)] && gaps.separate(voxel_of(node), voxel_of(end)));
                nodes.extend(jumps.map(|end| if self.value(end) > self.value(node) { end } else { node }));
            }
            nodes
        };
        (0..self.cells[2]).into_par_iter().flat_map_iter(of_slab).map(|node| linear_index(shape, node)).collect()
    }

    /// Moves the surface along its normal until it encloses `target` cells, while the nodes at these places stay
    /// `outside`. `step` is a distance of the order of the move.
    fn offset_to_volume(&mut self, target: f64, step: f64, outside: &[usize]) {
        let own: Vec<f64> = outside.iter().map(|&place| self.values[place]).collect();
        let mut excess = |offset: f64| {
            let least = offset + LEAST_OUTSIDE * step;
            outside.iter().zip(&own).for_each(|(&place, own)| self.values[place] = own.max(least));
            // The cube root makes the volume nearly linear in the offset, so secants converge at once.
            (self.volume_below(offset) / target).cbrt() - 1.0
        };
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
        outside.iter().for_each(|&place| self.values[place] = self.values[place].max(LEAST_OUTSIDE * step));
    }

    fn volume_below(&self, level: f64) -> f64 {
        let slab_volume = |k: usize| {
            let mut pieces = Pieces::default();
            let mut whole = 0.0;
            for [i, j, _] in indices([self.cells[0], self.cells[1], 1]) {
                let values = corner_values(&|node| self.value(node) - level, [i, j, k]);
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

    /// How Ω covers the cube of `edge` cells whose lowest node is `corner`.
    pub fn cover(&self, corner: [usize; 3], edge: usize) -> Cover {
        cover_of(indices([edge + 1; 3]).map(|step| self.value(from_fn(|a| corner[a] + step[a]))))
    }

    /// The connected pieces of Ω in that cube.
    pub fn parts(&self, corner: [usize; 3], edge: usize) -> Vec<Part> {
        Part::all(edge, |step| self.value(from_fn(|a| corner[a] + step[a])) < 0.0)
    }

    /// The solids and facets in that cube, or in one `part` of it, relative to its corner.
    pub fn pieces(&self, corner: [usize; 3], edge: usize, part: Option<&Part>) -> Pieces {
        // No edge joins two parts, so the nodes of the others can count as outside.
        let value = |step: [usize; 3]| {
            let value = self.value(from_fn(|a| corner[a] + step[a]));
            if part.is_none_or(|part| part.holds(step)) { value } else { value.abs() }
        };
        let mut pieces = Pieces::default();
        subdivide(&value, [0; 3], edge, &mut pieces);
        for (axis, upper) in (0..3).flat_map(|axis| [(axis, false), (axis, true)]) {
            if corner[axis] != if upper { self.cells[axis] - edge } else { 0 } {
                continue;
            }
            for mut step in indices(from_fn(|a| if a == axis { 1 } else { edge })) {
                step[axis] = if upper { edge - 1 } else { 0 };
                pieces.add_face(step.map(|s| s as f64), corner_values(&value, step), axis, upper);
            }
        }
        pieces
    }

    pub fn contains(&self, point: Point) -> bool {
        if !(0..3).all(|axis| (0.0..=self.cells[axis] as f64).contains(&point[axis])) {
            return false;
        }
        tetrahedron_around(point, self.cells).iter().map(|&(node, weight)| weight * self.value(node)).sum::<f64>() < 0.0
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

/// Adds the inside of the cube of `edge` cells at `corner`. Only cut cubes are halved.
fn subdivide(value: &impl Fn([usize; 3]) -> f64, corner: [usize; 3], edge: usize, pieces: &mut Pieces) {
    let position = corner.map(|index| index as f64);
    match cover_of(indices([edge + 1; 3]).map(|step| value(from_fn(|a| corner[a] + step[a])))) {
        Cover::Outside => {}
        Cover::Inside => pieces.cubes.push((position, edge as f64)),
        Cover::Cut if edge == 1 => pieces.add_cut_cell(position, corner_values(value, corner)),
        Cover::Cut => indices([2; 3])
            .for_each(|child| subdivide(value, from_fn(|a| corner[a] + child[a] * edge / 2), edge / 2, pieces)),
    }
}

#[inline(always)]
fn corner_values(value: &impl Fn([usize; 3]) -> f64, cell: [usize; 3]) -> [f64; 8] {
    from_fn(|corner| value(from_fn(|axis| cell[axis] + (corner >> axis & 1))))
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
