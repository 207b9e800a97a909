//! `report.html`: one page that needs nothing beside it.

use std::path::{Path, PathBuf};

use askama::Template;

use super::files::write_whole;
use super::names::REPORT;
use super::paths::Folders;
use super::plot::Plot;
use super::table::Table;
use crate::input::Checksum;
use crate::settings::Study;
use crate::statistics::cohort::Cause;
use crate::text::{file_name, slug};
use crate::{Error, Result};

/// The parts of a report, in their order; any may be empty.
#[derive(Default, Template)]
#[template(path = "report.html")]
pub(super) struct Page<'a> {
    pub title: String,
    /// Its warnings are the reasons for this.
    pub status: Option<String>,
    pub warnings: Vec<String>,
    /// Of a cohort: the warnings that subjects share, and the subjects that have a report to link to.
    pub causes: Vec<Cause>,
    pub reports: Vec<String>,
    /// What was found, in a sentence, and its main numbers.
    pub answer: Option<String>,
    pub main_table: Option<Table>,
    /// The viewer's data.
    pub images: Option<String>,
    pub sections: Vec<Section>,
    /// A paragraph for a paper.
    pub methods: Option<String>,
    pub inputs: &'a [Checksum],
    pub version: &'a str,
    pub study: Study,
}

#[derive(Default)]
pub(super) struct Section {
    pub heading: &'static str,
    /// Whether it opens only on a click.
    pub is_folded: bool,
    pub note: &'static str,
    /// Pairs of a topic and what was found.
    pub findings: Vec<(String, String)>,
    /// Pairs of a caption and its SVG.
    pub figures: Vec<(String, String)>,
    pub tables: Vec<(&'static str, Table)>,
}

impl Section {
    pub fn new(heading: &'static str) -> Self {
        Self { heading, ..Self::default() }
    }

    fn anchor(&self) -> String {
        format!("on-{}", slug(self.heading))
    }
}

impl Page<'_> {
    /// A report is passed around, so it shows the names of files without their folders.
    pub fn write(mut self, folder: &Path) -> Result<()> {
        let folders = Folders::above(self.study.paths()?.iter().map(PathBuf::as_path));
        self.warnings.iter_mut().for_each(|warning| *warning = folders.left_out_of(warning));
        self.study = Study { chosen: None, ..self.study.with_paths(file_name)? };
        let page =
            self.render().map_err(|error| Error::Computation(format!("the report could not be made: {error}")))?;
        write_whole(&folder.join(REPORT), page)
    }
}

/// Writes each plot that shows something as files of its own, and gives them as the figures of a page.
pub(super) fn write_figures(folder: &Path, plots: &[Plot]) -> Result<Vec<(String, String)>> {
    let figure = |plot: &Plot| Ok((plot.title.clone(), plot.write(folder)?));
    plots.iter().filter(|plot| !plot.is_empty()).map(figure).collect()
}
