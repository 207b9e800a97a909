//! A calibration, stage by stage.

use std::sync::Arc;

use crate::Result;
use crate::inverse::Problem;
use crate::optimize::Optimizer;
use crate::study::brain::{Brain, StoredFields};
use crate::study::data::Data;
use crate::study::fit::{Assessment, Checks, Fitting, Found, Optimized, fit_coarsely};
use crate::study::outcome::{Account, Outcome, Prediction, refuse_blow_up};
use crate::study::plan::{Experiment, Plan, Solution};
use crate::study::progress::{Milestone, Stopwatch, Watch, announce, reach};
use crate::study::settings::{Study, Task};
use crate::transport::Fields;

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
    /// See [`Calibration::new`](super::Calibration::new).
    pub fn new(study: &Study, data: &'a Data, watch: &mut Watch) -> Result<Self> {
        let mut stopwatch = Stopwatch::start();
        let experiment = Experiment::new(study, data, Task::Calibrate)?;
        let plan = Box::new(Plan::new(&experiment, watch, &mut stopwatch)?);
        let coarse = fit_coarsely(&plan, watch)?.map(Box::new);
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

    /// Minimises until the study's stopping rule holds, and concludes. Each iterate is compared with the true fields if
    /// it `tracks_errors`.
    pub(super) fn run(
        mut self,
        tracks_errors: bool,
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
        self.finish(&x, checks, Account { evaluations, fit: Some(summary), ..Account::default() }, stopwatch, watch)
    }

    /// Predicts the window from the unknowns `x`, however they were found, and assesses the result.
    pub(crate) fn conclude(&self, x: &[f64], watch: &mut Watch) -> Result<Outcome> {
        // A wrong x should fail before the long work.
        self.fitting.problem.fields(x)?;
        let mut stopwatch = self.stopwatch.clone();
        stopwatch.finished("fit");
        announce_checks(&self.plan, watch);
        let (checks, ()) = Checks::beside(&self.plan, self.coarse.as_deref(), || Ok(()))?;
        self.finish(x, checks, Account::default(), stopwatch, watch)
    }

    /// `optimized` says how `x` was found.
    fn finish(
        &self,
        x: &[f64],
        mut checks: Checks,
        optimized: Account,
        mut stopwatch: Stopwatch,
        watch: &mut Watch,
    ) -> Result<Outcome> {
        let Self { experiment, plan, coarse, .. } = self;
        let problem = self.problem();
        checks.complete(plan, problem, x)?;
        stopwatch.restart();
        announce_milestone(plan, watch, Milestone::Conclusion, "Predicting");
        let unknowns = problem.unknowns();
        let mut prediction = predict(experiment, plan, problem.fields(x)?)?;
        if plan.study.model.projects_regions && plan.formulation.is_by_region {
            // Release 0.2 showed the values that it fitted, and not its splines.
            prediction.maps = plan.levels.fine.maps(unknowns, x)?;
        }
        refuse_blow_up(&prediction.frames, plan.study.model.form)?;
        stopwatch.finished("prediction");

        let found = Found { unknowns, x, maps: &prediction.maps };
        let assessment = Assessment::new(experiment, plan, coarse.as_deref(), found, checks, &mut stopwatch)?;
        let account = Account {
            basis_functions: self.basis_functions(),
            study: plan.study.clone(),
            reasons: plan.reasons.clone(),
            assessment,
            timings: stopwatch.seconds,
            ..optimized
        };
        Ok(Outcome::new(experiment, prediction, account))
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
    let scan = &experiment.window.scan;
    let forward = plan.forward_mesh.map(|mesh| Brain::new(scan.mask(), &mesh, model)).transpose()?;
    let fields = match &forward {
        Some(forward) => StoredFields::of(&*plan.levels.fine.brain, &fields)?.transfer(forward)?,
        None => fields,
    };
    let brain = forward.as_ref().map_or(&*plan.levels.fine.brain, |forward| forward);
    Prediction::new(experiment, brain, &fields, scan.times(), Some(&plan.formulation))
}
