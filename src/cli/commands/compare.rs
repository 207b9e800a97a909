//! `compare`, which runs several studies on one problem.

use clap::ArgMatches;

use crate::Result;
use crate::cli::request::{self, out, overwrites};
use crate::cli::terminal::{Meter, answer};
use crate::results::{Folder, comparison};
use crate::study::Comparison;

pub(in crate::cli) fn compare(matches: &ArgMatches) -> Result<()> {
    let study = request::study_or_phantom(matches)?;
    let folder =
        Folder::claim_for_standings(out(matches), overwrites(matches))?.sparing(&request::inputs(matches, &study)?)?;
    let standings = Meter::watching(&study, |watch| Comparison::new(&study).run(watch))?;
    folder.save_standings(&standings)?;
    let report = out(matches).join("report.html");
    let text = format!("{}\nOpen {}", comparison::table(&standings), report.display());
    answer(matches, &standings, text, &comparison::warnings(&standings));
    Ok(())
}
