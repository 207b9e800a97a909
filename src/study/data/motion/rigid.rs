//! A shift and a turn of the brain.

use std::array::from_fn;

use crate::image::Mask;
use crate::math::{Point, cross, dot, finite_mean, norm, sub};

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

    /// Where it takes each point, by Rodrigues' formula.
    pub(super) fn moving(self, pivot: Pivot) -> impl Fn(Point) -> Point + Sync {
        let length = norm(&self.arc);
        let axis = self.arc.map(|part| if length > 0.0 { part / length } else { 0.0 });
        let (sine, cosine) = (length / pivot.radius).sin_cos();
        move |point| {
            let offset = sub(point, pivot.centre);
            let across = cross(axis, offset);
            let along = dot(&axis, &offset) * (1.0 - cosine);
            from_fn(|a| pivot.centre[a] + self.shift[a] + cosine * offset[a] + sine * across[a] + along * axis[a])
        }
    }
}
