//! The part of the data that a run works on.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::added::{all_parts, check_own_parts};
use super::bath::{Bath, initial_state};
use super::discretization::choose_discretization;
use super::generic::{settle_specimen, with_guesses};
use super::outline::correct_mask;
use super::signal::Curve;
use super::surface::choose_surface;
use super::window::Window;
use crate::anatomy::{Atlas, InnerRise, Regions, dimming, undimmed};
use crate::discretization::{DiscreteBrain, Maps, domain_of};
use crate::estimation::Scales;
use crate::estimation::{EXTRACELLULAR_FRACTION, Regime};
use crate::field::Field;
use crate::image::{FrameRange, Mask, Scan};
use crate::input::{Checksum, Data, Images, Sources};
use crate::inverse::Misfit;
use crate::optimize::Method;
use crate::own::{Echo, Infusion, MeasuredFluid, Parts, Swell, concentrations};
use crate::preprocess::{Series, Trace};
use crate::settings::{Detail, DiscretizationChoice, Fluid, Model, Source, Study, Task};
use crate::stored::StoredFields;
use crate::transport::{Conditions, Fields, ForwardModel, has_long_interval};
use crate::{Error, Result};

/// The frames of the window, and all else that a study names, read and checked before any long work.
pub(crate) struct Experiment<'a> {
    pub data: &'a Data,
    /// The study as it holds for this scan.
    pub given: Study,
    /// The study of this one run, with its surface, its discretisation and its window written out.
    pub study: Study,
    pub regime: &'static Regime,
    /// Those of a specimen that is no brain.
    pub scales: Option<Scales>,
    /// The tissue's frames.
    pub window: Window,
    /// `None` if the surface is closed.
    pub bath: Option<Bath>,
    /// Whether the data show tracer around the mask, or entering it.
    pub is_surrounded: bool,
    /// Whether a trial must still show that the signal saturates.
    pub doubts_saturation: bool,
    /// The number of the last frame that may shape the fields.
    pub last_seen: usize,
    /// What was wrong with the mask, and was mended.
    pub corrections: Vec<String>,
    /// Whether that was only a slight move of its surface, which a fit must confirm.
    pub doubts_surface: bool,
    /// What a fit compares.
    pub misfit: Misfit,
    /// That of the first frame's voxels at a closed surface, which is undone.
    pub dimming: f64,
    /// Whether the voxels have offsets, which carry the noise that the first frame shares with the others.
    pub(super) has_offsets: bool,
    pub sources: Sources,
    /// A user's own, with the study's source and its epochs.
    pub parts: Parts,
    /// If the frames show a source that the study lacks.
    pub inner_rise: Option<InnerRise>,
    pub regions: Regions,
    /// Whether the atlas does not seem to be registered.
    pub doubts_labels: bool,
    pub files: Vec<Checksum>,
    pub traces: Vec<Trace>,
    /// What was doubtful in the files and in the frames.
    pub warnings: Vec<String>,
    /// Why each choice was made, by topic.
    pub reasons: BTreeMap<String, String>,
}

impl<'a> Experiment<'a> {
    pub fn new(study: &Study, data: &'a Data, own: &Parts, task: Task) -> Result<Self> {
        let given = study.for_run(&data.identity(&study.input), task == Task::Simulate)?;
        let study = &given;
        check_own_parts(study, own, task)?;
        let mut series = Series::new(&study.input, data)?;
        let infusion =
            study.model.has_source().then(|| study.model.source_times.map_or(0.0, |minutes| minutes.ends()[0]));
        series.source_start = infusion.into_iter().chain(own.start_of_inflow()).reduce(f64::min);
        let has_source = series.source_start.is_some();
        let has_inlet = has_source || matches!(study.model.fluid, Fluid::Image(_));
        let inner_rise = (!has_inlet && study.input.checks_head())
            .then(|| InnerRise::of(&series.scan, series.all_times[0], &series.numbers))
            .flatten();
        let advice = inner_rise.as_ref().map(InnerRise::advice);
        let mut study = study.clone();
        study.fit.whole_window |= has_source && study.fit.steps.is_none();
        study.input.baseline = series.baseline;
        study.model.own_terms = own.term_names();
        study.fit.own_parts = if task == Task::Calibrate { own.fit_names() } else { Vec::new() };
        Self::of_series([&given, &study], data, own, task, series, inner_rise).map_err(|error| match (error, advice) {
            (Error::Input(message), Some(advice)) => Error::Input(format!("{message}. Also, {advice}")),
            (error, _) => error,
        })
    }

    fn of_series(
        [given, study]: [&Study; 2],
        data: &'a Data,
        own: &Parts,
        task: Task,
        mut series: Series,
        inner_rise: Option<InnerRise>,
    ) -> Result<Self> {
        let mut images = Images::new(&study.input, Some(data.placement));
        let stored = Sources::read_stored(&study.model)?;
        let study = &mut study.clone();
        settle_specimen(study, stored.as_ref())?;
        let study = &*study;
        let is_brain = study.input.specimen.is_brain();
        // A simulation reads the fluid as the fit of its stored fields did.
        let predicted = stored.as_ref().filter(|_| task != Task::Calibrate);
        let by_default =
            task != Task::Calibrate && stored.as_ref().is_none_or(|stored| stored.were_found_on(&series.given_mask));
        let keeps_mask = study.model.keeps_mask.unwrap_or(by_default);
        // Tracer from a source ends wherever it has got to, and shows no edge of the brain.
        let (corrections, doubts_surface) = if keeps_mask || inner_rise.as_ref().is_some_and(|rise| !rise.has_bath) {
            (Vec::new(), false)
        } else {
            correct_mask(study, &mut series, stored.as_ref(), predicted.is_none_or(StoredFields::has_film))?
        };
        let surface = choose_surface(study, &series, stored.as_ref())?;
        let regime = surface.regime;
        // Nothing says that tracer comes to any other specimen from around it.
        let range = if is_brain { Window::range(&series, regime)? } else { Window::whole(&series)? };
        let steps = if task == Task::Calibrate { Window::steps(study, range, regime) } else { 0 };
        let last_fitted = series.numbers[range.first().saturating_add(steps).min(range.last()) - 1];
        let mut model = with_surface(&study.model, regime);
        model.discretization = choose_discretization(study, regime, series.scan.mask(), stored.as_ref())?;
        let curve = Curve::stated((study, &model), data, own, task, stored.as_ref())?;
        series.keep_enhancement(curve == Curve::Saturating);
        let warnings = series.remarks_up_to(Some(series.numbered(range)?), last_fitted).accepted(&study.input)?;
        if has_long_interval(&series.all_times) {
            model.splits_long_intervals = Some(study.model.splits_long_intervals());
        }

        let atlas = Atlas::read(&mut images, series.scan.mask(), data.atlas()?)?;
        let doubt_of_labels = atlas.as_ref().and_then(|atlas| atlas.doubt(&data.scan));
        if let Some(doubt) = doubt_of_labels.as_ref().filter(|_| study.fit.by_region && !study.input.keeps_frames) {
            return Err(Error::Input(format!("{doubt}. If they are right, give --keep-frames")));
        }
        let seen = match predicted.and_then(StoredFields::last_seen) {
            Some(last) => FrameRange::new(1, series.numbers.partition_point(|&number| number <= last).max(1))?,
            None => FrameRange::new(1, Window::until_last_fitted(study, &series.scan, range, regime)?.frames().len())?,
        };
        let last_seen = series.numbers[seen.last() - 1];
        let is_on_voxels = model.discretization == DiscretizationChoice::Voxels;
        let may_be_cut_off = is_brain && is_on_voxels && predicted.is_none_or(|stored| stored.mask().is_cut_off());
        let mut bath = None;
        if model.is_open() {
            let known = stored.as_ref().filter(|stored| stored.has(Field::Partition)).map(StoredFields::mask);
            bath = Some(Bath::new(
                (&model, study.input.specimen, may_be_cut_off),
                &series,
                (&series.signal().window(seen)?, predicted.map(StoredFields::has_film)),
                range,
                known,
                atlas.as_ref(),
                &mut images,
            )?);
        }
        // What rises in a ventricle reaches the tissue through its surface.
        let inner_rise = inner_rise.filter(|rise| bath.as_ref().is_none_or(|bath| rise.lies_within(&bath.tissue)));
        let tissue = bath.as_ref().map(|bath| series.scan.remasked(&bath.tissue)).transpose()?;
        let tissue = tissue.as_ref().unwrap_or(&series.scan);
        let window = Window::new(&series, tissue, range, regime)?;
        let misfit = choose_misfit(study, own, regime, tissue.mask(), surface.is_surrounded);
        let fits_offsets =
            own.likelihoods.is_empty() && misfit == Misfit::Voxels && study.fit.offset_deviation != Some(0.0);
        let dimming = match task {
            Task::Calibrate if !regime.starts_empty && misfit == Misfit::Voxels => {
                dimming(tissue.mask(), &window.signal().frames()[0])
            }
            _ => predicted.map_or(0.0, StoredFields::dimming),
        };
        let has_offsets =
            if task == Task::Calibrate { fits_offsets } else { stored.as_ref().is_some_and(StoredFields::has_offsets) };
        let mut parts = all_parts(study, own, task, &window, stored.as_ref(), &mut images)?;
        let is_film = bath.as_ref().is_some_and(|bath| bath.is_film);
        let curve = curve.in_bath(bath.as_ref(), study, &window);
        parts.saturation = curve.saturation(bath.as_ref(), &window);
        let minute = |frame: usize| Some(window.times.get(frame.checked_sub(1)?)? - window.signal().times()[0]);
        parts.swells.extend(
            predicted.into_iter().flat_map(StoredFields::own_keys).filter_map(|key| Swell::of_key(&key, minute)),
        );
        parts.check()?;
        if task == Task::Calibrate && model.is_open() && is_brain && is_on_voxels {
            model.saturates = Some(parts.saturate());
        }
        let declared = Vec::from_iter(parts.fields().into_iter().map(|field| field.key));
        if let Some((stored, path)) = stored.as_ref().zip(model.fields.as_ref()) {
            let unused = Vec::from_iter(
                stored.own_keys().into_iter().filter(|key| !declared.contains(key) && !Swell::is_key(key)),
            );
            if !unused.is_empty() {
                images.warn(
                    path,
                    format_args!(
                        "no term of this run uses its {}: give its study.toml to keep its source and its epochs",
                        unused.join(", ")
                    ),
                );
            }
        }
        let mut scales = None;
        if !is_brain {
            scales = Scales::of(&if task == Task::Calibrate { window.fitted(study)? } else { window.scan().clone() });
            model = with_guesses(model, scales, tissue.mask());
        }
        let implied = with_implied_fields(&model, stored.as_ref(), task == Task::Calibrate && is_brain);
        let sources =
            Sources::read(&implied, stored, tissue.mask(), &mut images)?.shaped_by(data.tensor()?, tissue.mask())?;
        let regions = Regions::new(atlas.as_ref(), tissue.mask(), study.fit.by_region)?;
        model.detail.map_or(Ok(()), Detail::check)?;

        let files = [data.files.clone(), images.files].concat();
        let doubts_labels = doubt_of_labels.is_some();
        let warnings = [warnings, images.remarks.warnings, Vec::from_iter(doubt_of_labels)].concat();
        let reasons = [
            ("motion", series.limit_of_motion.map(String::from)),
            ("surface", surface.reason),
            ("surroundings", bath.as_ref().map(|bath| bath.reason.clone())),
        ];
        let reasons = reasons.into_iter().filter_map(|(topic, reason)| Some((topic.into(), reason?))).collect();
        let mut study = Study { model, phantom: data.phantom.clone(), compare: None, ..study.clone() };
        study.input.window = Some(window.range);
        // A film shows less than the fluid holds, so nothing bounds the κ that refers to it.
        study.prior.holds_partition = study.prior.holds_partition.or(is_film.then_some(false));
        // Lanczos's kernel takes only the shortest waves out of the noise, which would pass for a blur of all.
        let is_resampled =
            data.is_resampled || series.traces.iter().any(|trace| trace.is_registered && trace.frame <= last_fitted);
        study.fit.blur = study.fit.blur.or(is_resampled.then_some([0.0; 3]));
        Ok(Self {
            data,
            given: given.clone(),
            study,
            regime,
            scales,
            window,
            bath,
            is_surrounded: surface.is_surrounded,
            doubts_saturation: curve == Curve::Unknown,
            last_seen,
            corrections,
            doubts_surface,
            misfit,
            dimming,
            has_offsets,
            sources,
            parts,
            inner_rise,
            regions,
            doubts_labels,
            files,
            traces: series.traces,
            warnings,
            reasons,
        })
    }

    /// With the fluid's course left open, if a fit that is not plain measures it around a brain.
    pub fn with_swells(mut self) -> Result<Self> {
        let is_measured = self.bath.as_ref().is_some_and(Bath::is_measured);
        if is_measured && self.study.input.specimen.is_brain() && !self.study.is_plain() {
            let fitted = self.window.fitted(&self.study)?;
            let numbers = Vec::from_iter((0..fitted.times().len()).map(|index| self.window.number(index)));
            self.parts.swells = Swell::all(&numbers, fitted.times(), self.parts.saturate());
        }
        Ok(self)
    }

    /// Whether a fault of the scan could pass for flow in a fit of this many steps.
    pub fn is_disturbed(&self, steps: usize) -> bool {
        let first = self.window.range.first();
        let first = self.study.input.baseline.map_or(first, |baseline| baseline.first().min(first));
        self.window.faults.disturb(first, self.window.number(steps))
    }

    /// The given fields on a brain. A dose that is given replaces a stored one. Finite differences read `scan`.
    pub fn given_fields(&self, brain: &dyn DiscreteBrain, scan: &Scan) -> Result<Fields> {
        let mut fields = self.sources.fields(brain, scan)?;
        if self.study.model.dose.is_some() {
            fields.own.retain(|key| key != Infusion::DOSE);
        }
        let is_stored = self.sources.stored.as_ref().is_some_and(|stored| stored.has(Field::Partition))
            && Echo::of(&fields).is_some();
        if self.parts.saturate() && self.study.model.partition.is_none() && !is_stored {
            fields.partition = Some(brain.space().uniform(EXTRACELLULAR_FRACTION));
        }
        Ok(fields)
    }

    /// Whether the fluid is so bright beside the tissue that it must be modelled within the tissue's voxels.
    pub fn mixes_fluid(&self) -> bool {
        self.parts.saturate() || self.bath.as_ref().is_some_and(|bath| bath.is_film)
    }

    /// The surroundings of some [conditions](Self::conditions), if the fields leave something of them open.
    pub fn measured_fluid(&self, brain: &dyn DiscreteBrain, seen: &Conditions) -> Result<Option<MeasuredFluid>> {
        let around = self.bath.as_ref().zip(seen.surroundings.as_ref());
        around.map_or(Ok(None), |(bath, seen)| bath.signal(brain, seen, &self.parts))
    }

    /// Those conditions as concentrations, under some fields.
    pub fn concentrations(&self, brain: &dyn DiscreteBrain, seen: &Conditions, fields: &Fields) -> Result<Conditions> {
        Ok(concentrations(seen, self.measured_fluid(brain, seen)?.as_ref(), fields))
    }

    /// A brain's model, with the terms in it.
    pub fn model(&self, brain: &Arc<dyn DiscreteBrain>) -> Result<Arc<dyn ForwardModel>> {
        Ok(self.parts.extend(brain.model(), &domain_of(brain)?, self.window.start()))
    }

    /// Whether tracer may enter a surface that the model has closed, which it can imitate only by a velocity.
    pub fn is_closed_in_bath(&self) -> bool {
        self.bath.is_none() && self.is_surrounded
    }

    /// Whether the frames themselves are imposed on a voxel of the tissue.
    pub fn is_imposed(&self, voxel: usize) -> bool {
        let is_generic = !self.study.input.specimen.is_brain() && self.study.model.surroundings.is_none();
        (is_generic || self.mask().is_cut_off()) && self.mask().is_on_border(voxel)
    }

    /// Whether D and γ may step at the borders of the regions.
    pub fn has_steps(&self) -> bool {
        let fit = &self.study.fit;
        fit.region_steps == Some(true) && !fit.by_region && !self.doubts_labels && self.regions.can_step()
    }

    /// The tissue.
    pub fn mask(&self) -> &Mask {
        self.window.signal().mask()
    }

    /// A phantom's true fields. They lie on its whole mask, and so say nothing of a tissue with another surface.
    pub fn truth(&self) -> Option<&'a Maps> {
        self.data.truth().filter(|truth| truth.voxels() == self.mask().count())
    }

    /// For a run from the window's first frame through frames at these times, as the voxels show them.
    pub fn conditions(&self, brain: &dyn DiscreteBrain, times: &[f64]) -> Result<Conditions> {
        let first = &self.window.signal().frames()[0];
        Ok(Conditions {
            schedule: self.study.model.schedule(times)?,
            initial: if self.regime.starts_empty {
                initial_state(brain, first, self.has_offsets)?
            } else {
                brain.project(&undimmed(brain.mask(), first, self.dimming))?
            },
            source: None,
            surroundings: self.bath.as_ref().map(|bath| bath.surroundings(brain, times.len())).transpose()?,
        })
    }
}

/// Voxels, but for the paper's settings: a closed surface in a plain fit, and the full matrix. The voxels' misfit leaves out those at
/// the surface, which a closed one needs if no other holds tissue alone, or if it cuts through the tracer.
fn choose_misfit(study: &Study, own: &Parts, regime: &Regime, tissue: &Mask, is_surrounded: bool) -> Misfit {
    match study.fit.misfit {
        Some(given) => given,
        None if !own.likelihoods.is_empty() => Misfit::Voxels,
        None if study.fit.optimizer == Method::FullGaussNewton => Misfit::Last,
        None if !regime.starts_empty && (study.is_plain() || is_surrounded || tissue.uncut().is_empty()) => {
            Misfit::Centred
        }
        None => Misfit::Voxels,
    }
}

/// A model with its surface and its time step settled.
fn with_surface(model: &Model, regime: &Regime) -> Model {
    let mut settled = Model { surface: regime.surface, scheme: model.scheme.or(Some(regime.scheme)), ..model.clone() };
    // A κ that is left out is 1, and stored fields show by their κ that their surface was open.
    if settled.is_open() && settled.partition == Some(Source::Absent) {
        settled.partition = Some(Source::Uniform(1.0));
        settled.fixed.push(Field::Partition);
    }
    settled
}

/// An open surface has κ, and a brain's also g wherever a velocity is fitted that can pass through it. The written study
/// does not name them, so that they go if a user closes its surface or takes its velocity out.
fn with_implied_fields(model: &Model, stored: Option<&StoredFields>, may_fit_through_flow: bool) -> Model {
    let lacks_velocity = model.velocity == Some(Source::Absent) || model.fixed.contains(&Field::Velocity);
    let fits_flow = may_fit_through_flow && !lacks_velocity && model.form.is_corrected();
    let mut whole = model.clone();
    for (field, is_implied) in [(Field::Partition, true), (Field::ThroughFlow, fits_flow)] {
        if model.is_open() && is_implied && !stored.is_some_and(|stored| stored.has(field)) {
            whole.source_mut(field).get_or_insert(Source::Uniform(field.declaration().guess));
        }
    }
    if model.velocity == Some(Source::Absent) {
        whole.through_flow.get_or_insert(Source::Absent);
    }
    whole
}
