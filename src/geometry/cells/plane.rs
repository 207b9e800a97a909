//! The part of a box that lies below a plane.

use crate::math::{Point, indices, norm};

/// An edge counts as no shorter than this share of the longest, which keeps the formula from cancelling.
const LEAST_EXTENT: f64 = 1e-3;

/// Where a linear function is negative, seen from the centre of a box.
#[derive(Clone, Copy)]
pub(super) struct Plane {
    /// Outwards, and of unit length.
    pub normal: Point,
    /// Of the centre above the plane.
    pub height: f64,
}

impl Plane {
    /// From the function's value at the centre, and its gradient. Without one, the plane is far away.
    pub fn new(value: f64, gradient: Point) -> Self {
        let slope = norm(&gradient).max(f64::MIN_POSITIVE.sqrt());
        Self { normal: gradient.map(|component| component / slope), height: value / slope }
    }

    /// The share of a box with these edges that lies below. With one edge of zero, it is that of a face.
    pub fn share(self, edges: Point) -> f64 {
        match self.height / self.reach(edges).max(f64::MIN_POSITIVE) {
            ..=-1.0 => 1.0,
            ..1.0 => (self.powers(edges, 3) / 6.0).clamp(0.0, 1.0),
            _ => 0.0,
        }
    }

    /// The mean depth of that part, which must not be empty.
    pub fn depth(self, edges: Point) -> f64 {
        if self.height <= -self.reach(edges) {
            -self.height
        } else {
            self.powers(edges, 4) / (24.0 * self.share(edges))
        }
    }

    /// The height of the highest corner above the centre.
    fn reach(self, edges: Point) -> f64 {
        0.5 * (0..3).map(|axis| self.normal[axis].abs() * edges[axis]).sum::<f64>()
    }

    /// The alternating sum of a power of the corners' depths, over the product of the edges' extents along the normal.
    /// By inclusion and exclusion, the box is a sum of cones at its corners, and those have such powers as moments.
    fn powers(self, edges: Point, power: i32) -> f64 {
        let least = LEAST_EXTENT * self.reach(edges);
        let extents = [0, 1, 2].map(|axis| (self.normal[axis].abs() * edges[axis]).max(least));
        let term = |corner: [usize; 3]| {
            let depth = -self.height - (0..3).map(|axis| (corner[axis] as f64 - 0.5) * extents[axis]).sum::<f64>();
            depth.max(0.0).powi(power) * if corner.iter().sum::<usize>() % 2 == 0 { 1.0 } else { -1.0 }
        };
        indices([2; 3]).map(term).sum::<f64>() / extents.iter().product::<f64>()
    }
}
