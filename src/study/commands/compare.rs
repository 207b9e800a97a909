//! Several forms, models or optimizers on the same problems.

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use super::Calibrator;
use super::simulate::run_forward;
use crate::error::require;
use crate::optimize::{Method, Optimizer};
use crate::study::brain::{FieldErrors, Maps, StoredFields};
use crate::study::data::Data;
use crate::study::outcome::{Outcome, Summary};
use crate::study::plan::Experiment;
use crate::study::progress::{Progress, Record, Watch, announce};
use crate::study::settings::{Study, Task, joined};
use crate::{Error, Result};

/// A run has reached its problem's target when this fraction of the way to the best misfit remains.
const REMAINDER: f64 = 0.002;

type Factory<'a> = Box<dyn Fn() -> Box<dyn Optimizer> + 'a>;

/// The runs that a study's `[compare]` table describes, to which your own optimizers can be added.
pub struct Comparison<'a> {
    study: Study,
    /// Each with the method whose unknowns it works on.
    optimizers: Vec<(String, Method, Factory<'a>)>,
}

/// The outcome of a [`Comparison`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Standings {
    /// The version of glymph.
    pub version: String,
    /// The study.
    pub settings: Study,
    /// Each run, problem by problem.
    pub runs: Vec<Entry>,
}

/// One run of a comparison.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Entry {
    /// The problem's name; empty if there is only the study's own.
    pub problem: String,
    /// What sets this run apart.
    pub name: String,
    /// Its numbers, unless it failed.
    pub summary: Option<Summary>,
    /// Why it failed.
    pub failure: Option<String>,
    /// How far its fields are from those of the problem's first run.
    pub distance_from_first: Option<FieldErrors>,
    /// The linear solves that it took to come 99.8% of the way to the misfit of the problem's best run.
    pub solves_to_target: Option<usize>,
    /// The seconds that this took.
    pub seconds_to_target: Option<f64>,
    #[serde(skip)]
    pub(crate) fields: Option<StoredFields>,
}

impl<'a> Comparison<'a> {
    /// The comparison that the study describes.
    pub fn new(study: &Study) -> Self {
        let methods = study.compare.iter().flat_map(|compare| compare.optimizers.iter().copied());
        let entry = |method: Method| (method.to_string(), method, Box::new(move || method.optimizer()) as Factory);
        Self { study: study.clone(), optimizers: methods.map(entry).collect() }
    }

    /// Adds an optimizer, which `make` builds afresh for each problem.
    pub fn with_optimizer<O: Optimizer + 'static>(mut self, name: &str, make: impl Fn() -> O + 'a) -> Self {
        self.optimizers.push((name.into(), Method::Lbfgs, Box::new(move || Box::new(make()))));
        self
    }

    /// Runs all. A run whose computation fails is listed as failed; bad input ends the comparison.
    pub fn run(&self, watch: &mut Watch) -> Result<Standings> {
        let compare = self.study.compare.clone().unwrap_or_default();
        require!(
            compare.task == Task::Calibrate || self.optimizers.is_empty(),
            "a simulation has no optimizer to compare"
        );
        // All variants are checked before the first run.
        let mut problems = Vec::new();
        for (name, study) in compare.problems(&self.study)? {
            let contenders = compare.contenders(&study, !self.optimizers.is_empty())?;
            problems.push((name, study, contenders));
        }
        let mut runs = Vec::new();
        for (name, study, contenders) in problems {
            runs.extend(self.run_problem(&name, &study, contenders, compare.task, watch)?);
        }
        Ok(Standings { version: env!("CARGO_PKG_VERSION").into(), settings: self.study.clone(), runs })
    }

    fn run_problem(
        &self,
        problem_name: &str,
        problem: &Study,
        contenders: Vec<(String, Study)>,
        task: Task,
        watch: &mut Watch,
    ) -> Result<Vec<Entry>> {
        announce(watch, &joined("Loading", problem_name));
        let data = problem.load()?;
        let shares_data =
            |study: &Study| study.input.reads_the_same_as(&problem.input) && study.phantom == problem.phantom;
        for (name, study) in contenders.iter().filter(|(_, study)| shares_data(study)) {
            check(study, &data, task).map_err(|error| error.about(name))?;
        }
        let mut first_maps = None;
        let mut entries = Vec::new();
        for (name, study) in contenders {
            let own_data = (!shares_data(&study)).then(|| study.load()).transpose()?;
            let data = own_data.as_ref().unwrap_or(&data);
            let own_method = study.fit.optimizer;
            let own_optimizer = [(String::new(), own_method, Box::new(|| own_method.optimizer()) as Factory)];
            let optimizers = if self.optimizers.is_empty() { &own_optimizer[..] } else { &self.optimizers };
            for (optimizer_name, method, make) in optimizers {
                let name = joined(&name, optimizer_name);
                announce(watch, &joined(problem_name, &name));
                let mut study = if self.optimizers.is_empty() { study.clone() } else { study.without_choices() };
                study.fit.optimizer = *method;
                study.fit.flow_test = false;
                study.fit.rank = Some(0);
                let outcome = contend(&study, data, task, &mut *make(), watch);
                entries.push(Entry::new(problem_name, name, outcome, &mut first_maps)?);
            }
        }
        time_to_target(&mut entries);
        Ok(entries)
    }
}

/// Finds what can be found wrong with a run before any long work.
fn check(study: &Study, data: &Data, task: Task) -> Result<()> {
    let experiment = Experiment::new(study, data, task)?;
    if task == Task::Calibrate { experiment.window.fitted(study).map(drop) } else { Ok(()) }
}

fn contend(
    study: &Study,
    data: &Data,
    task: Task,
    optimizer: &mut dyn Optimizer,
    watch: &mut Watch,
) -> Result<Outcome> {
    let watch = &mut |progress: Progress| {
        if let Progress::Iteration(_) = progress { watch(progress) } else { ControlFlow::Continue(()) }
    };
    if task == Task::Simulate {
        return run_forward(study, data, watch);
    }
    Calibrator::new(study, data, watch)?.run(true, optimizer, watch)
}

impl Entry {
    fn new(problem: &str, name: String, outcome: Result<Outcome>, first: &mut Option<Maps>) -> Result<Self> {
        let (outcome, failure) = match outcome {
            Ok(outcome) => (Some(outcome), None),
            Err(Error::Computation(message)) => (None, Some(message)),
            Err(error) => return Err(error.about(name)),
        };
        let distance_from_first = outcome.as_ref().and_then(|Outcome { maps, .. }| {
            let first = first.get_or_insert_with(|| maps.clone());
            (first.voxels() == maps.voxels()).then(|| maps.errors(first))
        });
        let (summary, fields) = outcome.map(|outcome| (outcome.summary, outcome.fields)).unzip();
        Ok(Self {
            problem: problem.into(),
            name,
            summary,
            failure,
            distance_from_first,
            solves_to_target: None,
            seconds_to_target: None,
            fields,
        })
    }

    pub(crate) fn history(&self) -> &[Record] {
        self.summary.as_ref().and_then(|summary| summary.fit.as_ref()).map_or(&[], |fit| &fit.history)
    }
}

/// Only runs that start from the same misfit compete. The best of them has the least objective
/// among those with a prior, since the others would win by fitting noise.
fn time_to_target(entries: &mut [Entry]) {
    let has_prior = |entry: &Entry| entry.summary.as_ref().is_some_and(|summary| summary.settings.prior.enabled);
    let ends = entries
        .iter()
        .filter_map(|entry| Some((!has_prior(entry), *entry.history().first()?, *entry.history().last()?)));
    let Some((_, start, best)) = ends.min_by(|a, b| a.0.cmp(&b.0).then(a.2.objective.total_cmp(&b.2.objective))) else {
        return;
    };
    let target = best.misfit + REMAINDER * (start.misfit - best.misfit);
    for entry in entries
        .iter_mut()
        .filter(|entry| entry.history().first().is_some_and(|own| (own.misfit / start.misfit - 1.0).abs() < 1e-6))
    {
        let reached = entry.history().iter().find(|record| record.misfit <= target);
        (entry.solves_to_target, entry.seconds_to_target) =
            reached.map(|record| (record.solves, record.seconds)).unzip();
    }
}

impl std::fmt::Debug for Comparison<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Comparison").field("study", &self.study).finish_non_exhaustive()
    }
}
