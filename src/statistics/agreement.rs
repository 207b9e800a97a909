//! Do the first and the second half of an experiment give the same fields?

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::discretization::FieldErrors;
use crate::estimation::{Formulation, Level, Solution};
use crate::field::Field;
use crate::inverse::Misfit;
use crate::math::{extremes, finite, quantile};
use crate::own::Epochs;

const ITERATIONS: usize = 20;

/// Each half has at least this many frames.
const LEAST_FRAMES: usize = 3;

/// Tracer came where a voxel's peak passes this share of the peaks' 99th percentile.
const REACHED: f64 = 0.1;

/// The halves agree if these fields differ by less than this in the median voxel: factors of 1.25 and 1.5. The other fields take up
/// a part of a change, so a D that doubles shows as a factor of 1.3 or more.
const TOLERANCES: [(Field, f64); 2] = [(Field::Diffusivity, 1.0 / 5.0), (Field::Clearance, 1.0 / 3.0)];

/// A fit in which the fields may change half-way through the fitted frames, as with two [epochs](crate::study::Model::epochs).
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Agreement {
    /// The frames after the first that the earlier half has.
    pub early_steps: usize,
    /// For each fitted field: the difference over the greater size, in the median voxel that tracer reached.
    pub differences: FieldErrors,
    /// Whether D agrees within a factor of 1.25, and γ within 1.5.
    pub agrees: bool,
}

/// `None` if there are too few frames, or no misfit on voxels. `solution` is the fit on all frames.
pub(crate) fn compare_halves(
    level: &Level,
    formulation: &Formulation,
    solution: &Solution,
) -> Result<Option<Agreement>> {
    let early_steps = formulation.steps.div_ceil(2);
    if formulation.misfit != Misfit::Voxels || formulation.steps < 2 * LEAST_FRAMES {
        return Ok(None);
    }
    let times = level.fitted.times();
    let halves = Epochs { starts: vec![level.start + times[early_steps] - times[0]] };
    let changing = Formulation { parts: formulation.parts.clone().with_term("halves", halves), ..formulation.clone() };
    let maps = level.solve(&changing, Some(&solution.amplitudes()), ITERATIONS)?.maps(level)?;

    let frames = level.fitted.frames();
    let peaks: Vec<f64> =
        (0..maps.voxels()).map(|voxel| extremes(frames.iter().map(|frame| frame[voxel]))[1]).collect();
    let least = REACHED * quantile(peaks.iter().copied(), 0.99);
    let reached: Vec<usize> = (0..peaks.len()).filter(|&voxel| peaks[voxel] > least).collect();
    let differences = FieldErrors::from_fn(|field| {
        let ratios =
            maps.own(&Epochs::ratio_key(field, 2)).filter(|_| solution.problem.unknowns().free().contains(&field))?;
        // Where a field does not stand, its ratio is zero.
        let standing = reached.iter().map(|&voxel| ratios[voxel]).filter(|&ratio| ratio > 0.0);
        finite(quantile(standing.map(|ratio| (ratio - 1.0).abs() / ratio.max(1.0)), 0.5))
    });
    let agrees =
        TOLERANCES.iter().all(|&(field, most)| differences.of(field).is_none_or(|difference| difference < most));
    Ok(Some(Agreement { early_steps, differences, agrees }))
}
