//! The numbers of a run, as `summary.json` holds them.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize};

use super::means::{Estimate, RegionSummary};
use super::score::FrameScore;
use super::score::blow_up;
use crate::discretization::{FieldErrors, Maps};
use crate::field::{AnyField, Field, OwnField, per_field};
use crate::image::{Change, Mask};
use crate::input::Checksum;
use crate::math::quantile;
use crate::preprocess::Trace;
use crate::settings::Study;
use crate::statistics::{Agreement, Correlations, FlowTest, Verdict};
use crate::statistics::{Reason, Status};
use crate::study::fit::FitSummary;
use crate::text::time::TimeUnit;
use crate::{Error, Result};

per_field! {
    /// What a run did and found.
    ///
    /// It has the [`Spread`] of each field's size over the voxels; of a field on Γ, over the outermost ones.
    #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
    #[non_exhaustive]
    pub struct Summary {
        #[serde(default)]
        each size: Spread => spread, spread_mut;
        /// The version of glymph.
        pub version: String,
        /// The settings, with all that was detected or chosen written out.
        #[serde(deserialize_with = "settings_of_a_run")]
        pub settings: Study,
        /// The files that were read.
        pub inputs: Vec<Checksum>,
        /// How far it can be trusted. Releases before 0.3 gave none.
        #[serde(default)]
        pub status: Option<Status>,
        /// Why it does not pass, gravest first.
        #[serde(default)]
        pub reasons: Vec<Reason>,
        /// What a reader should know before trusting the results: the text of each reason.
        pub warnings: Vec<String>,
        /// The number of splines or of cells; the calibration's, if the prediction has a mesh of its own.
        pub basis_functions: usize,
        /// Evaluations of misfit and gradient.
        pub evaluations: usize,
        /// The calibration, if there was one.
        pub fit: Option<FitSummary>,
        /// The fields that the results show: D, u and γ, and the others that the model has.
        #[serde(default = "Field::standard")]
        pub fields: Vec<Field>,
        /// Those that a source, the epochs or terms of your own brought along. Each region has their means.
        #[serde(default)]
        pub own_fields: Vec<OwnField>,
        /// What found the fields, if they were fitted.
        #[serde(default)]
        pub optimizer: Option<String>,
        /// If they were given, and are no minimum: by how much glymph's optimizer could still lower the objective.
        #[serde(default)]
        pub above_minimum: Option<f64>,
        /// What was chosen from the data, and why.
        pub choices: BTreeMap<String, String>,
        /// Whether there is flow.
        pub flow: Option<FlowTest>,
        /// With an open surface: whether the two halves of the experiment give the same fields.
        #[serde(default)]
        pub agreement: Option<Agreement>,
        /// The mean of k_eff over the fitted frames, or over all if none was fitted, per minute.
        pub k_eff: Option<Estimate>,
        /// Means over the whole brain, and then over each region of the atlas.
        pub regions: Vec<RegionSummary>,
        /// Whether the atlas does not seem to be registered to the scan.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        pub doubts_labels: bool,
        /// After a fit by region, with its uncertainty.
        #[serde(default)]
        pub correlations: Option<Correlations>,
        /// The errors of the fields, if the true ones are known.
        pub field_errors: Option<FieldErrors>,
        /// Each frame of the window, and of the run beyond it.
        pub frames: Vec<FrameScore>,
        /// The unit of the frames, if their sidecars state a concentration.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub unit: Option<String>,
        /// The time of every frame of the whole series, in minutes.
        pub times: Vec<f64>,
        /// The measured total of tracer in each of them.
        pub total_tracer: Vec<Option<f64>>,
        /// Where the head lay in each that is not blank or skipped, and its gain.
        #[serde(default)]
        pub traces: Vec<Trace>,
        /// Seconds on the clock, by stage.
        pub timings: BTreeMap<String, f64>,
    }
}

/// A run's discretisation is settled, so settings that name none are from before there were voxels.
fn settings_of_a_run<'de, D: Deserializer<'de>>(from: D) -> Result<Study, D::Error> {
    Ok(Study::in_summary(from)?.preferring_splines())
}

impl Summary {
    /// Its fields of both kinds.
    pub(crate) fn shown(&self) -> Vec<AnyField> {
        self.fields
            .iter()
            .copied()
            .map(AnyField::from)
            .chain(self.own_fields.iter().cloned().map(AnyField::from))
            .collect()
    }

    pub(crate) fn has_source(&self) -> bool {
        self.frames.iter().any(|frame| frame.infused != 0.0)
    }

    pub(crate) fn has_uptake(&self) -> bool {
        self.fields.contains(&Field::Uptake) || self.frames.iter().any(|frame| frame.taken_up != 0.0)
    }

    pub(crate) fn is_of_fit(&self) -> bool {
        self.frames.iter().any(|frame| frame.fitted)
    }

    /// An [`Error::Failed`] if its status is *fail*.
    pub(crate) fn require_no_failure(&self) -> Result<()> {
        let failure = self.reasons.iter().find(|reason| reason.status == Status::Fail);
        failure.map_or(Ok(()), |reason| Err(Error::Failed(format!("the run has the status fail: {}", reason.text))))
    }

    /// Whether a flow was fitted that may be only noise.
    pub(crate) fn has_unproven_flow(&self) -> bool {
        let size =
            |field: Field| self.regions.first().and_then(|brain| brain.mean(field)).map_or(0.0, |size| size.mean);
        let is_free = |field: Field| size(field) > 0.0 && !self.settings.model.fixed.contains(&field);
        self.is_of_fit()
            && Field::all().any(|field| !field.is_positive() && is_free(field))
            && self.flow.is_none_or(|test| test.verdict != Verdict::Flow)
    }

    /// Whether it has a flow that was given, or that the data need. Nothing is derived from any other.
    pub(crate) fn shows_flow(&self) -> bool {
        self.speed.high > 0.0 && !self.has_unproven_flow()
    }

    /// The minutes from the first frame to the last.
    pub(crate) fn duration(&self) -> f64 {
        self.frames.last().map_or(0.0, |frame| frame.time)
    }

    /// The minute of its first frame, since the series' first.
    pub(crate) fn start(&self) -> f64 {
        let time = self.frames.first().and_then(|first| self.times.get(first.frame.wrapping_sub(1)));
        time.map_or(0.0, |time| time - self.times[0])
    }

    /// That of the frames, as far as it is known.
    pub(crate) fn tracer_unit(&self) -> &str {
        match (self.settings.input.signal, self.settings.input.change) {
            (Some(_), _) => "mM",
            (_, Change::Percent) => "%",
            _ => self.unit.as_deref().unwrap_or("signal"),
        }
    }

    pub(crate) fn time_unit(&self) -> TimeUnit {
        TimeUnit::for_span(self.duration())
    }

    /// The greatest |ΔM|/M of any frame. An open surface or a source starts empty, so M is then the greatest of the run.
    pub fn greatest_imbalance(&self) -> f64 {
        let most = self.frames.iter().map(|frame| frame.mass).fold(0.0, f64::max);
        let mass =
            |frame: &FrameScore| if frame.surroundings.is_some() || self.has_source() { most } else { frame.mass };
        self.frames.iter().map(|frame| (frame.delta_m / mass(frame)).abs()).fold(0.0, f64::max)
    }

    /// The minute by which the concentration had grown a thousandfold, if it did.
    pub fn blow_up(&self) -> Option<f64> {
        blow_up(&self.frames)
    }
}

/// How a field varies from place to place.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Spread {
    /// The 10th percentile.
    pub low: f64,
    /// The median.
    pub median: f64,
    /// The 90th percentile.
    pub high: f64,
}

impl Spread {
    pub(super) fn of(field: Field, maps: &Maps, mask: &Mask) -> Self {
        let voxels = maps.size(field).into_iter().zip(mask.outermost());
        let values: Vec<f64> = voxels
            .filter_map(|(size, is_outermost)| (is_outermost || !field.is_on_surface()).then_some(size))
            .collect();
        let [low, median, high] = [0.1, 0.5, 0.9].map(|fraction| quantile(values.iter().copied(), fraction));
        Self { low, median, high }
    }
}
