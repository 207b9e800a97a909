//! `cohort`: the shared choices, a fit for each subject, and the comparison of the groups.

use std::collections::BTreeMap;
use std::path::PathBuf;

use clap::{Arg, ArgMatches, value_parser};

use super::cohort_jobs::Run;
use crate::cli::console::Console;
use crate::cli::request::{self, out, overwrites};
use crate::cli::subjects::{Design, Subjects};
use crate::cli::terminal::columns;
use crate::error::{input_error, require};
use crate::machine::interruption;
use crate::results::Folder;
use crate::results::cohort::{Record, answer, effect_table};
use crate::statistics::cohort::{Cohort, Questions};
use crate::study::cohort::{Subject, leave_out_twins, unshared};
use crate::text::named_enum::unknown;
use crate::{Error, Result};

const PLANNED_RATIO: f64 = 0.8;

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
        option(
            "primary",
            "OUTCOMES",
            "The main outcomes, as FIELD or FIELD:REGION, such as diffusivity,peak:thalamus. They are adjusted only among themselves",
        ),
        option(
            "factors",
            "A,B",
            "Two columns whose levels make the groups. Each is tested, and so is their interaction",
        ),
        option("effect", "RATIO", "The ratio for which the animals of another study are counted [default: 0.8]")
            .value_parser(value_parser!(f64)),
        option("pairs", "COLUMN", "The column that names the animal, if each was scanned in several groups"),
        option(
            "covariates",
            "COLUMNS",
            "Columns of numbers or words that the ratios are adjusted for, such as age,sex",
        ),
        option("jobs", "N", "Subjects to fit at once [default: one for each thread, as far as the memory allows]")
            .value_parser(value_parser!(u16).range(1..)),
        option(
            "step",
            "NAME",
            "Do one step alone, as a job of a cluster: list, choose, fit (with --subject) or gather",
        )
        .value_parser(["list", "choose", "fit", "gather"]),
    ]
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
    // A smooth field alone would shrink the effect of a region.
    base.fit.region_steps.get_or_insert(true);
    let list = |name: &str| {
        Vec::from_iter(text(name).iter().flat_map(|list| list.split(',')).map(|item| item.trim().to_owned()))
    };
    let planned_ratio = matches.get_one::<f64>("effect").copied().unwrap_or(PLANNED_RATIO);
    let questions =
        Questions { factors: list("factors"), covariates: list("covariates"), primary: list("primary"), planned_ratio };
    let design = Design { pairs: text("pairs"), factors: &questions.factors, covariates: &questions.covariates };
    let path = matches.get_one::<PathBuf>("table").expect("the table is required");
    let table = Subjects::read(path, &design)?;
    let subjects = table.under(&base)?;
    let has_own_fields = |Subject { study, .. }: &Subject| study.model.has_source() || !study.model.epochs.is_empty();
    questions.check(subjects.iter().any(has_own_fields))?;
    let names = Vec::from_iter(subjects.iter().map(|subject| subject.name.as_str()));
    if let Some(name) = only.as_ref().filter(|name| !names.contains(&name.as_str())) {
        return Err(unknown("subject", name, &names));
    }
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
    let mut run = Run { record, console, jobs, overwrites: overwrites(matches), preparations: BTreeMap::new() };
    let is_own = |subject: &Subject| only.as_ref().is_none_or(|name| *name == subject.name);
    run.prepare(&subjects, is_own)?;
    let subjects = run.prepared(table.under(&base)?)?;
    if only.is_none() && (does("choose") || does("fit")) {
        run.fit_jobs_to_memory(&subjects);
    }

    // Gathering alone compares what was fitted, and leaves out a pilot that has changed since.
    let shared =
        if step.as_deref() == Some("gather") { run.record.as_edited()? } else { run.record.shared(&subjects)? };
    let shared = match shared {
        Some(shared) => shared,
        None if does("choose") => run.choose(&subjects)?,
        None => return Err(input_error!("the choices for these settings have not been made: run --step choose first")),
    };
    let settings = base.overlaid(shared).map_err(|error| error.about("shared.toml"))?;
    let subjects = run.prepared(table.under(&settings)?)?;
    if does("fit") {
        let chosen = Vec::from_iter(subjects.iter().filter(|subject| is_own(subject)));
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
    let mut cohort = Cohort { design: table.reading, ..Cohort::new(settings, questions, members)? };
    cohort.warnings.extend(table.warnings.into_iter().chain(unshared(&subjects)));
    folder.save_cohort(&mut cohort, &subjects)?;
    let report = out(matches).join("report.html");
    let text =
        format!("{}\n\n{}\nOpen {}", answer(&cohort).unwrap_or_default(), effect_table(&cohort), report.display());
    console.answer(&cohort, text, &cohort.warnings);
    match cohort.included().count() {
        0 => Err(Error::Failed(format!("no subject could be fitted; {}", cohort.warnings[0]))),
        _ => Ok(()),
    }
}
