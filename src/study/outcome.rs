//! The results of a run, in memory.

use std::collections::BTreeMap;
use std::time::Instant;

use super::regions::{Regions, efflux_by_voxel};
use super::score::score;
use super::source::Sources;
use super::window::Window;
use super::{
    Brain, Data, Detail, Estimate, FitSummary, Maps, Spread, StoredFields, Study, Summary, Uncertainty, warnings,
};
use crate::error::require;
use crate::image::{Image, Mask};
use crate::math::{components, finite, finite_mean};
use crate::transport::{Fields, Run, Schedule};
use crate::{Error, Result};

/// A concentration this many times the first frame's greatest has blown up.
const BLOW_UP: f64 = 1e3;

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

impl Outcome {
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

impl Summary {
    /// The minutes from the first frame to the last.
    pub(crate) fn duration(&self) -> f64 {
        self.frames.last().map_or(0.0, |frame| frame.time)
    }

    /// The greatest |ΔM|/M of any frame.
    pub fn greatest_imbalance(&self) -> f64 {
        self.frames.iter().map(|frame| (frame.delta_m / frame.mass).abs()).fold(0.0, f64::max)
    }

    /// The minute by which the concentration had grown a thousandfold, if it did.
    pub fn blow_up(&self) -> Option<f64> {
        let size = |frame: &super::FrameScore| frame.maximum.max(-frame.minimum);
        let first = size(self.frames.first()?);
        self.frames.iter().find(|frame| size(frame) > BLOW_UP * first).map(|frame| frame.time)
    }
}

/// What `calibrate` and `simulate` share: the checked inputs, and the way to an [`Outcome`].
pub(super) struct Job<'a> {
    /// Resolved as the run goes.
    pub study: Study,
    pub data: &'a Data,
    pub window: Window,
    pub sources: Sources,
    pub regions: Regions,
    pub choices: BTreeMap<String, String>,
    pub timings: BTreeMap<String, f64>,
    clock: Instant,
}

impl<'a> Job<'a> {
    pub fn new(study: &Study, data: &'a Data) -> Result<Self> {
        let (clock, mut study, mask) = (Instant::now(), study.clone(), data.scan.mask());
        let window = Window::resolve(&mut study, data)?;
        let sources = Sources::read(&study.model, mask)?;
        (study.phantom, study.compare) = (data.phantom.clone(), None);
        let regions = Regions::read(&study.input, mask)?;
        let is_sound =
            |detail: Detail| (0.0..=1.0).contains(&detail.share) && (0.0..f64::INFINITY).contains(&detail.rate);
        require!(
            study.model.detail.is_none_or(is_sound),
            "model.detail needs a share from 0 to 1, and a rate of at least 0"
        );
        Ok(Self { study, data, window, sources, regions, choices: BTreeMap::new(), timings: BTreeMap::new(), clock })
    }

    /// Books the time since the last call to this stage.
    pub fn finished(&mut self, stage: &str) {
        *self.timings.entry(stage.into()).or_default() +=
            std::mem::replace(&mut self.clock, Instant::now()).elapsed().as_secs_f64();
    }

    pub fn schedule(&self, times: &[f64]) -> Result<Schedule> {
        Schedule::at_times(times)?.with_substeps(self.study.model.substeps)
    }

    /// Scores a run on the window. `fit_steps` is 0 if nothing was fitted.
    pub fn conclude(
        &mut self,
        brain: &Brain,
        fields: &Fields,
        run: &Run,
        schedule: &Schedule,
        fit_steps: usize,
        fit: Option<FitSummary>,
    ) -> Result<Outcome> {
        let (times, measured) = (schedule.times(), self.window.scan.frames());
        let smooth = run.frames().iter().map(|state| brain.sample(state)).collect::<Result<Vec<_>>>()?;
        let found = || {
            if fit_steps > 0 {
                Detail::fit(&measured[..=fit_steps], &smooth, &times)
            } else {
                self.sources.stored_detail()
            }
        };
        let detail = *self.study.model.detail.get_or_insert_with(found);
        let predicted = detail.add_to(&measured[0], smooth, &times);
        let (frames, maps) =
            (score(brain, &self.window, fields, (run, &predicted), &times, fit_steps)?, brain.maps(fields)?);
        let measured = measured.iter().take(frames.len()).cloned().collect();
        let on_surface =
            maps.clearance.iter().zip(brain.mask().outermost()).filter_map(|(&value, outer)| outer.then_some(value));
        let k_eff =
            finite_mean(frames.iter().filter(|frame| frame.fitted || fit_steps == 0).filter_map(|frame| frame.k_eff));
        self.finished("prediction");
        let summary = Summary {
            version: env!("CARGO_PKG_VERSION").into(),
            inputs: [&self.data.files[..], &self.sources.files, &self.regions.files].concat(),
            warnings: [self.data.warnings.clone(), warnings::of_window(&self.window.scan, self.window.range.first())]
                .concat(),
            basis_functions: brain.ops().space().size(),
            evaluations: 0,
            fit,
            diffusivity: Spread::of(&maps.diffusivity),
            speed: Spread::of(&maps.speed()),
            clearance: Spread::of(&on_surface.collect::<Vec<_>>()),
            choices: self.choices.clone(),
            flow: None,
            k_eff: finite(k_eff).map(Estimate::of),
            regions: self.regions.summarise(&maps, &predicted, |n| efflux_by_voxel(&maps, &predicted[n], &frames[n])),
            field_errors: self.data.truth.as_ref().map(|truth| maps.errors(truth)),
            frames,
            times: self.window.times.clone(),
            total_tracer: self.window.totals.iter().copied().map(finite).collect(),
            timings: self.timings.clone(),
            settings: self.study.clone(),
        };
        let fields = StoredFields::new(brain, fields)?.with_detail(detail);
        let mut outcome = Outcome { summary, maps, uncertainty: None, fields, measured, predicted };
        let warnings = warnings::of_outcome(&outcome, brain.ops().space().settings().coarse_edge());
        outcome.summary.warnings.extend(warnings);
        Ok(outcome)
    }
}

/// A run that blew up is no result.
pub(super) fn refuse_blow_up(outcome: Outcome) -> Result<Outcome> {
    let Some(time) = outcome.summary.blow_up() else { return Ok(outcome) };
    Err(Error::Computation(format!(
        "the {} form blew up: by minute {time} the concentration had grown a thousandfold. The skew form without \
         stabilisation cannot, and `glymph compare` shows the growth",
        outcome.summary.settings.model.form
    )))
}
