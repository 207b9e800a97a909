//! Several forms, models or optimizers on the same problems.

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use super::benchmark::Benchmark;
use super::calibrator::Calibrator;
use super::simulate::run_forward;
use crate::discretization::{FieldErrors, Maps};
use crate::error::require;
use crate::input::Data;
use crate::math::extremes;
use crate::optimize::{Method, Optimizer, Stopping};
use crate::own::Parts;
use crate::progress::{Progress, Record, Watch, announce};
use crate::settings::{Study, Task, joined};
use crate::statistics::Status;
use crate::stored::StoredFields;
use crate::study::outcome::{Outcome, Summary};
use crate::study::plan::Experiment;
use crate::{Error, Result};

/// A run has reached its problem's target when its objective is within this of the least known. The posterior's density is
/// then within a factor of e of its greatest.
const TARGET_GAP: f64 = 1.0;
/// A calibration stops well short of that. So unless the study sets a plateau, optimizers get one that is this much flatter.
const FLATTER: f64 = 100.0;

type Factory<'a> = Box<dyn Fn() -> Box<dyn Optimizer> + 'a>;

/// A whole search outside glymph, on the problem of a study.
pub type Search<'a> = Box<dyn Fn(&Study) -> Result<Searched> + 'a>;

/// What such a search found, and how it went.
#[derive(Deserialize)]
pub struct Searched {
    x: Vec<f64>,
    history: Vec<Record>,
}

enum Contender<'a> {
    Optimizer(Factory<'a>),
    Search(Search<'a>),
}

/// The runs that a study's `[compare]` table describes, to which your own optimizers can be added.
pub struct Comparison<'a> {
    study: Study,
    /// Each with the method whose unknowns it works on.
    optimizers: Vec<(String, Method, Contender<'a>)>,
    parts: Parts,
}

/// The outcome of a [`Comparison`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Standings {
    /// The version of glymph.
    pub version: String,
    /// The study.
    #[serde(deserialize_with = "Study::in_summary")]
    pub settings: Study,
    /// Each run, problem by problem.
    pub runs: Vec<Entry>,
    /// How many more were still to come when this was saved.
    #[serde(default)]
    pub unfinished: usize,
    /// Where the command line and the study's `[compare]` disagree, and which holds.
    #[serde(default)]
    pub warnings: Vec<String>,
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
    /// The name of the [`Benchmark`] that its problem is, if it is one.
    #[serde(default)]
    pub benchmark: Option<String>,
    /// The least objective that is known for its problem: the benchmark's, or else that of any run on it.
    #[serde(default)]
    pub best: Option<f64>,
    /// The linear solves that it took to come within 1 of that.
    pub solves_to_target: Option<usize>,
    /// The seconds that this took.
    pub seconds_to_target: Option<f64>,
    /// Whether its failure is one of its input, and no finding.
    #[serde(skip)]
    pub(crate) has_bad_input: bool,
    #[serde(skip)]
    pub(crate) fields: Option<StoredFields>,
}

impl<'a> Comparison<'a> {
    /// The comparison that the study describes.
    pub fn new(study: &Study) -> Self {
        let methods = study.compare.iter().flat_map(|compare| compare.optimizers.iter().copied());
        let entry =
            |method: Method| (method.to_string(), method, Contender::Optimizer(Box::new(move || method.optimizer())));
        Self { study: study.clone(), optimizers: methods.map(entry).collect(), parts: Parts::new() }
    }

    /// Adds an optimizer, which `make` builds afresh for each problem.
    pub fn with_optimizer<O: Optimizer + 'static>(mut self, name: &str, make: impl Fn() -> O + 'a) -> Self {
        self.optimizers.push((name.into(), Method::Lbfgs, Contender::Optimizer(Box::new(move || Box::new(make())))));
        self
    }

    /// Gives every run these [parts of your own](crate::own).
    pub fn with_parts(self, parts: &Parts) -> Self {
        Self { parts: parts.clone(), ..self }
    }

    pub(crate) fn with_search(mut self, name: &str, search: Search<'a>) -> Self {
        self.optimizers.push((name.into(), Method::Lbfgs, Contender::Search(search)));
        self
    }

    /// Runs all. Bad input that shows before the first run is an error. After that, a run that fails is listed as failed, and
    /// the others go on.
    pub fn run(&self, watch: &mut Watch) -> Result<Standings> {
        self.run_keeping(watch, &mut |_| Ok(()))
    }

    /// The same, handing the standings so far to `keep` before each further run.
    pub(crate) fn run_keeping(
        &self,
        watch: &mut Watch,
        keep: &mut dyn FnMut(&Standings) -> Result<()>,
    ) -> Result<Standings> {
        let compare = self.study.compare.clone().unwrap_or_default();
        require!(
            compare.task == Task::Calibrate || self.optimizers.is_empty(),
            "a simulation has no optimizer to compare"
        );
        // All variants are checked before the first run.
        let mut problems = Vec::new();
        for (name, study) in compare.problems(&self.study)? {
            let contenders = compare.contenders(&study, !self.optimizers.is_empty())?;
            for (_, study) in &contenders {
                for (optimizer, method, _) in &self.optimizers {
                    study.check_optimizer(*method).map_err(|error| error.about(joined(&name, optimizer)))?;
                }
            }
            problems.push((name, study, contenders));
        }
        let mut standings = Standings {
            version: env!("CARGO_PKG_VERSION").into(),
            settings: self.study.clone(),
            runs: Vec::new(),
            warnings: Vec::new(),
            unfinished: problems.iter().map(|(.., contenders)| contenders.len() * self.optimizers.len().max(1)).sum(),
        };
        for problem in problems {
            self.run_problem(problem, compare.task, watch, &mut standings, keep)?;
        }
        Ok(standings)
    }

    fn run_problem(
        &self,
        (problem_name, problem, contenders): (String, Study, Vec<(String, Study)>),
        task: Task,
        watch: &mut Watch,
        standings: &mut Standings,
        keep: &mut dyn FnMut(&Standings) -> Result<()>,
    ) -> Result<()> {
        announce(watch, &joined("Loading", &problem_name));
        let first = standings.runs.len();
        let shares_data =
            |study: &Study| study.input.reads_the_same_as(&problem.input) && study.phantom == problem.phantom;
        let data = match problem.load() {
            Err(error) if first == 0 => return Err(error),
            data => data.ok(),
        };
        if let Some(data) = data.as_ref().filter(|_| first == 0) {
            for (name, study) in contenders.iter().filter(|(_, study)| shares_data(study)) {
                check(study, data, &self.parts, task).map_err(|error| error.about(name))?;
            }
        }
        let mut first_maps = None;
        for (name, study) in contenders {
            let own_method = study.fit.optimizer;
            let own_optimizer =
                [(String::new(), own_method, Contender::Optimizer(Box::new(|| own_method.optimizer())))];
            let optimizers = if self.optimizers.is_empty() { &own_optimizer[..] } else { &self.optimizers };
            for (optimizer_name, method, contender) in optimizers {
                let name = joined(&name, optimizer_name);
                announce(watch, &joined(&problem_name, &name));
                let study = self.as_run(&study, *method);
                let called = if optimizer_name.is_empty() { method.name() } else { optimizer_name };
                let mut run_on = |data: &Data| contend(&study, data, &self.parts, task, (called, contender), watch);
                let outcome = match data.as_ref().filter(|_| shares_data(&study)) {
                    Some(data) => run_on(data),
                    None => study.load().and_then(|data| run_on(&data)),
                };
                standings.runs.push(Entry::new(&problem_name, name, outcome, &mut first_maps)?);
                standings.unfinished -= 1;
                time_to_target(&mut standings.runs[first..]);
                if standings.unfinished > 0 {
                    keep(standings)?;
                }
            }
        }
        Ok(())
    }

    /// A contender's study, without the checks that no comparison needs.
    fn as_run(&self, study: &Study, method: Method) -> Study {
        let mut study = if self.optimizers.is_empty() { study.clone() } else { study.without_choices() };
        if !self.optimizers.is_empty() && study.fit.plateau == Stopping::default().plateau {
            study.fit.plateau /= FLATTER;
        }
        study.fit.optimizer = method;
        study.fit.flow_test = false;
        study.fit.rank = Some(0);
        study
    }
}

/// Finds what can be found wrong with a run before any long work.
fn check(study: &Study, data: &Data, parts: &Parts, task: Task) -> Result<()> {
    let experiment = Experiment::new(study, data, parts, task)?;
    if task == Task::Calibrate { experiment.window.fitted(study).map(drop) } else { Ok(()) }
}

fn contend(
    study: &Study,
    data: &Data,
    parts: &Parts,
    task: Task,
    (name, contender): (&str, &Contender),
    watch: &mut Watch,
) -> Result<Outcome> {
    let watch = &mut |progress: Progress| {
        if let Progress::Iteration(_) = progress { watch(progress) } else { ControlFlow::Continue(()) }
    };
    if task == Task::Simulate {
        return run_forward(study, data, parts, watch);
    }
    let calibrator = Calibrator::new(study, data, parts, watch)?;
    match contender {
        Contender::Optimizer(make) => calibrator.run(true, name, &mut *make(), watch),
        Contender::Search(search) => {
            let Searched { x, history } = search(study)?;
            calibrator.adopt(&x, history, name, watch)
        }
    }
}

impl Entry {
    fn new(problem: &str, name: String, outcome: Result<Outcome>, first: &mut Option<Maps>) -> Result<Self> {
        let has_bad_input = matches!(outcome, Err(Error::Input(_) | Error::File { .. }));
        let (outcome, failure) = match outcome {
            Ok(outcome) => (Some(outcome), None),
            Err(Error::Interrupted) => return Err(Error::Interrupted),
            Err(error) => (None, Some(error.to_string())),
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
            benchmark: None,
            best: None,
            solves_to_target: None,
            seconds_to_target: None,
            has_bad_input,
            fields,
        })
    }

    /// Its run's, or *fail* if that gave no results.
    pub(crate) fn status(&self) -> Option<Status> {
        self.summary.as_ref().map_or(Some(Status::Fail), |summary| summary.status)
    }

    pub(crate) fn history(&self) -> &[Record] {
        self.summary.as_ref().and_then(|summary| summary.fit.as_ref()).map_or(&[], |fit| &fit.history)
    }
}

/// Only runs on one objective compete: those that start from the same value, under the same prior.
fn time_to_target(entries: &mut [Entry]) {
    let objectives = Vec::from_iter(entries.iter().map(|entry| {
        let prior = entry.summary.as_ref()?.fit.as_ref()?.prior;
        let least = extremes(entry.history().iter().map(|record| record.objective))[0];
        Some((prior?, entry.history().first()?.objective, least))
    }));
    for (entry, own) in entries.iter_mut().zip(&objectives) {
        // Without a prior there is no minimum to speak of, but only more noise to fit.
        let Some((prior, start, _)) = own else { continue };
        let rivals = objectives
            .iter()
            .flatten()
            .filter(|(other, at_start, _)| other == prior && (at_start / start - 1.0).abs() < 1e-6);
        let benchmark = entry.summary.as_ref().and_then(|summary| Benchmark::posed_by(&summary.settings, *start));
        let best =
            benchmark.map_or_else(|| extremes(rivals.map(|&(.., least)| least))[0], |benchmark| benchmark.best());
        let reached = entry.history().iter().find(|record| record.objective <= best + TARGET_GAP).copied();
        entry.benchmark = benchmark.map(|benchmark| benchmark.name());
        entry.best = Some(best);
        entry.solves_to_target = reached.map(|record| record.solves);
        entry.seconds_to_target = reached.map(|record| record.seconds);
    }
}

impl std::fmt::Debug for Comparison<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Comparison").field("study", &self.study).finish_non_exhaustive()
    }
}
