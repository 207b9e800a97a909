//! A calibration, stage by stage.

use std::sync::Arc;

use super::benchmark::Benchmark;
use crate::discretization::{Brain, DiscreteBrain, Maps};
use crate::estimation::Solution;
use crate::estimation::position_of;
use crate::input::Data;
use crate::inverse::Problem;
use crate::ops::Work;
use crate::optimize::{Objective, Optimizer, StopReason};
use crate::own::{Domain, Parts};
use crate::progress::{Milestone, Record, Stopwatch, Watch, announce, reach, warn_early};
use crate::settings::{Study, Task};
use crate::stored::StoredFields;
use crate::study::fit::{Assessment, Checks, FitSummary, Fitting, Found, Optimized, Polished, fit_coarsely};
use crate::study::outcome::{Account, Outcome, Prediction, refuse_blow_up};
use crate::study::plan::{Experiment, Plan};
use crate::transport::Fields;
use crate::{Error, Result};

/// A study's inverse problem on splines or on voxels, ready for an optimizer.
pub struct Calibrator<'a> {
    experiment: Experiment<'a>,
    // Boxed, since a tensor that may be a GPU's is large, and an unoptimised build copies its owners all over the stack.
    plan: Box<Plan>,
    coarse: Option<Box<Solution>>,
    fitting: Box<Fitting>,
    stopwatch: Stopwatch,
}

impl<'a> Calibrator<'a> {
    /// What results call an optimizer that has no name.
    pub const UNNAMED: &'static str = "an optimizer of the user's own";

    /// See [`Calibration::new`](super::Calibration::new).
    pub fn new(study: &Study, data: &'a Data, parts: &Parts, watch: &mut Watch) -> Result<Self> {
        let mut stopwatch = Stopwatch::start();
        study.require_room_at([data.scan.mask().count(), data.scan.frames().len()])?;
        let experiment = Experiment::new(study, data, parts, Task::Calibrate)?;
        warn_early(watch, &experiment.warnings);
        let experiment = experiment.with_surface_tried(parts)?.with_saturation_tried()?.with_swells()?;
        let mut plan = Box::new(Plan::new(&experiment, watch, &mut stopwatch)?);
        let coarse = fit_coarsely(&mut plan, watch)?.map(Box::new);
        let fitting = Box::new(Fitting::new(&plan, coarse.as_deref())?);
        stopwatch.finished("fit");
        Ok(Self { experiment, plan, coarse, fitting, stopwatch })
    }

    /// The number of splines or of cells.
    pub fn basis_functions(&self) -> usize {
        self.plan.levels.fine.brain.space().size
    }

    /// The tissue's splines: its own, or else those of the default mesh.
    pub(super) fn splines(&self) -> Result<Arc<Brain>> {
        let Experiment { study, .. } = &self.experiment;
        let mask = self.experiment.mask();
        self.plan
            .levels
            .splines
            .clone()
            .map_or_else(|| Ok(Arc::new(Brain::new(mask, &study.mesh.for_mask(mask)?, &study.model)?)), Ok)
    }

    /// The objective.
    pub fn problem(&self) -> &Problem {
        &self.fitting.problem
    }

    /// The objective, for an optimizer to work on.
    pub fn problem_mut(&mut self) -> &mut Problem {
        &mut self.fitting.problem
    }

    /// Where an optimizer should start.
    pub fn start(&self) -> &[f64] {
        &self.fitting.start
    }

    /// The benchmark that this is, if it is one. It costs a run.
    pub fn benchmark(&mut self) -> Result<Option<Benchmark>> {
        let at_start = self.fitting.problem.value(&self.fitting.start)?;
        Ok(Benchmark::posed_by(&self.plan.study, at_start))
    }

    /// The tissue, on the level of the fit.
    pub fn domain(&self) -> &Domain {
        &self.plan.levels.fine.domain
    }

    /// See [`Calibration::maps`](super::Calibration::maps).
    pub fn maps(&self, x: &[f64]) -> Result<Maps> {
        self.plan.levels.fine.brain.maps(&self.problem().fields(x)?)
    }

    /// Those of the fields that the model has, by key.
    pub fn named_maps(&self, x: &[f64]) -> Result<Vec<(String, Vec<f64>)>> {
        let maps = self.maps(x)?;
        Ok(self
            .problem()
            .fields(x)?
            .present()
            .iter()
            .filter(|&field| !maps.of(field).is_empty())
            .map(|field| (field.key().into(), maps.of(field).to_vec()))
            .collect())
    }

    /// See [`Calibration::position`](super::Calibration::position).
    pub fn position(&self, fields: &[(String, Vec<f64>)]) -> Result<Vec<f64>> {
        position_of(&*self.plan.levels.fine.brain, self.problem().unknowns(), fields)
    }

    /// Minimises until the study's stopping rule holds, and concludes. Each iterate is compared with the true fields if
    /// it `tracks_errors`.
    pub(super) fn run(
        mut self,
        tracks_errors: bool,
        name: &str,
        optimizer: &mut dyn Optimizer,
        watch: &mut Watch,
    ) -> Result<Outcome> {
        let truth = self.experiment.truth().filter(|_| tracks_errors);
        let mut stopwatch = self.stopwatch.clone();
        stopwatch.restart();
        let fit = || {
            announce_milestone(&self.plan, watch, Milestone::Fit, "Fitting");
            let optimized = self.fitting.minimize(&self.plan, optimizer, truth, watch)?;
            stopwatch.finished("fit");
            announce_checks(&self.plan, watch);
            Ok(optimized)
        };
        let (checks, Optimized { x, evaluations, summary }) = Checks::beside(&self.plan, self.coarse.as_deref(), fit)?;
        let account = Account { evaluations, fit: Some(summary), optimizer: Some(name.into()), ..Account::default() };
        self.finish([&x, &x], checks, account, stopwatch, watch)
    }

    /// Predicts the window from the unknowns `x`, however they were found, and assesses the result.
    pub(crate) fn conclude(&self, x: &[f64], optimizer: &str, watch: &mut Watch) -> Result<Outcome> {
        // A wrong x should fail before the long work.
        self.fitting.problem.fields(x)?;
        let mut stopwatch = self.stopwatch.clone();
        stopwatch.finished("fit");
        announce_checks(&self.plan, watch);
        let (checks, Polished { x: minimum, fall }) =
            Checks::beside(&self.plan, self.coarse.as_deref(), || self.fitting.polish(&self.plan, x))?;
        let account = Account { optimizer: Some(optimizer.into()), above_minimum: fall, ..Account::default() };
        self.finish([x, &minimum], checks, account, stopwatch, watch)
    }

    /// Concludes a search that was made elsewhere, as a comparison would one of its own.
    pub(super) fn adopt(
        &self,
        x: &[f64],
        mut history: Vec<Record>,
        optimizer: &str,
        watch: &mut Watch,
    ) -> Result<Outcome> {
        let errors = self.experiment.truth().map(|truth| Ok::<_, Error>(self.maps(x)?.errors(truth))).transpose()?;
        history.last_mut().into_iter().for_each(|last| last.field_errors = errors);
        let evaluations = history.last().map_or(0, |last| last.evaluations);
        let fit = FitSummary {
            stop_reason: StopReason::Returned,
            iterations: history.len().saturating_sub(1),
            unknowns: x.len(),
            prior: self.plan.formulation.prior,
            work: Work { solves: history.last().map_or(0, |last| last.solves), ..Work::default() },
            history,
        };
        let account = Account { evaluations, fit: Some(fit), optimizer: Some(optimizer.into()), ..Account::default() };
        self.finish([x, x], Checks::default(), account, self.stopwatch.clone(), watch)
    }

    /// `optimized` says how `x` was found.
    fn finish(
        &self,
        [x, minimum]: [&[f64]; 2],
        mut checks: Checks,
        optimized: Account,
        mut stopwatch: Stopwatch,
        watch: &mut Watch,
    ) -> Result<Outcome> {
        let Self { experiment, plan, coarse, .. } = self;
        let problem = self.problem();
        checks.complete(plan, coarse.as_deref(), problem, x)?;
        stopwatch.restart();
        let unknowns = problem.unknowns();
        let fields = problem.fields(x)?;
        let maps = plan.levels.fine.brain.maps(&fields)?;
        let found = Found { unknowns, x, maps: &maps, minimum };
        let assessment = Assessment::new(experiment, plan, coarse.as_deref(), found, checks, &mut stopwatch)?;

        announce_milestone(plan, watch, Milestone::Conclusion, "Predicting");
        let with_flow = assessment.without_flow.is_some().then_some(maps);
        let prediction = predict(experiment, plan, assessment.without_flow.clone().unwrap_or(fields))?;
        refuse_blow_up(&prediction.frames, plan.study.model.form)?;
        stopwatch.finished("prediction");
        let account = Account {
            with_flow,
            basis_functions: self.basis_functions(),
            study: plan.study.clone(),
            reasons: plan.reasons.clone(),
            assessment,
            timings: stopwatch.seconds,
            ..optimized
        };
        Outcome::new(experiment, prediction, account)
    }
}

/// The stages of a plain fit have no usual share of its time.
fn announce_milestone(plan: &Plan, watch: &mut Watch, milestone: Milestone, stage: &str) {
    match plan.levels.coarse {
        Some(_) => reach(watch, milestone.share(), stage),
        None => announce(watch, stage),
    }
}

fn announce_checks(plan: &Plan, watch: &mut Watch) {
    if plan.levels.coarse.is_some() {
        announce(watch, "Assessing the fit");
    }
}

/// Runs fields of the plan's fine level through the whole window.
fn predict(experiment: &Experiment, plan: &Plan, fields: Fields) -> Result<Prediction> {
    let model = &plan.study.model;
    let scan = experiment.window.signal();
    let fine = &plan.levels.fine.brain;
    let Some(mesh) = plan.forward_mesh else {
        return Prediction::new(experiment, fine, &fields, scan.times(), Some(&plan.formulation));
    };
    let forward: Arc<dyn DiscreteBrain> = Arc::new(Brain::new(scan.mask(), &mesh, model)?);
    let transferred = StoredFields::of(&**fine, &fields)?.transfer_to(&*forward)?;
    let fields = experiment.parts.completed(&transferred, &forward.space(), |_| false);
    Prediction::new(experiment, &forward, &fields, scan.times(), Some(&plan.formulation))
}
