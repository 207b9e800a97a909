//! The command line. Only the binary and the Python package call this: it is no part of the library's interface.

mod commands;
mod console;
pub mod embedding;
mod flag;
mod foreign;
mod groups;
mod overlay;
mod request;
mod subcommands;
mod subjects;
mod terminal;

use std::ffi::OsString;

use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};

use crate::error::input_error;
use crate::machine::memory::keep_freed_memory;
use crate::{Error, Result};
use console::Console;
use subcommands::Subcommand;
use terminal::Terminal;

/// Runs a process's arguments, the program's name first, and gives its exit status.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    keep_freed_memory();
    let matches = command().get_matches_from(arguments);
    let (name, matches) = matches.subcommand().expect("a subcommand is required");
    let terminal = Terminal::new(matches.get_flag("json"));
    let Err(error) = run(name, matches, &terminal) else { return 0 };
    terminal.note(&format!("error: {error}"));
    match error {
        Error::Computation(_) | Error::Write { .. } | Error::Interrupted => 1,
        Error::Input(_) | Error::File { .. } => 2,
        Error::Failed(_) => 3,
    }
}

fn command() -> Command {
    let global =
        |name: &'static str, help: &'static str| Arg::new(name).long(name).help(help).global(true).help_heading("Run");
    let threads = global("threads", "Threads to use [default: one for each core]");
    Command::new("glymph")
        .version(env!("CARGO_PKG_VERSION"))
        .about(env!("CARGO_PKG_DESCRIPTION"))
        .after_help(
            "Units are mm and minutes. Frames count from 1, and ranges include both ends.\n\nExamples:\n  glymph demo\n  \
             glymph calibrate --frames series.nii.gz --mask mask.nii.gz --out results",
        )
        .subcommand_required(true)
        .arg_required_else_help(true)
        .arg(global("json", "Print the summary as JSON on standard output").action(ArgAction::SetTrue))
        .arg(global("verbose", "Print the frames and the diagnostics too").action(ArgAction::SetTrue))
.arg(threads.value_name("N").value_parser(value_parser!(u16).range(1..=1024)))
        .subcommands(subcommands::ALL.iter().map(Subcommand::describe))
}

fn run(name: &str, matches: &ArgMatches, terminal: &Terminal) -> Result<()> {
    if let Some(&threads) = matches.get_one::<u16>("threads") {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.into()).build_global();
        pool.map_err(|error| input_error!("{threads} threads could not be started ({error}): lower --threads"))?;
    }
    let subcommand = Subcommand::named(name)?;
    // On a thread of the pool, parallel loops start without a hand-over.
    rayon::scope(|_| (subcommand.run)(matches, terminal))
}
