//! Studies and commands within another program, which is how the Python package gets every setting and every message.

use std::path::Path;

use clap::Arg;
use serde::Serialize;

pub use super::console::Console;
use super::flag::Takes;
pub use super::foreign::{Function, Role, add_part};
use super::groups::Group;
pub use super::overlay::Settings;
use super::request;
use super::subcommands::Subcommand;
use crate::Result;
use crate::error::input_error;
pub use crate::files::Held;
use crate::input::Data;
pub use crate::machine::interruption::Interruption;
pub use crate::machine::memory::keep_freed_memory;
use crate::results::Folder;
use crate::settings::Study;
pub use crate::study::commands::{Calibrator, Named, Search, Searched, Simulator, Transfer};
pub use crate::study::preparation::prepare_with;

/// A flag of a command.
#[derive(Serialize)]
pub struct Keyword {
    /// Without its dashes.
    name: String,
    takes: Takes,
    /// The key of the study that it sets, if any.
    key: Option<String>,

    help: String,
    /// What it stands under in the help.
    heading: Option<String>,
}

/// The flags of a command.
pub fn keywords(command: &str) -> Result<Vec<Keyword>> {
    let flags = Vec::from_iter(Group::ALL.into_iter().flat_map(Group::flags));
    let keyword = |argument: &Arg| {
        let name = argument.get_long()?;
        let flag = flags.iter().find(|flag| flag.name == name);
        let of_command = if argument.get_action().takes_values() { Takes::Path } else { Takes::Nothing };
        Some(Keyword {
            name: name.into(),
            takes: flag.map_or(of_command, |flag| flag.takes),
            key: flag.map(|flag| flag.key.clone()),
            help: flag.map(|flag| flag.help.clone()).or(argument.get_help().map(ToString::to_string))?,
            heading: argument.get_help_heading().map(String::from),
        })
    };
    Ok(Subcommand::named(command)?.describe().get_arguments().filter_map(keyword).collect())
}

/// Runs a command on the current pool of threads. The `arguments` are those that set nothing of its study.
pub fn run(command: &str, arguments: &[String], console: &dyn Console) -> Result<()> {
    let subcommand = Subcommand::named(command)?;
    let matches = subcommand.describe().no_binary_name(true).try_get_matches_from(arguments).map_err(|error| {
        input_error!("{}", error.to_string().lines().next().unwrap_or_default().trim_start_matches("error: "))
    })?;
    (subcommand.run)(&matches, console)
}

/// The console's study and its data, for a caller that does the work itself.
pub fn load(console: &dyn Console) -> Result<(Study, Data)> {
    let study = console.settings().study()?;
    let data = request::load(&study, console)?;
    console.warn_of_all(&data.faults(&study.input)?);
    Ok((study, data))
}

/// Saves the results of that `study` at the unknowns `x`, in a folder that holds none yet.
pub fn conclude(
    study: &Study,
    calibration: &Calibrator,
    x: &[f64],
    optimizer: Option<&str>,
    out: &Path,
    console: &dyn Console,
) -> Result<()> {
    let folder = request::with_inputs(Folder::claim(out, false)?, &console.settings(), study, console)?;
    let outcome =
        console.watching(study, |watch| calibration.conclude(x, optimizer.unwrap_or(Calibrator::UNNAMED), watch))?;
    console.warn_of_all(&outcome.summary.warnings);
    folder.save(&outcome)?;
    outcome.summary.require_no_failure()
}

/// Copies the results of any command to another folder, as if it had written them there.
pub fn copy_results(from: &Path, to: &Path, overwrite: bool) -> Result<()> {
    Folder::copy(from, to, overwrite)
}
