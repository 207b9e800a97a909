//! A velocity straight from the frames, voxel by voxel.

use faer::linalg::solvers::Solve;
use faer::{Col, Mat, Side};
use rayon::prelude::*;

use crate::Result;
use crate::error::require;
use crate::image::Scan;
use crate::math::{Point, all_finite, dot, finite_mean};

/// Added to each voxel's normal equations, as a fraction of the mean of |∇c|² over the mask. The
/// gradient turns little from frame to frame, so without it they would be all but singular.
const DAMPING: f64 = 0.01;

/// In each voxel, the ū along the model's axes that best satisfies ū·∇c = ∇·(D∇c) − ∂c/∂t, in the
/// least-squares sense over the frames.
///
/// Each equation is centred midway between two frames. Differences in space are central, and
/// one-sided at the surface, through which nothing diffuses.
pub(super) fn velocity_by_differences(scan: &Scan, diffusivity: &[f64]) -> Result<Vec<Point>> {
    let mask = scan.mask();
    let frames = scan.frames();
    let times = scan.times();
    require!(frames.len() > 1, "a velocity by finite differences needs a window of at least two frames");
    let spacing = mask.spacing();
    let equation = |voxel: usize, n: usize| {
        let c = |voxel: usize| 0.5 * (frames[n][voxel] + frames[n + 1][voxel]);
        let mut right = (frames[n][voxel] - frames[n + 1][voxel]) / (times[n + 1] - times[n]);
        let gradient: Point = std::array::from_fn(|axis| {
            let neighbours = mask.neighbours(voxel, axis);
            for other in neighbours.into_iter().flatten() {
                right +=
                    0.5 * (diffusivity[voxel] + diffusivity[other]) * (c(other) - c(voxel)) / spacing[axis].powi(2);
            }
            let [before, after] = neighbours.map(|other| c(other.unwrap_or(voxel)));
            (after - before) / (spacing[axis] * neighbours.iter().flatten().count().max(1) as f64)
        });
        (all_finite(&gradient) && right.is_finite()).then_some((gradient, right))
    };
    let equations = |voxel: usize| (0..frames.len() - 1).filter_map(move |n| equation(voxel, n));
    let steepness = finite_mean((0..mask.count()).map(|voxel| equations(voxel).map(|(g, _)| dot(&g, &g)).sum()));
    let solve = |voxel: usize| -> Point {
        let rows: Vec<(Point, f64)> = equations(voxel).collect();
        let product = |a: usize, b: usize| rows.iter().map(|(g, _)| g[a] * g[b]).sum::<f64>();
        let matrix = Mat::from_fn(3, 3, |a, b| product(a, b) + f64::from(a == b) * DAMPING * steepness);
        let right = Col::from_fn(3, |a| rows.iter().map(|(g, right)| g[a] * right).sum::<f64>());
        let solution = matrix.llt(Side::Lower).map(|factors| factors.solve(right));
        solution.map_or([0.0; 3], |u| [u[0], u[1], u[2]])
    };
    Ok((0..mask.count()).into_par_iter().map(solve).collect())
}
