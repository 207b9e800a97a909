//! `compare`, which runs several studies on one problem.

use std::time::{Duration, Instant};

use clap::ArgMatches;

use crate::cli::console::Console;
use crate::cli::request::{self, out, overwrites};
use crate::error::input_error;
use crate::results::{Folder, comparison};
use crate::statistics::Status;
use crate::study::{Comparison, Standings};
use crate::{Error, Result};

/// The runs that have finished are saved this often at most, so that an interruption loses little.
const SAVING: Duration = Duration::from_secs(2);

pub(in crate::cli) fn compare(matches: &ArgMatches, console: &dyn Console) -> Result<()> {
    let mut study = request::study_or_phantom(matches, console)?;
    let given = request::settings(matches, console)?.keys();
    let overruled = study.compare.get_or_insert_default().yield_to(&given);
    console.warn_of_all(&overruled);
    let claim = |replaces: bool| {
        request::with_inputs(
            Folder::claim_for_standings(out(matches), replaces)?,
            &request::settings(matches, console)?,
            &study,
            console,
        )
    };
    let mut folder = Some(claim(overwrites(matches))?);
    // Earlier results last until the new ones are complete.
    let saves_early = folder.as_ref().is_some_and(|folder| !folder.holds_results());
    let mut saved = Instant::now();
    let mut keep = |standings: &Standings| {
        if let Some(claimed) = folder.take_if(|_| saves_early && saved.elapsed() > SAVING) {
            claimed.save_standings(standings)?;
            folder = Some(claim(true)?);
            saved = Instant::now();
        }
        Ok(())
    };
    let comparison = Comparison::new(&study).with_parts(&console.parts());
    let comparison = console
        .searches()
        .into_iter()
        .fold(comparison, |comparison, (name, search)| comparison.with_search(&name, search));
    let mut standings = console.watching(&study, |watch| comparison.run_keeping(watch, &mut keep))?;
    standings.warnings = overruled;
    folder.expect("it is claimed again after each saving").save_standings(&standings)?;
    let report = out(matches).join("report.html");
    let text = format!("{}\nOpen {}", comparison::table(&standings), report.display());
    console.answer(&standings, text, &comparison::warnings(&standings));
    if let Some(entry) = standings.runs.iter().find(|entry| entry.has_bad_input) {
        return Err(input_error!(
            "{}: {}. The other runs are saved",
            entry.name,
            entry.failure.as_deref().unwrap_or_default()
        ));
    }
    match standings.runs.iter().all(|entry| entry.status() == Some(Status::Fail)) {
        true => Err(Error::Failed("every run has the status fail".into())),
        false => Ok(()),
    }
}
