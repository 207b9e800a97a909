//! `report.html`: one page that needs nothing beside it.

use std::path::Path;

use askama::Template;

use super::findings::region_table;
use super::plot::Plot;
use super::save::{PLOTS, REPORT, SUMMARY, write_text};
use super::{Table, charts, findings, frame_table, viewer};
use crate::error::{input_error, require};
use crate::study::{Checksum, Standings, StoredFields, Study, Summary};
use crate::{Error, Result};

/// The parts of a report; any may be empty.
#[derive(Template)]
#[template(path = "report.html")]
pub(super) struct Page<'a> {
    pub title: &'a str,
    pub findings: Vec<(&'static str, String)>,
    pub warnings: &'a [String],
    pub tables: Vec<(&'static str, Table)>,
    /// The viewer's data.
    pub images: Option<String>,
    pub inputs: &'a [Checksum],
    pub version: &'a str,
    /// Filled in by [`Page::write`].
    pub figures: Vec<(String, String)>,
    pub study: String,
}

impl Page<'_> {
    /// Writes the page, and each plot as files of its own.
    pub fn write(mut self, folder: &Path, plots: Vec<Plot>, study: &Study) -> Result<()> {
        for plot in plots.into_iter().filter(|plot| !plot.is_empty()) {
            self.figures.push((plot.title.clone(), plot.write(&folder.join(PLOTS))?));
        }
        self.study = study.to_toml()?;
        let page =
            self.render().map_err(|error| Error::Computation(format!("the report could not be made: {error}")))?;
        write_text(&folder.join(REPORT), &page)
    }
}

/// Makes the report and the plots again, from the results stored in a folder.
pub fn write_report(folder: impl AsRef<Path>) -> Result<()> {
    let path = folder.as_ref().join(SUMMARY);
    let damaged = |error: serde_json::Error| {
        input_error!("{} is not the summary of a run or a comparison: {error}", path.display())
    };
    let index: serde_json::Value =
        serde_json::from_slice(&std::fs::read(&path).map_err(Error::at(&path))?).map_err(damaged)?;
    require!(index.get("after").is_none(), "{} is that of a correction, which has no report", path.display());
    match index.get("runs") {
        Some(_) => serde_json::from_value::<Standings>(index).map_err(damaged)?.write_report(folder.as_ref()),
        None => write_for(folder.as_ref(), &serde_json::from_value(index).map_err(damaged)?),
    }
}

pub(super) fn write_for(folder: &Path, summary: &Summary) -> Result<()> {
    let page = Page {
        title: if summary.fit.is_some() { "Calibration" } else { "Simulation" },
        findings: findings(summary),
        warnings: &summary.warnings,
        tables: [("Frames", frame_table(summary, 60))]
            .into_iter()
            .chain(region_table(summary).map(|table| ("Regions", table)))
            .collect(),
        images: Some(viewer::pack(folder, StoredFields::read(folder)?.mask(), summary)?),
        inputs: &summary.inputs,
        version: &summary.version,
        figures: Vec::new(),
        study: String::new(),
    };
    page.write(folder, charts::of_run(summary), &summary.settings)
}
