//! A list of values as a smooth function of the position.

use std::array::from_fn;

use crate::geometry::blur::blurred;
use crate::image::Mask;
use crate::math::{Point, extremes, linear_index, trilinear};

/// The values in a box around a mask. NaN where too few were known.
pub(crate) struct Smoothed {
    pub values: Vec<f64>,
    pub shape: [usize; 3],
    /// Of the box's first voxel, in model coordinates.
    origin: Point,
    pub spacing: Point,
    /// Along which axes its faces continue beyond it.
    pub continues: [bool; 3],
}

impl Smoothed {
    /// Over bins of `stride` voxels along each axis, and by a Gaussian of this `width` in bins. A value is kept where the known ones hold the share `least` of its weight.
    pub fn new(mask: &Mask, list: &[f64], stride: usize, width: f64, least: f64) -> Self {
        let bounds = [0, 1, 2].map(|axis| extremes(mask.cells().iter().map(|cell| cell[axis] as f64)));
        let corner = bounds.map(|[low, _]| low as usize);
        let shape = bounds.map(|[low, high]| (high - low) as usize / stride + 1);
        let mut sums = vec![0.0; shape.iter().product()];
        let mut weights = sums.clone();
        let share = (stride as f64).powi(-3);
        for (cell, &value) in mask.cells().iter().zip(list).filter(|(_, value)| value.is_finite()) {
            let place = linear_index(shape, from_fn(|axis| (cell[axis] - corner[axis]) / stride));
            sums[place] += share * value;
            weights[place] += share;
        }
        let [sums, weights] = [sums, weights].map(|values| blurred(&values, shape, [width; 3]));
        let mean = |(sum, &weight): (&f64, &f64)| if weight > least { sum / weight } else { f64::NAN };
        let spacing = mask.spacing();
        let origin = mask.origin();
        Self {
            values: sums.iter().zip(&weights).map(mean).collect(),
            shape,
            origin: from_fn(|axis| origin[axis] + (corner[axis] as f64 + 0.5 * (stride - 1) as f64) * spacing[axis]),
            spacing: spacing.map(|edge| stride as f64 * edge),
            continues: [false; 3],
        }
    }

    /// By linear interpolation, at a point in model coordinates.
    pub fn at(&self, point: Point) -> f64 {
        let along = |axis: usize| {
            let index = (point[axis] - self.origin[axis]) / self.spacing[axis];
            let index = if self.continues[axis] { index.clamp(0.0, self.shape[axis] as f64 - 1.0) } else { index };
            // A neighbour with only the weight of rounding must not make the value missing.
            if (index - index.round()).abs() < 1e-6 { index.round() } else { index }
        };
        let index: Point = from_fn(along);
        if !(0..3).all(|axis| (0.0..=self.shape[axis] as f64 - 1.0).contains(&index[axis])) {
            return f64::NAN;
        }
        let corners = trilinear(index).into_iter().filter(|&(_, weight)| weight > 0.0);
        let value = |corner: [isize; 3]| self.values[linear_index(self.shape, corner.map(|index| index as usize))];
        corners.map(|(corner, weight)| weight * value(corner)).sum()
    }
}
