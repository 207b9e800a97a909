//! Autodiff against the hand-derived sensitivities, and both against finite differences.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde::Serialize;

use super::calibrator::Calibrator;
use crate::Result;
use crate::input::Data;
use crate::inverse::{Derivation, Field, Problem, Sensitivities};
use crate::math::{dot, finite, scaled};
use crate::optimize::Objective;
use crate::own::Parts;
use crate::progress::{Watch, announce};
use crate::settings::Study;
use crate::transport::{Fields, Stabilization, Trajectory};

/// The longer step of the central difference, along a direction in which the fields change by about their size.
/// Iterative solves leave noise in the misfit, so the difference is of fourth order, with long steps.
const STEP: f64 = 1e-2;

/// The slope of the misfit along one random direction of one field, found in several ways.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct GradientCheck {
    /// The field.
    pub field: Field,
    /// From `backward()`.
    pub autodiff: f64,
    /// From the exact hand-derived tangent. It takes SUPG as constant, so there is none unless SUPG is lagged or off;
    /// and none on voxels.
    pub hand_derived: Option<f64>,
    /// From a central difference.
    pub finite_difference: f64,
    /// From the tangent as the paper's appendix prints it. NaN on voxels.
    pub printed: f64,
    /// How far the printed tangent of the last frame is from the exact one, relative in L².
    pub printed_tangent_error: Option<f64>,
    /// The order at which the remainder of a linear model falls: 2 if the gradient is exact, and else 1.
    pub taylor_order: Option<f64>,
    /// Whether all but the printed variant agree.
    pub passed: bool,
}

/// Checks the gradient of a study's misfit at its starting guess, for each free field.
pub fn check_gradient(study: &Study, data: &Data, watch: &mut Watch) -> Result<Vec<GradientCheck>> {
    let mut calibration = Calibrator::new(&study.without_choices(), data, &Parts::new(), watch)?;
    announce(watch, "Checking");

    let origin = calibration.start().to_vec();
    let problem = calibration.problem_mut();
    problem.accept(&origin);
    let (value, gradient) = problem.value_and_gradient(&origin)?;
    let fields = problem.fields(&origin)?;
    let run = problem.simulate(&fields)?;
    let mut rng = ChaCha8Rng::seed_from_u64(1);

    // With a tensor A, the model interpolates D A at an element's nodes, and the hand-derived form A ∇c.
    let by_hand = if fields.anisotropy.is_some() { 1e-4 } else { 1e-7 };

    let mut checks = Vec::new();
    for field in problem.unknowns().free() {
        let mut direction = origin.clone();
        direction[problem.unknowns().range(field)].fill_with(|| rng.sample(StandardNormal));
        let change = problem.unknowns().tangent(problem.tensor(&origin)?, &fields, problem.tensor(&direction)?)?;
        let derived = derive_by_hand(problem, &*run, &change)?;

        let autodiff = dot(&gradient, &direction);
        let mut rise = |step: f64| problem.value(&scaled(step, &direction)).map(|moved| moved - value);
        let far = rise(STEP)?;
        let near = rise(STEP / 2.0)?;
        let finite_difference = (8.0 * (near - rise(-STEP / 2.0)?) - (far - rise(-STEP)?)) / (6.0 * STEP);
        let remainders = [far - STEP * autodiff, near - STEP / 2.0 * autodiff];
        let hand_derived =
            derived.map(|derived| derived.exact).filter(|_| study.model.stabilization != Stabilization::Supg);
        let agrees =
            |other: f64, tolerance: f64| (other - autodiff).abs() <= tolerance * autodiff.abs().max(1e-3 * value);
        checks.push(GradientCheck {
            field,
            autodiff,
            hand_derived,
            finite_difference,
            printed: derived.map_or(f64::NAN, |derived| derived.printed),
            printed_tangent_error: derived.and_then(|derived| finite(derived.printed_error)),
            taylor_order: finite((remainders[0] / remainders[1]).abs().log2()),
            passed: agrees(finite_difference, 1e-4) && hand_derived.is_none_or(|slope| agrees(slope, by_hand)),
        });
    }
    Ok(checks)
}

/// The misfit's slope by the paper's sensitivities.
#[derive(Clone, Copy)]
struct Derived {
    exact: f64,
    printed: f64,
    /// See [`GradientCheck::printed_tangent_error`].
    printed_error: f64,
}

/// Along a change of the fields of a run, if that is on splines.
fn derive_by_hand(problem: &Problem, run: &dyn Trajectory, change: &Fields) -> Result<Option<Derived>> {
    let Some((transport, on_splines)) = run.on_splines() else { return Ok(None) };
    let tangent = |derivation| Sensitivities::new(transport, on_splines, derivation)?.tangent(change);
    let exact = tangent(Derivation::Exact)?;
    let printed = tangent(Derivation::Printed)?;
    let [exact_last, printed_last] =
        [&exact, &printed].map(|frames| transport.ops().tensor(&frames[frames.len() - 1][..]));
    Ok(Some(Derived {
        exact: problem.misfit_slope(run, &exact)?,
        printed: problem.misfit_slope(run, &printed)?,
        printed_error: transport.relative_error(printed_last, exact_last)?.sqrt(),
    }))
}
