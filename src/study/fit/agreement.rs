//! Do the first and the second half of an experiment give the same fields?

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::field::Field;
use crate::inverse::Misfit;
use crate::math::{extremes, finite, quantile};
use crate::study::brain::{FieldErrors, Maps};
use crate::study::plan::{Formulation, Level, Solution};

const ITERATIONS: usize = 20;

/// Each half has at least this many frames.
const LEAST_FRAMES: usize = 3;

/// Tracer came where a voxel's peak passes this share of the peaks' 99th percentile.
const REACHED: f64 = 0.1;

/// The halves agree if D and γ differ by less than this in the median voxel: a factor of 1.5.
const TOLERANCE: f64 = 1.0 / 3.0;

/// Fits on the earlier and on the later fitted frames. Both run from the window's start.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Agreement {
    /// The frames after the first that the earlier fit compares.
    pub early_steps: usize,
    /// For each fitted field: the difference over the greater size, in the median voxel that tracer reached.
    pub differences: FieldErrors,
    /// Whether D and γ agree within a factor of 1.5.
    pub agrees: bool,
}

/// `None` if there are too few frames, or no misfit on voxels. `solution` is the fit on all frames.
pub(super) fn compare_halves(
    level: &Level,
    formulation: &Formulation,
    solution: &Solution,
) -> Result<Option<Agreement>> {
    let early_steps = formulation.steps.div_ceil(2);
    if formulation.misfit != Misfit::Voxels || formulation.steps < 2 * LEAST_FRAMES {
        return Ok(None);
    }
    let fit = |half: Formulation| level.solve(&half, Some(&solution.amplitudes()), ITERATIONS)?.maps(level);
    let early = fit(Formulation { steps: early_steps, ..formulation.clone() })?;
    let late = fit(Formulation { ignored: early_steps, ..formulation.clone() })?;

    let frames = level.fitted.frames();
    let peaks: Vec<f64> =
        (0..early.voxels()).map(|voxel| extremes(frames.iter().map(|frame| frame[voxel]))[1]).collect();
    let least = REACHED * quantile(peaks.iter().copied(), 0.99);
    let reached: Vec<usize> = (0..peaks.len()).filter(|&voxel| peaks[voxel] > least).collect();
    let free = solution.problem.unknowns().free();
    let differences = FieldErrors::from_fn(|field| {
        median_difference(field, &early, &late, &reached).filter(|_| free.contains(&field))
    });
    let agrees =
        [differences.diffusivity, differences.clearance].into_iter().flatten().all(|difference| difference < TOLERANCE);
    Ok(Some(Agreement { early_steps, differences, agrees }))
}

fn median_difference(field: Field, early: &Maps, late: &Maps, voxels: &[usize]) -> Option<f64> {
    let difference = early.combined(late, |_, early, late| early - late).size(field);
    let sizes = [early.size(field), late.size(field)];
    // Where a field does not stand this is 0/0, which the quantile leaves out.
    finite(quantile(voxels.iter().map(|&voxel| difference[voxel].abs() / sizes[0][voxel].max(sizes[1][voxel])), 0.5))
}
