//! A summary in plain words, for the terminal and for the report.

use super::hours::findings_over_hours;
use crate::field::Field;
use crate::inverse::Prior;
use crate::study::{
    Agreement, DiscretizationChoice, Errors, Estimate, FieldErrors, FitSummary, FlowTest, FrameScore, Spread, Summary,
    Verdict,
};
use crate::text::{in_unit, number, optional, with_interval};

/// Pairs of a topic and what was found.
pub(crate) fn findings(summary: &Summary) -> Vec<(String, String)> {
    let mut findings = Vec::new();
    let mut add = |topic: &str, text: Option<String>| findings.extend(text.map(|text| (topic.to_owned(), text)));
    let fit = summary.fit.as_ref();

    add("Prediction", prediction(summary));
    add("Is there flow?", summary.flow.map(|test| flow(summary, test)));
    add("Do the halves agree?", summary.agreement.map(|agreement| halves(summary, agreement)));
    for &field in &summary.fields {
        add(&format!("{} {}", field.declaration().title, field.size_symbol()), Some(typical_size(summary, field)));
    }
    add("k_eff", Some(summary.k_eff.map_or("–".into(), |k_eff| estimate(k_eff, "per minute"))));
    findings_over_hours(summary).into_iter().for_each(|(topic, text)| add(topic, text));
    add("Exchange", exchange(summary));
    add("Conservation", Some(conservation(summary)));
    add("Against the truth", summary.field_errors.map(|errors| against_truth(summary, errors)));
    add("Fit", fit.map(|fit| stop(summary, fit)));
    add("Surface", summary.choices.get("surface").cloned());
    add("Surroundings", summary.choices.get("surroundings").cloned());
    add("Uptake", summary.choices.get("uptake").cloned());
    add("Mesh size", summary.choices.get("mesh").cloned());
    add("Noise", summary.choices.get("noise").cloned());
    add("Prior", fit.and_then(|fit| fit.prior).map(|prior| prior_in_words(summary, prior)));
    findings
}

fn estimate(Estimate { mean, low, high }: Estimate, unit: &str) -> String {
    with_interval(mean, low.zip(high).map(Into::into), unit)
}

/// A field's mean and spread over the whole brain, or its one value if it is uniform.
fn typical_size(summary: &Summary, field: Field) -> String {
    let unit = field.declaration().unit;
    let Spread { low, median, high } = *summary.spread(field);
    match summary.regions.first().and_then(|brain| brain.mean(field)) {
        Some(mean) if high - low > 0.001 * low.abs() => format!(
            "mean {}; median {}, and 80% of voxels have {} to {}",
            estimate(mean, unit),
            number(median),
            number(low),
            number(high)
        ),
        _ => in_unit(median, unit),
    }
}

fn conservation(summary: &Summary) -> String {
    let how = if is_on_voxels(summary) {
        "on the voxels".into()
    } else {
        format!("in the {} form", summary.settings.model.form)
    };
    format!("|ΔM|/M is at most {:.0e} {how}", summary.greatest_imbalance())
}

fn against_truth(summary: &Summary, errors: FieldErrors) -> String {
    let part = |&field: &Field| format!("{} for {}", optional(*errors.of(field)), field.declaration().symbol);
    let mut parts: Vec<String> = summary.fields.iter().map(part).collect();
    let last = parts.pop().unwrap_or_default();
    format!("relative L² errors are {} and {last}", parts.join(", "))
}

fn stop(summary: &Summary, fit: &FitSummary) -> String {
    let unit = if is_on_voxels(summary) { "cells of the scan's voxels" } else { "functions" };
    format!(
        "stopped because {}, after {} iterations and {} evaluations on {} {unit}",
        fit.stop_reason, fit.iterations, summary.evaluations, summary.basis_functions
    )
}

fn is_on_voxels(summary: &Summary) -> bool {
    summary.settings.model.discretization == DiscretizationChoice::Voxels
}

fn prior_in_words(summary: &Summary, prior: Prior) -> String {
    let part = |&field: &Field| {
        // The velocity has its prior before the correction.
        let symbol = if field == Field::Velocity { "ū".into() } else { field.parameter_symbol() };
        let smoothness = prior.of(field);
        let reach = if summary.settings.fit.by_region {
            "by region".into()
        } else {
            format!("over {} mm", number(smoothness.length))
        };
        format!("{symbol} ±{} {reach}", number(smoothness.deviation))
    };
    let parts: Vec<String> = summary.fields.iter().map(part).collect();
    let reason = summary.choices.get("prior").map_or("not chosen from the data", String::as_str);
    format!("{}; {reason}", parts.join(", "))
}

/// What crossed an open surface over the whole run.
fn exchange(summary: &Summary) -> Option<String> {
    let total = |part: fn(&FrameScore) -> f64| number(summary.frames.iter().map(part).sum());
    summary.settings.model.is_open().then(|| {
        format!(
            "{} entered, {} left and {} was taken up, in the images' unit times mm³",
            total(|frame| frame.influx),
            total(|frame| frame.efflux),
            total(|frame| frame.taken_up)
        )
    })
}

fn halves(summary: &Summary, agreement: Agreement) -> String {
    let percent = |&field: &Field| {
        let difference = (*agreement.differences.of(field))?;
        Some(format!("{:.0}% in {}", 100.0 * difference, field.declaration().symbol))
    };
    let differences: Vec<String> = summary.fields.iter().filter_map(percent).collect();
    format!(
        "{}. Fits on the frames up to {} and on the later ones differ, in the median voxel that tracer reached, by {}",
        if agreement.agrees { "Yes, on D and γ" } else { "No" },
        summary.frames.get(agreement.early_steps).map_or(0, |frame| frame.frame),
        differences.join(", ")
    )
}

fn flow(summary: &Summary, test: FlowTest) -> String {
    if summary.settings.model.is_open() { flow_in_open(test) } else { flow_in_closed(test) }
}

fn flow_in_open(test: FlowTest) -> String {
    let Some(left) = test.unexplained else { return "These data cannot tell: the test needs --misfit voxels".into() };
    let answer = match test.verdict {
        Verdict::Flow => "Yes: no model without flow explains the data, and one with flow does".into(),
        Verdict::DiffusionSuffices => "None is seen: a model without flow explains the data".into(),
        _ if test.speed_bound.is_none() && !left.is_model_adequate() => {
            "These data cannot tell, and give no bound: the model leaves too much unexplained, with flow or without"
                .into()
        }
        _ => String::from("These data cannot tell"),
    };
    let bound = test.speed_bound.map(|bound| format!("; no mean flow above {} µm/min", number(1000.0 * bound)));
    format!(
        "{answer}{}. The fit leaves {} times what noise would without flow, and {} with it; the discretisation may add {}",
        bound.unwrap_or_default(),
        number(left.without_flow),
        number(left.with_flow),
        number(left.numerical)
    )
}

fn flow_in_closed(test: FlowTest) -> String {
    let answer = match test.verdict {
        Verdict::Flow => "Yes: the data support flow, or something else that diffusion and clearance cannot imitate",
        Verdict::DiffusionSuffices => "None is seen: diffusion alone explains the data as well",
        Verdict::CannotTell => "These data cannot tell",
    };
    let full = optional(test.full);
    let without = optional(test.diffusion_only);
    match test.held_out {
        0 => format!("{answer}: fit at least two steps"),
        count => format!(
            "{answer}. With the last {count} of the fitted frames held out, ε_rel is {full} with a velocity and {without} without"
        ),
    }
}

fn prediction(summary: &Summary) -> Option<String> {
    let last = summary.frames.iter().skip(1).rfind(|frame| frame.errors.relative_error.is_some())?;
    let pair =
        |errors: Errors| format!("{} ({} on voxels)", optional(errors.relative_error), optional(errors.voxel_error));
    let frame = last.frame;
    let own = pair(last.errors);
    let unchanged = format!("Leaving frame {} unchanged gives {}", summary.frames[0].frame, pair(last.unchanged));
    Some(match summary.frames.iter().rfind(|frame| frame.fitted) {
        None => format!("At frame {frame} the error ε_rel is {own}. {unchanged}"),
        Some(_) if last.fitted => {
            format!("No frame was held out. At frame {frame}, which was fitted, the error ε_rel is {own}. {unchanged}")
        }
        Some(fitted) => {
            let simple = last.decaying_last_fitted;
            let wins =
                last.errors.relative_error < simple.relative_error && last.errors.voxel_error < simple.voxel_error;
            let verdict = if wins { "Better than the simple forecasts" } else { "No better than a simple forecast" };
            format!(
                "{verdict}. At frame {frame}, which was held out, the error ε_rel is {own}. {unchanged}, and letting frame {} decay at one rate {}",
                fitted.frame,
                pair(simple)
            )
        }
    })
}
