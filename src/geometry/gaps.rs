//! Sulci and fissures: sheets of empty voxels between two banks, which smoothing or a coarse lattice would close.

use std::array::from_fn;

use ndarray::Array3;

use crate::math::{Point, connected_pieces, indices, linear_index};

/// Smoothing closes a gap of up to this many voxels, and a lattice may miss one of up to that many.
const NARROW: usize = 2;
const WIDEST: usize = 8;

/// Fewer voxels beside a run are a speck, and no bank.
const LEAST_BANK: usize = 3;

pub(super) struct Gaps {
    /// The voxels of the narrow ones.
    pub is_narrow: Array3<bool>,
    /// The spacing of a lattice that shows them all, in mm.
    pub spacing: f64,
}

/// Empty voxels along an axis, between two marked ones.
struct Run {
    before: [usize; 3],
    axis: usize,
    length: usize,
}

impl Gaps {
    /// `None` if there are none. No marked voxel may lie within two of the array's edge.
    pub fn find(inside: &Array3<bool>, voxel: Point) -> Option<Self> {
        let (gaps, others): (Vec<Run>, Vec<Run>) = runs(inside).partition(|run| run.parts_two_banks(inside));
        let spacing = gaps.iter().map(|run| voxel[run.axis] * (run.length as f64 / 2.0).max(1.0)).reduce(f64::min)?;
        let narrow_voxels = |runs: Vec<Run>| runs.into_iter().filter(|run| run.length <= NARROW).flat_map(Run::voxels);

        let mut is_core = Array3::from_elem(inside.dim(), false);
        narrow_voxels(gaps).for_each(|voxel| is_core[voxel] = true);
        let mut is_beside_core = Array3::from_elem(inside.dim(), false);
        marked(&is_core).flat_map(around).for_each(|voxel| is_beside_core[voxel] = !inside[voxel]);

        // At the floor of a sulcus the banks meet, so its last voxels are known by their neighbours.
        let mut is_narrow = is_core;
        narrow_voxels(others).for_each(|voxel| is_narrow[voxel] |= is_beside_core[voxel]);
        // At its mouth, a voxel can touch both banks without lying between them.
        for voxel in marked(&is_beside_core) {
            is_narrow[voxel] =
                is_narrow[voxel] || pieces_in_box(inside, voxel.map(|index| index - 1), [3; 3]).len() > 1;
        }
        Some(Self { is_narrow, spacing })
    }

    /// Whether a narrow gap lies in every way from a voxel to a later one that steps through faces and never back.
    pub fn separate(&self, from: [usize; 3], to: [usize; 3]) -> bool {
        let next = |axis: usize| from_fn(|a| from[a] + usize::from(a == axis));
        let mut steps = (0..3).filter(|&axis| from[axis] < to[axis]);
        self.is_narrow[from] || (from != to && steps.all(|axis| self.separate(next(axis), to)))
    }
}

fn marked(voxels: &Array3<bool>) -> impl Iterator<Item = [usize; 3]> {
    voxels.indexed_iter().filter(|(_, is_marked)| **is_marked).map(|(voxel, _)| voxel.into())
}

/// A voxel and the 26 that touch it.
fn around(voxel: [usize; 3]) -> impl Iterator<Item = [usize; 3]> {
    indices([3; 3]).map(move |step| from_fn(|axis| voxel[axis] + step[axis] - 1))
}

fn runs(inside: &Array3<bool>) -> impl Iterator<Item = Run> {
    marked(inside).flat_map(move |before| {
        (0..3).filter_map(move |axis| {
            let is_inside = |step: usize| inside.get(moved(before, axis, step)) == Some(&true);
            let length = (1..=WIDEST + 1).position(is_inside).filter(|&length| length > 0)?;
            Some(Run { before, axis, length })
        })
    })
}

fn moved(voxel: [usize; 3], axis: usize, steps: usize) -> [usize; 3] {
    from_fn(|a| voxel[a] + if a == axis { steps } else { 0 })
}

impl Run {
    fn voxels(self) -> impl Iterator<Item = [usize; 3]> {
        (1..=self.length).map(move |step| moved(self.before, self.axis, step))
    }

    /// Whether its two ends have no way to each other beside it, as they have around a pinhole or a notch.
    fn parts_two_banks(&self, inside: &Array3<bool>) -> bool {
        let shape = from_fn(|axis| if axis == self.axis { self.length + 2 } else { 3 });
        let first: [usize; 3] = from_fn(|axis| usize::from(axis != self.axis));
        let ends = [first, moved(first, self.axis, self.length + 1)].map(|end| linear_index(shape, end));
        let pieces = pieces_in_box(inside, from_fn(|axis| self.before[axis] - first[axis]), shape);
        let is_bank = |piece: &&Vec<usize>| piece.len() >= LEAST_BANK && ends.iter().any(|end| piece.contains(end));
        pieces.iter().filter(is_bank).count() == 2
    }
}

/// The marked voxels of a box, as places within it, in the pieces that faces join.
fn pieces_in_box(inside: &Array3<bool>, corner: [usize; 3], shape: [usize; 3]) -> Vec<Vec<usize>> {
    let steps: Vec<[usize; 3]> = indices(shape).collect();
    let is_inside = |step: [usize; 3]| inside[from_fn::<_, 3, _>(|axis| corner[axis] + step[axis])];
    let neighbours = |place: usize| {
        let joined = faces_within(shape, steps[place]).filter(|&other| is_inside(steps[place]) && is_inside(other));
        joined.map(|other| linear_index(shape, other)).collect()
    };
    let mut pieces = connected_pieces(steps.len(), neighbours);
    pieces.retain(|piece| is_inside(steps[piece[0]]));
    pieces
}

/// The voxels of a box that share a face with one.
fn faces_within(shape: [usize; 3], voxel: [usize; 3]) -> impl Iterator<Item = [usize; 3]> {
    (0..3).flat_map(|axis| [(axis, -1), (axis, 1)]).filter_map(move |(axis, step)| {
        let mut other = voxel;
        other[axis] = voxel[axis].checked_add_signed(step).filter(|&index| index < shape[axis])?;
        Some(other)
    })
}
