//! `cohort`: the shared choices, a fit for each subject, and the comparison of the groups.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use clap::{Arg, ArgMatches, value_parser};
use toml::Table;

use crate::cli::console::Console;
use crate::cli::request::{self, out, overwrites};
use crate::cli::subjects::{Design, Subjects};
use crate::error::{input_error, require};
use crate::machine::interruption;
use crate::machine::jobs::{Job, beside};
use crate::results::Folder;
use crate::results::cohort::{Record, answer, effect_table};
use crate::study::cohort::{Cohort, Subject, choices_of, pilots, pooled, unshared};
use crate::study::{self, quietly};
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
        option("step", "NAME", "Do one step alone, as a job of a cluster: choose, fit (with --subject) or gather")
            .value_parser(["choose", "fit", "gather"]),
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
    let mut base = request::study(matches)?;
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

    let record = Record { folder: out(matches) };
    let replaces = overwrites(matches) || record.exists();
    let inputs = Vec::from_iter([path].into_iter().chain(matches.get_one("study")).cloned());
    // The jobs that fit run side by side, and each claims only its subject's folder.
    let claim = || Folder::claim_for_cohort(out(matches), replaces)?.sparing(&inputs);
    let folder = (does("choose") || does("gather")).then(claim).transpose()?;
    let jobs = matches.get_one::<u16>("jobs").map_or(rayon::current_num_threads(), |&jobs| jobs.into());
    let run = Run { record, console, jobs, overwrites: overwrites(matches) };

    let shared = match run.record.shared(&subjects)? {
        Some(shared) => shared,
        None if does("choose") => run.choose(&subjects)?,
        None => return Err(input_error!("the choices for these settings have not been made: run --step choose first")),
    };
    let settings = base.overlaid(shared).map_err(|error| error.about("shared.toml"))?;
    let subjects = table.under(&settings)?;
    if does("fit") {
        let names = Vec::from_iter(subjects.iter().map(|subject| subject.name.as_str()));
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
    let member = |subject: &Subject| {
        let is_current = |noted: &str| Ok(does("fit") || subject.fingerprint(&subject.study.load()?)? == noted);
        run.record.member(subject, is_current)
    };
    let members = subjects.iter().map(member).collect();
    interruption::check()?;
    let mut cohort = Cohort::new(settings, design.covariates, members);
    cohort.warnings.extend(unshared(&subjects));
    folder.save_cohort(&cohort)?;
    require!(cohort.included().count() > 0, "no subject could be fitted; {}", cohort.warnings[0]);
    let report = out(matches).join("report.html");
    let text =
        format!("{}\n\n{}\nOpen {}", answer(&cohort).unwrap_or_default(), effect_table(&cohort), report.display());
    console.answer(&cohort, text, &cohort.warnings);
    Ok(())
}

impl Run<'_> {
    /// A pilot that fails is replaced by the next.
    fn choose(&self, subjects: &[Subject]) -> Result<Table> {
        self.console.note("Making the choices that all subjects share");
        let mut waiting = pilots(subjects).into_iter();
        let mut used = Vec::new();
        let mut choices = Vec::new();
        let mut failure = None;
        while let next @ [_, ..] = &Vec::from_iter(waiting.by_ref().take(PILOTS - used.len()))[..] {
            for (&pilot, result) in next.iter().zip(self.side_by_side(next, |pilot| choices_of(&pilot.study))) {
                match result {
                    Ok(study) => {
                        used.push(pilot);
                        choices.push(study);
                    }
                    Err(error) => failure = failure.or(Some(error.about(&pilot.name))),
                }
            }
            interruption::check()?;
        }
        if let Some(error) = failure.filter(|_| used.is_empty()) {
            return Err(error);
        }
        let shared = pooled(&choices);
        self.record.keep_shared(&shared, &used)?;
        Ok(shared)
    }

    /// A failure of the subject's own is noted, and is no error.
    fn fit(&self, subject: &Subject) -> Result<()> {
        let name = &subject.name;
        match self.calibrate(subject) {
            Ok(Some(fingerprint)) => {
                self.record.keep(subject, Ok(fingerprint)).inspect(|()| self.console.note(&format!("{name} is fitted")))
            }
            Ok(None) => {
                self.console.note(&format!("{name} is as it was"));
                Ok(())
            }
            Err(Error::Interrupted) => Err(Error::Interrupted),
            Err(error) => {
                self.console.note(&format!("{name} has failed: {error}"));
                self.record.keep(subject, Err(error.to_string()))
            }
        }
    }

    /// The fingerprint of its new results; `None` if it has them already.
    fn calibrate(&self, subject: &Subject) -> Result<Option<String>> {
        interruption::check()?;
        let study = &subject.study;
        let data = request::load(study, self.console)?;
        let fingerprint = subject.fingerprint(&data)?;
        if self.record.is_done(subject, &fingerprint) {
            return Ok(None);
        }
        let files = study.files_read()?;
        let folder =
            Folder::claim(self.record.folder_of(subject), self.overwrites || self.record.has_results(subject))?
                .sparing(&files)?;
        let folder = folder.keeping(&files, self.console.temporary_folder())?;
        self.record.keep(subject, Err("its fit was interrupted".into()))?;
        folder.save(&study::calibrate(study, &data, &mut quietly)?)?;
        Ok(Some(fingerprint))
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
