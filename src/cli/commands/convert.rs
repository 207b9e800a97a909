//! `convert`, which turns signal into concentration.

use clap::ArgMatches;

use crate::Result;
use crate::cli::request::{self, out, overwrites};
use crate::cli::terminal::answer;
use crate::results::Folder;
use crate::study;

pub(in crate::cli) fn convert(matches: &ArgMatches) -> Result<()> {
    let study = request::study(matches)?;
    let folder =
        Folder::claim_for_conversion(out(matches), overwrites(matches))?.sparing(&request::inputs(matches, &study)?)?;
    let conversion = study::convert(&study)?;
    folder.save_conversion(&conversion)?;
    let text = format!(
        "{} frames, in mM, are in {}; {} values could not be inverted",
        conversion.times.len(),
        out(matches).display(),
        conversion.not_inverted
    );
    answer(matches, &conversion, text, &conversion.warnings);
    Ok(())
}
