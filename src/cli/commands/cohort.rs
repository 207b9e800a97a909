//! `cohort`: the shared choices, a fit for each subject, and the comparison of the groups.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use clap::{Arg, ArgMatches, value_parser};
use toml::Table;

use crate::cli::console::Console;
use crate::cli::request::{self, out, overwrites};
use crate::cli::subjects::{Design, Subjects};
use crate::cli::terminal::columns;
use crate::error::{input_error, require};
use crate::machine::interruption;
use crate::machine::jobs::{Job, beside};
use crate::progress::quietly;
use crate::results::Folder;
use crate::results::cohort::{Record, answer, effect_table};
use crate::statistics::Cohort;
use crate::statistics::Status;
use crate::study;
use crate::study::Summary;
use crate::study::cohort::{Subject, leave_out_twins, pilots, pooled, trial_of, unshared};
use crate::text::named_enum::unknown;
use crate::{Error, Result};

/// The subjects whose trial fits make the shared choices.
const PILOTS: usize = 4;

/// Those that the command has beside a calibration's. The first stands before the study file.
pub(in crate::cli) fn cohort_arguments() -> Vec<Arg> {
    let option = |name: &'static str, value: &'static str, help: &'static str| {
        Arg::new(name).long(name).value_name(value).help(help).help_heading("Cohort")
    };
    vec![
        Arg::new("table")
            .value_name("TABLE")
            .required(true)
            .value_parser(value_parser!(PathBuf))
            .help("A row for each subject, with the columns subject, group and frames, and one for any flag"),
        option("pairs", "COLUMN", "The column that names the animal, if each was scanned in several groups"),
        option(
            "covariates",
            "COLUMNS",
            "Columns of numbers or words that the ratios are adjusted for, such as age,sex",
        ),
        option("jobs", "N", "Subjects to fit at once [default: one for each thread]")
            .value_parser(value_parser!(u16).range(1..)),
        option(
            "step",
            "NAME",
            "Do one step alone, as a job of a cluster: list, choose, fit (with --subject) or gather",
        )
        .value_parser(["list", "choose", "fit", "gather"]),
    ]
}

struct Run<'a> {
    record: Record<'a>,
    console: &'a dyn Console,
    jobs: usize,
    /// Whether results that are not the cohort's may be replaced.
    overwrites: bool,
}

pub(in crate::cli) fn cohort(matches: &ArgMatches, console: &dyn Console) -> Result<()> {
    let text = |name: &str| matches.get_one::<String>(name).cloned();
    let step = text("step");
    let does = |name: &str| step.as_deref().is_none_or(|step| step == name);
    let mut base = request::study(matches, console)?.as_asked()?;
    let only = base.input.subject.take();
    require!(
        only.is_none() || step.as_deref() == Some("fit"),
        "--subject says which subject a job fits: give --step fit"
    );
    let covariates =
        Vec::from_iter(text("covariates").iter().flat_map(|names| names.split(',')).map(|name| name.trim().to_owned()));
    let design = Design { pairs: text("pairs"), covariates };
    let path = matches.get_one::<PathBuf>("table").expect("the table is required");
    let table = Subjects::read(path, &design)?;
    let subjects = table.under(&base)?;
    let names = Vec::from_iter(subjects.iter().map(|subject| subject.name.as_str()));
    if step.as_deref() == Some("list") {
        console.answer(&serde_json::json!({ "subjects": names }), names.join("\n"), &[]);
        return Ok(());
    }
    if step.as_deref() != Some("fit") {
        console.note(columns(&table.reading).trim_end());
        console.warn_of_all(&table.warnings);
    }

    let record = Record { folder: out(matches) };
    let replaces = overwrites(matches) || record.exists();
    let inputs = Vec::from_iter([path.clone()].into_iter().chain(request::settings(matches, console)?.file));
    // The jobs that fit run side by side, and each claims only its subject's folder.
    let claim = || Folder::claim_for_cohort(out(matches), replaces)?.sparing(&inputs);
    let folder = (does("choose") || does("gather")).then(claim).transpose()?;
    let jobs = matches.get_one::<u16>("jobs").map_or(rayon::current_num_threads(), |&jobs| jobs.into());
    let run = Run { record, console, jobs, overwrites: overwrites(matches) };

    // Gathering alone compares what was fitted, and leaves out a pilot that has changed since.
    let shared =
        if step.as_deref() == Some("gather") { run.record.as_edited()? } else { run.record.shared(&subjects)? };
    let shared = match shared {
        Some(shared) => shared,
        None if does("choose") => run.choose(&subjects)?,
        None => return Err(input_error!("the choices for these settings have not been made: run --step choose first")),
    };
    let settings = base.overlaid(shared).map_err(|error| error.about("shared.toml"))?;
    let subjects = table.under(&settings)?;
    if does("fit") {
        only.as_ref()
            .filter(|name| !names.contains(&name.as_str()))
            .map_or(Ok(()), |name| Err(unknown("subject", name, &names)))?;
        let chosen =
            Vec::from_iter(subjects.iter().filter(|subject| only.as_ref().is_none_or(|name| *name == subject.name)));
        run.side_by_side(&chosen, |subject| run.fit(subject)).into_iter().collect::<Result<()>>()?;
    }
    let Some(folder) = folder.filter(|_| does("gather")) else {
        console.answer(&serde_json::json!({ "step": step }), "Done", &[]);
        return Ok(());
    };
    let mut members: Vec<_> =
        subjects.iter().map(|subject| run.record.member(subject, does("fit"))).collect::<Result<_>>()?;
    leave_out_twins(&mut members, &subjects);
    interruption::check()?;
    let mut cohort = Cohort { design: table.reading, ..Cohort::new(settings, design.covariates, members) };
    cohort.warnings.extend(table.warnings.into_iter().chain(unshared(&subjects)));
    folder.save_cohort(&cohort)?;
    let report = out(matches).join("report.html");
    let text =
        format!("{}\n\n{}\nOpen {}", answer(&cohort).unwrap_or_default(), effect_table(&cohort), report.display());
    console.answer(&cohort, text, &cohort.warnings);
    match cohort.included().count() {
        0 => Err(Error::Failed(format!("no subject could be fitted; {}", cohort.warnings[0]))),
        _ => Ok(()),
    }
}

impl Run<'_> {
    /// A pilot that fails is replaced by the next.
    fn choose(&self, subjects: &[Subject]) -> Result<Table> {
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
    fn fit(&self, subject: &Subject) -> Result<()> {
        interruption::check()?;
        let Subject { name, study, .. } = subject;
        let has_failed = |error: Error| {
            if matches!(error, Error::Interrupted) {
                return Err(error);
            }
            self.console.note(&format!("{name} has failed: {error}"));
            self.record.note_failure(subject, &error)
        };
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
    fn side_by_side<T: Send>(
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
