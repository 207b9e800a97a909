//! Signs that the data break the model, or that a result should not be trusted.

use super::prediction::Prediction;
use super::summary::Summary;
use crate::math::{extremes, quantile};
use crate::optimize::StopReason;
use crate::settings::Source;
use crate::statistics::Verdict;
use crate::study::plan::{Experiment, Window};
use crate::text::number;

/// A rise of the total by this fraction, beyond its noise, is tracer that still arrives.
const RISE: f64 = 0.01;

/// |u| h / 2D. Galerkin solutions start to wiggle above 1, and the skew form bears some of that.
const MESH_PECLET: f64 = 5.0;

/// Negative concentrations are marked if they hold this share of the tracer, beyond the first frame's.
const NEGATIVE_SHARE: f64 = 0.02;

/// |ΔM|/M beyond this is no small matter.
const IMBALANCE: f64 = 0.01;

/// With an open surface, only frames with this share of the most tracer are steady enough to show a dip.
const FILLED: f64 = 0.5;

/// Cisterns and ventricles are never this share of a brain.
const MOSTLY_FLUID: f64 = 0.5;

/// Of an experiment, over which a run of `frames` frames was made.
pub(super) fn of_experiment(experiment: &Experiment, frames: usize, is_fit: bool) -> Vec<String> {
    let window = &experiment.window;
    let mut warnings = Vec::from_iter(
        still_arriving(window).filter(|_| experiment.bath.is_none() && experiment.parts.start_of_inflow().is_none()),
    );
    // Before its peak, that fails the fit.
    let rise = experiment.inner_rise.as_ref().filter(|rise| !is_fit || window.range.first() >= rise.peak);
    warnings.extend(rise.map(|rise| rise.advice()));
    warnings.extend(experiment.corrections.iter().map(|correction| {
        format!("{correction}. Check tissue.nii.gz on the frames, or give --keep-mask if the mask is right")
    }));
    warnings.extend(experiment.bath.as_ref().filter(|bath| bath.share_of_fluid > MOSTLY_FLUID).map(|bath| {
        format!(
            "{:.0}% of the mask was taken for fluid, and only the rest is fitted. Check tissue.nii.gz on the frames, and give \
             --fluid; or --specimen generic if this is no brain",
            100.0 * bath.share_of_fluid
        )
    }));
    match &experiment.bath {
        _ if experiment.is_closed_in_bath() => warnings.push(
            "there is tracer around the mask or entering it, and a closed surface lets none in. A fit can imitate that \
             only by a false velocity, and with a wrong D and γ: use --surface open"
                .into(),
        ),
        Some(bath) if bath.ends_with_window() && frames > window.scan().frames().len() => warnings.push(format!(
            "the surroundings are unknown after frame {}, and are held as they are there: give --surroundings for others",
            window.range.last()
        )),
        _ => {}
    }
    warnings
}

fn still_arriving(window: &Window) -> Option<String> {
    let totals = window.scan().totals();
    let mask = window.signal().mask();
    let noise = 5.0 * window.scan().noise() * mask.volume() / (mask.count() as f64).sqrt();
    let sound = (0..totals.len()).filter(|&n| !window.faults.is_bad(window.number(n)));
    let peak = sound.max_by(|&a, &b| totals[a].total_cmp(&totals[b]))?;
    let rise = totals[peak] - totals[0];
    (rise > (RISE * totals[0].abs()).max(noise)).then(|| {
        format!(
            "tracer is still arriving: the total rises by {}% up to frame {}, and none enters in the model. Start the \
             window there",
            number(100.0 * rise / totals[0].abs()),
            window.number(peak)
        )
    })
}

pub(super) fn of_prediction(summary: &Summary, prediction: &Prediction) -> Vec<String> {
    let warnings = [
        sharp_fronts(prediction),
        imbalance(summary),
        uniform_velocity(summary),
        negative_tracer(prediction),
        no_convergence(summary),
        no_minimum(summary),
        disagreement(summary),
        unproven_velocity(summary),
        disturbed_test(summary),
        unfinished_test(summary),
    ];
    warnings.into_iter().flatten().collect()
}

fn sharp_fronts(prediction: &Prediction) -> Option<String> {
    let voxels = prediction.maps.speed().into_iter().zip(&prediction.maps.diffusivity);
    let peclet = quantile(voxels.map(|(speed, d)| 0.5 * prediction.edge * speed / d.max(1e-12)), 0.75);
    let advice = match prediction.stored.are_on_voxels() {
        true => "fronts are sharper than the voxels, and a small D there is only an upper bound",
        false => {
            "fronts are sharper than the mesh, and a small D there is only an upper bound. Try a smaller --mesh-size"
        }
    };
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
    let is_uniform = summary.fit.is_none()
        && summary.settings.input.specimen.is_brain()
        && matches!(summary.settings.model.velocity, Some(Source::Vector(_)));
    is_uniform.then(|| {
        "a uniform velocity is a gradient, which the correction removes: only the advective and conservative forms \
         feel it"
            .into()
    })
}

fn negative_tracer(prediction: &Prediction) -> Option<String> {
    let negative_share =
        |frame: &Vec<f64>| -frame.iter().map(|c| c.min(0.0)).sum::<f64>() / frame.iter().map(|c| c.abs()).sum::<f64>();
    let [_, most] = extremes(prediction.frames.iter().map(|frame| frame.mass));
    let starts_empty = prediction.frames.iter().any(|frame| frame.surroundings.is_some() || frame.infused != 0.0);
    let frames = prediction.voxels.iter().zip(&prediction.frames);
    let filled = frames.filter(|(_, frame)| !starts_empty || frame.mass > FILLED * most);
    let shares: Vec<f64> = filled.map(|(voxels, _)| negative_share(voxels)).collect();
    let [_, worst] = extremes(shares.iter().copied());
    let percent = number(100.0 * worst);
    (worst > shares.first()? + NEGATIVE_SHARE).then(|| {
        let remedy = if prediction.stored.are_on_voxels() { "more --substeps" } else { "a smaller --mesh-size" };
        format!("negative concentrations make up {percent}% of the predicted tracer: try {remedy}")
    })
}

fn no_convergence(summary: &Summary) -> Option<String> {
    let fit = summary.fit.as_ref()?;
    matches!(fit.stop_reason, StopReason::MaxIterations | StopReason::Stopped).then(|| {
        format!(
            "the fit did not converge: it stopped after {} iterations, because {}. Raise --max-iterations",
            fit.iterations, fit.stop_reason
        )
    })
}

fn no_minimum(summary: &Summary) -> Option<String> {
    summary.above_minimum.map(|fall| {
        format!(
            "the given x is no minimum: from there, L-BFGS lowers the objective by {}. The results are those of x, and any \
             interval is widened by its distance from that minimum. Let the optimizer run longer",
            number(fall)
        )
    })
}

fn disagreement(summary: &Summary) -> Option<String> {
    summary.agreement.filter(|agreement| !agreement.agrees).map(|agreement| {
        format!(
            "the two halves of the experiment give different fields, so the model lacks something or a half says too \
             little. The intervals do not include that. If the animal's state changed, give that frame as in \
             --epochs {}",
            summary.frames.get(agreement.early_steps).map_or(0, |frame| frame.frame)
        )
    })
}

fn unproven_velocity(summary: &Summary) -> Option<String> {
    let test = summary.flow?;
    let left = test.unexplained?;
    let times = number(left.with_flow);
    let causes = "Motion, a change of the animal's state, or fluid within the mask can do that, and in a very clean \
                  scan so can the size of the voxels: compare measured and predicted frames in the report";
    if test.verdict != Verdict::Flow && !left.is_model_adequate() {
        return Some(format!(
            "the model does not explain these data: it leaves {times} times what their noise would. The fitted velocity may \
             stand in for what it lacks, so its map is no evidence of flow, and every interval is too narrow. {causes}"
        ));
    }
    left.is_beyond_chance().then(|| {
        format!(
            "the fit leaves {times} times what the scan's noise would, so the intervals may be too narrow. {causes}"
        )
    })
}

fn disturbed_test(summary: &Summary) -> Option<String> {
    summary.flow.filter(|test| test.is_disturbed).map(|_| {
        "a velocity can imitate the faults of the fitted frames, so the test for flow cannot tell until they are mended".into()
    })
}

fn unfinished_test(summary: &Summary) -> Option<String> {
    summary.flow.filter(|test| test.is_cut_short).map(|_| {
        "the fit without flow did not converge, so the test for flow cannot tell: raise --max-iterations".into()
    })
}
