//! The volumes, faces and surface of the voxels that hold tissue.

use std::array::from_fn;

use rayon::prelude::*;

use super::LevelSet;
use super::plane::Plane;
use super::sites::{Sites, along, moved};
use crate::math::{Point, between, connected_pieces, finite_mean, linear_index, norm};

/// A voxel with less than this share of tissue is left out.
const LEAST_SHARE: f64 = 0.01;

/// One cell for each voxel of a mask, and for each voxel beside it that the surface cuts.
#[derive(Debug)]
pub(crate) struct CutCells {
    pub sites: Sites,
    /// In mm³.
    pub volumes: Vec<f64>,
    pub centroids: Vec<Point>,
    /// The open area of each cell's face towards the next along each axis, in mm².
    pub apertures: Vec<Point>,
    /// In the order of their cells.
    pub patches: Vec<Patch>,
}

/// The part of Γ in one cell.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Patch {
    pub cell: usize,
    pub area: f64,
    /// The mean outward normal. It is shorter than one where the cell has a surface on opposite sides.
    pub normal: Point,
    /// Of the cell's centroid below it.
    pub depth: f64,
}

impl CutCells {
    /// Within each voxel the surface is taken as a plane. No voxel inside may lie within two of the box's faces.
    pub fn new(level_set: &LevelSet) -> Self {
        let sites = occupied(level_set);
        let edges = sites.spacing;
        let planes: Vec<Plane> = sites.indices.par_iter().map(|&index| plane_at(level_set, index)).collect();
        let shares: Vec<f64> = planes.par_iter().map(|plane| plane.share(edges)).collect();
        let openings_of = |cell: usize| -> Point {
            from_fn(|axis| match sites.beyond(cell, along(axis, 1)) {
                Some(next) if are_of_one_bank(&level_set.inside, [sites.indices[cell], sites.indices[next]]) => {
                    let opening = share_of_face(level_set, sites.indices[cell], axis);
                    opening.clamp(shares[cell].min(shares[next]), shares[cell].max(shares[next]))
                }
                _ => 0.0,
            })
        };
        let openings: Vec<Point> = (0..sites.count()).into_par_iter().map(openings_of).collect();
        let volume: f64 = edges.iter().product();
        let faces = edges.map(|edge| volume / edge);

        // By the divergence theorem, the surface makes up for what opposite faces differ by.
        let patch = |cell: usize| {
            let before = |axis: usize| sites.beyond(cell, along(axis, -1)).map_or(0.0, |other| openings[other][axis]);
            let sides: [[f64; 2]; 3] = from_fn(|axis| [before(axis), openings[cell][axis]]);
            let shadow =
                |axis: usize| faces[axis] * sides[axis].map(|side| (side - shares[cell]).abs()).iter().sum::<f64>();
            let area = norm(&[0, 1, 2].map(shadow));
            let to_closed_faces = (0..3).filter(|&axis| sides[axis].contains(&0.0)).map(|axis| 0.5 * edges[axis]);
            (area > 0.0).then(|| Patch {
                cell,
                area,
                normal: from_fn(|axis| faces[axis] * (sides[axis][0] - sides[axis][1]) / area),
                depth: to_closed_faces.fold(planes[cell].depth(edges).min(0.5 * norm(&edges)), f64::min),
            })
        };
        let centroid = |(&index, plane): (&[usize; 3], &Plane)| {
            let sinking = plane.depth(edges) + plane.height;
            from_fn(|axis| sites.position(index)[axis] - sinking * plane.normal[axis])
        };
        Self {
            volumes: shares.iter().map(|share| share * volume).collect(),
            centroids: sites.indices.par_iter().zip(&planes).map(centroid).collect(),
            apertures: openings.iter().map(|opening| from_fn(|axis| opening[axis] * faces[axis])).collect(),
            patches: (0..sites.count()).into_par_iter().filter_map(patch).collect(),
            sites,
        }
    }

    pub fn count(&self) -> usize {
        self.sites.count()
    }

    /// The cells before and after one along an axis, if an open face joins them.
    pub fn neighbours(&self, cell: usize, axis: usize) -> [Option<usize>; 2] {
        let [before, after] = [-1, 1].map(|step| self.sites.beyond(cell, along(axis, step)));
        [
            before.filter(|&before| self.apertures[before][axis] > 0.0),
            after.filter(|_| self.apertures[cell][axis] > 0.0),
        ]
    }

    /// The number of each cell's connected piece, and the count of those.
    pub fn pieces(&self) -> (Vec<usize>, usize) {
        let pieces = connected_pieces(self.count(), |cell| self.all_neighbours(cell).collect());
        let mut numbers = vec![0; self.count()];
        for (number, piece) in pieces.iter().enumerate() {
            piece.iter().for_each(|&cell| numbers[cell] = number);
        }
        (numbers, pieces.len())
    }

    /// Gives each cell whose value is not finite the mean of its neighbours', layer by layer from those that have one.
    /// A piece that has none takes the mean of all.
    pub fn filled(&self, mut values: Vec<f64>) -> Vec<f64> {
        let overall = finite_mean(values.iter().copied());
        for layer in self.layers_around(values.iter().map(|value| value.is_finite()).collect()) {
            let means = Vec::from_iter(
                layer.iter().map(|&cell| finite_mean(self.all_neighbours(cell).map(|other| values[other]))),
            );
            layer.into_iter().zip(means).for_each(|(cell, mean)| values[cell] = mean);
        }
        values.into_iter().map(|value| if value.is_finite() { value } else { overall }).collect()
    }

    /// The transpose of that, for values that are known in these cells. Only their entries of the result count.
    pub fn unfilled(&self, is_known: &[bool], mut by_values: Vec<f64>) -> Vec<f64> {
        let layers = self.layers_around(is_known.to_vec());
        let mut is_filled = is_known.to_vec();
        layers.iter().flatten().for_each(|&cell| is_filled[cell] = true);
        let by_overall: f64 =
            by_values.iter().zip(&is_filled).filter(|(_, is_filled)| !**is_filled).map(|(by, _)| by).sum();
        for layer in layers.iter().rev() {
            layer.iter().for_each(|&cell| is_filled[cell] = false);
            for &cell in layer {
                let sources = Vec::from_iter(self.all_neighbours(cell).filter(|&other| is_filled[other]));
                sources.iter().for_each(|&source| by_values[source] += by_values[cell] / sources.len() as f64);
            }
        }
        let known = is_known.iter().filter(|&&is_known| is_known).count();
        by_values.into_iter().map(|by_value| by_value + by_overall / known as f64).collect()
    }

    /// The cells that can be reached from the known ones, by their distance from those.
    fn layers_around(&self, mut is_known: Vec<bool>) -> Vec<Vec<usize>> {
        let touches_known = |&cell: &usize| !is_known[cell] && self.all_neighbours(cell).any(|other| is_known[other]);
        let mut layer = Vec::from_iter((0..self.count()).filter(touches_known));
        let mut layers = Vec::new();
        while !layer.is_empty() {
            layer.iter().for_each(|&cell| is_known[cell] = true);
            let mut next = Vec::from_iter(
                layer.iter().flat_map(|&cell| self.all_neighbours(cell)).filter(|&other| !is_known[other]),
            );
            next.sort_unstable();
            next.dedup();
            layers.push(std::mem::replace(&mut layer, next));
        }
        layers
    }

    fn all_neighbours(&self, cell: usize) -> impl Iterator<Item = usize> {
        (0..3).flat_map(move |axis| self.neighbours(cell, axis)).flatten()
    }
}

/// The voxels inside, and those beside them that hold some tissue of one bank.
fn occupied(level_set: &LevelSet) -> Sites {
    let inside = &level_set.inside;
    let mut marks = inside.marks();
    let beside = inside.indices.iter().flat_map(|&index| steps_through_faces().map(move |steps| moved(index, steps)));
    for index in beside.filter(|&index| inside.number(index).is_none()) {
        marks[linear_index(inside.shape, index)] =
            !is_in_gap(inside, index) && plane_at(level_set, index).share(inside.spacing) >= LEAST_SHARE;
    }
    Sites::new(inside.origin, inside.spacing, inside.shape, &marks)
}

fn steps_through_faces() -> impl Iterator<Item = [isize; 3]> + Clone {
    (0..3).flat_map(|axis| [along(axis, -1), along(axis, 1)])
}

/// Whether a voxel outside touches two inside that have no way to each other around it. One cell would join those.
fn is_in_gap(inside: &Sites, index: [usize; 3]) -> bool {
    let touched = steps_through_faces().filter(|&steps| inside.number(moved(index, steps)).is_some());
    let are_apart = |a, b| a != b && inside.number(moved(moved(index, a), b)).is_none();
    touched.clone().any(|a| touched.clone().any(|b| are_apart(a, b)))
}

/// Whether two cells that share a face may exchange tracer. If both are outside, they must lie on the same tissue.
fn are_of_one_bank(inside: &Sites, cells: [[usize; 3]; 2]) -> bool {
    let is_inside = |index: [usize; 3]| inside.number(index).is_some();
    cells.into_iter().any(is_inside)
        || steps_through_faces().any(|steps| cells.iter().all(|&index| is_inside(moved(index, steps))))
}

fn plane_at(level_set: &LevelSet, index: [usize; 3]) -> Plane {
    Plane::new(level_set.value(index), level_set.gradient(index))
}

/// The open share of a voxel's face towards the next along an axis.
fn share_of_face(level_set: &LevelSet, index: [usize; 3], axis: usize) -> f64 {
    let next = moved(index, along(axis, 1));
    let value = 0.5 * (level_set.value(index) + level_set.value(next));
    let plane = Plane::new(value, between(level_set.gradient(index), level_set.gradient(next), 0.5));
    plane.share(from_fn(|other| if other == axis { 0.0 } else { level_set.inside.spacing[other] }))
}
