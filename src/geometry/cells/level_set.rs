//! A shape within a box of voxels.
//!
//! That of a mask is a smooth surface that has each marked voxel's centre inside, and every other outside. So it leaves
//! every sulcus open that the mask shows.

use std::array::from_fn;

use ndarray::{Array3, ShapeBuilder};

use super::sites::{Sites, along, moved};
use crate::geometry::blur::blurred;
use crate::geometry::distance::{signed_distance, smoothing_widths};
use crate::math::{Point, extremes, linear_index, trilinear, without_thickness};

/// Empty voxels laid around a mask, so that its surface closes where it touches the image's edge.
const MARGIN: usize = 4;

/// Rounds of smoothing, before each of which the centres are put back on their side, by this share of a voxel.
const ROUNDS: usize = 3;
const CLEARANCE: f64 = 0.2;

/// What the two faces of the box along one axis are to a shape that reaches them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Border {
    /// A part of its surface like any other.
    Surface,
    /// No surface: nothing crosses it. So is the axis that two dimensions lack.
    Sealed,
    /// The end of the view, at which the concentration is that of the surroundings.
    Imposed,
}

/// A function on the voxels of a box, which is negative inside.
pub(crate) struct LevelSet {
    /// Those inside.
    pub inside: Sites,
    pub values: Vec<f64>,
    pub borders: [Border; 3],
}

impl LevelSet {
    /// From its value at each voxel, with the first axis running fastest.
    pub fn new(origin: Point, spacing: Point, shape: [usize; 3], values: Vec<f64>) -> Self {
        let marks = Vec::from_iter(values.iter().map(|&value| value < 0.0));
        let borders = shape.map(|count| if count == 1 { Border::Sealed } else { Border::Surface });
        Self { inside: Sites::new(origin, spacing, shape, &marks), values, borders }
    }

    /// From the index of each marked voxel, and the position of the first. The box leaves room around them, but at the `ends`
    /// of each axis at which they are cut off.
    pub fn of_voxels(voxels: &[[usize; 3]], first_centre: Point, spacing: Point, ends: [[bool; 2]; 3]) -> Self {
        let span =
            [0, 1, 2].map(|axis| extremes(voxels.iter().map(|voxel| voxel[axis] as f64)).map(|end| end as usize));
        let margins = ends.map(|ends| ends.map(|is_cut| if is_cut { 0 } else { MARGIN }));
        let shape = from_fn(|axis| span[axis][1] - span[axis][0] + 1 + margins[axis][0] + margins[axis][1]);
        let in_box =
            |voxel: &[usize; 3]| -> [usize; 3] { from_fn(|axis| voxel[axis] + margins[axis][0] - span[axis][0]) };
        let origin = from_fn(|axis| first_centre[axis] - in_box(&voxels[0])[axis] as f64 * spacing[axis]);
        let mut marks = vec![false; shape.iter().product()];
        voxels.iter().for_each(|voxel| marks[linear_index(shape, in_box(voxel))] = true);
        Self::of_marks(origin, spacing, shape, &marks)
    }

    /// From a mark for each voxel of a box, which cuts the shape off where that reaches it.
    pub fn of_marks(origin: Point, spacing: Point, shape: [usize; 3], marks: &[bool]) -> Self {
        if !marks.contains(&false) {
            return Self::new(origin, spacing, shape, vec![-1.0; marks.len()]);
        }
        let edges = without_thickness(spacing, shape);
        let voxel = edges.into_iter().fold(f64::INFINITY, f64::min);
        let array = Array3::from_shape_vec(shape.f(), marks.to_vec()).expect("a mark for each voxel");
        // Distances run from centre to centre, and the surface lies between.
        let distances = signed_distance(&array, edges);
        let mut values =
            Vec::from_iter(distances.t().iter().map(|distance| distance - 0.5 * voxel * distance.signum()));
        for _ in 0..ROUNDS {
            put_on_sides(&mut values, marks, CLEARANCE * voxel);
            values = smoothed_twice(&values, shape, smoothing_widths(edges));
        }
        put_on_sides(&mut values, marks, f64::EPSILON * voxel);
        Self::new(origin, spacing, shape, values)
    }

    pub fn value(&self, index: [usize; 3]) -> f64 {
        self.values[linear_index(self.inside.shape, index)]
    }

    /// Interpolated at a point within the box.
    pub fn at(&self, point: Point) -> f64 {
        let Sites { origin, spacing, .. } = self.inside;
        let corners = trilinear(from_fn(|axis| (point[axis] - origin[axis]) / spacing[axis]));
        corners.into_iter().map(|(corner, weight)| weight * self.value(corner.map(|index| index as usize))).sum()
    }

    /// By central differences, which are one-sided on the box's faces.
    pub(super) fn gradient(&self, index: [usize; 3]) -> Point {
        let Sites { shape, spacing, .. } = self.inside;
        from_fn(|axis| {
            let steps = [-isize::from(index[axis] > 0), isize::from(index[axis] + 1 < shape[axis])];
            let [before, after] = steps.map(|step| self.value(moved(index, along(axis, step))));
            (after - before) / ((steps[1] - steps[0]).max(1) as f64 * spacing[axis])
        })
    }
}

fn put_on_sides(values: &mut [f64], marks: &[bool], least: f64) {
    for (value, &is_inside) in values.iter_mut().zip(marks) {
        *value = if is_inside { value.min(-least) } else { value.max(least) };
    }
}

/// Tukey's twicing: what a second smoothing would take away is added back, so that a curved surface does not shrink.
fn smoothed_twice(values: &[f64], shape: [usize; 3], widths: Point) -> Vec<f64> {
    let once = blurred(values, shape, widths);
    blurred(&once, shape, widths).iter().zip(&once).map(|(twice, once)| 2.0 * once - twice).collect()
}
