//! The work on a cohort's subjects, side by side: their preparation, the trials of the pilots, and their fits.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use toml::Table;

use crate::cli::console::Console;
use crate::cli::request;
use crate::error::require;
use crate::machine::interruption;
use crate::machine::jobs::{Job, beside};
use crate::machine::memory::jobs_that_fit;
use crate::progress::quietly;
use crate::results::Folder;
use crate::results::cohort::Record;
use crate::statistics::Status;
use crate::study::cohort::{Subject, pilots, pooled, trial_of};
use crate::study::{self, Preparation, Summary};
use crate::{Error, Result};

/// The subjects whose trial fits make the shared choices.
const PILOTS: usize = 4;

pub(super) struct Run<'a> {
    pub record: Record<'a>,
    pub console: &'a dyn Console,
    pub jobs: usize,
    /// Whether results that are not the cohort's may be replaced.
    pub overwrites: bool,
    /// Of each subject that needs one, by its name; or why it has failed.
    pub preparations: BTreeMap<String, Result<Preparation, String>>,
}

impl Run<'_> {
    /// Prepares those that name a scanner's folder or a template, unless that was done before or is another job's work. It is an
    /// error if all fail.
    pub fn prepare(&mut self, subjects: &[Subject], is_own: impl Fn(&Subject) -> bool + Sync) -> Result<()> {
        let waiting = Vec::from_iter(subjects.iter().filter(|subject| subject.study.needs_preparation()));
        let prepare = |subject: &Subject| {
            let folder = self.record.preparation_of(subject);
            Preparation::stored(&folder, &subject.study).map(Ok).unwrap_or_else(|| {
                require!(is_own(subject), "it has not been prepared: run --step choose first");
                self.console.note(&format!("Preparing {}", subject.name));
                let replaces = self.overwrites || Preparation::is_in(&folder);
                Folder::claim_for_preparation(&folder, replaces)?
                    .sparing(&subject.study.paths()?)?
                    .prepare(&subject.study)
            })
        };
        let mut made = self.side_by_side(&waiting, prepare);
        interruption::check()?;
        if made.iter().filter(|made| made.is_err()).count() == subjects.len() {
            let own = waiting.iter().position(|subject| is_own(subject)).unwrap_or(0);
            return made.remove(own).map(drop).map_err(|error| error.about(&waiting[own].name));
        }
        let names = waiting.iter().map(|subject| subject.name.clone());
        self.preparations = names.zip(made.into_iter().map(|made| made.map_err(|error| error.to_string()))).collect();
        Ok(())
    }

    /// With the files that were prepared in place of the scanner's.
    pub fn prepared(&self, mut subjects: Vec<Subject>) -> Result<Vec<Subject>> {
        for subject in &mut subjects {
            if let Some(Ok(preparation)) = self.preparations.get(&subject.name) {
                subject.study = preparation.study(&subject.study, &self.record.preparation_of(subject))?;
                subject.warnings.clone_from(&preparation.warnings);
            }
        }
        Ok(subjects)
    }

    /// Takes fewer if the largest subjects would not fit side by side.
    pub fn fit_jobs_to_memory(&mut self, subjects: &[Subject]) {
        let largest = subjects.iter().filter_map(|subject| subject.study.footprint().ok()).fold(1.0, f64::max);
        if let Some(jobs) = Some(jobs_that_fit(largest)).filter(|&jobs| jobs < self.jobs.min(subjects.len())) {
            self.console.note(&format!("The memory allows {jobs} at a time"));
            self.jobs = jobs;
        }
    }

    /// A pilot that fails is replaced by the next.
    pub fn choose(&self, subjects: &[Subject]) -> Result<Table> {
        self.console.note("Making the choices that all subjects share");
        let mut waiting = pilots(subjects).into_iter();
        let mut sound: Vec<(&Subject, Summary)> = Vec::new();
        let mut failed = Vec::new();
        let mut first_error = None;
        while let next @ [_, ..] = &Vec::from_iter(waiting.by_ref().take(PILOTS - sound.len()))[..] {
            for (&pilot, trial) in next.iter().zip(self.side_by_side(next, |pilot| trial_of(&pilot.study))) {
                match trial {
                    Ok(trial) if trial.status == Some(Status::Fail) => failed.push((pilot, trial)),
                    Ok(trial) => sound.push((pilot, trial)),
                    Err(error) => first_error = first_error.or(Some(error.about(&pilot.name))),
                }
            }
            interruption::check()?;
        }
        // If all fail, their own results are to show why.
        let trials = if sound.is_empty() { failed } else { sound };
        if let Some(error) = first_error.filter(|_| trials.is_empty()) {
            return Err(error);
        }
        let (used, choices): (Vec<_>, Vec<_>) =
            trials.into_iter().map(|(pilot, trial)| (pilot, trial.settings)).unzip();
        self.record.keep_shared(pooled(&choices), &used)
    }

    /// A fault of the subject's own files or settings is noted, and is no error. One of the folder is.
    pub fn fit(&self, subject: &Subject) -> Result<()> {
        interruption::check()?;
        let Subject { name, study, .. } = subject;
        let has_failed = |error: Error| {
            if matches!(error, Error::Interrupted) {
                return Err(error);
            }
            self.console.note(&format!("{name} has failed: {error}"));
            self.record.note_failure(subject, &error)
        };
        if let Some(Err(failure)) = self.preparations.get(name) {
            return has_failed(Error::Input(failure.clone()));
        }
        let (fingerprint, files) =
            match subject.fingerprint().and_then(|fingerprint| Ok((fingerprint, study.files_read()?))) {
                Ok((fingerprint, _)) if self.record.is_done(subject, &fingerprint) => {
                    self.console.note(&format!("{name} is as it was"));
                    return Ok(());
                }
                Ok(read) => read,
                Err(error) => return has_failed(error),
            };
        let folder =
            Folder::claim(self.record.folder_of(subject), self.overwrites || self.record.owns_folder_of(subject))?;
        let folder = folder.sparing(&files)?.keeping(&files, self.console.temporary_folder())?;
        self.record.note_start(subject)?;
        match request::load(study, self.console).and_then(|data| study::calibrate(study, &data, &mut quietly)) {
            Ok(outcome) => folder.save(&outcome)?,
            Err(error) => return has_failed(error),
        }
        self.console.note(&format!("{name} is fitted"));
        self.record.note_results(subject, fingerprint)
    }

    /// The results are in the order of the subjects.
    pub fn side_by_side<T: Send>(
        &self,
        subjects: &[&Subject],
        work: impl Fn(&Subject) -> Result<T> + Sync,
    ) -> Vec<Result<T>> {
        let mut results = Vec::from_iter(subjects.iter().map(|_| Err(Error::Interrupted)));
        let waiting = Mutex::new(subjects.iter().zip(&mut results));
        let next = || waiting.lock().unwrap_or_else(PoisonError::into_inner).next();
        let work_off = || std::iter::from_fn(next).for_each(|(subject, result)| *result = work(subject));
        let helpers = (1..self.jobs.min(subjects.len())).map(|_| Box::new(work_off) as Job);
        let _ = beside(helpers.collect(), || {
            work_off();
            Ok(())
        });
        results
    }
}
