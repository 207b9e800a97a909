//! From frames to fields.

use std::time::Instant;

use super::outcome::{Job, refuse_blow_up};
use super::progress::announce;
use super::window::noise_of;
use super::{Brain, Data, FitSummary, Outcome, Progress, Record, StoredFields, Study, Watch};
use crate::image::Scan;
use crate::inverse::{Field, Misfit, Observations, Prior, Problem, Unknowns};
use crate::optimize::{Iteration, Method, Optimizer, minimize};
use crate::transport::Schedule;
use crate::{MeshSettings, Result};

/// The prior's length, unless it is given, in elements.
const PRIOR_ELEMENTS: f64 = 1.5;

/// Recovers the fields from the first frames of the study's window, and predicts the rest.
pub fn calibrate(study: &Study, data: &Data, watch: &mut Watch) -> Result<Outcome> {
    Calibration::new(study, data, watch)?.run(&mut *study.fit.optimizer.optimizer(), watch)
}

/// A study's inverse problem, ready for an optimizer of your choice. [`calibrate`] is
/// [`new`](Self::new) and then [`run`](Self::run).
pub struct Calibration<'a> {
    job: Job<'a>,
    brain: Brain,
    fitted: Scan,
    whole: Schedule,
    forward_mesh: Option<MeshSettings>,
    prior: Option<Prior>,
    problem: Problem,
    start: Vec<f64>,
    /// Whether each iterate is compared with the true fields.
    pub(super) tracks_errors: bool,
}

impl<'a> Calibration<'a> {
    /// Checks the settings, meshes the mask and projects the fitted frames.
    pub fn new(study: &Study, data: &'a Data, watch: &mut Watch) -> Result<Self> {
        let mut job = Job::new(study, data)?;
        let (fitted, mask, method) = (job.window.fitted(&mut job.study)?, data.scan.mask(), study.fit.optimizer);
        study.fit.stopping()?;
        let whole = job.schedule(job.window.scan.times())?;
        let forward_mesh = job.study.forward_mesh.as_mut().map(|mesh| mesh.resolve(mask)).transpose()?;
        let mesh = job.study.mesh.resolve(mask)?;
        job.study.prior.enabled &= method != Method::BoundedLbfgs;
        let prior =
            job.study.prior.enabled.then(|| study.prior.over(Prior::with_length(PRIOR_ELEMENTS * mesh.coarse_edge())));
        prior.as_ref().map_or(Ok(()), Prior::check)?;

        announce(watch, "Meshing");
        let brain = Brain::new(mask, &mesh, &study.model)?;
        let guess = job.sources.fields(&brain, &fitted)?;
        let free: Vec<Field> = Field::ALL.iter().copied().filter(|field| !study.model.fixed.contains(field)).collect();
        let unknowns = match &prior {
            Some(prior) => Unknowns::with_prior(brain.ops(), &guess, &free, prior)?,
            None if method == Method::BoundedLbfgs => Unknowns::raw(brain.ops(), &guess, &free)?,
            None => Unknowns::without_prior(brain.ops(), &guess, &free)?,
        };
        let noise = *job.study.fit.noise.get_or_insert_with(|| noise_of(&fitted));
        let misfit = *job.study.fit.misfit.get_or_insert(if method == Method::FullGaussNewton {
            Misfit::Last
        } else {
            Misfit::All
        });
        let (frames, schedule) = (brain.project_frames(&fitted)?, whole.until(fitted.frames().len() - 1));
        let observations = Observations::new(frames, schedule, noise, mask.grid().voxel_volume())?.with_misfit(misfit);
        let problem = Problem::new(brain.transport(), unknowns, observations)?;
        if method == Method::FullGaussNewton {
            problem.check_full_matrix()?;
        }
        let (start, problem) = (vec![0.0; problem.unknowns().dimension()], problem.balanced()?);
        job.finished("set-up");
        Ok(Self { job, brain, fitted, whole, forward_mesh, prior, problem, start, tracks_errors: false })
    }

    /// The meshed mask.
    pub fn brain(&self) -> &Brain {
        &self.brain
    }

    /// The objective.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// The objective, for an optimizer to work on.
    pub fn problem_mut(&mut self) -> &mut Problem {
        &mut self.problem
    }

    /// Where an optimizer should start.
    pub fn start(&self) -> &[f64] {
        &self.start
    }

    /// Minimises with this optimizer until the study's stopping rule holds, and predicts.
    pub fn run(mut self, optimizer: &mut dyn Optimizer, watch: &mut Watch) -> Result<Outcome> {
        announce(watch, "Fitting");
        let (before, mut history, unknowns) =
            (self.brain.ops().work(), Vec::<Record>::new(), self.problem.unknowns().clone());
        let truth = self.job.data.truth.as_ref().filter(|_| self.tracks_errors);
        // Comparing with the truth is no part of the optimizer's cost.
        let (mut clock, mut seconds, mut other_solves) = (Instant::now(), 0.0, 0);
        let record = |at: &Iteration| {
            seconds += clock.elapsed().as_secs_f64();
            let (solves, work) = (at.cost.solves - other_solves, self.brain.ops().work());
            let maps = |_| {
                unknowns
                    .fields(self.brain.ops().tensor(&at.iterate.x[..]))
                    .and_then(|fields| self.brain.maps(&fields))
                    .ok()
            };
            let verdict = watch(Progress::Iteration(history.push_mut(Record {
                iteration: at.number,
                objective: at.iterate.value,
                misfit: at.iterate.value - unknowns.penalty(&at.iterate.x),
                evaluations: at.cost.evaluations,
                products: at.cost.products,
                solves,
                seconds,
                field_errors: truth.and_then(maps).zip(truth).map(|(maps, truth)| maps.errors(truth)),
            })));
            (clock, other_solves) = (Instant::now(), other_solves + (self.brain.ops().work() - work).solves);
            verdict
        };
        let minimum =
            minimize(&mut self.problem, optimizer, self.start.clone(), &self.job.study.fit.stopping()?, record)?;
        let fit = FitSummary {
            stop_reason: minimum.reason,
            iterations: history.len() - 1,
            unknowns: minimum.x.len(),
            prior: self.prior,
            work: self.brain.ops().work() - before,
            history,
        };
        let mut outcome = self.conclude(&minimum.x, watch)?;
        (outcome.summary.evaluations, outcome.summary.fit) = (minimum.cost.evaluations, Some(fit));
        Ok(outcome)
    }

    /// Predicts the window from the unknowns `x`, however they were found.
    pub fn conclude(mut self, x: &[f64], watch: &mut Watch) -> Result<Outcome> {
        self.job.finished("fit");
        announce(watch, "Predicting");
        let (basis_functions, mut fields) = (self.brain.ops().space().size(), self.problem.fields(x)?);
        drop(self.problem);
        if let Some(mesh) = &self.forward_mesh {
            let stored = StoredFields::new(&self.brain, &fields)?;
            self.brain = Brain::new(self.fitted.mask(), mesh, &self.job.study.model)?;
            fields = stored.transfer(&self.brain)?;
        }
        let run =
            self.brain.transport().simulate(&fields, self.brain.project(&self.fitted.frames()[0])?, &self.whole)?;
        let mut outcome = self.job.conclude(&self.brain, &fields, &run, &self.whole, self.fitted.frames().len() - 1)?;
        outcome.summary.basis_functions = basis_functions;
        refuse_blow_up(outcome)
    }
}

impl std::fmt::Debug for Calibration<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Calibration of a {:?}", self.brain)
    }
}
