//! `prepare`: from a scanner's folder to a study that runs.

use std::path::{Path, PathBuf};

use clap::{Arg, ArgMatches, value_parser};

use crate::Result;
use crate::cli::console::Console;
use crate::cli::request::{self, out, overwrites};
use crate::cli::terminal::columns;
use crate::error::require;
use crate::results::Folder;
use crate::settings::{anchor, setting};

pub(in crate::cli) fn source_argument() -> Arg {
    Arg::new("session")
        .value_name("FOLDER_OR_IMAGE")
        .required(true)
        .value_parser(value_parser!(String))
        .help("One animal's session: a ParaVision folder, a folder of DICOM or NIfTI files, or one image")
}

pub(in crate::cli) fn prepare(matches: &ArgMatches, console: &dyn Console) -> Result<()> {
    let source = matches.get_one::<String>("session").expect("the source is required");
    let study = request::study(matches, console)?;
    require!(study.input.frames.is_empty(), "the frames are those of {source}: give no others");
    let mut frames = setting("input.frames", source.as_str());
    anchor(&mut frames, Path::new(""))?;
    let study = study.overlaid(frames)?;
    let inputs: Vec<PathBuf> = study.paths()?.into_iter().chain(request::settings(matches, console)?.file).collect();
    let out = out(matches);
    let is_source = out.canonicalize().is_ok_and(|out| Path::new(source).canonicalize().is_ok_and(|own| own == out));
    require!(!is_source, "the results would mingle with the scans of {source}: choose another --out");
    let folder = Folder::claim_for_preparation(out, overwrites(matches))?.sparing(&inputs)?;
    console.note("Preparing the scans");
    let preparation = folder.prepare(&study)?;
    let next = match preparation.made.contains_key("frames") {
        true => format!(", and then run: glymph calibrate {}", out.join("study.toml").display()),
        false => String::new(),
    };
    let text = format!("{}\nCheck {}{next}", columns(&preparation.findings), out.join("report.html").display());
    console.answer(&preparation, text, &preparation.warnings);
    Ok(())
}
