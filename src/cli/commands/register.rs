//! `register`, which undoes the motion of the head.

use clap::ArgMatches;

use crate::Result;
use crate::cli::console::Console;
use crate::cli::request::{self, out, overwrites};
use crate::results::Folder;
use crate::study;
use crate::text::number;

pub(in crate::cli) fn register(matches: &ArgMatches, console: &dyn Console) -> Result<()> {
    let study = request::study(matches, console)?;
    let folder = Folder::claim_for_registration(out(matches), overwrites(matches))?;
    let folder = request::with_inputs(folder, &request::settings(matches, console)?, &study, console)?;
    let registration = study::register(&study)?;
    folder.save_registration(&registration)?;
    let moved = Vec::from_iter(registration.traces.iter().filter(|trace| trace.is_registered));
    let finding = match moved.iter().map(|trace| trace.displacement).reduce(f64::max) {
        Some(most) => format!(
            "{} of {} frames were moved back, by up to {} mm",
            moved.len(),
            registration.times.len(),
            number(most)
        ),
        None => "No motion could be told from the frames, so none was moved".into(),
    };
    let text = format!("{finding}. The series and motion.csv are in {}", out(matches).display());
    console.answer(&registration, text, &registration.warnings);
    Ok(())
}
