//! From frames to fields.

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

/// Recovers the fields from the first frames of the study's window, and predicts the rest.
pub fn calibrate(study: &Study, data: &Data, watch: &mut Watch) -> Result<Outcome> {
    Calibration::new(study, data, watch)?.run(&mut *study.fit.optimizer.optimizer(), watch)
}

/// A study's inverse problem, ready for an optimizer of your choice. [`calibrate`] is
/// [`new`](Self::new) and then [`run`](Self::run).
pub struct Calibration<'a> {
    experiment: Experiment<'a>,
    plan: Plan,
    coarse: Option<Solution>,
    fitting: Fitting,
    stopwatch: Stopwatch,
}

impl<'a> Calibration<'a> {
    /// Checks the settings and meshes the mask. Unless the fit is [plain](crate::study::Fit::plain), it also
    /// chooses mesh, noise and prior, and finds a start on a coarser mesh.
    pub fn new(study: &Study, data: &'a Data, watch: &mut Watch) -> Result<Self> {
        let mut stopwatch = Stopwatch::start();
        let experiment = Experiment::new(study, data, Task::Calibrate)?;
        let plan = Plan::new(&experiment, watch, &mut stopwatch)?;
        let coarse = fit_coarsely(&plan, watch)?;
        let fitting = Fitting::new(&plan, coarse.as_ref())?;
        stopwatch.finished("fit");
        Ok(Self { experiment, plan, coarse, fitting, stopwatch })
    }

    /// The meshed mask.
    pub fn brain(&self) -> &Brain {
        &self.plan.splines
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

    /// Minimises with this optimizer until the study's stopping rule holds, and concludes.
    pub fn run(self, optimizer: &mut dyn Optimizer, watch: &mut Watch) -> Result<Outcome> {
        self.run_tracking(false, optimizer, watch)
    }

    /// As [`run`](Self::run), with each iterate compared with the true fields if it `tracks_errors`.
    pub(super) fn run_tracking(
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
        let (checks, Optimized { x, evaluations, summary }) =
            Checks::beside(&self.experiment, &self.plan, self.coarse.as_ref(), fit)?;
        self.finish(&x, checks, Account { evaluations, fit: Some(summary), ..Account::default() }, stopwatch, watch)
    }

    /// Predicts the window from the unknowns `x`, however they were found, and assesses the result.
    pub fn conclude(self, x: &[f64], watch: &mut Watch) -> Result<Outcome> {
        self.outcome_at(x, watch)
    }

    /// As [`conclude`](Self::conclude), any number of times.
    pub(crate) fn outcome_at(&self, x: &[f64], watch: &mut Watch) -> Result<Outcome> {
        // A wrong x should fail before the long work.
        self.fitting.problem.fields(x)?;
        let mut stopwatch = self.stopwatch.clone();
        stopwatch.finished("fit");
        announce_checks(&self.plan, watch);
        let (checks, ()) = Checks::beside(&self.experiment, &self.plan, self.coarse.as_ref(), || Ok(()))?;
        self.finish(x, checks, Account::default(), stopwatch, watch)
    }

    /// `optimized` says how `x` was found.
    fn finish(
        &self,
        x: &[f64],
        checks: Checks,
        optimized: Account,
        mut stopwatch: Stopwatch,
        watch: &mut Watch,
    ) -> Result<Outcome> {
        let Self { experiment, plan, coarse, fitting: Fitting { problem, .. }, .. } = self;
        stopwatch.restart();
        announce_milestone(plan, watch, Milestone::Conclusion, "Predicting");
        let unknowns = problem.unknowns();
        let mut prediction = predict(experiment, plan, problem.fields(x)?)?;
        if plan.formulation.is_by_region {
            prediction.maps = plan.fine.maps(unknowns, x)?;
        }
        refuse_blow_up(&prediction.frames, plan.study.model.form)?;
        stopwatch.finished("prediction");

        let found = Found { unknowns, x, maps: &prediction.maps };
        let assessment = Assessment::new(experiment, plan, coarse.as_ref(), found, checks, &mut stopwatch)?;
        let account = Account {
            basis_functions: plan.fine.brain.space().size,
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
    match plan.coarse {
        Some(_) => reach(watch, milestone.share(), stage),
        None => announce(watch, stage),
    }
}

fn announce_checks(plan: &Plan, watch: &mut Watch) {
    if plan.coarse.is_some() {
        announce(watch, "Assessing the fit");
    }
}

/// Runs fields of the plan's fine mesh through the whole window.
fn predict(experiment: &Experiment, plan: &Plan, fields: Fields) -> Result<Prediction> {
    let model = &plan.study.model;
    let scan = &experiment.window.scan;
    let forward = plan.forward_mesh.map(|mesh| Brain::new(scan.mask(), &mesh, model)).transpose()?;
    let fields = match &forward {
        Some(forward) => StoredFields::of(&*plan.fine.brain, &fields)?.transfer(forward)?,
        None => fields,
    };
    let brain = forward.as_ref().map_or(&*plan.fine.brain, |forward| forward);
    Prediction::new(experiment, brain, &fields, scan.times(), Some(&plan.formulation))
}

impl std::fmt::Debug for Calibration<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Calibration of a {:?}", self.brain())
    }
}
