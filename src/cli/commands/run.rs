//! `calibrate`, `simulate` and `demo`: one run of a study, saved in a folder.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::ArgMatches;
use clap::parser::ValueSource;

use crate::cli::console::Console;
use crate::cli::request::{self, load, out, overwrites};
use crate::cli::terminal::columns;
use crate::error::require;
use crate::input::Data;
use crate::inverse::Journal;
use crate::own::Parts;
use crate::progress::{Progress, Watch};
use crate::results::Folder;
use crate::results::run::{against_truth, findings, frame_table, main_values, on_flow, region_table, status};
use crate::settings::Study;
use crate::study;
use crate::study::{Outcome, Summary};
use crate::text::file_names;
use crate::{Error, Result};

pub(in crate::cli) const DEMO_FOLDER: &str = "glymph-demo";

/// The most rows in the table of frames.
const MAX_ROWS: usize = 24;

pub(in crate::cli) fn calibrate(matches: &ArgMatches, console: &dyn Console) -> Result<()> {
    calibrate_into(matches, console, &request::study(matches, console)?, out(matches))
}

pub(in crate::cli) fn demo(matches: &ArgMatches, console: &dyn Console) -> Result<()> {
    calibrate_into(matches, console, &request::demo_study(matches, console)?, &demo_folder(matches))
}

pub(in crate::cli) fn simulate(matches: &ArgMatches, console: &dyn Console) -> Result<()> {
    let study = request::study(matches, console)?;
    let folder = Folder::claim(out(matches), overwrites(matches))?;
    let folder = request::with_inputs(folder, &request::settings(matches, console)?, &study, console)?;
    run_and_save(matches, console, &study, &load(&study, console)?, folder, study::simulate_with)
}

/// Left to itself, the demo takes a folder that is free, so that it runs a second time too.
fn demo_folder(matches: &ArgMatches) -> PathBuf {
    let is_chosen = matches.value_source("out") != Some(ValueSource::DefaultValue)
        || overwrites(matches)
        || matches.get_flag("resume");
    let numbered = (2..).map(|n| format!("{DEMO_FOLDER}-{n}").into());
    let mut candidates = [out(matches).to_owned()].into_iter().chain(numbered);
    candidates.find(|path| is_chosen || !path.exists()).unwrap_or_default()
}

fn calibrate_into(matches: &ArgMatches, console: &dyn Console, study: &Study, out: &Path) -> Result<()> {
    let journal_path = Folder::journal_in(out);
    let wants_to_resume = matches.get_flag("resume");
    let resumes = wants_to_resume && Folder::was_interrupted(out);
    // An interrupted run had leave to replace what is there.
    let folder = Folder::claim(out, overwrites(matches) || resumes)?;
    let folder = request::with_inputs(folder, &request::settings(matches, console)?, study, console)?;
    study.require_room()?;
    let mut data = load(study, console)?;
    let fingerprint = study.fingerprint()?;
    let journal = if resumes && journal_path.exists() {
        Journal::resume(&journal_path, &fingerprint)?
    } else {
        if wants_to_resume {
            console.note("There is no interrupted run to resume, so this one starts from the beginning");
        } else if journal_path.exists() {
            console.note("An interrupted run was here, which --resume would have continued");
        }
        Journal::new(&journal_path, &fingerprint)
    };
    // Nothing can tell whether a program's own parts are still the same.
    let is_repeatable = console.parts().is_empty();
    require!(is_repeatable || !wants_to_resume, "a run with parts of your own cannot be resumed");
    data.journal = is_repeatable.then(|| Arc::new(journal));
    run_and_save(matches, console, study, &data, folder, study::calibrate_with)
}

fn run_and_save(
    matches: &ArgMatches,
    console: &dyn Console,
    study: &Study,
    data: &Data,
    folder: Folder,
    run: fn(&Study, &Data, &Parts, &mut Watch) -> Result<Outcome>,
) -> Result<()> {
    if data.frame_files().len() > 1 {
        console.note(&format!("Frames in this order: {}", file_names(data.frame_files())));
    }
    let mut of_input = Vec::new();
    let outcome = console.watching(study, |watch| {
        run(study, data, &console.parts(), &mut |progress| {
            if let Progress::Warning(warning) = progress {
                of_input.push(warning.to_owned());
            }
            watch(progress)
        })
    });
    // A fault of the frames may be why a run cannot start.
    if let Err(Error::Input(message)) = &outcome {
        let faults = data.faults(&study.input).unwrap_or_else(|_| data.warnings().to_vec());
        faults.iter().filter(|fault| !message.contains(*fault)).for_each(|fault| console.warn(fault));
    }
    let outcome = outcome?;
    let report = folder.path().join("report.html");
    folder.save(&outcome)?;
    let summary = &outcome.summary;
    summary.choices.get("motion").into_iter().for_each(|limit| console.note(&format!("Motion {limit}")));
    // A program that embeds the command line has no such flag.
    let is_verbose = matches!(matches.try_get_one("verbose"), Ok(Some(&true)));
    let details = if is_verbose {
        format!("{}\n{}\n", frame_table(summary, MAX_ROWS), columns(&findings(summary)))
    } else {
        String::new()
    };
    let text = format!("{}{details}Open {}", short_answer(summary, &of_input), report.display());
    console.answer(summary, text, if console.is_read_with_text() { &[] } else { &summary.warnings });
    summary.require_no_failure()
}

/// The warnings `of_input` were given before the work began.
fn short_answer(summary: &Summary, of_input: &[String]) -> String {
    let status = status(summary).unwrap_or_default();
    let flow = on_flow(summary).map(|sentence| format!("{sentence}\n\n")).unwrap_or_default();
    let later = summary.warnings.iter().filter(|warning| !of_input.contains(warning)).map(String::as_str);
    let reasons: String = later
        .chain((!of_input.is_empty()).then_some("the warnings about the input, above"))
        .map(|reason| format!("- {reason}\n"))
        .collect();
    let regions = region_table(summary).filter(|table| summary.settings.fit.by_region && table.rows.len() <= MAX_ROWS);
    let regions = regions.map(|table| format!("{table}\n")).unwrap_or_default();
    let truth = against_truth(summary).map(|errors| format!("Against the truth, {errors}.\n\n")).unwrap_or_default();
    format!("Status: {status}\n{reasons}\n{flow}{}\n{regions}{truth}", main_values(summary))
}
