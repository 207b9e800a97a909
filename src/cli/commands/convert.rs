//! `convert`, which turns signal into concentration.

use clap::ArgMatches;

use crate::Result;
use crate::cli::console::Console;
use crate::cli::request::{self, out, overwrites};
use crate::results::Folder;
use crate::study;

pub(in crate::cli) fn convert(matches: &ArgMatches, console: &dyn Console) -> Result<()> {
    let study = request::study(matches, console)?;
    let folder = Folder::claim_for_conversion(out(matches), overwrites(matches))?;
    let folder = request::with_inputs(folder, &request::settings(matches, console)?, &study, console)?;
    let conversion = study::convert(&study)?;
    folder.save_conversion(&conversion)?;
    let text = format!(
        "{} frames, in mM, are in {}; {} values could not be inverted",
        conversion.times.len(),
        out(matches).display(),
        conversion.not_inverted
    );
    console.answer(&conversion, text, &conversion.warnings);
    Ok(())
}
