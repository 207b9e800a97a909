//! A shift and a turn of the brain.

use std::array::from_fn;

use nalgebra::{Rotation3, Vector3};

use crate::image::Mask;
use crate::math::{Point, finite_mean, norm, sub};

/// Along the model's axes. Both parts are in mm, so that they can be compared.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Rigid {
    /// Of the brain's centre.
    pub shift: Point,
    /// About that centre: along the axis, and as long as the arc at the brain's radius.
    pub arc: Point,
}

/// What a brain turns about, and the root mean square distance of its voxels from that.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pivot {
    pub centre: Point,
    pub radius: f64,
}

impl Pivot {
    pub fn of(mask: &Mask) -> Self {
        let centres = mask.centres();
        let centre = from_fn(|axis| finite_mean(centres.iter().map(|point| point[axis])));
        let radius = finite_mean(centres.iter().map(|&point| norm(&sub(point, centre)).powi(2))).sqrt();
        Self { centre, radius: radius.max(mask.grid().voxel_volume().cbrt()) }
    }
}

impl Rigid {
    pub const NONE: Self = Self { shift: [0.0; 3], arc: [0.0; 3] };

    pub fn parts(self) -> [Point; 2] {
        [self.shift, self.arc]
    }

    /// With a factor for each of its parts.
    pub fn scaled(self, [of_shift, of_arc]: [f64; 2]) -> Self {
        Self { shift: self.shift.map(|x| of_shift * x), arc: self.arc.map(|x| of_arc * x) }
    }

    /// About how far it moves a typical voxel, in mm.
    pub fn size(self) -> f64 {
        norm(&self.shift).hypot(norm(&self.arc))
    }

    /// The same in voxels of these edges. A turn moves a voxel across its axis.
    pub fn in_voxels(self, spacing: Point) -> f64 {
        let turned = |axis: usize| 0.5 * (norm(&self.arc).powi(2) - self.arc[axis].powi(2));
        (0..3).map(|axis| (self.shift[axis].powi(2) + turned(axis)) / spacing[axis].powi(2)).sum::<f64>().sqrt()
    }

    /// Itself plus a multiple of another, which for small turns is the one after the other.
    pub fn plus(self, factor: f64, other: Self) -> Self {
        Self {
            shift: from_fn(|axis| self.shift[axis] + factor * other.shift[axis]),
            arc: from_fn(|axis| self.arc[axis] + factor * other.arc[axis]),
        }
    }

    /// Itself, and then a `later` motion about the same pivot.
    pub(super) fn then(self, later: Self, pivot: Pivot) -> Self {
        let shift = sub(later.moving(pivot)(from_fn(|axis| pivot.centre[axis] + self.shift[axis])), pivot.centre);
        Self { shift, ..self.plus(1.0, later) }
    }

    /// Where it takes each point.
    pub(super) fn moving(self, pivot: Pivot) -> impl Fn(Point) -> Point + Sync {
        let rotation = Rotation3::new(Vector3::from(self.arc) / pivot.radius);
        let target = Vector3::from(pivot.centre) + Vector3::from(self.shift);
        move |point| (target + rotation * Vector3::from(sub(point, pivot.centre))).into()
    }
}
