//! What studies over hours and days quote.

use std::f64::consts::LN_2;

use crate::field::Field;
use crate::math::finite;
use crate::statistics::Curve;
use crate::study::{Estimate, Summary};
use crate::text::time::TimeUnit;
use crate::text::{number, with_interval};

/// Pairs of a topic and what was found; none for a short run.
pub(super) fn findings_over_hours(summary: &Summary) -> Vec<(&'static str, Option<String>)> {
    let Some(brain) = summary.regions.first().filter(|_| summary.time_unit() == TimeUnit::Hour) else {
        return Vec::new();
    };
    let extracellular = summary.settings.model.extracellular_diffusivity;
    let relative = in_words(brain.diffusivity, |d| d / extracellular, "");
    let speed = in_words(brain.speed, |speed| 1000.0 * speed, "µm/min");
    vec![
        ("D / D_ext", Some(format!("{relative}, where the extracellular value is {} mm²/min", number(extracellular)))),
        ("Mean speed", (brain.speed.mean > 0.0).then_some(speed)),
        ("Half-lives", half_lives(summary, brain.uptake)),
        ("Models", models(summary)),
    ]
}

/// A monotonic function of an estimate.
fn in_words(estimate: Estimate, function: impl Fn(f64) -> f64, unit: &str) -> String {
    let ends = estimate.low.zip(estimate.high).map(|(low, high)| [function(low), function(high)]);
    with_interval(function(estimate.mean), ends.map(|[a, b]| [a.min(b), a.max(b)]), unit)
}

fn half_lives(summary: &Summary, uptake: Estimate) -> Option<String> {
    let half_life = |rate: f64| TimeUnit::Hour.count(LN_2 / rate);
    let of_rate = |rate: Option<Estimate>, cause: &str| {
        rate.filter(|rate| rate.mean > 0.0).map(|rate| format!("{} {cause}", in_words(rate, half_life, "hours")))
    };
    let parts = [
        measured_half_life(summary).map(|minutes| {
            format!("{} hours as measured, from the peak to the last frame", number(TimeUnit::Hour.count(minutes)))
        }),
        of_rate(summary.k_eff, "by efflux, if nothing came back"),
        of_rate(summary.fields.contains(&Field::Uptake).then_some(uptake), "by uptake"),
    ];
    Some(Vec::from_iter(parts.into_iter().flatten()).join("; ")).filter(|text| !text.is_empty())
}

/// That of the total tracer, in minutes.
fn measured_half_life(summary: &Summary) -> Option<f64> {
    let mut totals = summary.times.iter().zip(&summary.total_tracer).filter_map(|(&time, &total)| Some((time, total?)));
    finite(Curve::of(totals.clone())?.half_life(totals.next_back()?)).filter(|&minutes| minutes > 0.0)
}

fn models(summary: &Summary) -> Option<String> {
    let left = summary.flow?.unexplained?;
    let [alone, with_uptake, with_flow] = [left.diffusion_alone?, left.without_flow, left.with_flow].map(number);
    Some(format!(
        "diffusion alone leaves {alone} times what noise would, diffusion with uptake {with_uptake}, and the model with flow {with_flow}; \
         chance moves each by {}",
        number(left.chance)
    ))
}
