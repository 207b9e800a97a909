//! The report of one run.

use std::path::Path;

use super::answer::{main_values, on_flow, subject};
use super::charts::{diagnostics, tracer_plots, traces};
use super::correlations::correlation_table;
use super::findings::{findings, status};
use super::methods::methods;
use super::tables::{curve_table, frame_table, region_table};
use super::viewer;
use crate::Result;
use crate::results::page::{Page, Section, write_figures};
use crate::stored::StoredFields;
use crate::study::Summary;

/// The most rows in the table of frames.
const MAX_ROWS: usize = 60;

/// Writes the page and its plots into a folder that already holds the run's images and stored fields.
pub(in crate::results) fn write_report(folder: &Path, summary: &Summary) -> Result<()> {
    let tracer = Section {
        note: "The model is judged by how well it follows the measured tracer. Each region's curve is its mean over the tissue.",
        figures: write_figures(folder, &tracer_plots(summary))?,
        tables: Vec::from_iter(curve_table(summary).map(|table| ("Curves", table))),
        ..Section::new("Tracer")
    };
    let regions = region_table(summary).map(|table| Section {
        tables: vec![("Regions", table)],
        note: "Means, with their 90% intervals.",
        ..Section::new("By region")
    });
    let scan = Section { figures: write_figures(folder, &traces(summary))?, ..Section::new("Motion and drift") };
    let tables = [("Frames", frame_table(summary, MAX_ROWS))]
        .into_iter()
        .chain(correlation_table(summary).map(|table| ("Strongest correlations", table)));
    let diagnostics = Section {
        is_folded: true,
        note: "ε_rel and the voxel error are ratios of squares: the squared difference between prediction and \
         measurement, over the squared measurement.",
        findings: findings(summary),
        figures: write_figures(folder, &diagnostics(summary))?,
        tables: tables.collect(),
        ..Section::new("Diagnostics")
    };
    let sections = [Some(tracer), regions, Some(scan).filter(|scan| !scan.figures.is_empty()), Some(diagnostics)];
    let page = Page {
        title: format!("{} of {}", if summary.is_of_fit() { "Calibration" } else { "Simulation" }, subject(summary)),
        status: status(summary),
        warnings: summary.warnings.clone(),
        answer: on_flow(summary),
        main_table: Some(main_values(summary)),
        images: Some(viewer::pack(folder, StoredFields::read(folder)?.mask(), summary)?),
        sections: sections.into_iter().flatten().collect(),
        methods: Some(methods(summary)),
        inputs: &summary.inputs,
        version: &summary.version,
        study: summary.settings.clone(),
        ..Page::default()
    };
    page.write(folder)
}
