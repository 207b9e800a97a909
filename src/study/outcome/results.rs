//! The results of a run, in memory.

use std::collections::BTreeMap;
use std::path::Path;

use super::means::{by_region, mean_k_eff};
use super::prediction::Prediction;
use super::summary::{Spread, Summary};
use super::{plausibility, undetermined, warnings};
use crate::Result;
use crate::discretization::Maps;
use crate::field::{AnyField, Field};
use crate::image::{Image, Mask, Scan, write_series};
use crate::math::components;
use crate::own::Epochs;
use crate::settings::Study;
use crate::statistics::{Reason, Status};
use crate::statistics::{Uncertainty, Verdict};
use crate::stored::StoredFields;
use crate::study::fit::{Assessment, FitSummary};
use crate::study::plan::Experiment;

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
    /// The fields as the model has them.
    pub fields: StoredFields,
    /// The frames of the window, less the baseline.
    pub(crate) measured: Scan,
    pub(crate) predicted: Vec<Vec<f64>>,
    /// The frames of the voxels of the mask that are no tissue.
    pub(crate) fluid: Option<Scan>,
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
    pub optimizer: Option<String>,
    pub above_minimum: Option<f64>,
    pub assessment: Assessment,
    /// The fit with a flow, if the prediction is that of one without.
    pub with_flow: Option<Maps>,
    pub timings: BTreeMap<String, f64>,
}

impl Outcome {
    pub(crate) fn new(experiment: &Experiment, prediction: Prediction, account: Account) -> Result<Self> {
        let window = &experiment.window;
        let posterior = account.assessment.posterior;

        let has_flow = account.assessment.flow.is_some_and(|test| test.verdict == Verdict::Flow);
        let may_be_still = !has_flow && (experiment.regime.hides_flow || account.assessment.flow.is_some());
        // What the map of a flow misses passes for an uptake, which is then only a bound.
        let left = account.assessment.flow.and_then(|test| test.unexplained).filter(|_| account.with_flow.is_none());
        let may_flow = has_flow || left.is_some_and(|left| left.is_lessened_by_flow());
        let may_be_zero = |field: &AnyField| (field.is_flow() && may_be_still) || (field.may_vanish() && may_flow);
        let regions = by_region(experiment, &prediction, posterior.as_ref(), may_be_zero, account.with_flow.as_ref());
        let mut summary = Summary {
            version: env!("CARGO_PKG_VERSION").into(),
            settings: account.study,
            inputs: experiment.files.clone(),
            basis_functions: account.basis_functions,
            evaluations: account.evaluations,
            fit: account.fit,
            choices: account.reasons,
            flow: account.assessment.flow,
            agreement: account.assessment.agreement,
            k_eff: mean_k_eff(&prediction, posterior.as_ref()),
            regions,
            doubts_labels: experiment.doubts_labels,
            correlations: posterior.as_ref().and_then(|posterior| posterior.correlations.clone()),
            field_errors: experiment.truth().map(|truth| prediction.maps.errors(truth)),
            fields: prediction.shown.clone(),
            own_fields: Vec::from_iter(
                experiment.parts.fields().into_iter().filter(|field| prediction.maps.own(&field.key).is_some()),
            ),
            optimizer: account.optimizer,
            above_minimum: account.above_minimum,
            frames: prediction.frames.clone(),
            unit: experiment.data.unit.clone(),
            times: window.times.clone(),
            total_tracer: window.totals.clone(),
            traces: experiment.traces.clone(),
            timings: account.timings,
            ..Summary::default()
        };
        summary.settings.model.detail = Some(prediction.stored.detail());
        summary.settings.note_choices(&experiment.given, experiment.data.identity(&experiment.given.input))?;
        for field in Field::all() {
            *summary.spread_mut(field) = Spread::of(field, &prediction.maps, experiment.mask());
        }
        let doubts = plausibility::of_calibration(&summary, experiment);
        let is_void = summary.above_minimum.is_some() || doubts.iter().any(|reason| reason.status == Status::Fail);
        settle_flow(&mut summary, experiment, is_void);
        undetermined::mark(&mut summary, experiment.mask().edge());
        let warnings = [
            experiment.warnings.clone(),
            warnings::of_experiment(experiment, summary.frames.len(), summary.is_of_fit()),
            warnings::of_prediction(&summary, &prediction),
        ];
        summary.reasons = warnings.into_iter().flatten().map(Reason::warning).chain(doubts).collect();
        summary.reasons.sort_by_key(|reason| reason.status != Status::Fail);
        summary.status = Some(summary.reasons.first().map_or(Status::Pass, |reason| reason.status));
        summary.warnings = summary.reasons.iter().map(|reason| reason.text.clone()).collect();
        Ok(Self {
            measured: window.scan().select(&Vec::from_iter(0..summary.frames.len().min(window.signal().times().len()))),
            summary,
            maps: prediction.maps,
            uncertainty: posterior.map(|posterior| posterior.uncertainty),
            fields: prediction.stored,
            predicted: prediction.voxels,
            fluid: experiment.bath.as_ref().and_then(|bath| bath.fluid.clone()),
        })
    }

    /// The tissue: the mask, less its fluid if the surface is open.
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

    /// The list of a field's values in each epoch. A flow's are its components, voxel by voxel.
    pub fn in_epochs(&self, field: Field) -> Vec<Vec<f64>> {
        let first = self.maps.of(field);
        let of_epoch = |epoch: usize| match self.maps.own(&Epochs::ratio_key(field, epoch)) {
            Some(ratios) => {
                first.iter().enumerate().map(|(place, value)| value * ratios[place / field.width()]).collect()
            }
            None => first.to_vec(),
        };
        (1..=1 + self.summary.settings.model.epochs.len()).map(of_epoch).collect()
    }

    /// The predicted frames, in the images' unit. Fluid within the mask holds what was measured there.
    pub fn predicted(&self) -> Result<Image> {
        let mut series = self.mask().series(&self.predicted, &self.times_of(&self.predicted))?;
        self.fill_with_fluid(&mut series, 0);
        Ok(series)
    }

    /// Writes the predicted or the measured frames in the same form.
    pub(crate) fn write_series(&self, lists: &[Vec<f64>], path: &Path) -> Result<()> {
        write_series(path, &self.times_of(lists), |n| {
            let mut frame = self.mask().scatter(&lists[n..=n])?;
            self.fill_with_fluid(&mut frame, n);
            Ok(frame)
        })
    }

    fn times_of(&self, lists: &[Vec<f64>]) -> Vec<f64> {
        self.summary.frames.iter().take(lists.len()).map(|frame| frame.time).collect()
    }

    /// An image whose `first` volume is the frame with this index.
    fn fill_with_fluid(&self, image: &mut Image, first: usize) {
        if let Some(fluid) = &self.fluid {
            let frames = fluid.frames().get(first..).unwrap_or_default();
            image.fill(fluid.mask(), &frames[..image.volumes().min(frames.len())]);
        }
    }
}

/// A run that `is_void`, since it failed or found no minimum, says nothing of flow.
/// Another that shows none gives a bound, if its intervals can be trusted.
fn settle_flow(summary: &mut Summary, experiment: &Experiment, is_void: bool) {
    let Some(test) = &mut summary.flow else { return };
    if is_void {
        test.verdict = Verdict::CannotTell;
        for region in &mut summary.regions {
            let flows = std::iter::once(&mut region.speed).chain(&mut region.through_flow);
            flows.for_each(|flow| flow.low = flow.low.map(|_| 0.0));
        }
    }
    let is_sound = !is_void && !test.is_disturbed && !experiment.is_closed_in_bath();
    // A fit by region tries only flows that are uniform in each, and so bounds no other. With epochs, the interval
    // is only that of the first.
    let is_bounded = test.verdict != Verdict::Flow
        && !summary.settings.fit.by_region
        && summary.settings.model.epochs.is_empty()
        && test.unexplained.is_some_and(|left| left.is_model_adequate());
    test.speed_bound = summary.regions[0].speed.high.filter(|_| is_sound && is_bounded);
}
