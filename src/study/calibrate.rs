//! From frames to fields.

use std::time::Instant;

use super::choose::{choose_mesh, choose_prior, coarser, first_prior};
use super::flow::test_flow;
use super::level::{Level, Posing, Solved};
use super::outcome::{Job, refuse_blow_up};
use super::progress::announce;
use super::uncertainty::{assess, numerical_errors};
use super::window::noise_of;
use super::{Brain, Data, FitSummary, Outcome, Progress, Record, StoredFields, Study, Watch};
use crate::Result;
use crate::image::Scan;
use crate::inverse::{Misfit, Problem};
use crate::optimize::{Iteration, Method, Optimizer, minimize};

/// The most iterations of the fit on the coarse mesh.
const COARSE_ITERATIONS: usize = 80;

/// Recovers the fields from the first frames of the study's window, and predicts the rest.
pub fn calibrate(study: &Study, data: &Data, watch: &mut Watch) -> Result<Outcome> {
    Calibration::new(study, data, watch)?.run(&mut *study.fit.optimizer.optimizer(), watch)
}

/// A study's inverse problem, ready for an optimizer of your choice. [`calibrate`] is
/// [`new`](Self::new) and then [`run`](Self::run).
pub struct Calibration<'a> {
    job: Job<'a>,
    fitted: Scan,
    level: Level,
    /// The same problem on a coarser mesh, unless the fit is a plain one.
    coarse: Option<(Level, Solved)>,
    posing: Posing<'static>,
    problem: Problem,
    start: Vec<f64>,
    /// Whether each iterate is compared with the true fields.
    pub(super) tracks_errors: bool,
}

impl<'a> Calibration<'a> {
    /// Checks the settings and meshes the mask. Unless the fit is [plain](super::Fit::plain), it also
    /// chooses mesh, noise and prior, and finds a start on a coarser mesh.
    pub fn new(study: &Study, data: &'a Data, watch: &mut Watch) -> Result<Self> {
        let mut job = Job::new(study, data)?;
        let (fitted, mask, method) = (job.window.fitted(&mut job.study)?, data.scan.mask(), study.fit.optimizer);
        study.fit.stopping()?;
        job.schedule(job.window.scan.times())?;
        first_prior(&job, mask).check()?;
        for mesh in [&study.mesh].into_iter().chain(&study.forward_mesh) {
            Brain::check_size(mask, &mesh.for_mask(mask)?)?;
        }
        job.study.prior.enabled &= method != Method::BoundedLbfgs;
        job.study.fit.plain |= !job.study.prior.enabled;
        job.study.fit.misfit.get_or_insert(if method == Method::FullGaussNewton {
            Misfit::Last
        } else {
            Misfit::default()
        });

        announce(watch, "Meshing");
        if !job.study.fit.plain && study.mesh.size.is_none() {
            let reason = choose_mesh(&mut job.study.mesh, &fitted)?;
            job.choices.insert("mesh".into(), reason);
        }
        let mesh = job.study.mesh.resolve(mask)?;
        let level = Level::new(&job, &fitted, &mesh)?;
        let posing = |job: &mut Job| {
            let noise = *job.study.fit.noise.get_or_insert_with(|| noise_of(&fitted));
            Posing::new(job, &fitted, noise)
        };
        if method == Method::FullGaussNewton {
            level.pose(&job, Posing::new(&job, &fitted, 1.0))?.0.check_full_matrix()?;
        }
        job.finished("set-up");

        let mut coarse = None;
        if !job.study.fit.plain {
            announce(watch, "Choosing the noise and the prior");
            let coarse_level = Level::new(&job, &fitted, &coarser(&mesh))?;
            let reasons = choose_prior(&mut job, &fitted, &coarse_level)?;
            job.choices.extend(reasons.into_iter().map(|(topic, reason)| (topic.into(), reason)));
            job.finished("choice");
            // From the guess, and not from the last round, so that the resolved study repeats the run.
            announce(watch, "Fitting on a coarser mesh");
            let posing = posing(&mut job);
            let solved = coarse_level.solve(&job, posing, COARSE_ITERATIONS)?;
            coarse = Some((coarse_level, solved));
        }
        let (posing, amplitudes) = (posing(&mut job), coarse.as_ref().map(|(_, solved)| solved.amplitudes()));
        let (problem, start) = level.pose(&job, Posing { start: amplitudes.as_ref(), ..posing })?;
        Ok(Self { job, fitted, level, coarse, posing, problem, start, tracks_errors: false })
    }

    /// The meshed mask.
    pub fn brain(&self) -> &Brain {
        &self.level.brain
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

    /// Minimises with this optimizer until the study's stopping rule holds, and concludes.
    pub fn run(mut self, optimizer: &mut dyn Optimizer, watch: &mut Watch) -> Result<Outcome> {
        announce(watch, "Fitting");
        let (brain, unknowns) = (&self.level.brain, self.problem.unknowns().clone());
        let (before, mut history) = (brain.ops().work(), Vec::<Record>::new());
        let truth = self.job.data.truth.as_ref().filter(|_| self.tracks_errors);
        // Comparing with the truth is no part of the optimizer's cost.
        let (mut clock, mut seconds, mut other_solves) = (Instant::now(), 0.0, 0);
        let record = |at: &Iteration| {
            seconds += clock.elapsed().as_secs_f64();
            let (solves, work) = (at.cost.solves - other_solves, brain.ops().work());
            let errors = |truth| {
                Some(brain.maps(&unknowns.fields(brain.ops().tensor(&at.iterate.x[..])).ok()?).ok()?.errors(truth))
            };
            let verdict = watch(Progress::Iteration(history.push_mut(Record {
                iteration: at.number,
                objective: at.iterate.value,
                misfit: at.iterate.value - unknowns.penalty(&at.iterate.x),
                evaluations: at.cost.evaluations,
                products: at.cost.products,
                solves,
                seconds,
                field_errors: truth.and_then(errors),
            })));
            (clock, other_solves) = (Instant::now(), other_solves + (brain.ops().work() - work).solves);
            verdict
        };
        let minimum =
            minimize(&mut self.problem, optimizer, self.start.clone(), &self.job.study.fit.stopping()?, record)?;
        let fit = FitSummary {
            stop_reason: minimum.reason,
            iterations: history.len() - 1,
            unknowns: minimum.x.len(),
            prior: self.posing.prior,
            work: brain.ops().work() - before,
            history,
        };
        self.finish(&minimum.x, Some((fit, minimum.cost.evaluations)), watch)
    }

    /// Predicts the window from the unknowns `x`, however they were found, and assesses the result.
    pub fn conclude(self, x: &[f64], watch: &mut Watch) -> Result<Outcome> {
        self.finish(x, None, watch)
    }

    fn finish(self, x: &[f64], fit: Option<(FitSummary, usize)>, watch: &mut Watch) -> Result<Outcome> {
        let Self { mut job, fitted, level: Level { mut brain, .. }, coarse, posing, problem, .. } = self;
        job.finished("fit");
        announce(watch, "Predicting");
        let (basis_functions, mut fields, unknowns) =
            (brain.ops().space().size(), problem.fields(x)?, problem.unknowns().clone());
        drop(problem);
        if let Some(mesh) = &mut job.study.forward_mesh {
            let stored = StoredFields::new(&brain, &fields)?;
            brain = Brain::new(fitted.mask(), &mesh.resolve(fitted.mask())?, &job.study.model)?;
            fields = stored.transfer(&brain)?;
        }
        let whole = job.schedule(job.window.scan.times())?;
        let run = brain.transport().simulate(&fields, brain.project(&fitted.frames()[0])?, &whole)?;
        let (fit, evaluations) = fit.unzip();
        let mut outcome = refuse_blow_up(job.conclude(&brain, &fields, &run, &whole, posing.steps, fit)?)?;
        let summary = &mut outcome.summary;
        (summary.basis_functions, summary.evaluations) = (basis_functions, evaluations.unwrap_or(0));

        if let Some((level, solved)) = coarse {
            if job.study.fit.flow_test {
                announce(watch, "Testing for flow");
                summary.flow = test_flow(&job, &level, posing, &unknowns.free())?;
                job.finished("flow test");
            }
            if let Some(rank @ 1..) = job.study.fit.rank {
                announce(watch, "Assessing the uncertainty");
                let resolved = solved.problem.unknowns().clone();
                let unresolved = |field| (unknowns.variance(field) - resolved.variance(field)).max(0.0);
                let numerical = numerical_errors(&job, (&level, &solved), posing, &outcome.maps)?;
                outcome.uncertainty = Some(assess(
                    (&level, &solved),
                    rank,
                    unresolved,
                    (&outcome.maps, &numerical),
                    &job.regions,
                    summary,
                )?);
                job.finished("uncertainty");
            }
            summary.timings = job.timings;
        }
        Ok(outcome)
    }
}

impl std::fmt::Debug for Calibration<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Calibration of a {:?}", self.brain())
    }
}
