//! The report of one run.

use std::path::Path;

use super::charts::plots;
use super::correlations::correlation_table;
use super::findings::{findings, status};
use super::tables::{frame_table, region_table};
use super::viewer;
use crate::Result;
use crate::results::page::{Page, write_figures};
use crate::study::{StoredFields, Summary};

/// The most rows in the table of frames.
const MAX_ROWS: usize = 60;

/// Writes the page and its plots into a folder that already holds the run's images and stored fields.
pub(in crate::results) fn write_report(folder: &Path, summary: &Summary) -> Result<()> {
    let mut tables = vec![("Frames", frame_table(summary, MAX_ROWS))];
    tables.extend(region_table(summary).map(|table| ("Regions", table)));
    tables.extend(correlation_table(summary).map(|table| ("Strongest correlations", table)));
    let page = Page {
        title: if summary.is_of_fit() { "Calibration" } else { "Simulation" },
        status: status(summary),
        findings: findings(summary),
        warnings: &summary.warnings,
        tables,
        images: Some(viewer::pack(folder, StoredFields::read(folder)?.mask(), summary)?),
        figures: write_figures(folder, &plots(summary))?,
        inputs: &summary.inputs,
        version: &summary.version,
        study: summary.settings.to_toml()?,
    };
    page.write(folder)
}
