//! A summary in plain words, for the terminal and for the report.

use super::hours::findings_over_hours;
use crate::field::{Extent, Field, OwnField};
use crate::inverse::Prior;
use crate::settings::DiscretizationChoice;
use crate::statistics::{Agreement, FlowTest, Status, Verdict};
use crate::study::{Errors, Estimate, FitSummary, FrameScore, Spread, Summary};
use crate::text::{in_unit, number, optional, with_interval};

/// Pairs of a topic and what was found.
pub(crate) fn findings(summary: &Summary) -> Vec<(String, String)> {
    let mut findings = Vec::new();
    let mut add = |topic: &str, text: Option<String>| findings.extend(text.map(|text| (topic.to_owned(), text)));
    let fit = summary.fit.as_ref();

    add("Prediction", prediction(summary));
    add("Is there flow?", summary.flow.map(flow));
    add("Held-out frames", summary.flow.and_then(held_out));
    add("Do the halves agree?", summary.agreement.map(|agreement| halves(summary, agreement)));
    for &field in &summary.fields {
        add(&format!("{} {}", field.declaration().title, field.size_symbol()), Some(typical_size(summary, field)));
    }
    for field in &summary.own_fields {
        let mean = summary.regions.first().and_then(|brain| brain.own.get(&field.key));
        add(&field.title, mean.map(|&mean| own_mean(field, mean)));
    }
    add("Epochs", epochs(summary));
    add("Source", source(summary));
    add("Influx γκ", influx(summary));
    add("k_eff", Some(summary.k_eff.map_or("–".into(), |k_eff| estimate(k_eff, "per minute"))));
    findings_over_hours(summary).into_iter().for_each(|(topic, text)| add(topic, text));
    add("Exchange", exchange(summary));
    add("Conservation", Some(conservation(summary)));
    add("Against the truth", against_truth(summary));
    add("Fit", how_fitted(summary));
    let own_parts = [&summary.settings.model.own_terms[..], &summary.settings.fit.own_parts].concat();
    add("Own parts", (!own_parts.is_empty()).then(|| own_parts.join(", ")));
    add("Surface", summary.choices.get("surface").cloned());
    add("Surroundings", summary.choices.get("surroundings").cloned());
    add("Uptake", summary.choices.get("uptake").cloned());
    add("Partition", summary.choices.get("partition").cloned());
    add("Mesh size", summary.choices.get("mesh").cloned());
    add("Noise", summary.choices.get("noise").cloned());
    add("Prior", fit.and_then(|fit| fit.prior).map(|prior| prior_in_words(summary, prior)));
    findings
}

/// The first line of a result, unless an earlier release made it.
pub(crate) fn status(summary: &Summary) -> Option<String> {
    summary.status.map(|status| match status {
        Status::Pass => format!("{status}: nothing speaks against these results"),
        Status::Warn => format!("{status}: read these results with the following in mind"),
        Status::Fail => format!("{status}: these results do not describe the tissue"),
    })
}

fn estimate(Estimate { mean, low, high, statistical, numerical, undetermined }: Estimate, unit: &str) -> String {
    let parts = statistical.zip(numerical).map(|(statistical, numerical)| {
        format!(", off by {:.0}% from noise and {:.0}% from numerics", 100.0 * statistical, 100.0 * numerical)
    });
    let caveat = if undetermined { "undetermined, and fitted as " } else { "" };
    format!("{caveat}{}{}", with_interval(mean, low.zip(high).map(Into::into), unit), parts.unwrap_or_default())
}

fn influx(summary: &Summary) -> Option<String> {
    let brain = summary.regions.first()?;
    let product = number(brain.mean(Field::Clearance)?.mean * brain.mean(Field::Partition)?.mean);
    Some(format!(
        "mean {}. It is γ times κ at each place of the surface, averaged. The product of their two means is {product}, which \
         differs from that as far as γ and κ vary together",
        estimate(brain.influx?, "mm/min")
    ))
}

fn own_mean(field: &OwnField, mean: Estimate) -> String {
    // The errors of a field of either sign are no shares of it.
    let shown = if field.is_positive { mean } else { Estimate { statistical: None, ..mean } };
    let kind = if field.extent == Extent::Uniform { "" } else { "mean " };
    format!("{kind}{}", estimate(shown, &field.unit))
}

fn epochs(summary: &Summary) -> Option<String> {
    let starts = Vec::from_iter(
        summary
            .settings
            .model
            .epochs
            .iter()
            .zip(2..)
            .map(|(frame, epoch)| format!("epoch {epoch} starts at frame {frame}")),
    );
    (!starts.is_empty()).then(|| {
        format!(
            "{}. The fields above are those of epoch 1, and one has changed only if its ratio's interval excludes 1",
            starts.join(", ")
        )
    })
}

fn source(summary: &Summary) -> Option<String> {
    let infused: f64 = summary.frames.iter().map(|frame| frame.infused).sum();
    summary
        .has_source()
        .then(|| format!("{} was infused during the run, in the images' unit times mm³", number(infused)))
}

fn how_fitted(summary: &Summary) -> Option<String> {
    let optimizer = summary.optimizer.as_ref().map(|name| format!("by {name}"));
    let parts = Vec::from_iter(optimizer.into_iter().chain(summary.fit.as_ref().map(|fit| stop(summary, fit))));
    (!parts.is_empty()).then(|| parts.join("; "))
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

/// Of a phantom.
pub(crate) fn against_truth(summary: &Summary) -> Option<String> {
    let errors = summary.field_errors?;
    let part = |&field: &Field| Some(format!("{} for {}", number((*errors.of(field))?), field.declaration().symbol));
    let parts = Vec::from_iter(summary.fields.iter().filter_map(part));
    (!parts.is_empty()).then(|| format!("the relative errors of the maps are {}", parts.join(", ")))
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
        "{}. If the fields may change at frame {}, they do so, in the median voxel that tracer reached, by {}",
        if agreement.agrees { "Yes, on D and γ" } else { "No" },
        summary.frames.get(agreement.early_steps).map_or(0, |frame| frame.frame),
        differences.join(", ")
    )
}

fn flow(test: FlowTest) -> String {
    let answer = match (test.verdict, test.unexplained) {
        (Verdict::Flow, _) => "Yes: a flow explains most of what no model without one does",
        (Verdict::DiffusionSuffices, _) => "None is seen: a model without flow explains the data",
        (_, Some(left)) if !left.is_model_adequate() => {
            "These data cannot tell, and give no bound: the model leaves too much unexplained, with flow or without"
        }
        _ => "These data cannot tell",
    };
    let bound = test.speed_bound.map(|bound| format!("; no mean flow above {} µm/min", number(1000.0 * bound)));
    let statistic = test.statistic.zip(test.critical).map(|(statistic, critical)| {
        let caveat = match test.verdict {
            Verdict::Flow => "",
            _ if statistic > critical => {
                ". That is more than noise, but is no evidence by itself: a velocity also takes up whatever else the model lacks, \
                 so it must remove most of what is left unexplained too"
            }
            _ => "",
        };
        format!(
            ". The fitted flow's statistic is {}, and noise alone gave up to {}{caveat}",
            number(statistic),
            number(critical)
        )
    });
    let left = test.unexplained.map(|left| {
        let [without, with, numerical] = [left.without_flow, left.with_flow, left.numerical].map(number);
        format!(
            ". The fit leaves {without} times what noise would without flow, and {with} with it; the discretisation may add {numerical}"
        )
    });
    [Some(answer.into()), bound, statistic, left].into_iter().flatten().collect::<String>()
}

fn held_out(test: FlowTest) -> Option<String> {
    let [full, without] = [test.full?, test.diffusion_only?].map(number);
    Some(format!(
        "On the last {} of the fitted frames, ε_rel is {full} with a velocity and {without} without",
        test.held_out
    ))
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
                "{verdict}. At frame {frame}, which was held out, the error ε_rel is {own}. {unchanged}, and letting \
                 frame {} decay at one rate {}",
                fitted.frame,
                pair(simple)
            )
        }
    })
}
