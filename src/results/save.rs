//! The files of each kind of run.

use std::path::Path;

use super::folder::Layout;
use super::standings::{FRAMES, HISTORY, TABLE};
use super::{Folder, report};
use crate::image::Mask;
use crate::math::components;
use crate::study::{Correction, Data, Inspection, Maps, Outcome, Standings, StoredFields, Study};
use crate::text::slug;
use crate::{Error, Result};

pub(super) const SUMMARY: &str = "summary.json";
pub(super) const REPORT: &str = "report.html";
pub(super) const STUDY: &str = "study.toml";
pub(super) const MEASURED: &str = "measured.nii.gz";
pub(super) const PREDICTED: &str = "predicted.nii.gz";
pub(super) const DIFFUSIVITY: &str = "diffusivity.nii.gz";
pub(super) const VELOCITY: &str = "velocity.nii.gz";
pub(super) const CLEARANCE: &str = "clearance.nii.gz";
pub(super) const PLOTS: &str = "plots";

const RUN: Layout = Layout {
    index: SUMMARY,
    names: &[REPORT, STUDY, MEASURED, PREDICTED, DIFFUSIVITY, VELOCITY, CLEARANCE, PLOTS, StoredFields::FILE_NAME],
};

const FIELDS: &str = "fields";
const COMPARISON: Layout = Layout { index: SUMMARY, names: &[REPORT, STUDY, PLOTS, FIELDS, TABLE, HISTORY, FRAMES] };

const DIVERGENCES: [&str; 2] = ["divergence_before.nii.gz", "divergence_after.nii.gz"];
const CORRECTION: Layout = Layout { index: SUMMARY, names: &[VELOCITY, DIVERGENCES[0], DIVERGENCES[1]] };

const SERIES: &str = "series.nii.gz";
const MASK: &str = "mask.nii.gz";
const TRUE_FIELDS: [&str; 3] = ["true_diffusivity.nii.gz", "true_velocity.nii.gz", "true_clearance.nii.gz"];
const PHANTOM: Layout =
    Layout { index: "phantom.json", names: &[SERIES, MASK, TRUE_FIELDS[0], TRUE_FIELDS[1], TRUE_FIELDS[2]] };

impl Folder {
    /// Claims a folder before the work starts, and so finds out early whether it can be written.
    /// Earlier results in it are an error, unless `overwrite` is set; they then last until the new
    /// ones are complete.
    pub fn claim(path: impl AsRef<Path>, overwrite: bool) -> Result<Self> {
        Self::claim_for(path.as_ref(), overwrite, &RUN)
    }

    /// Writes images, spline fields, the resolved study, the summary and the report.
    pub fn save(self, outcome: &Outcome) -> Result<()> {
        write_outcome(&self.stage(), outcome)?;
        self.commit(&outcome.summary)
    }

    /// As [`claim`](Self::claim), for [`save_standings`](Self::save_standings).
    pub fn claim_for_standings(path: impl AsRef<Path>, overwrite: bool) -> Result<Self> {
        Self::claim_for(path.as_ref(), overwrite, &COMPARISON)
    }

    /// Writes a comparison's table, histories, plots and report, and each run's spline fields.
    pub fn save_standings(self, standings: &Standings) -> Result<()> {
        let (stage, fields) = (self.stage(), self.stage().join(FIELDS));
        std::fs::create_dir(&fields).map_err(Error::at(&fields))?;
        for (number, entry) in (1..).zip(&standings.runs) {
            let name = slug(&format!("{number} {} {}", entry.problem, entry.name));
            entry.fields.as_ref().map_or(Ok(()), |stored| stored.write(fields.join(format!("{name}.glymph"))))?;
        }
        write_text(&stage.join(STUDY), &standings.settings.to_toml()?)?;
        standings.write_report(&stage)?;
        self.commit(standings)
    }

    pub(crate) fn claim_for_correction(path: &Path, overwrite: bool) -> Result<Self> {
        Self::claim_for(path, overwrite, &CORRECTION)
    }

    pub(crate) fn save_correction(self, correction: &Correction) -> Result<()> {
        let Correction { mask, velocity, divergence_before, divergence_after, summary } = correction;
        mask.scatter(&components(velocity))?.write_vector(self.stage().join(VELOCITY))?;
        for (name, list) in DIVERGENCES.into_iter().zip([divergence_before, divergence_after]) {
            mask.scatter(&[list])?.write(self.stage().join(name))?;
        }
        self.commit(summary)
    }

    pub(crate) fn claim_for_phantom(path: &Path, overwrite: bool) -> Result<Self> {
        Self::claim_for(path, overwrite, &PHANTOM)
    }

    pub(crate) fn save_phantom(self, study: &Study, data: &Data, inspection: &Inspection) -> Result<()> {
        let (stage, scan, mask) = (self.stage(), data.scan(), data.scan().mask());
        mask.series(scan.frames(), scan.times())?.write(stage.join(SERIES))?;
        mask.scatter(&[vec![1.0; mask.count()]])?.write(stage.join(MASK))?;
        data.truth().map_or(Ok(()), |truth| write_maps(&stage, TRUE_FIELDS, mask, truth))?;
        self.commit(&serde_json::json!({ "phantom": study.phantom, "scan": inspection }))
    }
}

pub(super) fn write_outcome(folder: &Path, outcome: &Outcome) -> Result<()> {
    write_maps(folder, [DIFFUSIVITY, VELOCITY, CLEARANCE], outcome.mask(), &outcome.maps)?;
    let series = |lists: &[Vec<f64>], name: &str| outcome.series(lists)?.write(folder.join(name));
    let (measured, predicted) =
        rayon::join(|| series(&outcome.measured, MEASURED), || series(&outcome.predicted, PREDICTED));
    measured.and(predicted)?;
    outcome.fields.write(folder.join(StoredFields::FILE_NAME))?;
    write_text(&folder.join(STUDY), &outcome.summary.settings.to_toml()?)?;
    report::write_for(folder, &outcome.summary)
}

pub(super) fn write_text(path: &Path, text: &str) -> Result<()> {
    path.parent().map_or(Ok(()), std::fs::create_dir_all).map_err(Error::at(path))?;
    super::folder::write_whole(path, text.as_bytes())
}

fn write_maps(folder: &Path, [diffusivity, velocity, clearance]: [&str; 3], mask: &Mask, maps: &Maps) -> Result<()> {
    mask.scatter(&[&maps.diffusivity])?.write(folder.join(diffusivity))?;
    mask.scatter(&components(&maps.velocity))?.write_vector(folder.join(velocity))?;
    mask.scatter(&[&maps.clearance])?.write(folder.join(clearance))
}
