//! `correct`, which makes a velocity divergence-free.

use clap::ArgMatches;

use crate::Result;
use crate::cli::console::Console;
use crate::cli::request::{self, out, overwrites};
use crate::results::Folder;
use crate::results::table::Table;
use crate::study::{self, Divergence};
use crate::text::number;

pub(in crate::cli) fn correct(matches: &ArgMatches, console: &dyn Console) -> Result<()> {
    let study = request::study(matches, console)?;
    let folder = Folder::claim_for_correction(out(matches), overwrites(matches))?;
    let folder = request::with_inputs(folder, &request::settings(matches, console)?, &study, console)?;
    let correction = console.watching(&study, |watch| study::correct(&study, watch))?;
    folder.save_correction(&correction)?;
    let summary = &correction.summary;
    let row =
        |(name, size): (&str, Divergence)| [name.into(), number(size.pointwise), number(size.weak), number(size.speed)];
    let table = Table::new(
        ["", "‖∇·u‖/V", "weakly", "rms speed"],
        [("before", summary.before), ("after", summary.after)].map(row),
    );
    console.answer(
        summary,
        format_args!("{table}\nThe velocity and the divergence maps are in {}", out(matches).display()),
        &summary.warnings,
    );
    Ok(())
}
