//! A summary in plain words, for the terminal and for the report.

use crate::math::finite_mean;
use crate::study::{Errors, Spread, Summary};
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
    let spread = |Spread { low, median, high }: Spread, unit: &str| match low == high {
        true => format!("{} {unit}", number(median)),
        false => format!("{} {unit} (median; 80% of voxels have {} to {})", number(median), number(low), number(high)),
    };
    let k_eff = finite_mean(summary.frames.iter().filter_map(|frame| frame.k_eff));
    let imbalance = summary.greatest_imbalance();
    let mut findings = Vec::from_iter(prediction(summary).map(|text| ("Prediction", text)));
    findings.extend([
        ("Diffusivity D", spread(summary.diffusivity, "mm²/min")),
        ("Speed |u|", spread(summary.speed, "mm/min")),
        ("Clearance γ", spread(summary.clearance, "mm/min")),
        ("k_eff", format!("{} per minute (mean over the frames)", number(k_eff))),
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
    findings
}

fn prediction(summary: &Summary) -> Option<String> {
    let last = summary.frames.iter().skip(1).rfind(|frame| frame.errors.relative_error.is_some())?;
    let pair =
        |errors: Errors| format!("{} ({} on voxels)", optional(errors.relative_error), optional(errors.voxel_error));
    let own = format!("ε_rel at frame {} is {}", last.frame, pair(last.errors));
    let unchanged = format!("frame {} unchanged scores {}", summary.frames[0].frame, pair(last.unchanged));
    Some(match summary.frames.iter().rfind(|frame| frame.fitted) {
        None => format!("{own}; {unchanged}"),
        Some(_) if last.fitted => {
            format!("{own}; {unchanged}. No frame was held out, so this is a fit and not a forecast")
        }
        Some(fitted) => format!(
            "held out, {own}; {unchanged}, and frame {} with one rate of decay {}",
            fitted.frame,
            pair(last.decaying_last_fitted)
        ),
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
