//! A summary in plain words, for the terminal and for the report.

use crate::study::{Errors, Estimate, FlowTest, Spread, Summary, Verdict};
use crate::text::{number, optional};

/// Rows of text under a heading.
pub(crate) struct Table {
    pub heading: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new<const N: usize>(heading: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> Self {
        Self { heading: heading.map(String::from).into(), rows: rows.into_iter().map(Vec::from).collect() }
    }
}

impl std::fmt::Display for Table {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let lines = || std::iter::once(&self.heading).chain(&self.rows);
        let width = |column: usize| lines().map(|line| line[column].chars().count()).max().unwrap_or(0);
        let widths: Vec<usize> = (0..self.heading.len()).map(width).collect();
        lines().try_for_each(|line| {
            let cells: Vec<String> = line.iter().zip(&widths).map(|(cell, &width)| format!("{cell:<width$}")).collect();
            writeln!(f, "{}", cells.join("  ").trim_end())
        })
    }
}

/// Pairs of a topic and what was found.
pub(crate) fn findings(summary: &Summary) -> Vec<(&'static str, String)> {
    let interval = |Estimate { mean, low, high }: Estimate, unit: &str| match low.zip(high) {
        Some((low, high)) => format!("{} {unit} (90% interval {} to {})", number(mean), number(low), number(high)),
        None => format!("{} {unit}", number(mean)),
    };
    let typical = |mean: Option<Estimate>, Spread { low, median, high }: Spread, unit: &str| match mean {
        Some(mean) if high > 1.001 * low => {
            format!(
                "mean {}; median {}, and 80% of voxels have {} to {}",
                interval(mean, unit),
                number(median),
                number(low),
                number(high)
            )
        }
        _ => format!("{} {unit}", number(median)),
    };
    let (brain, imbalance) = (summary.regions.first(), summary.greatest_imbalance());
    let mut findings = Vec::from_iter(prediction(summary).map(|text| ("Prediction", text)));
    findings.extend(summary.flow.map(|test| ("Is there flow?", flow(test))));
    findings.extend([
        ("Diffusivity D", typical(brain.map(|brain| brain.diffusivity), summary.diffusivity, "mm²/min")),
        ("Speed |u|", typical(brain.map(|brain| brain.speed), summary.speed, "mm/min")),
        ("Clearance γ", typical(brain.and_then(|brain| brain.clearance), summary.clearance, "mm/min")),
        ("k_eff", summary.k_eff.map_or("–".into(), |k_eff| interval(k_eff, "per minute"))),
        ("Conservation", format!("|ΔM|/M is at most {imbalance:.0e} in the {} form", summary.settings.model.form)),
    ]);
    findings.extend(summary.field_errors.map(|errors| {
        let [d, u, gamma] = [errors.diffusivity, errors.velocity, errors.clearance].map(optional);
        ("Against the truth", format!("relative L² errors are {d} for D, {u} for u and {gamma} for γ"))
    }));
    findings.extend(summary.fit.as_ref().map(|fit| {
        let (iterations, evaluations, functions) = (fit.iterations, summary.evaluations, summary.basis_functions);
        let cost = format!("{iterations} iterations and {evaluations} evaluations on {functions} functions");
        ("Fit", format!("stopped because {}, after {cost}", fit.stop_reason))
    }));
    for (key, topic) in [("mesh", "Mesh size"), ("noise", "Noise")] {
        findings.extend(summary.choices.get(key).map(|reason| (topic, reason.clone())));
    }
    findings.extend(summary.fit.as_ref().and_then(|fit| fit.prior).map(|prior| {
        let [d, u, gamma] = [prior.diffusivity, prior.velocity, prior.clearance]
            .map(|s| format!("±{} over {} mm", number(s.deviation), number(s.length)));
        let reason = summary.choices.get("prior").map_or("not chosen from the data", String::as_str);
        ("Prior", format!("ln D {d}, ū {u}, ln γ {gamma}; {reason}"))
    }));
    findings
}

fn flow(test: FlowTest) -> String {
    let answer = match test.verdict {
        Verdict::Flow => "Yes: the data support flow, or something else that diffusion and clearance cannot imitate",
        Verdict::DiffusionSuffices => "None is seen: diffusion alone explains the data as well",
        Verdict::CannotTell => "These data cannot tell",
    };
    let [full, without] = [test.full, test.diffusion_only].map(optional);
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
    let (frame, own) = (last.frame, pair(last.errors));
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

/// Every frame, or an even choice of about `most` that ends with the last.
pub(crate) fn frame_table(summary: &Summary, most: usize) -> Table {
    let frames = summary.frames.iter().rev().step_by(summary.frames.len().div_ceil(most).max(1)).rev();
    let rows = frames.map(|frame| {
        [
            frame.frame.to_string(),
            number(frame.time),
            if frame.fitted { "yes" } else { "no" }.into(),
            optional(frame.errors.relative_error),
            optional(frame.errors.voxel_error),
            number(frame.mass),
            number(frame.delta_m),
            optional(frame.k_eff),
        ]
    });
    Table::new(["frame", "minute", "fitted", "ε_rel", "voxel error", "mass", "ΔM", "k_eff"], rows)
}

/// The regions of the atlas, if there is one.
pub(super) fn region_table(summary: &Summary) -> Option<Table> {
    let rows = summary.regions.iter().map(|region| {
        let means = [Some(region.diffusivity), Some(region.speed), region.clearance]
            .map(|estimate| optional(estimate.map(|estimate| estimate.mean)));
        let [diffusivity, speed, clearance] = means;
        [region.name.clone(), number(region.volume), diffusivity, speed, clearance, optional(region.peclet)]
    });
    (summary.regions.len() > 1)
        .then(|| Table::new(["region", "mm³", "D (mm²/min)", "|u| (mm/min)", "γ (mm/min)", "Péclet"], rows))
}
