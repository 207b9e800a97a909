//! The files of each kind of run.

use std::path::Path;

use rayon::prelude::*;

use super::folder::Layout;
use super::layers::{DEVIATIONS, FIELDS, Layer, PECLET, REDUCTIONS, file_name, layers};
use super::pathlines::{pathlines, tck};
use super::standings::{FRAMES, HISTORY, TABLE};
use super::{Folder, report, vtk};
use crate::math::components;
use crate::study::{
    Correction, Data, Estimate, Inspection, Outcome, RegionSummary, Standings, StoredFields, Study, Summary,
};
use crate::text::{cell, csv, slug};
use crate::{Error, Result};

pub(super) const SUMMARY: &str = "summary.json";
pub(super) const REPORT: &str = "report.html";
pub(super) const PLOTS: &str = "plots";
pub(super) const MEASURED: &str = "measured";
pub(super) const PREDICTED: &str = "predicted";
const STUDY: &str = "study.toml";
const VTK: &str = "vtk";
const TRACKS: &str = "pathlines.tck";
const REGIONS: &str = "regions.csv";
const STORED: &str = "fields";
const SCAN: [&str; 2] = ["series", "mask"];
const TRUE_FIELDS: [&str; 3] = ["true_diffusivity", "true_velocity", "true_clearance"];
const CORRECTED: [&str; 3] = [FIELDS[1], "divergence_before", "divergence_after"];

fn layout(index: &'static str, images: &[&str], others: &[&str]) -> Layout {
    Layout {
        index,
        names: images.iter().map(|name| file_name(name)).chain(others.iter().map(|name| name.to_string())).collect(),
    }
}

impl Folder {
    /// Claims a folder before the work starts, and so finds out early whether it can be written.
    /// Earlier results in it are an error, unless `overwrite` is set; they then last until the new
    /// ones are complete.
    pub fn claim(path: impl AsRef<Path>, overwrite: bool) -> Result<Self> {
        let images = [FIELDS, DEVIATIONS, REDUCTIONS, [MEASURED, PREDICTED, PECLET]].concat();
        Self::claim_for(
            path.as_ref(),
            overwrite,
            layout(SUMMARY, &images, &[REPORT, STUDY, PLOTS, VTK, TRACKS, REGIONS, StoredFields::FILE_NAME]),
        )
    }

    /// Writes images, spline fields, exports, the resolved study, the summary and the report.
    pub fn save(self, outcome: &Outcome) -> Result<()> {
        let (stage, summary, mask) = (self.stage(), &outcome.summary, outcome.mask());
        layers(outcome).par_iter().try_for_each(|layer| layer.write(&stage, mask))?;
        [(MEASURED, &outcome.measured), (PREDICTED, &outcome.predicted)]
            .par_iter()
            .try_for_each(|(name, lists)| outcome.series(lists)?.write(stage.join(file_name(name))))?;
        outcome.fields.write(stage.join(StoredFields::FILE_NAME))?;
        write_text(&stage.join(STUDY), summary.settings.to_toml()?)?;
        write_text(&stage.join(REGIONS), regions(summary))?;
        let paths = pathlines(mask, &outcome.velocity()?, summary.duration());
        write_text(&stage.join(TRACKS), tck(&paths))?;
        vtk::write(&stage.join(VTK), outcome, &paths)?;
        report::write_for(&stage, summary)?;
        self.commit(summary)
    }

    /// As [`claim`](Self::claim), for [`save_standings`](Self::save_standings).
    pub fn claim_for_standings(path: impl AsRef<Path>, overwrite: bool) -> Result<Self> {
        Self::claim_for(
            path.as_ref(),
            overwrite,
            layout(SUMMARY, &[], &[REPORT, STUDY, PLOTS, STORED, TABLE, HISTORY, FRAMES]),
        )
    }

    /// Writes a comparison's table, histories, plots and report, and each run's spline fields.
    pub fn save_standings(self, standings: &Standings) -> Result<()> {
        let (stage, fields) = (self.stage(), self.stage().join(STORED));
        std::fs::create_dir(&fields).map_err(Error::at(&fields))?;
        for (number, entry) in (1..).zip(&standings.runs) {
            let name = slug(&format!("{number} {} {}", entry.problem, entry.name));
            entry.fields.as_ref().map_or(Ok(()), |stored| stored.write(fields.join(format!("{name}.glymph"))))?;
        }
        write_text(&stage.join(STUDY), standings.settings.to_toml()?)?;
        standings.write_report(&stage)?;
        self.commit(standings)
    }

    pub(crate) fn claim_for_correction(path: &Path, overwrite: bool) -> Result<Self> {
        Self::claim_for(path, overwrite, layout(SUMMARY, &CORRECTED, &[]))
    }

    pub(crate) fn save_correction(self, correction: &Correction) -> Result<()> {
        let Correction { mask, velocity, divergence_before, divergence_after, summary } = correction;
        let lists = [components(velocity).into(), vec![divergence_before.clone()], vec![divergence_after.clone()]];
        CORRECTED
            .into_iter()
            .zip(lists)
            .try_for_each(|(name, lists)| Layer { name, lists }.write(&self.stage(), mask))?;
        self.commit(summary)
    }

    pub(crate) fn claim_for_phantom(path: &Path, overwrite: bool) -> Result<Self> {
        Self::claim_for(path, overwrite, layout("phantom.json", &[&SCAN[..], &TRUE_FIELDS].concat(), &[]))
    }

    pub(crate) fn save_phantom(self, study: &Study, data: &Data, inspection: &Inspection) -> Result<()> {
        let (stage, scan, mask) = (self.stage(), data.scan(), data.scan().mask());
        mask.series(scan.frames(), scan.times())?.write(stage.join(file_name(SCAN[0])))?;
        Layer { name: SCAN[1], lists: vec![vec![1.0; mask.count()]] }.write(&stage, mask)?;
        data.truth()
            .into_iter()
            .flat_map(|truth| Layer::of_maps(TRUE_FIELDS, truth))
            .try_for_each(|layer| layer.write(&stage, mask))?;
        self.commit(&serde_json::json!({ "phantom": study.phantom, "scan": inspection }))
    }
}

pub(super) fn write_text(path: &Path, content: impl AsRef<[u8]>) -> Result<()> {
    path.parent().map_or(Ok(()), std::fs::create_dir_all).map_err(Error::at(path))?;
    super::folder::write_whole(path, content.as_ref())
}

/// A row for each region, with columns for its tracer and its efflux at each frame.
fn regions(summary: &Summary) -> String {
    let ends = ["diffusivity", "speed", "clearance"]
        .into_iter()
        .flat_map(|field| ["", "_low", "_high"].map(|end| format!("{field}{end}")));
    let by_frame = ["tracer", "efflux"]
        .into_iter()
        .flat_map(|name| summary.frames.iter().map(move |frame| format!("{name}_frame_{}", frame.frame)));
    let heading =
        ["label", "name", "volume"].map(String::from).into_iter().chain(ends).chain(["peclet".into()]).chain(by_frame);
    let row = |region: &RegionSummary| {
        let ends = |estimate: Option<Estimate>| {
            estimate.map_or([None; 3], |estimate| [Some(estimate.mean), estimate.low, estimate.high])
        };
        let estimates = [Some(region.diffusivity), Some(region.speed), region.clearance].into_iter().flat_map(ends);
        let numbers = [Some(region.volume)]
            .into_iter()
            .chain(estimates)
            .chain([region.peclet])
            .chain(region.tracer.iter().chain(&region.efflux).copied().map(Some));
        [region.label.map_or(String::new(), |label| label.to_string()), region.name.clone()]
            .into_iter()
            .chain(numbers.map(cell))
            .collect::<Vec<_>>()
    };
    csv([heading.collect()].into_iter().chain(summary.regions.iter().map(row)))
}
