//! The voxels of the brain, and values on them.

use std::array::from_fn;
use std::sync::Arc;

use ndarray::{Array3, Array4, ArrayView3, ShapeBuilder};

use super::{Grid, Image};
use crate::error::require;
use crate::math::{Point, extremes, indices, linear_index};
use crate::{Region, Result};

/// With fewer voxels than this along an axis, the two layers at which data are imposed would leave too few between them.
const LEAST_THICKNESS: usize = 10;

/// The marked voxels of a grid.
///
/// A *list of values* has one number for each of them, in the order of [`centres`](Self::centres).
/// That order follows the model's axes, not the file's.
#[derive(Clone, Debug, PartialEq)]
pub struct Mask {
    grid: Grid,
    /// See [`Grid::model_axes`].
    axes: [(usize, bool); 3],
    /// Along the model's axes: the place in a list of each voxel, if it is marked.
    places: Arc<Array3<Option<u32>>>,
    /// The index of each marked voxel along the model's axes.
    cells: Arc<[[usize; 3]]>,
    /// Along which of those the image holds the specimen's whole thickness, so that its edge is no surface.
    is_flat: [bool; 3],
    /// Whether the brain goes on beyond the image's edge, which is then no surface either.
    is_cut_off: bool,
}

impl Mask {
    /// The voxels of `grid` that are true in `inside`.
    pub fn new(grid: Grid, inside: ArrayView3<bool>) -> Result<Self> {
        require!(
            inside.shape() == grid.shape(),
            "the mask has shape {:?}, but the grid has {:?}",
            inside.shape(),
            grid.shape()
        );
        let axes = grid.model_axes();
        let shape = axes.map(|(axis, _)| grid.shape()[axis]);
        let cells: Arc<[[usize; 3]]> = indices(shape).filter(|&cell| inside[voxel_of(&grid, axes, cell)]).collect();
        require!(!cells.is_empty(), "the mask is empty: no voxel is marked");
        let mut places = Array3::from_elem(shape.f(), None);
        cells.iter().zip(0..).for_each(|(&cell, place)| places[cell] = Some(place));
        let is_flat = shape.map(|count| count == 1);
        Ok(Self { grid, axes, places: places.into(), cells, is_flat, is_cut_off: false })
    }

    /// The same voxels, of a specimen that may lie between two plates: a few slices count as one does.
    pub(crate) fn between_plates(self) -> Self {
        let shape = self.shape();
        let is_wide = shape.iter().any(|&count| count >= LEAST_THICKNESS);
        Self { is_flat: shape.map(|count| count == 1 || (is_wide && count < LEAST_THICKNESS)), ..self }
    }

    /// The same voxels, of a brain that goes on wherever they reach the image's edge.
    pub(crate) fn cut_off(self) -> Self {
        Self { is_cut_off: (0..self.count()).any(|place| self.is_on_border(place)), ..self }
    }

    pub(crate) fn is_cut_off(&self) -> bool {
        self.is_cut_off
    }

    /// For each axis: whether it is cut off at the first voxel, and at the last.
    pub(crate) fn cut_ends(&self) -> [[bool; 2]; 3] {
        let reaches = |axis: usize, end: usize| (0..self.count()).any(|place| self.ends_at(place, axis)[end]);
        from_fn(|axis| from_fn(|end| self.is_cut_off && reaches(axis, end)))
    }

    pub(crate) fn is_flat(&self) -> [bool; 3] {
        self.is_flat
    }

    /// The grid's, along the model's axes.
    pub(crate) fn shape(&self) -> [usize; 3] {
        self.places.dim().into()
    }

    /// The mean edge of a voxel in mm, over the axes that are not flat.
    pub(crate) fn edge(&self) -> f64 {
        self.side_of(1.0)
    }

    /// The edge in mm of a cube of the mask's volume, or of a square of a flat one's area.
    pub(crate) fn extent(&self) -> f64 {
        let slices: usize = (0..3).filter(|&axis| self.is_flat[axis]).map(|axis| self.shape()[axis]).product();
        self.side_of(self.count() as f64 / slices as f64)
    }

    fn side_of(&self, voxels: f64) -> f64 {
        let edges = Vec::from_iter((0..3).filter(|&axis| !self.is_flat[axis]).map(|axis| self.spacing()[axis]));
        match edges.len() {
            count @ (1 | 2) => (voxels * edges.iter().product::<f64>()).powf(1.0 / count as f64),
            _ => (voxels * self.grid.voxel_volume()).cbrt(),
        }
    }

    /// Every voxel of a grid.
    pub(crate) fn whole(grid: &Grid) -> Result<Self> {
        Self::new(*grid, Array3::from_elem(grid.shape(), true).view())
    }

    /// The grid.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The number of marked voxels.
    pub fn count(&self) -> usize {
        self.cells.len()
    }

    /// Their volume, in mm³.
    pub fn volume(&self) -> f64 {
        self.count() as f64 * self.grid.voxel_volume()
    }

    /// The centre of each marked voxel, in model coordinates.
    pub fn centres(&self) -> Vec<Point> {
        let origin = self.origin();
        let spacing = self.spacing();
        self.cells.iter().map(|cell| from_fn(|axis| origin[axis] + cell[axis] as f64 * spacing[axis])).collect()
    }

    /// The smooth region that the mask stands for, in model coordinates.
    pub fn region(&self) -> Result<Region> {
        Region::from_voxels(self.places.mapv(|place| place.is_some()).view(), self.origin(), self.spacing())
    }

    /// The list of values of each volume of an image on the same grid.
    pub fn gather(&self, image: &Image) -> Result<Vec<Vec<f64>>> {
        require!(
            image.grid.is_same_box(&self.grid),
            "the mask ({}) does not fit the images ({}): they must have the same voxels in the same place",
            self.grid,
            image.grid
        );
        Ok((0..image.volumes())
            .map(|volume| self.voxels().map(|[i, j, k]| image.values[[i, j, k, volume]]).collect())
            .collect())
    }

    /// As [`gather`](Self::gather), from an image whose axes may be stored in another order or direction.
    pub(crate) fn gather_voxelwise(&self, image: &Image) -> Result<Vec<Vec<f64>>> {
        require!(
            self.is_permutation_of(&image.grid),
            "its grid ({}) is not that of the first frame ({}): register the frames",
            image.grid,
            self.grid
        );
        Ok(self.interpolate(image))
    }

    /// As [`gather`](Self::gather), from an image on any grid, by linear interpolation in world
    /// space. A voxel that the image misses is NaN.
    pub fn resample(&self, image: &Image) -> Result<Vec<Vec<f64>>> {
        let lists = self.interpolate(image);
        let covered = lists[0].iter().filter(|value| value.is_finite()).count();
        require!(
            2 * covered >= self.count(),
            "the image ({}) has values in {}% of the mask ({}): register it to the frames",
            image.grid,
            100 * covered / self.count(),
            self.grid
        );
        Ok(lists)
    }

    /// As [`resample`](Self::resample), however little the image covers.
    pub(crate) fn interpolate(&self, image: &Image) -> Vec<Vec<f64>> {
        let interpolated =
            |volume| self.voxels().map(|voxel| image.interpolate(volume, self.grid.world(voxel))).collect();
        self.gather(image).unwrap_or_else(|_| (0..image.volumes()).map(interpolated).collect())
    }

    /// An image with a volume for each list of values, and zero outside the mask.
    pub fn scatter(&self, lists: &[impl AsRef<[f64]>]) -> Result<Image> {
        let [nx, ny, nz] = self.grid.shape();
        let mut values = Array4::zeros([nx, ny, nz, lists.len()].f());
        for (volume, list) in lists.iter().map(AsRef::as_ref).enumerate() {
            require!(
                list.len() == self.count(),
                "there are {} values, but the mask has {} voxels",
                list.len(),
                self.count()
            );
            self.voxels().zip(list).for_each(|([i, j, k], &value)| values[[i, j, k, volume]] = value);
        }
        Image::new(self.grid, values)
    }

    /// As [`scatter`](Self::scatter), for frames at these times. Even times give the image its interval.
    pub(crate) fn series(&self, lists: &[Vec<f64>], times: &[f64]) -> Result<Image> {
        Ok(Image { interval: even_interval(times), ..self.scatter(lists)? })
    }

    /// Whether a world position lies in a marked voxel.
    pub(crate) fn contains(&self, world: Point) -> bool {
        let voxel = self.grid.voxel_at(world).map(f64::round);
        let shape = self.grid.shape();
        let cell = self
            .axes
            .map(|(axis, backwards)| if backwards { shape[axis] as f64 - 1.0 - voxel[axis] } else { voxel[axis] });
        cell.iter().all(|&index| index >= 0.0) && self.place(cell.map(|index| index as usize)).is_some()
    }

    /// Whether each marked voxel has a face on an unmarked one, or on the image's edge. The faces of a single slice do not count, nor
    /// those at which a fitted brain was cut off.
    pub fn outermost(&self) -> Vec<bool> {
        let is_exposed = |place: usize, axis: usize| {
            let sides = self.neighbours(place, axis).into_iter().zip(self.ends_at(place, axis));
            let goes_on = self.is_flat[axis] || self.is_cut_off;
            sides.into_iter().any(|(other, is_at_end)| other.is_none() && !(is_at_end && goes_on))
        };
        (0..self.count()).map(|place| (0..3).any(|axis| is_exposed(place, axis))).collect()
    }

    /// The places of the voxels that hold tissue alone, and whose values are not imposed on a model.
    pub(crate) fn uncut(&self) -> Vec<usize> {
        let outermost = self.outermost();
        (0..self.count()).filter(|&place| !outermost[place] && !self.is_on_border(place)).collect()
    }

    /// Whether a voxel has a face on the image's edge, along an axis that is not flat.
    pub(crate) fn is_on_border(&self, place: usize) -> bool {
        (0..3).any(|axis| !self.is_flat[axis] && self.ends_at(place, axis).contains(&true))
    }

    /// Whether a voxel is the first along an axis, and the last.
    fn ends_at(&self, place: usize, axis: usize) -> [bool; 2] {
        [0, self.shape()[axis] - 1].map(|end| self.cells[place][axis] == end)
    }

    /// The marked voxels before and after one, along a model axis.
    pub(crate) fn neighbours(&self, place: usize, axis: usize) -> [Option<usize>; 2] {
        [-1, 1].map(|step| {
            let mut cell = self.cells[place];
            cell[axis] = cell[axis].checked_add_signed(step)?;
            self.place(cell)
        })
    }

    /// The marked voxels that share a face with one.
    pub(crate) fn around(&self, place: usize) -> impl Iterator<Item = usize> {
        (0..3).flat_map(move |axis| self.neighbours(place, axis)).flatten()
    }

    /// How many layers of the mask lie outside each voxel, counted up to `most`.
    pub(crate) fn depths(&self, most: usize) -> Vec<usize> {
        let mut depths = vec![0; self.count()];
        let is_outermost = self.outermost();
        for _ in 0..most {
            let below = |place: usize| self.around(place).map(|other| depths[other] + 1).min();
            let deepened = |place: usize| below(place).filter(|_| !is_outermost[place]).unwrap_or(0);
            depths = (0..self.count()).map(deepened).collect();
        }
        depths
    }

    /// The places in a list, by which of `count`³ parts of the mask's box they lie in. A part may be empty.
    pub(crate) fn blocks(&self, count: usize) -> Vec<Vec<usize>> {
        let bounds = [0, 1, 2].map(|axis| extremes(self.cells.iter().map(|cell| cell[axis] as f64)));
        let mut blocks = vec![Vec::new(); count.pow(3)];
        for (place, cell) in self.cells.iter().enumerate() {
            let block = from_fn(|axis| {
                let [low, high] = bounds[axis];
                (count as f64 * (cell[axis] as f64 - low) / (high - low + 1.0)) as usize
            });
            blocks[linear_index([count; 3], block)].push(place);
        }
        blocks
    }

    /// The place in a list of the voxel with this index along the model's axes.
    pub(crate) fn place(&self, cell: [usize; 3]) -> Option<usize> {
        self.places.get(cell).copied().flatten().map(|place| place as usize)
    }

    pub(crate) fn cells(&self) -> &[[usize; 3]] {
        &self.cells
    }

    /// The edges of a voxel along the model's axes.
    pub(crate) fn spacing(&self) -> Point {
        self.axes.map(|(axis, _)| self.grid.voxel_size()[axis])
    }

    /// The index in the grid of each marked voxel.
    pub(crate) fn voxels(&self) -> impl Iterator<Item = [usize; 3]> {
        self.cells.iter().map(|&cell| voxel_of(&self.grid, self.axes, cell))
    }

    /// Where the first cell lies, in model coordinates.
    pub(crate) fn origin(&self) -> Point {
        self.grid.to_model(self.grid.world(voxel_of(&self.grid, self.axes, [0; 3])))
    }
}

impl Image {
    /// Sets the voxels of a mask in the first volumes, from a list of values for each.
    pub(crate) fn fill(&mut self, mask: &Mask, lists: &[Vec<f64>]) {
        for (volume, list) in lists.iter().enumerate() {
            mask.voxels().zip(list).for_each(|([i, j, k], &value)| self.values[[i, j, k, volume]] = value);
        }
    }
}

fn voxel_of(grid: &Grid, axes: [(usize, bool); 3], cell: [usize; 3]) -> [usize; 3] {
    let mut voxel = [0; 3];
    for ((axis, backwards), index) in axes.into_iter().zip(cell) {
        voxel[axis] = if backwards { grid.shape()[axis] - 1 - index } else { index };
    }
    voxel
}

/// That of some times, if it is the same throughout.
pub(super) fn even_interval(times: &[f64]) -> Option<f64> {
    let interval = times.first_chunk().map(|[first, second]| second - first)?;
    times.windows(2).all(|pair| ((pair[1] - pair[0]) / interval - 1.0).abs() < 1e-6).then_some(interval)
}
