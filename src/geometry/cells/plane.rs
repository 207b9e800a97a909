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

    /// The centroid of the plane's section of the box, from the box's centre. If it misses the box, that is the box's point
    /// towards it.
    pub fn centre(self, edges: Point) -> Point {
        let reach = self.reach(edges);
        if self.height.abs() >= (1.0 - LEAST_EXTENT) * reach {
            return self.normal.map(|component| -self.height.clamp(-reach, reach) * component);
        }
        // Each cone's section is a triangle, whose area grows with the square of its depth.
        let extents = self.extents(edges);
        let moment = |axis: usize| {
            self.over_corners(edges, |corner, depth| {
                depth * depth * (corner[axis] as f64 - 0.5 + depth / (3.0 * extents[axis]))
            })
        };
        let area = self.powers(edges, 2);
        [0, 1, 2].map(|axis| moment(axis) / area * edges[axis] * self.normal[axis].signum())
    }

    /// The height of the highest corner above the centre.
    pub fn reach(self, edges: Point) -> f64 {
        0.5 * (0..3).map(|axis| self.normal[axis].abs() * edges[axis]).sum::<f64>()
    }

    fn powers(self, edges: Point, power: i32) -> f64 {
        self.over_corners(edges, |_, depth| depth.powi(power))
    }

    /// The alternating sum of a function of each corner and its depth, over the product of the [extents](Self::extents).
    /// By inclusion and exclusion, the box is a sum of cones at its corners, whose moments are powers of their depths.
    fn over_corners(self, edges: Point, function: impl Fn([usize; 3], f64) -> f64) -> f64 {
        let extents = self.extents(edges);
        let term = |corner: [usize; 3]| {
            let depth = -self.height - (0..3).map(|axis| (corner[axis] as f64 - 0.5) * extents[axis]).sum::<f64>();
            function(corner, depth.max(0.0)) * if corner.iter().sum::<usize>() % 2 == 0 { 1.0 } else { -1.0 }
        };
        indices([2; 3]).map(term).sum::<f64>() / extents.iter().product::<f64>()
    }

    /// Of the edges along the normal.
    fn extents(self, edges: Point) -> Point {
        let least = LEAST_EXTENT * self.reach(edges);
        [0, 1, 2].map(|axis| (self.normal[axis].abs() * edges[axis]).max(least))
    }
}
