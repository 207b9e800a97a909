//! What a run tells whoever watches it.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use crate::discretization::FieldErrors;

/// News from a run.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Progress<'a> {
    /// A stage begins.
    Stage(&'a str),
    /// About this share of a calibration's time has passed. It comes just before a stage.
    Share(f64),
    /// The optimizer has reached a new iterate.
    Iteration(&'a Record),
    /// Something is doubtful in the input. It comes before the long work, and the results hold it too.
    Warning(&'a str),
}

/// Where a calibration stood after an iteration, and what it had cost.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Record {
    /// Steps taken; 0 at the start.
    pub iteration: usize,
    /// Misfit plus prior.
    pub objective: f64,
    /// The misfit alone.
    pub misfit: f64,
    /// Evaluations of the misfit so far.
    pub evaluations: usize,
    /// Gauss-Newton products so far.
    pub products: usize,
    /// Linear solves so far.
    pub solves: usize,
    /// Seconds on the clock so far.
    pub seconds: f64,
    /// The errors of the fields, where a comparison tracks them.
    pub field_errors: Option<FieldErrors>,
}

/// Watches a run. Breaking at an iteration ends the fit there, and the run goes on to its results.
pub type Watch<'a> = dyn FnMut(Progress) -> ControlFlow<()> + 'a;

/// The [`Watch`] that does nothing.
pub fn quietly(_: Progress) -> ControlFlow<()> {
    ControlFlow::Continue(())
}

pub(crate) fn announce(watch: &mut Watch, stage: &str) {
    let _ = watch(Progress::Stage(stage));
}

/// Said before the long work, so that there is time to stop it.
pub(crate) fn warn_early(watch: &mut Watch, warnings: &[String]) {
    for warning in warnings {
        let _ = watch(Progress::Warning(warning));
    }
}

/// Announces a stage that begins at about this share of a calibration's time.
pub(crate) fn reach(watch: &mut Watch, share: f64, stage: &str) {
    let _ = watch(Progress::Share(share));
    announce(watch, stage);
}

/// The start of a long stage of a calibration.
#[derive(Clone, Copy)]
pub(crate) enum Milestone {
    Trials,
    CoarseFit,
    Fit,
    Conclusion,
}

impl Milestone {
    /// Of the whole time, as is typical with default settings.
    pub fn share(self) -> f64 {
        match self {
            Self::Trials => 0.05,
            Self::CoarseFit => 0.3,
            Self::Fit => 0.42,
            Self::Conclusion => 0.9,
        }
    }

    /// The share at a fraction of the way to a later one.
    pub fn towards(self, later: Self, fraction: f64) -> f64 {
        self.share() + fraction * (later.share() - self.share())
    }
}

/// Seconds on the clock, by stage.
#[derive(Clone)]
pub(crate) struct Stopwatch {
    pub seconds: BTreeMap<String, f64>,
    since: Instant,
}

impl Stopwatch {
    pub fn start() -> Self {
        Self { seconds: BTreeMap::new(), since: Instant::now() }
    }

    /// Books the time since the last call to this stage.
    pub fn finished(&mut self, stage: &str) {
        let since = std::mem::replace(&mut self.since, Instant::now());
        self.book(stage, since.elapsed().as_secs_f64());
    }

    /// Books seconds that were measured apart, and may overlap with others.
    pub fn book(&mut self, stage: &str, seconds: f64) {
        *self.seconds.entry(stage.into()).or_default() += seconds;
    }

    /// Books the time since the last call to no stage.
    pub fn restart(&mut self) {
        self.since = Instant::now();
    }
}
