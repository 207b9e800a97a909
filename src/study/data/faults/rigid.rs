//! The rigid motion that best explains the change between two frames.
//!
//! A small displacement d changes an image by −d·∇c. That is fitted by least squares, while each block of the brain
//! may also gain a constant, a multiple of c and one of ∇²c: what inflow, clearance and diffusion would bring.

use std::array::from_fn;

use crate::image::Mask;
use crate::math::{Point, cross, finite_mean, norm, sub};

/// Blocks along each axis, and about the most voxels that are compared.
const BLOCKS: usize = 4;
const MAX_SAMPLES: usize = 20_000;

/// A fit holds for about a voxel, so it is repeated from the nearest whole shift up to this many times.
const MAX_ROUNDS: usize = 6;

/// Keeps a motion that the image cannot show, such as the turn of a ball, near zero.
const RIDGE: f64 = 1e-3;

// The columns of the fit: three terms of a block, six of the motion, and the change.
const MOTION: std::ops::Range<usize> = 3..9;
const CHANGE: usize = 9;
type Products = [[f64; 10]; 10];

/// Lengths are in mean edges of a voxel.
#[derive(Clone, Copy, Default)]
pub(super) struct Rigid {
    /// The shift, and then the turn times the brain's radius.
    pub motion: [f64; 6],
    /// The share of the change that it explains, of what the blocks' terms leave.
    pub explained: f64,
}

/// Voxels at which frames are compared.
pub(super) struct Samples<'a> {
    /// The voxels of the frames.
    wide: &'a Mask,
    /// By block: the index of each along the model's axes, and its position from the centre, in radii.
    blocks: Vec<Vec<([usize; 3], Point)>>,
    spacing: Point,
}

impl<'a> Samples<'a> {
    pub fn new(wide: &'a Mask, compared: &Mask) -> Self {
        let centres = compared.centres();
        let middle = from_fn(|axis| finite_mean(centres.iter().map(|centre| centre[axis])));
        let radius = finite_mean(centres.iter().map(|&centre| norm(&sub(centre, middle))));
        let sample = |&place: &usize| (compared.cells()[place], sub(centres[place], middle).map(|x| x / radius));
        let every = compared.count().div_ceil(MAX_SAMPLES);
        let blocks =
            compared.blocks(BLOCKS).iter().map(|block| block.iter().step_by(every).map(sample).collect()).collect();
        let edge = wide.grid().voxel_volume().cbrt();
        Self { wide, blocks, spacing: wide.spacing().map(|spacing| spacing / edge) }
    }

    pub fn fit(&self, before: &[f64], after: &[f64]) -> Rigid {
        let mut offset = [0; 3];
        let (mut motion, unmoved, mut left) = self.fit_from(before, after, offset);
        for _ in 0..MAX_ROUNDS {
            let nearest = from_fn(|axis| (motion[axis] / self.spacing[axis]).round() as isize);
            if nearest == offset {
                break;
            }
            let (next, _, next_left) = self.fit_from(before, after, nearest);
            if next_left >= left || next_left.is_nan() {
                break;
            }
            (offset, motion, left) = (nearest, next, next_left);
        }
        if unmoved > 0.0 { Rigid { motion, explained: 1.0 - left / unmoved } } else { Rigid::default() }
    }

    /// The motion, found near a shift of whole voxels; and the mean squares that are left by that shift, and by it.
    fn fit_from(&self, before: &[f64], after: &[f64], offset: [isize; 3]) -> ([f64; 6], f64, f64) {
        let mut total = Products::default();
        let mut count = 0.0;
        for block in &self.blocks {
            let mut products = Products::default();
            for row in block.iter().filter_map(|&(cell, position)| self.row(before, after, cell, offset, position)) {
                (0..100).for_each(|n| products[n / 10][n % 10] += row[n / 10] * row[n % 10]);
                count += 1.0;
            }
            eliminate(&mut products, 0..MOTION.start);
            (0..100).for_each(|n| total[n / 10][n % 10] += products[n / 10][n % 10]);
        }
        let shifted = total[CHANGE][CHANGE] / count;
        let ridge = RIDGE * MOTION.map(|n| total[n][n]).sum::<f64>();
        MOTION.for_each(|n| total[n][n] += ridge);
        eliminate(&mut total, MOTION);
        let whole = |n: usize| if n < 3 { offset[n] as f64 * self.spacing[n] } else { 0.0 };
        (from_fn(|n| whole(n) + total[MOTION.start + n][CHANGE]), shifted, total[CHANGE][CHANGE] / count)
    }

    fn row(
        &self,
        before: &[f64],
        after: &[f64],
        cell: [usize; 3],
        offset: [isize; 3],
        position: Point,
    ) -> Option<[f64; 10]> {
        let pair = |axis: usize, step: isize| {
            let near: [usize; 3] = from_fn(|a| cell[a].wrapping_add_signed(if a == axis { step } else { 0 }));
            let moved = from_fn(|a| near[a].wrapping_add_signed(offset[a]));
            Some([before[self.wide.place(near)?], after[self.wide.place(moved)?]])
        };
        let mean = |[before, after]: [f64; 2]| 0.5 * (before + after);
        let here = pair(0, 0)?;
        let mut descent = [0.0; 3];
        let mut curvature = 0.0;
        for (axis, spacing) in self.spacing.into_iter().enumerate() {
            let low = mean(pair(axis, -1)?);
            let high = mean(pair(axis, 1)?);
            descent[axis] = (low - high) / (2.0 * spacing);
            curvature += (low + high - 2.0 * mean(here)) / (spacing * spacing);
        }
        let [x, y, z] = descent;
        let [a, b, c] = cross(position, descent);
        Some([1.0, mean(here), curvature, x, y, z, a, b, c, here[1] - here[0]]).filter(|_| curvature.is_finite())
    }
}

/// Gauss and Jordan's elimination of some unknowns. One that the others already stand for is left at zero.
fn eliminate(products: &mut Products, unknowns: std::ops::Range<usize>) {
    let diagonal: [f64; 10] = from_fn(|n| products[n][n]);
    for n in unknowns {
        let pivot = products[n][n];
        let row = products[n].map(|entry| if pivot > 1e-10 * diagonal[n] { entry / pivot } else { 0.0 });
        for other in products.iter_mut() {
            *other = from_fn(|column| other[column] - other[n] * row[column]);
        }
        products[n] = row;
    }
}
