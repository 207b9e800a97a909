//! The volumes, faces and surface of the voxels that hold tissue.

use std::array::from_fn;

use rayon::prelude::*;

use super::plane::Plane;
use super::sites::{Sites, along, moved};
use super::{Border, LevelSet};
use crate::math::{Point, between, connected_pieces, linear_index, norm};

/// Surroundings that are imposed were measured in the outermost cells themselves, and so lie only this share of an edge
/// beyond their nodes.
const IMPOSED_DEPTH: f64 = 0.05;

/// Where the value of a cut cell stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Nodes {
    /// At its voxel's centre, even if that lies outside. Two nodes then face each other squarely, and the error is of
    /// second order (Papac, Gibou and Ratsch, 2010).
    Centres,
    /// At the centroid of its tissue, whose mean it is. The error is of first order.
    Centroids,
}

impl Nodes {
    /// A voxel with less than this share of tissue is left out, which tilts the patches beside it by the root of that.
    fn least_share(self) -> f64 {
        match self {
            Self::Centres => 1e-4,
            Self::Centroids => 1e-2,
        }
    }
}

/// One cell for each voxel of a mask, and for each voxel beside it that the surface cuts.
#[derive(Debug)]
pub(crate) struct CutCells {
    pub sites: Sites,
    /// In mm³.
    pub volumes: Vec<f64>,
    /// Where the value of each stands.
    pub nodes: Vec<Point>,
    /// The open area of each cell's face towards the next along each axis, in mm².
    pub apertures: Vec<Point>,
    /// In the order of their cells.
    pub patches: Vec<Patch>,
}

/// The part of Γ that cuts one cell, or one of its faces on the border of the box.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Patch {
    pub cell: usize,
    pub area: f64,
    /// The mean outward normal. It is shorter than one where the cell has a surface on opposite sides.
    pub normal: Point,
    pub centre: Point,
    /// Of the cell's node below it.
    pub depth: f64,
    /// Whether it is a [`Border::Imposed`].
    pub is_imposed: bool,
}

impl CutCells {
    /// Within each voxel the surface is taken as a plane.
    pub fn new(level_set: &LevelSet, placing: Nodes) -> Self {
        let sites = occupied(level_set, placing.least_share());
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
        let node = |(&index, plane): (&[usize; 3], &Plane)| {
            let sinking = if placing == Nodes::Centroids { plane.depth(edges) + plane.height } else { 0.0 };
            from_fn(|axis| sites.position(index)[axis] - sinking * plane.normal[axis])
        };
        let nodes: Vec<Point> = sites.indices.par_iter().zip(&planes).map(node).collect();
        let patches_of = |cell: usize| {
            let before = |axis: usize| sites.beyond(cell, along(axis, -1)).map_or(0.0, |other| openings[other][axis]);
            let voxel = Voxel {
                level_set,
                cell,
                index: sites.indices[cell],
                plane: planes[cell],
                share: shares[cell],
                node: nodes[cell],
            };
            voxel.patches(from_fn(|axis| [before(axis), openings[cell][axis]]), placing)
        };
        let volume: f64 = edges.iter().product();
        Self {
            volumes: shares.iter().map(|share| share * volume).collect(),
            apertures: openings.iter().map(|opening| from_fn(|axis| opening[axis] * (volume / edges[axis]))).collect(),
            patches: (0..sites.count()).into_par_iter().flat_map_iter(patches_of).collect(),
            nodes,
            sites,
        }
    }

    /// Without the imposed patches of cells that the surface cuts too. Their surroundings are those of the surface.
    pub fn imposed_only_within(mut self) -> Self {
        let mut is_cut = vec![false; self.count()];
        self.patches.iter().for_each(|patch| is_cut[patch.cell] |= !patch.is_imposed);
        self.patches.retain(|patch| !(patch.is_imposed && is_cut[patch.cell]));
        self
    }

    /// Whether each cell has an imposed patch.
    pub fn imposed(&self) -> Vec<bool> {
        let mut marks = vec![false; self.count()];
        self.patches.iter().for_each(|patch| marks[patch.cell] |= patch.is_imposed);
        marks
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

    pub(super) fn all_neighbours(&self, cell: usize) -> impl Iterator<Item = usize> {
        (0..3).flat_map(move |axis| self.neighbours(cell, axis)).flatten()
    }
}

/// One cell, while its surface is found.
struct Voxel<'a> {
    level_set: &'a LevelSet,
    cell: usize,
    index: [usize; 3],
    plane: Plane,
    share: f64,
    node: Point,
}

impl Voxel<'_> {
    /// `sides` are the open shares of its faces towards other cells, before and after it along each axis.
    fn patches(&self, mut sides: [[f64; 2]; 3], placing: Nodes) -> Vec<Patch> {
        let Sites { shape, spacing: edges, .. } = self.level_set.inside;
        let faces = edges.map(|edge| edges.iter().product::<f64>() / edge);
        let middle = self.level_set.inside.position(self.index);
        let mut patches = Vec::new();
        for (axis, side) in (0..3).flat_map(|axis| [(axis, 0), (axis, 1)]) {
            if self.index[axis] != side * (shape[axis] - 1) {
                continue;
            }
            let border = self.level_set.borders[axis];
            let step = (side as f64 - 0.5) * edges[axis];
            let at_face = Plane { height: self.plane.height + step * self.plane.normal[axis], ..self.plane };
            sides[axis][side] = if shape[axis] == 1 { self.share } else { at_face.share(face_across(edges, axis)) };
            let mut centre = self.node;
            centre[axis] = middle[axis] + step;
            let is_imposed = border == Border::Imposed;
            patches.extend((border != Border::Sealed && sides[axis][side] > 0.0).then(|| Patch {
                cell: self.cell,
                area: faces[axis] * sides[axis][side],
                normal: along(axis, 2 * side as isize - 1).map(|step| step as f64),
                centre,
                depth: if is_imposed { IMPOSED_DEPTH * edges[axis] } else { (centre[axis] - self.node[axis]).abs() },
                is_imposed,
            }));
        }

        // By the divergence theorem, the surface makes up for what opposite faces differ by.
        let shadow = |axis: usize| faces[axis] * sides[axis].map(|side| (side - self.share).abs()).iter().sum::<f64>();
        let area = norm(&[0, 1, 2].map(shadow));
        let to_closed_faces = (0..3).filter(|&axis| sides[axis].contains(&0.0)).map(|axis| 0.5 * edges[axis]);
        let to_corner = 0.5 * norm(&edges);
        patches.extend((area > 0.0).then(|| {
            let offset = self.plane.centre(edges);
            Patch {
                cell: self.cell,
                area,
                normal: from_fn(|axis| faces[axis] * (sides[axis][0] - sides[axis][1]) / area),
                centre: from_fn(|axis| middle[axis] + if shape[axis] > 1 { offset[axis] } else { 0.0 }),
                depth: match placing {
                    Nodes::Centroids => to_closed_faces.fold(self.plane.depth(edges).min(to_corner), f64::min),
                    Nodes::Centres => (-self.plane.height).min(self.plane.reach(edges)),
                },
                is_imposed: false,
            }
        }));
        patches
    }
}

/// The voxels inside, and those beside them that hold some tissue of one bank.
fn occupied(level_set: &LevelSet, least_share: f64) -> Sites {
    let inside = &level_set.inside;
    let mut marks = inside.marks();
    let beside = inside.indices.iter().flat_map(|&index| steps_through_faces().map(move |steps| moved(index, steps)));
    for index in beside.filter(|&index| inside.contains(index) && inside.number(index).is_none()) {
        marks[linear_index(inside.shape, index)] =
            !is_in_gap(inside, index) && plane_at(level_set, index).share(inside.spacing) >= least_share;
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
    plane.share(face_across(level_set.inside.spacing, axis))
}

/// The edges of a voxel's face across an axis.
fn face_across(edges: Point, axis: usize) -> Point {
    from_fn(|other| if other == axis { 0.0 } else { edges[other] })
}
