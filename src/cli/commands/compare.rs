//! `compare`, which runs several studies on one problem.

use clap::ArgMatches;

use crate::Result;
use crate::cli::console::Console;
use crate::cli::request::{self, out, overwrites};
use crate::results::{Folder, comparison};
use crate::study::Comparison;

pub(in crate::cli) fn compare(matches: &ArgMatches, console: &dyn Console) -> Result<()> {
    let study = request::study_or_phantom(matches)?;
    let folder = Folder::claim_for_standings(out(matches), overwrites(matches))?;
    let folder = request::with_inputs(folder, matches, &study, console)?;
    let comparison = Comparison::new(&study).with_parts(&console.parts());
    let comparison = console
        .searches()
        .into_iter()
        .fold(comparison, |comparison, (name, search)| comparison.with_search(&name, search));
    let standings = console.watching(&study, |watch| comparison.run(watch))?;
    folder.save_standings(&standings)?;
    let report = out(matches).join("report.html");
    let text = format!("{}\nOpen {}", comparison::table(&standings), report.display());
    console.answer(&standings, text, &comparison::warnings(&standings));
    Ok(())
}
