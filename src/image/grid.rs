//! Where voxels lie in the world.

use std::array::from_fn;

use nalgebra::Matrix3;

use crate::Result;
use crate::error::{require, require_positive};
use crate::math::{Point, all_finite, dot, indices, norm, sub};

/// The most voxels in one volume: 512³.
const MAX_VOXELS: f64 = 134_217_728.0;

/// The cosine between two axes: of those that count as at right angles, and of the most sheared, at 10°.
const RIGHT_ANGLE: f64 = 0.01;
const MAX_SHEAR: f64 = 0.174;

/// A box of voxels, and the affine map from their indices to world coordinates in mm.
///
/// Fields are computed in *model coordinates*: the world's, turned by the least rotation that
/// aligns them with the grid. Unless the grid is oblique, the two are the same. So the order and
/// direction in which a file stores its axes have no effect on any result.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    shape: [usize; 3],
    /// The first three rows of the affine.
    affine: [[f64; 4]; 3],
    /// NIfTI's code for the world that the affine leads to; 0 if the file gave no place.
    pub(crate) code: i16,
}

impl Grid {
    /// A grid with the first three rows of this affine, whose axes must be within 10° of right angles.
    pub fn new(shape: [usize; 3], affine: [[f64; 4]; 3]) -> Result<Self> {
        let voxels: f64 = shape.iter().map(|&count| count as f64).product();
        require!(
            (1.0..=MAX_VOXELS).contains(&voxels),
            "a volume must have from 1 to {MAX_VOXELS} voxels, but its shape is {shape:?}"
        );
        require!(all_finite(affine.as_flattened()), "the affine is not finite");
        let grid = Self { shape, affine, code: 1 };
        grid.voxel_size().iter().try_for_each(|&size| require_positive("the voxel size", size))?;
        require!(
            grid.shear() < MAX_SHEAR,
            "the voxel axes are sheared by {:.1}°: resample the image to a rectangular grid",
            grid.shear().min(1.0).asin().to_degrees()
        );
        Ok(grid)
    }

    /// A grid along the world's axes, centred on its origin.
    pub fn regular(shape: [usize; 3], voxel_size: Point) -> Result<Self> {
        voxel_size.iter().try_for_each(|&size| require_positive("the voxel size", size))?;
        let row = |a: usize| {
            from_fn(|b| voxel_size[a] * if b == 3 { 0.5 - 0.5 * shape[a] as f64 } else { f64::from(a == b) })
        };
        Self::new(shape, from_fn(row))
    }

    /// The same grid with voxels of another size, scaled about the world's origin.
    pub(crate) fn with_voxel_size(self, voxel_size: Point) -> Result<Self> {
        voxel_size.iter().try_for_each(|&size| require_positive("the voxel size", size))?;
        let old_size = self.voxel_size();
        let origin = self.voxel_at([0.0; 3]);
        let affine = self.affine.map(|row| {
            let steps: Point = from_fn(|axis| row[axis] * voxel_size[axis] / old_size[axis]);
            [steps[0], steps[1], steps[2], -dot(&steps, &origin)]
        });
        Ok(Self { code: self.code, ..Self::new(self.shape, affine)? })
    }

    /// Voxels along each axis.
    pub fn shape(&self) -> [usize; 3] {
        self.shape
    }

    /// The first three rows of the affine.
    pub fn affine(&self) -> [[f64; 4]; 3] {
        self.affine
    }

    /// The edges of a voxel, in mm.
    pub fn voxel_size(&self) -> Point {
        from_fn(|axis| norm(&self.step(axis)))
    }

    /// The volume of a voxel, in mm³.
    pub fn voxel_volume(&self) -> f64 {
        self.voxel_size().iter().product()
    }

    /// The world position of a voxel's centre.
    pub fn world(&self, voxel: [usize; 3]) -> Point {
        self.affine.map(|row| dot(&row[..3], &voxel.map(|index| index as f64)) + row[3])
    }

    /// The direction in which each voxel index grows, such as `RAS`.
    pub fn orientation(&self) -> String {
        let axes = self.model_axes();
        let letter = |axis: usize| {
            (0..3)
                .filter(move |&m| axes[m].0 == axis)
                .map(move |m| [['R', 'L'], ['A', 'P'], ['S', 'I']][m][usize::from(axes[m].1)])
        };
        (0..3).flat_map(letter).collect()
    }

    /// A position or a vector in model coordinates, from world coordinates.
    pub fn to_model(&self, world: Point) -> Point {
        self.turn_to_model()(world)
    }

    /// A position or a vector in world coordinates, from model coordinates.
    pub fn to_world(&self, model: Point) -> Point {
        self.turn_to_world()(model)
    }

    /// [`to_model`](Self::to_model), prepared for many points.
    pub(crate) fn turn_to_model(&self) -> impl Fn(Point) -> Point + use<> {
        let mut directions = self.model_directions();
        if self.is_sheared() {
            directions = duals(directions);
        }
        move |world| directions.map(|direction| dot(&direction, &world))
    }

    /// [`to_world`](Self::to_world), prepared for many points.
    pub(crate) fn turn_to_world(&self) -> impl Fn(Point) -> Point + use<> {
        let directions = self.model_directions();
        move |model| from_fn(|a| (0..3).map(|m| model[m] * directions[m][a]).sum())
    }

    /// The fractional voxel index of a world position.
    pub(crate) fn voxel_at(&self, world: Point) -> Point {
        let offset = sub(world, self.world([0; 3]));
        duals(from_fn(|axis| self.step(axis))).map(|dual| dot(&dual, &offset))
    }

    /// Whether two grids have the same voxels in the same order, up to the rounding of headers.
    pub(crate) fn matches(&self, other: &Self) -> bool {
        let agrees = |corner: [usize; 3]| {
            let voxel: [usize; 3] = from_fn(|axis| corner[axis] * self.shape[axis]);
            norm(&sub(other.voxel_at(self.world(voxel)), voxel.map(|index| index as f64))) < 0.05
        };
        self.shape == other.shape && indices([2; 3]).all(agrees)
    }

    /// Whether two grids are one box of voxels: in the same place, or with one of them in none.
    pub(crate) fn is_same_box(&self, other: &Self) -> bool {
        let same_size = self.voxel_size().iter().zip(other.voxel_size()).all(|(a, b)| (a / b - 1.0).abs() < 1e-3);
        self.matches(other) || (self.shape == other.shape && same_size && !(self.is_placed() && other.is_placed()))
    }

    /// Whether two grids have one shape and voxels of different sizes, so that a header must be wrong.
    pub(crate) fn is_rescaled(&self, other: &Self) -> bool {
        self.shape == other.shape && (self.voxel_volume() / other.voxel_volume() - 1.0).abs() > 0.03
    }

    /// The same grid, marked as having only a conventional place in the world.
    pub(super) fn unplaced(self) -> Self {
        Self { code: 0, ..self }
    }

    /// The same grid, marked as lying in the world of another image.
    pub(super) fn in_aligned_world(self) -> Self {
        Self { code: 2, ..self }
    }

    /// The greatest cosine between two axes.
    pub(crate) fn shear(&self) -> f64 {
        (0..3).map(|a| dot(&self.direction(a), &self.direction((a + 1) % 3)).abs()).fold(0.0, f64::max)
    }

    pub(crate) fn is_sheared(&self) -> bool {
        self.shear() >= RIGHT_ANGLE
    }

    /// Whether the axes are left-handed.
    pub(crate) fn is_mirrored(&self) -> bool {
        Matrix3::from([0, 1, 2].map(|axis| self.step(axis))).determinant() < 0.0
    }

    pub(crate) fn is_placed(&self) -> bool {
        self.code > 0
    }

    /// For each model axis, the voxel axis along it, and whether that runs backwards.
    pub(crate) fn model_axes(&self) -> [(usize, bool); 3] {
        let orders = [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]];
        let alignment = |order: &[usize; 3]| (0..3).map(|m| self.direction(order[m])[m].abs()).sum::<f64>();
        let order = orders.into_iter().max_by(|a, b| alignment(a).total_cmp(&alignment(b))).unwrap_or(orders[0]);
        from_fn(|m| (order[m], self.direction(order[m])[m] < 0.0))
    }

    fn model_directions(&self) -> [Point; 3] {
        self.model_axes().map(|(axis, backwards)| self.direction(axis).map(|x| if backwards { -x } else { x }))
    }

    fn step(&self, axis: usize) -> Point {
        self.affine.map(|row| row[axis])
    }

    pub(super) fn direction(&self, axis: usize) -> Point {
        let step = self.step(axis);
        step.map(|component| component / norm(&step))
    }
}

/// The vectors whose products with any vector are its components along these three.
fn duals(basis: [Point; 3]) -> [Point; 3] {
    Matrix3::from(basis).try_inverse().map_or([[f64::NAN; 3]; 3], |inverse| inverse.transpose().into())
}

impl std::fmt::Display for Grid {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [nx, ny, nz] = self.shape;
        let [dx, dy, dz] = self.voxel_size().map(crate::text::number);
        write!(f, "{nx}×{ny}×{nz} voxels of {dx}×{dy}×{dz} mm, {}", self.orientation())
    }
}
