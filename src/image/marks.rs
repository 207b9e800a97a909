//! Sets of voxels on one grid, and how they grow and shrink.

use ndarray::{Array3, Axis, ShapeBuilder, Slice, Zip};

use super::{Grid, Mask};
use crate::Result;
use crate::math::connected_pieces;

/// The layers outside a mask that show its surroundings.
const LAYERS_AROUND: usize = 2;

/// Unlike a [`Mask`], it may be empty. Voxels are neighbours if they share a face.
#[derive(Clone)]
pub(crate) struct Marks {
    grid: Grid,
    is_marked: Array3<bool>,
}

impl Marks {
    pub(super) fn new(grid: Grid, is_marked: Array3<bool>) -> Self {
        Self { grid, is_marked }
    }

    pub fn none(grid: &Grid) -> Self {
        Self::new(*grid, Array3::from_elem(grid.shape().f(), false))
    }

    pub fn of(mask: &Mask) -> Self {
        Self::of_those(mask, |_| true)
    }

    /// The voxels of a mask whose place in its lists passes a test.
    pub fn of_those(mask: &Mask, test: impl Fn(usize) -> bool) -> Self {
        let mut is_marked = Array3::from_elem(mask.grid().shape().f(), false);
        mask.voxels().enumerate().for_each(|(place, voxel)| is_marked[voxel] = test(place));
        Self { grid: *mask.grid(), is_marked }
    }

    /// `None` if it is empty.
    pub fn to_mask(&self) -> Option<Mask> {
        self.require_mask().ok()
    }

    /// An error if it is empty.
    pub fn require_mask(&self) -> Result<Mask> {
        Mask::new(self.grid, self.is_marked.view())
    }

    pub fn count(&self) -> usize {
        self.is_marked.iter().filter(|&&is_marked| is_marked).count()
    }

    pub fn and(&self, other: &Self) -> Self {
        self.combined(other, |a, b| a && b)
    }

    pub fn or(&self, other: &Self) -> Self {
        self.combined(other, |a, b| a || b)
    }

    pub fn without(&self, other: &Self) -> Self {
        self.combined(other, |a, b| a && !b)
    }

    pub fn complement(&self) -> Self {
        Self { grid: self.grid, is_marked: self.is_marked.mapv(|is_marked| !is_marked) }
    }

    /// With every neighbour added.
    pub fn dilated(&self) -> Self {
        let mut is_marked = self.is_marked.clone();
        let [early, late] = [Slice::from(..-1), Slice::from(1..)];
        for axis in (0..3).map(Axis) {
            for [own, other] in [[early, late], [late, early]] {
                let pairs = Zip::from(is_marked.slice_axis_mut(axis, own)).and(self.is_marked.slice_axis(axis, other));
                pairs.for_each(|own, &other| *own |= other);
            }
        }
        Self { grid: self.grid, is_marked }
    }

    /// Without the voxels that have an unmarked neighbour. The image's edge takes none away.
    pub fn eroded(&self) -> Self {
        self.complement().dilated().complement()
    }

    /// The first layer of voxels outside.
    pub fn next_layer(&self) -> Self {
        self.dilated().without(self)
    }

    /// The connected pieces whose number of voxels passes a test.
    pub fn pieces_where(&self, test: impl Fn(usize) -> bool) -> Self {
        self.pieces_whose_voxels(|voxels| test(voxels.len()))
    }

    /// The connected pieces that share no voxel with others.
    pub fn pieces_apart_from(&self, others: &Self) -> Self {
        self.pieces_whose_voxels(|voxels| !voxels.iter().any(|&voxel| others.is_marked[voxel]))
    }

    fn pieces_whose_voxels(&self, test: impl Fn(&[[usize; 3]]) -> bool) -> Self {
        let voxels: Vec<[usize; 3]> = self.voxels().collect();
        let mut places = Array3::from_elem(self.is_marked.dim(), u32::MAX);
        voxels.iter().zip(0..).for_each(|(&voxel, place)| places[voxel] = place);
        let neighbours = |place: usize| {
            let marked = self.neighbours(voxels[place]).filter(|&other| self.is_marked[other]);
            marked.map(|other| places[other] as usize).collect()
        };
        let mut is_marked = Array3::from_elem(self.is_marked.dim(), false);
        for piece in connected_pieces(voxels.len(), neighbours) {
            let piece = Vec::from_iter(piece.into_iter().map(|place| voxels[place]));
            let is_kept = test(&piece);
            piece.into_iter().for_each(|voxel| is_marked[voxel] = is_kept);
        }
        Self { grid: self.grid, is_marked }
    }

    pub(super) fn voxels(&self) -> impl Iterator<Item = [usize; 3]> {
        self.is_marked.indexed_iter().filter(|(_, is_marked)| **is_marked).map(|(voxel, _)| voxel.into())
    }

    fn neighbours(&self, voxel: [usize; 3]) -> impl Iterator<Item = [usize; 3]> {
        let shape = self.grid.shape();
        (0..3).flat_map(move |axis| {
            [-1, 1].into_iter().filter_map(move |step| {
                let mut other = voxel;
                other[axis] = voxel[axis].checked_add_signed(step).filter(|&index| index < shape[axis])?;
                Some(other)
            })
        })
    }

    fn combined(&self, other: &Self, rule: impl Fn(bool, bool) -> bool) -> Self {
        let is_marked = Zip::from(&self.is_marked).and(&other.is_marked).map_collect(|&a, &b| rule(a, b));
        Self { grid: self.grid, is_marked }
    }
}

impl Mask {
    /// With the layers around it that show its surroundings.
    pub(crate) fn widened(&self) -> Result<Self> {
        (0..LAYERS_AROUND).fold(Marks::of(self), |marks, _| marks.dilated()).require_mask()
    }

    /// With all that a scan keeps around it, which still shows the surroundings if the mask proves too small.
    pub(crate) fn with_margin(&self) -> Result<Self> {
        self.widened()?.widened()
    }
}
