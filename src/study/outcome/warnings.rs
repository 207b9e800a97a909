//! Signs that the data break the model, or that a result should not be trusted.

use super::{Prediction, Summary};
use crate::image::Scan;
use crate::math::{extremes, quantile, root_mean_square};
use crate::optimize::StopReason;
use crate::study::fit::Verdict;
use crate::study::plan::Experiment;
use crate::study::settings::Source;
use crate::text::number;

/// A rise of the total by this fraction, beyond its noise, is tracer that still arrives.
const RISE: f64 = 0.01;

/// A total this far off the line between its neighbours has jumped.
const JUMP: f64 = 0.04;

/// |u| h / 2D. Galerkin solutions start to wiggle above 1, and the skew form bears some of that.
const MESH_PECLET: f64 = 5.0;

/// Negative concentrations are marked if they hold this share of the tracer, beyond the first frame's.
const NEGATIVE_SHARE: f64 = 0.02;

/// |ΔM|/M beyond this is no small matter.
const IMBALANCE: f64 = 0.01;

/// With an open surface, only frames with this share of the most tracer are steady enough to show a jump or a dip.
const FILLED: f64 = 0.5;

/// And only if there are this many, since sparse frames differ widely in any case.
const MANY_FRAMES: usize = 8;

/// Of an experiment, over which a run of `frames` frames was made.
pub(super) fn of_experiment(experiment: &Experiment, frames: usize) -> Vec<String> {
    let window = &experiment.window;
    let mut warnings = of_window(&window.scan, window.range.first(), experiment.bath.is_some());
    match &experiment.bath {
        None if experiment.is_surrounded => warnings.push(
            "there is tracer around the mask or entering it, and a closed surface lets none in. A fit can imitate that \
             only by a false velocity, and with a wrong D and γ: use --surface open"
                .into(),
        ),
        Some(bath) if bath.ends_with_window() && frames > window.scan.frames().len() => warnings.push(format!(
            "the surroundings are unknown after frame {}, and are held as they are there: give --surroundings for others",
            window.range.last()
        )),
        _ => {}
    }
    warnings
}

/// Of the frames of a window, which starts at frame `first`.
fn of_window(window: &Scan, first: usize, is_open: bool) -> Vec<String> {
    let totals = window.totals();
    let times = window.times();
    let mask = window.mask();
    let noise = 5.0 * window.noise() * mask.volume() / (mask.count() as f64).sqrt();
    let mut warnings = Vec::new();
    let departure = |n: usize| {
        let share = (times[n] - times[n - 1]) / (times[n + 1] - times[n - 1]);
        (n, totals[n] / ((1.0 - share) * totals[n - 1] + share * totals[n + 1]) - 1.0)
    };
    let [_, most] = extremes(totals.iter().copied());
    let is_steady = |n: usize| totals.len() >= MANY_FRAMES && totals[n - 1].min(totals[n + 1]) > FILLED * most;
    let departures: Vec<(usize, f64)> =
        (1..totals.len().max(1) - 1).filter(|&n| !is_open || is_steady(n)).map(departure).collect();
    let worst = departures.iter().copied().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
    let jump = worst.filter(|&(n, size)| size.abs() > JUMP && (size * totals[n]).abs() > noise);
    warnings.extend(jump.map(|(n, size)| {
        format!("the intensity jumps by {:+.0}% at frame {}: check it for motion or a change of gain, or choose a window without it", 100.0 * size, first + n)
    }));
    let steady = (0..totals.len()).filter(|&n| jump.is_none_or(|(jumped, _)| n != jumped));
    let peak = steady.max_by(|&a, &b| totals[a].total_cmp(&totals[b])).unwrap_or(0);
    if !is_open && totals[peak] - totals[0] > (RISE * totals[0].abs()).max(noise) {
        let rise = number(100.0 * (totals[peak] - totals[0]) / totals[0].abs());
        let frame = first + peak;
        warnings.push(format!("tracer is still arriving: the total rises by {rise}% up to frame {frame}, and none enters in the model. Start the window there"));
    }
    warnings
}

/// Of a prediction of the frames of a `window`.
pub(super) fn of_prediction(summary: &Summary, prediction: &Prediction, window: &Scan) -> Vec<String> {
    let warnings = [
        sharp_fronts(prediction),
        imbalance(summary),
        uniform_velocity(summary),
        drowned_signal(summary, window),
        negative_tracer(prediction),
        no_convergence(summary),
        disagreement(summary),
        unproven_velocity(summary),
    ];
    warnings.into_iter().flatten().collect()
}

fn sharp_fronts(prediction: &Prediction) -> Option<String> {
    let element = prediction.stored.mesh().coarse_edge();
    let voxels = prediction.maps.speed().into_iter().zip(&prediction.maps.diffusivity);
    let peclet = quantile(voxels.map(|(speed, d)| 0.5 * element * speed / d.max(1e-12)), 0.75);
    let advice =
        "fronts are sharper than the mesh, and a small D there is only an upper bound. Try a smaller --mesh-size";
    (peclet > MESH_PECLET)
        .then(|| format!("the mesh's Péclet number is above {} in a quarter of the brain: {advice}", number(peclet)))
}

fn imbalance(summary: &Summary) -> Option<String> {
    let imbalance = summary.greatest_imbalance();
    let form = summary.settings.model.form;
    let percent = number(100.0 * imbalance);
    (imbalance > IMBALANCE)
        .then(|| format!("the {form} form made or lost {percent}% of the tracer in one frame: the skew form does not"))
}

fn uniform_velocity(summary: &Summary) -> Option<String> {
    let is_uniform = summary.fit.is_none() && matches!(summary.settings.model.velocity, Some(Source::Vector(_)));
    is_uniform.then(|| {
        "a uniform velocity is a gradient, which the correction removes: only the advective and conservative forms \
         feel it"
            .into()
    })
}

fn drowned_signal(summary: &Summary, window: &Scan) -> Option<String> {
    let noise = summary.settings.fit.noise.filter(|_| summary.fit.is_some())?;
    let frames = if summary.settings.model.is_open() { window.frames() } else { &window.frames()[..1] };
    frames.iter().all(|frame| noise > root_mean_square(frame)).then(|| {
        format!(
            "the noise, {}, is greater than the signal, so the fields stay near their guess: is fit.noise that of \
             another scan?",
            number(noise)
        )
    })
}

fn negative_tracer(prediction: &Prediction) -> Option<String> {
    let negative_share =
        |frame: &Vec<f64>| -frame.iter().map(|c| c.min(0.0)).sum::<f64>() / frame.iter().map(|c| c.abs()).sum::<f64>();
    let [_, most] = extremes(prediction.frames.iter().map(|frame| frame.mass));
    let frames = prediction.voxels.iter().zip(&prediction.frames);
    let filled = frames.filter(|(_, frame)| frame.surroundings.is_none() || frame.mass > FILLED * most);
    let shares: Vec<f64> = filled.map(|(voxels, _)| negative_share(voxels)).collect();
    let [_, worst] = extremes(shares.iter().copied());
    let percent = number(100.0 * worst);
    (worst > shares.first()? + NEGATIVE_SHARE).then(|| {
        format!("negative concentrations make up {percent}% of the predicted tracer: try a smaller --mesh-size")
    })
}

fn no_convergence(summary: &Summary) -> Option<String> {
    let fit = summary.fit.as_ref()?;
    matches!(fit.stop_reason, StopReason::MaxIterations | StopReason::Stopped).then(|| {
        format!("the fit did not converge: it stopped after {} iterations, because {}", fit.iterations, fit.stop_reason)
    })
}

fn disagreement(summary: &Summary) -> Option<String> {
    summary.agreement.filter(|agreement| !agreement.agrees).map(|_| {
        "the two halves of the experiment give different fields, so the model lacks something or a half says too little. \
         The intervals do not include that"
            .into()
    })
}

fn unproven_velocity(summary: &Summary) -> Option<String> {
    let test = summary.flow.filter(|test| test.verdict != Verdict::Flow)?;
    test.unexplained.filter(|left| !left.is_model_adequate()).map(|_| {
        "the model does not explain these data, and the fitted velocity may stand in for what it lacks: its map is no \
         evidence of flow"
            .into()
    })
}
