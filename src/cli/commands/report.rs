//! `report`, which makes a folder's report again.

use std::path::PathBuf;

use clap::ArgMatches;

use crate::Result;
use crate::cli::console::Console;
use crate::results::write_report;

pub(in crate::cli) fn report(matches: &ArgMatches, console: &dyn Console) -> Result<()> {
    let folder = matches.get_one::<PathBuf>("folder").expect("the folder is required");
    write_report(folder)?;
    let report = folder.join("report.html").display().to_string();
    console.answer(&serde_json::json!({ "report": report }), format_args!("Open {report}"), &[]);
    Ok(())
}
