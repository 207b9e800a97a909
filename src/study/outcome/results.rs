//! The results of a run, in memory.

use std::collections::BTreeMap;

use super::means::{by_region, mean_k_eff};
use super::{Prediction, Spread, Summary, warnings};
use crate::Result;
use crate::field::Field;
use crate::image::{Image, Mask};
use crate::math::{components, finite};
use crate::study::brain::{Maps, StoredFields};
use crate::study::fit::{Assessment, FitSummary, Uncertainty};
use crate::study::plan::Experiment;
use crate::study::settings::Study;

/// Fields, predicted frames and their summary. [`Folder::save`](crate::results::Folder::save) writes them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The numbers.
    pub summary: Summary,
    /// The fields in voxels.
    pub maps: Maps,
    /// How far they could be off, if that was assessed.
    pub uncertainty: Option<Uncertainty>,
    /// The fields as splines.
    pub fields: StoredFields,
    /// The frames of the window, less the baseline.
    pub(crate) measured: Vec<Vec<f64>>,
    pub(crate) predicted: Vec<Vec<f64>>,
}

/// How a prediction's fields came about.
#[derive(Default)]
pub(crate) struct Account {
    /// With every choice written out.
    pub study: Study,
    pub reasons: BTreeMap<String, String>,
    pub basis_functions: usize,
    pub evaluations: usize,
    pub fit: Option<FitSummary>,
    pub assessment: Assessment,
    pub timings: BTreeMap<String, f64>,
}

impl Outcome {
    pub(crate) fn new(experiment: &Experiment, prediction: Prediction, account: Account) -> Self {
        let window = &experiment.window;
        let posterior = account.assessment.posterior;
        let mut summary = Summary {
            version: env!("CARGO_PKG_VERSION").into(),
            settings: account.study,
            inputs: experiment.files(),
            basis_functions: account.basis_functions,
            evaluations: account.evaluations,
            fit: account.fit,
            choices: account.reasons,
            flow: account.assessment.flow,
            k_eff: mean_k_eff(&prediction, posterior.as_ref()),
            regions: by_region(&experiment.regions, &prediction, posterior.as_ref()),
            field_errors: experiment.data.truth.as_ref().map(|truth| prediction.maps.errors(truth)),
            fields: prediction.shown.clone(),
            frames: prediction.frames.clone(),
            times: window.times.clone(),
            total_tracer: window.totals.iter().copied().map(finite).collect(),
            timings: account.timings,
            ..Summary::default()
        };
        summary.settings.model.detail = Some(prediction.stored.detail());
        for field in Field::all() {
            *summary.spread_mut(field) = Spread::of(field, &prediction.maps, experiment.mask());
        }
        summary.warnings = [
            experiment.data.warnings.clone(),
            warnings::of_window(&window.scan, window.range.first()),
            warnings::of_prediction(&summary, &prediction, &window.scan),
        ]
        .concat();
        Self {
            measured: window.scan.frames().iter().take(summary.frames.len()).cloned().collect(),
            summary,
            maps: prediction.maps,
            uncertainty: posterior.map(|posterior| posterior.uncertainty),
            fields: prediction.stored,
            predicted: prediction.voxels,
        }
    }

    /// The mask.
    pub fn mask(&self) -> &Mask {
        self.fields.mask()
    }

    /// D, in mm²/min.
    pub fn diffusivity(&self) -> Result<Image> {
        self.mask().scatter(&[&self.maps.diffusivity])
    }

    /// The corrected u, in mm/min, with a volume for each of the world's axes.
    pub fn velocity(&self) -> Result<Image> {
        self.mask().scatter(&components(&self.maps.velocity))
    }

    /// γ, in mm/min, in the mask's outermost voxels.
    pub fn clearance(&self) -> Result<Image> {
        self.mask().scatter(&[&self.maps.clearance])
    }

    /// The predicted frames, in the images' unit.
    pub fn predicted(&self) -> Result<Image> {
        self.series(&self.predicted)
    }

    pub(crate) fn series(&self, lists: &[Vec<f64>]) -> Result<Image> {
        let times: Vec<f64> = self.summary.frames.iter().take(lists.len()).map(|frame| frame.time).collect();
        self.mask().series(lists, &times)
    }
}
