//! Tables with one value to a row, which a statistics program reads as they are.

use super::quantities::quantities;
use super::tables::{UNDETERMINED, status_cell};
use crate::statistics::Status;
use crate::study::{FrameScore, RegionSummary, Summary};
use crate::text::{cell, csv};

fn row(region: &RegionSummary, rest: impl IntoIterator<Item = String>) -> Vec<String> {
    [region.label.map(|label| label.to_string()).unwrap_or_default(), region.name.clone()]
        .into_iter()
        .chain(rest)
        .collect()
}

/// A row for each region, field and statistic.
pub(super) fn values_csv(summary: &Summary) -> String {
    let unit = summary.tracer_unit();
    let status = status_cell(summary);
    let mut rows = vec![["label", "name", "field", "statistic", "value", "unit", "status"].map(String::from).into()];
    for region in &summary.regions {
        let mut add = |field: &str, statistic: &str, value: Option<f64>, unit: &str| {
            // A value that is not determined keeps its row, with an empty cell.
            let status = if value.is_some_and(f64::is_nan) && summary.status != Some(Status::Fail) {
                UNDETERMINED
            } else {
                &status
            };
            let cells = |value: f64| [field.into(), statistic.into(), cell(value), unit.into(), status.into()];
            rows.extend(value.map(|value| row(region, cells(value))));
        };
        add("tissue", "volume", Some(region.volume), "mm³");
        for quantity in quantities(summary) {
            let Some(estimate) = quantity.of(region) else { continue };
            let mean = estimate.determined().or(Some(f64::NAN));
            for (statistic, value) in [("mean", mean), ("low", estimate.low), ("high", estimate.high)] {
                add(&quantity.key, statistic, value, &quantity.unit);
            }
        }
        add("peclet", "of_means", region.peclet, "");
        add("tracer", "time_to_peak", region.curve.map(|curve| curve.time_to_peak), "min");
        add("tracer", "peak", region.curve.map(|curve| curve.peak), unit);
        add("tracer", "area_under_curve", region.curve.map(|curve| curve.area), &format!("{unit} × min"));
    }
    csv(rows)
}

/// A row for each region and frame, with the mean of the measured and of the predicted tracer.
pub(super) fn tracer_csv(summary: &Summary) -> String {
    let heading = ["label", "name", "frame", "minute", "fitted", "measured", "predicted", "unit", "status"]
        .map(String::from)
        .into();
    let of_region = |region: &RegionSummary| {
        let of_frame = |(n, frame): (usize, &FrameScore)| {
            let [measured, predicted] = region.concentrations(n).map(cell);
            row(
                region,
                [
                    frame.frame.to_string(),
                    cell(summary.start() + frame.time),
                    frame.fitted.to_string(),
                    measured,
                    predicted,
                    summary.tracer_unit().into(),
                    status_cell(summary),
                ],
            )
        };
        Vec::from_iter(summary.frames.iter().enumerate().map(of_frame))
    };
    csv([heading].into_iter().chain(summary.regions.iter().flat_map(of_region)))
}
