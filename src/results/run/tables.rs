//! The frames and the regions of a run, as tables.

use super::quantities::quantities;
use crate::field::{AnyField, Field};
use crate::results::table::Table;
use crate::study::{Curve, Estimate, FrameScore, RegionSummary, Summary};
use crate::text::time::TimeUnit;
use crate::text::{cell, csv, number, optional};

pub(in crate::results) const UNDETERMINED: &str = "undetermined";

/// A heading, and the cell of a frame beneath it.
type Column = (&'static str, fn(&FrameScore) -> String);

/// Every frame, or an even choice of about `most` that ends with the last.
pub(crate) fn frame_table(summary: &Summary, most: usize) -> Table {
    let columns = frame_columns(summary);
    let unit = summary.time_unit();
    let frames = summary.frames.iter().rev().step_by(summary.frames.len().div_ceil(most).max(1)).rev();
    let row = |frame: &FrameScore| {
        let when = [frame.frame.to_string(), number(unit.count(summary.start() + frame.time))];
        when.into_iter().chain(columns.iter().map(|(_, cell)| cell(frame))).collect()
    };
    let heading = ["frame", unit.name()].into_iter().chain(columns.iter().map(|&(heading, _)| heading));
    Table { heading: heading.map(String::from).collect(), rows: frames.map(row).collect() }
}

/// The measured curve of each region, unless an earlier release made the results.
pub(super) fn curve_table(summary: &Summary) -> Option<Table> {
    let unit = summary.time_unit();
    let row = |region: &RegionSummary| {
        let Curve { time_to_peak, peak, area } = region.curve?;
        Some([region.name.clone(), number(unit.count(time_to_peak)), number(peak), number(unit.count(area))])
    };
    let (time, tracer) = (unit.name(), summary.tracer_unit());
    let heading = [
        "region",
        &format!("time to peak ({time}s)"),
        &format!("peak ({tracer})"),
        &format!("area under the curve ({tracer} × {time}s)"),
    ];
    Some(Table::new(heading, summary.regions.iter().filter_map(row))).filter(|table| !table.rows.is_empty())
}

fn frame_columns(summary: &Summary) -> Vec<Column> {
    let mut columns: Vec<Column> = vec![
        ("fitted", |frame| if frame.fitted { "yes" } else { "no" }.into()),
        ("ε_rel", |frame| optional(frame.errors.relative_error)),
        ("voxel error", |frame| optional(frame.errors.voxel_error)),
        ("mass", |frame| number(frame.mass)),
    ];
    if summary.settings.model.is_open() {
        columns.push(("entered", |frame| number(frame.influx)));
        columns.push(("left", |frame| number(frame.efflux)));
    }
    if summary.has_source() {
        columns.push(("infused", |frame| number(frame.infused)));
    }
    if summary.has_uptake() {
        columns.push(("taken up", |frame| number(frame.taken_up)));
    }
    columns.push(("ΔM", |frame| number(frame.delta_m)));
    columns.push(("k_eff", |frame| optional(frame.k_eff)));
    columns
}

fn field_heading(field: &AnyField) -> String {
    let name = field.listed().map_or_else(|| field.title(), Field::size_symbol);
    if field.unit().is_empty() { name } else { format!("{name} ({})", field.unit()) }
}

/// As a reader gets it.
pub(super) fn shown_mean(estimate: Estimate) -> String {
    estimate.determined().map_or(UNDETERMINED.into(), number)
}

fn with_ends(estimate: Estimate) -> String {
    let ends = estimate.low.zip(estimate.high).map(|(low, high)| format!(" ({}–{})", number(low), number(high)));
    shown_mean(estimate) + &ends.unwrap_or_default()
}

/// The run's, which every row of a table carries.
pub(super) fn status_cell(summary: &Summary) -> String {
    summary.status.map(|status| status.to_string()).unwrap_or_default()
}

/// The regions of the atlas, if there is one. Means have their 90% intervals.
pub(crate) fn region_table(summary: &Summary) -> Option<Table> {
    let mut heading = vec!["region".to_owned(), "mm³".to_owned()];
    let fields = Vec::from_iter(summary.shown().into_iter().filter(|field| !field.is_uniform()));
    heading.extend(fields.iter().map(field_heading));
    heading.extend(summary.shows_flow().then(|| "Péclet".into()));
    let is_long = summary.time_unit() == TimeUnit::Hour;
    heading.extend(["D / D_ext", "|u| (µm/min)"].into_iter().filter(|_| is_long).map(String::from));

    let row = |region: &RegionSummary| {
        let mut row = vec![region.name.clone(), number(region.volume)];
        row.extend(fields.iter().map(|field| region.mean(field).map_or("–".into(), with_ends)));
        row.extend(summary.shows_flow().then(|| optional(region.peclet)));
        let relative = region.diffusivity.determined().map(|d| d / summary.settings.model.extracellular_diffusivity);
        let speed = region.speed.determined().map(|speed| 1000.0 * speed);
        row.extend([relative, speed].into_iter().filter(|_| is_long).map(optional));
        row
    };
    (summary.regions.len() > 1).then(|| Table { heading, rows: summary.regions.iter().map(row).collect() })
}

/// A row for each region, with columns for its tracer and its efflux at each frame.
pub(super) fn regions_csv(summary: &Summary) -> String {
    let mut heading = Vec::from(["label", "name", "volume"].map(String::from));
    for field in &summary.fields {
        heading.extend(["", "_low", "_high"].map(|end| format!("{}{end}", field.size_key())));
    }
    heading.push("peclet".into());
    for name in ["tracer", "efflux"] {
        heading.extend(summary.frames.iter().map(|frame| format!("{name}_frame_{}", frame.frame)));
    }
    let has_influx = summary.fields.contains(&Field::Partition);
    heading.extend(["influx", "influx_low", "influx_high"].into_iter().filter(|_| has_influx).map(String::from));
    for field in &summary.own_fields {
        heading.extend(["", "_low", "_high"].map(|end| format!("{}{end}", field.key)));
    }
    heading.extend(["status", UNDETERMINED].map(String::from));
    let quantities = quantities(summary);

    let row = |region: &RegionSummary| {
        let label = region.label.map_or(String::new(), |label| label.to_string());
        let mut row = vec![label, region.name.clone(), cell(region.volume)];
        for &field in &summary.fields {
            row.extend(cells(region.mean(field)));
        }
        row.push(cell(region.peclet));
        row.extend(region.tracer.iter().chain(&region.efflux).copied().map(cell));
        row.extend(cells(region.influx).into_iter().filter(|_| has_influx));
        row.extend(summary.own_fields.iter().flat_map(|field| cells(region.own.get(&field.key).copied())));
        let undetermined =
            quantities.iter().filter(|quantity| quantity.of(region).is_some_and(|mean| mean.undetermined));
        row.extend([
            status_cell(summary),
            Vec::from_iter(undetermined.map(|quantity| quantity.key.as_str())).join(" "),
        ]);
        row
    };
    csv([heading].into_iter().chain(summary.regions.iter().map(row)))
}

/// A mean and the ends of its interval.
fn cells(estimate: Option<Estimate>) -> [String; 3] {
    estimate.map(|estimate| [estimate.determined(), estimate.low, estimate.high]).unwrap_or_default().map(cell)
}
