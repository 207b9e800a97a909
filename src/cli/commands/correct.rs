//! `correct`, which makes a velocity divergence-free.

use clap::ArgMatches;

use crate::Result;
use crate::cli::request::{self, out, overwrites};
use crate::cli::terminal::{Meter, answer};
use crate::results::Folder;
use crate::results::table::Table;
use crate::study::{self, Divergence};
use crate::text::number;

pub(in crate::cli) fn correct(matches: &ArgMatches) -> Result<()> {
    let study = request::study(matches)?;
    let folder =
        Folder::claim_for_correction(out(matches), overwrites(matches))?.sparing(&request::inputs(matches, &study)?)?;
    let correction = Meter::watching(&study, |watch| study::correct(&study, watch))?;
    folder.save_correction(&correction)?;
    let summary = &correction.summary;
    let row =
        |(name, size): (&str, Divergence)| [name.into(), number(size.pointwise), number(size.weak), number(size.speed)];
    let table = Table::new(
        ["", "‖∇·u‖/V", "weakly", "rms speed"],
        [("before", summary.before), ("after", summary.after)].map(row),
    );
    answer(
        matches,
        summary,
        format_args!("{table}\nThe velocity and the divergence maps are in {}", out(matches).display()),
        &summary.warnings,
    );
    Ok(())
}
