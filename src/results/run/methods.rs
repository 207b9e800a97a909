//! A paragraph for a paper's methods, from the settings of a run.

use super::quantities::{Quantity, quantities};
use crate::image::Change;
use crate::settings::{DiscretizationChoice, Sequence};
use crate::study::Summary;
use crate::text::number;

pub(super) fn methods(summary: &Summary) -> String {
    let sentences =
        [Some(frames(summary)), preparation(summary), Some(model(summary)), fit(summary), assessment(summary)];
    Vec::from_iter(sentences.into_iter().flatten()).join(" ")
}

fn frames(summary: &Summary) -> String {
    let used = Vec::from_iter(summary.frames.iter().filter(|frame| frame.fitted || !summary.is_of_fit()));
    let span = used.first().zip(used.last()).map(|(first, last)| {
        format!(
            " on {} frames ({} to {}) that span {}",
            used.len(),
            first.frame,
            last.frame,
            summary.time_unit().span(last.time)
        )
    });
    let volume = summary.regions.first().map(|brain| format!(", in {} mm³ of tissue", number(brain.volume)));
    format!(
        "Transport of the tracer was analysed with glymph {}{}{}.",
        summary.version,
        span.unwrap_or_default(),
        volume.unwrap_or_default()
    )
}

fn preparation(summary: &Summary) -> Option<String> {
    let input = &summary.settings.input;
    let relaxivity = input.relaxivity.map(number).unwrap_or_default();
    let conversion =
        input.signal.map(|sequence| match input.tr.zip(input.flip_angle).filter(|_| sequence == Sequence::Spgr) {
            Some((repetition, angle)) => format!(
                "converted to a concentration by the equation of the spoiled gradient echo (TR {repetition} ms, flip \
             angle {angle}°, relaxivity {relaxivity}/(mM s))"
            ),
            None => format!("converted from T1 to a concentration (relaxivity {relaxivity}/(mM s))"),
        });
    let kind = if input.change == Change::Percent { "percent change" } else { "difference" };
    let baseline = input
        .baseline
        .map(|frames| format!("taken as their {kind} from the mean of frames {} to {}", frames.first(), frames.last()));
    let has_drifted = summary.traces.iter().any(|trace| trace.gain.is_some_and(|gain| gain != 1.0));
    let steps = [
        summary.traces.iter().any(|trace| trace.is_registered).then(|| "rigidly registered".into()),
        has_drifted.then(|| "corrected for a drift of the signal".into()),
        conversion.or(baseline),
    ];
    let steps = Vec::from_iter(steps.into_iter().flatten());
    (!steps.is_empty()).then(|| format!("The frames were {}.", steps.join(" and ")))
}

fn model(summary: &Summary) -> String {
    let model = &summary.settings.model;
    let moves = summary.regions.first().is_some_and(|brain| brain.speed.mean > 0.0);
    let terms = [
        moves.then_some("advection by a divergence-free velocity"),
        summary.has_uptake().then_some("first-order uptake"),
        summary.has_source().then_some("a source in the tissue"),
    ];
    let terms = Vec::from_iter(["diffusion"].into_iter().chain(terms.into_iter().flatten()));
    let surface =
        if model.is_open() { "exchanged tracer with the fluid around it" } else { "let tracer out, but not in" };
    let space = match model.discretization {
        DiscretizationChoice::Voxels => "finite volumes on the scan's voxels",
        _ => "immersed THB-splines",
    };
    let changes = Vec::from_iter(model.epochs.iter().map(usize::to_string));
    let epochs = if changes.is_empty() {
        String::new()
    } else {
        format!(" Its fields could change at frame {}.", changes.join(" and "))
    };
    let signal = match model.saturates {
        Some(true) if summary.is_of_fit() => {
            " It was compared with the scanner's signal through a saturating curve, whose curvature was fitted with the \
             fluid's concentration."
        }
        _ => "",
    };
    format!(
        "The model had {}, and the brain's surface {surface}. It was solved by {space}.{signal}{epochs}",
        terms.join(", ")
    )
}

fn fit(summary: &Summary) -> Option<String> {
    let fitted =
        quantities(summary).into_iter().filter(|quantity| quantity.factors.len() == 1 && quantity.is_fitted(summary));
    let titles = Vec::from_iter(fitted.map(|quantity| quantity.title));
    let settings = &summary.settings;
    let prior = match summary.choices.get("prior") {
        _ if !settings.prior.enabled => "without a prior",
        _ if settings.fit.by_region => "with one value for each region, under a Gaussian prior",
        Some(_) => "under a Gaussian smoothness prior that was chosen by the evidence",
        None => "under a fixed Gaussian smoothness prior",
    };
    let has_steps = settings.fit.region_steps == Some(true);
    let steps = if has_steps { " D and γ could also step at the borders of the atlas's regions." } else { "" };
    let own = [&settings.model.own_terms[..], &settings.fit.own_parts].concat();
    let own = if own.is_empty() { String::new() } else { format!(" The user's own parts were: {}.", own.join(", ")) };
    summary.is_of_fit().then(|| {
        format!(
            "The fitted fields ({}) were estimated {prior}, with exact gradients from the discrete adjoint.{steps}{own}",
            titles.join(", ")
        )
    })
}

fn assessment(summary: &Summary) -> Option<String> {
    let has_interval = |quantity: &Quantity| {
        summary.regions.iter().any(|region| quantity.of(region).is_some_and(|mean| mean.low.is_some()))
    };
    let intervals = quantities(summary).iter().any(has_interval).then_some(
        "Intervals (90%) combine a Laplace approximation of the posterior with estimates of the numerical error.",
    );
    let flow = summary.flow.map(
        |_| "Flow was tested against a refitted model without flow, and against resamplings of the scan's own noise.",
    );
    let sentences = Vec::from_iter(intervals.into_iter().chain(flow));
    (!sentences.is_empty()).then(|| sentences.join(" "))
}
