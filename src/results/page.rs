//! `report.html`: one page that needs nothing beside it.

use std::path::Path;

use askama::Template;

use super::files::write_whole;
use super::names::{PLOTS, REPORT};
use super::plot::Plot;
use super::table::Table;
use crate::study::Checksum;
use crate::{Error, Result};

/// The parts of a report; any may be empty.
#[derive(Template)]
#[template(path = "report.html")]
pub(super) struct Page<'a> {
    pub title: &'a str,
    /// Its warnings are the reasons for this.
    pub status: Option<String>,
    /// Pairs of a topic and what was found.
    pub findings: Vec<(String, String)>,
    pub warnings: &'a [String],
    pub tables: Vec<(&'static str, Table)>,
    /// Pairs of a caption and its SVG.
    pub figures: Vec<(String, String)>,
    /// The viewer's data.
    pub images: Option<String>,
    pub inputs: &'a [Checksum],
    pub version: &'a str,
    /// The study as TOML.
    pub study: String,
}

impl Page<'_> {
    pub fn write(&self, folder: &Path) -> Result<()> {
        let page =
            self.render().map_err(|error| Error::Computation(format!("the report could not be made: {error}")))?;
        write_whole(&folder.join(REPORT), page)
    }
}

/// Writes each plot that shows something as files of its own, and gives them as the figures of a page.
pub(super) fn write_figures(folder: &Path, plots: &[Plot]) -> Result<Vec<(String, String)>> {
    let figure = |plot: &Plot| Ok((plot.title.clone(), plot.write(&folder.join(PLOTS))?));
    plots.iter().filter(|plot| !plot.is_empty()).map(figure).collect()
}
