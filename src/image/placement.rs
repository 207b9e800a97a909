//! The one rule by which every image gets its place beside the frames.

use std::array::from_fn;

use super::formats::Contents;
use super::{Grid, Volumes};
use crate::Result;
use crate::error::{input_error, require};
use crate::math::{Point, indices, norm, sub};

/// Two boxes are the same if their edges differ by less than this share.
const SAME_EXTENT: f64 = 0.03;

/// An image has a header of another scale if its voxels' volume and its box's differ from the frames' by these factors.
const VOXEL_FACTOR: f64 = 125.0;
const BOX_FACTOR: f64 = 100.0;

/// With `--voxel-size`, an image keeps its own scale only if its box is then this much nearer to the frames' in volume.
const CLEARLY_NEARER: f64 = 4.0;

/// Where the frames lie.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Placement {
    /// By their header.
    stated: Grid,
    /// With the voxel size that was given.
    pub grid: Grid,
    voxel_size: Option<Point>,
}

impl From<Grid> for Placement {
    fn from(grid: Grid) -> Self {
        Self { stated: grid, grid, voxel_size: None }
    }
}

impl Placement {
    /// From the first frame, or from the mask if there are no frames. `voxel_size` overrides its header's.
    pub fn by_first(first: &mut Volumes, voxel_size: Option<Point>) -> Result<Self> {
        let contents = &mut first.contents;
        require!(
            contents.has_voxel_size || voxel_size.is_some(),
            "{} does not say how large a voxel is: give --voxel-size, in mm",
            first.path.display()
        );
        let stated = contents.grid;
        let grid = voxel_size.map_or(Ok(stated), |size| stated.with_voxel_size(size))?;
        if !grid.is_placed() {
            let axes = grid.orientation();
            contents.warnings.push(format!(
                "it has no place in the world, so left and right are unknown; its axes are taken as {axes}"
            ));
        }
        if grid.is_sheared() {
            contents.warnings.push(format!(
                "its axes are sheared by {:.1}°, and the model takes its voxels as rectangular, so a diagonal is off by up \
                 to {:.1}%",
                grid.shear().asin().to_degrees(),
                50.0 * grid.shear()
            ));
        }
        contents.grid = grid;
        Ok(Self { stated, grid, voxel_size })
    }

    /// Gives another image the grid on which it lies in the frames' world.
    pub fn place(&self, other: &mut Volumes) -> Result<()> {
        let contents = &mut other.contents;
        let placed =
            if self.share_a_world(&contents.grid) { self.by_world(contents) } else { self.by_voxels(contents) };
        contents.grid = placed.map_err(|error| error.about(other.path.display()))?;
        Ok(())
    }

    /// Not if one of the two has no place, or has the affine that a program writes when it is given none.
    fn share_a_world(&self, own: &Grid) -> bool {
        let has_lost_place = is_bare(own) || (is_bare(&self.stated) && has_unit_voxels(&self.stated));
        let is_in_place = [&self.stated, &self.grid].iter().any(|frames| fill_one_box(own, frames));
        own.is_placed() && self.grid.is_placed() && (is_in_place || !has_lost_place || own.shape() != self.grid.shape())
    }

    /// The image's box is laid on that of the frames, axis by axis.
    fn by_voxels(&self, contents: &mut Contents) -> Result<Grid> {
        let own = contents.grid;
        let frames = self.grid;
        let has_same_extent =
            |other: &Grid| (0..3).all(|axis| (extent(&own, axis) / extent(other, axis) - 1.0).abs() < SAME_EXTENT);
        let fits = contents.has_voxel_size && (has_same_extent(&self.stated) || has_same_extent(&frames));
        if own.shape() == frames.shape() {
            require!(
                fits || self.voxel_size.is_some() || has_unit_voxels(&own),
                "it ({own}) and the frames ({frames}) have one shape but voxels of different sizes, so one header is wrong: \
                 --voxel-size sets both"
            );
        } else if !fits {
            return Err(input_error!(
                "it ({own}) does not fit the frames ({frames}), and one of them has no place in the world: give them one shape"
            ));
        }
        if own.is_placed() || frames.is_placed() {
            contents.warnings.push(
                "it or the frames have no origin and orientation in the world, so the two are matched voxel by voxel: \
                 check that left and right agree"
                    .into(),
            );
        }
        if own.shape() == frames.shape() {
            return Ok(frames);
        }
        let ratios: Point = from_fn(|axis| frames.shape()[axis] as f64 / own.shape()[axis] as f64);
        self.through_indices(&own, |voxel| from_fn(|axis| (voxel[axis] as f64 + 0.5) * ratios[axis] - 0.5))
    }

    fn by_world(&self, contents: &mut Contents) -> Result<Grid> {
        let own = contents.grid;
        let frames = self.grid;
        let grid = self.voxel_size.map_or(Ok(own), |size| self.rescaled(&own, size))?;
        require!(
            factor(grid.voxel_volume(), frames.voxel_volume()) < VOXEL_FACTOR || self.box_factor(&grid) < BOX_FACTOR,
            "it ({grid}) has another scale than the frames ({frames}), so one header is wrong: mend it"
        );
        if grid.is_rescaled(&frames) {
            contents.warnings.push(format!(
                "it ({grid}) and the frames ({frames}) have one shape but voxels of different sizes: check both headers"
            ));
        }
        Ok(grid)
    }

    /// The scaling that mends the frames mends the image too, unless its header is right as it is.
    fn rescaled(&self, own: &Grid, size: Point) -> Result<Grid> {
        if fill_one_box(own, &self.grid) {
            return Ok(*own);
        }
        if own.with_voxel_size(size)?.matches(&self.grid) {
            return Ok(self.grid);
        }
        let scaled = self.through_indices(own, |voxel| self.stated.voxel_at(own.world(voxel)))?;
        Ok(if CLEARLY_NEARER * self.box_factor(own) < self.box_factor(&scaled) { *own } else { scaled })
    }

    /// The grid of an image whose voxels have these fractional indices in the frames.
    fn through_indices(&self, own: &Grid, index_of: impl Fn([usize; 3]) -> Point) -> Result<Grid> {
        let world = |voxel: [usize; 3]| {
            let [i, j, k] = index_of(voxel);
            self.grid.affine().map(|row| row[0] * i + row[1] * j + row[2] * k + row[3])
        };
        let origin = world([0; 3]);
        let [x, y, z] = [[1, 0, 0], [0, 1, 0], [0, 0, 1]].map(|step| sub(world(step), origin));
        Grid::new(own.shape(), from_fn(|row| [x[row], y[row], z[row], origin[row]]))
    }

    fn box_factor(&self, other: &Grid) -> f64 {
        let volume = |grid: &Grid| (0..3).map(|axis| extent(grid, axis)).product();
        factor(volume(other), volume(&self.grid))
    }
}

/// The greater of two numbers over the less.
fn factor(a: f64, b: f64) -> f64 {
    a.max(b) / a.min(b)
}

fn extent(grid: &Grid, axis: usize) -> f64 {
    grid.shape()[axis] as f64 * grid.voxel_size()[axis]
}

fn has_unit_voxels(grid: &Grid) -> bool {
    grid.voxel_size() == [1.0; 3]
}

/// Whether an affine holds nothing but the size of a voxel.
fn is_bare(grid: &Grid) -> bool {
    (0..3).all(|row| (0..4).all(|column| column == row || grid.affine()[row][column] == 0.0))
}

/// Whether the corner voxels of two grids are the same, in any order.
fn fill_one_box(a: &Grid, b: &Grid) -> bool {
    let corners =
        |grid: Grid| indices([2; 3]).map(move |ends| grid.world(from_fn(|n| ends[n] * (grid.shape()[n] - 1))));
    let tolerance = 0.05 * a.voxel_volume().cbrt();
    corners(*a).all(|corner| corners(*b).any(|other| norm(&sub(corner, other)) < tolerance))
}
