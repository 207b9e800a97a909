//! The smooth surface of a set of voxels.

use std::array::from_fn;

use ndarray::{Array3, ArrayView3, Zip, s};

use super::distance::{signed_distance, smoothed};
use super::gaps::Gaps;
use crate::math::{Point, trilinear};

/// Empty voxels laid around a mask, so that its surface closes where it touches the image's edge.
const MARGIN: usize = 4;

/// Smoothing leaves this share of the distance in a bank, so with as much in a gap the surface lies between them.
const KEPT_DISTANCE: f64 = 0.8;

pub(super) struct VoxelShape {
    origin: Point,
    voxel_size: Point,
    /// The first marked voxel along each axis.
    first: [usize; 3],
    smooth: Array3<f64>,
    /// With the distance that keeps them open.
    gaps: Option<(Gaps, Array3<f64>)>,
    pub volume: f64,
}

impl VoxelShape {
    /// `span` has the first and the last marked voxel along each axis.
    pub fn new(inside: ArrayView3<bool>, span: [[usize; 2]; 3], origin: Point, voxel_size: Point) -> Self {
        let mut padded = Array3::from_elem(span.map(|[first, last]| last - first + 1 + 2 * MARGIN), false);
        let [x, y, z] = span.map(|[first, last]| first..last + 1);
        let margin = MARGIN as isize;
        padded.slice_mut(s![margin..-margin, margin..-margin, margin..-margin]).assign(&inside.slice(s![x, y, z]));
        let distance = signed_distance(&padded, voxel_size);
        let smooth = smoothed(&distance, voxel_size);
        let opened = |gaps: Gaps| {
            let kept = |&smooth: &f64, &distance: &f64, &is_narrow: &bool| {
                if is_narrow { smooth.max(KEPT_DISTANCE * distance) } else { smooth }
            };
            let opened = Zip::from(&smooth).and(&distance).and(&gaps.is_narrow).map_collect(kept);
            (gaps, opened)
        };
        Self {
            origin,
            voxel_size,
            first: span.map(|[first, _]| first),
            gaps: Gaps::find(&padded, voxel_size).map(opened),
            smooth,
            volume: padded.iter().filter(|&&is_inside| is_inside).count() as f64 * voxel_size.iter().product::<f64>(),
        }
    }

    pub fn gaps(&self) -> Option<&Gaps> {
        self.gaps.as_ref().map(|(gaps, _)| gaps)
    }

    pub fn level_set(&self, point: Point, keeps_gaps: bool) -> f64 {
        let opened = self.gaps.as_ref().filter(|_| keeps_gaps).map(|(_, opened)| opened);
        interpolate(opened.unwrap_or(&self.smooth), self.position(point))
    }

    /// The index among the [`gaps`](Self::gaps) of the voxel nearest to a point.
    pub fn voxel_at(&self, point: Point) -> [usize; 3] {
        // A point on a face must not change sides with the rounding of a header.
        let nearest = self.position(point).map(|index| (index + 1e-3).round() as usize);
        from_fn(|axis| nearest[axis].min(self.smooth.shape()[axis] - 1))
    }

    fn position(&self, point: Point) -> Point {
        from_fn(|a| (point[a] - self.origin[a]) / self.voxel_size[a] - self.first[a] as f64 + MARGIN as f64)
    }
}

/// Interpolates between array entries; beyond the array, continues its edge.
fn interpolate(values: &Array3<f64>, position: Point) -> f64 {
    let within = |corner: [isize; 3]| -> [usize; 3] {
        from_fn(|axis| (corner[axis].max(0) as usize).min(values.shape()[axis] - 1))
    };
    trilinear(position).into_iter().map(|(corner, weight)| weight * values[within(corner)]).sum()
}
